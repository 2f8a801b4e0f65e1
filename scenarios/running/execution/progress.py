"""Telling the user, on standard error, how the runs are getting on."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from tqdm import tqdm

COMPILING = "Compiling inner loops for their first use. That takes up to a minute, and they are kept."
LINE_INTERVAL_S = 30.0  # the least time between two lines of progress in a log
LONG_RUN_S = 20.0  # a run that has taken this long is named
TICK_S = 0.5


class Progress:
    """A bar on a terminal. In a log, which cannot redraw a line, a plain line now and then. Nothing if `quiet`."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._done = 0
        self._total = 0
        self._counted = "runs"
        self._bar: tqdm[Any] | None = None
        self._last_line_at = monotonic()
        self._compiled_at = -math.inf
        self._started_at: dict[str, float] = {}  # by name, of the runs under way

    def say(self, text: str) -> None:
        """Print a line, above the bar if there is one."""
        if self._bar is not None:
            self._bar.write(text, sys.stderr)
        elif not self._quiet:
            print(text, file=sys.stderr)

    def note_compiling(self) -> None:
        """Explain the long wait of a first run, once. That wait is not the fault of any run."""
        if self._compiled_at == -math.inf:
            self.say(COMPILING)
        self._compiled_at = monotonic()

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

    @contextmanager
    def ticking(self) -> Iterator[None]:
        """Keep the user told while no run finishes. That takes a thread, since a run may be in this very process."""
        is_over = threading.Event()
        runner = threading.get_ident()

        def tick_until_over() -> None:
            while not is_over.wait(TICK_S):
                if not _is_in_debugger(runner):
                    self.tick()

        thread = threading.Thread(target=tick_until_over, daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()

    def tick(self) -> None:
        """Keep the bar's clock going, and name the oldest run if it is taking long."""
        name, started_at = next(iter(self._started_at.copy().items()), ("", monotonic()))
        taken_s = monotonic() - max(started_at, self._compiled_at)
        slow = f"{name} has run for {taken_s:,.0f} s" if taken_s >= LONG_RUN_S else ""
        if self._bar is not None:
            self._bar.set_postfix_str(slow, refresh=False)
            self._bar.update(0)
        elif slow:
            self._say_count(f"; {slow}")

    def start(self, name: str) -> None:
        """Note that a run has begun."""
        self._started_at[name] = monotonic()

    def advance(self, name: str) -> None:
        """Note that a run is done."""
        self._started_at.pop(name, None)
        self._done += 1
        if self._bar is not None:
            self._bar.set_postfix_str("", refresh=False)
            self._bar.update(1)
        else:
            self._say_count()

    def _say_count(self, remark: str = "") -> None:
        self.say_now_and_then(f"{self._done:,} of {self._total:,} {self._counted} done{remark}")

    def say_now_and_then(self, text: str) -> None:
        if monotonic() - self._last_line_at >= LINE_INTERVAL_S:
            self._last_line_at = monotonic()
            self.say(text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar, self._done = None, 0  # any further work gets a bar of its own


def _is_in_debugger(thread: int) -> bool:
    """Whether a thread stands at a debugger's prompt, which no line of progress should disturb."""
    frame = sys._current_frames().get(thread)
    while frame is not None and frame.f_globals.get("__name__") not in ("bdb", "pdb"):
        frame = frame.f_back
    return frame is not None
