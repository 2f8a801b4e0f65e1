"""A lower bound for a whole city, from a *potential*: a value on being free at each place and time.

Take any potential that is at least 0, and that no wait and no empty drive can raise. Along a route it then falls by at
least what the jobs take from it, and it starts at the value of the vehicle's start. So for every plan

    total delay >= sum over jobs of the least of (delay + potential at its start - potential at its end)
                   - sum over vehicles of the potential at their starts.

Any such potential gives a bound, so `search.py` may be as rough as it likes. What it finds is mended until it keeps
the rule exactly, and the bound is worked out from that. `jobs.py` says what a job is, `grid.py` how a potential is
held, and `passes.py` does the sums.
"""

import numpy as np

from ridelab.analysis.bounds.potential.jobs import jobs_of
from ridelab.analysis.bounds.potential.search import THOROUGH, Potential, search
from ridelab.policies import Problem
from ridelab.simulator.support.jit import Floats

WELL_MENDED = 0.7  # the share of its delay that a potential should keep
WORTH_PROVING = 0.05  # a delay, as a share of the rides
SAFETY = 1e-9  # drives count as this much quicker, and the potential falls by this much more, to be safe from rounding


def potential_bound(problem: Problem, earliest_s: Floats) -> float:
    """A lower bound on the total completion time, in seconds, given each request's earliest pickup."""
    anywhere, roads = problem.travel.top_speeds(np.vstack([problem.start, problem.origin, problem.destination]))
    roads = roads * (1, 1, 1, 1, 1 + SAFETY)
    potential = search(jobs_of(problem, earliest_s, anywhere * (1 + SAFETY), roads), THOROUGH)
    delay_s = proven_delay_s(potential)
    found_s = potential.layout.bound_s(potential.values)
    if delay_s < WELL_MENDED * found_s and found_s > WORTH_PROVING * problem.ride_s.sum():
        # The search does badly if nearly all is in one place. Leaving places out of it then loses little.
        return max(_with_delay(problem, earliest_s, delay_s), capacity_bound(problem, earliest_s))
    return _with_delay(problem, earliest_s, delay_s)


def capacity_bound(problem: Problem, earliest_s: Floats) -> float:
    """The same with places left out, so that only the number of rides under way at once is limited."""
    potential = search(jobs_of(problem, earliest_s, np.inf, np.zeros((0, 5))), THOROUGH)
    return _with_delay(problem, earliest_s, proven_delay_s(potential))


def _with_delay(problem: Problem, earliest_s: Floats, delay_s: float) -> float:
    return float((earliest_s + problem.ride_s).sum() + max(delay_s, 0.0))


def proven_delay_s(potential: Potential) -> float:
    """The total delay that any values on a grid prove, once they are mended."""
    layout, values = potential
    shortfall_s = layout.shortfalls(values) + SAFETY * np.abs(values).max()
    mended = values.copy()
    mended[:, :, : len(shortfall_s)] += shortfall_s[::-1].cumsum()[::-1]  # a rent that is the same everywhere
    return layout.bound_s(mended)
