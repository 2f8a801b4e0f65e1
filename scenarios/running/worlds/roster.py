"""A vehicles file in each of the demand's windows: which of its rows work then, and from when to when."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Facts
from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.files.small_table import refuse_rows
from ridelab.scenarios.reading.fleet.vehicles import Vehicles
from ridelab.scenarios.reading.values.times import DAY
from ridelab.scenarios.spec.fleet import FleetKeys
from ridelab.simulator import InputError
from ridelab.simulator.model.needs import plain_name
from ridelab.simulator.support import limits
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
    _found: dict[int, dict[int, Ints]] = field(default_factory=dict)  # each window's `_split_duties`

    def _shifts_s(self, window: int) -> tuple[Floats, Floats]:
        """The starts and the ends of the shifts of the whole file, in seconds from time 0."""
        start_s, end_s = self.vehicles.shifts.in_window(self.trips, window, self.windows[window].last_release_s)
        refuse_rows(self.vehicles.facts["file"], end_s <= start_s, "the shift ends before it starts; mend that row")
        return start_s, end_s

    def on_duty(self, window: int = 0) -> Flags:
        return on_duty(*self._shifts_s(window), self.windows[window].last_release_s)

    def _shifts_of_day(self, window: int) -> Ints:
        """The rows that count in a window. Those of other dates are no further vehicles."""
        if self.vehicles.shifts.start.kind == "stamps":
            hours, (start_s, end_s) = self.windows[window], self._shifts_s(window)
            works = on_duty(start_s, end_s, max(hours.last_release_s, hours.end_s - 1))
            is_today = (start_s + hours.clock_s >= 0) & (start_s + hours.clock_s < DAY)
            if works.any() and not (works | is_today).all():
                return np.flatnonzero(works)
        return np.arange(len(self.vehicles))

    def _with_one_name(self, window: int) -> Iterator[tuple[Ints, str]]:
        """Each set of a window's rows that share a name, in order of time; and why they are not one vehicle."""
        rows, vehicles = self._shifts_of_day(window), self.vehicles
        names = vehicles.own.name.iloc[rows].dropna().map(plain_name)
        if not names.duplicated().any():
            return
        start_s, end_s = self._shifts_s(window)
        has_breaks = np.isfinite(self._breaks_s(window)[:, :, 0]).sum(axis=1)
        others = [vehicles.points, vehicles.ends, *vehicles.extra.values()]
        features = pd.concat([vehicles.own.drop(columns="name"), *map(pd.DataFrame, others)], axis=1, ignore_index=True)
        for _, group in names[names.duplicated(keep=False)].groupby(names):
            own = group.index.to_numpy()[np.argsort(start_s[group.index], kind="stable")]
            faults = {
                "their shifts overlap": (start_s[own[1:]] < end_s[own[:-1]]).any(),
                "they differ in their places, costs or other columns than times": len(
                    features.iloc[own].drop_duplicates()
                )
                > 1,
                f"that would have over {limits.BREAKS} times off": has_breaks[own].sum() + len(own) - 1 > limits.BREAKS,
            }
            yield own, next((fault for fault, is_so in faults.items() if is_so), "")

    def _split_duties(self, window: int) -> dict[int, Ints]:
        """The rows of each vehicle that works several shifts, by the first of them."""
        if window not in self._found:
            self._found[window] = {rows[0]: rows for rows, fault in self._with_one_name(window) if not fault}
        return self._found[window]

    def rows_of_day(self, window: int) -> Ints:
        """A row for each vehicle of a window: that of its first shift."""
        later = [row for rows in self._split_duties(window).values() for row in rows[1:]]
        return np.setdiff1d(self._shifts_of_day(window), np.array(later, int))

    @cached_property
    def _has_days(self) -> list[bool]:
        """For each window, whether it takes only some of the rows."""
        return [len(self._shifts_of_day(window)) < len(self.vehicles) for window in range(len(self.windows))]

    @cached_property
    def size(self) -> int:
        """The size of the fleet that is the file as it stands: all its vehicles, or those of its fullest day."""
        windows = np.flatnonzero(self._has_days).tolist() or range(len(self.windows))
        return max(len(self.rows_of_day(window)) for window in windows)

    def _breaks_s(self, window: int) -> Floats:
        """For each row of the file, the start and the end of each of its breaks. NaN for none, or one that is over."""
        name, (start_s, end_s) = self.vehicles.facts["file"], self._shifts_s(window)
        breaks_s = np.full((len(self.vehicles), max(len(self.vehicles.breaks), 1), 2), np.nan)
        for number, breaks in enumerate(self.vehicles.breaks):
            from_s, until_s = breaks.in_window(self.trips, window, start_s)
            refuse_rows(name, (from_s >= end_s) | (until_s <= start_s), "the break is not in the shift; mend it")
            overlaps = (from_s[:, None] < breaks_s[:, :, 1]) & (until_s[:, None] > breaks_s[:, :, 0])
            refuse_rows(name, overlaps.any(axis=1), "two breaks overlap; mend them")
            breaks_s[:, number] = np.where(until_s <= 0, np.nan, [from_s, until_s]).T
        return breaks_s

    def duties(self, window: int, rows: Ints) -> dict[str, Any]:
        """The names, shifts and breaks of some of `rows_of_day`, as `Fleet` takes them. Nothing comes before time 0."""
        if not (self._shifts_s(window)[1] > 0).any():
            raise InputError(
                f"{self.vehicles.facts['file']}: the shifts of all {len(self.vehicles):,} vehicles end before the "
                "window begins. Check their dates and times, and demand.start"
            )
        (start_s, end_s), breaks_s = np.maximum(self._shifts_s(window), 0), np.maximum(self._breaks_s(window), 0)
        more_breaks_s, gaps_s = list(breaks_s[:, 1:]), [np.zeros((0, 2))] * len(breaks_s)
        for first, own in self._split_duties(window).items():
            own = own[end_s[own] > 0] if end_s[own].any() else own[:1]
            own_breaks_s = np.clip(breaks_s[own], start_s[own, None, None], end_s[own, None, None]).reshape(-1, 2)
            between_s = np.column_stack([end_s[own[:-1]], start_s[own[1:]]])
            breaks_s[first, 0], more_breaks_s[first] = own_breaks_s[0], own_breaks_s[1:]
            gaps_s[first] = between_s[between_s[:, 1] > between_s[:, 0]]
            start_s[first], end_s[first] = start_s[own[0]], end_s[own[-1]]
        names = self.vehicles.own.name.fillna("").iloc[rows]
        copy = names.groupby(names.to_numpy()).cumcount() + 1
        duties = {
            "name": names.where((copy == 1) | (names == ""), names + " (" + copy.astype(str) + ")").to_numpy(),
            "shift_start_s": start_s[rows],
            "shift_end_s": end_s[rows],
            "break_start_s": breaks_s[rows, 0, 0],
            "break_end_s": breaks_s[rows, 0, 1],
        }
        if len(self.vehicles.breaks) > 1 or self._split_duties(window):
            duties["more_breaks_s"] = [more_breaks_s[row][np.isfinite(more_breaks_s[row][:, 0])] for row in rows]
            duties["between_shifts_s"] = [gaps_s[row] for row in rows]
        return duties

    def _about_names(self) -> list[str]:
        groups = [group for window in range(len(self.windows)) for group in self._with_one_name(window)]
        by_fault: dict[str, list[str]] = {}
        for rows, fault in groups:
            by_fault.setdefault(fault, []).append(self.vehicles.own.name[rows[0]][:40])
        return [
            f"rows with one name, such as '{names[0]}', are "
            + (f"taken for several vehicles, since {fault}" if fault else "the shifts of one vehicle")
            for fault, names in by_fault.items()
        ]

    def facts(self, keys: FleetKeys) -> Facts:
        """For the manifest, how the file was read and what follows from it."""
        facts, hours, (start_s, end_s) = self.vehicles.facts, self.windows[0], self._shifts_s(0)
        off_duty = int((~self.on_duty()).sum())
        notices = [*facts["notices"], *self._about_names()]
        if any(self._has_days):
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
                    f"{count:,} of the shifts would meet the window on two days, but a row is worked only "
                    "once. Give each day's shift a row of its own, with a date"
                )
        if "seats" in keys.model_fields_set and (self.vehicles.own.seats.fillna(keys.seats) != keys.seats).any():
            notices.append(
                f"fleet.seats does not override the column '{facts['columns']['seats']}', "
                "and counts only where that is blank. Remove the column to give every vehicle the same seats"
            )
        warnings = [*facts["warnings"], *self._days_without_shifts()]
        return facts | {"size": self.size, "off_duty": off_duty, "notices": notices, "warnings": warnings}

    def _days_without_shifts(self) -> list[str]:
        idle = [window for window in range(len(self.windows)) if not self.on_duty(window).any()]
        if not idle or not self.trips or not self.trips.clock.dated:
            return []
        first = self.trips.account.show(self.trips.windows[idle[0]].zero)
        return [f"no shift meets {len(idle):,} of the windows, such as that from {first}. Check the shifts' dates"]
