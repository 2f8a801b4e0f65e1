"""The two compiled passes: what the requests pay under a potential, and how far that breaks its rule.

`potential` has a row for each node here, and `width` is the number of nodes from one line of `u` to the next.
"""

import math

import numpy as np

from ridelab.analysis.bounds.potential.grid import ZERO_COLUMNS, Points
from ridelab.simulator.support.jit import Floats, fast_leaf, kernel, leaf

UNLIKELY = 9.0  # a start that costs this many smoothings more than the best gets no weight


@fast_leaf
def read_series(potential: Floats, width: int, points: Points, i: int, first: int, end: int, out: Floats) -> None:
    """The potential at a point, for some steps."""
    node, across_u, across_v = points.node[i], points.across_u[i], points.across_v[i]
    a, b, c, d = potential[node], potential[node + 1], potential[node + width], potential[node + width + 1]
    for step in range(np.uint32(first), np.uint32(end)):
        near = a[step] + across_v * (b[step] - a[step])
        far = c[step] + across_v * (d[step] - c[step])
        out[step] = near + across_u * (far - near)


@leaf
def value_at(series: Floats, time: float) -> float:
    """The potential between two steps of a series that has been read."""
    step = np.uint32(time)
    return series[step] + (time - step) * (series[step + np.uint32(1)] - series[step])


@leaf
def _add(gradient: Floats, width: int, points: Points, i: int, time: float, amount: float) -> None:
    """The derivative of `amount` times the potential at a point."""
    node, across_u, across_v = points.node[i], points.across_u[i], points.across_v[i]
    step = np.uint32(time)
    later = time - step
    for corner, weight in (
        (node, (1 - across_u) * (1 - across_v)),
        (node + 1, (1 - across_u) * across_v),
        (node + width, across_u * (1 - across_v)),
        (node + width + 1, across_u * across_v),
    ):
        gradient[np.uint32(corner), step] += amount * weight * (1 - later)
        gradient[np.uint32(corner), step + np.uint32(1)] += amount * weight * later


@kernel
def spread(gradient: Floats, width: int, points: Points) -> None:
    """Add the derivative of the sum of the potential at some points."""
    for i in range(len(points.node)):
        _add(gradient, width, points, i, min(points.time[i], gradient.shape[1] - ZERO_COLUMNS), 1.0)


@kernel
def payments(
    potential: Floats,
    width: int,
    step_s: float,
    starts: Points,
    ends: Points,
    smoothing_s: float,
    gradient: Floats,
    best_delay_s: Floats,
) -> float:
    """What all the jobs pay, if each starts when that is cheapest. `starts` and `ends` have their earliest times.

    A job pays its delay, and the potential that its vehicle loses. That is piecewise linear in the delay, so it is
    least with none, or where the job starts or ends on a step. With smoothing, it is a soft minimum over those, and
    its derivative is added to `gradient`. Each job's cheapest delay goes into `best_delay_s`.
    """
    columns = potential.shape[1]
    horizon = columns - ZERO_COLUMNS
    at_start, at_end = np.zeros(columns), np.zeros(columns)
    delays, costs = np.zeros(2 * columns + 1), np.zeros(2 * columns + 1)
    paid = 0.0
    for job in range(len(starts.node)):
        start, end = min(starts.time[job], horizon), min(ends.time[job], horizon)
        read_series(potential, width, starts, job, int(start), int(start) + 2, at_start)
        # No job waits for longer than it could save, since the potential is at least 0 and falls with time.
        longest = max(value_at(at_start, start) + UNLIKELY * smoothing_s, 0.0) / step_s
        last_start, last_end = int(min(start + longest, horizon)), int(min(end + longest, horizon))
        read_series(potential, width, starts, job, int(start) + 2, last_start + 2, at_start)
        read_series(potential, width, ends, job, int(end), last_end + 2, at_end)

        delays[0] = 0.0
        count = 1
        for time, last in (start, last_start), (end, last_end):
            for step in range(int(time) + 1, last + 1):
                delays[count] = step - time
                count += 1
        least = np.inf
        for i in range(count):
            lost = value_at(at_start, min(start + delays[i], horizon)) - value_at(at_end, min(end + delays[i], horizon))
            costs[i] = delays[i] * step_s + lost
            if costs[i] < least:
                least = costs[i]
                best_delay_s[job] = delays[i] * step_s
        paid += least
        if smoothing_s == 0.0:
            continue

        total = 0.0
        for i in range(count):  # each cost becomes a weight
            excess = (costs[i] - least) / smoothing_s
            costs[i] = math.exp(-excess) if excess < UNLIKELY else 0.0
            total += costs[i]
        paid -= smoothing_s * math.log(total)
        for i in range(count):
            if costs[i] > 0.0:
                _add(gradient, width, starts, job, min(start + delays[i], horizon), costs[i] / total)
                _add(gradient, width, ends, job, min(end + delays[i], horizon), -costs[i] / total)
    return paid


@fast_leaf
def _corner_penalty(
    here: Floats,
    along_u: Floats,
    along_v: Floats,
    pace_u: float,
    pace_v: float,
    side: int,
    flows: Floats,
    new_flows: Floats,
) -> float:
    """For one corner of a cell and every step: the flows that the rule asks for, and the sum of their squares."""
    total = 0.0
    for step in range(flows.shape[1]):
        at = step + side
        stay = flows[0, step] - (here[step] - here[step + 1])
        go_u = flows[1, step] + pace_u * (along_u[at] - here[at])
        go_v = flows[2, step] + pace_v * (along_v[at] - here[at])
        # The nearest point of the cone in which no more vehicles drive than there are.
        go = math.sqrt(go_u * go_u + go_v * go_v) + 1e-30
        vehicles = max(stay, max((stay + go) / 2, 0.0))
        share = min(vehicles / go, 1.0)
        new_flows[0, step], new_flows[1, step], new_flows[2, step] = vehicles, share * go_u, share * go_v
        total += vehicles * vehicles + share * share * go * go
    return total


@fast_leaf
def _corner_gradient(
    here: Floats, along_u: Floats, along_v: Floats, pace_u: float, pace_v: float, side: int, flows: Floats
) -> None:
    steps = flows.shape[1]
    for step in range(steps):
        here[step] -= flows[0, step]
    for step in range(steps):
        here[step + 1] += flows[0, step]
    for step in range(steps):
        here[step + side] -= pace_u * flows[1, step] + pace_v * flows[2, step]
    for step in range(steps):
        along_u[step + side] += pace_u * flows[1, step]
    for step in range(steps):
        along_v[step + side] += pace_v * flows[2, step]


@kernel
def penalty(
    potential: Floats, cells_u: Floats, cells_v: Floats, flows: Floats, new_flows: Floats, gradient: Floats
) -> float:
    """The augmented Lagrangian of the rule, for a weight of 1. Its multipliers are flows of empty vehicles.

    `potential` and `gradient` have all three axes here. `cells_u` and `cells_v` say how many times a vehicle could
    cross each cell in one step. `flows` has an entry for each corner of each cell, and each end of a step.
    """
    total = 0.0
    for i in range(cells_u.shape[0]):
        for j in range(cells_u.shape[1]):
            pace_u, pace_v = cells_u[i, j], cells_v[i, j]
            for corner in range(8):
                own_i, own_j, side = i + corner // 4, j + corner // 2 % 2, corner % 2
                other_i, other_j = 2 * i + 1 - own_i, 2 * j + 1 - own_j
                wanted = new_flows[i, j, corner]
                squares = _corner_penalty(
                    potential[own_i, own_j],
                    potential[other_i, own_j],
                    potential[own_i, other_j],
                    pace_u,
                    pace_v,
                    side,
                    flows[i, j, corner],
                    wanted,
                )
                total += squares / 2
                if squares > 0.0:
                    _corner_gradient(
                        gradient[own_i, own_j],
                        gradient[other_i, own_j],
                        gradient[own_i, other_j],
                        pace_u,
                        pace_v,
                        side,
                        wanted,
                    )
    return total
