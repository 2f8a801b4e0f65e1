"""Improving many routes together, by ruin and recreate.

A *step* takes one request off its route. It may take a few others off one of that request's candidate routes, and put
it there in their place. Whatever is off then goes where it costs least. The step is undone unless the total is lower.
In a small pool, half of those steps take any few requests off instead, which finds plans that no single swap leads to.

The *pool* is the requests that may be moved. They go by their rows in it, and routes by their rows in `Plans`.
"""

from typing import NamedTuple

import numpy as np

from ridelab.policies.pooling.positions import Choice, cheapest_positions
from ridelab.policies.pooling.routes import (
    END,
    LONGEST_ROUTE,
    Route,
    Situation,
    Visits,
    insert,
    remove,
    rider_of,
    time_route,
)
from ridelab.policies.solvers.splitmix import Bits, RandomState, below, shuffle, small_below
from ridelab.simulator.compiled import is_pickup, pickup_of, request_of
from ridelab.simulator.support.jit import Ints, leaf, lean
from ridelab.simulator.support.jit.records import Record, Records
from ridelab.simulator.support.tolerances import SAME_TIME_S

NOWHERE = -1  # in place of a route
MOST_OTHERS = 3  # that a step takes off
MOST_TOUCHED = 2 * (1 + MOST_OTHERS)  # routes that a step changes
SMALL_POOL = 12
LEFT_OUT_COST_S = 1e9
LEAST_GAIN_S = 1e-3
LEFT_OUT_FACTOR = 2  # a request without a route gets this many times the steps
FEWEST_STEPS = 200  # a small pool is gone through again until it has had so many
MOST_ROUNDS = 4
FAILURES_KEPT = 509


class Member(Record):
    request: int  # they are in order
    route: int  # or NOWHERE
    is_promised: bool  # such a request stays on some route, and is not made late
    may_be_late: bool  # during a step
    route_before: int  # before the step


class Plans(NamedTuple):
    routes: Records[Route]
    all_visits: Records[Visits]  # for each
    pool: Records[Member]
    candidates: Ints  # for each row of the pool, the routes that it tries; padded with NOWHERE


class Step(NamedTuple):
    """Room for what is needed to undo a step."""

    off: Ints  # the rows of the pool that it has taken off
    back: Ints  # the same, in the order in which they go back
    touched: Ints  # the routes that it has changed, padded with NOWHERE
    routes: Records[Route]  # as they were
    stops: Ints
    failures: Ints  # a hash table of the steps that have failed since the plans last changed


def new_step() -> Step:
    stops = np.zeros((MOST_TOUCHED, LONGEST_ROUTE), np.int64)
    off, failures = np.zeros(1 + MOST_OTHERS, np.int64), np.zeros(FAILURES_KEPT, np.int64)
    return Step(off, off.copy(), np.full(MOST_TOUCHED, NOWHERE), Route.array(MOST_TOUCHED), stops, failures)


@lean
def improve(
    situation: Situation, plans: Plans, step: Step, steps: int, turns: Ints, bits: Bits, state: RandomState
) -> None:
    """Take about `steps` for each row of the pool. `turns` is room for LEFT_OUT_FACTOR times as many rows."""
    _forget_failures(step)
    for _ in range(min(max(FEWEST_STEPS // (len(plans.pool) * steps), 1), MOST_ROUNDS)):
        for turn in range(_draw_turns(plans.pool, steps, turns, bits)):
            target, count = NOWHERE, 1
            step.off[0] = turns[turn]
            if turn >= len(plans.pool) and len(plans.pool) <= SMALL_POOL and below(state, 2):
                count = _choose_any(len(plans.pool), step.off, state)
            elif turn >= len(plans.pool):
                target, count = _choose_others(plans, step.off, state)
                if target == NOWHERE:
                    continue
            _choose_order(step, count, state)
            if not _has_failed(step, len(plans.pool), count, target):
                _take_step(situation, plans, step, count, target)


@leaf
def _draw_turns(pool: Records[Member], steps: int, turns: Ints, bits: Bits) -> int:
    """First each row moves alone, beginning with those that are left out. Then come the turns that displace others."""
    left_out = 0
    for row in range(len(pool)):
        left_out += pool[row].route == NOWHERE
    next_left_out, next_other, end = 0, left_out, len(pool)
    for row in range(len(pool)):
        is_left_out = pool[row].route == NOWHERE
        turns[next_left_out if is_left_out else next_other] = row
        next_left_out, next_other = next_left_out + is_left_out, next_other + (not is_left_out)
        for _ in range((LEFT_OUT_FACTOR if is_left_out else 1) * (steps - 1)):
            turns[end] = row
            end += 1
    shuffle(bits, turns[left_out : len(pool)])
    shuffle(bits, turns[len(pool) : end])
    return end


@leaf
def _has_failed(step: Step, pool_size: int, count: int, target: int) -> bool:
    """Whether this very step was taken before, in vain. A small pool draws the same few again and again."""
    if pool_size > SMALL_POOL:
        return False
    key = target + 1
    for i in range(count):
        key = (key * SMALL_POOL + step.off[i]) * SMALL_POOL + step.back[i]
    key = key * (MOST_OTHERS + 1) + count - 1
    if step.failures[key % FAILURES_KEPT] == key:
        return True
    step.failures[key % FAILURES_KEPT] = key
    return False


@leaf
def _forget_failures(step: Step) -> None:
    for slot in range(FAILURES_KEPT):
        step.failures[slot] = -1


@lean
def hold_back(situation: Situation, plans: Plans, step: Step, until_s: float) -> None:
    """Take off the new requests, but not bookings, for which no vehicle would set off before a time."""
    for row, member in enumerate(plans.pool):
        is_booking = rider_of(situation, member.request).release_s > situation.now
        if is_booking or member.is_promised or member.route == NOWHERE:
            continue
        for stop in plans.all_visits[member.route][: plans.routes[member.route].length]:
            if stop.stop == pickup_of(member.request):
                if stop.served_s - stop.before_s - stop.drive_s > until_s and not stop.follows_same_origin:
                    step.off[0] = row
                    _take_off(situation, plans, step, row)
                    if not _keeps_limits(plans, step):
                        _undo(situation, plans, step, 1)
                    step.touched[0] = NOWHERE
                break


@leaf
def _choose_any(pool_size: int, off: Ints, state: RandomState) -> int:
    """Add some other rows of the pool to the first of `off`. Returns how many are in it."""
    wanted = min(1 + below(state, MOST_OTHERS), pool_size - 1)
    count = 1
    for row in range(pool_size):  # selection sampling
        rows_left = pool_size - row - (off[0] >= row)
        if row != off[0] and below(state, rows_left) < 1 + wanted - count:
            off[count] = row
            count += 1
    return count


@leaf
def _choose_others(plans: Plans, off: Ints, state: RandomState) -> tuple[int, int]:
    """Draw a route for the first of `off`, and add some of its requests. Returns it, and how many are in `off`."""
    candidates = plans.candidates[off[0]]
    usable = 0
    while usable < len(candidates) and candidates[usable] != NOWHERE:
        usable += 1
    if not usable:
        return NOWHERE, 1
    target = candidates[small_below(state, usable)]
    visits = plans.all_visits[target]
    wanted = 1 + small_below(state, MOST_OTHERS)
    seen = 0
    for position in range(plans.routes[target].length):  # reservoir sampling
        stop = visits[position].stop
        if is_pickup(stop) and request_of(stop) != plans.pool[off[0]].request:
            slot = seen if seen < wanted else below(state, seen + 1)
            if slot < wanted:
                off[1 + slot] = _row_of(plans.pool, request_of(stop))
            seen += 1
    return target, 1 + min(seen, wanted)


@leaf
def _choose_order(step: Step, count: int, state: RandomState) -> None:
    """The first goes back first, and the others in a random order."""
    for i in range(count):
        step.back[i] = step.off[i]
    for i in range(1, count - 1):
        other = i + below(state, count - i)
        step.back[i], step.back[other] = step.back[other], step.back[i]


@leaf
def _row_of(pool: Records[Member], request: int) -> int:
    low, high = 0, len(pool) - 1
    while low < high:
        middle = (low + high) // 2
        if pool[middle].request < request:
            low = middle + 1
        else:
            high = middle
    return low


@lean
def _take_step(situation: Situation, plans: Plans, step: Step, count: int, target: int) -> None:
    saved_s = 0.0
    for i in range(count):
        saved_s += _take_off(situation, plans, step, step.off[i])
    for i in range(count):
        if saved_s > LEAST_GAIN_S:
            saved_s -= _put_back(situation, plans, step, step.back[i], target if i == 0 else NOWHERE, saved_s)
    if not (saved_s > LEAST_GAIN_S and _keeps_limits(plans, step)):
        _undo(situation, plans, step, count)
    elif len(plans.pool) <= SMALL_POOL:
        _forget_failures(step)
    for slot in range(MOST_TOUCHED):
        step.touched[slot] = NOWHERE


@leaf
def _take_off(situation: Situation, plans: Plans, step: Step, row: int) -> float:
    """Returns what that saves."""
    member = plans.pool[row]
    member.route_before = member.route
    member.may_be_late = True
    if member.route == NOWHERE:
        return LEFT_OUT_COST_S
    route, visits = plans.routes[member.route], plans.all_visits[member.route]
    _remember(plans, step, member.route)
    cost_s, late_riders = route.cost_s, route.late_riders
    remove(route, visits, member.request)
    time_route(situation, route, visits)
    member.may_be_late = route.late_riders < late_riders or not member.is_promised
    member.route = NOWHERE
    return cost_s - route.cost_s


@leaf
def _put_back(situation: Situation, plans: Plans, step: Step, row: int, target: int, most_s: float) -> float:
    """Put a request where it costs least, on the `target` route if there is one. Returns what that costs."""
    member = plans.pool[row]
    best, chosen = Choice(most_s - LEAST_GAIN_S, END, END), NOWHERE
    tried = plans.candidates.shape[1] + MOST_TOUCHED if target == NOWHERE else 1
    for i in range(tried):
        if target != NOWHERE:
            candidate = target
        else:  # the routes that have just lost a request come first, since they are likely to be good
            candidate = step.touched[i] if i < MOST_TOUCHED else plans.candidates[row, i - MOST_TOUCHED]
        if candidate != NOWHERE:
            route, visits = plans.routes[candidate], plans.all_visits[candidate]
            choice = cheapest_positions(situation, route, visits, member.request, best.cost_s, member.may_be_late)
            if choice.pickup_at != END:
                best, chosen = choice, candidate
    if chosen == NOWHERE:
        return np.inf if member.is_promised or target != NOWHERE else LEFT_OUT_COST_S
    route, visits = plans.routes[chosen], plans.all_visits[chosen]
    _remember(plans, step, chosen)
    cost_s = route.cost_s
    insert(route, visits, member.request, best.pickup_at, best.dropoff_at)
    time_route(situation, route, visits)
    member.route = chosen
    return route.cost_s - cost_s


@leaf
def _remember(plans: Plans, step: Step, route: int) -> None:
    slot = 0
    while step.touched[slot] != NOWHERE and step.touched[slot] != route:
        slot += 1
    if step.touched[slot] == NOWHERE:
        step.touched[slot] = route
        step.routes[slot] = plans.routes[route]
        for position in range(plans.routes[route].length):
            step.stops[slot, position] = plans.all_visits[route][position].stop


@leaf
def _keeps_limits(plans: Plans, step: Step) -> bool:
    """Taking a request off can break a limit too, where a detour is quicker than the direct drive."""
    for slot in range(MOST_TOUCHED):
        route = step.touched[slot]
        if route != NOWHERE and plans.routes[route].overrun_s > step.routes[slot].overrun_s + SAME_TIME_S:
            return False
    return True


@leaf
def _undo(situation: Situation, plans: Plans, step: Step, count: int) -> None:
    for i in range(count):
        member = plans.pool[step.off[i]]
        member.route = member.route_before
    for slot in range(MOST_TOUCHED):
        if step.touched[slot] != NOWHERE:
            route, visits = plans.routes[step.touched[slot]], plans.all_visits[step.touched[slot]]
            route.length = step.routes[slot].length
            for position in range(route.length):
                visits[position].stop = step.stops[slot, position]
            time_route(situation, route, visits)
