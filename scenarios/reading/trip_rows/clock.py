"""How one table's time columns are to be read: their kind, their date order and their time zone."""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from ridelab.scenarios.reading.files.formats.base import Source
from ridelab.scenarios.reading.keys import TripsKeys
from ridelab.scenarios.reading.trip_rows.dates import varies
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.days import Calendar
from ridelab.scenarios.reading.values.layouts import ByRole, Columns
from ridelab.scenarios.reading.values.numbers import any_match, as_numbers, is_text
from ridelab.scenarios.reading.values.time_kinds import (
    DAY_NUMBER_OF_1970,
    MISTYPED_SHARE,
    SAMPLE_ROWS,
    Kind,
    are_shares_of_a_day,
    has_dates,
    kind_of,
    midnights,
)
from ridelab.scenarios.reading.values.times import DATE_ORDERS, DAY, HOUR, DateOrder, Times
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

LONGEST_LULL_S = 3 * HOUR  # around midnight, of a service that runs through the night
SHORTEST_DAY_OFF_S = 8 * HOUR  # of such a service
_YEAR_LAST = r"^\D*\d\d?[-/. ] ?\d\d?[-/. ]"  # starts with two short numbers, as 05/03/2024 does


class _Count(NamedTuple):
    """A way to write a date and time as one number."""

    unit_s: float
    zero_s: float  # the clock reading at which the count starts
    decimals: int  # of a second, beyond which the number has only rounding noise
    in_utc: bool


_COUNTS = {
    "unix": _Count(unit_s=1.0, zero_s=0.0, decimals=3, in_utc=True),
    "unix_ms": _Count(unit_s=1e-3, zero_s=0.0, decimals=3, in_utc=True),
    "serial": _Count(unit_s=DAY, zero_s=-DAY_NUMBER_OF_1970 * DAY, decimals=2, in_utc=False),
}
_STEPS = {
    "unix": "read the times as Unix seconds",
    "unix_ms": "read the times as Unix milliseconds",
    "serial": "read the times as spreadsheet day numbers",
    "split": "joined the date and time columns",
}


@dataclass
class Clock:
    """The way to read the time columns of one table."""

    kind: Kind
    zone: ZoneInfo | None = None
    order: DateOrder | None = None
    mark: str | None = None  # the table's decimal mark
    unit_s: float = 1.0  # of plain numbers: seconds from any zero, or a spreadsheet's shares of a day
    local: bool = False  # the publisher's times are local, whatever suffix a converter has given them
    calendar: Calendar | None = None  # that has completed its dates
    counts_from_midnight: bool = False  # beside its dates it has plain numbers, and not times of day
    night_ends_s: float = 0.0  # without dates, a time of day before this is of the next day

    @property
    def dated(self) -> bool:
        return self.kind not in ("seconds", "of_day")

    @property
    def in_plain_numbers(self) -> bool:
        return self.kind == "seconds" or self.counts_from_midnight

    @property
    def knows_weekdays(self) -> bool:
        return self.dated and (self.calendar is None or self.calendar.knows_weekdays)

    def weekday(self, clock: float) -> int:
        """From 0 for Monday. Where that is not known, all days are alike."""
        return int(clock // DAY + times.WEEKDAY_OF_1970) % len(times.WEEK) if self.knows_weekdays else 0

    def is_weekend(self, clock: float) -> bool:
        return self.weekday(clock) >= times.WEEK.index("sat")

    @property
    def wraps_at_midnight(self) -> bool:
        """Whether a row's later times may read as earlier, since they have no date of their own."""
        return self.kind in ("of_day", "split")

    def read(self, column: pa.Array, date: pa.Array | None = None) -> Times:
        """Local clock readings, with the UTC offsets that the file gives."""
        if self.kind == "seconds":
            return Times.without_offset(times.as_elapsed(column, self.mark) * self.unit_s)
        if self.kind == "of_day":
            of_day = self._time_of_day(column)
            return Times.without_offset(np.where(of_day < self.night_ends_s, of_day + DAY, of_day))
        if self.kind in _COUNTS:
            count = _COUNTS[self.kind]
            clock = np.round(as_numbers(column, self.mark) * count.unit_s + count.zero_s, count.decimals)
            written = Times(clock, np.zeros(len(clock))) if count.in_utc else Times.without_offset(clock)
            return self.localise(written)
        if date is None:
            return self.localise(times.as_stamps(column, self.order))
        clock = midnights(date, self.order, self.mark) + self._time_of_day(column)
        if np.isfinite(clock).all():
            return Times.without_offset(clock)
        own = self.localise(times.as_stamps(column, self.order))  # a value may have a date of its own
        return Times(np.where(np.isnan(clock), own.clock, clock), own.offset)

    def _time_of_day(self, column: pa.Array) -> Floats:
        if self.counts_from_midnight:
            return times.as_elapsed(column, self.mark) * self.unit_s
        if self.unit_s != DAY:
            return times.as_time_of_day(column)
        shares = as_numbers(column, self.mark)  # a spreadsheet may have left some times as text
        return np.where((shares >= 0) & (shares < 2), np.round(shares * DAY), times.as_time_of_day(column))

    def localise(self, read: Times) -> Times:
        """With a zone, turn times that state their offset into that zone's clock."""
        if self.local:
            return Times.without_offset(read.clock)
        if self.zone is None or np.isnan(read.offset).all():
            return read
        instant = read.clock - read.offset
        unknown = np.isnan(instant)
        offset = np.where(unknown, np.nan, times.offset_at(instant, self.zone))
        return Times(np.where(unknown, read.clock, instant + offset), offset)

    def instants(self, read: Times) -> Floats:
        """Times whose differences are true across a change of the clocks. NaN for a reading shown twice or never."""
        if self.zone is None or not self.dated:
            return read.clock - np.nan_to_num(read.offset)
        offset = np.where(np.isnan(read.offset), times.offset_of(read.clock, self.zone), read.offset)
        return read.clock - offset


def settle_clock(
    source: Source,
    columns: Columns,
    first: ByRole,
    demand: TripsKeys,
    mark: str | None,
    windows: list[tuple[float, float]],
    earlier_order: DateOrder | None,
    calendar: Calendar | None,
    steps: list[str],
) -> Clock:
    """Work out a table's clock from its first batch, and note in `steps` what was assumed.

    `windows` are the scenario's dated windows, as clock readings. They may settle the order of day and month, and
    so may the order of an earlier table.
    """
    unit_s = times.UNITS_S[demand.time_unit] if demand.time_unit else None
    kind = kind_of(source.name, columns.title("release"), first, mark, unit_s)
    from_midnight = kind == "seconds" and _count_from_midnight(source, columns, first, demand, mark, unit_s or 1.0)
    if from_midnight:
        kind = "split"
    city = columns.layout.city
    zone_name = demand.timezone or (city.timezone if city else None)
    zone = times.zone_named(zone_name) if zone_name else None
    if kind in ("unix", "unix_ms") and not zone:
        steps.append(f"{_STEPS[kind]} in UTC; set demand.timezone for local hours")
    elif kind in _STEPS:
        steps.append(_STEPS[kind])

    order = demand.date_order
    date_role = "date" if kind == "split" else "release"
    if kind in ("stamps", "split") and not order and _has_year_last(first[date_role]):
        dated = [columns.roles[role] for role in (date_role, "promised") if role in columns.roles]
        order = _date_order(source, dated[: 1 if kind == "split" else 2], columns, windows, earlier_order)
        if order:
            steps.append(f"read the dates with the {'day' if order == 'dmy' else 'month'} first")
    sample = first["release"][:SAMPLE_ROWS]
    numbers = as_numbers(sample, mark)
    is_number = np.isfinite(numbers)
    if kind in ("of_day", "split") and not from_midnight and is_number.any():
        are_few = is_number.sum() < np.isfinite(times.as_elapsed(sample, mark)).sum() / 2
        if are_shares_of_a_day(numbers) or (are_few and ((numbers > 0) & (numbers < 1)).any()):
            unit_s = DAY
            steps.append(f"read the times {'that are numbers ' if are_few else ''}as a spreadsheet's shares of a day")
        elif kind == "of_day" and not are_few:
            steps.append(
                "read the times as times of day, as in 0815 or 08.15; demand.time_unit: s reads them as seconds"
            )
    unit_s = unit_s if is_number.any() and unit_s else 1.0
    clock = Clock(kind, zone, order or earlier_order, mark, unit_s, bool(city), calendar, from_midnight)
    if kind == "of_day":
        clock.night_ends_s = _night_ends_s(clock.read(first["release"]).clock, demand, steps)
    return clock


def _count_from_midnight(
    source: Source, columns: Columns, first: ByRole, demand: TripsKeys, mark: str | None, unit_s: float
) -> bool:
    """Whether plain numbers start again on each day of a column of dates, and do not just count on."""
    is_named = "date" in demand.columns
    if not (has_dates(first, mark) and (is_named or varies(source, columns, "date"))):
        return False
    seconds = times.as_elapsed(first["release"], mark) * unit_s
    days = midnights(first["date"], times.date_evidence(first["date"]).likely_order, mark) / DAY
    on_later_days = seconds[days > np.nanmin(days)]
    counts_on = len(on_later_days) > 0 and (on_later_days >= DAY).mean() > 0.5
    if is_named and counts_on:
        raise InputError(
            f"demand.columns.date: the times in '{columns.title('release')}' of {source.name} count on from day to "
            "day, so they need no dates. Remove the key"
        )
    return not counts_on


def _night_ends_s(of_day: Floats, demand: TripsKeys, steps: list[str]) -> float:
    """The middle of the day's long pause, if some times without dates are those of one night. Otherwise 0."""
    of_day = np.unique(of_day[np.isfinite(of_day)])
    if len(of_day) < 2:
        return 0.0
    pauses_s = np.diff(of_day)
    at_midnight_s = of_day[0] + DAY - of_day[-1]
    middle_s = float(of_day[pauses_s.argmax()] + pauses_s.max() / 2)
    if pauses_s.max() < max(SHORTEST_DAY_OFF_S, 2 * at_midnight_s) or at_midnight_s > LONGEST_LULL_S:
        return 0.0
    # A window that begins in the small hours, or ends by midnight, is meant for the times as they are written.
    daily = demand.daily
    spans = [(daily.start_s, daily.start_s + daily.length_s)] if daily else demand.spans
    if any(isinstance(start, float) and start < middle_s for start, _ in spans) or any(
        isinstance(end, float) and end < middle_s for _, end in spans
    ):
        return 0.0
    opens = times.iso(of_day[pauses_s.argmax() + 1])[11:16]
    steps.append(f"took the times for one night from {opens}; demand.start: 0 takes them for one day from midnight")
    return middle_s


def _has_year_last(dates: pa.Array) -> bool:
    return is_text(dates) and any_match(dates[:SAMPLE_ROWS], _YEAR_LAST)


def _date_order(
    source: Source, numbers: list[int], columns: Columns, windows: list[tuple[float, float]], earlier: DateOrder | None
) -> DateOrder | None:
    """Read on until some date settles whether the day or the month comes first. None if it makes no difference."""
    unclear = None
    dotted = False
    in_windows = dict.fromkeys(DATE_ORDERS, 0)
    for dates in chain.from_iterable(source.batches(numbers)):
        evidence = times.date_evidence(dates)
        minority, majority = sorted([evidence.day_first, evidence.month_first])
        if minority > MISTYPED_SHARE * majority:
            raise InputError(f"{source.name} has some dates with the day first and some with the month first; mend it")
        if majority:
            return "dmy" if evidence.day_first > evidence.month_first else "mdy"
        dotted = dotted or evidence.dotted
        if evidence.unclear:
            unclear = unclear or evidence.unclear
            for order in DATE_ORDERS:
                in_windows[order] += _count_in_windows(times.as_stamps(dates, order).clock, windows)

    if unclear is None:
        return None
    if dotted:
        return "dmy"
    if earlier:
        return earlier
    fitting = [order for order in DATE_ORDERS if in_windows[order]]
    if len(fitting) == 1:
        return fitting[0]
    if columns.layout.rounding_s and unclear.upper().endswith("M"):  # with AM or PM, as Chicago's portal exports it
        return "mdy"
    raise InputError(
        f"{source.name}: does '{unclear}' have the day or the month first? No date in the file settles it. "
        "Set demand.date_order to dmy or mdy"
    )


def _count_in_windows(clock: Floats, windows: list[tuple[float, float]]) -> int:
    """A date with no time of day reads as midnight, so each window is opened a day early."""
    return sum(((clock >= start - DAY) & (clock < end)).sum() for start, end in windows)
