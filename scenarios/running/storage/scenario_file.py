"""Writing the scenario that was chosen for some trips or fitted to them, for the user to edit and run again."""

import hashlib
import os
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from ridelab.analysis.io.safe_writing import replace_file
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.scenarios.spec.schema import Scenario
from ridelab.simulator import InputError

SCENARIO_FILE = "scenario.yaml"
_CHECKSUM = "# Ridelab replaces this file only while it is unedited. Checksum: "


def write_scenario(raw: RawScenario, choices: list[str], folder: Path) -> str:
    """Write the chosen scenario into the results folder, and return what to tell the user."""
    path = folder / SCENARIO_FILE
    if path.exists() and not _is_unedited(path):
        return f"Notice: {path} has your edits, so the scenario of this run is not written there."
    try:
        write_with_comments(raw, ["The scenario that Ridelab chose for these trips.", *choices], {}, path)
    except yaml.YAMLError:  # it holds a DataFrame, or a policy as an object
        return ""
    return f"Scenario: written to {path}, to edit and run again."


def require_free(path: Path, overwrite: bool) -> None:
    """Refuse to write a scenario where that would lose the user's work."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--to {path.name}: a scenario's name ends in .yaml")
    if not path.absolute().parent.is_dir() or path.is_dir():
        raise InputError(f"--to {path}: no file can be written there. Does its folder exist?")
    if path.exists() and not (overwrite or _is_unedited(path)):
        raise InputError(f"{path} is not as Ridelab wrote it. Choose another name, or add --overwrite")


def write_with_comments(raw: RawScenario, heading: list[str], comments: dict[str, str], path: Path) -> None:
    """`comments` are by dotted key. A section that has any gets a line for each of its keys."""

    def dumped(key: str, value: Any, comment: str | None) -> str:
        is_plain = not isinstance(value, dict | list)
        text = yaml.safe_dump(
            {key: value}, sort_keys=False, allow_unicode=True, default_flow_style=False if is_plain else None, width=116
        )
        return f"# {comment}\n{text}" if comment else text

    order, text = list(Scenario.model_fields), ""
    for key in sorted(raw.keys, key=order.index):
        value = _portable(raw.keys[key], path.absolute().parent)
        if any(dotted.startswith(f"{key}.") for dotted in comments):
            inner = "".join(dumped(name, item, comments.get(f"{key}.{name}")) for name, item in value.items())
            text += f"{key}:\n{textwrap.indent(inner, '  ')}"
        else:
            text += dumped(key, value, comments.get(key))
    text = "".join(f"# {line}\n" for each in heading for line in textwrap.wrap(each, 118)) + text
    replace_file(path, f"{text}{_CHECKSUM}{_checksum(text)}\n".encode())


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
