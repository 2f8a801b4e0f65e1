"""The compiled part of pooled insertion: timing a route, and trying a request at each place in it.

Stops are whole numbers here (see `pickup_of` and `dropoff_of`), and a *position* is an index into a vehicle's route.
The functions work on one route at a time, whose figures are in the `timetable`: a row for each position.
A *job* is a part of a route that begins and ends with the vehicle empty. None may run into the vehicle's break.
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
    fits,
    gets_home_in_time,
    is_dropoff,
    is_pickup,
    meets_break,
    pickup_of,
    place_at,
    request_of,
)
from ridelab.simulator.jit import Floats, Ints, leaf

LONGEST_ROUTE = 40  # stops, with the END
END = -1  # follows the last stop of a route
NO_VEHICLE = -1
ROUNDING_S = 1e-9

TIMETABLE = np.dtype(
    [
        # The route as it stands
        ("drive_s", "f8"),  # from the stop before
        ("served_s", "f8"),  # when the stop is served
        ("riders_before", "i8"),  # counting every member of a party
        ("riders_after", "i8"),
        ("job_start_s", "f8"),
        ("limit_s", "f8"),  # for a pickup, the latest time; for a drop-off, the longest time on board
        ("due_s", "f8"),  # the latest time by the rider's own deadline
        # The drives between the stop and the ends of the new request
        ("to_origin_s", "f8"),
        ("from_origin_s", "f8"),
        ("to_destination_s", "f8"),
        ("from_destination_s", "f8"),
        # When the stop would be served with the new request in the route
        ("new_served_s", "f8"),
    ]
)


class Situation(NamedTuple):
    """All that the kernels read: the view, the policy's copy of the routes, and its options."""

    terms: Terms
    now: float
    # By request
    origin: Floats
    vehicle: Ints
    pickup_s: Floats
    dropoff_s: Floats
    # By vehicle
    routes: Ints  # a route may still list stops that were served or cancelled, until `_tidy` takes them out
    # The options
    max_wait_s: float
    max_detour_s: float
    max_detour_share: float  # of the direct ride, on top of those seconds
    rider_weight: float


class FreeSeats(NamedTuple):
    """Stops after which a vehicle has a free seat."""

    vehicle: Ints
    seats: Ints
    place: Floats
    time_s: Floats


# One stop


@leaf
def _car(situation: Situation, vehicle: int) -> np.void:
    return situation.terms.vehicles[vehicle]


@leaf
def _rider(situation: Situation, request: int) -> np.void:
    return situation.terms.requests[request]


@leaf
def _place_of(situation: Situation, stop: int) -> Place:
    if is_dropoff(stop):
        return place_at(situation.terms.destination, request_of(stop))
    return place_at(situation.origin, request_of(stop))


@leaf
def _direct_ride_s(situation: Situation, request: int) -> float:
    return _rider(situation, request)["ride_s"] * situation.terms.slowness


@leaf
def _longest_ride_s(situation: Situation, request: int) -> float:
    direct_s = _direct_ride_s(situation, request)
    detour_s = situation.max_detour_s + situation.max_detour_share * direct_s
    return direct_s + _rider(situation, request)["boarding_s"] + detour_s


@leaf
def _latest_pickup_s(situation: Situation, request: int, vehicle: int) -> float:
    rider = _rider(situation, request)
    latest_s = rider["release_s"] + situation.max_wait_s
    if latest_s < rider["latest_pickup_s"] < np.inf:
        latest_s = rider["latest_pickup_s"]
    return min(latest_s, _car(situation, vehicle)["shift_end_s"])


@leaf
def _is_booked_ahead(situation: Situation, request: int) -> bool:
    return _rider(situation, request)["release_s"] > situation.now


@leaf
def _drive_s(situation: Situation, from_stop: int, to_stop: int) -> float:
    if is_dropoff(to_stop) and from_stop == pickup_of(request_of(to_stop)):
        return _direct_ride_s(situation, request_of(to_stop))
    return drive_seconds(situation.terms.metric, _place_of(situation, from_stop), _place_of(situation, to_stop))


@leaf
def _serve(situation: Situation, stop: int, arrival_s: float) -> tuple[float, float]:
    """When a stop is served, and when the vehicle can leave it."""
    rider = _rider(situation, request_of(stop))
    if is_dropoff(stop):
        return arrival_s, arrival_s + rider["alighting_s"]
    pickup_s = max(arrival_s, rider["release_s"])
    return pickup_s, pickup_s + rider["boarding_s"]


@leaf
def _seats_taken(situation: Situation, stop: int) -> int:
    """The change in the riders on board."""
    party = _rider(situation, request_of(stop))["party"]
    return party if is_pickup(stop) else -party


@leaf
def _at_the_latest(situation: Situation, time_s: float) -> float:
    """Routes are timed at this hour's speed. This is when that time would come if later hours are slower."""
    return max(time_s, after_drive(situation.terms, situation.now, time_s - situation.now))


@leaf
def _meets_break(situation: Situation, vehicle: int, start_s: float, end_s: float) -> bool:
    car = _car(situation, vehicle)
    return start_s < car["break_end_s"] and meets_break(car, start_s, _at_the_latest(situation, end_s))


# One route as it stands


@leaf
def _tidy(situation: Situation, vehicle: int) -> int:
    """Take out the stops that were served or are no longer this vehicle's, and return how many are left."""
    routes = situation.routes
    length = 0
    for position in range(LONGEST_ROUTE):
        stop = routes[vehicle, position]
        if stop == END:
            break
        request = request_of(stop)
        served_s = situation.dropoff_s[request] if is_dropoff(stop) else situation.pickup_s[request]
        if situation.vehicle[request] == vehicle and math.isnan(served_s):
            routes[vehicle, length] = stop
            length += 1
    routes[vehicle, length] = END
    return length


@leaf
def _boarded_s(situation: Situation, vehicle: int, dropoff_at: int, timetable: np.ndarray, new: bool) -> float:
    """When the rider who gets off at a position was or will be picked up: as it stands, or with the `new` request."""
    request = request_of(situation.routes[vehicle, dropoff_at])
    for position in range(dropoff_at):
        if situation.routes[vehicle, position] == pickup_of(request):
            return timetable[position].new_served_s if new else timetable[position].served_s
    return situation.pickup_s[request]


@leaf
def _time_job(
    situation: Situation, vehicle: int, first: int, riders: int, start_s: float, timetable: np.ndarray
) -> tuple[int, float]:
    """Time the job that begins at a position. Returns the position after it, and when it ends.

    A limit that is already missed becomes the present figure, so that it is not missed by more.
    """
    position = first
    time_s = start_s
    while position == first or riders > 0:
        stop = situation.routes[vehicle, position]
        request = request_of(stop)
        row = timetable[position]
        row.job_start_s = situation.now if timetable[0].riders_before and first == 0 else start_s
        row.drive_s = _drive_s(situation, situation.routes[vehicle, position - 1], stop) if position > 0 else 0.0
        row.served_s, time_s = _serve(situation, stop, time_s + row.drive_s)
        if is_dropoff(stop):
            on_board_s = row.served_s - _boarded_s(situation, vehicle, position, timetable, new=False)
            row.limit_s = max(_longest_ride_s(situation, request), on_board_s + ROUNDING_S)
        else:
            row.limit_s = max(_latest_pickup_s(situation, request, vehicle), row.served_s + ROUNDING_S)
        rider = _rider(situation, request)
        row.due_s = max(
            rider["arrive_by_s"] if is_dropoff(stop) else rider["latest_pickup_s"], row.served_s + ROUNDING_S
        )
        row.riders_before = riders
        riders += _seats_taken(situation, stop)
        row.riders_after = riders
        position += 1
    return position, time_s


@leaf
def _fill_timetable(
    situation: Situation, vehicle: int, length: int, first_arrival_s: float, timetable: np.ndarray
) -> tuple[int, float]:
    """Time a route as it stands. Returns how many riders are on board now, and when the route ends."""
    riders_now = 0
    for position in range(length):  # since the route ends with nobody on board
        riders_now -= _seats_taken(situation, situation.routes[vehicle, position])
    timetable[0].riders_before = riders_now
    first = 0
    start_s = first_arrival_s  # in which the engine has allowed for the break
    while first < length:
        after, end_s = _time_job(situation, vehicle, first, riders_now if first == 0 else 0, start_s, timetable)
        if first > 0 and _meets_break(situation, vehicle, start_s, end_s):
            start_s = _car(situation, vehicle)["break_end_s"]  # and it is timed again
        else:
            first, start_s = after, end_s
    return riders_now, start_s


@leaf
def list_free_seats(
    situation: Situation,
    vehicles: Ints,
    first_arrival_s: Floats,
    seats_now: Ints,
    later: FreeSeats,
    timetable: np.ndarray,
) -> int:
    """Fill in how many seats vehicles have free now, and after which stops they will. Returns the rows of `later`."""
    count = 0
    for i, vehicle in enumerate(vehicles):
        seats = _car(situation, vehicle)["seats"]
        length = _tidy(situation, vehicle)
        riders_now, _ = _fill_timetable(situation, vehicle, length, first_arrival_s[i], timetable)
        seats_now[i] = seats - riders_now
        for position in range(length):
            if timetable[position].riders_after < seats:
                later.vehicle[count] = vehicle
                later.seats[count] = seats - timetable[position].riders_after
                later.time_s[count] = timetable[position].served_s
                for column, value in enumerate(_place_of(situation, situation.routes[vehicle, position])):
                    later.place[count, column] = value
                count += 1
    return count


# A new request in one route. It is picked up before the position `pickup_at`, and dropped off before `dropoff_at`.


@leaf
def _fill_drives(situation: Situation, vehicle: int, length: int, request: int, timetable: np.ndarray) -> None:
    origin = place_at(situation.origin, request)
    destination = place_at(situation.terms.destination, request)
    for position in range(length):
        place = _place_of(situation, situation.routes[vehicle, position])
        row = timetable[position]
        row.to_origin_s = drive_seconds(situation.terms.metric, place, origin)
        row.from_origin_s = drive_seconds(situation.terms.metric, origin, place)
        row.to_destination_s = drive_seconds(situation.terms.metric, place, destination)
        row.from_destination_s = drive_seconds(situation.terms.metric, destination, place)


class _Pickup(NamedTuple):
    """Where in a route the new request is picked up."""

    at: int
    time_s: float
    job_start_s: float


@leaf
def _try(
    situation: Situation,
    vehicle: int,
    length: int,
    request: int,
    pickup: _Pickup,
    dropoff_at: int,
    timetable: np.ndarray,
) -> tuple[float, float, float]:
    """The time that all riders would lose, how late the new one would be, and when the route would end.

    The loss is infinite if a limit is broken.
    """
    broken = (np.inf, 0.0, 0.0)
    rider = _rider(situation, request)
    break_end_s = _car(situation, vehicle)["break_end_s"]
    direct_s = _direct_ride_s(situation, request)
    time_s = pickup.time_s + rider["boarding_s"]
    job_start_s = pickup.job_start_s
    lost_s = late_s = 0.0
    for position in range(pickup.at, length + 1):
        if position == dropoff_at:
            if dropoff_at == pickup.at:
                time_s += direct_s
            else:
                time_s += timetable[position - 1].to_destination_s
                if time_s - pickup.time_s > _longest_ride_s(situation, request):
                    return broken
            lost_s = lost_s + time_s - rider["release_s"] - direct_s
            late_s = max(pickup.time_s - rider["latest_pickup_s"], time_s - rider["arrive_by_s"])
            time_s += rider["alighting_s"]
        row = timetable[position]
        if position >= dropoff_at and (position == length or row.riders_before == 0):  # a job ends here
            if _meets_break(situation, vehicle, job_start_s, time_s):
                return broken
            if position == length:
                break
            if row.job_start_s >= break_end_s:  # the next one stays after the break
                time_s = max(time_s, break_end_s)
            job_start_s = time_s

        stop = situation.routes[vehicle, position]
        if position == dropoff_at:
            time_s += row.from_destination_s
        elif position == pickup.at:
            time_s += row.from_origin_s
        else:
            time_s += row.drive_s
        row.new_served_s, time_s = _serve(situation, stop, time_s)
        if row.new_served_s > row.due_s:
            return broken
        if is_dropoff(stop):
            if row.new_served_s - _boarded_s(situation, vehicle, position, timetable, new=True) > row.limit_s:
                return broken
            lost_s += row.new_served_s - row.served_s
        elif row.new_served_s > row.limit_s:
            return broken

    last_stop = dropoff_of(request) if dropoff_at == length else situation.routes[vehicle, length - 1]
    if not gets_home_in_time(
        situation.terms, vehicle, _place_of(situation, last_stop), _at_the_latest(situation, time_s)
    ):
        return broken
    return lost_s, late_s, time_s


@leaf
def _can_ride_past(situation: Situation, vehicle: int, position: int, seats_left: int, timetable: np.ndarray) -> bool:
    """Whether the new party, which leaves so many seats to the others, can stay on board through a stop.

    No rider sits in a vehicle that may have to wait for a booking: a cancellation could lengthen that wait.
    """
    stop = situation.routes[vehicle, position]
    if is_pickup(stop) and _is_booked_ahead(situation, request_of(stop)):
        return False
    return timetable[position].riders_after <= seats_left


@leaf
def _cheapest_in_route(
    situation: Situation,
    request: int,
    vehicle: int,
    place: Place,
    ready_s: float,
    first_arrival_s: float,
    timetable: np.ndarray,
) -> tuple[float, int, int]:
    """The least cost of the request in one vehicle's route, with its two positions. Infinity if it fits nowhere."""
    car, rider = _car(situation, vehicle), _rider(situation, request)
    least_cost = np.inf
    best_pickup_at = best_dropoff_at = 0
    length = _tidy(situation, vehicle)
    latest_pickup_s = _latest_pickup_s(situation, request, vehicle)
    drive_s = drive_seconds(situation.terms.metric, place, place_at(situation.origin, request))
    if length + 2 >= LONGEST_ROUTE or (length == 0 and ready_s + drive_s > latest_pickup_s) or not fits(car, rider):
        return np.inf, 0, 0
    riders, old_end_s = _fill_timetable(situation, vehicle, length, first_arrival_s if length else ready_s, timetable)
    _fill_drives(situation, vehicle, length, request, timetable)
    seats_left = car["seats"] - rider["party"]

    leave_s = ready_s
    for pickup_at in range(length + 1):
        if pickup_at > 0:  # the stops before the pickup keep their times
            before = timetable[pickup_at - 1]
            before.new_served_s = before.served_s
            riders = before.riders_after
            _, leave_s = _serve(situation, situation.routes[vehicle, pickup_at - 1], before.served_s)
            drive_s = before.to_origin_s
        keeps_riders_waiting = riders > 0 and _is_booked_ahead(situation, request)
        if riders > seats_left or keeps_riders_waiting:
            continue
        # An empty vehicle whose break is still to come could set off at once, or after the break.
        for after_break in range(2 if riders == 0 and leave_s < car["break_end_s"] else 1):
            set_off_s = car["break_end_s"] if after_break else leave_s
            job_start_s = timetable[pickup_at].job_start_s if riders else set_off_s
            pickup = _Pickup(pickup_at, max(set_off_s + drive_s, rider["release_s"]), job_start_s)
            if pickup.time_s > latest_pickup_s:
                break
            for dropoff_at in range(pickup_at, length + 1):
                if dropoff_at > pickup_at and not _can_ride_past(
                    situation, vehicle, dropoff_at - 1, seats_left, timetable
                ):
                    break
                lost_s, late_s, new_end_s = _try(situation, vehicle, length, request, pickup, dropoff_at, timetable)
                cost = new_end_s - old_end_s + situation.rider_weight * lost_s
                if late_s > ROUNDING_S:
                    cost += LATE_COST_S + late_s
                if lost_s < np.inf and cost < least_cost:
                    least_cost = cost
                    best_pickup_at, best_dropoff_at = pickup_at, dropoff_at
    return least_cost, best_pickup_at, best_dropoff_at


@leaf
def cheapest_insertion(
    situation: Situation,
    request: int,
    vehicles: Ints,
    places: Floats,
    ready_s: Floats,
    first_arrival_s: Floats,
    timetable: np.ndarray,
) -> tuple[int, int, int]:
    """The best of some vehicles for a request, or NO_VEHICLE; and the positions of its pickup and its drop-off."""
    least_cost = np.inf
    choice = (NO_VEHICLE, 0, 0)
    for i, vehicle in enumerate(vehicles):
        cost, pickup_at, dropoff_at = _cheapest_in_route(
            situation, request, vehicle, place_at(places, i), ready_s[i], first_arrival_s[i], timetable
        )
        if cost < least_cost:
            least_cost = cost
            choice = (vehicle, pickup_at, dropoff_at)
    return choice
