"""What a newcomer waits for, side by side with release 1.1. It needs git's history, and Linux."""

import ctypes
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from benchmarks.common import Rows, Skip
from benchmarks.page import Row

RELEASE = "48c8be1"
CHECKOUT = Path(__file__).parents[1]
ADOPT_ORPHANS = 36  # Linux's PR_SET_CHILD_SUBREAPER

LIBRARIES = "import numba, numpy, pandas, scipy, simpy"
WORLD = """
import sys, time
import numpy as np
from ridelab.policies import Matching, Nearest, Pooling
from ridelab.simulator import Fleet, Requests, Straight, World, simulate

def world(requests, hours, vehicles, seats):
    rng = np.random.default_rng(0)
    origin, destination = rng.uniform(0, 10_000, (2, requests, 2))
    trips = Requests(np.sort(rng.uniform(0, hours * 3600, requests)), origin, destination)
    return World(trips, Fleet(rng.uniform(0, 10_000, (vehicles, 2)), seats=seats), Straight(8))
"""
SMALL_RUN = f"{WORLD}\nsimulate(world(50, 1, 10, 1), Nearest())"
QUIET_DAY = f"""{WORLD}
policy, seats = {{"matching": (Matching, 1), "pooling": (Pooling, 4)}}[sys.argv[1]]
print(min(simulate(world(200, 16, 10, seats), policy()).cpu_s for _ in range(5)))
"""


@contextmanager
def _copy_of(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        archive, copy = Path(scratch, "source.tar"), Path(scratch, "ridelab")
        if sys.platform != "linux" or subprocess.call(["git", "archive", "-o", archive, commit], cwd=CHECKOUT):
            raise Skip(f"it needs Linux, and a clone that has commit {commit}")
        with tarfile.open(archive) as files:
            files.extractall(copy, filter="data")
        yield copy


def _run(copy: Path, *command: str | Path, cache: str = "cache", check: bool = True) -> tuple[float, str]:
    """The CPU seconds of a command with all the processes that it starts, and what it prints."""
    ctypes.CDLL(None).prctl(ADOPT_ORPHANS, 1, 0, 0, 0)
    environment = os.environ | {"PYTHONPATH": str(copy), "RIDELAB_CACHE": str(copy.parent / cache)}
    before = os.times()
    done = subprocess.run(command, cwd=copy, env=environment, check=check, capture_output=True, text=True)
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system, done.stdout


def _least_cpu(copies: list[Path], turns: int, *words: str, cache: str = "cache") -> list[float]:
    """The copies take turns, so that they meet the same load. A command that prints a number has timed itself."""

    def cpu_s(copy: Path, turn: int) -> float:
        seconds, printed = _run(copy, sys.executable, *(word.replace("TURN", str(turn)) for word in words), cache=cache)
        return float(printed) if printed[:1].isdigit() else seconds

    return np.min([[cpu_s(copy, turn) for copy in copies] for turn in range(turns)], axis=0).tolist()


def _test_suite(commit: str) -> float:
    with _copy_of(commit) as copy:
        for setup in ["git", "init"], ["git", "add", "."], ["make", ".venv/.dev"]:
            _run(copy, *setup)
        seconds, printed = _run(copy, "make", "test", check=False)
        print(commit, printed[-3000:])  # so that a run which failed early is seen
        return seconds


def _row(case: str, before: float, now: float) -> Row:
    return {
        "CPU of": case,
        "Release 1.1 (s)": f"{before:,.2f}",
        "Now (s)": f"{now:,.2f}",
        "Share": f"{now / before:.0%}",
    }


def commands() -> Rows:
    demo = "-m", "ridelab", "run", "--jobs", "2", "--out"
    with _copy_of(RELEASE) as before, _copy_of("HEAD") as now:
        both = [before, now]
        _least_cpu(both, 1, "-m", "compileall", "-q", ".")  # as pip does
        yield _row("Importing the libraries", *_least_cpu(both, 6, "-c", LIBRARIES))
        yield _row("The first `nearest` run of 50 requests", *_least_cpu(both, 1, "-c", SMALL_RUN, cache="small"))
        yield _row("The first demo, with two jobs", *_least_cpu(both, 1, *demo, "first"))
        yield _row("The demo again, in a new folder", *_least_cpu(both, 4, *demo, "again-TURN"))
        for policy in "matching", "pooling":
            yield _row(f"`{policy}` on a day of 200 requests", *_least_cpu(both, 2, "-c", QUIET_DAY, policy))


def test_suite() -> Rows:
    yield _row("`make test` from an empty cache", _test_suite(RELEASE), _test_suite("HEAD"))


TABLES = [commands, test_suite]
