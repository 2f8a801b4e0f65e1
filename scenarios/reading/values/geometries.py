"""Points and paths that are written in one column: as WKT or WKB, as JSON, as "lat, lon", or as an encoded polyline."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.values.numbers import any_match, as_numbers, as_text
from ridelab.scenarios.reading.values.projection import off_globe
from ridelab.simulator.support.jit import Floats

_NUMBER = r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?"
_WKT_PAIR = rf"\s*(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})(?:\s+{_NUMBER})*\s*"  # a height may follow
_JSON_PAIR = rf"[\[(]\s*(?P<x>{_NUMBER})\s*,\s*(?P<y>{_NUMBER})(?:\s*,\s*{_NUMBER})*\s*[\])]"
_BARE_PAIR = rf"^\(?\s*(?P<x>{_NUMBER})\s*[,; ]\s*(?P<y>{_NUMBER})\s*\)?$"
_BARE_PAIR_WITH_DECIMALS = r"^\(?\s*[-+]?\d+\.\d+\s*[,; ]\s*[-+]?\d+\.\d+\s*\)?$"  # so not 12,5
_PATTERNS = {
    "origin": (rf"\({_WKT_PAIR}[,)]", _JSON_PAIR),
    "destination": (rf"[(,]{_WKT_PAIR}[)\s]+$", rf"{_JSON_PAIR}[^\d]*$"),
}
_ENCODED = re.compile(r"([_-~]*[?-^]){4,}")  # each number ends with a character of the second kind
_ENCODED_DEGREES = 1e-5


def holds(column: pa.Array, paths: bool, name: str) -> bool:
    """Whether most of a column's values are paths, or else points. `name` is its plain name."""
    starts, ends = (end_points(column, end, name) for end in _PATTERNS)
    readable = np.isfinite(starts).all(axis=1)
    written = pc.sum(pc.greater(pc.utf8_length(_as_text(column)), len("[]"))).as_py() or 0
    go_somewhere = bool((starts != ends)[readable].any())
    return readable.sum() > written / 2 and go_somewhere == paths


def latitude_first(column: pa.Array, name: str) -> bool:
    """Whether a column holds bare pairs of numbers that start with the latitude, as they do by custom."""
    is_bare = any_match(_as_text(column), _BARE_PAIR_WITH_DECIMALS)
    return "latl" in name or (is_bare and not re.search("(lon|lng)lat", name))


def end_points(column: pa.Array, end: str, name: str) -> Floats:
    """The first point of each value for the origin, and the last for the destination, as written. NaN for none."""
    text = _as_text(column)
    points = np.full((len(text), 2), np.nan)
    bare_pairs = pc.if_else(pc.match_substring_regex(text, _BARE_PAIR_WITH_DECIMALS), text, "")
    for pattern, among in [*((pattern, text) for pattern in _PATTERNS[end]), (_BARE_PAIR, bare_pairs)]:
        found = np.column_stack([as_numbers(part) for part in pc.extract_regex(among, pattern).flatten()])
        points = np.where(np.isnan(points), found, points)
    if "polyline" in name:
        for row in np.flatnonzero(np.isnan(points[:, 0])):
            if path := _decoded(text[row].as_py()):
                points[row] = path[0] if end == "origin" else path[-1]
    return points


def _as_text(column: pa.Array) -> pa.Array:
    column = getattr(column, "storage", column)  # of GeoArrow's own type
    if not (pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type) or pa.types.is_list(column.type)):
        return as_text(column)
    if pa.types.is_list(column.type):
        return pa.array([str(value or "") for value in column.to_pylist()], pa.string())
    import shapely

    shapes = shapely.from_wkb(column.to_pylist(), on_invalid="ignore")
    return pa.array(shapely.to_wkt(shapes, rounding_precision=-1), pa.string()).fill_null("")


def _decoded(text: str) -> list[tuple[float, float]]:
    """The longitudes and latitudes of a polyline in Google's encoding, which stores the steps between its points."""
    if not _ENCODED.fullmatch(text):
        return []
    steps = []
    for characters in re.findall(r"[_-~]*[?-^]", text):
        number = sum((ord(character) - ord("?")) % 32 * 32**place for place, character in enumerate(characters[:8]))
        size, is_negative = divmod(number, 2)
        steps.append(-size - 1 if is_negative else size)
    if len(steps) % 2:
        return []
    points = np.cumsum(np.reshape(steps, (-1, 2)), axis=0) * _ENCODED_DEGREES
    if off_globe(np.fliplr(points)).any():  # OSRM and Valhalla may write six decimals
        points /= 10
    return [(lon, lat) for lat, lon in points.tolist()]
