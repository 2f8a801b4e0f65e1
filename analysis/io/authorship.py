"""Telling the files that Ridelab wrote, in any release, from a user's files of the same names."""

import hashlib
import re
from pathlib import Path

from ridelab.simulator import InputError

# How each kind of text file starts.
_STARTS = {
    "summary.csv": r"run,policy,fleet,replication,",
    "comparison.csv": r"policy,fleet,metric,baseline,",
    "differences.csv": r"varied,value,baseline_value,policy,",
    "size.csv": r"policy,(.*,)?fleet,fleet_low,fleet_high,",
    "table.csv": r"(.*,)?fleet,policy,metric,mean,ci_low,.*,difference_ci_high,verdict\n",
    "run_sheets.csv": r"policy,(.*,)?fleet,replication,(date,)?vehicle,time,stop,request,",
    "report.html": r"(?s)<!doctype html>.* · Ridelab</title>",
    "ridelab.schema.json": r'(?s)\{\s*"\$schema".*"A Ridelab scenario',
}
_COLUMNS = {
    "zones.parquet": (["zone", "geometry"], ["zone", "name", "geometry"]),
    "roads.parquet": (["from_x", "from_y", "to_x", "to_y"],),
    "trips_read.parquet": tuple(
        f"release origin_{x} origin_{y} destination_{x} destination_{y} length_m duration_s trips".split()
        for x, y in (("x", "y"), ("lon", "lat"))
    ),
}
_BYTES_READ = 200_000

# A file that users edit, such as a table for a paper, has this mark, with a hash of all the rest in place of the zeros.
SEAL = "Ridelab 0000000000000000"
_ANY_SEAL = re.compile(rb"Ridelab [0-9a-f]{16}")
_LARGEST_SEALED = 50_000_000  # bytes


def sealed(data: bytes) -> bytes:
    """Some contents with their `SEAL` filled in."""
    blank = _ANY_SEAL.sub(SEAL.encode(), data)
    return blank.replace(SEAL.encode(), f"Ridelab {hashlib.sha256(blank).hexdigest()[:16]}".encode())


def is_sealed(path: Path) -> bool:
    """Whether a file is just as `sealed` made it."""
    data = path.read_bytes() if path.stat().st_size <= _LARGEST_SEALED else b""
    return bool(_ANY_SEAL.search(data)) and sealed(data) == data


def is_ridelabs(path: Path, kind: str) -> bool:
    """Whether Ridelab wrote this file. `kind` is the usual name of such a file, as in "report.html"."""
    if not path.is_file():
        return False
    if kind in _COLUMNS:
        return _parquet_columns(path) in _COLUMNS[kind]
    with path.open("rb") as file:
        start = file.read(_BYTES_READ).decode("utf-8-sig", errors="replace")
    return bool(re.match(_STARTS[kind], start))


def may_write(path: Path, kind: str) -> bool:
    """Whether writing this file would lose nothing of the user's."""
    if not path.exists():
        return True
    is_empty = path.is_file() and path.stat().st_size == 0
    return is_empty or is_ridelabs(path, kind)


def require_may_write(path: Path, kind: str) -> None:
    """Raise an `InputError` if a user's file is in the way."""
    if not may_write(path, kind):
        raise InputError(f"{path} is not as Ridelab wrote it, so it will not be replaced. Move or rename it")


def _parquet_columns(path: Path) -> list[str]:
    import pyarrow.parquet

    try:
        with path.open("rb") as file:
            return list(pyarrow.parquet.read_schema(file).names)
    except pyarrow.ArrowException:
        return []
