"""The queue at each station. A visit is booked as its vehicle sets off, and its times follow from all the bookings."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ridelab.simulator.drives.hours import HOUR
from ridelab.simulator.model.electric import TAPER, Charging, fill, power_at
from ridelab.simulator.support.jit import Shortcut

_fill, _power_at = Shortcut(fill), Shortcut(power_at)


@dataclass(eq=False)
class Visit:
    """A vehicle's visit to a station."""

    vehicle: int
    station: int
    set_off_s: float
    arrive_s: float
    arrive_kwh: float
    until_kwh: float
    leave_by_s: float  # it leaves then, full or not, as for the end of its shift
    least_kwh: float  # but not with less than this, which takes it home
    curve: tuple[float, float, bool]  # the battery's capacity, the plug's power, and whether that tapers
    start_s: float = math.nan
    end_s: float = math.nan
    end_kwh: float = math.nan
    is_fixed: bool = False  # its vehicle's way home has been driven, so that does not move with `end_s`

    def plan(self, plug_free_s: float) -> None:
        """Work out its times, if a plug is free for it from some time on."""
        self.start_s = max(self.arrive_s, plug_free_s)
        if self.start_s >= self.leave_by_s and self.arrive_kwh >= self.least_kwh:  # it leaves the queue
            self.start_s = self.end_s = max(self.leave_by_s, self.arrive_s)
            self.end_kwh = self.arrive_kwh
            return
        most_s = max(self.leave_by_s - self.start_s, _fill(self.arrive_kwh, self.least_kwh, math.inf, *self.curve)[1])
        self.end_kwh, seconds = _fill(self.arrive_kwh, self.until_kwh, most_s, *self.curve)
        self.end_s = self.leave_by_s if seconds == self.leave_by_s - self.start_s else self.start_s + seconds

    def kwh_at(self, time_s: float) -> float:
        return _fill(self.arrive_kwh, self.end_kwh, max(time_s - self.start_s, 0.0), *self.curve)[0]

    def share_at(self, time_s: float) -> float:
        return self.kwh_at(time_s) / self.curve[0]

    def powers(self) -> Iterator[tuple[float, float]]:
        """Each time at which the power that it draws may change, and what that becomes."""
        step_kwh = self.curve[0] / len(TAPER)
        for step in range(max(int(self.arrive_kwh / step_kwh), 0), math.ceil(self.end_kwh / step_kwh)):
            time_s = self.start_s + _fill(self.arrive_kwh, step * step_kwh, math.inf, *self.curve)[1]
            if time_s < self.end_s:
                yield time_s, _power_at((step + 0.5) * step_kwh, *self.curve)
        yield self.end_s, 0.0

    def cost(self, prices: np.ndarray, clock_s: float) -> float:
        """Of its energy, by a price for each hour of the day."""
        cost = 0.0
        for hour in range(int((self.start_s + clock_s) // HOUR), int((self.end_s + clock_s) // HOUR) + 1):
            since_s = hour * HOUR - clock_s
            cost += prices[hour % len(prices)] * (self.kwh_at(since_s + HOUR) - self.kwh_at(since_s))
        return cost


class Plugs:
    """All the stations' queues: first come, first served."""

    def __init__(self, charging: Charging) -> None:
        self._plugs: list[int] = charging.plugs.tolist()
        self.visits: list[Visit] = []  # of the whole run
        self.latest: dict[int, Visit] = {}  # by vehicle
        self._queues: dict[int, list[Visit]] = {}  # by station, those that are not over, in order of arrival

    def book(self, visit: Visit) -> None:
        self.visits.append(visit)
        self.latest[visit.vehicle] = visit
        queue = self._queues.setdefault(visit.station, [])
        queue.append(visit)
        queue.sort(key=lambda each: each.arrive_s)

    def under_way(self, vehicle: int, now: float) -> Visit | None:
        visit = self.latest.get(vehicle)
        return visit if visit and visit.end_s > now else None

    def at(self, station: int, now: float) -> list[Visit]:
        return [visit for visit in self._queues.get(station, []) if not visit.end_s <= now]

    def plan(self, station: int, now: float) -> tuple[list[tuple[Visit, float]], float]:
        """Work out a station's times again.

        Returns:
            The visits that end otherwise than they did, each with the charge that it was to end with. And when a
            plug is free after all of them.
        """
        queue = self._queues[station] = self.at(station, now)
        free_s, changed = [now] * min(self._plugs[station], len(queue) + 1), []
        for visit in queue:
            before = visit.end_s, visit.end_kwh
            visit.plan(visit.start_s if visit.start_s < now else free_s[0])
            heapq.heapreplace(free_s, max(visit.end_s, free_s[0]) if visit.end_s > visit.start_s else free_s[0])
            if (visit.end_s, visit.end_kwh) != before:
                changed.append((visit, visit.arrive_kwh if math.isnan(before[1]) else before[1]))
        return changed, free_s[0]
