"""The drives from many spots to many, which share their looks through the labels."""

import numpy as np

from ridelab.simulator.drives.hub_labels import (
    DEPTH_BITS,
    LAST,
    TICKS_SHIFT,
    LinkEnd,
    first_end,
    hub_of,
    label_of,
    ticks_within_link,
)
from ridelab.simulator.support.jit import Floats, Ints, fast_leaf, kernel, lean
from ridelab.simulator.support.jit.records import Records

COLUMNS_AT_A_TIME = 128
NO_WAY = 1e18


@fast_leaf
def _lower_to(best: Floats, onward: Floats, ticks: float) -> None:
    for column in range(len(best)):
        best[column] = min(best[column], ticks + onward[column])


@kernel
def all_ticks(ends: Records[LinkEnd], labels: Ints, many: Floats, few: Floats, outward: bool) -> Floats:
    """A row for each of many spots, and a column for each of a few. With `outward` the drives start at the many.

    It tabulates the ticks between the few and each of their hubs. Each of the many then looks up its own hubs.
    """
    ticks = np.empty((len(many), len(few)))
    row_of_hub = np.empty(len(ends), np.int32)  # there are no more junctions than ends
    for first in range(0, len(few), COLUMNS_AT_A_TIME):
        some = few[first : first + COLUMNS_AT_A_TIME]
        table = _by_hub(ends, labels, some, not outward, row_of_hub)
        for number, at in enumerate(many):
            _fill_row(ends, labels, at, outward, some, row_of_hub, table, ticks[number, first : first + len(some)])
    return ticks


@kernel
def _by_hub(ends: Records[LinkEnd], labels: Ints, spots: Floats, outward: bool, row_of_hub: np.ndarray) -> Floats:
    row_of_hub.fill(-1)
    hubs, table = 0, np.zeros((0, 0))
    for only_counts in True, False:
        for column, at in enumerate(spots):
            for end in range(first_end(at), first_end(at) + 2):
                row, lead = label_of(ends, at, end, outward)
                while labels[row] != LAST:
                    hub = hub_of(labels[row]) >> DEPTH_BITS
                    if not only_counts:
                        known = table[row_of_hub[hub], column]
                        table[row_of_hub[hub], column] = min(known, lead + (labels[row] >> TICKS_SHIFT))
                    elif row_of_hub[hub] < 0:
                        row_of_hub[hub] = hubs
                        hubs += 1
                    row += 1
        if only_counts:
            table = np.full((hubs, len(spots)), NO_WAY)
    return table


@lean
def _fill_row(
    ends: Records[LinkEnd],
    labels: Ints,
    at: float,
    outward: bool,
    others: Floats,
    row_of_hub: np.ndarray,
    table: Floats,
    best: Floats,
) -> None:
    for column, other in enumerate(others):
        start, finish = (at, other) if outward else (other, at)
        best[column] = min(ticks_within_link(ends, start, finish), NO_WAY)
    for end in range(first_end(at), first_end(at) + 2):
        row, lead = label_of(ends, at, end, outward)
        while labels[row] != LAST and lead < np.inf:
            found = row_of_hub[hub_of(labels[row]) >> DEPTH_BITS]
            if found >= 0:
                _lower_to(best, table[found], lead + (labels[row] >> TICKS_SHIFT))
            row += 1
