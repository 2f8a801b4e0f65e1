"""An experiment summed up for the terminal and Jupyter: the answers, the tables, the verdicts and the notes."""

from html import escape

import pandas as pd

from ridelab.analysis.manifest import DESIGN, Case, Manifest
from ridelab.analysis.measures import METRICS
from ridelab.analysis.measures.own_metrics import has_values, has_walks
from ridelab.analysis.stats.comparison import PRECISION
from ridelab.analysis.stats.intervals import CONFIDENCE, rows_are_alike
from ridelab.analysis.stats.variation import what_varied
from ridelab.analysis.stats.wording import aligned_lines
from ridelab.analysis.text import operator_figures
from ridelab.analysis.text.alternatives import design_lines, difference_notes
from ridelab.analysis.text.answers import answer_lines
from ridelab.analysis.text.cases import case_name as case_name
from ridelab.analysis.text.cases import settings
from ridelab.analysis.text.findings import CaseVerdicts, Findings, aim_of, verdicts
from ridelab.analysis.text.operator_figures import given_metrics, wait_target
from ridelab.analysis.text.policy_options import option_lines
from ridelab.analysis.text.tables import difference_tables, figure_tables

HOW_TAKEN = [
    "Means and shares are over all the replications' riders. Totals are for one replication.",
    "A percentile is taken within each replication, and those are averaged by their riders served.",
]
MOST_SENTENCES = 24
MOST_NAMED = 3


def as_text(found: Findings, metrics: list[str] | None = None, precision: float = PRECISION) -> str:
    """For a terminal."""
    paragraphs = [part if isinstance(part, list) else aligned_lines(part) for part in _parts(found, metrics, precision)]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines).replace(":\n\n", ":\n")


def as_html(found: Findings) -> str:
    """For a notebook."""
    hint = ["To watch the runs here, call ridelab.analysis.replay with these results."] * (len(found.summary) > 0)
    return "".join(
        f"<p>{'<br>'.join(map(escape, part))}</p>" if isinstance(part, list) else part.to_html(index=False, border=0)
        for part in [*_parts(found, None, PRECISION), hint]
        if len(part)
    )


def _parts(found: Findings, metrics: list[str] | None, precision: float) -> list[list[str] | pd.DataFrame]:
    """Paragraphs and tables, in order."""
    summary, manifest = found.summary, found.manifest
    if summary.empty:
        return [["No run has finished."]]
    parts: list[list[str] | pd.DataFrame] = [
        [] if metrics else answer_lines(found),
        [f"Warning: {text}." for text in found.cautions],
    ]
    parts += figure_tables(summary, manifest)
    for heading, cells in difference_tables(found, metrics):
        parts += [[f"{heading}:"], cells]
    verdict_count = 0
    for case in verdicts(summary, found.comparison, found.swept, metrics):
        if verdict_count >= MOST_SENTENCES:
            parts.append(["The other verdicts are in comparison.csv."])
            break
        parts.append(_case_lines(case))
        verdict_count += len(case.verdicts)
    parts.append([*design_lines(manifest), *options(summary, manifest), *service_notes(summary, manifest)])
    return [*parts, notes(found, precision, metrics)]


def _case_lines(case: CaseVerdicts) -> list[str]:
    lines = [f"{case.name}:"]
    for verdict in case.verdicts:
        lines.append(f"  {verdict.claim}")
        lines += [f"    {detail}" for detail in verdict.details]
    return lines


def service_notes(summary: pd.DataFrame, manifest: Manifest) -> list[str]:
    """What a reader must know of the figures in the tables."""
    return figure_notes(summary, manifest) + (HOW_TAKEN if summary.replication.nunique() > 1 else [])


def figure_notes(summary: pd.DataFrame, manifest: Manifest) -> list[str]:
    given = given_metrics(summary)
    lines = wait_target_lines(summary, manifest)
    if {"share_late", "share_late_pickup"} & set(given):
        lines.append("Late is after the rider's own deadline or never, of those who have one.")
    if operator_figures.are_deliveries(summary):
        lines.append(
            "Click-to-door is from placing an order to its drop-off. One that never arrives is over the target."
        )
    if "no_shows" in summary and summary.no_shows.any():
        lines.append(f"No-shows, of which a run has up to {summary.no_shows.max():,.0f}, count in no share or wait.")
    if has_walks(summary):
        lines.append(
            "With stops, a wait counts from reaching the first. Door to door and walk include those who walk all the "
            f"way, of whom a run has up to {summary.walked.max():,.0f}."
        )
    if has_values(summary, "energy_cost") and has_values(summary, "cost"):
        lines.append("The cost includes that of the energy, so an electric vehicle's cost_per_km should leave it out.")
    if "left_out" in summary:
        lines.append("Riders who are left out count as not served, and not on time.")
    return lines


def wait_target_lines(summary: pd.DataFrame, manifest: Manifest) -> list[str]:
    if "share_on_time" not in given_metrics(summary):
        return []
    if not operator_figures.is_booked(summary):
        whom = "all who do not walk all the way" if has_walks(summary) else "all requests"
        return [f"On time is picked up within {wait_target(manifest)}, of {whom}."]
    has_target = manifest["scenario"]["service"]["wait_target"] is not None
    others = wait_target(manifest) if has_target else "service.window.after"
    return [
        "On time is picked up within the window of a promised time, from which the wait counts too. "
        f"Without a promise, it is within {others}."
    ]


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
    fullest = max(by_setting.values(), key=lambda each: len(each.text))
    if DESIGN in swept and all(fullest.text.startswith(each.text.split(";")[0]) for each in by_setting.values()):
        return fullest.lines()  # they have the same trips, and differ only in what else is drawn
    settings_of: dict[str, list[str]] = {}
    for setting, variation in by_setting.items():
        for line in variation.lines():
            settings_of.setdefault(line, []).append(setting)
    return [line if len(names) == len(by_setting) else f"{_some(names)}: {line}" for line, names in settings_of.items()]


def _some(names: list[str]) -> str:
    return "; ".join(names[:MOST_NAMED]) + ", and others" * (len(names) > MOST_NAMED)


def notes(found: Findings, precision: float = PRECISION, metrics: list[str] | None = None) -> list[str]:
    """What a reader must know to trust the tables, and the verdicts on these metrics or else on the main one."""
    summary, manifest = found.summary, found.manifest
    aims = ["share_on_time" if operator_figures.is_booked(summary) else aim_of(summary)]
    return [
        *(manifest["roster"]["notes"] if "roster" in manifest else []),
        *_guarantee_notes(summary)[:MOST_SENTENCES],
        *_remark_notes(summary),
        *unserved_notes(summary),
        *difference_notes(found, metrics),
        *(variation_lines(summary, manifest) if summary.replication.nunique() > 1 else []),
        *interval_notes(found, metrics or aims),
        *_replications_needed(found, precision, metrics or aims),
        *precision_notes(manifest),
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
    for _, run in summary[summary.replication == summary.replication.min()].iterrows():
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


def unserved_notes(summary: pd.DataFrame) -> list[str]:
    lines = []
    for policy, runs in summary.groupby("policy", sort=False):
        ended = runs.filter(["served", "cancelled", "rejected", "unservable", "no_shows", "walked"]).sum(axis=1)
        stranded = int((runs.requests - ended).sum())
        if stranded:
            count = f"{stranded:,} requests" if stranded > 1 else "1 request"
            lines.append(f"{policy} left {count} stranded; the status column of each run says how.")
    if "unservable" in summary and (most := summary.unservable.max()):
        lines.append(f"Up to {most:,.0f} requests of a run are unservable; the reason column of each run says why.")
    return lines


def interval_notes(found: Findings, metrics: list[str]) -> list[str]:
    count = found.summary.groupby([*found.swept, "fleet"], dropna=False).replication.nunique().max()
    both = [table[table.metric.isin(metrics)] for table in (found.comparison, found.differences)]
    if all(rows.ci_low.isna().all() for rows in both):
        if count == 1:
            return ["For error bars, set replications to 5 or more."] * any(map(len, both))
        has_margins = operator_figures.column_sets(found.summary, found.manifest)
        return [f"± gives the 95% interval over {count} replications."] * bool(has_margins)

    most = "up to " * bool(
        found.summary.groupby([*found.swept, "fleet"], dropna=False).replication.nunique().min() < count
    )
    lines = [f"The 95% intervals are over {most}{count} replications, which are paired for a difference."]
    for rows, what in zip(both, ("policies", "alternatives"), strict=True):
        if rows.confidence.max() > CONFIDENCE + 1e-9:
            rivals = round((1 - CONFIDENCE) / (1 - rows.confidence.max()))  # undoes Bonferroni's correction
            lines.append(f"The intervals are widened so that those of {rivals} {what} hold together (Bonferroni).")
    return lines


def _replications_needed(found: Findings, precision: float, metrics: list[str]) -> list[str]:
    rows, lines = found.comparison if len(found.comparison) else found.differences, []
    rows = rows[rows.metric.isin(metrics)]
    for metric, needed in rows.groupby("metric", sort=False).replications_needed.max().dropna().items():
        title = METRICS[metric].title if metric in METRICS else metric
        aim = f"Knowing each difference in {title} to ±{100 * precision:g}% of the baseline"
        lines.append(f"{aim} takes about {needed:,.0f} replications.")
    return lines
