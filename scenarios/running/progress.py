"""Telling the user, on standard error, how the runs are getting on."""

import sys
from time import monotonic
from typing import Any

from tqdm import tqdm

COMPILING = "Compiling inner loops for their first use. That takes a minute or two, and they are kept."
LINE_INTERVAL_S = 30.0  # the least time between two lines of progress in a log


class Progress:
    """A bar on a terminal. In a log, which cannot redraw a line, a plain line now and then. Nothing if `quiet`."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._done = 0
        self._total = 0
        self._counted = "runs"
        self._bar: tqdm[Any] | None = None
        self._last_line_at = monotonic()
        self._said_compiling = False

    def say(self, text: str) -> None:
        """Print a line, above the bar if there is one."""
        if self._bar is not None:
            self._bar.write(text, sys.stderr)
        elif not self._quiet:
            print(text, file=sys.stderr)

    def say_compiling(self) -> None:
        """Explain the long wait of a first run, once."""
        if not self._said_compiling:
            self.say(COMPILING)
        self._said_compiling = True

    def expect(self, runs: int, bounds: int) -> None:
        """Note that this many more runs and lower bounds are to be done."""
        self._total = self._done + runs + bounds
        if bounds:
            self._counted = "runs and bounds" if self._total > bounds else "bounds"
        if self._bar is not None:
            self._bar.total = self._total
        elif not self._quiet and sys.stderr.isatty():
            # Runs differ in length, so the rate is the mean of all; miniters=0 lets `tick` redraw the bar.
            self._bar = tqdm(desc=self._counted, total=self._total, unit="run", miniters=0, smoothing=0)

    def tick(self) -> None:
        """Keep the bar's clock going while no run finishes."""
        if self._bar is not None:
            self._bar.update(0)

    def advance(self) -> None:
        """Note that one run is done."""
        self._done += 1
        if self._bar is not None:
            self._bar.update(1)
        elif monotonic() - self._last_line_at >= LINE_INTERVAL_S:
            self.say(f"{self._done:,} of {self._total:,} {self._counted} done")
            self._last_line_at = monotonic()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar, self._done = None, 0  # any further work gets a bar of its own
