"""Is B better than A, by how much, and how sure are we? Paired t intervals over replications."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Case, Manifest
from ridelab.analysis.measures import EITHER, METRICS, Metric
from ridelab.analysis.measures.own_metrics import all_metrics
from ridelab.analysis.stats import wording
from ridelab.analysis.stats.intervals import (
    ROUNDING,
    half_width,
    joint_confidence,
    replications_needed,
    rows_are_alike,
)
from ridelab.analysis.stats.variation import NOTHING_DIFFERS, Variation, what_varied
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import require, suggest
from ridelab.simulator.support.jit import Floats

PRECISION = 0.01  # the wanted half-width of an interval, as a share of the baseline's mean
COLUMNS = (
    "policy fleet metric baseline difference ci_low ci_high relative relative_low relative_high mean baseline_mean "
    "replications confidence verdict replications_needed share_served baseline_share_served sentence"
).split()
# For laying a verdict out: the parts of its sentence, and the one of its two policies that serves clearly fewer riders.
LAYOUT_COLUMNS = ["claim", "details", "variation", "serving_fewer"]

# A policy can look good by leaving the hard riders out.
# A shortfall is the share of the rival's riders that a policy does not serve, on average over the replications.
# The weaker the evidence, the larger it must be to count.
LEAST_IF_PROVEN = 0.001  # its interval excludes zero
LEAST_IF_CONSISTENT = 0.01  # it shows in every replication, of which there may be just one
LEAST_OTHERWISE = 0.05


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

    A policy that serves clearly fewer riders than the other gains nothing by it. Where it would come out ahead, on any
    metric but `share_served`, the verdict is `untested` and the sentence says why. The figures are still given.

    | Column | Meaning |
    |---|---|
    | `policy`, `fleet`, `metric`, `baseline` | What is compared. Each swept key has a column too |
    | `mean`, `baseline_mean` | The means over the replications in which both have the metric |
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
    tables = {
        policy: rows.set_index("replication")[list(metrics)] for policy, rows in runs.groupby("policy", sort=False)
    }
    if baseline not in tables:
        return
    baseline_table = tables.pop(baseline)
    confidence = joint_confidence(len(tables))
    for policy, table in tables.items():
        in_both = table.index.intersection(baseline_table.index)
        ours, theirs = table.loc[in_both], baseline_table.loc[in_both]
        yield from _compare_policy(policy, baseline, ours, theirs, metrics, confidence, precision, scenario)


def _compare_policy(
    policy: str,
    baseline: str,
    table: pd.DataFrame,
    baseline_table: pd.DataFrame,
    metrics: dict[str, Metric],
    confidence: float,
    precision: float,
    scenario: Case | None,
) -> Iterator[dict[str, Any]]:
    """A row for each metric. The two tables have a column for each metric, and the same replications."""
    values = table.to_numpy(float)
    baseline_values = baseline_table.to_numpy(float)
    is_built_in = table.columns.isin(METRICS)
    runs_differ = not (rows_are_alike(values[:, is_built_in]) and rows_are_alike(baseline_values[:, is_built_in]))
    shares = {"share_served": _share_served(table), "baseline_share_served": _share_served(baseline_table)}
    serving_fewer = _serving_fewer(policy, baseline, table, baseline_table)
    variations: dict[tuple[int, ...], Variation | None] = {}  # by the replications in which both have a metric
    for metric, ours, theirs in zip(table.columns, values.T, baseline_values.T, strict=True):
        known = ~np.isnan(ours - theirs)
        paired = tuple(table.index[known])
        if not paired:
            continue
        if paired not in variations:
            variations[paired] = what_varied(scenario, paired, runs_differ) if scenario else None
        variation = variations[paired]
        varies_alone = metric not in METRICS and not rows_are_alike(np.column_stack([ours, theirs])[known])
        why_no_interval = _why_no_interval(len(paired), runs_differ or varies_alone, variation)
        figures = _paired_test(
            ours[known], theirs[known], metrics[metric].better, confidence, precision, tested=not why_no_interval
        )
        row = {"policy": policy, "metric": metric, "baseline": baseline} | figures | shares
        lines = variation.lines() if variation else []
        yield _judged(row, metrics[metric], serving_fewer, why_no_interval, lines, len(table))


def _why_no_interval(replications: int, runs_differ: bool, variation: Variation | None) -> str:
    if replications == 1:
        return "there is one replication"
    if runs_differ:
        return ""
    if variation and variation.text != NOTHING_DIFFERS:
        return "every replication gave the same result"
    return "nothing in the scenario is random"


def _judged(
    row: dict[str, Any],
    metric: Metric,
    serving_fewer: str | None,
    why_no_interval: str,
    variation: list[str],
    replications: int,
) -> dict[str, Any]:
    """A row with its final verdict and its words. No policy wins by leaving riders out."""
    ahead = row["policy"] if row["difference"] * metric.better > 0 else row["baseline"]
    can_flatter = not (metric.counts_unserved or metric.is_own)
    withheld = ahead == serving_fewer and can_flatter and row["verdict"] != "no clear difference"
    if withheld:
        row = row | {"verdict": "untested"}
    claim = wording.claim(row, metric, withheld)
    details = [wording.difference(row, metric.unit, why_no_interval)]
    if metric.is_own and row["replications"] < replications:
        details.append(f"Both have this figure in only {row['replications']} of {replications} replications.")
    if caution := wording.riders_served(row, metric, ahead if withheld else None):
        details.append(caution)
    layout = {"claim": claim, "details": details, "variation": variation, "serving_fewer": serving_fewer}
    return row | layout | {"sentence": " ".join([claim, *details, *variation])}


def _serving_fewer(policy: str, baseline: str, table: pd.DataFrame, baseline_table: pd.DataFrame) -> str | None:
    """Which of the two serves clearly fewer riders, if either does."""
    if "share_served" not in table:
        return None
    if serves_clearly_fewer(table.share_served, baseline_table.share_served):
        return policy
    return baseline if serves_clearly_fewer(baseline_table.share_served, table.share_served) else None


def _share_served(table: pd.DataFrame) -> float:
    return table.share_served.mean() if "share_served" in table else math.nan


def _paired_test(
    ours: Floats, theirs: Floats, better: int, confidence: float, precision: float, *, tested: bool
) -> dict[str, Any]:
    """One metric's figures, from a policy's values and the baseline's. `better` is the sign of a good difference."""
    differences = ours - theirs
    difference = differences.mean()
    baseline_mean = theirs.mean()
    relative = difference / abs(baseline_mean) if baseline_mean else math.nan

    margin = relative_margin = needed = math.nan
    verdict = "untested"
    if tested:
        margin = half_width(differences, confidence)
        if baseline_mean:  # the delta method, since the baseline's mean is uncertain too
            residuals = differences - difference / baseline_mean * theirs
            relative_margin = half_width(residuals, confidence) / abs(baseline_mean)
        needed = replications_needed(differences.std(ddof=1), precision * abs(baseline_mean), confidence)
        if not abs(difference) > margin + ROUNDING * abs(baseline_mean):
            verdict = "no clear difference"
        elif better == EITHER:
            verdict = "higher" if difference > 0 else "lower"
        else:
            verdict = "better" if difference * better > 0 else "worse"
    return {
        "difference": difference,
        "ci_low": difference - margin,
        "ci_high": difference + margin,
        "relative": relative,
        "relative_low": relative - relative_margin,
        "relative_high": relative + relative_margin,
        "mean": ours.mean(),
        "baseline_mean": baseline_mean,
        "replications": len(ours),
        "confidence": confidence if tested else math.nan,
        "verdict": verdict,
        "replications_needed": needed,
    }


def serves_clearly_fewer(shares: pd.Series, rival_shares: pd.Series) -> bool:
    """Whether a policy serves clearly fewer riders than a rival. Each has its shares served, by replication."""
    missed = (rival_shares - shares).dropna()
    if not missed.mean() > 0:
        return False
    shortfall = missed.mean() / rival_shares[missed.index].mean()
    if missed.mean() > half_width(missed.to_numpy()):
        return bool(shortfall >= LEAST_IF_PROVEN)
    if (missed > 0).all():
        return bool(shortfall >= LEAST_IF_CONSISTENT)
    return bool(shortfall >= LEAST_OTHERWISE)


def policies_serving_fewer(runs: pd.DataFrame) -> list[str]:
    """Among the runs of one case, the policies that serve clearly fewer riders than some other."""
    shares = runs.pivot(index="replication", columns="policy", values="share_served")
    return [
        policy
        for policy in runs.policy.unique()
        if any(serves_clearly_fewer(shares[policy], shares[rival]) for rival in shares)
    ]
