"""Runs the examples in the manual. A `file=NAME` block is saved; `python` blocks and `ridelab` lines are run."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.M | re.S)


def steps(page):
    for language, file, text in BLOCK.findall(page.read_text("utf-8")):
        if file or language == "python":
            yield file or language, text
        elif language == "sh":
            yield from (("ridelab", line) for line in text.splitlines() if line.startswith("ridelab "))


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=lambda page: page.name)
def test_the_examples_run(page, ridelab):
    names = {}
    for kind, text in steps(page):
        if kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "ridelab":
            result = ridelab(*shlex.split(text, comments=True)[1:])
            assert result.status == 0, f"{text}\n{result.err}"
            assert "stranded" not in result.out
        else:
            Path(kind).write_text(text, "utf-8")
