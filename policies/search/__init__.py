"""Local search: the planner to use when the best plan matters.

This module makes the first routes and runs the search. `routing` holds its state, `moves` proposes changes, `pieces`
scores them, `annealing` accepts or rejects them, and `schedule` says for how long and at what temperatures.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ridelab.policies.kmlp.frontier import frontier_routes
from ridelab.policies.planning.greedy_plan import greedy_routes
from ridelab.policies.planning.problem import Problem, Routes, as_plan
from ridelab.policies.planning.repair import repaired
from ridelab.policies.search.annealing import Stage, anneal, on_terms_of
from ridelab.policies.search.moves import neighbours_of, timely_neighbours
from ridelab.policies.search.routing import routes_of, routing_of
from ridelab.policies.search.schedule import city_round, cooling_rounds, default_steps, is_city
from ridelab.policies.solvers.splitmix import seeded_state
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats

MOST_FRONTIER_REQUESTS = 5000  # for more, greedy makes the first routes
FRONTIER_RIDE_WEIGHT = 0.25
ROUNDING = 1e-12  # a gain of a smaller share of the cost is none


class LocalSearch:
    """Improves a plan by simulated annealing, moving and exchanging rides within and between routes.

    It never returns a worse plan than it started from, and the same seed gives the same plan.

    Args:
        steps: Moves to try. By default about 20 s of them for a large plan, and 300 for each request in a batch.
        start: The planner whose plan is improved. In batches only the first, as later ones go on from the last plan.
    """

    def __init__(self, steps: int | None = None, start: Any = None) -> None:
        require(steps is None or 0 <= steps <= 1e12, f"steps must be from 0 to 1e12, not {steps}")
        require(start is None or hasattr(start, "plan"), f"start must be a planner, not {start!r}")
        self.steps = steps
        self.start = start

    def check(self, problem: Problem) -> None:
        """Refuse a problem that the `start` planner cannot take.

        Args:
            problem: The vehicles and the requests.

        Raises:
            InputError: If that planner's own `check` does.
        """
        if hasattr(self.start, "check"):
            self.start.check(problem)

    def plan(self, problem: Problem) -> Routes:
        """Make a first plan, and improve it.

        Args:
            problem: The vehicles and the requests.

        Returns:
            For each vehicle, the requests that it serves, in order. Every request is on a route, unless the problem's
                terms leave no place for it.
        """
        return repaired(problem, improve(problem, self._first_routes(problem), self.steps))

    def _first_routes(self, problem: Problem) -> Routes:
        too_many_for_start = _is_batch(problem) and problem.requests > getattr(self.start, "batch_limit", math.inf)
        if problem.previous and any(problem.previous):
            routes = problem.previous
        elif self.start is None or too_many_for_start:
            routes = [[] for _ in range(problem.vehicles)]
        else:
            routes = as_plan(self.start.plan(problem)).routes
        return _completed(problem, repaired(problem, [list(route) for route in routes]))


def _is_batch(problem: Problem) -> bool:
    return problem.horizon_s < math.inf


def _completed(problem: Problem, routes: Routes) -> Routes:
    """Append the requests that are on no route."""
    completion_s = problem.completion_s(routes)
    missing = np.flatnonzero(np.isnan(completion_s))
    used = [vehicle for vehicle, route in enumerate(routes) if route]
    last_requests = [routes[vehicle][-1] for vehicle in used]

    rest = replace(problem.part(np.arange(problem.vehicles), missing), horizon_s=math.inf)
    rest.start[used] = problem.destination[last_requests]
    rest.ready_s[used] = completion_s[last_requests]
    if len(missing) > MOST_FRONTIER_REQUESTS and problem.terms is None:
        endings = greedy_routes(rest)
    else:
        endings = frontier_routes(rest, FRONTIER_RIDE_WEIGHT)
    if problem.terms is not None:
        # A request that fits at no route's end is put there all the same. It is passed over until a move finds it room.
        left_out = set(range(rest.requests)).difference(*endings)
        for turn, request in enumerate(sorted(left_out)):
            endings[turn % problem.vehicles].append(request)
    return [route + missing[end].tolist() if end else route for route, end in zip(routes, endings, strict=True)]


def improve(problem: Problem, routes: Routes, steps: int | None = None, home_s: Floats | None = None) -> Routes:
    """Anneal in rounds, and keep the best routes that any round ends with.

    Args:
        problem: The vehicles and the requests.
        routes: Where the search starts. Every request must be on a route.
        steps: The moves to try, or None for a number that suits the problem.
        home_s: For closed routes, the seconds from each request's destination back to the depot.

    Returns:
        Routes that are no worse than those given.
    """
    if steps is None:
        steps = default_steps(problem, _is_batch(problem))
    if not problem.requests or not steps:
        return routes
    routing = routing_of(problem, routes, home_s)
    neighbours = neighbours_of(problem)
    random_state = seeded_state(problem.rng)

    on_terms = on_terms_of(problem)
    if on_terms is not None:
        anneal(routing, neighbours, Stage(0, 1.0, 1.0), random_state, on_terms)

    best_cost = routing.costs.sum()
    best = routing.routes.copy(), routing.sizes.copy()
    in_a_city = is_city(problem)
    for stages in [city_round(routing, steps)] if in_a_city else cooling_rounds(routing, steps):
        for stage in stages:
            if in_a_city:
                neighbours = timely_neighbours(routing, neighbours)
            anneal(routing, neighbours, stage, random_state, on_terms)
        if routing.costs.sum() < best_cost * (1 - ROUNDING):
            best_cost = routing.costs.sum()
            best = routing.routes.copy(), routing.sizes.copy()
    return routes_of(*best)
