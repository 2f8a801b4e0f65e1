"""Theorem 1 of Das et al. (2018), after Post and Swamy (2015): packing weighted arborescences.

The weights of the trees sum to K, no arc is used more than its weight, and each node is in trees of total weight
min(K, the maximum flow from the root to it). That amount is the node's *coverage*.

The nodes are taken out one by one, by *splitting off*: arcs a -> u and u -> b give way to a shortcut a -> b. Once only
the root is left, one empty tree is a packing. The nodes are then put back into the trees, in reverse order.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ridelab.policies.provable.directed import ROOT
from ridelab.policies.provable.flows import UNIT, capacities, max_flow
from ridelab.simulator.support.jit import Floats, Ints, plain_or_inlined

Tree = dict[int, int]  # each node's parent; the root is not a key


@dataclass
class Weighted:
    """A tree of the packing."""

    weight: int
    parents: Tree
    marked: list[int] = field(default_factory=list)  # heads of shortcuts past the node that is being put back


class Shortcut(NamedTuple):
    """An arc that took over weight from a path through a node that was split off."""

    tail: int
    head: int
    weight_before: int


class _Removal(NamedTuple):
    """What is needed to put a node back."""

    node: int
    entering: Ints  # the weights of its arcs from each tail
    shortcuts: list[Shortcut]


def whole_weights(driven: Floats) -> Ints:
    """LP values as whole numbers. Where rounding lets more leave a node than enters it, the root makes up for it."""
    weights = capacities(driven)
    weights[:, ROOT] = 0
    weights[ROOT, 1:] += np.maximum(-_surplus(weights), 0)
    return weights


def _surplus(weights: Ints) -> Ints:
    """How much more enters than leaves each node but the root."""
    return (weights.sum(axis=0) - weights.sum(axis=1))[1:]


def pack(weights: Ints, total: int = UNIT) -> list[Weighted]:
    """Trees whose weights sum to `total`, the theorem's K. Only the root may send out more than it takes in."""
    weights = weights.copy()
    coverage = {node: _flow_to(weights, node, total) for node in range(1, len(weights))}
    weights[1:, ROOT] = _surplus(weights)  # splitting off needs every node to be balanced

    # The least covered go first. So when a node is put back, each possible parent is in enough trees to take it.
    order = sorted(coverage, key=lambda node: coverage[node])
    removals = []
    for i, node in enumerate(order):
        removals.append(_split_off(weights, node, order[i + 1 :], coverage))

    trees = [Weighted(total, {})]
    for removal in reversed(removals):
        _put_back(trees, removal, coverage[removal.node])
    return trees


@plain_or_inlined
def depth(parents: Tree | Ints, node: int) -> int:
    """The number of arcs from the root to a node."""
    arcs = 0
    while node != ROOT:
        node = parents[node]
        arcs += 1
    return arcs


def _flow_to(weights: Ints, node: int, enough: int) -> int:
    flow, _ = max_flow(weights, node, enough)
    return flow


# Taking a node out


def _split_off(weights: Ints, node: int, remaining: list[int], coverage: dict[int, int]) -> _Removal:
    """Isolate a node by joining its arcs in pairs, so that the flow to no remaining node falls below its coverage."""
    entering = weights[:, node].copy()
    shortcuts = []
    for tail in np.flatnonzero(entering).tolist():
        for head in np.flatnonzero(weights[node]).tolist():
            weight_before = int(weights[tail, head])
            amount = int(min(weights[tail, node], weights[node, head]))
            _bypass(weights, tail, node, head, amount)
            for other in remaining:  # move back as much as any of them misses
                if not amount:
                    break
                shortfall = coverage[other] - _flow_to(weights, other, coverage[other])
                _bypass(weights, tail, node, head, -shortfall)
                amount -= shortfall
            if amount and tail != head:
                shortcuts.append(Shortcut(tail, head, weight_before))
    return _Removal(node, entering, shortcuts)


def _bypass(weights: Ints, tail: int, node: int, head: int, amount: int) -> None:
    """Move weight from the path tail -> node -> head to the arc tail -> head. A loop is of no use, and is dropped."""
    weights[tail, node] -= amount
    weights[node, head] -= amount
    if tail != head:
        weights[tail, head] += amount


# Putting it back


def _put_back(trees: list[Weighted], removal: _Removal, coverage: int) -> None:
    """First where a tree uses a shortcut that really went through the node, and then as a leaf."""
    node = removal.node
    unused = removal.entering.copy()
    for shortcut in removal.shortcuts:
        _mark_overuse(trees, shortcut)
    uncovered = coverage
    for tree in trees:
        if tree.marked:
            _route_through(tree, node)
            unused[tree.parents[node]] -= tree.weight
            uncovered -= tree.weight

    for tail in np.flatnonzero(unused).tolist():
        can_take_it = [tree for tree in trees if node not in tree.parents and (tail == ROOT or tail in tree.parents)]
        for tree in _choose(trees, can_take_it, min(uncovered, int(unused[tail]))):
            tree.parents[node] = tail
            uncovered -= tree.weight


def _mark_overuse(trees: list[Weighted], shortcut: Shortcut) -> None:
    """Mark an arc in enough trees that the others fit within the weight that it had before it became a shortcut."""
    users = [tree for tree in trees if tree.parents.get(shortcut.head) == shortcut.tail]
    overuse = sum(tree.weight for tree in users) - shortcut.weight_before
    for tree in _choose(trees, users, overuse):
        tree.marked.append(shortcut.head)


def _route_through(tree: Weighted, node: int) -> None:
    """Hang the marked heads from the node, and the node from the shallowest of their parents, so no cycle forms."""
    tails = [tree.parents[head] for head in tree.marked]
    tree.parents[node] = min(tails, key=partial(depth, tree.parents))
    for head in tree.marked:
        tree.parents[head] = node
    tree.marked = []


def _choose(trees: list[Weighted], candidates: list[Weighted], weight: int) -> list[Weighted]:
    """Candidates up to a total weight. To meet it exactly the last may be divided, and its rest added to `trees`."""
    chosen = []
    for tree in candidates:
        if weight <= 0:
            break
        if tree.weight > weight:
            trees.append(Weighted(tree.weight - weight, dict(tree.parents), list(tree.marked)))
            tree.weight = weight
        weight -= tree.weight
        chosen.append(tree)
    return chosen
