"""Several depots: the factor-3 reduction to point requests, and the rounding of the configuration LP.

After Post and Swamy (2015), Algorithm 1. In rounds of growing length, an LP spreads each depot's vehicles over paths
of that length so as to cover the most requests, and each vehicle draws one of those paths. The proof uses only the
total coverage at each round's length, so each round solves a small LP of its own.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ridelab.policies.planning.problem import Problem, Routes
from ridelab.policies.provable.directed import growth
from ridelab.policies.provable.orienteering import ExactPaths, greedy_path
from ridelab.policies.provable.solver import Model
from ridelab.simulator.support.jit import Flags, Floats

EXACT_PRICING = 15  # requests; for more, the LP's paths are found greedily
LEAST_GAIN = 1e-7  # a path that would gain the LP less is not added to it
LEAST_WEIGHT = 1e-9  # a path with less weight is not used

Pricing = Callable[[Floats, Flags, float], list[int]]  # from prizes, the released requests and a length, to a path


class PointInstance(NamedTuple):
    """A problem whose requests are points. Times count from when the first vehicle is ready."""

    from_vehicle_s: Floats  # by vehicle and request
    between_s: Floats
    release_s: Floats


class _Depot(NamedTuple):
    vehicles: int
    best_path: Pricing


class _Configuration(NamedTuple):
    """A path, and how many of a depot's vehicles the LP sends along it."""

    depot: int
    path: list[int]
    weight: float


def backtracking_metric(problem: Problem) -> PointInstance:
    """Lemma 3's instance, in which a vehicle drives back to each request's origin after the ride.

    A request is its origin, with its ride added to every distance. A vehicle that is ready late is that much further
    off.
    """
    zero_s = problem.ready_s.min()
    ride_s = problem.ride_s
    late_s = problem.ready_s - zero_s
    from_vehicle_s = late_s[:, None] + problem.travel.matrix(problem.start, problem.origin) + ride_s
    between_s = problem.travel.matrix(problem.origin, problem.origin) + ride_s[:, None] + ride_s
    np.fill_diagonal(between_s, 0)
    return PointInstance(from_vehicle_s, between_s, release_s=np.maximum(problem.release_s - zero_s, 0) + ride_s)


def multi_depot_routes(problem: Problem, releases: bool) -> Routes:
    """Run rounds until every request is served. `releases` says whether any request is released late."""
    instance = backtracking_metric(problem)
    depots, depot_of = _depots(instance)
    earliest_s = np.maximum(instance.from_vehicle_s.min(axis=0), instance.release_s)

    # Lengths grow by a factor, so they cannot start from 0. What can be done at once is served first.
    routes: Routes = [[] for _ in range(problem.vehicles)]
    served = earliest_s == 0
    for request in np.flatnonzero(served).tolist():
        routes[instance.from_vehicle_s[:, request].argmin()].append(request)

    offset = problem.rng.random()  # so that no request is always just too late for a round
    round_number = 0
    while not served.all():
        length_s = earliest_s[earliest_s > 0].min() * growth(releases) ** (offset - 1 + round_number)
        round_number += 1
        if earliest_s[~served].min() > length_s:
            continue
        configurations = _configurations(depots, instance.release_s <= length_s, length_s)
        for vehicle, depot in depot_of.items():
            tour = _draw_tour(configurations, depot, depots[depot].vehicles, problem.rng)
            routes[vehicle] += [request for request in tour if not served[request]]
            served[tour] = True
    return routes


def _depots(instance: PointInstance) -> tuple[list[_Depot], dict[int, int]]:
    """The groups of vehicles that are alike, and the group of each vehicle that can be of use."""
    n = len(instance.release_s)
    # A path can always start with one of its first request's n nearest vehicles, as one of those is unused.
    useful = np.unique(np.argsort(instance.from_vehicle_s, axis=0, kind="stable")[:n])
    rows, depot_of, sizes = np.unique(instance.from_vehicle_s[useful], axis=0, return_inverse=True, return_counts=True)
    depots = []
    for from_depot_s, vehicles in zip(rows, sizes.tolist(), strict=True):
        if n <= EXACT_PRICING:
            depots.append(_Depot(vehicles, ExactPaths(from_depot_s, instance.between_s)))
        else:
            depots.append(_Depot(vehicles, partial(greedy_path, from_depot_s, instance.between_s)))
    return depots, dict(zip(useful.tolist(), depot_of.ravel().tolist(), strict=True))


def _configurations(depots: list[_Depot], released: Flags, length_s: float) -> list[_Configuration]:
    """Cover as many requests as possible with paths of this length, by column generation.

    The LP starts with no paths. Its duals give each request a prize and each depot's vehicles a price, and a path is
    added whenever its prizes are worth more than its vehicle.
    """
    n = len(released)
    model = _coverage_model(n, depots)
    prizes = np.ones(n)
    vehicle_prices = np.zeros(len(depots))
    columns: list[tuple[int, list[int]]] = []  # the depot and the path of each
    weights = np.zeros(0)
    while True:
        for number, depot in enumerate(depots):
            path = depot.best_path(prizes, released, length_s)
            if prizes[path].sum() > LEAST_GAIN + vehicle_prices[number] and (number, path) not in columns:
                columns.append((number, path))
                model.add_column(0.0, rows=np.array([*path, n + number]), values=np.append(-np.ones(len(path)), 1))
        if len(columns) == len(weights):  # no path was added
            break
        optimum = model.solve()
        weights = optimum.values[n:]
        prizes = -optimum.duals[:n]
        vehicle_prices = -optimum.duals[n:]
    return [
        _Configuration(number, path, weight)
        for (number, path), weight in zip(columns, weights, strict=True)
        if weight > LEAST_WEIGHT
    ]


def _coverage_model(requests: int, depots: list[_Depot]) -> Model:
    """A row for each request, which is covered no more than its paths are driven; then one for each depot's fleet."""
    model = Model()
    for covered in model.add_variables(-np.ones(requests), low=0.0, high=1.0):
        model.add_row((covered, 1), at_most=0)
    for depot in depots:
        model.add_row(([], 1), at_most=depot.vehicles)
    return model


def _draw_tour(configurations: list[_Configuration], depot: int, vehicles: int, rng: np.random.Generator) -> list[int]:
    """One vehicle's path, each with its share of the depot's vehicles as its chance. It may draw none."""
    draw = rng.random() * vehicles
    for configuration in configurations:
        if configuration.depot == depot:
            draw -= configuration.weight
            if draw < 0:  # a path there and back is a tour, which may be driven either way
                return configuration.path if rng.random() < 0.5 else configuration.path[::-1]
    return []
