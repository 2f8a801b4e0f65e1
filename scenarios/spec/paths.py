"""Finding the files that a scenario names."""

import re
from pathlib import Path
from typing import Any

from ridelab.scenarios.reading.files import data_folder
from ridelab.scenarios.spec.fields import START_WORDS

_FILE_KEYS = "demand.file demand.zones demand.stops demand.area travel.file travel.locations fleet.start".split()
_FILE_KEYS += ["charging.stations", "service.stops.file"]
_POLICY_KEY = re.compile(r"(policies|metrics)(\.\d+)?(\.start)?(\.use)?")  # the keys that can hold 'file.py:Class'


def locate(name: str | Path, folders: list[Path]) -> str:
    """A path as seen from the first folder that has it, or else from the first. Fetched files are found too."""
    try:
        candidates = [folder / Path(name).expanduser() for folder in (*folders, data_folder())]
        return str(next(filter(Path.exists, candidates), candidates[0]))
    except (OSError, ValueError, RuntimeError):  # not a possible path, which whoever opens it will say
        return str(name)


def with_absolute_paths(value: Any, folders: list[Path], key: str = "") -> Any:
    """Make the file names in a value absolute, so that they no longer depend on where they were written.

    `key` is the value's dotted key; a whole scenario has none.
    """
    if key == "designs" and isinstance(value, dict):
        return {name: with_absolute_paths(keys, folders) for name, keys in value.items()}
    key = re.sub(r"^(sweep\.|designs\.[^.]*\.?)", "", key)
    if isinstance(value, dict):
        prefix = "" if key in ("", "sweep") else f"{key}."
        return {name: with_absolute_paths(item, folders, f"{prefix}{name}") for name, item in value.items()}
    if isinstance(value, list):
        return [with_absolute_paths(item, folders, key) for item in value]
    if key in _FILE_KEYS and isinstance(value, str | Path) and value and value not in START_WORDS:
        return locate(value, folders)
    if isinstance(value, str) and _POLICY_KEY.fullmatch(key):
        return _locate_policy(value, folders)
    return value


def _locate_policy(use: str, folders: list[Path]) -> str:
    """'file.py:Class' with the file's full path. 'module:Class' gets one too, if the module is in the folders."""
    after_drive = use[len("C:") :]
    if ":" in after_drive:
        file, _, class_name = use.rpartition(":")
    else:
        file, class_name = use, ""
    if file.endswith(".py"):
        return f"{locate(file, folders)}:{class_name}"
    if class_name and file.isidentifier():
        module_file = locate(f"{file}.py", folders)
        if Path(module_file).is_file():
            return f"{module_file}:{class_name}"
    return use
