"""A road network as a folder with a table of nodes and one of edges, as GMNS, FleetPy and many others keep them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.analysis.manifest import Facts
from ridelab.scenarios.reading.files import decode
from ridelab.scenarios.reading.files.small_table import SmallTable, refuse_rows
from ridelab.scenarios.reading.maps.networks import gmns, tags
from ridelab.scenarios.reading.maps.networks.graphs import shape_of
from ridelab.scenarios.reading.maps.networks.network import METRES_IN, Network
from ridelab.scenarios.reading.maps.networks.unused_columns import MEANINGS, guesses
from ridelab.scenarios.reading.values import doubts
from ridelab.scenarios.reading.values.column_names import plain
from ridelab.scenarios.reading.values.layouts import names_not_found
from ridelab.scenarios.reading.values.numbers import as_keys
from ridelab.scenarios.reading.values.projection import DEGREES, ground_distance, look_like_degrees, transform
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats, Ints

CRS_FILE = "crs.info"
_STEMS = {"nodes": ("nodes", "node"), "edges": ("edges", "edge", "links", "link")}
_SUFFIXES = {"csv", "tsv", "txt", "parquet", "gz", "bz2", "xz", "zip", "zst"}

POINT_NAMES = {
    "id": "id nodeindex nodeid node osmid stopid stationid index stop",
    "x": "x posx xcoord easting",
    "y": "y posy ycoord northing",
    "lon": "lon longitude lng long stoplon",
    "lat": "lat latitude stoplat",
}
_TAG_ROLES = ("highway", "access", "maxspeed", "oneway", "junction", "service", "tunnel", "bridge")
_LENGTH_UNITS = {word + unit: unit for word in ("length", "distance") for unit in METRES_IN}
_LENGTH_UNITS |= {"metres": "m", "meters": "m", "km": "km", "miles": "mi", "feet": "ft"}
_MINUTES = ["minutes", "timemin", "traveltimemin", "traveltimeminutes"]
_EDGE_NAMES = {
    "from": "from fromnode fromnodeid source u tail start fromid",
    "to": "to tonode tonodeid target v head end toid",
    "length": f"metres meters lengthm distancem length distance {' '.join(_LENGTH_UNITS)}",
    "seconds": f"seconds traveltime traveltimes times time duration {' '.join(_MINUTES)}",
    "speed_kph": "speedkph speedkmh speedkmph kmh kph speedmph mph",
    "geometry": "geometry wkt",
    **{role: role for role in _TAG_ROLES},
    **{role: plain(role) for role in ("directed", "allowed_uses", "free_speed", "geometry_id")},
    "facility_type": "facilitytype linktypename",
}
_NO, _YES = {"0", "0.0", "no", "false"}, {"1", "1.0", "yes", "true"}


def network_files(folder: Path) -> list[Path]:
    """The table of nodes, that of edges, and any of the files that say more of them."""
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
    return files + [path for path in (folder / name for name in (CRS_FILE, *gmns.FILES)) if path.is_file()]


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


def read_folder(folder: Path, ignore: Sequence[str] = ()) -> Network:
    """Each row of the edges goes one way, unless its `oneway` or its `directed` says that it does not."""
    nodes_file, edges_file, *others = network_files(folder)
    nodes = SmallTable(nodes_file, POINT_NAMES, limits.ROAD_NODES, section="travel", ignore=ignore)
    table = SmallTable(edges_file, _EDGE_NAMES, 3 * limits.ROAD_NODES, section="travel", ignore=ignore)
    table.require("from", "to")
    facts = Facts(steps=[], notices=[], warnings=[])
    is_gmns = plain(table.titles["from"]) == "fromnodeid" and plain(nodes.titles.get("x")) == "xcoord"
    config = gmns.read_config(edges_file.parent) if is_gmns else gmns.Config()
    coordinates, crs = points_and_crs(nodes)
    crs_files = (path for path in others if path.name == CRS_FILE)
    crs = crs or config.crs or next((decode(path.read_bytes()[:10_000]).strip() for path in crs_files), None)
    ids = _node_ids(nodes, table, facts)
    ends = np.column_stack([_rows_of(table, role, ids, nodes.name) for role in ("from", "to")])
    _ask_about_unused(table, coordinates[ends[table.sample]], crs, facts)

    is_open, forward, backward, kinds, speeds, may_stop = _by_tags(table)
    if table.has("allowed_uses"):
        is_open &= gmns.open_to_taxis(table.text("allowed_uses"), edges_file.parent)
    speeds = _speeds(table, config, speeds)
    lengths, seconds = table.optional_numbers("length"), table.optional_numbers("seconds")
    for role, values in ("length", lengths), ("seconds", seconds):
        refuse_rows(table.name, values < 0, f"'{table.titles.get(role)}' is below 0")
    seconds *= 60 if plain(table.titles.get("seconds")) in _MINUTES else 1
    rows = np.concatenate([np.flatnonzero(is_open & forward), np.flatnonzero(is_open & backward)])
    if not len(rows):
        raise InputError(f"{table.name} has no road that a taxi may drive")
    edges = np.vstack([ends[is_open & forward], ends[is_open & backward, ::-1]])
    by_road = lengths[rows], seconds[rows], speeds[rows], kinds[rows], may_stop[rows]
    network = Network(folder.name, coordinates, crs, ids.to_numpy(), edges, np.arange(len(rows)), *by_road)
    network.facts = facts
    network.length_unit = _LENGTH_UNITS.get(plain(table.titles.get("length")), config.length_unit)
    network.speeds_follow_lengths = table.has("free_speed") and not (table.has("speed_kph") or config.speed_unit)
    lines = table.columns.get("geometry")
    if table.has("geometry_id") and (lines is None or not any(lines.to_pylist())):
        lines = gmns.geometries(table.text("geometry_id"), edges_file.parent)
    if lines is not None:
        network.add_shapes(_shapes(table, lines, rows, coordinates[ends]))

    facts["format"], facts["columns"] = "GMNS" if is_gmns else "tables", table.titles
    facts["unused_columns"] = nodes.unused + table.unused
    missing = {name: numbers for name, numbers in table.not_found.items() if name in nodes.not_found}
    facts["warnings"] += names_not_found(missing, nodes.header + table.header, "travel.ignore")
    if stopped := (is_open & (speeds <= 0) & np.isnan(seconds)).sum():
        facts["warnings"].append(
            f"{table.name} has a speed of 0 in {stopped:,} of its rows, which is taken as unknown. "
            "To close a road, remove its row"
        )
    if not is_open.all():
        facts["steps"].append(f"left out {(~is_open).sum():,} of the edges, which a taxi may not drive")
    if not (table.has("oneway") or table.has("directed")):
        facts["steps"].append(f"each row of {table.name} goes one way, since it has no column 'oneway'")
    return network


def _node_ids(nodes: SmallTable, edges: SmallTable, facts: Facts) -> pd.Index:
    named = np.concatenate([as_keys(edges.columns[role]) for role in ("from", "to")])
    if not nodes.has("id") and (title := adopt_ids(nodes, named)):
        facts["steps"].append(f"took '{title}' for the ids of {nodes.name}, since it has those that the edges name")
    elif not nodes.has("id"):
        if nodes.unused and "0" not in named:
            raise InputError(
                f"{nodes.name} has no column 'id', and no edge names its first row as 0. "
                f"If '{nodes.unused[0]}' or another column holds the ids, call it id"
            )
        facts["steps"].append(f"the rows of {nodes.name} count from 0, since it has no column 'id'")
    return unique_ids(nodes)


def adopt_ids(table: SmallTable, wanted: np.ndarray) -> str | None:
    """Make the first unused column that has all of some ids, each once, the table's ids. Returns its name, if any."""
    wanted = pd.unique(wanted)
    for values in table.unused_values():
        if values.share_among(wanted) > 0 and len(values.distinct) == len(values.column):
            table.adopt("id", values)
            if pd.Index(wanted, object).isin(as_keys(table.columns["id"])).all():
                return values.title
            table.discard("id")
    return None


def _ask_about_unused(table: SmallTable, ends: Floats, crs: str | None, facts: Facts) -> None:
    """`ends` has the coordinates of the two nodes of the table's first rows."""
    points = transform(ends.reshape(-1, 2), crs, DEGREES).reshape(-1, 2, 2) if crs else ends
    in_degrees = crs or look_like_degrees(ends.reshape(-1, 2))
    line_m = ground_distance(points[:, 0], points[:, 1]) if in_degrees else np.hypot(*(ends[:, 0] - ends[:, 1]).T)
    found = guesses(table, line_m)
    for role, values in (settled := doubts.settled_roles(found)).items():
        table.adopt(role, values)
        facts["steps"].append(doubts.taken(values, role, MEANINGS, "travel"))
    in_doubt = [one for one in found if one.values not in settled.values()]
    facts["warnings"] += doubts.warnings(in_doubt, MEANINGS, "travel", table.name)


def _speeds(table: SmallTable, config: gmns.Config, limits: Floats) -> Floats:
    """In m/s: from a column of speeds, or else the `limits`."""
    role = next((role for role in ("speed_kph", "free_speed") if table.has(role)), None)
    if role is None:
        return limits
    in_miles = plain(table.titles[role]) in ("mph", "speedmph") or (role == "free_speed" and config.speed_unit == "mi")
    speeds = table.numbers(role, np.nan) * METRES_IN["mi" if in_miles else "km"] / 3600
    return np.where(np.isnan(speeds) & (role == "speed_kph"), limits, speeds)


def _rows_of(table: SmallTable, role: str, ids: pd.Index, nodes_name: str) -> Ints:
    keys = as_keys(table.columns[role])
    rows = ids.get_indexer(pd.Index(keys, object))
    refuse_rows(table.name, rows < 0, f"there is no node '{keys[rows.argmin()]}' in {nodes_name}")
    return rows


def _by_tags(table: SmallTable) -> tuple[Flags, Flags, Flags, Ints, Floats, Flags]:
    """For each row: whether it is open, whether it goes forward and backward, its kind, its limit, and its stops."""
    given = pd.DataFrame({role: table.text(role) for role in _TAG_ROLES if table.has(role)}, pd.RangeIndex(table.rows))
    if table.has("facility_type") and "highway" not in given:
        given["highway"] = [gmns.CLASSES.get(text.lower(), text) for text in table.text("facility_type")]
    role = "oneway" if "oneway" in given or not table.has("directed") else "directed"
    if role == "directed":
        given["oneway"] = [text or "yes" for text in table.text(role)]
    if "oneway" not in given:
        given["oneway"] = "yes"
    elif odd := {word for word in given.oneway.unique() if not set(tags.values({"": word}, "")) <= {*_NO, *_YES, "-1"}}:
        raise InputError(f"{table.name}: cannot read '{min(odd)}' in column '{table.titles[role]}'; use 0 or 1")
    which = given.groupby(list(given), sort=False).ngroup().to_numpy()
    is_open, forward, backward, kinds, limits, may_stop = np.array(
        [
            (tags.may_drive(row), *tags.directions(row), tags.kind(row), tags.limit(row), tags.may_stop(row))
            for row in given.drop_duplicates().to_dict("records")
        ]
    )[which].T
    return is_open > 0, forward > 0, backward > 0, kinds.astype(np.int64), limits, may_stop > 0


def _shapes(table: SmallTable, lines: pa.Array, rows: Ints, ends: Floats) -> dict[int, Floats]:
    """`ends` has the coordinates of the two nodes of each of the table's rows."""
    import shapely

    written = lines.to_pylist()
    title = table.titles.get("geometry", "geometry")
    try:
        texts = [shapely.from_wkb(each).wkt if isinstance(each, bytes) else each for each in written]
        shapes = {road: shape_of(texts[row]) for road, row in enumerate(rows.tolist()) if texts[row]}
    except (ValueError, TypeError, IndexError, shapely.errors.ShapelyError):
        raise InputError(f"{table.name}: the column '{title}' does not hold lines") from None
    gaps = [np.abs(ends[rows[road]] - shape[0]).max(axis=1).min() for road, shape in shapes.items() if len(shape)]
    if gaps and np.median(gaps) > np.ptp(ends, (0, 1)).max() / 4:
        raise InputError(f"{table.name}: the lines in '{title}' are not in the nodes' coordinates")
    return shapes
