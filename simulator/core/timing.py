"""Where a vehicle is, and when it is expected at its stops."""

from typing import NamedTuple

from ridelab.simulator.core.legs import Leg, drive_after, leg_under_way, next_leg, place_on
from ridelab.simulator.core.state import NONE, State, is_move
from ridelab.simulator.drives.hours import end_of_drive, work_between
from ridelab.simulator.drives.metric import drive_seconds
from ridelab.simulator.drives.places import Place, place_at, same_place
from ridelab.simulator.stops import dropoff_of, is_dropoff, is_pickup, pickup_of, request_of
from ridelab.simulator.support.jit import leaf, lean, on_demand
from ridelab.simulator.support.tolerances import SAME_TIME_S
from ridelab.simulator.timetable import Load, Service, drive_with, joining, move_service, served_at, service_at


@leaf
def next_rider_stop(state: State, stop: int) -> int:
    """The first pickup or drop-off of a route, from this stop on. Or NONE."""
    while stop != NONE and is_move(state, stop):
        stop = state.next_stop[stop]
    return stop


@leaf
def are_pickups_at_one_place(state: State, stop: int, other: int) -> bool:
    if other == NONE or is_move(state, stop) or is_move(state, other) or not (is_pickup(stop) and is_pickup(other)):
        return False
    return same_place(place_at(state.stop_places, stop), place_at(state.stop_places, other))


@leaf
def shares_service(state: State, stop: int) -> bool:
    """Whether the stop after this one is served together with it."""
    return state.shared_pickup and are_pickups_at_one_place(state, stop, state.next_stop[stop])


@leaf
def shares_stop_time(state: State, served: int, stop: int) -> bool:
    """Whether a stop is at the place of the pickup or drop-off before it, so that the stop time is spent only once."""
    if state.stop_time_s == 0.0 or served == NONE or is_move(state, served) or is_move(state, stop):
        return False
    return same_place(place_at(state.stop_places, served), place_at(state.stop_places, stop))


@leaf
def service_of(state: State, stop: int) -> Service:
    return move_service() if is_move(state, stop) else service_at(state.request_terms[request_of(stop)], stop)


class Call(NamedTuple):
    """A vehicle's stay at a stop, and at those that are served together with it."""

    last_stop: int
    served_s: float
    leave_s: float
    load: Load  # that comes on board


@lean
def call_at(state: State, stop: int, arrival_s: float) -> Call:
    service = service_of(state, stop)
    served_s, load = served_at(service, arrival_s), service.load
    while shares_service(state, stop):
        stop = state.next_stop[stop]
        service = joining(service_of(state, stop), service.after_s)
        served_s, load = served_at(service, served_s), load + service.load
    return Call(stop, served_s, served_s + service.after_s, load)


@leaf
def _note_boarding(state: State, stop: int, call: Call) -> None:
    """Note when the riders who are picked up in a call will have boarded."""
    while is_pickup(stop):
        state.requests[request_of(stop)].boarded_s = call.served_s + service_of(state, stop).after_s
        if stop == call.last_stop:
            return
        stop = state.next_stop[stop]


@on_demand
def _recorded_work(state: State, leg: Leg, stop: int, last_served: int, model_s: float) -> float:
    """A leg's seconds at normal speed, where it may be part of a ride with a recorded time.

    That is so if the vehicle goes from a rider's origin to that rider's drop-off, and serves nobody in between.
    """
    dropoff = next_rider_stop(state, stop)
    if dropoff == NONE or not is_dropoff(dropoff):
        return model_s
    request = request_of(dropoff)
    origin = place_at(state.stop_places, pickup_of(request))
    destination = place_at(state.stop_places, dropoff_of(request))
    if not (state.requests[request].is_recorded and same_place(place_at(state.stop_places, last_served), origin)):
        return model_s
    recorded_s = state.requests[request].ride_s
    if stop == dropoff and leg.drive.share == 0.0 and same_place(leg.drive.start, origin):
        return recorded_s
    # A leg of the direct way goes at the recorded ride's pace, and so does any leg if that pace is quick. A slow pace
    # would make a detour from a recorded round trip endless, so there `_least_work` makes up the time.
    direct_s = drive_seconds(state.metric, origin, destination)
    this_way_s = drive_seconds(state.metric, origin, leg.drive.start)
    this_way_s += drive_seconds(state.metric, leg.drive.start, leg.drive.end)
    this_way_s += drive_seconds(state.metric, leg.drive.end, destination)
    model_ride_s = direct_s * state.loaded_slowness
    if direct_s > 0.0 and (recorded_s < model_ride_s or this_way_s <= direct_s + SAME_TIME_S):
        return model_s * recorded_s / model_ride_s
    return model_s


@on_demand
def _least_work(state: State, leg: Leg, stop: int, depart_s: float, with_noise: bool) -> float:
    """No detour and no sharing gets a rider there sooner than the recorded ride would have."""
    if not leg.reaches_stop or is_move(state, stop) or not is_dropoff(stop):
        return 0.0
    rider = state.requests[request_of(stop)]
    if not rider.is_recorded:
        return 0.0
    ride_s = rider.ride_s * rider.ride_noise if with_noise else rider.ride_s
    direct_end_s = end_of_drive(state.speeds, state.clock_s, rider.boarded_s, ride_s)
    return work_between(state.speeds, state.clock_s, depart_s, direct_end_s)


@lean
def work_of(
    state: State, leg: Leg, stop: int, last_served: int, load: Load, depart_s: float, noise: float, with_noise: bool
) -> float:
    """The seconds that a leg toward a stop takes at normal speed: as expected, or `with_noise`."""
    drive = leg.drive
    work_s = (leg.end_share - drive.share) * drive_seconds(state.metric, drive.start, drive.end)
    work_s = drive_with(load, work_s, state.loaded_slowness)
    if not state.any_recorded:
        return work_s * noise
    work_s = _recorded_work(state, leg, stop, last_served, work_s) * noise
    least_s = _least_work(state, leg, stop, depart_s, with_noise)
    return least_s if least_s > work_s + SAME_TIME_S else work_s


@on_demand
def expected_end(state: State, leg: Leg, stop: int, last: int, last_served: int, load: Load, depart_s: float) -> float:
    """When a vehicle is expected to be done with the stop `last`, if it departs on this leg toward `stop`.

    It notes each rider's expected `boarded_s` on the way.
    """
    time_s = depart_s
    while True:
        work_s = work_of(state, leg, stop, last_served, load, time_s, 1.0, False)
        time_s = end_of_drive(state.speeds, state.clock_s, time_s, work_s)
        if leg.reaches_stop:
            call = call_at(state, stop, time_s)
            if not is_move(state, stop):
                _note_boarding(state, stop, call)
                last_served = call.last_stop
            stop, time_s, load = call.last_stop, call.leave_s, load + call.load
            if stop == last:
                return time_s
            stop = state.next_stop[stop]
            time_s -= state.stop_time_s * shares_stop_time(state, call.last_stop, stop)
        drive = drive_after(leg, 1.0)
        leg = next_leg(state, place_on(state.metric, drive), drive, stop)


@on_demand
def share_driven(state: State, vehicle: int, now: float) -> float:
    """How much of its leg a vehicle has driven."""
    car = state.vehicles[vehicle]
    if car.first_stop == NONE or now <= car.depart_s:
        return 0.0
    if now >= car.arrive_s:
        return 1.0
    return work_between(state.speeds, state.clock_s, car.depart_s, now) / car.work_s


@on_demand
def position(state: State, vehicle: int, now: float) -> tuple[Place, float]:
    """Where and when a vehicle can next turn. Without diversion, that is at the end of the drive that it is on."""
    car = state.vehicles[vehicle]
    share = share_driven(state, vehicle, now)
    if not state.diversion and car.first_stop != NONE and (share > 0.0 or car.resumes):
        left_s = (1 - share) * car.expected_work_s
        end_s = end_of_drive(state.speeds, state.clock_s, max(now, car.depart_s), left_s)
        return place_at(state.headings, vehicle), end_s
    if share == 0.0:
        return place_at(state.vehicle_places, vehicle), max(now, car.ready_s)
    return place_on(state.metric, drive_after(leg_under_way(state, vehicle), share)), max(now, car.ready_s)


@lean
def expected_arrival(state: State, vehicle: int, now: float) -> float:
    """When a vehicle is expected at its first stop, judged by how far it has come.

    If it stands there already, the time may be past: by as much as it has done of the service before that stop.
    """
    car = state.vehicles[vehicle]
    if car.first_stop == NONE:
        return max(now, car.ready_s)
    if now > car.arrive_s and car.reaches_stop:
        return max(car.arrive_s, now - service_of(state, car.first_stop).before_s)
    left_s = (1 - share_driven(state, vehicle, now)) * car.expected_work_s
    if not car.reaches_stop:
        heading = place_at(state.headings, vehicle)
        left_s += drive_seconds(state.metric, heading, place_at(state.stop_places, car.first_stop))
    return end_of_drive(state.speeds, state.clock_s, max(now, car.depart_s), left_s)


@lean
def when_free(state: State, vehicle: int, now: float) -> tuple[Place, float]:
    """Where and when a vehicle could set off for a request that is appended now."""
    car = state.vehicles[vehicle]
    if car.rider_stops > 0:
        return place_at(state.stop_places, car.last_stop), max(now, car.free_s)
    return position(state, vehicle, now)
