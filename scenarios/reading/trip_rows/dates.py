"""Giving each of a table's rows its whole date, where the table has less than that."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ridelab.scenarios.reading.files.formats.base import Batch, Source
from ridelab.scenarios.reading.keys import TripsKeys
from ridelab.scenarios.reading.values import days, times
from ridelab.scenarios.reading.values.column_names import TIME_ROLES
from ridelab.scenarios.reading.values.days import Calendar
from ridelab.scenarios.reading.values.layouts import ByRole, Columns
from ridelab.scenarios.reading.values.numbers import as_text
from ridelab.scenarios.reading.values.time_kinds import SAMPLE_ROWS, holds_stamps, midnights
from ridelab.scenarios.reading.values.times import DAY
from ridelab.simulator import InputError

Rewrite = Callable[[pa.Array], pa.Array]


class Rewritten(Source):
    """A table with some of its columns rewritten."""

    def __init__(self, source: Source, rewrites: dict[int, Rewrite]) -> None:
        self.name, self.header, self.sample = source.name, source.header, source.sample
        self._source, self._rewrites = source, rewrites

    def _batches(self, columns: list[int]) -> Iterator[Batch]:
        for batch in self._source.batches(columns):
            pairs = zip(columns, batch, strict=True)
            yield [self._rewrites[number](column) if number in self._rewrites else column for number, column in pairs]


def whole_dates(
    source: Source, columns: Columns, first: ByRole, demand: TripsKeys, steps: list[str]
) -> tuple[dict[int, Rewrite], Calendar | None]:
    """What to do to which columns, and the calendar if one is needed. `first` is the table's first batch."""
    release = first["release"][:SAMPLE_ROWS]
    time_columns = [columns.roles[role] for role in TIME_ROLES if role in columns.roles]
    if days.lack_the_year(release):
        calendar = _calendar("no year", first["release"], demand)
        steps.append(f"read '{columns.title('release')}' as {calendar}")
        return dict.fromkeys(time_columns, calendar.stamps), calendar
    if "date" not in first:
        return {}, None

    title = columns.title("date")
    form = days.form_of(first["date"][:SAMPLE_ROWS], demand.decimal)
    if form is None and "date" in demand.columns and not holds_stamps(release):
        calendar = Calendar("labels", labels=_labels(source, columns))
        steps.append(f"read '{title}' as {calendar}")
        return {columns.roles["date"]: calendar.dates}, calendar
    rewrites: dict[int, Rewrite] = {}
    if holds_stamps(release):
        if form and _have_a_dummy_date(release, first["date"][:SAMPLE_ROWS], form) and varies(source, columns, "date"):
            steps.append(f"all of '{columns.title('release')}' is on one date, so the days are those of '{title}'")
            rewrites = dict.fromkeys(time_columns, _without_dates)
        else:
            _require_agreement(source.name, columns, first, demand)
            return {}, None
    if form in (None, "dates") or not ("date" in demand.columns or varies(source, columns, "date")):
        return rewrites, None
    assert form
    calendar = _calendar(form, first["date"], demand)
    steps.append(f"read '{title}' as {calendar}")
    return rewrites | {columns.roles["date"]: calendar.dates}, calendar


def _labels(source: Source, columns: Columns) -> tuple[str, ...]:
    """All the different values of the column that the user named for the days, in order."""
    labels: dict[str, None] = {}
    for _, column in source.batches([columns.roles["release"], columns.roles["date"]]):
        labels |= dict.fromkeys(filter(None, pc.unique(as_text(column)).to_pylist()))
        if len(labels) > days.LAST_DAY_NUMBER:
            break
    if not 1 < len(labels) <= days.LAST_DAY_NUMBER:
        raise InputError(
            f"demand.columns.date: the column '{columns.title('date')}' of {source.name} has no dates, and too "
            f"{'many' if len(labels) > 1 else 'few'} different values to name the days"
        )
    return tuple(labels)


def varies(source: Source, columns: Columns, role: str) -> bool:
    """Whether a column has two different values anywhere in the table."""
    seen: set[str] = set()
    for _, column in source.batches([columns.roles["release"], columns.roles[role]]):
        seen.update(filter(None, pc.unique(as_text(column)).to_pylist()))
        if len(seen) > 1:
            return True
    return False


def _calendar(form: days.Form, column: pa.Array, demand: TripsKeys) -> Calendar:
    if form != "no year":
        return Calendar(form)
    dates = Calendar(form).dates(pc.unique(as_text(column)))
    order = demand.date_order or times.date_evidence(dates).likely_order
    months = set(days.months(dates, order))
    passes_new_year = months >= {12, 1} and not months & {6, 7}
    for moment in (moment for span in demand.spans for moment in span if isinstance(moment, str)):
        year, month = map(int, times.iso(times.moment(moment).clock[0])[:7].split("-"))
        return Calendar(form, year + (passes_new_year and month > 6), order, passes_new_year)
    return Calendar(form, order=order, passes_new_year=passes_new_year)


def _have_a_dummy_date(release: pa.Array, date: pa.Array, form: days.Form) -> bool:
    """A spreadsheet or pandas puts a time of day on a date of its own, such as 1899-12-30 or the day of the export."""
    own_days = times.as_stamps(release).clock // DAY
    own_days = np.unique(own_days[np.isfinite(own_days)])
    if len(own_days) != 1:
        return False
    if form != "dates":
        return bool(own_days[0] <= 0 or len(pc.unique(as_text(date))) > 2)
    gaps = [np.abs(midnights(date, order, None) / DAY - own_days[0]) for order in times.DATE_ORDERS]
    return all((gap > 1).mean() > 0.5 for gap in gaps)


def _without_dates(column: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(as_text(column), r"^.*?[ T](\d\d?:\d\d)", r"\1")


def _require_agreement(name: str, columns: Columns, first: ByRole, demand: TripsKeys) -> None:
    """Where the releases have dates of their own, a column that the user named for the dates must have the same."""
    if "date" not in demand.columns:
        return
    for order in times.DATE_ORDERS:
        release = times.as_stamps(first["release"][:SAMPLE_ROWS], order).clock
        if (np.abs(release - midnights(first["date"][:SAMPLE_ROWS], order, None)) <= 2 * DAY).mean() > 0.5:
            return
    raise InputError(
        f"demand.columns.date: the times in '{columns.title('release')}' of {name} have dates of their own, which are "
        f"not those in '{columns.title('date')}'. Remove the key"
    )
