"""Settling which column has which role. A name only suggests a role: the column's values must bear it out."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.scenarios.reading.files.formats.base import Source
from ridelab.scenarios.reading.files.formats.header import column_numbers
from ridelab.scenarios.reading.keys import TripsKeys
from ridelab.scenarios.reading.trip_rows.row_counts import Account
from ridelab.scenarios.reading.trip_rows.unused_columns import MEANINGS, NEAR_DEGREES
from ridelab.scenarios.reading.values import doubts, geometries, times
from ridelab.scenarios.reading.values.column_names import ENDS, FLOW_ROLES, ROLES, TIME_ROLES, plain
from ridelab.scenarios.reading.values.layouts import (
    Columns,
    Layout,
    Numbers,
    identify,
    ignored_columns,
    listing,
    named_columns,
    names_not_found,
    numbers_by_name,
    what_is_missing,
)
from ridelab.scenarios.reading.values.likeness import CITY_DEGREES, KINDS_OF_VEHICLE, MOST_COLUMNS, Values
from ridelab.scenarios.reading.values.numbers import as_text, decimal_mark
from ridelab.scenarios.reading.values.projection import has_taxis
from ridelab.scenarios.reading.values.time_kinds import SAMPLE_ROWS, holds_stamps
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

MOST = 0.5  # the share of a column's values that must be of a kind

_AMOUNTS = {*FLOW_ROLES["count"], *FLOW_ROLES["rate"]}
_PARTNERS = {"start": "end", "pickup": "dropoff"}  # these names may be a time's, or a place's
_BARE_ENDS = [
    pair.split("/") for pair in "origin/destination originid/destinationid from/to source/target o/d start/end".split()
]


def find_columns(source: Source, demand: TripsKeys, account: Account) -> Columns:
    """A table's roles: those that the user named, and then those that its names and values agree on."""
    header = source.header
    values = _FirstRows(source)
    own = named_columns(source.name, header, demand.columns, "demand.columns")
    ignored = ignored_columns(header, demand.ignore, own, "demand.ignore")
    account.doubts += names_not_found(ignored, header, "demand.ignore") if len(demand.file) == 1 else []
    off = frozenset(role for role, column in demand.columns.items() if column is None)
    given = Columns(Layout(""), header, own, off, frozenset(number for each in ignored.values() for number in each))
    columns = identify(source.name, given, values.fit)
    if stops := _ends_by_id(columns, demand):
        given = replace(given, roles=stops | {role: number for role, number in own.items() if "_zone" not in role})
        columns = identify(source.name, given, values.fit)
        values.misfits.clear()  # those ids are used after all
    if what_is_missing(columns) and header == column_numbers(len(header)):
        found = {role: number for role, number in values.plain_roles().items() if number not in own.values()}
        columns = identify(source.name, replace(given, roles=found | own), values.fit)
        if found:
            columns = replace(columns, layout=Layout("no header"))
            account.steps.append("the file has no header, so its columns are known by their values and numbers")
            account.notices += values.doubt_about_latitude(found)
    elif what_is_missing(columns) or columns.has_coordinates("origin") != columns.has_coordinates("destination"):
        for role, column in _settled_by_values(columns, values.unused(columns), values.of).items():
            columns = columns.having({role: column.number} | ({"release": column.number} if role == "pickup" else {}))
            account.steps.append(doubts.taken(column, role, MEANINGS, "demand"))
            if role == "pickup" and not (
                {"dropoff", "arrive_by", "booked"} & set(columns.roles) or column.is_called("time")
            ):
                account.doubts.append(
                    f"'{column.title[:60]}' has the file's only times, so each rider is taken to be ready then. "
                    f"If that is so, add the line `demand.columns.pickup: {doubts.in_yaml(column.title)}`"
                )
        for end in filter(columns.has_coordinates, ENDS):
            columns = columns if f"{end}_stop" in own else columns.without(f"{end}_stop")
    _require_complete(source.name, columns, values)
    account.steps += [f"{reason}, so it is not used" for reason in values.misfits]
    return columns


def _settled_by_values(columns: Columns, unused: list[Values], of: Callable[[int], Values]) -> dict[str, Values]:
    """Those of the missing roles that only one column could have: the only time, or a coordinate's only twin."""
    found = {}
    times_left = [values for values in unused if values.are_times]
    if "release" not in columns.roles and len(times_left) == 1 and not columns.off & {"pickup", "release"}:
        [only] = times_left
        is_another = any(only.is_called(MEANINGS[role].hint) for role in ("dropoff", "arrive_by", "booked"))
        if not is_another and not {"(", "["} & set(only.title):  # a note in brackets may change its meaning
            found["pickup"] = only
    for (end, other), part in product((ENDS, ENDS[::-1]), ("lon", "lat")):
        has_half = f"{end}_lon" in columns.roles or f"{end}_lat" in columns.roles
        if has_half and f"{end}_{part}" not in {*columns.roles, *columns.off} and f"{other}_{part}" in columns.roles:
            middle = of(columns.roles[f"{other}_{part}"]).degree or np.nan
            twins = [values for values in unused if abs((values.degree or np.nan) - middle) < NEAR_DEGREES]
            if len(twins) == 1 and twins[0] not in found.values():
                found[f"{end}_{part}"] = twins[0]
    return found


def _proposal(columns: Columns, unused: list[Values]) -> str:
    """The line that names the missing columns, as far as their values and their order suggest them."""
    found: dict[str, Values] = {}
    if "release" not in columns.roles:
        found |= _times(unused)
    degrees = [values for values in unused if values.degree is not None]
    unplaced = [end for end in ENDS if not columns.has_coordinates(end)]
    if len(unplaced) == len(ENDS) or len(degrees) == 2:
        pairs_found = _coordinates(degrees * (3 - len(unplaced)) if unplaced else [])
        found |= {role: values for role, values in pairs_found.items() if role.startswith(tuple(unplaced))}
    pairs = [f"{role}: {doubts.in_yaml(values.title)}" for role, values in found.items() if role not in columns.roles]
    return f"`demand.columns: {{{', '.join(pairs)}}}`" if pairs else ""


def _times(unused: list[Values]) -> dict[str, Values]:
    """The roles that the names of some columns of times suggest, or else those that their order in time does."""
    unused = [values for values in unused if len(values.distinct) > 1 or len(values.column) == 1]
    times_left = [values for values in unused if values.are_times]
    times_left = [values for values in times_left if np.isnan(values.typical)] or times_left  # 0925 may be a date
    times_left.sort(key=lambda values: -values.is_given.sum())
    found: dict[str, Values] = {}
    for values in times_left:
        if role := next((role for role in TIME_ROLES if values.is_called(MEANINGS[role].hint)), None):
            found.setdefault(role, values)
    calls = [values for values in times_left if values.is_called("ready|call") and not values.is_given.all()]
    if calls and "release" in found and found["release"] not in calls:  # only those without a booking call
        found |= {"promised": found["release"], "release": calls[0]}
    others = [values for values in times_left if values not in found.values()]
    if not times_left:
        others = [values for values in unused if np.isfinite(values.typical) and values.is_called("time")][:1]
    if others and "release" not in found:
        moments = [np.fmax(values.stamps(), values.times_of_day) for values in others]
        order = np.argsort([np.nanmedian(np.append(each - moments[0], 0)) for each in moments], kind="stable")
        roles = ["pickup", "dropoff"] if len(others) == 2 and not found else ["release"]
        found |= {role: others[position] for role, position in zip(roles, order, strict=False)}
    return found


def _coordinates(degrees: list[Values]) -> dict[str, Values]:
    """The roles of two pairs of coordinates. The origin comes first, and so does a longitude unless that cannot be."""
    if len(degrees) != 4:
        return {}
    middle = {values: values.degree or 0.0 for values in degrees}
    first, *others = degrees
    twin = min(others, key=lambda values: abs(middle[values] - middle[first]))
    others.remove(twin)
    second, last = others
    if max(abs(middle[first] - middle[twin]), abs(middle[second] - middle[last])) > CITY_DEGREES:
        return {}
    if not has_taxis(latitude=middle[second]) or (has_taxis(latitude=middle[first]) and first.is_called("lat|breit")):
        first, twin, second, last = second, last, first, twin
    return {"origin_lon": first, "origin_lat": second, "destination_lon": twin, "destination_lat": last}


def _ends_by_id(columns: Columns, demand: TripsKeys) -> Numbers:
    """Where there are stops or nodes to look them up in, columns with a bare name such as `start` hold their ids."""
    if any(map(columns.has_coordinates, ENDS)) or not (demand.stops or demand.network):
        return {}
    if demand.stops and not demand.zones and all(f"{end}_zone" in columns.roles for end in ENDS):
        return {f"{end}_stop": columns.roles[f"{end}_zone"] for end in ENDS}
    numbers = numbers_by_name(columns.header)
    for pair in [] if any(map(columns.zone_kinds, ENDS)) else _BARE_ENDS:
        if all(name in numbers for name in pair):
            return {f"{end}_stop": numbers[name][0] for end, name in zip(ENDS, pair, strict=True)}
    return {}


def _require_complete(name: str, columns: Columns, values: "_FirstRows") -> None:
    missing = "; ".join(what_is_missing(columns))
    if columns.layout.name == "NYC FHV" and "destination" in missing:
        raise InputError(
            f"{name} has no destinations: TLC's FHV files record them only from mid-2017. Use a later month"
        )
    if missing and columns.header == column_numbers(len(columns.header)):
        raise InputError(
            f"{name} has no header, and its values do not show which column is {missing}. "
            f"Its first row is: {listing(values.first_row())}. "
            "Name the columns by number, from 1, under demand.columns, as in columns: {release: 2}"
        )
    names = set(numbers_by_name(columns.header))
    if missing and all(names.intersection(FLOW_ROLES[f"{end}_zone"]) for end in ENDS) and names & _AMOUNTS:
        raise InputError(f"{name} has counts between zones, and needs their polygons: give --zones FILE (demand.zones)")
    if missing:
        misfits = "".join(f" Note that {reason}." for reason in values.misfits)
        cure = "Name yours under demand.columns, as in columns: {release: my_time}"
        if line := _proposal(columns, values.unused(columns)):
            cure = f"The values suggest this line for the scenario; check it, and add it: {line}"
        raise InputError(
            f"{name} has no column for {missing}. Its columns are: {listing(columns.header)}.{misfits} {cure}"
        )
    if all(map(columns.pair, ENDS)) and columns.in_degrees("origin") != columns.in_degrees("destination"):
        raise InputError(f"{name} gives one end in degrees and the other as x and y; use the same for both")


class _FirstRows:
    """The first rows of a table. They are read only if some name leaves a doubt.

    Attributes:
        misfits: Why each column that is named like a time is not one.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._names = [plain(name) for name in source.header]
        self.misfits: list[str] = []

    @cached_property
    def _columns(self) -> list[pa.Array]:
        numbers = list(range(min(len(self._names), MOST_COLUMNS)))
        empty = [pa.array([], pa.string())] * len(numbers)
        batch = next((batch for batch in self._source.batches(numbers) if len(batch[0])), empty)
        return [column[:SAMPLE_ROWS] for column in batch]

    def first_row(self) -> list[str]:
        return [text for column in self._columns for text in as_text(column[:1]).to_pylist()]

    @cached_property
    def _values(self) -> list[Values]:
        mark = decimal_mark([], self._source.name, self._source.sample or self.first_row())
        return [
            Values(self._source.header[number], number, column, mark) for number, column in enumerate(self._columns)
        ]

    def of(self, number: int) -> Values:
        return self._values[number] if number < len(self._values) else Values("", number, pa.array([""]), None)

    def unused(self, columns: Columns) -> list[Values]:
        return [values for values in self._values if values.number not in {*columns.roles.values(), *columns.ignored}]

    def _numbers(self, number: int) -> Floats:
        return self.of(number).numbers

    # Names that leave a doubt

    def fit(self, role: str, number: int, roles: Numbers) -> bool:
        """Whether a column's values can have the role that its name suggests."""
        if number >= MOST_COLUMNS:
            return True
        if role == "vehicle" and self._names[number] == "vehicle":
            return not self.of(number).mostly(self.of(number).match(KINDS_OF_VEHICLE))
        if role == "path" or role.endswith("_point"):
            return geometries.holds(self._columns[number], role == "path", self._names[number])
        if role == "pickup" and self._names[number] in _PARTNERS:
            return self._holds_times(number, roles)
        if role == "pickup" and self._names[number] in ROLES["date"]:
            has_appointments = "arrive_by" in roles or self._column_called(ROLES["arrive_by"]) is not None
            has_others = "release" in roles or has_appointments or any(values.are_times for values in self._values)
            return not (self._holds_only_dates(number) and (has_others or np.isnan(self.of(number).typical)))
        return True

    def _holds_only_dates(self, number: int) -> bool:
        return self.of(number).day_form is not None

    def _holds_times(self, number: int, roles: Numbers) -> bool:
        column = self._columns[number]
        if holds_stamps(column) or self.of(number).are_times or not len(column):
            return True
        if np.isnan(times.as_elapsed(column, ",")).all() and np.isnan(times.as_elapsed(column)).all():
            return False  # an address, or a point
        if self._are_ids(number, roles):
            self.misfits.append(f"the column '{self._source.header[number]}' holds ids of places and not times")
            return False
        return True

    def _are_ids(self, number: int, roles: Numbers) -> bool:
        """Whole numbers are ids if as times they would run backwards, or if each belongs to one place."""
        values = self._numbers(number)
        if not (values % 1 == 0).all():
            return False
        if "release" in roles and (values < self._numbers(roles["release"])).mean() > 0.2:
            return True
        partner = self._column_called([_PARTNERS[self._names[number]]])
        if partner is not None and (self._numbers(partner) < values).mean() > 0.1:
            return True
        place = self._column_called([*ROLES["origin_x"], *ROLES["origin_lon"]])
        if place is None:
            return False
        pairs = pd.DataFrame({"value": values, "place": as_text(self._columns[place]).to_pylist()}).drop_duplicates()
        return 1 < len(pairs) <= len(values) / 2 and pairs.value.is_unique and pairs.place.is_unique

    def _column_called(self, names: list[str]) -> int | None:
        return next((number for number, name in enumerate(self._names[:MOST_COLUMNS]) if name in names), None)

    # No names at all

    def plain_roles(self) -> Numbers:
        """The roles, if there are just one or two columns of times and two pairs of coordinates. Otherwise none."""
        moments = {values.number: values.stamps() for values in self._values}
        time_columns = [number for number in moments if np.isfinite(moments[number]).mean() > MOST]
        coordinates = _coordinates([values for values in self._values if values.degree is not None])
        if len(time_columns) not in (1, 2) or not coordinates:
            return {}
        if np.nanmedian(moments[time_columns[-1]] - moments[time_columns[0]]) < 0:
            time_columns.reverse()
        roles = dict(zip(["pickup", "dropoff"], time_columns, strict=False))
        return roles | {role: values.number for role, values in coordinates.items()}

    def doubt_about_latitude(self, roles: Numbers) -> list[str]:
        """A notice, unless the column that was taken for the longitude cannot be a latitude."""
        longitude = self.of(roles["origin_lon"]).degree if "origin_lon" in roles else None
        if longitude is None or not has_taxis(latitude=longitude):
            return []
        return [
            f"column {roles['origin_lon'] + 1} ({longitude:.2f}) is taken for a longitude, but could be a latitude. "
            "If it is one, name the four coordinates' columns under demand.columns"
        ]
