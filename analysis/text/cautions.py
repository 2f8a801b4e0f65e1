"""What the means hide: a queue that grows for hours, and riders of one need or area who fare far worse."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.measures import measured_riders, punctuality
from ridelab.analysis.measures.vehicle_work import HOUR_S
from ridelab.analysis.stats.breakdowns import areas_of
from ridelab.analysis.stats.wording import percent
from ridelab.analysis.text.cases import case_name

RIDER_COLUMNS = (  # that are read
    "status warmup needs origin_x origin_y release_s pickup_s dropoff_s left_s "
    "wait_target_s latest_pickup_s arrive_by_s"
).split()
MOST_RUNS = 400  # that are read; a larger experiment is judged by its first replications
MOST_OF_A_KIND = 4

SHORTEST_GROWTH_S = 1.8 * HOUR_S  # so that a window of two hours can show it
LEAST_QUEUE = 5  # riders
LEAST_BACKLOG_S = 1200.0  # the queue must hold the new riders of this long
SHORT_QUEUE = 0.1  # as a share of the longest
MOST_LEAVING = 0.02  # of the riders. Those who give up or are turned away cap the waits, however long the window is
MOST_IN_FIRST_HALF = 0.7  # a queue that levels off has nearly as many in its first half as in its second

FEWEST_RIDERS = 10  # in a group, and among the others
LEAST_SHARE_OF_RIDERS = {"need": 0.0, "area": 0.02}  # a city always has some far corner
LEAST_GAP = 0.2  # between two shares
LEAST_FACTOR, LEAST_GAP_S = 2.0, 300.0  # between two mean waits
LEAST_DEVIATIONS = 4.0  # so that the worst of many groups is not just unlucky

_FIGURES = {"served": "are served", "on_time": "are picked up in time", "wait_s": ""}


def cautions_of(summary: pd.DataFrame, swept: list[str], read: Callable[[str], pd.DataFrame], zones: Any) -> list[str]:
    """Sentences without their full stops. `read` gives the table of requests of a run, by its name."""
    found: dict[str, list[str]] = {"queue": [], "need": [], "area": []}
    groups = summary.groupby([*swept, "fleet", "policy"], sort=False, dropna=False)
    for _, runs in groups:
        try:
            tables = [read(name) for name in runs.run[: max(MOST_RUNS // groups.ngroups, 1)]]
        except (OSError, ValueError, KeyError):  # the summary can be shown without the runs
            continue
        who = f"under {runs.policy.iloc[0]} with {case_name(runs.iloc[0], swept)}"
        found["queue"] += [f"{who}, {text}" for text in _queue(tables)]
        riders = measured_riders(pd.concat(tables, ignore_index=True))
        outcomes = punctuality(riders).assign(wait_s=riders.wait_s)
        for kind, group in ("need", riders.needs.where(riders.needs != "")), ("area", areas_of(riders, zones)):
            found[kind] += [f"{who}, {text}" for text in _worst(outcomes, group, kind, zones is None)]
    lines = []
    for texts in found.values():
        others = len(texts) - MOST_OF_A_KIND
        lines += texts[:MOST_OF_A_KIND] + [
            f"{others:,} more {'row has' if others == 1 else 'rows have'} such a warning. Run fewer to see them"
        ] * (others > 0)
    return lines


def _queue(tables: list[pd.DataFrame]) -> Iterator[str]:
    growths = [growth for growth in map(queue_growth, tables) if growth]
    if growths:
        riders = max(riders for _, riders in growths)
        which = f" in {len(growths)} of {len(tables)} replications" if len(tables) > 1 else ""
        yield (
            f"the queue grows for hours{which}, up to {riders:,} riders. "
            "The waits then measure how long the window is, more than the policy. Add vehicles, or set demand.patience"
        )


def queue_growth(requests: pd.DataFrame) -> tuple[float, int] | None:
    """For how long the queue grew before it was longest, and its length then. None unless it was long, for hours."""
    if requests.status.isin(["cancelled", "rejected"]).mean() > MOST_LEAVING:
        return None
    release_s = np.sort(requests.release_s.to_numpy())
    end_s = np.fmin(requests.pickup_s.to_numpy(), requests.left_s.to_numpy())
    end_s = np.sort(np.maximum(end_s, requests.release_s.to_numpy()))  # NaN for the stranded, which sorts last
    times_s = np.linspace(release_s[0], release_s[-1], 500)
    released = np.searchsorted(release_s, times_s, "right")
    queue = released - np.searchsorted(end_s, times_s, "right")
    peak = int(queue.argmax())
    start = int(np.append(0, np.flatnonzero(queue[:peak] <= SHORT_QUEUE * queue[peak]))[-1])
    span_s, middle = times_s[peak] - times_s[start], (start + peak) // 2
    if span_s < SHORTEST_GROWTH_S or middle == start:
        return None
    backlog = (released[peak] - released[start]) * LEAST_BACKLOG_S / span_s
    is_growing = queue[start:middle].mean() <= MOST_IN_FIRST_HALF * queue[middle:peak].mean()
    return (span_s, int(queue[peak])) if is_growing and queue[peak] >= max(LEAST_QUEUE, backlog) else None


def _worst(outcomes: pd.DataFrame, group: pd.Series, kind: str, in_squares: bool) -> Iterator[str]:
    """A sentence on the group that is furthest behind the others, by the first figure in which any is far behind."""
    if group.isna().all():
        return
    groups = outcomes.groupby(group)
    counts, sums = groups.count(), groups.sum()
    for name, verb in _FIGURES.items():
        values, count = outcomes[name], counts[name]
        rest = values.count() - count
        own, others = sums[name] / count, (values.sum() - sums[name]) / rest
        if verb:
            behind, is_far = others - own, others - own >= LEAST_GAP
        else:
            behind, is_far = own - others, (own - others >= LEAST_GAP_S) & (own >= LEAST_FACTOR * others)
        is_large = (count >= max(FEWEST_RIDERS, LEAST_SHARE_OF_RIDERS[kind] * len(values))) & (rest >= FEWEST_RIDERS)
        is_clear = behind >= LEAST_DEVIATIONS * values.std() * np.sqrt(1 / count + 1 / rest)
        if (is_shown := is_far & is_large & is_clear).any():
            worst = behind[is_shown].idxmax()
            place = f"the 1 km square {worst} (in km)" if in_squares else worst[:60]
            who = f"the riders who need {worst[:60]}" if kind == "need" else f"the riders from {place}"
            if verb:
                ours, theirs = percent(own[worst], 0), percent(others[worst], 0)
                yield f"only {ours} of {who} {verb}, against {theirs} of the others"
            else:
                yield f"{who} wait {own[worst]:,.0f} s on average, against {others[worst]:,.0f} s for the others"
            return
