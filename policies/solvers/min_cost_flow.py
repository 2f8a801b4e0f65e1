"""The transportation problem: a min-cost flow from sources to sinks, by shortest augmenting paths.

It is `assignment.py` with amounts. Each source in turn finds its cheapest way to a sink with room, where entering a
full sink sends one of that sink's suppliers elsewhere, or home. The sinks' prices keep every step from being negative.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from ridelab.simulator.support.jit import Floats, Ints, kernel, leaf
from ridelab.simulator.support.jit.records import Record, Records

NONE = -1


class Sink(Record):
    room: int
    price: float
    first_used: int = NONE  # the head of a list of the arcs into it that have carried some flow
    # The shortest path that the present search has found, and the last searches that reached and settled the sink
    distance: float
    via_arc: int
    reached_by: int
    settled_by: int


class Source(Record):
    """A path reaches a source backwards, along a used arc."""

    via_arc: int
    reached_by: int


class Arc(Record):
    source: int
    sink: int
    cost: float
    flow: int
    next_used: int
    is_listed: bool


class _Network(NamedTuple):
    arcs: Records[Arc]  # ordered by their sources
    first_arc: Ints  # of each source, and then the number of arcs
    sources: Records[Source]
    sinks: Records[Sink]


def most_gainful_flow(source: Ints, sink: Ints, gain: Floats, supply: Ints, room: Ints) -> Ints:
    """The amount on each arc, for the greatest total gain. What a source does not send gains nothing.

    Args:
        source: Where each arc starts.
        sink: Where each arc ends.
        gain: What each unit on an arc gains.
        supply: The most that each source can send.
        room: The most that each sink can take.
    """
    # One more sink has room for everything, and stands for staying at home.
    home = np.arange(len(supply))
    source, sink = np.append(source, home), np.append(sink, np.full(len(home), len(room)))
    order = np.argsort(source, kind="stable")
    arcs = Arc.array(len(order))
    arcs["source"], arcs["sink"], arcs["cost"] = source[order], sink[order], np.append(-gain, 0 * home)[order]
    sinks = Sink.array(len(room) + 1)
    sinks["room"] = np.append(room, supply.sum())
    first_arc = np.searchsorted(source[order], np.arange(len(supply) + 1))
    _send_all(_Network(arcs, first_arc, Source.array(len(supply)), sinks), supply.astype(np.int64))
    flow = np.empty(len(order), np.int64)
    flow[order] = arcs["flow"]
    return flow[: len(gain)]


@kernel
def _send_all(network: _Network, supply: Ints) -> None:
    sinks = network.sinks
    settled = np.empty(len(sinks), np.int64)
    search = 0
    for source, left in enumerate(supply):
        while left > 0:
            search += 1
            end, settled_count = _shortest_path(network, source, search, settled)
            for number in settled[:settled_count]:
                sinks[number].price += sinks[end].distance - sinks[number].distance
            left -= _augment(network, end, left)


@kernel
def _shortest_path(network: _Network, start: int, search: int, settled: Ints) -> tuple[int, int]:
    """The sink with room that is nearest to a source, and how many nearer ones were written into `settled`."""
    arcs, first_arc, sources, sinks = network
    heap = [(0.0, NONE) for _ in range(0)]  # an empty list, of a type that Numba can tell
    nearest_room = np.inf
    settled_count = 0
    sources[start].via_arc, sources[start].reached_by = NONE, search
    reached = [(start, 0.0)]  # the sources whose arcs are still to be tried, with their distances
    while True:
        while reached:
            source, source_distance = reached.pop()
            for arc in range(first_arc[source], first_arc[source + 1]):
                sink = sinks[arcs[arc].sink]
                distance = source_distance + arcs[arc].cost + sink.price
                if distance < nearest_room and _is_shorter(sink, distance, search):
                    sink.reached_by, sink.distance, sink.via_arc = search, distance, arc
                    heappush(heap, (distance, arcs[arc].sink))
                    if sink.room > 0:
                        nearest_room = distance

        distance, number = heappop(heap)
        sink = sinks[number]
        if sink.room > 0:
            return number, settled_count
        if sink.settled_by == search:  # an entry that a shorter path has overtaken
            continue
        sink.settled_by = search
        settled[settled_count] = number
        settled_count += 1
        arc = sink.first_used
        while arc != NONE:
            supplier = sources[arcs[arc].source]
            if arcs[arc].flow > 0 and supplier.reached_by != search:
                supplier.via_arc, supplier.reached_by = arc, search
                reached.append((arcs[arc].source, distance - arcs[arc].cost - sink.price))
            arc = arcs[arc].next_used


@leaf
def _is_shorter(sink: Sink, distance: float, search: int) -> bool:
    return sink.reached_by != search or (sink.settled_by != search and distance < sink.distance)


@leaf
def _augment(network: _Network, end: int, most: int) -> int:
    """Send as much as the path to a sink allows, and return that amount."""
    arcs, _, sources, sinks = network
    amount = min(most, sinks[end].room)
    back = sources[arcs[sinks[end].via_arc].source].via_arc
    while back != NONE:
        amount = min(amount, arcs[back].flow)
        back = sources[arcs[sinks[arcs[back].sink].via_arc].source].via_arc

    sinks[end].room -= amount
    sink = sinks[end]
    while True:
        arc = arcs[sink.via_arc]
        arc.flow += amount
        if not arc.is_listed:
            arc.is_listed, arc.next_used, sink.first_used = True, sink.first_used, sink.via_arc
        back = sources[arc.source].via_arc
        if back == NONE:
            return amount
        arcs[back].flow -= amount
        sink = sinks[arcs[back].sink]
