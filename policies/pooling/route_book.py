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
from ridelab.policies.pooling.search import LEFT_OUT_FACTOR, NOWHERE, Member, Plans, Step, hold_back, improve, new_step
from ridelab.policies.solvers.splitmix import Bits, RandomState, bits_of, seeded_state
from ridelab.simulator import View
from ridelab.simulator.compiled import (
    LATE_COST_S,
    PLACE_WIDTH,
    dropoff_of,
    pickup_of,
    place_at,
    put_place,
)
from ridelab.simulator.spatial.index import Index, fill, spare_index
from ridelab.simulator.spatial.search import Query, search
from ridelab.simulator.support.jit import Floats, Ints, Shortcut, kernel, lean
from ridelab.simulator.support.jit.records import Records


class Points(NamedTuple):
    """Where and when some routes could turn off for a rider: where their vehicles are, and after each stop."""

    route: Ints
    room: Ints  # the load that the vehicle could still take there
    place: Floats
    time_s: Floats
    shift_end_s: Floats


class Batch(NamedTuple):
    """The requests that a search may move, and how hard it tries."""

    requests: Ints  # in order; with every one whose pickup is on a route
    latest_s: Floats  # no later pickup is of use
    keeps_promises: bool  # whether a request that has a vehicle must keep one
    candidates: int
    steps: int  # for each request
    hold_back_s: float = np.inf  # a request that is no booking gets no route yet if nobody would set off for it by then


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

    def insert(self, view: View, request: int, vehicles: Ints) -> int:
        """Write a request into the route where it costs least, of those of some vehicles. Returns it, or NO_VEHICLE."""
        situation, routes = self._situation(view, view.requests.vehicle), under_way(view, vehicles)
        vehicle, pickup_at, dropoff_at = _cheapest_route(situation, self.stops, routes, self._all_visits[0], request)
        if vehicle != NO_VEHICLE:
            stops = self.route(vehicle)
            stops.insert(dropoff_at, dropoff_of(request))
            stops.insert(pickup_at, pickup_of(request))
            self.write(vehicle, stops)
        return int(vehicle)

    def points(self, view: View, routes: Records[Route]) -> Points:
        """Load and time some routes, and list their points."""
        situation, points = self._situation(view, view.requests.vehicle), self._room_for_points(routes)
        count = list_points(situation, self.stops, routes, self._all_visits, points)
        return Points._make(column[:count] for column in points)

    def search(self, view: View, holder: Ints, routes: Records[Route], batch: Batch) -> tuple[Ints, Plans]:
        """Improve some routes together, given each request's vehicle. Returns the changed rows, and all the plans."""
        if len(self._all_visits) < len(routes):
            self._all_visits = Visit.table(len(routes), LONGEST_ROUTE)
        situation, points, size = self._situation(view, holder), self._room_for_points(routes), len(batch.requests)
        candidates = np.empty((size, min(batch.candidates, len(points.route))), np.int64)
        plans = Plans(routes, self._all_visits, Member.array(size), candidates)
        index = spare_index(len(points.route), view.travel.metric)
        chance = bits_of(view.rng), seeded_state(view.rng)
        return _search(situation, self.stops, plans, self._step, batch, points, index, *chance), plans

    def _room_for_points(self, routes: Records[Route]) -> Points:
        most = len(routes) + np.count_nonzero(self.stops != END)
        route, room = np.empty(most, np.int64), np.empty(most, np.int64)
        return Points(route, room, np.empty((most, PLACE_WIDTH)), np.empty(most), np.empty(most))

    def _situation(self, view: View, holder: Ints) -> Situation:
        requests = view.requests
        return Situation(
            terms=view.terms,
            has_terms=view.has_terms,
            now=view.now,
            limits=self._limits,
            origin=requests.origin,
            vehicle=holder,
            pickup_s=requests.pickup_s,
            dropoff_s=requests.dropoff_s,
        )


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
    if view.has_batteries:
        routes["range_m"] = view.range_m(vehicles)
    return routes


@Shortcut
@kernel
def _search(
    situation: Situation,
    stops: Ints,
    plans: Plans,
    step: Step,
    batch: Batch,
    points: Points,
    index: Index,
    bits: Bits,
    state: RandomState,
) -> Ints:
    """All of a period's search. Returns the rows of the routes that it has changed."""
    items = np.empty(list_points(situation, stops, plans.routes, plans.all_visits, points), np.int64)
    for point in range(len(items)):
        items[point] = point
    fill(index, situation.terms.metric, items, False, points.place, points.time_s, points.shift_end_s)
    for point in range(len(items)):
        index.rows[point] = plans.routes[points.route[point]].vehicle
    _fill_pool(situation, plans, batch)
    _find_candidates(situation, plans, batch, points, index)
    turns = np.empty(LEFT_OUT_FACTOR * len(plans.pool) * batch.steps, np.int64)
    improve(situation, plans, step, batch.steps, turns, bits, state)
    if batch.hold_back_s < np.inf:
        hold_back(situation, plans, step, batch.hold_back_s)
    return items[: _write_back(plans.routes, plans.all_visits, stops, items)]


@kernel
def _fill_pool(situation: Situation, plans: Plans, batch: Batch) -> None:
    route_of = np.empty(len(situation.terms.vehicles), np.int64)
    for vehicle in range(len(route_of)):
        route_of[vehicle] = NOWHERE
    for row, route in enumerate(plans.routes):
        route_of[route.vehicle] = row
    for row, member in enumerate(plans.pool):
        holder = situation.vehicle[batch.requests[row]]
        member.request, member.is_promised = batch.requests[row], batch.keeps_promises and holder != NO_VEHICLE
        member.route = NOWHERE if holder == NO_VEHICLE else route_of[holder]


@kernel
def _find_candidates(situation: Situation, plans: Plans, batch: Batch, points: Points, index: Index) -> None:
    """For each request, the routes whose points are soonest at its origin, without repeats."""
    terms, scores = situation.terms, np.empty(plans.candidates.shape[1])
    last_seen_by = np.empty(len(plans.routes), np.int64)
    for route in range(len(last_seen_by)):
        last_seen_by[route] = NOWHERE
    for row, request in enumerate(batch.requests):
        release_s, origin = terms.requests[request].release_s, place_at(situation.origin, request)
        query = Query(True, -np.inf, release_s, batch.latest_s[row], False, 1.0, request, False, LATE_COST_S)
        candidates = plans.candidates[row]
        if situation.has_terms:
            found = search(index, terms.metric, origin, query, candidates, scores, terms)
        else:
            found = search(index, terms.metric, origin, query, candidates, scores, None)
        count = 0
        for slot in range(len(candidates)):
            point, candidates[slot] = candidates[slot], NOWHERE
            if slot < found and last_seen_by[points.route[point]] != row:
                last_seen_by[points.route[point]] = row
                candidates[count] = points.route[point]
                count += 1


@kernel
def list_points(
    situation: Situation, stops: Ints, routes: Records[Route], all_visits: Records[Visits], points: Points
) -> int:
    """Returns how many there are. First come those of where the vehicles are."""
    count = len(routes)
    for row in range(len(routes)):
        route, visits = routes[row], all_visits[row if len(all_visits) >= len(routes) else 0]
        load(situation, stops[route.vehicle], route, visits)
        time_route(situation, route, visits)
        car = situation.terms.vehicles[route.vehicle]
        points.shift_end_s[row] = car.shift_end_s
        points.route[row], points.room[row], points.time_s[row] = row, car.capacity - route.load, route.ready_s
        for column in range(PLACE_WIDTH):
            points.place[row, column] = route.place[column]
        for position in range(route.length):
            stop = visits[position]
            points.route[count], points.time_s[count] = row, stop.served_s
            points.room[count], points.shift_end_s[count] = car.capacity - stop.load_after, car.shift_end_s
            put_place(points.place, count, place_of(situation, stop.stop))
            count += 1
    return count


@Shortcut
@kernel
def _cheapest_route(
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
