"""A spatial index of vehicles or of requests, which may come and go. `search.py` asks it questions.

It is a k-d tree. Node 1 is the root, and node n has the children 2n and 2n + 1. Each leaf holds a linked list of items.
Each node keeps the bounding box and the least keys of the items below it, so a search can skip the whole node.
The tree is rebuilt whenever as many items have been added as it held.
"""

import threading
from functools import lru_cache

import numpy as np

from ridelab.simulator.drives.landmarks import MARKS, write_marks
from ridelab.simulator.drives.metric import ROADS, Metric
from ridelab.simulator.drives.places import NODE, PLACE_WIDTH, Place, U, V, place_at, put_place
from ridelab.simulator.support.jit import Floats, Ints, Shortcut, kernel, leaf, lean, on_demand, plain_or_inlined
from ridelab.simulator.support.jit.structs import Struct

ROOT = 1
NO_ITEM = -1
LEAF_SIZE = 6  # the mean number of items in a leaf, at most, after a rebuild
MOST_DEPTH = 128
HIGHEST_MARK = 1 << 30

# An item has two keys. The first is when it is ready: a vehicle's free time, or a request's release.
# The second is the end of a vehicle's shift, or the length of a request's ride.
READY, SECOND = range(2)
# The columns of `bounds`. Each is a minimum over the items below the node, so the box's upper corner is negated.
LOW_U, LOW_V, MINUS_HIGH_U, MINUS_HIGH_V, LEAST_READY, LEAST_SECOND = range(6)
BOUND_COLUMNS = 6
# The columns of `links`: an item's leaf, and its neighbours in that leaf's list.
LEAF, NEXT, PREVIOUS = range(3)
# A node is cut along one of four axes: U, V, or one of the two keys.
SPATIAL_AXES, AXES = 2, 4


class Index(Struct):
    """Items are numbered from 0 up to a capacity that is fixed when the index is made."""

    places: Floats  # by item
    keys: Floats
    rows: Ints  # in the terms of a search. An item's own number, unless it stands for a point on a vehicle's way
    links: Ints
    bounds: Floats  # by node
    cut_axis: Ints
    cut_at: Floats
    heads: Ints  # the first item of a leaf's list
    leaves: int  # their number, which is also the first leaf's node
    additions_left: int  # until the next rebuild
    key_metres: Floats  # the metres that a second of each key is worth, when choosing a cut
    item_marks: np.ndarray  # on roads only: see `landmarks.py`
    node_marks: np.ndarray  # at most those of any item below
    stack_nodes: Ints  # room for a search's stack
    stack_scores: Floats


def new_index(capacity: int, metric: Metric) -> Index:
    """An empty index."""
    return _new_index(capacity, MARKS if metric.kind == ROADS else 0)


def spare_index(capacity: int, metric: Metric) -> Index:
    """An index to `fill`, search and forget, which saves making one. The next call may return the same."""
    return _kept_index(1 << capacity.bit_length(), MARKS if metric.kind == ROADS else 0, threading.get_ident())


@lru_cache(maxsize=32)
def _kept_index(capacity: int, marks: int, thread: int) -> Index:
    return _new_index(capacity, marks)


def _new_index(capacity: int, marks: int) -> Index:
    nodes = 4 * (capacity // LEAF_SIZE + 1)
    return Index(
        places=np.zeros((capacity, PLACE_WIDTH)),
        keys=np.zeros((capacity, 2)),
        rows=np.arange(capacity),
        links=np.full((capacity, 3), NO_ITEM, np.int64),
        bounds=np.full((nodes, BOUND_COLUMNS), np.inf),
        cut_axis=np.zeros(nodes, np.int64),
        cut_at=np.zeros(nodes),
        heads=np.full(nodes, NO_ITEM, np.int64),
        leaves=1,
        additions_left=4 * LEAF_SIZE,
        key_metres=np.zeros(2),
        item_marks=np.zeros((capacity, marks), np.int32),
        node_marks=np.full((nodes, marks), HIGHEST_MARK, np.int32),
        stack_nodes=np.zeros(MOST_DEPTH, np.int64),
        stack_scores=np.zeros(MOST_DEPTH),
    )


@plain_or_inlined
def typical_speed(metric: Metric) -> float:
    """Roughly the metres that a second of a 1 km drive covers."""
    pace = metric.pace * metric.slowness * 1000 ** (metric.power - 1)
    return 1 / pace if pace else 1e6


@leaf
def _bound_leaf(bounds: Floats, heads: Ints, links: Ints, places: Floats, keys: Floats, node: int) -> None:
    """Work out a leaf's bounds from its items."""
    low_u = low_v = minus_high_u = minus_high_v = least_ready = least_second = np.inf
    item = heads[node]
    while item != NO_ITEM:
        low_u = min(low_u, places[item, U])
        low_v = min(low_v, places[item, V])
        minus_high_u = min(minus_high_u, -places[item, U])
        minus_high_v = min(minus_high_v, -places[item, V])
        least_ready = min(least_ready, keys[item, READY])
        least_second = min(least_second, keys[item, SECOND])
        item = links[item, NEXT]
    for column, least in enumerate((low_u, low_v, minus_high_u, minus_high_v, least_ready, least_second)):
        bounds[node, column] = least


@leaf
def _bound_parent(bounds: Floats, node: int) -> bool:
    """Work out a node's bounds from its children's, and return whether they changed."""
    changed = False
    for column in range(BOUND_COLUMNS):
        least = min(bounds[2 * node, column], bounds[2 * node + 1, column])
        changed |= least != bounds[node, column]
        bounds[node, column] = least
    return changed


@leaf
def _link(heads: Ints, links: Ints, item: int, node: int) -> None:
    """Put an item at the front of a node's list."""
    links[item, LEAF] = node
    links[item, NEXT] = heads[node]
    links[item, PREVIOUS] = NO_ITEM
    if heads[node] != NO_ITEM:
        links[heads[node], PREVIOUS] = item
    heads[node] = item


@leaf
def _coordinate(places: Floats, keys: Floats, item: int, axis: int) -> float:
    return places[item, U + axis] if axis < SPATIAL_AXES else keys[item, axis - SPATIAL_AXES]


@leaf
def _child_for(places: Floats, keys: Floats, cut_axis: Ints, cut_at: Floats, item: int, node: int) -> int:
    beyond_the_cut = _coordinate(places, keys, item, cut_axis[node]) > cut_at[node]
    return 2 * node + 1 if beyond_the_cut else 2 * node


@leaf
def _choose_cut(places: Floats, keys: Floats, links: Ints, key_metres: Floats, head: int) -> tuple[int, float]:
    """The axis along which a list of items is most spread, and their mean on it."""
    count = u = v = ready = second = u_squared = v_squared = ready_squared = second_squared = 0.0
    item = head
    while item != NO_ITEM:
        count += 1
        u, u_squared = u + places[item, U], u_squared + places[item, U] ** 2
        v, v_squared = v + places[item, V], v_squared + places[item, V] ** 2
        ready, ready_squared = ready + keys[item, READY], ready_squared + keys[item, READY] ** 2
        second, second_squared = second + keys[item, SECOND], second_squared + keys[item, SECOND] ** 2
        item = links[item, NEXT]
    totals, squares = (u, v, ready, second), (u_squared, v_squared, ready_squared, second_squared)
    best_axis, best_mean, widest = 0, 0.0, -1.0
    for axis in range(AXES):
        scale = 1.0 if axis < SPATIAL_AXES else key_metres[axis - SPATIAL_AXES]
        if scale == 0.0 or count == 0.0:
            continue
        spread = (squares[axis] - totals[axis] ** 2 / count) * scale * scale
        if spread > widest:
            best_axis, best_mean, widest = axis, totals[axis] / count, spread
    return best_axis, best_mean


@leaf
def _gather_at_root(heads: Ints, links: Ints, leaves: int) -> int:
    """Move every item from the leaves to the root's list, and return how many there are."""
    count = 0
    for node in range(leaves, 2 * leaves):
        item = heads[node]
        heads[node] = NO_ITEM
        while item != NO_ITEM:
            following = links[item, NEXT]
            _link(heads, links, item, ROOT)
            count += 1
            item = following
    return count


@lean
def _lower_marks(marks: np.ndarray, row: int, others: np.ndarray, other_row: int) -> None:
    for column in range(MARKS):
        marks[row, column] = min(marks[row, column], others[other_row, column])


@on_demand
def _mark_nodes(node_marks: np.ndarray, item_marks: np.ndarray, links: Ints, leaves: int) -> None:
    for node in range(2 * leaves):
        for column in range(MARKS):
            node_marks[node, column] = HIGHEST_MARK
    for item in range(len(links)):
        if links[item, LEAF] != NO_ITEM:
            _lower_marks(node_marks, links[item, LEAF], item_marks, item)
    for node in range(2 * leaves - 1, ROOT, -1):
        _lower_marks(node_marks, node // 2, node_marks, node)


@on_demand
def _rebuild(index: Index) -> None:
    places, keys, links, heads = index.places, index.keys, index.links, index.heads
    cut_axis, cut_at, bounds = index.cut_axis, index.cut_at, index.bounds
    count = _gather_at_root(heads, links, index.leaves)
    leaves = 1
    while leaves * LEAF_SIZE < count:
        leaves *= 2

    for node in range(ROOT, leaves):  # from the top down, each node hands its items to its children
        cut_axis[node], cut_at[node] = _choose_cut(places, keys, links, index.key_metres, heads[node])
        item = heads[node]
        heads[node] = NO_ITEM
        while item != NO_ITEM:
            following = links[item, NEXT]
            _link(heads, links, item, _child_for(places, keys, cut_axis, cut_at, item, node))
            item = following

    for node in range(leaves, 2 * leaves):
        _bound_leaf(bounds, heads, links, places, keys, node)
    for node in range(leaves - 1, 0, -1):
        _bound_parent(bounds, node)
    if index.item_marks.shape[1]:
        _mark_nodes(index.node_marks, index.item_marks, links, leaves)
    index.leaves = leaves
    index.additions_left = max(count, 4 * LEAF_SIZE)


@kernel
def fill(
    index: Index, metric: Metric, items: Ints, of_requests: bool, places: Floats, ready_s: Floats, second_s: Floats
) -> None:
    """Have an index hold these items and no others. They are rows of the last three arrays."""
    own_places, keys, links, heads = index.places, index.keys, index.links, index.heads
    # The tree is also cut along the keys that are part of the score. That changes only how quick a search is.
    index.key_metres[READY] = typical_speed(metric)
    index.key_metres[SECOND] = typical_speed(metric) if of_requests else 0.0
    for node in range(index.leaves, 2 * index.leaves):
        heads[node] = NO_ITEM
    for item in range(len(links)):
        links[item, LEAF] = NO_ITEM
    for item in items:
        put_place(own_places, item, place_at(places, item))
        index.rows[item] = item
        keys[item, READY] = ready_s[item]
        keys[item, SECOND] = second_s[item]
        _link(heads, links, item, index.leaves)
        if metric.kind == ROADS:
            write_marks(metric.ends, metric.times, places[item, NODE], of_requests, index.item_marks[item])
    _rebuild(index)


fill_from_python = Shortcut(fill)


@kernel
def discard(index: Index, item: int) -> None:
    """Take an item out, if it is there."""
    links, heads, bounds = index.links, index.heads, index.bounds
    node = links[item, LEAF]
    if node == NO_ITEM:
        return
    following = links[item, NEXT]
    previous = links[item, PREVIOUS]
    links[item, LEAF] = NO_ITEM
    if following != NO_ITEM:
        links[following, PREVIOUS] = previous
    if previous != NO_ITEM:
        links[previous, NEXT] = following
    else:
        heads[node] = following
    _bound_leaf(bounds, heads, links, index.places, index.keys, node)
    while node != ROOT and _bound_parent(bounds, node // 2):
        node //= 2


@on_demand
def add(index: Index, item: int, place: Place, ready_s: float, second_s: float) -> None:
    """Add an item, or move it if it is there."""
    discard(index, item)
    places, keys, bounds, cut_axis, cut_at = index.places, index.keys, index.bounds, index.cut_axis, index.cut_at
    put_place(places, item, place)
    keys[item, READY] = ready_s
    keys[item, SECOND] = second_s
    own_bounds = (place[U], place[V], -place[U], -place[V], ready_s, second_s)
    node = ROOT
    while True:
        for column in range(BOUND_COLUMNS):
            bounds[node, column] = min(bounds[node, column], own_bounds[column])
        if node >= index.leaves:
            break
        node = _child_for(places, keys, cut_axis, cut_at, item, node)
    _link(index.heads, index.links, item, node)
    index.additions_left -= 1
    if index.additions_left <= 0:
        _rebuild(index)


@on_demand
def mark(index: Index, metric: Metric, item: int, of_requests: bool) -> None:
    """On roads, this must follow each `add`. The marks of an item that has gone count until the next rebuild."""
    item_marks, node_marks = index.item_marks, index.node_marks
    write_marks(metric.ends, metric.times, index.places[item, NODE], of_requests, item_marks[item])
    node = index.links[item, LEAF]
    while node >= ROOT:
        _lower_marks(node_marks, node, item_marks, item)
        node //= 2
