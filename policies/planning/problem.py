"""The static problem that a planner solves, and the form of its answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ridelab.simulator import InputError, Terms, Travel, VehicleIndex, World
from ridelab.simulator.compiled import LATE_COST_S, Metric, drive_seconds, lateness, pickup_time, place_at
from ridelab.simulator.model.world import has_terms, terms_of
from ridelab.simulator.support.jit import Floats, Ints, leaf, lean
from ridelab.simulator.support.streams import stream
from ridelab.simulator.timetable import busy_s, earliest_end_s, has_range, metres_between, plain_pickup_time

Routes = list[list[int]]  # for each vehicle, its requests in the order in which it serves them

UNSERVED_COST_S = 1e7  # with terms, a request that is not served counts as if it ended this long after its release


class ProblemColumns(NamedTuple):
    """A problem as plain arrays, which kernels can take."""

    metric: Metric
    start: Floats
    ready_s: Floats
    origin: Floats
    destination: Floats
    release_s: Floats
    ride_s: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Vehicles with one seat each, and the requests that they are to serve with the least total completion time.

    Vehicles and requests are numbered from 0 within the problem. Times are seconds on the simulation's clock.

    Attributes:
        travel: The travel model.
        start: Each vehicle's place.
        ready_s: When each vehicle can leave it.
        origin: Each request's pickup place.
        destination: Each request's drop-off place.
        release_s: When each rider is ready.
        ride_s: The seconds from each pickup until the vehicle can leave again, so with boarding and alighting.
        rng: A seeded NumPy generator, for a planner that makes random choices.
        horizon_s: When the next plan will be made, or infinity. What starts later may be left out of this plan.
        previous: In periodic batches, the part of the last plan that was not yet ordered. Otherwise None.
        terms: Which vehicle may serve which request, and when. None if the world has no terms: see `View.has_terms`.
    """

    travel: Travel
    start: Floats
    ready_s: Floats
    origin: Floats
    destination: Floats
    release_s: Floats
    ride_s: Floats
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    horizon_s: float = math.inf
    previous: Routes | None = None
    terms: Terms | None = None

    @classmethod
    def of(cls, world: World) -> Self:
        """The whole of a world as one problem, with every request known and every vehicle at its start."""
        terms = terms_of(world)
        return cls(
            world.travel,
            start=world.travel.place(world.fleet.start),
            ready_s=world.fleet.shift_start_s,
            origin=world.travel.place(world.requests.origin),
            destination=terms.destination.copy(),
            release_s=world.requests.release_s,
            ride_s=busy_s(terms.requests, 1.0),
            rng=stream(world.seed, world.replication, "policy"),
            terms=terms if has_terms(world, terms) else None,
        )

    @property
    def requests(self) -> int:
        """The number of requests."""
        return len(self.origin)

    @property
    def vehicles(self) -> int:
        """The number of vehicles."""
        return len(self.start)

    def completion_s(self, routes: Sequence[Sequence[int]]) -> Floats:
        """When each request would end.

        Args:
            routes: For each vehicle, the requests that it serves, in order.

        Returns:
            A time in seconds for each request. NaN for one that is on no route, or whose vehicle may not serve it
                there and so passes it over.
        """
        completion_s, _ = self._drive(routes)
        return completion_s

    def cost(self, routes: Sequence[Sequence[int]]) -> float:
        """The total completion time, which the paper calls the total latency. Less is better.

        Args:
            routes: For each vehicle, the requests that it serves, in order.

        Returns:
            The sum of `completion_s`, in seconds. NaN if a request is left out. With `terms`, a request that is late
                costs an hour more, and its lateness. One that is not served then costs ten million seconds.
        """
        completion_s, cost_s = self._drive(routes)
        if self.terms is None:
            return float(completion_s.sum())
        on_no_route = np.setdiff1d(np.arange(self.requests), as_arrays(routes)[1])
        return cost_s + float((self.release_s[on_no_route] + UNSERVED_COST_S).sum())

    def _drive(self, routes: Sequence[Sequence[int]]) -> tuple[Floats, float]:
        """When each request ends, and what those on the routes cost."""
        route_lengths, in_order = as_arrays(routes)
        if len(routes) > self.vehicles or not ((in_order >= 0) & (in_order < self.requests)).all():
            raise IndexError(f"the problem has {self.vehicles} vehicles and {self.requests} requests")
        completion_s = np.full(self.requests, np.nan)
        return completion_s, _drive_routes(self.columns(), self.terms, route_lengths, in_order, completion_s)

    def part(self, vehicles: Ints, requests: Ints) -> Self:
        """A smaller problem.

        Args:
            vehicles: The numbers of the vehicles to keep.
            requests: The numbers of the requests to keep.

        Returns:
            The problem with only those, numbered from 0 in the order given.
        """
        return replace(
            self,
            start=self.start[vehicles],
            ready_s=self.ready_s[vehicles],
            origin=self.origin[requests],
            destination=self.destination[requests],
            release_s=self.release_s[requests],
            ride_s=self.ride_s[requests],
            previous=None,
            terms=self.terms and self.terms.part(vehicles, requests),
        )

    def has_quick_rides(self) -> bool:
        """Whether some ride beats the travel model, as a recorded one can. It is then a shortcut for its vehicle."""
        return bool((self.ride_s < self.travel.time(self.origin, self.destination) * (1 - 1e-9)).any())

    def soonest(self, requests: Ints, count: int) -> tuple[Ints, Floats]:
        """For each of some requests, the `count` vehicles that can reach it first, and when they would."""
        fleet = VehicleIndex(self.travel, self.start, self.ready_s)
        return fleet.soonest(self.origin[requests], min(count, self.vehicles))

    def columns(self) -> ProblemColumns:
        """The problem as plain arrays, for compiled code."""

        def plain(array: Floats) -> Floats:  # one layout, so that each kernel is compiled once
            return np.require(array, float, ["C_CONTIGUOUS", "WRITEABLE"])

        arrays = self.start, self.ready_s, self.origin, self.destination, self.release_s, self.ride_s
        return ProblemColumns(self.travel.metric, *map(plain, arrays))


def as_arrays(routes: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """Routes for compiled code: the length of each, and all their requests in a row."""
    return np.fromiter(map(len, routes), np.int64), np.fromiter(chain.from_iterable(routes), np.int64)


@leaf
def drive_route(problem: ProblemColumns, terms: Terms | None, vehicle: int, route: Any, completion_s: Floats) -> float:
    """One route's part of `Problem.cost`. It fills in `completion_s` for the requests that are served."""
    place = place_at(problem.start, vehicle)
    time_s = problem.ready_s[vehicle]
    cost_s = driven_m = 0.0
    for request in route:
        drive_s = drive_seconds(problem.metric, place, place_at(problem.origin, request))
        if terms is None:  # Numba leaves the other branch out
            pickup_s, late_s = plain_pickup_time(time_s + drive_s, problem.release_s[request]), 0.0
        else:
            pickup_s = pickup_time(terms, vehicle, request, time_s, drive_s)
            metres, range_m = 0.0, terms.vehicles[vehicle].range_m
            if range_m < np.inf and pickup_s < np.inf:  # which `pickup_time` took to be all for this request
                metres = metres_between(problem.metric, place, place_at(problem.origin, request))
                metres += terms.requests[request].ride_m
                busy_s = pickup_s + problem.ride_s[request] - problem.ready_s[vehicle]
                pickup_s = (
                    pickup_s if has_range(terms, vehicle, range_m, driven_m + metres, busy_s, request) else np.inf
                )
            if pickup_s == np.inf:
                cost_s += problem.release_s[request] + UNSERVED_COST_S
                continue
            late_s, driven_m = lateness(terms, request, pickup_s), driven_m + metres
        time_s = pickup_s + problem.ride_s[request]
        if terms is not None:
            time_s = max(time_s, earliest_end_s(terms.requests[request]))
        completion_s[request] = time_s
        place = place_at(problem.destination, request)
        cost_s += time_s + LATE_COST_S + late_s if late_s else time_s
    return cost_s


@lean
def _drive_routes(
    problem: ProblemColumns, terms: Terms | None, route_lengths: Ints, in_order: Ints, completion_s: Floats
) -> float:
    first = 0
    cost_s = 0.0
    for vehicle, length in enumerate(route_lengths):
        cost_s += drive_route(problem, terms, vehicle, in_order[first : first + length], completion_s)
        first += length
    return cost_s


@dataclass(frozen=True)
class Plan:
    """Routes, with what their planner can prove about them.

    Attributes:
        routes: For each vehicle, the requests that it serves, in order.
        bound_s: No routes have a smaller total completion time than this, in seconds. None if nothing is proven.
        ratio: The routes cost at most this many times the best ones. None if nothing is proven.
        remark: Anything else that the user should be told.
        certified_ratio: The routes' cost over `bound_s`. A planner need not fill it in.
    """

    routes: Routes
    bound_s: float | None = None
    ratio: float | None = None
    remark: str = ""
    certified_ratio: float | None = None


class Planner(Protocol):
    """Anything with a `plan` method. `Periodic` runs it as a policy.

    A planner may also have a number `batch_limit`, above which a batch is split into parts, and a method
    `check(problem)`, which raises `InputError` before any run for an offline problem that it cannot take.
    """

    def plan(self, problem: Problem) -> Routes | Plan:
        """Decide who serves whom.

        Args:
            problem: The vehicles and the requests.

        Returns:
            For each vehicle, a list of the requests that it serves, in order; or a `Plan` that holds such lists.
                A request that is left out comes back in the next batch. One that its vehicle may not serve is moved
                to where it costs least.
        """


def as_plan(answer: Routes | Plan) -> Plan:
    return answer if isinstance(answer, Plan) else Plan(answer)


def refuse_above(problem: Problem, limit: int, planner: str) -> None:
    if problem.requests > limit:
        raise InputError(
            f"{planner} plans at most {limit} requests at once, and this problem has {problem.requests:,}. "
            "Use local_search, or fewer requests (demand.sample)"
        )


def useful_vehicles(problem: Problem) -> Ints:
    """Of n requests, each needs only its n soonest vehicles to start a route: one of them is always unused."""
    soonest, _ = problem.soonest(np.arange(problem.requests), problem.requests)
    return np.unique(soonest)


def group(vehicles: int, vehicle: Ints, request: Ints) -> Routes:
    """Routes for a fleet of `vehicles`, from pairs of a vehicle and a request in serving order."""
    routes: Routes = [[] for _ in range(vehicles)]
    for v, r in zip(vehicle.tolist(), request.tolist(), strict=True):
        routes[v].append(r)
    return routes
