"""Settling which column has which role. A name only suggests a role: the column's values must bear it out."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.scenarios.reading.files.formats.base import Source
from ridelab.scenarios.reading.files.formats.header import column_numbers
from ridelab.scenarios.reading.keys import TripsKeys
from ridelab.scenarios.reading.trip_rows.row_counts import Account
from ridelab.scenarios.reading.values import geometries, times
from ridelab.scenarios.reading.values.column_names import ENDS, FLOW_ROLES, ROLES, about, plain
from ridelab.scenarios.reading.values.layouts import (
    Columns,
    Layout,
    Numbers,
    identify,
    listing,
    named_columns,
    numbers_by_name,
    what_is_missing,
)
from ridelab.scenarios.reading.values.numbers import as_numbers, as_text, decimal_mark
from ridelab.scenarios.reading.values.projection import MAX_LON, has_taxis
from ridelab.scenarios.reading.values.time_kinds import EARLIEST_UNIX_S, SAMPLE_ROWS, holds_stamps, midnights
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

MOST_SAMPLED_COLUMNS = 200
MOST = 0.5  # the share of a column's values that must be of a kind
CITY_DEGREES = 2.0  # most of a city's longitudes, or latitudes, lie within this

_AMOUNTS = {*FLOW_ROLES["count"], *FLOW_ROLES["rate"]}
_MAY_BE_RELEASE = re.compile(r"(?i)^(?!.*(address|street|zone|place|name))(.*(pick|request|ready|depart))")
_PARTNERS = {"start": "end", "pickup": "dropoff"}  # these names may be a time's, or a place's

# What to say of an unused column, by a pattern for its plain name.
ADVICE = {
    r"^(no|num|number|total|n)?(of)?(passengers?|pax|riders|people|persons|party|group|seats)(count|size|num)?$": (
        "Each request takes one seat, unless you name it as demand.columns.party"
    ),
    r"(latest|deadline|due)\w*(pick|pu|depart)|(pick|pu|depart)\w*(latest|deadline|due|by$)": (
        "If it says when each pickup is due, name it as demand.columns.latest_pickup"
    ),
    r"deadline|latest|arriveby|appointment|^appt|due(time|at|by)?$": (
        "If it says when each drop-off is due, name it as demand.columns.arrive_by"
    ),
    r"wheelchair|mobility|accessib|specialneed|^wavrequest": (
        "If it says what riders need of a vehicle, name it as demand.columns.needs"
    ),
    r"^(book|reserv|creat|submi|placed|placement|orderplaced)\w*(time|timestamp|date|at|on)$|^created$": (
        "If it says when each request was placed, name it as demand.columns.booked"
    ),
    r"^(request|rq|call|schedul|promis|earliest)\w*(time|timestamp|at|pickup)$": (
        "If it says when riders were ready, name it as demand.columns.release"
    ),
    r"duration|elapsed": "If it says how long each ride took, name it as demand.columns.duration",
}
_BARE_ENDS = [
    pair.split("/") for pair in "origin/destination originid/destinationid from/to source/target o/d start/end".split()
]


def find_columns(source: Source, demand: TripsKeys, account: Account) -> Columns:
    """A table's roles: those that the user named, and then those that its names and values agree on."""
    values = _FirstRows(source)
    own = named_columns(source.name, source.header, demand.columns, "demand.columns")
    columns = identify(source.name, source.header, own, values.fit)
    has_header = source.header != column_numbers(len(source.header))
    if not has_header and what_is_missing(columns):
        found = {role: number for role, number in values.plain_roles().items() if number not in own.values()}
        columns = identify(source.name, source.header, found | own, values.fit)
        if found:
            columns = replace(columns, layout=Layout("no header"))
            account.steps.append("the file has no header, so its columns are known by their values and numbers")
            account.notices += values.doubt_about_latitude(found)
    if stops := _ends_by_id(columns, demand):
        others = {role: number for role, number in own.items() if not role.endswith("_zone")}
        columns = identify(source.name, source.header, stops | others, values.fit)
        values.misfits.clear()  # those ids are used after all
    _require_complete(source.name, columns, values, has_header)
    if columns.has_only_appointments and (times_unused := [*filter(_MAY_BE_RELEASE.search, columns.unused())]):
        account.doubts.append(
            f"every release is worked out from the appointment. If '{times_unused[0][:40]}' says when riders were "
            "ready, name it as demand.columns.release"
        )
    account.steps += [f"{reason}, so it is not used" for reason in values.misfits]
    return columns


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


def unused_notices(columns: Columns) -> list[str]:
    """A notice for each unused column that looks as if it matters."""
    advice = {pattern: text for pattern, text in ADVICE.items() if text.rpartition(".")[2] not in columns.roles}
    if columns.roles["release"] == columns.roles.get("pickup") or columns.has_only_appointments:  # only stand-ins
        advice |= {pattern: text for pattern, text in ADVICE.items() if text.endswith(".release")}
    return list(about(columns.unused(), advice))


def _require_complete(name: str, columns: Columns, values: "_FirstRows", has_header: bool) -> None:
    missing = "; ".join(what_is_missing(columns))
    if columns.layout.name == "NYC FHV" and "destination" in missing:
        raise InputError(
            f"{name} has no destinations: TLC's FHV files record them only from mid-2017. Use a later month"
        )
    if missing and not has_header:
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
        raise InputError(
            f"{name} has no column for {missing}. Its columns are: {listing(columns.header)}.{misfits} "
            "Name yours under demand.columns, as in columns: {release: my_time}"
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
        numbers = list(range(min(len(self._names), MOST_SAMPLED_COLUMNS)))
        empty = [pa.array([], pa.string())] * len(numbers)
        batch = next((batch for batch in self._source.batches(numbers) if len(batch[0])), empty)
        return [column[:SAMPLE_ROWS] for column in batch]

    def first_row(self) -> list[str]:
        return [text for column in self._columns for text in as_text(column[:1]).to_pylist()]

    def _numbers(self, number: int) -> Floats:
        column = self._columns[number]
        return as_numbers(column, decimal_mark([], self._source.name, self._source.sample or self.first_row()))

    # Names that leave a doubt

    def fit(self, role: str, number: int, roles: Numbers) -> bool:
        """Whether a column's values can have the role that its name suggests."""
        if number >= MOST_SAMPLED_COLUMNS:
            return True
        if role == "path" or role.endswith("_point"):
            return geometries.holds(self._columns[number], role == "path", self._names[number])
        if role == "pickup" and self._names[number] in _PARTNERS:
            return self._holds_times(number, roles)
        if role == "pickup" and self._names[number] in ROLES["date"]:
            has_appointments = "arrive_by" in roles or self._column_called(ROLES["arrive_by"]) is not None
            return not (("release" in roles or has_appointments) and self._holds_only_dates(number))
        return True

    def _holds_only_dates(self, number: int) -> bool:
        column = self._columns[number]
        days = midnights(column, times.date_evidence(column).likely_order, None)
        clock = np.where(np.isfinite(numbers := self._numbers(number)), numbers * times.DAY, self._moments(number))
        return bool(np.isfinite(days).mean() > MOST and not (clock % times.DAY > 0).any())

    def _holds_times(self, number: int, roles: Numbers) -> bool:
        column = self._columns[number]
        if holds_stamps(column) or not len(column):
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
        return next((number for number, name in enumerate(self._names[:MOST_SAMPLED_COLUMNS]) if name in names), None)

    # No names at all

    def plain_roles(self) -> Numbers:
        """The roles, if there are just one or two columns of times and two pairs of coordinates. Otherwise none."""
        numbers = range(len(self._columns))
        moments = {number: self._moments(number) for number in numbers}
        time_columns = [number for number in numbers if np.isfinite(moments[number]).mean() > MOST]
        degrees = {number: middle for number in numbers if (middle := self._typical_degree(number)) is not None}
        if len(time_columns) not in (1, 2) or len(degrees) != 4:
            return {}
        if np.nanmedian(moments[time_columns[-1]] - moments[time_columns[0]]) < 0:
            time_columns.reverse()
        first, *others = degrees
        twin = min(others, key=lambda number: abs(degrees[number] - degrees[first]))
        second, last = (number for number in others if number != twin)
        if max(abs(degrees[first] - degrees[twin]), abs(degrees[second] - degrees[last])) > CITY_DEGREES:
            return {}
        if not has_taxis(latitude=degrees[second]):
            first, twin, second, last = second, last, first, twin
        coordinates = {"origin_lon": first, "origin_lat": second, "destination_lon": twin, "destination_lat": last}
        return dict(zip(["pickup", "dropoff"], time_columns, strict=False)) | coordinates

    def doubt_about_latitude(self, roles: Numbers) -> list[str]:
        """A notice, unless the column that was taken for the longitude cannot be a latitude."""
        longitude = self._typical_degree(roles["origin_lon"]) if "origin_lon" in roles else None
        if longitude is None or not has_taxis(latitude=longitude):
            return []
        return [
            f"column {roles['origin_lon'] + 1} ({longitude:.2f}) is taken for a longitude, but could be a latitude. "
            "If it is one, name the four coordinates' columns under demand.columns"
        ]

    def _moments(self, number: int) -> Floats:
        """A column's dates with times of day, or its Unix times. NaN for anything else."""
        column = self._columns[number]
        if holds_stamps(column):
            return times.as_stamps(column, times.date_evidence(column).likely_order).clock
        seconds = self._numbers(number)
        seconds = np.where(seconds > times.LATEST, seconds / 1000, seconds)
        return np.where((seconds > EARLIEST_UNIX_S) & (seconds < times.LATEST), seconds, np.nan)

    def _typical_degree(self, number: int) -> float | None:
        """The middle of a column that could be a city's longitudes or latitudes. A fare has too few decimals."""
        values = self._numbers(number)
        values = values[np.isfinite(values) & (values != 0)]
        if len(values) <= MOST * len(self._columns[number]) or np.allclose(values, values.round(2), rtol=0, atol=1e-9):
            return None
        low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
        return float(middle) if high - low < CITY_DEGREES and abs(middle) <= MAX_LON else None
