"""The manual is true: its examples run and print what it shows, and its links lead somewhere.

Each page runs from top to bottom in an empty folder. docs/background/contributing.md says what each kind of block
means. With RIDELAB_UPDATE_DOCS=1, an output that differs is rewritten in the page.
"""

import contextlib
import io
import os
import re
import shlex
from difflib import SequenceMatcher
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^(?P<stderr><!-- stderr -->\n)?"
    r'```(?P<language>\w+)(?: title="(?P<file>[^"]+)")?\n'
    r"(?:\$ (?P<command>[^\n]+)\n)?"
    r"(?P<body>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)
LEFT_OUT = "..."


def page_name(page):
    return page.relative_to(ROOT).as_posix()


# Comparing an output


def comparable_lines(output):
    """The lines without the `cpu s` column or row, which is the last of its table and differs from run to run."""
    lines, in_table = [], False
    for line in map(str.rstrip, output.strip("\n").splitlines()):
        if line.endswith("  cpu s"):
            in_table = True
            line = line.removesuffix("cpu s").rstrip()
        elif line.startswith("cpu s"):
            continue
        elif not line:
            in_table = False
        elif in_table:
            line = re.sub(r" +\d+\.\d\d$", "", line)
        lines.append(line)
    return lines


def agrees(shown, real):
    """Whether the shown output is the real one. A line of three dots stands for any number of lines."""
    pattern = "".join(r"(?:.*\n)*" if line == LEFT_OUT else re.escape(f"{line}\n") for line in comparable_lines(shown))
    return re.fullmatch(pattern, "".join(f"{line}\n" for line in comparable_lines(real))) is not None


def updated(shown, real):
    """The real output. If lines were left out, only the real lines that are most like those that were shown."""
    shown_lines = shown.splitlines()
    lines = real_lines = [line.rstrip() for line in real.strip("\n").splitlines()]
    if LEFT_OUT in shown_lines:
        lines = [
            line if line == LEFT_OUT else max(real_lines, key=lambda other: SequenceMatcher(None, line, other).ratio())
            for line in shown_lines
        ]
    text = "".join(f"{line}\n" for line in lines)
    if not agrees(text, real):
        return updated("", real)
    return text


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("wait s  cpu s\n    12   9.99\n\nIt took 1.50\n", True),
        ("wait s  cpu s\n    13   0.01\n\nIt took 1.50\n", False),
        ("wait s  cpu s\n    12   0.01\n\nIt took 2.50\n", False),
        ("...\nIt took 1.50\n", True),
        ("It took 1.50\n", False),
        ("It took 1.50\n...\n", False),
        ("...\nIt took 2.50\n", False),
        ("", False),
    ],
)
def test_only_cpu_time_and_left_out_lines_may_differ(shown, expected):
    real = "wait s  cpu s\n    12   0.01\n\nIt took 1.50\n"
    assert agrees(shown, real) == expected
    assert agrees(updated(shown, real), real)


# Running a page


def output_of_command(block, ridelab):
    program, *words = shlex.split(block["command"])
    assert program == "ridelab"
    if words[0] in ("run", "size", "roster"):
        words += ["--jobs", "1"]  # the results are the same, and no time goes on starting workers
    result = ridelab(*words)
    assert result.status == (2 if block["body"].startswith("error:") else 0), f"{block['command']}\n{result.err}"
    assert "stranded" not in result.out
    output = result.err if block["stderr"] else result.out
    return output.replace(f"{Path.cwd()}{os.sep}", "")  # a page must not show the test's folder


def output_of_python(block, names):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(compile(block["body"], "<example>", "exec"), names)
    return output.getvalue()


def outputs(text, ridelab):
    """Run a page's examples. Yield each block that shows an output, with the real output."""
    names, printed = {"__name__": "__main__"}, ""
    for block in BLOCK.finditer(text):
        if block["language"] == "text" and not block["file"]:
            yield block, printed
            printed = ""
            continue
        assert not printed, f"the page does not show this output:\n{printed}"
        if block["file"]:
            Path(block["file"]).parent.mkdir(exist_ok=True)
            Path(block["file"]).write_text(block["body"], "utf-8")
        elif block["language"] == "console":
            yield block, output_of_command(block, ridelab)
        elif block["language"] == "python":
            printed = output_of_python(block, names)
    assert not printed, f"the page does not show this output:\n{printed}"


def has_examples(page):
    return any(block["language"] in ("console", "python") for block in BLOCK.finditer(page.read_text("utf-8")))


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=page_name)
def test_the_examples_print_what_the_page_shows(page, ridelab):
    text = page.read_text("utf-8")
    stale = [(block, real) for block, real in outputs(text, ridelab) if not agrees(block["body"], real)]
    if stale and os.environ.get("RIDELAB_UPDATE_DOCS") == "1":
        for block, real in reversed(stale):  # from the end, so that the earlier positions stay right
            text = text[: block.start("body")] + updated(block["body"], real) + text[block.end("body") :]
        page.write_text(text, "utf-8")
    elif stale:
        block, real = stale[0]
        pytest.fail(f"The page shows:\n{block['body']}\nThe output is:\n{real}\nRIDELAB_UPDATE_DOCS=1 rewrites it.")


def test_every_guide_has_an_example():
    assert [page.name for page in PAGES if page.parent.name == "guides" and not has_examples(page)] == []


# Links


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """The anchors that GitHub gives to a page's headings. `make docs` checks those of the site."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(link, page):
    address = urlsplit(link)
    if address.scheme:
        return True
    target = page.parent / unquote(address.path) if address.path else page
    return target.exists() and (not address.fragment or address.fragment in anchors(target))


def test_every_relative_link_and_anchor_resolves():
    links = [(link, page) for page in PAGES for link in re.findall(r"\]\(([^)\s]+)\)", prose(page))]
    assert links
    assert [f"{page_name(page)}: {link}" for link, page in links if not resolves(link, page)] == []
