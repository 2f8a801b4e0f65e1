"""Travel models that hold a table of times between nodes: the user's own matrix, and a road network."""

import numpy as np
from numpy.typing import ArrayLike

from simulator import limits
from simulator.errors import InputError, require
from simulator.jit import Flags, Floats, kernel
from simulator.metric import ACCESS, NODE, TABLE, Metric, U, V
from simulator.travel import Travel


@kernel
def _least_pace(times: np.ndarray, nodes: Floats) -> float:
    """The fewest seconds for a straight-line metre, which lets the spatial index rule nodes out."""
    least = np.inf
    for i in range(len(nodes)):
        for j in range(len(nodes)):
            length = np.sqrt((nodes[i, 0] - nodes[j, 0]) ** 2 + (nodes[i, 1] - nodes[j, 1]) ** 2)
            if times[i, j] < least * length:
                least = times[i, j] / length
    return least * (1 - 1e-6) if least < np.inf else 0.0


@kernel
def has_shortcut(times: np.ndarray, tolerance: float) -> bool:
    """Whether some detour beats a direct time by more than `tolerance`."""
    for i in range(len(times)):
        found = False
        for via in range(len(times)):
            for j in range(len(times)):
                found |= times[i, j] > np.float64(times[i, via]) + times[via, j] + tolerance
        if found:
            return True
    return False


class _Table(Travel):
    """A point uses its nearest node, which must be within `snap` metres."""

    _access_pace = 0.0

    def _hold(self, nodes: Floats, snap: float, times: np.ndarray, **paths: np.ndarray) -> None:
        from scipy.spatial import KDTree

        self._tree, self.snap = KDTree(nodes), snap
        self.metric = Metric(TABLE, _least_pace(times, nodes), times=times, nodes=nodes, **paths)  # type: ignore[arg-type]
        self.symmetric = bool(np.array_equal(times, times.T))

    def _annotate(self, places: Floats) -> None:
        away, node = self._tree.query(places[:, :2])
        places[:, [U, V]], places[:, NODE], places[:, ACCESS] = self.metric.nodes[node], node, away * self._access_pace

    def covers(self, points: Floats) -> Flags:
        return self._tree.query(points[:, :2])[0] <= self.snap


def _nodes(points: ArrayLike, what: str) -> Floats:
    nodes = np.array(points, float, order="C")
    require(nodes.ndim == 2 and nodes.shape[1] == 2 and np.isfinite(nodes).all(), f"{what} must be rows of finite x, y")
    limits.check(len(nodes), limits.NODES, what, "Cut it down to the area of the trips.")
    return nodes


class Matrix(_Table):
    """The user's own seconds between locations, as from a routing server. Row i, column j is from i to j."""

    LARGEST_CHECKED = 2500

    def __init__(self, locations: ArrayLike, seconds: ArrayLike, snap: float = 2000.0) -> None:
        nodes, times = _nodes(locations, "locations of a matrix"), np.array(seconds, np.float32, order="C")
        if times.shape != (len(nodes), len(nodes)):
            raise InputError(
                f"{len(nodes)} locations need a square matrix of that size, not one of shape {times.shape}"
            )
        np.fill_diagonal(times, 0)
        for i, j in np.argwhere(~((times >= 0) & (times < limits.SECONDS)))[:1]:
            raise InputError(
                f"the time from location {i + 1} to location {j + 1} is {times[i, j]}; it must be finite and at least 0"
            )
        self._hold(nodes, snap, times)
        self.triangle = len(nodes) <= self.LARGEST_CHECKED and not has_shortcut(times, 0.0)
        self.summary = f"a matrix of times between {len(nodes):,} locations"
        if len(nodes) > self.LARGEST_CHECKED:
            self.summary += ", too many to check the triangle inequality"
