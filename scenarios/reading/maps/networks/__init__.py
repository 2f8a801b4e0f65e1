"""The files of travel models: a road network's file or folder, in whichever format it is, and matrices of times."""

from collections.abc import Sequence
from pathlib import Path

from ridelab.scenarios.reading.files import require_file
from ridelab.scenarios.reading.maps.networks.edge_tables import network_files, read_folder
from ridelab.scenarios.reading.maps.networks.graphs import read_graph
from ridelab.scenarios.reading.maps.networks.matrices import read_matrix
from ridelab.scenarios.reading.maps.networks.network import Box, Graph, Network
from ridelab.scenarios.reading.maps.networks.osm import osm_format, read_osm
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.simulator import InputError

__all__ = ["Graph", "read_matrix", "read_network", "read_roads"]

CACHED_FROM_BYTES = 200_000


def files_of(path: Path) -> list[Path]:
    """All that a network is read from."""
    if path.is_dir():
        return network_files(path)
    require_file(path)
    return [path]


def read_network(path: Path, degrees: Box | None = None, ignore: Sequence[str] = ()) -> Network:
    """Of an OpenStreetMap extract, only the roads that reach into a box of `degrees` are read, if one is given."""
    network = _as_written(path, degrees, ignore)
    network.part_nodes()
    return network


def _as_written(path: Path, degrees: Box | None, ignore: Sequence[str]) -> Network:
    if path.is_dir():
        return read_folder(path, ignore)
    require_file(path)
    if not path.stat().st_size:
        raise InputError(f"{path.name} is empty. Download or save it again")
    if osm_format(path):
        return read_osm(path, degrees)
    if path.suffix.lower() == ".pbf":
        raise InputError(f"{path.name} is damaged, or is not an OpenStreetMap extract. Download it again")
    if path.name.lower().startswith(("node", "edge", "link")) and {".csv", ".parquet"} & set(path.suffixes):
        raise InputError(f"{path.name} is half of a network. Name the folder that holds the nodes and the edges")
    return read_graph(path)


def read_roads(path: Path, plane: Plane, speed: float | None) -> Graph:
    """A whole network, in a plane. With a `speed` in m/s, every road is driven at it."""
    return read_network(path).graph(plane, speed)
