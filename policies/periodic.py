"""The adapter that runs any planner as a policy."""

import gc
import math
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np

from ridelab.policies.planning.certificates import PLANNED_IN_BATCHES, certified_ratio, checked
from ridelab.policies.planning.problem import Plan, Planner, Problem, Routes, as_arrays, as_plan
from ridelab.policies.planning.repair import repaired
from ridelab.policies.splitting import plan_in_parts
from ridelab.simulator import Policy, PolicyError, Seconds, View
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats, Ints
from ridelab.simulator.timetable import busy_s


class Periodic(Policy):
    """Runs a planner as a policy: it plans the waiting requests in batches, or once if everything is known at time 0.

    A vehicle is given only the requests for which it must set off before the next plan. The rest is planned again.
    A planner with a `batch_limit` is given no more than that many requests at a time.

    Args:
        planner: An object with a `plan` method. See `Planner`.
        period: Seconds between plans, unless foresight is all.
    """

    def __init__(self, planner: Planner, period: Seconds = 30.0) -> None:
        require(0 < period < math.inf, f"period must be above 0 s, not {period}")
        self.planner = planner
        self.period: float | None = period
        self._batch_period = period

    def on_start(self, view: View) -> None:
        """With `foresight: all`, make the one plan."""
        self._offline = view.foresight == math.inf
        self.period = None if self._offline else self._batch_period
        self._planned_s = -1.0
        self._not_yet_ordered: dict[int, list[int]] = {}  # the rest of each vehicle's route in the last plan
        # What `facts` reports on
        self._last_plan = Plan([])
        self._last_cost_s = math.nan
        self._batches = 0
        self._split_batches = 0
        self._overran_a_shift = False
        self._was_repaired = False
        self._several_seats = bool((view.vehicles.seats > 1).any() or any(view.vehicles.places))
        self._predictable = view.predictable
        self._alighting_s = float(view.requests.alighting_s[view.waiting()].sum())  # of the one offline plan
        if self._offline:
            self._plan(view, horizon_s=math.inf)

    def on_request(self, view: View, request: int) -> None:
        """With `foresight: all`, plan again when a request is handed back, as at the end of a shift."""
        if self._offline and view.now > self._planned_s:
            self._plan(view, horizon_s=math.inf)

    def on_free(self, view: View, vehicle: int) -> None:
        """Or when a vehicle has charged, and so may take what was beyond every range."""
        if view.has_batteries:
            self.on_request(view, 0)

    def on_period(self, view: View) -> None:
        """Plan the waiting requests, and give the orders that cannot wait for the next plan."""
        with _collector_paused():
            self._plan(view, horizon_s=view.now + self._batch_period)

    # Planning

    @property
    def _batch_limit(self) -> float:
        return getattr(self.planner, "batch_limit", math.inf)

    def _plan(self, view: View, horizon_s: float) -> None:
        self._planned_s = view.now
        vehicles = view.working()
        # Without terms, planners do not know when shifts end. A vehicle whose route overruns keeps what fits, and the
        # loop plans the rest again without it.
        while len(vehicles):
            requests = view.waiting()
            if not len(requests):
                return
            problem = self._problem(view, vehicles, requests, horizon_s)
            if problem.ready_s.min() >= horizon_s:
                return
            self._batches += 1
            if problem.requests > self._batch_limit and horizon_s < math.inf:
                self._split_batches += 1
                routes = plan_in_parts(problem, int(self._batch_limit), self._solve)
            else:
                routes = self._solve(problem)
            overrunning = self._give_orders(view, problem, routes, vehicles, requests)
            if not overrunning:
                return
            self._overran_a_shift = True
            vehicles = np.delete(vehicles, overrunning)

    def _problem(self, view: View, vehicles: Ints, requests: Ints, horizon_s: float) -> Problem:
        start, ready_s = view.free(vehicles)
        return Problem(
            view.travel,
            start,
            ready_s,
            origin=view.requests.origin[requests],
            destination=view.requests.destination[requests],
            release_s=view.requests.release_s[requests],
            ride_s=busy_s(view.terms.requests.take(requests), view.slowness),
            rng=view.rng,
            horizon_s=horizon_s,
            previous=self._rest_of_last_plan(vehicles, requests) if horizon_s < math.inf else None,
            terms=view.terms.part(vehicles, requests) if view.has_terms else None,
        )

    def _rest_of_last_plan(self, vehicles: Ints, requests: Ints) -> Routes:
        """What was planned but not ordered, in the numbers of a problem with these vehicles and requests."""
        number_of = {request: r for r, request in enumerate(requests.tolist())}
        routes: Routes = [[] for _ in range(len(vehicles))]
        rows = np.searchsorted(vehicles, list(self._not_yet_ordered)).tolist()
        for v, (vehicle, rest) in zip(rows, self._not_yet_ordered.items(), strict=True):
            if v < len(vehicles) and vehicles.item(v) == vehicle:
                routes[v] = [number_of[request] for request in rest if request in number_of]
        return routes

    def _solve(self, problem: Problem) -> Routes:
        self._last_plan = as_plan(self.planner.plan(problem))
        routes = _checked_routes(self._last_plan, problem, type(self.planner).__name__)
        as_planned, routes = routes, repaired(problem, routes)
        self._was_repaired |= routes is not as_planned
        if self._offline:
            self._last_cost_s = float(problem.completion_s(routes).sum())
            self._last_plan = checked(self._last_plan, self._last_cost_s)
        return routes

    def _give_orders(self, view: View, problem: Problem, routes: Routes, vehicles: Ints, requests: Ints) -> list[int]:
        """Give the orders that cannot wait, and return the problem's vehicles whose routes run past their shifts."""
        lengths, in_order = as_arrays(routes)
        used = np.flatnonzero(lengths)
        pickup_s = problem.completion_s(routes)[in_order] - problem.ride_s[in_order]
        can_wait = pickup_s - view.before_pickup_s - _drives_to_pickups(problem, lengths, in_order) >= problem.horizon_s
        is_after_shift = pickup_s > np.repeat(view.vehicles.shift_end_s[vehicles], lengths)
        stops = list(zip(requests[in_order].tolist(), can_wait.tolist(), is_after_shift.tolist(), strict=True))
        overrunning = []
        self._not_yet_ordered = {}
        first = 0
        for v, vehicle, end in zip(
            used.tolist(), vehicles[used].tolist(), lengths.cumsum()[used].tolist(), strict=True
        ):
            for stop in range(first, end):
                request, waits, overruns = stops[stop]
                if overruns and (stop == first or not waits):
                    overrunning.append(v)
                    break
                if waits:
                    self._not_yet_ordered[vehicle] = [later for later, _, _ in stops[stop:end]]
                    break
                view.assign(vehicle, request)
            first = end
        return overrunning

    # Reporting

    def facts(self) -> dict[str, float | str]:
        """What the planner proved, if that holds for the run.

        Returns:
            Those of `planner_bound_s`, `certified_ratio`, `guarantee`, `split_batches` and `remark` that apply.
        """
        facts: dict[str, float | str] = {}
        remarks = []
        if self._several_seats:
            remarks.append("plans for one seat, so it does not pool")
        plan = self._last_plan
        doubt = self._why_no_proof_holds()
        if doubt and (plan.bound_s is not None or plan.ratio is not None):
            plan = Plan([], remark=f"no guarantee: {doubt}")
        if plan.bound_s is not None:
            facts |= self._bound_facts(plan.bound_s)
        if plan.ratio is not None and plan.ratio > 1 and self._alighting_s:
            remarks.append("no guarantee: it would count each rider's alighting time")
        elif plan.ratio is not None:
            facts["guarantee"] = plan.ratio
        if plan.remark:
            remarks.append(plan.remark)
        if self._was_repaired:
            remarks.append("gave requests to vehicles that may not serve them, and those were moved")
        if self._split_batches:
            facts["split_batches"] = self._split_batches
            remarks.append(
                f"split {self._split_batches} of {self._batches} batches "
                f"into parts of at most {self._batch_limit} requests"
            )
        if remarks:
            facts["remark"] = "; ".join(remarks)
        return facts

    def _bound_facts(self, bound_s: float) -> dict[str, float]:
        """The bound and the certified ratio for the run, whose rides end before alighting. A problem's end after it."""
        facts = {"planner_bound_s": max(bound_s - self._alighting_s, 0.0)}
        ratio = certified_ratio(self._last_cost_s - self._alighting_s, facts["planner_bound_s"])
        if ratio is not None:
            facts["certified_ratio"] = ratio
        return facts

    def _why_no_proof_holds(self) -> str:
        """Why what is proven of the last plan says nothing about the run; or nothing, if it does."""
        if not self._offline or self._batches != 1 or self._overran_a_shift:
            return PLANNED_IN_BATCHES
        if self._was_repaired:
            return "its plan had to be mended"
        if self._several_seats:
            return "shared rides could do better"
        if not self._predictable:
            return "with noise, hourly speeds, patience, no-shows, batteries or a warm-up, the run is not the plan"
        return ""


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A batch makes several short-lived lists for each vehicle, which would set off a full garbage collection."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _checked_routes(plan: Plan, problem: Problem, planner_name: str) -> Routes:
    try:
        routes = [
            [] if type(route) is list and not route else list(map(operator.index, route))  # most of a fleet's are empty
            for route in plan.routes
        ]
    except TypeError:
        raise PolicyError(f"{planner_name}.plan must return a list of request numbers for each vehicle") from None
    if len(routes) != problem.vehicles:
        raise PolicyError(f"{planner_name}.plan returned {len(routes)} routes for {problem.vehicles} vehicles")
    seen = set()
    count = problem.requests
    for r in chain.from_iterable(routes):
        if r in seen:
            raise PolicyError(f"{planner_name}.plan routed request {r} twice")
        if not 0 <= r < count:
            raise PolicyError(f"{planner_name}.plan routed request {r} but the problem has only {count}")
        seen.add(r)
    return routes


def _drives_to_pickups(problem: Problem, lengths: Ints, in_order: Ints) -> Floats:
    """The empty drive before each request on some routes, which are given as by `as_arrays`."""
    used = np.flatnonzero(lengths)
    starts = problem.destination[np.roll(in_order, 1)]
    starts[(lengths.cumsum() - lengths)[used]] = problem.start[used]
    return problem.travel.time(starts, problem.origin[in_order])
