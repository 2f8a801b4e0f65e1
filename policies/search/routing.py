"""The routes that the search works on, with the running totals that let it score a move without driving them.

With n requests, *node* r is request r and node n + v is the start of vehicle v. A route is a row of nodes, and a
*position* is an index into it. Position 0 holds the vehicle's start.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridelab.policies.planning.problem import Problem, Routes
from ridelab.simulator.compiled import Metric, drive_seconds, place_at
from ridelab.simulator.support.jit import Floats, Ints, leaf, lean
from ridelab.simulator.support.jit.records import Record, Records
from ridelab.simulator.timetable import plain_pickup_time

Nodes = NDArray[np.uint32]  # unsigned, so that kernels need not test each index for being negative


class Node(Record):
    # Given
    release_s: float
    ride_s: float
    home_s: float  # the drive back to the depot, if routes are closed
    # Where it is now
    route: int
    position: int
    # Its route up to here
    drive_s: float  # from the node before
    done_s: float  # when it ends; for a start, when the vehicle is ready
    total_s: float  # the sum of `done_s` over the requests so far
    # The rest of its route
    wait_s: float  # the time spent waiting for releases
    slack_s: float  # how much earlier it could run without meeting one


class Routing(NamedTuple):
    """The state of the search, which the kernels change in place."""

    metric: Metric
    origin: Floats  # by request
    end: Floats  # by node: where it leaves its vehicle
    nodes: Records[Node]
    # By vehicle
    routes: Nodes
    sizes: Ints  # the nodes in the route, with the start
    costs: Floats
    # The kind of problem
    closed: bool  # the return home counts as one more arrival
    reversible: bool  # a stretch that is driven backwards keeps the gaps between its completions


def routing_of(problem: Problem, routes: Routes, home_s: Floats | None) -> Routing:
    """The state for some routes. They are closed if `home_s`, each request's drive back to the depot, is given."""
    n = problem.requests
    columns = problem.columns()
    nodes = Node.array(n + problem.vehicles)
    nodes["release_s"][:n] = columns.release_s
    nodes["ride_s"][:n] = columns.ride_s
    if home_s is not None:
        nodes["home_s"][:n] = home_s
    nodes["done_s"][n:] = columns.ready_s
    nodes["route"][n:] = np.arange(problem.vehicles)

    sizes = np.array([len(route) + 1 for route in routes], np.int64)
    rows = np.zeros((problem.vehicles, _row_width(problem, sizes)), np.uint32)
    rows[:, 0] = n + np.arange(problem.vehicles)
    for vehicle in np.flatnonzero(sizes > 1):
        rows[vehicle, 1 : sizes[vehicle]] = routes[vehicle]

    routing = Routing(
        columns.metric,
        columns.origin,
        end=np.vstack([columns.destination, columns.start]),
        nodes=nodes,
        routes=rows,
        sizes=sizes,
        costs=np.zeros(problem.vehicles),
        closed=home_s is not None,
        reversible=_is_reversible(problem),
    )
    load(routing)
    return routing


def routes_of(rows: Nodes, sizes: Ints) -> Routes:
    """Lists of requests, from a `Routing`'s routes and sizes."""
    return [rows[vehicle, 1:size].tolist() if size > 1 else [] for vehicle, size in enumerate(sizes.tolist())]


def _row_width(problem: Problem, sizes: Ints) -> int:
    """Ample room for any route to grow. Room for all the requests on each would not fit in memory for a city."""
    ample = 2 * sizes.max() + 4 * problem.requests // problem.vehicles + 16
    return min(problem.requests + 1, ample)


def _is_reversible(problem: Problem) -> bool:
    are_points = np.array_equal(problem.origin, problem.destination) and np.ptp(problem.ride_s) == 0
    return bool(are_points and problem.travel.symmetric and problem.release_s.max() <= problem.ready_s.min())


@lean
def load(routing: Routing) -> None:
    """Work out the figures of every route."""
    for vehicle in range(len(routing.sizes)):
        refresh(routing, vehicle, 1)


@leaf
def refresh(routing: Routing, vehicle: int, first_changed: int) -> None:
    """Work out a route's figures again, after it has changed from some position on."""
    _time_forwards(routing, vehicle, first_changed)
    _look_ahead(routing, vehicle)
    last = routing.routes[vehicle, routing.sizes[vehicle] - 1]
    routing.costs[vehicle] = route_cost(routing, last, routing.nodes[last].done_s, routing.nodes[last].total_s)


@leaf
def _time_forwards(routing: Routing, vehicle: int, first_changed: int) -> None:
    for position in range(first_changed, routing.sizes[vehicle]):
        predecessor = routing.routes[vehicle, position - 1]
        request = routing.routes[vehicle, position]
        before = routing.nodes[predecessor]
        node = routing.nodes[request]
        node.route = vehicle
        node.position = position
        node.drive_s = drive_between(routing, predecessor, request)
        node.done_s = done_after(node, before.done_s + node.drive_s)
        node.total_s = before.total_s + node.done_s


@leaf
def _look_ahead(routing: Routing, vehicle: int) -> None:
    wait_s = 0.0
    slack_s = np.inf
    for position in range(routing.sizes[vehicle] - 1, 0, -1):
        before = routing.nodes[routing.routes[vehicle, position - 1]]
        node = routing.nodes[routing.routes[vehicle, position]]
        node.wait_s = wait_s
        node.slack_s = slack_s
        early_s = node.release_s - before.done_s - node.drive_s
        wait_s += max(early_s, 0.0)
        slack_s = min(slack_s, max(-early_s, 0.0))


@leaf
def drive_between(routing: Routing, node: int, request: int) -> float:
    """The seconds from where a node ends to a request's origin."""
    return drive_seconds(routing.metric, place_at(routing.end, node), place_at(routing.origin, request))


@leaf
def done_after(node: Node, arrival_s: float) -> float:
    """When a request ends, if its vehicle arrives at this time."""
    return plain_pickup_time(arrival_s, node.release_s) + node.ride_s


@leaf
def route_cost(routing: Routing, last: int, done_s: float, total_s: float) -> float:
    """The cost of a route that ends with the node `last` at `done_s`, and whose completions sum to `total_s`."""
    has_left_the_depot = last < len(routing.origin)
    if routing.closed and has_left_the_depot:
        return total_s + (done_s + routing.nodes[last].home_s)
    return total_s
