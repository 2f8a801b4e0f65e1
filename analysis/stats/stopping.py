"""`precision`: in which order replications are run, and when there are enough."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ridelab.analysis.measures import METRICS
from ridelab.analysis.stats.intervals import ROUNDING, Parts, joint_confidence, paired

FEWEST_REPLICATIONS = 5
# Replications that happen to agree give a narrow interval, and a wrong one. So a few more must confirm it.
FEWEST_TO_CONFIRM = 7
SHARE_TO_CONFIRM = 0.25


def rounds_of(kinds: Sequence[int], rng: np.random.Generator) -> list[list[int]]:
    """Replications in rounds that each have one of every kind, such as a day of the week, drawn at random.

    Replication 0 comes first, since plots and a bound may be of that one.
    """
    order = np.append(0, 1 + rng.permutation(len(kinds) - 1))
    turns = pd.Series(order).groupby(np.asarray(kinds)[order]).cumcount().to_numpy()
    return [order[turns == turn].tolist() for turn in range(turns.max() + 1)]


def replicate_until(precision: float, rounds: list[list[int]], width_with: Callable[[list[int]], float]) -> list[int]:
    """The replications that are needed. `width_with` runs those that it is given, and returns `widest_interval`."""
    used: list[int] = []
    needed = math.inf
    for replications in rounds:
        used += replications
        if len(used) < (FEWEST_REPLICATIONS if needed == math.inf else needed) and replications is not rounds[-1]:
            continue
        if (width := width_with(used)) <= precision:
            if needed < math.inf or width == 0:
                break
            needed = len(used) + max(FEWEST_TO_CONFIRM, SHARE_TO_CONFIRM * len(used))
    return used


def widest_interval(summary: pd.DataFrame, swept: list[str]) -> float:
    """The largest half-width of any case, as a share of its baseline's figure.

    The intervals are those of the comparison, for the share served and the mean wait. A policy that has no other to be
    compared with goes by the intervals of its own figures.
    """
    widths = [0.0]
    for _, runs in summary.groupby(["fleet", *swept], sort=False, dropna=False):
        baseline, *others = (rows.sort_values("replication") for _, rows in runs.groupby("policy", sort=False))
        for name in "share_served", "mean_wait_s":
            for other in others:
                ours, theirs, _ = paired(other, baseline, name, METRICS[name])
                widths.append(_as_share(ours.less(theirs).margin(joint_confidence(len(others))), theirs.value))
            if not others:
                own = Parts.of(baseline, name, METRICS[name]).sample()
                widths.append(_as_share(own.margin(), own.value))
    return max(widths)


def _as_share(margin: float, figure: float) -> float:
    if math.isnan(figure) or margin <= ROUNDING * abs(figure):
        return 0.0
    return margin / abs(figure) if figure and not math.isnan(margin) else math.inf
