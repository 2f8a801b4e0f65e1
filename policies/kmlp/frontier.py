"""Frontier layers: this project's repair of kMLP-Fast.

It keeps the paper's idea of growing layers joined by min-cost matching. A *frontier* is the vehicles that are free
first. They are matched to the unserved requests, those requests are appended, and the next frontier follows.
"""

import numpy as np

from ridelab.policies.planning.problem import Problem, Routes, group
from ridelab.policies.solvers.assignment import NONE, assign
from ridelab.simulator import RequestIndex, Terms, VehicleIndex
from ridelab.simulator.support.jit import Floats, Ints
from ridelab.simulator.timetable import plain_pickup_time

FLEET_SHARE = 0.6  # in one frontier
BATCH_FLEET_SHARE = 0.2  # a batch does better not to count on far-off vehicles
LARGEST_FRONTIER = 600  # more vehicles than this would mostly compete for the same few candidates
MOST_PAIRS = 20_000  # a frontier with no more pairs than this is matched exactly
FEWEST_CANDIDATES = 24  # for each member of a larger one
# A crowd wants the same few vehicles, so each frontier serves only some of it. The rest may wait for the next batch.
CROWD = 400
CROWDED_FRONTIERS = 4  # in one batch, at most
SKIP_MARGIN_S = 1.0  # sitting a frontier out costs this much more than the worst candidate


def frontier_routes(problem: Problem, ride_weight: float) -> Routes:
    """Match frontier after frontier, until all is served or every vehicle is busy up to the problem's horizon.

    A pair costs its pickup time, plus `ride_weight` times the ride. With terms, a request is left out if no vehicle
    may serve it at the end of its route.
    """
    place = problem.start.copy()
    free_s = problem.ready_s.astype(float)
    unserved = np.ones(problem.requests, bool)
    pairs = [np.zeros((2, 0), np.int64)]  # each has a row of vehicles, and a row of their requests
    crowded_left = CROWDED_FRONTIERS if problem.horizon_s < np.inf else np.inf
    while unserved.any() and free_s.min() < problem.horizon_s and crowded_left:
        frontier = _frontier(free_s, problem.horizon_s)
        waiting = np.flatnonzero(unserved)
        terms = problem.terms and problem.terms.part(frontier, waiting)
        if len(waiting) > len(frontier):
            rows, requests = _vehicles_choose(problem, terms, waiting, place[frontier], free_s[frontier], ride_weight)
        else:
            rows, requests = _requests_choose(problem, terms, waiting, place[frontier], free_s[frontier])
            crowded_left -= problem.terms is None and len(waiting) > CROWD
        if not len(rows):  # these vehicles may serve none of the requests that are left
            free_s[frontier] = np.inf
            continue
        vehicles = frontier[rows]

        drive_s = problem.travel.time(place[vehicles], problem.origin[requests])
        if problem.terms is None:
            pickup_s = plain_pickup_time(free_s[vehicles] + drive_s, problem.release_s[requests])
        else:
            pickup_s = problem.terms.pickup_s(vehicles, requests, free_s[vehicles], drive_s)
        free_s[vehicles] = pickup_s + problem.ride_s[requests]
        place[vehicles] = problem.destination[requests]
        unserved[requests] = False
        pairs.append(np.array([vehicles, requests]))
    return group(problem.vehicles, *np.hstack(pairs))


def _frontier(free_s: Floats, horizon_s: float) -> Ints:
    """The share of the fleet that is free first. In a batch, also every vehicle that is free before the next one."""
    if horizon_s < np.inf:
        size = max(round(BATCH_FLEET_SHARE * len(free_s)), int((free_s < horizon_s).sum()))
    else:
        size = min(round(FLEET_SHARE * len(free_s)), LARGEST_FRONTIER)
    size = min(size, int(np.isfinite(free_s).sum()))
    if not size:
        return np.zeros(0, np.int64)
    soon = np.flatnonzero(free_s <= np.partition(free_s, size - 1)[size - 1])
    return soon[np.argsort(free_s[soon], kind="stable")[:size]]


def _vehicles_choose(
    problem: Problem, terms: Terms | None, requests: Ints, place: Floats, free_s: Floats, ride_weight: float
) -> tuple[Ints, Ints]:
    """The matched vehicles, as rows of `place`, and their requests. `terms` are those of just these."""
    penalty_s = ride_weight * problem.ride_s[requests]
    if terms is not None:
        urgency_s, terms = terms.urgency(free_s.min())
        penalty_s -= urgency_s
    # No pickup comes before a vehicle is free, and the index is quicker if it is not told of older releases.
    ready_s = np.maximum(problem.release_s[requests], free_s.min())
    index = RequestIndex(problem.travel, problem.origin[requests], ready_s, penalty_s)
    candidates, costs = index.best(place, _candidate_count(len(place)), leave_s=free_s, terms=terms)
    vehicles, chosen = _match(candidates, costs, len(requests))
    return vehicles, requests[chosen]


def _requests_choose(
    problem: Problem, terms: Terms | None, requests: Ints, place: Floats, free_s: Floats
) -> tuple[Ints, Ints]:
    """Like `_vehicles_choose`. With no more requests than vehicles all are served, so their rides do not matter."""
    index = VehicleIndex(problem.travel, place, free_s)
    candidates, arrival_s = index.soonest(problem.origin[requests], _candidate_count(len(requests)), terms=terms)
    costs = plain_pickup_time(arrival_s, problem.release_s[requests, None])
    urgency_s = np.zeros(len(requests))
    if terms is not None:
        urgency_s, terms = terms.urgency(free_s.min())
        costs += terms.late_cost_s(np.arange(len(requests))[:, None], costs)
    matched, vehicles = _match(candidates, costs, len(place), urgency_s)
    return vehicles, requests[matched]


def _candidate_count(choosers: int) -> int:
    """No chooser needs more candidates than there are choosers, since the others cannot take them all."""
    return min(choosers, max(FEWEST_CANDIDATES, MOST_PAIRS // choosers))


def _match(candidates: Ints, costs: Floats, columns: int, urgency_s: Floats | float = 0.0) -> tuple[Ints, Ints]:
    """The rows that get a column, and their columns. The others sit this frontier out, and look again."""
    worst_cost = np.max(costs, axis=1, where=candidates != NONE, initial=min(costs.min(), 0.0))
    choice, _ = assign(candidates, costs, worst_cost + SKIP_MARGIN_S + urgency_s, columns)
    rows = np.flatnonzero(choice != NONE)
    return rows, choice[rows]
