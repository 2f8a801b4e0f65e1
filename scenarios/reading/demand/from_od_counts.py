"""Demand from a table of counts or rates between zones. Its requests are drawn anew in each replication."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.io.polygons import doubts_about, in_crs
from ridelab.analysis.stats.variation import COUNTS
from ridelab.scenarios.reading.demand import Trips, Window, drawn_table, opening_s
from ridelab.scenarios.reading.files.small_table import SmallTable, refuse_rows
from ridelab.scenarios.reading.files.unpacking import open_tables
from ridelab.scenarios.reading.keys import TripsKeys, given_keys
from ridelab.scenarios.reading.maps.named_places import Stops
from ridelab.scenarios.reading.maps.plane import POINT_NAMES
from ridelab.scenarios.reading.maps.zones import Zones, read_layer
from ridelab.scenarios.reading.trip_rows.clock import Clock
from ridelab.scenarios.reading.trip_rows.row_counts import NOT_SELECTED, OUTSIDE, Account
from ridelab.scenarios.reading.trip_rows.scan import clock_reading
from ridelab.scenarios.reading.trip_rows.selection import Where
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.column_names import FLOW_ROLES, ROLES, plain, recognised
from ridelab.scenarios.reading.values.layouts import numbers_by_name
from ridelab.scenarios.reading.values.numbers import any_match, as_keys, as_numbers, as_text
from ridelab.scenarios.reading.values.projection import DEGREES, local_crs, transform
from ridelab.scenarios.reading.values.time_kinds import midnights
from ridelab.scenarios.reading.values.times import DAY, HOUR, MINUTE
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints
from ridelab.simulator.support.streams import stream

MOST_ROWS = 2_000_000
SHORTEST_PERIOD_S = 5 * MINUTE  # of a table that gives only the starts of its periods

_KEYS = "file start end zones zone_id columns ignore decimal date_order time_unit rate_unit where".split()
_RATE_UNITS = {"(hour|hr|perh|hourly.*)$": "h", "(minute|min)$": "min", "day$": "d", "(second|sec|pers|^q)$": "s"}
_UNIT_WORDS = {"s": "a second", "min": "a minute", "h": "an hour", "d": "a day", "ms": "a millisecond"}
_TRIPS_TIMES = {*ROLES["release"], *ROLES["pickup"]}


@dataclass
class Flows:
    """The rows of such a table, with their times in seconds from time 0."""

    zones: Zones | Stops
    crs: str | None
    origin: Ints  # positions among the zones
    destination: Ints
    start_s: Floats
    end_s: Floats
    expected: Floats  # requests
    are_rates: bool

    def draw(self, rng: np.random.Generator, scale: float) -> pd.DataFrame:
        """A rate gives a Poisson number of requests. A count gives that many, with a fraction left to chance."""
        expected = self.expected * scale
        limits.check(expected.sum(), limits.REQUESTS, "requests", "Check the table's unit, or use a shorter window.")
        counts = rng.poisson(expected) if self.are_rates else np.floor(expected + rng.random(len(expected)))
        rows = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
        ends = [self.zones.draw(zones[rows], rng) for zones in (self.origin, self.destination)]
        origin, destination = (transform(points, DEGREES, self.crs) if self.crs else points for points in ends)
        return drawn_table(rng.uniform(self.start_s[rows], self.end_s[rows]), origin, destination)


def read_flows(demand: TripsKeys, seed: int) -> Trips | None:
    """The demand, if its file is such a table. None if it is not."""
    table = _table_of_flows(demand)
    if table is None:
        if demand.rate_unit:
            raise InputError(f"demand.rate_unit: {demand.title} is no table of rates; name demand.columns.rate")
        return None
    if unused_keys := [key for key in given_keys(demand) if key not in _KEYS]:
        raise InputError(f"demand.{unused_keys[0]} applies to a file of trips, not to counts between zones; remove it")
    account = Account(layout=COUNTS, columns=table.titles, unused_columns=table.unused, rows=table.rows)
    where = Where(demand.where)
    wanted = where.keeps(table.columns)
    account.doubts += where.values_not_found()
    account.drop(NOT_SELECTED, int((~wanted).sum()))
    require(wanted.any(), next(iter(account.doubts), f"demand.where: no row of {table.name} meets all the conditions"))
    clock, start, end = _periods(table, demand, account.steps)
    if clock.kind == "of_day":
        clock, start, end = _on_their_days(table, demand, start, end, wanted)
    account.unused_columns = table.unused
    are_rates = table.has("rate")
    amounts = table.numbers("rate" if are_rates else "count", blank=0.0)
    refuse_rows(table.name, amounts < 0, "a number of trips cannot be negative")
    per_s = amounts / (_rate_unit_s(table, demand, account.steps) if are_rates else end - start)

    [(given_start, given_end)] = demand.spans
    zero = clock_reading(given_start, clock, default=0.0 if clock.kind == "seconds" else start[wanted].min())
    window_end = clock_reading(given_end, clock, default=end[wanted].max())
    start, end = np.maximum(start, zero), np.minimum(end, window_end)
    ids = [as_keys(table.columns[role]) for role in ("origin_zone", "destination_zone")]
    zones = _zones(demand, table.name, np.concatenate(ids), account)
    origin, destination = (zones.ids.get_indexer(pd.Index(keys)) for keys in ids)
    in_window, is_placed = wanted & (end > start), (origin >= 0) & (destination >= 0)
    account.drop(OUTSIDE, int((wanted & ~in_window).sum()))
    account.drop("unknown_zone", int((in_window & ~is_placed).sum()))
    rows = in_window & is_placed
    expected = (per_s * (end - start)).round(9)
    if lost := expected[in_window & ~is_placed].sum():
        unknown = next(key for keys in ids for key in keys[in_window & ~is_placed] if key not in zones.ids)
        account.doubts.append(f"about {lost:,.0f} trips are left out, as a zone like '{unknown[:40]}' is not known")
    expected = expected[rows]
    if not expected.sum() > 0:
        raise InputError(f"{table.name} has no trips in the window. Dropped: {account.reasons() or 'nothing'}")

    periods = pd.DataFrame({"from": origin, "to": destination, "start": start, "end": end})[rows]
    if repeats := periods.duplicated().sum():
        account.doubts.append(
            f"{repeats:,} rows have the same zones and period as another, and are added to it. "
            "If they are of other days, choose one with demand.where"
        )

    lon, lat = np.median(zones.centres, axis=0).tolist()
    crs = local_crs(lon, lat) if zones.geographic else None
    flows = Flows(
        zones, crs, origin[rows], destination[rows], start[rows] - zero, end[rows] - zero, expected, are_rates
    )
    account.kept, account.dated = int(rows.sum()), clock.dated
    account.first = account.first_seen = start[rows].min()
    account.last = account.last_seen = end[rows].max()
    account.steps.append(f"about {expected.sum():,.0f} requests are drawn from these, anew in each replication")
    outlines = in_crs(zones.outlines(), crs) if isinstance(zones, Zones) else None
    window = Window(flows.draw(stream(seed, 0, "demand"), 1.0), zero, zero, end_s=window_end - zero)
    return Trips([window], account, crs, (lon, lat), list(demand.zones), outlines, clock, drawn=flows)


def _table_of_flows(demand: TripsKeys) -> SmallTable | None:
    """A file of trips may have a column called "count" too. Its rows then have ids, or times that are no periods."""
    is_named = bool(demand.columns.get("count") or demand.columns.get("rate"))
    if len(demand.file) != 1 or not (is_named or demand.zones):
        return None
    [file] = demand.file
    if not is_named:
        if isinstance(file, Path) and not file.is_file():
            return None
        known = {name for names in [*FLOW_ROLES.values(), *ROLES.values()] for name in names}
        source, *_ = open_tables(file, partial(recognised, known=known, own=demand.columns.values()), demand.sheet)
        names = set(numbers_by_name(source.header))
        has = {role for role, wanted in FLOW_ROLES.items() if names.intersection(wanted) or demand.columns.get(role)}
        if not (has >= {"origin_zone", "destination_zone"} and has & {"count", "rate"}):
            return None
        could_be_trips = names & _TRIPS_TIMES and names.intersection(ROLES["origin_zone"])
        if could_be_trips and (names.intersection(ROLES["id"]) or not has & {"period_start", "hour"}):
            return None
    if others := set(demand.columns) - set(FLOW_ROLES):
        if is_named:
            raise InputError(f"demand.columns.{min(others)} applies to a file of trips, not to counts between zones")
        return None
    wanted = {role: " ".join(names) for role, names in FLOW_ROLES.items()}
    selecting = Where(demand.where).columns
    table = SmallTable(
        file, wanted, MOST_ROWS, demand.columns, "demand", demand.decimal, selecting, ignore=demand.ignore
    )
    if table.has("count", "rate"):
        table.discard("count" if demand.columns.get("rate") else "rate")
    table.require("origin_zone", "destination_zone")
    return None if not is_named and _are_trips(table, demand) else table


def _are_trips(table: SmallTable, demand: TripsKeys) -> bool:
    """Whether a table is named like one of trips, and has the times of rides. Periods are round, or all alike."""
    titles = {role: plain(title) for role, title in table.titles.items()}
    if titles.get("period_start") not in _TRIPS_TIMES or titles["origin_zone"] not in ROLES["origin_zone"]:
        return False
    try:
        _, start, end = _periods(table, demand, [])
    except InputError:
        return True
    lengths = np.unique(end - start)
    are_alike = len(lengths) <= max(2, table.rows / 10) and not (lengths % 10).any()
    are_round = not (np.append(start, end) % SHORTEST_PERIOD_S).any()
    return not (are_alike or are_round)


def _periods(table: SmallTable, demand: TripsKeys, steps: list[str]) -> tuple[Clock, Floats, Floats]:
    """The table's clock, and the start and end of each row's period on it."""
    if table.has("hour") and not table.has("period_start"):
        hour = table.numbers("hour")
        if ((hour < 0) | (hour > 23) | (hour % 1 > 0)).any():
            raise InputError(f"{table.name}: '{table.titles['hour']}' must hold hours of the day, from 0 to 23")
        return Clock("of_day"), hour * HOUR, (hour + 1) * HOUR
    if not table.has("period_start"):
        [(given_start, given_end)] = demand.spans
        if given_end is None:
            raise InputError(
                f"{table.name} does not say when its trips are made. Give it the columns start and end, or hour; "
                "or set demand.start and demand.end, as in 07:00 and 19:00"
            )
        clock = Clock("stamps" if isinstance(given_end, str) else "seconds")
        require(given_start is not None or not clock.dated, "demand.start must be given together with that end")
        span = clock_reading(given_start, clock, default=0.0), clock_reading(given_end, clock, default=np.inf)
        steps.append("the table has no times, so its trips are spread over the window")
        return clock, np.full(table.rows, span[0]), np.full(table.rows, span[1])

    clock = _clock_of(table, demand, steps)
    start = table.checked("period_start", clock.read(table.columns["period_start"]).clock)
    if table.has("period_end"):
        end = table.checked("period_end", clock.read(table.columns["period_end"]).clock)
        end = np.where((end <= start) & (clock.kind == "of_day"), end + DAY, end)
    else:
        length_s = np.diff(np.unique(start)).min(initial=np.inf)
        if not SHORTEST_PERIOD_S <= length_s < np.inf:
            raise InputError(f"{table.name} does not say when its periods end; name demand.columns.period_end")
        steps.append(f"each period lasts {length_s / MINUTE:g} minutes, which is the least time between two starts")
        end = start + length_s
    refuse_rows(table.name, end <= start, "the period does not end after it starts")
    return clock, start, end


def _on_their_days(
    table: SmallTable, demand: TripsKeys, start: Floats, end: Floats, wanted: Flags
) -> tuple[Clock, Floats, Floats]:
    """Periods that are times of day go on their rows' dates. Without any, those of a night's end go on the next day."""
    if table.has("date"):
        days = midnights(table.columns["date"], _date_order(table, "date", demand), table.mark)
        if np.isfinite(days).any():
            days = table.checked("date", days)
            return Clock("stamps"), days + start, days + end
        table.discard("date")
    days = np.where(start < opening_s(start[wanted], end[wanted]), DAY, 0.0)
    return Clock("of_day"), days + start, days + end


def _date_order(table: SmallTable, role: str, demand: TripsKeys) -> times.DateOrder:
    evidence = times.date_evidence(table.columns[role])
    if evidence.in_doubt and not demand.date_order:
        raise InputError(f"{table.name}: does '{evidence.unclear}' have the day first? Set demand.date_order")
    return demand.date_order or evidence.likely_order


def _clock_of(table: SmallTable, demand: TripsKeys, steps: list[str]) -> Clock:
    column = table.columns["period_start"]
    numbers = as_numbers(column, table.mark)
    is_like_0700 = any_match(as_text(column), r"^0\d[.,]?\d\d$") and not demand.time_unit
    if np.isfinite(numbers).any() and not is_like_0700:
        if not demand.time_unit and 0 < np.nanmax(numbers) <= 24:
            raise InputError(f"{table.name}: are its periods in hours or seconds? Set demand.time_unit to h or s")
        unit = demand.time_unit or "s"
        steps.append(f"read the periods in {unit} from time 0; demand.time_unit changes that")
        return Clock("seconds", mark=table.mark, unit_s=times.UNITS_S[unit])
    if np.isfinite(times.as_time_of_day(column)).any():
        return Clock("of_day")
    return Clock("stamps", order=_date_order(table, "period_start", demand))


def _rate_unit_s(table: SmallTable, demand: TripsKeys, steps: list[str]) -> float:
    title = table.titles["rate"]
    by_name = [unit for pattern, unit in _RATE_UNITS.items() if re.search(pattern, plain(title))]
    unit = demand.rate_unit or next(iter(by_name), None)
    if unit is None:
        raise InputError(f"{table.name}: is '{title}' in trips a second, or an hour? Set demand.rate_unit to s or h")
    steps.append(f"read '{title}' as trips {_UNIT_WORDS[unit]}; demand.rate_unit changes that")
    return times.UNITS_S[unit]


def _zones(demand: TripsKeys, name: str, ids: np.ndarray, account: Account) -> Zones | Stops:
    if not demand.zones:
        raise InputError(f"{name} has zone ids and needs their polygons: give --zones FILE (demand.zones)")
    try:
        layers: list[Any] = [read_layer(path) for path in demand.zones]
    except InputError as no_polygons:
        points = _zone_points(demand)
        if points is None:
            raise no_polygons from None
        account.doubts.append(
            "the zones are only points, so vehicles will stand on top of their riders and the waits will be too short. "
            "Give polygons, unless the zones really are stops"
        )
        return points
    account.doubts += doubts_about(layers)
    zones = Zones.find(layers, "zone", ids, demand.zone_id)
    if zones is None:
        raise InputError(f"{name}: no column of the zone file holds its zone ids; name one with demand.zone_id")
    return zones


def _zone_points(demand: TripsKeys) -> Stops | None:
    own = {"id": demand.zone_id} if demand.zone_id else {}
    try:
        table = SmallTable(
            demand.zones[0], POINT_NAMES | {"id": "zone zoneid id name node nodeid stop stopid"}, own=own
        )
    except InputError:
        return None
    has_points = table.has("id") and (table.has("x", "y") or table.has("lon", "lat"))
    return Stops.of_table(table, None) if has_points and len(demand.zones) == 1 else None
