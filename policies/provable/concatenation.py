"""Steps 5 to 8 of Algorithm 1 in Das et al. (2018): from rooted trees to routes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridelab.policies.planning.problem import Problem, Routes
from ridelab.policies.provable.directed import ROOT, Directed
from ridelab.policies.provable.packing import Tree
from ridelab.simulator.support.jit import Flags, Floats, Ints


@dataclass(frozen=True)
class Point:
    """A tree, as a point in the plane of requests served and tour length.

    Attributes:
        count: The number of requests in the tree.
        length_s: The paper's f. None of the tours that the tree becomes takes longer, in seconds.
        time_s: Each of its requests could be done by this time, if it were served first.
        tree: Each node's parent. Node 0 is the depot, and node r + 1 is request r.
    """

    count: int
    length_s: float
    time_s: float
    tree: Tree


ORIGIN = Point(count=0, length_s=0.0, time_s=0.0, tree={})


def tree_cost(graph: Directed, tree: Tree) -> float:
    """The sum of a tree's arcs, in seconds."""
    return float(graph.cost[list(tree.values()), list(tree)].sum())


def tour_length(graph: Directed, cost: float, time: float, factor: float = 2.0) -> float:
    """The paper's f: a bound on the length of each of the tours that a tree of this cost becomes.

    A tour takes its share of `factor` times the tree, and at most `time` each to get there and back.
    """
    if graph.whole_tours:
        return 2 * cost
    return factor * cost / graph.problem.vehicles + 2 * time


# Step 5


def lower_envelope(points: Sequence[Point]) -> list[Point]:
    """Step 5: the corners of the envelope, from the origin to a tree with every request."""
    lowest: dict[int, Point] = {}
    for point in [*points, ORIGIN]:
        if point.count not in lowest or point.length_s <= lowest[point.count].length_s:
            lowest[point.count] = point
    heights = [lowest[count].length_s if count in lowest else np.inf for count in range(max(lowest) + 1)]
    return [lowest[count] for count in lower_hull(heights)]


def lower_hull(heights: Sequence[float] | Floats) -> list[int]:
    """The corners of the lower convex hull of the finite points (i, heights[i]), by Andrew's monotone chain."""

    def is_below_chord(left: int, middle: int, right: int) -> bool:
        return (heights[middle] - heights[left]) * (right - left) < (heights[right] - heights[left]) * (middle - left)

    hull: list[int] = []
    for i in np.flatnonzero(np.isfinite(heights)).tolist():
        while len(hull) > 1 and not is_below_chord(hull[-2], hull[-1], i):
            hull.pop()
        hull.append(i)
    return hull


# Step 6


def shortest_concatenation(corners: Sequence[Point]) -> tuple[list[Point], float]:
    """Step 6: the shortest path through the concatenation graph, and its length, which bounds the plan's cost."""
    requests = corners[-1].count
    distances = [0.0]  # from the origin to each corner so far
    paths: list[list[Point]] = [[]]
    for i, corner in enumerate(corners[1:], start=1):
        via = [distances[tail] + _arc_length(corners[tail], corner, requests) for tail in range(i)]
        best_tail = int(np.argmin(via))
        distances.append(via[best_tail])
        paths.append([*paths[best_tail], corner])
    return paths[-1], distances[-1]


def _arc_length(tail: Point, head: Point, requests: int) -> float:
    """The head's tours delay their new requests by half their length on average, and each later one by all of it."""
    return (requests - (tail.count + head.count) / 2) * head.length_s


# Step 7


def splits(graph: Directed, point: Point, served: Flags) -> Iterator[Routes]:
    """Step 7: ways to turn a tree into at most k tours. On average over them, a request is done by half of f.

    The walk round the tree is cut into k equal segments, and each is served forwards. The paper instead fixes the cut
    and reverses a tour at random, which does not give that average for rides.
    """
    walk_s = 2 * tree_cost(graph, point.tree)
    for mirrored in (False, True):
        nodes, offsets_s = _first_visits(graph, point.tree, mirrored)
        requests = nodes - 1
        to_serve = ~served[requests] & (graph.earliest[nodes] <= point.time_s)
        if graph.whole_tours or not walk_s:
            yield [requests[to_serve].tolist()]
        else:
            yield from _rotations(requests[to_serve], offsets_s[to_serve], walk_s, graph.problem.vehicles)


def _first_visits(graph: Directed, tree: Tree, mirrored: bool) -> tuple[Ints, Floats]:
    """The nodes in depth-first order, and how far along the walk round the tree each is first met.

    The nearest child comes first, or the furthest if `mirrored`.
    """
    children: dict[int, list[int]] = {node: [] for node in [ROOT, *tree]}
    for node in sorted(tree, key=lambda node: (graph.cost[tree[node], node], node), reverse=mirrored):
        children[tree[node]].append(node)
    order = []
    offsets_s = []

    def walk_below(parent: int, walked_s: float) -> float:
        for child in children[parent]:
            arc_s = graph.cost[parent, child]
            order.append(child)
            offsets_s.append(walked_s + arc_s)
            walked_s = walk_below(child, walked_s + arc_s) + arc_s
        return walked_s

    walk_below(ROOT, 0.0)
    return np.array(order, np.int64), np.array(offsets_s)


def _rotations(requests: Ints, offsets_s: Floats, walk_s: float, vehicles: int) -> Iterator[Routes]:
    """Cut a closed walk into equal segments, starting at each request in turn. A cut between requests is no better."""
    for first in range(len(requests)):
        from_first_s = np.append(offsets_s[first:], offsets_s[:first] + walk_s) - offsets_s[first]
        segment = np.minimum(from_first_s * vehicles // walk_s, vehicles - 1)
        segment_starts = np.flatnonzero(np.diff(segment)) + 1
        yield [tour.tolist() for tour in np.split(np.roll(requests, -first), segment_starts)]


# Step 8


class _Allocation(NamedTuple):
    """A tree's tours, each with a vehicle."""

    total_s: float
    vehicles: list[int]
    tours: Routes


def concatenate(graph: Directed, path: Sequence[Point]) -> list[Routes]:
    """Step 8: the routes after each tree is added. Taking the best split makes the guarantee hold on every run."""
    problem = graph.problem
    between_s = problem.travel.matrix(problem.destination, problem.origin)
    place = problem.start.copy()
    free_s = problem.ready_s.astype(float)
    served = np.zeros(problem.requests, bool)
    routes: Routes = [[] for _ in range(problem.vehicles)]
    stages = []
    for point in path:
        arrival_s = free_s[:, None] + problem.travel.matrix(place, problem.origin)
        options = [
            _allocate(problem, tours, arrival_s, between_s) for tours in splits(graph, point, served) if any(tours)
        ]
        if not options:
            continue
        best = min(options, key=lambda option: option.total_s)
        for vehicle, tour in zip(best.vehicles, best.tours, strict=True):
            routes[vehicle] += tour
            served[tour] = True
        last_requests = [tour[-1] for tour in best.tours]
        place[best.vehicles] = problem.destination[last_requests]
        done_s = problem.completion_s(routes)[last_requests]  # NaN for a request that its vehicle may not serve
        free_s[best.vehicles] = np.fmax(free_s[best.vehicles], done_s)
        stages.append([list(route) for route in routes])
    return stages or [routes]


def _allocate(problem: Problem, tours: Routes, arrival_s: Floats, between_s: Floats) -> _Allocation:
    """The best vehicles for some tours, given when each vehicle could be at each request's origin."""
    from scipy.optimize import linear_sum_assignment

    totals_s = np.array([_tour_totals(problem, tour, arrival_s[:, tour[0]], between_s) for tour in tours])
    rows, vehicles = linear_sum_assignment(totals_s)
    return _Allocation(totals_s[rows, vehicles].sum(), vehicles.tolist(), tours)


def _tour_totals(problem: Problem, tour: list[int], arrival_s: Floats, between_s: Floats) -> Floats:
    """A tour's total completion time for each vehicle, given when each would arrive at its start."""
    time_s = arrival_s
    total_s = np.zeros(len(arrival_s))
    for i, request in enumerate(tour):
        if i > 0:
            time_s = time_s + between_s[tour[i - 1], request]
        time_s = np.maximum(time_s, problem.release_s[request]) + problem.ride_s[request]
        total_s += time_s
    return total_s
