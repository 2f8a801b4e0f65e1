"""One pass over the rows of a demand's files, a batch at a time."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ridelab.analysis.io.polygons import doubts_about
from ridelab.scenarios.reading.files.formats.base import Batch, Source
from ridelab.scenarios.reading.files.unpacking import open_tables
from ridelab.scenarios.reading.instances import grubhub
from ridelab.scenarios.reading.keys import Moment, TripsKeys
from ridelab.scenarios.reading.trip_rows import rounded_times
from ridelab.scenarios.reading.trip_rows.cleaning import POINTS, Faults, Reading, parse_trips
from ridelab.scenarios.reading.trip_rows.clock import Clock
from ridelab.scenarios.reading.trip_rows.column_roles import find_columns
from ridelab.scenarios.reading.trip_rows.duplicates import Duplicates
from ridelab.scenarios.reading.trip_rows.endpoints import Places
from ridelab.scenarios.reading.trip_rows.first_rows import batches_of, prepare
from ridelab.scenarios.reading.trip_rows.record import RECORDED_TIMES, recorded
from ridelab.scenarios.reading.trip_rows.rider_columns import RIDER_DEFAULTS, Riders, releases
from ridelab.scenarios.reading.trip_rows.row_counts import (
    CUT_OFF,
    DUPLICATE,
    FAR_OFF,
    NOT_SELECTED,
    OUTSIDE,
    OUTSIDE_AREA,
    Account,
)
from ridelab.scenarios.reading.trip_rows.selection import Area, Where, service_day
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.column_names import KNOWN_NAMES, recognised
from ridelab.scenarios.reading.values.extra_columns import as_written, kept_roles
from ridelab.scenarios.reading.values.layouts import ByRole, further_columns
from ridelab.scenarios.reading.values.time_kinds import midnights
from ridelab.scenarios.reading.values.times import DAY, HOUR, WEEK, Times
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats
from ridelab.simulator.support.streams import stream


class Scan:
    """One pass over the tables of a demand. Its attributes are complete once `frames` has run to the end.

    Attributes:
        account: What became of the rows.
        places: The plane and the zones that all the tables share.
        clock: The clock of the latest table.
        windows: The start and end of each of the demand's windows, as clock readings. `demand.daily` picks from them.
        area: The service's area, if it has one.
    """

    def __init__(self, demand: TripsKeys, seed: int) -> None:
        self.demand = demand
        self.account = Account(has_stations=demand.has_stations)
        self.clock = Clock("seconds")
        self.windows: list[tuple[float, float]] = []
        self.area = Area(demand) if demand.area else None
        self.places = Places(demand, self.account.steps, self.area.holds if self.area else None)
        self._where = Where(demand.where)
        self._no_show = Where(demand.no_show if isinstance(demand.no_show, dict) else {}, "no_show")
        self._riders = Riders()
        self._seed = seed
        self._duplicates = Duplicates()
        self._spilt = 0  # rows that spreading moved out of the windows
        self._written_outside = 0  # rows with rounded times that are outside them as written
        self._windows_hold_all = False
        self._reading: Reading | None = None  # of the latest table
        self._spread_rng = stream(seed, 0, "spread")

    def frames(self) -> Iterator[pd.DataFrame]:
        """The usable trips in the windows, a batch at a time.

        They have the columns of `parse_trips`, those of `Riders`, and `row`, which numbers all tables' rows from 0.
        """
        for source in self._sources():
            yield from self._read_table(source)
        if not self.account.rows:
            raise InputError(f"{self.demand.title} has a header but no trips")
        self.account.doubts += doubts_about([*self.places.layers, *([self.area.layer] if self.area else [])])
        self.account.steps += self._riders.steps()
        self.account.doubts += [
            *self._where.values_not_found(),
            *self._no_show.values_not_found(),
            *self._riders.doubts(),
        ]

    def second_pass(self) -> "Scan | None":
        """A scan that acts on what only the end of this one shows, if there is a need for it.

        Some rows may be duplicates. And a window that holds all the rounded times should lose none to their spreading.
        """
        again = Scan(self.demand, self._seed)
        suspects = self._duplicates.repeated()
        again._duplicates = Duplicates(suspects if len(suspects) else None)
        if self._spilt and not self._written_outside:
            again._windows_hold_all = True
            again.account.steps.append("the window holds all the file's times, so none is spread beyond it")
        return again if len(suspects) or again._windows_hold_all else None

    def _sources(self) -> Iterator[Source]:
        recognise = partial(recognised, known=KNOWN_NAMES, own=self.demand.columns.values())
        has_workbook = False
        for file in self.demand.file:
            orders = grubhub.find(file) if isinstance(file, Path) else None
            if orders:
                self.account.layout = "Grubhub meal deliveries"
                self.account.has_stations = True
                self.account.steps.append("an order is released when its meal is ready, and known when it is placed")
                self.account.doubts += grubhub.lacking(orders)
                file = grubhub.orders(orders)
            sources = open_tables(file, recognise, self.demand.sheet)
            has_workbook |= any(source.sheet for source in sources)
            self.account.steps += _about_sheets(sources)
            yield from sources
        if self.demand.sheet and not has_workbook:
            raise InputError(f"demand.sheet: {self.demand.title} is not a workbook, so it has no sheets; remove it")

    def _read_table(self, source: Source) -> Iterator[pd.DataFrame]:
        account = self.account
        columns = find_columns(source, self.demand, account)
        selecting = further_columns(source.name, columns.header, self._where.columns, "demand.where")
        selecting |= further_columns(source.name, columns.header, self._no_show.columns, self._no_show.key)
        kept = further_columns(source.name, columns.header, kept_roles(self.demand.keep), "demand.keep")
        prepared = prepare(source, columns.having(selecting | kept), self._where, self.places, account, self._reading)
        if prepared is not None:
            source, reading = prepared
            self._reading = reading
            self._use_clock(reading.clock, source.name)
            if self.area:
                self.area.require_like_trips(self.places.geographic)
            self._note_columns(reading)
            whole_rows = self._duplicates.suspects is not None and "id" in reading.columns.roles
            for batch, all_columns in batches_of(source, reading.columns, range(len(source.header) * whole_rows)):
                trips = self._usable_trips(reading, batch, all_columns)
                if len(trips):
                    self._count_kept(trips)
                    yield trips
        account.rows += source.incomplete
        account.drop(CUT_OFF, source.incomplete)

    def _note_columns(self, reading: Reading) -> None:
        account = self.account
        columns = reading.columns
        titles = {role: columns.title(role) for role in columns.roles}
        if account.columns and titles != account.columns:
            others = [f"{role} from '{title}'" for role, title in titles.items() if account.columns.get(role) != title]
            others += [f"no {role}" for role in account.columns if role not in titles]
            account.steps.append(f"read {reading.name} with other columns: {', '.join(others)}")
        account.layout = account.layout or columns.layout.name
        account.columns = account.columns or titles
        account.unused_columns += [name for name in columns.unused() if name not in account.unused_columns]
        account.geographic = bool(self.places.geographic)
        has_arrivals = "arrival" in titles and titles["arrival"] != titles.get("pickup")
        account.has_boarding_apart = has_arrivals or bool(columns.layout.city)
        account.is_rounded |= bool(reading.rounding_s)

    def _use_clock(self, clock: Clock, name: str) -> None:
        is_first_table = not self.windows
        if not is_first_table and clock.dated != self.clock.dated:
            raise InputError(f"{name}: one file has timestamps and another has seconds; use the same in all")
        if self.demand.daily and not clock.knows_weekdays and len(self.demand.daily.days) < len(WEEK):
            raise InputError(f"demand.daily.days: {name} has no whole dates, so its days of the week are not known")
        self.clock = clock
        self.account.dated = clock.dated
        earliest = -np.inf if clock.dated else 0.0
        self.windows = [
            (clock_reading(start, clock, default=earliest), clock_reading(end, clock, default=np.inf))
            for start, end in self.demand.spans
        ]

    def _usable_trips(self, reading: Reading, batch: ByRole, all_columns: Batch) -> pd.DataFrame:
        """Only the release is parsed in every row. That makes it quick to read one hour of a month."""
        first_row = self.account.rows
        self.account.rows += len(batch["release"])
        written, by_appointment = releases(reading, batch)
        release = self._spread(written, reading) if reading.rounding_s else written
        wanted = self._drop({NOT_SELECTED: ~self._where.keeps(batch)}, among=np.ones(len(written.clock), bool))
        wanted = self._drop({OUTSIDE: self._timeless_on_other_days(release, batch)}, among=wanted)
        if "promised" in batch:
            self._riders.note_timeless(reading, batch, wanted & np.isnan(release.clock))
        rows = np.flatnonzero(self._in_windows(release, wanted))
        no_show = self._no_show.keeps(batch)[rows] if self._no_show.columns else None
        if not len(rows):
            return pd.DataFrame()
        batch = {role: column.take(rows) for role, column in batch.items()}
        trips, faults = parse_trips(reading, batch, Times(release.clock[rows], release.offset[rows]))
        trips = trips.assign(row=first_row + rows, **recorded(reading, batch, trips.duration_s.to_numpy()))
        for role in kept_roles(self.demand.keep):
            trips[role] = as_written(batch[role]).to_numpy(zero_copy_only=False)
        if "arrive_by" in batch:
            trips["by_appointment"] = by_appointment[rows]
        if no_show is not None:  # its row may have the times at which the vehicle came and left, but it had no ride
            trips["no_show"], faults["impossible_duration"] = no_show, faults["impossible_duration"] & ~no_show
            trips.loc[no_show, trips.columns.intersection(["duration_s", *RECORDED_TIMES])] = np.nan
        if self.area:
            ends = trips[POINTS].to_numpy().reshape(-1, 2)
            faults[OUTSIDE_AREA] = ~np.logical_and(*self.area.holds(ends).reshape(-1, 2).T)
            faults[FAR_OFF] &= ~faults[OUTSIDE_AREA]  # another city's trips are left out on purpose
        if "id" in batch:
            repeats = self._duplicates.note(trips["id"], written.clock[rows])
            if repeats.any():
                suspects = [column.take(rows[repeats]) for column in all_columns]
                repeats[repeats.copy()] = self._duplicates.seen_before(reading.columns.header, suspects)
            faults = {DUPLICATE: repeats} | faults
        usable = self._drop(faults, among=np.ones(len(rows), bool))
        trips = trips[usable]
        if batch.keys() & {*RIDER_DEFAULTS, "companions", "promised"}:
            batch = {role: column.filter(usable) for role, column in batch.items()}
            trips = trips.assign(**self._riders.columns(reading, batch, trips, release.offset[rows[usable]]))
        return trips

    def _spread(self, written: Times, reading: Reading) -> Times:
        """Rounded times are spread out again, or all of a quarter of an hour's riders would call at once."""
        shift_s = rounded_times.random_shifts_s(written, reading.rounding_s, self._spread_rng)
        release = rounded_times.shifted(written, shift_s, reading.clock, reading.rounding_s)
        spilt = self._inside(written.clock) & ~self._inside(release.clock)
        if self._windows_hold_all:
            return rounded_times.shifted(written, np.where(spilt, -shift_s, shift_s), reading.clock, reading.rounding_s)
        self._spilt += int(spilt.sum())
        self._written_outside += int((np.isfinite(written.clock) & ~self._inside(written.clock)).sum())
        return release

    def _inside(self, clock: Floats) -> Flags:
        inside = np.asarray(np.any([(clock >= start) & (clock < end) for start, end in self.windows], axis=0))
        return inside & np.isfinite(service_day(clock, self.demand.daily)) if self.demand.daily else inside

    def _timeless_on_other_days(self, release: Times, batch: ByRole) -> Flags:
        """The rows whose time cannot be read, but whose date shows that they are in no window."""
        is_outside = np.isnan(release.clock) & (self.clock.kind == "split")
        if is_outside.any():
            midnight = midnights(batch["date"].filter(is_outside), self.clock.order, self.clock.mark)
            may_be_inside = self._inside(midnight[:, None] + np.arange(0, DAY, 10 * times.MINUTE)).any(axis=1)
            is_outside[is_outside.copy()] = np.isfinite(midnight) & ~may_be_inside
        return is_outside

    def _in_windows(self, release: Times, among: Flags) -> Flags:
        """Which of some rows are released in a window. The others are counted as dropped."""
        clock = release.clock
        faults = {"unreadable_time": np.isnan(clock), "impossible_time": _impossible(clock, self.clock.dated)}
        has_time = self._drop(faults, among)
        self.account.undated += int((among & ~has_time).sum()) * (self.clock.kind != "split")
        if has_time.any():
            self.account.first_seen = min(self.account.first_seen, clock[has_time].min())
            self.account.last_seen = max(self.account.last_seen, clock[has_time].max())
        return self._drop({OUTSIDE: ~self._inside(clock)}, among=has_time)

    def _drop(self, faults: Faults, among: Flags) -> Flags:
        """Count each of some rows under the first fault that it has. Returns those with none."""
        left = among
        for reason, faulty in faults.items():
            self.account.drop(reason, int((left & faulty).sum()))
            left = left & ~faulty
        return left

    def _count_kept(self, trips: pd.DataFrame) -> None:
        account = self.account
        account.kept += len(trips)
        account.requested_late += int(trips.requested_late.sum())
        account.rides.add(trips)
        account.first = min(account.first, trips.clock.min())
        account.last = max(account.last, trips.clock.max())
        account.hours.update((trips.clock // HOUR).astype(int).value_counts().to_dict())


def _about_sheets(sources: list[Source]) -> list[str]:
    """Which sheets are read and which are not, if there is a choice."""
    read = ", ".join(f"'{source.sheet}'" for source in sources if source.sheet)
    unread = ", ".join(f"'{title}'" for source in sources for title in source.unread)
    if unread:
        return [f"read {read} but not {unread}; demand.sheet chooses the sheets"]
    return [f"read the sheets {read}"] if read and len(sources) > 1 else []


def _impossible(clock: Floats, dated: bool) -> Flags:
    if dated:
        return (clock < times.EARLIEST) | (clock >= times.LATEST)
    return clock > limits.SECONDS


def clock_reading(moment: Moment | None, clock: Clock, default: float) -> float:
    """A window's start or end, on the table's clock."""
    if moment is None or moment == "busiest":
        return default
    if isinstance(moment, str) and clock.dated:
        return float(clock.localise(times.moment(moment)).clock[0])
    if not isinstance(moment, str) and not clock.dated:
        return float(moment)
    kind = "timestamps" if clock.dated else "seconds"
    example = "2015-01-10 00:30" if clock.dated else "600"
    raise InputError(f"the window has '{moment}', but the file's times are {kind}; write it like {example}")
