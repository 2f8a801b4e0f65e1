"""kMLP-Fast: the paper's heuristic, and this project's repair of it."""

import math
from dataclasses import replace
from typing import Literal

from ridelab.policies.kmlp import doubling
from ridelab.policies.kmlp.frontier import frontier_routes
from ridelab.policies.planning.greedy_plan import greedy_routes
from ridelab.policies.planning.problem import Plan, Problem
from ridelab.policies.planning.repair import repaired
from ridelab.simulator.support.errors import require

# How much a long ride counts against a request in a frontier. Offline, each weight is tried.
RIDE_WEIGHTS = (0.5, 0.25, 0.1)
BATCH_RIDE_WEIGHT = 0.25


class KmlpFast:
    """The paper's fast heuristic: growing layers of requests, joined by min-cost flow.

    Args:
        layers: `doubling` is the paper's way to make layers, `frontier` is the repair, and `both` keeps the better.
    """

    def __init__(self, layers: Literal["both", "doubling", "frontier"] = "both") -> None:
        require(layers in ("both", "doubling", "frontier"), f"layers must be both, doubling or frontier, not {layers}")
        self.layers = layers

    def steps(self, problem: Problem) -> doubling.Steps:
        """Run the paper's version, and keep what it makes on its way.

        Args:
            problem: The vehicles and the requests.

        Returns:
            The `paths` of all layers, the `chains` of them that the flow gives each vehicle, and the `routes`.

        Raises:
            InputError: If the layers would have more than 3,000 paths.
        """
        require(_fits_the_flow(problem), f"the layers would have over {doubling.MAX_PATHS:,} paths")
        return doubling.doubling(replace(problem, terms=None))

    def plan(self, problem: Problem) -> Plan:
        """Make a plan in each way that `layers` allows, and keep the cheapest.

        Args:
            problem: The vehicles and the requests.

        Returns:
            The routes, with no bound and no ratio. In a batch, frontiers stop at the time of the next plan.
        """
        if self.layers == "doubling":
            return self._doubling_plan(problem)
        if problem.horizon_s < math.inf:
            # Most of a batch's plan is never driven, so its total is no guide to which variant is best.
            return Plan(frontier_routes(problem, BATCH_RIDE_WEIGHT))
        plans = [Plan(frontier_routes(problem, weight)) for weight in RIDE_WEIGHTS]
        if self.layers == "both":
            plans.append(self._doubling_plan(problem))
        return min(plans, key=lambda plan: problem.cost(plan.routes))

    def _doubling_plan(self, problem: Problem) -> Plan:
        """The paper's steps know no terms, so their plan is repaired."""
        if _fits_the_flow(problem):
            return Plan(repaired(problem, self.steps(problem).routes))
        remark = f"over {doubling.MAX_PATHS:,} paths in the layers: took the last layer, greedy, without the flow"
        return Plan(repaired(problem, greedy_routes(problem)), remark=remark)


def _fits_the_flow(problem: Problem) -> bool:
    return doubling.path_count(problem) <= doubling.MAX_PATHS
