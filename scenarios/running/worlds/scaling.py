"""`demand.scale` on real trips: fewer of them, or more riders like them.

Added riders are real trips where any are to be had. Otherwise they are made up. Such a rider takes after a real one,
but must be no twin: that could always share its model's ride, or use the vehicle that has just been there. So it has
the destination, the party and the needs of its model, the origin of a trip nearby, and a time of its own.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.trip_rows.record import RECORDED_TIMES
from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN
from ridelab.simulator import Travel
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats, Ints

SOURCES = "sources"  # the key of a scaled table's `attrs` that counts the added riders by where they came from
MADE_UP = "made up"
NO_ROW = -1  # which such a rider has in the file
BIAS = (  # see `growth` in benchmarks/sharing.py
    "made-up riders share rides a little more easily than real ones. In tests on three cities, doubling the trips "
    "overstated the distance saved by up to 10%, and understated that driven by up to 6%"
)

NEAR_TRIPS = 16  # among whose origins one is drawn
MOST_CHANGE_OF_RIDE = 0.5  # that such an origin should make
NEIGHBOURS = 5  # an end then moves by about the distance to the furthest of so many others
MOST_SPREAD_M = 1000.0
MOST_SPREAD_OF_RIDE = 0.25  # so that short rides stay short
TRIES = 12  # for an end that is allowed; each try moves it less
MOST_DIGITS = 18  # that fit 64 bits
BLOCK_S = 7200.0  # a new time is within its model's stretch of the day of about this length

Allows = Callable[[Floats], Flags]  # at which points a trip may start or end


def scaled(
    table: pd.DataFrame,
    scale: float,
    lenders: dict[str, Callable[[], pd.DataFrame]],
    travel: Travel,
    allows: Allows,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A window's trips, with `scale` times as many. `lenders` give other real trips, the best first, by their names."""
    count = max(round(scale * len(table)), 1)
    limits.check(count, limits.REQUESTS, "requests", "Lower demand.scale, or use a shorter window.")
    if count <= len(table):
        return table.iloc[np.sort(rng.permutation(len(table))[:count])]
    added: dict[str, pd.DataFrame] = {}
    missing = count - len(table)
    for source, lend in lenders.items():
        if missing and len(spare := lend()):
            spare = spare[allows(spare[ORIGIN].to_numpy()) & allows(spare[DESTINATION].to_numpy())]
            added[source] = spare.iloc[rng.permutation(len(spare))[:missing]]
            missing -= len(added[source])
    if missing:
        added[MADE_UP] = _made_up(pd.concat([table, *added.values()], ignore_index=True), missing, travel, allows, rng)
    new = pd.concat(added.values(), ignore_index=True).sort_values("release_s", kind="stable")
    if "recorded_vehicle" in new:  # nothing really happened to these riders here
        new = new.assign(recorded_vehicle="", **{f"{name}_s": np.nan for name in RECORDED_TIMES})
    grown = pd.concat([table, new.assign(id=_new_ids(table["id"], len(new)))[table.columns]], ignore_index=True)
    grown.attrs[SOURCES] = {source: len(trips) for source, trips in added.items() if len(trips)}
    return grown


def _made_up(table: pd.DataFrame, count: int, travel: Travel, allows: Allows, rng: np.random.Generator) -> pd.DataFrame:
    rows = np.resize(rng.permutation(len(table)), count)  # no trip is a model twice before each has been once
    models = table.iloc[rows].reset_index(drop=True)
    origins, destinations = table[ORIGIN].to_numpy(), table[DESTINATION].to_numpy()
    length_m = np.hypot(*(origins - destinations)[rows].T)
    most_m = np.where(length_m > 0, np.minimum(MOST_SPREAD_OF_RIDE * length_m, MOST_SPREAD_M), MOST_SPREAD_M)
    new = models.assign(row=NO_ROW)
    new[DESTINATION] = _moved(destinations, rows, most_m, allows, rng)
    new[ORIGIN] = _moved(origins, _trips_nearby(origins, destinations, rows, rng), most_m, allows, rng)
    new.loc[length_m == 0, ORIGIN] = new.loc[length_m == 0, DESTINATION].to_numpy()  # a visit has one place

    old_ride_s, new_ride_s = (travel.time(trips[ORIGIN], trips[DESTINATION]) for trips in (models, new))
    new["duration_s"] *= np.divide(new_ride_s, old_ride_s, out=np.ones(len(new)), where=old_ride_s > 0)
    new["release_s"] = _releases(table.release_s.to_numpy(), rows, rng)
    later_s = new.release_s - models.release_s
    new["booked_s"] = new.release_s - (models.release_s - models.booked_s)
    if "latest_pickup_s" in new:
        new["latest_pickup_s"] += later_s
    for name in new.columns.intersection(["earliest_dropoff_s", "arrive_by_s"]):
        new[name] += later_s + new_ride_s - old_ride_s
    return new


def _new_ids(ids: pd.Series, count: int) -> np.ndarray:
    """Numbers with more digits, since the next may be of trips outside the window. For text, "new-1" and so on."""
    numbers = np.arange(1, count + 1)
    if pd.api.types.is_integer_dtype(ids):
        digits = len(str(ids.max())) + 2
        return (10**digits if digits <= MOST_DIGITS else ids.max()) + numbers
    prefix = "new-"
    while ids.str.startswith(prefix).any():
        prefix = f"new-{prefix}"
    return np.array([f"{prefix}{number}" for number in numbers], object)


def _trips_nearby(origins: Floats, destinations: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
    """For each of some trips, one that starts near it, and about as far from its destination."""
    from scipy.spatial import KDTree

    _, near = KDTree(origins).query(origins[rows], k=list(range(1, min(NEAR_TRIPS + 1, len(origins)) + 1)))
    length_m = np.hypot(*(origins - destinations)[rows].T)[:, None]
    new_length_m = np.linalg.norm(origins[near] - destinations[rows, None], axis=2)
    is_alike = np.abs(new_length_m - length_m) <= MOST_CHANGE_OF_RIDE * length_m
    chance = rng.random(near.shape) + is_alike * np.where(near == rows[:, None], 1, 2)  # its own only if no other is
    return near[np.arange(len(rows)), chance.argmax(axis=1)]


def _moved(all_points: Floats, rows: Ints, most_m: Floats, allows: Allows, rng: np.random.Generator) -> Floats:
    """Points near some of those given. One that several trips share is a stop or a restaurant, and stays."""
    from scipy.spatial import KDTree

    distinct, which, trips = np.unique(all_points, axis=0, return_inverse=True, return_counts=True)
    points = all_points[rows]
    to_neighbour_m, _ = KDTree(distinct).query(points, k=[NEIGHBOURS + 1])
    spread_m = np.minimum(to_neighbour_m, most_m[:, None]) / np.sqrt(2)  # in each of the two directions

    moved = points.copy()
    left = np.flatnonzero(trips[which.ravel()[rows]] == 1)
    for attempt in range(TRIES):
        if not len(left):
            break
        tried = points[left] + spread_m[left] * 0.7**attempt * rng.standard_normal((len(left), 2))
        is_allowed = allows(tried)
        moved[left[is_allowed]] = tried[is_allowed]
        left = left[~is_allowed]
    return moved


def _releases(all_s: Floats, rows: Ints, rng: np.random.Generator) -> Floats:
    """Times that are drawn as the real ones are spread, each in the block of the day that its model is in."""
    in_order_s, span_s = np.sort(all_s), np.ptp(all_s)
    edges_s = np.linspace(in_order_s[0], in_order_s[-1], max(round(span_s / BLOCK_S), 1) + 1)[1:-1]
    firsts = np.concatenate([[0], np.searchsorted(in_order_s, edges_s), [len(all_s)]])
    block = np.searchsorted(edges_s, all_s[rows], side="right")
    ranks = rng.uniform(firsts[block], firsts[block + 1] - 1)
    return np.interp(ranks, np.arange(len(all_s)), in_order_s)
