"""From trips files to clean requests, with every row accounted for."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.analysis.io.polygons import in_crs, named_areas
from ridelab.scenarios.reading.demand import Trips as Trips
from ridelab.scenarios.reading.demand import Window as Window
from ridelab.scenarios.reading.demand.from_od_counts import read_flows
from ridelab.scenarios.reading.keys import TripsKeys
from ridelab.scenarios.reading.trip_rows.cleaning import POINTS
from ridelab.scenarios.reading.trip_rows.endpoints import STOP, Places
from ridelab.scenarios.reading.trip_rows.record import RECORDED_TIMES
from ridelab.scenarios.reading.trip_rows.rider_columns import DEADLINES, RIDER_DEFAULTS
from ridelab.scenarios.reading.trip_rows.row_counts import (
    CLOCK_CHANGE,
    CUT_OFF,
    NOT_SELECTED,
    OUTSIDE,
    OUTSIDE_AREA,
    Account,
)
from ridelab.scenarios.reading.trip_rows.scan import Scan
from ridelab.scenarios.reading.trip_rows.selection import service_day
from ridelab.scenarios.reading.values.extra_columns import kept_roles, typed
from ridelab.scenarios.reading.values.times import DAY, HOUR, Times
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Floats
from ridelab.simulator.support.streams import stream

CLOCK_CHANGE_SHARE = 0.002  # losing more trips than this to a change of the clocks would leave a hole in the demand
SMALL_WORKLOAD = 100_000  # requests; a file in seconds with no more, and within a day, is meant to be run whole

MOST_DAYS = 1000
MOST_DAYS_NAMED = 5
FEW_FOR_A_DAY = 0.25  # of the median day's trips

T = TypeVar("T")

_INTEGER = r"-?(0|[1-9][0-9]{0,17})"  # fits 64 bits, and has no leading zero to lose


def read_trips(demand: TripsKeys, seed: int = 0) -> Trips:
    """The usable requests of each of the demand's windows, in one pass.

    The seed decides where a trip lies inside its zone, and when inside its rounded time.
    """
    if flows := read_flows(demand, seed):
        return flows
    steps: list[str] = []
    if demand.start == "busiest":
        demand, steps = _choose_busiest_hour(demand, seed)
    scan, frames = _scanned(demand, seed, _collect)
    scan.account.steps[:0] = steps

    trips = pd.concat(frames, ignore_index=True)
    trips["id"] = _ids(trips, scan.account.steps)
    trips[POINTS] = _planar_points(trips, scan.places, seed)
    trips = trips.fillna({name: value for name, value in RIDER_DEFAULTS.items() if name not in DEADLINES})
    for role, name in kept_roles(demand.keep).items():
        trips[role] = typed(pa.array(trips[role], pa.string()), name, demand.decimal, scan.account.steps)
    spans = _days(trips, scan) if demand.daily else scan.windows
    windows = [_window(trips, start, end, scan) for start, end in spans]
    places = scan.places
    read = Trips(windows, scan.account, places.crs, places.centre, places.zone_paths, places.outlines(), scan.clock)
    read.names_nodes = STOP in places.zones and not demand.stops
    if scan.area and demand.area:
        read.area = scan.area.in_plane(places.crs)
        read.zone_paths = [*read.zone_paths, demand.area]
        if read.outlines is None and len(scan.area.layer) > 1:  # then its polygons are the districts
            read.outlines = in_crs(named_areas(scan.area.layer, demand.zone_id), places.crs)
    return read


def _days(trips: pd.DataFrame, scan: Scan) -> list[tuple[float, float]]:
    """A window for each day of `demand.daily` that has trips."""
    daily, account = scan.demand.daily, scan.account
    opens = np.unique(service_day(trips.clock.to_numpy(), daily))
    limits.check(len(opens), MOST_DAYS, "days", "Choose some with demand.start and demand.end.")
    every_day = service_day(np.arange(opens[0], opens[-1], DAY), daily)
    if missing := [str(account.show(start))[:10] for start in every_day[np.isfinite(every_day)] if start not in opens]:
        more = ", among others" if len(missing) > MOST_DAYS_NAMED else ""
        account.notices.append(f"days without trips are left out: {', '.join(missing[:MOST_DAYS_NAMED])}{more}")
    [(first, last)] = scan.windows
    spans = [(max(start, first), min(start + daily.length_s, last)) for start in opens.tolist()]
    counts = np.array([trips.clock.between(start, end, inclusive="left").sum() for start, end in spans])
    if counts.min() < FEW_FOR_A_DAY * np.median(counts):
        others = (counts < FEW_FOR_A_DAY * np.median(counts)).sum() - 1
        account.doubts.append(
            f"the day from {account.show(opens[counts.argmin()])} has only {counts.min():,} trips, against a usual "
            f"{np.median(counts):,.0f}{f', and {others:,} more have few' if others else ''}. If the file has only a "
            "part of such a day, leave it out with demand.start, end or where"
        )
    return spans


def survey(demand: TripsKeys, seed: int = 0) -> Account:
    """Read without keeping the rows, so that a file of any size fits."""
    flows = read_flows(demand, seed)
    return flows.account if flows else surveyed(demand, seed).account


def surveyed(demand: TripsKeys, seed: int) -> Scan:
    scan, _ = _scanned(demand, seed, lambda scan: sum(map(len, scan.frames())))
    return scan


def _scanned(demand: TripsKeys, seed: int, consume: Callable[[Scan], T]) -> tuple[Scan, T]:
    """A finished scan, and what `consume` made of it. A few files are gone through twice."""
    scan = Scan(demand, seed)
    result = consume(scan)
    if again := scan.second_pass():
        del result  # to make room
        scan = again
        result = consume(scan)
    return scan, result


def _choose_busiest_hour(demand: TripsKeys, seed: int) -> tuple[TripsKeys, list[str]]:
    """The demand with a definite window, and the steps to tell the user."""
    scan = surveyed(demand, seed)
    hour = busiest_hour(scan)
    if hour is None:
        return demand.model_copy(update={"start": None}), []
    start, end = scan.account.show(hour * HOUR), scan.account.show((hour + 1) * HOUR)
    return demand.model_copy(update={"start": start, "end": end}), [f"chose the busiest hour, from {start}"]


def busiest_hour(scan: Scan) -> int | None:
    """The hour with the most trips, as a key of `Account.hours`. None if the file is meant to be run whole."""
    account = scan.account
    if not account.kept:
        raise _no_trips_error(scan)
    hour, count = account.busiest()[0]
    is_small_workload = not account.dated and account.last <= DAY and account.kept <= SMALL_WORKLOAD
    was_one_hour = account.is_rounded and account.last - account.first <= HOUR  # until its times were spread
    return None if count == account.kept or is_small_workload or was_one_hour else hour


def _collect(scan: Scan) -> list[pd.DataFrame]:
    """Run the scan and keep its trips. Refuses too many, none, and a window that spans a change of the clocks."""
    account = scan.account
    cure = "Choose a shorter window with demand.start and demand.end."
    frames = []
    for frame in scan.frames():
        limits.check(account.kept, limits.REQUESTS, "or more requests", cure)
        frames.append(frame)
    if account.dropped[CLOCK_CHANGE] > CLOCK_CHANGE_SHARE * account.kept:
        raise InputError(
            f"{scan.demand.title}: {account.dropped[CLOCK_CHANGE]:,} trips have times that the clocks of "
            f"{scan.clock.zone} showed twice or never, at a daylight-saving change, so their order is unknown. "
            "Choose a window without that hour"
        )
    if not frames:
        raise _no_trips_error(scan)
    return frames


def _no_trips_error(scan: Scan) -> InputError:
    demand, account = scan.demand, scan.account
    outside, unwanted = account.dropped[OUTSIDE], account.dropped[NOT_SELECTED]
    if unwanted and unwanted + account.dropped[CUT_OFF] == account.rows:
        misspelt = [doubt for doubt in account.doubts if doubt.startswith("demand.where")]
        return InputError(next(iter(misspelt), f"demand.where: no row of {demand.title} meets all the conditions"))
    if scan.area and account.dropped[OUTSIDE_AREA] and scan.places.centre:
        x, y = scan.places.centre
        return InputError(
            f"demand.area: no trip has both ends in {scan.area.name}. It reaches {scan.area.bounds()}, "
            f"and the trips are around ({x:.6g}, {y:.6g})"
        )
    if outside and outside + unwanted + account.dropped[CUT_OFF] == account.rows:
        first = account.show(account.first_seen)
        last = account.show(account.last_seen)
        return InputError(
            f"the window is empty: the trips in {demand.title} run from {first} to {last}. "
            f"Change {'demand.daily' if demand.daily else 'demand.start and demand.end'}"
        )
    return InputError(f"{demand.title} has no usable trip in the window. Dropped: {account.reasons()}")


def _ids(trips: pd.DataFrame, steps: list[str]) -> pd.Series:
    """The file's ids, as integers if they all are. Row numbers take the place of ids that do not tell trips apart."""
    ids = trips["id"].astype(str)
    blank = ids == ""
    if blank.all():
        return trips["row"]
    if blank.any() or ids.duplicated().any():
        steps.append("numbered the requests by row, since the file's ids repeat or are missing")
        return trips["row"]
    return ids.astype(np.int64) if ids.str.fullmatch(_INTEGER).all() else ids


def _planar_points(trips: pd.DataFrame, places: Places, seed: int) -> Floats:
    """The final values of the `POINTS`. `Places` takes one list of ends: each trip's origin, then its destination."""
    points = trips[POINTS].to_numpy().reshape(-1, 2)
    kind = trips[["origin_kind", "destination_kind"]].to_numpy().ravel()
    zone = trips[["origin_zone", "destination_zone"]].to_numpy().ravel()
    return places.in_plane(points, kind, zone, stream(seed, 0, "zones")).reshape(-1, len(POINTS))


def _window(trips: pd.DataFrame, start: float, end: float, scan: Scan) -> Window:
    """The trips between two clock readings. Time 0 is the start, or if that is open, the first release."""
    rows = trips[(trips.clock >= start) & (trips.clock < end)]
    if rows.empty:
        raise InputError(
            f"the window from {scan.account.show(start)} has no usable trip in {scan.demand.title}; remove it"
        )
    earliest = rows.loc[rows.instant.idxmin()]
    zero = start if np.isfinite(start) else earliest.clock
    zero_instant = earliest.instant - (earliest.clock - zero)
    if scan.clock.zone and np.isfinite(start):  # the clocks may change between the start and the first trip
        [start_instant] = scan.clock.instants(Times.without_offset(np.array([start])))
        if not np.isnan(start_instant):
            zero_instant = start_instant

    release_s = rows.instant - zero_instant
    if scan.clock.dated:  # seconds since 1970 are so large that a float has only noise below a microsecond
        release_s = release_s.round(6).clip(lower=0)
    booked_s = np.fmin(rows.booked - zero_instant, release_s)
    copied = ["id", "row", *POINTS, "duration_s", *kept_roles(scan.demand.keep)]
    table = rows[copied].assign(release_s=release_s, booked_s=booked_s)
    for name in RIDER_DEFAULTS:
        if name in rows and name in DEADLINES:
            table[f"{name}_s"] = (rows[name] - zero_instant).round(6)
        elif name in rows:
            table[name] = rows[name].astype(type(RIDER_DEFAULTS[name]))
    if rows.columns.str.startswith("recorded_").any():
        by_appointment = table.get("by_appointment", pd.Series(False, table.index))  # its release is not the real one
        table["recorded_vehicle"] = rows.get("recorded_vehicle", pd.Series("", rows.index)).fillna("")
        for name in RECORDED_TIMES:
            table[f"{name}_s"] = (release_s + rows.get(name, np.nan)).round(6).mask(by_appointment)
    [end_instant] = scan.clock.instants(Times.without_offset(np.array([end]))) if scan.clock.zone else [np.nan]
    end_s = end_instant - zero_instant if np.isfinite(end_instant) else end - zero
    return Window(table.reset_index(drop=True), float(zero), float(zero_instant), float(end_s), not np.isfinite(start))
