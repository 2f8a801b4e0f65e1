"""Simulated annealing on routes (Kirkpatrick, Gelatt and Vecchi, 1983).

Each step tries one random move. A move that lowers the cost is made. One that raises it is made with a chance that
falls as the search cools.
"""

import math
from typing import NamedTuple

import numpy as np

from ridelab.policies.search.moves import MoveSize, Neighbours, empty_move, pick_predecessor, propose
from ridelab.policies.search.pieces import score, write_nodes
from ridelab.policies.search.routing import Nodes, Routing, refresh
from ridelab.policies.search.routing import load as load  # release 1.0 had it here
from ridelab.policies.search.splitmix import RandomState, below, uniform
from ridelab.simulator.jit import leaf

HOPELESS = 15  # temperatures; a move that costs more has a chance of under one in three million, so it gets no draw


class Stage(NamedTuple):
    """Some steps, over which the temperature falls geometrically. It is in seconds, like the cost."""

    steps: int
    hot_s: float
    cold_s: float


def anneal(routing: Routing, neighbours: Neighbours, stage: Stage, state: RandomState) -> None:
    """Take a stage's steps, changing the routing in place."""
    move = empty_move()
    new_routes = np.zeros((len(move), routing.routes.shape[1]), np.uint32)
    _take_steps(routing, neighbours, stage, state, move, new_routes)


@leaf  # so that no step counts references; that is why the caller makes the two scratch arrays
def _take_steps(
    routing: Routing, neighbours: Neighbours, stage: Stage, state: RandomState, move: np.ndarray, new_routes: Nodes
) -> None:
    temperature = stage.hot_s
    cooling = (stage.cold_s / stage.hot_s) ** (1 / stage.steps)
    for _ in range(stage.steps):
        temperature *= cooling
        request = below(state, len(routing.origin))
        predecessor = pick_predecessor(routing, neighbours, request, state)
        size = propose(routing, request, predecessor, move, state)
        if size.routes and accepts(_cost_change(routing, move, size), temperature, state):
            make_move(routing, move, size, new_routes)


@leaf
def _cost_change(routing: Routing, move: np.ndarray, size: MoveSize) -> float:
    change = 0.0
    for row in range(size.routes):
        vehicle = move[row, 0]["route"]
        change += score(routing, move[row, : size.pieces]) - routing.costs[vehicle]
    return change


@leaf
def accepts(change: float, temperature: float, state: RandomState) -> bool:
    """The Metropolis rule."""
    if change > HOPELESS * temperature:
        return False
    return change <= 0 or uniform(state) < math.exp(-change / temperature)


@leaf
def make_move(routing: Routing, move: np.ndarray, size: MoveSize, new_routes: Nodes) -> None:
    # The pieces refer to the present routes, so all are read before any route is changed.
    for row in range(size.routes):
        vehicle = move[row, 0]["route"]
        routing.sizes[vehicle] = write_nodes(routing, move[row, : size.pieces], new_routes[row])
    for row in range(size.routes):
        vehicle = move[row, 0]["route"]
        first_changed = move[row, 0]["end"]
        for position in range(first_changed, routing.sizes[vehicle]):
            routing.routes[vehicle, position] = new_routes[row, position]
        refresh(routing, vehicle, first_changed)
