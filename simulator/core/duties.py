"""Holding vehicles to their breaks and to their return, by the rules of `travel/terms.py`.

`motion.py` knows nothing of these. In a fleet that has them, `keep_duties` follows each change of a vehicle's route,
and puts its next job off if need be. So other fleets never compile or run this module.
"""

import numpy as np

from ridelab.simulator.core.legs import finished, leg_under_way, next_leg
from ridelab.simulator.core.motion import halt, set_off
from ridelab.simulator.core.state import NONE, State, is_move
from ridelab.simulator.core.timing import expected_end, next_rider_stop
from ridelab.simulator.drives.hours import start_of_drive
from ridelab.simulator.drives.metric import drive_seconds
from ridelab.simulator.drives.places import place_at
from ridelab.simulator.stops import is_pickup, request_of
from ridelab.simulator.support.jit import kernel
from ridelab.simulator.timetable import Terms, gets_home_in_time, meets_break


@kernel
def keep_duties(
    state: State, terms: Terms, vehicle: int, due_s: float, now: float, by_order: bool
) -> tuple[float, float, bool]:
    """Put a vehicle's next job off if it must be, and work out when the vehicle will be free.

    Args:
        state: The simulation, just after the vehicle's route changed or its break began.
        terms: Its terms, at normal speed.
        vehicle: The vehicle's number.
        due_s: What the kernel of `motion.py` that made the change returned.
        now: The present time.
        by_order: Whether the policy made the change.

    Returns:
        What `due_s` becomes. When the vehicle must leave for its start if it is left standing, or infinity. And
            whether a delay has just put off some riders, whom the policy could not have expected to wait.
    """
    car = state.vehicles[vehicle]
    duty = terms.vehicles[vehicle]
    on_break = duty.break_start_s <= max(now, car.ready_s) < duty.break_end_s
    if on_break and car.onboard == 0:
        car.ready_s = duty.break_end_s
        due_s = _hold(state, vehicle, now, now)
    if car.first_stop == NONE:
        return due_s, _time_to_go_home(state, terms, vehicle, now), False

    last, pickups = _job_from(state, car.first_stop, car.onboard)
    end_s = _end_of_first_job(state, vehicle, last)
    go_home_s = np.inf
    if car.onboard == 0 and meets_break(duty, car.depart_s, end_s):
        due_s = _hold(state, vehicle, now, duty.break_end_s)
        end_s = _end_of_first_job(state, vehicle, last)
    may_start = gets_home_in_time(terms, vehicle, place_at(state.stop_places, last), end_s)
    if car.onboard == 0 and now < car.shift_end_s and not may_start:
        due_s = _hold(state, vehicle, now, car.shift_end_s)  # and the shift ends before that, as it goes home
        end_s = _end_of_first_job(state, vehicle, last)
        go_home_s = _time_to_go_home(state, terms, vehicle, now)

    is_put_off = (now < duty.break_end_s <= car.depart_s) or go_home_s < np.inf
    unforeseen = _note_delay(state, car.first_stop, is_put_off, by_order) and car.onboard == 0
    car.free_s = _end_of_later_jobs(state, terms, vehicle, last, end_s, by_order)
    return due_s, go_home_s, unforeseen or (on_break and car.onboard > 0 and pickups > 0)


@kernel
def _hold(state: State, vehicle: int, now: float, until_s: float) -> float:
    """Stop a vehicle where it is, and have it set off again at some time."""
    halt(state, vehicle, now)
    return set_off(state, vehicle, until_s)


@kernel
def _job_from(state: State, stop: int, riders: int) -> tuple[int, int]:
    """The last stop of the job that begins or goes on with this stop, and how many pickups it has left."""
    pickups = 0
    while True:
        if not is_move(state, stop):
            party = state.request_terms[request_of(stop)].party
            riders += party if is_pickup(stop) else -party
            pickups += is_pickup(stop)
            if riders == 0:
                return stop, pickups
        if state.next_stop[stop] == NONE:
            return stop, pickups
        stop = state.next_stop[stop]


@kernel
def _end_of_first_job(state: State, vehicle: int, last: int) -> float:
    car = state.vehicles[vehicle]
    return expected_end(state, leg_under_way(state, vehicle), car.first_stop, last, car.last_served, car.depart_s)


@kernel
def _end_of_later_jobs(state: State, terms: Terms, vehicle: int, done: int, free_s: float, by_order: bool) -> float:
    """When a route ends, if its stops up to `done` are over at `free_s`."""
    duty = terms.vehicles[vehicle]
    while state.next_stop[done] != NONE:
        first = state.next_stop[done]
        last, _ = _job_from(state, first, 0)
        place = place_at(state.stop_places, done)
        leg = next_leg(state, place, finished(place), first)
        start_s = free_s
        free_s = expected_end(state, leg, first, last, done, start_s)
        is_put_off = meets_break(duty, start_s, free_s)
        if is_put_off:
            free_s = expected_end(state, leg, first, last, done, duty.break_end_s)
        _note_delay(state, first, is_put_off, by_order)
        done = last
    return free_s


@kernel
def _note_delay(state: State, first: int, is_put_off: bool, by_order: bool) -> bool:
    """Whether the job that begins with a stop is put off, although it was not when it was last ordered."""
    stop = next_rider_stop(state, first)
    if stop == NONE:
        return False
    rider = state.requests[request_of(stop)]
    if by_order:
        rider.was_put_off = is_put_off
    return is_put_off and not rider.was_put_off


@kernel
def _time_to_go_home(state: State, terms: Terms, vehicle: int, now: float) -> float:
    """The last moment at which a standing vehicle can leave for its start. Infinity if it need not."""
    duty = terms.vehicles[vehicle]
    if duty.home_by_s == np.inf or now >= state.vehicles[vehicle].shift_end_s:
        return np.inf
    work_s = drive_seconds(terms.metric, place_at(state.vehicle_places, vehicle), place_at(terms.home, vehicle))
    leave_s = start_of_drive(terms.speeds, terms.clock_s, duty.home_by_s, work_s)
    if work_s > 0.0 and meets_break(duty, leave_s, duty.home_by_s):
        leave_s = start_of_drive(terms.speeds, terms.clock_s, duty.break_start_s, work_s)
    return max(leave_s, now)
