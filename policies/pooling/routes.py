"""One shared route in compiled code: its stops, their times, and the limits that its riders have.

Stops are whole numbers here (see `pickup_of` and `dropoff_of`), and a *position* is an index into a route. A route is
a `route` record, and its `timetable`: a row for each position. A *job* is a part of a route that begins and ends with
the vehicle empty. None may run into the vehicle's break. A *bundle* is some pickups that share one service.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ridelab.simulator import Terms
from ridelab.simulator.compiled import (
    LATE_COST_S,
    PLACE_WIDTH,
    Place,
    after_drive,
    drive_seconds,
    dropoff_of,
    gets_home_in_time,
    is_dropoff,
    is_pickup,
    meets_break,
    pickup_of,
    place_at,
    request_of,
    same_place,
)
from ridelab.simulator.support.jit import Floats, Ints, leaf, lean

LONGEST_ROUTE = 40  # stops, with the END
END = -1  # follows the last stop of a route
NO_VEHICLE = -1
ROUNDING_S = 1e-9

ROUTE = np.dtype(
    [
        # The vehicle
        ("vehicle", "i8"),
        ("place", "f8", PLACE_WIDTH),
        ("ready_s", "f8"),  # when it can leave that place
        ("first_stop", "i8"),  # to which it is driving, or END
        ("first_arrival_s", "f8"),  # there, in which the engine has allowed for the break
        ("idle_worth_s", "f8"),  # what it costs to give the vehicle any stop at all
        # The route as it stands
        ("length", "i8"),
        ("riders", "i8"),  # on board now, counting every member of a party
        ("end_s", "f8"),
        ("cost_s", "f8"),  # its end, and what its riders lose
        ("late_riders", "i8"),
        ("overrun_s", "f8"),  # by how much it misses limits, as it can with noise
        ("has_waits", "?"),  # for a release or a break, which may swallow a delay
    ],
    align=True,
)
TIMETABLE = np.dtype(
    [
        ("stop", "i8"),
        ("follows_same_origin", "?"),  # whether it and the stop before are pickups at one place
        ("drive_s", "f8"),  # from the stop before
        # The first stop of a bundle has all the standing before it and the last release. The last has the boarding.
        ("before_s", "f8"),
        ("release_s", "f8"),
        ("after_s", "f8"),
        ("served_s", "f8"),
        ("riders_before", "i8"),
        ("riders_after", "i8"),
        ("job_start_s", "f8"),
        ("picked_up_at", "i8"),  # for a drop-off, the position of its pickup; END if the rider is on board
        ("limit_s", "f8"),  # for a pickup, the latest time; for a drop-off, the longest time on board
        ("due_s", "f8"),  # the latest time by the rider's own deadline
        ("slack_s", "f8"),  # a longer delay of this stop and all later ones breaks a limit
        # While a new request is tried: the drives to and from its destination, and when the stop would be served
        ("to_destination_s", "f8"),
        ("from_destination_s", "f8"),
        ("new_served_s", "f8"),
    ],
    align=True,
)
Route = Any  # a ROUTE record
Timetable = Any  # an array of TIMETABLE records


class Limits(NamedTuple):
    """A policy's options, as the kernels take them."""

    max_wait_s: float
    max_detour_s: float
    max_detour_share: float  # of the direct ride, on top of those seconds
    rider_weight: float
    one_origin: bool  # whether a job has its pickups at one place, even if the world does not demand that


class Situation(NamedTuple):
    """All that the kernels read of the view."""

    terms: Terms
    now: float
    limits: Limits
    # By request
    origin: Floats
    vehicle: Ints
    pickup_s: Floats
    dropoff_s: Floats


# One stop


@leaf
def car_of(situation: Situation, route: Route) -> np.void:
    return situation.terms.vehicles[route.vehicle]


@leaf
def rider_of(situation: Situation, request: int) -> np.void:
    return situation.terms.requests[request]


@leaf
def start_of(route: Route) -> Place:
    place = route.place
    return place[0], place[1], place[2], place[3], place[4], place[5]


@leaf
def place_of(situation: Situation, stop: int) -> Place:
    if is_dropoff(stop):
        return place_at(situation.terms.destination, request_of(stop))
    return place_at(situation.origin, request_of(stop))


@leaf
def is_pickup_at(situation: Situation, stop: int, place: Place) -> bool:
    return is_pickup(stop) and same_place(place_at(situation.origin, request_of(stop)), place)


@leaf
def direct_ride_s(situation: Situation, request: int) -> float:
    return rider_of(situation, request)["ride_s"] * situation.terms.slowness


@leaf
def longest_ride_s(situation: Situation, request: int) -> float:
    direct_s = direct_ride_s(situation, request)
    detour_s = situation.limits.max_detour_s + situation.limits.max_detour_share * direct_s
    return direct_s + rider_of(situation, request)["boarding_s"] + situation.terms.before_dropoff_s + detour_s


@leaf
def latest_pickup_s(situation: Situation, route: Route, request: int) -> float:
    rider = rider_of(situation, request)
    latest_s = rider["release_s"] + situation.limits.max_wait_s
    if latest_s < rider["latest_pickup_s"] < np.inf:
        latest_s = rider["latest_pickup_s"]
    return min(latest_s, car_of(situation, route)["shift_end_s"])


@leaf
def cost_of_lateness(situation: Situation, late_s: float) -> float:
    """It counts as the vehicle's time or as a rider's, whichever weighs more."""
    return max(situation.limits.rider_weight, 1.0) * (LATE_COST_S + late_s)


@leaf
def _drive_s(situation: Situation, from_stop: int, to_stop: int) -> float:
    if is_dropoff(to_stop) and from_stop == pickup_of(request_of(to_stop)):
        return direct_ride_s(situation, request_of(to_stop))
    return drive_seconds(situation.terms.metric, place_of(situation, from_stop), place_of(situation, to_stop))


@leaf
def time_served(row: Any, arrival_s: float) -> float:
    return max(arrival_s + row.before_s, row.release_s)


@leaf
def _at_the_latest(situation: Situation, time_s: float) -> float:
    """Routes are timed at this hour's speed. This is when that time would come if later hours are slower."""
    return max(time_s, after_drive(situation.terms, situation.now, time_s - situation.now))


@leaf
def runs_into_break(situation: Situation, route: Route, start_s: float, end_s: float) -> bool:
    car = car_of(situation, route)
    return start_s < car["break_end_s"] and meets_break(car, start_s, _at_the_latest(situation, end_s))


@leaf
def gets_home(situation: Situation, route: Route, last_stop: int, end_s: float) -> bool:
    if car_of(situation, route)["home_by_s"] == np.inf:
        return True
    place = place_of(situation, last_stop)
    return gets_home_in_time(situation.terms, route.vehicle, place, _at_the_latest(situation, end_s))


# A route's stops


@leaf
def load(situation: Situation, stops: Ints, route: Route, timetable: Timetable) -> None:
    """Take over the policy's copy of a route. Stops that were served or are no longer its own leave that copy."""
    length = 0
    for position in range(LONGEST_ROUTE):
        stop = stops[position]
        if stop == END:
            break
        request = request_of(stop)
        served_s = situation.dropoff_s[request] if is_dropoff(stop) else situation.pickup_s[request]
        if situation.vehicle[request] == route.vehicle and math.isnan(served_s):
            stops[length] = timetable[length].stop = stop
            length += 1
    stops[length] = END
    route.length = length
    route.first_stop = END if math.isnan(route.first_arrival_s) else stops[0]


@leaf
def insert(route: Route, timetable: Timetable, request: int, pickup_at: int, dropoff_at: int) -> None:
    """Put a request's two stops before those at two positions. The route must then be timed again."""
    for position in range(route.length - 1, pickup_at - 1, -1):
        timetable[position + (2 if position >= dropoff_at else 1)].stop = timetable[position].stop
    timetable[pickup_at].stop = pickup_of(request)
    timetable[dropoff_at + 1].stop = dropoff_of(request)
    route.length += 2


@leaf
def remove(route: Route, timetable: Timetable, request: int) -> None:
    """Take a request's two stops out. The route must then be timed again."""
    length = 0
    for position in range(route.length):
        if request_of(timetable[position].stop) != request:
            timetable[length].stop = timetable[position].stop
            length += 1
    route.length = length


# A route's times


@lean
def time_route(situation: Situation, route: Route, timetable: Timetable) -> None:
    """Fill in all that follows from a route's stops."""
    _describe_stops(situation, route, timetable)
    _time_stops(situation, route, timetable)
    _note_limits(situation, route, timetable)


@leaf
def _describe_stops(situation: Situation, route: Route, timetable: Timetable) -> None:
    terms = situation.terms
    riders = 0
    for position in range(route.length - 1, -1, -1):  # backwards, since the route ends with nobody on board
        row = timetable[position]
        party = rider_of(situation, request_of(row.stop))["party"]
        row.riders_after = riders
        riders += party if is_dropoff(row.stop) else -party
        row.riders_before = riders
    route.riders = riders

    first_of_bundle = 0
    for position in range(route.length):
        row = timetable[position]
        request = request_of(row.stop)
        rider = rider_of(situation, request)
        previous = timetable[max(position - 1, 0)]
        row.drive_s = _drive_s(situation, previous.stop, row.stop) if position > 0 else 0.0
        row.follows_same_origin = False
        row.picked_up_at = END
        if is_dropoff(row.stop):
            row.before_s, row.release_s, row.after_s = terms.before_dropoff_s, -np.inf, rider["alighting_s"]
            for earlier in range(position):
                if timetable[earlier].stop == pickup_of(request):
                    row.picked_up_at = earlier
            continue
        row.before_s, row.release_s, row.after_s = terms.before_pickup_s, rider["release_s"], rider["boarding_s"]
        if position > 0 and is_pickup_at(situation, previous.stop, place_of(situation, row.stop)):
            row.follows_same_origin = True
        if row.follows_same_origin and terms.shared_pickup:
            first = timetable[first_of_bundle]
            first.release_s = max(first.release_s, row.release_s)
            row.after_s = max(row.after_s, previous.after_s)
            row.before_s = previous.after_s = 0.0
        else:
            first_of_bundle = position


@leaf
def _time_stops(situation: Situation, route: Route, timetable: Timetable) -> None:
    start_s = route.ready_s
    is_under_way = route.length > 0 and timetable[0].stop == route.first_stop
    if is_under_way:
        start_s = route.first_arrival_s
    elif route.length:
        first_place = place_of(situation, timetable[0].stop)
        timetable[0].drive_s = drive_seconds(situation.terms.metric, start_of(route), first_place)
    route.has_waits = False
    route.overrun_s = 0.0
    first = 0
    while first < route.length:
        after, end_s = _time_job(situation, route, timetable, first, start_s)
        can_be_put_off = first > 0 or not (is_under_way or route.riders)
        if not runs_into_break(situation, route, timetable[first].job_start_s, end_s):
            first, start_s = after, end_s
        elif can_be_put_off:
            start_s = car_of(situation, route)["break_end_s"]  # and it is timed again
            route.has_waits = True
        else:
            route.overrun_s += end_s - car_of(situation, route)["break_start_s"]
            first, start_s = after, end_s
    route.end_s = start_s


@leaf
def _time_job(
    situation: Situation, route: Route, timetable: Timetable, first: int, start_s: float
) -> tuple[int, float]:
    """Time the job that begins at a position. Returns the position after it, and when it ends."""
    position = first
    time_s = start_s
    while position == first or timetable[position - 1].riders_after > 0:
        row = timetable[position]
        row.job_start_s = situation.now if route.riders and first == 0 else start_s
        row.served_s = row.new_served_s = time_served(row, time_s + row.drive_s)
        route.has_waits |= row.served_s > time_s + row.drive_s + row.before_s
        time_s = row.served_s + row.after_s
        position += 1
    return position, time_s


@leaf
def _note_limits(situation: Situation, route: Route, timetable: Timetable) -> None:
    """Work out the limits and the cost. A limit that is missed becomes the present figure, which must not grow."""
    lost_s = late_cost_s = 0.0
    route.late_riders = 0
    for position in range(route.length):
        row = timetable[position]
        request = request_of(row.stop)
        rider = rider_of(situation, request)
        if is_pickup(row.stop):
            used_s, limit_s, due_s = row.served_s, latest_pickup_s(situation, route, request), rider["latest_pickup_s"]
        else:
            boarded_s = situation.pickup_s[request] if row.picked_up_at == END else timetable[row.picked_up_at].served_s
            used_s, limit_s, due_s = row.served_s - boarded_s, longest_ride_s(situation, request), rider["arrive_by_s"]
            lost_s += row.served_s - rider["release_s"] - direct_ride_s(situation, request)
            late_s = max(boarded_s - rider["latest_pickup_s"], row.served_s - due_s)
            if late_s > ROUNDING_S:
                route.late_riders += 1
                late_cost_s += cost_of_lateness(situation, late_s)
        route.overrun_s += max(used_s - limit_s, 0.0)
        row.limit_s = max(limit_s, used_s + ROUNDING_S)
        row.due_s = max(due_s, row.served_s + ROUNDING_S)
        row.slack_s = np.inf
        if not route.has_waits:
            for earlier in range(position + 1):  # a delay before a rider's pickup does not make the ride longer
                spare_s = row.limit_s - used_s if earlier > row.picked_up_at else np.inf
                timetable[earlier].slack_s = min(timetable[earlier].slack_s, spare_s, row.due_s - row.served_s)
    if route.length and not gets_home(situation, route, timetable[route.length - 1].stop, route.end_s):
        route.overrun_s += route.end_s - situation.now
    route.cost_s = route.end_s + situation.limits.rider_weight * lost_s + late_cost_s
    if route.length:
        route.cost_s += route.idle_worth_s
