"""The search's steps for a problem with terms.

A piece of a route then takes another time on another vehicle, so `pieces.score` does not hold. The moves are the
same, but each new route is driven in full.
"""

import numpy as np

from ridelab.policies.planning.problem import ProblemColumns, cost_on_terms
from ridelab.policies.search.annealing import Stage, accepts, make_move
from ridelab.policies.search.moves import Neighbours, empty_move, pick_predecessor, propose
from ridelab.policies.search.pieces import write_nodes
from ridelab.policies.search.routing import Nodes, Routing
from ridelab.policies.solvers.splitmix import RandomState, below
from ridelab.simulator import Terms
from ridelab.simulator.support.jit import Floats, leaf


def anneal_on_terms(
    problem: ProblemColumns, terms: Terms, routing: Routing, neighbours: Neighbours, stage: Stage, state: RandomState
) -> None:
    """Like `anneal`. With a stage of no steps, it only puts the true costs into the routing."""
    move = empty_move()
    new_routes = np.zeros((len(move), routing.routes.shape[1]), np.uint32)
    scratch = np.zeros(len(routing.origin)), np.zeros(len(move))
    _take_steps(problem, terms, routing, neighbours, stage, state, move, new_routes, *scratch)


@leaf
def _take_steps(
    problem: ProblemColumns,
    terms: Terms,
    routing: Routing,
    neighbours: Neighbours,
    stage: Stage,
    state: RandomState,
    move: np.ndarray,
    new_routes: Nodes,
    completion_s: Floats,
    new_costs: Floats,
) -> None:
    for vehicle, length in enumerate(routing.sizes):
        routing.costs[vehicle] = cost_on_terms(problem, terms, vehicle, routing.routes[vehicle, 1:length], completion_s)
    temperature = stage.hot_s
    cooling = (stage.cold_s / stage.hot_s) ** (1 / max(stage.steps, 1))
    for _ in range(stage.steps):
        temperature *= cooling
        request = below(state, len(routing.origin))
        size = propose(routing, request, pick_predecessor(routing, neighbours, request, state), move, state)
        change = 0.0
        for row in range(size.routes):
            vehicle = move[row, 0]["route"]
            length = write_nodes(routing, move[row, : size.pieces], new_routes[row])
            new_costs[row] = cost_on_terms(problem, terms, vehicle, new_routes[row, 1:length], completion_s)
            change += new_costs[row] - routing.costs[vehicle]
        if size.routes and accepts(change, temperature, state):
            make_move(routing, move, size, new_routes)
            for row in range(size.routes):
                routing.costs[move[row, 0]["route"]] = new_costs[row]
