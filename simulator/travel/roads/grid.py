"""A grid over the map that lists the stretches of road in each cell: to find the nearest road, and the quickest nearby.

A *stretch* is the straight line from one of a link's points to the next, and is known by the row of the first.
"""

import math
from typing import NamedTuple

import numpy as np

from ridelab.simulator.drives.hub_labels import spot
from ridelab.simulator.drives.places import X, Y
from ridelab.simulator.drives.unpack_path import SHARE
from ridelab.simulator.support.jit import Floats, Ints, kernel

CELL_M = 150.0
MOST_CELLS = 2000  # on a side
CELLS_PER_STRETCH = 16  # at most, so that a small network has a small grid
AT_A_POINT_M = 0.25  # a spot this near to one of a link's points is that point, so that rounding passes no junction
NODE_LEAD_M = 0.001  # a point that is a node joins that node, and not a road that passes over it


class Grid(NamedTuple):
    """A stretch is listed where it has a sample, and those are at most half a cell apart."""

    frame: Floats  # the x and y of the lower left corner, and a cell's side
    firsts: Ints  # by a cell's column and row: where its stretches begin. A column has one more for where they end
    stretches: Ints

    @classmethod
    def over(cls, points: Floats, stretches: Ints) -> "Grid":
        corner, extent = points[:, :2].min(axis=0), np.ptp(points[:, :2], axis=0)
        across = min(MOST_CELLS, math.sqrt(CELLS_PER_STRETCH * len(stretches)))
        cell_m = max(CELL_M, extent.max() / across)
        columns, rows = (extent // cell_m).astype(int) + 1
        begin, line = points[stretches, :2], points[stretches + 1, :2] - points[stretches, :2]
        samples = (2 * np.hypot(*line.T) // cell_m).astype(int) + 2
        owner = np.repeat(np.arange(len(stretches)), samples)
        along = (np.arange(len(owner)) - (samples.cumsum() - samples)[owner]) / (samples[owner] - 1)
        cells = ((begin[owner] + along[:, None] * line[owner] - corner) // cell_m).astype(int)
        cell = np.clip(cells, 0, (columns - 1, rows - 1)) @ (rows + 1, 1)
        is_new = (np.diff(cell, prepend=-1) != 0) | (np.diff(owner, prepend=-1) != 0)
        order = np.flatnonzero(is_new)[np.argsort(cell[is_new], kind="stable")]
        firsts = np.searchsorted(cell[order], np.arange(columns * (rows + 1))).reshape(columns, -1)
        return cls(np.append(corner, cell_m), firsts, stretches[owner[order]])

    def around(self, point: Floats, radius_m: float) -> Ints:
        """The stretches within a radius of a point, and some more."""
        cell_m, last = self.frame[2], np.subtract(self.firsts.shape, (1, 2))
        reach_m = min(radius_m, cell_m * MOST_CELLS) + cell_m
        low, high = (
            np.clip((point + side * reach_m - self.frame[:2]) // cell_m, 0, last).astype(int) for side in (-1, 1)
        )
        columns = self.firsts[low[0] : high[0] + 1]
        return np.unique(np.concatenate([self.stretches[firsts[low[1]] : firsts[high[1] + 1]] for firsts in columns]))

    def most_nearby(self, values: Floats, radius_m: float) -> Floats:
        """For each stretch, the greatest value of any within a radius of it, or a little further. Both are by row."""
        from scipy.ndimage import maximum_filter

        cell = np.repeat(np.arange(self.firsts.size), np.diff(self.firsts.ravel(), append=len(self.stretches)))
        in_cell, nearby = np.zeros(self.firsts.size), np.zeros(len(values))
        np.maximum.at(in_cell, cell, values[self.stretches])
        cells = math.ceil(radius_m / self.frame[2] + 0.5)
        around = maximum_filter(in_cell.reshape(self.firsts.shape), 2 * cells + 1, mode="constant")
        np.maximum.at(nearby, self.stretches, around.ravel()[cell])
        return nearby


@kernel
def nearest_spots(grid: Grid, points: Floats, link_of: Ints, wanted: Floats, furthest_m: float) -> Floats:
    """For each wanted x and y: the x and y of the nearest spot on a road, that spot, and the metres to it.

    The search ends a little beyond `furthest_m`. If it finds nothing, the metres are infinite.
    """
    left, bottom, cell_m = grid.frame[0], grid.frame[1], grid.frame[2]
    columns, rows = grid.firsts.shape[0], grid.firsts.shape[1] - 1
    found = np.zeros((len(wanted), 4))
    for row in range(len(wanted)):
        x, y = wanted[row, X], wanted[row, Y]
        home_column = int(min(max((x - left) / cell_m, 0.0), columns - 1.0))
        home_row = int(min(max((y - bottom) / cell_m, 0.0), rows - 1.0))
        least_m, to_beat_m, best, best_along = np.inf, np.inf, 0, 0.0
        for ring in range(max(columns, rows)):
            if (ring - 1.25) * cell_m > min(least_m, furthest_m):
                break
            for column in range(max(home_column - ring, 0), min(home_column + ring + 1, columns)):
                step = 1 if abs(column - home_column) == ring else 2 * ring
                for cell_row in range(home_row - ring, home_row + ring + 1, step):
                    if not 0 <= cell_row < rows:
                        continue
                    for listed in range(grid.firsts[column, cell_row], grid.firsts[column, cell_row + 1]):
                        stretch = grid.stretches[listed]
                        metres, along = _to_stretch(points, stretch, x, y)
                        score_m = metres if 0.0 < along < 1.0 else metres - NODE_LEAD_M
                        if score_m < to_beat_m:
                            least_m, to_beat_m, best, best_along = metres, score_m, stretch, along
        for column in X, Y, SHARE:
            found[row, column] = points[best, column] * (1 - best_along) + points[best + 1, column] * best_along
        found[row, 2], found[row, 3] = spot(link_of[best], found[row, SHARE]), least_m
    return found


@kernel
def _to_stretch(points: Floats, stretch: int, x: float, y: float) -> tuple[float, float]:
    """The metres from a point to a stretch, and how far along the stretch that is."""
    line_x, line_y = points[stretch + 1, X] - points[stretch, X], points[stretch + 1, Y] - points[stretch, Y]
    dx, dy = x - points[stretch, X], y - points[stretch, Y]
    length = math.sqrt(line_x**2 + line_y**2)
    along_m = (dx * line_x + dy * line_y) / length if length > 0.0 else 0.0
    if min(along_m, length - along_m) < AT_A_POINT_M:
        along = 1.0 if along_m > length / 2 else 0.0
    else:
        along = along_m / length
    return math.sqrt((dx - along * line_x) ** 2 + (dy - along * line_y) ** 2), along
