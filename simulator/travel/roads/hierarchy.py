"""Hub labels for a road network, by way of a customisable contraction hierarchy (Dibbelt, Strasser and Wagner, 2016).

Junctions are ranked by `dissection.py`, and taken out from the lowest up. The neighbours of each are joined by
*shortcuts*, so that it is not missed. A junction's *parent* is its lowest neighbour then, and all its others are above
it in that tree. Its hubs are those ancestors that it reaches quickest without passing a higher junction.

Only the last steps look at times, so new speeds are cheap. A *cost* has ticks in its high bits and a length in its
low ones.
"""

from typing import NamedTuple

import numpy as np

from ridelab.simulator.drives.hub_labels import (
    DEPTH_BITS,
    DEPTH_MASK,
    DEPTHS,
    LAST,
    MOST_TICKS,
    TICKS_PER_SECOND,
    TICKS_SHIFT,
)
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats, Ints, kernel, leaf
from ridelab.simulator.travel.roads.dissection import Graph, dissection_order

LENGTH_BITS = 31
UNITS_PER_METRE = 64
NO_WAY = 1 << 61  # a cost; two of them still add up


class Labels(NamedTuple):
    entries: Ints
    metres: np.ndarray  # of each entry
    firsts: Ints  # for each junction, where its outward label starts, and its inward one


class Hierarchy:
    """The shortcuts of a network.

    Args:
        pairs: The two junctions of each link.
        places: The x and y of each junction.
    """

    def __init__(self, pairs: Ints, places: Floats) -> None:
        size = len(places)
        self._rank = np.argsort(dissection_order(Graph.of(pairs, size), places))
        self._pairs = self._rank[pairs]
        graph = Graph.of(self._pairs, size)
        self._first, self._upper = _shortcuts(graph.first, graph.head, limits.ROAD_SHORTCUTS)
        self._depth, self._from_the_top = _tree(self._first, self._upper)
        is_road_like = self._first[-1] <= limits.ROAD_SHORTCUTS and self._depth.max() < DEPTHS
        require(is_road_like, f"the network is too large, or too closely knit for one of roads. {limits.CUT_IT_DOWN}")

    def labels(self, ticks: Floats, metres: Floats) -> Labels:
        """The labels for some times. Both arrays have a column for the drive to each end of a link."""
        is_open = np.isfinite(ticks)
        units = np.round(metres * UNITS_PER_METRE).astype(np.int64)
        costs = np.where(is_open, (np.where(is_open, ticks, 0).astype(np.int64) << LENGTH_BITS) + units, NO_WAY)
        ways = 1 if np.array_equal(costs[:, 0], costs[:, 1]) else 2  # if both are the same, one label will do
        shortcuts = _costs_of_shortcuts(self._first, self._upper, self._pairs, costs)
        tree = self._first, self._upper, self._depth, self._from_the_top

        firsts = np.zeros((len(self._rank), ways), np.int64)
        count, longest = _write_labels(*tree, shortcuts, firsts, np.zeros(0, np.int64), np.zeros(0, np.float32))
        limits.check(count, limits.ROAD_LABELS, "entries in the network's routing tables", limits.CUT_IT_DOWN)
        hours = MOST_TICKS / 2 / TICKS_PER_SECOND / 3600
        require(longest < MOST_TICKS / 2, f"some drives take over {hours:.0f} hours. Are the times in seconds?")
        entries, lengths = np.empty(count, np.int64), np.zeros(count, np.float32)
        _write_labels(*tree, shortcuts, firsts, entries, lengths)
        return Labels(entries, lengths, firsts[self._rank][:, [0, -1]])


@kernel
def _shortcuts(first_neighbour: Ints, neighbours: Ints, most: int) -> tuple[Ints, Ints]:
    """Each junction's higher neighbours once the lower ones are out: its own, and those of its children. Sorted."""
    size = len(first_neighbour) - 1
    first, upper = np.zeros(size + 1, np.int64), np.empty(len(neighbours) + size, np.int64)
    last_child, sibling, listed_for = np.full(size, -1), np.full(size, -1), np.full(size, -1)
    for junction in range(size):
        count = first[junction]
        if count > most:
            return np.zeros(size + 1, np.int64) + count, upper
        if count + size > len(upper):
            upper = np.concatenate((upper, upper))
        found, child = neighbours[first_neighbour[junction] : first_neighbour[junction + 1]], last_child[junction]
        while True:
            for other in found:
                if other > junction and listed_for[other] != junction:
                    listed_for[other], upper[count] = junction, other
                    count += 1
            if child < 0:
                break
            found, child = upper[first[child] : first[child + 1]], sibling[child]
        _sort(upper, first[junction], count)
        first[junction + 1] = count
        if count > first[junction]:
            parent = upper[first[junction]]
            sibling[junction], last_child[parent] = last_child[parent], junction
    return first, upper[: first[size]].copy()


@leaf
def _sort(values: Ints, begin: int, end: int) -> None:
    """Shell's sort, which suits short stretches and compiles in a moment."""
    for gap in 132, 57, 23, 10, 4, 1:
        for position in range(begin + gap, end):
            value, slot = values[position], position
            while slot - gap >= begin and values[slot - gap] > value:
                values[slot] = values[slot - gap]
                slot -= gap
            values[slot] = value


@kernel
def _tree(first: Ints, upper: Ints) -> tuple[Ints, Ints]:
    """Each junction's depth, and all of them in an order in which each is followed by all that are below it."""
    size = len(first) - 1
    below, depth, free, order = (
        np.ones(size, np.int64),
        np.zeros(size, np.int64),
        np.ones(size, np.int64),
        first[1:] * 0,
    )
    for junction in range(size):
        if first[junction] < first[junction + 1]:
            below[upper[first[junction]]] += below[junction]
    order[0] = size - 1
    for junction in range(size - 2, -1, -1):
        if first[junction] < first[junction + 1]:
            parent = upper[first[junction]]
            depth[junction], order[free[parent]], free[junction] = depth[parent] + 1, junction, free[parent] + 1
            free[parent] += below[junction]
    return depth, order


@kernel
def _costs_of_shortcuts(first: Ints, upper: Ints, pairs: Ints, link_costs: Ints) -> Ints:
    """The cost of going up each shortcut, and of coming down it, by way of lower junctions only."""
    costs = np.full((len(upper), 2), NO_WAY)
    for link in range(len(pairs)):
        top = int(pairs[link, 1] > pairs[link, 0])
        if pairs[link, 0] != pairs[link, 1]:
            arc = first[pairs[link, 1 - top]]
            while upper[arc] != pairs[link, top]:
                arc += 1
            costs[arc, 0] = min(costs[arc, 0], link_costs[link, top])
            costs[arc, 1] = min(costs[arc, 1], link_costs[link, 1 - top])
    for junction in range(len(first) - 1):
        for lower in range(first[junction], first[junction + 1]):
            across = first[upper[lower]]
            for higher in range(lower + 1, first[junction + 1]):
                while upper[across] != upper[higher]:
                    across += 1
                costs[across, 0] = min(costs[across, 0], costs[lower, 1] + costs[higher, 0])
                costs[across, 1] = min(costs[across, 1], costs[higher, 1] + costs[lower, 0])
    return costs


@leaf
def _lower_to(best: Ints, onward: Ints, cost: int, count: int) -> None:
    for depth in range(count):
        best[depth] = min(best[depth], cost + onward[depth])


@kernel
def _write_labels(
    first: Ints, upper: Ints, depths: Ints, order: Ints, costs: Ints, firsts: Ints, entries: Ints, metres: np.ndarray
) -> tuple[int, int]:
    """Walk down the tree, with the costs between the junctions of the present branch. With no entries, only count.

    Returns:
        The number of entries, and the most ticks in any.
    """
    ways, height = firsts.shape[1], depths.max() + 1
    # By way, and by two depths. Way 0 is from the first junction to the second, and way 1 is back.
    true = np.zeros((ways, height, height), np.int64)
    climbing = np.zeros((ways, height, height), np.int64)  # passing no junction above the second
    branch = np.zeros(height, np.int64)
    count = longest = 0
    for junction in order:
        depth = depths[junction]
        branch[depth] = junction
        for way in range(ways):
            own_true, own_climbing = true[way, depth], climbing[way, depth]
            for above in range(depth):
                own_true[above] = own_climbing[above] = NO_WAY
            own_true[depth] = own_climbing[depth] = 0
            for arc in range(first[junction], first[junction + 1]):
                via = depths[upper[arc]]
                _lower_to(own_true, true[way, via], costs[arc, way], depth)
                _lower_to(own_climbing, climbing[way, via], costs[arc, way], via + 1)

            firsts[junction, way] = begin = count = count + 1
            for above in range(depth + 1):
                if own_climbing[above] == own_true[above]:
                    ticks = own_true[above] >> LENGTH_BITS
                    longest = max(longest, ticks)
                    if len(entries):
                        entries[count] = ticks << TICKS_SHIFT | branch[above] << DEPTH_BITS | above
                    count += 1
            if len(entries):
                entries[begin - 1], entries[count] = count - begin, LAST
                _sort(entries, begin, count)
                for row in range(begin, count):
                    units = own_true[entries[row] & DEPTH_MASK] & ((1 << LENGTH_BITS) - 1)
                    metres[row] = units / UNITS_PER_METRE
            count += 1
        for way in range(ways):
            for above in range(depth):
                true[way, above, depth] = true[ways - 1 - way, depth, above]
    return count, longest
