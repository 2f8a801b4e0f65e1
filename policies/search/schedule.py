"""How long the search runs, and how it cools."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ridelab.policies.planning.problem import Problem
from ridelab.policies.search.annealing import Stage
from ridelab.policies.search.routing import Routing

# The default number of steps
BATCH_STEPS_PER_REQUEST = 300
STEPS_PER_REQUEST = 400_000
STEPS_PER_PAIR = 10_000  # of requests; this gives fewer steps to a tiny problem
SMALL_PROBLEM = 500  # requests
MOST_STEPS_SMALL = 35_000_000
MOST_STEPS_LARGE = 100_000_000

# Rounds. Temperatures are multiples of what a typical move changes the cost by.
ROUND_STEPS_PER_REQUEST = 8000  # a small problem spends its steps on many rounds of this length
HOT = 0.65
COLD = 0.02
LEAST_COOLING = 10  # even a round that starts cool gets this many times colder
REHEATS = (1, 2.5)  # rounds take turns: a cooler one stays near the last, and a hotter one starts afresh
STAGE_STEPS = 2_000_000  # between chances to react to Ctrl-C

# A round ends with a *quench*: a short, nearly frozen stage, to settle in a local optimum.
STEPS_PER_QUENCH_STEP = 30
QUENCH_START = 2  # times colder than the round got
QUENCH_END = 1000

# A city has one round, which starts cool: there are too few steps for each request to mend what heat breaks.
CITY_REQUESTS = 2500
CITY_ROUTE = 60  # requests for each vehicle, at most
CITY_STAGES = 14  # each has new neighbours
CITY_HOT, CITY_COLD = 0.065, 0.005
CITY_DRIVE_WEIGHT = 0.3  # at first; it falls to 0


def is_city(problem: Problem) -> bool:
    """Whether it is one offline plan for many vehicles, and for many requests that come in over time."""
    is_large = CITY_REQUESTS < problem.requests < CITY_ROUTE * problem.vehicles
    return bool(is_large and problem.horizon_s == math.inf and problem.terms is None and np.ptp(problem.release_s) > 0)


def city_round(routing: Routing, steps: int) -> list[Stage]:
    temperatures_s = _typical_change_s(routing) * np.geomspace(CITY_HOT, CITY_COLD, CITY_STAGES + 1)
    drive_weights = np.linspace(CITY_DRIVE_WEIGHT, 0, CITY_STAGES)
    return [
        Stage(math.ceil(steps / CITY_STAGES), hot_s, cold_s, drive_weight)
        for (hot_s, cold_s), drive_weight in zip(pairwise(temperatures_s), drive_weights, strict=True)
    ]


def default_steps(problem: Problem, is_batch: bool) -> int:
    requests = problem.requests
    if is_batch:
        return BATCH_STEPS_PER_REQUEST * requests
    most = MOST_STEPS_SMALL if requests < SMALL_PROBLEM else MOST_STEPS_LARGE
    if problem.terms is not None:  # a step then takes longer, the longer the routes are
        most //= 2 + requests // (4 * problem.vehicles)
    return min(STEPS_PER_REQUEST * requests, STEPS_PER_PAIR * requests**2, most)


def cooling_rounds(routing: Routing, steps: int) -> Iterator[list[Stage]]:
    """The stages of each round, for a search that starts from these routes."""
    requests = len(routing.origin)
    full_round = ROUND_STEPS_PER_REQUEST * requests
    rounds = max(1, steps // full_round) if requests < SMALL_PROBLEM else 1
    stages = math.ceil(steps / (rounds * STAGE_STEPS))
    stage_steps = steps // (rounds * stages)
    quench_steps = 1 + steps // (rounds * STEPS_PER_QUENCH_STEP)

    hot = HOT * min(1.0, steps / full_round) ** 0.5  # a short search could not repair what full heat breaks
    cold = min(COLD, hot / LEAST_COOLING)
    typical_change_s = _typical_change_s(routing)
    for number in range(rounds):
        reheat = REHEATS[number % len(REHEATS)]
        temperatures_s = typical_change_s * np.geomspace(hot * reheat, cold, stages + 1)
        cooling = [Stage(stage_steps, hot_s, cold_s) for hot_s, cold_s in pairwise(temperatures_s)]
        quench = Stage(quench_steps, temperatures_s[-1] / QUENCH_START, temperatures_s[-1] / QUENCH_END)
        yield [*cooling, quench]


def _typical_change_s(routing: Routing) -> float:
    """A move changes a drive by about its usual length, and so delays about half a route."""
    requests = routing.nodes[: len(routing.origin)]
    mean_leg_s = np.append(requests["drive_s"], requests["ride_s"]).mean()
    # The two small terms keep the temperature above 0 where most drives have no length.
    usual_drive_s = np.median(requests["drive_s"]) + 1e-3 * mean_leg_s + 1e-9
    requests_per_route = len(requests) / (routing.sizes > 1).sum()
    return usual_drive_s * (requests_per_route + 1) / 2
