"""The path of a drive: where a vehicle is on it, and whether it passes a point.

On roads the path follows the streets. Under every other model it is the straight line between its ends.
"""

import math

from ridelab.simulator.drives.hub_labels import TICKS_PER_SECOND, quickest
from ridelab.simulator.drives.metric import (
    ROADS,
    TABLE,
    WEST_TO_EAST,
    Metric,
    drive_seconds,
    exact_seconds,
    planar_seconds,
)
from ridelab.simulator.drives.places import ACCESS, NODE, Place, U, V, X, Y, node_of
from ridelab.simulator.drives.unpack_path import point_of, spot_after
from ridelab.simulator.support.jit import leaf, on_demand

NOT_PASSED = -1.0


@leaf
def _between(a: float, b: float, share: float) -> float:
    return a + (b - a) * share


@on_demand
def _along_road(metric: Metric, start: Place, end: Place, elapsed_s: float, total_s: float) -> Place:
    """A vehicle that is off the road belongs to the spot where it joins or left it, and owes the drive to that."""
    if elapsed_s < start[ACCESS]:
        share = elapsed_s / start[ACCESS]
        x, y = _between(start[X], start[U], share), _between(start[Y], start[V], share)
        return x, y, start[U], start[V], start[NODE], start[ACCESS] - elapsed_s
    off_road_s = elapsed_s - (total_s - end[ACCESS])
    if off_road_s > 0.0 and end[ACCESS] > 0.0:
        share = off_road_s / end[ACCESS]
        return _between(end[U], end[X], share), _between(end[V], end[Y], share), end[U], end[V], end[NODE], off_road_s
    ticks = (elapsed_s - start[ACCESS]) * TICKS_PER_SECOND
    at = spot_after(metric.ends, metric.labels, start[NODE], end[NODE], ticks)
    x, y = point_of(metric.ends, metric.nodes, at)
    return x, y, x, y, at, 0.0


@leaf
def _nearest_node(metric: Metric, x: float, y: float) -> int:
    """Find the point's rank from west to east, and look both ways from there until the nodes are too far off."""
    nodes = metric.nodes
    low, high = 0, len(nodes)
    while low < high:
        middle = (low + high) // 2
        if nodes[int(nodes[middle, WEST_TO_EAST]), X] < x:
            low = middle + 1
        else:
            high = middle
    nearest = 0
    least_square = math.inf
    for rank, step in (low - 1, -1), (low, 1):
        while 0 <= rank < len(nodes):
            node = int(nodes[rank, WEST_TO_EAST])
            dx, dy = nodes[node, X] - x, nodes[node, Y] - y
            if dx * dx >= least_square:
                break
            if dx * dx + dy * dy < least_square:
                nearest = node
                least_square = dx * dx + dy * dy
            rank += step
    return nearest


@on_demand
def _along_matrix(metric: Metric, start: Place, end: Place, x: float, y: float, elapsed_s: float) -> Place:
    """A matrix knows only its locations, so a vehicle belongs to the nearest one, as any point does.

    Its access time is how far it is ahead of, or behind, a vehicle that had driven straight to that location. A nearby
    location can be a long drive away, as across a river. Then one end of the drive is the better choice.
    """
    best = node_of(start)
    least_s = math.inf
    for node in _nearest_node(metric, x, y), node_of(start), node_of(end):
        offset_s = abs(start[ACCESS] + metric.times[node_of(start), node] - elapsed_s)
        if offset_s < least_s:
            best = node
            least_s = offset_s
    return x, y, metric.nodes[best, X], metric.nodes[best, Y], float(best), least_s


@leaf
def place_along(metric: Metric, start: Place, end: Place, share: float) -> Place:
    """Where a vehicle is after `share` of the time from `start` to `end`.

    The result's access time is set so that no detour through it beats the direct drive from `start`.
    Without that, diverting a vehicle could teleport it, and lower bounds would fail.
    """
    return end if share >= 1.0 else _place_between(metric, start, end, share)


@on_demand
def _place_between(metric: Metric, start: Place, end: Place, share: float) -> Place:
    total_s = exact_seconds(metric, start, end)
    if share * total_s <= 0.0:
        return start
    x, y, u, v, node, access_s = _along_path(metric, start, end, share, total_s)
    if metric.round_s > 0.0:  # it still owes its share of the rounding
        access_s += (1 - share) * max(drive_seconds(metric, start, end) / metric.slowness - total_s, 0.0)
    return x, y, u, v, node, access_s


@leaf
def _along_path(metric: Metric, start: Place, end: Place, share: float, total_s: float) -> Place:
    elapsed_s = share * total_s
    if metric.kind == ROADS:
        return _along_road(metric, start, end, elapsed_s, total_s)
    x, y = _between(start[X], end[X], share), _between(start[Y], end[Y], share)
    if metric.kind == TABLE:
        return _along_matrix(metric, start, end, x, y, elapsed_s)
    u, v = _between(start[U], end[U], share), _between(start[V], end[V], share)
    owed_s = start[ACCESS] + planar_seconds(metric, u - start[U], v - start[V]) - elapsed_s
    # A vehicle that has nearly arrived must not get away more quickly than one that has.
    access_s = max(owed_s, share * end[ACCESS])
    return x, y, u, v, 0.0, access_s if access_s > 1e-9 else 0.0


@leaf
def _share_of_line(
    metric: Metric, from_xy: tuple[float, float], to_xy: tuple[float, float], from_share: float, point: Place
) -> float:
    """How far along a straight line a point lies, from `from_share` to 1; or NOT_PASSED."""
    line_x, line_y = to_xy[X] - from_xy[X], to_xy[Y] - from_xy[Y]
    point_x, point_y = point[X] - from_xy[X], point[Y] - from_xy[Y]
    square = line_x * line_x + line_y * line_y
    nearest = (point_x * line_x + point_y * line_y) / square if square > 0.0 else 0.0
    share = min(max(nearest, from_share), 1.0)
    if math.hypot(point_x - share * line_x, point_y - share * line_y) > metric.precision_m:
        return NOT_PASSED
    return share


@on_demand
def _share_of_road(metric: Metric, start: Place, end: Place, from_share: float, point: Place) -> float:
    """A point may be passed before the road, on it, or after it. Look where the vehicle is at each of those times."""
    total_s = exact_seconds(metric, start, end)
    if total_s == 0.0:
        return NOT_PASSED
    joining = _share_of_line(metric, (start[X], start[Y]), (start[U], start[V]), 0.0, point)
    leaving = _share_of_line(metric, (end[X], end[Y]), (end[U], end[V]), 0.0, point)
    on_road_s = quickest(metric.ends, metric.labels, start[NODE], point[NODE])[0] / TICKS_PER_SECOND
    for time_s in total_s - leaving * end[ACCESS], start[ACCESS] + on_road_s, joining * start[ACCESS]:
        share = min(max(time_s / total_s, from_share), 1.0)
        there = place_along(metric, start, end, share)
        if math.hypot(there[X] - point[X], there[Y] - point[Y]) <= metric.precision_m:
            return share
    return NOT_PASSED


@on_demand
def share_at(metric: Metric, start: Place, end: Place, from_share: float, point: Place) -> float:
    """The share of a drive's time at which a vehicle passes a point, from `from_share` on; or NOT_PASSED."""
    if metric.kind == ROADS:
        return _share_of_road(metric, start, end, from_share, point)
    return _share_of_line(metric, (start[X], start[Y]), (end[X], end[Y]), from_share, point)
