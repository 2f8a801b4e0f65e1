"""Is B better than A, by how much, and how sure are we? Paired t intervals over replications."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Case, Manifest
from ridelab.analysis.measures import EITHER, METRICS, Metric
from ridelab.analysis.measures.own_metrics import all_metrics
from ridelab.analysis.stats import wording
from ridelab.analysis.stats.intervals import (
    ROUNDING,
    Parts,
    Sample,
    joint_confidence,
    paired,
    replications_needed,
    rows_are_alike,
)
from ridelab.analysis.stats.variation import NOTHING_DIFFERS, Variation, what_varied
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import require, suggest

PRECISION = 0.01  # the wanted half-width of an interval, as a share of the baseline's mean
COLUMNS = (
    "policy fleet metric baseline difference ci_low ci_high relative relative_low relative_high mean baseline_mean "
    "replications confidence verdict replications_needed share_served baseline_share_served sentence"
).split()
# For laying a verdict out: the parts of its sentence, the side that serves clearly fewer riders, and whether that
# has cost it the verdict.
LAYOUT_COLUMNS = ["claim", "details", "variation", "serving_fewer", "withheld"]

# A policy can look good by leaving the hard riders out.
# A shortfall is the share of the rival's riders that a policy does not serve, on average over the replications.
# The weaker the evidence, the larger it must be to count.
LEAST_IF_PROVEN = 0.001  # its interval excludes zero
LEAST_IF_CONSISTENT = 0.01  # it shows in every replication, of which there may be just one
LEAST_OTHERWISE = 0.05


class Side(NamedTuple):
    """One of two things that are compared."""

    name: str
    runs: pd.DataFrame  # rows of the summary, indexed by the number by which they are paired


class Shortfall(NamedTuple):
    """The side that serves clearly fewer riders, if either does, and the metrics that this cannot flatter."""

    who: str | None
    fair_metrics: Collection[str]


def compare(
    summary: pd.DataFrame,
    baseline: str | None = None,
    *,
    swept: Sequence[str] = (),
    precision: float = PRECISION,
    manifest: Manifest | None = None,
) -> pd.DataFrame:
    """Compare each policy with a baseline on every metric, by paired t intervals over the replications.

    Policies are compared within a *case*: one fleet size, and one value of each swept key. With several policies the
    intervals are widened, so that those of one case and metric hold together with 95% confidence (Bonferroni).
    A mean or a share is that of all the replications' riders, so a busy day counts for more than a quiet one.

    A policy that serves clearly fewer riders than the other gains nothing by it. Where it would come out ahead, on any
    metric but `share_served`, the verdict is `untested` and the sentence says why. The figures are still given.

    | Column | Meaning |
    |---|---|
    | `policy`, `fleet`, `metric`, `baseline` | What is compared. Each swept key has a column too |
    | `mean`, `baseline_mean` | The figures over the replications in which both have the metric |
    | `difference`, `ci_low`, `ci_high` | The policy less the baseline, in the metric's unit, and its interval |
    | `relative`, `relative_low`, `relative_high` | The same, as a share of the baseline's mean |
    | `replications` | How many replications were paired |
    | `confidence` | The level of this one interval |
    | `verdict` | `better`, `worse` or `no clear difference`; `untested` where none of these can be said |
    | | For a figure of your own that does not say which way is better, `higher` or `lower` |
    | `replications_needed` | How many would give the wanted `precision`, if the spread stays as it is |
    | `share_served`, `baseline_share_served` | The share of the riders that each served |
    | `sentence` | The verdict in words |

    Args:
        summary: A row for each run, such as `Results.summary`, with its `policy`, `fleet`, `replication` and metrics.
            Any further column of numbers, such as a policy's fact, is compared too.
        baseline: The label of the policy to compare with. By default, the first.
        swept: The summary's other columns that set one case apart from another. By default, the manifest's.
        precision: The wanted half-width of an interval, as a share of the baseline's mean.
        manifest: The `Results.manifest` of the summary. With it, each sentence says what varied between replications.

    Returns:
        A row for each case, metric, and policy other than the baseline.

    Raises:
        InputError: No policy has the label `baseline`, or `precision` is not between 0 and 1.
    """
    if manifest and not swept:
        swept = manifest.get("swept", [])
    return compare_for_display(summary, baseline, swept, precision, manifest).drop(columns=LAYOUT_COLUMNS)


def compare_for_display(
    summary: pd.DataFrame, baseline: str | None, swept: Sequence[str], precision: float, manifest: Manifest | None
) -> pd.DataFrame:
    """The table of `compare`, with the `LAYOUT_COLUMNS` too."""
    require(0 < precision < 1, f"precision must be a share between 0 and 1, such as 1%, not {precision:g}")
    labels = list(dict.fromkeys(summary.policy))
    if baseline is not None and baseline not in labels:
        raise InputError(f"there is no policy '{baseline}' in these results. {suggest(baseline, labels)}")
    case_keys = ["fleet", *swept]
    metrics = {name: metric for name, metric in all_metrics(summary, manifest, swept).items() if name in summary}
    rows = []
    for case_values, runs in summary.groupby(case_keys, sort=False, dropna=False):
        case = dict(zip(case_keys, case_values, strict=True))
        scenario = Case(manifest, case) if manifest else None
        usual = labels[0] if baseline is None else baseline
        rows += [case | row for row in _compare_case(runs, usual, metrics, precision, scenario)]
        for name in [name for name in metrics if metrics[name].is_own]:
            reporting = list(dict.fromkeys(runs.policy[runs[name].notna()]))
            if reporting and usual not in reporting:  # then the first that reports this fact stands in
                among = _compare_case(runs[runs.policy.isin(reporting)], reporting[0], metrics, precision, scenario)
                rows += [case | row for row in among if row["metric"] == name]
    return pd.DataFrame(rows, columns=[*COLUMNS, *swept, *LAYOUT_COLUMNS]).astype({"replications_needed": "Int64"})


def _compare_case(
    runs: pd.DataFrame, baseline: str, metrics: dict[str, Metric], precision: float, scenario: Case | None
) -> Iterator[dict[str, Any]]:
    tables = {policy: rows.set_index("replication", drop=False) for policy, rows in runs.groupby("policy", sort=False)}
    if baseline not in tables:
        return
    baseline_table = tables.pop(baseline)
    confidence = joint_confidence(len(tables))
    for policy, table in tables.items():
        ours, theirs = in_both(Side(policy, table), Side(baseline, baseline_table))
        yield from compare_pair(
            ours, theirs, metrics, shortfall_of(ours, theirs, metrics), confidence, precision, scenario
        )


def in_both(ours: Side, theirs: Side) -> tuple[Side, Side]:
    """The two sides with only the replications that both have."""
    shared = ours.runs.index.intersection(theirs.runs.index)
    return ours._replace(runs=ours.runs.loc[shared]), theirs._replace(runs=theirs.runs.loc[shared])


def compare_pair(
    side: Side,
    baseline_side: Side,
    metrics: dict[str, Metric],
    shortfall: Shortfall,
    confidence: float,
    precision: float,
    scenario: Case | None,
) -> Iterator[dict[str, Any]]:
    """A row for each metric. The two sides have a column for each metric, and the same replications."""
    (policy, table), (baseline, baseline_table) = side, baseline_side
    built_in = [name for name in metrics if name in METRICS]
    runs_differ = not all(rows_are_alike(each[built_in].to_numpy(float)) for each in (table, baseline_table))
    shares = {"share_served": _share_served(table), "baseline_share_served": _share_served(baseline_table)}
    variations: dict[tuple[int, ...], Variation | None] = {}  # by the replications in which both have a metric
    for name, metric in metrics.items():
        ours, theirs, has_both = paired(table, baseline_table, name, metric)
        if math.isnan(ours.value - theirs.value):
            continue
        replications = tuple(table.replication[has_both])
        if replications not in variations:
            variations[replications] = what_varied(scenario, replications, runs_differ) if scenario else None
        variation = variations[replications]
        varies_alone = metric.is_own and not rows_are_alike(np.column_stack([ours.pseudo_values, theirs.pseudo_values]))
        why_no_interval = _why_no_interval(ours.less(theirs), runs_differ or varies_alone, variation)
        figures = _paired_test(ours, theirs, metric, confidence, precision, tested=not why_no_interval)
        row = {"policy": policy, "metric": name, "baseline": baseline} | figures | shares
        lines = variation.lines() if variation else []
        yield _judged(row, metric, shortfall, why_no_interval, lines, len(table))


def _why_no_interval(difference: Sample, runs_differ: bool, variation: Variation | None) -> str:
    if len(difference.pseudo_values) == 1:
        return "there is one replication"
    if math.isnan(difference.spread()):
        return "only one replication has riders whom it is about"
    if runs_differ:
        return ""
    if variation and variation.text != NOTHING_DIFFERS:
        return "every replication gave the same result"
    return "nothing in the scenario is random"


def _judged(
    row: dict[str, Any],
    metric: Metric,
    shortfall: Shortfall,
    why_no_interval: str,
    variation: list[str],
    replications: int,
) -> dict[str, Any]:
    """A row with its final verdict and its words. Nothing wins by leaving riders out."""
    ahead = row["policy"] if row["difference"] * metric.better > 0 else row["baseline"]
    can_flatter = row["metric"] not in shortfall.fair_metrics and metric.better != EITHER
    withheld = ahead == shortfall.who and can_flatter and row["verdict"] != "no clear difference"
    if withheld:
        row = row | {"verdict": "untested"}
    claim = wording.claim(row, metric, withheld)
    details = [wording.difference(row, metric.unit, why_no_interval)]
    if metric.is_own and row["replications"] < replications:
        details.append(f"Both have this figure in only {row['replications']} of {replications} replications.")
    if caution := wording.riders_served(row, metric, ahead if withheld else None):
        details.append(caution)
    layout = {
        "claim": claim,
        "details": details,
        "variation": variation,
        "serving_fewer": shortfall.who,
        "withheld": withheld,
    }
    return row | layout | {"sentence": " ".join([claim, *details, *variation])}


def shortfall_of(ours: Side, theirs: Side, metrics: dict[str, Metric]) -> Shortfall:
    """For two sides that were asked for the same rides."""
    fair = [name for name, metric in metrics.items() if metric.counts_unserved or metric.is_own]
    for side, rival in (ours, theirs), (theirs, ours):
        if "share_served" in side.runs and serves_clearly_fewer(side.runs, rival.runs):
            return Shortfall(side.name, fair)
    return Shortfall(None, fair)


def _share_served(table: pd.DataFrame) -> float:
    return (
        Parts.of(table, "share_served", METRICS["share_served"]).sample().value if "share_served" in table else math.nan
    )


def _paired_test(
    ours: Sample, theirs: Sample, metric: Metric, confidence: float, precision: float, *, tested: bool
) -> dict[str, Any]:
    """One metric's figures, from a policy's sample and the baseline's."""
    differences = ours.less(theirs)
    difference, baseline_mean, better = differences.value, theirs.value, metric.better
    relative = difference / abs(baseline_mean) if baseline_mean else math.nan

    low = high = relative_margin = needed = math.nan
    verdict = "untested"
    if tested:
        widest = metric.most - metric.least
        _, margin, low, high = differences.estimate(-widest, widest, confidence)
        if baseline_mean:  # the delta method, since the baseline's mean is uncertain too
            residuals = differences.pseudo_values - difference / baseline_mean * theirs.pseudo_values
            relative_margin = differences._replace(pseudo_values=residuals).margin(confidence) / abs(baseline_mean)
        needed = replications_needed(differences.spread(), precision * abs(baseline_mean), confidence)
        if not abs(difference) > margin + ROUNDING * abs(baseline_mean):
            verdict = "no clear difference"
        elif better == EITHER:
            verdict = "higher" if difference > 0 else "lower"
        else:
            verdict = "better" if difference * better > 0 else "worse"
    return {
        "difference": difference,
        "ci_low": low,
        "ci_high": high,
        "relative": relative,
        "relative_low": relative - relative_margin,
        "relative_high": relative + relative_margin,
        "mean": ours.value,
        "baseline_mean": baseline_mean,
        "replications": len(ours.pseudo_values),
        "confidence": confidence if tested else math.nan,
        "verdict": verdict,
        "replications_needed": needed,
    }


def serves_clearly_fewer(runs: pd.DataFrame, rival_runs: pd.DataFrame) -> bool:
    """Whether a policy serves clearly fewer riders than a rival. The two tables have the same replications."""
    ours, theirs, _ = paired(runs, rival_runs, "share_served", METRICS["share_served"])
    missed = theirs.less(ours)
    if not missed.value > ROUNDING:
        return False
    shortfall = missed.value / theirs.value
    if missed.value > missed.margin():
        return shortfall >= LEAST_IF_PROVEN
    if not (runs.share_served.to_numpy() >= rival_runs.share_served.to_numpy()).any():
        return shortfall >= LEAST_IF_CONSISTENT
    return shortfall >= LEAST_OTHERWISE


def policies_serving_fewer(runs: pd.DataFrame) -> list[str]:
    """Among the runs of one case, the policies that serve clearly fewer riders than some other."""
    replications = runs.replication.unique()
    groups = runs.groupby("policy", sort=False)
    tables = {policy: rows.set_index("replication").reindex(replications) for policy, rows in groups}
    return [name for name in tables if any(serves_clearly_fewer(tables[name], rival) for rival in tables.values())]
