"""Road networks in one document: OSMnx's GraphML, NetworkX's node-link JSON, and the XML of `simulators`."""

import ast
import json
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ridelab.scenarios.reading.files import decode
from ridelab.scenarios.reading.files.unpacking import read_contents
from ridelab.scenarios.reading.maps.networks import tags
from ridelab.scenarios.reading.maps.networks.network import Network
from ridelab.scenarios.reading.maps.networks.simulators import Record, from_matsim, from_sumo
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Floats

FORMATS = "OpenStreetMap, GraphML, node-link JSON, or the XML of MATSim or SUMO"


def read_graph(path: Path) -> Network:
    """A file of one of these formats, perhaps packed. The roads of an undirected one go both ways."""
    text = decode(read_contents(path))
    try:
        record = _parse_xml(text) if text.lstrip().startswith("<") else json.loads(text)
        return _as_network(record, path.name)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, SyntaxError, RecursionError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path.name} is not a road network in {FORMATS}: {fault}") from None


def _parse_xml(text: str) -> Record:
    """A document in the shape of node-link JSON."""
    # The text is already decoded, so the encoding that it declares no longer holds.
    root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    readers = {"network": from_matsim, "net": from_sumo, "graphml": _from_graphml}
    tag = root.tag.rpartition("}")[2]
    if tag not in readers:
        raise ValueError(f"it begins with <{tag[:40]}>")
    return readers[tag](root)


def _from_graphml(root: ElementTree.Element) -> Record:
    name_of_key = {key.get("id"): key.get("attr.name") for key in root.iterfind("{*}key")}

    def record(element: ElementTree.Element) -> Record:
        values = {str(name_of_key.get(data.get("key"))): data.text for data in element.iterfind("{*}data")}
        return values | element.attrib

    graph = root.findall("{*}graph")[0]
    return {
        "graph": record(graph),
        "directed": graph.get("edgedefault") != "undirected",
        "nodes": [record(node) for node in graph.iterfind("{*}node")],
        "edges": [record(edge) for edge in graph.iterfind("{*}edge")],
    }


def _as_network(record: Record, name: str) -> Network:
    nodes, listed = record["nodes"], record["links"] if "links" in record else record["edges"]
    limits.check(len(nodes), limits.ROAD_NODES, "nodes of a road network", limits.CUT_IT_DOWN)
    open_roads = [edge for edge in listed if tags.may_drive(edge)]
    if not open_roads:
        raise InputError(f"{name} has no road that a taxi may drive")
    roads = open_roads if record.get("directed") else [road for edge in open_roads for road in _directed(edge)]
    is_a_dead_end = record.get("format") == "SUMO" and not _has_a_round_trip(roads)
    if is_a_dead_end:  # there, vehicles appear and vanish. Here they must get back
        roads = [*roads, *(road | {"source": road["target"], "target": road["source"]} for road in roads)]
    number_of = {str(node["id"]): number for number, node in enumerate(nodes)}
    network = Network(
        name,
        coordinates=np.array(
            [(node["x"], node["y"]) if "x" in node else (node["lon"], node["lat"]) for node in nodes], float
        ),
        crs=_crs(dict(record.get("graph") or {}).get("crs")),  # old versions of NetworkX write a list of pairs
        ids=np.array([str(node["id"]) for node in nodes], object),
        edges=np.array([(number_of[str(road["source"])], number_of[str(road["target"])]) for road in roads]),
        road_of=np.arange(len(roads)),
        lengths=np.array([road.get("length") or None for road in roads], float),
        seconds=np.array([road.get("travel_time") for road in roads], float),
        speeds=np.array([_speed(road) for road in roads]),
        kinds=np.array([tags.kind(road) for road in roads]),
        may_stop=np.array([tags.may_stop(road) for road in roads]),
        offset=tuple(record.get("offset", (0.0, 0.0))),
    )
    network.add_shapes({row: shape_of(road["geometry"]) for row, road in enumerate(roads) if road.get("geometry")})
    network.facts["format"] = record.get("format", "graph")
    if is_a_dead_end:
        network.facts["warnings"].append(f"no road of {name} leads back to where it began, so each is driven both ways")
    if closed := len(listed) - len(open_roads):
        network.facts["steps"].append(f"left out {closed:,} of the {len(listed):,} edges, which a taxi may not drive")
    return network


def _has_a_round_trip(roads: list[Record]) -> bool:
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for road in roads:
        sorter.add(road["target"], road["source"])
    try:
        sorter.prepare()
    except CycleError:
        return True
    return False


def _directed(edge: Record) -> list[Record]:
    """An edge of an undirected graph. OSMnx notes which way it first went in `from` and `to`."""
    ends = [edge["source"], edge["target"]]
    if str(edge.get("from")) == str(edge["target"]):
        ends.reverse()
    forward, backward = tags.directions(edge) if "from" in edge else (True, True)
    ways = [ends] * forward + [ends[::-1]] * backward
    return [edge | {"source": source, "target": target} for source, target in ways]


def _speed(road: Record) -> float:
    stated = road.get("speed_kph") or road.get("speed_kmph")
    return tags.speed_of(str(stated)) if stated else tags.limit(road)


def _crs(written: Any) -> str | None:
    """Old versions of OSMnx write a dictionary, such as {'init': 'epsg:4326'}."""
    if isinstance(written, str) and written.startswith("{"):
        written = ast.literal_eval(written)
    if isinstance(written, dict):
        written = " ".join(f"+{key}" if value is True else f"+{key}={value}" for key, value in written.items())
    code = re.fullmatch(r"(?i)\+init=(epsg:\d+)( .*)?", str(written))
    return code[1] if code else str(written) if written else None


def shape_of(geometry: Any) -> Floats:
    """The coordinates of a line, from well-known text, GeoJSON or a list of pairs."""
    if isinstance(geometry, str):
        points = re.findall(r"[^(),]*\d[^(),]*", geometry.partition("(")[2])
        return np.array([point.split()[:2] for point in points], float).reshape(-1, 2)
    return np.array(geometry["coordinates"] if isinstance(geometry, dict) else geometry, float)[:, :2]
