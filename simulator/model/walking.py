"""Riders who walk to a stop, and from another. Their stops are chosen before the run, so no policy need know."""

import copy
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.drives.metric import ROADS, Metric, drive_seconds
from ridelab.simulator.drives.places import UV, XY, place_at
from ridelab.simulator.model import needs, validation
from ridelab.simulator.model.requests import Requests, Walks
from ridelab.simulator.model.world import World
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints, kernel
from ridelab.simulator.travel.base import Travel

NO_STOP = -1
MOST_IN_REACH = 200  # stops of one door
RIDERS_AT_ONCE = 10_000


def walk_to_stops(
    world: World,
    stops: ArrayLike,
    walk_speed: float = 1.25,
    max_walk_m: float = 400.0,
    door_to_door: Collection[str] | None = None,
) -> World:
    """The same world, with each ride going between the two stops that make the rider's whole trip quickest.

    Walks are straight lines. A request is then released as its rider reaches the first stop, and is known from the
    start of that walk. One with no stop in reach ends as `unservable`, and one that is quicker on foot as `walked`.

    Args:
        world: A world whose requests go from door to door.
        stops: A row of x, y in metres for each.
        walk_speed: In metres a second.
        max_walk_m: The longest walk at either end.
        door_to_door: The needs with which a rider does not walk. By default, any need.

    Returns:
        A new world. The given one stays as it is.
    """
    given = world.requests
    require(given.walks is None, "these riders walk to stops already")
    validation.numbers("walk_speed", walk_speed, 1, least=0.01)
    validation.numbers("max_walk_m", max_walk_m, 1)
    points = validation.points("stops", stops)
    limits.check(len(points), limits.STOPS, "stops", "Use those near the trips.")
    places, points = world.travel.place(points).copy(), points[:, XY]  # a model may move a place, but not the walk
    origin, destination = given.origin[:, XY], given.destination[:, XY]
    first, second, ride_s = _best_pairs(world, points, places, walk_speed, max_walk_m)

    def walk_s(start: Floats, end: Floats) -> Floats:
        return np.hypot(*(start - end).T) / walk_speed

    before_s, after_s = walk_s(origin, points[first]), walk_s(points[second], destination)
    walks = ~stays_at_the_door(given, door_to_door)
    has_no_stop = walks & (first == NO_STOP)
    standing_s = world.before_pickup_s + world.boarding_s + world.stop_time_s + world.before_dropoff_s
    is_near = (walk_s(origin, destination) <= before_s + standing_s + ride_s + after_s) | (first == second)
    has_walked = walks & ~has_no_stop & is_near
    rides = walks & ~has_no_stop & ~has_walked
    before_s, after_s = before_s * rides, np.where(has_walked, walk_s(origin, destination), after_s * rides)

    moved = copy.copy(given)
    moved.walks = Walks(origin, destination, before_s, after_s, has_walked, has_no_stop)
    moved.origin = np.where(rides[:, None], places[first], world.travel.place(given.origin))
    moved.destination = np.where(rides[:, None], places[second], world.travel.place(given.destination))
    for name in "release_s", "promised_s", "latest_pickup_s":
        setattr(moved, name, getattr(given, name) + before_s)
    for name in "earliest_dropoff_s", "arrive_by_s":
        setattr(moved, name, getattr(given, name) - after_s * rides)
    if not np.isnan(given.ride_s).all():  # a recorded ride keeps its pace
        door_s = world.loaded_slowness * world.travel.time(given.origin, given.destination)
        moved.ride_s = given.ride_s * np.divide(ride_s, door_s, np.ones(len(given)), where=rides & (door_s > 0))
    moved.recorded = {}  # which is of other rides
    return replace(world, requests=moved)


def stays_at_the_door(requests: Requests, door_to_door: Collection[str] | None) -> Flags:
    listed = None if door_to_door is None else set(needs.names_in(needs.as_text(door_to_door)))
    stays = {
        text: bool(listed.intersection(needs.names_in(text)) if listed is not None else text)
        for text in set(requests.needs)
    }
    return np.array([stays[text] for text in requests.needs], bool)


def virtual_stops(travel: Travel, doors: Floats, spacing_m: float, reach_m: float) -> Floats:
    """The points of a square grid that are near some doors. On roads each moves to its nearest road, if it has one."""
    steps = int(np.ceil(reach_m / spacing_m)) + 1
    limits.check(np.pi * (reach_m / spacing_m) ** 2, MOST_IN_REACH, "stops in reach", "Space them further apart.")
    around = np.mgrid[-steps : steps + 1, -steps : steps + 1].reshape(2, -1).T @ [1, 1j]
    cells = np.unique(np.round(doors[:, XY] / spacing_m) @ [1, 1j])
    limits.check(len(cells), limits.STOPS, "stops", "Space them further apart.")
    for shifts in np.unique(around.real), 1j * np.unique(around.imag):
        cells = np.unique(cells[:, None] + shifts)
    points = np.column_stack([cells.real, cells.imag]) * spacing_m
    points = points[travel.covers(points)]
    if travel.metric.kind != ROADS or not len(points):
        return points
    on_roads = travel.place(points)[:, UV]
    return np.unique(on_roads[np.hypot(*(on_roads - points).T) <= spacing_m / np.sqrt(2)], axis=0)


def _best_pairs(
    world: World, points: Floats, places: Floats, speed: float, reach_m: float
) -> tuple[Ints, Ints, Floats]:
    """Each request's two stops, or NO_STOP for both; and the ride between them."""
    from scipy.spatial import KDTree

    tree, requests = KDTree(points), world.requests
    pairs, ride_s = np.empty((len(requests), 2), np.int64), np.empty(len(requests))
    for start in range(0, len(requests), RIDERS_AT_ONCE):
        rows = slice(start, start + RIDERS_AT_ONCE)
        near: list[np.ndarray] = []
        for doors in requests.origin[rows, XY], requests.destination[rows, XY]:
            most = max(tree.query_ball_point(doors, reach_m + 1e-6, return_length=True).max(), 1)
            limits.check(most, MOST_IN_REACH, "stops in reach of one rider", "Use fewer, or a shorter walk.")
            metres, stops = tree.query(doors, np.arange(1, most + 1), distance_upper_bound=reach_m + 1e-6)
            near += [
                np.ascontiguousarray(stops, np.int64),
                np.ascontiguousarray(metres / speed / world.loaded_slowness),
            ]
        firsts, before_s, seconds, after_s = near
        metric, triangle = world.travel.metric, bool(world.travel.triangle)
        _choose(metric, triangle, places, firsts, before_s, seconds, after_s, pairs[rows], ride_s[rows])
    return pairs[:, 0], pairs[:, 1], ride_s * world.loaded_slowness


@kernel
def _choose(
    metric: Metric,
    triangle: bool,
    places: Floats,
    firsts: Ints,
    before_s: Floats,
    seconds: Ints,
    after_s: Floats,
    pairs: Ints,
    ride_s: Floats,
) -> None:
    """Each rider has a row of stops for each end, nearest first, and their walks, with infinity out of reach."""
    least_after_s = np.empty(seconds.shape[1])
    for rider in range(len(pairs)):
        pairs[rider, 0], pairs[rider, 1], ride_s[rider] = NO_STOP, NO_STOP, np.nan
        count = np.count_nonzero(after_s[rider] < np.inf)
        if not (count and before_s[rider, 0] < np.inf):
            continue
        # No ride beats that between the nearest stops by more than the drives to and from its own. So few are tried.
        start, end = place_at(places, firsts[rider, 0]), place_at(places, seconds[rider, 0])
        nearest_s, best_s = drive_seconds(metric, start, end) if triangle else -np.inf, np.inf
        for j in range(count):
            least_after_s[j] = after_s[rider, j] - drive_seconds(metric, place_at(places, seconds[rider, j]), end)
        for i in range(np.count_nonzero(before_s[rider] < np.inf)):
            first = place_at(places, firsts[rider, i])
            least_s = before_s[rider, i] + nearest_s - drive_seconds(metric, start, first)
            for j in range(count):
                if least_s + least_after_s[j] < best_s:
                    drive_s = drive_seconds(metric, first, place_at(places, seconds[rider, j]))
                    if before_s[rider, i] + drive_s + after_s[rider, j] < best_s:
                        best_s, ride_s[rider] = before_s[rider, i] + drive_s + after_s[rider, j], drive_s
                        pairs[rider, 0], pairs[rider, 1] = firsts[rider, i], seconds[rider, j]
