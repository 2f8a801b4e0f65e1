"""From a batch of a table's rows to trips, and what is wrong with each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.trip_rows.clock import Clock
from ridelab.scenarios.reading.trip_rows.endpoints import NO_ZONE, End, Places
from ridelab.scenarios.reading.trip_rows.row_counts import CLOCK_CHANGE
from ridelab.scenarios.reading.values.column_names import TOTALS
from ridelab.scenarios.reading.values.durations import LONGEST_RIDE_S, written_durations
from ridelab.scenarios.reading.values.layouts import ByRole, Columns
from ridelab.scenarios.reading.values.numbers import as_text
from ridelab.scenarios.reading.values.times import DAY, HOUR, MINUTE, Times, as_time_of_day
from ridelab.simulator.support.jit import Flags, Floats

POINTS = ["origin_x", "origin_y", "destination_x", "destination_y"]

TOP_SPEED = 55.0  # m/s, as the crow flies
POSITION_ERROR_M = 200  # allowed for, so that a very short ride does not seem too fast
EARLY_S = 4 * HOUR  # a time of day that is further before its trip's release is of the next day

Faults = dict[str, Flags]  # for each reason to drop a row, the rows that have it


@dataclass(frozen=True)
class Reading:
    """All that was worked out about one table before its rows are read."""

    name: str
    columns: Columns
    clock: Clock
    places: Places
    duration_factor: float = 1.0  # turns its duration column into seconds
    rounding_s: float = 0.0  # its times are rounded to the nearest multiple of this; 0 if they are exact
    has_waits: bool = False  # it tells when its riders were picked up, apart from when they were ready
    dateless: frozenset[str] = frozenset()  # the roles that have only times of day, although the releases have dates

    def locate(self, end: str, batch: ByRole) -> End:
        return self.places.locate(self.name, self.columns, end, batch, self.clock.mark)

    def times(self, role: str, batch: ByRole) -> Times:
        """A time column. All NaN if the table does not have it."""
        if role not in batch:
            return Times.without_offset(np.full(len(batch["release"]), np.nan))
        if role == "booked" and "booked_date" in batch:
            return self.clock.read(batch[role], batch["booked_date"])
        read = self.clock.read(batch[role], batch.get("date") if self.clock.kind == "split" else None)
        if role in self.dateless:
            earliest_s = DAY if role == "booked" else EARLY_S
            placed = near(self.times("release", batch).clock, as_time_of_day(batch[role]), earliest_s - 1)
            return read._replace(clock=np.where(np.isnan(placed), read.clock, placed))
        if not self.clock.wraps_at_midnight:
            return read
        # A row has one date for all its times, so a time that seems to come after a later one is of the day before.
        if role == "release" and self._date_is_the_pickup_s:
            is_of_the_day_before = read.clock > self.times("pickup", batch).clock + DAY / 2
        elif role == "booked":
            late_s = read.clock - self.times("release", batch).clock
            is_of_the_day_before = (late_s > 0) & (late_s < DAY)
        else:
            return read
        return read._replace(clock=np.where(is_of_the_day_before, read.clock - DAY, read.clock))

    @property
    def _date_is_the_pickup_s(self) -> bool:
        roles = self.columns.roles
        has_own_pickup = roles.get("pickup", roles["release"]) != roles["release"]
        return has_own_pickup and "date" in roles and "request" not in self.columns.title("date").lower()

    def instants(self, role: str, batch: ByRole) -> Floats:
        return self.clock.instants(self.times(role, batch))

    def between_s(self, batch: ByRole) -> Floats:
        """The seconds from each pickup, or failing that the release, to its drop-off."""
        if self.columns.has_only_appointments:
            return np.full(len(batch["release"]), np.nan)
        between_s = self.instants("dropoff", batch) - self.instants("pickup" if "pickup" in batch else "release", batch)
        return between_s % DAY if self.clock.wraps_at_midnight else between_s

    def stated_s(self, batch: ByRole) -> Floats:
        """The duration column in seconds. All NaN if the table does not have it."""
        if "duration" not in batch:
            return np.full(len(batch["release"]), np.nan)
        return written_durations(batch["duration"], self.clock.mark) * self.duration_factor


def near(release: Floats, of_day: Floats, early_s: float = EARLY_S) -> Floats:
    """The first time that the clock shows a time of day, from a while before each release."""
    return release + (of_day - release + early_s) % DAY - early_s


def parse_trips(reading: Reading, batch: ByRole, release: Times) -> tuple[pd.DataFrame, Faults]:
    """A trip for each row, and their faults. A row with several is counted under the first.

    The trips' columns are:

    - the `POINTS`, not yet projected, and for each end the `kind` and `zone` of its `End`;
    - `id`, as text, which is empty where there is none;
    - `clock` and `instant`, the release as a clock reading and as an instant;
    - `duration_s`, and `booked` as an instant, which are NaN where they are not known;
    - `length_m`, as the crow flies, and `requested_late`, if the release is after the pickup.
    """
    origin = reading.locate("origin", batch)
    destination = reading.locate("destination", batch)
    instant = reading.clock.instants(release)
    duration_s = _durations(reading, batch)
    length_m = reading.places.distance(origin.points, destination.points)
    ids = as_text(batch.get("id", pa.nulls(len(instant))))

    faults = {reason: origin.faults[reason] | destination.faults[reason] for reason in origin.faults}
    faults[CLOCK_CHANGE] = np.isnan(instant)
    faults["row_of_totals"] = np.isin(pc.utf8_lower(ids).to_numpy(zero_copy_only=False), TOTALS)
    faults["impossible_duration"] = _impossible_durations(reading, origin, destination, duration_s, length_m)

    trips = pd.DataFrame(np.hstack([origin.points, destination.points]), columns=POINTS).assign(
        id=ids.to_numpy(zero_copy_only=False),
        clock=release.clock,
        instant=instant,
        duration_s=duration_s,
        length_m=length_m,
        requested_late=_requested_late(reading, batch),
        booked=reading.instants("booked", batch),
        origin_kind=origin.kind,
        origin_zone=origin.zone,
        destination_kind=destination.kind,
        destination_zone=destination.zone,
    )
    return trips, faults


def _durations(reading: Reading, batch: ByRole) -> Floats:
    """Each ride's seconds, from its two times or else from a duration column."""
    stated_s = reading.stated_s(batch)
    if reading.rounding_s:  # the difference of two rounded times says little
        return stated_s
    between_s = reading.between_s(batch)
    if "pickup" not in batch:  # then the two times take in the wait as well
        return np.where(np.isnan(stated_s), between_s, stated_s)
    within_one_minute = (between_s == 0) & (stated_s > 0) & (stated_s <= MINUTE)  # of times that have no seconds
    return np.where(np.isnan(between_s) | within_one_minute, stated_s, between_s)


def _requested_late(reading: Reading, batch: ByRole) -> Flags:
    roles = reading.columns.roles
    if roles.get("pickup", roles["release"]) == roles["release"] or "promised" in roles:  # such a pickup may be early
        return np.zeros(len(batch["release"]), bool)
    late_s = reading.instants("release", batch) - reading.instants("pickup", batch)
    return (late_s > 0) & (late_s < DAY / 2) if reading.clock.wraps_at_midnight else late_s > 0


def _impossible_durations(
    reading: Reading, origin: End, destination: End, duration_s: Floats, length_m: Floats
) -> Flags:
    impossible = (duration_s < 0) | (duration_s > LONGEST_RIDE_S)
    if reading.columns.layout.city:  # in a city's records, a ride that takes no time never happened
        impossible |= duration_s == 0
    else:
        impossible |= (duration_s == 0) & (length_m > 0)
    if reading.places.geographic and not reading.rounding_s:
        has_coordinates = (origin.kind == NO_ZONE) & (destination.kind == NO_ZONE)
        impossible |= has_coordinates & (length_m > TOP_SPEED * duration_s + POSITION_ERROR_M)
    return impossible
