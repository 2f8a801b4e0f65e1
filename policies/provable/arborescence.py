"""The LP-free variant of Algorithm 1 in Das et al. (2018), after Post and Swamy (2015).

Prize-collecting arborescences take the place of the LP and its packing. The trees are then joined by steps 5 to 8.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ridelab.policies.planning.certificates import certified, within_terms
from ridelab.policies.planning.problem import Plan, Problem, refuse_above
from ridelab.policies.provable.concatenation import (
    Point,
    concatenate,
    lower_envelope,
    lower_hull,
    shortest_concatenation,
    tour_length,
)
from ridelab.policies.provable.directed import ROOT, Directed
from ridelab.policies.provable.packing import Tree
from ridelab.policies.provable.prize_collecting import OUT, prize_collecting_tree, scratch_for
from ridelab.simulator.support.jit import Flags, Floats, Ints

LIMIT = 250  # requests
HULL_TOLERANCE = 1e-12  # a tree must be below an edge of the hull by this share to count
BOUND_TOLERANCE = 1e-9  # the bound is lowered by this share, so that it holds in spite of rounding

_Corner = tuple[int, float]  # of the hull of trees: a number of requests, and a cost


class Arborescence:
    """The paper's provable algorithm without the LP, and with its own lower bound. For up to 250 requests.

    Attributes:
        batch_limit: In periodic batches, the most requests that are planned together.
    """

    batch_limit = 20

    def check(self, problem: Problem) -> None:
        """Refuse a problem that is too large.

        Args:
            problem: The vehicles and the requests.

        Raises:
            InputError: If it has more than 250 requests.
        """
        refuse_above(problem, LIMIT, "arborescence")

    def plan(self, problem: Problem) -> Plan:
        """Find cheap trees of every size, choose a few that grow, and drive round them in turn.

        Args:
            problem: The vehicles and the requests.

        Returns:
            The routes, with a lower bound, the certified ratio and, for one depot, the ratio from the paper's Table 1.
                Where one of those does not hold, a remark says why.

        Raises:
            InputError: If the problem has more than 250 requests.
        """
        self.check(problem)
        return within_terms(problem, self._plan)

    def _plan(self, problem: Problem) -> Plan:
        graph = Directed.of(problem)
        points, bound = frontier_trees(graph)
        path, _ = shortest_concatenation(lower_envelope(points))
        routes = concatenate(graph, path)[-1]
        doubt = "" if graph.one_depot else "this algorithm is proven for one depot only"
        return certified(problem, graph.claim(routes, bound, doubt=doubt), _bound_s)


def _bound_s(problem: Problem) -> float:
    graph = Directed.of(problem)
    _, bound = frontier_trees(graph)
    return graph.absolute(bound)


class CheapTree(NamedTuple):
    cost: float
    parents: Ints  # OUT for the root, and for a node that is not in the tree


def frontier_trees(graph: Directed) -> tuple[list[Point], float]:
    """The best tree of each size over all frontiers, and a lower bound on the optimum.

    A *frontier* is the requests that can be done by some time. When the optimum ends its m-th request, its routes lie
    within some frontier, and cover m of its requests.
    """
    by_earliest = np.append(ROOT, np.argsort(graph.earliest[1:], kind="stable") + 1)
    scratch = scratch_for(len(by_earliest))
    lowest: dict[int, Point] = {}
    soonest_s = np.full(len(by_earliest), np.inf)  # the optimum's m-th completion is no sooner than entry m
    for size in _frontier_sizes(graph, graph.earliest[by_earliest]):
        nodes = by_earliest[: size + 1]
        time_s = float(graph.earliest[nodes[-1]])
        trees = cheapest_trees(np.ascontiguousarray(graph.cost[np.ix_(nodes, nodes)]), scratch)
        for count, tree in trees.items():
            length_s = tour_length(graph, tree.cost, time_s)
            if count and (count not in lowest or length_s < lowest[count].length_s):
                lowest[count] = Point(count, length_s, time_s, _in_whole_graph(tree.parents, nodes))
        soonest_s[: size + 1] = np.minimum(soonest_s[: size + 1], _soonest_within(graph, nodes, trees))
    return list(lowest.values()), float(soonest_s[1:].sum()) * (1 - BOUND_TOLERANCE)


def _frontier_sizes(graph: Directed, sorted_earliest_s: Floats) -> list[int]:
    """Requests with the same earliest completion join together. Whole tours need only the last frontier."""
    n = graph.problem.requests
    if graph.whole_tours:
        return [n]
    return [size for size in range(1, n + 1) if size == n or sorted_earliest_s[size] != sorted_earliest_s[size + 1]]


def _in_whole_graph(parents: Ints, nodes: Ints) -> Tree:
    """A tree on some nodes, in the numbers that they have in the whole graph."""
    inside = np.flatnonzero(parents != OUT)
    return dict(zip(nodes[inside].tolist(), nodes[parents[inside]].tolist(), strict=True))


def _soonest_within(graph: Directed, nodes: Ints, trees: dict[int, CheapTree]) -> Floats:
    """For each m, a time before which no routes that reach just as far as this frontier can end m requests."""
    least_length_s = np.interp(np.arange(len(nodes)), list(trees), [tree.cost for tree in trees.values()])
    earliest_s = graph.earliest[nodes] if graph.whole_tours else graph.earliest[nodes[-1]]
    return np.maximum(least_length_s / graph.problem.vehicles, earliest_s)


def cheapest_trees(cost: Floats, scratch: Flags) -> dict[int, CheapTree]:
    """The corners of a convex hull of trees by size. No rooted paths that cover m requests are shorter than it at m.

    With an edge's slope as every node's penalty, the prize-collecting tree lies below that edge if any paths do.
    """
    requests = len(cost) - 1
    prohibitive_penalty = 2 * cost.sum() + 1
    _, spanning_tree = _tree_at(cost, prohibitive_penalty, scratch)
    trees = {0: CheapTree(0.0, np.full(len(cost), OUT)), requests: spanning_tree}
    least_cost = np.full(len(cost), np.inf)  # by the number of requests
    least_cost[0] = 0.0
    least_cost[requests] = spanning_tree.cost
    tested: set[tuple[_Corner, _Corner]] = set()
    # A tree need not fall between the ends of the edge that it beats, so the hull is made anew until all edges hold.
    while True:
        hull = lower_hull(least_cost)
        corners = [(count, trees[count].cost) for count in hull]
        untested_edges = [edge for edge in pairwise(corners) if edge not in tested]
        if not untested_edges:
            return {count: trees[count] for count in hull}
        tested.update(untested_edges)
        for (left_count, left_cost), (right_count, right_cost) in untested_edges:
            slope = (right_cost - left_cost) / (right_count - left_count)
            count, tree = _tree_at(cost, max(slope, 0.0), scratch)
            below_edge = left_cost + slope * (count - left_count) - HULL_TOLERANCE * right_cost
            if tree.cost < min(below_edge, least_cost[count]):
                least_cost[count] = tree.cost
                trees[count] = tree


def _tree_at(cost: Floats, penalty: float, scratch: Flags) -> tuple[int, CheapTree]:
    """The prize-collecting tree when every node has the same penalty, after the number of its requests."""
    parents, _ = prize_collecting_tree(cost, np.full(len(cost), penalty), scratch)
    inside = np.flatnonzero(parents != OUT)
    return len(inside), CheapTree(float(cost[parents[inside], inside].sum()), parents)
