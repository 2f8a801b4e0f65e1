"""One shared route in compiled code: its stops, their times, and the limits that its riders have.

Stops are whole numbers here (see `pickup_of` and `dropoff_of`), and a *position* is an index into a route. A route is
a `Route` record, and its `visits`: a row for each position. A *job* is a part of a route that begins and ends with
the vehicle empty, and the timetable must allow each. A *bundle* is some pickups that share one service.
"""

import math
from typing import NamedTuple

import numpy as np

from ridelab.simulator import Terms
from ridelab.simulator.compiled import (
    LATE_COST_S,
    Place,
    after_drive,
    drive_seconds,
    dropoff_of,
    is_dropoff,
    is_pickup,
    pickup_of,
    place_at,
    request_of,
    same_place,
)
from ridelab.simulator.support.jit import Floats, Ints, leaf, on_demand
from ridelab.simulator.support.jit.records import Record, Records
from ridelab.simulator.support.jit.structs import Struct
from ridelab.simulator.support.tolerances import WITHIN_PLAN_S
from ridelab.simulator.timetable import (
    EMPTY,
    NEVER,
    Job,
    Load,
    RequestTerms,
    Service,
    VehicleTerms,
    drive_with,
    hop_seconds,
    job_start,
    joining,
    late_by,
    on_board_s,
    served_at,
    service_at,
)

LONGEST_ROUTE = 40  # stops, with the END
END = -1  # follows the last stop of a route
NO_VEHICLE = -1


class Route(Record):
    # The vehicle
    vehicle: int
    place: Place
    ready_s: float  # when it can leave that place
    first_stop: int  # to which it is driving, or END
    first_arrival_s: float  # there, in which the engine has allowed for the break
    range_m: float = np.inf  # from that place
    idle_worth_s: float  # what it costs to give the vehicle any stop at all
    # The route as it stands
    length: int
    load: Load  # on board now
    end_s: float
    cost_s: float  # its end, and what its riders lose
    late_riders: int
    overrun_s: float  # by how much it misses limits, as it can with noise
    has_waits: bool  # for a release or a break, which may swallow a delay


class Visit(Record):
    stop: int
    follows_same_origin: bool  # whether it and the stop before are pickups at one place
    drive_s: float  # from the stop before, as an empty vehicle would take; so are the two below
    # The first stop of a bundle has all the standing before it and the last release. The last has the boarding.
    before_s: float
    release_s: float
    after_s: float
    served_s: float
    load_before: Load
    load_after: Load
    job_start_s: float
    picked_up_at: int  # for a drop-off, the position of its pickup; END if the rider is on board
    limit_s: float  # for a pickup, the latest time; for a drop-off, the longest time on board
    due_s: float  # the latest time by the rider's own deadline
    slack_s: float  # a longer delay of this stop and all later ones breaks a limit
    # While a new request is tried: the drives to and from its destination, and when the stop would be served
    to_destination_s: float
    from_destination_s: float
    new_served_s: float


Visits = Records[Visit]


class Limits(NamedTuple):
    """A policy's options, as the kernels take them."""

    max_wait_s: float
    max_detour_s: float
    max_detour_share: float  # of the direct ride, on top of those seconds
    rider_weight: float
    one_origin: bool  # whether a job has its pickups at one place, even if the world does not demand that


class Situation(Struct):
    """All that the kernels read of the view."""

    terms: Terms
    has_terms: bool
    now: float
    limits: Limits
    # By request
    origin: Floats
    vehicle: Ints
    pickup_s: Floats
    dropoff_s: Floats


# One stop


@leaf
def car_of(situation: Situation, route: Route) -> VehicleTerms:
    return situation.terms.vehicles[route.vehicle]


@leaf
def rider_of(situation: Situation, request: int) -> RequestTerms:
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
    return rider_of(situation, request).ride_s * situation.terms.slowness


@leaf
def longest_ride_s(situation: Situation, request: int) -> float:
    direct_s = direct_ride_s(situation, request)
    detour_s = situation.limits.max_detour_s + situation.limits.max_detour_share * direct_s
    rider = rider_of(situation, request)
    # A wait for the rider's own earliest drop-off is no detour.
    return max(on_board_s(rider, situation.terms.slowness) + detour_s, rider.earliest_dropoff_s - rider.release_s)


@leaf
def latest_pickup_s(situation: Situation, route: Route, request: int) -> float:
    rider = rider_of(situation, request)
    latest_s = rider.release_s + situation.limits.max_wait_s
    if latest_s < rider.latest_pickup_s < np.inf:
        latest_s = rider.latest_pickup_s
    return min(latest_s, car_of(situation, route).shift_end_s)


@leaf
def cost_of_lateness(situation: Situation, late_s: float) -> float:
    """It counts as the vehicle's time or as a rider's, whichever weighs more."""
    return max(situation.limits.rider_weight, 1.0) * (LATE_COST_S + late_s)


@leaf
def _drive_s(situation: Situation, from_stop: int, to_stop: int) -> float:
    if is_dropoff(to_stop) and from_stop == pickup_of(request_of(to_stop)):
        return direct_ride_s(situation, request_of(to_stop)) / situation.terms.loaded_slowness
    return hop_seconds(situation.terms, place_of(situation, from_stop), place_of(situation, to_stop))


@leaf
def time_served(row: Visit, arrival_s: float) -> float:
    return served_at(Service(row.before_s, row.release_s, row.after_s, row.load_after - row.load_before), arrival_s)


@leaf
def _at_the_latest(situation: Situation, time_s: float) -> float:
    """Routes are timed at this hour's speed. This is when that time would come if later hours are slower."""
    return max(time_s, after_drive(situation.terms, situation.now, time_s - situation.now))


@leaf
def allowed_start(situation: Situation, route: Route, start_s: float, end_s: float, last_stop: int) -> float:
    """The timetable's `job_start` for a job of a route."""
    if not car_of(situation, route).has_duties:
        return start_s
    job = Job(start_s, _at_the_latest(situation, end_s), place_of(situation, last_stop))
    return job_start(situation.terms, route.vehicle, job)


# A route's stops


@leaf
def load(situation: Situation, stops: Ints, route: Route, visits: Visits) -> None:
    """Take over the policy's copy of a route. Stops that were served or are no longer its own leave that copy."""
    length = 0
    for position in range(LONGEST_ROUTE):
        stop = stops[position]
        if stop == END:
            break
        request = request_of(stop)
        served_s = situation.dropoff_s[request] if is_dropoff(stop) else situation.pickup_s[request]
        if situation.vehicle[request] == route.vehicle and math.isnan(served_s):
            stops[length] = visits[length].stop = stop
            length += 1
    stops[length] = END
    route.length = length
    route.first_stop = END if math.isnan(route.first_arrival_s) else stops[0]


@leaf
def insert(route: Route, visits: Visits, request: int, pickup_at: int, dropoff_at: int) -> None:
    """Put a request's two stops before those at two positions. The route must then be timed again."""
    for position in range(route.length - 1, pickup_at - 1, -1):
        visits[position + (2 if position >= dropoff_at else 1)].stop = visits[position].stop
    visits[pickup_at].stop = pickup_of(request)
    visits[dropoff_at + 1].stop = dropoff_of(request)
    route.length += 2


@leaf
def remove(route: Route, visits: Visits, request: int) -> None:
    """Take a request's two stops out. The route must then be timed again."""
    length = 0
    for position in range(route.length):
        if request_of(visits[position].stop) != request:
            visits[length].stop = visits[position].stop
            length += 1
    route.length = length


# A route's times


@on_demand
def time_route(situation: Situation, route: Route, visits: Visits) -> None:
    """Fill in all that follows from a route's stops."""
    _describe_stops(situation, route, visits)
    _time_stops(situation, route, visits)
    _note_limits(situation, route, visits)


@leaf
def _describe_stops(situation: Situation, route: Route, visits: Visits) -> None:
    load = EMPTY
    for position in range(route.length - 1, -1, -1):  # backwards, since the route ends with nobody on board
        row = visits[position]
        row.load_after = load
        load -= service_at(rider_of(situation, request_of(row.stop)), row.stop).load
        row.load_before = load
    route.load = load

    first_of_bundle = 0
    for position in range(route.length):
        row, previous = visits[position], visits[max(position - 1, 0)]
        request = request_of(row.stop)
        service = service_at(rider_of(situation, request), row.stop)
        row.drive_s = _drive_s(situation, previous.stop, row.stop) if position > 0 else 0.0
        row.follows_same_origin = False
        row.picked_up_at = END
        if is_dropoff(row.stop):
            for earlier in range(position):
                if visits[earlier].stop == pickup_of(request):
                    row.picked_up_at = earlier
        elif position > 0:
            row.follows_same_origin = is_pickup_at(situation, previous.stop, place_of(situation, row.stop))
        if row.follows_same_origin and situation.terms.shared_pickup:
            service = joining(service, previous.after_s)
            previous.after_s = 0.0
            first = visits[first_of_bundle]
            first.release_s = max(first.release_s, service.release_s)
        else:
            first_of_bundle = position
        row.before_s, row.release_s, row.after_s = service.before_s, service.release_s, service.after_s


@leaf
def _time_stops(situation: Situation, route: Route, visits: Visits) -> None:
    start_s = route.ready_s
    is_under_way = route.length > 0 and visits[0].stop == route.first_stop
    if is_under_way:
        start_s = route.first_arrival_s
    elif route.length:
        first_place = place_of(situation, visits[0].stop)
        visits[0].drive_s = drive_seconds(situation.terms.metric, start_of(route), first_place)
    route.has_waits = False
    route.overrun_s = 0.0
    first = 0
    while first < route.length:
        after, end_s = _time_job(situation, route, visits, first, start_s)
        job_start_s = visits[first].job_start_s
        allowed_s = allowed_start(situation, route, job_start_s, end_s, visits[after - 1].stop)
        can_be_put_off = first > 0 or (route.load == EMPTY and not is_under_way)
        if can_be_put_off and job_start_s < allowed_s < NEVER:
            start_s = allowed_s  # and it is timed again
            route.has_waits = True
            continue
        if allowed_s > job_start_s:
            route.overrun_s += end_s - situation.now
        first, start_s = after, end_s
    route.end_s = start_s


@leaf
def _time_job(situation: Situation, route: Route, visits: Visits, first: int, start_s: float) -> tuple[int, float]:
    """Time the job that begins at a position. Returns the position after it, and when it ends."""
    position = first
    time_s = start_s
    while position == first or visits[position - 1].load_after != EMPTY:
        row = visits[position]
        row.job_start_s = situation.now if route.load != EMPTY and first == 0 else start_s
        arrival_s = time_s + drive_with(row.load_before, row.drive_s, situation.terms.loaded_slowness)
        row.served_s = row.new_served_s = time_served(row, arrival_s)
        route.has_waits |= row.served_s > arrival_s + row.before_s
        time_s = row.served_s + row.after_s
        position += 1
    return position, time_s


@leaf
def _note_limits(situation: Situation, route: Route, visits: Visits) -> None:
    """Work out the limits and the cost. A limit that is missed becomes the present figure, which must not grow."""
    lost_s = late_cost_s = 0.0
    route.late_riders = 0
    for position in range(route.length):
        row = visits[position]
        request = request_of(row.stop)
        rider = rider_of(situation, request)
        if is_pickup(row.stop):
            used_s, limit_s, due_s = row.served_s, latest_pickup_s(situation, route, request), rider.latest_pickup_s
        else:
            boarded_s = situation.pickup_s[request] if row.picked_up_at == END else visits[row.picked_up_at].served_s
            used_s, limit_s, due_s = row.served_s - boarded_s, longest_ride_s(situation, request), rider.arrive_by_s
            lost_s += row.served_s - rider.release_s - direct_ride_s(situation, request)
            late_s = late_by(rider, boarded_s, row.served_s)
            if late_s > WITHIN_PLAN_S:
                route.late_riders += 1
                late_cost_s += cost_of_lateness(situation, late_s)
        route.overrun_s += max(used_s - limit_s, 0.0)
        row.limit_s = max(limit_s, used_s + WITHIN_PLAN_S)
        row.due_s = max(due_s, row.served_s + WITHIN_PLAN_S)
        row.slack_s = np.inf
        if not route.has_waits:
            for earlier in range(position + 1):  # a delay before a rider's pickup does not make the ride longer
                spare_s = row.limit_s - used_s if earlier > row.picked_up_at else np.inf
                visits[earlier].slack_s = min(visits[earlier].slack_s, spare_s, row.due_s - row.served_s)
    route.cost_s = route.end_s + situation.limits.rider_weight * lost_s + late_cost_s
    if route.length:
        route.cost_s += route.idle_worth_s
