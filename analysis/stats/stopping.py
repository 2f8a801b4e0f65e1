"""`precision`: in which order replications are run, and when there are enough."""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import DESIGN, Manifest
from ridelab.analysis.measures import METRICS
from ridelab.analysis.stats.comparison import in_both
from ridelab.analysis.stats.differences import groups_of, of_all_riders, pairs_of, side_of
from ridelab.analysis.stats.intervals import ROUNDING, Parts, joint_confidence, paired

WATCHED = ("share_served", "mean_wait_s")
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


def widest_interval(summary: pd.DataFrame, swept: list[str], manifest: Manifest | None = None) -> float:
    """The largest half-width of any case, as a share of its baseline's figure.

    The intervals are those between policies and between designs, for the share served and the mean wait. A policy that
    has nothing to be compared with goes by the intervals of its own figures.
    """
    pairs = []  # the runs of a rival and of its baseline, and how many rivals that has
    if manifest and DESIGN in swept:
        for runs in groups_of(of_all_riders(summary), swept[1:]):
            first, *designs = groups_of(runs, [DESIGN])
            for pair in (pair for design in designs for pair in pairs_of(design, first, DESIGN)):
                ours, theirs = in_both(*(side_of(each, DESIGN, manifest) for each in pair))
                pairs.append((ours.runs, theirs.runs, len(designs)))
    has_designs, widths = bool(pairs), [0.0]
    for runs in groups_of(summary, ["fleet", *swept]):
        baseline, *others = (rows.sort_values("replication") for rows in groups_of(runs, ["policy"]))
        pairs += [(other, baseline, len(others)) for other in others]
        if not (others or has_designs):
            samples = [Parts.of(baseline, name, METRICS[name]).sample() for name in WATCHED]
            widths += [_as_share(own.margin(), own.value) for own in samples]
    for (rival, baseline, rivals), name in product(pairs, WATCHED):
        sample, their_sample, _ = paired(rival, baseline, name, METRICS[name])
        widths.append(_as_share(sample.less(their_sample).margin(joint_confidence(rivals)), their_sample.value))
    return max(widths)


def _as_share(margin: float, figure: float) -> float:
    if math.isnan(figure) or margin <= ROUNDING * abs(figure):
        return 0.0
    return margin / abs(figure) if figure and not math.isnan(margin) else math.inf
