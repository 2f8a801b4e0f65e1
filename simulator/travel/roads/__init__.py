"""Quickest paths on a road network of any city's size.

`links.py` merges the nodes that only shape a road. `dissection.py` and `hierarchy.py` then work out labels, from which
`drives/hub_labels.py` reads a drive's time and `drives/unpack_path.py` its streets. `access.py` joins points to the
roads, with the help of `grid.py`. `calibration.py` fits the speeds to real trips.
"""

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.drives.hub_labels import MIDDLE_M, MOST_TICKS, NEAR_M, TICKS_PER_SECOND, LinkEnd
from ridelab.simulator.drives.landmarks import LANDMARKS, spread_over
from ridelab.simulator.drives.many_to_many import all_ticks
from ridelab.simulator.drives.metric import ROADS, Metric
from ridelab.simulator.drives.places import ACCESS, NODE, UV, XY
from ridelab.simulator.drives.unpack_path import SHARE, pieces_of
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints
from ridelab.simulator.travel.base import Travel
from ridelab.simulator.travel.roads.access import Access
from ridelab.simulator.travel.roads.hierarchy import Hierarchy
from ridelab.simulator.travel.roads.links import Edges, Links, links_of

ACCESS_PACE = 0.2  # seconds per metre between a point and its road
FEW_PAIRS = 2000  # which are quicker one by one


class Roads(Travel):
    """Quickest paths on a directed graph.

    Only the largest part in which every node can reach every other is used. A point is joined in a straight line, at
    18 km/h, to the nearest road on which a vehicle may stop. A vehicle may turn round anywhere on a two-way road.

    Args:
        nodes: An x, y in metres for each junction, and for each bend in a road.
        edges: A row for each one-way road: the node that it leaves and the node that it enters, as rows of `nodes`.
        seconds: The time that each road takes.
        metres: The length of each road. By default, the straight line between its ends.
        snap: The furthest that a point may be from its road, in metres.
        kinds: A whole number for each road's class. When speeds are fitted, each class gets its own.
        busy: The x, y of some points where drives will start and end. They make searches quicker, and change no time.
        may_stop: For each road, whether riders may get in and out on it. They may not on a motorway, or in a tunnel.
        shores: A row of x, y, x, y for each straight piece of a shore. No point joins a road across two of them.

    Attributes:
        cut_off: The x, y of the nodes that are not used.
    """

    def __init__(
        self,
        nodes: ArrayLike,
        edges: ArrayLike,
        seconds: ArrayLike,
        metres: ArrayLike | None = None,
        snap: float = 500.0,
        kinds: ArrayLike = 0,
        busy: ArrayLike | None = None,
        may_stop: ArrayLike = True,
        shores: ArrayLike = (),
    ) -> None:
        points = np.array(nodes, float)
        is_sound = points.ndim == 2 and points.shape[1] == 2 and (np.abs(points) < limits.METRES).all()
        require(is_sound, "nodes of a road network must be rows of finite x, y")
        limits.check(len(points), limits.ROAD_NODES, "nodes of a road network", limits.CUT_IT_DOWN)
        # No link may have both kinds of road, so the last bit of a kind says for a while whether it has stops.
        checked = _checked_edges(points, edges, seconds, metres, 2 * np.asarray(kinds) + np.asarray(may_stop, bool))
        links, kept = links_of(points, checked)
        has_stops, links = links.kinds % 2 == 1, links._replace(kinds=links.kinds // 2)
        self.snap = snap
        self.cut_off = points[~kept]
        self.summary = f"quickest paths on {kept.sum():,} road nodes"
        if len(self.cut_off):
            self.summary += f" ({len(self.cut_off):,} more are cut off)"
        self._links = links
        self._link_of = np.repeat(np.arange(len(links.kinds)), np.diff(links.point_rows)[:, 0] + 1)  # by point
        self._stretches = np.flatnonzero(self._link_of[:-1] == self._link_of[1:])
        self._access = Access(links.points, self._link_of, self._stretches, has_stops, np.array(shores, float), snap)
        ends = np.column_stack([checked.tails, checked.heads])
        if len(apart := ends[~kept[ends].all(axis=1)]):
            self._access.add_islands(points, apart)
        self._hierarchy = Hierarchy(links.junctions, links.places)
        landmarks = spread_over(links.places if busy is None else np.asarray(busy, float))
        self._landmarks = np.floor(self._access.nearest(landmarks)[:, 2])  # as spots at junctions
        self._set_times(links.seconds)

    def _set_times(self, seconds: Floats, stop_s: float = 0.0, for_searches: bool = True) -> None:
        """`seconds` is like that of `Links`. `stop_s` is the time to get going from a point, or to stop at one."""
        links, self._stop_s = self._links, stop_s
        self.metric = Metric(ROADS, 1.0)  # which frees the memory of any earlier labels
        ticks = np.maximum(np.round(seconds * TICKS_PER_SECOND), 1)
        require(ticks[ticks < np.inf].max() < MOST_TICKS / 4, "a road takes over 18 hours. Are the times in seconds?")
        labels = self._hierarchy.labels(ticks, links.metres)
        junction = links.junctions.ravel()
        ends = LinkEnd.array(len(junction))
        ends["ticks"], ends["metres"], ends["point"] = ticks.ravel(), links.metres.ravel(), links.point_rows.ravel()
        ends["label_out"], ends["label_in"] = labels.firsts[junction].T
        ends["junction"], ends["next_end"] = junction, _rings(junction)
        self.metric = Metric(ROADS, 1.0, nodes=links.points, ends=ends, labels=labels.entries, lengths=labels.metres)
        self.symmetric = bool(np.array_equal(ticks[:, 0], ticks[:, 1]))
        if for_searches:
            self._add_bounds(ticks)

    def _add_bounds(self, ticks: Floats) -> None:
        """What the spatial index prunes by: the least paces, and the landmarks."""
        links, ends = self._links, self.metric.ends
        speeds = np.maximum(_top_speeds(links, self._link_of, ticks), 1e-9)
        for field, radius_m in ("near_pace", NEAR_M), ("middle_pace", MIDDLE_M):
            nearby = np.maximum.reduceat(self._access.grid.most_nearby(speeds, radius_m), links.point_rows[:, 0])
            ends[field] = ((1 - 1e-6) / nearby).repeat(2)
        ends["far_pace"] = (1 - 1e-6) / speeds.max()

        spots = np.empty(links.junctions.max() + 1)
        spots[ends["junction"]] = np.arange(len(ends)) / 2
        table = np.empty((len(spots), 2, LANDMARKS), np.float32)
        table[:] = all_ticks(ends, self.metric.labels, spots, self._landmarks, True)[:, None]
        if not self.symmetric:
            table[:, 1] = all_ticks(ends, self.metric.labels, spots, self._landmarks, False)
        self.metric = self.metric._replace(
            pace=float(np.median(ends["near_pace"])), times=table.reshape(len(spots), -1)
        )

    @property
    def streets(self) -> Floats:
        """The roads in use, for drawing: a row of x, y, x, y for each straight stretch."""
        points = self._links.points[:, XY]
        return np.hstack([points[self._stretches], points[self._stretches + 1]])

    def _annotate(self, places: Floats) -> None:
        found, _ = self._access.spots(places)
        places[:, UV], places[:, NODE] = found[:, :2], found[:, 2]
        places[:, ACCESS] = np.where(found[:, 3] > 1e-6, found[:, 3] * ACCESS_PACE, 0.0) + self._stop_s

    def covers(self, points: Floats) -> Flags:
        return self._access.covers(points)

    def matrix(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        a, b, metric = self._rows(starts), self._rows(ends), self.metric
        if len(a) * len(b) <= FEW_PAIRS or metric.round_s:
            return super().matrix(a, b)
        if len(a) >= len(b):
            ticks = all_ticks(metric.ends, metric.labels, a[:, NODE].copy(), b[:, NODE].copy(), True)
        else:
            ticks = all_ticks(metric.ends, metric.labels, b[:, NODE].copy(), a[:, NODE].copy(), False).T
        seconds = (a[:, ACCESS, None] + ticks / TICKS_PER_SECOND + b[:, ACCESS]) * metric.slowness
        rows, columns = np.nonzero(ticks == 0)
        seconds[rows, columns] = self.time(a[rows], b[columns])  # no time at all, if it is the very same place
        return seconds

    def top_speeds(self, places: Floats) -> tuple[float, Floats]:
        speeds = _top_speeds(self._links, self._link_of, self.metric.ends["ticks"].reshape(-1, 2))
        return 0.0, np.column_stack([self.streets, speeds[self._stretches] / self.metric.slowness])

    def paths(self, starts: ArrayLike, ends: ArrayLike) -> tuple[Ints, Floats]:
        """The ways that some drives take, for drawing.

        Args:
            starts: Where the drives start.
            ends: Where each ends.

        Returns:
            For each point on the way, drive after drive: the drive's row; and the point's x and y, with the share of
                the drive's time after which it is passed.
        """
        a, b = self._rows(starts), self._rows(ends)
        drive, toward, begin, stop = self._pieces(a, b)
        points, link = self._links.points, toward // 2
        spots = self._link_of + points[:, SHARE] / 2  # which never fall
        low = np.searchsorted(spots, link + np.minimum(begin, stop) / 2, "right")
        counts = np.maximum(np.searchsorted(spots, link + np.maximum(begin, stop) / 2) - low, 0) + 1
        # Each piece has the bends that lie inside it, and then its own end.
        piece = np.repeat(np.arange(len(drive)), counts)
        nth = np.arange(len(piece)) - (counts.cumsum() - counts)[piece]
        bend = low[piece] + np.where(toward[piece] % 2, nth, counts[piece] - 2 - nth)
        share = np.where(nth == counts[piece] - 1, stop[piece], points[:, SHARE].take(bend, mode="clip"))
        link_s = self.metric.ends["ticks"][toward] / TICKS_PER_SECOND
        piece_s = np.abs(stop - begin) * link_s
        on_road_s = np.bincount(drive, piece_s, len(a))
        before_s = piece_s.cumsum() - piece_s - (on_road_s.cumsum() - on_road_s)[drive] + a[drive, ACCESS]
        total_s = a[:, ACCESS] + on_road_s + b[:, ACCESS]

        on_road = [np.interp(link[piece] + share / 2, spots, points[:, axis]) for axis in range(2)]
        rows = np.arange(len(a))
        owner = np.concatenate([rows, rows, drive[piece], rows])
        xy = np.vstack([a[:, XY], a[:, UV], np.transpose(on_road), b[:, XY]])
        times_s = np.concatenate(
            [0 * rows, a[:, ACCESS], before_s[piece] + np.abs(share - begin[piece]) * link_s[piece], total_s]
        )
        order = np.argsort(owner, kind="stable")
        shares = np.divide(times_s, total_s[owner], out=np.ones(len(owner)), where=total_s[owner] > 0)
        return owner[order], np.column_stack([xy, shares])[order]

    def _pieces(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """The columns of `pieces_of`, for the drives between some places."""
        table = pieces_of(self.metric.ends, self.metric.labels, starts[:, NODE].copy(), ends[:, NODE].copy())
        return table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2], table[:, 3]


def _checked_edges(
    points: Floats, edges: ArrayLike, seconds: ArrayLike, metres: ArrayLike | None, kinds: ArrayLike
) -> Edges:
    ends = np.array(edges, np.int64)
    times = np.array(seconds, float)
    require(
        len(ends) and ends.shape == (len(times), 2), "a road network needs edges, each with a tail, a head and a time"
    )
    require(0 <= ends.min() <= ends.max() < len(points), "an edge of the road network leads to a node that it lacks")
    tails, heads = ends.T
    lengths = np.hypot(*(points[tails] - points[heads]).T) if metres is None else np.array(metres, float)
    sound = (times >= 0) & (times < 1e6) & (lengths >= 0) & (lengths < 1e6)
    require(sound.all(), "the times and lengths of roads must be at least 0, and under a million seconds and metres")
    return Edges(tails, heads, times, lengths, np.broadcast_to(np.asarray(kinds, np.int64), len(times)))


def _rings(junction: Ints) -> Ints:
    """For each end of a link, the next one at its junction. The last is followed by the first."""
    order = np.argsort(junction, kind="stable")
    is_first = np.diff(junction[order], prepend=-1) > 0
    following = np.roll(order, -1)
    following[np.roll(is_first, -1)] = order[is_first]
    rings = np.empty_like(order)
    rings[order] = following
    return rings


def _top_speeds(links: Links, link_of: Ints, ticks: Floats) -> Floats:
    """For each point, the speed on the stretch that starts there, in its quicker direction. 0 for a link's last."""
    steps = np.diff(links.points, axis=0, append=0)
    seconds = steps[:, SHARE] * ticks.min(axis=1)[link_of] / TICKS_PER_SECOND
    speeds = np.hypot(*steps[:, XY].T) / np.maximum(seconds, 1e-12)
    speeds[links.point_rows[:, 1]] = 0.0
    return speeds
