"""What to decide: dispatch rules, planners, and the adapter that turns a planner into a policy."""

from policies.exact import Exact
from policies.kmlp import KmlpFast
from policies.matching import Matching
from policies.periodic import Periodic
from policies.pooling import Insertion
from policies.problem import Plan, Planner, Problem
from policies.provable.arborescence import Arborescence
from policies.provable.rounding import LpRounding
from policies.rebalancing import Rebalance
from policies.rules import Earliest, Greedy, Nearest
from policies.search import LocalSearch

__all__ = [
    "Arborescence",
    "Earliest",
    "Exact",
    "Greedy",
    "Insertion",
    "KmlpFast",
    "LocalSearch",
    "LpRounding",
    "Matching",
    "Nearest",
    "Periodic",
    "Plan",
    "Planner",
    "Problem",
    "Rebalance",
]
