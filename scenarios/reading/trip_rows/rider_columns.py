"""The columns that say more of a rider: the party, the needs, the promised time and the deadlines."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.trip_rows.cleaning import Reading, near
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.layouts import ByRole
from ridelab.scenarios.reading.values.likeness import NEARLY_ALL, NOTHING, YES
from ridelab.scenarios.reading.values.numbers import as_numbers, as_text
from ridelab.scenarios.reading.values.times import DAY, Times
from ridelab.simulator import InputError
from ridelab.simulator.model import needs
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats

DEADLINES = ("latest_pickup", "earliest_dropoff", "arrive_by")
# What a trip has whose table lacks a column. Until they are put in a window, deadlines are instants.
RIDER_DEFAULTS = {
    "party": 1,
    "needs": "",
    **dict.fromkeys(DEADLINES, np.nan),
    **dict.fromkeys(["by_appointment", "is_promised", "no_show"], False),
}

_LEAST = {"party": 1, "companions": 0}
_STEPS = {
    "blank": "took {count:,} blank parties in '{title}' for 1",
    "no promise": "{count:,} values in '{title}' are not times, so those trips go by their releases",
    "called": "{count:,} trips with a promised time are known from their time in '{title}'",
    "day before": "{count:,} trips with a time in '{title}' are known a day ahead; demand.columns.booked changes that",
}
_ODD_DEADLINES = {
    "unreadable": "are not times, and set no deadline",
    "past": "are before their trip's release, so those trips will be late. Leave a cell blank for no deadline",
    "crossed": "are after their trip's arrive_by, so those trips cannot be on time",
    "timeless": "leave their rows with no time that can be read, so those are dropped",
    "far": "are over a day after their trip's release",
}


def as_names(column: pa.Array, title: str) -> np.ndarray:
    """A column of needs or offers, in the form that tables hold. A "yes" stands for the column's own name."""
    encoded = as_text(column).dictionary_encode()
    own_name = re.sub(r"[\W_]+", " ", title)
    distinct = [
        needs.as_text(own_name if name in YES else name for name in needs.names_in(text) if name not in NOTHING)
        for text in encoded.dictionary.to_pylist()
    ]
    return np.array(distinct, object)[encoded.indices.to_numpy()]


def names_under(role: str, columns: ByRole, titles: dict[str, str]) -> np.ndarray:
    """The same for all the columns of a role, which are "needs", "needs 2" and so on."""
    parts = [as_names(column, titles[name]) for name, column in columns.items() if name.split()[0] == role]
    return parts[0] if len(parts) == 1 else np.array([needs.as_text(row) for row in zip(*parts, strict=True)], object)


def is_blank(column: pa.Array) -> Flags:
    return as_text(column).to_numpy(zero_copy_only=False) == ""


def with_promises(batch: ByRole) -> ByRole:
    """Some rows in which a blank release is the promised time, so that the one column shows how times are written."""
    if "promised" not in batch:
        return batch
    release, promised = batch["release"], batch["promised"]
    blank = is_blank(release)
    if blank.all() or not blank.any():
        return batch | {"release": promised if blank.all() else release}
    if release.type != promised.type:
        release, promised = as_text(release), as_text(promised)
    return batch | {"release": pc.if_else(blank, promised, release)}


def promises(reading: Reading, batch: ByRole) -> Times:
    """A bare time of day is on the row's date, or else near its release."""
    release = reading.times("release", batch).clock
    if "promised" not in batch:
        return Times.without_offset(release * np.nan)
    return _deadline(reading, "promised", batch, release * np.nan if "date" in batch else release)


def releases(reading: Reading, batch: ByRole) -> tuple[Times, Flags]:
    """The rows' releases, and which rows have only an appointment. That stands in until the ride can be timed.

    A promised time stands in for the release too, until the scenario gives it its window.
    """
    written = reading.times("release", batch)
    by_appointment = np.zeros(len(written.clock), bool)
    if reading.columns.release_may_be_blank:
        written = _where(is_blank(batch["release"]), reading.clock.read(batch["booked"], batch.get("date")), written)
    elif "arrive_by" in batch:
        by_appointment = is_blank(batch["release"]) | reading.columns.has_only_appointments
        appointment = _deadline(reading, "arrive_by", batch, np.full(len(written.clock), np.nan))
        written = _where(by_appointment, appointment, written)
    if "promised" in batch:
        promised = promises(reading, batch)
        written = _where(np.isfinite(promised.clock), promised, written)
    return written, by_appointment


def _where(rows: Flags, these: Times, others: Times) -> Times:
    return Times(*(np.where(rows, *pair) for pair in zip(these, others, strict=True)))


def _deadline(reading: Reading, role: str, batch: ByRole, release: Floats) -> Times:
    """A deadline's column. It may have only times of day, although the releases have dates."""
    clock = reading.clock
    read = clock.read(batch[role], batch.get("date"))
    if clock.in_plain_numbers:
        return read
    numbers = as_numbers(batch[role], clock.mark)
    of_day = np.where((numbers > 0) & (numbers < 1), np.round(numbers * DAY), times.as_time_of_day(batch[role]))
    has_no_date = np.isfinite(of_day)
    is_bare_number = (numbers >= 1) & (numbers < 100) & (numbers % 1 == 0)  # 15 may be minutes, or an hour of the day
    if is_bare_number.any():  # but 0015 is a time
        is_bare_number &= ~pc.starts_with(as_text(batch[role]), "00").to_numpy(zero_copy_only=False)
    near_release = near(release, of_day)
    is_lost = has_no_date & clock.dated & ~(read.clock > times.EARLIEST)
    on_own_day = np.where(is_lost, np.nan, read.clock)
    deadline = np.where(has_no_date & np.isfinite(release), near_release, on_own_day)
    return Times(np.where(is_bare_number, np.nan, deadline), np.where(has_no_date, np.nan, read.offset))


class Riders:
    """Reads these columns for one scan, and counts what is odd in them."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()  # by what was found, and the column's title
        self._examples: dict[tuple[str, str], str] = {}  # likewise

    def columns(self, reading: Reading, batch: ByRole, trips: pd.DataFrame, offset: Floats) -> dict[str, np.ndarray]:
        """Those of `RIDER_DEFAULTS` that a table has, for some usable trips. `offset` is that of their releases."""
        found = {}
        if "party" in batch or "companions" in batch:
            counts = [self._people(reading, role, batch[role], trips) for role in _LEAST if role in batch]
            found["party"] = np.sum(counts, axis=0) + ("party" not in batch)
        if "needs" in batch:
            found["needs"] = names_under("needs", batch, {role: reading.columns.title(role) for role in batch})
        for role in DEADLINES:
            if role in batch:
                found[role] = self._deadlines(reading, role, batch, trips, offset)
        if (is_impossible := found.get("earliest_dropoff", np.nan) > found.get("arrive_by", np.array(np.nan))).any():
            title = reading.columns.title("earliest_dropoff")
            self._counts["crossed", title] += int(is_impossible.sum())
            self._examples.setdefault(
                ("crossed", title), as_text(batch["earliest_dropoff"])[is_impossible.argmax()].as_py()
            )
        if "promised" in batch:
            found["is_promised"] = np.isfinite(self._deadlines(reading, "promised", batch, trips, offset))
            found["booked"] = self._bookings(reading, batch, trips, found["is_promised"])
        return found

    def note_timeless(self, reading: Reading, batch: ByRole, rows: Flags) -> None:
        """Some rows have neither a promised time nor a release. Each may be a booking, so even a few are warned of."""
        if rows.any():
            key = "timeless", reading.columns.title("promised")
            self._counts[key] += int(rows.sum())
            self._examples.setdefault(key, as_text(batch["promised"])[int(rows.argmax())].as_py()[:40])

    def _bookings(self, reading: Reading, batch: ByRole, trips: pd.DataFrame, is_promised: Flags) -> Floats:
        """A promise without a time of booking was made at the row's own release, or else the day before."""
        roles, called = reading.columns.roles, reading.instants("release", batch)
        has_called = (called < trips.instant.to_numpy()) & (roles["release"] != roles.get("pickup"))
        is_open = is_promised & trips.booked.isna().to_numpy()
        self._counts["called", reading.columns.title("release")] += int((is_open & has_called).sum())
        self._counts["day before", reading.columns.title("promised")] += int((is_open & ~has_called).sum())
        return np.where(is_open, np.where(has_called, called, trips.instant - DAY), trips.booked)

    def _people(self, reading: Reading, role: str, column: pa.Array, trips: pd.DataFrame) -> Floats:
        """The party, or the companions."""
        title, least = reading.columns.title(role), _LEAST[role]
        blank = is_blank(column)
        count = np.where(blank, least, as_numbers(column, reading.clock.mark))
        is_wrong = ~((count >= 0) & (count < limits.SEATS + least) & (count % 1 == 0))

        def first_of(rows: Flags) -> str:
            row = int(rows.argmax())
            which = f"trip {trips['id'].iloc[row]}" if trips["id"].iloc[row] else f"row {trips.row.iloc[row] + 1}"
            return f"{reading.name}, {which}: the {role} in '{title}' is '{as_text(column)[row].as_py()[:40]}'"

        if is_wrong.any():
            raise InputError(
                f"{first_of(is_wrong)}, and must be a whole number from {least} to {limits.SEATS:,}. "
                f"Mend it, or leave it blank for {least}"
            )
        if role == "party":
            self._counts["blank", title] += int(blank.sum())
            self._counts["nobody", title] += int((count == 0).sum())
            self._counts["party", title] += len(count)
            if (count == 0).any():
                self._examples.setdefault(("nobody", title), first_of(count == 0))
        return np.maximum(count, least)

    def _deadlines(self, reading: Reading, role: str, batch: ByRole, trips: pd.DataFrame, offset: Floats) -> Floats:
        title = reading.columns.title(role)
        read = _deadline(reading, role, batch, trips.clock.to_numpy())
        if reading.clock.zone is None:  # then a time without an offset is on the same clock as its release
            read = read._replace(offset=np.where(np.isnan(read.offset), offset, read.offset))
        instant = reading.clock.instants(read)
        ahead_s = instant - trips.instant.to_numpy()
        unreadable = np.isnan(instant) & ~is_blank(batch[role])
        if role == "promised":  # a word, such as "will call", is no mistake
            has_digits = pc.match_substring_regex(as_text(batch[role]), r"\d").to_numpy(zero_copy_only=False)
            self._counts["no promise", title] += int((unreadable & ~has_digits).sum())
            unreadable &= has_digits
        is_past = (ahead_s < 0) & (role != "earliest_dropoff")
        for what, rows in {"unreadable": unreadable, "past": is_past, "far": ahead_s > DAY}.items():
            if rows.any():
                self._counts[what, title] += int(rows.sum())
                self._examples.setdefault((what, title), as_text(batch[role])[int(rows.argmax())].as_py()[:40])
        self._counts["read", title] += int(np.isfinite(instant).sum())
        return instant

    def steps(self) -> list[str]:
        return [
            words.format(count=count, title=title)
            for what, words in _STEPS.items()
            for title, count in self._found(what)
        ]

    def doubts(self) -> list[str]:
        for title, _ in self._found("unreadable"):
            if not self._counts["read", title]:
                example = self._examples["unreadable", title]
                raise InputError(f"the column '{title}' must hold times, like those of the releases, not '{example}'")
        for title, count in self._found("nobody"):
            if count > (1 - NEARLY_ALL) * self._counts["party", title]:
                raise InputError(
                    f"{self._examples['nobody', title]}, as in {count:,} of {self._counts['party', title]:,} trips. "
                    "If it counts each rider's companions, name it as demand.columns.companions in place of party"
                )
        zeros = [f"{count:,} parties in '{title}' are 0, and are taken for 1" for title, count in self._found("nobody")]
        return zeros + [
            f"{count:,} values in '{title}', such as '{self._examples[what, title]}', {words}"
            for what, words in _ODD_DEADLINES.items()
            for title, count in self._found(what)
        ]

    def _found(self, wanted: str) -> list[tuple[str, int]]:
        return [(title, count) for (what, title), count in self._counts.items() if what == wanted and count]
