"""Small tables that are read whole: vehicles, matrices, a delivery instance. A bad row is an error, not a drop."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from ridelab.scenarios.reading.files.formats.base import Source
from ridelab.scenarios.reading.files.unpacking import open_tables
from ridelab.scenarios.reading.values.column_names import TOTALS, recognised
from ridelab.scenarios.reading.values.extra_columns import kept_roles
from ridelab.scenarios.reading.values.layouts import (
    ByRole,
    Numbers,
    further_columns,
    ignored_columns,
    listing,
    named_columns,
    numbers_by_name,
    unused_columns,
)
from ridelab.scenarios.reading.values.likeness import MOST_COLUMNS, Values
from ridelab.scenarios.reading.values.numbers import any_match, as_numbers, as_text, decimal_mark
from ridelab.scenarios.reading.values.time_kinds import SAMPLE_ROWS
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.jit import Flags, Floats


class SmallTable:
    """The wanted columns of a file's first table, by role.

    Args:
        path: A file in any format that trips may have.
        wanted: For each role, the `plain` names that its column may have: best first, with spaces between.
        most_rows: A longer table is refused.
        own: The columns that the user named, by role. A role with None is off.
        section: The scenario's section that has those, if there is one.
        mark: The decimal mark, if the user gave it.
        selecting: The columns of `demand.where`, by role. They may have another role too.
        kept: The names of the columns of `fleet.keep`. Each gets a role as in `extra_columns`, and may have two.
        ignore: The names of the columns that do not matter.

    Attributes:
        titles: What the table calls the column of each role.
        unused: The names of its other columns.
        other_tables: The names of the file's other sheets or members, which are not read.
        off: The roles that the user has switched off.
        not_found: The names under `ignore` that no column has.
        has_totals: Whether its last row was one of totals, which is left out.
    """

    def __init__(
        self,
        path: Path,
        wanted: Mapping[str, str],
        most_rows: int = limits.REQUESTS,
        own: Mapping[str, str | None] | None = None,
        section: str = "",
        mark: str | None = None,
        selecting: Mapping[str, str] | None = None,
        kept: Sequence[str] = (),
        ignore: Sequence[str] = (),
    ) -> None:
        own = own or {}
        known = {name for names in wanted.values() for name in names.split()}
        source, *others = open_tables(path, partial(recognised, known=known, own=own.values()))
        named = named_columns(source.name, source.header, own, f"{section}.columns")
        ignored = ignored_columns(source.header, ignore, named, f"{section}.ignore")
        self._ignored = {number for numbers in ignored.values() for number in numbers}
        roles = _find_roles(source, wanted, named, self._ignored)
        self.off = {role for role, column in own.items() if column is None}
        self._ignored |= {roles.pop(role) for role in self.off if role in roles}
        self.not_found = {name: numbers for name, numbers in ignored.items() if not numbers}
        roles |= further_columns(source.name, source.header, selecting or {}, "demand.where")
        roles |= further_columns(source.name, source.header, kept_roles(kept), "fleet.keep")
        self.name = source.name
        self.header = source.header
        self.columns = _read_columns(source, roles | {"label": 0}, most_rows)
        labels = self.columns.pop("label")
        self.has_totals = as_text(labels[-1:])[0].as_py().lower() in TOTALS
        if self.has_totals:
            self.columns = {role: column[:-1] for role, column in self.columns.items()}
        self.rows = len(labels) - self.has_totals
        degrees = [as_text(self.columns[role]) for role in ("lon", "lat") if role in self.columns]
        has_commas = any(any_match(column, r"^-?\d+,\d+$") for column in degrees)  # degrees have no thousands
        self.mark = "," if has_commas else mark or decimal_mark(self.columns.values(), self.name)
        self.titles = {role: source.header[number] for role, number in roles.items()}
        self.unused = unused_columns(source.header, roles)
        self.other_tables = [*(other.sheet or other.name for other in others), *source.unread]
        self._key, self._source, self._numbers = (
            f"{section}.columns" if section in ("demand", "fleet") else "",
            source,
            roles,
        )

    def discard(self, role: str) -> None:
        """Take a role away from a column whose values do not fit it."""
        del self.columns[role]
        self._numbers.pop(role, None)
        self.unused.append(self.titles.pop(role))

    def rename(self, role: str, new_role: str) -> None:
        for by_role in self.columns, self.titles, self._numbers:
            by_role[new_role] = by_role.pop(role)  # type: ignore[assignment]

    def adopt(self, role: str, values: Values) -> None:
        """Give a role to one of the `unused_values`."""
        self.columns[role] = _read_columns(self._source, {role: values.number}, self.rows + 1)[role][: self.rows]
        self.titles[role], self._numbers[role] = values.title, values.number
        self.unused = unused_columns(self.header, self._numbers)

    @property
    def sample(self) -> slice:
        """The rows that `unused_values` have."""
        return slice(0, min(self.rows, SAMPLE_ROWS))

    def unused_values(self) -> list[Values]:
        """The first rows of the columns that have no role, and are not to be ignored."""
        taken = {*self._numbers.values(), *self._ignored}
        numbers = [number for number in range(len(self.header)) if number not in taken][:MOST_COLUMNS]
        if not numbers:
            return []
        _, *first = next(batch for batch in self._source.batches([0, *numbers]) if len(batch[0]))
        mark = self.mark or decimal_mark([], self.name, self._source.sample)
        return [
            Values(self.header[number], number, each[self.sample], mark)
            for number, each in zip(numbers, first, strict=True)
        ]

    def has(self, *roles: str) -> bool:
        return all(role in self.columns for role in roles)

    def require(self, *roles: str) -> None:
        if not self.has(*roles):
            raise self.lacks(", ".join(roles))

    def lacks(self, columns: str) -> InputError:
        """The error to raise when these columns are needed and not there."""
        cure = f". Name yours under {self._key}, or give their numbers from 1" if self._key else ""
        return InputError(f"{self.name} needs the columns {columns}; it has {listing(self.header)}{cure}")

    def text(self, role: str) -> list[str]:
        self.require(role)
        return as_text(self.columns[role]).to_pylist()

    def numbers(self, role: str, blank: float | None = None) -> Floats:
        """A column's numbers. An empty cell is an error, unless `blank` gives its value."""
        self.require(role)
        return self.checked(role, as_numbers(self.columns[role], self.mark), blank)

    def optional_numbers(self, role: str) -> Floats:
        """The same with NaN for an empty cell, and in every row if there is no such column."""
        return self.numbers(role, np.nan) if self.has(role) else np.full(self.rows, np.nan)

    def points(self, x_role: str, y_role: str, blank: float | None = None) -> Floats:
        return np.column_stack([self.numbers(x_role, blank), self.numbers(y_role, blank)])

    def checked(self, role: str, values: Floats, blank: float | None = None) -> Floats:
        """A column's parsed values, with `blank` for empty cells, or an error that names the first bad one."""
        for row in np.flatnonzero(np.isnan(values)):
            [written] = as_text(self.columns[role][row : row + 1]).to_pylist()
            if written or blank is None:
                raise InputError(f"{self.name}, row {row + 1}: cannot read '{written}' in column '{self.titles[role]}'")
            values[row] = blank
        return values


def refuse_rows(name: str, is_bad: Flags | np.bool_, fault: str) -> None:
    """Raise an error that names the first of a table's bad rows, if it has any."""
    if is_bad.any():
        raise InputError(f"{name}, row {is_bad.argmax() + 1}: {fault}")


def _find_roles(source: Source, wanted: Mapping[str, str], own: Numbers, ignored: set[int]) -> Numbers:
    """The column number of each role that the table has."""
    numbers = numbers_by_name(source.header)
    roles = dict(own)
    for role, names in wanted.items():
        candidates = [numbers[name] for name in names.split() if name in numbers]
        free = [found for found in candidates if found[0] not in {*own.values(), *ignored}]
        if role not in roles and free:
            if len(free[0]) > 1:
                raise InputError(f"{source.name} has two columns called '{source.header[free[0][0]]}'; remove one")
            roles[role] = free[0][0]
    return roles


def _read_columns(source: Source, roles: Numbers, most_rows: int) -> ByRole:
    batches = []
    rows = 0
    for batch in source.batches(list(roles.values())):
        rows += len(batch[0])
        limits.check(rows, most_rows, f"or more rows in {source.name}", "Use fewer.")
        batches.append(batch)
    if source.incomplete:
        raise InputError(f"{source.name}: the last line is cut off. Complete or remove it")
    if not rows:
        raise InputError(f"{source.name} has a header but no rows")
    return {role: pa.concat_arrays([batch[i] for batch in batches]) for i, role in enumerate(roles)}
