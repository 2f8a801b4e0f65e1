"""From what the user names (a file, an example, a dictionary, a DataFrame) to a scenario's keys."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ridelab.scenarios.reading.files import decode, require_file
from ridelab.scenarios.reading.instances import grubhub
from ridelab.scenarios.spec import yaml_text
from ridelab.scenarios.spec.fields import LONGEST_TEXT, listed
from ridelab.scenarios.spec.paths import locate, with_absolute_paths
from ridelab.scenarios.spec.raw import RawScenario, copy_containers, merge
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import suggest

EXAMPLES = Path(__file__).parents[1] / "examples"
TRIPS_POLICIES = ["nearest", "greedy", {"use": "matching", "rebalance": True}]  # for trips that come with no scenario

What: TypeAlias = str | Path | Mapping[str, Any] | pd.DataFrame | None


def examples() -> dict[str, Path]:
    """The file of each bundled example, by name."""
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}


def load(
    what: What,
    keys: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    trips_policies: list[Any] = TRIPS_POLICIES,
) -> RawScenario:
    """The scenario that `what` stands for, with `keys` merged into it and then the dotted `settings` set."""
    here = Path.cwd()
    if isinstance(what, pd.DataFrame):
        raw = _for_trips("trips", {"file": what})
    elif isinstance(what, Mapping):
        raw = _with_parent(RawScenario(_own_copy(what, here)))
    else:
        raw = _from_name("demo" if what is None else what)
    if raw.is_bare_trips:
        raw.keys["policies"] = copy_containers(trips_policies)
    raw.keys = merge(raw.keys, _own_copy(keys or {}, here))
    for key, value in (settings or {}).items():
        if raw.is_bare_trips and "policies" not in {*(keys or {}), *(settings or {})}:
            key = re.sub(r"^policies\.2\.", "policies.matching.", key)  # its position in release 1.0
        raw.set(key, copy_containers(value), "--set", [here, raw.folder])
        sweep = raw.keys.get("sweep")
        if isinstance(sweep, dict):
            sweep.pop(key, None)  # or the sweep would override what was set
    _prefer_given_window(raw.keys.get("demand"))
    return raw


def _own_copy(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A copy that is safe to change, with its file names looked up from `folder`."""
    return with_absolute_paths(copy_containers(keys), [folder])


def _for_trips(name: str, demand: dict[str, Any]) -> RawScenario:
    return RawScenario({"name": name, "demand": demand}, is_bare_trips=True)


def _prefer_given_window(demand: Any) -> None:
    """`start: busiest` gives way to an end, to a list of windows, or to a window on each day."""
    wants_busiest = isinstance(demand, dict) and demand.get("start") == "busiest"
    if wants_busiest and any(map(demand.get, ("end", "windows", "daily"))):
        del demand["start"]


def _from_name(name: str | Path) -> RawScenario:
    """A scenario file, a trips file or, if there is no such file, a bundled example."""
    path = Path(locate(name, [Path.cwd()]))
    if not _exists(path):
        if str(name) in examples():
            return _read(examples()[str(name)])
        is_bare_word = not path.suffix and str(name) == path.name
        if is_bare_word:
            raise InputError(f"'{name}' is neither a file nor a bundled example. {suggest(name, examples())}")
        require_file(path)
    if is_scenario(str(name)):
        return _read(path)
    stem = path.name.partition(".")[0]  # without all its suffixes, as in trips.csv.gz
    return _for_trips(stem[:LONGEST_TEXT] or "trips", {"file": str(path), "start": "busiest"})


def is_scenario(name: str) -> bool:
    """Whether a name is that of a scenario file or an example, and not of some trips."""
    path = Path(locate(name, [Path.cwd()]))
    return path.suffix.lower() in (".yaml", ".yml") or (name in examples() and not _exists(path))


def _exists(path: Path) -> bool:
    """Whether the path is a file, or the folder of a meal-delivery instance."""
    try:
        return path.is_file() or bool(grubhub.find(path))
    except (OSError, ValueError):
        return False


def _read(path: Path, children: tuple[Path, ...] = ()) -> RawScenario:
    """A scenario file. `children` are the files whose `extends` led to it."""
    require_file(path)
    if path.resolve() in children or len(children) > limits.SCENARIO_DEPTH:
        raise InputError(f"{path.name}: extends leads in a circle")
    limits.check(path.stat().st_size, limits.SCENARIO_BYTES, f"bytes in {path.name}", "Is this really a scenario?")
    keys, lines = yaml_text.parse(decode(path.read_bytes()), path.name)
    if not isinstance(keys, dict):
        fault = "is empty" if keys is None else "does not hold keys such as demand and policies"
        raise InputError(f"{path.name} {fault}. 'ridelab init' writes a scenario to start from")
    folder = path.absolute().parent
    keys = {"name": path.stem[:LONGEST_TEXT] or "scenario"} | _own_copy(keys, folder)
    origins = {(): path.name} | {key: f"{path.name}, line {line}" for key, line in lines.items()}
    return _with_parent(RawScenario(keys, origins, folder), (*children, path.resolve()))


def _with_parent(raw: RawScenario, children: tuple[Path, ...] = ()) -> RawScenario:
    """The scenario merged over the file or example that it `extends`, if any, and then with its dotted keys set."""
    dotted = {key: raw.keys.pop(key) for key in list(raw.keys) if "." in str(key)}
    raw = _extended(raw, children)
    for key, value in dotted.items():
        section, _, name = str(key).partition(".")
        if name == "ignore" and isinstance(raw.keys.get(section), dict):  # such lines add up
            value = [*listed(raw.keys[section].get(name) or []), *listed(value)]
        raw.set(str(key), value, raw.origins.get((str(key),), "the scenario"), [raw.folder])
    return raw


def _extended(raw: RawScenario, children: tuple[Path, ...]) -> RawScenario:
    name = raw.keys.pop("extends", None)
    if name is None:
        return raw
    path = Path(locate(str(name), [raw.folder]))
    if not _exists(path):
        path = examples().get(str(name), path)
    with raw.errors_at("extends"):
        parent = _read(path, children)
    return RawScenario(merge(parent.keys, raw.keys), parent.origins | raw.origins, raw.folder)
