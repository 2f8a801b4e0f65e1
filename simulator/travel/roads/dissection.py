"""Which junctions matter most for routing? Those that cut the network in two, then those that cut each half, and so on.

This is nested dissection, with the cuts of Inertial Flow (Schild and Sommer, 2015): a least cut between the first and
the last quarter of the junctions, along one of a few compass directions. The order changes the size of the labels, and
never the times that they give.
"""

from typing import NamedTuple

import numpy as np

from ridelab.simulator.support.jit import Floats, Ints, kernel

DIRECTIONS = np.array([(1.0, 0.0), (0.0, 1.0), (1.0, 1.0), (1.0, -1.0)])
SMALL_PART = 40  # junctions; such a part tries only the first two directions
OUTSIDE, SOURCE, MIDDLE, SINK = range(4)  # what a junction is to the cut that is being sought


class Graph(NamedTuple):
    """Who neighbours whom, whichever way the roads go. The arcs of junction j are `first[j]` up to `first[j + 1]`."""

    first: Ints
    head: Ints
    reverse: Ints  # the same arc the other way

    @classmethod
    def of(cls, pairs: Ints, size: int) -> "Graph":
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        keys = np.sort(np.concatenate([pairs @ (size, 1), pairs @ (1, size)]))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        tail, head = np.divmod(keys, size)
        return cls(np.searchsorted(tail, np.arange(size + 1)), head, np.searchsorted(keys, head * size + tail))


class _Search(NamedTuple):
    role: np.ndarray  # by junction
    via: Ints  # the arc by which the last search came to it
    seen: Ints  # the number of that search
    queue: Ints
    flow: np.ndarray  # by arc: -1, 0 or 1
    searches: Ints  # how many so far, as an array so that it can change


def dissection_order(graph: Graph, places: Floats) -> Ints:
    """The junctions, from the least important to the most."""
    size = len(places)
    via, seen, queue = np.zeros((3, size), np.int64)
    flow = np.zeros(len(graph.head), np.int8)
    search = _Search(np.zeros(size, np.int8), via, seen, queue, flow, np.zeros(1, np.int64))
    order = np.arange(size)
    along = np.ascontiguousarray((places @ DIRECTIONS.T).T)
    # A part is the same stretch of each row, which is sorted along one direction.
    _dissect(graph, np.argsort(along, kind="stable"), search, order)
    return order


@kernel
def _dissect(graph: Graph, rows: Ints, search: _Search, order: Ints) -> None:
    group = np.zeros(len(order), np.int64)
    parts = [(0, len(order))]
    while parts:
        begin, end = parts.pop()
        members = rows[0, begin:end]
        groups = _label_components(graph, members, search, group) if end - begin > 2 else 0
        is_cut = groups == 1
        if is_cut:
            groups = 3
            _label_sides(graph, rows, begin, end, search, group)
        if groups == 0:
            continue
        firsts = _sort_by_group(rows, begin, end, group, groups)
        for number in range(groups - is_cut):  # the junctions of a cut come last, and stay there
            parts.append((firsts[number], firsts[number + 1]))
    for rank in range(len(order)):
        order[rank] = rows[0, rank]


@kernel
def _sort_by_group(rows: Ints, begin: int, end: int, group: Ints, groups: int) -> Ints:
    """Sort a stretch of each row by group, keeping the order within one. Returns where each group begins."""
    firsts = np.zeros(groups + 1, np.int64)
    firsts[0] = begin
    for position in range(begin, end):
        firsts[group[rows[0, position]] + 1] += 1
    for number in range(groups):
        firsts[number + 1] += firsts[number]
    for row in range(len(rows)):
        free = firsts.copy()
        for junction in rows[row, begin:end].copy():
            rows[row, free[group[junction]]] = junction
            free[group[junction]] += 1
    return firsts


@kernel
def _label_components(graph: Graph, members: Ints, search: _Search, group: Ints) -> int:
    """Number the connected pieces of a part, and return how many there are."""
    role, queue = search.role, search.queue
    for junction in members:
        role[junction] = MIDDLE
    groups = 0
    for first in members:
        if role[first] == OUTSIDE:
            continue
        queue[0], role[first], waiting = first, OUTSIDE, 1
        while waiting:
            waiting -= 1
            junction = queue[waiting]
            group[junction] = groups
            for arc in range(graph.first[junction], graph.first[junction + 1]):
                if role[graph.head[arc]] != OUTSIDE:
                    queue[waiting], role[graph.head[arc]] = graph.head[arc], OUTSIDE
                    waiting += 1
        groups += 1
    return groups


@kernel
def _label_sides(graph: Graph, rows: Ints, begin: int, end: int, search: _Search, group: Ints) -> None:
    """Put a connected part's junctions in group 0 or 1, with the fewest that keep those two apart in group 2."""
    members = rows[0, begin:end]
    least, near_side = len(graph.head) + 1, 0
    for direction in range(len(rows) if end - begin > SMALL_PART else 2):
        cut, reached = _least_cut(graph, rows[direction, begin:end], search, least)
        if cut < least:
            least, near_side = cut, reached
            for junction in members:
                group[junction] = search.seen[junction] != search.searches[0]
    larger_side = int(2 * near_side < end - begin)
    for junction in members:
        if group[junction] == larger_side:
            for arc in range(graph.first[junction], graph.first[junction + 1]):
                if search.role[graph.head[arc]] != OUTSIDE and group[graph.head[arc]] == 1 - larger_side:
                    group[junction] = 2
    for junction in members:
        search.role[junction] = OUTSIDE


@kernel
def _least_cut(graph: Graph, members: Ints, search: _Search, enough: int) -> tuple[int, int]:
    """The greatest flow from the first quarter to the last, or `enough`; and how many junctions stay in reach."""
    role, via, seen, queue, flow, searches = search
    quarter = max(len(members) // 4, 1)
    for position, junction in enumerate(members):
        role[junction] = SOURCE if position < quarter else SINK if position >= len(members) - quarter else MIDDLE
        for arc in range(graph.first[junction], graph.first[junction + 1]):
            flow[arc] = 0
    total = 0
    while True:
        searches[0] += 1
        before, read, reached = total, 0, quarter
        for position in range(quarter):
            queue[position], seen[members[position]] = members[position], searches[0]
        while read < reached:
            junction = queue[read]
            read += 1
            for arc in range(graph.first[junction], graph.first[junction + 1]):
                other = graph.head[arc]
                if role[other] == OUTSIDE or flow[arc] == 1 or seen[other] == searches[0]:
                    continue
                via[other] = arc
                if role[other] == SINK:
                    total += _push(graph, search, other)
                else:
                    seen[other], queue[reached] = searches[0], other
                    reached += 1
        if total == before or total >= enough:
            return total, reached


@kernel
def _push(graph: Graph, search: _Search, sink: int) -> int:
    """Send one unit along the search's way to a sink, unless an earlier unit has filled some of it."""
    for sends in False, True:
        junction = sink
        while search.role[junction] != SOURCE:
            arc = search.via[junction]
            if sends:
                search.flow[arc] += 1
                search.flow[graph.reverse[arc]] -= 1
            elif search.flow[arc] == 1:
                return 0
            junction = graph.head[graph.reverse[arc]]
    return 1
