"""The requests that no vehicle could ever take."""

import numpy as np

from ridelab.simulator.model.capacity import why_unservable
from ridelab.simulator.model.fleet import rooms_of
from ridelab.simulator.model.requests import rooms_wanted
from ridelab.simulator.model.world import World, has_batteries
from ridelab.simulator.record.tables import BEYOND_RANGE, NO_STOP_IN_REACH
from ridelab.simulator.timetable import Terms


def unservable(world: World, terms: Terms, has_misfits: bool) -> dict[int, str]:
    """By their rows in the world, each with the reason."""
    reasons: dict[int, str] = {}
    if has_batteries(world):
        full_m = [
            it.capacity_kwh * (1 - it.reserve) / it.kwh_per_km * 1000 if it else np.inf for it in world.fleet.battery
        ]
        needed_m, is_in_range = terms.requests["ride_m"] + terms.requests["to_station_m"], False
        for range_m in set(full_m):
            is_in_range |= terms.part(np.flatnonzero(np.equal(full_m, range_m))).fit_any() & (needed_m <= range_m)
        reasons |= dict.fromkeys(np.flatnonzero(np.logical_not(is_in_range)).tolist(), BEYOND_RANGE)
    if has_misfits:
        wanted, vehicles = rooms_wanted(world.requests), set(rooms_of(world.fleet))
        for row in np.flatnonzero(~terms.fit_any()).tolist():
            reasons[row] = why_unservable(wanted[row], vehicles) or "no vehicle fits it"
    if walks := world.requests.walks:
        reasons |= dict.fromkeys(np.flatnonzero(walks.has_no_stop).tolist(), NO_STOP_IN_REACH)
    return reasons
