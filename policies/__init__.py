"""What to decide: dispatch rules, planners, and the adapter that turns a planner into a policy."""

from policies.kmlp import KmlpFast
from policies.periodic import Periodic
from policies.problem import Plan, Planner, Problem
from policies.rules import Earliest, Greedy, Nearest

__all__ = [
    "Earliest",
    "Greedy",
    "KmlpFast",
    "Nearest",
    "Periodic",
    "Plan",
    "Planner",
    "Problem",
]
