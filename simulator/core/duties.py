"""Holding vehicles to what the timetable's `job_start` allows.

`motion.py` knows nothing of that. In a fleet that has duties, `keep_duties` follows each change of a vehicle's route,
and puts its next job off if need be. So other fleets never compile or run this module.
"""

from typing import NamedTuple

import numpy as np

from ridelab.simulator.core.legs import finished, leg_under_way, next_leg, unfinished_drive
from ridelab.simulator.core.motion import arrive, halt, set_off
from ridelab.simulator.core.state import NONE, State, is_move
from ridelab.simulator.core.timing import expected_end, next_rider_stop, service_of
from ridelab.simulator.drives.hours import start_of_drive
from ridelab.simulator.drives.metric import drive_seconds
from ridelab.simulator.drives.places import place_at
from ridelab.simulator.stops import is_pickup, request_of
from ridelab.simulator.support.jit import kernel, lean
from ridelab.simulator.support.tolerances import SAME_TIME_S
from ridelab.simulator.timetable import (
    EMPTY,
    NEVER,
    Job,
    Load,
    Terms,
    gets_home_in_time,
    job_start,
    meets_break,
    next_break,
    next_stay_at_home,
)

UNTIL_TAKEN_BACK_S = 1.0  # a refused job is taken off its route at once, but other events of that instant come first


class Verdict(NamedTuple):
    """What a vehicle's duties make of its route."""

    due_s: float  # its next event, as a kernel of `motion.py` returns that
    go_home_s: float  # when it must leave for home if it is left standing, or infinity
    puts_riders_off: bool  # a delay has just put off some riders, whom the policy could not have expected to wait
    refuses_job: bool  # it may not do its next job at any time


@kernel
def keep_duties(state: State, terms: Terms, vehicle: int, due_s: float, now: float, by_order: bool) -> Verdict:
    """Put a vehicle's next job off if it must be, and work out when the vehicle will be free.

    Args:
        state: The simulation, just after the vehicle's route changed or its break began.
        terms: Its terms, at normal speed.
        vehicle: The vehicle's number.
        due_s: What the kernel of `motion.py` that made the change returned.
        now: The present time.
        by_order: Whether the policy made the change.
    """
    car, duties = state.vehicles[vehicle], terms.vehicles[vehicle]
    is_empty, free_from_s = car.load == EMPTY, max(now, car.ready_s)
    on_break = is_on_break(state, vehicle, free_from_s)
    if on_break and is_empty:
        car.ready_s = next_break(duties, free_from_s).end_s
        due_s = _hold(state, vehicle, now, now)
    if car.first_stop == NONE:
        return Verdict(due_s, time_to_go_home(state, terms, vehicle, now), False, False)

    last, pickups = _job_from(state, car.first_stop, car.load)
    job = _first_job(state, vehicle, last)
    while is_empty and job.start_s < job_start(terms, vehicle, job) < NEVER:
        due_s = _hold(state, vehicle, now, job_start(terms, vehicle, job))
        job = _first_job(state, vehicle, last)
    go_home_s, refuses_job = np.inf, False
    if is_empty and now < car.shift_end_s and job_start(terms, vehicle, job) == NEVER:
        # A vehicle that could not get home afterwards stays until it leaves for home, which ends its shift.
        refuses_job = gets_home_in_time(terms, vehicle, job.end_place, job.end_s)
        due_s = _hold(state, vehicle, now, now + UNTIL_TAKEN_BACK_S if refuses_job else car.shift_end_s)
        job = _first_job(state, vehicle, last)
        go_home_s = time_to_go_home(state, terms, vehicle, now)
    elif is_empty and next_shift_start(state, vehicle, now) <= car.depart_s:
        go_home_s = time_to_go_home(state, terms, vehicle, now)

    is_put_off = next_break(duties, now).end_s <= car.depart_s or go_home_s < np.inf or refuses_job
    unforeseen = _note_delay(state, car.first_stop, is_put_off, by_order) and is_empty
    car.free_s = _end_of_later_jobs(state, terms, vehicle, last, job.end_s, by_order)
    return Verdict(due_s, go_home_s, unforeseen or (on_break and not is_empty and pickups > 0), refuses_job)


@kernel
def is_on_break(state: State, vehicle: int, time_s: float) -> bool:
    return next_break(state.vehicle_terms[vehicle], time_s).start_s <= time_s


@kernel
def next_shift_start(state: State, vehicle: int, now: float) -> float:
    """When a vehicle next sets out from home for another shift, or NEVER."""
    return next_stay_at_home(state.vehicle_terms[vehicle], max(now, state.vehicles[vehicle].ready_s)).end_s


@kernel
def clock_off(state: State, vehicle: int, back_s: float, now: float) -> float:
    """Do a route that only leads home. No order can turn the vehicle before `back_s`, when its next shift starts."""
    state.vehicles[vehicle].ready_s = max(back_s, drive_at_once(state, vehicle, back_s, now))
    return set_off(state, vehicle, now)


@kernel
def drive_at_once(state: State, vehicle: int, back_s: float, now: float) -> float:
    """Record a route of moves before its time and without noise, and return when it ends.

    The vehicle first takes any break that would interrupt it, and that ends before `back_s`.
    """
    car, time_s = state.vehicles[vehicle], now
    halt(state, vehicle, now)
    while car.first_stop != NONE:
        car.noise, car.noise_is_fixed = 1.0, True
        time_s = set_off(state, vehicle, time_s)
        pause = next_break(state.vehicle_terms[vehicle], car.depart_s)
        if pause.end_s < back_s and time_s > pause.start_s + SAME_TIME_S:
            time_s = pause.end_s
        else:
            arrive(state, vehicle, time_s)
    car.noise_is_fixed = False
    return time_s


@lean
def _hold(state: State, vehicle: int, now: float, until_s: float) -> float:
    """Stop a vehicle where it is, and have it set off again at some time."""
    halt(state, vehicle, now)
    return set_off(state, vehicle, until_s)


@lean
def _job_from(state: State, stop: int, load: Load) -> tuple[int, int]:
    """The last stop of the job that begins or goes on with this stop, and how many pickups it has left."""
    pickups = 0
    while True:
        load += service_of(state, stop).load
        has_rider = not is_move(state, stop)
        pickups += has_rider and is_pickup(stop)
        if (has_rider and load == EMPTY) or state.next_stop[stop] == NONE:
            return stop, pickups
        stop = state.next_stop[stop]


@lean
def _first_job(state: State, vehicle: int, last: int) -> Job:
    car = state.vehicles[vehicle]
    end_s = expected_end(
        state, leg_under_way(state, vehicle), car.first_stop, last, car.last_served, car.load, car.depart_s
    )
    return Job(car.depart_s, end_s, place_at(state.stop_places, last))


@lean
def _end_of_later_jobs(state: State, terms: Terms, vehicle: int, done: int, free_s: float, by_order: bool) -> float:
    """When a route ends, if its stops up to `done` are over at `free_s`."""
    while state.next_stop[done] != NONE:
        first = state.next_stop[done]
        last, _ = _job_from(state, first, EMPTY)
        place = place_at(state.stop_places, done)
        leg = next_leg(state, place, finished(place), first)
        start_s = free_s
        while True:
            job = Job(
                start_s, expected_end(state, leg, first, last, done, EMPTY, start_s), place_at(state.stop_places, last)
            )
            start_s = job_start(terms, vehicle, job)
            if not job.start_s < start_s < NEVER:  # a job that is refused is dealt with when it is next
                break
        _note_delay(state, first, job.start_s > free_s, by_order)
        done, free_s = last, job.end_s
    return free_s


@lean
def _note_delay(state: State, first: int, is_put_off: bool, by_order: bool) -> bool:
    """Whether the job that begins with a stop is put off, although it was not when it was last ordered."""
    stop = next_rider_stop(state, first)
    if stop == NONE:
        return False
    rider = state.requests[request_of(stop)]
    if by_order:
        rider.was_put_off = is_put_off
    return is_put_off and not rider.was_put_off


@lean
def time_to_go_home(state: State, terms: Terms, vehicle: int, now: float) -> float:
    """The last moment at which a standing vehicle can leave for home. Infinity if it need not."""
    car, duty = state.vehicles[vehicle], terms.vehicles[vehicle]
    home_s = next_stay_at_home(duty, max(now, car.ready_s)).start_s
    if home_s == np.inf or now >= car.shift_end_s:
        return np.inf
    place, work_s, drive = place_at(state.vehicle_places, vehicle), 0.0, unfinished_drive(state, vehicle)
    if not state.diversion and drive.share < 1.0:  # it was stopped on a drive, which it must finish first
        place, work_s = drive.end, (1 - drive.share) * drive_seconds(terms.metric, drive.start, drive.end)
    work_s += drive_seconds(terms.metric, place, place_at(terms.home, vehicle))
    while True:
        leave_s = start_of_drive(terms.speeds, terms.clock_s, home_s, work_s)
        if work_s == 0.0 or not meets_break(duty, leave_s, home_s):
            return max(leave_s, now)
        home_s = next_break(duty, leave_s).start_s
