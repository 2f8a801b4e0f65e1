"""Do the intervals cover a known true difference, and how much does pairing narrow them?"""

from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import Rows
from ridelab.analysis import compare
from ridelab.analysis.stats.intervals import FEWEST_REPLICATIONS, half_width, widest_share
from ridelab.policies import Greedy, Nearest
from ridelab.scenarios.spec.schema import MOST_FOR_PRECISION
from ridelab.simulator import Fleet, Policy, Requests, Straight, World, simulate

SEEDS = range(2000)


def mean_wait(policy: Policy, seed: int) -> float:
    """A small, busy city, all of which is drawn from the seed."""
    rng = np.random.default_rng(seed)
    requests = Requests(rng.uniform(0, 1800, 60), *rng.uniform(0, 3000, (2, 60, 2)))
    table = simulate(World(requests, Fleet(rng.uniform(0, 3000, (8, 2))), Straight(10)), policy).requests
    return float((table.pickup_s - table.release_s).mean())


@cache
def waits(seeds: range) -> np.ndarray:
    return np.array([[mean_wait(Greedy(), seed), mean_wait(Nearest(), seed)] for seed in seeds])


def study(simulated: np.ndarray, replications: int, experiments: int) -> tuple[float, float]:
    """The share of intervals that cover the truth, and their width against unpaired ones.

    The experiments draw from the same simulated pairs of waits, so the mean of those is exactly the truth.
    """
    truth = np.diff(simulated).mean()
    covered, widths = [], []
    for pairs in np.random.default_rng(0).choice(simulated, (experiments, replications)):
        keys = {"policy": ["a", "b"] * replications, "fleet": 8, "replication": np.arange(replications).repeat(2)}
        row = compare(pd.DataFrame(keys | {"mean_wait_s": pairs.ravel()})).iloc[0]
        covered.append(row.ci_low <= truth <= row.ci_high)
        widths.append([row.ci_high - row.difference, np.hypot(*map(half_width, pairs.T))])
    paired, unpaired = np.mean(widths, axis=0)
    return float(np.mean(covered)), float(paired / unpaired)


def coverage() -> Rows:
    for replications in 5, 10:
        covered, width = study(waits(SEEDS), replications, experiments=2000)
        yield {
            "Replications": str(replications),
            "Intervals that cover the truth": f"{covered:.1%}",
            "Width, against unpaired intervals": f"{width:.0%}",
        }


def stopped_study(pairs: np.ndarray, precision: float, experiments: int) -> tuple[float, float]:
    """The coverage and the mean number of replications, where each experiment stops by `precision`."""
    rng, truth = np.random.default_rng(0), np.diff(pairs).mean()
    covered, counts = [], []
    for _ in range(experiments):
        drawn = rng.choice(pairs, MOST_FOR_PRECISION)
        for count in range(FEWEST_REPLICATIONS, MOST_FOR_PRECISION + 1):
            if widest_share(drawn[:count].T) <= precision:
                break
        differences = np.diff(drawn[:count]).ravel()
        covered.append(abs(differences.mean() - truth) <= half_width(differences))
        counts.append(count)
    return float(np.mean(covered)), float(np.mean(counts))


def coverage_when_stopping() -> Rows:
    for precision in 0.2, 0.1, 0.05, 0.03, 0.02:
        covered, count = stopped_study(waits(SEEDS), precision, experiments=2000)
        yield {
            "`precision`": f"{precision:.0%}",
            "Mean replications": f"{count:.0f}",
            "Intervals that cover the truth": f"{covered:.1%}",
        }


TABLES = [coverage, coverage_when_stopping]
