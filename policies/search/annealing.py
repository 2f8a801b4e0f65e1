"""Simulated annealing on routes (Kirkpatrick, Gelatt and Vecchi, 1983).

Each step tries one random move. A move that lowers the cost is made. One that raises it is made with a chance that
falls as the search cools.
"""

import math
from typing import NamedTuple

import numpy as np

from ridelab.policies.planning.problem import Problem, ProblemColumns, drive_route
from ridelab.policies.search.moves import MoveSize, Neighbours, empty_move, pick_predecessor, propose
from ridelab.policies.search.pieces import Move, score, write_nodes
from ridelab.policies.search.routing import Nodes, Routing, drive_between, refresh
from ridelab.policies.search.routing import load as load  # release 1.0 had it here
from ridelab.policies.solvers.splitmix import RandomState, below, uniform
from ridelab.simulator import Terms
from ridelab.simulator.support.jit import Floats, hot_loop, leaf

HOPELESS = 15  # temperatures; a move that costs more has a chance of under one in three million, so it gets no draw


class Stage(NamedTuple):
    """Some steps, over which the temperature falls geometrically. It is in seconds, like the cost."""

    steps: int
    hot_s: float
    cold_s: float
    drive_weight: float = 0.0  # a second of empty driving counts as this many, which frees time for later riders


class OnTerms(NamedTuple):
    """With terms, a piece of a route takes another time on another vehicle. So each new route is driven in full."""

    problem: ProblemColumns
    terms: Terms
    completion_s: Floats  # room for driving a route
    new_costs: Floats  # of a move's routes


def on_terms_of(problem: Problem) -> OnTerms | None:
    return problem.terms and OnTerms(problem.columns(), problem.terms, np.zeros(problem.requests), np.zeros(2))


def anneal(
    routing: Routing, neighbours: Neighbours, stage: Stage, state: RandomState, on_terms: OnTerms | None = None
) -> None:
    """Take a stage's steps, changing the routing in place. With terms, even no steps give it its true costs."""
    move = empty_move()
    new_routes = np.zeros((len(move), routing.routes.shape[1]), np.uint32)
    _take_steps(routing, neighbours, stage, state, move, new_routes, on_terms)


@hot_loop  # so that no step counts references; that is why the caller makes the scratch arrays
def _take_steps(
    routing: Routing,
    neighbours: Neighbours,
    stage: Stage,
    state: RandomState,
    move: Move,
    new_routes: Nodes,
    on_terms: OnTerms | None,
) -> None:
    """Without terms, Numba leaves their branches out."""
    if on_terms is not None:
        for vehicle, length in enumerate(routing.sizes):
            routing.costs[vehicle] = _cost_on_terms(on_terms, vehicle, routing.routes[vehicle, 1:length])
    temperature = stage.hot_s
    cooling = (stage.cold_s / stage.hot_s) ** (1 / max(stage.steps, 1))
    in_turn = neighbours.in_turn
    first_turn = below(state, len(in_turn)) if len(in_turn) else 0
    for step in range(stage.steps):
        temperature *= cooling
        request = in_turn[(first_turn + step) % len(in_turn)] if len(in_turn) else below(state, len(routing.origin))
        predecessor = pick_predecessor(routing, neighbours, request, state)
        size = propose(routing, request, predecessor, move, state)
        if not size.routes:
            continue
        change = _cost_change(routing, move, size, new_routes, on_terms)
        if stage.drive_weight and change < 2 * HOPELESS * temperature:
            change += stage.drive_weight * _drive_change(routing, move, size)
        if _accepts(change, temperature, state):
            _make_move(routing, move, size, new_routes, on_terms)


@leaf
def _cost_on_terms(on_terms: OnTerms, vehicle: int, route: Nodes) -> float:
    return drive_route(on_terms.problem, on_terms.terms, vehicle, route, on_terms.completion_s)


@leaf
def _cost_change(routing: Routing, move: Move, size: MoveSize, new_routes: Nodes, on_terms: OnTerms | None) -> float:
    change = 0.0
    for row in range(size.routes):
        vehicle, pieces = move[row][0].route, move[row][: size.pieces]
        if on_terms is None:
            cost = score(routing, pieces)
        else:
            length = write_nodes(routing, pieces, new_routes[row])
            cost = on_terms.new_costs[row] = _cost_on_terms(on_terms, vehicle, new_routes[row, 1:length])
        change += cost - routing.costs[vehicle]
    return change


@leaf
def _drive_change(routing: Routing, move: Move, size: MoveSize) -> float:
    """The change in the drives into the pieces. Those inside a piece that is turned round are left out."""
    change = 0.0
    for row in range(size.routes):
        last = routing.routes[move[row][0].route, move[row][0].end - 1]
        for piece in move[row][1 : size.pieces]:
            if piece.end > piece.begin:
                first = routing.routes[piece.route, piece.begin]
                change += drive_between(routing, last, first) - routing.nodes[first].drive_s
                last = routing.routes[piece.route, piece.end - 1]
    return change


@leaf
def _accepts(change: float, temperature: float, state: RandomState) -> bool:
    """The Metropolis rule."""
    if change > HOPELESS * temperature:
        return False
    return change <= 0 or uniform(state) < math.exp(-change / temperature)


@leaf
def _make_move(routing: Routing, move: Move, size: MoveSize, new_routes: Nodes, on_terms: OnTerms | None) -> None:
    # The pieces refer to the present routes, so all are read before any route is changed.
    for row in range(size.routes):
        vehicle = move[row][0].route
        routing.sizes[vehicle] = write_nodes(routing, move[row][: size.pieces], new_routes[row])
    for row in range(size.routes):
        vehicle = move[row][0].route
        first_changed = move[row][0].end
        for position in range(first_changed, routing.sizes[vehicle]):
            routing.routes[vehicle, position] = new_routes[row, position]
        refresh(routing, vehicle, first_changed)
        if on_terms is not None:
            routing.costs[vehicle] = on_terms.new_costs[row]
