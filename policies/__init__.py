"""What to decide: dispatch rules, planners, and the adapter that turns a planner into a policy."""

from functools import partial

from ridelab import old_names
from ridelab.policies.dial_a_ride import DialARide
from ridelab.policies.exact import Exact
from ridelab.policies.kmlp import KmlpFast
from ridelab.policies.matching import Matching
from ridelab.policies.periodic import Periodic
from ridelab.policies.planning.problem import Plan, Planner, Problem
from ridelab.policies.pooling import Bundling, Insertion, Pooling
from ridelab.policies.provable.arborescence import Arborescence
from ridelab.policies.provable.rounding import LpRounding
from ridelab.policies.rebalancing import Rebalance
from ridelab.policies.rules import Earliest, Greedy, Nearest
from ridelab.policies.search import LocalSearch

__all__ = [
    "Arborescence",
    "Bundling",
    "DialARide",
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
    "Pooling",
    "Problem",
    "Rebalance",
]

__getattr__ = partial(old_names.moved_module, "policies")
old_names.alias(__name__)  # in a checkout, `import policies` finds this file
