"""From one-way edges between nodes to *links*: roads between junctions, which keep the nodes on them as their shape."""

from typing import Any, NamedTuple

import numpy as np

from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints, kernel

ALIKE = 1e-7  # paces and ratios that differ by less than this share are the same
NONE = -1


class Edges(NamedTuple):
    """One-way roads, each from its tail node to its head node."""

    tails: Ints
    heads: Ints
    seconds: Floats
    metres: Floats
    kinds: Ints


class Links(NamedTuple):
    """All but `kinds` and `points` have a column for each of a link's two ends. See `labels.END`."""

    junctions: Ints  # numbered from 0
    seconds: Floats  # to drive the link to that end; infinity if that is the wrong way
    metres: Floats
    point_rows: Ints
    kinds: Ints
    points: Floats  # link after link: x, y, and the share of the link's time up to there

    @property
    def places(self) -> Floats:
        """The x and y of each junction."""
        places = np.empty((self.junctions.max() + 1, 2))
        places[self.junctions] = self.points[self.point_rows, :2]
        return places


def largest_connected_part(graph: Any) -> Flags:
    """Which nodes are in the largest set whose members can all reach each other. `graph` is a square array of links."""
    from scipy.sparse.csgraph import connected_components

    _, part = connected_components(graph, connection="strong")
    return part == np.bincount(part).argmax()


def links_of(nodes: Floats, edges: Edges) -> tuple[Links, Flags]:
    """The links of the largest part in which every node can reach every other, and which nodes are in that part."""
    from scipy.sparse import coo_array

    pairs = edges.tails.astype(np.int32), edges.heads.astype(np.int32)
    kept = largest_connected_part(coo_array((np.ones(len(edges.tails)), pairs), (len(nodes), len(nodes))))
    require(kept.sum() > 1, "no two nodes of the road network can reach each other")
    usable = kept[edges.tails] & kept[edges.heads] & (edges.tails != edges.heads)
    node_at, seconds, metres, kinds = _segments(Edges._make(column[usable] for column in edges), len(nodes))
    onward = _onward(node_at, seconds, metres, kinds)
    chain, firsts = _chains(onward)
    lasts = np.append(firsts[1:], len(chain)) - 1

    # `chain` has the end at which each segment is left, so the same with its last bit flipped is where it is entered.
    both_ways = np.column_stack([chain ^ 1, chain])
    link_s, link_m = (np.add.reduceat(values[both_ways], firsts) for values in (seconds, metres))
    link_nodes = np.column_stack([node_at[chain[firsts] ^ 1], node_at[chain[lasts]]])
    point_rows = np.column_stack([firsts, lasts + 1]) + np.arange(len(firsts))[:, None]
    points = np.zeros((len(chain) + len(firsts), 3))
    link = np.repeat(np.arange(len(firsts)), lasts - firsts + 1)
    points[point_rows[:, 0], :2] = nodes[link_nodes[:, 0]]
    points[np.arange(len(chain)) + link + 1] = np.column_stack(
        [nodes[node_at[chain]], _shares(seconds[both_ways].min(axis=1), firsts, lasts)]
    )
    junctions = np.unique(link_nodes, return_inverse=True)[1].reshape(-1, 2)
    return Links(junctions, link_s, link_m, point_rows, kinds[chain[firsts]], points), kept


def _segments(edges: Edges, size: int) -> tuple[Ints, Floats, Floats, Ints]:
    """One segment for each pair of neighbours, with the quickest edge each way.

    Returns:
        For the ends 2 * segment and 2 * segment + 1: the node, the seconds and metres to there, and the kind of road.
    """
    low, high = np.minimum(edges.tails, edges.heads), np.maximum(edges.tails, edges.heads)
    pairs, segment = np.unique(low * size + high, return_inverse=True)
    toward = 2 * segment + (edges.heads == high)
    order = np.lexsort((edges.seconds, toward))
    quickest = order[np.diff(toward[order], prepend=NONE) > 0]
    seconds, metres, kinds = np.full(2 * len(pairs), np.inf), np.zeros(2 * len(pairs)), np.zeros(len(pairs), np.int64)
    seconds[toward[quickest]], metres[toward[quickest]] = edges.seconds[quickest], edges.metres[quickest]
    kinds[segment[quickest]] = edges.kinds[quickest]
    return np.column_stack(np.divmod(pairs, size)).ravel(), seconds, metres, kinds.repeat(2)


def _onward(node_at: Ints, seconds: Floats, metres: Floats, kinds: Ints) -> Ints:
    """For each end of a segment, the end at which the same road goes on; or NONE at a junction.

    A road goes on through a node with two segments that are alike. A share of a link is then the same share of its time
    and of its length, in both directions.
    """
    order = np.argsort(node_at, kind="stable")
    one, other = order[np.bincount(node_at)[node_at[order]] == 2].reshape(-1, 2).T
    before = np.column_stack([seconds[one], seconds[one ^ 1], metres[one], metres[one ^ 1]])
    after = np.column_stack([seconds[other ^ 1], seconds[other], metres[other ^ 1], metres[other]])
    with np.errstate(all="ignore"):
        before, after = (values / values[:, :2].min(axis=1, keepdims=True) for values in (before, after))
        is_alike = np.isclose(before, after, rtol=ALIKE, atol=0).all(axis=1) & (kinds[one] == kinds[other])
    onward = np.full(len(node_at), NONE)
    onward[one[is_alike]], onward[other[is_alike]] = other[is_alike], one[is_alike]
    return onward


@kernel
def _chains(onward: Ints) -> tuple[Ints, Ints]:
    """All the segments, link after link, each as the end at which it is left; and where each link begins."""
    chain, firsts = np.empty(len(onward) // 2, np.int64), np.empty(len(onward) // 2, np.int64)
    is_used = np.zeros(len(onward) // 2, np.bool_)
    count = links = 0
    for from_junctions in True, False:  # what is left after those is a ring, which may start anywhere
        for end in range(len(onward)):
            if is_used[end >> 1] or (from_junctions and onward[end] != NONE):
                continue
            firsts[links] = count
            links += 1
            entered = end
            while entered != NONE and not is_used[entered >> 1]:
                is_used[entered >> 1] = True
                chain[count] = entered ^ 1
                count += 1
                entered = onward[entered ^ 1]
    return chain, firsts[:links]


@kernel
def _shares(seconds: Floats, firsts: Ints, lasts: Ints) -> Floats:
    """For each segment, the share of its link's time up to its end."""
    shares = np.ones(len(seconds))
    for link, first in enumerate(firsts):
        total = so_far = 0.0
        for segment in range(first, lasts[link] + 1):
            total += seconds[segment]
        for segment in range(first, lasts[link]):
            so_far += seconds[segment]
            shares[segment] = so_far / total
    return shares
