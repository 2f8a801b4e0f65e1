"""Trying one more request in a route that is timed, at every pair of positions that could be allowed.

The request is picked up before the position `pickup_at`, and dropped off before `dropoff_at`.
"""

from typing import NamedTuple

import numpy as np

from ridelab.policies.pooling.routes import (
    END,
    LONGEST_ROUTE,
    Route,
    Situation,
    Visits,
    allowed_start,
    car_of,
    cost_of_lateness,
    direct_ride_s,
    is_pickup_at,
    latest_pickup_s,
    longest_ride_s,
    place_of,
    rider_of,
    start_of,
    time_served,
)
from ridelab.simulator.compiled import dropoff_of, fits, is_pickup, pickup_of, place_at, request_of
from ridelab.simulator.support.jit import leaf, on_demand
from ridelab.simulator.support.tolerances import SAME_TIME_S, WITHIN_PLAN_S
from ridelab.simulator.timetable import (
    EMPTY,
    NEVER,
    drive_with,
    dropoff_service,
    has_range,
    has_room,
    hop_seconds,
    joining,
    last_break_end,
    late_by,
    metres_between,
    next_break,
    pickup_service,
    served_at,
)


class Choice(NamedTuple):
    cost_s: float  # the vehicle's added time, and the weighted time that all its riders lose
    pickup_at: int
    dropoff_at: int


class _Pickup(NamedTuple):
    """Where in a route the new request is picked up."""

    at: int
    time_s: float
    leave_s: float
    job_start_s: float
    onward_s: float  # the drive from there to the stop at that position


class _Trial(NamedTuple):
    """The route with the new request at one pair of positions."""

    is_allowed: bool
    lost_s: float  # by all its riders
    late_s: float  # for the new one
    end_s: float


_NOT_ALLOWED = _Trial(is_allowed=False, lost_s=0.0, late_s=0.0, end_s=0.0)


@on_demand
def cheapest_positions(
    situation: Situation, route: Route, visits: Visits, request: int, to_beat_s: float, may_be_late: bool
) -> Choice:
    """The cheapest way to add a request to a route. Its `pickup_at` is END if none costs less than `to_beat_s`."""
    terms, car, rider = situation.terms, car_of(situation, route), rider_of(situation, request)
    best = Choice(to_beat_s, END, END)
    if route.length + 2 >= LONGEST_ROUTE or not fits(car, rider):
        return best
    origin = place_at(situation.origin, request)
    latest_s = latest_pickup_s(situation, route, request)
    drives_known_from = route.length
    for pickup_at in range(route.length + 1):
        place, free_s, load = start_of(route), route.ready_s, route.load
        before, after = visits[max(pickup_at - 1, 0)], visits[pickup_at]
        if pickup_at > 0:  # the stops before the pickup keep their times
            if before.served_s > latest_s:
                break
            place, free_s, load = place_of(situation, before.stop), before.served_s + before.after_s, before.load_after
        if not has_room(car.capacity, load + rider.load):
            continue
        if terms.shared_pickup and _splits_load(route, visits, pickup_at):
            continue
        follows_same_origin = pickup_at > 0 and is_pickup_at(situation, before.stop, origin)
        if load != EMPTY and situation.limits.one_origin and not follows_same_origin:
            continue
        joins_bundle = follows_same_origin and terms.shared_pickup
        first_waiting = _first_of_bundle(visits, pickup_at - 1) if joins_bundle else pickup_at
        load_waiting = visits[first_waiting].load_before if joins_bundle else load
        if load_waiting != EMPTY and _is_too_early_to_share(situation, request):
            continue

        drive_s = hop_seconds(terms, place, origin)
        drive_s = drive_with(load, drive_s if pickup_at else max(drive_s, 0.0), terms.loaded_slowness)
        service = joining(pickup_service(rider), before.after_s) if joins_bundle else pickup_service(rider)
        next_start_s = free_s
        while next_start_s < NEVER:  # an empty vehicle could set off at once, or after a break that is still to come
            set_off_s = next_start_s
            next_start_s = next_break(car, set_off_s).end_s if load == EMPTY else NEVER
            pickup_s = served_at(service, before.served_s if joins_bundle else set_off_s + drive_s)
            least_cost_s = situation.limits.rider_weight * (pickup_s - rider.release_s)
            if pickup_s > latest_s or least_cost_s > best.cost_s + SAME_TIME_S:
                break
            leave_s = pickup_s + service.after_s
            if pickup_at == route.length:
                onward_s = 0.0
                least_cost_s += leave_s + direct_ride_s(situation, request) - route.end_s
            else:
                onward_s = hop_seconds(terms, origin, place_of(situation, after.stop))
                if not route.has_waits:
                    delay_s = leave_s + onward_s + after.before_s - after.served_s
                    least_cost_s += np.inf if delay_s > after.slack_s + SAME_TIME_S else delay_s
            if least_cost_s > best.cost_s + SAME_TIME_S or least_cost_s == np.inf:
                break

            if pickup_at < drives_known_from:
                _fill_drives(situation, route, visits, request, pickup_at)
                drives_known_from = pickup_at
            pickup = _Pickup(pickup_at, pickup_s, leave_s, set_off_s if load == EMPTY else after.job_start_s, onward_s)
            for position in range(pickup_at):
                row = visits[position]
                row.new_served_s = pickup_s if position >= first_waiting else row.served_s
            if _bundle_can_wait(visits, first_waiting, pickup):
                best = _cheapest_dropoff(situation, route, visits, request, pickup, may_be_late, best)
    return best


@leaf
def _first_of_bundle(visits: Visits, position: int) -> int:
    while visits[position].follows_same_origin:
        position -= 1
    return position


@leaf
def _bundle_can_wait(visits: Visits, first: int, pickup: _Pickup) -> bool:
    """Whether the pickups from a position up to the new one can all be as late as that."""
    for position in range(first, pickup.at):
        if pickup.time_s > min(visits[position].limit_s, visits[position].due_s):
            return False
    return True


@leaf
def _splits_load(route: Route, visits: Visits, position: int) -> bool:
    """Whether a stop before a position would come between two pickups at one place."""
    return position < route.length and visits[position].follows_same_origin


@leaf
def _is_too_early_to_share(situation: Situation, request: int) -> bool:
    """No rider with a limit sits in a vehicle that may have to wait for a booking: that wait could grow.

    A rider who is walking to the stop is no booking.
    """
    rider = rider_of(situation, request)
    return rider.release_s - rider.walk_s > situation.now + SAME_TIME_S and situation.limits.max_detour_s < np.inf


@leaf
def _fill_drives(situation: Situation, route: Route, visits: Visits, request: int, first: int) -> None:
    destination = place_at(situation.terms.destination, request)
    for position in range(first, route.length):
        row = visits[position]
        place = place_of(situation, row.stop)
        row.to_destination_s = hop_seconds(situation.terms, place, destination)
        row.from_destination_s = hop_seconds(situation.terms, destination, place)


@leaf
def _cheapest_dropoff(
    situation: Situation,
    route: Route,
    visits: Visits,
    request: int,
    pickup: _Pickup,
    may_be_late: bool,
    best: Choice,
) -> Choice:
    loads_stay_whole = situation.terms.shared_pickup or situation.limits.one_origin
    for dropoff_at in range(pickup.at, route.length + 1):
        if dropoff_at > pickup.at and not _can_ride_past(situation, route, visits, request, pickup, dropoff_at - 1):
            break
        if loads_stay_whole and _splits_load(route, visits, dropoff_at):
            continue
        trial = _try(situation, route, visits, request, pickup, dropoff_at)
        if not trial.is_allowed:
            continue
        cost_s = trial.end_s - route.end_s + situation.limits.rider_weight * trial.lost_s
        if route.length == 0:
            cost_s += route.idle_worth_s
        if trial.late_s > WITHIN_PLAN_S:
            cost_s += cost_of_lateness(situation, trial.late_s) if may_be_late else np.inf
        wins_tie = loads_stay_whole and best.pickup_at == pickup.at  # the older order is then delivered first
        if cost_s < best.cost_s or (wins_tie and cost_s == best.cost_s):
            choice = Choice(cost_s, pickup.at, dropoff_at)
            if route.range_m == np.inf or _is_in_range(situation, route, visits, request, choice, trial.end_s):
                best = choice
    return best


@on_demand
def _is_in_range(
    situation: Situation, route: Route, visits: Visits, request: int, choice: Choice, end_s: float
) -> bool:
    """Whether the battery allows the whole route with the new request."""
    place, metres, stop = start_of(route), 0.0, END
    for position in range(route.length + 2):
        if position == choice.pickup_at:
            stop = pickup_of(request)
        elif position == choice.dropoff_at + 1:
            stop = dropoff_of(request)
        else:
            stop = visits[position - (position > choice.pickup_at) - (position > choice.dropoff_at)].stop
        metres += metres_between(situation.terms.metric, place, place_of(situation, stop))
        place = place_of(situation, stop)
    return has_range(situation.terms, route.vehicle, route.range_m, metres, end_s - route.ready_s, request_of(stop))


@leaf
def _can_ride_past(
    situation: Situation, route: Route, visits: Visits, request: int, pickup: _Pickup, position: int
) -> bool:
    """Whether the new party can stay on board through the stop at a position."""
    row = visits[position]
    if not has_room(car_of(situation, route).capacity, row.load_after + rider_of(situation, request).load):
        return False
    if not is_pickup(row.stop):
        return True
    follows_new = position == pickup.at and is_pickup_at(situation, row.stop, place_at(situation.origin, request))
    if follows_new and situation.terms.shared_pickup:  # that bundle is tried with the new request at its end
        return False
    if situation.limits.one_origin and not (follows_new or row.follows_same_origin):
        return False
    return not _is_too_early_to_share(situation, request_of(row.stop))


@leaf
def _try(situation: Situation, route: Route, visits: Visits, request: int, pickup: _Pickup, dropoff_at: int) -> _Trial:
    """Time the route from the new pickup on."""
    car, rider = car_of(situation, route), rider_of(situation, request)
    dropoff = dropoff_service(rider)
    direct_s = direct_ride_s(situation, request)
    time_s, job_start_s = pickup.leave_s, pickup.job_start_s
    lost_s, late_s, slowness = 0.0, 0.0, situation.terms.loaded_slowness
    for position in range(pickup.at, route.length + 1):
        if position == dropoff_at:
            time_s += direct_s if dropoff_at == pickup.at else visits[position - 1].to_destination_s * slowness
            time_s = served_at(dropoff, time_s)
            if time_s - pickup.time_s > longest_ride_s(situation, request) + WITHIN_PLAN_S:
                return _NOT_ALLOWED
            lost_s = lost_s + time_s - rider.release_s - direct_s
            late_s = late_by(rider, pickup.time_s, time_s)
            time_s += dropoff.after_s
        row = visits[position]
        if position >= dropoff_at and (position == route.length or row.load_before == EMPTY):  # a job ends here
            last_stop = dropoff_of(request) if position == dropoff_at else visits[position - 1].stop
            if allowed_start(situation, route, job_start_s, time_s, last_stop) > job_start_s:
                return _NOT_ALLOWED
            if position == route.length:
                break
            time_s = job_start_s = max(time_s, last_break_end(car, row.job_start_s))  # the next stays after a break

        drive_s = row.from_destination_s if position == dropoff_at else row.drive_s
        if position == pickup.at < dropoff_at:
            drive_s = pickup.onward_s
        time_s += drive_with(row.load_before + (rider.load if position < dropoff_at else EMPTY), drive_s, slowness)
        row.new_served_s = time_served(row, time_s)
        time_s = row.new_served_s + row.after_s
        used_s = row.new_served_s
        if not is_pickup(row.stop):
            is_on_board = row.picked_up_at == END
            used_s -= situation.pickup_s[request_of(row.stop)] if is_on_board else visits[row.picked_up_at].new_served_s
            lost_s += row.new_served_s - row.served_s
        if used_s > row.limit_s or row.new_served_s > row.due_s:
            return _NOT_ALLOWED
    return _Trial(True, lost_s, late_s, time_s)
