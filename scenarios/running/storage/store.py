"""A results folder, opened for writing by one command at a time.

Files are removed one by one, and only if they are known to be Ridelab's. A user's files may lie anywhere among them.
"""

import io
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ridelab.analysis.io.authorship import is_ridelabs, require_may_write
from ridelab.analysis.io.safe_writing import explaining_open_file, replace_file, write_durably
from ridelab.analysis.manifest import Manifest, write_manifest
from ridelab.analysis.page import driven_streets
from ridelab.scenarios.reading.files import PARQUET_START
from ridelab.scenarios.running.plan.experiment import Task
from ridelab.scenarios.running.plan.fingerprint import what_differs
from ridelab.scenarios.running.storage.folders import MAP_LAYERS, RESULT_FILES, TABLES_AND_REPORT, stored_manifest
from ridelab.scenarios.running.storage.folders import default_folder as default_folder  # release 1.0 had it here
from ridelab.scenarios.running.storage.folders import locked as locked  # release 1.0 had it here
from ridelab.scenarios.running.storage.reuse import Keys
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.simulator import InputError, Roads
from ridelab.simulator.record.tables import OPTIONAL_TABLES, TABLES

# The last says that the rest are whole.
_TASK_FILES = (*(f"{table}.parquet" for table in (*TABLES, *OPTIONAL_TABLES)), driven_streets.FILE, "run.json")
_TASK_NAME = re.compile(r"([a-z0-9_-]+_)?k\d+(_s\d+)?_r\d+")
_KEY = re.compile(r"[0-9a-f]{64}")
_SIZE_ANSWER = re.compile(r"size_.+\.csv")
_PARTIAL_FILE = re.compile(r"\.(?P<name>.+)\.\d+\.partial")  # the number is the writer's process id
_PARTIAL_TASK = re.compile(rf"\.({_TASK_NAME.pattern}|{_KEY.pattern})\.partial")
_SPARE = ".spare"  # runs that the tables no longer have are kept here, under their keys, in case they are wanted again
_KINDS = (_SPARE, "runs", "bounds")  # the folders that hold tasks


class Store:
    """A locked folder whose runs, if it has any, are all right for this experiment.

    Args:
        folder: The folder.
        manifest: The experiment's manifest. The results of another experiment are refused.
        keys: The keys of its tasks. Runs of a policy whose code has changed are removed.
        overwrite: Whether to remove all the results that are there.
        outputs: The names of the files that will be written beside the runs. A user's file there is refused.

    Attributes:
        outdated: The labels of the policies whose stored runs were removed, since their keys did not match.
        sources: The folders from which runs were reused.
    """

    def __init__(self, folder: Path, manifest: Manifest, keys: Keys, overwrite: bool, outputs: Iterable[str]) -> None:
        self.folder = folder
        self.manifest = manifest
        self.keys = keys
        self.outdated: list[str] = []
        self.sources: dict[Path, None] = {}

        stored = stored_manifest(folder)
        for name in outputs:  # before any advice to overwrite, which this would refuse
            require_may_write(folder / name, _kind_of(name))
        if stored and overwrite:
            self._clear()
        elif stored and (reason := what_differs(stored.get("contents"), manifest["contents"])):
            raise InputError(f"{folder} holds other results: {reason}. Choose another --out, or add --overwrite")
        elif stored and stored["fingerprint"] != manifest["fingerprint"]:
            self._remove_own(TABLES_AND_REPORT)  # which the new manifest would describe wrongly
        self._remove_partial_files()
        self._remove_outdated_runs()
        self._holders = {record.get("key"): path for path, record in self._stored()}  # a folder with each key
        write_manifest(folder, manifest | {"complete": False})

    def borrow_from(self, folders: Iterable[Path]) -> None:
        """Let `fill` copy runs out of other results too. Those are only read."""
        for path in (path for folder in folders for kind in _KINDS for path in folder.glob(f"{kind}/[!.]*")):
            self._holders.setdefault(_read_record(path).get("key"), path)

    def _clear(self) -> None:
        answers = [path.name for path in self.folder.iterdir() if _SIZE_ANSWER.fullmatch(path.name)]
        self._remove_own([*TABLES_AND_REPORT, *answers])  # first, since a spreadsheet may not let go of them
        # Without its fingerprint, a half-cleared folder can be overwritten but never resumed.
        blank = {"format_version": self.manifest["format_version"]}
        replace_file(self.folder / "manifest.json", json.dumps(blank).encode())
        self._remove_own(MAP_LAYERS)
        for path, _ in self._stored():
            _remove_task(path)
        for kind in _KINDS:
            _remove_if_empty(self.folder / kind)

    def _remove_outdated_runs(self) -> None:
        """They all go before any run is done, so that no way of stopping can leave old runs beside new ones."""
        outdated = {path: record for path, record in self._stored() if self.keys.is_outdated(record)}
        if outdated:
            self._remove_own(TABLES_AND_REPORT)
        for path in outdated:
            _remove_task(path)
        self.outdated = sorted({record["policy"] for record in outdated.values() if "policy" in record})

    def _remove_own(self, names: Iterable[str]) -> None:
        for name in names:
            path = self.folder / name
            if is_ridelabs(path, _kind_of(name)):
                with explaining_open_file(path):
                    path.unlink()

    def _remove_partial_files(self) -> None:
        """Remove what a killed command was in the middle of writing."""
        for path in self.folder.glob(".*.partial"):
            match = _PARTIAL_FILE.fullmatch(path.name)
            if match and _kind_of(match["name"]) in RESULT_FILES and path.is_file():
                path.unlink()
        for path in [path for kind in _KINDS for path in self.folder.glob(f"{kind}/.*.partial")]:
            if _PARTIAL_TASK.fullmatch(path.name) and path.is_dir():
                _remove_task(path)

    def _stored(self) -> Iterator[tuple[Path, dict[str, Any]]]:
        """Each folder that Ridelab made for a task, with its record. A user's renamed copy is not one."""
        for kind in _KINDS:
            for path in sorted(self.folder.glob(f"{kind}/*")):
                record = _read_record(path)
                has_figures = ("metrics" in record and "facts" in record) or "latency_s" in record
                # Release 1.0 stored no name.
                has_own_name = _TASK_NAME.fullmatch(path.name) and record.get("name", path.name) == path.name
                if has_figures and (record.get("key") == path.name if kind == _SPARE else has_own_name):
                    yield path, record

    def _path(self, task: Task) -> Path:
        return self.folder / ("bounds" if task.policy is None else "runs") / task.name

    def record(self, task: Task) -> dict[str, Any] | None:
        """A finished task's figures; None if it is not there, or not whole."""
        return _whole_record(self._path(task), self.keys.of(task))

    def fill(self, task: Task) -> bool:
        """Whether a task is in the store, if need be as a copy of one that has the same key under another name."""
        if self.record(task) is not None:
            self.sources[self.folder] = None
            return True
        key = self.keys.of(task)
        holder = self._holders.get(key)
        if holder is None or _whole_record(holder, key) is None:
            return False
        self.save(task, _read_files(holder))
        self.sources[holder.parents[1]] = None
        return True

    def save(self, task: Task, files: dict[str, bytes]) -> None:
        """Store a task's files. They appear under its name only once they are whole."""
        stamp = self.keys.stamp(task)
        record = json.loads(files["run.json"]) | stamp
        path = self._path(task)
        self._set_aside(path)
        _write_task(path, files | {"run.json": json.dumps(record).encode()})
        self._holders[stamp["key"]] = path
        _remove_task(self.folder / _SPARE / stamp["key"])

    def _set_aside(self, path: Path) -> None:
        """Move a stored task out of the way. A name can pass to another run, as when a sweep gains a first value."""
        key = _read_record(path).get("key")
        if isinstance(key, str) and _KEY.fullmatch(key) and _whole_record(path, key):
            self._holders[key] = self.folder / _SPARE / key
            _write_task(self._holders[key], _read_files(path))
            _remove_task(path)

    def keep_only(self, tasks: list[Task]) -> None:
        """Leave only these under `runs` and `bounds`, as a fresh run would. No other result is deleted."""
        paths = {self._path(task) for task in tasks}
        keys = {self.keys.of(task) for task in tasks if self.record(task)}
        for path, record in list(self._stored()):
            if path in paths:
                continue
            if record.get("key") in keys:
                _remove_task(path)
            elif path.parent.name != _SPARE:
                self._set_aside(path)
        for kind in "bounds", _SPARE:
            _remove_if_empty(self.folder / kind)


def _whole_record(folder: Path, key: str) -> dict[str, Any] | None:
    """The record in a task's folder, if it has this key, and all its tables."""
    record = _read_record(folder)
    if record.get("key") != key:
        return None
    whole = "metrics" not in record or all(_is_whole_parquet(folder / f"{name}.parquet") for name in TABLES)
    return record if whole else None


def _read_files(folder: Path) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in _TASK_FILES if (folder / name).exists()}


def _write_task(path: Path, files: dict[str, bytes]) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            write_durably(partial / name, data)
        _remove_task(path)
        if path.exists():  # the user keeps files of their own in it
            for name in sorted(files, key=_TASK_FILES.index):
                (partial / name).replace(path / name)
        else:
            partial.rename(path)
    finally:
        _remove_task(partial)


def map_layers(builder: WorldBuilder) -> dict[str, bytes]:
    """The files of the zones, the roads and a sample of the trips, so that those can be drawn from the folder alone."""
    layers = {}
    if builder.trips and builder.trips.outlines is not None:
        buffer = io.BytesIO()
        builder.trips.outlines.to_parquet(buffer)
        layers["zones.parquet"] = buffer.getvalue()
    if isinstance(builder.travel, Roads):
        streets = pd.DataFrame(builder.travel.streets, columns=["from_x", "from_y", "to_x", "to_y"])
        layers["roads.parquet"] = streets.to_parquet()
    if builder.trips and (sample := builder.trips.account.sample()) is not None:
        layers["trips_read.parquet"] = sample.to_parquet(index=False)
    return layers


def _kind_of(name: str) -> str:
    return "size.csv" if _SIZE_ANSWER.fullmatch(name) else name


def _read_record(folder: Path) -> dict[str, Any]:
    """The contents of a task's run.json, or nothing if it cannot be read."""
    try:
        record = json.loads((folder / "run.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _is_whole_parquet(path: Path) -> bool:
    """A file that was written to its end has its first bytes there again."""
    try:
        with path.open("rb") as file:
            file.seek(-len(PARQUET_START), os.SEEK_END)
            return file.read() == PARQUET_START
    except OSError:
        return False


def _remove_task(folder: Path) -> None:
    """Remove a task's files, and its folder unless the user keeps others in it."""
    if folder.is_symlink():  # what it points to belongs to other results
        folder.unlink()
        return
    for name in _TASK_FILES:
        with explaining_open_file(folder / name):
            (folder / name).unlink(missing_ok=True)
    _remove_if_empty(folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
