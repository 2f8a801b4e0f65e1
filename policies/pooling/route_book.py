"""A policy's own copy of the routes, and the calls that hand it to the kernels."""

from typing import NamedTuple

import numpy as np

from ridelab.policies.pooling import search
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
from ridelab.policies.pooling.search import NOWHERE, Member, Plans
from ridelab.policies.solvers.splitmix import seeded_state
from ridelab.simulator import VehicleIndex, View
from ridelab.simulator.compiled import PLACE_WIDTH, dropoff_of, pickup_of, put_place
from ridelab.simulator.support.jit import Flags, Floats, Ints, Shortcut, kernel
from ridelab.simulator.support.jit.records import Records

LEFT_OUT_FACTOR = 2  # a request without a route gets this many times the steps
FEWEST_STEPS = 200  # a small pool is gone through again until it has had so many
MOST_ROUNDS = 4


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
        self._step = search.new_step()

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
        vehicle, pickup_at, dropoff_at = _insert(self.situation(view), self.stops, routes, self._all_visits[0], request)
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
        most = len(routes) + int((self.stops != END).sum())
        points = Points(
            np.zeros(most, np.int64), np.zeros(most, np.int64), np.zeros((most, PLACE_WIDTH)), np.zeros(most)
        )
        count = _list(situation, self.stops, routes, self._all_visits, points)
        return Points._make(column[:count] for column in points)

    def search(self, view: View, situation: Situation, routes: Records[Route], batch: "Batch") -> tuple[Ints, Plans]:
        """Improve some routes together. Returns the rows of those that changed, and all the plans."""
        points = self.points(situation, routes, keep_visits=True)
        pool = Member.array(len(batch.requests))
        pool["request"], pool["is_promised"] = batch.requests, batch.is_promised
        holder = situation.vehicle[batch.requests]
        pool["route"] = np.where(holder == NO_VEHICLE, NOWHERE, np.searchsorted(routes["vehicle"], holder))
        plans = Plans(routes, self._all_visits, pool, _candidates(view, routes, points, batch))

        state = seeded_state(view.rng)
        for _ in range(np.clip(FEWEST_STEPS // (len(pool) * batch.steps), 1, MOST_ROUNDS)):
            is_left_out = pool["route"] == NOWHERE
            alone = np.append(np.flatnonzero(is_left_out), view.rng.permutation(np.flatnonzero(~is_left_out)))
            with_others = np.repeat(np.arange(len(pool)), np.where(is_left_out, LEFT_OUT_FACTOR, 1) * (batch.steps - 1))
            _improve(situation, plans, self._step, alone, view.rng.permutation(with_others), state)
        if batch.hold_back_s < np.inf:
            is_released = view.requests.release_s[batch.requests] <= view.now
            new = np.flatnonzero(is_released & ~batch.is_promised & (pool["route"] != NOWHERE))
            _hold_back(situation, plans, self._step, new, float(batch.hold_back_s))
        return np.flatnonzero(_write_back(routes, self._all_visits, self.stops)), plans


class Batch(NamedTuple):
    """The requests that a search may move, and how hard it tries."""

    requests: Ints  # in order; with every one whose pickup is on a route
    is_promised: Flags
    latest_s: Floats | float  # no later pickup is of use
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


def _candidates(view: View, routes: Records[Route], points: Points, batch: Batch) -> Ints:
    """For each request, the routes whose points are soonest at its origin."""
    vehicles = routes["vehicle"][points.route]
    index = VehicleIndex(view.travel, points.place, points.time_s, view.vehicles.shift_end_s[vehicles])
    release_s = view.requests.release_s[batch.requests]
    rows, _ = index.soonest(
        view.requests.origin[batch.requests],
        min(batch.candidates, len(vehicles)),
        release_s=release_s,
        latest_s=batch.latest_s,
        terms=view.terms.part(vehicles, batch.requests) if view.has_terms else None,
    )
    return _distinct(np.where(rows < 0, NOWHERE, points.route[rows]), len(routes))


@kernel
def _distinct(candidates: Ints, route_count: int) -> Ints:
    """Each row without its repeats, and padded with NOWHERE."""
    distinct = np.full(candidates.shape, NOWHERE)
    last_seen_in = np.full(route_count, -1)
    for row in range(len(candidates)):
        count = 0
        for route in candidates[row]:
            if route != NOWHERE and last_seen_in[route] != row:
                last_seen_in[route] = row
                distinct[row, count] = route
                count += 1
    return distinct


@kernel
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


@kernel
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


@kernel
def _write_back(routes: Records[Route], all_visits: Records[Visits], stops: Ints) -> Flags:
    """Copy the routes' stops into the book. Returns which have changed."""
    has_changed = np.zeros(len(routes), np.bool_)
    for row in range(len(routes)):
        route = routes[row]
        for position in range(route.length + 1):
            stop = all_visits[row][position].stop if position < route.length else END
            has_changed[row] |= stops[route.vehicle, position] != stop
            stops[route.vehicle, position] = stop
    return has_changed


_insert = Shortcut(_cheapest_insertion)
_list = Shortcut(_list_points)
_improve = Shortcut(search.improve)
_hold_back = Shortcut(search.hold_back)
