"""Where a point joins the roads: at the nearest spot at which a vehicle may stop, and which is not across water."""

from typing import Any

import numpy as np

from ridelab.simulator.drives.places import XY
from ridelab.simulator.support.jit import Flags, Floats, Ints
from ridelab.simulator.travel.roads.grid import Grid, nearest_spots

ON_THE_ROAD_M = 1e-6
METRES = 3  # the column of `nearest_spots` that has the distance
ISLAND_M = 100.0  # roads that are cut off are an island if all of them are further than this from the others


class Access:
    """Finds the spots of points.

    Args:
        points: Those of the links, and `link_of` has the link of each.
        link_of: See `points`.
        stretches: The rows of the points at which a straight stretch begins.
        may_stop: For each link, whether riders may get in and out on it.
        shores: A row of x, y, x, y for each straight piece of a shore. A way that crosses two is across water.
        snap: The furthest that a point may be from its road.

    Attributes:
        grid: Of all the stretches.
    """

    def __init__(
        self, points: Floats, link_of: Ints, stretches: Ints, may_stop: Flags, shores: Floats, snap: float
    ) -> None:
        self._points, self._link_of, self._snap = points, link_of, float(snap)
        self.grid = self._stops = Grid.over(points, stretches)
        if may_stop.any() and not may_stop.all():
            self._stops = Grid.over(points, stretches[may_stop[link_of[stretches]]])
        self._shores: Any = None
        if len(shores):
            import shapely

            self._shores = shapely.STRtree(shapely.linestrings(shores.reshape(-1, 2, 2)))
        self._islands: tuple[Grid, Floats, Ints] | None = None

    def nearest(self, points: Floats, furthest_m: float = np.inf, grid: Grid | None = None) -> Floats:
        """The rows of `nearest_spots`, on any road."""
        wanted = np.ascontiguousarray(points[:, XY], float)
        return nearest_spots(grid or self.grid, self._points, self._link_of, wanted, furthest_m)

    def spots(self, points: Floats, furthest_m: float = np.inf) -> tuple[Floats, Flags]:
        """The rows of `nearest_spots` where some points join, and whether each can do so without crossing water."""
        found = self.nearest(points, furthest_m, self._stops)
        if self._stops is not self.grid:  # a vehicle that is on its way may be anywhere
            on_any = self.nearest(points, 0.0)
            is_on = on_any[:, METRES] <= ON_THE_ROAD_M
            found[is_on] = on_any[is_on]
        is_dry = np.ones(len(points), bool)
        if self._shores is not None:
            rows = np.flatnonzero((found[:, METRES] > 1) & (found[:, METRES] <= self._snap))
            for row in rows[self._cross_water(points[rows][:, XY], found[rows, :2])]:
                spot = self._dry_spot(points[row, XY])
                is_dry[row] = spot is not None
                found[row] = found[row] if spot is None else spot
        return found, is_dry

    def covers(self, points: Floats) -> Flags:
        found, is_dry = self.spots(points, self._snap)
        is_covered = (found[:, METRES] <= self._snap) & is_dry
        if self._islands:
            on_island = nearest_spots(*self._islands, np.ascontiguousarray(points[:, XY], float), self._snap)
            is_covered &= on_island[:, METRES] >= found[:, METRES]
        return is_covered

    def add_islands(self, nodes: Floats, edges: Ints) -> None:
        """Note the parts that lie apart from the roads in use, of some edges that are cut off from those."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        used, ends = np.unique(edges, return_inverse=True)
        tails, heads = ends.reshape(-1, 2).T.astype(np.int32)
        _, part = connected_components(coo_array((np.ones(len(tails)), (tails, heads)), (len(used),) * 2), False)
        is_near = self.nearest(nodes[used], ISLAND_M)[:, METRES] <= ISLAND_M
        apart = edges[~np.isin(part[tails], part[is_near])]
        if len(apart):
            points = np.column_stack([nodes[apart.ravel()], np.zeros(apart.size)])
            self._islands = Grid.over(points, np.arange(0, apart.size, 2)), points, np.zeros(apart.size, np.int64)

    def _cross_water(self, starts: Floats, ends: Floats) -> Flags:
        import shapely

        lines, _ = self._shores.query(shapely.linestrings(np.stack([starts, ends], axis=1)), "intersects")
        return np.bincount(lines, minlength=len(starts)) > 1

    def _dry_spot(self, point: Floats) -> Floats | None:
        """The nearest spot on a point's own side of the water, if there is one within the snap."""
        stretches = self._stops.around(point, self._snap)
        begin = self._points[stretches, :2]
        line = self._points[stretches + 1, :2] - begin
        along = np.clip(((point - begin) * line).sum(axis=1) / np.maximum((line**2).sum(axis=1), 1e-12), 0, 1)
        nearest = begin + along[:, None] * line
        metres = np.hypot(*(nearest - point).T)
        metres[self._cross_water(np.broadcast_to(point, nearest.shape), nearest)] = np.inf
        if metres.min() > self._snap:
            return None
        [spot] = self.nearest(nearest[[metres.argmin()]], grid=self._stops)
        return np.append(spot[:METRES], metres.min())
