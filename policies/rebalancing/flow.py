"""Which idle vehicle drives to which area: a min-cost flow from groups of like vehicles to the areas."""

import numpy as np

from ridelab.policies.solvers.min_cost_flow import most_gainful_flow
from ridelab.simulator.support.jit import Floats, Ints, kernel

STAY = -1  # in place of an area: the vehicle need not drive
RING_S = 300  # the vehicles of an area are grouped by their drive to its centre, in rings this wide
OUTERMOST_RING = 3
NEAREST = 20  # a group is linked to this many areas, and an area to this many groups
CONVEXITY = 1.25  # above 1, a chain of short drives, which fills a gap at once, is preferred to one long drive


def choose_areas(drive_s: Floats, present_area: Ints, heading_for: Ints, wanted: Floats, longest_s: float) -> Ints:
    """The area to which each vehicle is to drive, or STAY.

    Args:
        drive_s: The seconds from each vehicle (rows) to each area's centre (columns).
        present_area: The area that each vehicle is in.
        heading_for: The area that each is already driving to, or STAY.
        wanted: How many vehicles each area should have.
        longest_s: No drive is as long as this.
    """
    group_of, group_sizes, cost_s = _group(drive_s, present_area)
    cost_s[:, wanted <= 0] = np.inf
    groups, areas = _arcs(cost_s, longest_s)
    chosen = np.full(len(drive_s), STAY)
    if not len(groups):
        return chosen
    gain = 1 - (cost_s[groups, areas] / longest_s) ** CONVEXITY
    flow = most_gainful_flow(groups, areas, gain, group_sizes, wanted.astype(np.int64))

    needs_a_drive = np.flatnonzero((flow > 0) & (cost_s[groups, areas] > 0))
    arcs = needs_a_drive[np.argsort(gain[needs_a_drive], kind="stable")]  # the longest drives choose first
    _pick_vehicles(groups[arcs], areas[arcs], flow[arcs], group_of, drive_s, heading_for, chosen)
    return chosen


@kernel
def _pick_vehicles(
    groups: Ints, areas: Ints, counts: Ints, group_of: Ints, drive_s: Floats, heading_for: Ints, chosen: Ints
) -> None:
    """Send some vehicles of each group to an area: those that are already heading there, and then the nearest."""
    for arc, area in enumerate(areas):
        for _ in range(counts[arc]):
            best, best_rank = STAY, (True, np.inf)
            for vehicle, group in enumerate(group_of):
                if group == groups[arc] and chosen[vehicle] == STAY:
                    rank = (heading_for[vehicle] != area, drive_s[vehicle, area])
                    if best == STAY or rank < best_rank:
                        best, best_rank = vehicle, rank
            chosen[best] = area


def _group(drive_s: Floats, present_area: Ints) -> tuple[Ints, Ints, Floats]:
    """Each vehicle's group, each group's size, and each group's mean drive to each area."""
    from scipy.sparse import csr_array

    vehicles = np.arange(len(drive_s))
    area_count = drive_s.shape[1]
    ring = np.minimum(drive_s[vehicles, present_area] // RING_S, OUTERMOST_RING).astype(int)
    keys, group_of, sizes = np.unique(ring * area_count + present_area, return_inverse=True, return_counts=True)
    group_ring, group_area = np.divmod(keys, area_count)
    mean_s = csr_array((1 / sizes[group_of], (group_of, vehicles))) @ drive_s
    innermost = np.flatnonzero(group_ring == 0)
    mean_s[innermost, group_area[innermost]] = 0  # well inside their own area, they need not move
    return group_of, sizes, mean_s


def _arcs(cost_s: Floats, longest_s: float) -> tuple[Ints, Ints]:
    """The pairs of a group and an area that are worth trying."""
    is_near = np.zeros(cost_s.shape, bool)
    for axis, count in enumerate(cost_s.shape):
        nearest = np.argpartition(cost_s, min(NEAREST, count) - 1, axis).take(range(min(NEAREST, count)), axis)
        np.put_along_axis(is_near, nearest, True, axis)
    groups, areas = np.nonzero(is_near & (cost_s < longest_s))
    return groups, areas
