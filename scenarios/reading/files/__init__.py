"""Finding a file, among the fetched ones too, and telling its encoding.

`unpacking` gets at the tables in it, and `formats` streams each in batches. `small_table` reads one whole.
"""

import codecs
import os
import re
from pathlib import Path

from ridelab.simulator import InputError
from ridelab.simulator.support.jit import cache_folder

GZIP_START = b"\x1f\x8b"
PARQUET_START = b"PAR1"

FOLDER_VARIABLE = "RIDELAB_DOWNLOADS"

_NYC_MONTH = r"(?P<kind>yellow|green|fhv|fhvhv)_tripdata_(?P<month>\d{4}-\d\d)\.parquet"
_CHICAGO_WINDOW = (  # an hour includes its date, as in 2022-05-17T17
    r"(?P<kind>chicago-\w+)_(?P<start_hour>\S{13})(?P<start_minute>\d\d)_(?P<end_hour>\S{13})(?P<end_minute>\d\d)\.csv"
)

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path) -> None:
    """Raise an `InputError` with the cure, unless there is a file at this path."""
    try:
        if path.is_file():
            return
        problem = "is a folder; name a file in it" if path.is_dir() else "does not exist; check the path"
    except (OSError, ValueError):
        problem = "cannot be opened; check the path"
    if command := command_for(path.name):
        # Only the name: it was looked for in several folders, and the first may be that of a bundled example.
        raise InputError(f"{path.name} does not exist; get it with '{command}'")
    raise InputError(f"{path} {problem}")


def data_folder() -> Path:
    """The folder that `FOLDER_VARIABLE` names, or else one in the user's cache."""
    return Path(os.environ.get(FOLDER_VARIABLE) or cache_folder() / "data")


def cached_zones(name: str) -> list[Path]:
    """The zone files that `ridelab fetch NAME` has left, if any."""
    return sorted(path for path in (data_folder() / name).glob("*.*") if not path.name.startswith("."))


def command_for(name: str) -> str | None:
    """The command that fetches a file of this name, if there is one."""
    if month := re.fullmatch(_NYC_MONTH, name):
        return "ridelab fetch {kind} {month}".format_map(month)
    if window := re.fullmatch(_CHICAGO_WINDOW, name):
        return "ridelab fetch {kind} {start_hour}:{start_minute} {end_hour}:{end_minute}".format_map(window)
    return None


def encoding_of(head: bytes) -> str:
    """The encoding of a file that starts with `head`. What is not Unicode is taken for Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    sample = head[:400]
    even_bytes = sample[0::2]
    odd_bytes = sample[1::2]
    if odd_bytes.count(0) > len(sample) / 4:
        return "utf-16-le"
    if even_bytes.count(0) > len(sample) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)  # allows for a last character that is cut in two
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """The text, without a byte-order mark. Bytes that make no sense become the replacement character."""
    return data.decode(encoding_of(data), errors="replace").lstrip("\ufeff")
