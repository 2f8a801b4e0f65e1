"""A day's stops and routes, laid out for compiled code.

A *node* is a pickup or a drop-off, numbered as a stop is, or else the start or the end of a route. A *route* is one
shift of a vehicle, with a `Visit` for each node on it. A drive's seconds are those at the terms' own hour, and
`after_drive` says when it ends in any other.
"""

import math

import numpy as np

from ridelab.simulator import Terms
from ridelab.simulator.compiled import (
    after_drive,
    drive_metres,
    drive_seconds,
    dropoff_of,
    is_pickup,
    pickup_of,
    place_at,
    request_of,
)
from ridelab.simulator.support.jit import Floats, Ints, leaf, lean
from ridelab.simulator.support.jit.records import Record, Records
from ridelab.simulator.support.jit.structs import Struct
from ridelab.simulator.timetable import (
    Load,
    before_drive,
    hop_seconds,
    move_service,
    service_at,
)

NONE = -1  # no route, no node or no position


class Rider(Record):
    """A request's limits. All else about it is in the terms."""

    latest_pickup_s: float
    arrive_by_s: float
    detour_s: float  # the ride may be longer than the direct one by this, and by a share of that
    detour_share: float
    least_limit_s: float  # a ride that takes no longer than this is allowed whatever its detour
    boarded_s: float = np.nan  # if the rider is on board, when that pickup was
    weight: float = 1.0  # what it costs to leave the request out, against the others
    # The search's own
    longest_ride_s: float  # from the pickup to the drop-off
    route: int = NONE
    absences: int  # after how many steps it was left out


class Route(Record):
    vehicle: int  # a vehicle's routes follow each other
    ready_s: float
    until_s: float  # its last pickup, and if it returns, when it must be home
    returns: bool
    longest_s: float = np.inf  # from leaving to being back
    heading_for: int = NONE  # the stop to which it is driving
    arrival_s: float  # there
    range_m: float = np.inf  # for its first job. It may charge before any later one
    cost_per_m: float = 1.0
    fixed_cost: float  # of the vehicle, if any of its routes has a stop
    # The route as it stands
    length: int  # with its start and its end
    cost: float  # of its distance
    leave_s: float  # the last moment at which it can set off, and still keep its times
    is_touched: bool  # by the present step


class Node(Record):
    before_s: float
    release_s: float
    after_s: float
    load: Load
    latest_s: float
    position: int  # on its route


class Visit(Record):
    node: int
    drive_s: float  # from the node before, with the load on board
    metres: float
    load: Load  # afterwards
    before_s: float
    after_s: float
    anchor: int  # the position of a visit that this one must follow within `longest_s`, or NONE
    longest_s: float
    job_first: int  # the position at which its job begins
    # The earliest times that keep all limits
    set_off_s: float  # it does not leave the node before any sooner
    not_before_s: float  # nor is it served any sooner
    served_s: float
    leave_s: float
    waited_s: float  # on the whole route up to here
    # What an insertion must keep to
    latest_s: float  # if it is served later, some limit is missed
    spare_s: float  # the longest detour after it that the riders on board can take


class Drive(Record):
    key: int  # which two nodes it joins, or 0
    seconds: float
    metres: float


Visits = Records[Visit]


class Day(Struct):
    terms: Terms
    riders: Records[Rider]
    routes: Records[Route]
    all_visits: Records[Visits]  # for each route, and one row more
    nodes: Records[Node]
    places: Floats  # of the nodes
    drives: Records[Drive]  # those last asked for, in a table whose size is a power of two
    # Plans that the search may come back to: the stops of each route, and then NONE
    kept: Ints
    best: Ints
    spare: Ints  # room for a list of requests, or for two routes' nodes


@leaf
def start_node(day: Day, route: int) -> int:
    """The node after it is that route's end."""
    return 2 * (len(day.riders) + route)


@leaf
def is_fetched(day: Day, request: int) -> bool:
    """Whether a rider is still to be picked up, and so may change routes."""
    return math.isnan(day.riders[request].boarded_s)


@leaf
def drive(day: Day, start: int, end: int) -> tuple[float, float]:
    """The seconds and the metres from one node to another, for an empty vehicle."""
    key = start * len(day.nodes) + end + 1
    known = day.drives[key & (len(day.drives) - 1)]
    if known.key != key:
        known.key = key
        _work_out(day, start, end, known)
    return known.seconds, known.metres


@lean
def _work_out(day: Day, start: int, end: int, known: Drive) -> None:
    terms, here, there = day.terms, place_at(day.places, start), place_at(day.places, end)
    known.seconds, known.metres = drive_seconds(terms.metric, here, there), drive_metres(terms.metric, here, there)
    if end >= start_node(day, 0):
        if not day.routes[(end - start_node(day, 0)) // 2].returns:
            known.seconds = known.metres = 0.0
    elif start < start_node(day, 0) and end != dropoff_of(request_of(start)):
        known.seconds = known.seconds or hop_seconds(terms, here, there)
    elif is_pickup(start) and end == dropoff_of(request_of(start)):  # that ride may have a recorded time
        known.seconds = terms.requests[request_of(start)].ride_s * terms.slowness / terms.loaded_slowness


@lean
def describe_nodes(day: Day) -> None:
    """Take each node's service from the timetable. A rider's limits at one end narrow the times at the other."""
    terms = day.terms
    for number, node in enumerate(day.nodes):
        is_stop = number < start_node(day, 0)
        service = service_at(terms.requests[request_of(number)], number) if is_stop else move_service()
        node.before_s, node.release_s, node.after_s, node.load = service
        node.latest_s = np.inf
    for request, rider in enumerate(day.riders):
        pickup, dropoff = day.nodes[pickup_of(request)], day.nodes[dropoff_of(request)]
        ride_s, from_s = terms.requests[request].ride_s * terms.slowness, pickup.release_s + pickup.after_s
        direct_s = after_drive(terms, from_s, ride_s) - from_s  # at the hour for which it is booked
        rider.longest_ride_s = pickup.after_s + direct_s * (1 + rider.detour_share) + rider.detour_s + dropoff.before_s
        rider.longest_ride_s = max(rider.longest_ride_s, rider.least_limit_s)
        if is_fetched(day, request):
            leave_by_s = before_drive(terms, rider.arrive_by_s - dropoff.before_s, ride_s)
            pickup.release_s = max(pickup.release_s, dropoff.release_s - rider.longest_ride_s)
            pickup.latest_s = min(rider.latest_pickup_s, leave_by_s - pickup.after_s)
        else:
            pickup.latest_s = rider.boarded_s
        dropoff.latest_s = min(rider.arrive_by_s, pickup.latest_s + rider.longest_ride_s)
