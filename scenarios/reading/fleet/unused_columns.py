"""What each unused column of a vehicles file could be, going by its values."""

import re
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ridelab.analysis.stats.wording import listed
from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.files.small_table import SmallTable
from ridelab.scenarios.reading.fleet.places import PLACES
from ridelab.scenarios.reading.fleet.shifts import SHORTEST_SHIFT_S
from ridelab.scenarios.reading.values.doubts import Guess, Meaning, guess, in_yaml
from ridelab.scenarios.reading.values.likeness import CITY_DEGREES, ID_WORDS, KINDS_OF_VEHICLE, Values
from ridelab.scenarios.reading.values.time_kinds import midnights
from ridelab.scenarios.reading.values.times import DAY, HOUR
from ridelab.simulator.model.needs import plain_name
from ridelab.simulator.support.jit import Floats

MOST_SEATS = 100
MOST_FOR_A_KM = 15.0  # as a cost, unless its name says so
LONGEST_SHIFT_S = 16 * HOUR  # of those that the values alone settle
LONGEST_LENGTH_S = 12.5 * HOUR  # of those that are written as a length
LONGEST_BREAK_S = 2 * HOUR

_START, _END = r"start|begin|from|sign on|clock in|pull out", r"\bend|finish|until|till|sign off|clock out|pull in"
_BREAK = r"break|lunch|pause|meal|\brest\b"
_WHEELCHAIRS = f"{PLACES}wheelchairs"
MEANINGS = {
    "break_start": Meaning("the start of each break", rf"({_BREAK})(?!.*({_END}))"),
    "break_end": Meaning("the end of each break", _BREAK),
    "break2_start": Meaning("the start of a second break", rf"({_BREAK})(?!.*({_END}))"),
    "break2_end": Meaning("the end of a second break", _BREAK),
    "type": Meaning("each vehicle's type", r"type|^kind$|^class$|category"),
    _WHEELCHAIRS: Meaning("each vehicle's places for wheelchairs", r"wheel ?chair|\bwc\b"),
    "offers": Meaning("what each vehicle offers", r"wheel ?chair|\bwc\b|accessib|ramp|lift|equipment|features"),
    "fixed_cost": Meaning("a cost for using the vehicle at all", r"fix|daily|per day"),
    "cost_per_km": Meaning("a cost for each km", r"(cost|rate|per).*\b(km|mile)"),
    "cost_per_hour": Meaning("a cost for each hour", r"cost|rate$|wage|per hour"),
    "seats": Meaning("each vehicle's seats", r"seat|capac|passeng|pax|places"),
    "shift_start": Meaning("the start of each shift", rf"({_START})(?!.*\b(x|y|lon|lat))"),
    "shift_end": Meaning("the end of each shift", rf"({_END})(?!.*\b(x|y|lon|lat))"),
    "date": Meaning("the day of each shift", r"dat[eu]|fecha|\b(day|tag|jour|d[ií]a)\b"),
    "lon": Meaning("the longitude"),
    "lat": Meaning("the latitude"),
    "end_lon": Meaning("the longitude of an end depot"),
    "end_lat": Meaning("the latitude of an end depot"),
}
_TIME_ROLES = ("shift_start", "shift_end", "break_start", "break_end")
_MINUTES_ROLES = {"shift_start": "on_time", "shift_end": "off_time"}
_NAMES_A_VEHICLE = (
    r"^(vehicle|veh|van|bus|car|cab|taxi|unit|driver|courier|name)$|\b(x|y|lon|lat|year|odometer|battery|kwh)\b"
)


def empty_roles(table: SmallTable) -> list[str]:
    taken = {*table.columns, *table.off, *(role for role, other in _MINUTES_ROLES.items() if table.has(other))}
    if any(role.startswith(PLACES) and re.search("chair|wc", role) for role in taken):
        taken.add(_WHEELCHAIRS)
    if not table.has("break_start"):
        taken |= {"break2_start", "break2_end"}
    return [role for role in MEANINGS if role not in taken]


def guesses(table: SmallTable, types: list[str], trips: Trips | None) -> list[Guess]:
    """A guess for each unused column. `types` are the names of the scenario's."""
    unused, empty = table.unused_values(), empty_roles(table)
    settled = _settled_times(table, [values for values in unused if values.are_times], empty)
    found = []
    for values in unused:
        roles = [pair for pair in _roles(values, table, types, trips) if pair[0] in empty] if values.distinct else []
        role = settled.get(values.number) or next((role for role, is_settled in roles if is_settled), None)
        found.append(guess(values, (role for role, _ in roles), MEANINGS, role))
    return found


def left_over(guessed: list[Guess]) -> list[str]:
    """Warnings of the times and the weekdays for which there is no role."""
    unused = [one.values for one in guessed if not one.roles]
    faults = {
        "since a row has one shift. Give a further shift a row of its own, with the vehicle's name": [
            values.title for values in unused if _has_times(values)
        ],
        "so the shifts of all days are worked on each. Give each row its date": [
            values.title for values in unused if values.day_form in ("weekdays", "no year") and len(values.distinct) > 1
        ],
    }
    return [
        f"what is in {listed([repr(title[:60]) for title in titles])} is not used, {fault}. "
        f"If it does not matter, add `fleet.ignore: [{', '.join(map(in_yaml, titles))}]`"
        for fault, titles in faults.items()
        if titles
    ]


def _has_times(values: Values) -> bool:
    """A roster's other cells may say that it is a day off."""
    return values.are_times or bool(np.isfinite(values.times_of_day).any())


def _roles(values: Values, table: SmallTable, types: list[str], trips: Trips | None) -> Iterator[tuple[str, bool]]:
    """The roles that some values could have, and whether that is settled."""
    hinted = ["seats", "offers", "cost_per_hour", "cost_per_km", *([] if values.is_called(ID_WORDS) else _TIME_ROLES)]
    is_hinted = any(values.is_called(MEANINGS[role].hint) for role in hinted)
    if _has_times(values):
        yield from ((role, False) for role in _TIME_ROLES)
        if values.is_called(_BREAK):
            yield "break2_end" if values.is_called(_END) else "break2_start", False
    elif values.day_form in ("dates", "no year", "weekdays") and not np.isfinite(values.typical):
        if len(values.distinct) > 1 and _meet_the_trips(values, trips):
            yield "date", values.is_called(MEANINGS["date"].hint) and any(map(table.has, _TIME_ROLES))
    elif values.mostly(values.match(r"^\d+ ?\+ ?\d+$")):
        yield "seats", False
    elif values.degree is not None and trips and trips.crs and trips.centre and _is_near(values.degree, trips):
        for role, middle in zip(("lon", "lat"), trips.centre, strict=True):
            if abs(values.degree - middle) < CITY_DEGREES / 2:
                yield (f"end_{role}", False) if table.has("lon", "lat") else (role, True)
    elif values.mostly(values.match(r"^\p{Sc}|\p{Sc}$")):
        yield from (("cost_per_hour", False), ("cost_per_km", False), ("fixed_cost", False))
    elif np.isfinite(values.typical):
        is_other = (
            values.count_the_rows or values.is_called(f"{ID_WORDS}|{_NAMES_A_VEHICLE}") or values.degree is not None
        )
        if is_hinted or not is_other or (values.degree is not None and values.mostly(values.numbers < 1)):
            yield from ((role, False) for role in _roles_of_numbers(values, table))
    else:
        if types and values.mostly(values.text.map(plain_name).isin([plain_name(name) for name in types])):
            yield "type", True
        repeat = len(values.distinct) < values.is_given.sum() and len(values.distinct) > 1
        if values.could_be_needs or (values.are_flags and values.match("^(y|yes|true|x)$").any()):
            yield "offers", False
        is_other = values.is_called(rf"^(?!.*type).*(depot|garage|base|colou?r|{_START}|{_NAMES_A_VEHICLE})")
        is_a_kind = values.match(KINDS_OF_VEHICLE).any() or (repeat and not is_other)
        if values.are_labels and not values.are_flags and is_a_kind:
            yield "type", False


def _is_near(degree: float, trips: Trips) -> bool:
    return any(abs(degree - middle) < CITY_DEGREES / 2 for middle in trips.centre or ())


def _roles_of_numbers(values: Values, table: SmallTable) -> Iterator[str]:
    if not values.mostly(values.numbers >= 0):
        return
    if values.is_called(MEANINGS[_WHEELCHAIRS].hint) and values.are_whole(0, MOST_SEATS):
        yield _WHEELCHAIRS
    if values.is_called(MEANINGS["fixed_cost"].hint):
        yield "fixed_cost"
    if values.are_flags and (values.numbers == 0).any():
        if (values.numbers == 1).any():
            yield "offers"
    elif values.are_whole(1, MOST_SEATS) and values.typical < MOST_SEATS / 5:
        yield "seats"
    # Half of a shift or a break is the likeliest to lack its other half.
    halves = [
        role for role, other in zip(_TIME_ROLES, np.array(_TIME_ROLES)[[1, 0, 3, 2]], strict=True) if table.has(other)
    ]
    yield from halves
    if table.has("on_time") != table.has("off_time"):
        yield from _MINUTES_ROLES
    if values.numbers.any():
        if values.typical < MOST_FOR_A_KM or values.is_called(MEANINGS["cost_per_km"].hint):
            yield "cost_per_km"
        if values.typical < MOST_FOR_A_KM * 20 or values.is_called("cost|wage|rate"):
            yield "cost_per_hour"
        if values.typical < 2 * DAY and not values.is_called("cost"):
            yield from _TIME_ROLES
        if values.are_whole(0, 366) and len(values.distinct) > 1:
            yield "date"


def _meet_the_trips(values: Values, trips: Trips | None) -> bool:
    if not (trips and trips.clock.dated) or trips.clock.calendar:
        return values.day_form == (trips.clock.calendar.form if trips and trips.clock.calendar else "dates")
    days = [midnights(values.column, order, None) for order in ("dmy", "mdy")]
    return any((np.abs(np.array(days) - window.zero) < 2 * DAY).any() for window in trips.windows)


def _settled_times(table: SmallTable, unused: list[Values], empty: list[str]) -> dict[int, str]:
    """The role of each unused column of times, by its number, if with the used ones they make a shift and a break.

    They do if each break lies in its shift, each has a usual length, and no other order of the columns does that too.
    """
    known = {
        role: Values("", 0, table.columns[role][table.sample], table.mark) for role in _TIME_ROLES if table.has(role)
    }
    roles = [role for role in _TIME_ROLES[: len(known) + len(unused)] if role in empty]
    if len(known) + len(unused) not in (2, 4) or len(roles) != len(unused) or not unused:
        return {}
    orders = [order for order in permutations(unused) if _make_a_duty(known | dict(zip(roles, order, strict=True)))]
    as_named = [order for order in orders if all(map(_may_be_called, order, roles))]
    if len(as_named) > 1 and not known:  # 06:00 and 18:00 could be a night's shift too, but hardly in that order
        as_named = [
            (start, end, *others)
            for start, end, *others in as_named
            if start.number < end.number and end.mostly(_seconds(end) > _seconds(start))
        ]
    if len(as_named) != 1:
        return {}
    found = dict(zip(roles, as_named[0], strict=True))
    end = found.get("shift_end")
    if (
        end
        and len(known) + len(found) == 2
        and not end.is_called(_END)
        and np.nanmedian(_seconds(end)) < LONGEST_LENGTH_S
    ):
        return {}  # it could be the shift's length
    return {values.number: role for role, values in found.items()}


def _may_be_called(values: Values, role: str) -> bool:
    hinted = next(
        (other for other in MEANINGS if other in _TIME_ROLES and values.is_called(MEANINGS[other].hint)), role
    )
    return hinted == role or (values.is_called(_BREAK) and "break" in role)


def _seconds(values: Values) -> Floats:
    return np.fmax(values.stamps(), values.times_of_day)


def _make_a_duty(columns: dict[str, Values]) -> bool:
    first = _seconds(columns["shift_start"])
    after_s = [_seconds(columns[role]) - first for role in _TIME_ROLES[1:] if role in columns]
    end, *pause = (each if (first > 2 * DAY).any() and (abs(each) < 2 * DAY).any() else each % DAY for each in after_s)
    if np.isnan(end).all() or not SHORTEST_SHIFT_S <= np.nanmedian(end) <= LONGEST_SHIFT_S:
        return False
    if not pause:
        return True
    begins, ends = pause
    return columns["break_end"].mostly((begins < ends) & (ends <= begins + LONGEST_BREAK_S) & (ends <= end))
