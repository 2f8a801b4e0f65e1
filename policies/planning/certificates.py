"""What a run of a provable planner proves: a lower bound, its cost over that bound, and its guarantee if that stands.

A guarantee rests on a proof and on the code that follows it. The *certified ratio* rests only on the bound, and is
worked out for each plan. So it is the check on the guarantee.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ridelab.policies.planning.problem import Plan, Problem, Routes
from ridelab.policies.planning.repair import repaired
from ridelab.simulator import InputError

ROUNDING = 1e-12  # a bound is lowered by this share, since the same times summed in another order may give less
TOLERANCE = 1e-4  # bounds are lowered a little against rounding, so a ratio may pass its guarantee by this share
NEGLIGIBLE_S = 1e-6  # a total this small is what rounding leaves of 0
PLANNED_IN_BATCHES = "it planned in batches, and one holds only for a single plan of everything"
IGNORES_TERMS = "it plans without parties, needs, deadlines, breaks, returns and time before a pickup"


def within_terms(problem: Problem, plan_freely: Callable[[Problem], Plan]) -> Plan:
    """Run a planner that knows no terms, and keep what holds of its claims.

    Terms only take plans away, or make them later. So its bound still holds, and so does its guarantee if the plan
    happens to keep them. Otherwise the plan is repaired.
    """
    if problem.terms is None:
        return plan_freely(problem)
    free_problem = replace(problem, terms=None)
    plan = plan_freely(free_problem)
    if math.isclose(problem.cost(plan.routes), free_problem.cost(plan.routes), rel_tol=ROUNDING):
        return plan
    routes = repaired(problem, plan.routes)
    completion_s = problem.completion_s(routes)
    if plan.bound_s is None:
        return replace(plan, routes=routes)
    if np.isnan(completion_s).any():
        return _without_bound(Plan(routes), f"{IGNORES_TERMS}, and some requests then fit nowhere in its plan")
    plan = checked(replace(plan, routes=routes), float(completion_s.sum()))
    return _without_guarantee(plan, f"{IGNORES_TERMS}, and its plan does not keep them")


def certified(problem: Problem, claim: Plan, bound_of: Callable[[Problem], float]) -> Plan:
    """Keep what holds of a planner's claim, and add the certified ratio.

    Args:
        problem: What was planned.
        claim: The routes, with the bound and the ratio that hold if no detour beats a direct drive.
        bound_of: How the planner bounds a problem. It is asked for the closure, if the travel times have shortcuts.
    """
    if problem.horizon_s < math.inf:  # what is proven of one batch says nothing about the run
        return Plan(claim.routes, remark=f"no guarantee: {PLANNED_IN_BATCHES}")
    if problem.has_quick_rides():
        return _without_bound(claim, "a recorded ride is quicker than the travel model")
    try:
        relaxed = without_shortcuts(problem)
    except InputError as error:
        return _without_bound(claim, str(error))

    bound_s = claim.bound_s
    if relaxed is not problem or bound_s is None:
        bound_s = bound_of(relaxed)
    plan = checked(replace(claim, bound_s=bound_s * (1 - ROUNDING)), problem.cost(claim.routes))
    if plan.bound_s is None:
        return plan
    if not problem.travel.triangle:
        reason = "the travel times are not known to obey the triangle inequality"
        return _without_guarantee(plan, f"{reason}, so the bound is that of their shortest paths")
    if plan.ratio is not None and not _confirms_guarantee(problem, plan.routes, plan.bound_s, plan.ratio):
        return _without_guarantee(plan, "this plan is further above its lower bound than the guarantee would allow")
    return plan


def checked(plan: Plan, cost_s: float) -> Plan:
    """Any planner's plan with its certified ratio; or with no claims, if its own cost disproves its bound."""
    if plan.bound_s is None:
        return plan
    if plan.bound_s > cost_s * (1 + ROUNDING) + NEGLIGIBLE_S:
        return _without_bound(plan, "the planner's lower bound is above the cost of its own plan")
    return replace(plan, certified_ratio=certified_ratio(cost_s, plan.bound_s))


def certified_ratio(cost_s: float, bound_s: float) -> float | None:
    """A cost over its lower bound. None if the bound is 0 and the cost is not, or if the cost is NaN."""
    if cost_s <= NEGLIGIBLE_S:
        return 1.0
    if bound_s > 0 and not math.isnan(cost_s):
        return max(cost_s / bound_s, 1.0)
    return None


def without_shortcuts(problem: Problem) -> Problem:
    """The problem on the closure of its travel times, where bounds hold. The same object if that changes nothing.

    Raises:
        InputError: With the reason, if the closure cannot be had.
    """
    exact = problem.travel.rounded_up(0)  # a vehicle that is diverted can dodge some of the rounding
    travel, places = exact.closure(np.vstack([problem.start, problem.origin, problem.destination]))
    if travel is problem.travel:
        return problem
    start, origin, destination = np.split(places, [problem.vehicles, problem.vehicles + problem.requests])
    # A vehicle may take a shortcut with its rider on board, too.
    saved_s = problem.travel.time(problem.origin, problem.destination) - travel.time(origin, destination)
    ride_s = np.maximum(problem.ride_s - saved_s, 0)
    return replace(problem, travel=travel, start=start, origin=origin, destination=destination, ride_s=ride_s)


def _confirms_guarantee(problem: Problem, routes: Routes, bound_s: float, ratio: float) -> bool:
    """The proofs count from when the first vehicle is ready. The time before that would flatter the ratio."""
    cost_s = problem.cost(routes)
    before_start_s = problem.requests * problem.ready_s.min()
    allowed_s = ratio * (bound_s - before_start_s) * (1 + TOLERANCE)
    return bool(cost_s - before_start_s <= allowed_s + 2 * ratio * ROUNDING * cost_s + NEGLIGIBLE_S)


def _without_guarantee(plan: Plan, reason: str) -> Plan:
    return replace(plan, ratio=None, remark=f"no guarantee: {reason}")


def _without_bound(plan: Plan, reason: str) -> Plan:
    return Plan(plan.routes, remark=f"no bound and no guarantee: {reason}")
