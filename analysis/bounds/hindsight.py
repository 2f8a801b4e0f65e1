"""The best plan that can be found when every request is known from the start.

For a small problem that is local search. In a city, local search alone does not find out where vehicles should be an
hour later. A potential does, so it guides the first plan: see `bounds/potential`. Each request in turn then takes the
vehicle whose time is worth least. That may be one that sets off early from far away, since it has nothing else to do.
"""

import numpy as np

from ridelab.analysis.bounds.potential.grid import ZERO_COLUMNS, Points
from ridelab.analysis.bounds.potential.jobs import jobs_of
from ridelab.analysis.bounds.potential.layout import by_node
from ridelab.analysis.bounds.potential.passes import read_series, value_at
from ridelab.analysis.bounds.potential.search import QUICK, search
from ridelab.analysis.bounds.simple import earliest_pickups_s
from ridelab.policies import LocalSearch, Periodic, Problem
from ridelab.policies.planning.problem import ProblemColumns, Routes, group
from ridelab.policies.search import improve
from ridelab.policies.search.schedule import is_city
from ridelab.simulator import Run, World, simulate
from ridelab.simulator.compiled import drive_seconds, place_at
from ridelab.simulator.drives.places import ACCESS, UV, put_place
from ridelab.simulator.support.jit import Floats, Ints, kernel, leaf

STEPS_PER_PAIR = 5  # of requests
FEWEST_STEPS_PER_REQUEST = 3000
MOST_STEPS = 22_000_000
MOST_PAIRS = 4e9  # of a request and a vehicle, which the guided plan tries
FRICTION = 0.07  # the potential knows no short empty drives, so each job counts as this share of a mean one longer
DRIVE_WEIGHT = 0.06  # what a second of empty driving costs in the guided plan
HUBS = 150  # the pickups by which an idle vehicle's worth is judged
REVALUE_STEPS = 0.3  # how often that is done, in steps of the potential


def hindsight_run(world: World) -> Run:
    """Replay the best plan that is found for a world with every request known from the start.

    It is a plan without shared rides. The search counts steps, so the same world always gives the same plan.

    Args:
        world: The requests, the fleet and the travel model.

    Returns:
        The run, as from `simulate`.
    """
    return simulate(world, Periodic(_Hindsight()), "all")


class _Hindsight:
    def plan(self, problem: Problem) -> Routes:
        steps = min(max(FEWEST_STEPS_PER_REQUEST, STEPS_PER_PAIR * problem.requests) * problem.requests, MOST_STEPS)
        if problem.terms is not None:  # whose steps are slower
            return LocalSearch(steps // 3).plan(problem)
        if not is_city(problem) or problem.requests * problem.vehicles > MOST_PAIRS:
            return LocalSearch(steps).plan(problem)
        return improve(problem, guided_routes(problem), steps)


def guided_routes(problem: Problem) -> Routes:
    earliest_s = earliest_pickups_s(problem)
    jobs = jobs_of(problem, earliest_s, _usual_speed(problem), roads=np.zeros((0, 5)))
    jobs = jobs._replace(length_s=jobs.length_s + FRICTION * jobs.length_s.mean())
    layout, values = search(jobs, QUICK)
    planned_s = earliest_s + layout.best_delays_s(values)
    in_turn = np.argsort(planned_s, kind="stable")
    hubs = np.random.default_rng(0).integers(0, problem.requests, HUBS)
    grid = layout.grid
    points = layout.starts, layout.ends, layout.vehicles
    vehicles = _deal(
        problem.columns(), by_node(values), len(grid.v), grid.step_s, jobs.zero_s, *points, hubs, planned_s, in_turn
    )
    return group(problem.vehicles, vehicles[in_turn], in_turn)


def _usual_speed(problem: Problem) -> float:
    """A guide need prove nothing, so it goes by the speed of the rides and not by the quickest possible."""
    origin, destination = problem.origin, problem.destination
    metres = np.hypot(*(origin[:, UV] - destination[:, UV]).T)
    access_s = (origin[:, ACCESS] + destination[:, ACCESS]) * problem.travel.metric.slowness
    seconds = problem.travel.time(origin, destination) - access_s
    moves = (metres > 0) & (seconds > 0)
    return float(np.median(metres[moves] / seconds[moves])) if moves.any() else np.inf


@leaf
def _worth(series: Floats, time_s: float, step_s: float, zero_s: float) -> float:
    return value_at(series, min(max((time_s - zero_s) / step_s, 0.0), len(series) - ZERO_COLUMNS))


@kernel
def _deal(
    problem: ProblemColumns,
    potential: Floats,
    width: int,
    step_s: float,
    zero_s: float,
    starts: Points,
    ends: Points,
    vehicles: Points,
    hubs: Ints,
    planned_s: Floats,
    in_turn: Ints,
) -> Ints:
    """Give each request in turn the vehicle that costs least, and return each request's vehicle.

    The cost is the pickup's time, plus what the vehicle is worth now, less what it will be worth after the ride.
    """
    columns = potential.shape[1]
    place, free_s = problem.start.copy(), problem.ready_s.copy()
    series, at_hubs = np.zeros(columns), np.zeros((len(hubs), columns))
    for row, hub in enumerate(hubs):
        read_series(potential, width, starts, hub, 0, columns, at_hubs[row])
    worth = np.zeros(len(place))
    for vehicle in range(len(place)):
        read_series(potential, width, vehicles, vehicle, 0, columns, series)
        worth[vehicle] = _worth(series, free_s[vehicle], step_s, zero_s)
    at_hub_s = np.full((len(place), len(hubs)), np.nan)  # when each could get there; NaN until that is needed

    chosen = np.zeros(len(in_turn), np.int64)
    revalue_s = -np.inf
    for request in in_turn:
        now_s = planned_s[request]
        if now_s >= revalue_s:  # a vehicle that is still idle has missed its best chances, and is worth less
            revalue_s = now_s + REVALUE_STEPS * step_s
            for vehicle in range(len(place)):
                if free_s[vehicle] < now_s and worth[vehicle] > 0.0:
                    if np.isnan(at_hub_s[vehicle, 0]):
                        for row, hub in enumerate(hubs):
                            drive_s = drive_seconds(
                                problem.metric, place_at(place, vehicle), place_at(problem.origin, hub)
                            )
                            at_hub_s[vehicle, row] = free_s[vehicle] + drive_s
                    best = 0.0
                    for row in range(len(hubs)):
                        best = max(best, _worth(at_hubs[row], max(now_s, at_hub_s[vehicle, row]), step_s, zero_s))
                    worth[vehicle] = min(worth[vehicle], best)

        read_series(potential, width, ends, request, 0, columns, series)
        vehicle, drive_s = _cheapest(problem, request, now_s, place, free_s, worth, series, step_s, zero_s)
        chosen[request] = vehicle
        free_s[vehicle] = max(free_s[vehicle] + drive_s, problem.release_s[request]) + problem.ride_s[request]
        put_place(place, vehicle, place_at(problem.destination, request))
        worth[vehicle] = _worth(series, free_s[vehicle], step_s, zero_s)
        at_hub_s[vehicle, 0] = np.nan
    return chosen


@leaf
def _cheapest(
    problem: ProblemColumns,
    request: int,
    planned_s: float,
    place: Floats,
    free_s: Floats,
    worth: Floats,
    at_end: Floats,
    step_s: float,
    zero_s: float,
) -> tuple[int, float]:
    """The vehicle for a request, and its drive there."""
    origin, ride_s = place_at(problem.origin, request), problem.ride_s[request]
    most_after = _worth(at_end, planned_s + ride_s, step_s, zero_s)
    least_cost = np.inf
    choice = (0, 0.0)
    for vehicle in range(len(place)):
        if worth[vehicle] + max(free_s[vehicle], planned_s) - most_after >= least_cost:
            continue
        drive_s = drive_seconds(problem.metric, place_at(place, vehicle), origin)
        pickup_s = max(free_s[vehicle] + drive_s, planned_s)
        cost = worth[vehicle] + pickup_s + DRIVE_WEIGHT * drive_s
        if cost - most_after < least_cost:
            cost -= _worth(at_end, pickup_s + ride_s, step_s, zero_s)
            if cost < least_cost:
                least_cost = cost
                choice = (vehicle, drive_s)
    return choice
