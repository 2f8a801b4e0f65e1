"""manifest.json: the record in a results folder of what was run, on which input and with which code.

A key that is `NotRequired` is missing from the folders of some earlier release, or is not written by every command.
"""

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

import pandas as pd

from ridelab.analysis.io.safe_writing import replace_file
from ridelab.simulator import InputError

FORMAT_VERSION = 1  # of the results folder
DESIGN = "design"  # the summary's column with each run's design. It counts as the first swept key

_LEADING_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")


class Facts(TypedDict, total=False):
    """How one input was read. Each has the keys that apply to it."""

    columns: dict[str, str]  # the name of each role's column
    unused_columns: list[str]
    rows: int
    implied_speed_m_s: float | None
    steps: list[str]  # what was assumed or changed
    notices: list[str]  # what the user may want to change
    warnings: list[str]  # what may make the results wrong
    # Of the trips
    drawn: str
    layout: str
    kept: int
    dropped: dict[str, int]
    first_release: str | float | None
    last_release: str | float | None
    busiest_hours: list[dict[str, Any]]
    median_duration_s: float | None
    request_after_pickup: int
    # Of the travel model
    summary: str
    triangle_inequality: bool
    format: str
    median_error: float
    median_error_of_fitted: float
    hourly_speed: list[float]
    # Of the vehicles and the service
    file: str
    size: int  # fewer than the rows, if a vehicle has several shifts
    off_duty: int
    mix: list[str]
    sites: list[str]  # a line on the charging stations, and one on the stops


class WhatWasRead(TypedDict):
    time_zero: list[str | float]  # of each window: a date and time if the trips have dates, and otherwise seconds
    paired_as: NotRequired[list[int]]  # for each window, the replication of the first case that has the same day
    cleaning: Facts | None  # of the trips
    travel: Facts
    vehicles: NotRequired[Facts | None]
    service: NotRequired[Facts]


class Contents(TypedDict):
    """What an experiment is made of. That decides whether another may carry on in its folder."""

    command: str  # "run" or "size"
    worlds: dict[str, list[str]]  # hashes, by their swept values
    recipes: dict[str, list[str]]  # hashes, by the policy's label
    sizes: list[int]
    replications: int | None  # None if the precision decides
    bounds: int  # 0 for none, 1 for the first replication, and 2 for all


class ScenarioKeys(TypedDict):
    """Those of the scenario's keys that are read back by name. It has all the others too, for `Case.value`."""

    replications: int
    fleet: dict[str, Any]
    service: NotRequired[dict[str, Any]]
    policies: list[dict[str, Any]]
    foresight: float | str
    bound: bool | str


class Design(TypedDict):
    changes: dict[str, Any]  # by dotted key, as they were written
    scenario: ScenarioKeys


class MetricNotes(TypedDict, total=False):
    better: str | None
    unit: str | None
    weight: str | None
    range: list[float | None] | None


class Roster(TypedDict):
    """What `ridelab roster` was asked and found. The runs are those that confirm it."""

    question: str
    design: str  # the name of the one that has the roster
    answer: list[str]  # sentences
    notes: list[str]
    sha256: str  # of the file that it wrote
    days_simulated: int


class Seeds(TypedDict):
    seed: int
    replications: list[int]


class Precision(TypedDict):
    wanted: float
    reached: float | None


class Manifest(WhatWasRead):
    """The scenario and what was read are those of the first case, in SI units."""

    format_version: int
    name: str
    fingerprint: str  # a hash of the contents
    contents: NotRequired[Contents]
    synthetic: bool
    scenario: ScenarioKeys
    policies: NotRequired[dict[str, dict[str, Any]]]  # by label: its `use` and its options
    swept: list[str]
    designs: NotRequired[dict[str, Design]]
    metrics: NotRequired[dict[str, MetricNotes]]  # the user's own
    seeds: Seeds
    inputs: list[dict[str, str]]  # the `sha256` of each `file` and `policy`
    versions: dict[str, str]
    crs: str | None
    timezone: NotRequired[str | None]
    other_cells: list[WhatWasRead]  # for the cases that read something else. Each also has its swept values
    chosen: NotRequired[list[str]]  # for bare trips, in words
    targets: NotRequired[list[str]]
    each: NotRequired[str]  # the groups in which those must hold
    roster: NotRequired[Roster]
    precision: NotRequired[Precision]
    complete: NotRequired[bool]
    failures: NotRequired[dict[str, str]]  # the cause, by the task's name
    reused_runs: NotRequired[int]


def read_manifest(folder: Path) -> Manifest:
    """A results folder's manifest.json. Raises `InputError` if there is none that this release can read."""
    try:
        manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
        version = int(manifest["format_version"])
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a results folder: it has no manifest.json") from None
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder / 'manifest.json'} is damaged, or is not Ridelab's") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this release reads up to {FORMAT_VERSION}. Upgrade Ridelab"
        )
    return cast(Manifest, manifest)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    replace_file(folder / "manifest.json", f"{json.dumps(manifest, indent=2, default=str)}\n".encode())


class Case:
    """The scenario's keys in one case: those of its design, with its swept values, as the user wrote them, on top."""

    def __init__(self, manifest: Manifest, swept_values: Mapping[str, Any]) -> None:
        self.manifest = manifest
        self.swept = {key: _decoded(swept_values[key]) for key in manifest.get("swept", [])}
        self._keys = (manifest["designs"][swept_values[DESIGN]] if DESIGN in self.swept else manifest)["scenario"]

    def value(self, key: str) -> Any:
        """The value of a dotted key, or None if it has none."""
        names = key.split(".")
        value: Any = self._keys
        for depth, name in enumerate(names, start=1):
            value = value.get(name) if isinstance(value, dict) else None
            value = self.swept.get(".".join(names[:depth]), value)
        return value

    def other_readings(self, keys: Collection[str]) -> list[WhatWasRead]:
        """Those of the manifest's `other_cells` that have this case's values of some swept keys."""
        others = self.manifest.get("other_cells", [])
        return [other for other in others if all(_decoded(other.get(key)) == self.swept[key] for key in keys)]

    @property
    def reading(self) -> WhatWasRead:
        """The part of the manifest that says what was read for this case."""
        return next(iter(self.other_readings(self.swept)), self.manifest)

    def time_zero(self, replication: int) -> str | float:
        """When a replication starts. All share the one window, unless each has its own."""
        zeros = self.reading.get("time_zero") or self.manifest["time_zero"]
        return zeros[replication if len(zeros) > 1 else 0]

    def paired_as(self, replication: int) -> int:
        """Replications are paired by this number, since a design may lack some of the days."""
        numbers = self.reading.get("paired_as", [])
        return numbers[replication] if len(numbers) > 1 else replication

    def number(self, key: str) -> float:
        """The number in a key's value, or 0. A percentage becomes a share, and any other unit is ignored."""
        text = str(self.value(key)).replace(",", ".")
        found = _LEADING_NUMBER.match(text)
        number = float(found[0]) if found else 0.0
        return number / 100 if text.endswith("%") else number


def _decoded(value: Any) -> Any:
    """A swept value from the summary, where a list or a mapping is JSON and null is an empty cell."""
    if isinstance(value, str) and value.startswith(("[", "{")):
        with suppress(ValueError):
            return json.loads(value)
    return None if pd.isna(value) else value
