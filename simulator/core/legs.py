"""How a vehicle gets to its next stop. The rules here make a drive take the same time however it is ordered.

A *drive* goes from one place to another, in the time that the travel model gives. A *leg* is the part of a drive that a
vehicle does in one go. Usually it is all of it. But the parts of a drive need not add up to the whole: `fitted` charges
for every start and stop, and a matrix knows no places between its locations. So there are two rules.

1. A vehicle remembers the drive that it last broke off. It goes on with that drive if that is the quickest way to its
   next stop, as it always is when that is where the drive was going.
2. A move to a point that lies on the way to a later stop is only passed. It is a part of the drive to that stop.

In a world without diversion there is just one rule: every drive is finished.
"""

from typing import NamedTuple

from ridelab.simulator.core.state import NONE, State, is_move
from ridelab.simulator.drives.metric import Metric, drive_seconds, is_planar
from ridelab.simulator.drives.paths import NOT_PASSED, place_along, share_at
from ridelab.simulator.drives.places import ACCESS, Place, place_at, same_place
from ridelab.simulator.support.jit import leaf, lean, on_demand

ROUNDING = 1e-9  # times that differ by less than this share are equal


class Drive(NamedTuple):
    start: Place
    end: Place
    share: float  # how much of it is done; at 1 there is nothing to go on with


class Leg(NamedTuple):
    drive: Drive  # as it stands when the leg begins
    end_share: float  # how much of the drive is done when the leg ends
    resumes: bool  # the drive is the unfinished one, and not a new one
    reaches_stop: bool  # otherwise the leg only finishes that drive, and another leads on to the stop


@leaf
def finished(place: Place) -> Drive:
    """What a vehicle remembers that has driven all the way to a place."""
    return Drive(place, place, 1.0)


@leaf
def unfinished_drive(state: State, vehicle: int) -> Drive:
    start = place_at(state.unfinished_starts, vehicle)
    return Drive(start, place_at(state.unfinished_ends, vehicle), state.vehicles[vehicle].unfinished_share)


@leaf
def leg_under_way(state: State, vehicle: int) -> Leg:
    car = state.vehicles[vehicle]
    if car.resumes:
        drive = unfinished_drive(state, vehicle)
    else:
        drive = Drive(place_at(state.vehicle_places, vehicle), place_at(state.headings, vehicle), 0.0)
    return Leg(drive, car.end_share, car.resumes, car.reaches_stop)


@leaf
def drive_after(leg: Leg, share_of_leg: float) -> Drive:
    """The leg's drive, as it stands after some share of the leg."""
    drive = leg.drive
    if share_of_leg >= 1.0:
        return Drive(drive.start, drive.end, leg.end_share)
    return Drive(drive.start, drive.end, drive.share + (leg.end_share - drive.share) * share_of_leg)


@leaf
def place_on(metric: Metric, drive: Drive) -> Place:
    return place_along(metric, drive.start, drive.end, drive.share)


@leaf
def _leg_toward(metric: Metric, here: Place, unfinished: Drive, target: Place) -> Leg:
    """Rule 1."""
    if unfinished.share < 1.0 and _goes_on(metric, here, unfinished, target):
        return Leg(unfinished, 1.0, True, same_place(unfinished.end, target))
    return Leg(Drive(here, target, 0.0), 1.0, False, True)


@on_demand
def _goes_on(metric: Metric, here: Place, unfinished: Drive, target: Place) -> bool:
    rest_s = (1 - unfinished.share) * drive_seconds(metric, unfinished.start, unfinished.end)
    going_on_s = rest_s + drive_seconds(metric, unfinished.end, target)
    # A table or a network may know other ways that are just as quick. The vehicle keeps to its own.
    keeps_to_it = same_place(unfinished.end, target) and (metric.round_s > 0.0 or not is_planar(metric))
    return keeps_to_it or going_on_s < drive_seconds(metric, here, target) * (1 - ROUNDING)


@lean
def _passes(metric: Metric, leg: Leg, target: Place, point: Place) -> bool:
    """Whether a point lies on the way of a vehicle that sets off for a target with this leg."""
    drive = leg.drive
    if share_at(metric, drive.start, drive.end, drive.share, point) != NOT_PASSED:
        return True
    return not leg.reaches_stop and share_at(metric, drive.end, target, 0.0, point) != NOT_PASSED


@on_demand
def _furthest_in_line(state: State, here: Place, unfinished: Drive, move: int) -> int:
    """The furthest stop such that all the moves before it lie on the way to it. That may be the first move itself."""
    furthest = stop = move
    while is_move(state, stop) and state.next_stop[stop] != NONE:
        stop = state.next_stop[stop]
        target = place_at(state.stop_places, stop)
        leg = _leg_toward(state.metric, here, unfinished, target)
        before = move
        while before != stop and _passes(state.metric, leg, target, place_at(state.stop_places, before)):
            before = state.next_stop[before]
        if before == stop:
            furthest = stop
    return furthest


@on_demand
def next_leg(state: State, here: Place, unfinished: Drive, stop: int) -> Leg:
    """The leg with which a vehicle sets off for a stop of its route."""
    metric = state.metric
    point = place_at(state.stop_places, stop)
    if not state.diversion:
        if unfinished.share < 1.0:
            return Leg(unfinished, 1.0, True, same_place(unfinished.end, point))
        return Leg(Drive(here, point, 0.0), 1.0, False, True)
    # On plain straight lines or a grid the parts of a drive add up by themselves, so rule 2 would change nothing.
    is_plain = is_planar(metric) and metric.power == 1.0 and metric.precision_m < 1.0 and metric.round_s == 0.0
    parts_add_up = is_plain and point[ACCESS] == 0.0
    furthest = stop if parts_add_up else _furthest_in_line(state, here, unfinished, stop)
    leg = _leg_toward(metric, here, unfinished, place_at(state.stop_places, furthest))
    if furthest == stop:
        return leg
    drive = leg.drive
    share = share_at(metric, drive.start, drive.end, drive.share, point)
    if share == NOT_PASSED:  # it comes after the end of the unfinished drive
        return leg
    return Leg(drive, share, leg.resumes, True)
