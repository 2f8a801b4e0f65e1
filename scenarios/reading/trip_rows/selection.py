"""Which of a file's rows the scenario wants: by their values, by where they lie, and by their day and hour."""

import re
from collections import Counter
from typing import Any

import numpy as np

from ridelab.analysis.io.polygons import in_crs
from ridelab.scenarios.reading.keys import DailyKeys, TripsKeys
from ridelab.scenarios.reading.maps.zones import read_layer
from ridelab.scenarios.reading.values.layouts import ByRole
from ridelab.scenarios.reading.values.numbers import as_text
from ridelab.scenarios.reading.values.times import DAY, WEEK, WEEKDAY_OF_1970
from ridelab.simulator import InputError
from ridelab.simulator.model.needs import plain_name
from ridelab.simulator.support.errors import suggest
from ridelab.simulator.support.jit import Flags, Floats

MOST_VALUES_NOTED = 50  # of each column that selects rows, for messages
_SPELLINGS = {True: ("true", "yes", "y", "1"), False: ("false", "no", "n", "0"), None: ("",)}
_ZERO_DECIMALS = r"^([-+]?\d+)[.,]0*$"  # 2.0 is 2


class Where:
    """`demand.where` or `no_show`: a row is chosen if each named column has one of the listed values, in any case."""

    def __init__(self, wanted: dict[str, list[Any]], key: str = "where") -> None:
        self._wanted = wanted
        self.key = f"demand.{key}"
        self.columns = {f"{key} {number}": column for number, column in enumerate(wanted, start=1)}  # by role
        self._seen: dict[str, Counter[str]] = {column: Counter() for column in wanted}
        self._matched: set[tuple[str, str]] = set()

    def keeps(self, batch: ByRole) -> Flags:
        kept = np.ones(len(next(iter(batch.values()))), bool)
        for role, column in self.columns.items():
            encoded = as_text(batch[role]).dictionary_encode()
            distinct = [_comparable(text) for text in encoded.dictionary.to_pylist()]
            spellings = {spelling for value in self._wanted[column] for spelling in _spellings(value)}
            self._matched |= {(column, found) for found in spellings.intersection(distinct)}
            self._seen[column].update(distinct[:MOST_VALUES_NOTED])
            kept &= np.array([text in spellings for text in distinct], bool)[encoded.indices.to_numpy()]
        return kept

    def values_not_found(self) -> list[str]:
        """A sentence for each listed value that no row had, since it may be misspelt."""
        return [
            f"{self.key}: no row has '{value}' in '{column}'. "
            + suggest(value, [text[:40] for text in self._seen[column] if text][:MOST_VALUES_NOTED]).rstrip(".")
            for column, values in self._wanted.items()
            for value in values
            if not any((column, spelling) in self._matched for spelling in _spellings(value))
        ]


def _spellings(value: Any) -> tuple[str, ...]:
    if value is None or isinstance(value, bool):
        return _SPELLINGS[value]
    return (_comparable(str(value)),)


def _comparable(text: str) -> str:
    return re.sub(_ZERO_DECIMALS, r"\1", plain_name(text))


class Area:
    """`demand.area`: the polygons in which the service runs.

    Attributes:
        layer: The polygons, in degrees or in plain metres.
    """

    def __init__(self, demand: TripsKeys) -> None:
        import shapely

        assert demand.area
        self.layer = read_layer(demand.area)
        self.name = demand.area.name
        self._shape = shapely.union_all(self.layer.geometry.to_numpy())

    def require_like_trips(self, geographic: bool | None) -> None:
        if geographic and self.layer.crs is None:
            raise InputError(
                f"demand.area: {self.name} does not say which coordinate system it is in; save it with one"
            )
        if not geographic and self.layer.crs is not None:
            raise InputError(
                f"demand.area: {self.name} is on the globe, but the trips are in plain metres. Set demand.crs to "
                "their system, or give the area in their x and y"
            )

    def holds(self, points: Floats) -> Flags:
        """Which points are inside it, or on its edge."""
        import shapely

        shapely.prepare(self._shape)
        return shapely.intersects_xy(self._shape, *points.T)

    def in_plane(self, crs: str | None) -> Any:
        """The whole area as one shape, in the simulation's plane."""
        import shapely

        return shapely.union_all(in_crs(self.layer, crs).make_valid().to_numpy())

    def bounds(self) -> str:
        left, bottom, right, top = self._shape.bounds
        return f"from ({left:.6g}, {bottom:.6g}) to ({right:.6g}, {top:.6g})"


def service_day(clock: Floats, daily: DailyKeys) -> Floats:
    """For each clock reading, the start of the day's service in which it falls. NaN if it falls in none."""
    day = (clock - daily.start_s) // DAY
    opens = day * DAY + daily.start_s
    weekday = (day + WEEKDAY_OF_1970) % len(WEEK)
    is_served = (clock < opens + daily.length_s) & np.isin(weekday, [WEEK.index(name) for name in daily.days])
    return np.where(is_served, opens, np.nan)
