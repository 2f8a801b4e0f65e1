"""One page of A4, for someone who will read no more. Matplotlib sets its type, and `text.brief` has its words."""

import io
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd

from ridelab.analysis import plots
from ridelab.analysis.io.authorship import SEAL, sealed
from ridelab.analysis.io.safe_writing import printable
from ridelab.analysis.io.spelling import shortened
from ridelab.analysis.manifest import DESIGN
from ridelab.analysis.results import Results
from ridelab.analysis.text import alternatives, answers, brief, truth
from ridelab.analysis.text.findings import Findings, aim_of, price_of
from ridelab.analysis.text.operator_figures import is_booked

WIDTH, HEIGHT, MARGIN = 595.3, 841.9, 48.0  # in points, as are all lengths here
ROOM = WIDTH - 2 * MARGIN
BODY, LEADING = 9.5, 1.35  # the type is made smaller until all fits
CHART_HEIGHTS = (130.0, 215.0)  # the least and the most
MOST_ROWS, MOST_CAVEATS, MOST_DESIGNS = 16, 6, 4
LONGEST_PARAGRAPH, LONGEST_LABEL = 700, 46  # letters
INK, GREY, BLUE = "#1A1A1A", "#5A5A5A", "#0B5394"
VERDICT_COLOURS = {"better": "#00704F", "worse": "#B33C00"}
FONT = "DejaVu Sans"  # which comes with Matplotlib
NO_FONT = "Some letters have no font on the computer that made this page. An export to .md has them."


class Text(NamedTuple):
    x: float
    y: float  # of its baseline, down from the top of the page
    words: str
    size: float
    colour: str = INK
    weight: str = "normal"
    align: str = "left"


def contents(results: Results, runs: pd.DataFrame) -> bytes:
    import matplotlib

    results = results.only(runs)
    found = results.findings()
    cells, charts = brief.table(found), _charts(results, found)
    lead = [found.manifest["name"], brief.question(found), *answers.lead(found)]
    designs = alternatives.design_lines(found.manifest)
    notes = brief.table_notes(found) + designs[:MOST_DESIGNS]
    notes += ["The report says what the other designs change."] * (len(designs) > MOST_DESIGNS)
    if len(cells) > MOST_ROWS:
        shown = MOST_ROWS - bool(cells.index[MOST_ROWS])  # a row stays with its difference
        notes.insert(0, f"An export to .md has the other {len(cells) - shown:,} rows.")
        cells = cells.iloc[:shown]
    caveats = brief.caveats(found)
    if len(caveats) > MOST_CAVEATS:
        caveats[MOST_CAVEATS - 1 :] = [f"The report has {len(caveats) - MOST_CAVEATS + 1:,} more."]
    fonts, has_all = _fonts_for("".join([*lead, *notes, *caveats, *cells.columns, *cells.iloc[:, 0]]))
    sections = {
        "How sure this is": [" ".join(brief.how_sure(found))],
        "How well the model matches the record": [truth.match(found.summary, found.manifest, results.fidelity)],
        "Caveats": caveats + [NO_FONT] * (not has_all),
    }
    settings: Any = {"pdf.fonttype": 42, "text.usetex": False, "font.family": fonts, "font.size": 8.5}
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore"):
        size = BODY
        while (page := Page(size, lead, cells, notes, CHART_HEIGHTS[0], sections)).spare < 0:
            size *= 0.95
        has_few_bars = brief.compared(found) == DESIGN and len(charts) > 1 and len(cells) <= MOST_ROWS / 2
        height = min(CHART_HEIGHTS[0] + page.spare, CHART_HEIGHTS[not has_few_bars])
        page = Page(size, lead, cells, notes, height, sections)
        return sealed(page.as_pdf(charts))


def _charts(results: Results, found: Findings) -> list[Callable[..., Any]]:
    """The one or two panels that best show the answer."""
    varied, aim = brief.compared(found), aim_of(found.summary)
    if "roster" in found.manifest and found.manifest["roster"]["design"] in set(found.summary[DESIGN]):
        return [partial(plots.shifts, results)]
    if found.sizes is not None:
        return [partial(plots.sweep, results, found.manifest["targets"][0].split()[0])]
    if varied == DESIGN:
        return [partial(plots.differences, results, name, varied=varied) for name in found.service_and_price()]
    if varied:
        return [partial(plots.sweep, results, name, varied) for name in found.service_and_price()]
    if is_booked(found.summary) and len(found.comparison):
        return [partial(plots.differences, results, name) for name in ("share_on_time", price_of(found.summary))]
    if found.comparison.ci_low[found.comparison.metric == aim].notna().any():
        return [partial(plots.differences, results, aim)]
    return [partial(plots.waits, results)]


def _fonts_for(text: str) -> tuple[list[str], bool]:
    """Some of this computer's fonts that have the letters of a text between them, and whether they have all."""
    from matplotlib import font_manager

    missing, names = set(map(ord, printable(text))), []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name != FONT, font.name)):
        if missing and font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort"):
            known = font_manager.get_font(
                font_manager.findfont(font_manager.FontProperties(family=[font.name]))
            ).get_charmap()
            if missing & known.keys():
                names.append(font.name)
                missing -= known.keys()
    return names, not missing


@cache
def _width(words: str, weight: str = "normal") -> float:
    """In type of size 1."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    return text_to_path.get_text_width_height_descent(words, FontProperties(size=1, weight=weight), ismath=False)[0]


def _cut(words: str, longest: int) -> str:
    return printable(words if len(words) <= longest else f"{words[: longest - 1]}…")


class Page:
    """Where everything goes, from the top down, with type of some size."""

    def __init__(
        self,
        size: float,
        lead: list[str],
        cells: pd.DataFrame,
        notes: list[str],
        chart_height: float,
        sections: dict[str, list[str]],
    ) -> None:
        self.texts: list[Text] = []
        self.rules: list[float] = []
        self.y = MARGIN
        self.name, self.question, answer, *more = lead
        self.paragraph(f"Ridelab · {self.name}", 0.9 * size, GREY)
        self.paragraph(self.question, 1.5 * size, BLUE, "bold")
        self.paragraph(answer, 1.15 * size, weight="bold")
        for sentence in more:
            self.paragraph(sentence, size)
        self.table(cells, 0.95 * size)
        self.paragraph(" ".join(notes), 0.8 * size, GREY)
        self.chart = self.y + size, chart_height
        self.y += chart_height + size
        for title, paragraphs in sections.items():
            self.y += 0.4 * size
            self.paragraph(title, size, BLUE, "bold", after=0.1)
            for words in paragraphs:
                self.paragraph(words, 0.92 * size, bullet="•" * (len(paragraphs) > 1), after=0.2)
        self.spare = HEIGHT - MARGIN - self.y

    def paragraph(
        self, words: str, size: float, colour: str = INK, weight: str = "normal", bullet: str = "", after: float = 0.45
    ) -> None:
        left = MARGIN + size * len(bullet)
        room, lines = (WIDTH - MARGIN - left) / size, [""]
        for word in _cut(words, LONGEST_PARAGRAPH).split():
            if lines[-1] and _width(f"{lines[-1]} {word}", weight) > room:
                lines.append("")
            lines[-1] = f"{lines[-1]} {word}".lstrip()
            while (width := _width(lines[-1], weight)) > room:  # one word that is longer than the line
                fitting = max(int(0.9 * len(lines[-1]) * room / width), 1)
                lines[-1:] = lines[-1][:fitting], lines[-1][fitting:]
        if bullet:
            self.texts.append(Text(MARGIN, self.y + LEADING * size, bullet, size, colour))
        for line in filter(None, lines):
            self.y += LEADING * size
            self.texts.append(Text(left, self.y, line, size, colour, weight))
        self.y += after * size

    def table(self, cells: pd.DataFrame, size: float) -> None:
        """A difference has its verdict beneath it, so that the columns stay narrow."""
        rows = [[_cut(title, LONGEST_LABEL) for title in cells.columns]]
        kinds = ["title"]
        for is_difference, label, *figures in cells.itertuples():
            numbers, verdicts = zip(*map(brief.number_and_verdict, figures), strict=True)
            rows.append(["   " * is_difference + shortened(printable(label), LONGEST_LABEL), *numbers])
            kinds.append("difference" if is_difference else "mean")
            if any(verdicts):
                rows.append(["", *verdicts])
                kinds.append("verdict")
        widths = [max(_width(row[column], "bold") for row in rows) + 1 for column in range(len(rows[0]))]
        size = min(size, ROOM / sum(widths))
        rights = MARGIN + pd.Series(widths).cumsum() * ROOM / sum(widths)
        self.y += 0.5 * size
        for kind, row in zip(kinds, rows, strict=True):
            if kind in ("title", "mean"):
                self.y += 0.5 * size
                self.rules.append(self.y)
            self.y += (1.05 if kind == "verdict" else LEADING) * size
            weight = "bold" if kind == "title" else "normal"
            self.texts.append(Text(MARGIN, self.y, row[0], size, GREY if kind == "difference" else INK, weight))
            for right, cell in zip(rights[1:], row[1:], strict=True):
                colour = VERDICT_COLOURS.get(cell, GREY) if kind == "verdict" else INK
                self.texts.append(
                    Text(right, self.y, cell, size * (0.9 if kind == "verdict" else 1), colour, weight, "right")
                )
        self.rules.append(self.y + 0.5 * size)
        self.y += 0.7 * size

    def as_pdf(self, charts: list[Callable[..., Any]]) -> bytes:
        from matplotlib.figure import Figure
        from matplotlib.lines import Line2D

        figure = Figure(figsize=(WIDTH / 72, HEIGHT / 72))
        top, height = self.chart
        area = MARGIN / WIDTH, 1 - (top + height) / HEIGHT, ROOM / WIDTH, height / HEIGHT
        figure.set_layout_engine("constrained", rect=area)
        for chart, ax in zip(charts, figure.subplots(1, len(charts), squeeze=False)[0], strict=True):
            chart(ax=ax)
            rows, first_rows = ([label.get_text() for label in each.get_yticklabels()] for each in (ax, figure.axes[0]))
            if ax is not figure.axes[0] and ax.yaxis_inverted() and rows == first_rows:
                ax.tick_params(labelleft=False)
        for x, y, words, size, colour, weight, align in self.texts:
            style: Any = {"size": size, "color": colour, "weight": weight, "ha": align}
            figure.text(x / WIDTH, 1 - y / HEIGHT, words, parse_math=False, **style)
        for y in self.rules:
            ends = [MARGIN / WIDTH, 1 - MARGIN / WIDTH]
            figure.add_artist(Line2D(ends, [1 - y / HEIGHT] * 2, color="#CCCCCC", linewidth=0.6))
        file = io.BytesIO()
        about = {"Title": _cut(self.name, LONGEST_LABEL), "Creator": SEAL, "CreationDate": None}
        figure.savefig(file, format="pdf", metadata=about)
        return file.getvalue()
