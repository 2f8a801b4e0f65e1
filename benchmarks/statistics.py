"""Do the intervals cover a known true difference, and how much does pairing narrow them?"""

import numpy as np
import pandas as pd

from benchmarks.common import Rows
from ridelab.analysis import compare
from ridelab.analysis.intervals import half_width
from ridelab.policies import Greedy, Nearest
from ridelab.scenarios.running.precision import FEWEST_REPLICATIONS, widest_share
from ridelab.scenarios.spec.schema import MOST_FOR_PRECISION
from ridelab.simulator import Fleet, Policy, Requests, Straight, World, simulate


def mean_wait(policy: Policy, seed: int) -> float:
    """A small, busy city, all of which is drawn from the seed."""
    rng = np.random.default_rng(seed)
    requests = Requests(rng.uniform(0, 1800, 60), *rng.uniform(0, 3000, (2, 60, 2)))
    table = simulate(World(requests, Fleet(rng.uniform(0, 3000, (8, 2))), Straight(10)), policy).requests
    return float((table.pickup_s - table.release_s).mean())


def waits(seeds: range) -> np.ndarray:
    return np.array([[mean_wait(Greedy(), seed), mean_wait(Nearest(), seed)] for seed in seeds])


def study(experiments: int, replications: int, truth_from: int) -> tuple[float, float]:
    """The share of intervals that cover the truth, and their width against unpaired ones.

    The truth is the mean over many further replications, none of which is in any experiment.
    """
    truth = np.diff(waits(range(10**6, 10**6 + truth_from))).mean()
    covered, widths = [], []
    for pairs in waits(range(experiments * replications)).reshape(experiments, replications, 2):
        keys = {"policy": ["a", "b"] * replications, "fleet": 8, "replication": np.arange(replications).repeat(2)}
        row = compare(pd.DataFrame(keys | {"mean_wait_s": pairs.ravel()})).iloc[0]
        covered.append(row.ci_low <= truth <= row.ci_high)
        widths.append([row.ci_high - row.difference, np.hypot(*map(half_width, pairs.T))])
    paired, unpaired = np.mean(widths, axis=0)
    return float(np.mean(covered)), float(paired / unpaired)


def coverage() -> Rows:
    for replications in 5, 10:
        covered, width = study(400, replications, truth_from=5000)
        yield {
            "Replications": str(replications),
            "Intervals that cover the truth": f"{covered:.1%}",
            "Width, against unpaired intervals": f"{width:.0%}",
        }


def stopped_study(pairs: np.ndarray, precision: float, experiments: int) -> tuple[float, float]:
    """The coverage and the mean number of replications, where each experiment stops by `precision`.

    The experiments draw from the same pairs of waits, so the mean of those is exactly the truth.
    """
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
    pairs = waits(range(3000))
    for precision in 0.2, 0.1, 0.05, 0.03, 0.02:
        covered, count = stopped_study(pairs, precision, experiments=4000)
        yield {
            "`precision`": f"{precision:.0%}",
            "Mean replications": f"{count:.0f}",
            "Intervals that cover the truth": f"{covered:.1%}",
        }


TABLES = [coverage, coverage_when_stopping]
