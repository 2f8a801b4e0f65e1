"""Solving one benchmark instance: routes, their total latency, and a lower bound on it.

`booked.py` solves the dial-a-ride instances.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ridelab.analysis.bounds import completion_bound
from ridelab.policies import LocalSearch, Planner, Problem
from ridelab.policies.planning.certificates import ROUNDING, certified_ratio, checked, without_shortcuts
from ridelab.policies.planning.problem import Plan, as_plan
from ridelab.policies.search import improve
from ridelab.scenarios.reading.instances import Instance
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats


@dataclass(frozen=True)
class Solution:
    """The routes found for an instance.

    Attributes:
        instance: What was solved.
        closed: Whether each vehicle's return to the depot counts as one more arrival.
        plan: The routes, and what the planner says of them.
        value: The total latency, which is the sum of all arrival times, in the instance's own units.
        bound: No routes have a lower value than this. None if no bound is known.
    """

    instance: Instance
    closed: bool
    plan: Plan
    value: float
    bound: float | None

    @property
    def gap(self) -> float | None:
        """How far the value is above the bound, as a share of the bound."""
        return self.value / self.bound - 1 if self.bound else None

    @property
    def certified_ratio(self) -> float | None:
        """The value over the bound. No routes beat these by a larger factor."""
        return None if self.bound is None else certified_ratio(self.value, self.bound)

    def routes(self) -> list[list[int]]:
        """The route of each vehicle that is used, from the depot, in the file's own node numbers."""
        depot = self.instance.depot
        routes = []
        for requests in self.plan.routes:
            if requests:
                nodes = [self.instance.nodes[request] for request in requests]
                routes.append([depot, *nodes, depot] if self.closed else [depot, *nodes])
        return routes

    def as_dict(self) -> dict[str, Any]:
        return {
            "instance": self.instance.name,
            "vehicles": self.instance.problem.vehicles,
            "closed": self.closed,
            "rounded": self.instance.rounded,
            "routes": self.routes(),
            "value": self.value,
            "bound": self.bound,
            "gap": self.gap,
            "certified_ratio": self.certified_ratio,
            "guarantee": self.plan.ratio,
            "remark": self.plan.remark,
        }

    def __str__(self) -> str:
        instance = self.instance
        size = f"{len(instance.nodes)} requests, {instance.problem.vehicles} vehicle(s)"
        routes = "closed routes" if self.closed else "open routes"
        distances = "rounded distances" if instance.rounded else "unrounded distances"
        lines = [f"{instance.name}: {size}, {routes}, {distances}"]
        for number, route in enumerate(self.routes(), start=1):
            lines.append(f"Route {number}: {' '.join(map(str, route))}")
        lines.append(f"Total latency: {self.value:.2f}")
        if self.bound:
            lines.append(f"Lower bound: {self.bound:.2f} (gap {self.gap:.1%})")
        if self.plan.bound_s is not None and self.certified_ratio:
            lines.append(f"Certified ratio to the optimum: {self.certified_ratio:.3f}")
        if self.plan.ratio:
            lines.append(f"Guaranteed ratio to the optimum: {self.plan.ratio:.3f}")
        if self.plan.remark:
            lines.append(f"Note: {self.plan.remark}")
        return "\n".join(lines)


def solve(instance: Instance, planner: Planner, closed: bool, bound: bool = True) -> Solution:
    """Plan an instance's routes. Without `bound`, the only lower bound is the planner's own, if it has one."""
    problem = instance.problem
    depot = problem.start[0]
    return_s = problem.travel.time(problem.destination, depot)
    plan = _plan_closed_routes(problem, planner, return_s) if closed else as_plan(planner.plan(problem))

    completion_s = problem.completion_s(plan.routes)
    require(not np.isnan(completion_s).any(), "the planner left some requests out")
    value = completion_s.sum()
    if closed:
        last_requests = [route[-1] for route in plan.routes if route]
        value += sum(completion_s[last] + return_s[last] for last in last_requests)

    plan = checked(plan, float(value))
    bounds = []
    if bound:
        bounds.append(float(_lower_bound(problem, closed)))
    if plan.bound_s is not None:
        bounds.append(float(plan.bound_s))
    return Solution(instance, closed, plan, float(value), max(bounds, default=None))


def _plan_closed_routes(problem: Problem, planner: Planner, return_s: Floats) -> Plan:
    if not isinstance(planner, LocalSearch):
        raise InputError("only local_search plans closed routes; add --open")
    first_routes = LocalSearch(steps=0, start=planner.start).plan(problem)
    return Plan(improve(problem, first_routes, planner.steps, return_s))


def _lower_bound(problem: Problem, closed: bool) -> float:
    returns = _bound_on_returns(problem) if closed else 0.0
    return completion_bound(without_shortcuts(problem)) + returns * (1 - ROUNDING)


def _bound_on_returns(problem: Problem) -> float:
    """The times of the returns to the depot add up to the routes' lengths, and the routes hold a spanning tree."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    places = np.vstack([problem.start[:1], problem.origin])
    times = problem.travel.matrix(places, places)
    # SciPy takes a zero for no edge. So every edge is made 1 longer, and the tree has one edge for each request.
    return minimum_spanning_tree(np.minimum(times, times.T) + 1).sum() - problem.requests
