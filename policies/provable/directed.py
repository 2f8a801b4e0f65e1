"""Step 1 of Algorithm 1 in Das et al. (2018): the lossless reduction to point requests in a directed metric.

Also Table 1, the ratio that is proven for each kind of problem.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ridelab.policies.planning.problem import Plan, Problem, Routes, useful_vehicles
from ridelab.simulator.support.jit import Floats

ROOT = 0  # the node of the depot
MU = 3.59112147666862  # solves mu ln mu = mu + 1
BACKTRACKING_FACTOR = 3  # what is lost by turning rides into points, with several depots (Lemma 3)


@dataclass(frozen=True)
class Directed:
    """A problem as a directed graph. Node 0 is the root, and node r + 1 is request r.

    Several depots are merged into the root, each request taking the soonest. That is a relaxation: bounds stay valid.

    Attributes:
        problem: The problem that it stands for.
        zero_s: When the first vehicle is ready. The graph's times count from then.
        cost: The paper's c'(u, v): the seconds from u's destination to v's origin, and v's ride.
        earliest: Each node's earliest completion, in seconds.
        one_depot: Whether all vehicles start at one place and time.
        rides: Whether any request is more than a point to visit.
        releases: Whether any request is released after `zero_s`.
    """

    problem: Problem
    zero_s: float
    cost: Floats
    earliest: Floats
    one_depot: bool
    rides: bool
    releases: bool

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Step 1."""
        zero_s = float(problem.ready_s.min())
        _, soonest_s = problem.soonest(np.arange(problem.requests), 1)
        from_root_s = soonest_s[:, 0] - zero_s
        between_s = problem.travel.matrix(problem.destination, problem.origin)
        cost = np.zeros((problem.requests + 1, problem.requests + 1))
        cost[:, 1:] = np.vstack([from_root_s, between_s]) + problem.ride_s
        np.fill_diagonal(cost, 0)
        return cls(
            problem,
            zero_s,
            cost,
            earliest=np.append(0, np.maximum(from_root_s, problem.release_s - zero_s) + problem.ride_s),
            one_depot=bool((problem.start == problem.start[0]).all() and (problem.ready_s == zero_s).all()),
            rides=bool(problem.ride_s.any() or (problem.origin != problem.destination).any()),
            releases=bool((problem.release_s > zero_s).any()),
        )

    @property
    def whole_tours(self) -> bool:
        """With one vehicle and no releases, a tree becomes a tour without being cut."""
        return self.problem.vehicles == 1 and not self.releases

    @property
    def splits_rides(self) -> bool:
        """With rides and several vehicles, the paper's bound on the length of a tour is weaker."""
        return self.rides and self.problem.vehicles > 1

    def absolute(self, total: float) -> float:
        """A total completion time on the simulation's clock."""
        return total + self.problem.requests * self.zero_s

    def ratio(self) -> float:
        """The cell of the paper's Table 1."""
        if not self.one_depot:
            point_ratio = multi_depot_ratio(self.releases)
            return BACKTRACKING_FACTOR * point_ratio if self.rides else point_ratio
        if self.whole_tours:
            return MU
        return 2.5 * MU if self.splits_rides else 2 * MU

    def claim(self, routes: Routes, bound: float | None, factor: float = 1.0, doubt: str = "") -> Plan:
        """What an algorithm claims for its routes: its bound, and `factor` times the ratio of Table 1.

        `bound` is in the graph's times. `doubt` is the algorithm's own reason for claiming no ratio, if it has one.
        """
        bound_s = None if bound is None else self.absolute(bound)
        if not _is_symmetric(self.problem):
            doubt = "the travel times differ by direction"
        if doubt:
            return Plan(routes, bound_s, remark=f"no guarantee: {doubt}")
        remark = "" if self.one_depot else "the guarantee holds in the mean over seeds"
        return Plan(routes, bound_s, self.ratio() * factor, remark)


def _is_symmetric(problem: Problem) -> bool:
    """Whether drives take the same time both ways, at least between the places that matter to this problem."""
    if problem.travel.symmetric:
        return True
    starts = problem.start[useful_vehicles(problem)]
    places = np.unique(np.vstack([starts, problem.origin, problem.destination]), axis=0)
    times = problem.travel.matrix(places, places)
    return np.allclose(times, times.T, rtol=1e-9, atol=0)


def growth(releases: bool) -> float:
    """The factor c between the rounds of the multi-depot algorithm, for which `multi_depot_ratio` is least."""
    return 1.587380 if releases else 1.615950


def multi_depot_ratio(releases: bool) -> float:
    """The ratio for point requests and several depots: 8.497, or 13.728 with release times."""
    c = growth(releases)
    tour_factor = 2 * c + 1 if releases else c + 1
    return tour_factor * (1 - 1 / math.e) / (math.log(c) * (1 - c / math.e))
