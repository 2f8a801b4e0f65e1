"""Splitting a batch that is too large for its planner.

A planner serves every request that it is given, with the vehicles that it is given. So the split decides who goes next
and who waits, and no planner can undo a bad one. The requests that could start soonest make a bad part: they crowd
round the same few vehicles, and their long rides hold up a backlog of short ones. So a matching over the whole batch
first deals each vehicle a request, and a part is some neighbouring vehicles with the requests that they were dealt.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ridelab.policies.kmlp.frontier import frontier_routes
from ridelab.policies.planning.problem import Problem, Routes
from ridelab.policies.planning.repair import repaired
from ridelab.simulator.support.jit import Ints

RIDE_WEIGHT = 0.25  # in the matching, a second of a ride counts as this many seconds of waiting for the pickup


def plan_in_parts(problem: Problem, limit: int, solve: Callable[[Problem], Routes]) -> Routes:
    """Routes as far as the problem's horizon, from calls of `solve` with at most `limit` requests each."""
    routes: Routes = [[] for _ in range(problem.vehicles)]
    dealt = frontier_routes(problem, RIDE_WEIGHT)
    problem = replace(problem, start=problem.start.copy(), ready_s=problem.ready_s.copy())
    for vehicles, requests in _parts(problem, dealt, limit):
        part = problem.part(vehicles, requests)
        as_dealt = [[r] for r in range(part.requests)]
        part_routes = repaired(part, as_dealt) if _can_wait(part) else solve(part)
        completion_s = part.completion_s(part_routes)
        for v, route in zip(vehicles, part_routes, strict=True):
            if route:  # a later part finds this vehicle at the end of the route
                routes[v] += requests[route].tolist()
                problem.start[v] = part.destination[route[-1]]
                problem.ready_s[v] = completion_s[route[-1]]
    return routes


def _parts(problem: Problem, dealt: Routes, limit: int) -> Iterator[tuple[Ints, Ints]]:
    """Groups of neighbouring vehicles with their first requests, then with their second ones, and so on."""
    for position in range(max(map(len, dealt))):
        vehicles = np.array([v for v, route in enumerate(dealt) if position < len(route)])
        requests = np.array([dealt[v][position] for v in vehicles])
        for neighbours in problem.travel.clusters(problem.origin[requests], limit):
            for first in range(0, len(neighbours), limit):  # a cluster of two is too large for a limit of one
                group = neighbours[first : first + limit]
                yield vehicles[group], requests[group]


def _can_wait(part: Problem) -> bool:
    """Whether no vehicle need set off for its own request before the next batch, which will plan it again."""
    drive_s = part.travel.time(part.start, part.origin)
    set_off_s = np.maximum(part.ready_s, part.release_s - drive_s - (part.terms.before_pickup_s if part.terms else 0))
    return bool(set_off_s.min() >= part.horizon_s)
