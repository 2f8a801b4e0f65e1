"""Each electric vehicle's charge, in compiled code. Other fleets never compile or run this module.

A charge is brought up to date only when it is needed, from how far and how long the vehicle has driven since.
`keep_charge` follows each change of a route, and tells the timetable how much range is left.
"""

import math
from typing import NamedTuple

import numpy as np

from ridelab.simulator.core.legs import drive_after, leg_under_way, next_leg, place_on
from ridelab.simulator.core.motion import set_off, update_free_time
from ridelab.simulator.core.state import NONE, OPEN, State, is_move
from ridelab.simulator.core.timing import position, share_driven
from ridelab.simulator.drives.hours import HOUR, end_of_drive
from ridelab.simulator.drives.metric import drive_metres, drive_seconds
from ridelab.simulator.drives.places import X, Y, place_at
from ridelab.simulator.model.electric import fill, metres_to_a_station
from ridelab.simulator.stops import request_of
from ridelab.simulator.support.jit import Floats, Ints, kernel, leaf, lean
from ridelab.simulator.support.jit.records import Record, Records
from ridelab.simulator.support.jit.structs import Struct
from ridelab.simulator.support.limits import BREAKS
from ridelab.simulator.support.tolerances import SAME_PLACE_M
from ridelab.simulator.timetable import NEVER, Terms, gets_home_in_time, metres_to_keep, next_break

LOOK_EVERY_S = 60.0  # the charging rule looks at the whole fleet this often, if charges fall or it tops up
SHORTEST_STAY_S = 300.0  # a vehicle does not drive to a plug that it would have to leave sooner
LONGEST_DETOUR_S = 1200.0  # one that will not queue passes over the plugs that are taken for longer than this
TOP_SPEED = 60.0  # metres a second, for a quick bound on the drive to a station


class BatteryState(Record):
    capacity_kwh: float  # 0 for a vehicle without a battery
    kwh_per_m: float
    standing_kw: float
    reserve_kwh: float
    low_kwh: float
    until_kwh: float
    # How things stood at `settled_s`. For a vehicle on a visit to a station, that is when it will leave.
    kwh: float
    standing_kwh: float  # used so far
    settled_s: float
    driven_m: float
    driven_s: float
    # At the end of its route
    end_m: float  # what it will have driven in all
    spare_kwh: float  # beyond its reserve and the way to a station
    is_due: bool  # it is to charge then, and so takes no more jobs
    is_called: bool  # it is due whatever its charge
    not_before_s: float  # it found no time to charge, and is not due again before this


class StationState(Record):
    power_kw: float
    free_s: float  # when a plug is free, after all the vehicles that are there or on their way


class Electric(Struct):
    terms: Terms
    batteries: Records[BatteryState]
    stations: Records[StationState]
    places: Floats  # of the stations
    taper: bool
    oldest_open: int  # every request before this one has been picked up or has ended


@leaf
def _odometer(state: State, vehicle: int, now: float) -> tuple[float, float]:
    """The metres and the seconds that a vehicle has driven."""
    car, share = state.vehicles[vehicle], share_driven(state, vehicle, now)
    if share == 0.0:
        return car.driven_m, car.driven_s
    leg = leg_under_way(state, vehicle)
    metres = share * (leg.end_share - leg.drive.share) * drive_metres(state.metric, leg.drive.start, leg.drive.end)
    return car.driven_m + metres, car.driven_s + min(now, car.arrive_s) - car.depart_s


@leaf
def _on_duty_s(state: State, vehicle: int, since_s: float, until_s: float) -> float:
    car, duties = state.vehicles[vehicle], state.vehicle_terms[vehicle]
    since_s, until_s = max(since_s, car.shift_start_s), min(until_s, car.shift_end_s)
    seconds = max(until_s - since_s, 0.0)
    for number in range(BREAKS):
        seconds -= max(min(until_s, duties.break_ends_s[number]) - max(since_s, duties.break_starts_s[number]), 0.0)
    return seconds


@lean
def settle(state: State, electric: Electric, vehicle: int, now: float) -> float:
    """Bring a charge up to date, and return it."""
    battery = electric.batteries[vehicle]
    driven_m, driven_s = _odometer(state, vehicle, now)
    battery.kwh -= (driven_m - battery.driven_m) * battery.kwh_per_m
    if battery.standing_kw > 0.0:
        stood_s = _on_duty_s(state, vehicle, battery.settled_s, now) - (driven_s - battery.driven_s)
        used_kwh = min(max(stood_s, 0.0) * battery.standing_kw / HOUR, max(battery.kwh - battery.reserve_kwh, 0.0))
        battery.kwh -= used_kwh
        battery.standing_kwh += used_kwh
    battery.settled_s, battery.driven_m, battery.driven_s = max(now, battery.settled_s), driven_m, driven_s
    return battery.kwh


@lean
def _route_metres(state: State, vehicle: int) -> float:
    """From where the leg under way began."""
    stop, leg, metres = state.vehicles[vehicle].first_stop, leg_under_way(state, vehicle), 0.0
    while stop != NONE:
        metres += (leg.end_share - leg.drive.share) * drive_metres(state.metric, leg.drive.start, leg.drive.end)
        stop = state.next_stop[stop] if leg.reaches_stop else stop
        if stop != NONE:
            drive = drive_after(leg, 1.0)
            leg = next_leg(state, place_on(state.metric, drive), drive, stop)
    return metres


@kernel
def keep_charge(state: State, electric: Electric, vehicle: int, now: float) -> bool:
    """Work out what a vehicle will have left after its route. Returns whether that is enough."""
    battery, car = electric.batteries[vehicle], state.vehicles[vehicle]
    if battery.capacity_kwh == 0.0:
        return True
    settle(state, electric, vehicle, now)
    battery.end_m = car.driven_m + _route_metres(state, vehicle)
    end_kwh = battery.kwh - (battery.end_m - battery.driven_m) * battery.kwh_per_m
    last = car.last_stop
    if last == NONE:
        place = place_at(state.vehicle_places, vehicle)
    else:
        place = place_at(state.stop_places, last)
        end_kwh -= max(car.free_s - battery.settled_s, 0.0) * battery.standing_kw / HOUR
    if last == NONE or is_move(state, last):
        to_station_m = metres_to_a_station(state.metric, electric.places, place)
    else:
        to_station_m = state.request_terms[request_of(last)].to_station_m
    kept_m = metres_to_keep(electric.terms, vehicle, place, to_station_m)
    range_m = (end_kwh - battery.reserve_kwh) / battery.kwh_per_m
    battery.spare_kwh = (range_m - kept_m) * battery.kwh_per_m
    is_low = end_kwh < battery.low_kwh or battery.spare_kwh < battery.standing_kw * 2 * LOOK_EVERY_S / HOUR
    battery.is_due = (is_low or battery.is_called) and now >= battery.not_before_s
    state.vehicle_terms[vehicle].range_m = min(range_m, kept_m) if battery.is_due else range_m
    return range_m >= kept_m - 2 * SAME_PLACE_M


@kernel
def ranges(state: State, electric: Electric, vehicles: Ints, now: float, metres: Floats) -> None:
    """How far vehicles may drive from where they are."""
    for row, vehicle in enumerate(vehicles):
        still_to_drive_m = max(electric.batteries[vehicle].end_m - _odometer(state, vehicle, now)[0], 0.0)
        metres[row] = state.vehicle_terms[vehicle].range_m + still_to_drive_m


@kernel
def stay_until(state: State, vehicle: int, ready_s: float, now: float) -> float:
    """Change when a vehicle can leave its station. Returns when its next event is due."""
    state.vehicles[vehicle].ready_s = ready_s
    due_s = set_off(state, vehicle, now)
    update_free_time(state, vehicle)
    return max(due_s, ready_s)


@kernel
def best_station(
    state: State, electric: Electric, vehicle: int, until_kwh: float, only: int, may_queue: bool, now: float
) -> int:
    """Where an idle vehicle would be done soonest, of all the stations or `only` one. NONE if it has no time for any.

    It must get there with its reserve, unless that is too late for even the nearest.
    """
    battery, car, metric = electric.batteries[vehicle], state.vehicles[vehicle], state.metric
    kwh = settle(state, electric, vehicle, now)
    place, leave_s = position(state, vehicle, now)
    most_m = max((kwh - battery.reserve_kwh) / battery.kwh_per_m, metres_to_a_station(metric, electric.places, place))
    best, best_s = NONE, NEVER
    for number in range(len(electric.stations)):
        station, there = electric.stations[number], place_at(electric.places, number)
        soonest_s = max(leave_s + math.hypot(there[X] - place[X], there[Y] - place[Y]) / TOP_SPEED, station.free_s)
        if (only != NONE and number != only) or soonest_s + (until_kwh - kwh) / station.power_kw * HOUR >= best_s:
            continue
        least_s = fill(kwh, until_kwh, NEVER, battery.capacity_kwh, station.power_kw, electric.taper)[1]
        if soonest_s + least_s >= best_s or (station.free_s > leave_s + LONGEST_DETOUR_S and not may_queue):
            continue
        arrive_s = end_of_drive(state.speeds, state.clock_s, leave_s, drive_seconds(metric, place, there))
        start_s = max(arrive_s, station.free_s)
        if start_s + least_s >= best_s or (start_s > arrive_s and not may_queue):
            continue
        metres = drive_metres(metric, place, there)
        if metres > most_m + SAME_PLACE_M or start_s + SHORTEST_STAY_S > car.shift_end_s:
            continue
        if not gets_home_in_time(electric.terms, vehicle, there, start_s + SHORTEST_STAY_S):
            continue
        pause = next_break(state.vehicle_terms[vehicle], leave_s)
        if pause.start_s < arrive_s and metres > 0.0:
            continue
        left_kwh = kwh - metres * battery.kwh_per_m
        done_s = start_s + fill(left_kwh, until_kwh, NEVER, battery.capacity_kwh, station.power_kw, electric.taper)[1]
        if done_s < best_s:
            best, best_s = number, done_s
    return best


class Survey(NamedTuple):
    """The fleet at a glance."""

    due: int  # how many idle vehicles must go and charge
    idle: int
    least_share: float  # of its battery that any of those has
    backlog: int  # the riders who are ready or soon will be, and whom no vehicle is on its way to fetch
    stranded: int  # one of them who has had no vehicle for a while although some are idle, or NONE


@kernel
def survey(state: State, electric: Electric, known: int, soon_s: float, now: float) -> Survey:
    due, idle, least_share, backlog = 0, 0, 1.0, 0
    for vehicle, car in enumerate(state.vehicles):
        battery = electric.batteries[vehicle]
        if car.ready_s <= now < car.shift_end_s and car.rider_stops == 0:
            if battery.standing_kw > 0.0 or 0.0 < battery.not_before_s <= now:
                battery.not_before_s *= battery.not_before_s > now
                keep_charge(state, electric, vehicle, now)
            idle, due = idle + 1, due + battery.is_due
            if battery.capacity_kwh > 0.0:
                least_share = min(least_share, settle(state, electric, vehicle, now) / battery.capacity_kwh)
    while electric.oldest_open < known and state.requests[electric.oldest_open].status != OPEN:
        electric.oldest_open += 1
    stranded, longest_m = NONE, -np.inf
    for request in range(electric.oldest_open, known):
        rider, terms = state.requests[request], state.request_terms[request]
        if rider.status == OPEN and rider.release_s <= soon_s:
            holder = state.vehicles[max(rider.vehicle, 0)]
            backlog += rider.vehicle == NONE or holder.depart_s > now or request_of(holder.first_stop) != request
            is_left = rider.vehicle == NONE and idle > 0 and rider.release_s < now - LOOK_EVERY_S
            if is_left and terms.ride_m + terms.to_station_m > longest_m:
                stranded, longest_m = request, terms.ride_m + terms.to_station_m
    return Survey(due, idle, least_share, backlog, stranded)
