"""The stops to which riders walk: a table of points, such as a GTFS `stops.txt`, or a whole feed."""

import tempfile
import zipfile
from pathlib import Path

import numpy as np

from ridelab.scenarios.reading.files.small_table import SmallTable
from ridelab.scenarios.reading.maps.plane import POINT_NAMES, Plane
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import cause_of
from ridelab.simulator.support.jit import Floats

STOPS, GROUPS = "stops.txt", "location_group_stops.txt"
MOST_BYTES = 200_000_000  # of one of those in an archive
_NAMES = {role: f"stop{role} {names}" for role, names in POINT_NAMES.items()}
_NAMES |= {"id": "stopid", "kind": "locationtype"}


def files_of(path: Path) -> list[Path]:
    """Those that are read."""
    return [path / name for name in (STOPS, GROUPS) if (path / name).exists()] if path.is_dir() else [path]


def read_stops(path: Path, plane: Plane, steps: list[str]) -> Floats:
    """Their points. Of a GTFS-Flex feed with groups of stops, only those that are in a group."""
    if path.is_dir():
        if not (path / STOPS).is_file():
            raise InputError(f"service.stops.file: the folder {path.name} has no {STOPS}, as a GTFS feed would")
        return _points(path / STOPS, path / GROUPS, plane, steps)
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return _points(path, None, plane, steps)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return read_stops(folder, plane, steps) if _unpack_feed(path, folder) else _points(path, None, plane, steps)


def _unpack_feed(path: Path, folder: Path) -> bool:
    """Returns whether the archive is a feed."""
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                if (name := member.filename.rpartition("/")[2]) in (STOPS, GROUPS):
                    limits.check(member.file_size, MOST_BYTES, f"bytes in {path.name}/{name}", "Cut the feed down.")
                    (folder / name).write_bytes(archive.read(member))
    except (zipfile.BadZipFile, RuntimeError, NotImplementedError, EOFError) as error:
        raise InputError(f"{path.name} cannot be unpacked{cause_of(error)}") from None
    return (folder / STOPS).exists()


def _points(path: Path, groups: Path | None, plane: Plane, steps: list[str]) -> Floats:
    table = SmallTable(path, _NAMES, limits.STOPS)
    faults = {"are stations, entrances or the like": np.nan_to_num(table.optional_numbers("kind")) != 0}
    if groups and groups.is_file() and len(groups.read_bytes().strip().splitlines()) > 1:
        in_a_group = SmallTable(groups, _NAMES, limits.REQUESTS).text("id")
        faults["are in no group of the flexible service"] = ~np.isin(table.text("id"), in_a_group)
    is_kept = np.ones(table.rows, bool)
    for fault, is_so in faults.items():
        steps += [f"left out {count:,} that {fault}"] if (count := (is_so & is_kept).sum()) else []
        is_kept &= ~is_so
    if not is_kept.any():
        raise InputError(f"{table.name} has no stop at which riders can board: {'; '.join(steps)}")
    table.columns = {role: column.filter(is_kept) for role, column in table.columns.items()}
    return plane.points_of(table, steps)
