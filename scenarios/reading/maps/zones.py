"""Zone polygons, and seeded points inside them."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.analysis.io import polygons
from ridelab.analysis.io.polygons import Layer
from ridelab.analysis.io.polygons import zone_files as zone_files  # release 1.0 had it here
from ridelab.scenarios.reading.files import require_file
from ridelab.scenarios.reading.values.column_names import plain
from ridelab.scenarios.reading.values.numbers import as_keys
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import suggest
from ridelab.simulator.support.jit import Floats

# The usual names of a zone file's id column, for each kind of id in a trips file.
_ID_NAMES = {
    "zone": "locationid zoneid taz tazid",
    "tract": "geoid10 geoid geoid20 censustract tractid",
    "area": "areanumbe areanum1 areanumber communityarea areaid commarea",
}

# A column of any other name holds the ids if its values are mostly distinct, and it has enough of the trips' ids.
_DISTINCT_SHARE = 0.9
_LEAST_MATCH = 0.5
_NEARLY_BEST_MATCH = 0.9  # of the best column's share

# Limits on drawing points in a zone's bounding box until enough fall inside the zone.
_ROUNDS = 20
_MOST_DRAWS_PER_POINT = 1000
_MOST_DRAWS_PER_ROUND = 2_000_000
_SPARE_DRAWS = 8


def read_layer(path: Path) -> Layer:
    """A zone file's polygons, or an error that says how to fetch a file that is missing."""
    if not path.is_dir():
        require_file(path)
    return polygons.read_layer(path)


def _keys(layer: Layer, column: str) -> np.ndarray:
    return as_keys(pa.array(layer[column].astype("string").tolist(), pa.string(), from_pandas=True))


def _repaired(layer: Layer, keys: np.ndarray) -> np.ndarray:
    """TLC's file repeats LocationID 56 and 103 where 57, 104 and 105 are meant. Its OBJECTID has them right."""
    repeated = pd.Series(keys).duplicated(keep=False).to_numpy()
    few_repeat = 0 < repeated.sum() < len(keys) / 10
    for column in layer.columns:
        if few_repeat and plain(column) == "objectid":
            object_ids = _keys(layer, column)
            if (object_ids == keys)[~repeated].all():
                return object_ids
    return keys


class _Column(NamedTuple):
    """A column of a zone file that may hold the ids."""

    layer: Layer
    name: str


def _id_column(layers: list[Layer], kind: str, ids: np.ndarray, named: str | None) -> _Column | None:
    """The column that the user named, or else one with a usual name, or else the one whose values fit."""
    columns = [_Column(layer, name) for layer in layers for name in layer.columns if name != layer.geometry.name]
    wanted_names = [plain(named)] if named else _ID_NAMES[kind].split()
    for wanted in wanted_names:
        for column in columns:
            if plain(column.name) == wanted:
                return column
    if named:
        hint = suggest(named, (column.name for column in columns))
        raise InputError(f"demand.zone_id: no zone file has '{named}'. {hint}")
    return _column_that_fits(columns, ids)


def _column_that_fits(columns: list[_Column], ids: np.ndarray) -> _Column | None:
    shares = [_share_matched(ids, _keys(*column)) for column in columns]
    enough = max(_LEAST_MATCH, _NEARLY_BEST_MATCH * max(shares, default=0))
    fitting = [column for column, share in zip(columns, shares, strict=True) if share >= enough]
    numberings = {tuple(_keys(*column)) for column in fitting}
    if len(numberings) > 1:
        names = " and ".join(f"'{column.name}'" for column in fitting)
        raise InputError(f"the zone ids fit the columns {names} of the zone file; choose one with demand.zone_id")
    return fitting[0] if fitting else None


def _share_matched(ids: np.ndarray, keys: np.ndarray) -> float:
    """The share of the trips' ids that are among a column's keys; 0 if those repeat too much to be ids."""
    if len(set(keys)) <= _DISTINCT_SHARE * len(keys):
        return 0
    return pd.Series(ids).isin(keys).mean()


class Zones:
    """One kind of zone: polygons by id.

    Attributes:
        source: The file and its id column, for messages.
        geographic: Whether the polygons are in degrees, and not in plain metres.
        ids: Each zone's id, as `as_keys` writes it.
        shapes: Each zone's polygon. Rows of the file that share an id are joined into one.
        centres: A point inside each zone.
    """

    def __init__(self, layer: Layer, column: str) -> None:
        import shapely

        keys = _repaired(layer, _keys(layer, column))
        parts_by_id = pd.Series(layer.geometry.to_numpy()).groupby(keys)
        self.source = f"{layer.attrs['name']} ({column})"
        self.geographic = layer.crs is not None
        self.ids = pd.Index([key for key, _ in parts_by_id])
        self.shapes = np.array([shapely.union_all(parts.to_numpy()) for _, parts in parts_by_id])
        self.centres: Floats = shapely.get_coordinates(shapely.point_on_surface(self.shapes))
        self._first_rows = layer.assign(_key=keys).drop_duplicates("_key").sort_values("_key")
        self._column = column

    def outlines(self) -> Layer:
        """The polygons, with each one's id as `zone`, and its `name` if the file has one."""
        rows = self._first_rows.set_geometry(self.shapes, crs=self._first_rows.crs)
        # An id that is a word keeps its capitals.
        written = rows[self._column].astype("string").str.strip()
        outlines = polygons.named_areas(rows.drop(columns=[self._column, "_key"]), numbered=False)
        zone = written.where(written.str.lower() == rows["_key"], rows["_key"]).fillna("").astype(str)
        named = outlines.rename(columns={"zone": "name"}).assign(zone=zone.to_numpy())
        return named[[column for column in ("zone", "name", "geometry") if column in named]]

    @classmethod
    def find(cls, layers: list[Layer], kind: str, ids: np.ndarray, named: str | None) -> "Zones | None":
        """The zones that a trips file's `ids` refer to, if a layer has them. `named` is `demand.zone_id`."""
        column = _id_column(layers, kind, ids[ids != ""], named)
        return cls(column.layer, column.name) if column else None

    def draw(self, zones: np.ndarray, rng: np.random.Generator) -> Floats:
        """A uniform point inside each of these zones, given by their positions in `ids`."""
        return draw_in_shapes(self.shapes, zones, rng)


def draw_in_shapes(shapes: np.ndarray, positions: np.ndarray, rng: np.random.Generator) -> Floats:
    """A uniform point inside the polygon at each of some positions."""
    import shapely

    points = np.zeros((len(positions), 2))
    for position, rows in pd.Series(positions).groupby(positions).indices.items():
        points[rows] = shapely.get_coordinates(shapely.point_on_surface(shapes[position]))
        inside = _draw_inside(shapes[position], len(rows), rng)
        points[rows[: len(inside)]] = inside  # in a sliver that is seldom hit, the rest keep the centre
    return points


def _draw_inside(shape: Any, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` uniform points in a polygon, by rejection sampling from its bounding box."""
    import shapely

    shapely.prepare(shape)
    low, high = np.reshape(shape.bounds, (2, 2))
    box_area = np.prod(high - low)
    draws_per_point = min(2 * box_area / shape.area, _MOST_DRAWS_PER_POINT)  # twice what is needed on average
    found = []
    missing = count
    for _ in range(_ROUNDS):
        draws = min(int(missing * draws_per_point) + _SPARE_DRAWS, _MOST_DRAWS_PER_ROUND)
        candidates = rng.uniform(low, high, (draws, 2))
        inside = candidates[shapely.contains_xy(shape, *candidates.T)][:missing]
        found.append(inside)
        missing -= len(inside)
        if not missing:
            break
    return np.vstack(found)
