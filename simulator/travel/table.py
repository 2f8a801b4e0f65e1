"""What the matrix and the road network share: a table of times between nodes, to which points are snapped."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator import limits
from ridelab.simulator.errors import require
from ridelab.simulator.jit import Flags, Floats, kernel
from ridelab.simulator.travel.base import Travel
from ridelab.simulator.travel.metric import LEAST_PACE_FROM, TABLE, Metric
from ridelab.simulator.travel.places import ACCESS, NODE, UV, XY, X, Y


class TableTravel(Travel):
    """A point uses its nearest node, which must be within `snap` metres."""

    _access_pace = 0.0  # seconds per metre between a point and its node

    def _set_table(self, nodes: Floats, snap: float, times: np.ndarray, **paths: Any) -> None:
        """`paths` are the fields of `Metric` that only roads have."""
        from scipy.spatial import KDTree

        self.snap = snap
        self._tree = KDTree(nodes)
        paces = np.column_stack(_least_paces(times, nodes))
        columns = np.column_stack([nodes, paces, np.argsort(nodes[:, X], kind="stable")])
        self.metric = Metric(TABLE, float(np.median(paces)), times=times, nodes=columns, **paths)
        self.symmetric = bool(np.array_equal(times, times.T))

    def _annotate(self, places: Floats) -> None:
        metres_away, node = self._tree.query(places[:, XY])
        places[:, UV] = self.metric.nodes[node, XY]
        places[:, NODE] = node
        places[:, ACCESS] = metres_away * self._access_pace

    def top_speeds(self, places: Floats) -> tuple[float, Floats]:
        pace = self.metric.nodes[places[:, NODE].astype(int), LEAST_PACE_FROM].min() * self.metric.slowness
        return 1 / pace if pace else np.inf, np.zeros((0, 5))

    def covers(self, points: Floats) -> Flags:
        metres_away, _ = self._tree.query(points[:, XY])
        return metres_away <= self.snap


def checked_nodes(points: ArrayLike, what: str) -> Floats:
    nodes = np.array(points, float, order="C")
    require(nodes.ndim == 2 and nodes.shape[1] == 2 and np.isfinite(nodes).all(), f"{what} must be rows of finite x, y")
    limits.check(len(nodes), limits.NODES, what, "Cut it down to the area of the trips.")
    return nodes


def largest_connected_part(graph: Any) -> Flags:
    """Which nodes are in the largest set whose members can all reach each other. `graph` is a square array of links."""
    from scipy.sparse.csgraph import connected_components

    _, part = connected_components(graph, connection="strong")
    return part == np.bincount(part).argmax()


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
