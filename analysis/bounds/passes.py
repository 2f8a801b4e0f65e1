"""The compiled passes over the time-space network. `network.py` has the method, and `time_space.py` the terms.

Indexes in the innermost loops are made unsigned, which spares Numba's test for negative ones.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ridelab.simulator.compiled import Metric, drive_seconds, place_at
from ridelab.simulator.support.jit import Floats, Ints, fast_leaf

NONE = -1  # no request
BEFORE_START = -1  # the step that a vehicle comes from when it leaves its start
NEVER = 1e30  # the value of a state that cannot be used; `fast_leaf` allows no infinity

# Flows are counted in vehicles.
LEAST_ARC_FLOW = 1e-12  # less than this is not sent along an arc
LEAST_STATE_FLOW = 1e-5  # less than this is not passed on from a state
BASE_FLOW = 1e-4  # what a state with no flow counts for, when it asks for an unlisted arc


class Arcs(NamedTuple):
    """The listed arcs, sorted by the row that they leave."""

    first: Ints  # a row's arcs are those from first[row] up to first[row + 1]
    head: NDArray[np.int32]  # the request that each arc leads to
    drive_s: Floats
    flow: Floats  # the vehicles that took each arc in the last soft pass


class Grid(NamedTuple):
    """The states. State (step, request) is a pickup of that request during that time step."""

    step_s: float
    rounding_bias: float  # in steps, added before a time is rounded down; a pass proves something only if it is 0
    # For each request
    earliest_s: Floats
    ride_s: Floats
    first_step: Ints
    last_step: Ints
    # For each group of like vehicles
    ready_s: Floats
    group_size: Floats
    # For each state
    value: Floats  # the least cost from there on; NEVER throughout the final step, which stands for "too late"
    flow: NDArray[np.float32]  # the vehicles that passed through it in the last soft pass


class Clusters(NamedTuple):
    """The requests grouped by origin, so that the exact pass can rule out a whole cluster at once."""

    metric: Metric
    end_place: Floats  # where each row leaves its vehicle
    origin: Floats
    first: Ints  # a cluster's requests are members[first[cluster] : first[cluster + 1]]
    members: Ints
    least_drive_s: NDArray[np.float32]  # for each row and cluster: no drive to a member is shorter


class Findings(NamedTuple):
    """What the exact pass fills in, besides the states' values."""

    cluster_value: Floats  # for each step and cluster, the least value of a member
    missed: Ints  # for each row, a few unlisted successors that beat the listed ones, padded with NONE
    missed_flow: Floats  # the flow that would take each of those


# What both passes use. A vehicle that has finished `row` is free at `free_s`, and `step` is the step of that row's
# pickup. `options` is working space, with room for all of a row's arcs.


@fast_leaf
def _arrival_step(grid: Grid, arrival_s: float, step: int) -> int:
    """The step in which an arrival falls. It is always after `step`, so that the network has no loops."""
    rounded = int(arrival_s * (1 / grid.step_s) + grid.rounding_bias)
    return min(max(rounded, step + 1), len(grid.value) - 1)


@fast_leaf
def _completion_s(grid: Grid, step: int, request: int) -> float:
    return max(step * grid.step_s, grid.earliest_s[request]) + grid.ride_s[request]


@fast_leaf
def _best_listed(grid: Grid, arcs: Arcs, row: int, free_s: float, step: int, options: Floats) -> float:
    """The least value among a row's listed successors. The value of each is left in `options`."""
    best = 0.0  # a vehicle may always stop
    first = arcs.first[row]
    for i in range(arcs.first[row + 1] - first):
        arc = np.uint64(first + i)
        arrival = _arrival_step(grid, free_s + arcs.drive_s[arc], step)
        value = grid.value[np.uint64(arrival), np.uint64(arcs.head[arc])]
        options[np.uint64(i)] = value
        best = min(best, value)
    return best


# The soft pass. A successor whose value is d above the best gets the weight exp(-d / smoothing_s), and the vehicles
# split in proportion to the weights.


@fast_leaf
def _exp_minus(x: float) -> float:
    """Nearly exp(-x), without a call or a branch, so that a loop over it vectorises."""
    y = 1.0 - min(x, 40.0) / 64  # exp(-40) is as good as 0
    y = 0.5 + 0.5 * y * y  # the first three terms of the series for exp(-x / 64)
    for _ in range(6):  # to the power of 64
        y *= y
    return y


@fast_leaf
def _weigh(
    grid: Grid, arcs: Arcs, row: int, free_s: float, step: int, smoothing_s: float, options: Floats
) -> tuple[float, float]:
    """The best listed value, and the total weight of stopping and of all successors. Theirs are left in `options`."""
    best = _best_listed(grid, arcs, row, free_s, step, options)
    total_weight = _exp_minus(-best / smoothing_s)
    for i in range(arcs.first[row + 1] - arcs.first[row]):
        weight = _exp_minus((options[np.uint64(i)] - best) / smoothing_s)
        options[np.uint64(i)] = weight
        total_weight += weight
    return best, total_weight


@fast_leaf
def _split_flow(
    grid: Grid, arcs: Arcs, row: int, free_s: float, step: int, smoothing_s: float, options: Floats, flow: float
) -> None:
    """Send the vehicles that have finished a row on to its successors."""
    _, total_weight = _weigh(grid, arcs, row, free_s, step, smoothing_s, options)
    flow_per_weight = flow / total_weight
    for arc in range(arcs.first[row], arcs.first[row + 1]):
        arc_flow = flow_per_weight * options[arc - arcs.first[row]]
        request = arcs.head[arc]
        if arc_flow > LEAST_ARC_FLOW:
            pickup = max(_arrival_step(grid, free_s + arcs.drive_s[arc], step), grid.first_step[request])
            grid.flow[pickup, request] += arc_flow
            arcs.flow[arc] += arc_flow


@fast_leaf
def _set_soft_values(grid: Grid, arcs: Arcs, price: Floats, smoothing_s: float, options: Floats) -> None:
    """Backwards in time, give each state the soft minimum of its costs from there on, and clear its flow."""
    for step in range(len(grid.value) - 2, -1, -1):
        for request in range(len(price)):
            if step < grid.first_step[request]:  # arriving early means waiting
                grid.value[step, request] = grid.value[step + 1, request]
            elif step <= grid.last_step[request]:
                done_s = _completion_s(grid, step, request)
                best, total_weight = _weigh(grid, arcs, request, done_s, step, smoothing_s, options)
                grid.value[step, request] = done_s - price[request] + best - smoothing_s * math.log(total_weight)
                grid.flow[step, request] = 0.0
            else:
                grid.value[step, request] = NEVER
                grid.flow[step, request] = 0.0


@fast_leaf
def _pass_flow_on(grid: Grid, arcs: Arcs, smoothing_s: float, options: Floats, times_served: Floats) -> None:
    """Forwards in time, count the vehicles that reach each state, and send them on."""
    for step in range(len(grid.value) - 1):
        for request in range(len(times_served)):
            if step >= grid.first_step[request] and grid.flow[step, request] > 0:
                flow = float(grid.flow[step, request])
                times_served[request] += flow
                if flow > LEAST_STATE_FLOW:
                    done_s = _completion_s(grid, step, request)
                    _split_flow(grid, arcs, request, done_s, step, smoothing_s, options, flow)


@fast_leaf
def soft_pass(
    grid: Grid, arcs: Arcs, price: Floats, smoothing_s: float, options: Floats, times_served: Floats
) -> float:
    """Spread the vehicles over all good routes along the listed arcs, and return their smoothed cost.

    How often each request is served is added to `times_served`.
    """
    _set_soft_values(grid, arcs, price, smoothing_s, options)
    cost = 0.0
    for group in range(len(grid.ready_s)):
        row = len(price) + group
        best, total_weight = _weigh(grid, arcs, row, grid.ready_s[group], BEFORE_START, smoothing_s, options)
        cost += grid.group_size[group] * (best - smoothing_s * math.log(total_weight))
        _split_flow(grid, arcs, row, grid.ready_s[group], BEFORE_START, smoothing_s, options, grid.group_size[group])
    _pass_flow_on(grid, arcs, smoothing_s, options, times_served)
    return cost


# The exact pass


@fast_leaf
def _note_missed(found: Findings, row: int, request: int, flow: float) -> None:
    """Count a flow for an unlisted successor. If it is new to the row, it may replace the one with the least flow."""
    weakest = 0
    for i in range(found.missed.shape[1]):
        if found.missed[row, i] == request:
            found.missed_flow[row, i] += flow
            return
        if found.missed_flow[row, i] < found.missed_flow[row, weakest]:
            weakest = i
    if flow > found.missed_flow[row, weakest]:
        found.missed[row, weakest] = request
        found.missed_flow[row, weakest] = flow


@fast_leaf
def _best_of_all(
    grid: Grid, arcs: Arcs, clusters: Clusters, found: Findings, row: int, free_s: float, step: int, options: Floats
) -> tuple[float, int]:
    """The least value among all of a row's successors, and which has it if that one is not listed, or else NONE."""
    best = _best_listed(grid, arcs, row, free_s, step, options)
    unlisted = NONE
    end_place = place_at(clusters.end_place, row)
    for cluster in range(len(clusters.first) - 1):
        soonest = _arrival_step(grid, free_s + clusters.least_drive_s[row, cluster], step)
        if found.cluster_value[soonest, cluster] < best:
            for i in range(clusters.first[cluster], clusters.first[cluster + 1]):
                request = clusters.members[i]
                drive_s = drive_seconds(clusters.metric, end_place, place_at(clusters.origin, request))
                value = grid.value[_arrival_step(grid, free_s + drive_s, step), request]
                if value < best and request != row:
                    best = value
                    unlisted = request
    return best, unlisted


@fast_leaf
def exact_pass(grid: Grid, arcs: Arcs, clusters: Clusters, found: Findings, price: Floats, options: Floats) -> float:
    """The total cost of the vehicles' best routes, over all arcs, listed or not."""
    for step in range(len(grid.value) - 2, -1, -1):
        for cluster in range(len(clusters.first) - 1):
            least = NEVER
            for i in range(clusters.first[cluster], clusters.first[cluster + 1]):
                request = clusters.members[i]
                # A vehicle may wait a step. So no value falls with time, which the ruling out of clusters relies on.
                value = grid.value[step + 1, request]
                if grid.first_step[request] <= step <= grid.last_step[request]:
                    done_s = _completion_s(grid, step, request)
                    onward, unlisted = _best_of_all(grid, arcs, clusters, found, request, done_s, step, options)
                    if unlisted != NONE:
                        _note_missed(found, request, unlisted, grid.flow[step, request] + BASE_FLOW)
                    value = min(value, done_s - price[request] + onward)
                grid.value[step, request] = value
                least = min(least, value)
            found.cluster_value[step, cluster] = least

    cost = 0.0
    for group in range(len(grid.ready_s)):
        row = len(price) + group
        best, unlisted = _best_of_all(grid, arcs, clusters, found, row, grid.ready_s[group], BEFORE_START, options)
        if unlisted != NONE:
            _note_missed(found, row, unlisted, 1.0)
        cost += grid.group_size[group] * best
    return cost
