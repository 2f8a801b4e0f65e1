"""When an experiment with a `precision` has had enough replications."""

import numpy as np
import pandas as pd

from ridelab.analysis.stats.intervals import CONFIDENCE, ROUNDING, half_width
from ridelab.simulator.support.jit import Floats

FEWEST_REPLICATIONS = 5  # with fewer, an interval is too often narrow by luck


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
    confidence = 1 - (1 - CONFIDENCE) / max(len(others), 1)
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
