"""Do the intervals cover a known true difference, and how much does pairing narrow them?"""

from functools import cache

import numpy as np

from benchmarks.common import Rows
from ridelab.analysis.stats.intervals import Parts, Sample
from ridelab.analysis.stats.stopping import replicate_until, rounds_of
from ridelab.policies import Greedy, Nearest
from ridelab.scenarios.spec.schema import MOST_FOR_PRECISION
from ridelab.simulator import Fleet, Requests, Straight, World, simulate

WEEKS = 300
EXPERIMENTS = 5000
KINDS = {"Alike": False, "Unequal": True}


def _day(seed: int, unequal: bool) -> list[float]:
    """A small, busy city: its riders, and their mean waits under two policies."""
    rng = np.random.default_rng(seed)
    usual = 20 if seed % 7 >= 5 else 60
    riders = max(rng.poisson(usual * rng.lognormal(0, 0.15)), 1) if unequal else 60
    requests = Requests(rng.uniform(0, 1800, riders), *rng.uniform(0, 3000, (2, riders, 2)))
    world = World(requests, Fleet(rng.uniform(0, 3000, (8, 2))), Straight(10))
    tables = (simulate(world, policy).requests for policy in (Greedy(), Nearest()))
    return [riders, *((table.pickup_s - table.release_s).mean() for table in tables)]


@cache
def days(weeks: int, unequal: bool) -> np.ndarray:
    """The experiments draw from these, so the figure of all their riders is exactly the truth."""
    return np.array([_day(seed, unequal) for seed in range(7 * weeks)])


def _samples(drawn: np.ndarray) -> tuple[Sample, Sample]:
    riders, baseline_s, other_s = drawn.T
    return Parts(baseline_s * riders, riders).sample(), Parts(other_s * riders, riders).sample()


def _true_difference(simulated: np.ndarray) -> float:
    return float(np.average(simulated[:, 2] - simulated[:, 1], weights=simulated[:, 0]))


def study(simulated: np.ndarray, replications: int, experiments: int) -> tuple[float, float]:
    """The share of intervals that cover the truth, and their width against unpaired ones."""
    truth = _true_difference(simulated)
    covered, widths = [], []
    for drawn in np.random.default_rng(0).choice(simulated, (experiments, replications)):
        baseline, other = _samples(drawn)
        difference = other.less(baseline)
        covered.append(abs(difference.value - truth) <= difference.margin())
        widths.append([difference.margin(), np.hypot(baseline.margin(), other.margin())])
    paired, unpaired = np.mean(widths, axis=0)
    return float(np.mean(covered)), float(paired / unpaired)


def coverage() -> Rows:
    for kind, unequal in KINDS.items():
        for replications in 5, 10, 30:
            covered, width = study(days(WEEKS, unequal), replications, 2 * EXPERIMENTS)
            yield {
                "Days": kind,
                "Replications": str(replications),
                "Intervals that cover the truth": f"{covered:.1%}",
                "Width, against unpaired intervals": f"{width:.0%}",
            }


def stopped_study(simulated: np.ndarray, by_week: bool, precision: float, experiments: int) -> tuple[float, float]:
    """The coverage and the mean number of replications, where each experiment stops by `precision`."""
    rng, truth = np.random.default_rng(0), _true_difference(simulated)
    weekdays = np.arange(MOST_FOR_PRECISION // 7 * 7) % 7
    rounds = rounds_of((weekdays * by_week).tolist(), rng)
    covered, counts = [], []
    for _ in range(experiments):
        drawn = simulated[7 * rng.integers(len(simulated) // 7, size=len(weekdays)) + weekdays]

        def width_with(used: list[int], drawn: np.ndarray = drawn) -> float:
            baseline, other = _samples(drawn[used])
            return other.less(baseline).margin() / baseline.value

        used = replicate_until(precision, rounds, width_with)
        baseline, other = _samples(drawn[used])
        covered.append(abs(other.value - baseline.value - truth) <= other.less(baseline).margin())
        counts.append(len(used))
    return float(np.mean(covered)), float(np.mean(counts))


def coverage_when_stopping() -> Rows:
    for kind, unequal in KINDS.items():
        for precision in 0.2, 0.1, 0.05, 0.03, 0.02:
            covered, count = stopped_study(days(WEEKS, unequal), unequal, precision, EXPERIMENTS)
            yield {
                "Days": kind,
                "`precision`": f"{precision:.0%}",
                "Mean replications": f"{count:.0f}",
                "Intervals that cover the truth": f"{covered:.1%}",
            }


TABLES = [coverage, coverage_when_stopping]
