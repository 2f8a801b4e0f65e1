"""A policy's own copy of the routes, and the calls that hand it to the kernels."""

from typing import NamedTuple

import numpy as np

from ridelab.policies.pooling.positions import Choice, cheapest_positions
from ridelab.policies.pooling.routes import (
    END,
    LONGEST_ROUTE,
    NO_VEHICLE,
    Limits,
    Route,
    Situation,
    Visit,
    Visits,
    load,
    place_of,
    time_route,
)
from ridelab.policies.pooling.search import LEFT_OUT_FACTOR, NOWHERE, Member, Plans, hold_back, improve, new_step
from ridelab.policies.solvers.splitmix import bits_of, seeded_state
from ridelab.simulator import View
from ridelab.simulator.compiled import PLACE_WIDTH, dropoff_of, pickup_of, put_place
from ridelab.simulator.spatial.index import fill, spare_index
from ridelab.simulator.spatial.search import Askers, search_each
from ridelab.simulator.support.jit import Flags, Floats, Ints, Shortcut, lean
from ridelab.simulator.support.jit.records import Records


class Points(NamedTuple):
    """Where and when some routes could turn off for a rider: where their vehicles are, and after each stop."""

    route: Ints
    room: Ints  # the load that the vehicle could still take there
    place: Floats
    time_s: Floats


class RouteBook:
    """The stops that a policy has ordered or planned for each vehicle.

    Attributes:
        stops: A row of stop numbers for each vehicle, up to an END. It may still list some that were served or
            cancelled, until the route is next loaded.
    """

    def __init__(self, view: View, limits: Limits) -> None:
        self.stops = np.full((len(view.vehicles), LONGEST_ROUTE), END, np.int64)
        self._limits = limits._replace(one_origin=limits.one_origin or view.terms.one_origin)
        self._all_visits = Visit.table(1, LONGEST_ROUTE)  # it grows when more are needed at once
        self._step = new_step()

    def route(self, vehicle: int) -> list[int]:
        stops = self.stops[vehicle].tolist()
        return stops[: stops.index(END)]

    def write(self, vehicle: int, stops: list[int]) -> None:
        self.stops[vehicle, : len(stops) + 1] = [*stops, END]

    def situation(self, view: View) -> Situation:
        requests = view.requests
        return Situation(
            view.terms, view.now, self._limits, requests.origin, requests.vehicle, requests.pickup_s, requests.dropoff_s
        )

    def insert(self, view: View, request: int, vehicles: Ints) -> int:
        """Write a request into the route where it costs least, of those of some vehicles. Returns it, or NO_VEHICLE."""
        routes = under_way(view, vehicles)
        vehicle, pickup_at, dropoff_at = _cheapest_insertion(
            self.situation(view), self.stops, routes, self._all_visits[0], request
        )
        if vehicle != NO_VEHICLE:
            stops = self.route(vehicle)
            stops.insert(dropoff_at, dropoff_of(request))
            stops.insert(pickup_at, pickup_of(request))
            self.write(vehicle, stops)
        return int(vehicle)

    def points(self, situation: Situation, routes: Records[Route], keep_visits: bool = False) -> Points:
        """Load and time some routes, and list their points."""
        if keep_visits and len(self._all_visits) < len(routes):
            self._all_visits = Visit.table(len(routes), LONGEST_ROUTE)
        most = len(routes) + np.count_nonzero(self.stops != END)
        points = Points(
            np.zeros(most, np.int64), np.zeros(most, np.int64), np.zeros((most, PLACE_WIDTH)), np.zeros(most)
        )
        count = _list_points(situation, self.stops, routes, self._all_visits, points)
        return Points(*[column[:count] for column in points])

    def search(self, view: View, situation: Situation, routes: Records[Route], batch: "Batch") -> tuple[Ints, Plans]:
        """Improve some routes together. Returns the rows of those that changed, and all the plans."""
        points = self.points(situation, routes, keep_visits=True)
        pool = Member.array(len(batch.requests))
        pool["request"], pool["is_promised"] = batch.requests, batch.is_promised
        holder = situation.vehicle[batch.requests]
        pool["route"] = np.where(holder == NO_VEHICLE, NOWHERE, routes["vehicle"].searchsorted(holder))
        plans = Plans(routes, self._all_visits, pool, _candidates(view, situation, routes, points, batch))
        turns = np.empty(LEFT_OUT_FACTOR * len(pool) * batch.steps, np.int64)
        improve(situation, plans, self._step, batch.steps, turns, bits_of(view.rng), seeded_state(view.rng))
        if batch.hold_back_s < np.inf:
            hold_back(situation, plans, self._step, float(batch.hold_back_s))
        changed = np.empty(len(routes), np.int64)
        return changed[: _write_back(routes, self._all_visits, self.stops, changed)], plans


class Batch(NamedTuple):
    """The requests that a search may move, and how hard it tries."""

    requests: Ints  # in order; with every one whose pickup is on a route
    is_promised: Flags
    latest_s: Floats  # no later pickup is of use
    candidates: int
    steps: int  # for each request
    hold_back_s: float = np.inf  # a request that is no booking gets no route yet if nobody would set off for it by then


def routes_from(vehicles: Ints, places: Floats, ready_s: Floats) -> Records[Route]:
    """The routes of vehicles that have not yet set off."""
    routes = Route.array(len(vehicles))
    routes["vehicle"], routes["place"], routes["ready_s"] = vehicles, places, ready_s
    routes["first_arrival_s"] = np.nan
    return routes


def under_way(view: View, vehicles: Ints) -> Records[Route]:
    """The routes of vehicles that are driving their routes."""
    routes = routes_from(vehicles, *view.position(vehicles))
    routes["first_arrival_s"] = view.arrival(vehicles)
    return routes


def _candidates(view: View, situation: Situation, routes: Records[Route], points: Points, batch: Batch) -> Ints:
    """For each request, the routes whose points are soonest at its origin."""
    vehicles, metric = routes["vehicle"][points.route], situation.terms.metric
    index = spare_index(len(vehicles), metric)
    fill(
        index, metric, np.arange(len(vehicles)), False, points.place, points.time_s, view.vehicles.shift_end_s[vehicles]
    )
    release_s = view.requests.release_s[batch.requests]
    askers = Askers(situation.origin[batch.requests], release_s - np.inf, release_s, batch.latest_s)
    terms = situation.terms.part(vehicles, batch.requests) if view.has_terms else None
    found = np.empty((len(release_s), min(batch.candidates, len(vehicles))), np.int64)
    search_each(terms, index, metric, askers, np.arange(len(found)), True, found, np.empty(found.shape))
    _distinct_routes(found, points.route, np.empty(len(routes), np.int64))
    return found


@Shortcut
@lean
def _distinct_routes(candidates: Ints, route_of_point: Ints, seen: Ints) -> None:
    """Turn each row of points into their routes, without repeats. `seen` is room for a number for each route."""
    for route in range(len(seen)):
        seen[route] = -1
    for row in range(len(candidates)):
        count = 0
        for slot in range(candidates.shape[1]):
            point, candidates[row, slot] = candidates[row, slot], NOWHERE
            if point >= 0 and seen[route_of_point[point]] != row:
                seen[route_of_point[point]] = row
                candidates[row, count] = route_of_point[point]
                count += 1


@Shortcut
@lean
def _list_points(
    situation: Situation, stops: Ints, routes: Records[Route], all_visits: Records[Visits], points: Points
) -> int:
    """Returns how many there are. First come those of where the vehicles are."""
    count = len(routes)
    for row in range(len(routes)):
        route, visits = routes[row], all_visits[row if len(all_visits) >= len(routes) else 0]
        load(situation, stops[route.vehicle], route, visits)
        time_route(situation, route, visits)
        capacity = situation.terms.vehicles[route.vehicle].capacity
        points.route[row], points.room[row], points.time_s[row] = row, capacity - route.load, route.ready_s
        for column in range(PLACE_WIDTH):
            points.place[row, column] = route.place[column]
        for position in range(route.length):
            stop = visits[position]
            points.route[count], points.time_s[count] = row, stop.served_s
            points.room[count] = capacity - stop.load_after
            put_place(points.place, count, place_of(situation, stop.stop))
            count += 1
    return count


@Shortcut
@lean
def _cheapest_insertion(
    situation: Situation, stops: Ints, routes: Records[Route], visits: Visits, request: int
) -> tuple[int, int, int]:
    """The best of some routes' vehicles for a request, or NO_VEHICLE; and the positions of its two stops."""
    best, vehicle = Choice(np.inf, END, END), NO_VEHICLE
    for row in range(len(routes)):
        route = routes[row]
        load(situation, stops[route.vehicle], route, visits)
        time_route(situation, route, visits)
        choice = cheapest_positions(situation, route, visits, request, best.cost_s, True)
        if choice.pickup_at != END:
            best, vehicle = choice, route.vehicle
    return vehicle, best.pickup_at, best.dropoff_at


@Shortcut
@lean
def _write_back(routes: Records[Route], all_visits: Records[Visits], stops: Ints, changed: Ints) -> int:
    """Copy the routes' stops into the book. List the rows of those that have changed, and return their number."""
    count = 0
    for row, route in enumerate(routes):
        has_changed = False
        for position in range(route.length + 1):
            stop = all_visits[row][position].stop if position < route.length else END
            has_changed |= stops[route.vehicle, position] != stop
            stops[route.vehicle, position] = stop
        changed[count] = row
        count += has_changed
    return count
