"""From a file to its tables or its bytes: undo any compression, look inside archives, and tell each table's format."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import IO, Any, NamedTuple

import pandas as pd

from ridelab.scenarios.reading.files import GZIP_START, PARQUET_START, require_file
from ridelab.scenarios.reading.files.formats.base import HEAD_BYTES, Opener, Source, explaining_damage
from ridelab.scenarios.reading.files.formats.delimited import Text
from ridelab.scenarios.reading.files.formats.foreign import archive_error, refuse_foreign
from ridelab.scenarios.reading.files.formats.frame import Frame, looks_like_records, read_records
from ridelab.scenarios.reading.files.formats.header import Recogniser
from ridelab.scenarios.reading.files.formats.parquet import Parquet
from ridelab.scenarios.reading.files.formats.workbook import read_sheets
from ridelab.simulator import InputError
from ridelab.simulator.support import limits

DEEPEST_PACKING = 3  # a gzip file in a zip archive is 2 deep

_ZIP_START = b"PK\x03\x04"
_COMPRESSIONS = {GZIP_START: gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}  # by their first bytes

LARGEST_BYTES = 400_000_000  # of a file that is read whole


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
        head = stream.read(HEAD_BYTES)
    if depth > DEEPEST_PACKING:
        raise InputError(f"{name} is packed too many times over; unpack it first")
    if compression := compression_of(head):
        yield from _unpack(name, partial(_open_compressed, compression, opener), wanted, depth + 1)
    elif head.startswith(PARQUET_START):
        yield Parquet(name, opener)
    elif head.startswith(_ZIP_START):
        yield from _unpack_zip(name, opener, wanted, depth)
    elif looks_like_records(head):
        yield read_records(name, opener)
    else:
        refuse_foreign(name, head)
        yield Text(name, opener, head, wanted.recognise)


def compression_of(head: bytes) -> ModuleType | None:
    for start, compression in _COMPRESSIONS.items():
        if head.startswith(start):
            return compression
    return None


def _unpack_zip(name: str, opener: Opener, wanted: _Wanted, depth: int) -> Iterator[Source]:
    with opener() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(archive.namelist())
    if "xl/workbook.xml" in members:  # an .xlsx file is a zip archive too
        yield from read_sheets(name, opener, wanted.recognise, wanted.sheets)
        return
    tables = _tables_among(members)
    if not tables:
        raise archive_error(name, members)
    for member in tables:
        yield from _unpack(f"{name}/{member}", partial(_open_member, opener, member), wanted, depth + 1)


def _tables_among(members: Iterable[str]) -> list[str]:
    """Text and JSON files count only if there is nothing else, since beside a table they are its notes."""
    files = [member for member in members if not _is_hidden(member)]
    tables = [file for file in files if file.lower().endswith((".csv", ".tsv", ".parquet", ".xlsx", ".gz"))]
    return tables or [file for file in files if file.lower().endswith((".txt", ".json"))]


def _is_hidden(member: str) -> bool:
    return member.startswith("__MACOSX") or Path(member).name.startswith(".")


def _open_compressed(compression: ModuleType, opener: Opener) -> IO[bytes]:
    packed = opener()
    return _closing_also(compression.open(packed), packed)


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


def read_contents(path: Path) -> bytes:
    """All of a network's or a matrix's file, unpacked if need be. Neither form may exceed `LARGEST_BYTES`."""
    require_file(path)
    with path.open("rb") as file:
        packing = compression_of(file.read(8))
    limits.check(path.stat().st_size, LARGEST_BYTES, f"bytes in {path.name}", limits.CUT_IT_DOWN)
    try:
        with packing.open(path) if packing else path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path.name}: the file is damaged or incomplete. Get or save it again") from None
    limits.check(len(data), LARGEST_BYTES, f"or more bytes in {path.name}", limits.CUT_IT_DOWN)
    return data
