"""The columns that say more of a rider: the party, the needs and the deadlines."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.scenarios.reading.trip_rows.cleaning import Reading
from ridelab.scenarios.reading.values import times
from ridelab.scenarios.reading.values.layouts import ByRole
from ridelab.scenarios.reading.values.numbers import as_numbers, as_text
from ridelab.scenarios.reading.values.times import DAY, Times
from ridelab.simulator import InputError
from ridelab.simulator.model import needs
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats

DEADLINES = ("latest_pickup", "arrive_by")
# What a trip has whose table lacks a column. Until they are put in a window, deadlines are instants.
RIDER_DEFAULTS = {"party": 1, "needs": "", "latest_pickup": np.nan, "arrive_by": np.nan, "by_appointment": False}

_NOTHING = {*"no n none nil na n/a nan null false 0 0.0 - -- \u2013 \u2014".split(), "no aid", "not applicable"}
_ODD_DEADLINES = {
    "unreadable": "are not times, and set no deadline",
    "past": "are before their trip's release, so those trips will be late. Leave a cell blank for no deadline",
    "far": "are over a day after their trip's release",
}
_YES = set("yes y true 1 1.0 x".split())


def as_names(column: pa.Array, title: str) -> np.ndarray:
    """A column of needs or offers, in the form that tables hold. A "yes" stands for the column's own name."""
    encoded = as_text(column).dictionary_encode()
    own_name = re.sub(r"[\W_]+", " ", title)
    distinct = [
        needs.as_text(own_name if name in _YES else name for name in needs.names_in(text) if name not in _NOTHING)
        for text in encoded.dictionary.to_pylist()
    ]
    return np.array(distinct, object)[encoded.indices.to_numpy()]


def names_under(role: str, columns: ByRole, titles: dict[str, str]) -> np.ndarray:
    """The same for all the columns of a role, which are "needs", "needs 2" and so on."""
    parts = [as_names(column, titles[name]) for name, column in columns.items() if name.split()[0] == role]
    return parts[0] if len(parts) == 1 else np.array([needs.as_text(row) for row in zip(*parts, strict=True)], object)


def is_blank(column: pa.Array) -> Flags:
    return as_text(column).to_numpy(zero_copy_only=False) == ""


def releases(reading: Reading, batch: ByRole) -> tuple[Times, Flags]:
    """The rows' releases, and which rows have only an appointment. That stands in until the ride can be timed."""
    written = reading.times("release", batch)
    if "arrive_by" not in batch:
        return written, np.zeros(len(written.clock), bool)
    by_appointment = is_blank(batch["release"]) | reading.columns.has_only_appointments
    appointment = _deadline(reading, "arrive_by", batch, np.full(len(written.clock), np.nan))
    return Times(*(np.where(by_appointment, *pair) for pair in zip(appointment, written, strict=True))), by_appointment


def _deadline(reading: Reading, role: str, batch: ByRole, release: Floats) -> Times:
    """A deadline's column. It may have only times of day, although the releases have dates."""
    clock = reading.clock
    read = reading.times(role, batch)
    if clock.kind == "seconds":
        return read
    numbers = as_numbers(batch[role], clock.mark)
    of_day = np.where((numbers > 0) & (numbers < 1), np.round(numbers * DAY), times.as_time_of_day(batch[role]))
    has_no_date = np.isfinite(of_day)
    is_bare_number = (numbers >= 1) & (numbers < 100) & (numbers % 1 == 0)  # 15 may be minutes, or an hour of the day
    # Such a time is the one nearest to the release, since a day may end between the two.
    near_release = release + (of_day - release + DAY / 2) % DAY - DAY / 2
    is_lost = has_no_date & clock.dated & ~(read.clock > times.EARLIEST)
    on_own_day = np.where(is_lost, np.nan, read.clock)
    deadline = np.where(has_no_date & np.isfinite(release), near_release, on_own_day)
    return Times(np.where(is_bare_number, np.nan, deadline), np.where(has_no_date, np.nan, read.offset))


class Riders:
    """Reads these columns for one scan, and counts what is odd in them."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()  # by what was found, and the column's title
        self._examples: dict[tuple[str, str], str] = {}  # likewise, of an odd deadline

    def columns(self, reading: Reading, batch: ByRole, trips: pd.DataFrame, offset: Floats) -> dict[str, np.ndarray]:
        """Those of `RIDER_DEFAULTS` that a table has, for some usable trips. `offset` is that of their releases."""
        found = {}
        if "party" in batch:
            found["party"] = self._parties(reading, batch["party"], trips)
        if "needs" in batch:
            found["needs"] = names_under("needs", batch, {role: reading.columns.title(role) for role in batch})
        for role in DEADLINES:
            if role in batch:
                found[role] = self._deadlines(reading, role, batch, trips, offset)
        return found

    def _parties(self, reading: Reading, column: pa.Array, trips: pd.DataFrame) -> Floats:
        title = reading.columns.title("party")
        blank = is_blank(column)
        party = np.where(blank, 1, as_numbers(column, reading.clock.mark))
        is_wrong = ~((party >= 1) & (party <= limits.SEATS) & (party % 1 == 0))
        if is_wrong.any():
            first = int(is_wrong.argmax())
            which = f"trip {trips['id'].iloc[first]}" if trips["id"].iloc[first] else f"row {trips.row.iloc[first] + 1}"
            raise InputError(
                f"{reading.name}, {which}: the party in '{title}' is '{as_text(column)[first].as_py()[:40]}', and must "
                f"be a whole number from 1 to {limits.SEATS:,}. Mend it, or keep only the sound rows, as in "
                f"demand.where: {{{title}: [1, 2, 3, 4]}}"
            )
        self._counts["blank", title] += int(blank.sum())
        return party

    def _deadlines(self, reading: Reading, role: str, batch: ByRole, trips: pd.DataFrame, offset: Floats) -> Floats:
        title = reading.columns.title(role)
        read = _deadline(reading, role, batch, trips.clock.to_numpy())
        if reading.clock.zone is None:  # then a time without an offset is on the same clock as its release
            read = read._replace(offset=np.where(np.isnan(read.offset), offset, read.offset))
        instant = reading.clock.instants(read)
        ahead_s = instant - trips.instant.to_numpy()
        unreadable = np.isnan(instant) & ~is_blank(batch[role])
        for what, rows in {"unreadable": unreadable, "past": ahead_s < 0, "far": ahead_s > DAY}.items():
            if rows.any():
                self._counts[what, title] += int(rows.sum())
                self._examples.setdefault((what, title), as_text(batch[role])[int(rows.argmax())].as_py()[:40])
        self._counts["read", title] += int(np.isfinite(instant).sum())
        return instant

    def steps(self) -> list[str]:
        return [f"took {count:,} blank parties in '{title}' for 1" for title, count in self._found("blank")]

    def doubts(self) -> list[str]:
        for title, _ in self._found("unreadable"):
            if not self._counts["read", title]:
                example = self._examples["unreadable", title]
                raise InputError(f"the column '{title}' must hold times, like those of the releases, not '{example}'")
        return [
            f"{count:,} values in '{title}', such as '{self._examples[what, title]}', {words}"
            for what, words in _ODD_DEADLINES.items()
            for title, count in self._found(what)
        ]

    def _found(self, wanted: str) -> list[tuple[str, int]]:
        return [(title, count) for (what, title), count in self._counts.items() if what == wanted and count]
