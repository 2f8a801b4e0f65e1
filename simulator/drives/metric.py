"""The compiled form of a travel model, which every kernel shares.

    drive_seconds(a, b) = a[ACCESS] + core time from a to b + b[ACCESS]

The core time is a distance between the two places' `U, V` coordinates, an entry in a table, or the quickest way
by road. The sum may be rounded up, and is then multiplied by the slowness.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridelab.simulator.drives.hub_labels import TICKS_PER_SECOND, LinkEnd, quickest, quickest_metres
from ridelab.simulator.drives.places import ACCESS, NODE, Place, U, V, X, Y, node_of, place_at, same_place
from ridelab.simulator.support.jit import Floats, Ints, leaf, lean
from ridelab.simulator.support.jit.records import Records

EUCLIDEAN, RECTILINEAR, TABLE, ROADS = range(4)  # the kinds of core time
# A table's columns of `Metric.nodes` after X and Y: the fewest seconds per straight metre from the node and to it, and
# a list of all the nodes from west to east.
LEAST_PACE_FROM, LEAST_PACE_TO, WEST_TO_EAST = 2, 3, 4
NEARLY_WHOLE = 1e-9  # a time that passes a step by this share of one is not rounded up to the next


class Metric(NamedTuple):
    """A travel model as plain numbers and arrays, for Numba. Get it from `travel.metric`, and pass it on whole."""

    kind: int
    pace: float  # seconds per metre; for a table, a typical one
    power: float = 1.0  # a Euclidean distance is raised to this
    slowness: float = 1.0  # multiplies every time
    times: NDArray[np.float32] = np.zeros((0, 0), np.float32)  # a table's seconds; on roads, see `landmarks.py`
    nodes: Floats = np.zeros((0, 5))  # a table's locations, or the points that give roads their shapes
    # On roads: see `hub_labels.py`
    ends: Records[LinkEnd] = LinkEnd.array(0)
    labels: Ints = np.zeros(0, np.int64)
    lengths: NDArray[np.float32] = np.zeros(0, np.float32)
    precision_m: float = 0.01  # a point this near to a path lies on it
    round_s: float = 0.0  # every drive is rounded up to a multiple of this, unless it is 0


@leaf
def slowed_metric(metric: Metric, factor: float) -> Metric:
    """`metric._replace(slowness=...)`, which Numba lacks."""
    kind, pace, power, slowness, times, nodes, ends, labels, lengths, precision_m, round_s = metric
    return Metric(kind, pace, power, slowness * factor, times, nodes, ends, labels, lengths, precision_m, round_s)


@leaf
def is_planar(metric: Metric) -> bool:
    """Whether a time depends on nothing but an offset in `U` and `V`."""
    return metric.kind <= RECTILINEAR


@leaf
def planar_seconds(metric: Metric, du: float, dv: float) -> float:
    """The core time across an offset in `U` and `V`, for a model without a table."""
    if metric.kind == RECTILINEAR:
        return (abs(du) + abs(dv)) * metric.pace
    length = math.sqrt(du * du + dv * dv)
    if metric.power != 1.0:
        length = length**metric.power
    return length * metric.pace


@leaf
def exact_seconds(metric: Metric, start: Place, end: Place) -> float:
    """A drive's time before it is rounded or slowed."""
    if same_place(start, end):
        return 0.0
    if metric.kind == TABLE:
        core = float(metric.times[node_of(start), node_of(end)])
    elif metric.kind == ROADS:
        core = quickest(metric.ends, metric.labels, start[NODE], end[NODE])[0] / TICKS_PER_SECOND
    else:
        core = planar_seconds(metric, start[U] - end[U], start[V] - end[V])
    return start[ACCESS] + core + end[ACCESS]


@leaf
def rounded_and_slowed(metric: Metric, exact_s: float) -> float:
    if metric.round_s > 0.0:
        exact_s = math.ceil(exact_s / metric.round_s - NEARLY_WHOLE) * metric.round_s
    return exact_s * metric.slowness


@leaf
def drive_seconds(metric: Metric, start: Place, end: Place) -> float:
    """The seconds that a drive takes: `travel.time` for compiled code.

    Args:
        metric: The travel model, as `travel.metric`.
        start: Where the drive starts, from `place_at`.
        end: Where it ends, from `place_at`.
    """
    return rounded_and_slowed(metric, exact_seconds(metric, start, end))


@leaf
def drive_metres(metric: Metric, start: Place, end: Place) -> float:
    """The length of a drive. A model that knows no streets takes the straight line."""
    if metric.kind == RECTILINEAR:
        return abs(start[U] - end[U]) + abs(start[V] - end[V])
    if metric.kind == ROADS and not same_place(start, end):
        to_the_road = math.hypot(start[X] - start[U], start[Y] - start[V])
        from_the_road = math.hypot(end[X] - end[U], end[Y] - end[V])
        on_the_road = quickest_metres(metric.ends, metric.labels, metric.lengths, start[NODE], end[NODE])
        return to_the_road + on_the_road + from_the_road
    return math.hypot(start[X] - end[X], start[Y] - end[Y])


@lean
def paired_seconds(metric: Metric, starts: Floats, ends: Floats, out: Floats) -> None:
    """Row by row; a side with one row is paired with every row of the other."""
    for i in range(len(out)):
        start = place_at(starts, min(i, len(starts) - 1))
        end = place_at(ends, min(i, len(ends) - 1))
        out[i] = drive_seconds(metric, start, end)


@lean
def paired_metres(metric: Metric, starts: Floats, ends: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = drive_metres(metric, place_at(starts, i), place_at(ends, i))


@lean
def all_seconds(metric: Metric, starts: Floats, ends: Floats, out: Floats) -> None:
    for i in range(len(starts)):
        for j in range(len(ends)):
            out[i, j] = drive_seconds(metric, place_at(starts, i), place_at(ends, j))
