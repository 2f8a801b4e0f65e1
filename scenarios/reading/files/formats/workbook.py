"""Workbooks: .xlsx, which openpyxl streams, and .xls, .xlsb and .ods, which calamine reads whole."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, Protocol
from warnings import catch_warnings

from ridelab.scenarios.reading.files.formats.base import (
    HEAD_ROWS,
    LARGEST_BYTES,
    Batch,
    Opener,
    Source,
    as_batch,
    explaining_damage,
    read_whole,
)
from ridelab.scenarios.reading.files.formats.header import Header, Recogniser, find_header
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import suggest

BATCH_ROWS = 50_000  # fewer than in other formats, since every cell is a Python object
MOST_SHEETS = 400

_OPENPYXL_ERRORS = (KeyError, ValueError, TypeError, SyntaxError, IndexError, AttributeError)


class Book(Protocol):
    name: str

    def sheets(self) -> dict[str, tuple[bool, list[list[str]]]]:
        """By title, whether each is hidden, and its first rows."""

    def rows(self, title: str) -> Iterator[list[str]]:
        """All of a sheet's rows, as text."""


class XlsxBook:
    def __init__(self, name: str, opener: Opener) -> None:
        self.name, self._open = name, opener

    def sheets(self) -> dict[str, tuple[bool, list[list[str]]]]:
        with self._opened() as workbook:
            _require_few_sheets(len(workbook.worksheets), self.name)
            return {
                sheet.title: (sheet.sheet_state != "visible", list(islice(self._rows(sheet), HEAD_ROWS)))
                for sheet in workbook.worksheets
            }

    def rows(self, title: str) -> Iterator[list[str]]:
        with self._opened() as workbook:
            yield from self._rows(workbook[title])

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import openpyxl

        with self._open() as stream, explaining_damage(self.name, *_OPENPYXL_ERRORS):
            with catch_warnings(action="ignore"):  # of styles and other things that are not needed
                workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            yield workbook

    @staticmethod
    def _rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some programs record a wrong size
        for row in sheet.iter_rows(values_only=True):
            yield ["" if cell is None else str(cell) for cell in row]


class OtherBook:
    def __init__(self, name: str, opener: Opener) -> None:
        import python_calamine as calamine

        self.name = name
        file = io.BytesIO(read_whole(name, opener))
        if zipfile.is_zipfile(file):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            limits.check(unpacked, LARGEST_BYTES, f"bytes in {name}, once unpacked", "Save it as CSV or xlsx.")
        file.seek(0)
        try:
            workbook = calamine.CalamineWorkbook.from_filelike(file)
            about = [sheet for sheet in workbook.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
            _require_few_sheets(len(about), name)
            self._sheets = {sheet.name: workbook.get_sheet_by_name(sheet.name) for sheet in about}
        except (KeyboardInterrupt, InputError):
            raise
        except BaseException:  # a panic of its compiled code is no Exception
            raise InputError(
                f"{name} is damaged, has a password, or is an .xls or OpenDocument file of a kind that Ridelab "
                "does not read. Save it as CSV or xlsx"
            ) from None
        self._hidden = {sheet.name for sheet in about if sheet.visible != calamine.SheetVisibleEnum.Visible}

    def sheets(self) -> dict[str, tuple[bool, list[list[str]]]]:
        return {title: (title in self._hidden, list(islice(self.rows(title), HEAD_ROWS))) for title in self._sheets}

    def rows(self, title: str) -> Iterator[list[str]]:
        for row in self._sheets[title].iter_rows() if self._sheets[title].height else ():
            yield [str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell) for cell in row]


def _require_few_sheets(count: int, name: str) -> None:
    limits.check(count, MOST_SHEETS, f"sheets in {name}", "Split the workbook.")


class Sheet(Source):
    """One sheet of a workbook."""

    def __init__(self, name: str, book: Book, title: str, header: Header) -> None:
        self.name = name
        self.sheet = title
        self.header = header.names
        self._rows = partial(book.rows, title)
        self._first_row = header.first_row

    def _batches(self, columns: list[int]) -> Iterator[Batch]:
        filled = (row for row in islice(self._rows(), self._first_row, None) if any(row))
        while rows := list(islice(filled, BATCH_ROWS)):
            yield as_batch(rows, columns)


def read_sheets(book: Book, recognise: Recogniser, chosen: Sequence[str]) -> list[Source]:
    """The `chosen` sheets, or else the one with the best header and all others that have its layout."""
    name, found = book.name, book.sheets()
    first_rows = {title: rows for title, (_, rows) in found.items()}
    hidden = {title for title, (is_hidden, _) in found.items() if is_hidden}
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
    sheets: list[Source] = [Sheet(names[title], book, title, headers[title]) for title in titles]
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
