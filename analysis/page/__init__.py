"""report.html: one page that works offline. This module fills in the templates that lie beside it."""

import base64
import html
import io
import json
import re
import warnings
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from ridelab.analysis.io.authorship import require_may_write
from ridelab.analysis.io.safe_writing import replace_file, without_folders
from ridelab.analysis.manifest import ScenarioKeys
from ridelab.analysis.measures.own_metrics import has_values
from ridelab.analysis.page.scene import replay_data
from ridelab.analysis.page.sections import Section, plot_sections, record_sections
from ridelab.analysis.plots.style import STATES, comparable_runs, first_runs
from ridelab.analysis.results import Results
from ridelab.analysis.stats.wording import WORDS
from ridelab.analysis.text import alternatives, answers, operator_figures, overview, provenance, tables, truth
from ridelab.analysis.text.cases import comparable
from ridelab.analysis.text.findings import verdicts
from ridelab.analysis.text.run_sheets import for_drivers
from ridelab.simulator import Run
from ridelab.simulator.support.errors import require

HERE = Path(__file__).parent
FRAME_HEIGHT = 830  # pixels, of the replay in a notebook
MOST_RUNS = 8  # whose tables are read, one for each policy
MOST_CASES = 8  # whose verdicts are shown
MOST_TABLE_ROWS = 300
MOST_SHEET_RIDERS = 3000  # on all the run sheets that are shown
NUMBER_WITH_UNIT = re.compile(r"[-+]?\d[\d,.]* (?:s|km|points)\b")
PICTURE_SETTINGS: Any = {
    "svg.fonttype": "none",  # text stays text, which is smaller than its outlines
    "svg.hashsalt": "ridelab",  # the same results give the same file
    "font.size": 10.5,
    "text.usetex": False,
}


def write_report(results: Results, path: str | Path | None = None) -> Path:
    """Write the report: one HTML file with the verdicts, the table, the plots and a replay. It works offline.

    Args:
        results: What `ridelab.run` returned, or a folder opened with `Results`.
        path: The file to write. It replaces only an earlier report. By default, report.html in the results folder.

    Returns:
        The path of the file.

    Raises:
        InputError: A file of the results is missing or damaged, or another kind of file is at `path`.
    """
    values = {
        "scenario": _scenario_yaml(results.manifest["scenario"]),
        "details": provenance.details,
        "sites": provenance.sites(results.manifest),
        "warnings": [*provenance.warnings(results.manifest), *results.cautions],
    }
    if len(results.summary):
        values |= _findings(results)
    else:
        values["headline"] = "No run has finished."
    page = _render("report.html", results, values)
    path = results.folder / "report.html" if path is None else Path(path)
    require_may_write(path, "report.html")
    replace_file(path, page.encode(errors="replace"))
    return path


def write_check(results: Results, check: truth.Check) -> Path:
    """Write check.html into the results folder: the model beside its record."""
    values = {
        "headline": check.headline,
        "warnings": [*(text for _, text in check.faults), *provenance.warnings(results.manifest)],
        "table": truth.table(check.fidelity),
        "notes": [*truth.table_notes(check.fidelity), *check.notes],
        "sections": [_with_pictures(section) for section in record_sections(check.fidelity)],
    }
    require_may_write(results.folder / "check.html", "report.html")
    replace_file(results.folder / "check.html", _render("check.html", results, values).encode(errors="replace"))
    return results.folder / "check.html"


class Replay:
    """What `replay` returns. A notebook shows it as a frame of its own."""

    def __init__(self, page: str) -> None:
        self._page = page

    def __repr__(self) -> str:
        return "<Replay: it plays in a notebook, and in report.html>"

    def _repr_html_(self) -> str:
        frame = f'title="Replay" sandbox="allow-scripts" style="width: 100%; height: {FRAME_HEIGHT}px; border: 0"'
        return f'<iframe {frame} srcdoc="{html.escape(self._page)}"></iframe>'


def replay(results: Results) -> Replay:
    """The report's replay, for a notebook. Make it the last line of a cell, and press Play.

    Args:
        results: What `ridelab.run` returned, or a folder opened with `Results`.

    Returns:
        An object that a notebook shows as the replay.

    Raises:
        InputError: No run has finished, or a file of the results is missing or damaged.
    """
    require(isinstance(results, Results), "replay takes what ridelab.run returned, not a single run")
    require(len(results.summary), f"{results.folder} has no finished run")
    return Replay(_render("replay_alone.html", results, _replay_values(results)))


def _render(template: str, results: Results, values: dict[str, Any]) -> str:
    import jinja2

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(HERE), autoescape=True, trim_blocks=True)
    environment.filters["keep_units"] = _keep_units
    environment.globals["words"] = {*WORDS, "stop", "needs"}
    return environment.get_template(template).render(values, manifest=results.manifest, states=STATES)


def _shown_runs(results: Results) -> dict[str, Run]:
    """Plots of single runs show the first replication of one case."""
    return {policy: results.run(name=name) for policy, name in islice(first_runs(results).items(), MOST_RUNS)}


def _case_of(results: Results, rows: pd.DataFrame) -> str:
    return overview.case_name(rows.iloc[0], results.swept) + ", first replication" * (
        results.summary.replication.nunique() > 1
    )


def _replay_values(results: Results) -> dict[str, Any]:
    """It shows the usual case, unless only another has batteries."""
    rows = comparable_runs(results)
    has_stations = has_values(results.summary, "energy_kwh")
    if has_stations and not has_values(rows, "energy_kwh"):
        rows = comparable(results.summary.dropna(subset="energy_kwh"), results.swept)
    names = rows[rows.replication == rows.replication.min()].set_index("policy").run[:MOST_RUNS].to_dict()
    data, sample_note = replay_data(results, names)
    as_json = json.dumps(data).replace("<", "\\u003c")  # so that no label can close the <script>
    return {
        "replayed": _case_of(results, rows),
        "sample_note": sample_note,
        "replay": as_json,
        "has_stations": has_stations,
    }


def _keep_units(text: str) -> str:
    """Some text as HTML in which no line breaks between a number and its unit."""
    return NUMBER_WITH_UNIT.sub(r'<span class="amount">\g<0></span>', html.escape(text))


def _findings(results: Results) -> dict[str, Any]:
    """The template's values that come from the runs."""
    found, runs = results.findings(), _shown_runs(results)
    summary, manifest, case = found.summary, found.manifest, _case_of(results, comparable_runs(results))
    headline, *lead = answers.lead(found)
    return {
        **_replay_values(results),
        "case": case,
        "headline": headline,
        "lead": lead,
        "answers": {
            question: re.sub("^the ", "The ", text) for question, text in answers.further_answers(found).items()
        },
        "options": [*alternatives.design_lines(manifest), *overview.options(summary, manifest)],
        "differences": list(tables.difference_tables(found)),
        "cases": verdicts(summary, found.comparison, results.swept)[:MOST_CASES],
        "tables": [cells[:MOST_TABLE_ROWS] for cells in tables.figure_tables(summary, manifest)],
        "is_service": bool(operator_figures.given_metrics(summary)),
        "service_notes": overview.service_notes(summary, manifest),
        "column_meanings": tables.column_meanings(tables.tabled(summary, manifest)),
        "notes": overview.notes(found),
        "sections": [_with_pictures(section) for section in plot_sections(results, runs, case)],
        "run_sheets": _run_sheets(results, runs),
    }


def _run_sheets(results: Results, runs: dict[str, Run]) -> dict[str, dict[str, pd.DataFrame]]:
    """For a service that is booked ahead, each policy's table for each vehicle."""
    requests = next(iter(runs.values())).requests
    is_booked_ahead = ((requests.booked_s <= 0) & (requests.release_s > 0)).mean() > 0.5
    if not (is_booked_ahead or operator_figures.is_booked(results.summary) or "dial_a_ride" in runs):
        return {}
    found = {}
    for policy, run in islice(runs.items(), MOST_SHEET_RIDERS // len(requests)):
        row = results.rows_where(run=first_runs(results)[policy]).to_dict("records")[0]
        cells = for_drivers(run, partial(results.clock_times, row)).astype(object).fillna("")
        cells = cells.loc[:, (cells != "").any()]
        found[policy] = (
            {name: lines.drop(columns="vehicle") for name, lines in cells.groupby("vehicle", sort=False)}
            if len(cells)
            else {}
        )
    return found


def _with_pictures(section: Section) -> Section:
    return section._replace(figures=[(caption, _picture(plot)) for caption, plot in section.figures])


def _picture(plot: Callable[..., Any]) -> str:
    """A plot as a data URL. In an <img>, nothing inside it can run."""
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with matplotlib.rc_context(PICTURE_SETTINGS), warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=(5.2, 3.6), dpi=150, layout="constrained")
        canvas = FigureCanvasSVG(figure)
        plot(ax=figure.add_subplot())
        canvas.print_svg(svg, metadata={"Date": None})  # `savefig` would draw it twice
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def _scenario_yaml(scenario: ScenarioKeys) -> str:
    import yaml

    keys = _without_empty_keys(without_folders(scenario))
    return yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _without_empty_keys(keys: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in keys.items() if value not in (None, [], {})}
    return {key: _without_empty_keys(value) if isinstance(value, dict) else value for key, value in kept.items()}
