"""A demand as it has been read, whatever it came from. Each source has a module here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.trip_rows.cleaning import POINTS
from ridelab.scenarios.reading.trip_rows.clock import LONGEST_LULL_S, Clock
from ridelab.scenarios.reading.trip_rows.row_counts import Account
from ridelab.scenarios.reading.values.times import DAY
from ridelab.simulator.support.jit import Floats


class Window(NamedTuple):
    """The requests of one of a demand's windows. Their times are seconds from the window's time 0.

    The table has `id`, the `POINTS` in metres, `duration_s`, `release_s` and `booked_s`. If the file does, it also has
    `party`, `needs`, `latest_pickup_s` and `arrive_by_s`, and `by_appointment` for a trip that has no release yet.
    A file with a record gives it `recorded_vehicle`, and each of the `RECORDED_TIMES` with `_s`. Trips from a file have
    their `row` in it, which is the same whichever of them are selected.
    """

    table: pd.DataFrame
    zero: float  # the clock reading at time 0
    instant: float  # time 0 as an instant
    end_s: float = np.inf
    starts_with_trips: bool = False  # time 0 is just the first release


class Drawn(Protocol):
    """A demand whose requests are drawn for each replication."""

    def draw(self, rng: np.random.Generator, scale: float) -> pd.DataFrame:
        """A table like a window's, with `scale` times the usual number of requests."""


@dataclass
class Trips:
    """A demand's files, read."""

    windows: list[Window]
    account: Account
    crs: str | None = None  # the system that the points were projected to; None for plain metres
    centre: tuple[float, float] | None = None  # the middle of the demand, before it was projected
    zone_paths: list[Path] = field(default_factory=list)
    outlines: Any = None  # a GeoDataFrame of the zones' ids and polygons, in the plane
    clock: Clock = field(default_factory=lambda: Clock("seconds"))
    area: Any = None  # the service's area as one shape in the plane, if it has one
    drawn: Drawn | None = None  # with this, the one window holds only a specimen
    names_nodes: bool = False  # its ends are given as the ids of a road network's nodes

    def of_all_windows(self, columns: Sequence[str]) -> Floats:
        """The values in one column of numbers, or in a list of them, of one window after another."""
        return np.concatenate([window.table[columns].to_numpy(float) for window in self.windows])


def drawn_table(release_s: Floats, origin: Floats, destination: Floats) -> pd.DataFrame:
    """A window's table for requests that were drawn, in order of release."""
    order = np.argsort(release_s, kind="stable")
    table = pd.DataFrame(np.hstack([origin, destination])[order], columns=POINTS)
    return table.assign(
        id=np.arange(len(order)), release_s=release_s[order], booked_s=release_s[order], duration_s=np.nan
    )


def opening_s(start_s: Floats, end_s: Floats) -> float:
    """The time of day at which the first of some periods starts. For a night service, that is the evening's first."""
    order = np.argsort(start_s)
    start_s, covered_s = start_s[order], np.maximum.accumulate(end_s[order])
    pauses_s = start_s[1:] - covered_s[:-1]
    at_midnight_s = start_s[0] + DAY - covered_s[-1]
    if at_midnight_s <= LONGEST_LULL_S and pauses_s.max(initial=0) > max(at_midnight_s, 0):
        return float(start_s[1 + pauses_s.argmax()])
    return float(start_s[0])
