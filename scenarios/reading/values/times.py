"""Columns of times, however they are spelled.

A *clock reading* is what a clock on the wall showed, counted in seconds from 1970. An *instant* is the same in UTC: the
reading less its UTC offset. Windows and hours of the day go by readings, and durations by instants.
"""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.values.numbers import as_numbers, as_text, is_text
from ridelab.simulator import InputError
from ridelab.simulator.drives.hours import HOUR
from ridelab.simulator.support.jit import Flags, Floats

DateOrder = Literal["dmy", "mdy"]
DATE_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")

MINUTE = 60.0
DAY = 86_400.0
UNITS_S = {"s": 1.0, "min": MINUTE, "h": HOUR, "d": DAY, "ms": 0.001}  # by the names that scenarios hold
EARLIEST = 0.0  # the start of 1970
LATEST = 4_102_444_800.0  # the start of 2100
WEEK = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
WEEKDAY_OF_1970 = 3  # it began on a Thursday

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}

# These patterns are for text in lower case. The three parts of a date may be its year, month and day in any order.
_TIME_OF_DAY = (
    r"(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"  # 8:15, 8h15 or 08.15.30,5
    r"\s*(?:(?P<am_pm>[ap])\.?\s?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?"
    r"\s*(?:(?P<offset_sign>[-+])(?P<offset_hours>\d\d):?(?P<offset_minutes>\d\d)?(?: utc)?)?"
)
_SHORT_TIMES = {
    r"^(\d)$": r"0:0\1",  # a spreadsheet drops the zeros of 0005
    r"^(\d\d)$": r"0:\1",
    r"^(\d\d?),?(\d\d)$": r"\1:\2",
    r"^(\d\d?) ?h$": r"\1:00",
    r"^(\d\d?:\d\d) ?([ap])$": r"\1\2m",
    r"^(\d\d?) ?([ap]\.?m)": r"\1:00\2",
}
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+"
_DATE = (
    r"(?P<left>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. ]\s*"
    r"(?P<middle>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+"
    r"(?P<right>\d{1,4})"
)
_STAMP = rf"^(?:{WEEKDAY})?{_DATE}(?:(?:[t_, ]+|\s+at\s+){_TIME_OF_DAY})?$"
_COMPACT_STAMP = r"^(\d{4})(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)"  # 20240315t081500
_COMPACT_MINUTE = r"^(20\d\d)(\d\d)(\d\d)[t ]?(\d\d)(\d\d)$"  # 202403150815

# The start of a date whose year comes last, in either case.
_DAY_AND_MONTH = r"^(?:[A-Za-z]+,? )?(?P<left>\d\d?)(?P<separator>[-/. ]) ?(?P<middle>\d\d?)[-/. ]"

Fields = dict[str, pa.Array]  # the text of each named group of a pattern, in each row


class Times(NamedTuple):
    """A column of times, in seconds."""

    clock: Floats  # clock readings; NaN where the time cannot be read
    offset: Floats  # the UTC offset that was written beside each; NaN where there was none

    @classmethod
    def without_offset(cls, clock: Floats) -> "Times":
        return cls(clock, np.full(len(clock), np.nan))


def as_stamps(column: pa.Array, order: DateOrder | None = None) -> Times:
    """Dates with times of day. A date alone is its midnight. Where it is open, the month comes first by default."""
    if pa.types.is_timestamp(column.type):
        return _from_timestamps(column)
    if is_text(column):
        try:  # the fast way, for a column of nothing but ISO 8601
            return _from_timestamps(column.cast(pa.timestamp("us")))
        except pa.ArrowException:
            pass
    encoded = as_text(column).dictionary_encode()  # so that each distinct text is parsed only once
    distinct = _from_text(encoded.dictionary, order)
    rows = encoded.indices.to_numpy()
    return Times(distinct.clock[rows], distinct.offset[rows])


def as_elapsed(column: pa.Array, mark: str | None = None) -> Floats:
    """Seconds, from numbers, durations, or times of day such as 8:15."""
    if pa.types.is_duration(column.type):
        microseconds = column.cast(pa.duration("us"), safe=False).cast(pa.int64())
        return as_numbers(microseconds) / _TICKS_PER_SECOND["us"]
    numbers = as_numbers(column, mark)
    if not np.isnan(numbers).any():
        return numbers
    fields = _fields(_tidy(column), f"^{_TIME_OF_DAY}$")
    return np.where(np.isnan(numbers), _time_of_day(fields), numbers)


def as_time_of_day(column: pa.Array) -> Floats:
    """Seconds since midnight, from 6:00, 06.00, 0600, 600 or 6 am. NaN for anything else."""
    text = _tidy(column)
    for short_form, usual_form in _SHORT_TIMES.items():
        text = pc.replace_substring_regex(text, short_form, usual_form)
    return _time_of_day(_fields(text, f"^{_TIME_OF_DAY}$"))


def _from_timestamps(column: pa.Array) -> Times:
    def seconds(stamps: pa.Array) -> Floats:
        return np.round(as_numbers(stamps.cast(pa.int64())) / _TICKS_PER_SECOND[stamps.type.unit], 6)

    if column.type.tz is None:
        return Times.without_offset(seconds(column))
    # Arrow could apply the zone itself, but it has no time-zone data on Windows, and does not use Python's.
    instants = seconds(column)
    offset = np.where(np.isnan(instants), np.nan, offset_at(instants, _zone_of_column(column.type.tz)))
    return Times(np.round(instants + offset, 6), offset)


def _zone_of_column(name: str) -> tzinfo:
    """Arrow has either a zone's name, or a fixed offset such as +02:00."""
    if name.startswith(("+", "-")):
        return datetime.strptime(name.ljust(len("+0200"), "0"), "%z").tzinfo or UTC
    return zone_named(name)


def _from_text(column: pa.Array, order: DateOrder | None) -> Times:
    fields = _fields(_tidy(column), _STAMP)
    days = _days_since_1970(fields, order)
    since_midnight = np.where(_equals(fields["hour"], ""), 0.0, _time_of_day(fields))
    return Times(days * DAY + since_midnight, _utc_offset(fields))


def _tidy(column: pa.Array) -> pa.Array:
    """Text in lower case, with ordinary spaces, and with separators put into compact timestamps."""
    text = pc.replace_substring_regex(pc.utf8_lower(as_text(column)), "[\u00a0\u202f]", " ")
    text = pc.replace_substring_regex(text, _COMPACT_MINUTE, r"\1-\2-\3 \4:\5")
    return pc.replace_substring_regex(text, _COMPACT_STAMP, r"\1-\2-\3 \4:\5:\6")


def _fields(text: pa.Array, pattern: str) -> Fields:
    """Every group is empty in a row that does not match."""
    found = pc.extract_regex(text, pattern)
    return {field.name: part.fill_null("") for field, part in zip(found.type, found.flatten(), strict=True)}


def _equals(field: pa.Array, text: str) -> Flags:
    return pc.equal(field, text).to_numpy(zero_copy_only=False)


def _date_part(field: pa.Array) -> tuple[Floats, Flags]:
    """The number in one part of a date, and whether it was written as a month's name."""
    month = as_numbers(pc.index_in(pc.utf8_slice_codeunits(field, 0, 3), pa.array(_MONTHS))) + 1
    is_name = ~np.isnan(month)
    return np.where(is_name, month, as_numbers(field)), is_name


def _days_since_1970(fields: Fields, order: DateOrder | None) -> Floats:
    """NaN for a date that is not in the calendar."""
    left, left_is_name = _date_part(fields["left"])
    middle, middle_is_name = _date_part(fields["middle"])
    right = as_numbers(fields["right"])

    year_first = left > 31
    month_first = left_is_name if order == "dmy" else left_is_name | ~middle_is_name
    year = np.where(year_first, left, right)
    year = np.where(year < 100, year + 2000, year)
    month = np.where(month_first & ~year_first, left, middle)
    day = np.select([year_first, month_first], [right, middle], default=left)

    months_since_1970 = np.nan_to_num((year - 1970) * 12 + month - 1).astype(np.int64)
    month_start = _first_day(months_since_1970)
    month_length = _first_day(months_since_1970 + 1) - month_start
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= month_length) & ~np.isnan(year)
    return np.where(valid, month_start + day - 1, np.nan)


def _first_day(months_since_1970: np.ndarray) -> Floats:
    """The days from 1970 to the start of each month."""
    return months_since_1970.astype("datetime64[M]").astype("datetime64[D]").astype(float)


def _time_of_day(fields: Fields) -> Floats:
    """Seconds since midnight. 24:00 and a leap second are allowed."""
    hour = as_numbers(fields["hour"])
    minute = as_numbers(fields["minute"])
    second = np.nan_to_num(as_numbers(pc.replace_substring(fields["second"], ",", ".")))
    has_am_pm = ~_equals(fields["am_pm"], "")
    valid = (hour <= np.where(has_am_pm, 12, 24)) & (minute < 60) & (second < 61)
    hour = np.where(has_am_pm, hour % 12, hour)
    hour = np.where(_equals(fields["am_pm"], "p"), hour + 12, hour)
    return np.where(valid, HOUR * hour + MINUTE * minute + second, np.nan)


def _utc_offset(fields: Fields) -> Floats:
    """Seconds ahead of UTC; NaN where the text does not say."""
    offset = HOUR * as_numbers(fields["offset_hours"]) + MINUTE * np.nan_to_num(as_numbers(fields["offset_minutes"]))
    offset *= np.where(_equals(fields["offset_sign"], "-"), -1, 1)
    says_utc = ~_equals(fields["utc"], "")
    return np.where(says_utc & np.isnan(offset), 0.0, offset)


class DateEvidence(NamedTuple):
    """What a column shows about whether its dates have the day or the month first."""

    day_first: int  # how many distinct values can only be read day first
    month_first: int
    unclear: str | None  # one that can be read both ways
    dotted: bool  # written like 05.03.2024, which by custom has the day first

    @property
    def is_settled(self) -> bool:
        return bool(self.day_first or self.month_first)

    @property
    def in_doubt(self) -> bool:
        """Whether some date could be either of two days, and neither custom nor another date says which."""
        return bool(self.unclear) and not (self.dotted or self.is_settled)

    @property
    def likely_order(self) -> DateOrder:
        return "dmy" if self.day_first or self.dotted else "mdy"


def date_evidence(column: pa.Array) -> DateEvidence:
    """Look for dates like 15/03, in which one number is too large to be a month."""
    if not is_text(column):
        return DateEvidence(day_first=0, month_first=0, unclear=None, dotted=False)
    text = pc.unique(as_text(column))
    fields = _fields(text, _DAY_AND_MONTH)
    left = as_numbers(fields["left"])
    middle = as_numbers(fields["middle"])
    unclear_rows = np.flatnonzero((left <= 12) & (middle <= 12) & (left != middle))
    return DateEvidence(
        day_first=int(((left > 12) & (middle <= 12)).sum()),
        month_first=int(((middle > 12) & (left <= 12)).sum()),
        unclear=text[int(unclear_rows[0])].as_py() if len(unclear_rows) else None,
        dotted=bool(_equals(fields["separator"], ".").any()),
    )


def moment(text: str) -> Times:
    """One date and time from a scenario or a command line. A day and month that could be swapped are refused."""
    column = pa.array([text])
    evidence = date_evidence(column)
    times = as_stamps(column, evidence.likely_order)
    if evidence.in_doubt or not EARLIEST <= times.clock[0] < LATEST:
        raise ValueError(f"'{text}' is not a clear time between 1970 and 2100; write it like 2015-01-10 00:30")
    return times


def iso(clock: float) -> str:
    """A clock reading to the nearest second, as in 2015-01-10T00:30:00."""
    return (datetime(1970, 1, 1) + timedelta(seconds=round(clock))).isoformat()


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"'{name}' is not a time zone; use a name like America/New_York") from None


def _as_datetimes(seconds: Floats) -> pd.DatetimeIndex:
    """Whole seconds. NaN and impossible times become 1970, so that pandas accepts them."""
    usable = (seconds >= EARLIEST) & (seconds < LATEST)
    return pd.DatetimeIndex(np.where(usable, seconds, 0).astype(np.int64).astype("datetime64[s]"))


def offset_at(instants: Floats, zone: tzinfo) -> Floats:
    """The zone's UTC offset at some instants."""
    utc = _as_datetimes(instants)
    local = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return (local - utc).total_seconds().to_numpy()


def offset_of(clock: Floats, zone: ZoneInfo) -> Floats:
    """The zone's UTC offset at some clock readings; NaN where the clocks showed that reading twice, or never."""
    local = _as_datetimes(clock)
    utc = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert("UTC").tz_localize(None)
    return (local - utc).total_seconds().to_numpy()
