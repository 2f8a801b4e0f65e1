"""Writing files so that a crash leaves the old or the new one, and CSV that is safe to open in a spreadsheet."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

# A spreadsheet takes text that starts like this for a formula. A leading apostrophe stops that.
_RISKY = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


@contextmanager
def _durable(path: Path) -> Iterator[IO[bytes]]:
    with path.open("w+b") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that gets its name only if the block ends well."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with _durable(partial) as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_durably(path: Path, data: bytes) -> None:
    with _durable(path) as file:
        file.write(data)


def replace_file(path: Path, data: bytes) -> None:
    with whole_file(path) as file:
        file.write(data)


def _defuse(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_RISKY) else value


def _restore(value: Any) -> Any:
    return value.removeprefix("'") if isinstance(value, str) else value


def _map_text(table: pd.DataFrame, change: Any) -> pd.DataFrame:
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    return table.assign(**{name: table[name].map(change) for name in text}).rename(columns=change)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    replace_file(path, _map_text(table, _defuse).to_csv(index=False, lineterminator="\n").encode(errors="replace"))


def read_csv(path: Path, text: Iterable[str]) -> pd.DataFrame:
    kinds = dict.fromkeys(text, str)
    table = pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""])
    return _map_text(table, _restore)


def without_folders(value: Any) -> Any:
    """Some scenario keys, with each path cut down to its file's name."""
    if isinstance(value, dict):
        return {key: without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_folders(item) for item in value]
    return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value
