"""Two quick lower bounds on the total completion time. Both take `earliest_s`, each request's earliest pickup."""

from heapq import heappop, heappush

import numpy as np

from ridelab.policies import Problem
from ridelab.policies.solvers.assignment import assign
from ridelab.simulator import VehicleIndex
from ridelab.simulator.support.jit import Floats

NONE = -1  # no predecessor
FEWEST_CANDIDATES = 32  # each request tries at least this many predecessors
TOTAL_CANDIDATES = 500_000  # and more, while all the requests together try no more than this


def earliest_pickups_s(problem: Problem) -> Floats:
    """When each request would be picked up if it were the only one."""
    _, first_arrival_s = problem.soonest(np.arange(problem.requests), 1)
    return np.maximum(first_arrival_s[:, 0], problem.release_s)


def assignment_bound(problem: Problem, earliest_s: Floats) -> float:
    """Give each request a predecessor of its own, a request or a vehicle, and pick it up as early as that one allows.

    This is tight for ample fleets.
    """
    end_place = np.vstack([problem.destination, problem.start])
    free_s = np.append(earliest_s + problem.ride_s, problem.ready_s)
    count = min(max(FEWEST_CANDIDATES, TOTAL_CANDIDATES // problem.requests), len(end_place))
    predecessors, arrival_s = VehicleIndex(problem.travel, end_place, free_s).soonest(problem.origin, count)
    predecessors[predecessors == np.arange(problem.requests)[:, None]] = NONE  # no request follows itself
    pickup_s = np.maximum(arrival_s, earliest_s[:, None])
    unlisted_pickup_s = pickup_s[:, -1]  # what is not among the soonest is no sooner than the last of them
    _, price = assign(predecessors, pickup_s, unlisted_pickup_s, len(end_place))

    # The value of the dual problem at these prices, which is a bound whatever the solver did.
    priced_pickup_s = np.where(predecessors == NONE, np.inf, pickup_s + price[predecessors])
    cheapest_s = np.minimum(priced_pickup_s.min(axis=1), unlisted_pickup_s)
    return float(cheapest_s.sum() - price.sum() + problem.ride_s.sum())


def shortest_approach(problem: Problem) -> Floats:
    """The seconds of the shortest empty drive into each request, from a vehicle or another request."""
    end_place = np.vstack([problem.destination, problem.start])
    nearest, drive_s = problem.travel.nearest(end_place, problem.origin, 2)  # one may be the request's own end
    is_own_end = nearest == np.arange(problem.requests)[:, None]
    return np.where(is_own_end, np.inf, drive_s).min(axis=1)


def as_jobs(problem: Problem, earliest_s: Floats) -> tuple[Floats, Floats]:
    """Each request's release time and length as a scheduling job: its ride and the shortest empty drive into it."""
    approach_s = shortest_approach(problem)
    return earliest_s - approach_s, problem.ride_s + approach_s


def machine_bound(problem: Problem, earliest_s: Floats) -> float:
    """Treat a fleet of k vehicles as one machine, k times as fast, that may interrupt its jobs.

    A job's *mean busy time* is the average of the moments at which it is worked on. In any plan, a job ends half its
    length after its mean busy time. No plan has a smaller sum of mean busy times than the fast machine, if that
    always works on the shortest job. This is tight in deep overload.
    """
    release_s, length_s = as_jobs(problem, earliest_s)
    total_s = float(earliest_s[length_s == 0].sum() + length_s.sum() / 2)
    takes_time = length_s > 0
    jobs = sorted(zip(release_s[takes_time].tolist(), length_s[takes_time].tolist(), strict=True))
    jobs.append((np.inf, 0.0))  # the machine finishes all its work before this one is released

    now_s = -np.inf
    queue: list[tuple[float, float]] = []  # each job's whole length and the work that is left, shortest job first
    for next_release_s, next_length_s in jobs:
        while queue and now_s < next_release_s:
            whole_s, left_s = heappop(queue)
            end_s = min(now_s + left_s / problem.vehicles, next_release_s)
            worked_s = left_s if end_s < next_release_s else (end_s - now_s) * problem.vehicles
            total_s += worked_s / whole_s * (now_s + end_s) / 2  # this stretch's part in the job's mean busy time
            now_s = end_s
            if worked_s < left_s:
                heappush(queue, (whole_s, left_s - worked_s))
        now_s = next_release_s
        heappush(queue, (next_length_s, next_length_s))
    return total_s
