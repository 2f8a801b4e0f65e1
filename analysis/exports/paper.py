"""The one page's table for a paper: in LaTeX, in Markdown, and as numbers."""

import re

import pandas as pd

from ridelab.analysis.io.authorship import SEAL, sealed
from ridelab.analysis.io.safe_writing import csv_contents, printable
from ridelab.analysis.results import Results
from ridelab.analysis.text import brief

_IN_LATEX = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # after the end of a row, these would be its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}
_IN_MARKDOWN = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {letter: f"\\{letter}" for letter in "\\`*_[]|~$"}
WIDEST_AT_FULL_SIZE = 3  # figures, in LaTeX


def _caption(results: Results) -> str:
    found = results.findings()
    return " ".join([brief.question(found), *brief.table_notes(found), *brief.how_sure(found)])


def latex(results: Results, runs: pd.DataFrame) -> bytes:
    """A `table` that needs no package."""
    results = results.only(runs)
    cells = brief.table(results.findings())

    def text(words: str) -> str:
        return printable(words).translate(str.maketrans(_IN_LATEX))

    def figure(cell: str) -> str:
        number, verdict = brief.number_and_verdict(re.sub(r"^-(?=\d)", "$-$", text(cell)))
        return f"\\begin{{tabular}}[t]{{@{{}}r@{{}}}}{number}\\\\{verdict}\\end{{tabular}}" if verdict else number

    rows = [
        " & ".join(["\\quad " * is_difference + text(label), *map(figure, figures)]) + r" \\"
        for is_difference, label, *figures in cells.itertuples()
    ]
    count = len(cells.columns) - 1
    lines = [
        f"% {SEAL}",
        r"\begin{table}",
        r"\centering" + r"\footnotesize\setlength{\tabcolsep}{3pt}" * (count > WIDEST_AT_FULL_SIZE),
        f"\\caption{{{text(_caption(results))}}}",
        f"\\begin{{tabular}}{{l{'r' * count}}}",
        r"\hline",
        " & ".join(map(text, cells.columns)) + r" \\",
        r"\hline",
        *rows,
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return sealed(("\n".join(lines) + "\n").encode())


def markdown(results: Results, runs: pd.DataFrame) -> bytes:
    results = results.only(runs)
    cells = brief.table(results.findings())

    def text(words: str) -> str:
        return printable(words).translate(str.maketrans(_IN_MARKDOWN))

    def row(words: list[str]) -> str:
        return f"| {' | '.join(words)} |"

    lines = [
        row([*map(text, cells.columns)]),
        row(["---", *["---:"] * (len(cells.columns) - 1)]),
        *(row([*map(text, each)]) for each in cells.to_numpy()),
        "",
        text(_caption(results)),
        "",
        f"<!-- {SEAL} -->",
    ]
    return sealed(("\n".join(lines) + "\n").encode())


def csv(results: Results, runs: pd.DataFrame) -> bytes:
    return csv_contents(brief.numbers(results.only(runs).findings()))
