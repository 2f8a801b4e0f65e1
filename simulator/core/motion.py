"""Every change to the state: vehicles drive, serve stops and get new routes.

A kernel that may change when a vehicle's next event is due returns that time, or one of the codes below.
In each kernel, `vehicle` is a vehicle's number, and `car` is its record.
"""

import numpy as np

from ridelab.simulator.core.legs import drive_after, finished, leg_under_way, next_leg, place_on, unfinished_drive
from ridelab.simulator.core.state import (
    ALL_VEHICLES,
    IDLE_VEHICLES,
    NONE,
    ON_BOARD,
    OPEN,
    SERVED,
    WAITING_REQUESTS,
    DrivenLeg,
    RequestState,
    State,
    is_move,
    mark_stale,
)
from ridelab.simulator.core.timing import (
    are_pickups_at_one_place,
    call_at,
    expected_end,
    next_rider_stop,
    service_of,
    share_driven,
    shares_service,
    shares_stop_time,
    work_of,
)
from ridelab.simulator.drives.hours import end_of_drive
from ridelab.simulator.drives.metric import drive_metres
from ridelab.simulator.drives.places import Place, X, Y, place_at, put_place, same_place
from ridelab.simulator.stops import dropoff_of, is_dropoff, is_pickup, pickup_of, request_of
from ridelab.simulator.support.errors import PolicyError
from ridelab.simulator.support.jit import Floats, Ints, kernel, leaf, lean, on_demand
from ridelab.simulator.support.jit.records import Records
from ridelab.simulator.timetable import EMPTY, RequestTerms, fits

UNCHANGED = -1.0  # the event that was due is still due
NO_EVENT = -2.0  # the vehicle stands still with no stops
REFUSED = -3.0  # the order is not allowed, and nothing was changed
NEW_MOVE = -1  # in a route given to `reroute`: a move, which has no number yet


# Requests come and go


@kernel
def reveal(
    state: State,
    first: int,
    end: int,
    hidden: Records[RequestState],
    hidden_terms: Records[RequestTerms],
    hidden_places: Floats,
    now: float,
) -> None:
    """Copy some requests' records, terms and places from the engine's private arrays into the state."""
    for request in range(first, end):
        state.requests[request] = hidden[request]
        state.request_terms[request] = hidden_terms[request]
        for stop in pickup_of(request), dropoff_of(request):
            put_place(state.stop_places, stop, place_at(hidden_places, stop))
        mark_stale(state, WAITING_REQUESTS, request)
    state.last_progress_s = now


@kernel
def close(state: State, request: int, status: int, now: float) -> None:
    """End a request that no vehicle holds."""
    state.requests[request].status = status
    state.requests[request].left_s = now
    state.ended += 1
    mark_stale(state, WAITING_REQUESTS, request)


@kernel
def postpone(state: State, request: int, until_s: float) -> None:
    """Take a request out of the waiting ones until some time, or with 0, put it back."""
    state.requests[request].postponed_s = until_s
    mark_stale(state, WAITING_REQUESTS, request)


# Vehicles drive


@on_demand
def _make_room_for_legs(state: State) -> None:
    if state.leg_count > state.leg_limit:
        raise PolicyError("keeps vehicles driving without end: hundreds of legs for each request and vehicle")
    _double_legs(state)


@kernel
def _double_legs(state: State) -> None:
    legs = state.legs
    larger = np.empty(2 * len(legs), legs.dtype)
    for row in range(len(legs)):
        larger[row] = legs[row]
    state.legs = larger  # type: ignore[assignment]


@on_demand
def _end_leg(state: State, vehicle: int, end_s: float, share: float) -> None:
    """Move a vehicle on by some share of its leg, and record that."""
    car = state.vehicles[vehicle]
    leg = leg_under_way(state, vehicle)
    drive = drive_after(leg, share)
    start = place_at(state.vehicle_places, vehicle)
    end = place_on(state.metric, drive)
    if end_s <= car.depart_s and same_place(start, end):
        return
    put_place(state.vehicle_places, vehicle, end)
    put_place(state.unfinished_starts, vehicle, drive.start)
    put_place(state.unfinished_ends, vehicle, drive.end)
    car.unfinished_share = drive.share
    car.noise_is_fixed = True

    if state.leg_count == len(state.legs):
        _make_room_for_legs(state)
    row = state.legs[state.leg_count]
    row.vehicle = vehicle
    row.start_s, row.end_s = car.depart_s, end_s
    row.from_x, row.from_y = start[X], start[Y]
    row.to_x, row.to_y = end[X], end[Y]
    row.onboard = car.onboard
    row.distance_m = (drive.share - leg.drive.share) * drive_metres(state.metric, drive.start, drive.end)
    state.leg_count += 1
    car.driven_m += row.distance_m
    car.driven_s += end_s - car.depart_s


@lean
def halt(state: State, vehicle: int, now: float) -> None:
    """Cut the leg under way short."""
    share = share_driven(state, vehicle, now)
    if share > 0.0:
        _end_leg(state, vehicle, min(now, state.vehicles[vehicle].arrive_s), share)


@leaf
def _note_change(state: State, vehicle: int) -> None:
    """Tell the spatial indexes that a vehicle's route has changed."""
    car = state.vehicles[vehicle]
    state.only_moving[vehicle] = car.first_stop != NONE and car.rider_stops == 0
    mark_stale(state, IDLE_VEHICLES, vehicle)
    mark_stale(state, ALL_VEHICLES, vehicle)


@leaf
def _noise_toward(state: State, vehicle: int) -> float:
    """The factor on a vehicle's travel times, by where it is heading.

    It is fixed once the vehicle is under way, and holds until its next pickup or drop-off. So no order undoes bad luck.
    """
    car = state.vehicles[vehicle]
    stop = next_rider_stop(state, car.first_stop)
    if stop != NONE:
        rider = state.requests[request_of(stop)]
        return rider.ride_noise if is_dropoff(stop) else rider.approach_noise
    if car.moves_toward != NONE:
        return state.requests[car.moves_toward].approach_noise
    return car.move_noise


@leaf
def _next_event(state: State, vehicle: int) -> float:
    """When the leg under way ends, or the stop at its end is served."""
    car = state.vehicles[vehicle]
    return call_at(state, car.first_stop, car.arrive_s).served_s if car.reaches_stop else car.arrive_s


@on_demand
def set_off(state: State, vehicle: int, now: float) -> float:
    """Start the leg to the first stop."""
    car = state.vehicles[vehicle]
    stop = car.first_stop
    _note_change(state, vehicle)
    if stop == NONE:
        car.last_stop = NONE
        car.free_s = max(now, car.ready_s)
        return car.ready_s if car.ready_s > now else NO_EVENT

    leg = next_leg(state, place_at(state.vehicle_places, vehicle), unfinished_drive(state, vehicle), stop)
    put_place(state.headings, vehicle, leg.drive.end)
    car.end_share = leg.end_share
    car.resumes = leg.resumes
    car.reaches_stop = leg.reaches_stop
    can_join = car.ready_s == car.joinable_s and shares_stop_time(state, car.last_served, stop)
    car.depart_s = max(now, car.ready_s - state.stop_time_s * can_join)
    car.work_s = car.expected_work_s = work_of(state, leg, stop, car.last_served, car.load, car.depart_s, 1.0, False)
    if state.noisy:
        if not car.noise_is_fixed:
            car.noise = _noise_toward(state, vehicle)
        car.work_s = work_of(state, leg, stop, car.last_served, car.load, car.depart_s, car.noise, True)
    car.arrive_s = end_of_drive(state.speeds, state.clock_s, car.depart_s, car.work_s)
    return _next_event(state, vehicle)


@lean
def update_free_time(state: State, vehicle: int) -> None:
    """Work out `free_s` from what an operator could know: the noise is left out."""
    car = state.vehicles[vehicle]
    if car.first_stop != NONE:
        leg = leg_under_way(state, vehicle)
        car.free_s = expected_end(state, leg, car.first_stop, car.last_stop, car.last_served, car.load, car.depart_s)


@leaf
def _recycle_move(state: State, stop: int) -> None:
    state.next_stop[stop] = state.unused_move
    state.unused_move = stop


@leaf
def _serve(state: State, vehicle: int, stop: int, now: float) -> None:
    """Pick a rider up, drop one off, or end a move."""
    car, service = state.vehicles[vehicle], service_of(state, stop)
    car.load += service.load
    car.ready_s = max(car.ready_s, now + service.after_s)  # the slowest of those who board together
    if is_move(state, stop):
        _recycle_move(state, stop)
        return
    rider, party = state.requests[request_of(stop)], state.request_terms[request_of(stop)].party
    if is_dropoff(stop):
        rider.status = SERVED
        rider.dropoff_s = now
        car.onboard -= party
        car.move_noise = rider.onward_noise
        state.ended += 1
    else:
        rider.status = ON_BOARD
        rider.pickup_s = now
        car.onboard += party
        rider.boarded_s = now + service.after_s
    car.rider_stops -= 1
    car.joinable_s = car.ready_s
    car.last_served = stop
    car.noise_is_fixed = False
    car.unfinished_share = 1.0
    state.last_progress_s = now


@kernel
def arrive(state: State, vehicle: int, now: float) -> float:
    """Serve the stop that is due, and drive on."""
    car = state.vehicles[vehicle]
    stop = car.first_stop
    if stop != NONE:
        _end_leg(state, vehicle, car.arrive_s, 1.0)
    if stop != NONE and car.reaches_stop:
        while shares_service(state, stop):
            _serve(state, vehicle, stop, now)
            stop = state.next_stop[stop]
        car.first_stop = state.next_stop[stop]
        _serve(state, vehicle, stop, now)
    due_s = set_off(state, vehicle, now)
    if state.noisy:  # otherwise it arrived as expected
        update_free_time(state, vehicle)
    return due_s


@kernel
def stand_at_stop(state: State, vehicle: int, until_s: float, now: float) -> None:
    """Reach the stop that is due, and stand there without serving it. The route must then be replaced."""
    car = state.vehicles[vehicle]
    _end_leg(state, vehicle, car.arrive_s, 1.0)
    car.ready_s, car.noise_is_fixed = max(until_s, car.ready_s), False
    set_off(state, vehicle, now)


@kernel
def finish(state: State, now: float) -> Records[DrivenLeg]:
    """Stop every vehicle, and return the legs."""
    for vehicle in range(len(state.vehicles)):
        halt(state, vehicle, now)
    return state.legs[: state.leg_count]


# Routes change


@on_demand
def _clear_route(state: State, vehicle: int) -> None:
    """Empty a route. Its requests that are not on board wait again."""
    car = state.vehicles[vehicle]
    while car.first_stop != NONE:
        stop = car.first_stop
        car.first_stop = state.next_stop[stop]
        if is_move(state, stop):
            _recycle_move(state, stop)
        elif is_pickup(stop):
            state.requests[request_of(stop)].vehicle = NONE
            mark_stale(state, WAITING_REQUESTS, request_of(stop))
    car.last_stop = NONE
    car.rider_stops = 0


@lean
def _append(state: State, vehicle: int, stop: int) -> None:
    car = state.vehicles[vehicle]
    if car.first_stop == NONE:
        car.first_stop = stop
    else:
        state.next_stop[car.last_stop] = stop
    car.last_stop = stop
    state.next_stop[stop] = NONE
    if not is_move(state, stop):
        car.rider_stops += 1
        state.requests[request_of(stop)].vehicle = vehicle
        state.requests[request_of(stop)].postponed_s = 0.0
        mark_stale(state, WAITING_REQUESTS, request_of(stop))


@lean
def _append_move(state: State, vehicle: int, place: Place) -> None:
    stop = state.unused_move
    if stop == NONE:
        raise PolicyError("has more moves pending than the engine holds (20,000 and 4 for each vehicle)")
    state.unused_move = state.next_stop[stop]
    state.any_moves = True
    put_place(state.stop_places, stop, place)
    _append(state, vehicle, stop)


@kernel
def assign(state: State, vehicle: int, request: int, now: float) -> float:
    """Append a request's pickup and drop-off. A vehicle with only moves left drops them."""
    if not (0 <= vehicle < len(state.vehicles) and 0 <= request < len(state.requests)):
        return REFUSED
    car = state.vehicles[vehicle]
    rider = state.requests[request]
    if rider.status != OPEN or rider.vehicle != NONE or now >= car.shift_end_s:
        return REFUSED
    if not fits(state.vehicle_terms[vehicle], state.request_terms[request]):
        return REFUSED
    if state.only_moving[vehicle]:
        halt(state, vehicle, now)
        _clear_route(state, vehicle)
    old_last_stop = car.last_stop
    pickup, dropoff = pickup_of(request), dropoff_of(request)
    _append(state, vehicle, pickup)
    _append(state, vehicle, dropoff)
    if old_last_stop == NONE:
        due_s = set_off(state, vehicle, now)
        update_free_time(state, vehicle)
        return due_s
    if is_move(state, old_last_stop):  # which may now be passed on the way
        update_free_time(state, vehicle)
    else:
        old_end = place_at(state.stop_places, old_last_stop)
        leg = next_leg(state, old_end, finished(old_end), pickup)
        car.free_s = expected_end(state, leg, pickup, dropoff, old_last_stop, EMPTY, car.free_s)
    _note_change(state, vehicle)
    return UNCHANGED


@lean
def _keeps_first_stop(state: State, vehicle: int, stops: Ints, moves: Floats) -> bool:
    first = state.vehicles[vehicle].first_stop
    if first == NONE or len(stops) == 0:
        return False
    if stops[0] == NEW_MOVE:
        return is_move(state, first) and same_place(place_at(moves, 0), place_at(state.stop_places, first))
    # It need not park again to pick up somebody else at the same place.
    return stops[0] == first or (state.parks and are_pickups_at_one_place(state, first, stops[0]))


@kernel
def reroute(state: State, vehicle: int, stops: Ints, moves: Floats, moves_toward: int, now: float) -> float:
    """Replace a route with a checked one. Each `NEW_MOVE` among its stops goes to the next row of `moves`."""
    car = state.vehicles[vehicle]
    car.moves_toward = moves_toward
    drives_on = now > car.depart_s and _keeps_first_stop(state, vehicle, stops, moves)
    if not drives_on:
        halt(state, vehicle, now)
    _clear_route(state, vehicle)
    moves_used = 0
    for stop in stops:
        if stop != NEW_MOVE:
            _append(state, vehicle, stop)
            continue
        place = place_at(moves, moves_used)
        moves_used += 1
        # A first move to where the vehicle stands is left out. Its event could repeat forever at one instant.
        standing = car.first_stop == NONE and not drives_on
        if not (standing and same_place(place, place_at(state.vehicle_places, vehicle))):
            _append_move(state, vehicle, place)
    if not state.diversion and car.first_stop == NONE and car.unfinished_share < 1.0:
        _append_move(state, vehicle, place_at(state.unfinished_ends, vehicle))
    # A vehicle that drives on may now have other times to wait for.
    due_s = max(now, _next_event(state, vehicle)) if drives_on else set_off(state, vehicle, now)
    _note_change(state, vehicle)
    update_free_time(state, vehicle)
    return due_s
