"""The results for someone who will read one page: its words and its table."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from ridelab.analysis.manifest import DESIGN
from ridelab.analysis.measures import METRICS
from ridelab.analysis.measures.own_metrics import has_values
from ridelab.analysis.stats.differences import FLEET, of_all_riders
from ridelab.analysis.stats.intervals import estimate
from ridelab.analysis.stats.wording import goal, listed
from ridelab.analysis.text import answers, overview, provenance, truth
from ridelab.analysis.text.alternatives import difference_notes, main_question
from ridelab.analysis.text.cases import as_text, by_case_and_policy, case_labels, case_name, comparable
from ridelab.analysis.text.findings import Findings, aim_of, headline_metrics, without_trials
from ridelab.analysis.text.operator_figures import is_booked
from ridelab.analysis.text.tables import difference_cell, shown

MOST_FIGURES = 7
MOST_NAMED = 5  # in the question
_FOR_THE_ANALYST = re.compile(r"(?s)\. (?=[A-Z])[^.]*(\.[a-z]|`|'ridelab ).*")  # how to change the scenario
_OF_A_DIFFERENCE = {"difference": "difference", "ci_low": "difference_ci_low", "ci_high": "difference_ci_high"}


class Line(NamedTuple):
    """One case under one policy."""

    keys: dict[str, Any]
    label: str
    runs: pd.DataFrame
    baseline: str  # with what it is compared, if with anything
    differences: dict[str, Any]  # rows of the comparison or of the differences, by their metrics


def compared(found: Findings) -> str | None:
    """What the page compares, if not the policies."""
    return main_question(found) or (next(iter(found.differences.varied), None) if found.comparison.empty else None)


def question(found: Findings) -> str:
    manifest, varied = found.manifest, compared(found)
    if "roster" in manifest:
        return manifest["roster"]["question"]
    if found.sizes is not None:
        return f"How many vehicles does it take to give {goal(manifest['targets'], manifest.get('each'))}?"
    if varied == DESIGN:
        rows = found.differences[found.differences.varied == DESIGN]
        return f"Is {_either(rows.name)} better than {rows.baseline_name.iloc[0]}?"
    if varied:
        return f"What difference does {'the size of the fleet' if varied == FLEET else varied} make?"
    if len(found.comparison) and is_booked(found.summary):
        return f"Which policy keeps the most promises, and at what price: {_either(found.summary.policy)}?"
    if len(found.comparison):
        return f"Which policy has the shortest {METRICS[aim_of(found.summary)].title}: {_either(found.summary.policy)}?"
    return "How good is the service?"


def _either(names: pd.Series) -> str:
    *others, last = names.unique()
    if len(others) >= MOST_NAMED:
        return f"any of the {len(others) + 1}"
    return f"{', '.join(others)} or {last}" if others else last


def how_sure(found: Findings) -> list[str]:
    summary, manifest = found.summary, found.manifest
    if summary.replication.nunique() == 1:
        return ["There is one replication, and so no interval. Another day could give another answer."]
    variation = overview.variation_lines(summary, manifest)
    if found.sizes is not None:
        count = summary.replication.nunique()
        return [f"A range has the sizes whose 95% interval, over {count} replications, holds a target.", *variation]
    if compared(found):
        return [
            *overview.interval_notes(found._replace(comparison=found.comparison[:0]), figure_names(found)),
            *variation,
        ]
    lead = answers.how_sure(comparable(summary, found.swept), manifest) if len(found.comparison) else ""
    intervals = overview.interval_notes(found._replace(differences=found.differences[:0]), figure_names(found))
    return [*filter(None, [lead]), *intervals[bool(lead) :], *variation]


def caveats(found: Findings) -> list[str]:
    """The gravest come first. Those about the record have a place of their own."""
    summary, manifest = found.summary, found.manifest
    said = truth.cautions(summary, manifest)
    warnings = [*provenance.warnings(manifest), *_once_each(text for text in found.cautions if text not in said)]
    return [
        *["These results are incomplete."] * (not manifest.get("complete", True)),
        *(f"{text[0].upper()}{_FOR_THE_ANALYST.sub('', text[1:])}." for text in warnings),
        *(difference_notes(found, figure_names(found)) if compared(found) else []),
        *(manifest["roster"]["notes"] if "roster" in manifest else []),
        *overview.unserved_notes(summary),
        "Intervals cover chance alone, and not a wrong assumption. The demand does not react to the service.",
    ]


def _once_each(cautions: Iterable[str]) -> list[str]:
    """Of the cautions that differ only in their case and their figures, the first."""
    alike: dict[str, list[str]] = {}
    for text in cautions:
        alike.setdefault(re.sub(r"^under .*, (?=only |the )|[\d.,]+", "", text), []).append(text)
    return [first + (f" (and likewise in {len(others)} more)" if others else "") for first, *others in alike.values()]


# The table


def figure_names(found: Findings) -> list[str]:
    summary = of_all_riders(found.summary)
    main = found.difference_metrics() if compared(found) else headline_metrics(summary, found.swept)
    targets = [text.split()[0] for text in found.manifest.get("targets", [])]
    hours = ["vehicle_hours"] * ("roster" in found.manifest)
    energy = ["energy_kwh", "peak_power_kw", "queuing_h"]
    names = dict.fromkeys(["share_left_out", "share_served", *targets, *main, *hours, *energy, "p95_wait_s"])
    return [name for name in names if has_values(summary, name)][:MOST_FIGURES]


def _lines(found: Findings) -> list[Line]:
    summary = of_all_riders(without_trials(found.summary, found.sizes, found.swept))
    keys, varied = [*found.swept, FLEET, "policy"], compared(found)

    def case_of(row: Any) -> tuple[str, ...]:
        return tuple(as_text(row[key]) for key in keys)

    rows = found.differences[found.differences.varied == varied] if varied else found.comparison
    by_case: dict[tuple[str, ...], dict[str, Any]] = {}
    for row, by_name in zip(rows.itertuples(), rows.to_dict("records"), strict=True):
        by_case.setdefault(case_of(by_name), {})[by_name["metric"]] = row
    groups, cases = by_case_and_policy(summary, found.swept)
    labels, _ = case_labels(cases, found.swept)
    lines = []
    for label, (_, runs) in zip(labels, groups, strict=True):
        differences = by_case.get(case_of(runs.iloc[0]), {}) if found.sizes is None else {}
        baseline = next((row.baseline_name if varied else row.baseline for row in differences.values()), "")
        if found.sizes is not None:
            label = f"{runs.policy.iloc[0]}, {case_name(runs.iloc[0], found.swept)}"
        lines.append(Line(dict(runs.iloc[0][keys]), label, runs, baseline, differences))
    return lines


def table(found: Findings) -> pd.DataFrame:
    """As text: a row for each case and policy, and under it one for its difference. The index says which those are."""
    figures = {name: shown(name, found.summary, found.manifest) for name in figure_names(found)}
    rows, is_difference = [], []
    for line in _lines(found):
        means = [figure.with_margin(estimate(line.runs, name, found.manifest)) for name, figure in figures.items()]
        rows.append([line.label, *means])
        is_difference.append(False)
        if line.differences:
            changes = [
                difference_cell(line.differences[name], figure) if name in line.differences else ""
                for name, figure in figures.items()
            ]
            rows.append([f"against {line.baseline}", *changes])
            is_difference.append(True)
    return pd.DataFrame(rows, is_difference, ["", *(figure.title for figure in figures.values())])


def number_and_verdict(cell: str) -> tuple[str, str]:
    """The two parts of one of the `table`'s cells, such as "-4.15 ±0.89" and "better"."""
    number, verdict = [*re.split(" (?=[a-z])", cell, maxsplit=1), ""][:2]
    return number, verdict


def table_notes(found: Findings) -> list[str]:
    """How to read the `table`."""
    summary, cells = found.summary, table(found)
    _, cases = by_case_and_policy(summary, found.swept)
    same = [f"{cases.fleet[0]} vehicles"] * (cases.fleet.nunique() == 1)
    same += [f"the policy {cases.policy[0]}"] * (cases.policy.nunique() == 1 and len(cases) > 1 and found.sizes is None)
    return [
        *([f"With {listed(same)}."] if same else []),
        *["± gives the 95% interval."] * any("±" in cell for cell in cells.iloc[:, 1:].to_numpy().flat),
        *["Differences are paired, and those of shares are in points."] * bool(cells.index.any()),
        *overview.figure_notes(summary, found.manifest),
    ]


def numbers(found: Findings) -> pd.DataFrame:
    """The figures of the `table` in the summary's units, unrounded, with a row for each."""
    rows = []
    for line in _lines(found):
        for name in figure_names(found):
            figure, row = estimate(line.runs, name, found.manifest), line.differences.get(name)
            rows.append(
                line.keys
                | {"metric": name, "mean": figure.value, "ci_low": figure.low, "ci_high": figure.high}
                | {"replications": len(line.runs), "baseline": row and line.baseline}
                | {title: row and getattr(row, column) for column, title in _OF_A_DIFFERENCE.items()}
                | {"verdict": row and row.verdict}
            )
    return pd.DataFrame(rows)
