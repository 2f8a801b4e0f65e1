"""A vehicles file in each of the demand's windows: which of its rows work then, and from when to when."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ridelab.analysis.manifest import Facts
from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.files.small_table import refuse_rows
from ridelab.scenarios.reading.fleet.vehicles import Vehicles
from ridelab.scenarios.reading.values.times import DAY
from ridelab.scenarios.spec.fleet import FleetKeys
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Flags, Floats, Ints


class Hours(NamedTuple):
    """Of one window, in seconds from its time 0."""

    first_release_s: float
    last_release_s: float  # before any sample is drawn
    end_s: float  # 0 if it was given none
    clock_s: float  # the time of day at time 0


def on_duty(start_s: Floats, end_s: Floats, last_release_s: float) -> Flags:
    """Which shifts meet a window."""
    return (end_s > 0) & (start_s <= last_release_s)


@dataclass
class Roster:
    vehicles: Vehicles
    trips: Trips | None
    windows: list[Hours]

    def _shifts_s(self, window: int) -> tuple[Floats, Floats]:
        """The starts and the ends of the shifts of the whole file, in seconds from time 0."""
        start_s, end_s = self.vehicles.shifts.in_window(self.trips, window, self.windows[window].last_release_s)
        refuse_rows(self.vehicles.facts["file"], end_s <= start_s, "the shift ends before it starts; mend that row")
        return start_s, end_s

    def on_duty(self, window: int = 0) -> Flags:
        return on_duty(*self._shifts_s(window), self.windows[window].last_release_s)

    def rows_of_day(self, window: int) -> Ints:
        """The rows that count in a window. Those of other dates are no further vehicles."""
        if self.vehicles.shifts.start.kind == "stamps":
            hours, (start_s, end_s) = self.windows[window], self._shifts_s(window)
            works = on_duty(start_s, end_s, max(hours.last_release_s, hours.end_s - 1))
            is_today = (start_s + hours.clock_s >= 0) & (start_s + hours.clock_s < DAY)
            if works.any() and not (works | is_today).all():
                return np.flatnonzero(works)
        return np.arange(len(self.vehicles))

    @cached_property
    def size(self) -> int:
        """The size of the fleet that is the file as it stands: all its rows, or those of its fullest day."""
        counts = [len(self.rows_of_day(window)) for window in range(len(self.windows))]
        return max([count for count in counts if count < len(self.vehicles)] or counts)

    def working_times(self, window: int) -> dict[str, Floats]:
        """The shifts and breaks of the whole file, as `Fleet` takes them. Nothing comes before time 0."""
        name, (start_s, end_s) = self.vehicles.facts["file"], self._shifts_s(window)
        times_s = {"shift_start_s": start_s, "shift_end_s": end_s}
        if breaks := self.vehicles.breaks:
            from_s, until_s = breaks.in_window(self.trips, window, start_s)
            refuse_rows(name, (from_s >= end_s) | (until_s <= start_s), "the break is not in the shift; mend it")
            times_s["break_start_s"], times_s["break_end_s"] = np.where(until_s <= 0, np.nan, [from_s, until_s])
        if not (end_s > 0).any():
            raise InputError(
                f"{name}: the shifts of all {len(self.vehicles):,} vehicles end before the window begins. "
                "Check their dates and times, and demand.start"
            )
        return {column: np.maximum(values, 0) for column, values in times_s.items()}

    def facts(self, keys: FleetKeys) -> Facts:
        """For the manifest, how the file was read and what follows from it."""
        facts, hours, (start_s, end_s) = self.vehicles.facts, self.windows[0], self._shifts_s(0)
        off_duty = int((~self.on_duty()).sum())
        notices = list(facts["notices"])
        if self.size < len(self.vehicles):
            notices.append(
                f"the shifts have dates, so each window takes its own. The fullest has {self.size:,}, "
                "which counts as the fleet's size"
            )
        elif off_duty:
            window = "first window" if len(self.windows) > 1 else "window"
            notices.append(
                f"the {window} misses {off_duty:,} of the shifts. Their vehicles still count in the fleet's size"
            )
        if self.vehicles.shifts.start.kind == "of_day":
            comes_round = (start_s + DAY <= hours.last_release_s) | (end_s - DAY > hours.first_release_s)
            if count := (comes_round & np.isfinite(end_s - start_s)).sum():
                notices.append(
                    f"{count:,} of the shifts would meet the window on two days, but a vehicle works only "
                    "one. Give each day's shift a row of its own, with a date"
                )
        if "seats" in keys.model_fields_set and (self.vehicles.own.seats.fillna(keys.seats) != keys.seats).any():
            notices.append(
                f"fleet.seats does not override the column '{facts['columns']['seats']}', "
                "and counts only where that is blank. Remove the column to give every vehicle the same seats"
            )
        warnings = [*facts["warnings"], *self._days_without_shifts()]
        return facts | {"off_duty": off_duty, "notices": notices, "warnings": warnings}

    def _days_without_shifts(self) -> list[str]:
        idle = [window for window in range(len(self.windows)) if not self.on_duty(window).any()]
        if not idle or not self.trips or not self.trips.clock.dated:
            return []
        first = self.trips.account.show(self.trips.windows[idle[0]].zero)
        return [f"no shift meets {len(idle):,} of the windows, such as that from {first}. Check the shifts' dates"]
