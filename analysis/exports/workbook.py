"""The workbook: figures in minutes and hours, with their intervals, and with dates for the replications."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ridelab.analysis.measures import BOUNDS, METRICS
from ridelab.analysis.measures.own_metrics import NOT_COMPARED, all_metrics, has_values
from ridelab.analysis.plots.style import SHOWN_IN_HOURS
from ridelab.analysis.results import Results
from ridelab.analysis.stats.breakdowns import GROUPINGS
from ridelab.analysis.stats.differences import of_all_riders
from ridelab.analysis.stats.intervals import estimate
from ridelab.analysis.text import alternatives, overview, provenance
from ridelab.simulator.support import limits

AUTHOR = "Ridelab"
MOST_ROWS = 1_000_000  # of a sheet; Excel has a few more
LONGEST_TEXT = 32_000
NARROWEST, WIDEST = 11, 70  # letters in a column

# The figures that an operator looks at first. The other metrics follow.
_FIRST = (
    "requests share_left_out served share_served share_on_time mean_wait_s p50_wait_s p90_wait_s share_late "
    "share_late_pickup mean_lateness_s vehicle_hours trips_per_vehicle_hour utilisation cost cost_per_trip "
    "rejected cancelled unservable no_shows walked"
).split()
_NAMED_UNITS = ("km", "kWh", "kW")
_SHEET_TITLES = {"area": "By area", "hour": "By hour", "need": "By need", "type": "By vehicle type"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Cell(NamedTuple):
    value: Any
    number_format: str = "General"


Row = dict[str, Any]  # by the column's title: a Cell, or a plain value


class Figure(NamedTuple):
    """How a column of the summary is shown."""

    title: str
    divisor: float
    number_format: str

    @classmethod
    def of(cls, name: str) -> "Figure":
        metric = METRICS.get(name) or BOUNDS.get(name)
        if metric is None:  # a count, or a figure of the user's own
            return (
                cls(name.capitalize().replace("_", "-"), 1, "#,##0.0")
                if name in NOT_COMPARED
                else cls(name, 1, "General")
            )
        title = metric.title[0].upper() + metric.title[1:]
        if name in SHOWN_IN_HOURS:
            return cls(f"{title} (h)", 3600, "#,##0.0")
        if name in ("queuing_h", "charging_h"):
            return cls(f"{title} (h)", 1, "#,##0.0")
        if metric.unit == "s":
            return cls(f"{title} (min)", 60, "#,##0.0")
        if metric.unit == "%":
            return cls(title, 1, "0.0%")
        return cls(
            f"{title} ({metric.unit})" if metric.unit in _NAMED_UNITS else title,
            1,
            "#,##0.0" if metric.unit else "#,##0.00",
        )

    def cell(self, value: float) -> Cell:
        return Cell(value / self.divisor, self.number_format)


def contents(results: Results, runs: pd.DataFrame) -> bytes:
    """The workbook for some rows of the summary."""
    names = dict.fromkeys([*_FIRST, *all_metrics(results.summary, results.manifest)])
    runs = of_all_riders(runs)
    figures = [name for name in names if has_values(runs, name)]
    sheets = {
        "Summary": _summary(results, runs, figures),
        "Fleet size": _sizes(results),
        "Replications": _replications(results, runs, figures),
        "Comparison": _verdicts(results, runs, results.shown_comparison),
        "Differences": _verdicts(results, runs, results.shown_differences),
        **{_SHEET_TITLES[by]: _breakdown(results, runs, by) for by in GROUPINGS},
        "Notes": _notes(results, runs),
    }
    return as_workbook(sheets)


def as_workbook(sheets: Mapping[str, Iterable[Row]]) -> bytes:
    """Some rows for each sheet, by its title. A sheet without any is left out."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    book.properties.creator = book.properties.lastModifiedBy = AUTHOR
    for title, some_rows in sheets.items():
        if rows := list(some_rows):
            limits.check(len(rows), MOST_ROWS, f"rows for '{title}'", "Choose runs with --policy or --fleet.")
            _fill(book.create_sheet(title), rows)
    file = io.BytesIO()
    book.save(file)
    with zipfile.ZipFile(file, "a") as archive:
        archive.comment = AUTHOR.encode()  # which any program drops that saves the workbook again
    return file.getvalue()


def is_export(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == AUTHOR.encode()
    except zipfile.BadZipFile:
        return False


# The sheets


def _case(results: Results, row: Any) -> Row:
    return {**{key: row[key] for key in results.swept}, "Vehicles": row["fleet"], "Policy": row["policy"]}


def _summary(results: Results, runs: pd.DataFrame, figures: list[str]) -> Iterator[Row]:
    for _, group in runs.groupby([*results.swept, "fleet", "policy"], sort=False, dropna=False):
        for name in figures:
            found, figure = estimate(group, name, results.manifest), Figure.of(name)
            if pd.isna(found.value):
                continue
            yield _case(results, group.iloc[0]) | {
                "Figure": figure.title,
                "Mean": figure.cell(found.value),
                "95% interval: from": figure.cell(found.low),
                "95% interval: to": figure.cell(found.high),
                "Replications": int(group[name].count()),
                "Name in summary.csv": name,
            }


def _sizes(results: Results) -> Iterator[Row]:
    if results.sizes is None:
        return
    titles = {"policy": "Policy", "fleet": "Vehicles", "fleet_low": "95% range: from", "fleet_high": "95% range: to"}
    for row in results.sizes.to_dict("records"):
        cells: Row = {"Targets": " and ".join(results.manifest.get("targets", []))}
        if "each" in results.manifest:
            cells["In each"] = results.manifest["each"]
        for name, value in row.items():
            if name in METRICS:
                cells[Figure.of(name).title] = Figure.of(name).cell(value)
            else:
                cells[titles.get(name, name)] = value
        yield cells


def _replications(results: Results, runs: pd.DataFrame, figures: list[str]) -> Iterator[Row]:
    for row in runs.to_dict("records"):
        cells = _case(results, row) | {"Replication": row["replication"]}
        if zero := results.start_time(row):
            cells |= {"Date": Cell(zero.date(), "ddd yyyy-mm-dd"), "From": Cell(zero.time(), "hh:mm")}
        yield cells | {Figure.of(name).title: Figure.of(name).cell(row[name]) for name in figures}


def _verdicts(results: Results, runs: pd.DataFrame, comparison: pd.DataFrame) -> Iterator[Row]:
    if runs.replication.nunique() < results.summary.replication.nunique():  # it is of them all
        return
    for row in comparison[comparison.policy.isin(runs.policy) & comparison.fleet.isin(runs.fleet)].to_dict("records"):
        figure = Figure.of(row["metric"])
        yield _case(results, row) | {
            "Baseline": row.get("baseline_name", row["baseline"]),
            "Figure": figure.title,
            "Verdict": row["verdict"],
            "Mean": figure.cell(row["mean"]),
            "Baseline's mean": figure.cell(row["baseline_mean"]),
            "Difference": figure.cell(row["difference"]),
            "95% interval: from": figure.cell(row["ci_low"]),
            "95% interval: to": figure.cell(row["ci_high"]),
        }


def _breakdown(results: Results, runs: pd.DataFrame, by: str) -> Iterator[Row]:
    table = results.breakdown_of(runs, by)
    names = [name for name in table.columns[table.columns.get_loc(by) + 1 :] if table[name].notna().any()]
    for row in table.to_dict("records"):
        group = f"{row[by]:02}:00" if by == "hour" else row[by]
        cells = _case(results, row) | {_SHEET_TITLES[by].removeprefix("By ").capitalize(): group}
        for name in names:
            metric, _, end = name.rpartition("_")
            if end in ("low", "high"):
                figure = Figure.of(metric)
                cells[f"{figure.title}: {'from' if end == 'low' else 'to'}"] = figure.cell(row[name])
            else:
                cells[Figure.of(name).title] = Figure.of(name).cell(row[name])
        yield cells


def _notes(results: Results, runs: pd.DataFrame) -> Iterator[Row]:
    manifest = results.manifest
    notes = {
        "Scenario": [
            manifest["name"],
            *alternatives.design_lines(manifest),
            *overview.options(results.summary, manifest),
        ],
        "Warning": [*provenance.warnings(manifest), *results.cautions],
        "Intervals": [
            *overview.HOW_TAKEN,
            "A 95% interval says how far chance could have moved a figure.",
            *overview.variation_lines(runs, manifest),
        ],
        "Figures": [
            *overview.wait_target_lines(results.summary, manifest),
            "Waits are of the riders who were served. A rider who was not served is not on time, and is late for an "
            "appointment.",
            "In a breakdown, counts, hours and costs are means for one replication, and percentiles are of all the "
            "riders. By area and by need, each "
            "vehicle's hours and cost are shared out by its riders' time on board.",
        ],
    }
    if not manifest.get("complete", True):
        notes["Warning"].insert(0, "these results are incomplete")
    if manifest["synthetic"]:
        notes["Warning"].insert(0, "the demand is made up, and is not real trips")
    trips, _, vehicles, service = provenance.facts_in(manifest)
    for title, facts in ("Trips", trips), ("Vehicles", vehicles), ("Service", service):
        notes[title] = [*provenance.rows(facts), *facts.get("mix", [])]
        details = provenance.details(facts).items()
        notes[title] += [f"{kind}: {text}" for kind, texts in details if kind != "Warning" for text in texts]
    notes["Travel"] = [manifest["travel"]["summary"]]
    notes["Made by"] = [f"Ridelab {manifest['versions']['ridelab']}, with seed {manifest['seeds']['seed']}"]
    return ({"On": title, "Note": text} for title, texts in notes.items() for text in texts)


# Writing


def _fill(sheet: Any, rows: list[Row]) -> None:
    from openpyxl.styles import Alignment, Font

    titles = list(dict.fromkeys(title for row in rows for title in row))
    for column, title in enumerate(titles, start=1):
        header = _put(sheet, 1, column, Cell(title))
        header.font = Font(bold=True)
        header.alignment = Alignment(wrap_text=True, vertical="top")
        width = max(NARROWEST, *map(len, title.split()))
        for number, row in enumerate(rows, start=2):
            value = row.get(title)
            written = _put(sheet, number, column, value if isinstance(value, Cell) else Cell(value))
            if isinstance(written.value, str):
                width = max(width, len(written.value))
                written.alignment = Alignment(wrap_text=len(written.value) > WIDEST, vertical="top")
            elif written.is_date:
                width = max(width, len(written.number_format))
        sheet.column_dimensions[header.column_letter].width = min(width, WIDEST) + 2
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = sheet.dimensions


def _put(sheet: Any, row: int, column: int, cell: Cell) -> Any:
    """Text is always stored as text, so that a name such as =A1 or #N/A is never a formula or an error."""
    written = sheet.cell(row, column)
    if isinstance(cell.value, str):
        written.value = _NOT_IN_XML.sub(" ", cell.value)[:LONGEST_TEXT]
        written.data_type = "s"
        written.quotePrefix = cell.value.lstrip().startswith(("=", "+", "-", "@"))  # so it stays text when edited
    elif pd.notna(cell.value):
        written.value = cell.value
        written.number_format = cell.number_format
    return written
