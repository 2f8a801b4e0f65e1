"""Getting a table ready from its first batch: its dates, how to read it, and what its unused columns could be."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from ridelab.scenarios.reading.files.formats.base import Batch, Source
from ridelab.scenarios.reading.trip_rows.cleaning import Reading
from ridelab.scenarios.reading.trip_rows.dates import Rewritten, whole_dates
from ridelab.scenarios.reading.trip_rows.endpoints import Places
from ridelab.scenarios.reading.trip_rows.infer_reading import work_out_reading
from ridelab.scenarios.reading.trip_rows.rider_columns import with_promises
from ridelab.scenarios.reading.trip_rows.row_counts import Account
from ridelab.scenarios.reading.trip_rows.selection import Where
from ridelab.scenarios.reading.trip_rows.unused_columns import MEANINGS, NOTICED, Guesser
from ridelab.scenarios.reading.values import doubts
from ridelab.scenarios.reading.values.column_names import ROLES, plain
from ridelab.scenarios.reading.values.doubts import Guess
from ridelab.scenarios.reading.values.layouts import ByRole, Columns
from ridelab.scenarios.reading.values.likeness import MOST_COLUMNS, NOTHING, Values
from ridelab.scenarios.reading.values.numbers import as_text, decimal_mark
from ridelab.scenarios.reading.values.time_kinds import SAMPLE_ROWS

_NOT_MADE = r"cancel|storn|annul|reject|denied|declined|no.?show|missed"


def batches_of(source: Source, columns: Columns, others: Iterable[int] = ()) -> Iterator[tuple[ByRole, Batch]]:
    """A table's batches, but for empty ones: by role, and as a list of the columns with some other numbers."""
    # The release goes first, since a text table looks for blank rows in the first column that it is asked for.
    roles = ["release", *(role for role in columns.roles if role != "release")]
    for batch in source.batches([*(columns.roles[role] for role in roles), *others]):
        if len(batch[0]):
            yield with_promises(dict(zip(roles, batch, strict=False))), batch[len(roles) :]


def prepare(
    source: Source, columns: Columns, where: Where, places: Places, account: Account, earlier: Reading | None
) -> tuple[Source, Reading] | None:
    """The table with whole dates, and how to read it. None if it has no rows."""
    first = _first_batch(source, columns, where)
    if first is None:
        return None
    steps: list[str] = []
    while True:  # each role that the values settle changes what the other columns could be
        notes = Account()
        by_role = with_promises({role: first[number] for role, number in columns.roles.items()})
        rewrites, calendar = whole_dates(source, columns, by_role, places.demand, notes.steps)
        dated = Rewritten(source, rewrites) if rewrites else source
        by_role |= {role: rewrites[n](first[n]) for role, n in columns.roles.items() if n in rewrites}
        by_role = with_promises(by_role)
        reading = work_out_reading(dated, columns, by_role, calendar, places, notes, earlier)
        guesses = _guesses(source, reading, by_role, first, notes)
        settled = {
            role: each for role, each in doubts.settled_roles(guesses).items() if columns.roles.get(role) != each.number
        }
        if not settled or len(steps) > len(ROLES):
            break
        columns = columns.having({role: values.number for role, values in settled.items()})
        steps += [doubts.taken(values, role, MEANINGS, "demand") for role, values in settled.items()]
    account.steps += steps + notes.steps
    account.notices += notes.notices
    account.doubts += notes.doubts + doubts.warnings(guesses, MEANINGS, "demand")
    return dated, reading


def _first_batch(source: Source, columns: Columns, where: Where) -> dict[int, pa.Array] | None:
    """By their numbers, the columns that have a role or might have one."""
    known = {*columns.roles.values(), *columns.ignored}
    published = columns.layout.others.split()
    others = [
        number for number, name in enumerate(columns.header) if number not in known and plain(name) not in published
    ]
    by_role, unknown = next(batches_of(source, columns, others[:MOST_COLUMNS]), (None, []))
    if by_role is None:
        return None
    # Two roles may share a column. The release comes first, so that the other's unfilled values stand.
    first = {columns.roles[role]: column for role, column in by_role.items()} | dict(zip(others, unknown, strict=False))
    if where.columns and (wanted := where.keeps(by_role)).any():  # the others may be half empty
        return {number: column.filter(wanted) for number, column in first.items()}
    return first


def _guesses(
    source: Source, reading: Reading, by_role: ByRole, first: dict[int, pa.Array], notes: Account
) -> list[Guess]:
    """What each unused column could be, going by an even sample of the first batch."""
    columns = reading.columns
    count = len(by_role["release"])
    rows = np.arange(0, count, 1 + count // (2 * SAMPLE_ROWS))
    used = {number for role, number in columns.roles.items() if role.split()[0] in ROLES} | columns.ignored
    mark = reading.clock.mark or decimal_mark([], source.name, source.sample)
    unused = [Values(columns.header[n], n, first[n].take(rows), mark) for n in sorted(first) if n not in used]
    guesser = Guesser(reading, {role: by_role[role].take(rows) for role in columns.roles}, unused)
    # A column that is kept or selects rows is known to the user, who may still not know that it has the days.
    guesses = [guesser.guess(values, only_days=values.number in columns.roles.values()) for values in unused]

    passed = {*columns.roles.values(), *columns.ignored, *(one.values.number for one in guesses if one.roles)}
    names = [Values(name, n, by_role["release"][:0], None) for n, name in enumerate(columns.header) if n not in passed]
    notes.notices += doubts.notices(names, filter(guesser.is_empty, NOTICED), MEANINGS, "demand")
    if reading.clock.calendar and reading.clock.calendar.form != "no year" and "date" in columns.roles:
        notes.doubts += _days_that_return(by_role["date"], reading)
    for values in unused:
        if values.number not in columns.roles.values():
            notes.doubts += _rows_that_were_not_made(values) + _days_of_other_months(values, reading)
    return guesses


def _rows_that_were_not_made(values: Values) -> list[str]:
    is_odd = values.match(_NOT_MADE) & values.are_labels
    if values.is_called(_NOT_MADE):
        is_odd = values.is_given & ~values.text.isin(NOTHING).to_numpy()
    if not is_odd.any():
        return []
    return [
        f"the column '{values.title[:60]}' is not used, so the rows with '{values.text[is_odd].iloc[0][:40]}' are "
        "requests like any other. To leave them out, list the values to keep under demand.where. If they are meant to "
        f"count, add `demand.ignore: [{doubts.in_yaml(values.title)}]`"
    ]


def _days_that_return(dates: pa.Array, reading: Reading) -> list[str]:
    """In a file that is in order, a weekday or a day's number that comes back is of another week or month."""
    text = as_text(dates).to_numpy(zero_copy_only=False)
    spells = 1 + (text[1:] != text[:-1]).sum()
    if not len(set(text)) < spells <= len(text) / 3:
        return []
    return [
        f"some values of '{reading.columns.title('date')}' come back later in the file. If those are other days, they "
        "lie over each other: give the file whole dates"
    ]


def _days_of_other_months(values: Values, reading: Reading) -> list[str]:
    calendar = reading.clock.calendar
    if not (
        calendar and calendar.form != "no year" and len(values.distinct) > 1 and values.is_called("month|week|year")
    ):
        return []
    return [
        f"the column '{values.title[:60]}' is not used, so days with the same '{reading.columns.title('date')}' "
        "may lie over each other. Choose one of its values with demand.where, or add "
        f"`demand.ignore: [{doubts.in_yaml(values.title)}]`"
    ]
