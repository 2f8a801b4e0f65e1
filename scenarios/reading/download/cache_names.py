"""The folder in which `ridelab fetch` keeps its files, and what they are called."""

import os
import re
from pathlib import Path

from ridelab.simulator.support.jit import cache_folder

FOLDER_VARIABLE = "RIDELAB_DOWNLOADS"

_NYC_MONTH = r"(?P<kind>yellow|green|fhv|fhvhv)_tripdata_(?P<month>\d{4}-\d\d)\.parquet"
_CHICAGO_WINDOW = (  # an hour includes its date, as in 2022-05-17T17
    r"(?P<kind>chicago-\w+)_(?P<start_hour>\S{13})(?P<start_minute>\d\d)_(?P<end_hour>\S{13})(?P<end_minute>\d\d)\.csv"
)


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
