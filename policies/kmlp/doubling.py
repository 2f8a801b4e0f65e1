"""kMLP-Fast as printed in Das et al. (2018), under "Algorithm Implementations"."""

import math
from dataclasses import dataclass

import numpy as np

from ridelab.policies.planning.greedy_plan import greedy_routes
from ridelab.policies.planning.problem import Problem, Routes
from ridelab.simulator.support.jit import Floats, Ints
from ridelab.simulator.timetable import plain_pickup_time

MAX_PATHS = 3000  # the concatenation graph is dense, so its size is the square of this
SOURCE_LAYER = 0
NO_ROW = -1


@dataclass(frozen=True)
class Path:
    """One vehicle's route in one layer.

    Attributes:
        layer: The layer's number, from 1. Layer i serves the first 2^i requests.
        vehicle: The vehicle that drives it in that layer.
        requests: Its requests, in order.
        completion_s: When each of them ends, if the path is driven alone.
    """

    layer: int
    vehicle: int
    requests: list[int]
    completion_s: Floats


@dataclass(frozen=True)
class Steps:
    """What kMLP-Fast makes on its way.

    Attributes:
        paths: The paths of all layers, layer by layer.
        chains: For each vehicle, the paths that the flow gives it.
        routes: For each vehicle, the requests that it serves, in order.
    """

    paths: list[Path]
    chains: list[list[Path]]
    routes: Routes


def doubling(problem: Problem) -> Steps:
    """The paper's four steps."""
    paths = layers(problem)
    costs = concatenation_graph(problem, paths)
    flow = min_cost_flow(costs, problem.vehicles, paths)
    chains = [[paths[node] for node in chain] for chain in flow]
    return Steps(paths, chains, concatenate(problem, chains))


def _last_layer(problem: Problem) -> int:
    """The first layer that holds every request."""
    return math.ceil(math.log2(max(problem.requests, 2)))


def path_count(problem: Problem) -> int:
    """An upper bound on the number of paths in all layers."""
    return problem.vehicles + sum(min(2**layer, problem.vehicles) for layer in range(1, _last_layer(problem)))


def layers(problem: Problem) -> list[Path]:
    """Steps 1 and 2: layer i is greedy on the first 2^i requests.

    The last layer has a path for every vehicle, even an empty one, so that the whole flow can end there.
    """
    by_release = np.argsort(problem.release_s, kind="stable")
    last_layer = _last_layer(problem)
    paths = []
    for layer in range(1, last_layer + 1):
        requests = np.sort(by_release[: 2**layer])
        part = problem.part(np.arange(problem.vehicles), requests)
        routes = [requests[route].tolist() for route in greedy_routes(part)]
        completion_s = problem.completion_s(routes)
        for vehicle, route in enumerate(routes):
            if route or layer == last_layer:
                paths.append(Path(layer, vehicle, route, completion_s[route]))
    return paths


def concatenation_graph(problem: Problem, paths: list[Path]) -> Floats:
    """Step 3: the cost of the arc from each tail (a row) to each path (a column), or infinity if there is none.

    An arc costs the delay to the requests of the appended path, and that path's length for each later request.
    """
    tails = _tails(problem, paths)
    costs = np.full((len(tails.layer), len(paths)), np.inf)
    for column, path in enumerate(paths):
        delay_s = _delay_after_each(problem, tails, path)
        length_s = path.completion_s[-1] - problem.ready_s[path.vehicle] if path.requests else 0.0
        later_requests = max(problem.requests - 2**path.layer, 0)
        costs[: len(delay_s), column] = delay_s + later_requests * length_s
    return costs


@dataclass(frozen=True)
class _Tails:
    """What a path can be appended to: first the vehicles' starts, and then the paths before the last layer."""

    # By row
    layer: Ints
    end_s: Floats
    end_place: Floats
    # By request and layer
    completion_s: Floats
    row_of: Ints


def _tails(problem: Problem, paths: list[Path]) -> _Tails:
    inner_paths = paths[: len(paths) - problem.vehicles]
    completion_s = np.full((problem.requests, _last_layer(problem) + 1), np.nan)
    row_of = np.full(completion_s.shape, NO_ROW)
    for row, path in enumerate(inner_paths, start=problem.vehicles):
        completion_s[path.requests, path.layer] = path.completion_s
        row_of[path.requests, path.layer] = row
    return _Tails(
        layer=np.array([SOURCE_LAYER] * problem.vehicles + [path.layer for path in inner_paths]),
        end_s=np.append(problem.ready_s, [path.completion_s[-1] for path in inner_paths]),
        end_place=np.vstack([problem.start, problem.destination[[path.requests[-1] for path in inner_paths]]]),
        completion_s=completion_s,
        row_of=row_of,
    )


def _delay_after_each(problem: Problem, tails: _Tails, path: Path) -> Floats:
    """For each tail in an earlier layer: how much later the path's requests end after it than alone, in total."""
    rows = int(np.searchsorted(tails.layer, path.layer))
    time_s = tails.end_s[:rows]
    place = tails.end_place[:rows]
    delay_s = np.zeros(rows)
    for r, alone_s in zip(path.requests, path.completion_s, strict=True):
        # A request that the tail has already served is skipped, and keeps the completion time that it had there.
        skipped = np.isin(np.arange(rows), tails.row_of[r, : path.layer])
        pickup_s = plain_pickup_time(time_s + problem.travel.time(place, problem.origin[r]), problem.release_s[r])
        time_s = np.where(skipped, time_s, pickup_s + problem.ride_s[r])
        place = np.where(skipped[:, None], place, problem.destination[r])
        delay_s += np.where(skipped, tails.completion_s[r, tails.layer[:rows]], time_s) - alone_s
    return delay_s


def min_cost_flow(costs: Floats, vehicles: int, paths: list[Path]) -> list[list[int]]:
    """Step 4: a unit for each vehicle flows to the last layer, one at most through each path.

    With unit capacities on the nodes of an acyclic graph, that is an assignment in which an unused path takes itself.
    Returns the numbers of the paths that each vehicle's unit passes.
    """
    from scipy.optimize import linear_sum_assignment

    inner_paths = np.arange(len(paths) - vehicles)
    costs = costs.copy()
    costs[vehicles + inner_paths, inner_paths] = 0.0
    _, columns = linear_sum_assignment(costs)
    first_path = columns[:vehicles].tolist()
    next_path = columns[vehicles:].tolist()
    chains = [[path] for path in first_path]
    for chain in chains:
        while chain[-1] < len(inner_paths):
            chain.append(next_path[chain[-1]])
    return chains


def concatenate(problem: Problem, chains: list[list[Path]]) -> Routes:
    """Join each vehicle's paths. A request that lands on two routes stays where it ends first."""
    routes = [_without_repeats(chain) for chain in chains]
    earliest_s = np.full(problem.requests, np.inf)
    best_vehicle = np.zeros(problem.requests, int)
    for vehicle, route in enumerate(routes):
        requests = np.array(route, int)
        completion_s = problem.part(np.array([vehicle]), requests).completion_s([range(len(route))])
        sooner = completion_s < earliest_s[requests]
        earliest_s[requests[sooner]] = completion_s[sooner]
        best_vehicle[requests[sooner]] = vehicle
    return [[r for r in route if best_vehicle[r] == vehicle] for vehicle, route in enumerate(routes)]


def _without_repeats(chain: list[Path]) -> list[int]:
    return list(dict.fromkeys(r for path in chain for r in path.requests))
