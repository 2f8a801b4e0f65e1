"""Proven lower bounds: how well could any policy do, even one that knew the future?"""

from dataclasses import dataclass, replace

import numpy as np

from ridelab.analysis.bounds.network import network_bound
from ridelab.analysis.bounds.potential import potential_bound
from ridelab.analysis.bounds.simple import assignment_bound, earliest_pickups_s, machine_bound
from ridelab.policies import Problem
from ridelab.policies.planning.certificates import without_shortcuts
from ridelab.simulator import InputError, World
from ridelab.simulator.model.world import is_in_warmup

FEWEST_FOR_POTENTIAL = 500  # requests; for fewer, the network bound is tighter and as quick
ROUNDING_MARGIN = 1e-12  # a bound is lowered by this share, so that rounding never lifts it above the optimum


@dataclass(frozen=True)
class Bound:
    """A lower bound on the mean latency, or the reason why there is none.

    Attributes:
        latency_s: No policy that serves every request has a mean latency below this many seconds. None if there is
            no bound.
        reason: Why there is no bound. Empty if there is one.
        wait_s: The same bound on the mean wait, which is the latency less the ride.
    """

    latency_s: float | None
    reason: str = ""
    wait_s: float | None = None


def lower_bound(world: World) -> Bound:
    """A mean latency that no policy can beat while serving everyone, even if it knows the future.

    Latency is the time from a request's release to its drop-off. The bound is for the requests after the warm-up.
    It ignores riders' patience, the ends of shifts, and parties, needs, deadlines, breaks, returns and batteries,
    since none of these can help a policy. If a detour can beat a direct drive,
    as in some matrices, the bound is worked out on the shortest paths.

    Args:
        world: The requests, the fleet and the travel model.

    Returns:
        The bound. It has a reason in place of a figure if the world has vehicles with several seats, travel-time
            noise, hourly speeds, recorded ride times, promised times, no-shows, a stop time, riders whom stops leave
            without a ride, or a matrix too large to find the shortest paths in.
    """
    if reason := _unmet_assumption(world):
        return Bound(None, reason)
    measured = np.flatnonzero(~is_in_warmup(world))
    problem = replace(Problem.of(world), terms=None).part(np.arange(len(world.fleet)), measured)
    try:
        problem = without_shortcuts(problem)
    except InputError as error:
        return Bound(None, str(error))
    total_latency_s = completion_bound(problem) - problem.release_s.sum()
    # A problem's ride ends once the rider has alighted, but latency ends at the arrival.
    alighting_s = np.nan_to_num(world.requests.alighting_s[measured], nan=world.alighting_s).mean()
    mean_latency_s = float(total_latency_s / len(measured) - alighting_s)
    # It holds for the wait too: a plan whose rides are longer than the problem's could have stood still instead.
    mean_wait_s = float((total_latency_s - problem.ride_s.sum()) / len(measured))
    return Bound(max(mean_latency_s, 0.0), wait_s=max(mean_wait_s, 0.0))


def completion_bound(problem: Problem) -> float:
    """Seconds that no plan's total completion time is below, if travel times obey the triangle inequality."""
    earliest_s = earliest_pickups_s(problem)
    each_served_first_s = float((earliest_s + problem.ride_s).sum())
    quick_bound_s = max(
        each_served_first_s,
        assignment_bound(problem, earliest_s),
        machine_bound(problem, earliest_s),
        potential_bound(problem, earliest_s) if problem.requests >= FEWEST_FOR_POTENTIAL else 0.0,
    )
    return network_bound(problem, earliest_s, quick_bound_s) * (1 - ROUNDING_MARGIN)


def _unmet_assumption(world: World) -> str:
    """Why a bound on the world's static problem would not hold for its simulation. Empty if it would."""
    if (world.fleet.seats > 1).any() or any(world.fleet.places):
        return "with several seats, shared rides can beat a bound for one seat"
    if world.requests.no_show.any() or not np.isnan(world.requests.promised_s).all():
        return "the bound assumes that every rider turns up, and that waits count from the release and not a promise"
    if world.stop_time_s:
        return "riders who share a stop time can beat a bound in which each has their own"
    if (walks := world.requests.walks) and (walks.has_walked | walks.has_no_stop).any():
        return "the bound is for serving everyone, and with these stops some riders walk or have none in reach"
    if world.noise:
        return "with travel-time noise, lucky drives can beat it"
    if world.speeds_vary:
        return "speeds vary by the hour, and the bound assumes constant ones"
    if world.loaded_slowness < 1 or (world.loaded_slowness > 1 and not world.travel.triangle):
        return "drives with a rider have a speed of their own, and could be shortcuts that the bound lacks"
    if not np.isnan(world.requests.ride_s).all():
        return "recorded ride times can be shortcuts that the travel model lacks"
    return ""
