"""Improving a day's routes by ruin and recreate, after Christiaens and Vanden Berghe (2020), "Slack induction by
string removals for vehicle routing problems".

A *step* takes a string of stops off each of a few routes that pass near each other at about one time, and puts their
riders back where they cost least. Some steps first exchange a part of the day between two routes. Annealing decides
whether the step stands. While riders are left out, those who have been left out most often count most.
"""

import math
from typing import NamedTuple

import numpy as np

from ridelab.policies.dial_a_ride.day import NONE, Day, describe_nodes, drive, is_fetched, start_node
from ridelab.policies.dial_a_ride.positions import is_used, put_on
from ridelab.policies.dial_a_ride.schedule import mend, take_off
from ridelab.policies.solvers.splitmix import RandomState, below, uniform
from ridelab.simulator.compiled import dropoff_of, is_dropoff, pickup_of, request_of
from ridelab.simulator.support.jit import Ints, kernel, leaf, lean
from ridelab.simulator.timetable import EMPTY

MOST_STRINGS, LONGEST_STRING = 4, 8  # in a step; and in stops
EXCHANGES = 0.3  # the share of the steps that begin with one
BLINKS = 0.02
MOST_TRIED_AGAIN = 6  # in a step, of the riders who were already left out
SHARE_FOR_LEFT_OUT = 0.4  # of the steps, at the most
FIRST_HEAT, LAST_HEAT = 1.0, 0.04  # in the mean cost of a drive
NEARLY_SAME = 1 - 1e-12


class Worth(NamedTuple):
    """Of a plan. Less is better, and the first that differs decides."""

    left_out: float
    cost: float


@kernel
def search(day: Day, steps: int, heat: float, state: RandomState) -> None:
    """Mend the routes in `day.kept`, put the other riders on, and take some steps. `heat` is 1 for a new plan."""
    describe_nodes(day)
    for number in range(len(day.routes)):
        _load(day, number, day.kept[number])
    _recreate(day, _left_out_by_weight(day), 0.0, state)
    _keep(day, True)
    if steps:
        _anneal(day, steps, heat, state)


@lean
def _anneal(day: Day, steps: int, heat: float, state: RandomState) -> None:
    best = present = _worth(day, False)
    _note_best(day)
    drive_cost = _mean_drive_cost(day)
    first_heat = max(FIRST_HEAT * heat, LAST_HEAT)
    by_absences = best.left_out > 0
    for step in range(steps):
        if by_absences and (best.left_out == 0 or step > SHARE_FOR_LEFT_OUT * steps):
            by_absences, present = False, best
            _go_back_to_best(day)
        if by_absences:
            _count_absences(day)
            present = _worth(day, True)

        _take_step(day, state)

        temperature = drive_cost * first_heat * (LAST_HEAT / first_heat) ** (step / steps)
        bearable = Worth(present.left_out, present.cost - temperature * math.log(1 - uniform(state)))
        found = _worth(day, False)
        if _is_better(found, best):
            best = found
            _note_best(day)
        if _is_better(_worth(day, True) if by_absences else found, bearable):
            present = found
            _keep(day, False)
        else:
            _undo(day)
    _go_back_to_best(day)


@leaf
def _is_better(one: Worth, other: Worth) -> bool:
    return one.left_out < other.left_out or (one.left_out == other.left_out and one.cost < other.cost * NEARLY_SAME)


@lean
def _worth(day: Day, by_absences: bool) -> Worth:
    left_out = cost = 0.0
    for rider in day.riders:
        if rider.route == NONE:
            left_out += rider.weight * (1 + rider.absences * by_absences)
    for number, route in enumerate(day.routes):
        is_first_shift = number == 0 or day.routes[number - 1].vehicle != route.vehicle
        cost += route.cost + (route.fixed_cost if is_first_shift and is_used(day, number) else 0.0)
    return Worth(left_out, cost)


@leaf
def _mean_drive_cost(day: Day) -> float:
    cost, drives = 0.0, 1
    for route in day.routes:
        cost, drives = cost + route.cost, drives + route.length - 2
    return cost / drives


@leaf
def _count_absences(day: Day) -> None:
    for rider in day.riders:
        rider.absences += rider.route == NONE


# One step


@lean
def _take_step(day: Day, state: RandomState) -> None:
    seed = below(state, len(day.riders))
    tried_again = _note_left_out(day, state)
    if tried_again and below(state, 2):  # make room where somebody wants it
        seed = day.spare[0]
    node = dropoff_of(seed) if below(state, 2) or not is_fetched(day, seed) else pickup_of(seed)
    number = day.riders[seed].route
    if number == NONE:
        node = pickup_of(seed)
        time_s = max(day.nodes[node].release_s, day.routes[0].ready_s)
        number = _nearest_untouched(day, node, time_s, state)
    else:
        time_s = day.all_visits[number][day.nodes[node].position].served_s

    strings = 1 + below(state, MOST_STRINGS)
    day.routes[number].is_touched = True
    if len(day.routes) > 1 and uniform(state) < EXCHANGES:
        other = _nearest_untouched(day, node, time_s, state)
        day.routes[other].is_touched = True
        _exchange(day, number, other, time_s, state)
        _cut_string(day, other, time_s, state)
        strings = 1
    _cut_string(day, number, time_s, state)
    for _ in range(min(strings, len(day.routes)) - 1):
        _cut_string(day, _nearest_untouched(day, node, time_s, state), time_s, state)
    _recreate(day, _list_taken_off(day, tried_again, state), BLINKS, state)


@leaf
def _note_left_out(day: Day, state: RandomState) -> int:
    """List some of the riders who are left out, by reservoir sampling. Returns how many."""
    seen = 0
    for request, rider in enumerate(day.riders):
        if rider.route == NONE:
            slot = below(state, seen + 1)
            if seen < MOST_TRIED_AGAIN:
                day.spare[seen] = day.spare[slot]
            if slot < MOST_TRIED_AGAIN:
                day.spare[slot] = request
            seen += 1
    return min(seen, MOST_TRIED_AGAIN)


@leaf
def _list_taken_off(day: Day, count: int, state: RandomState) -> int:
    """Add the riders whom this step has taken off to the list, and shuffle it. Returns its length."""
    first = count if below(state, 2) else 0  # in half of the steps, those who were left out choose first
    for number, route in enumerate(day.routes):
        for stop in day.kept[number]:
            if stop == NONE or not route.is_touched:
                break
            if is_dropoff(stop) and day.riders[request_of(stop)].route == NONE:
                slot = first + below(state, count - first + 1)
                day.spare[count] = day.spare[slot]
                day.spare[slot] = request_of(stop)
                count += 1
    return count


@leaf
def _position_at(day: Day, number: int, time_s: float) -> int:
    """That of the first visit that is served at some time or later, or else the route's last stop."""
    position = min(1, day.routes[number].length - 2)
    while position < day.routes[number].length - 2 and day.all_visits[number][position].served_s < time_s:
        position += 1
    return position


@lean
def _nearest_untouched(day: Day, node: int, time_s: float, state: RandomState) -> int:
    """The route that is nearest to a node at some time, with much left to chance."""
    nearest, least_s = NONE, np.inf
    for number, route in enumerate(day.routes):
        if not route.is_touched:
            row = day.all_visits[number][_position_at(day, number, time_s)]
            apart_s = (drive(day, row.node, node)[0] + abs(row.served_s - time_s) / 2) * uniform(state)
            if apart_s < least_s or nearest == NONE:
                nearest, least_s = number, apart_s
    return nearest


@lean
def _cut_string(day: Day, number: int, time_s: float, state: RandomState) -> None:
    """Take off the riders of some stops in a row, around some time."""
    route, visits = day.routes[number], day.all_visits[number]
    route.is_touched = True
    length = 1 + below(state, min(LONGEST_STRING, route.length - 2))
    first = max(min(_position_at(day, number, time_s) - below(state, length + 1), route.length - 1 - length), 1)
    string = day.spare[MOST_TRIED_AGAIN:]
    length = min(length, route.length - 2)
    for slot in range(length):
        string[slot] = request_of(visits[first + slot].node)
    for request in string[:length]:
        if day.riders[request].route != NONE and is_fetched(day, request):
            take_off(day, request)
    mend(day, number)


@leaf
def _first_empty_at(day: Day, number: int, time_s: float) -> int:
    """The position of the first visit from some time on to which the vehicle drives empty. That may be the end."""
    visits, position = day.all_visits[number], 1
    while position < day.routes[number].length - 1 and (
        visits[position].served_s < time_s or visits[position - 1].load != EMPTY
    ):
        position += 1
    return position


@lean
def _exchange(day: Day, one: int, other: int, from_s: float, state: RandomState) -> None:
    """Exchange the jobs of two routes from some time until a later one, or until the end."""
    last_s = day.all_visits[one][day.routes[one].length - 2].served_s
    until_s = from_s + 2 * uniform(state) * (last_s - from_s)
    room = day.all_visits.shape[1]
    ours, theirs = day.spare[MOST_TRIED_AGAIN:], day.spare[MOST_TRIED_AGAIN + room :]
    our_size, their_size = (
        _splice(day, one, other, from_s, until_s, ours),
        _splice(day, other, one, from_s, until_s, theirs),
    )
    if max(our_size, their_size) <= room - 2:
        _load(day, one, ours[:our_size])
        _load(day, other, theirs[:their_size])


@leaf
def _splice(day: Day, number: int, lender: int, from_s: float, until_s: float, stops: Ints) -> int:
    """List a route's stops, with those of another between two times, as far as there is room. Returns their number."""
    count = 0
    for part, start_s, end_s in (number, -np.inf, from_s), (lender, from_s, until_s), (number, until_s, np.inf):
        first = 1 if start_s == -np.inf else _first_empty_at(day, part, start_s)
        for position in range(first, _first_empty_at(day, part, end_s)):
            stops[min(count, day.all_visits.shape[1] - 1)] = day.all_visits[part][position].node
            count += 1
    return count


@lean
def _recreate(day: Day, count: int, blinks: float, state: RandomState) -> None:
    for request in day.spare[:count]:
        number = put_on(day, request, blinks, state)
        if number != NONE:
            day.routes[number].is_touched = True


@leaf
def _left_out_by_weight(day: Day) -> int:
    """List all who are left out, with those first who weigh more than the usual."""
    count = 0
    for is_heavy in True, False:
        for request, rider in enumerate(day.riders):
            if rider.route == NONE and (rider.weight > 1) == is_heavy:
                day.spare[count] = request
                count += 1
    return count


# The plans to come back to


@leaf
def _store(day: Day, plan: Ints, number: int) -> None:
    size = day.routes[number].length - 2
    for position in range(size):
        plan[number, position] = day.all_visits[number][position + 1].node
    plan[number, size] = NONE


@lean
def _load(day: Day, number: int, stops: Ints) -> None:
    """Give a route some stops, up to any NONE, and time it."""
    visits, size = day.all_visits[number], 1
    for stop in stops:
        if stop == NONE:
            break
        visits[size].node, day.riders[request_of(stop)].route = stop, number
        size += 1
    visits[0].node, visits[size].node = start_node(day, number), start_node(day, number) + 1
    day.routes[number].length = size + 1
    mend(day, number)


@lean
def _keep(day: Day, every_route: bool) -> None:
    for number, route in enumerate(day.routes):
        if route.is_touched or every_route:
            _store(day, day.kept, number)
        route.is_touched = False


@lean
def _undo(day: Day) -> None:
    for rider in day.riders:
        if rider.route != NONE and day.routes[rider.route].is_touched:
            rider.route = NONE
    for number, route in enumerate(day.routes):
        if route.is_touched:
            _load(day, number, day.kept[number])
        route.is_touched = False


@lean
def _note_best(day: Day) -> None:
    for number in range(len(day.routes)):
        _store(day, day.best, number)


@lean
def _go_back_to_best(day: Day) -> None:
    for rider in day.riders:
        rider.route = NONE
    for number in range(len(day.routes)):
        _load(day, number, day.best[number])
    _keep(day, True)
