"""A quick lower bound on a drive by road, from its two ends' times to and from a few *landmarks*.

No drive from a to b is shorter than what it gains toward a landmark, or away from one (Goldberg and Harrelson, 2005).
Unlike a straight line, that knows of rivers and of slow districts. The table has a row for each junction, with its
ticks to each landmark, and then those from each.
"""

from typing import Any

import numpy as np

from ridelab.simulator.drives.hub_labels import LinkEnd, first_end, ticks_from_end, ticks_to_end
from ridelab.simulator.support.jit import Floats, leaf, on_demand
from ridelab.simulator.support.jit.records import Records

LANDMARKS = 32
MARKS = 2 * LANDMARKS
ROUNDING = 64  # ticks; more than the table's single precision can lose


def spread_over(points: Floats) -> Floats:
    """`LANDMARKS` of some points. Each next one is far from those so far, but no outlier."""
    points = points[:: 1 + len(points) // 20_000]
    chosen, metres = [], np.hypot(*(points - np.median(points, axis=0)).T)
    for number in range(LANDMARKS):
        rank = int((0.995 if number % 2 else 0.9) * (len(points) - 1))
        chosen.append(points[np.argpartition(metres, rank)[rank]])
        metres = np.minimum(metres, np.hypot(*(points - chosen[-1]).T))
    return np.array(chosen)


@on_demand
def write_marks(ends: Records[LinkEnd], table: np.ndarray, at: float, outward: bool, marks: Any) -> None:
    """A spot's *marks*: no drive is shorter than the rise in any of them, or without `outward` than its fall."""
    end, sign = first_end(at), 1.0 if outward else -1.0
    one, other = table[ends[end].junction], table[ends[end + 1].junction]
    to_one, to_other = ticks_to_end(ends, at, end), ticks_to_end(ends, at, end + 1)
    from_one, from_other = ticks_from_end(ends, end, at), ticks_from_end(ends, end + 1, at)
    for to in range(LANDMARKS):
        marks[to] = -sign * min(to_one + one[to], to_other + other[to])
    for back in range(LANDMARKS, MARKS):
        marks[back] = sign * min(from_one + one[back], from_other + other[back])


@leaf
def least_ticks(own: Any, marks: np.ndarray, row: int) -> float:
    """The bound between a spot with its `own` marks, and any whose marks are at least those in a row."""
    most: Any = np.int32(0)
    for column in range(MARKS):
        most = max(most, np.int32(marks[row, column] - own[column]))
    return max(most - ROUNDING, 0)
