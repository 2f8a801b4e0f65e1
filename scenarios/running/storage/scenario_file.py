"""Writing the scenario that was chosen for some trips, so that the user can edit it and run it again."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from ridelab.analysis.io.safe_writing import replace_file
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.scenarios.spec.schema import Scenario

SCENARIO_FILE = "scenario.yaml"
_CHECKSUM = "# Ridelab replaces this file only while it is unedited. Checksum: "


def write_scenario(raw: RawScenario, choices: list[str], folder: Path) -> str:
    """Write the chosen scenario into the results folder, and return what to tell the user."""
    path = folder / SCENARIO_FILE
    order = list(Scenario.model_fields)
    keys = {key: _portable(raw.keys[key], folder) for key in sorted(raw.keys, key=order.index)}
    try:
        text = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    except yaml.YAMLError:  # it holds a DataFrame, or a policy as an object
        return ""
    text = "".join(f"# {line}\n" for line in ["The scenario that Ridelab chose for these trips.", *choices]) + text
    if path.exists() and not _is_unedited(path):
        return f"Notice: {path} has your edits, so the scenario of this run is not written there."
    replace_file(path, f"{text}{_CHECKSUM}{_checksum(text)}\n".encode())
    return f"Scenario: written to {path}, to edit and run again."


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _is_unedited(path: Path) -> bool:
    try:
        text, _, checksum = path.read_text("utf-8").rpartition(_CHECKSUM)
    except (OSError, ValueError):
        return False
    return checksum.strip() == _checksum(text)


def _portable(value: Any, folder: Path) -> Any:
    """Some keys with their files as seen from a folder, if that is a short way, so that a project can be moved."""
    if isinstance(value, dict):
        return {key: _portable(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(item, folder) for item in value]
    if isinstance(value, str | Path) and Path(value).is_absolute():
        with suppress(ValueError):  # on another drive
            return min(Path(os.path.relpath(value, folder.resolve())).as_posix(), str(value), key=len)
    return str(value) if isinstance(value, Path) else value
