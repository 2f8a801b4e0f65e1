"""The grid on which a potential is held, and a problem's requests and vehicles as points on it.

A potential is an array with a row for each node of the plane, and a column for each step of time. Between them it is
linear along each axis. Its last columns are 0, and so is all that comes later. Times here are counted in steps.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridelab.simulator.support.jit import Floats, Ints, kernel

ZERO_COLUMNS = 2  # the end of the last step, and one more so that no kernel need check for the end
EVEN_SHARE = 0.15  # of a grid's lines are spread evenly, and the rest as the trips are
NARROWEST_M = 1.0


class Points(NamedTuple):
    """Points on a grid. Each lies in the cell whose lowest corner is `node`, at these shares of the way across."""

    node: Ints
    across_u: Floats
    across_v: Floats
    time: Floats


@dataclass(frozen=True)
class Grid:
    """Lines that cut the plane into cells, and equal steps of time. Node (i, j) has the number i * len(v) + j."""

    u: Floats
    v: Floats
    steps: int
    step_s: float

    @classmethod
    def around(cls, points: Floats, nodes: int, steps: int, span_s: float) -> "Grid":
        """A grid with about so many nodes, whose cells are small where the points are many."""
        spread_u, spread_v = np.subtract(*np.quantile(points, [0.9, 0.1], axis=0)) + NARROWEST_M
        lines_u = np.clip(round(np.sqrt(nodes * np.sqrt(spread_u / spread_v))), 2, nodes // 2)
        return cls(_lines(points[:, 0], lines_u), _lines(points[:, 1], nodes // lines_u), steps, span_s / steps)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.u), len(self.v), self.steps + ZERO_COLUMNS

    def locate(self, points: Floats, time_s: Floats) -> Points:
        (i, across_u), (j, across_v) = _cells(self.u, points[:, 0]), _cells(self.v, points[:, 1])
        return Points(i * len(self.v) + j, across_u, across_v, time_s / self.step_s)

    def speeds(self, anywhere: float, roads: Floats) -> Floats:
        """For each cell, the speed that nothing in it beats. See `Travel.top_speeds`."""
        speeds = np.full((len(self.u) - 1, len(self.v) - 1), anywhere)
        cells_u = np.sort(_cells(self.u, roads[:, [0, 2]])[0], axis=1)
        cells_v = np.sort(_cells(self.v, roads[:, [1, 3]])[0], axis=1)
        _raise_speeds(speeds, cells_u, cells_v, np.ascontiguousarray(roads[:, 4]))
        return speeds

    def resampled(self, potential: Floats, other: "Grid") -> Floats:
        """A potential on another grid, on this one."""
        times: list[Floats] = [np.arange(grid.shape[2], dtype=np.float64) * grid.step_s for grid in (self, other)]
        return along_axes(
            potential, _interpolation(self.u, other.u), _interpolation(self.v, other.v), _interpolation(*times)
        )


def along_axes(array: Floats, first: Floats, second: Floats, third: Floats) -> Floats:
    """An array of three axes, with each of them multiplied by a matrix."""
    array = second @ (array @ third.T)
    return (first @ array.reshape(len(array), -1)).reshape(len(first), *array.shape[1:])


def _lines(values: Floats, count: int) -> Floats:
    ordered = np.sort(values)
    span = max(ordered[-1] - ordered[0], NARROWEST_M)
    share = (1 - EVEN_SHARE) * np.linspace(0, 1, len(ordered)) + EVEN_SHARE * (ordered - ordered[0]) / span
    lines = np.interp(np.linspace(0, share[-1], count), share, ordered)
    # Many points may be in one place, and the lines must still differ.
    return np.maximum.accumulate(lines - NARROWEST_M * np.arange(count)) + NARROWEST_M * np.arange(count)


def _cells(lines: Floats, values: Floats) -> tuple[Ints, Floats]:
    """Along one axis: each value's cell, and how far across it lies. One beyond the grid is taken to its edge."""
    cell = (np.searchsorted(lines, values, side="right") - 1).clip(0, len(lines) - 2)
    return cell, ((values - lines[cell]) / (lines[cell + 1] - lines[cell])).clip(0, 1)


def _interpolation(wanted: Floats, known: Floats) -> Floats:
    return np.column_stack([np.interp(wanted, known, unit) for unit in np.eye(len(known))])


@kernel
def _raise_speeds(speeds: Floats, cells_u: Ints, cells_v: Ints, road_speeds: Floats) -> None:
    """Each road counts in every cell of the box around it."""
    for road, speed in enumerate(road_speeds):
        for i in range(cells_u[road, 0], cells_u[road, 1] + 1):
            for j in range(cells_v[road, 0], cells_v[road, 1] + 1):
                speeds[i, j] = max(speeds[i, j], speed)
