"""What the readers ask of a file before they parse it: whether it is there, and how it starts."""

from pathlib import Path

from ridelab.scenarios.reading.download.cache_names import command_for
from ridelab.simulator import InputError

GZIP_START = b"\x1f\x8b"
PARQUET_START = b"PAR1"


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
