"""Prize-collecting arborescences, after Dezfuli, Friggstad, Post and Swamy (2022).

The tree's cost, plus the penalties of the nodes that it leaves out, is at most that of any set of walks from the root.

1. Lower each node's penalty and entering arcs together, until one of them is 0.
2. If some penalty is 0, delete that node, and go back to step 1.
3. Otherwise every node has a free arc into it. If those arcs hold a cycle, contract it, and go back to step 1.
4. The free arcs are now a tree. Undo the deletions and contractions in reverse order, mending the tree each time.
"""

from typing import NamedTuple

import numpy as np

from ridelab.policies.provable.directed import ROOT
from ridelab.policies.provable.packing import depth
from ridelab.simulator.support.jit import Flags, Floats, Ints, kernel, leaf
from ridelab.simulator.support.jit.records import Int32, Record, Records

OUT = -1  # the parent of the root, and of a node that is not in the graph or the tree
NO_NODE = -1

# One deletion or contraction. A contracted cycle lives on as one of its members.


class Change(Record):
    node: int
    is_contraction: bool


# What a contraction notes about each node


class CycleNote(Record):
    cycle_parent: Int32  # OUT if the node is not on the cycle
    enters_at: Int32  # the member that its arc to the cycle really enters
    leaves_from: Int32  # the member that its arc from the cycle really leaves


CHANGE, CYCLE_NOTE = Change.dtype, CycleNote.dtype


class _Graph(NamedTuple):
    """The graph as it shrinks."""

    into: Floats  # `into[v, u]` is what is left of the cost of the arc from u to v
    penalty: Floats  # what is left of it
    parent: Ints  # the tail of each node's cheapest entering arc
    needs_lowering: Flags


def scratch_for(nodes: int) -> Flags:
    """Scratch space for graphs of up to this many nodes. It is large, so calls share it."""
    return np.zeros((nodes, nodes, nodes), bool)


@kernel
def prize_collecting_tree(cost: Floats, penalties: Floats, bypassed: Flags) -> tuple[Ints, float]:
    """Each node's parent (OUT if it is left out), and a value between the tree's objective and the best walks'.

    `bypassed` comes from `scratch_for`. For each deletion, it notes the arcs that became paths through the node.
    """
    size = len(cost)
    graph = _Graph(cost.T.copy(), penalties.copy(), np.zeros(size, np.int64), np.ones(size, np.bool_))
    graph.parent[ROOT] = OUT
    for v in range(size):
        graph.into[v, v] = np.inf
    changes = np.zeros(size, CHANGE)
    cycle_notes = np.empty((size, size), CYCLE_NOTE)
    reached_from = np.zeros(size, np.int64)

    value = 0.0
    count = 0
    while True:
        value, v = _lower_all(graph, value)
        if v != NO_NODE:
            _delete(graph, v, bypassed[count])
        else:
            v = _find_cycle(graph.parent, reached_from)
            if v == NO_NODE:
                break
            _contract(graph, v, cycle_notes[count])
            changes[count].is_contraction = True
        changes[count].node = v
        count += 1

    for i in range(count - 1, -1, -1):
        if changes[i].is_contraction:
            _undo_contraction(graph.parent, changes[i].node, cycle_notes[i])
        else:
            _undo_deletion(graph.parent, changes[i].node, bypassed[i])
    return graph.parent, value


# Step 1


@leaf
def _lower_all(graph: _Graph, value: float) -> tuple[float, int]:
    """Returns the value with all that was taken off added to it, and a node whose penalty is now 0, or NO_NODE."""
    without_penalty = NO_NODE
    for v in range(1, len(graph.parent)):
        if graph.parent[v] != OUT:
            if graph.needs_lowering[v]:
                value += _lower(graph, v)
            if graph.penalty[v] == 0:  # no tolerance is needed, since x - x is exactly 0
                without_penalty = v
    return value, without_penalty


@leaf
def _lower(graph: _Graph, v: int) -> float:
    into = graph.into
    tail = ROOT
    least = into[v, ROOT]
    for u in range(1, len(into)):
        if into[v, u] < least:
            tail = u
            least = into[v, u]
    amount = min(least, graph.penalty[v])
    for u in range(len(into)):
        into[v, u] -= amount
    graph.penalty[v] -= amount
    graph.parent[v] = tail
    graph.needs_lowering[v] = False
    return amount


# Step 2


@leaf
def _delete(graph: _Graph, v: int, bypassed: Flags) -> None:
    """Replace v by arcs that bypass it. `bypassed[w, u]` notes whether the arc from u to w got cheaper."""
    into = graph.into
    graph.parent[v] = OUT
    for w in range(1, len(into)):
        if graph.parent[w] != OUT:
            onward = into[w, v]
            for u in range(len(into)):
                through_v = into[v, u] + onward
                bypassed[w, u] = through_v < into[w, u]
                into[w, u] = min(through_v, into[w, u])
            into[w, v] = into[w, w] = np.inf
            if graph.parent[w] == v:
                graph.needs_lowering[w] = True


# Step 3


@leaf
def _find_cycle(parent: Ints, reached_from: Ints) -> int:
    """A node on a cycle of free arcs, or NO_NODE. A climb from any node that meets its own track has found one."""
    for v in range(len(parent)):
        reached_from[v] = NO_NODE
    for start in range(1, len(parent)):
        v = start
        while v > ROOT and parent[v] != OUT and reached_from[v] == NO_NODE:
            reached_from[v] = start
            v = parent[v]
        if v > ROOT and reached_from[v] == start:
            return v
    return NO_NODE


@leaf
def _contract(graph: _Graph, v: int, notes: Records[CycleNote]) -> None:
    """Merge the other members of v's cycle into v."""
    _note_cycle(graph.parent, v, notes)
    member = notes[v].cycle_parent
    while member != v:
        _merge(graph, member, v, notes)
        member = notes[member].cycle_parent

    graph.into[v, v] = np.inf
    for u in range(len(notes)):
        if _is_on_cycle(notes, u):
            if u != v:
                for w in range(len(notes)):
                    graph.into[w, u] = np.inf
        elif graph.parent[u] != OUT and _is_on_cycle(notes, graph.parent[u]):
            graph.parent[u] = v
    graph.needs_lowering[v] = True


@leaf
def _note_cycle(parent: Ints, v: int, notes: Records[CycleNote]) -> None:
    for u in range(len(notes)):
        notes[u].cycle_parent = OUT
        notes[u].enters_at = v
        notes[u].leaves_from = v
    member = v
    while not _is_on_cycle(notes, member):
        notes[member].cycle_parent = parent[member]
        member = parent[member]


@leaf
def _is_on_cycle(notes: Records[CycleNote], node: int) -> bool:
    return notes[node].cycle_parent != OUT


@leaf
def _merge(graph: _Graph, member: int, v: int, notes: Records[CycleNote]) -> None:
    """Give v the member's penalty, and those of its arcs that are cheaper than v's own."""
    into = graph.into
    graph.penalty[v] += graph.penalty[member]
    for u in range(len(into)):
        if into[member, u] < into[v, u]:
            into[v, u] = into[member, u]
            notes[u].enters_at = member
        if into[u, member] < into[u, v]:
            into[u, v] = into[u, member]
            notes[u].leaves_from = member
    graph.parent[member] = OUT


# Step 4


@leaf
def _undo_deletion(parent: Ints, v: int, bypassed: Flags) -> None:
    """Nodes that hang by a bypass now hang from v, and v from the shallowest of their parents, so no cycle forms."""
    shallowest = OUT
    least_depth = len(parent)
    for w in range(1, len(parent)):
        if parent[w] != OUT and bypassed[w, parent[w]]:
            tail_depth = depth(parent, parent[w])
            if tail_depth < least_depth:
                shallowest = parent[w]
                least_depth = tail_depth
    for w in range(1, len(parent)):
        if parent[w] != OUT and bypassed[w, parent[w]]:
            parent[w] = v
    parent[v] = shallowest


@leaf
def _undo_contraction(parent: Ints, v: int, notes: Records[CycleNote]) -> None:
    """If the cycle is in the tree, all its arcs join it, but for the one into the member where the tree enters."""
    tail = parent[v]
    if tail == OUT:
        return
    for w in range(1, len(parent)):
        if _is_on_cycle(notes, w):
            parent[w] = notes[w].cycle_parent
        elif parent[w] == v:
            parent[w] = notes[w].leaves_from
    parent[notes[tail].enters_at] = tail
