"""Putting one request where it costs least.

Every pair of positions gets a quick test, which passes all that could keep the limits. Only the cheapest of those is
timed in full. If that fails, the next cheapest is.
"""

from typing import NamedTuple

import numpy as np

from ridelab.policies.dial_a_ride.day import NONE, Day, Visit, drive
from ridelab.policies.dial_a_ride.schedule import time_route
from ridelab.policies.solvers.splitmix import RandomState, uniform
from ridelab.simulator.compiled import after_drive, dropoff_of, fits, pickup_of
from ridelab.simulator.support.jit import hot_loop, leaf, lean
from ridelab.simulator.support.tolerances import SAME_TIME_S
from ridelab.simulator.timetable import before_drive, drive_with, has_room


class Choice(NamedTuple):
    """They are tried in the order of these fields."""

    cost: float
    route: int
    pickup_after: int  # a position
    dropoff_after: int


class _Wanted(NamedTuple):
    request: int
    failed: Choice  # the last that was tried. Only later ones count
    blinks: float  # the chance that a choice is passed over


class _OnBoard(NamedTuple):
    """The vehicle as it leaves some node with the new rider."""

    node: int
    leave_s: float
    ride_s: float  # so far, without the waits
    detour_s: float  # since the last node of the route as it was
    metres: float  # that have been added


@lean
def put_on(day: Day, request: int, blinks: float, state: RandomState) -> int:
    """Put a request on the route where it costs least, and return that. NONE if it fits nowhere."""
    choice = Choice(-np.inf, NONE, NONE, NONE)
    while True:
        choice = _cheapest(day, _Wanted(request, choice, blinks), state)
        if choice.route == NONE:
            return NONE
        if _insert(day, request, choice):
            return choice.route


@leaf
def _insert(day: Day, request: int, choice: Choice) -> bool:
    """Put a request on a route, unless that would miss a limit. The last row of the visits is room for the old ones."""
    route, visits, old = day.routes[choice.route], day.all_visits[choice.route], day.all_visits[len(day.routes)]
    size, cost = route.length, route.cost
    for position in range(size):
        old[position] = visits[position]
    for position in range(choice.pickup_after + 1, size):
        row = visits[position + (2 if position > choice.dropoff_after else 1)]
        row.node, row.not_before_s = old[position].node, old[position].not_before_s
    pickup, dropoff = visits[choice.pickup_after + 1], visits[choice.dropoff_after + 2]
    pickup.node, dropoff.node = pickup_of(request), dropoff_of(request)
    pickup.not_before_s = dropoff.not_before_s = -np.inf
    route.length += 2
    if time_route(day, choice.route, True) == NONE:
        day.riders[request].route = choice.route
        return True
    route.length, route.cost = size, cost
    for position in range(size):
        visits[position] = old[position]
        day.nodes[old[position].node].position = position
    return False


@leaf
def is_used(day: Day, number: int) -> bool:
    """Whether any shift of a route's vehicle has a stop."""
    vehicle = day.routes[number].vehicle
    while number > 0 and day.routes[number - 1].vehicle == vehicle:
        number -= 1
    while number < len(day.routes) and day.routes[number].vehicle == vehicle:
        if day.routes[number].length > 2:
            return True
        number += 1
    return False


@hot_loop
def _cheapest(day: Day, wanted: _Wanted, state: RandomState) -> Choice:
    terms, node = day.terms, pickup_of(wanted.request)
    pickup = day.nodes[node]
    best = Choice(np.inf, NONE, NONE, NONE)
    for number, route in enumerate(day.routes):
        car, visits = terms.vehicles[route.vehicle], day.all_visits[number]
        if route.length + 2 > len(visits) or not fits(car, terms.requests[wanted.request]):
            continue
        latest_s = min(pickup.latest_s, route.until_s) + SAME_TIME_S
        for position in range(route.length - 1):
            row, following = visits[position], visits[position + 1]
            if row.leave_s > latest_s:
                break
            if following.latest_s + SAME_TIME_S < pickup.release_s or not has_room(
                car.capacity, row.load + pickup.load
            ):
                continue
            seconds, metres = drive(day, row.node, node)
            if route.cost_per_m * (metres + drive(day, node, following.node)[1] - following.metres) >= best.cost:
                continue  # the drop-off can only add to that
            seconds = drive_with(row.load, seconds, terms.loaded_slowness)
            arrival_s = after_drive(terms, row.leave_s, seconds)
            if position == 0 and node == route.heading_for:
                arrival_s = route.arrival_s
            served_s = max(arrival_s + pickup.before_s, pickup.release_s)
            if served_s <= latest_s:
                detour_s = seconds + pickup.before_s + pickup.after_s
                fetched = _OnBoard(node, served_s + pickup.after_s, pickup.after_s, detour_s, metres)
                best = _cheapest_dropoff(day, wanted, number, position, fetched, best, state)
    return best


@leaf
def _cheapest_dropoff(
    day: Day, wanted: _Wanted, number: int, pickup_after: int, on_board: _OnBoard, best: Choice, state: RandomState
) -> Choice:
    """Drive on from the new pickup, and try the drop-off after each node."""
    terms, route, visits = day.terms, day.routes[number], day.all_visits[number]
    capacity, load = terms.vehicles[route.vehicle].capacity, day.nodes[pickup_of(wanted.request)].load
    fixed_cost = route.fixed_cost if route.fixed_cost and not is_used(day, number) else 0.0
    latest_s = day.nodes[dropoff_of(wanted.request)].latest_s + SAME_TIME_S
    for position in range(pickup_after, route.length - 1):
        row, following = visits[position], visits[position + 1]
        cost = fixed_cost + route.cost_per_m * _metres_with_dropoff(
            day, wanted.request, on_board, row, following, latest_s
        )
        if cost < best.cost:
            choice = Choice(cost, number, pickup_after, position)
            if _comes_after(choice, wanted.failed) and not (wanted.blinks and uniform(state) < wanted.blinks):
                best = choice
        if position == route.length - 2 or not has_room(capacity, following.load + load):
            break

        seconds, metres = drive(day, on_board.node, following.node)
        seconds *= terms.loaded_slowness
        if position == pickup_after:  # a pickup that must be early cannot wait for a late drop-off
            last_pickup_s = before_drive(terms, following.latest_s - following.before_s, seconds) - on_board.ride_s
            latest_s = min(latest_s, last_pickup_s + day.riders[wanted.request].longest_ride_s + SAME_TIME_S)
        served_s = max(after_drive(terms, on_board.leave_s, seconds) + following.before_s, following.served_s)
        ride_s = on_board.ride_s + seconds + following.before_s + following.after_s
        added_m = on_board.metres + metres - following.metres
        if (
            served_s > min(following.latest_s + SAME_TIME_S, latest_s)
            or on_board.detour_s + seconds - following.drive_s > row.spare_s + SAME_TIME_S
            or ride_s > day.riders[wanted.request].longest_ride_s + SAME_TIME_S
            or fixed_cost + route.cost_per_m * added_m >= best.cost
        ):
            break
        on_board = _OnBoard(following.node, served_s + following.after_s, ride_s, 0.0, added_m)
    return best


@leaf
def _metres_with_dropoff(
    day: Day, request: int, on_board: _OnBoard, row: Visit, following: Visit, latest_s: float
) -> float:
    """What is added in all if the drop-off comes next, between two visits. Infinity if that misses a limit."""
    terms, node = day.terms, dropoff_of(request)
    dropoff = day.nodes[node]
    if following.latest_s + SAME_TIME_S < dropoff.release_s:
        return np.inf
    there_s, there_m = drive(day, on_board.node, node)
    there_s *= terms.loaded_slowness
    served_s = max(after_drive(terms, on_board.leave_s, there_s) + dropoff.before_s, dropoff.release_s)
    ride_s = on_board.ride_s + there_s + dropoff.before_s
    if served_s > latest_s or ride_s > day.riders[request].longest_ride_s + SAME_TIME_S:
        return np.inf
    on_s, on_m = drive(day, node, following.node)
    on_s = drive_with(row.load, on_s, terms.loaded_slowness)
    detour_s = on_board.detour_s + there_s + dropoff.before_s + dropoff.after_s + on_s - following.drive_s
    next_served_s = after_drive(terms, served_s + dropoff.after_s, on_s) + following.before_s
    if next_served_s > following.latest_s + SAME_TIME_S or detour_s > row.spare_s + SAME_TIME_S:
        return np.inf
    return on_board.metres + there_m + on_m - following.metres


@leaf
def _comes_after(choice: Choice, other: Choice) -> bool:
    if choice.cost != other.cost:
        return choice.cost > other.cost
    if choice.route != other.route:
        return choice.route > other.route
    if choice.pickup_after != other.pickup_after:
        return choice.pickup_after > other.pickup_after
    return choice.dropoff_after > other.dropoff_after
