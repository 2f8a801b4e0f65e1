"""The table and the sentences that sum an experiment up, for the terminal, Jupyter and the report.

Policies are compared within a case: see `cases.py`. A `comparison` here is the table of `compare_for_display`.
"""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import pandas as pd

from ridelab.analysis.manifest import Case, Manifest
from ridelab.analysis.measures import METRICS
from ridelab.analysis.measures.vehicle_work import HOUR_S
from ridelab.analysis.stats.comparison import PRECISION
from ridelab.analysis.stats.intervals import CONFIDENCE, estimate, rows_are_alike
from ridelab.analysis.stats.variation import what_varied
from ridelab.analysis.stats.wording import aligned_lines, short_of_all
from ridelab.analysis.text import operator_figures
from ridelab.analysis.text.answers import aim_of, answer_lines
from ridelab.analysis.text.cases import by_case_and_policy, settings
from ridelab.analysis.text.cases import case_name as case_name
from ridelab.analysis.text.operator_figures import given_metrics, shown_own_metrics, wait_target
from ridelab.analysis.text.policy_options import option_lines

HOW_TAKEN = [
    "Means and shares are over all the replications' riders. Totals are for one replication.",
    "A percentile is taken within each replication, and those are averaged by their riders served.",
]
MOST_SENTENCES = 24
WHOLE = "{:,.0f}"
TWO_DECIMALS = "{:.2f}"
SMALL = 20  # a column of whole numbers gets decimals if all of them are below this


class Column(NamedTuple):
    """How the table shows a column of the summary."""

    title: str
    format: str
    meaning: str = ""  # for the note under the report's table, where it follows the title and "is"
    divisor: float = 1
    always_shown: bool = False  # even if no run has a value


COLUMNS = {
    "share_served": Column("served", "{:.1%}"),
    "mean_wait_s": Column("wait s", WHOLE, always_shown=True),
    "p95_wait_s": Column(
        "p95 wait s", WHOLE, "the wait that 95% of a replication's served riders did not exceed", always_shown=True
    ),
    "mean_latency_s": Column("latency s", WHOLE),
    "gap": Column(
        "gap", "{:.1%}", "how far the mean latency lies above a proven bound for policies that serve everyone"
    ),
    "occupancy": Column("occupancy", TWO_DECIMALS),
    "tour_length_s": Column(
        "tour h",
        "{:,.1f}",
        "the hours from the start of each vehicle's shift to its last drop-off, summed over the fleet, without any "
        "warm-up",
        divisor=HOUR_S,
    ),
    "idle_s": Column(
        "idle h", "{:,.1f}", "the part of those hours with no rider on board, driving or standing", divisor=HOUR_S
    ),
    "tour_cv": Column(
        "tour cv",
        TWO_DECIMALS,
        "how unevenly the vehicles on duty share the tour hours (standard deviation over mean; 0 is perfectly even)",
    ),
    "empty_km": Column("empty km", WHOLE, "the distance that the whole fleet drove with no rider on board"),
    "cpu_s": Column("cpu s", TWO_DECIMALS),
}


class Verdict(NamedTuple):
    """One row of the comparison, for a reader."""

    outcome: str  # "better", "worse", "no clear difference" or "untested"
    claim: str
    details: list[str]


class CaseVerdicts(NamedTuple):
    """The verdicts of one case, and the sentences that say what varied between its replications."""

    name: str
    verdicts: list[Verdict]
    variation: list[str]


def as_text(
    summary: pd.DataFrame,
    comparison: pd.DataFrame,
    manifest: Manifest,
    metrics: list[str] | None = None,
    precision: float = PRECISION,
    cautions: Sequence[str] = (),
) -> str:
    """The table, the policies' options, the verdicts and the notes, for a terminal."""
    if summary.empty:
        return "No run has finished."
    swept = manifest.get("swept", [])
    tables = [table(tabled(summary, manifest), swept), *operator_figures.tables(summary, manifest)]
    warnings = [f"Warning: {caution}." for caution in cautions]
    paragraphs = [*map(aligned_lines, tables), warnings, service_notes(summary, manifest), options(summary, manifest)]
    verdict_count = 0
    for case in verdicts(summary, comparison, swept, metrics):
        if verdict_count >= MOST_SENTENCES:
            paragraphs.append(["The other verdicts are in comparison.csv."])
            break
        paragraphs.append(_case_lines(case))
        verdict_count += len(case.verdicts)
    paragraphs.append(notes(summary, comparison, precision, metrics) + precision_notes(manifest))
    paragraphs.append(answer_lines(summary, comparison, manifest))
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _case_lines(case: CaseVerdicts) -> list[str]:
    lines = [f"{case.name}:"]
    for verdict in case.verdicts:
        lines.append(f"  {verdict.claim}")
        lines += [f"    {detail}" for detail in verdict.details]
    return lines + [f"  {line}" for line in case.variation]


def as_html(summary: pd.DataFrame, comparison: pd.DataFrame, manifest: Manifest, cautions: Sequence[str] = ()) -> str:
    """The table, the policies' options, the verdicts and the notes, for a notebook."""
    if summary.empty:
        return "<p>No run has finished.</p>"
    swept = manifest.get("swept", [])
    sentences = [
        " ".join([f"{case.name}:", verdict.claim, *verdict.details, *case.variation])
        for case in verdicts(summary, comparison, swept)
        for verdict in case.verdicts
    ]
    lines = (
        [f"Warning: {caution}." for caution in cautions] + service_notes(summary, manifest) + options(summary, manifest)
    )
    lines += sentences[:MOST_SENTENCES] + notes(summary, comparison) + precision_notes(manifest)
    lines += answer_lines(summary, comparison, manifest)
    lines.append("To watch the runs here, call ridelab.analysis.replay with these results.")
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    tables = [table(tabled(summary, manifest), swept), *operator_figures.tables(summary, manifest)]
    return f"{''.join(cells.to_html(index=False, border=0) for cells in tables)}<ul>{items}</ul>"


def service_notes(summary: pd.DataFrame, manifest: Manifest) -> list[str]:
    """What a reader must know of the figures in the tables."""
    given = given_metrics(summary)
    lines = wait_target_lines(summary, manifest)
    if {"share_late", "share_late_pickup"} & set(given):
        lines.append("Late is after the rider's own deadline or never, of those who have one.")
    if operator_figures.are_deliveries(summary):
        lines.append(
            "Click-to-door is from placing an order to its drop-off. One that never arrives is over the target."
        )
    if operator_figures.column_sets(summary, manifest) and summary.replication.max() > 0:
        lines.append(f"± gives the 95% interval over {summary.replication.nunique()} replications.")
        if summary.policy.nunique() == 1:  # or else each verdict says it
            lines += variation_lines(summary, manifest)
    return lines + (HOW_TAKEN if summary.replication.nunique() > 1 else [])


def wait_target_lines(summary: pd.DataFrame, manifest: Manifest) -> list[str]:
    if "share_on_time" not in given_metrics(summary):
        return []
    return [f"On time is picked up within {wait_target(manifest)}, of all requests."]


def tabled(summary: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """The summary for a table of means, which has no place for a gap that only the first replication has."""
    return summary.assign(gap=float("nan")) if manifest["scenario"].get("bound") == "first" else summary


def table(summary: pd.DataFrame, swept: list[str]) -> pd.DataFrame:
    """The means over the replications, as text, with a row for each case and policy."""
    groups, cells = by_case_and_policy(summary, swept)
    for name in _shown_columns(summary):
        cells[COLUMNS[name].title] = _formatted(name, pd.Series([estimate(runs, name).value for _, runs in groups]))
    return cells


def column_meanings(summary: pd.DataFrame) -> dict[str, str]:
    """By title, the meaning of each of the table's columns that needs explaining."""
    columns = [COLUMNS[name] for name in _shown_columns(summary)]
    return {column.title: column.meaning for column in columns if column.meaning}


def _shown_columns(summary: pd.DataFrame) -> list[str]:
    names = [name for name, column in COLUMNS.items() if summary[name].notna().any() or column.always_shown]
    return [name for name in names if name != "occupancy" or pooled(summary)]


def _formatted(name: str, means: pd.Series) -> list[str]:
    column = COLUMNS[name]
    values = means / column.divisor
    if name == "share_served":
        values = values.map(lambda share: short_of_all(share, 1))
    needs_decimals = column.format == WHOLE and values.max() < SMALL
    number_format = TWO_DECIMALS if needs_decimals else column.format
    return ["-" if pd.isna(value) else number_format.format(value) for value in values]


def pooled(summary: pd.DataFrame) -> bool:
    """Whether riders shared a vehicle in any run."""
    return bool((summary.occupancy > 1).any())


def headline_metrics(summary: pd.DataFrame, swept: Sequence[str] = ()) -> list[str]:
    """The metrics whose verdicts are shown unless others are asked for."""
    metrics = [aim_of(summary)]
    if summary.share_served.nunique() > 1:
        metrics.insert(0, "share_served")
    if pooled(summary) and not operator_figures.are_deliveries(summary):
        metrics.append("mean_latency_s")  # a short wait may then be paid for with a long detour
    return [*metrics, *given_metrics(summary), *shown_own_metrics(summary, None, swept)]


def verdicts(
    summary: pd.DataFrame, comparison: pd.DataFrame, swept: list[str], metrics: list[str] | None = None
) -> list[CaseVerdicts]:
    """Each case's verdicts on these metrics, or on the headline ones.

    Where a policy serves clearly fewer riders, the share served comes first, whether it was asked for or not.
    """
    asked = metrics or headline_metrics(summary, swept)
    cases = []
    for _, rows in comparison.groupby(["fleet", *swept], sort=False, dropna=False):
        wanted = ["share_served", *asked] if rows.serving_fewer.notna().any() else asked
        shown = pd.concat([rows[rows.metric == metric] for metric in dict.fromkeys(wanted)])
        if len(shown):
            case_verdicts = [Verdict(row.verdict, row.claim, row.details) for row in shown.itertuples()]
            variation = list(dict.fromkeys(line for lines in shown.variation for line in lines))
            cases.append(CaseVerdicts(case_name(shown.iloc[0], swept), case_verdicts, variation))
    return cases


def options(summary: pd.DataFrame, manifest: Manifest) -> list[str]:
    """The lines that say which options the policies had."""
    return option_lines(manifest, list(summary.policy.unique()))


def variation_lines(summary: pd.DataFrame, manifest: Manifest) -> list[str]:
    """What varied between the replications, for all fleet sizes at once. It names the swept values if they matter."""
    swept = manifest.get("swept", [])
    groups = [runs for _, runs in summary.groupby(swept, sort=False, dropna=False)] if swept else [summary]
    by_setting = {}
    for runs in groups:
        repeats = runs.groupby(["policy", "fleet"])[[name for name in METRICS if name in runs]]
        runs_differ = not all(rows_are_alike(figures.to_numpy(float)) for _, figures in repeats)
        variation = what_varied(Case(manifest, runs.iloc[0]), runs.replication.unique(), runs_differ)
        by_setting[", ".join(settings(runs.iloc[0], swept))] = variation
    if len(set(by_setting.values())) == 1:
        return variation.lines()
    return [f"{setting}: {line}" for setting, variation in by_setting.items() for line in variation.lines()]


def notes(
    summary: pd.DataFrame, comparison: pd.DataFrame, precision: float = PRECISION, metrics: list[str] | None = None
) -> list[str]:
    """What a reader must know to trust the table, and the verdicts on these metrics or else on the mean wait."""
    return [
        *_guarantee_notes(summary)[:MOST_SENTENCES],
        *_remark_notes(summary),
        *_stranded_notes(summary),
        *_replication_notes(summary, comparison, precision, metrics or [aim_of(summary)]),
    ]


def precision_notes(manifest: Manifest) -> list[str]:
    """Whether the scenario's `precision` was reached."""
    if "precision" not in manifest:
        return []
    wanted, reached = manifest["precision"]["wanted"], manifest["precision"]["reached"]
    aim, count = f"The precision of ±{100 * wanted:g}%", manifest["scenario"]["replications"]
    if reached is not None and reached <= wanted:
        return [f"{aim} was reached after {count:,} replications."]
    width = "" if reached is None else f": the widest interval is ±{100 * reached:.2g}%"
    return [f"{aim} was not reached within {count:,} replications{width}."]


def _guarantee_notes(summary: pd.DataFrame) -> list[str]:
    """What each planner proved about its plan in the first replication."""
    lines = []
    for _, run in summary[summary.replication == 0].iterrows():
        proven = []
        if pd.notna(run.get("planner_bound_s")):
            proven.append(f"its own lower bound {run.planner_bound_s:,.1f} s")
        if pd.notna(run.get("certified_ratio")):
            proven.append(f"certified ratio {run.certified_ratio:.3f}")
        if pd.notna(run.get("guarantee")):
            proven.append(f"guaranteed ratio to the optimum {run.guarantee:.3f}")
        if proven:
            cost = f"total completion {run.total_completion_s:,.1f} s"
            lines.append(f"{run.policy}, {case_name(run, swept=[])}: {cost}, {', '.join(proven)}.")
    return lines


def _remark_notes(summary: pd.DataFrame) -> list[str]:
    lines = []
    if "remark" in summary:
        first_remarks = summary.dropna(subset="remark").drop_duplicates("policy")
        lines += [f"{run.policy}: {run.remark}." for run in first_remarks.itertuples()]
    return lines


def _stranded_notes(summary: pd.DataFrame) -> list[str]:
    lines = []
    for policy, runs in summary.groupby("policy", sort=False):
        stranded = (runs.requests - runs.served - runs.cancelled - runs.rejected - runs.get("unservable", 0)).sum()
        if stranded:
            lines.append(f"{policy} left {stranded:,} requests stranded; the status column of each run says how.")
    if "unservable" in summary and (most := summary.unservable.max()):
        lines.append(f"Up to {most:,.0f} requests of a run fit no vehicle; the reason column of each run says why.")
    return lines


def _replication_notes(
    summary: pd.DataFrame, comparison: pd.DataFrame, precision: float, metrics: list[str]
) -> list[str]:
    rows = comparison[comparison.metric.isin(metrics)]
    if rows.ci_low.isna().all():
        if len(rows) and summary.replication.max() == 0:
            return ["For error bars, set replications to 5 or more."]
        return []

    lines = [f"The paired intervals are over {rows.replications.max()} replications."]
    compared_policies = round((1 - CONFIDENCE) / (1 - rows.confidence.max()))  # undoes Bonferroni's correction
    if compared_policies > 1:
        lines.append(
            f"The intervals are widened so that those of {compared_policies} policies hold together (Bonferroni)."
        )
    for metric, needed in rows.groupby("metric", sort=False).replications_needed.max().dropna().items():
        title = METRICS[metric].title if metric in METRICS else metric
        aim = f"Knowing each difference in {title} to ±{100 * precision:g}% of the baseline"
        lines.append(f"{aim} takes about {needed:,.0f} replications.")
    return lines
