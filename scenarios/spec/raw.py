"""A scenario before validation: its keys can still be changed, and an error can say where a key was written."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ridelab.scenarios.reading.instances import grubhub
from ridelab.scenarios.spec.fields import UnknownKey
from ridelab.scenarios.spec.paths import with_absolute_paths
from ridelab.scenarios.spec.schema import Scenario, named_policy
from ridelab.scenarios.spec.strategies import default_label
from ridelab.scenarios.spec.units import excerpt
from ridelab.scenarios.spec.yaml_text import KeyPath
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import suggest

_LONGEST_POSITION = 8  # digits; `int` refuses a text with thousands of them
_DOTS_BEFORE_A_KEY = {"sweep": 1, "designs": 2}  # what follows is a dotted key, and keeps its own dots

# Pairs of keys of which a scenario may have only one. Giving one takes the other away.
ALTERNATIVES = {"file": "synthetic", "synthetic": "file", "size": "trips_per_vehicle", "trips_per_vehicle": "size"}
SECTIONS_WITH_ALTERNATIVES = ("demand", "fleet")


@dataclass
class RawScenario:
    """A scenario's keys as they were written.

    Attributes:
        keys: Nested dictionaries and lists, as YAML gives them.
        origins: Where each key came from, as in "s.yaml, line 7" or "--set".
        folder: The folder that its file names are relative to.
        is_bare_trips: Whether the user named only some trips, and left the scenario to Ridelab.
        design: The name of the design whose keys have been set, for messages.
    """

    keys: dict[str, Any]
    origins: dict[KeyPath, str] = field(default_factory=dict)
    folder: Path = field(default_factory=Path.cwd)
    is_bare_trips: bool = False
    design: str = ""

    def copy(self) -> "RawScenario":
        return RawScenario(copy_containers(self.keys), dict(self.origins), self.folder, design=self.design)

    def validate(self) -> Scenario:
        """The checked scenario. The first mistake is raised as an `InputError`."""
        try:
            return Scenario.model_validate(_with_meal_defaults(self.keys))
        except ValidationError as errors:
            first = errors.errors()[0]
        raise InputError(self.where(_path_of(first)) + _message_of(first))

    def where(self, path: KeyPath) -> str:
        """The start of a message about a key: its file and line, and its dotted name."""
        design = self.design and f"in the design '{excerpt(self.design)}'"
        return "".join(f"{part}: " for part in (self.origin(path), design, ".".join(path)) if part)

    @contextmanager
    def errors_at(self, *path: str | int) -> Iterator[None]:
        """Start the message of an `InputError` from the block with where this key is."""
        try:
            yield
        except InputError as error:
            raise InputError(self.where(tuple(map(str, path))) + str(error)) from None

    def origin(self, path: KeyPath) -> str:
        """Where a key came from, or else the nearest section around it."""
        while path and path not in self.origins:
            path = path[:-1]
        return self.origins.get(path, "")

    def set(self, key: str, value: Any, origin: str, folders: list[Path]) -> None:
        """Set a dotted key, whose file names are looked for in `folders`. A list's entry goes by position or name."""
        parts = key.split(".", _DOTS_BEFORE_A_KEY.get(key.partition(".")[0], -1))
        limits.check(len(parts), limits.SCENARIO_DEPTH, "levels of nesting", "Shorten the key.")
        if len(parts) > 1:
            self._prepare_section(parts[0], parts[1], value)

        where = f"{origin}: {key}"
        container: Any = self.keys
        path: KeyPath = ()
        for part in parts[:-1]:
            index = _index_in(container, part, where)
            path += (str(index),)
            container = _inner_container(container, index)
        index = _index_in(container, parts[-1], where)
        path += (str(index),)
        container[index] = with_absolute_paths(value, folders, ".".join(path))

        # The keys inside the old value are gone, and so are their origins.
        self.origins = {other: place for other, place in self.origins.items() if other[: len(path)] != path}
        self.origins[path] = origin

    def _prepare_section(self, name: str, key: str, value: Any) -> None:
        """Make a section ready to have one of its keys set."""
        section = self.keys.get(name)
        if name == "policies":
            entries = section or Scenario.model_fields["policies"].default
            if not isinstance(entries, list):
                entries = [entries]
            self.keys["policies"] = [named_policy(entry) for entry in entries]
        elif name in SECTIONS_WITH_ALTERNATIVES and isinstance(section, dict) and value is not None:
            section.pop(ALTERNATIVES.get(key), None)


def _index_in(container: dict[str, Any] | list[Any], part: str, where: str) -> str | int:
    """What one part of a dotted key means in a container: a mapping's key, or a position in a list."""
    if not isinstance(container, list):
        return part
    labels = [_label_of(item) for item in container if isinstance(item, dict)]
    if labels.count(part) == 1:
        return labels.index(part)
    if part.isdecimal() and len(part) <= _LONGEST_POSITION and int(part) < len(container):
        return int(part)
    if part in labels:
        raise InputError(f"{where}: several policies are called '{part}'; use a position from 0, or give them labels")
    choices = labels or [str(position) for position in range(len(container))]
    raise InputError(f"{where}: there is no entry '{part}'. {suggest(part, choices)}")


def _label_of(entry: dict[str, Any]) -> str:
    """What a dotted key calls a policy, or a type of vehicle."""
    if "use" not in entry and "name" in entry:
        return str(entry["name"])
    return str(entry.get("label") or default_label(entry.get("use")))


def _inner_container(container: Any, index: Any) -> Any:
    """The mapping or list at an index. If there is none, an empty mapping is put there."""
    inner = container[index] if isinstance(container, list) else container.get(index)
    if not isinstance(inner, dict | list):
        container[index] = {}
    return container[index]


def _with_meal_defaults(keys: dict[str, Any]) -> dict[str, Any]:
    """A meal-delivery instance brings settings of its own, which the scenario's keys override."""
    demand = keys.get("demand")
    file = demand.get("file") if isinstance(demand, dict) else None
    orders = grubhub.find(Path(file)) if isinstance(file, str) else None
    if not orders:
        return keys
    defaults = grubhub.defaults(orders)
    travel = keys.get("travel")
    if isinstance(travel, dict) and travel.get("model") in ("matrix", "fitted"):
        defaults["travel"].pop("speed", None)  # these models refuse a speed
    return grubhub.with_file_keys(merge(defaults, keys), orders)


def _path_of(error: Any) -> KeyPath:
    """The key that one of pydantic's errors is about."""
    path = tuple(str(part) for part in error["loc"] if part != "bool")  # pydantic adds the type that it tried
    cause = error.get("ctx", {}).get("error")
    return (*path, str(cause.key)) if isinstance(cause, UnknownKey) else path


def _message_of(error: Any) -> str:
    """One of pydantic's errors in plain words."""
    if error["type"] == "missing":
        return "this key is missing; add it"
    if error["type"] == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{excerpt(error['input'])!r} is not known. {suggest(error['input'], choices)}"
    if cause := error.get("ctx", {}).get("error"):  # raised by one of Ridelab's own checks
        return str(cause)
    message = error["msg"]
    return f"{message[0].lower()}{message[1:]}, not {excerpt(error['input'])!r}"


# Laying one scenario's keys over another's


def merge(base: dict[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with the keys of `over`. Mappings are merged key by key; anything else is replaced."""
    merged = copy.copy(base)
    for key, value in over.items():
        if isinstance(value, dict) and isinstance(merged.get(key), dict):
            section = merged[key]
            if key in SECTIONS_WITH_ALTERNATIVES:
                section = _without_alternatives(section, value)
            value = merge(section, value)
        merged[key] = value
    return merged


def _without_alternatives(section: dict[str, Any], given: dict[Any, Any]) -> dict[str, Any]:
    """The section without the keys whose alternative is given."""
    return {key: value for key, value in section.items() if given.get(ALTERNATIVES.get(key)) is None}


def copy_containers(value: Any) -> Any:
    """A deep copy of the mappings and lists, but not of a DataFrame or a policy. It unties what YAML aliases share."""
    if isinstance(value, Mapping):
        return {key: copy_containers(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [copy_containers(item) for item in value]
    return value
