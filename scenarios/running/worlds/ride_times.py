"""A recorded ride may include the boarding. The model adds its own, so the recorded one has to come off."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.running.worlds.requests import standing_s
from ridelab.scenarios.spec.schema import Scenario, TravelKeys
from ridelab.simulator.support.jit import Floats

LEAST_DRIVE = 0.1  # as a share of its ride
MOST_TOO_SHORT = 0.1  # of the rides, before that is a warning
_CURE = "set travel.recorded_boarding to 0"


class Standing(NamedTuple):
    """How long a vehicle stands within a ride."""

    boarding_s: float
    by_need: dict[str, float]
    before_dropoff_s: float


def standing_of(scenario: Scenario) -> Standing:
    return Standing(scenario.fleet.boarding, scenario.service.boarding, scenario.fleet.before_dropoff)


def uses_durations(keys: TravelKeys, trips: Trips) -> bool:
    """Whether the travel times come from the recorded rides."""
    is_given = keys.speed or keys.model in ("straight", "manhattan", "matrix")
    return (keys.ride_time == "recorded" or not is_given) and bool(
        np.isfinite(trips.of_all_windows("duration_s")).any()
    )


def _included_s(table: pd.DataFrame, trips: Trips, given_s: float | None, standing: Standing) -> Floats:
    """The standing that each recorded ride includes."""
    if given_s is not None or trips.account.has_boarding_apart:
        return np.full(len(table), standing.before_dropoff_s if given_s is None else given_s)
    return np.nan_to_num(standing_s(table, standing.by_need), nan=standing.boarding_s) + standing.before_dropoff_s


def with_drives_only(trips: Trips, scenario: Scenario, standing: Standing) -> Trips:
    """The trips with the durations of their drives. They are the very same if there is nothing to take off."""
    given_s = scenario.travel.recorded_boarding
    windows, longest_s, rides, too_short = [], 0.0, 0, 0
    for window in trips.windows:
        ride_s = window.table.duration_s.to_numpy()
        included_s = np.where(np.isnan(ride_s), 0.0, _included_s(window.table, trips, given_s, standing))
        drive_s = np.maximum(ride_s - included_s, LEAST_DRIVE * ride_s)
        windows.append(window._replace(table=window.table.assign(duration_s=drive_s)))
        longest_s = max(longest_s, included_s.max(initial=0))
        rides, too_short = rides + np.isfinite(ride_s).sum(), too_short + ((ride_s <= included_s) & (ride_s > 0)).sum()
    if not (longest_s and uses_durations(scenario.travel, trips)):
        return trips
    step = f"the recorded rides include the boarding, so up to {longest_s:,.0f} s come off each drive"
    doubts = [f"{too_short:,} recorded rides are no longer than the boarding. If they do not include it, {_CURE}"]
    account = replace(
        trips.account,
        steps=[*trips.account.steps, f"{step}; if they do not, {_CURE}"],
        doubts=trips.account.doubts + doubts * bool(too_short > MOST_TOO_SHORT * rides),
    )
    return replace(trips, windows=windows, account=account)
