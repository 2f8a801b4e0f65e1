"""Formats that Ridelab does not read, so that a message can say what a file is."""

import re
from collections.abc import Iterable

from ridelab.scenarios.reading.files import decode
from ridelab.simulator import InputError

_SAVE = "Save it as CSV, Parquet or xlsx"
_UNPACK = "Unpack it first"

# A pattern for a file's first bytes, what such a file is, and the cure.
_BY_BYTES = (
    (rb"%PDF-", "a PDF document", "Get the table itself, as CSV, Parquet or xlsx"),
    (rb"SQLite format 3\0", "an SQLite database or a GeoPackage", _SAVE),
    (rb"ARROW1|FEA1", "a Feather (Arrow) file", _SAVE),
    (rb"\x89HDF", "an HDF5 file", _SAVE),
    (rb"ORC[\0-\x1f]", "an ORC file", _SAVE),
    (rb"Obj\x01", "an Avro file", _SAVE),
    (rb"\x93NUMPY", "a NumPy array", _SAVE),
    (rb"\x80[\x02-\x05]", "a Python pickle", _SAVE),
    (rb"X\n\0\0\0|RD[XA][23]\n", "an R data file", _SAVE),
    (rb"<stata_dta>", "a Stata file", _SAVE),
    (rb"\$FL[23]", "an SPSS file", _SAVE),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", _SAVE),
    (rb"\0\0\x27\x0a", "a shapefile", _SAVE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", "Get the table itself, as CSV, Parquet or xlsx"),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
)
# The same for the start of a text.
_BY_TEXT = (
    (r"(?is)<(!doctype html|html|table)", "a web page (HTML)", "Download the data itself, as CSV"),
    (r"<\?xml|<\w+[^>]*>\s*<", "an XML file", _SAVE),
    (r'(?s)\{.*"Feature(Collection)?"', "GeoJSON", f"{_SAVE}, or if it holds zones, give it as --zones"),
    (r'\{\s*".*\}\s*\n\s*\{', "JSON Lines", f"{_SAVE}, or as one JSON list of records"),
    (r'\{\s*"', "a JSON object", f"{_SAVE}, or as a JSON list of records"),
    (r"version https://git-lfs", "a Git LFS pointer", "Get the file itself with 'git lfs pull'"),
)
# Many formats are zip archives. Each has a member of its own.
_BY_MEMBER = (
    (r"word/document\.xml", "a Word document"),
    (r"Index/Document\.iwa", "an Apple Numbers file"),
    (r".*\.shp", "a zipped shapefile"),
    (r".*\.npy", "a NumPy archive"),
)


def refuse_foreign(name: str, head: bytes) -> None:
    """Raise an `InputError` if a file that starts with `head` is in one of these formats."""
    text = decode(head[:2000]).lstrip()
    for formats, start in (_BY_BYTES, head), (_BY_TEXT, text):
        for pattern, kind, cure in formats:
            if re.match(pattern, start):  # type: ignore[arg-type]
                raise InputError(f"{name} is {kind}, which Ridelab does not read as a table. {cure}")


def archive_error(name: str, members: Iterable[str]) -> InputError:
    """The error for a zip archive with no table in it."""
    for member in members:
        for pattern, kind in _BY_MEMBER:
            if re.fullmatch(pattern, member):
                return InputError(f"{name} is {kind}, which Ridelab does not read as a table. {_SAVE}")
    return InputError(f"{name} holds no CSV, Parquet or xlsx file")
