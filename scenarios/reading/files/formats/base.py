"""What all formats share: the `Source` interface, and the message for a damaged file."""

import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import pyarrow as pa

from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import cause_of

Batch = list[pa.Array]  # some rows of the columns that were asked for
Opener = Callable[[], IO[bytes]]  # opens the file afresh, since a table is read more than once

BATCH_ROWS = 250_000
HEAD_BYTES = 262_144  # the header must be within this many bytes
HEAD_ROWS = 60  # and within this many rows
LARGEST_BYTES = 400_000_000  # of a file that is read whole

_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, pa.ArrowException, UnicodeError)


class Source:
    """A table, which is streamed so that a file of any size fits in memory.

    Attributes:
        name: What messages call the table.
        header: The names of its columns, or their numbers from 1 if it has no header.
        sheet: Its title, if it is a sheet of a workbook.
        unread: On the first table of a workbook, the titles of the sheets that are not read.
        sample: Some fields of all columns, as written. They may show which decimal mark the file uses.
        incomplete: How many rows the last pass found cut short.
    """

    name: str
    header: list[str]
    sheet: str | None = None
    unread: Sequence[str] = ()
    sample: Sequence[str] = ()
    incomplete = 0

    def batches(self, columns: list[int]) -> Iterator[Batch]:
        """One pass over the columns with these numbers."""
        self.incomplete = 0
        with explaining_damage(self.name):
            yield from self._batches(columns)

    def _batches(self, columns: list[int]) -> Iterator[Batch]:
        raise NotImplementedError


@contextmanager
def explaining_damage(name: str, *others: type[Exception]) -> Iterator[None]:
    """Turn what libraries raise for a damaged file, and these `others`, into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{name}: no permission to read it") from None
    except (*_DAMAGE, *others) as error:
        raise InputError(f"{name}: the file is damaged or incomplete{cause_of(error)}. Get or save it again") from None


def read_whole(name: str, opener: Opener) -> bytes:
    with opener() as stream:
        data = stream.read(LARGEST_BYTES + 1)
    limits.check(len(data), LARGEST_BYTES, f"or more bytes in {name}", "Save it as CSV or Parquet, which are streamed.")
    return data


def as_batch(rows: list[list[str]], columns: list[int]) -> Batch:
    """Some columns of rows of text. A short row is blank in those that it lacks."""
    return [pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in columns]
