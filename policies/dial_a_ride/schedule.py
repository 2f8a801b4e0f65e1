"""Timing one route: the earliest times at which it keeps all its limits, if there are any.

Serving each stop as early as possible is not enough, since a rider who is fetched early may then sit through a wait.
So where a ride comes out too long, its pickup is put later, and the route is timed again from there. Every time that
is found in this way is one that no schedule can beat, so a route is refused only if it has no schedule at all.
"""

import numpy as np

from ridelab.policies.dial_a_ride.day import NONE, Day, Route, Visit, Visits, drive, is_fetched, start_node
from ridelab.simulator.compiled import after_drive, fits, is_pickup, pickup_of, place_at, request_of, same_place
from ridelab.simulator.support.jit import hot_loop, leaf, lean
from ridelab.simulator.support.tolerances import SAME_TIME_S
from ridelab.simulator.timetable import (
    EMPTY,
    NEVER,
    Job,
    Service,
    before_drive,
    drive_with,
    has_range,
    has_room,
    job_start,
    joining,
    served_at,
)

MOST_RETURNS = 20  # to an earlier visit, for each on the route. Only speeds that change can need so many


@hot_loop
def time_route(day: Day, number: int, has_grown: bool) -> int:
    """Fill in all that follows from a route's nodes. Returns the position at which it misses a limit, or NONE.

    If it has only gained stops, no visit can be earlier than it was. Starting from those times saves most of the work.
    """
    route, visits = day.routes[number], day.all_visits[number]
    fault = _describe(day, route, visits, has_grown)
    if fault == NONE:
        fault = _find_earliest_times(day, route, visits)
    if fault == NONE and route.range_m < np.inf:
        fault = _beyond_range(day, route, visits)
    if fault == NONE:
        _note_slack(day, route, visits)
    return fault


@leaf
def _describe(day: Day, route: Route, visits: Visits, has_grown: bool) -> int:
    """Note what does not depend on the times: the drives, the loads, the services and the cost."""
    load = EMPTY
    for position in range(route.length - 1, -1, -1):  # backwards, since the route ends with nobody on board
        row, node = visits[position], day.nodes[visits[position].node]
        row.load, node.position = load, position
        row.before_s, row.after_s = node.before_s, node.after_s
        row.not_before_s = max(node.release_s, row.not_before_s) if has_grown else node.release_s
        row.set_off_s, row.anchor = -np.inf, NONE
        load -= node.load

    metres = 0.0
    for position in range(1, route.length):
        row, previous = visits[position], visits[position - 1]
        seconds, row.metres = drive(day, previous.node, row.node)
        row.drive_s = drive_with(previous.load, seconds, day.terms.loaded_slowness)
        row.job_first = position if previous.load == EMPTY or position == 1 else previous.job_first
        metres += row.metres
        request = request_of(row.node)
        if position == route.length - 1:
            row.anchor, row.longest_s = 0, route.longest_s
        elif not is_pickup(row.node):
            if is_fetched(day, request):
                row.anchor, row.longest_s = day.nodes[pickup_of(request)].position, day.riders[request].longest_ride_s
        elif not _may_fetch(day, route, visits, position):
            return position
    route.cost = metres * route.cost_per_m
    return NONE


@leaf
def _may_fetch(day: Day, route: Route, visits: Visits, position: int) -> bool:
    """Whether the vehicle and the service allow a pickup. Those that share a service are tied together."""
    row, previous, car = visits[position], visits[position - 1], day.terms.vehicles[route.vehicle]
    if not (has_room(car.capacity, row.load) and fits(car, day.terms.requests[request_of(row.node)])):
        return False
    if not (day.terms.shared_pickup or day.terms.one_origin):
        return True
    is_at_same_origin = (
        position > 1
        and is_pickup(previous.node)
        and same_place(place_at(day.places, previous.node), place_at(day.places, row.node))
    )
    if is_at_same_origin and day.terms.shared_pickup:
        service = joining(Service(row.before_s, row.not_before_s, row.after_s, EMPTY), previous.after_s)
        row.before_s, row.after_s, previous.after_s = service.before_s, service.after_s, 0.0
        row.anchor, row.longest_s = position - 1, 0.0
    goes_on_loading = position == 1 and row.node == route.heading_for and not day.terms.shared_pickup
    return is_at_same_origin or goes_on_loading or previous.load == EMPTY or not day.terms.one_origin


@leaf
def _find_earliest_times(day: Day, route: Route, visits: Visits) -> int:
    has_duties = day.terms.vehicles[route.vehicle].has_duties
    position, returns_left = 0, MOST_RETURNS * route.length
    while position < route.length:
        row = visits[position]
        _time_visit(day, route, visits, position)
        if row.served_s > _own_limit_s(day, route, row) + SAME_TIME_S or not returns_left:
            return position
        too_long_s = 0.0 if row.anchor == NONE else row.served_s - visits[row.anchor].served_s - row.longest_s
        next_position = position + 1
        if too_long_s > SAME_TIME_S:
            anchor = visits[row.anchor]
            if too_long_s > row.waited_s - anchor.waited_s + SAME_TIME_S:  # it would be too long without any wait
                return position
            anchor.not_before_s, next_position = anchor.served_s + too_long_s, row.anchor
        elif has_duties and row.load == EMPTY and 0 < position < route.length - 1:
            first, before = visits[row.job_first], visits[row.job_first - 1]
            job = Job(max(before.leave_s, first.set_off_s), row.leave_s, place_at(day.places, row.node))
            allowed_s = job_start(day.terms, route.vehicle, job)
            if allowed_s > job.start_s and _has_pickup(visits, row.job_first, position):
                if allowed_s == NEVER or before.load != EMPTY:
                    return position
                first.set_off_s, next_position = allowed_s, row.job_first
        returns_left -= next_position <= position
        position = next_position
    return NONE


@leaf
def _beyond_range(day: Day, route: Route, visits: Visits) -> int:
    """The position at which the first job ends, if the battery does not allow that job. Or NONE."""
    last, metres = 1, visits[1].metres
    while visits[last].load != EMPTY:
        last += 1
        metres += visits[last].metres
    if not _has_pickup(visits, 1, last):
        return NONE
    seconds = visits[last].leave_s - visits[1].served_s + visits[1].before_s + visits[1].drive_s
    return (
        NONE
        if has_range(day.terms, route.vehicle, route.range_m, metres, seconds, request_of(visits[last].node))
        else last
    )


@leaf
def _time_visit(day: Day, route: Route, visits: Visits, position: int) -> None:
    row = visits[position]
    if position == 0:
        row.served_s = row.leave_s = max(route.ready_s, row.not_before_s)
        row.waited_s = 0.0
        return
    previous = visits[position - 1]
    set_off_s = max(previous.leave_s, row.set_off_s)
    arrival_s = after_drive(day.terms, set_off_s, row.drive_s)
    if position == 1 and row.node == route.heading_for and set_off_s == route.ready_s:
        arrival_s = route.arrival_s
    row.served_s = served_at(Service(row.before_s, row.not_before_s, row.after_s, EMPTY), arrival_s)
    row.leave_s = row.served_s + row.after_s
    row.waited_s = previous.waited_s + (set_off_s - previous.leave_s) + (row.served_s - arrival_s - row.before_s)


@leaf
def _own_limit_s(day: Day, route: Route, row: Visit) -> float:
    latest_s = day.nodes[row.node].latest_s
    return min(latest_s, route.until_s) if is_pickup(row.node) and row.node < start_node(day, 0) else latest_s


@leaf
def _has_pickup(visits: Visits, first: int, last: int) -> bool:
    """A job without one only delivers those on board, which nothing can forbid."""
    position = first
    while position < last and not is_pickup(visits[position].node):
        position += 1
    return position < last


@leaf
def _note_slack(day: Day, route: Route, visits: Visits) -> None:
    """How late each visit could be, and how long a detour after it. Both may be too hopeful, but not too strict."""
    for row in visits[: route.length]:
        row.latest_s, row.spare_s = _own_limit_s(day, route, row), np.inf
    if route.returns:
        visits[route.length - 1].latest_s = min(visits[route.length - 1].latest_s, route.until_s)
    _pass_limits_back(day, route, visits)
    for position, row in enumerate(visits[: route.length]):
        if row.anchor != NONE and row.longest_s < np.inf:
            anchor = visits[row.anchor]
            row.latest_s = min(row.latest_s, anchor.latest_s + row.longest_s)
            spare_s = row.longest_s - (row.served_s - anchor.served_s) + (row.waited_s - anchor.waited_s)
            for earlier in range(row.anchor, position):
                visits[earlier].spare_s = min(visits[earlier].spare_s, spare_s)
    _pass_limits_back(day, route, visits)
    route.leave_s = before_drive(day.terms, visits[1].served_s - visits[1].before_s, visits[1].drive_s)


@leaf
def _pass_limits_back(day: Day, route: Route, visits: Visits) -> None:
    for position in range(route.length - 2, -1, -1):
        row, following = visits[position], visits[position + 1]
        leave_by_s = before_drive(day.terms, following.latest_s - following.before_s, following.drive_s)
        row.latest_s = min(row.latest_s, leave_by_s - row.after_s)


@leaf
def take_off(day: Day, request: int) -> None:
    """Take a request's stops off its route, which must then be timed again."""
    rider = day.riders[request]
    route, visits = day.routes[rider.route], day.all_visits[rider.route]
    size = 0
    for position in range(route.length):
        if request_of(visits[position].node) != request:
            visits[size].node = visits[position].node
            size += 1
    route.length, rider.route = size, NONE


@lean
def mend(day: Day, number: int) -> None:
    """Time a route, and take riders off it until it keeps its limits. One on board who is late gets a new limit."""
    route, visits = day.routes[number], day.all_visits[number]
    fault = time_route(day, number, False)
    while fault != NONE:
        position = min(fault, route.length - 2)
        while position > 0 and not is_fetched(day, request_of(visits[position].node)):
            position -= 1
        if position > 0:
            take_off(day, request_of(visits[position].node))
        else:
            day.nodes[visits[fault].node].latest_s, route.longest_s = visits[fault].served_s, np.inf
        fault = time_route(day, number, False)
