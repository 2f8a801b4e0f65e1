"""What the kept trips are like, as a check on how they were read."""

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.values.column_names import ENDS
from ridelab.simulator.support.jit import Floats
from ridelab.simulator.travel.planar import KM_H

MOST_ROWS = 100_000
MANY_TRIPS = 20
TRIPS_PER_POINT = 5  # exact positions hardly ever repeat

# No city's vehicles are this slow or this fast, in m/s as the crow flies. Metres that are read as seconds give below 1.
SLOWEST = 1.05
FASTEST = 40.0


def median_speed(length_m: Floats, duration_s: Floats) -> float | None:
    """The median speed in m/s of the drives that go somewhere and take some time."""
    moving = (length_m > 0) & (duration_s > 0)
    return float(np.median(length_m[moving] / duration_s[moving])) if moving.any() else None


def impossible_speed(speed: float | None) -> str | None:
    """The words for a typical speed, if no city has it."""
    if speed is None or SLOWEST < speed < FASTEST:
        return None
    fault = "too slow" if speed <= SLOWEST else "too fast"
    return f"{speed * KM_H:,.1f} km/h as the crow flies, which is {fault} for a city"


class Rides:
    """An even sample of the kept trips, so that a file of any size fits. A small file is kept whole."""

    def __init__(self) -> None:
        self._parts: list[pd.DataFrame] = []
        self._every = 1  # it has the trips whose numbers are multiples of this
        self._count = 0

    def add(self, trips: pd.DataFrame) -> None:
        """Take in some trips from `parse_trips`."""
        first = -self._count % self._every
        columns = ["clock", "duration_s", "length_m", *(f"{end}_{part}" for end in ENDS for part in ("x", "y", "kind"))]
        self._parts.append(trips[columns].iloc[first :: self._every].copy())
        self._count += len(trips)
        while self._count > MOST_ROWS * self._every:
            self._parts = [pd.concat(self._parts).iloc[::2].copy()]
            self._every *= 2

    def sample(self, most: int) -> pd.DataFrame | None:
        """At most so many, with the number of `trips` that each stands for. None if there are none."""
        if not self._parts:
            return None
        trips = pd.concat(self._parts, ignore_index=True)
        step = 1 + (len(trips) - 1) // most
        return trips.iloc[::step].assign(trips=self._every * step)

    def _column(self, name: str) -> Floats:
        return np.concatenate([np.zeros(0), *(part[name] for part in self._parts)])

    @property
    def median_duration_s(self) -> float | None:
        durations = self._column("duration_s")
        return float(np.nanmedian(durations)) if np.isfinite(durations).any() else None

    @property
    def speed(self) -> float | None:
        """The median speed that the durations imply, in m/s as the crow flies."""
        return median_speed(self._column("length_m"), self._column("duration_s"))

    def repeats(self) -> int:
        """How many trips have the same time and coordinates as an earlier one. 0 if this is only a sample."""
        if self._every > 1 or not self._parts:
            return 0
        trips = pd.concat(self._parts)
        return int(trips[(trips.origin_kind < 0) & (trips.destination_kind < 0)].duplicated().sum())

    def shared_points(self) -> str | None:
        """Words such as "1,866 trips start at only 90 different points", if many share few exact coordinates."""
        for end, verb in zip(ENDS, ("start", "end"), strict=True):
            is_exact = self._column(f"{end}_kind") < 0
            points = np.column_stack([self._column(f"{end}_x"), self._column(f"{end}_y")])[is_exact]
            distinct = len(np.unique(points, axis=0))
            if len(points) >= max(MANY_TRIPS, TRIPS_PER_POINT * distinct):
                trips = f"{len(points):,} trips" if self._every == 1 else f"{len(points):,} sampled trips"
                return f"{trips} {verb} at only {distinct:,} {'point' if distinct == 1 else 'different points'}"
        return None
