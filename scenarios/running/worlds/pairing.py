"""The same rider has the same luck in every design and with every swept value.

Draws are dealt to the riders in order. So a design with other riders, as in a smaller area, must look each one up in
an earlier design that has them, and take that draw. A rider is known by the row in the trips file.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.demand import Trips, Window
from ridelab.scenarios.reading.trip_rows.cleaning import POINTS
from ridelab.scenarios.running.worlds.requests import gamma_of
from ridelab.scenarios.running.worlds.scaling import NO_ROW
from ridelab.scenarios.spec.demand import Patience
from ridelab.scenarios.spec.schema import Scenario
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Ints

_PLACING_KEYS = {"columns", "crs", "zones", "zone_id", "stops"}


class Builder(Protocol):
    """What is needed here of a `WorldBuilder`."""

    scenario: Scenario
    trips: Trips | None
    pairing: "Pairing"

    @property
    def window_count(self) -> int: ...

    def table(self, replication: int) -> pd.DataFrame: ...


@dataclass
class Pairing:
    """How one builder's worlds lean on those of an earlier one. By default they do not.

    Attributes:
        like: The builder whose riders' luck it takes.
        days: For each of its windows, that builder's window with the same riders, or None. Empty if they are in step.
        patience: The patience whose draws it stretches to its own.
        has_its_places: Whether it has that builder's points within zones, or its travel model.
        recorded_with: The standing times that its recorded rides include, if those are the baseline's and not its own.
    """

    like: Builder | None = None
    days: Sequence[int | None] = ()
    patience: Patience | None = None
    has_its_places: bool = False
    recorded_with: Any = None

    def _theirs(self, replication: int) -> int | None:
        if self.like is None or (not self.days and 1 < self.like.window_count <= replication):
            return None
        return self.days[replication] if self.days else replication

    def number_of(self, replication: int) -> int:
        """What a replication is paired as, and draws its luck as. A day that no earlier builder has stands alone."""
        theirs = self._theirs(replication)
        if self.like is None or theirs is None:
            return replication + limits.RUNS * bool(self.days)
        return self.like.pairing.number_of(theirs)

    def luck_of(self, table: pd.DataFrame, replication: int) -> Ints:
        """Which draw each of a replication's riders gets."""
        theirs = self._theirs(replication)
        if self.like is None or theirs is None:
            return np.arange(len(table))
        their_table = self.like.table(theirs)
        their_luck = pd.Series(self.like.pairing.luck_of(their_table, theirs), their_table.row)
        luck = table.row.map(their_luck[(their_luck.index != NO_ROW) & ~their_luck.index.duplicated()])
        return luck.fillna(their_luck.max() + luck.isna().cumsum()).to_numpy(np.int64)


def _source(scenario: Scenario, trips: Trips | None) -> Any:
    """What the rows are rows of. None if the riders are drawn."""
    files = tuple(file if isinstance(file, Path) else id(file) for file in scenario.demand.file)
    return (files, tuple(scenario.demand.sheet), scenario.seed) if trips and not trips.drawn else None


def _windows(builder: Builder) -> list[Window]:
    return builder.trips.windows[: builder.window_count] if builder.trips else []


def rows_of(trips: Trips) -> Ints:
    return np.concatenate([window.table.row for window in trips.windows])


def with_these_riders(scenario: Scenario, trips: Trips | None, earlier: Sequence[Builder]) -> Builder | None:
    """The first of some builders that has any of these trips."""
    source = _source(scenario, trips)
    if trips and source:
        for other in earlier:
            is_same_file = _source(other.scenario, other.trips) == source
            if is_same_file and other.trips and np.isin(rows_of(trips), rows_of(other.trips)).any():
                return other
    return None


def are_placed_alike(scenario: Scenario, trips: Trips, like: Builder) -> bool:
    ours, theirs = (each.demand.model_dump(include=_PLACING_KEYS) for each in (scenario, like.scenario))
    return ours == theirs and like.trips is not None and trips.crs == like.trips.crs


def with_points_of(trips: Trips, others: Trips) -> Trips:
    """Riders who were placed in their zones by chance stand where they do in the others. The very same if none was."""
    known = pd.concat([window.table[["row", *POINTS]] for window in others.windows]).drop_duplicates("row")
    windows = []
    for window in trips.windows:
        points = known.set_index("row").reindex(window.table.row).set_axis(window.table.index)
        windows.append(window._replace(table=window.table.assign(**points.fillna(window.table[POINTS]))))
    moved = replace(trips, windows=windows)
    return trips if np.array_equal(moved.of_all_windows(POINTS), trips.of_all_windows(POINTS)) else moved


def pairing_of(builder: Builder, like: Builder | None, earlier: Sequence[Builder]) -> Pairing:
    """`like` is the one of the earlier builders that has its riders."""
    patience = _patience_to_stretch(builder.scenario.demand.patience, earlier)
    if like is None:
        return Pairing(patience=patience)
    if _has_the_riders_of(builder, like):
        return Pairing(like.pairing.like, like.pairing.days, patience)
    return Pairing(like, _days_of(builder, like), patience)


def _patience_to_stretch(own: Patience | None, earlier: Sequence[Builder]) -> Patience | None:
    """The first one that is drawn, if its distribution has another shape."""
    if ours := gamma_of(own):
        for builder in earlier:
            usual = builder.pairing.patience or builder.scenario.demand.patience
            if theirs := gamma_of(usual):
                return usual if theirs[0] != ours[0] else None
    return None


def _has_the_riders_of(builder: Builder, like: Builder) -> bool:
    ours, theirs = builder.scenario.demand, like.scenario.demand
    if (ours.sample, ours.scale or 1, builder.window_count) != (theirs.sample, theirs.scale or 1, like.window_count):
        return False
    return all(np.array_equal(a.table.row, b.table.row) for a, b in zip(_windows(builder), _windows(like), strict=True))


def _days_of(builder: Builder, like: Builder) -> list[int | None]:
    """A design may lack a day, and its Tuesday must still meet the baseline's Tuesday."""
    if builder.window_count == 1 or like.window_count == 1:
        return []
    theirs = pd.concat([pd.Series(number, window.table.row) for number, window in enumerate(_windows(like))])
    days: list[int | None] = []
    for window in _windows(builder):
        shared = theirs[theirs.index.isin(window.table.row) & ~theirs.isin(days)]
        days.append(int(shared.mode().iloc[0]) if len(shared) else None)
    return [] if days == list(range(len(days))) else days


def left_out(builders: Sequence[Builder]) -> list[list[int]]:
    """For each window of each builder: how many measured requests of that day others have, and it has not.

    The riders of a day that it lacks altogether are shared out among its own days, by their size.
    """
    days: dict[Any, dict[int, tuple[Builder, Window]]] = {}
    for builder in builders:
        for key, window in _by_day(builder):
            days.setdefault(key, {}).setdefault(id(window), (builder, window))
    counts = []
    for builder in builders:
        own = dict(_by_day(builder))
        sizes = np.cumsum([0, *(len(window.table) for window in own.values())])
        shares = np.diff(_on_other_days(builder, builders) * sizes // max(sizes[-1], 1)).tolist()
        counts.append(
            [_missing(own[key], list(days[key].values())) + share for key, share in zip(own, shares, strict=True)]
        )
    return counts


def _on_other_days(builder: Builder, builders: Sequence[Builder]) -> int:
    """The riders of the days that it lacks, and that others have with whom it shares some day."""
    own, missing = dict(_by_day(builder)), set[int]()
    for other in builders if own else []:
        theirs = dict(_by_day(other))
        for key in theirs.keys() - own.keys() if theirs.keys() & own.keys() else []:
            missing.update(theirs[key].table.row[theirs[key].table.release_s >= other.scenario.warmup])
    return len(missing - set(rows_of(builder.trips))) if missing and builder.trips else 0


def _by_day(builder: Builder) -> list[tuple[Any, Window]]:
    source = _source(builder.scenario, builder.trips)
    windows = _windows(builder) if source else []
    return [((source, builder.pairing.number_of(number)), window) for number, window in enumerate(windows)]


def _missing(window: Window, others: list[tuple[Builder, Window]]) -> int:
    missing: set[int] = set()
    for builder, other in others:
        if other is not window and (is_ours := other.table.row.isin(window.table.row)).any():
            missing.update(other.table.row[~is_ours & (other.table.release_s >= builder.scenario.warmup)])
    return len(missing)
