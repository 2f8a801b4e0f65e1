"""The streets that a quickest drive takes. The labels hold no paths, but a path can be read from them.

The next junction on the way to a hub is one whose label has that hub, and nearer by just the link between them.
"""

import numpy as np

from ridelab.simulator.drives.hub_labels import (
    NO_HUB,
    TICKS_SHIFT,
    LinkEnd,
    first_end,
    quickest,
    share_from,
    share_of,
    spot,
    ticks_from_end,
    ticks_to_end,
    way_to_hub,
)
from ridelab.simulator.drives.places import X, Y
from ridelab.simulator.support.jit import Floats, Ints, kernel, leaf, lean
from ridelab.simulator.support.jit.records import Records

SHARE = 2  # the column of a link's point after X and Y: the share of the link's time up to there


@leaf
def _has_entry(labels: Ints, label: int, entry: int) -> bool:
    low, high = label, label + labels[label - 1]
    while low < high:
        middle = (low + high) // 2
        if labels[middle] < entry:
            low = middle + 1
        else:
            high = middle
    return labels[low] == entry


@lean
def _step(ends: Records[LinkEnd], labels: Ints, end: int, entry: int, outward: bool) -> tuple[int, int]:
    """One link nearer to a hub: the far end of that link, and the hub's entry in the label there."""
    near = end
    while True:
        near = ends[near].next_end
        far = near ^ 1
        ticks = ends[far if outward else near].ticks
        if ticks <= entry >> TICKS_SHIFT:
            nearer = entry - (int(ticks) << TICKS_SHIFT)
            if _has_entry(labels, ends[far].label_out if outward else ends[far].label_in, nearer):
                return far, nearer


@leaf
def _toward(at: float, end: int, share_of_way: float) -> float:
    """The spot that lies some share of the way from a spot to an end of its link."""
    return spot(end >> 1, share_of(at) + ((end & 1) - share_of(at)) * share_of_way)


@lean
def spot_after(ends: Records[LinkEnd], labels: Ints, start: float, finish: float, ticks: float) -> float:
    """Where a vehicle is after some ticks of the quickest drive between two spots."""
    total, hub = quickest(ends, labels, start, finish)
    if ticks >= total:
        return finish
    if hub == NO_HUB:
        return start + (finish - start) * ticks / total
    # Walk toward the hub from the side that the vehicle is on.
    at, outward = start, True
    end, row = way_to_hub(ends, labels, start, hub, True)
    link_ticks = ticks_to_end(ends, start, end)
    if ticks > link_ticks + (labels[row] >> TICKS_SHIFT):
        at, outward, ticks = finish, False, total - ticks
        end, row = way_to_hub(ends, labels, finish, hub, False)
        link_ticks = ticks_from_end(ends, end, finish)
    entry = labels[row]
    while ticks > link_ticks and entry >> TICKS_SHIFT:
        ticks -= link_ticks
        end, entry = _step(ends, labels, end, entry, outward)
        at, link_ticks = spot(end >> 1, 1.0 - (end & 1)), ends[end if outward else end ^ 1].ticks
    return _toward(at, end, min(ticks / link_ticks, 1.0)) if link_ticks > 0.0 else at


@lean
def point_of(ends: Records[LinkEnd], points: Floats, at: float) -> tuple[float, float]:
    """The x and y of a spot."""
    share = share_of(at)
    low, high = ends[first_end(at)].point, ends[first_end(at) + 1].point
    while high - low > 1:
        middle = (low + high) // 2
        if points[middle, SHARE] <= share:
            low = middle
        else:
            high = middle
    width = points[high, SHARE] - points[low, SHARE]
    along = (share - points[low, SHARE]) / width if width > 0.0 else 0.0
    return (
        points[low, X] + (points[high, X] - points[low, X]) * along,
        points[low, Y] + (points[high, Y] - points[low, Y]) * along,
    )


@kernel
def pieces_of(ends: Records[LinkEnd], labels: Ints, starts: Floats, finishes: Floats) -> Floats:
    """The pieces of links that some drives take, in order.

    A row has the drive's number, the end toward which it goes, and the link's shares at which it begins and stops.
    """
    pieces = [(0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    for drive, (start, finish) in enumerate(zip(starts, finishes)):  # noqa: B905
        _, hub = quickest(ends, labels, start, finish)
        if hub == NO_HUB and start == finish:
            continue
        if hub == NO_HUB:
            pieces.append((float(drive), float(first_end(start) + (finish > start)), share_of(start), share_of(finish)))
            continue
        for at, outward in (start, True), (finish, False):
            first = len(pieces)
            end, row = way_to_hub(ends, labels, at, hub, outward)
            entry, share = labels[row], share_of(at)
            is_empty = share_from(at, end) == 0.0
            while True:
                if outward and not is_empty:
                    pieces.append((float(drive), float(end), share, float(end & 1)))
                elif not is_empty:
                    pieces.append((float(drive), float(end ^ 1), float(end & 1), share))
                if not entry >> TICKS_SHIFT:
                    break
                end, entry = _step(ends, labels, end, entry, outward)
                share, is_empty = 1.0 - (end & 1), False
            if not outward:  # those were found from the finish backwards
                for swap in range((len(pieces) - first) // 2):
                    pieces[first + swap], pieces[-1 - swap] = pieces[-1 - swap], pieces[first + swap]
    table = np.empty((len(pieces), 4))
    for row, piece in enumerate(pieces):
        table[row, 0], table[row, 1], table[row, 2], table[row, 3] = piece
    return table
