"""Matrices of travel times: a square of numbers, a table of pairs, a NumPy array, or a routing server's answer."""

import csv
import io
import json
import re
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ridelab.scenarios.reading.files import PARQUET_START, decode
from ridelab.scenarios.reading.files.formats.foreign import refuse_foreign
from ridelab.scenarios.reading.files.small_table import SmallTable
from ridelab.scenarios.reading.files.unpacking import read_contents
from ridelab.scenarios.reading.maps.networks.edge_tables import adopt_ids
from ridelab.scenarios.reading.maps.plane import POINT_NAMES, Plane
from ridelab.scenarios.reading.values.column_names import plain
from ridelab.scenarios.reading.values.layouts import listing
from ridelab.scenarios.reading.values.numbers import as_keys, as_numbers, decimal_mark
from ridelab.scenarios.reading.values.times import as_elapsed
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Floats

MOST_PAIRS = 30_000_000

_NUMPY_START = b"\x93NUMPY"
_BINARY_STARTS = (_NUMPY_START, PARQUET_START, b"PK")  # the last is a zip archive or a workbook
_LOCATION_NAMES = POINT_NAMES | {"id": "id locationid node nodeid zone name"}
_UNITS_BY_NAME = {
    **dict.fromkeys("minutes min timemin durationmin durationminutes traveltimemin traveltimeminutes".split(), "min"),
    **dict.fromkeys("metres meters distancem".split(), "m"),
    **dict.fromkeys("km distancekm".split(), "km"),
}
_PAIR_NAMES = {
    "from": "from origin source fromid originid sourceid",
    "to": "to destination target toid destinationid targetid",
    "seconds": "seconds time times duration durations traveltime traveltimes " + " ".join(_UNITS_BY_NAME),
}
_SAME_POINT_DEGREES = 1e-4  # a routing server may snap a source and a destination a little differently


class Written(NamedTuple):
    """A matrix as its file has it."""

    points: Floats  # the locations, in metres
    values: Floats  # from each (a row) to each (a column); NaN where there is none
    unit: str | None = None  # as `travel.unit` would name it, if the file says
    steps: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_matrix(path: Path, locations: Path | None, plane: Plane) -> Written:
    """Read the travel times between some locations.

    Args:
        path: The file of times, in any of this module's forms.
        locations: A table of their points, and perhaps their ids. A routing server's answer needs none.
        plane: The plane to put the locations in.

    Raises:
        InputError: If a file cannot be read, or the two do not fit together.
    """
    data = read_contents(path)
    text = "" if data.startswith(_BINARY_STARTS) else decode(data)
    if text.lstrip().startswith("{"):
        return _read_routing_table(text, plane, path.name)
    if locations is None:
        raise InputError(
            f"travel.locations is missing: give a file with x and y, or lon and lat, for each row of {path.name}"
        )
    table = SmallTable(locations, _LOCATION_NAMES, limits.NODES)
    points = plane.points_of(table)
    refuse_foreign(path.name, b"" if data.startswith(_NUMPY_START) else data[:2000])
    if data.startswith(_NUMPY_START):
        return Written(points, _read_array(data, path.name))
    if not text or _has_pair_columns(text):
        pairs = SmallTable(path, _PAIR_NAMES, MOST_PAIRS)
        pairs.require("from", "to", "seconds")
        ids, steps = _ids(table, pairs.text("from"))
        return Written(points, *_read_pairs(pairs, ids), steps)
    return _read_square(text, table, points, path.name)


def _ids(locations: SmallTable, labels: list[str]) -> tuple[list[str], tuple[str, ...]]:
    """The locations' ids, and a step if their column is known only by holding the matrix's labels."""
    keys = as_keys(pa.array(labels, pa.string()))
    named = locations.titles.get("id")
    if named and not set(keys) <= set(as_keys(locations.columns["id"])):
        kept = locations.columns["id"]
        locations.discard("id")
        if not adopt_ids(locations, keys):  # then the error is about the ids that it has
            locations.columns["id"], locations.titles["id"] = kept, named
    elif not named:
        adopt_ids(locations, keys)
    if not locations.has("id"):
        return [str(row) for row in range(locations.rows)], ()
    ids = list(as_keys(locations.columns["id"]))
    if len(set(ids)) < len(ids):
        raise InputError(f"{locations.name} gives two locations the same id")
    title = locations.titles["id"]
    return ids, () if title == named else (f"took '{title}' for the locations' ids, since it has the matrix's labels",)


def _read_routing_table(text: str, plane: Plane, name: str) -> Written:
    """The answer of OSRM's table service, which openrouteservice's matrix shares."""
    try:
        answer = json.loads(text)
        sources = _locations(answer["sources"])
        destinations = _locations(answer.get("destinations") or answer["sources"])
        has_only_metres = "durations" not in answer
        values = np.array(answer["distances" if has_only_metres else "durations"], float)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{name} is JSON, but not a routing server's table with 'sources' and 'durations'") from None
    if values.shape != (len(sources), len(destinations)) or not values.size:
        raise InputError(f"{name} does not have one duration for each of its sources and destinations")
    values = values[:, _columns_of(sources, destinations, name)]
    return Written(plane.from_degrees(sources, name), values, "m" if has_only_metres else None)


def _locations(waypoints: list[Any]) -> Floats:
    return np.array([waypoint["location"] for waypoint in waypoints], float).reshape(len(waypoints), 2)


def _columns_of(sources: Floats, destinations: Floats, name: str) -> np.ndarray:
    """For each source, its position among the destinations."""
    from scipy.spatial import KDTree

    if np.array_equal(sources, destinations):
        return np.arange(len(sources))
    if np.isfinite(sources).all() and np.isfinite(destinations).all():
        apart, columns = KDTree(destinations).query(sources)
        apart_back, _ = KDTree(sources).query(destinations)
        if max(apart.max(), apart_back.max()) < _SAME_POINT_DEGREES:
            return columns
    raise InputError(
        f"{name} has other destinations than sources, but a vehicle must be able to leave where it arrives. "
        "Ask the server for all pairs of one list of locations"
    )


def _read_array(data: bytes, name: str) -> Floats:
    try:
        return np.load(io.BytesIO(data), allow_pickle=False).astype(float)
    except (ValueError, EOFError, TypeError, SyntaxError, TokenError):
        raise InputError(f"{name} is not a whole NumPy array of numbers") from None


def _has_pair_columns(text: str) -> bool:
    first_fields = {plain(field) for field in re.split(r"[,;|\t\r\n]", text[:2000])}
    return all(first_fields.intersection(names.split()) for names in _PAIR_NAMES.values())


def _read_pairs(table: SmallTable, ids: list[str]) -> tuple[Any, str | None]:
    """A table with a row for each pair of locations, and the unit that it names. A pair that it leaves out is NaN."""
    seconds = as_numbers(table.columns["seconds"], table.mark)
    rows = _positions(table.text("from"), ids, table.name)
    columns = _positions(table.text("to"), ids, table.name)
    matrix = np.full((len(ids), len(ids)), np.nan, np.float32)
    matrix[rows, columns] = seconds
    return matrix, _UNITS_BY_NAME.get(plain(table.titles["seconds"]))


def _read_square(text: str, locations: SmallTable, points: Floats, name: str) -> Written:
    """Numbers alone, or with a row and a column of labels. If the locations have ids, the labels give the order."""
    rows = _split_rows(text)
    size = len(points)
    body = rows[-size:]
    widths = {len(row) for row in body}
    if len(rows) not in (size, size + 1) or widths not in ({size}, {size + 1}):
        raise InputError(
            f"{name} must have {size} rows of {size} times, one for each location; or columns from, to and seconds. "
            f"Its first row is: {listing(rows[0] if rows else [])}"
        )
    cells = pa.array([cell for row in body for cell in row[-size:]], pa.string())
    seconds = as_elapsed(cells, decimal_mark([cells], name)).reshape(size, size)

    across = rows[0][-size:] if len(rows) > size else []
    down = [row[0] for row in body] if widths == {size + 1} else []
    if not (across or down):
        return Written(points, seconds)
    ids, steps = _ids(locations, across or down)
    keys = list(as_keys(pa.array(across or down, pa.string())))
    counts_up = keys in ([str(number + first) for number in range(size)] for first in (0, 1))
    if not (across and locations.has("id")) and set(keys) != set(ids):
        doubt = (
            f"no column of {locations.name} has the labels of {name}, such as '{keys[0][:40]}', so the two are taken"
        )
        return Written(points, seconds, warnings=() if counts_up else (f"{doubt} to be in the same order",))
    ordered = np.full((size, size), np.nan)
    ordered[np.ix_(_positions(down or across, ids, name), _positions(across or down, ids, name))] = seconds
    return Written(points, ordered, None, steps)


def _split_rows(text: str) -> list[list[str]]:
    # The comma is tried last, since it may be the decimal mark.
    _, _, last_line = text.strip().rpartition("\n")
    delimiter = next((delimiter for delimiter in "\t;," if delimiter in last_line), " ")
    rows = [row for row in csv.reader(text.splitlines(), delimiter=delimiter, skipinitialspace=True) if any(row)]
    all_end_in_a_delimiter = not any(row[-1].strip() for row in rows)
    return [row[:-1] for row in rows] if all_end_in_a_delimiter else rows


def _positions(labels: list[str], ids: list[str], name: str) -> np.ndarray:
    """Where each label stands among the locations' ids."""
    position_of = {key: position for position, key in enumerate(ids)}
    keys = as_keys(pa.array(labels, pa.string()))
    try:
        return np.array([position_of[key] for key in keys])
    except KeyError as error:
        [key] = error.args
        raise InputError(f"{name} has the location '{key}', which is not an id in travel.locations") from None
