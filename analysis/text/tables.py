"""The tables of figures and of differences, as text."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from ridelab.analysis.manifest import DESIGN, Manifest
from ridelab.analysis.measures.own_metrics import has_values
from ridelab.analysis.measures.vehicle_work import HOUR_S
from ridelab.analysis.stats.differences import FLEET, groups_of, of_all_riders
from ridelab.analysis.stats.intervals import estimate
from ridelab.analysis.stats.wording import short_of_all
from ridelab.analysis.text import operator_figures
from ridelab.analysis.text.cases import as_text, by_case_and_policy, case_labels
from ridelab.analysis.text.findings import Findings, pooled
from ridelab.analysis.text.operator_figures import Shown

MOST_SIDE_BY_SIDE = 6  # cases and policies
MOST_DIFFERENCES = 24  # rows
OUTCOMES = {"no clear difference": "unclear", "untested": ""}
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
    "share_left_out": Column(
        "left out",
        "{:.1%}",
        "the share of the riders whom this row does not take and another does, as outside its area",
    ),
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


def figure_tables(summary: pd.DataFrame, manifest: Manifest) -> list[pd.DataFrame]:
    """One table with a row for each figure, if there are many figures and few cases. Or else rows for the cases."""
    summary, swept = tabled(summary, manifest), manifest.get("swept", [])
    more = operator_figures.column_sets(summary, manifest)
    groups, cases = by_case_and_policy(summary, swept)
    if not more or len(cases) > MOST_SIDE_BY_SIDE:
        return [table(summary, swept), *operator_figures.tables(summary, manifest)]
    names = [name for name in _shown_columns(summary) if name != "cpu_s"]
    names += [name for columns in more for name in columns if has_values(summary, name)]
    labels, labelled_by = case_labels(cases, swept)
    rows = {key: list(cases[key]) for key in (FLEET, "policy") if key not in labelled_by}
    for name in sorted(names, key=lambda name: name not in _FIRST):
        figure = shown(name, summary, manifest)
        rows[figure.title] = [figure.with_margin(estimate(runs, name, manifest)) for _, runs in groups]
    rows["cpu s"] = list(table(summary, swept)["cpu s"])
    return [pd.DataFrame([[title, *cells] for title, cells in rows.items()], columns=["", *labels])]


_FIRST = ("share_left_out", "share_served", "mean_wait_s", "p95_wait_s", *operator_figures.RIDERS)


def shown(name: str, summary: pd.DataFrame, manifest: Manifest) -> Shown:
    """How any metric is shown beside its interval."""
    if column := COLUMNS.get(name):
        if column.format.endswith("%}"):
            return Shown(f"{column.title} %", 100, 1)
        is_small = column.format == WHOLE and summary[name].max() < SMALL
        return Shown(column.title, 1 / column.divisor, 2 if is_small else int(column.format[-3]))
    return operator_figures.shown(name, summary, manifest)


def difference_tables(found: Findings, metrics: list[str] | None = None) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each thing that is varied, a heading and a table with a column for each of these or the headline metrics."""
    names = list(dict.fromkeys(metrics or found.difference_metrics()))
    figures = {name: shown(name, found.summary, found.manifest) for name in names}
    for all_rows in groups_of(found.differences[found.differences.metric.isin(names)], ["varied"]):
        varied, baselines = all_rows.varied.iloc[0], all_rows.baseline_name.unique()
        keys = [*found.swept, FLEET, "policy"]
        rows = [
            {key: as_text(pair[key].iloc[0]) for key in keys}
            | {figures[row.metric].title: difference_cell(row, figures[row.metric]) for row in pair.itertuples()}
            for pair in groups_of(all_rows, keys)
        ]
        titles = [figure.title for figure in figures.values()]
        cells = pd.DataFrame(rows[:MOST_DIFFERENCES], columns=[*keys, *titles]).dropna(axis="columns", how="all")
        is_plain = [key for key in keys if key != varied and found.summary[key].nunique(dropna=False) == 1]
        heading = f"Differences from {baselines[0] if len(baselines) == 1 else f'the first {varied} size'}"
        if any(title.endswith("%") for title in cells):
            heading += ", with shares in points"
        if len(rows) > MOST_DIFFERENCES:
            heading += f" (the first {MOST_DIFFERENCES}; all are in differences.csv)"
        if varied == DESIGN and found.summary.groupby(DESIGN).fleet.nunique().max() == 1:
            is_plain.append(FLEET)
        yield heading, cells.drop(columns=is_plain).fillna("-")


def difference_cell(row: Any, figure: Shown) -> str:
    """As in "-4.15 ±0.89 better"."""
    margin = max(row.ci_high - row.difference, row.difference - row.ci_low)
    outcome = "no win" if row.withheld else OUTCOMES.get(row.verdict, row.verdict)
    if row.difference == 0 and not margin > 0:
        return "same"
    return f"{figure.change(row.difference, margin)} {outcome}".rstrip()


def tabled(summary: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """The summary for a table of means, which has no place for a gap that only the first replication has."""
    summary = of_all_riders(summary)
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
    names = [name for name, column in COLUMNS.items() if has_values(summary, name) or column.always_shown]
    return [name for name in names if name != "occupancy" or pooled(summary)]


def _formatted(name: str, means: pd.Series) -> list[str]:
    column = COLUMNS[name]
    values = means / column.divisor
    if name == "share_served":
        values = values.map(lambda share: short_of_all(share, 1))
    needs_decimals = column.format == WHOLE and values.max() < SMALL
    number_format = TWO_DECIMALS if needs_decimals else column.format
    return ["-" if pd.isna(value) else number_format.format(value) for value in values]
