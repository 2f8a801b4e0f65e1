"""Finding a table's header among its first rows, or finding that it has none."""

import re
from collections.abc import Callable
from typing import NamedTuple

Recogniser = Callable[[list[str]], set[str]]  # which of a row's fields are names of wanted columns

# A number, a date, a time, or a list of coordinates.
_VALUE = re.compile(r"[-+\u2212]?[\d.,]*\d([eE][-+]?\d+)?|\d+[-/.:]\d+\S*( .*)?|(POINT|LINESTRING|\[).*\d.*")
_WIDEST = 500  # fields that are looked at


class Header(NamedTuple):
    """The names of a table's columns. In a table without a header, they are the numbers from 1."""

    names: list[str]
    first_row: int  # where the table's own rows begin, counted from 0
    known: set[str]  # those of its names that are of wanted columns
    quality: tuple[int, int]  # to choose between sheets or delimiters: known names count first, and then fields


def find_header(rows: list[list[str]], recognise: Recogniser) -> Header:
    """The first row with the most known names, or failing any, the fullest above the values.

    Titles and notes may stand above it.
    """
    rows = [[field.strip() for field in row] for row in rows]
    headers = []
    for number, row in enumerate(rows):
        known = recognise(row)
        if len(known) > 2 or not _holds_values(row):
            headers.append(Header(row, number + 1, known, (len(known), _filled(row))))
    if any(header.known for header in headers):
        return max(headers, key=lambda header: len(header.known))

    first = next((number for number, row in enumerate(rows) if _holds_values(row)), None)
    if first is None:
        return max(headers, key=lambda header: header.quality)
    above = [header for header in headers if header.first_row <= first and 2 * _filled(header.names) > len(rows[first])]
    if above:
        return max(above, key=lambda header: header.quality)
    return Header(column_numbers(len(rows[first])), first, set(), (0, _value_count(rows[first])))


def column_numbers(count: int) -> list[str]:
    """What the columns of a table without a header are called."""
    return [str(number) for number in range(1, count + 1)]


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _value_count(row: list[str]) -> int:
    return sum(bool(_VALUE.fullmatch(field[:200])) for field in row[:_WIDEST])


def _holds_values(row: list[str]) -> bool:
    """Whether this is a row of the table itself. The 0, 1, 2 that pandas writes above unnamed columns is not."""
    fields = [field for field in row[:_WIDEST] if field]
    if len(fields) > 3 and fields in (column_numbers(len(fields)), ["0", *column_numbers(len(fields) - 1)]):
        return False
    return _value_count(row) >= max(2, len(fields) / 3)
