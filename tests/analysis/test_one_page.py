"""The one page, and its table for a paper."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ridelab import run
from ridelab.analysis.exports import one_page
from tests.support import ROOT

ODD = r"50% & $x_1$ | <b>\input{a} [1]*"


def experiment(out, designs):
    keys = {"demand": {"synthetic": {"requests": 30}}, "fleet": {"size": 8, "cost_per_hour": 30}, "replications": 4}
    return run(keys, policies=["nearest"], designs=designs, out=out, quiet=True)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return experiment(tmp_path_factory.mktemp("page"), {"today": {}, ODD: {"fleet.size": 14}, "=A1": {"fleet.size": 6}})


@pytest.fixture
def pages(monkeypatch):
    """Those that are written."""
    written, as_pdf = [], one_page.Page.as_pdf
    monkeypatch.setattr(one_page.Page, "as_pdf", lambda page, charts: written.append(page) or as_pdf(page, charts))
    return written


def is_one_page(page):
    count = len(re.findall(rb"/Type /Page\b", Path("brief.pdf").read_bytes()))
    return count == 1 and max(text.y for text in page.texts) < one_page.HEIGHT - one_page.MARGIN


def test_the_page_has_every_part_and_the_user_s_words(results, ridelab, pages):
    assert ridelab("export", results.folder, "--to", "brief.pdf").status == 0
    words = " ".join(text.words for text in pages[0].texts)
    parts = [f"Is {ODD} or =A1 better than today?", "against today", "How sure", "matches the record", "Caveats"]
    positions = [words.index(part) for part in parts]
    assert positions == sorted(positions) and is_one_page(pages[0])


def test_long_names_that_differ_at_the_end_stay_apart(ridelab, pages):
    experiment("out", {f"{'the roster ' * 9}of {size}": {"fleet.size": size} for size in (7, 9)})
    assert ridelab("export", "out", "--to", "brief.pdf").status == 0
    assert {text.words[-4:] for text in pages[0].texts if "…" in text.words} >= {"of 7", "of 9"}


@pytest.mark.slow
def test_many_long_names_still_make_one_page(ridelab, pages):
    experiment("out", {f"{size} 車 {'long ' * 30}": {"fleet.size": size} for size in range(4, 16)})
    assert ridelab("export", "out", "--to", "brief.pdf").status == 0
    assert is_one_page(pages[0]) and "has the other" in " ".join(text.words for text in pages[0].texts)


@pytest.mark.parametrize("name", ["brief.pdf", "brief.tex", "brief.md", "brief.csv"])
def test_results_of_the_first_release_are_exported_and_only_an_export_is_replaced(name, ridelab):
    shutil.copytree(next((ROOT / "tests/fixtures/format-1").rglob("summary.csv")).parent, "old")
    assert ridelab("export", "old", "--to", name).status == ridelab("export", "old", "--to", name).status == 0
    Path(name).write_bytes(edited := Path(name).read_bytes().replace(b"\n", b",mine\n", 1))
    assert ridelab("export", "old", "--to", name).status == 2 and Path(name).read_bytes() == edited


def test_the_tables_have_the_figures_and_their_intervals(results, ridelab):
    for name in "table.csv", "table.md", "table.tex":
        assert ridelab("export", results.folder, "--to", name).status == 0
    waits = {name: runs.mean_wait_s.to_numpy() for name, runs in results.summary.groupby("design")}
    table = pd.read_csv("table.csv")
    (row,) = table[(table.design == ODD) & (table.metric == "mean_wait_s")].itertuples()
    own = stats.ttest_1samp(waits[ODD], 0).confidence_interval()
    paired = stats.ttest_rel(waits[ODD], waits["today"]).confidence_interval(0.975)
    assert (row.ci_low, row.ci_high, row.difference_ci_low, row.difference_ci_high) == pytest.approx((*own, *paired))
    assert "'=A1" in set(table.design)
    mean, margin = f"{np.mean(own):,.0f}", f"{np.ptp(own) / 2:,.0f}"
    markdown, latex = Path("table.md").read_text("utf-8"), Path("table.tex").read_text("utf-8")
    assert f"{mean} ±{margin}" in markdown and rf"{mean} $\pm${margin}" in latex
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in markdown.splitlines() if line.startswith("|")}) == 1
    assert "<b>" not in markdown and r"\input" not in latex and r"50\% \& \$x\_1\$" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_sets_the_table(results, ridelab):
    ridelab("export", results.folder, "--to", "table.tex")
    Path("paper.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    assert subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True).returncode == 0
