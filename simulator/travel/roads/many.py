"""The drives from many spots to many, which share their looks through the labels."""

import numpy as np

from ridelab.simulator.jit import Floats, Ints, kernel, leaf
from ridelab.simulator.travel.labels import (
    DEPTH_BITS,
    LAST,
    TICKS_SHIFT,
    first_end,
    hub_of,
    ticks_from_end,
    ticks_to_end,
    ticks_within_link,
)

COLUMNS_AT_A_TIME = 128


@leaf
def _lower_to(best: Floats, onward: Floats, ticks: float) -> None:
    for column in range(len(best)):
        best[column] = min(best[column], ticks + onward[column])


@kernel
def all_ticks(ends: np.ndarray, labels: Ints, junctions: int, starts: Floats, finishes: Floats) -> Floats:
    """For some finishes at a time, tabulate the ticks from each of their hubs. A start then looks up its own hubs."""
    ticks = np.empty((len(starts), len(finishes)))
    row_of_hub = np.empty(junctions, np.int32)
    for first in range(0, len(finishes), COLUMNS_AT_A_TIME):
        some = finishes[first : first + COLUMNS_AT_A_TIME]
        row_of_hub.fill(-1)
        from_hub = [np.zeros(0) for _ in range(0)]
        for column, finish in enumerate(some):
            for end in range(first_end(finish), first_end(finish) + 2):
                lead, row = ticks_from_end(ends, end, finish), ends[end]["label_in"]
                while labels[row] != LAST:
                    hub = hub_of(labels[row]) >> DEPTH_BITS
                    if row_of_hub[hub] < 0:
                        row_of_hub[hub] = len(from_hub)
                        from_hub.append(np.full(len(some), np.inf))
                    known = from_hub[row_of_hub[hub]]
                    known[column] = min(known[column], lead + (labels[row] >> TICKS_SHIFT))
                    row += 1

        best = np.empty(len(some))
        for number, start in enumerate(starts):
            for column, finish in enumerate(some):
                best[column] = ticks_within_link(ends, start, finish)
            for end in range(first_end(start), first_end(start) + 2):
                lead, row = ticks_to_end(ends, start, end), ends[end]["label_out"]
                while labels[row] != LAST and lead < np.inf:
                    found = row_of_hub[hub_of(labels[row]) >> DEPTH_BITS]
                    if found >= 0:
                        _lower_to(best, from_hub[found], lead + (labels[row] >> TICKS_SHIFT))
                    row += 1
            for column in range(len(some)):
                ticks[number, first + column] = best[column]
    return ticks
