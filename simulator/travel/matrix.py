"""The user's own table of times."""

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.drives.metric import LEAST_PACE_FROM, TABLE, Metric
from ridelab.simulator.drives.places import NODE, UV, XY, X, Y
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import InputError, require
from ridelab.simulator.support.jit import Flags, Floats, kernel
from ridelab.simulator.travel.base import Travel
from ridelab.simulator.travel.closure import shortest_times
from ridelab.simulator.travel.roads.links import largest_connected_part

LARGEST_CHECKED = 2500  # locations; checking the triangle inequality takes cubic time
ROUNDING = 2.0**-21  # a detour that gains less than this share is put down to single precision


class Matrix(Travel):
    """Your own times between some locations, as from a routing server. A point uses its nearest location.

    Args:
        locations: An x, y in metres for each location.
        seconds: A square array. Row i, column j is the drive from location i to location j.
        snap: The furthest that a point may be from its location, in metres.

    Attributes:
        cut_off: The x, y of the locations that are not used, since NaN or infinite times part them from the rest.
    """

    def __init__(self, locations: ArrayLike, seconds: ArrayLike, snap: float = 2000.0) -> None:
        from scipy.spatial import KDTree

        nodes = np.array(locations, float, order="C")
        is_sound = nodes.ndim == 2 and nodes.shape[1] == 2 and np.isfinite(nodes).all()
        require(is_sound, "locations of a matrix must be rows of finite x, y")
        limits.check(len(nodes), limits.NODES, "locations of a matrix", limits.CUT_IT_DOWN)
        times, kept = _checked_times(seconds, len(nodes))
        self.cut_off = nodes[~kept]
        nodes = nodes[kept]
        self.snap = snap
        self._tree = KDTree(nodes)
        paces = np.column_stack(_least_paces(times, nodes))
        columns = np.column_stack([nodes, paces, np.argsort(nodes[:, X], kind="stable")])
        self.metric = Metric(TABLE, float(np.median(paces)), times=times, nodes=columns)
        self.symmetric = bool(np.array_equal(times, times.T))
        checked = len(nodes) <= LARGEST_CHECKED
        self._is_own_closure = checked and not _has_shortcut(times, 0.0)
        self.triangle = self._is_own_closure or (checked and not _has_shortcut(times, ROUNDING))
        self.summary = f"a matrix of times between {len(nodes):,} locations"
        if len(self.cut_off):
            self.summary += f" (cut off and left out: {len(self.cut_off):,} more)"
        if not checked:
            self.summary += ", too many to check the triangle inequality"

    def _annotate(self, places: Floats) -> None:
        _, node = self._tree.query(places[:, XY])
        places[:, UV] = self.metric.nodes[node, XY]
        places[:, NODE] = node

    def top_speeds(self, places: Floats) -> tuple[float, Floats]:
        pace = self.metric.nodes[places[:, NODE].astype(int), LEAST_PACE_FROM].min() * self.metric.slowness
        return 1 / pace if pace else np.inf, np.zeros((0, 5))

    def covers(self, points: Floats) -> Flags:
        """A point belongs to its nearest location, so one that is nearest to a cut-off location is cut off too."""
        from scipy.spatial import KDTree

        metres_away, _ = self._tree.query(points[:, XY])
        to_cut_off_m, _ = KDTree(self.cut_off).query(points[:, XY])
        return metres_away <= np.minimum(self.snap, to_cut_off_m)

    def closure(self, places: Floats) -> tuple[Travel, Floats]:
        if self._is_own_closure:
            return self, places
        places = self._rows(places)
        used, places[:, NODE] = np.unique(places[:, NODE].astype(np.int64), return_inverse=True)
        shortest = Matrix(self.metric.nodes[used, XY], shortest_times(self.metric.times, used), self.snap)
        shortest.triangle = shortest._is_own_closure = True  # even if it is too large to check
        return shortest.slowed(self.metric.slowness), places


def _checked_times(seconds: ArrayLike, locations: int) -> tuple[np.ndarray, Flags]:
    """The times within the largest set of locations that can all reach each other, and which those are."""
    times = np.array(seconds, np.float32, order="C")
    if times.shape != (locations, locations):
        raise InputError(f"{locations} locations need a square matrix of that size, not one of shape {times.shape}")
    np.fill_diagonal(times, 0)
    kept = np.ones(locations, bool)
    usable = (times >= 0) & (times < limits.SECONDS)
    if usable.all():
        return times, kept
    part = largest_connected_part(usable)
    if part.sum() > max(1, locations / 2):  # with fewer, it is the file that is at fault, as when it has one triangle
        kept = part
    faults = np.argwhere(~usable & kept & kept[:, None])
    if len(faults):
        i, j = faults[0]
        time = "missing" if np.isnan(times[i, j]) else times[i, j]
        raise InputError(
            f"the time from location {i + 1} to location {j + 1} is {time}; it must be finite and at least 0"
        )
    return np.ascontiguousarray(times[np.ix_(kept, kept)]), kept


@kernel
def _has_shortcut(times: np.ndarray, margin: float) -> bool:
    """Whether some detour beats a direct time by more than the share `margin`."""
    for i in range(len(times)):
        found = False
        for via in range(len(times)):
            for j in range(len(times)):  # no early return in here, so that the loop is vectorised
                found |= times[i, j] > (np.float64(times[i, via]) + times[via, j]) * (1 + margin)
        if found:
            return True
    return False


@kernel
def _least_paces(times: np.ndarray, nodes: Floats) -> tuple[Floats, Floats]:
    """The fewest seconds for a straight-line metre, from each node and to it. The spatial index prunes by these."""
    from_node = np.full(len(nodes), 1e9)
    to_node = np.full(len(nodes), 1e9)
    for i in range(len(nodes)):
        for j in range(len(nodes)):
            metres = np.sqrt((nodes[i, X] - nodes[j, X]) ** 2 + (nodes[i, Y] - nodes[j, Y]) ** 2)
            if metres > 0:
                pace = times[i, j] / metres * (1 - 1e-6)  # a little less, since the table has single precision
                from_node[i] = min(from_node[i], pace)
                to_node[j] = min(to_node[j], pace)
    return from_node, to_node
