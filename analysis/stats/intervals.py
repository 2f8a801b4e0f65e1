"""Student's t interval for a mean over replications, and how many replications make it narrow enough."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from ridelab.simulator.support.jit import Floats

CONFIDENCE = 0.95
ROUNDING = 1e-12  # a relative difference as small as this is only rounding
HOPELESS_SPREAD = 1e6  # a standard deviation of this many wanted half-widths would take trillions of replications
FEWEST_REPLICATIONS = 5  # with fewer, an interval is too often narrow by luck


def t_quantile(freedom: float, level: float) -> float:
    from scipy.special import stdtrit  # workers import this module, and should not wait for SciPy

    return stdtrit(freedom, level)


def half_width(values: Floats, confidence: float = CONFIDENCE) -> float:
    """Half the t interval for the mean of independent values; NaN for fewer than two."""
    count = len(values)
    if count < 2:
        return math.nan
    return float(t_quantile(count - 1, (1 + confidence) / 2) * np.std(values, ddof=1) / math.sqrt(count))


def joint_confidence(intervals: int) -> float:
    """The level that each of several intervals needs, for all of them to hold together (Bonferroni)."""
    return 1 - (1 - CONFIDENCE) / max(intervals, 1)


def replications_needed(sd: float, wanted: float, confidence: float) -> float:
    """The fewest replications whose interval would have a half-width of `wanted`, at the standard deviation `sd`."""
    if not (wanted > 0 and sd / wanted < HOPELESS_SPREAD):
        return math.nan
    level = (1 + confidence) / 2
    # The normal interval is a little narrower than the t interval, so its count is a place to start.
    count = max(2, math.ceil((NormalDist().inv_cdf(level) * sd / wanted) ** 2))
    while t_quantile(count - 1, level) * sd / math.sqrt(count) > wanted:
        count += 1
    return count


def rows_are_alike(values: Floats) -> bool:
    """Whether all replications gave the same figures. There is a row for each."""
    return np.allclose(values, values[:1], rtol=ROUNDING, atol=0, equal_nan=True)


def widest_interval(summary: pd.DataFrame, swept: list[str]) -> float:
    """The largest half-width of any case, as a share of its baseline's mean.

    The intervals are those of the comparison, for the share served and the mean wait. A policy that has no other to be
    compared with goes by the intervals of its own means.
    """
    widths = [0.0]
    for _, runs in summary.groupby(["fleet", *swept], sort=False, dropna=False):
        for metric in "share_served", "mean_wait_s":
            table = runs.set_index(["replication", "policy"])[metric].unstack()
            widths.append(widest_share(table[runs.policy.unique()].T.to_numpy()))
    return max(widths)


def widest_share(figures: Floats) -> float:
    """The same for one metric of one case. There is a row for each policy, and a column for each replication."""
    baseline, *others = figures
    confidence = joint_confidence(len(others))
    widths = [0.0]
    for values in [other - baseline for other in others] or [baseline]:
        known = ~np.isnan(values)
        if known.any():
            margin = half_width(values[known], confidence) if known.sum() > 1 else np.inf
            widths.append(_as_share(margin, baseline[known].mean()))
    return max(widths)


def _as_share(margin: float, mean: float) -> float:
    if margin <= ROUNDING * abs(mean):
        return 0.0
    return float(margin / abs(mean)) if mean else np.inf
