"""Quantities in a scenario: a bare number is SI, and "5 min" or "18 km/h" is converted."""

import math
import re
from typing import Any

from ridelab.simulator.travel.planar import KM_H

# Each table gives the size of its units in the SI one.
SECONDS = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "d": 86_400,
    "day": 86_400,
}
TIME_UNITS = SECONDS | {"ms": 0.001, "millisecond": 0.001}  # of a file's column
METRES = {"m": 1, "metre": 1, "meter": 1, "km": 1000, "mi": 1609.344, "mile": 1609.344, "ft": 0.3048}
SPEEDS = {"m/s": 1, "km/h": 1 / KM_H, "kmh": 1 / KM_H, "kph": 1 / KM_H, "mph": 0.44704, "m/min": 1 / 60}
KWH = {"kwh": 1, "wh": 0.001, "mwh": 1000}  # energy and power are held in kWh and kW, as their users know them
KW = {"kw": 1, "w": 0.001, "mw": 1000}
KWH_PER_KM = {
    f"{energy}/{length}": KWH[energy] * 1000 / metres
    for energy in ("kwh", "wh")
    for length, metres in {"km": 1000, "100km": 100_000, "100 km": 100_000, "mi": METRES["mi"]}.items()
}
SHARES = {"%": 0.01}

_QUANTITY = re.compile(
    r"""
    (?P<number>
        [-+]?
        (?: \d+,\d\d?(?!\d)  # a comma is a decimal mark only where it cannot be a thousands separator
          | \d+\.?\d*
          | \.\d+
        )
        (?: e[-+]?\d+ )?
    )
    \s*
    (?P<unit> [a-z/%]* (?: (?<=/) 100\ ?km )? )
    """,
    re.VERBOSE,
)
_LARGEST = 1e300  # Python's integers go beyond what a float can hold
_SHORTEST_PLURAL = 3  # letters: "hrs" is a plural, but "ms" is not one of "m"


def quantity(value: Any, units: dict[str, Any], example: str) -> float:
    """A number, or a text with one of `units`, as a finite number in SI. `example` ends the error's message."""
    number = _from_text(value, units) if isinstance(value, str) else _from_number(value)
    if not math.isfinite(number):
        raise ValueError(f"{excerpt(value)!r} is not {example}")
    return number


def excerpt(value: Any) -> str:
    """The start of a value, short enough to quote in a message."""
    return str(value)[:60]


def _from_text(text: str, units: dict[str, Any]) -> float:
    """NaN unless the text is a number, with a known unit or none."""
    match = _QUANTITY.fullmatch(text.strip().lower())
    if not match:
        return math.nan
    number = float(match["number"].replace(",", "."))
    unit = match["unit"]
    if not unit:
        return number
    if unit not in units and len(unit) >= _SHORTEST_PLURAL:
        unit = unit.removesuffix("s")
    return number * units.get(unit, math.nan)


def unit_name(value: Any, units: dict[str, Any], choices: str) -> str:
    """One of the names in `units`, from a text such as "Minutes"."""
    text = str(value).strip().lower()
    name = text.removesuffix("s") if text not in units and len(text) >= _SHORTEST_PLURAL else text
    if name not in units:
        raise ValueError(f"{excerpt(value)!r} is not a unit that fits here; use {choices}")
    return next(short for short in units if units[short] == units[name] and (short in METRES) == (name in METRES))


def _from_number(value: Any) -> float:
    """NaN unless the value is a number. True and False are not."""
    if hasattr(value, "__float__") and not isinstance(value, bool) and abs(value) < _LARGEST:
        return float(value)
    return math.nan


def seconds(value: Any) -> float:
    return quantity(value, SECONDS, "a time span; write it like 300, '5 min' or '2 h'")


def hours(value: Any) -> float:
    return quantity(value, dict.fromkeys(("h", "hr", "hour"), 1), "a number of hours")


def metres(value: Any) -> float:
    return quantity(value, METRES, "a length; write it like 500 or '2 km'")


def speed(value: Any) -> float:
    return quantity(value, SPEEDS, "a speed; write it like 5 (m/s), '18 km/h' or '11 mph'")


def kwh(value: Any) -> float:
    return quantity(value, KWH, "an energy; write it like '50 kWh'")


def kw(value: Any) -> float:
    return quantity(value, KW, "a power; write it like '50 kW'")


def kwh_per_km(value: Any) -> float:
    return quantity(value, KWH_PER_KM, "a use of energy; write it like '0.18 kWh/km', '18 kWh/100 km' or '300 Wh/mi'")


def share(value: Any) -> float:
    return quantity(value, SHARES, "a share; write it like 0.2 or '20%'")


def number(value: Any) -> float:
    return quantity(value, {}, "a number")
