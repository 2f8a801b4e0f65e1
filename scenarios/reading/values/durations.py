"""The unit of a column of durations. Its name may say one, but the two times and the distances have the last word."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.column_names import DURATION_UNITS, plain
from ridelab.scenarios.reading.values.numbers import any_match, as_numbers, as_text
from ridelab.scenarios.reading.values.times import DAY, HOUR, MINUTE
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

LONGEST_RIDE_S = 6 * HOUR
SHORT_RIDE_S = 120.0
# The typical ride's speed in m/s, as the crow flies. The range is narrower than the step from one unit to the next.
SLOWEST = 0.7
FASTEST = 40.0
FASTEST_SHORT_RIDE = 25.0
LOOSEST_FIT = 3.0  # durations agree with the two times if they are within this factor

# The readings of a column: the seconds that one of its values stands for, and what to call that. The first is usual.
_OF_NUMBERS = {1.0: "seconds", MINUTE: "minutes", HOUR: "hours", 0.001: "milliseconds", DAY: "shares of a day"}
_OF_TWO_PARTS = {1.0: "hours:minutes", 1 / 60: "minutes:seconds"}
_OF_THREE_PARTS = {1.0: "hours:minutes:seconds"}
_WITH_UNITS = (
    r"^(?:pt)?(?:(?P<h>[\d.]+) ?h[ours]*[ ,]*)?(?:(?P<m>[\d.]+) ?m(?:in[utes]*)?[ ,]*)?(?:(?P<s>[\d.]+) ?s[econds]*)?$"
)
_TWO_PARTS = r"^(?P<large>\d+):(?P<small>[0-5]\d(?:\.\d+)?)$"


def written_durations(column: pa.Array, mark: str | None) -> Floats:
    """A column's numbers. What has a colon becomes seconds, taking 1:30 for an hour and a half."""
    seconds = times.as_elapsed(column, mark)
    if not np.isnan(seconds).any():
        return seconds
    text = pc.replace_substring_regex(as_text(column), r"^0 days?,? ", "")  # as pandas writes them
    large, small = (as_numbers(part) for part in pc.extract_regex(text, _TWO_PARTS).flatten())
    with_colons = np.fmax(times.as_elapsed(text, mark), HOUR * large + MINUTE * small)
    return np.fmax(np.fmax(seconds, with_colons), _with_units(text))


def _with_units(text: pa.Array) -> Floats:
    """Seconds, from such as "11 mins", "1h 5m" or "PT10M53S"."""
    parts = np.array(
        [as_numbers(part) for part in pc.extract_regex(pc.utf8_rtrim(pc.utf8_lower(text), "."), _WITH_UNITS).flatten()]
    )
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.array([HOUR, MINUTE, 1.0]) @ np.nan_to_num(parts))


def could_be_rides(duration_s: float, length_m: float) -> bool:
    """Whether a typical ride could take this long."""
    fastest = FASTEST if duration_s >= SHORT_RIDE_S else FASTEST_SHORT_RIDE
    return SLOWEST * duration_s <= length_m <= fastest * duration_s


class UnknownUnit(InputError):
    """Nothing shows the unit of a column of durations."""


def settle_unit(
    name: str, title: str, column: pa.Array, mark: str | None, key: float | None, between_s: Floats, length_m: Floats
) -> tuple[float, str | None]:
    """What to multiply the `written_durations` of a column by, and what to tell the user.

    Args:
        name: What messages call the table.
        title: What the table calls the column.
        column: Its first rows.
        mark: The table's decimal mark.
        key: `demand.duration_unit`, in seconds.
        between_s: The time from each row's pickup to its drop-off, or NaN. The times may be rounded.
        length_m: The straight distance of each row's ride, or NaN.
    """
    written = written_durations(column, mark)
    readings = _readings(column, mark)
    if not (written > 0).any():
        return 1.0, None
    if key:  # for 1:30, it is the unit of the last part
        return {"hours:minutes": key / MINUTE, "hours:minutes:seconds": 1.0}.get(readings[1.0], key), None
    said = _unit_in_name(title, readings)
    if factor := _by_the_times(written, between_s, readings):
        reason = "they then agree with the two times"
    elif said or len(readings) == 1:
        factor, reason = said or 1.0, "its name says so"
    else:
        factor, reason = _by_the_speed(written, length_m, readings), "only then are the speeds possible"
    if not factor:
        raise UnknownUnit(
            f"{name}: in which unit is the column '{title}'? Its typical value, {_typical_text(column, written)}, "
            "does not settle that. Set demand.duration_unit to s, min or h"
        )
    is_usual = factor == 1.0 and readings is not _OF_TWO_PARTS
    return factor, None if is_usual else f"read '{title}' as {readings[factor]}, since {reason}"


def _readings(column: pa.Array, mark: str | None) -> dict[float, str]:
    if pa.types.is_duration(column.type):
        return _OF_THREE_PARTS
    if np.isfinite(as_numbers(column, mark)).any():
        return _OF_NUMBERS
    leaves_no_doubt = any_match(as_text(column), r":\d+:|\d ?[hmsHMS][^\d]|\d ?[hmsHMS]$")
    return _OF_THREE_PARTS if leaves_no_doubt else _OF_TWO_PARTS


def _unit_in_name(title: str, readings: dict[float, str]) -> float | None:
    if readings is _OF_TWO_PARTS:
        return {"mm:ss": 1 / 60, "h:mm": 1.0}.get("".join(re.findall("mm:ss|h:mm", title.lower())))
    # "durations" may be a plural, or end with the s for seconds.
    said = DURATION_UNITS.get(plain(title)) if not title.lower().endswith("durations") else None
    return said if said in readings else None


def _by_the_times(written: Floats, between_s: Floats, readings: dict[float, str]) -> float | None:
    """Sums are compared, since rounded times are right only on average."""
    usable = (written > 0) & (between_s >= 0) & (between_s <= LONGEST_RIDE_S)
    if not usable.any():
        return None
    usable &= written <= 10 * np.median(written[usable])
    ratio = between_s[usable].sum() / written[usable].sum()
    return next((factor for factor in readings if 1 / LOOSEST_FIT < ratio / factor < LOOSEST_FIT), None)


def _by_the_speed(written: Floats, length_m: Floats, readings: dict[float, str]) -> float | None:
    """The usual reading stands unless it is senseless. Slow rides are not, since they may be round trips."""
    moving = (written > 0) & (length_m > 0)
    typical = float(np.median(written[moving if moving.any() else written > 0]))
    if not moving.any():
        return 1.0 if MINUTE <= typical <= LONGEST_RIDE_S / 2 else None
    typical_m = typical * float(np.median(length_m[moving] / written[moving]))
    possible = [factor for factor in readings if could_be_rides(typical * factor, typical_m)]
    is_slow = typical_m < SLOWEST * typical
    if 1.0 in possible or (is_slow and typical <= LONGEST_RIDE_S and not (possible and readings is _OF_TWO_PARTS)):
        return 1.0
    # Hours and shares of a day are near enough for both to be possible. Then the one with a usual speed is meant.
    usual = [factor for factor in possible if len(possible) == 1 or 2 < typical_m / (typical * factor) < 15]
    return usual[0] if len(usual) == 1 else None


def _typical_text(column: pa.Array, written: Floats) -> str:
    rows = np.flatnonzero(written > 0)
    middle = rows[np.argsort(written[rows])[len(rows) // 2]]
    return str(as_text(column)[int(middle)])
