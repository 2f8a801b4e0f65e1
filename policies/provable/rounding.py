"""Algorithm 1 of Das et al. (2018), and its extension to several depots."""

from dataclasses import dataclass

from ridelab.policies.planning.certificates import certified, within_terms
from ridelab.policies.planning.problem import Plan, Problem, Routes, refuse_above
from ridelab.policies.provable.concatenation import (
    Point,
    concatenate,
    lower_envelope,
    shortest_concatenation,
    tour_length,
    tree_cost,
)
from ridelab.policies.provable.directed import Directed
from ridelab.policies.provable.lp import LpSolution, solve_lp
from ridelab.policies.provable.multi_depot import EXACT_PRICING, multi_depot_routes
from ridelab.policies.provable.packing import pack, whole_weights
from ridelab.simulator.support.errors import require

LIMIT = 50  # requests


@dataclass(frozen=True)
class Steps:
    """What Algorithm 1 makes on its way. In trees and the LP, node 0 is the depot and node r + 1 is request r.

    Attributes:
        lp: The LP's optimum (step 2).
        points: The trees that it is taken apart into (steps 3 and 4).
        envelope: Those at the corners of the lower envelope (step 5).
        path: Those on the shortest path through the concatenation graph (step 6).
        path_length_s: That path's length, in seconds, which bounds the plan's total completion time.
        stages: The routes after each tree of the path is added (steps 7 and 8). The last is the plan.
    """

    lp: LpSolution
    points: list[Point]
    envelope: list[Point]
    path: list[Point]
    path_length_s: float
    stages: list[Routes]


class LpRounding:
    """The paper's provable algorithm: an LP, rounded into trees and then tours. For up to 50 requests.

    Args:
        epsilon: The growth of the LP's time grid. Smaller is slower, and gives a better bound and ratio.

    Attributes:
        batch_limit: In periodic batches, the most requests that are planned together.
    """

    batch_limit = 8

    def __init__(self, epsilon: float = 0.1) -> None:
        require(0.01 <= epsilon <= 2, f"epsilon must be from 0.01 to 2, not {epsilon}")
        self.epsilon = epsilon

    def check(self, problem: Problem) -> None:
        """Refuse a problem that is too large.

        Args:
            problem: The vehicles and the requests.

        Raises:
            InputError: If it has more than 50 requests.
        """
        refuse_above(problem, LIMIT, "lp_rounding")

    def steps(self, problem: Problem) -> Steps:
        """Run Algorithm 1, and keep what it makes on its way.

        Args:
            problem: The vehicles, all at one depot, and the requests.

        Returns:
            The result of each step, from the `lp` to the `stages` of the routes.

        Raises:
            InputError: If the vehicles start at different places or times, or there are more than 50 requests.
        """
        self.check(problem)
        graph = Directed.of(problem)
        require(graph.one_depot, "Algorithm 1 needs all vehicles to start at one depot, at one time")
        lp = solve_lp(graph, self.epsilon)
        points = tree_points(graph, lp)
        envelope = lower_envelope(points)
        path, path_length_s = shortest_concatenation(envelope)
        stages = concatenate(graph, path)
        return Steps(lp, points, envelope, path, path_length_s, stages)

    def plan(self, problem: Problem) -> Plan:
        """Run Algorithm 1 if there is one depot, and the randomised algorithm for several otherwise.

        Args:
            problem: The vehicles and the requests.

        Returns:
            The routes, with the LP's bound, the certified ratio, and the ratio from the paper's Table 1. Where one of
                those does not hold, a remark says why.

        Raises:
            InputError: If the problem has more than 50 requests.
        """
        self.check(problem)
        return within_terms(problem, self._plan)

    def _plan(self, problem: Problem) -> Plan:
        graph = Directed.of(problem)
        if graph.one_depot:
            steps = self.steps(problem)
            claim = graph.claim(steps.stages[-1], steps.lp.value, factor=1 + self.epsilon)
        else:
            doubt = ""
            if problem.requests > EXACT_PRICING:
                doubt = f"with several depots and over {EXACT_PRICING} requests, it prices paths heuristically"
            claim = graph.claim(multi_depot_routes(problem, graph.releases), bound=None, doubt=doubt)
        return certified(problem, claim, self._bound_s)

    def _bound_s(self, problem: Problem) -> float:
        graph = Directed.of(problem)
        return graph.absolute(solve_lp(graph, self.epsilon).value)


def tree_points(graph: Directed, lp: LpSolution) -> list[Point]:
    """Steps 3 and 4: pack each time's arcs into trees, and make a point of each."""
    factor = 3 if graph.splits_rides else 2
    points = []
    for time_s, driven in zip(lp.times.tolist(), lp.driven, strict=True):
        for packed in pack(whole_weights(driven)):
            tree = packed.parents
            length_s = tour_length(graph, tree_cost(graph, tree), time_s, factor)
            points.append(Point(len(tree), length_s, time_s, tree))
    return points
