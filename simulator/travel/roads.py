"""Quickest paths on a road network, held as a table for all pairs of nodes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.errors import require
from ridelab.simulator.jit import Flags, Floats, Ints, kernel
from ridelab.simulator.travel.table import TableTravel, checked_nodes, largest_connected_part

# Times are whole 64ths of a second. Their sums are exact in single precision up to 2**18 seconds, so up to there the
# table obeys the triangle inequality exactly.
TICKS_PER_SECOND = 64
LONGEST_EXACT_S = 2**18
ROWS_AT_A_TIME = 256  # SciPy answers in double precision, which would be too large for the whole table
UNKNOWN = -1.0


class _Edges(NamedTuple):
    """One-way roads, each from its tail node to its head node."""

    tails: Ints
    heads: Ints
    seconds: Floats
    metres: Floats

    def take(self, rows: Ints | Flags) -> "_Edges":
        return _Edges(self.tails[rows], self.heads[rows], self.seconds[rows], self.metres[rows])


class Roads(TableTravel):
    """Quickest paths on a directed graph.

    Only the largest part in which every node can reach every other is used. A point is joined to its nearest node in a
    straight line, at 18 km/h.

    Args:
        nodes: An x, y in metres for each junction.
        edges: A row for each one-way road: the node that it leaves and the node that it enters, as rows of `nodes`.
        seconds: The time that each road takes.
        metres: The length of each road. By default, the straight line between its ends.
        snap: The furthest that a point may be from its node, in metres.

    Attributes:
        streets: The roads in use, for drawing: a row of x, y, x, y for each.
        cut_off: The x, y of the nodes that are not used.
    """

    _access_pace = 0.2

    def __init__(
        self,
        nodes: ArrayLike,
        edges: ArrayLike,
        seconds: ArrayLike,
        metres: ArrayLike | None = None,
        snap: float = 500.0,
    ) -> None:
        points = checked_nodes(nodes, "nodes of a road network")
        roads = _checked_edges(points, edges, seconds, metres)
        kept = largest_connected_part(_as_graph(len(points), roads))
        size = int(kept.sum())
        require(size > 1, "no two nodes of the road network can reach each other")
        roads = _quickest_of_parallel(_within(roads, kept), size)
        times, previous, lengths = _quickest_paths(roads, size)

        self._set_table(points[kept], snap, times, previous=previous, lengths=lengths)
        self.triangle = bool(times.max() < LONGEST_EXACT_S)
        self.cut_off = points[~kept]
        tails, heads = points[kept][roads.tails], points[kept][roads.heads]
        self._speeds = np.column_stack([tails, heads, np.hypot(*(heads - tails).T) / roads.seconds])
        either_way = np.unique(np.sort([roads.tails, roads.heads], axis=0), axis=1).T
        self.streets = points[kept][either_way].reshape(-1, 4)
        self.summary = f"quickest paths on {size:,} road nodes"
        if len(self.cut_off):
            self.summary += f" ({len(self.cut_off):,} more are cut off)"

    def top_speeds(self, places: Floats) -> tuple[float, Floats]:
        return 0.0, self._speeds / (1, 1, 1, 1, self.metric.slowness)


def _checked_edges(points: Floats, edges: ArrayLike, seconds: ArrayLike, metres: ArrayLike | None) -> _Edges:
    ends = np.array(edges, np.int64)
    times = np.array(seconds, float)
    require(
        len(ends) and ends.shape == (len(times), 2), "a road network needs edges, each with a tail, a head and a time"
    )
    require(0 <= ends.min() <= ends.max() < len(points), "an edge of the road network leads to a node that it lacks")
    tails, heads = ends.T
    lengths = np.hypot(*(points[tails] - points[heads]).T) if metres is None else np.array(metres, float)
    sound = (times >= 0) & (times < 1e6) & (lengths >= 0) & (lengths < np.inf)
    require(sound.all(), "the times and lengths of roads must be finite and at least 0")
    ticks = np.maximum(np.round(times * TICKS_PER_SECOND), 1)
    return _Edges(tails, heads, ticks / TICKS_PER_SECOND, lengths)


def _as_graph(size: int, roads: _Edges) -> Any:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(roads.tails)), (roads.tails, roads.heads)), (size, size))


def _within(roads: _Edges, kept: Flags) -> _Edges:
    """The roads between kept nodes, with those nodes numbered from 0 again."""
    inside = roads.take(kept[roads.tails] & kept[roads.heads])
    new_number = np.cumsum(kept) - 1
    return inside._replace(tails=new_number[inside.tails], heads=new_number[inside.heads])


def _quickest_of_parallel(roads: _Edges, size: int) -> _Edges:
    """One road for each tail and head, sorted by head."""
    ordered = roads.take(np.lexsort((roads.seconds, roads.tails, roads.heads)))
    _, first_of_pair = np.unique(ordered.heads * size + ordered.tails, return_index=True)
    return ordered.take(first_of_pair)


def _quickest_paths(roads: _Edges, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pair of nodes: the quickest path's seconds, its last node but one, and its metres."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    graph = csr_array((roads.seconds, (roads.tails.astype(np.int32), roads.heads.astype(np.int32))), (size, size))
    times = np.empty((size, size), np.float32)
    previous = np.empty((size, size), np.int16)
    for rows in np.array_split(np.arange(size), size // ROWS_AT_A_TIME + 1):
        times[rows], previous[rows] = dijkstra(graph, indices=rows, return_predecessors=True)
    lengths = np.full((size, size), UNKNOWN, np.float32)
    first_entering = np.searchsorted(roads.heads, np.arange(size))
    _measure_paths(previous, first_entering, roads.tails, roads.metres, lengths)
    return times, previous, lengths


@kernel
def _measure_paths(previous: np.ndarray, first_entering: Ints, tails: Ints, metres: Floats, out: np.ndarray) -> None:
    """Fill in the length of each quickest path. The edges into a node lie together, from `first_entering[node]` on."""
    trail = np.zeros(len(previous), np.int64)
    for source in range(len(previous)):
        out[source, source] = 0
        for target in range(len(previous)):
            # Walk back from the target to a node whose length is known, and then forwards again, adding the edges up.
            node = target
            steps = 0
            while out[source, node] == UNKNOWN:
                trail[steps] = node
                steps += 1
                node = int(previous[source, node])
            for step in range(steps - 1, -1, -1):
                following = trail[step]
                edge = first_entering[following]
                while tails[edge] != node:
                    edge += 1
                out[source, following] = out[source, node] + metres[edge]
                node = following
