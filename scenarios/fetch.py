"""The folder of fetched data."""

import os
from pathlib import Path

from simulator.jit import cache_folder

FOLDER_VARIABLE = "RIDELAB_DOWNLOADS"


def data_folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or cache_folder() / "data")


def cached_zones(name: str) -> list[Path]:
    return sorted(path for path in (data_folder() / name).glob("*.*") if not path.name.startswith("."))
