"""Mending a plan that gives requests to vehicles that may not serve them, as one made without the terms does."""

import numpy as np

from ridelab.policies.planning.problem import UNSERVED_COST_S, Problem, ProblemColumns, Routes, as_arrays, drive_route
from ridelab.simulator import Terms
from ridelab.simulator.compiled import fits
from ridelab.simulator.support.jit import Ints, kernel

NOWHERE = -1


def repaired(problem: Problem, routes: Routes) -> Routes:
    """The routes with each such request moved to where it costs least, or left out if it fits nowhere."""
    if problem.terms is None:
        return routes
    is_served = ~np.isnan(problem.completion_s(routes))
    misplaced = [request for route in routes for request in route if not is_served[request]]
    if not misplaced:
        return routes
    routes = [[request for request in route if is_served[request]] for route in routes]
    columns = problem.columns()
    for request in sorted(misplaced, key=problem.release_s.item):
        vehicle, position = _cheapest_position(columns, problem.terms, *as_arrays(routes), request)
        if vehicle != NOWHERE:
            routes[vehicle].insert(position, request)
    return routes


@kernel
def _cheapest_position(
    problem: ProblemColumns, terms: Terms, route_lengths: Ints, in_order: Ints, request: int
) -> tuple[int, int]:
    """The vehicle, and the position in its route, at which a request adds least and pushes no other out."""
    least_cost = problem.release_s[request] + UNSERVED_COST_S / 2
    choice = (NOWHERE, 0)
    completion_s = np.empty(len(problem.release_s))
    longer = np.empty(route_lengths.max() + 1, np.int64)
    end = 0
    for vehicle, length in enumerate(route_lengths):
        end += length
        if not fits(terms.vehicles[vehicle], terms.requests[request]):
            continue
        route = in_order[end - length : end]
        present_cost = drive_route(problem, terms, vehicle, route, completion_s)
        for position in range(length + 1):
            for i in range(length):
                longer[i if i < position else i + 1] = route[i]
            longer[position] = request
            added_cost = drive_route(problem, terms, vehicle, longer[: length + 1], completion_s) - present_cost
            if added_cost < least_cost:
                least_cost = added_cost
                choice = (vehicle, position)
    return choice
