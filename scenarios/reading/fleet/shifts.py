"""The shifts and breaks in a vehicles file, however they are written, and where they fall in a window."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pyarrow.compute as pc

from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.files.small_table import SmallTable, refuse_rows
from ridelab.scenarios.reading.values import days, times
from ridelab.scenarios.reading.values.column_names import ends_in_seconds
from ridelab.scenarios.reading.values.numbers import any_match, as_numbers, as_text
from ridelab.scenarios.reading.values.time_kinds import DAY_NUMBER_OF_1970, LIKELY_DAY_NUMBERS, midnights
from ridelab.scenarios.reading.values.times import DAY, HOUR, MINUTE, DateOrder, Times
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

Kind = Literal["seconds", "of_day", "stamps"]  # seconds from time 0, from midnight, or from 1970

SHIFT_NAMES = {
    "shift_start": (
        "shiftstart shiftstarts shiftstarttime shiftbegin shiftfrom starttime startofshift start begin from "
        "availablefrom dutystart onduty signon clockin servicestart servicebegintime t0 on"
    ),
    "shift_end": (
        "shiftend shiftends shiftendtime shiftto shiftuntil endtime endofshift end finish finishtime to until "
        "availableto availableuntil dutyend offduty signoff clockout serviceend serviceendtime t1 off"
    ),
    "date": "shiftdate date servicedate",
    "on_time": "ontime",  # Grubhub's couriers, in minutes
    "off_time": "offtime",
}
BREAKS = ("break", "break2", "break3", "break4")  # that a row may have
BREAK_NAMES = {
    f"{name}_{side}": " ".join(
        form + plural for form in (name + side, f"break{side}{number}", f"break{number}{side}") for plural in ("", "s")
    )
    for number, name in enumerate(BREAKS, start=1)
    for side in ("start", "end")
}
SHORTEST_SHIFT_S = 2 * HOUR  # of those that are taken for times of day without being written as such

_MINUTES_ROLES = {"shift_start": "on_time", "shift_end": "off_time"}
_SPAN = r"(?i)^(\d\d?[:.h]\d\d(?: ?[ap]m)?) ?(?:-|\x{2013}|to|bis) ?(\d\d?[:.h]\d\d(?: ?[ap]m)?)$"
_SHIFT_ROLES = ("shift_start", "shift_end")
_BLANKS = {"shift_start": -np.inf, "shift_end": np.inf, **dict.fromkeys(BREAK_NAMES, np.inf)}
_NUMBERS = {
    "s": "seconds from time 0",
    "min": "minutes from time 0",
    "h": "hours of the day",
    "hhmm": "times of day, as in 0600 or 06.00",
    "d": "a spreadsheet's shares of a day",
    "serial": "a spreadsheet's day numbers",
}


class Column(NamedTuple):
    """The starts or the ends of the shifts. They are infinite where the file leaves them open."""

    seconds: Floats
    kind: Kind


class Shifts(NamedTuple):
    start: Column
    end: Column
    unit: str | None = None  # in which plain numbers were read

    def in_window(self, trips: Trips | None, window: int, span_s: float) -> tuple[Floats, Floats]:
        """The starts and the ends in seconds from time 0 of a window, whose last release is at `span_s`.

        A shift that is given by times of day comes round daily. It is put on the day on which it covers most of the
        window, and on the window's first day if that is as good as any.
        """
        start_s, end_s = (_from_time_zero(column, trips, window) for column in (self.start, self.end))
        if self.start.kind == self.end.kind == "of_day":
            days_s = np.array([0.0, -DAY, DAY])[:, None]
            covered_s = np.minimum(end_s + days_s, span_s + 1) - np.maximum(start_s + days_s, 0)
            is_closed = np.isfinite(start_s) & np.isfinite(end_s)
            is_in_doubt = (self.end.seconds > DAY) | (covered_s[0] <= 0)
            best_s = days_s[np.maximum(covered_s, 0).argmax(axis=0), 0]
            moved_s = np.where(is_closed & is_in_doubt, best_s, 0)
            start_s, end_s = start_s + moved_s, end_s + moved_s
        return start_s, end_s


class Breaks(NamedTuple):
    """Their times are infinite for a vehicle that has none."""

    start: Column
    end: Column

    def in_window(self, trips: Trips | None, window: int, shift_start_s: Floats) -> tuple[Floats, Floats]:
        """As for the shifts. A time of day is the first such time in the vehicle's shift, or in the window."""
        start_s, end_s = (_from_time_zero(column, trips, window) for column in self)
        has_break = np.isfinite(start_s)
        start_s, end_s = np.where(has_break, start_s, np.nan), np.where(has_break, end_s, np.nan)
        if self.start.kind == "of_day":
            whole_days = np.floor((end_s - 1e-6 - np.where(np.isfinite(shift_start_s), shift_start_s, 0)) / DAY)
            start_s, end_s = start_s - whole_days * DAY, end_s - whole_days * DAY
        return start_s, end_s


def _from_time_zero(column: Column, trips: Trips | None, window: int) -> Floats:
    if column.kind == "seconds" or (column.kind == "of_day" and not trips):
        return column.seconds
    if not trips or (column.kind == "stamps" and not trips.clock.dated):
        raise InputError("fleet.start: the shifts have dates but the trips do not; give the shifts in seconds")
    zero = trips.windows[window]
    if column.kind == "of_day":
        return column.seconds - zero.zero % DAY
    if trips.clock.zone is None:
        return column.seconds - zero.zero
    instants = trips.clock.instants(Times.without_offset(column.seconds))
    if np.isnan(instants).any():
        raise InputError("fleet.start: a shift starts or ends in the hour of a daylight-saving change; move it")
    return instants - zero.instant


def split_spans(table: SmallTable) -> list[str]:
    """Make a start and an end of each column like 06:00-14:00. Returns the steps to tell the user."""
    steps = []
    for values in table.unused_values():
        free = next((f"{name}_start" for name in BREAKS if not table.has(f"{name}_start")), "break_start")
        role = free if values.is_called("break|lunch|pause") else "shift_start"
        if values.mostly(values.match(_SPAN)) and not (table.has(role) or role in table.off):
            table.adopt(role, values)
    for start, end in ((f"{name}_start", f"{name}_end") for name in ("shift", *BREAKS)):
        if table.has(start) and not table.has(end) and any_match(text := as_text(table.columns[start]), _SPAN):
            table.columns[start], table.columns[end] = (
                pc.replace_substring_regex(text, _SPAN, part) for part in (r"\1", r"\2")
            )
            table.titles[end] = table.titles[start]
            steps.append(f"read '{table.titles[start]}' as the start and the end of each {start.partition('_')[0]}")
    return steps


def read_shifts(
    table: SmallTable,
    unit: str | None,
    trips: Trips | None,
    order: DateOrder | None,
    steps: list[str],
    date_is_named: bool,
) -> Shifts:
    """The shifts of a vehicles file. `unit` is `fleet.time_unit`, and `order` is that of the trips' dates."""
    numeric = [role for role in _SHIFT_ROLES if table.has(role) and _holds_numbers(table, role)]
    if numeric and not unit:
        unit = _unit_of_numbers(table, numeric, trips)
        key = "" if unit in ("d", "serial") else "; fleet.time_unit changes that"
        steps.append(f"read the shifts as {_NUMBERS[unit]}{key}")
    start, end = (_column(table, role, unit if role in numeric else None, order) for role in _SHIFT_ROLES)

    if start.kind == end.kind == "of_day":
        past_midnight = end.seconds <= start.seconds
        end = Column(np.where(past_midnight, end.seconds + DAY, end.seconds), "of_day")
        if past_midnight.any():
            steps.append(f"a shift that passes midnight ends on the next day ({past_midnight.sum():,} of them)")
    midnight = _midnights(table, trips, order, steps) if "of_day" in (start.kind, end.kind) else None
    if midnight is not None:
        start, end = (_on_day(part, midnight) for part in (start, end))
    elif date_is_named and table.has("date") and start.kind != "stamps":
        raise InputError(
            f"fleet.columns.date: the dates in '{table.titles['date']}' need shifts that are times of day, and trips "
            "on some of those dates. Remove the key to put every shift on the trips' day"
        )
    elif table.has("date") and not date_is_named:
        table.discard("date")
    if start.kind == end.kind:
        refuse_rows(table.name, end.seconds <= start.seconds, "the shift does not end after it starts")
    return Shifts(start, end, unit)


def read_breaks(
    table: SmallTable, unit: str | None, trips: Trips | None, order: DateOrder | None, steps: list[str]
) -> list[Breaks]:
    """Each pair of columns with breaks that a vehicles file has. `unit` is that of its shifts' numbers."""
    pairs = [(f"{name}_start", f"{name}_end") for name in BREAKS]
    given = [roles for roles in pairs if any(table.has(role) and any(table.text(role)) for role in roles)]
    return [_read_break(table, roles, unit, trips, order, steps) for roles in given]


def _read_break(
    table: SmallTable,
    roles: tuple[str, str],
    unit: str | None,
    trips: Trips | None,
    order: DateOrder | None,
    steps: list[str],
) -> Breaks:
    table.require(*roles)
    numeric = [role for role in roles if _holds_numbers(table, role)]
    if numeric and not unit:
        unit = _unit_of_numbers(table, numeric[:1], trips)
        steps.append(f"read the breaks as {_NUMBERS[unit]}")
    start, end = (_column(table, role, unit if role in numeric else None, order) for role in roles)
    if start.kind == end.kind == "of_day":
        passes_midnight = end.seconds < start.seconds - DAY / 2
        end = Column(np.where(passes_midnight, end.seconds + DAY, end.seconds), "of_day")
    has_none = np.isinf(start.seconds) & np.isinf(end.seconds)
    is_sound = has_none | ((start.seconds < end.seconds) & np.isfinite(end.seconds) & (start.kind == end.kind))
    refuse_rows(table.name, ~is_sound, "a break needs a start and a later end, both written alike")
    return Breaks(start, end)


def _midnights(table: SmallTable, trips: Trips | None, order: DateOrder | None, steps: list[str]) -> Floats | None:
    """The start of each shift's day, if the table has dates and some are the trips'."""
    if not (table.has("date") and trips and trips.clock.dated):
        return None
    calendar = trips.clock.calendar
    if calendar and days.form_of(table.columns["date"], table.mark) == calendar.form:
        table.columns["date"] = calendar.dates(table.columns["date"])
    midnight = midnights(table.columns["date"], _order(table, "date", order), table.mark)
    if any((np.abs(midnight - window.zero) < 2 * DAY).any() for window in trips.windows):
        return table.checked("date", midnight)
    steps.append(f"no date in '{table.titles['date']}' is the trips', so every shift is taken to be on their day")
    return None


def _on_day(column: Column, midnight: Floats) -> Column:
    return Column(midnight + column.seconds, "stamps") if column.kind == "of_day" else column


def _holds_numbers(table: SmallTable, role: str) -> bool:
    is_number = np.isfinite(as_numbers(table.columns[role], table.mark))
    return bool(is_number.any() and not any(":" in text for text in table.text(role)))


def _column(table: SmallTable, role: str, unit: str | None, order: DateOrder | None) -> Column:
    """`unit` is that of its numbers, or None if it has times."""
    blank = _BLANKS[role]
    if role in _MINUTES_ROLES and table.has(_MINUTES_ROLES[role]) and not (table.has(role) or role in table.off):
        minutes = as_numbers(table.columns[_MINUTES_ROLES[role]], table.mark)
        if np.isfinite(minutes).any():
            return Column(MINUTE * table.numbers(_MINUTES_ROLES[role], blank), "seconds")
        role = _MINUTES_ROLES[role]
    if not table.has(role) or not any(table.text(role)):
        return Column(np.full(table.rows, blank), "seconds")
    if unit in (None, "hhmm"):
        stamps = times.as_stamps(table.columns[role], _order(table, role, order)).clock
        if np.isfinite(stamps).any():
            return Column(table.checked(role, stamps, blank), "stamps")
        return Column(table.checked(role, times.as_time_of_day(table.columns[role]), blank), "of_day")
    numbers = table.numbers(role, blank)
    if unit == "serial":
        return Column(np.round((numbers - DAY_NUMBER_OF_1970) * DAY), "stamps")
    if unit in ("h", "d"):
        return Column(np.round(numbers * (HOUR if unit == "h" else DAY)), "of_day")
    return Column(numbers * (MINUTE if unit == "min" else 1.0), "seconds")


def _order(table: SmallTable, role: str, order: DateOrder | None) -> DateOrder:
    """That of a column's dates. `order` is that of the trips'."""
    evidence = times.date_evidence(table.columns[role])
    if evidence.in_doubt and not order:
        raise InputError(
            f"{table.name}: '{evidence.unclear}' may have the day or the month first. "
            "Set demand.date_order to dmy or mdy"
        )
    return order if order and not evidence.is_settled else evidence.likely_order


def _unit_of_numbers(table: SmallTable, roles: list[str], trips: Trips | None) -> str:
    """Plain numbers are seconds, unless the way they are written or the trips' times show otherwise."""
    written = [text for role in roles for text in table.text(role) if text]
    numbers = np.concatenate([table.numbers(role, np.nan) for role in roles])
    of_day = [times.as_time_of_day(table.columns[role]) for role in roles]
    could_be_hhmm = np.isfinite(np.concatenate(of_day)).sum() == len(written)
    if any(ends_in_seconds(table.titles[role]) for role in roles):
        return "s"
    if could_be_hhmm and any(re.fullmatch(r"0\d[.,]?\d\d", text) for text in written):
        return "hhmm"
    if not (trips and trips.clock.dated):
        return "s"

    low, high = np.nanmin(numbers), np.nanmax(numbers)
    first_day = trips.windows[0].zero / DAY + DAY_NUMBER_OF_1970
    if LIKELY_DAY_NUMBERS[0] < low and max(high - first_day, first_day - low) < 400:
        return "serial"
    if high <= 1:
        return "d"
    if high <= 24:
        return _hours_or_hhmm(table.name, written, could_be_hhmm)
    if not could_be_hhmm:
        return "s"

    # As seconds, such a shift would be over within 40 minutes of time 0.
    span_s = trips.of_all_windows("release_s").max()
    if len(roles) == 2:
        start, end = (table.numbers(role, np.nan) for role in roles)
        if (end < start).any():  # only times of day can pass midnight
            return "hhmm"
        start_s, end_s = of_day
        if ((end_s - start_s) % DAY < SHORTEST_SHIFT_S).any() or not _meets_the_window(of_day, trips, span_s):
            return "s"
    return "hhmm" if span_s > SHORTEST_SHIFT_S and low >= 100 else "s"


def _meets_the_window(of_day: list[Floats], trips: Trips, span_s: float) -> bool:
    """Whether, as times of day, some shift meets the first window."""
    start, end = (Column(seconds, "of_day") for seconds in of_day)
    start_s, end_s = Shifts(start, end).in_window(trips, 0, span_s)
    return bool(((start_s <= span_s) & (end_s > 0)).any())


def _hours_or_hhmm(name: str, written: list[str], could_be_hhmm: bool) -> str:
    """14.5 is in hours, and 14.30 is a time of day. A spreadsheet shortens that to 14.3."""
    decimals = {text.replace(",", ".").partition(".")[2].rstrip("0") for text in written}
    if decimals <= {"", "25", "5", "75"} and not (could_be_hhmm and decimals & {"25", "5"}):
        return "h"
    if could_be_hhmm and all(re.fullmatch(r"\d\d?[.,]\d\d", text) for text in written) and decimals - {"", "25", "5"}:
        return "hhmm"
    example = next(text for text in written if re.search(r"[.,]\d*[1-9]", text))
    raise InputError(
        f"{name}: is {example} a number of hours, or hours and minutes? Set fleet.time_unit to h or hhmm, "
        "or write the times like 14:30"
    )
