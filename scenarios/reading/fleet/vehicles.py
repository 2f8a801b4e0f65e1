"""A vehicles file: where each starts, and perhaps its name, type, places, offers, costs, shift, breaks and end."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ridelab.analysis.manifest import Facts
from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.files.small_table import SmallTable, refuse_rows
from ridelab.scenarios.reading.fleet.places import find_places, read_places
from ridelab.scenarios.reading.fleet.shifts import (
    BREAK_NAMES,
    SHIFT_NAMES,
    Breaks,
    Column,
    Shifts,
    read_breaks,
    read_shifts,
    split_spans,
)
from ridelab.scenarios.reading.fleet.unused_columns import MEANINGS, empty_roles, guesses, left_over
from ridelab.scenarios.reading.keys import TripsKeys, VehiclesKeys
from ridelab.scenarios.reading.maps.plane import END_NAMES, POINT_NAMES, Plane
from ridelab.scenarios.reading.trip_rows.rider_columns import is_blank, names_under
from ridelab.scenarios.reading.values import doubts
from ridelab.scenarios.reading.values.extra_columns import kept_roles, typed
from ridelab.scenarios.reading.values.layouts import names_not_found
from ridelab.scenarios.reading.values.numbers import as_text
from ridelab.simulator import InputError
from ridelab.simulator.model.needs import plain_name
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Floats, Ints

RATES = ("cost_per_hour", "cost_per_km")
COSTS = (*RATES, "fixed_cost")
_SEAT_NAMES = (
    "seats capacity passengerseats passengercapacity seatingcapacity seatcapacity seatcount numseats numberofseats "
    "noofseats vehiclecapacity maxpassengers seating passengers pax"
)
_NAMES = POINT_NAMES | END_NAMES | {"seats": _SEAT_NAMES} | SHIFT_NAMES | BREAK_NAMES
_NAMES |= {"type": "type", "offers": "offers", "cost_per_hour": "costperhour", "cost_per_km": "costperkm"}
_NAMES |= {"fixed_cost": "fixedcost", "name": "vehiclename vehicleid vehicleno vehiclenumber vehid"}
_MAY_NAME_IT = r"^(vehicle|name|id|veh|van|bus|car|cab|taxi|unit|courier)( (id|no|number))?$"  # unless it has types
_TYPE_NAMES = {"type": "type vehicletype typename kind class category"}  # once the scenario has types
VEHICLE_ROLES = tuple(role for role in _NAMES if role not in ("on_time", "off_time"))  # those are only Grubhub's


@dataclass
class Vehicles:
    """A vehicles file, read. Each array has a row for each vehicle."""

    points: Floats  # in the plane
    ends: Floats  # NaN for a vehicle that has no end depot
    own: pd.DataFrame  # `name`, `type`, `seats`, `places`, `offers` and the COSTS; missing where the file does not say
    shifts: Shifts
    breaks: list[Breaks]
    facts: Facts
    extra: dict[str, np.ndarray]  # the columns of `fleet.keep`

    def __len__(self) -> int:
        return len(self.points)

    def take(self, rows: Ints) -> "Vehicles":
        """Only some rows."""

        def part(column: Column) -> Column:
            return column._replace(seconds=column.seconds[rows])

        shifts = self.shifts._replace(start=part(self.shifts.start), end=part(self.shifts.end))
        breaks = [Breaks(*map(part, each)) for each in self.breaks]
        own, extra = self.own.iloc[rows].reset_index(drop=True), {name: self.extra[name][rows] for name in self.extra}
        return Vehicles(self.points[rows], self.ends[rows], own, shifts, breaks, self.facts, extra)


def read_vehicles(path: Path, keys: VehiclesKeys, demand: TripsKeys, trips: Trips | None, plane: Plane) -> Vehicles:
    """Read a vehicles file."""
    own, keep = keys.columns, keys.keep
    names = _NAMES | _TYPE_NAMES if keys.types else _NAMES
    table = SmallTable(path, names, limits.VEHICLES, own, "fleet", demand.decimal, kept=keep, ignore=keys.ignore)
    steps = [f"read {table.name} but not '{other}'" for other in table.other_tables]
    if table.has_totals:
        steps.append("left out the last row, which holds totals")
    for role in "seats", *SHIFT_NAMES:
        written = "".join(table.text(role)) if table.has(role) and role not in own else ""
        if written and not any(map(str.isdigit, written)):  # such as a depot's name under "From"
            table.discard(role)
    steps += split_spans(table) + find_places(table)
    types = [kind.name for kind in keys.types]
    for role, values in doubts.settled_roles(guesses(table, types, trips)).items():
        table.adopt(role, values)
        steps.append(doubts.taken(values, role, MEANINGS, "fleet"))
    for one in guesses(table, types, trips):
        if one.values.is_called(_MAY_NAME_IT) and not (one.roles or table.has("name") or "name" in table.off):
            table.adopt("name", one.values)
    points = plane.points_of(table, steps)
    seats = table.optional_numbers("seats")
    bad_seats = (seats < 1) | (seats > limits.SEATS) | (seats % 1 > 0)
    refuse_rows(table.name, bad_seats, f"seats must be a whole number from 1 to {limits.SEATS:,}")
    order = demand.date_order or (trips.clock.order if trips else None)
    shifts = read_shifts(table, keys.time_unit, trips, order, steps, "date" in own)
    breaks = read_breaks(table, shifts.unit, trips, order, steps)
    extra = {name: typed(table.columns[role], name, table.mark, steps) for role, name in kept_roles(keep).items()}

    ignored = {"x", "y"} if plane.takes_degrees(table) else {"lon", "lat"}
    unused = table.unused + [title for role, title in table.titles.items() if role in ignored]
    in_doubt = guesses(table, types, trips)
    only_named = [one.values for one in in_doubt if not one.roles]
    facts: Facts = {
        "file": path.name,
        "rows": table.rows,
        "columns": {role: title for role, title in table.titles.items() if role not in ignored},
        "unused_columns": unused,
        "steps": steps,
        "notices": doubts.notices(only_named, empty_roles(table), MEANINGS, "fleet"),
        "warnings": [
            *names_not_found(table.not_found, table.header, "fleet.ignore"),
            *doubts.warnings(in_doubt, MEANINGS, "fleet"),
            *left_over(in_doubt),
        ],
    }
    return Vehicles(points, plane.ends_of(table), _own_values(table).assign(seats=seats), shifts, breaks, facts, extra)


def _own_values(table: SmallTable) -> pd.DataFrame:
    blank = np.full(table.rows, None)
    values = pd.DataFrame(
        {"name": blank, "type": blank, "places": read_places(table), "offers": blank, **dict.fromkeys(COSTS, np.nan)}
    )
    if table.has("name"):
        values["name"] = np.array([text or None for text in table.text("name")], object)
    if table.has("type"):
        spelling: dict[str, str] = {}  # a type is spelt as in its first row
        types = [spelling.setdefault(plain_name(text), text) or None for text in table.text("type")]
        values["type"] = np.array(types, object)
    if offers := [column for role, column in table.columns.items() if role.split()[0] == "offers"]:
        names = names_under("offers", table.columns, table.titles)
        names[is_blank(offers[0]) & (names == "")] = None
        values["offers"] = names
    for role in COSTS:
        if table.has(role):
            table.columns[role] = pc.replace_substring_regex(as_text(table.columns[role]), r"\p{Sc}", "")  # $ or €
            values[role] = table.numbers(role, blank=np.nan)
            if (values[role] < 0).any():
                raise InputError(f"{table.name}, row {values[role].idxmin() + 1}: a cost cannot be negative")
    return values
