"""Writing files so that a crash leaves the old or the new one, and CSV that is safe to open in a spreadsheet."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

# A spreadsheet takes text that starts like this for a formula. A leading apostrophe stops that. Text that already
# starts with an apostrophe gets another, so that reading can always take one off.
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


class FileInUse(PermissionError):
    """A file cannot be replaced or removed, most likely because a program has it open."""


@contextmanager
def _durable_file(path: Path) -> Iterator[IO[bytes]]:
    """A file whose contents are on the disk when the block ends."""
    with path.open("w+b") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def explaining_open_file(path: Path) -> Iterator[None]:
    """Windows does not let a file be replaced or removed while a program has it open, and says only "denied"."""
    try:
        yield
    except PermissionError as error:
        cure = "it is open in another program, such as Excel, or is read-only. Close it and try again"
        raise FileInUse(error.errno, cure, str(path)) from None


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that gets its name only if the block ends without an error."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with _durable_file(partial) as file:
            yield file
        with explaining_open_file(path):
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_durably(path: Path, data: bytes) -> None:
    """Write a file in place, and wait until it is on the disk."""
    with _durable_file(path) as file:
        file.write(data)


def replace_file(path: Path, data: bytes) -> None:
    """Write a file so that a reader finds the old one or the new one, never a part."""
    with whole_file(path) as file:
        file.write(data)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    replace_file(path, csv_contents(table))


def csv_contents(table: pd.DataFrame) -> bytes:
    """A table in which a spreadsheet takes no text for a formula."""
    return _map_text(table, _escape_formula).to_csv(index=False, lineterminator="\n").encode(errors="replace")


def printable(text: object) -> str:
    """A user's text on one line, with no control codes."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def read_csv(path: Path, text: Iterable[str]) -> pd.DataFrame:
    """Read what `write_csv` wrote. The columns named in `text` stay text, even if they look like numbers."""
    table = pd.read_csv(path, dtype=dict.fromkeys(text, str), keep_default_na=False, na_values=[""])
    return _map_text(table, _unescape_formula)


def _escape_formula(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip(" ").startswith(_NEEDS_APOSTROPHE):
        return f"'{value}"
    return value


def _unescape_formula(value: Any) -> Any:
    return value.removeprefix("'") if isinstance(value, str) else value


def _map_text(table: pd.DataFrame, change: Callable[[Any], Any]) -> pd.DataFrame:
    """The table with a change made to its column names, and to each cell of the columns that are not numbers."""
    text_columns = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    changed = {name: table[name].map(change) for name in text_columns}
    return table.assign(**changed).rename(columns=change)


def without_folders(value: Any) -> Any:
    """Some scenario keys, with each absolute path cut down to its file's name."""
    if isinstance(value, dict):
        return {key: without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_folders(item) for item in value]
    if isinstance(value, str) and Path(value).is_absolute():
        return Path(value).name
    return value
