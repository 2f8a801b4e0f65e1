"""The shortest-path closure of a table of times: the quickest way between two locations, by way of any others.

It obeys the triangle inequality, and no vehicle can beat it. So a lower bound on the closure holds for the table.
"""

import math

import numpy as np

from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Ints, kernel

MOST_STEPS = 5000**3  # each location that is used costs about one pass over the whole table
SIGNIFICANT_BITS = 24  # in single precision
MOST_TICKS = 2**SIGNIFICANT_BITS  # more than any shortest path between used locations takes
FINE_ENOUGH = 2**-20  # a tick is at most this share of the longest time, or of a second


def shortest_times(times: np.ndarray, used: Ints) -> np.ndarray:
    """The closure between the `used` locations. Paths may pass through the others too.

    Times are first rounded down to whole *ticks*, which add up exactly and fit single precision. The result then obeys
    the triangle inequality to the last digit, and is never longer than a real path.
    """
    require(
        len(used) * len(times) ** 2 <= MOST_STEPS,
        f"the shortest paths between {len(used):,} of the matrix's {len(times):,} locations would take too long to "
        f"find; use at most {MOST_STEPS // len(times) ** 2:,} of them, or a smaller matrix",
    )
    among_used = np.ix_(used, used)
    longest_s = float(times[among_used].max())
    while True:
        tick_s = 2.0 ** (math.frexp(max(longest_s, 1.0))[1] - SIGNIFICANT_BITS)
        ticks = np.empty(times.shape, np.int32)
        for row, row_s in enumerate(times):  # one at a time, as the table may fill much of the memory
            ticks[row] = np.minimum(row_s / np.float32(tick_s), MOST_TICKS)
        _shorten_rows(ticks, used)
        shortest_s = ticks[among_used].astype(np.float32) * np.float32(tick_s)
        if tick_s <= FINE_ENOUGH * max(shortest_s.max(), 1.0):
            return shortest_s
        # A huge time that stands for "no road" made the tick coarse. No path lost more than a tick for each location.
        longest_s = float(shortest_s.max()) + tick_s * len(times)


@kernel
def _shorten_rows(times: np.ndarray, sources: Ints) -> None:
    """Turn each source's row into its shortest paths: go on from each location, nearest first, until nothing helps."""
    finished = np.zeros(len(times), np.bool_)
    for source in sources:
        best = times[source].copy()
        gone_on_at = np.full(len(times), MOST_TICKS, np.int32)  # each location's time when paths last went on from it
        while (best < gone_on_at).any():
            for via in np.argsort(best):
                if best[via] < gone_on_at[via]:
                    gone_on_at[via] = best[via]
                    _go_on(best, gone_on_at, best[via], times[via], finished[via])
        times[source] = best
        finished[source] = True


@kernel
def _go_on(best: np.ndarray, gone_on_at: np.ndarray, so_far: int, onward: np.ndarray, finished: bool) -> None:
    """Try the paths through one location. A finished row holds whole paths, so there is no need to go on from those."""
    for end in range(len(best)):
        through = np.int32(so_far + onward[end])  # narrow numbers and no branches, so that the loop is vectorised
        gone_on_at[end] = through if finished & (through <= best[end]) else gone_on_at[end]
        best[end] = min(best[end], through)
