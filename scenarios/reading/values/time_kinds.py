"""What kind of time a column holds, going by its first values."""

import re
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.column_names import ends_in_seconds, plain
from ridelab.scenarios.reading.values.layouts import ByRole
from ridelab.scenarios.reading.values.numbers import any_match, as_numbers, as_text
from ridelab.scenarios.reading.values.times import DATE_ORDERS, DAY, DateOrder
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

Kind = Literal[
    "seconds",  # from any zero, with no date
    "of_day",  # a time of day, with no date
    "stamps",  # a date and a time of day in one column
    "split",  # the date in one column, and the time of day in another
    "unix",  # seconds since 1970, in UTC
    "unix_ms",
    "serial",  # a spreadsheet's day numbers
]

SAMPLE_ROWS = 2000  # enough to tell what kind of time a column holds
EARLIEST_UNIX_S = 5e8  # November 1985; smaller numbers are taken for plain seconds
DAY_NUMBER_OF_1970 = 25_569  # a spreadsheet counts from 30 December 1899
FIRST_DAY_NUMBER = 30_000  # 1982, in a spreadsheet
LAST_DAY_NUMBER = 70_000  # 2091
LIKELY_DAY_NUMBERS = (36_526, 51_136)  # 2000 to 2040
SHORTEST_DEMAND_S = 600  # a file of seconds spans more than this
MISTYPED_SHARE = 0.05  # up to this share of dates may contradict the order of the others
_TIME_OF_DAY = r"\d[:hT]\d|\d{12}| \d+\.\d\d"  # 8:15, 8h15, 15T08, 202403150815 or " 8.15"


def kind_of(name: str, title: str, first: ByRole, mark: str | None, unit_s: float | None) -> Kind:
    """The kind of time that most of the first releases are. `name` is the table's, and `title` the column's."""
    sample = first["release"].drop_null()[:SAMPLE_ROWS]
    if pa.types.is_timestamp(sample.type):
        return "stamps"
    numbers = times.as_elapsed(sample, mark)
    number_count = np.isfinite(numbers).sum()
    stamp_count = _stamp_count(sample)
    if not stamp_count and not number_count:
        written = [text for text in as_text(sample).to_pylist() if text]
        what = f"'{written[0][:40]}' in column '{title}' is not a time" if written else f"column '{title}' is empty"
        raise InputError(f"{name}: {what}. Use seconds, or times like 2015-01-10 00:30:00")
    if stamp_count >= number_count:
        if not any_match(as_text(sample), _TIME_OF_DAY):
            raise InputError(f"{name}: column '{title}' has dates but no time of day; name another in demand.columns")
        return "stamps"
    plain_numbers = as_numbers(sample, mark)
    may_be_of_day = not unit_s and not says_seconds(title)
    if (
        np.isfinite(plain_numbers).sum() < number_count / 2
        or ((may_be_of_day or unit_s == DAY) and are_shares_of_a_day(plain_numbers))
        or (may_be_of_day and _are_times_of_day(sample))
    ):
        return "split" if has_dates(first, mark) else "of_day"

    typical = np.nanmedian(numbers)
    if EARLIEST_UNIX_S < typical < times.LATEST and unit_s in (None, 1):
        return "unix"
    if EARLIEST_UNIX_S * 1000 < typical < times.LATEST * 1000:
        return "unix_ms"
    is_serial = unit_s == DAY and typical > FIRST_DAY_NUMBER if unit_s else _are_day_numbers(name, title, first, mark)
    return "serial" if is_serial else "seconds"


def has_dates(first: ByRole, mark: str | None) -> bool:
    """Whether a table has a column of dates that can be read."""
    dates = first.get("date", pa.nulls(0))[:SAMPLE_ROWS]
    return any(np.isfinite(midnights(dates, order, mark)).any() for order in DATE_ORDERS)


def holds_stamps(column: pa.Array) -> bool:
    """Whether most of a column's values are dates with a time of day."""
    if pa.types.is_timestamp(column.type):
        return True
    return _stamp_count(column) > len(column) / 2 and any_match(as_text(column), _TIME_OF_DAY)


def midnights(dates: pa.Array, order: DateOrder | None, mark: str | None) -> Floats:
    """The start of each day of a column of dates, which may be like 20250310, or a spreadsheet's day numbers."""
    numbers = as_numbers(dates, mark)
    if (numbers > LAST_DAY_NUMBER).any():
        dates = pc.replace_substring_regex(as_text(dates), r"^(20\d\d)(\d\d)(\d\d)$", r"\1-\2-\3")
    is_day_number = (numbers > LIKELY_DAY_NUMBERS[0]) & (numbers < LIKELY_DAY_NUMBERS[1])
    clock = np.where(is_day_number, (numbers - DAY_NUMBER_OF_1970) * DAY, times.as_stamps(dates, order).clock)
    return clock // DAY * DAY


def are_shares_of_a_day(numbers: Floats) -> bool:
    """As seconds, nearly all would be within the first one."""
    numbers = numbers[np.isfinite(numbers)]
    shares = numbers[(numbers >= 0) & (numbers < 1)]
    return bool(len(np.unique(shares)) > 2 and len(shares) >= 0.8 * len(numbers))


def _are_times_of_day(sample: pa.Array) -> bool:
    """Whether some numbers are really times such as 0815 or 8.15. Of many seconds, some would end in 60 to 99."""
    text = as_text(sample)
    text = text.filter(pc.not_equal(text, ""))
    text = text.filter(np.isfinite(times.as_elapsed(text, ",")) | np.isfinite(times.as_elapsed(text)))  # not a remark
    all_could_be = np.isfinite(times.as_time_of_day(text)).mean() > 1 - MISTYPED_SHARE
    with_minutes = text.filter(pc.match_substring_regex(text, r"\d[.,]?([1-9]\d|0[1-9])$"))
    return bool(all_could_be and (any_match(text, r"^0\d[.,]?\d\d$") or len(pc.unique(with_minutes)) >= 10))


def _are_day_numbers(name: str, title: str, first: ByRole, mark: str | None) -> bool:
    """45366.34 may be a morning in March 2024, or the seconds from midnight to 12:36."""
    numbers = as_numbers(first["release"][:SAMPLE_ROWS], mark)
    ride = as_numbers(first.get("dropoff", pa.nulls(len(numbers)))[:SAMPLE_ROWS], mark) - numbers
    numbers = numbers[np.isfinite(numbers)]
    low, high = np.quantile(numbers, [MISTYPED_SHARE, 1 - MISTYPED_SHARE], method="nearest")
    if not (low > FIRST_DAY_NUMBER and high < LAST_DAY_NUMBER and (numbers % 1 > 0).any()):
        return False
    if re.search("date|stamp", plain(title)):
        return True
    if (ride > 0).any():  # no ride takes a day, or less than a second
        return bool(np.median(ride[ride > 0]) < 1)

    def have_decimals(count: int) -> bool:
        return bool((np.abs(numbers - numbers.round(count)) > 1e-9).any())

    are_whole_seconds = (np.abs(numbers * DAY - (numbers * DAY).round()) < 0.05).all()
    if have_decimals(4) and are_whole_seconds and len(numbers) > 2:
        return True
    if says_seconds(title) or not (LIKELY_DAY_NUMBERS[0] < low and high < LIKELY_DAY_NUMBERS[1]):
        return False
    has_a_spreadsheet_s_decimals = have_decimals(3) and not have_decimals(6)
    if high - low < SHORTEST_DEMAND_S or has_a_spreadsheet_s_decimals:
        return True
    raise InputError(
        f"{name}: is {np.median(numbers):.4f} in column '{title}' seconds, or a spreadsheet's day number? "
        "Set demand.time_unit to s or day"
    )


def says_seconds(title: str) -> bool:
    return "release" in title.lower() or ends_in_seconds(title)


def _stamp_count(column: pa.Array) -> int:
    return max(np.isfinite(times.as_stamps(column, order).clock).sum() for order in DATE_ORDERS)
