"""A road network as a folder with a table of nodes and one of edges, as FleetPy and many others keep them."""

from pathlib import Path

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.files import decode
from ridelab.scenarios.reading.files.small_table import SmallTable, refuse_rows
from ridelab.scenarios.reading.maps.networks import tags
from ridelab.scenarios.reading.maps.networks.graphs import shape_of
from ridelab.scenarios.reading.maps.networks.network import Network
from ridelab.scenarios.reading.values.numbers import as_keys
from ridelab.scenarios.reading.values.projection import DEGREES, ground_distance, look_like_degrees
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats, Ints
from ridelab.simulator.travel.planar import KM_H

CRS_FILE = "crs.info"
_STEMS = {"nodes": ("nodes", "node"), "edges": ("edges", "edge", "links", "link")}
_SUFFIXES = {"csv", "tsv", "txt", "parquet", "gz", "bz2", "xz", "zip"}

POINT_NAMES = {
    "id": "id nodeindex nodeid node osmid stopid stationid index stop",
    "x": "x posx xcoord easting",
    "y": "y posy ycoord northing",
    "lon": "lon longitude lng long stoplon",
    "lat": "lat latitude stoplat",
}
_TAG_ROLES = ("highway", "access", "maxspeed", "oneway", "junction", "service")
_EDGE_NAMES = {
    "from": "from fromnode fromnodeid source u tail start fromid",
    "to": "to tonode tonodeid target v head end toid",
    "metres": "metres meters lengthm distancem length distance",
    "seconds": "seconds traveltime traveltimes times time duration",
    "km/h": "speedkph speedkmh speedkmph kmh kph",
    "geometry": "geometry wkt",
    **{role: role for role in _TAG_ROLES},
}
_ONE_WAY_WORDS = {"", "0", "0.0", "no", "false", "1", "1.0", "yes", "true", "-1"}
FEW_ROADS = 20  # too few to be sure of a unit
LIKELY_DETOUR = (0.7, 2.5)  # the median road's length over its straight line


def network_files(folder: Path) -> list[Path]:
    """The table of nodes, that of edges, and the file that names their coordinate system if there is one."""
    if not any(folder.glob("node*")) and (folder / "base").is_dir():  # as FleetPy nests them
        folder = folder / "base"
    files = []
    for what, stems in _STEMS.items():
        names = {path: path.name.lower().split(".") for path in sorted(folder.iterdir())}
        found = [path for path, (stem, *ends) in names.items() if stem in stems and ends and set(ends) <= _SUFFIXES]
        if len(found) != 1:
            has = f"has {' and '.join(path.name for path in found)}" if found else "has none"
            raise InputError(f"the folder {folder.name} needs one table of {what}, such as {what}.csv, and {has}")
        files += found
    return files + [path for path in [folder / CRS_FILE] if path.is_file()]


def points_and_crs(table: SmallTable) -> tuple[Floats, str | None]:
    if table.has("lon", "lat"):
        return table.points("lon", "lat"), DEGREES
    if not table.has("x", "y"):
        raise table.lacks("x and y, or lon and lat")
    return table.points("x", "y"), None


def unique_ids(table: SmallTable) -> pd.Index:
    """Without a column of ids, the rows count from 0."""
    ids = pd.Index(as_keys(table.columns["id"]) if table.has("id") else np.arange(table.rows).astype(str), object)
    if ids.has_duplicates:
        twice = ids[ids.duplicated()][0]
        raise InputError(f"{table.name} has the id '{twice}' twice. Capitals and leading zeros make no difference")
    return ids


def read_folder(folder: Path) -> Network:
    """Each row of the edges goes one way, unless its `oneway` says that it does not."""
    nodes_file, edges_file, *crs_files = network_files(folder)
    nodes = SmallTable(nodes_file, POINT_NAMES, limits.ROAD_NODES)
    table = SmallTable(edges_file, _EDGE_NAMES, 3 * limits.ROAD_NODES)
    coordinates, crs = points_and_crs(nodes)
    crs = crs or next((decode(path.read_bytes()[:10_000]).strip() for path in crs_files), None)
    ids = unique_ids(nodes)
    table.require("from", "to")
    ends = np.column_stack([_rows_of(table, role, ids, nodes.name) for role in ("from", "to")])

    if not nodes.has("id") and nodes.unused and ends.min() > 0:
        raise InputError(
            f"{nodes.name} has no column 'id', and no edge names its first row as 0. "
            f"If '{nodes.unused[0]}' or another column holds the ids, call it id"
        )

    is_open, forward, backward, kinds, speeds = _by_tags(table)
    if table.has("km/h"):
        speeds = table.numbers("km/h", np.nan) / KM_H
    metres, seconds = table.optional_numbers("metres"), table.optional_numbers("seconds")
    for role, values in ("metres", metres), ("seconds", seconds):
        refuse_rows(table.name, values < 0, f"'{table.titles.get(role)}' is below 0")
    in_degrees = crs == DEGREES or (not crs and look_like_degrees(coordinates))
    warnings = _odd_lengths(table, metres, coordinates[ends], in_degrees)
    rows = np.concatenate([np.flatnonzero(is_open & forward), np.flatnonzero(is_open & backward)])
    if not len(rows):
        raise InputError(f"{table.name} has no road that a taxi may drive")
    edges = np.vstack([ends[is_open & forward], ends[is_open & backward, ::-1]])
    network = Network(
        folder.name,
        coordinates,
        crs,
        ids.to_numpy(),
        edges,
        np.arange(len(rows)),
        metres[rows],
        seconds[rows],
        speeds[rows],
        kinds[rows],
    )
    if table.has("geometry"):
        network.add_shapes(_shapes(table, rows, coordinates[ends]))
    if stopped := ((speeds <= 0) & np.isnan(seconds)).sum():
        warnings.append(
            f"{table.name} has a speed of 0 in {stopped:,} of its rows, which is taken as unknown. "
            "To close a road, remove its row"
        )
    network.facts["warnings"] += warnings
    if not nodes.has("id"):
        network.facts["steps"].append(f"the rows of {nodes.name} count from 0, since it has no column 'id'")
    network.facts |= {"format": "tables", "columns": table.titles, "unused_columns": nodes.unused + table.unused}
    if not is_open.all():
        network.facts["steps"].append(f"left out {(~is_open).sum():,} of the edges, which a taxi may not drive")
    if not table.has("oneway"):
        network.facts["steps"].append(f"each row of {table.name} goes one way, since it has no column 'oneway'")
    if any("speed" in name.lower() for name in table.unused) and network.without_limit:
        network.facts["notices"].append(f"a column of speeds in {table.name} is used only if it is called speed_kph")
    return network


def _rows_of(table: SmallTable, role: str, ids: pd.Index, nodes_name: str) -> Ints:
    keys = as_keys(table.columns[role])
    rows = ids.get_indexer(pd.Index(keys, object))
    refuse_rows(table.name, rows < 0, f"there is no node '{keys[rows.argmin()]}' in {nodes_name}")
    return rows


def _by_tags(table: SmallTable) -> tuple[Flags, Flags, Flags, Ints, Floats]:
    """For each row: whether it is open, whether it goes forward and backward, its kind, and its limit."""
    given = pd.DataFrame({role: table.text(role) for role in _TAG_ROLES if table.has(role)}, pd.RangeIndex(table.rows))
    if "oneway" not in given:
        given["oneway"] = "yes"
    elif odd := {word for word in given.oneway.unique() if not set(tags.values({"": word}, "")) <= _ONE_WAY_WORDS}:
        raise InputError(f"{table.name}: cannot read '{min(odd)}' in column '{table.titles['oneway']}'; use 0 or 1")
    which = given.groupby(list(given), sort=False).ngroup().to_numpy()
    meanings = np.array(
        [
            (tags.may_drive(row), *tags.directions(row), tags.kind(row), tags.limit(row))
            for row in given.drop_duplicates().to_dict("records")
        ]
    )[which]
    return meanings[:, 0] > 0, meanings[:, 1] > 0, meanings[:, 2] > 0, meanings[:, 3].astype(np.int64), meanings[:, 4]


def _odd_lengths(table: SmallTable, metres: Floats, ends: Floats, in_degrees: bool) -> list[str]:
    """A warning if the lengths are not in metres; or an error, if there are enough roads to be sure."""
    line_m = ground_distance(ends[:, 0], ends[:, 1]) if in_degrees else np.hypot(*(ends[:, 0] - ends[:, 1]).T)
    known = (line_m > 0) & (metres > 0)
    detour = np.median(metres[known] / line_m[known]) if known.any() else 1.0
    if LIKELY_DETOUR[0] < detour < LIKELY_DETOUR[1]:
        return []
    fault = f"{table.name}: '{table.titles['metres']}' is {detour:.2g} times the straight line between the nodes"
    if known.sum() < FEW_ROADS:
        return [f"{fault}. It and the coordinates are taken to be in metres"]
    raise InputError(f"{fault}, so it or the coordinates are not in metres. Convert them, or remove the column")


def _shapes(table: SmallTable, rows: Ints, ends: Floats) -> dict[int, Floats]:
    """`ends` has the coordinates of the two nodes of each of the table's rows."""
    import shapely

    written = table.columns["geometry"].to_pylist()
    try:
        texts = [shapely.from_wkb(each).wkt if isinstance(each, bytes) else each for each in written]
        shapes = {road: shape_of(texts[row]) for road, row in enumerate(rows.tolist()) if texts[row]}
    except (ValueError, TypeError, IndexError, shapely.errors.ShapelyError):
        raise InputError(f"{table.name}: the column '{table.titles['geometry']}' does not hold lines") from None
    gaps = [np.abs(ends[rows[road]] - shape[0]).max(axis=1).min() for road, shape in shapes.items() if len(shape)]
    if gaps and np.median(gaps) > np.ptp(ends, (0, 1)).max() / 4:
        raise InputError(f"{table.name}: the lines in '{table.titles['geometry']}' are not in the nodes' coordinates")
    return shapes
