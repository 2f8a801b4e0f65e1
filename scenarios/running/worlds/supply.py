"""Shifts that no file lists: those that the trips' own vehicles worked, or those that keep a number on duty."""

import numpy as np
import pandas as pd

from ridelab.analysis.measures.record import recorded_rides
from ridelab.scenarios.reading.values.times import DAY, HOUR
from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN
from ridelab.scenarios.running.worlds.scaling import Allows
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Floats

LONG_PAUSE_S, LONG_PAUSE_IN_GAPS = 2 * HOUR, 8  # a pause that is longer than both is a break
RECENT_S = 1800.0  # a vehicle comes on duty near one of the pickups of this long before
STEP_OF_RIDE = 0.15  # and this share of the median ride away from it

# A table of shifts has `shift_start_s` and `shift_end_s`, perhaps the two ends of a break, and the `DRAWS` from 0 to 1
# that decide where each starts.
DRAWS = ["which", "bearing"]


def recorded_shifts(trips: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A shift for each vehicle that a window's trips name, with its `name`.

    A record does not show the idle time before a first ride and after a last. That is taken to be the usual gap between
    two rides. A vehicle's longest pause is its break, if it is long.
    """
    rides = recorded_rides(trips).dropna(subset=["pickup_s", "dropoff_s"]) if "recorded_vehicle" in trips else None
    if rides is None or (rides := rides[rides.vehicle != ""].copy()).empty:
        raise InputError(
            "fleet.start: recorded needs trips with their vehicles and drop-off times. "
            "Name the columns as demand.columns.vehicle and demand.columns.dropoff"
        )
    rides["engaged_s"] = rides.accepted_s.fillna(trips.release_s)
    rides["gap_s"] = (rides.engaged_s - rides.free_s).clip(lower=0)
    long_s = max(LONG_PAUSE_S, LONG_PAUSE_IN_GAPS * np.nan_to_num(rides.gap_s.median()))
    gap_s = np.nan_to_num(rides.gap_s[rides.gap_s < long_s].mean())
    rides["last_pickup_s"] = (rides.pickup_s + rides.dropoff_s) / 2 + gap_s
    vehicles = rides.groupby("vehicle")
    pauses = rides[rides.gap_s > max(long_s, 3 * gap_s)].sort_values("gap_s").groupby("vehicle").last()
    shifts = pd.DataFrame(
        {
            "shift_start_s": (vehicles.engaged_s.min() - gap_s).clip(lower=0),
            "shift_end_s": vehicles.last_pickup_s.max().clip(lower=vehicles.engaged_s.min() + 1).clip(lower=1),
            "break_start_s": pauses.free_s + gap_s,
            "break_end_s": pauses.engaged_s - gap_s,
        }
    )
    shifts[DRAWS] = rng.random((len(shifts), len(DRAWS)))
    return shifts.rename_axis("name").reset_index().iloc[rng.permutation(len(shifts))]


def shifts_for(
    on_duty: dict[float, int], clock_s: float, last_s: float, length_s: float | None, rng: np.random.Generator
) -> pd.DataFrame:
    """Shifts that keep some numbers of vehicles on duty, from time 0 until the last request.

    Args:
        on_duty: The number from each time of day on, in seconds after midnight.
        clock_s: The time of day at time 0.
        last_s: The time of the last request. Nobody comes on duty after it.
        length_s: The mean time after which another vehicle takes over. None if each stays as long as it is needed.
        rng: The nth vehicle on duty gets the same draws from it, however many others there are.
    """
    days_s = DAY * np.arange(-1, last_s // DAY + 3)
    changes_s = (days_s[:, None] + np.array(sorted(on_duty)) - clock_s).ravel()
    counts = np.tile([on_duty[time_s] for time_s in sorted(on_duty)], len(days_s))
    turns = 2 + int(2 * last_s / length_s) if length_s else 0
    limits.check(counts.max() * turns / 2, limits.VEHICLES, "shifts", "Raise fleet.shift_length.")
    rows = []
    for place, own in enumerate(rng.spawn(counts.max())):
        is_needed = np.concatenate([[False], counts > place, [False]])
        edges_s = np.append(changes_s, np.inf)[np.flatnonzero(np.diff(is_needed))].reshape(-1, 2)
        handovers_s = np.cumsum(own.uniform(0.5, 1.5, turns)) - 1.5 * own.random()
        handovers_s = handovers_s * (length_s or 0.0)
        draws = own.random((turns + 1, len(DRAWS)))
        for start_s, end_s in edges_s[(edges_s[:, 1] > 0) & (edges_s[:, 0] <= last_s)]:
            start_s = max(start_s, 0.0)
            cuts_s = handovers_s[(handovers_s > start_s) & (handovers_s < min(end_s, last_s))]
            starts_s, ends_s = np.append(start_s, cuts_s), np.append(cuts_s, end_s)
            rows.append(np.column_stack([starts_s, ends_s, draws[np.searchsorted(handovers_s, starts_s, "right")]]))
    if not rows:
        raise InputError("fleet.on_duty: no vehicle is on duty at any time of the window")
    return pd.DataFrame(np.vstack(rows), columns=["shift_start_s", "shift_end_s", *DRAWS])


def starts_near_demand(shifts: pd.DataFrame, trips: pd.DataFrame, allows: Allows) -> Floats:
    """Where each shift starts: a step away from a recent pickup, or if there is none, from any drop-off.

    Neither says where a later rider will appear.
    """
    trips = trips.sort_values("release_s", kind="stable")
    origin, destination, which = trips[ORIGIN].to_numpy(), trips[DESTINATION].to_numpy(), shifts.which.to_numpy()
    first, end = (np.searchsorted(trips.release_s, shifts.shift_start_s - before_s) for before_s in (RECENT_S, 0))
    recent = origin[np.minimum(first + which * (end - first), len(trips) - 1).astype(int)]
    anchors = np.where((end > first)[:, None], recent, destination[(which * len(trips)).astype(int)])
    angle = 2 * np.pi * shifts.bearing.to_numpy()
    step_m = STEP_OF_RIDE * np.median(np.hypot(*(origin - destination).T))
    moved = anchors + step_m * np.column_stack([np.cos(angle), np.sin(angle)])
    return np.where(allows(moved)[:, None], moved, anchors)
