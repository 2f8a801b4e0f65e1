"""What a scenario is built from: a `Section` of keys, and each kind of value with its parser and its range."""

import re
from collections.abc import Callable, Collection, Iterable
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from ridelab.analysis.io.spelling import seconds_of_day
from ridelab.scenarios.reading.fleet.places import PLACES
from ridelab.scenarios.reading.fleet.vehicles import VEHICLE_ROLES
from ridelab.scenarios.reading.keys import Moment
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.column_names import FLOW_ROLES, ROLES
from ridelab.scenarios.reading.values.times import WEEK
from ridelab.scenarios.spec import units
from ridelab.scenarios.spec.units import excerpt
from ridelab.simulator import InputError
from ridelab.simulator.model import capacity, needs
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import suggest

LONGEST_TEXT = 200  # characters in a name or a label
MOST_KEPT = 100  # columns
HOURS_IN_A_DAY = 24
SHARES_ROUNDING = 0.0101  # three times 33% may stand for the whole
DAYS = {"all": WEEK, "weekdays": WEEK[:5], "weekends": WEEK[5:]}
_DAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday".split()
START_WORDS = ("demand", "random_depot", "recorded")  # any other text in `fleet.start` is a file's name

Depot = list[float] | dict[str, float]  # [x, y] or {"lon": ..., "lat": ...}


class Section(BaseModel):
    """A mapping of keys. An unknown key is an error, and a key whose value is null counts as left out."""

    model_config = ConfigDict(defer_build=True, extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            first_keys = ", ".join(list(cls.model_fields)[:3])
            raise ValueError(f"expected keys such as {first_keys}, not {excerpt(keys)!r}")
        if cls.model_config["extra"] == "allow":
            return keys
        for key in keys:
            if key not in cls.model_fields:
                raise UnknownKey(key, f"unknown key. {suggest(key, cls.model_fields)}")
        return {key: value for key, value in keys.items() if value is not None}


class UnknownKey(ValueError):
    """Carries the key, so that the message can name its line and not just its section's."""

    def __init__(self, key: Any, message: str) -> None:
        super().__init__(message)
        self.key = key


def accepts(*types: str) -> WithJsonSchema:
    """Tell the JSON Schema which types a key may be written as, since it cannot see that from a parser."""
    return WithJsonSchema({"type": list(types)})


def also(*types: str) -> GetPydanticSchema:
    """Tell the JSON Schema that a section has a short form, of one of these types."""
    return GetPydanticSchema(
        get_pydantic_json_schema=lambda core, usual: {"anyOf": [usual(core), {"type": list(types)}]}
    )


def within(parse: Callable[[Any], float], low: float, high: float, unit: str = "") -> Callable[[Any], float]:
    """A parser like `parse` that refuses a number below `low` or above `high`."""

    def check(value: Any) -> float:
        number = parse(value)
        if not low <= number <= high:
            raise ValueError(f"{value} is out of range; it must be from {low:,.10g} to {high:,.0f}{unit}")
        return number

    return check


def whole(low: int, high: int) -> Callable[[Any], int]:
    """A parser of whole numbers from `low` to `high`."""

    def check(value: Any) -> int:
        number = value if type(value) is int else units.number(value)  # a float would lose a long seed's digits
        if number != int(number) or number < low:
            raise ValueError(f"{value} must be a whole number, at least {low}")
        if number > high:
            raise ValueError(f"{value} is over the limit of {high:,}")
        return int(number)

    return check


def listed(value: Any) -> Any:
    """Where a list is expected, one value stands for a list of one."""
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def as_moment(value: Any) -> float | str:
    """Seconds, for a span or a time of day. A date stays text, since only the trips file can tell its time zone."""
    if isinstance(value, date):
        value = value.isoformat()
    if not isinstance(value, str) or _is_plain_span(value):
        return within(units.seconds, -limits.SECONDS, limits.SECONDS)(value)
    if _is_time_of_day(value):
        return seconds_of_day(value, units.number)
    times.moment(value)  # raises unless it is a date
    return value


def _is_plain_span(text: str) -> bool:
    """As in "90 min" or "-1.5", and not "8:30", "10.1.2015" or "4 Mar 2025"."""
    return bool(re.fullmatch(r"(?i)\s*[-+]?\d*[.,]?\d*(e[-+]?\d+)?\s*[a-z]*\s*", text))


def _is_time_of_day(text: str) -> bool:
    """As in "8:30" or "8:30:15.5", with no date."""
    return bool(re.fullmatch(r"\s*\d+:\d+(:\d+)?([.,]\d+)?\s*", text))


def _moment_or_busiest(value: Any) -> float | str:
    return value if value == "busiest" else as_moment(value)


def _time_of_day(value: Any) -> str:
    """As "07:00:00", from 07:00, 7 am or 7."""
    is_number = type(value) in (int, float)
    [seconds] = [value * 3600] if is_number else times.as_time_of_day(pa.array([str(value)]))
    if not 0 <= seconds <= times.DAY or (isinstance(value, str) and value.strip().isdecimal() and len(value) < 3):
        raise ValueError(f"{excerpt(value)} is not a time of day; write it like 07:00")
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _days(value: Any) -> list[str]:
    chosen: set[str] = set()
    for name in listed(value):
        word = str(name).strip().lower()
        found = [group for plural, group in DAYS.items() if word in (plural, plural.removesuffix("s"))]
        found += [(day[:3],) for day in _DAY_NAMES if len(word) >= 3 and day.startswith(word.removesuffix("s"))]
        if not found:
            raise ValueError(f"{excerpt(name)!r} is not a day. {suggest(name, [*DAYS, *WEEK])}")
        chosen.update(found[0])
    if not chosen:
        raise ValueError("give at least one day")
    return [day for day in WEEK if day in chosen]


def _wanted_values(value: Any) -> dict[str, list[Any]]:
    if not isinstance(value, dict):
        raise ValueError("give the values to keep for each column, as in {Status: [Completed, No-show]}")
    wanted = {str(column): listed(values) for column, values in value.items()}
    for column, values in wanted.items():
        if not values or not all(isinstance(one, str | int | float | None) for one in values):
            raise ValueError(
                f"give '{excerpt(column)}' a value to keep, or a list of them. There are no other conditions"
            )
    return wanted


def _names(value: Any) -> list[str]:
    if not all(type(name) in (str, int) for name in listed(value)):
        raise ValueError(f"{excerpt(value)} is not a name or a list of names, such as [wheelchair]")
    return list(needs.names_in(needs.as_text(listed(value))))


def _need_name(value: Any) -> str:
    names = _names(value)
    if len(names) != 1:
        raise ValueError(f"{excerpt(value)!r} is not the name of one need")
    return names[0]


def _place(value: Any) -> str:
    try:
        return capacity.kind_named(_need_name(value))
    except InputError as error:
        raise ValueError(str(error)) from None


def _other_place(value: Any) -> str:
    if (kind := _place(value)) == capacity.SEATS:
        raise ValueError("seats are not under places; they have a key of their own")
    return kind


def _no_show(value: Any) -> dict[str, list[Any]] | float:
    if isinstance(value, dict):
        return _wanted_values(value)
    try:
        return within(units.share, 0, 1)(value)
    except ValueError:
        raise ValueError("give the values that mark them, as in {Status: No Show}; or a share, as in 5%") from None


def require_whole(what: str, shares: Iterable[float]) -> None:
    """Refuse shares that do not sum to 100%."""
    shares = list(shares)
    could_be_rounded = len(set(shares)) == 1  # as thirds are
    if abs(sum(shares) - 1) > (SHARES_ROUNDING if could_be_rounded else SHARES_ROUNDING / 10):
        raise ValueError(f"{what} sum to {100 * sum(shares):.6g}%, and must sum to 100%")


def _foresight(value: Any) -> float | str:
    return "all" if value == "all" else within(units.seconds, 0, limits.SECONDS)(value)


def _time_zone(name: str) -> str:
    return times.zone_named(name).key


def _file(value: Any) -> Path | pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    if not isinstance(value, str | Path) or not str(value):
        raise ValueError(f"{value!r} is not a file name")
    return Path(value)


def _file_as_text(file: Path | pd.DataFrame) -> Any:
    return str(file) if isinstance(file, Path) else "a DataFrame"


def _known(roles: Collection[str], has_places: bool = False) -> AfterValidator:
    def check(columns: dict[str, str]) -> dict[str, str]:
        for role in columns:
            if (
                role not in roles
                and not re.fullmatch(r"(needs|offers) \d+", role)
                and not (has_places and role.startswith(PLACES))
            ):
                raise ValueError(f"'{role}' is not a role that a column can have. {suggest(role, roles)}")
        return columns

    return AfterValidator(check)


def _numbered_roles(columns: Any) -> Any:
    """Needs and offers may have a list of columns, which get the roles "needs", "needs 2" and so on.

    Places have a column for each kind, which gets a role like "places.wheelchairs".
    """
    if not isinstance(columns, dict):
        return columns
    numbered: dict[str, Any] = {}
    for role, names in columns.items():
        if role == "places":
            if not isinstance(names, dict):
                raise ValueError("give places a column for each kind, as in {places: {wheelchairs: WC Positions}}")
            numbered |= {PLACES + _other_place(kind): name for kind, name in names.items()}
            continue
        for number, name in enumerate(listed(names) if role in ("needs", "offers") else [names], start=1):
            numbered[role if number == 1 else f"{role} {number}"] = name
    return numbered


def _unit(table: dict[str, Any], choices: str) -> BeforeValidator:
    return BeforeValidator(lambda value: units.unit_name(value, table, choices))


def _text(value: Any) -> Any:
    """YAML reads a name such as 2024 as a number."""
    return str(value) if type(value) in (int, float) else value


def by_hour(value: Any) -> Any:
    """A factor for each hour. A mapping holds each factor from its hour until the next one, around the clock."""
    if isinstance(value, list | tuple) and len(value) not in (0, HOURS_IN_A_DAY):
        raise ValueError(f"give 24 factors, not {len(value)}; or a mapping from hours, like {{7: 0.7, 10: 1}}")
    if not isinstance(value, dict):
        return value
    if not value:
        return []
    as_hour = whole(0, HOURS_IN_A_DAY - 1)
    changes = {as_hour(hour): factor for hour, factor in value.items()}
    factor = changes[max(changes)]  # the evening's factor lasts past midnight
    factors = []
    for hour in range(HOURS_IN_A_DAY):
        factor = changes.get(hour, factor)
        factors.append(factor)
    return factors


def _on_duty(value: Any) -> dict[str, int]:
    """The number from each time of day on, by that time as "07:00:00"."""
    if isinstance(value, list | tuple) and len(value) == HOURS_IN_A_DAY:
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        raise ValueError('give the number from each time of day on, as in {"06:00": 4, "09:00": 2}; or 24 numbers')
    limits.check(len(value), 1440, "times of day", "Give fewer.")
    counts = {_time_of_day(time): whole(0, limits.VEHICLES)(count) for time, count in value.items()}
    if len({seconds_of_day(time) % times.DAY for time in counts}) < len(value):
        raise ValueError("a time of day is given twice")
    if counts and not any(counts.values()):
        raise ValueError("no vehicle is ever on duty")
    return counts


def _depot(value: Any) -> Depot:
    if isinstance(value, dict) and value.keys() == {"lon", "lat"}:
        lon = units.number(value["lon"])
        lat = units.number(value["lat"])
        if abs(lon) <= 180 and abs(lat) <= 90:
            return {"lon": lon, "lat": lat}
    if isinstance(value, dict) and value.keys() == {"x", "y"}:
        value = [value["x"], value["y"]]
    if isinstance(value, list | tuple) and len(value) == 2:
        as_coordinate = within(units.metres, -limits.METRES, limits.METRES)
        return [as_coordinate(part) for part in value]
    raise ValueError(f"{excerpt(value)} is not a depot; write [x, y] or {{lon: -73.98, lat: 40.75}}")


def fleet_start(value: Any) -> str | Path | list[Depot]:
    """One of `START_WORDS`, the path of a vehicles file, or a list of depots."""
    if isinstance(value, str | Path):
        return value if value in START_WORDS else Path(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    is_list_of_depots = isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple | dict)
    return [_depot(depot) for depot in value] if is_list_of_depots else [_depot(value)]


def _distinct(values: list[Any]) -> list[Any]:
    if not values or len(set(values)) < len(values):
        raise ValueError("give one value or more, each of them once")
    return values


def _use_as_text(use: Any) -> Any:
    """A policy that was given as a class, a function or an object is recorded by its name."""
    return use if isinstance(use, str) else getattr(use, "__name__", type(use).__name__)


NUMBER_OR_TEXT = accepts("number", "string")

# Quantities, held in SI units
Span = Annotated[float, BeforeValidator(within(units.seconds, 0, limits.SECONDS, " s")), NUMBER_OR_TEXT]
Length = Annotated[float, BeforeValidator(within(units.metres, 1, limits.METRES, " m")), NUMBER_OR_TEXT]
Speed = Annotated[float, BeforeValidator(within(units.speed, 0.001, 1e6, " m/s")), NUMBER_OR_TEXT]
Share = Annotated[float, BeforeValidator(within(units.share, 0, 1)), NUMBER_OR_TEXT]
Count = Annotated[int, BeforeValidator(whole(1, limits.REQUESTS))]
Factor = Annotated[float, BeforeValidator(within(units.share, 0.01, 100))]
HourlyFactors = Annotated[list[Factor], BeforeValidator(by_hour), accepts("array", "object")]
Weight = Annotated[float, BeforeValidator(within(units.share, 0, 1e9))]
HourlyWeights = Annotated[list[Weight], BeforeValidator(by_hour), accepts("array", "object")]
Scale = Annotated[float, BeforeValidator(within(units.share, 0.0001, 1000)), NUMBER_OR_TEXT]
Cost = Annotated[float, BeforeValidator(within(units.number, 0, 1e12))]

# Names and files
Text = Annotated[str, BeforeValidator(_text), Field(min_length=1, max_length=LONGEST_TEXT)]
File = Annotated[Any, PlainValidator(_file), PlainSerializer(_file_as_text)]
PolicyName = Annotated[Any, PlainSerializer(_use_as_text), accepts("string")]
Names = Annotated[list[str], BeforeValidator(_names), accepts("string", "array")]
KeptColumns = Annotated[
    list[Text],
    BeforeValidator(listed),
    Field(max_length=MOST_KEPT),
    AfterValidator(lambda names: list(dict.fromkeys(names))),
    accepts("string", "array"),
]
NeedName = Annotated[str, BeforeValidator(_need_name)]
PlaceCount = Annotated[int, BeforeValidator(whole(0, limits.PLACES))]
Places = Annotated[
    dict[Annotated[str, BeforeValidator(_other_place)], PlaceCount], Field(max_length=limits.KINDS_OF_PLACE)
]
Taken = Annotated[dict[Annotated[str, BeforeValidator(_place)], PlaceCount], Field(min_length=1)]
NoShows = Annotated[dict[str, list[Any]] | float, PlainValidator(_no_show), accepts("object", "number", "string")]
WantedValues = Annotated[dict[str, list[Any]], BeforeValidator(_wanted_values), accepts("object")]
TripsColumns = Annotated[
    dict[str, Text | None], BeforeValidator(_numbered_roles), _known([*ROLES, *FLOW_ROLES]), accepts("object")
]
VehiclesColumns = Annotated[
    dict[str, Text | None], BeforeValidator(_numbered_roles), _known(VEHICLE_ROLES, has_places=True), accepts("object")
]

# The units of files' columns, each held by its shortest name
TimeUnit = Annotated[str, _unit(units.TIME_UNITS, "s, min, h, ms or day")]
MatrixUnit = Annotated[str, _unit(units.TIME_UNITS | units.METRES, "s, min, h or ms; or for distances m, km or mi")]
ShiftUnit = Annotated[str, _unit(units.SECONDS | {"hhmm": None}, "s, min, h or hhmm")]

# Times
When = Annotated[Moment, PlainValidator(as_moment), NUMBER_OR_TEXT]
WhenOrBusiest = Annotated[Moment, PlainValidator(_moment_or_busiest), NUMBER_OR_TEXT]
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day), NUMBER_OR_TEXT]
Days = Annotated[list[str], BeforeValidator(_days), accepts("string", "array")]
TimeZone = Annotated[Text, AfterValidator(_time_zone)]
Foresight = Annotated[float | str, PlainValidator(_foresight), NUMBER_OR_TEXT]

# Fleets
Seats = Annotated[int, BeforeValidator(whole(1, limits.SEATS))]
Size = Annotated[int, BeforeValidator(whole(1, limits.VEHICLES))]
Sizes = Annotated[list[Size], BeforeValidator(listed), AfterValidator(_distinct), accepts("integer", "array")]
Ratio = Annotated[float, BeforeValidator(within(units.number, 0.01, limits.REQUESTS))]
Ratios = Annotated[list[Ratio], BeforeValidator(listed), AfterValidator(_distinct), accepts("number", "array")]
OnDuty = Annotated[dict[str, int], BeforeValidator(_on_duty), accepts("object", "array")]
OneDepot = Annotated[Any, PlainValidator(_depot), accepts("array", "object")]
FleetStart = Annotated[Any, PlainValidator(fleet_start), accepts("string", "array", "object")]
