"""New routes, described as *pieces* of the present ones.

Every kind of move rebuilds one route or two from a few pieces, so one function scores them all. A piece can mostly be
scored in constant time, from the running totals at its two ends.
"""

from typing import NamedTuple

from ridelab.policies.search.routing import Nodes, Routing, done_after, drive_between, route_cost
from ridelab.simulator.support.jit import leaf
from ridelab.simulator.support.jit.records import Record, Records


class Piece(NamedTuple):
    """The positions from `begin` up to, but not including, `end` in a present route. It may be empty."""

    route: int
    begin: int
    end: int
    backwards: bool


class StoredPiece(Record):
    """A `Piece` in an array. A new route is a row of them, of which the first begins with the vehicle's start."""

    route: int
    begin: int
    end: int
    backwards: bool


Move = Records[Records[StoredPiece]]  # a row for each new route


class _Progress(NamedTuple):
    """A new route, as far as it has been scored."""

    last: int  # node
    done_s: float
    total_s: float


@leaf
def put_piece(pieces: Records[StoredPiece], index: int, piece: Piece) -> None:
    pieces[index].route = piece.route
    pieces[index].begin = piece.begin
    pieces[index].end = piece.end
    pieces[index].backwards = piece.backwards


@leaf
def write_nodes(routing: Routing, pieces: Records[StoredPiece], out: Nodes) -> int:
    """Write out the route that is made of some pieces, and return its size."""
    size = 0
    for piece in pieces:
        for step in range(piece.end - piece.begin):
            position = piece.end - 1 - step if piece.backwards else piece.begin + step
            out[size] = routing.routes[piece.route, position]
            size += 1
    return size


@leaf
def score(routing: Routing, pieces: Records[StoredPiece]) -> float:
    """The cost of the route that is made of some pieces."""
    head = pieces[0]  # this one keeps its times
    last = routing.routes[head.route, head.end - 1]
    progress = _Progress(last, routing.nodes[last].done_s, routing.nodes[last].total_s)
    for piece in pieces[1:]:
        if piece.backwards:
            progress = _drive_backwards(routing, progress, piece)
        else:
            progress = _drive_forwards(routing, progress, piece)
    return route_cost(routing, progress.last, progress.done_s, progress.total_s)


@leaf
def _serve(routing: Routing, progress: _Progress, request: int, drive_s: float) -> _Progress:
    done_s = done_after(routing.nodes[request], progress.done_s + drive_s)
    return _Progress(request, done_s, progress.total_s + done_s)


@leaf
def _drive_forwards(routing: Routing, progress: _Progress, piece: StoredPiece) -> _Progress:
    """Serve the piece's requests one by one, until the rest of them would all just shift by the same time."""
    for position in range(piece.begin, piece.end):
        request = routing.routes[piece.route, position]
        node = routing.nodes[request]
        drive_s = drive_between(routing, progress.last, request) if position == piece.begin else node.drive_s
        progress = _serve(routing, progress, request, drive_s)

        shift_s = progress.done_s - node.done_s
        no_release_interferes = node.wait_s == 0.0 and -shift_s <= node.slack_s
        if shift_s == 0.0 or no_release_interferes:
            last = routing.routes[piece.route, piece.end - 1]
            remaining = piece.end - 1 - position
            rest_s = routing.nodes[last].total_s - node.total_s + remaining * shift_s
            return _Progress(last, routing.nodes[last].done_s + shift_s, progress.total_s + rest_s)
    return progress


@leaf
def _drive_backwards(routing: Routing, progress: _Progress, piece: StoredPiece) -> _Progress:
    for position in range(piece.end - 1, piece.begin - 1, -1):
        request = routing.routes[piece.route, position]
        progress = _serve(routing, progress, request, drive_between(routing, progress.last, request))
        if routing.reversible:
            return _mirror_the_rest(routing, progress, piece)
    return progress


@leaf
def _mirror_the_rest(routing: Routing, progress: _Progress, piece: StoredPiece) -> _Progress:
    """Finish a reversed piece, of which one request is served. Each other ends as long after that as it did before."""
    route = routing.routes[piece.route]
    served = routing.nodes[progress.last]
    last = route[piece.begin]
    remaining = served.position - piece.begin
    before_piece = routing.nodes[route[piece.begin - 1]]
    before_served = routing.nodes[route[served.position - 1]]
    present_rest_s = before_served.total_s - before_piece.total_s
    rest_s = remaining * (progress.done_s + served.done_s) - present_rest_s
    span_s = served.done_s - routing.nodes[last].done_s
    return _Progress(last, progress.done_s + span_s, progress.total_s + rest_s)
