"""The record of a run: a few tables, from which every figure is derived."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ridelab.simulator.core.state import CANCELLED, NO_SHOW, NONE, ON_BOARD, REJECTED, SERVED, UNSERVABLE, WALKED
from ridelab.simulator.drives.metric import paired_metres
from ridelab.simulator.drives.places import X, Y
from ridelab.simulator.model.requests import RECORDED, Walks
from ridelab.simulator.model.world import World, has_batteries, is_in_warmup
from ridelab.simulator.support.jit import Floats
from ridelab.simulator.timetable import Terms

TABLES = ("requests", "legs", "vehicles")
# The columns that the tables of earlier releases may lack, each with the value that all their rows had.
LATER_REQUEST_COLUMNS = {
    "party": 1,
    "needs": "",
    "latest_pickup_s": np.nan,
    "arrive_by_s": np.nan,
    "wait_target_s": np.nan,
    "reason": "",
    "direct_m": np.nan,
    "delivery_target_s": np.nan,
    **{f"recorded_{name}": unknown for name, unknown in RECORDED.items()},
    "promised_s": np.nan,
    "earliest_pickup_s": np.nan,
    "earliest_dropoff_s": np.nan,
    "takes": "",
    "placed_needs": "",
    "walk_s": 0.0,
    "walk_before_s": 0.0,
    **{f"{end}_door_{axis}": np.nan for end in ("origin", "destination") for axis in "xy"},
}
ENERGY_COLUMNS = "battery_kwh reserve_kwh kwh_per_km start_kwh end_kwh standing_kwh energy_cost".split()
LATER_VEHICLE_COLUMNS = {
    "type": "",
    "offers": "",
    "break_start_s": np.nan,
    "break_end_s": np.nan,
    "return_to_start": False,
    "cost_per_hour": np.nan,
    "cost_per_km": np.nan,
    "service_end_s": np.nan,
    "clock_s": 0.0,
    "pay_per_order": np.nan,
    "guaranteed_pay_per_hour": np.nan,
    "vehicle_name": "",
    "places": "",
    "end_x": np.nan,
    "end_y": np.nan,
    "fixed_cost": np.nan,
    **dict.fromkeys(ENERGY_COLUMNS, np.nan),
}
NO_STOP_IN_REACH, BEYOND_RANGE = "no stop is in reach", "the ride is beyond any battery's range"  # reasons
_FIRST_REQUEST_COLUMNS = (  # of release 1.0
    "id release_s origin_x origin_y destination_x destination_y status vehicle pickup_s dropoff_s left_s booked_s "
    "direct_s warmup"
).split()
# Release 1.0 stored none of these, and only an electric fleet has the last two.
OPTIONAL_TABLES = ("assignments", "charges", "stations")
_DERIVED_COLUMNS = ("wait_s", "latency_s", "geometry")  # which the analysis adds to the requests


@dataclass(frozen=True, repr=False)
class Run:
    """The record of one simulation. Times are seconds from its start, and coordinates are planar metres.

    Attributes:
        requests: A row for each request: its `id`, `release_s`, `status`, `vehicle`, `pickup_s`, `dropoff_s` and more.
        legs: A row for each drive: its `vehicle`, when and where it began and ended, and the riders `onboard`.
        vehicles: A row for each vehicle: where it started, its `type`, `seats`, shift and more.
        cpu_s: The CPU seconds that the simulation and its policy took, without compiling.
        facts: What the policy's own `facts` method returned.
        crs: The coordinate system of its plane, such as "EPSG:32618", if it is a stored run of trips on the globe.
        assignments: A row for each time that a request was given to a vehicle or taken off one, in order: the
            `time_s`, the request's `id`, and the `vehicle`, which is missing where it was taken off. None for a run
            that release 1.0 stored.
        charges: For an electric fleet, a row for each visit to a station: the `vehicle`, the `station`, `arrive_s`,
            `start_s`, `end_s`, `kwh` and more. Otherwise None.
        stations: For an electric fleet, a row for each station: its `name`, `x`, `y`, `plugs` and `power_kw`.
    """

    requests: pd.DataFrame
    legs: pd.DataFrame
    vehicles: pd.DataFrame
    cpu_s: float = np.nan
    facts: dict[str, float | str] = field(default_factory=dict)
    crs: str | None = None
    assignments: pd.DataFrame | None = None
    charges: pd.DataFrame | None = None
    stations: pd.DataFrame | None = None

    def __repr__(self) -> str:
        served = (self.requests.status == "served").sum()
        return f"<Run: {served:,} of {len(self.requests):,} requests served by {len(self.vehicles):,} vehicles>"

    def _repr_html_(self) -> str:
        return self.requests.to_html(max_rows=10, float_format="{:.1f}".format)


def with_all_columns(run: Run) -> Run:
    """A run whose tables have every column of today's, even if an earlier release stored it."""

    def completed(table: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
        missing = {name: value for name, value in columns.items() if name not in table}
        return table.assign(**missing) if missing else table

    requests = completed(run.requests, LATER_REQUEST_COLUMNS)
    return replace(run, requests=requests, vehicles=completed(run.vehicles, LATER_VEHICLE_COLUMNS))


def kept_columns(requests: pd.DataFrame) -> list[str]:
    """The names of the user's own columns."""
    return [
        name for name in requests if name not in {*_FIRST_REQUEST_COLUMNS, *LATER_REQUEST_COLUMNS, *_DERIVED_COLUMNS}
    ]


def times_off(vehicles: pd.DataFrame, kinds: str = "break|gap") -> tuple[Floats, Floats]:
    """The starts and the ends of the breaks and of the gaps between shifts, a row for each vehicle. NaN for none."""
    names = [name.removesuffix("_start_s") for name in vehicles if re.fullmatch(rf"({kinds})\d*_start_s", str(name))]
    names = [name for name in names if f"{name}_end_s" in vehicles]
    start_s, end_s = (vehicles[[f"{name}_{side}_s" for name in names]].to_numpy(float) for side in ("start", "end"))
    return start_s, end_s


def asked_s(requests: pd.DataFrame) -> pd.Series:
    """When each rider was to be fetched: at the promise, or else at the release. No policy changes that."""
    return requests.promised_s.fillna(requests.release_s) if "promised_s" in requests else requests.release_s


def tabulate(
    world: World,
    terms: Terms,
    records: np.ndarray,
    reasons: dict[int, str],
    legs: np.ndarray,
    log: np.ndarray,
    cpu_s: float,
    facts: dict[str, float | str],
) -> Run:
    """The tables, from the engine's records. `terms`, `records`, `reasons` and `log` go by the world's rows."""
    legs_by_vehicle = pd.DataFrame(legs.take(np.argsort(legs["vehicle"], kind="stable")))
    requests = _with_extra(_requests_table(world, terms, records, reasons), world.requests.extra, LATER_REQUEST_COLUMNS)
    vehicles = _with_extra(_vehicles_table(world, terms), world.fleet.extra, ENERGY_COLUMNS * has_batteries(world))
    return Run(requests, legs_by_vehicle, vehicles, cpu_s, dict(facts), assignments=_assignments_table(world, log))


def _with_extra(table: pd.DataFrame, extra: dict[str, np.ndarray], later: Collection[str]) -> pd.DataFrame:
    """The user's own columns come last. One whose name is taken gets `extra_` before it."""
    for name, column in extra.items():
        while name in table or name in _DERIVED_COLUMNS or name in later:
            name = f"extra_{name}"
        table[name] = column
    return table


def _assignments_table(world: World, log: np.ndarray) -> pd.DataFrame:
    time_s, row, vehicle = log.T
    vehicles = pd.arrays.IntegerArray(vehicle.astype(np.int64), mask=vehicle == NONE)
    return pd.DataFrame({"time_s": time_s, "id": world.requests.ids[row.astype(np.int64)], "vehicle": vehicles})


def _status_names(records: np.ndarray, terms: Terms) -> np.ndarray:
    names = np.full(len(records), "shifts_ended", object)
    endless_shifts = np.flatnonzero(np.isinf(terms.vehicles["shift_end_s"]))
    names[terms.part(vehicles=endless_shifts).fit_any()] = "never_assigned"
    names[records["status"] == UNSERVABLE] = "unservable"
    names[records["vehicle"] != NONE] = "never_picked_up"
    names[records["status"] == ON_BOARD] = "never_dropped_off"
    names[records["status"] == REJECTED] = "rejected"
    names[records["status"] == CANCELLED] = "cancelled"
    names[records["status"] == NO_SHOW] = "no_show"
    names[records["status"] == WALKED] = "walked"
    names[records["status"] == SERVED] = "served"
    return names


def _requests_table(world: World, terms: Terms, records: np.ndarray, reasons: dict[int, str]) -> pd.DataFrame:
    given = world.requests
    origin = world.travel.place(given.origin)
    destination = terms.destination
    reason = np.full(len(records), "", object)
    reason[list(reasons)] = list(reasons.values())
    never_reached = np.isnan(records["pickup_s"]) & (records["status"] != NO_SHOW)
    is_promised = ~np.isnan(given.promised_s)
    # A rider who is fetched before the promised time is ready then, and has not waited.
    ready_s = np.where(is_promised, np.fmin(given.promised_s, records["pickup_s"]), given.release_s)
    window_s = given.latest_pickup_s - given.promised_s
    direct_m = np.empty(len(records))
    paired_metres(world.travel.metric, origin, destination, direct_m)
    return pd.DataFrame(
        {
            "id": given.ids,
            "release_s": ready_s,
            "origin_x": origin[:, X],
            "origin_y": origin[:, Y],
            "destination_x": destination[:, X],
            "destination_y": destination[:, Y],
            "status": _status_names(records, terms),
            "vehicle": pd.arrays.IntegerArray(records["vehicle"].copy(), mask=never_reached),
            "pickup_s": records["pickup_s"],
            "dropoff_s": records["dropoff_s"],
            "left_s": records["left_s"],
            "booked_s": given.booked_s,
            "direct_s": records["ride_s"] + terms.requests["boarding_s"] + terms.before_dropoff_s,
            "warmup": is_in_warmup(world),
            "party": given.party,
            "needs": given.needs,
            "latest_pickup_s": np.where(given.latest_pickup_s == np.inf, np.nan, given.latest_pickup_s),
            "arrive_by_s": np.where(given.arrive_by_s == np.inf, np.nan, given.arrive_by_s),
            "wait_target_s": np.where(np.isfinite(window_s), window_s, _or_nan(world.wait_target_s)),
            "reason": reason,
            "direct_m": direct_m,
            "delivery_target_s": _or_nan(world.delivery_target_s),
            **{f"recorded_{name}": values for name, values in (RECORDED | given.recorded).items()},
            "promised_s": given.promised_s,
            "earliest_pickup_s": np.where(is_promised, given.release_s, np.nan),
            "earliest_dropoff_s": given.earliest_dropoff_s,
            "takes": given.takes,
            "placed_needs": given.placed_needs,
            **_walk_columns(given.walks),
        }
    )


def _walk_columns(walks: Walks | None) -> dict[str, Floats]:
    if walks is None:
        return {}
    doors = {"origin": walks.origin_door, "destination": walks.destination_door}
    columns = {f"{end}_door_{axis}": points[:, side] for end, points in doors.items() for side, axis in enumerate("xy")}
    return {"walk_s": walks.before_s + walks.after_s, "walk_before_s": walks.before_s, **columns}


def _vehicles_table(world: World, terms: Terms) -> pd.DataFrame:
    fleet = world.fleet
    start = world.travel.place(fleet.start)
    end = np.where(np.isnan(fleet.end[:, :1]), np.nan, terms.home)
    return pd.DataFrame(
        {
            "vehicle": np.arange(len(fleet), dtype=np.int64),
            "start_x": start[:, X],
            "start_y": start[:, Y],
            "shift_start_s": fleet.shift_start_s,
            "seats": fleet.seats,
            "shift_end_s": fleet.shift_end_s,
            "warmup_s": float(world.warmup_s),
            "type": fleet.type,
            "offers": fleet.offers,
            "break_start_s": fleet.break_start_s,
            "break_end_s": fleet.break_end_s,
            "return_to_start": fleet.return_to_start,
            "cost_per_hour": fleet.cost_per_hour,
            "cost_per_km": fleet.cost_per_km,
            "service_end_s": _or_nan(world.service_end_s),
            "clock_s": float(world.clock_s),
            "pay_per_order": _or_nan(world.pay_per_order),
            "guaranteed_pay_per_hour": _or_nan(world.guaranteed_pay_per_hour),
            "vehicle_name": fleet.name,
            "places": fleet.places,
            "end_x": end[:, X],
            "end_y": end[:, Y],
            "fixed_cost": fleet.fixed_cost,
            **_span_columns("break", 2, fleet.more_breaks_s),
            **_span_columns("gap", 1, fleet.between_shifts_s),
        }
    )


def _span_columns(kind: str, first: int, spans_s: Floats) -> dict[str, Floats]:
    """Such as `break2_start_s` and `break2_end_s`, for as many as any vehicle has."""
    return {
        f"{kind}{number}_{side}_s": times_s
        for number, both in enumerate(spans_s.transpose(1, 2, 0), start=first)
        for side, times_s in zip(("start", "end"), both, strict=True)
    }


def _or_nan(value: float | None) -> float:
    return np.nan if value is None else float(value)
