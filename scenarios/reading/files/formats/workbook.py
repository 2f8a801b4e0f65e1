"""Excel workbooks (.xlsx)."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any
from warnings import catch_warnings

from ridelab.scenarios.reading.files.formats.base import HEAD_ROWS, Batch, Opener, Source, as_batch, explaining_damage
from ridelab.scenarios.reading.files.formats.header import Header, Recogniser, find_header
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import suggest

BATCH_ROWS = 50_000  # fewer than in other formats, since every cell is a Python object
MOST_SHEETS = 400

_OPENPYXL_ERRORS = (KeyError, ValueError, TypeError, SyntaxError, IndexError, AttributeError)


class Sheet(Source):
    """One sheet of a workbook."""

    def __init__(self, name: str, opener: Opener, title: str, header: Header) -> None:
        self.name = name
        self.sheet = title
        self.header = header.names
        self._open = opener
        self._first_row = header.first_row

    def _batches(self, columns: list[int]) -> Iterator[Batch]:
        with _opened(self.name, self._open) as workbook:
            body = islice(_rows(workbook[self.sheet]), self._first_row, None)
            filled = (row for row in body if any(row))
            while rows := list(islice(filled, BATCH_ROWS)):
                yield as_batch(rows, columns)


def read_sheets(name: str, opener: Opener, recognise: Recogniser, chosen: Sequence[str]) -> list[Source]:
    """The `chosen` sheets, or else the one with the best header and all others that have its layout."""
    with _opened(name, opener) as workbook:
        limits.check(len(workbook.worksheets), MOST_SHEETS, f"sheets in {name}", "Split the workbook.")
        first_rows = {sheet.title: list(islice(_rows(sheet), HEAD_ROWS)) for sheet in workbook.worksheets}
        hidden = {sheet.title for sheet in workbook.worksheets if sheet.sheet_state != "visible"}
    headers = {title: find_header(rows, recognise) for title, rows in first_rows.items() if any(map(any, rows))}
    if not headers:
        raise InputError(f"{name} is empty")

    if chosen:
        titles = list(dict.fromkeys(_title_of(wanted, list(first_rows), list(headers), name) for wanted in chosen))
    else:
        best = max(headers, key=lambda title: (headers[title].quality[0], title not in hidden, headers[title].quality))
        alike = [title for title in headers if _same_layout(headers[title], headers[best])]
        titles = [title for title in alike if title == best or title not in hidden]

    names = {title: f"{name}, sheet '{title}'" if len(headers) > 1 else name for title in titles}
    sheets: list[Source] = [Sheet(names[title], opener, title, headers[title]) for title in titles]
    sheets[0].unread = [title for title in headers if title not in titles]
    return sheets


def _same_layout(one: Header, other: Header) -> bool:
    """The order of the columns may differ, and so may the columns that mean nothing to Ridelab."""
    return one.known == other.known if one.known or other.known else one.names == other.names


def _title_of(wanted: str, titles: list[str], filled: list[str], name: str) -> str:
    """A sheet is named by its title, in any case, or by its number from 1."""
    by_name = {str(number): title for number, title in enumerate(titles, 1)}
    by_name |= {title.strip().casefold(): title for title in titles}
    title = by_name.get(wanted.strip().casefold())
    if title is None:
        raise InputError(f"demand.sheet: {name} has no sheet '{wanted}'. {suggest(wanted, titles)}")
    if title not in filled:
        raise InputError(f"demand.sheet: the sheet '{title}' of {name} is empty")
    return title


@contextmanager
def _opened(name: str, opener: Opener) -> Iterator[Any]:
    import openpyxl

    with opener() as stream, explaining_damage(name, *_OPENPYXL_ERRORS):
        with catch_warnings(action="ignore"):  # of styles and other things that are not needed
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        yield workbook


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs record a wrong size
    for row in sheet.iter_rows(values_only=True):
        yield ["" if cell is None else str(cell) for cell in row]
