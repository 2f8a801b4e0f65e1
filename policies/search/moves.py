"""The moves that the search tries: where a request might go, and the new routes that would put it there.

A *run* is a few requests in a row. Most moves exchange a run that holds the request with the run that follows its new
predecessor. If that second run is empty, the first is simply relocated.
"""

from typing import NamedTuple

import numpy as np

from ridelab.policies.planning.problem import Problem
from ridelab.policies.search.pieces import Move, Piece, StoredPiece, put_piece
from ridelab.policies.search.routing import Node, Nodes, Routing
from ridelab.policies.solvers.splitmix import RandomState, below, small_below, uniform
from ridelab.simulator.support.jit import leaf
from ridelab.simulator.support.jit.records import Records

NEAR_VEHICLES = 12
NEAR_REQUESTS = 48
TIME_AS_SPACE = 0.2  # among timely neighbours, a second counts as this share of the way that is driven in one
TRIES_IN_A_ROW = 4

# One draw from 0 to 1 decides where the new predecessor comes from. The first limit that it is below counts.
ANY_ROUTE_LATER = 0.03  # the node of any route that ends just after the request's vehicle now sets off for it
ANY_ROUTE = 0.06  # the one that ends just before
NEAR_START = 0.08  # the start of a vehicle nearby; above this, a request that ends nearby
NEAR_START_IF_FIRST = 0.5  # the same, for a request that is now first on its route
NEAR_REQUEST_TRIES = 4  # among neighbours that are near only in space

# Another draw decides the kind of move.
EXCHANGE_TAILS = 0.35  # between two routes
REVERSE = 0.05  # within one route
REVERSE_IF_REVERSIBLE = 0.3
EXCHANGE_RUNS = 0.75  # above this, the request's run is relocated

BACKWARDS_CHANCE = 0.3  # that the request's run is turned round, if the routing is reversible
SHORT_RUN_CHANCE = 0.8
SHORT_RUN = 3  # requests at most


class Neighbours(NamedTuple):
    """For each request, a row of the nodes after which it might do well, the nearest first."""

    starts: Nodes
    requests: Nodes
    tries: int  # of so many of those requests, the nearest in time is taken
    in_turn: Nodes  # the order in which requests are moved; empty for a random one


class MoveSize(NamedTuple):
    """A move is an array of pieces, with a row for each new route. This says how much of the array is in use."""

    routes: int
    pieces: int


NO_MOVE = MoveSize(routes=0, pieces=0)


def empty_move() -> Move:
    """Room for any move: two new routes, of up to five pieces."""
    return StoredPiece.table(2, 5)


def neighbours_of(problem: Problem) -> Neighbours:
    vehicles, _ = problem.soonest(np.arange(problem.requests), NEAR_VEHICLES)
    requests, _ = problem.travel.nearest(problem.destination, problem.origin, NEAR_REQUESTS)
    starts = problem.requests + vehicles
    return Neighbours(
        np.ascontiguousarray(starts, np.uint32),
        np.ascontiguousarray(requests, np.uint32),
        NEAR_REQUEST_TRIES,
        np.zeros(0, np.uint32),
    )


def timely_neighbours(routing: Routing, neighbours: Neighbours) -> Neighbours:
    """Neighbours that are near in time as well, as the routes now stand. In a city, most others are of no use.

    Requests that are near each other are moved one after another, which keeps their routes in the processor's cache.
    """
    from scipy.spatial import KDTree

    requests = routing.nodes[: len(routing.origin)]
    origin, pickup_s = routing.origin[:, :2], requests["done_s"] - requests["ride_s"]
    ride_m = np.hypot(*(routing.end[: len(origin), :2] - origin).T)
    metres_per_s = TIME_AS_SPACE * (ride_m.mean() + 1) / (requests["ride_s"].mean() + 1)
    ends = KDTree(np.column_stack([routing.end[:, :2], metres_per_s * routing.nodes["done_s"]]))
    _, near = ends.query(np.column_stack([origin, metres_per_s * (pickup_s - requests["drive_s"])]), NEAR_REQUESTS)
    strip, spell = origin[:, 1] // (ride_m.mean() / 7 + 1), pickup_s // (requests["ride_s"].mean() / 2 + 1)
    in_turn = np.repeat(np.lexsort((origin[:, 0], strip, spell)), TRIES_IN_A_ROW)
    return Neighbours(neighbours.starts, near.astype(np.uint32), 1, in_turn.astype(np.uint32))


# Where a request might go


@leaf
def pick_predecessor(routing: Routing, neighbours: Neighbours, request: int, state: RandomState) -> int:
    """A node after which a request might do well."""
    node = routing.nodes[request]
    set_off_s = node.done_s - node.ride_s - node.drive_s
    draw = uniform(state)
    if draw < ANY_ROUTE:
        vehicle = below(state, len(routing.sizes))
        position = _last_position_done_by(routing, vehicle, set_off_s)
        if draw < ANY_ROUTE_LATER:
            position = min(position + 1, routing.sizes[vehicle] - 1)
        return routing.routes[vehicle, position]
    start_limit = NEAR_START_IF_FIRST if node.position == 1 else NEAR_START
    if draw < start_limit or neighbours.requests.shape[1] == 0:
        return neighbours.starts[request, below(state, neighbours.starts.shape[1])]
    return _pick_near_request(routing, neighbours.requests[request], neighbours.tries, set_off_s, state)


@leaf
def _last_position_done_by(routing: Routing, vehicle: int, time_s: float) -> int:
    """Found by bisection. It is 0, the start, if no request of the route is done by then."""
    low = 0
    high = routing.sizes[vehicle] - 1
    while low < high:
        middle = (low + high + 1) // 2
        if routing.nodes[routing.routes[vehicle, middle]].done_s <= time_s:
            low = middle
        else:
            high = middle - 1
    return low


@leaf
def _pick_near_request(routing: Routing, near: Nodes, tries: int, time_s: float, state: RandomState) -> int:
    if routing.reversible or tries == 1:
        return near[small_below(state, len(near))]
    chosen = 0
    least_gap_s = np.inf
    for _ in range(tries):
        request = near[small_below(state, len(near))]
        gap_s = abs(routing.nodes[request].done_s - time_s)
        if gap_s < least_gap_s:
            chosen = request
            least_gap_s = gap_s
    return chosen


# How it gets there


@leaf
def propose(routing: Routing, request: int, predecessor: int, move: Move, state: RandomState) -> MoveSize:
    """Fill in a move that puts a request after a new predecessor. Returns NO_MOVE if the one drawn cannot be made."""
    if predecessor == request:
        return NO_MOVE
    node = routing.nodes[request]
    before = routing.nodes[predecessor]
    kind = uniform(state)
    backwards = routing.reversible and uniform(state) < BACKWARDS_CHANCE
    longest = SHORT_RUN if uniform(state) < SHORT_RUN_CHANCE else routing.sizes[node.route]
    own_length = 1 + small_below(state, longest)
    other_length = below(state, longest + 1)
    if kind >= EXCHANGE_RUNS:
        other_length = 0

    own = _run(routing, node.route, node.position, own_length)
    other = _run(routing, before.route, before.position + 1, other_length)
    if backwards:
        own = _leading_backwards(own)

    if own.route != other.route:
        if kind < EXCHANGE_TAILS and not backwards:
            own = _tail(routing, own.route, own.begin)
            other = _tail(routing, other.route, other.begin)
        return _exchange_between_routes(routing, own, other, move)
    if kind < (REVERSE_IF_REVERSIBLE if routing.reversible else REVERSE):
        return _reverse(routing, _stretch_between(node, before, backwards), move)
    return _exchange_within_route(routing, own, other, move)


@leaf
def _run(routing: Routing, route: int, begin: int, length: int) -> Piece:
    return Piece(route, begin, min(begin + length, routing.sizes[route]), False)


@leaf
def _head(route: int, end: int) -> Piece:
    return Piece(route, 0, end, False)


@leaf
def _tail(routing: Routing, route: int, begin: int) -> Piece:
    return Piece(route, begin, routing.sizes[route], False)


@leaf
def _length(piece: Piece) -> int:
    return piece.end - piece.begin


@leaf
def _leading_backwards(run: Piece) -> Piece:
    """A run that is driven from the same first request, but towards the start of the route."""
    end = run.begin + 1
    return Piece(run.route, max(1, end - _length(run)), end, True)


@leaf
def _stretch_between(node: Node, other: Node, from_earlier_node: bool) -> Piece:
    """What to reverse so that two nodes of a route become neighbours: all between them, and one of the two."""
    earlier = min(node.position, other.position)
    later = max(node.position, other.position)
    if from_earlier_node and earlier > 0:  # the vehicle's start cannot move
        return Piece(node.route, earlier, later, True)
    return Piece(node.route, earlier + 1, later + 1, True)


@leaf
def _reverse(routing: Routing, stretch: Piece, move: Move) -> MoveSize:
    if _length(stretch) < 2:
        return NO_MOVE
    _replace(routing, stretch, stretch, move[0])
    return MoveSize(routes=1, pieces=3)


@leaf
def _exchange_between_routes(routing: Routing, own: Piece, other: Piece, move: Move) -> MoveSize:
    growth = _length(own) - _length(other)
    longer_size = max(routing.sizes[other.route] + growth, routing.sizes[own.route] - growth)
    if longer_size > routing.routes.shape[1]:
        return NO_MOVE
    _replace(routing, own, other, move[0])
    _replace(routing, other, own, move[1])
    return MoveSize(routes=2, pieces=3)


@leaf
def _replace(routing: Routing, old: Piece, new: Piece, pieces: Records[StoredPiece]) -> None:
    """Describe the route of `old`, with `new` in its place."""
    put_piece(pieces, 0, _head(old.route, old.begin))
    put_piece(pieces, 1, new)
    put_piece(pieces, 2, _tail(routing, old.route, old.end))


@leaf
def _exchange_within_route(routing: Routing, own: Piece, other: Piece, move: Move) -> MoveSize:
    if other.end <= own.begin and other.begin < own.begin:
        first, second = other, own
    elif own.end <= other.begin and own.end < other.end:
        first, second = own, other
    else:  # the runs overlap, or one would be put where it already is
        return NO_MOVE
    pieces = move[0]
    put_piece(pieces, 0, _head(own.route, first.begin))
    put_piece(pieces, 1, second)
    put_piece(pieces, 2, Piece(own.route, first.end, second.begin, False))
    put_piece(pieces, 3, first)
    put_piece(pieces, 4, _tail(routing, own.route, second.end))
    return MoveSize(routes=1, pieces=5)
