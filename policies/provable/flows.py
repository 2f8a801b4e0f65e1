"""Maximum flows from the root of a small dense graph with whole capacities, by Edmonds and Karp's algorithm."""

import numpy as np

from ridelab.policies.provable.directed import ROOT
from ridelab.simulator.support.jit import Flags, Floats, Ints, kernel, leaf

UNIT = 2**30  # the capacity of an arc that the LP uses in full; whole numbers need no tolerances


def capacities(driven: Floats) -> Ints:
    """The LP's values for the arcs, as whole numbers."""
    return np.round(driven * UNIT).astype(np.int64)


@kernel
def max_flow(capacity: Ints, sink: int, enough: int) -> tuple[int, Flags]:
    """The flow from the root, up to `enough`. If it is less, also the smallest sink side of a minimum cut."""
    residual = capacity.copy()
    reaches_sink = np.zeros(len(capacity), np.bool_)
    next_node = np.zeros(len(capacity), np.int64)
    queue = np.zeros(len(capacity), np.int64)
    flow = 0
    while flow < enough:
        _search_from_sink(residual, sink, reaches_sink, next_node, queue)
        if not reaches_sink[ROOT]:
            break
        flow += _augment(residual, sink, next_node, enough - flow)
    return flow, reaches_sink


@leaf
def _search_from_sink(residual: Ints, sink: int, reaches_sink: Flags, next_node: Ints, queue: Ints) -> None:
    """Breadth first, backwards, until the root is found. Each node found notes its next one on the way to the sink."""
    reaches_sink[:] = False
    reaches_sink[sink] = True
    queue[0] = sink
    queued = 1
    visited = 0
    while visited < queued and not reaches_sink[ROOT]:
        head = queue[visited]
        visited += 1
        for tail in range(len(residual)):
            if residual[tail, head] > 0 and not reaches_sink[tail]:
                reaches_sink[tail] = True
                next_node[tail] = head
                queue[queued] = tail
                queued += 1


@leaf
def _augment(residual: Ints, sink: int, next_node: Ints, most: int) -> int:
    """Send as much as fits along the path from the root, up to `most`, and return the amount."""
    amount = most
    node = ROOT
    while node != sink:
        amount = min(amount, residual[node, next_node[node]])
        node = next_node[node]
    node = ROOT
    while node != sink:
        residual[node, next_node[node]] -= amount
        residual[next_node[node], node] += amount
        node = next_node[node]
    return amount
