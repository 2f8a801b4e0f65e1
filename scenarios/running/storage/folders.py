"""Choosing a results folder, and keeping other commands out of it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path

from filelock import FileLock, Timeout

from ridelab.analysis.manifest import Contents, Manifest, read_manifest
from ridelab.scenarios.running.plan.fingerprint import only_adds
from ridelab.simulator import InputError

# What Ridelab writes in a results folder.
TABLES = ("summary.csv", "comparison.csv", "differences.csv")
TABLES_AND_REPORT = (*TABLES, "size.csv", "report.html")  # made from the runs
MAP_LAYERS = ("zones.parquet", "roads.parquet", "trips_read.parquet")
RESULT_FILES = (*TABLES_AND_REPORT, *MAP_LAYERS, "runs", "bounds", "manifest.json")

_LONGEST_FOLDER_NAME = 60
_DEVICE_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def default_folder(name: str, contents: Contents, overwrite: bool = False) -> Path:
    """results/NAME, NAME-2, NAME-3 and so on: the one that has this experiment or a part of it, or else a new one."""
    can_grow = None
    for folder in _numbered(name):
        with suppress(InputError):
            manifest = stored_manifest(folder)
            if manifest is None and not folder.is_file():
                break
            if manifest and (overwrite or manifest.get("contents") == contents):
                return folder
            if manifest and only_adds(manifest.get("contents"), contents):
                can_grow = folder
    return can_grow or folder


def earlier_folders(name: str) -> list[Path]:
    """Those of results/NAME, NAME-2 and so on that exist. Another experiment may still have runs that can be reused."""
    return list(takewhile(Path.exists, _numbered(name)))


def _numbered(name: str) -> Iterator[Path]:
    name = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:_LONGEST_FOLDER_NAME].rstrip(".") or "scenario"
    if _DEVICE_ON_WINDOWS.fullmatch(name):
        name = f"scenario-{name}"
    return (Path("results", name if number == 1 else f"{name}-{number}") for number in count(1))


def stored_manifest(folder: Path) -> Manifest | None:
    """The manifest of the results in a folder, or None if it has no results.

    Raises:
        InputError: The folder has other files under the names that results have.
    """
    names = [name for name in RESULT_FILES if (folder / name).exists()]
    if not names:
        return None
    with suppress(InputError):
        manifest = read_manifest(folder)
        is_half_cleared = list(manifest) == ["format_version"]
        if "fingerprint" in manifest or is_half_cleared:
            return manifest
    raise InputError(
        f"{folder} holds files that are not Ridelab's results, or that this release cannot read: {', '.join(names)}. "
        "They will not be replaced; choose another --out"
    )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands out of a folder. The system frees the lock when its process ends, even by a kill."""
    path = folder / ".lock"
    lock = FileLock(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size:  # Ridelab's is empty, and locking may empty or remove a file
            raise InputError(f"{path} belongs to another program. Choose another --out")
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another ridelab command is using {folder}. Wait for it, or choose another --out") from None
    except NotImplementedError:
        raise InputError(f"the drive of {folder} cannot lock files. Choose an --out on a local disk") from None
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}. Choose another --out") from None
    try:
        yield
    finally:
        lock.release()
