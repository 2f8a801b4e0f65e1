"""`demand.scale` on real trips: fewer of them, or new riders like them.

A new rider takes after a real one. The party, the needs and the time allowed are the same. Each end is moved by about
the distance to the real ends around it, and the time by some minutes. A copy would be no good: it could always share
its original's ride, or use the vehicle that has just been there.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ridelab.scenarios.running.worlds.requests import DESTINATION, ORIGIN
from ridelab.simulator import Travel
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats

NEIGHBOURS = 5  # an end moves by about the distance to the furthest of so many others
MOST_SPREAD_M = 500.0
MOST_SPREAD_OF_RIDE = 0.25  # so that short rides stay short
MOST_SPREAD_S = 1200.0
MOST_SPREAD_OF_SPAN = 0.1  # so that a peak stays a peak
TRIES = 12  # for an end that is allowed; each try moves it less


def scaled(
    table: pd.DataFrame,
    scale: float,
    end_s: float,
    travel: Travel,
    allows: Callable[[Floats], Flags],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A window's trips, with `scale` times as many. `allows` says at which points a trip may start or end."""
    count = max(round(scale * len(table)), 1)
    limits.check(count, limits.REQUESTS, "requests", "Lower demand.scale, or use a shorter window.")
    if count <= len(table):
        return table.iloc[np.sort(rng.permutation(len(table))[:count])]
    # No trip is a model twice before each has been once.
    models = table.iloc[np.resize(rng.permutation(len(table)), count - len(table))].reset_index(drop=True)
    new = models.assign(id=_new_ids(table["id"], len(models)))
    is_visit = (models[ORIGIN].to_numpy() == models[DESTINATION].to_numpy()).all(axis=1)
    new[ORIGIN] = _moved(models, ORIGIN, table, allows, rng)
    new[DESTINATION] = np.where(is_visit[:, None], new[ORIGIN], _moved(models, DESTINATION, table, allows, rng))

    old_ride_s, new_ride_s = (travel.time(trips[ORIGIN], trips[DESTINATION]) for trips in (models, new))
    new["duration_s"] *= np.divide(new_ride_s, old_ride_s, out=np.ones(len(new)), where=old_ride_s > 0)
    new["release_s"] = _releases(models.release_s.to_numpy(), table.release_s, end_s, rng)
    later_s = new.release_s - models.release_s
    new["booked_s"] = new.release_s - (models.release_s - models.booked_s)
    if "latest_pickup_s" in new:
        new["latest_pickup_s"] += later_s
    if "arrive_by_s" in new:
        new["arrive_by_s"] += later_s + new_ride_s - old_ride_s
    return pd.concat([table, new.sort_values("release_s")], ignore_index=True)


def _new_ids(ids: pd.Series, count: int) -> np.ndarray:
    """The next numbers, or if the ids are text, "new-1" and so on."""
    numbers = np.arange(1, count + 1)
    if pd.api.types.is_integer_dtype(ids):
        return ids.max() + numbers
    prefix = "new-"
    while ids.str.startswith(prefix).any():
        prefix = f"new-{prefix}"
    return np.array([f"{prefix}{number}" for number in numbers], object)


def _moved(
    models: pd.DataFrame,
    end: list[str],
    table: pd.DataFrame,
    allows: Callable[[Floats], Flags],
    rng: np.random.Generator,
) -> Floats:
    from scipy.spatial import KDTree

    points = models[end].to_numpy()
    to_neighbour_m, _ = KDTree(np.unique(table[end], axis=0)).query(points, k=[NEIGHBOURS + 1])
    length_m = np.hypot(*(models[ORIGIN].to_numpy() - models[DESTINATION].to_numpy()).T)
    most_m = np.where(length_m > 0, np.minimum(MOST_SPREAD_OF_RIDE * length_m, MOST_SPREAD_M), MOST_SPREAD_M)
    spread_m = np.minimum(to_neighbour_m, most_m[:, None]) / np.sqrt(2)  # in each of the two directions

    moved = points.copy()
    rows = np.arange(len(points))
    for attempt in range(TRIES):
        tried = points[rows] + spread_m[rows] * 0.7**attempt * rng.standard_normal((len(rows), 2))
        is_allowed = allows(tried)
        moved[rows[is_allowed]] = tried[is_allowed]
        rows = rows[~is_allowed]
        if not len(rows):
            break
    return moved


def _releases(model_s: Floats, all_s: pd.Series, end_s: float, rng: np.random.Generator) -> Floats:
    """Each is moved at random. One that would leave the window is reflected at its edge, which keeps the rate there."""
    first_s, last_s = all_s.min(), min(all_s.max(), end_s)
    span_s = last_s - first_s
    if not span_s > 0:
        return model_s
    moved_s = model_s - first_s + min(MOST_SPREAD_S, MOST_SPREAD_OF_SPAN * span_s) * rng.standard_normal(len(model_s))
    return last_s - np.abs(moved_s % (2 * span_s) - span_s)
