"""From a file to its tables or its bytes: undo any compression, look inside archives, and tell each table's format."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd
import pyarrow as pa

from ridelab.scenarios.reading.files import GZIP_START, PARQUET_START, require_file
from ridelab.scenarios.reading.files.formats.base import (
    HEAD_BYTES,
    LARGEST_BYTES,
    Opener,
    Source,
    explaining_damage,
    read_whole,
)
from ridelab.scenarios.reading.files.formats.delimited import Text
from ridelab.scenarios.reading.files.formats.foreign import archive_error, refuse_foreign
from ridelab.scenarios.reading.files.formats.frame import Frame, looks_like_records, read_records
from ridelab.scenarios.reading.files.formats.header import Recogniser
from ridelab.scenarios.reading.files.formats.parquet import Parquet
from ridelab.scenarios.reading.files.formats.workbook import Book, OtherBook, XlsxBook, read_sheets
from ridelab.simulator import InputError
from ridelab.simulator.support import limits

DEEPEST_PACKING = 3  # a gzip file in a zip archive is 2 deep

_ZIP_START = b"PK\x03\x04"
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_WORKBOOKS: dict[str, Callable[[str, Opener], Book]] = {
    "xl/workbook.xml": XlsxBook,
    "xl/workbook.bin": OtherBook,
    "content.xml": OtherBook,
}  # zip archives too

Unpacker = Callable[[IO[bytes]], Any]
_COMPRESSIONS: dict[bytes, Unpacker] = {  # by their first bytes
    GZIP_START: gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda packed: io.BufferedReader(pa.CompressedInputStream(packed, "zstd")),
}


class _Wanted(NamedTuple):
    recognise: Recogniser
    sheets: Sequence[str]


def open_tables(file: Path | pd.DataFrame, recognise: Recogniser, sheets: Sequence[str] = ()) -> list[Source]:
    """The tables in a file: one, or one for each member of an archive, or for each fitting or named sheet."""
    if isinstance(file, pd.DataFrame):
        return [Frame(file)]
    require_file(file)
    # zipfile raises the first two for an unknown compression and for a password.
    with explaining_damage(file.name, NotImplementedError, RuntimeError, ValueError):
        return list(_unpack(file.name, lambda: file.open("rb"), _Wanted(recognise, sheets)))


def _unpack(name: str, opener: Opener, wanted: _Wanted, depth: int = 0) -> Iterator[Source]:
    """Go by the first bytes, since names mislead."""
    with opener() as stream:
        head, can_seek = stream.read(HEAD_BYTES), stream.seekable()
    if depth > DEEPEST_PACKING:
        raise InputError(f"{name} is packed too many times over; unpack it first")
    if compression := compression_of(head):
        yield from _unpack(name, partial(_open_compressed, compression, opener), wanted, depth + 1)
    elif head.startswith((PARQUET_START, _ZIP_START)) and not can_seek:
        yield from _unpack(name, partial(io.BytesIO, read_whole(name, opener)), wanted, depth)
    elif head.startswith(PARQUET_START):
        yield Parquet(name, opener)
    elif head.startswith(_ZIP_START):
        yield from _unpack_zip(name, opener, wanted, depth)
    elif head.startswith(_OLD_EXCEL_START):
        yield from read_sheets(OtherBook(name, opener), wanted.recognise, wanted.sheets)
    elif looks_like_records(head):
        yield read_records(name, opener)
    else:
        refuse_foreign(name, head)
        yield Text(name, opener, head, wanted.recognise)


def compression_of(head: bytes) -> Unpacker | None:
    for start, compression in _COMPRESSIONS.items():
        if head.startswith(start):
            return compression
    return None


def _unpack_zip(name: str, opener: Opener, wanted: _Wanted, depth: int) -> Iterator[Source]:
    with opener() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(archive.namelist())
    for member, book in _WORKBOOKS.items():
        if member in members:
            yield from read_sheets(book(name, opener), wanted.recognise, wanted.sheets)
            return
    tables = _tables_among(members)
    if not tables:
        raise archive_error(name, members)
    for member in tables:
        yield from _unpack(f"{name}/{member}", partial(_open_member, opener, member), wanted, depth + 1)


def _tables_among(members: Iterable[str]) -> list[str]:
    """Text and JSON files count only if there is nothing else, since beside a table they are its notes."""
    files = [member for member in members if not _is_hidden(member)]
    tables = [
        file
        for file in files
        if file.lower().endswith((".csv", ".tsv", ".parquet", ".xlsx", ".xls", ".ods", ".gz", ".zst"))
    ]
    return tables or [file for file in files if file.lower().endswith((".txt", ".json"))]


def _is_hidden(member: str) -> bool:
    return member.startswith("__MACOSX") or Path(member).name.startswith(".")


def _open_compressed(compression: Unpacker, opener: Opener) -> IO[bytes]:
    packed = opener()
    return _closing_also(compression(packed), packed)


def _open_member(opener: Opener, member: str) -> IO[bytes]:
    packed = opener()
    return _closing_also(zipfile.ZipFile(packed).open(member), packed)


def _closing_also(stream: Any, beneath: IO[bytes]) -> IO[bytes]:
    """Make `stream` close the file beneath it, which the standard library's unpackers leave open."""
    close = stream.close

    def close_both() -> None:
        close()
        beneath.close()

    stream.close = close_both
    return stream


def open_unpacked(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        compression = compression_of(file.read(8))
    return _open_compressed(compression, lambda: path.open("rb")) if compression else path.open("rb")


def read_contents(path: Path) -> bytes:
    """All of a network's or a matrix's file, unpacked if need be. Neither form may exceed `LARGEST_BYTES`."""
    require_file(path)
    limits.check(path.stat().st_size, LARGEST_BYTES, f"bytes in {path.name}", limits.CUT_IT_DOWN)
    try:
        with open_unpacked(path) as file:
            data = file.read(LARGEST_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path.name}: the file is damaged or incomplete. Get or save it again") from None
    limits.check(len(data), LARGEST_BYTES, f"or more bytes in {path.name}", limits.CUT_IT_DOWN)
    return data
