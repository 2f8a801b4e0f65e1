"""Days that are not written as whole dates: by a number, a weekday or any other label, or without a year.

A `Calendar` rewrites them as whole dates, so that nothing after it needs to know.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.numbers import as_numbers, as_text
from ridelab.scenarios.reading.values.time_kinds import midnights
from ridelab.scenarios.reading.values.times import DATE_ORDERS, DateOrder
from ridelab.simulator.support.jit import Flags, Floats

Form = Literal["dates", "no year", "weekdays", "numbers", "labels"]

MADE_UP_YEAR = 2000  # it has a 29 February
LAST_DAY_NUMBER = 5000
_FIRST_MONDAY = 3  # of that year

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PART = rf"(?:\d\d?(?:st|nd|rd|th)?|{_MONTH})"
_DAY_AND_MONTH = rf"^((?:{times.WEEKDAY})?{_PART}[-/. ] ?{_PART})\.?"
_TIME = r"[ ,]+\d\d?[:h]\d\d.*"
_WEEKDAYS = "^(mon|tue|wed|thu|fri|sat|sun)(day|s|sday|nesday|r|rs|rsday|urday)?$"


@dataclass(frozen=True)
class Calendar:
    """How one table's days become dates."""

    form: Form
    year: int = MADE_UP_YEAR
    order: DateOrder | None = None
    passes_new_year: bool = False  # then the second half of the year is that of the year before
    labels: tuple[str, ...] = ()  # of day 1, day 2 and so on

    @property
    def knows_weekdays(self) -> bool:
        return self.form == "weekdays" or self.year != MADE_UP_YEAR

    def dates(self, column: pa.Array) -> pa.Array:
        """A column of days, as text. What is no such day stays as it is."""
        if self.form == "no year":
            return self._with_year(column, rf"{_DAY_AND_MONTH}({_TIME})?$")
        numbers = _weekday_numbers(column) if self.form == "weekdays" else _day_numbers(column)
        if self.labels:
            numbers = as_numbers(pc.index_in(as_text(column), pa.array(self.labels))) + 1
        days = np.datetime64(f"{MADE_UP_YEAR}-01-01") + np.nan_to_num(numbers - 1).astype("timedelta64[D]")
        return pc.if_else(np.isfinite(numbers), pa.array(days.astype(str)), as_text(column))

    def stamps(self, column: pa.Array) -> pa.Array:
        """A column of times, with the year added to each that has a day and a month."""
        return self._with_year(column, rf"{_DAY_AND_MONTH}({_TIME})$")

    def _with_year(self, column: pa.Array, pattern: str) -> pa.Array:
        text = pc.utf8_lower(as_text(column))
        dated = pc.replace_substring_regex(text, pattern, rf"\1 {self.year}\2")
        if not self.passes_new_year:
            return dated
        year_before = pc.replace_substring_regex(text, pattern, rf"\1 {self.year - 1}\2")
        return pc.if_else(months(dated, self.order) > 6, year_before, dated)

    def __str__(self) -> str:
        if self.form == "no year":
            cure = "" if self.knows_weekdays else "; a date as demand.start gives the real one"
            return f"dates without a year, and took the year to be {self.year}{cure}"
        if self.labels:
            return f"the names of {len(self.labels):,} days in the order of the file, from {MADE_UP_YEAR}-01-01 on"
        first = "Monday" if self.form == "weekdays" else "day 1"
        date = f"{MADE_UP_YEAR}-01-{_FIRST_MONDAY if self.form == 'weekdays' else 1:02}"
        return f"{'days of the week' if self.form == 'weekdays' else 'numbers of days'}, and called {first} {date}"


def form_of(column: pa.Array, mark: str | None) -> Form | None:
    """How most of a column's values name a day. None if they do not."""
    text = as_text(column)
    text = text.filter(pc.not_equal(text, ""))
    with_year = Calendar("no year").dates(text)
    is_read: dict[Form, Flags] = {
        "dates": np.any([midnights(text, order, mark) >= times.EARLIEST for order in DATE_ORDERS], axis=0),
        "no year": np.any([np.isfinite(times.as_stamps(with_year, order).clock) for order in DATE_ORDERS], axis=0),
        "weekdays": np.isfinite(_weekday_numbers(text)),
        "numbers": np.isfinite(_day_numbers(text)),
    }
    return next((form for form, flags in is_read.items() if flags.sum() > len(text) / 2), None)


def lack_the_year(column: pa.Array) -> bool:
    """Whether most of a column's values are like "15 Mar 08:30"."""
    is_like = pc.match_substring_regex(as_text(column), rf"(?i){_DAY_AND_MONTH}({_TIME})$")
    return bool((pc.sum(is_like).as_py() or 0) > len(column) / 2)


def months(dates: pa.Array, order: DateOrder | None) -> Floats:
    """From 1 to 12, or NaN."""
    clock = times.as_stamps(dates, order).clock
    since_1970 = np.nan_to_num(clock).astype("datetime64[s]").astype("datetime64[M]").astype(int)
    return np.where(np.isfinite(clock), since_1970 % 12 + 1, np.nan)


def _day_numbers(column: pa.Array) -> Floats:
    numbers = as_numbers(pc.replace_substring_regex(as_text(column), r"(?i)^d(ay)?[ _-]?", ""))
    return np.where((numbers >= 0) & (numbers <= LAST_DAY_NUMBER) & (numbers % 1 == 0), numbers, np.nan)


def _weekday_numbers(column: pa.Array) -> Floats:
    names = pc.replace_substring_regex(pc.utf8_lower(as_text(column)), _WEEKDAYS, r"\1")
    return as_numbers(pc.index_in(names, pa.array(times.WEEK))) + _FIRST_MONDAY
