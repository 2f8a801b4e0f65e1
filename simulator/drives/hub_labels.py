"""Quickest times on roads, read from *hub labels*. `roads/` prepares them; this is all that a drive needs of it.

A *link* is a road between two junctions. It has two *ends*, which are the rows 2 * link and 2 * link + 1 of `LinkEnd`
records. A place's `NODE` says where on which link it is: see `spot`.

A junction's label lists some other junctions, its *hubs*, with the time to each. Another lists the times from them. The
quickest way between two junctions passes a hub that both have, so a drive costs one look through their labels.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ridelab.simulator.support.jit import IS_OFF, Ints, leaf, lean, on_demand
from ridelab.simulator.support.jit.records import Float32, Int32, Record, Records

TICKS_PER_SECOND = 1024  # times are whole ticks, so that their sums are exact


class LinkEnd(Record):
    ticks: float  # to drive all of the link to this end; infinity if that is the wrong way
    label_out: int  # where the labels of its junction start
    label_in: int
    metres: float
    junction: Int32
    next_end: Int32  # the ends at one junction form a ring
    point: Int32  # its row among the points that give the links their shapes
    # The fewest seconds per straight metre: within NEAR_M of the link, within MIDDLE_M, and anywhere
    near_pace: Float32
    middle_pace: Float32
    far_pace: Float32


NEAR_M, MIDDLE_M = 400.0, 1600.0

# A label is its length, its entries from the least up, and LAST. An entry has a hub's ticks, number and depth as bits.
# The hubs of the two ends of a link all have different depths.
DEPTH_BITS, HUB_BITS, TICK_BITS = 12, 23, 28
TICKS_SHIFT = DEPTH_BITS + HUB_BITS
DEPTHS = 1 << DEPTH_BITS
DEPTH_MASK = DEPTHS - 1
MOST_TICKS = (1 << TICK_BITS) - 1
LAST = MOST_TICKS << TICKS_SHIFT
NO_HUB = -1


@leaf
def spot(link: int, share: float) -> float:
    """One number for a point on a link. `share` is of the link's time, from its first end."""
    return link + share / 2


@leaf
def first_end(at: float) -> int:
    """The first end of a spot's link."""
    return 2 * int(at)


@leaf
def share_of(at: float) -> float:
    return 2 * (at - int(at))


@leaf
def share_from(at: float, end: int) -> float:
    """The share of its link that lies between a spot and one of the link's ends."""
    return 1 - share_of(at) if end & 1 else share_of(at)


@leaf
def part(ticks: float, share: float) -> float:
    """A share of a link's ticks. To drive none of it takes no time, even the wrong way."""
    return share * ticks if share > 0.0 else 0.0


@leaf
def ticks_to_end(ends: Records[LinkEnd], at: float, end: int) -> float:
    return part(ends[end].ticks, share_from(at, end))


@leaf
def ticks_from_end(ends: Records[LinkEnd], end: int, at: float) -> float:
    return part(ends[end ^ 1].ticks, share_from(at, end))


@leaf
def ticks_within_link(ends: Records[LinkEnd], start: float, finish: float) -> float:
    """The drive between two spots that passes no junction; infinity if there is none."""
    if first_end(start) != first_end(finish):
        return np.inf
    toward = first_end(start) + (finish > start)
    return part(ends[toward].ticks, abs(share_of(finish) - share_of(start)))


@leaf
def hub_of(entry: int) -> int:
    """An entry without its ticks."""
    return entry & ((1 << TICKS_SHIFT) - 1)


def _on_the_stack(typing_context: Any, example: Any) -> Any:
    """Room for a number like `example` at each depth, which costs nothing and is shared with no other thread.

    It lasts until the function that asks for it returns, even if that one is inlined.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(kind), size=DEPTHS)

    kind = types.unliteral(example)
    return types.CPointer(kind)(example), generate


on_the_stack: Any = partial(np.full, DEPTHS) if IS_OFF else intrinsic(_on_the_stack)


class Reach(NamedTuple):
    """The hubs of one spot, laid out by depth. Drives between it and many others can then share the work."""

    at: float
    outward: bool  # the drives start there; otherwise they end there
    hubs: Any
    ticks: Any


@leaf
def label_of(ends: Records[LinkEnd], at: float, end: int, outward: bool) -> tuple[int, float]:
    """Where the label of an end of a spot's link starts, and the ticks between the two."""
    if outward:
        return ends[end].label_out, ticks_to_end(ends, at, end)
    return ends[end].label_in, ticks_from_end(ends, end, at)


@on_demand
def fill_reach(ends: Records[LinkEnd], labels: Ints, reach: Reach) -> int:
    """Returns how many depths are filled. A label's first entry is its own junction, which is its deepest."""
    first = first_end(reach.at)
    depths = 1 + max(labels[ends[first].label_out] & DEPTH_MASK, labels[ends[first + 1].label_out] & DEPTH_MASK)
    for depth in range(depths):
        reach.hubs[depth], reach.ticks[depth] = NO_HUB, np.inf
    for end in range(first, first + 2):
        label, lead = label_of(ends, reach.at, end, reach.outward)
        for row in range(label, label + labels[label - 1] if lead < np.inf else label):
            entry = labels[np.uint64(row)]  # Numba need not allow for a negative index
            depth = entry & DEPTH_MASK
            reach.hubs[depth], reach.ticks[depth] = (
                hub_of(entry),
                min(reach.ticks[depth], lead + (entry >> TICKS_SHIFT)),
            )
    return depths


@leaf
def ticks_with(
    ends: Records[LinkEnd], labels: Ints, reach: Reach, depths: int, other: float, limit: float
) -> tuple[float, int]:
    """The quickest drive between a filled reach's spot and another, and the hub on its way if there is one.

    A label has its nearest hubs first, so a short drive needs only a few entries. It gives up at `limit` ticks.
    """
    start, finish = (reach.at, other) if reach.outward else (other, reach.at)
    best, hub = min(ticks_within_link(ends, start, finish), limit, MOST_TICKS), NO_HUB
    for end in range(first_end(other), first_end(other) + 2):
        row, lead = label_of(ends, other, end, not reach.outward)
        while True:
            entry = labels[np.uint64(row)]
            ticks, depth = lead + (entry >> TICKS_SHIFT), min(entry & DEPTH_MASK, depths - 1)
            if ticks >= best:
                break
            if (ticks + reach.ticks[depth] < best) & (reach.hubs[depth] == hub_of(entry)):
                best, hub = ticks + reach.ticks[depth], hub_of(entry)
            row += 1
    return best, hub


@on_demand
def quickest(ends: Records[LinkEnd], labels: Ints, start: float, finish: float) -> tuple[float, int]:
    """`ticks_with` for a single drive."""
    reach = Reach(start, True, on_the_stack(0), on_the_stack(0.0))
    return ticks_with(ends, labels, reach, fill_reach(ends, labels, reach), finish, np.inf)


@lean
def way_to_hub(ends: Records[LinkEnd], labels: Ints, at: float, hub: int, outward: bool) -> tuple[int, int]:
    """The end by which a spot is joined to a hub most quickly, and the hub's row in that end's label.

    With `outward` the drive is from the spot to the hub, and otherwise from the hub to the spot.
    """
    least, found = np.inf, (0, 0)
    for end in range(first_end(at), first_end(at) + 2):
        row, lead = label_of(ends, at, end, outward)
        while labels[row] != LAST and lead + (labels[row] >> TICKS_SHIFT) < least:
            if hub_of(labels[row]) == hub:
                least, found = lead + (labels[row] >> TICKS_SHIFT), (end, row)
            row += 1
    return found


@on_demand
def quickest_metres(ends: Records[LinkEnd], labels: Ints, lengths: np.ndarray, start: float, finish: float) -> float:
    """The length of the quickest drive. `lengths` has the metres of each entry of the labels."""
    _, hub = quickest(ends, labels, start, finish)
    if hub == NO_HUB:
        return ends[first_end(start) + (finish > start)].metres * abs(share_of(finish) - share_of(start))
    exit_end, out_row = way_to_hub(ends, labels, start, hub, True)
    entry_end, in_row = way_to_hub(ends, labels, finish, hub, False)
    on_the_links = share_from(start, exit_end) * ends[exit_end].metres
    on_the_links += share_from(finish, entry_end) * ends[entry_end ^ 1].metres
    return on_the_links + lengths[out_row] + lengths[in_row]


@leaf
def least_seconds(end: LinkEnd, metres: float) -> float:
    """No drive to or from a spot on an end's link covers this straight distance sooner."""
    near_m, middle_m = min(metres, NEAR_M), min(metres, MIDDLE_M)
    return near_m * end.near_pace + (middle_m - near_m) * end.middle_pace + (metres - middle_m) * end.far_pace
