"""Speeds that change with the hour of the day.

A drive is measured in seconds of *work*: the time that it takes at normal speed. `speeds` holds a factor for each
hour, or nothing if the speed is constant. `clock_s` is the time of day at time 0.
"""

import math

from ridelab.simulator.support.jit import Floats, leaf

HOUR = 3600.0


@leaf
def end_of_drive(speeds: Floats, clock_s: float, start_s: float, work_s: float) -> float:
    """When a drive ends that starts at `start_s`."""
    if not speeds.size:
        return start_s + work_s
    hour = math.floor((start_s + clock_s) / HOUR)
    while True:
        speed = speeds[hour % speeds.size]
        hour_ends_s = (hour + 1) * HOUR - clock_s
        if work_s <= (hour_ends_s - start_s) * speed:
            return start_s + work_s / speed
        work_s -= (hour_ends_s - start_s) * speed
        start_s = hour_ends_s
        hour += 1


@leaf
def start_of_drive(speeds: Floats, clock_s: float, end_s: float, work_s: float) -> float:
    """When a drive must start that is to end at `end_s`."""
    if not speeds.size:
        return end_s - work_s
    hour = math.ceil((end_s + clock_s) / HOUR) - 1
    while True:
        speed = speeds[hour % speeds.size]
        hour_starts_s = hour * HOUR - clock_s
        if work_s <= (end_s - hour_starts_s) * speed:
            return end_s - work_s / speed
        work_s -= (end_s - hour_starts_s) * speed
        end_s = hour_starts_s
        hour -= 1


@leaf
def work_between(speeds: Floats, clock_s: float, start_s: float, end_s: float) -> float:
    """The work that a vehicle gets done between two times. It is the inverse of `end_of_drive`."""
    if not speeds.size:
        return end_s - start_s
    work_s = 0.0
    hour = math.floor((start_s + clock_s) / HOUR)
    while start_s < end_s:
        until_s = min(end_s, (hour + 1) * HOUR - clock_s)
        work_s += (until_s - start_s) * speeds[hour % speeds.size]
        start_s = until_s
        hour += 1
    return work_s
