"""Times that a publisher has rounded: finding that out, and spreading them again."""

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.trip_rows.clock import Clock
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.layouts import QUARTER_HOUR_S
from ridelab.scenarios.reading.values.times import HOUR, MINUTE, Times
from ridelab.simulator.support.jit import Floats

GRIDS_S = (HOUR, 30 * MINUTE, QUARTER_HOUR_S, 10 * MINUTE, 5 * MINUTE)
UNROUNDED_SHARE = 0.01  # with this share of its times off a grid, a file is not rounded to it
FEW_TIMES = 6  # so few different times may lie on a coarse grid by chance
MANY_TRIPS = 20
TRIPS_PER_TIME = 1.5  # a crowd, where exact times would hardly ever be equal


def on_grid(clock: Floats, grid_s: float) -> bool:
    """Whether nearly all of some clock readings are multiples of `grid_s`."""
    clock = clock[np.isfinite(clock)]
    return bool(len(clock) and (clock % grid_s > 0).mean() < UNROUNDED_SHARE)


def grid_of(clock: Floats) -> float:
    """The coarsest usual grid on which some clock readings lie, or 0."""
    distinct = len(np.unique(clock[np.isfinite(clock)]))
    grids = [grid_s for grid_s in GRIDS_S if distinct >= FEW_TIMES or grid_s <= QUARTER_HOUR_S]
    return next((grid_s for grid_s in grids if distinct > 1 and on_grid(clock, grid_s)), 0.0)


def is_crowded(clock: Floats) -> bool:
    """Whether many trips share their times."""
    return len(clock) >= max(MANY_TRIPS, TRIPS_PER_TIME * len(np.unique(clock)))


def contradicts_exact_times(between_s: Floats, stated_s: Floats, length_m: Floats) -> bool:
    """Whether the rides' two times cannot be exact: many take no time at all, or not as long as is stated."""
    known = np.isfinite(between_s)
    wrong = ((between_s == 0) & (length_m > 0)) | (np.abs(between_s - stated_s) > MINUTE)
    return bool(wrong.sum() >= max(2, known.sum() / 10))


def random_shifts_s(release: Times, rounding_s: float, rng: np.random.Generator) -> Floats:
    """For each time, the way to anywhere in the span that is rounded to it."""
    readable = np.isfinite(release.clock)
    shift_s = np.zeros(len(readable))
    shift_s[readable] = (rng.random(readable.sum()) - 0.5) * rounding_s
    return shift_s


def shifted(release: Times, shift_s: Floats, clock: Clock, rounding_s: float) -> Times:
    """Some rounded times, each moved by its shift."""
    moved = Times(release.clock + shift_s, release.offset.copy())
    if clock.zone is None or not clock.dated:
        return moved

    # Near a change of the clocks it is the instant that moves: 5 minutes before 03:00 may be 01:55.
    which, distinct = pd.factorize(np.nan_to_num(release.clock))
    earlier, later = (times.offset_of(distinct + side_s, clock.zone) for side_s in (-rounding_s, rounding_s))
    rows = np.flatnonzero((earlier != later)[which] & np.isfinite(release.clock))
    instant = clock.instants(Times(release.clock[rows], release.offset[rows]))
    # The very time at which the clocks jump is shown twice or never, but the moments just before are rounded to it.
    instant = np.where(np.isnan(instant), clock.instants(Times.without_offset(release.clock[rows] - 1)) + 1, instant)
    rows, instant = rows[np.isfinite(instant)], instant[np.isfinite(instant)]
    instant += shift_s[rows]
    moved.offset[rows] = times.offset_at(instant, clock.zone)
    moved.clock[rows] = instant + moved.offset[rows]
    return moved
