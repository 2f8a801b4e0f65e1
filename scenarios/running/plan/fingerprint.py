"""What an experiment is made of, and whether it may carry on in a folder that holds another's results.

A run is determined by its *world*, its policy's *recipe*, its fleet size and its replication. Nothing else in a
scenario changes it, so an experiment can gain more of any of these and keep the runs that it has.
"""

import inspect
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ridelab import __version__
from ridelab.analysis.io.polygons import zone_files
from ridelab.analysis.io.safe_writing import without_folders
from ridelab.analysis.manifest import Contents
from ridelab.policies import Rebalance
from ridelab.scenarios.reading.instances import grubhub
from ridelab.scenarios.reading.maps import transit_stops
from ridelab.scenarios.reading.maps.networks import files_of
from ridelab.scenarios.running.identity.hashes import data_digest, file_digest, source_digest
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.requests import has_luck
from ridelab.scenarios.spec.fleet import FleetKeys
from ridelab.scenarios.spec.strategies import Strategy, options_of
from ridelab.scenarios.spec.strategies.names import built_in_name, default_label
from ridelab.scenarios.spec.user_code import UserCode
from ridelab.simulator import Straight

_WORLD_KEYS = {"seed", "demand", "travel", "fleet", "service", "charging", "warmup"}
_SIZE_KEYS: Any = {"fleet": {"size", "trips_per_vehicle"}}


class InputHashes:
    """Hashes each input file once, however many variants use it."""

    def __init__(self) -> None:
        self._entries: dict[Path | int, dict[str, str]] = {}  # a DataFrame goes by its id

    def of(self, file: Path | pd.DataFrame) -> dict[str, str]:
        key, name = (file, file.name) if isinstance(file, Path) else (id(file), "DataFrame")
        if key not in self._entries:
            self._entries[key] = {"file": name, "sha256": file_digest(file)}
        return self._entries[key]

    def entries(self) -> list[dict[str, str]]:
        return list(self._entries.values())


def world_digest(builder: WorldBuilder, hashes: InputHashes) -> str:
    """A hash of all that makes a builder's worlds. Files count by their contents, so a project can be moved."""
    keys = json.loads(json.dumps(builder.scenario.model_dump(include=_WORLD_KEYS, exclude=_SIZE_KEYS), default=_named))
    if not builder.stations:
        del keys["charging"]
    # Some keys mean the same whether they are given or not.
    keys["demand"]["scale"] = keys["demand"]["scale"] or 1.0
    if type(builder.travel) is Straight:
        keys["travel"] |= {"model": "straight", "speed": builder.travel.metric.pace}
    files = [hashes.of(file) for file in _input_files(builder)]
    shared = builder.pairing
    leans_on_it = shared.days or shared.has_its_places or has_luck(builder.scenario)
    like = _riders_digest(shared.like, hashes) if isinstance(shared.like, WorldBuilder) and leans_on_it else None
    borrowed = [like, shared.patience and shared.patience.model_dump(), shared.recorded_with]
    return data_digest([without_folders(keys), files, borrowed, __version__, source_digest()])


def _riders_digest(builder: WorldBuilder, hashes: InputHashes) -> str:
    """The same without the vehicles, for the worlds that take their riders' luck from this builder."""
    scenario = builder.scenario.model_copy(update={"fleet": FleetKeys()})
    return world_digest(replace(builder, scenario=scenario, stations=None), hashes)


def _named(value: Any) -> str:
    return "DataFrame" if isinstance(value, pd.DataFrame) else str(value)


def _input_files(builder: WorldBuilder) -> Iterator[Path | pd.DataFrame]:
    scenario = builder.scenario
    for file in scenario.demand.file:
        orders = grubhub.find(file) if isinstance(file, Path) else None
        yield from grubhub.companions(orders) if orders else [file]
    if builder.trips:
        for path in builder.trips.zone_paths:
            yield from zone_files(path)
    if scenario.travel.file:
        yield from files_of(scenario.travel.file)
    for file in scenario.demand.stops, scenario.travel.locations, scenario.fleet.start:
        if isinstance(file, Path):
            yield file
    if builder.stations and isinstance(scenario.charging.stations, Path):
        yield scenario.charging.stations
    if scenario.service.stops and scenario.service.stops.file:
        yield from transit_stops.files_of(scenario.service.stops.file)


def essence(strategy: Strategy) -> Strategy:
    """A strategy without what makes no difference to its runs: its label, and the options that only give a default."""
    source = strategy.source.load() if isinstance(strategy.source, UserCode) else strategy.source
    options = _without_defaults(strategy.options, source) if inspect.isclass(source) else strategy.options
    rebalance = strategy.rebalance and _without_defaults(strategy.rebalance, Rebalance)
    return replace(strategy, label="", options=options, rebalance=rebalance)


def _without_defaults(options: dict[str, Any], factory: Callable[..., Any]) -> dict[str, Any]:
    defaults = {name: option.default for name, option in options_of(factory).items()}

    def is_default(name: str, value: Any) -> bool:
        is_plain = type(value) in (bool, int, float, str, type(None))
        return is_plain and name in defaults and type(defaults[name]) is type(value) and defaults[name] == value

    return {name: value for name, value in sorted(options.items()) if not is_default(name, value)}


def recipe_digest(strategy: Strategy) -> str:
    """A hash of a policy as the scenario gives it. Code counts by its name; `policy_hash` covers the rest."""

    def describe(value: Any) -> Any:
        if isinstance(value, Strategy):
            plain = essence(value)
            return [describe(plain.source), plain.foresight, plain.options, plain.rebalance]
        if isinstance(value, UserCode):
            return [default_label(value.load()), Path(value.where).name]
        return str(value) if isinstance(value, Path) else built_in_name(value) or default_label(value)

    return data_digest(without_folders(json.loads(json.dumps(strategy, default=describe, skipkeys=True))))


def what_differs(stored: Contents | None, new: Contents) -> str:
    """Why the results in a folder are those of another experiment. Empty if the new one may carry on there."""
    if not stored:
        return "an earlier release wrote them, or they were partly deleted"
    if stored["command"] != new["command"]:
        return f"they are those of 'ridelab {stored['command']}'"
    if _changed(stored["worlds"], new["worlds"]) or not _all(stored["worlds"]) & _all(new["worlds"]):
        return "the scenario, an input file or Ridelab has changed since"
    if labels := _changed(stored["recipes"], new["recipes"]):
        return f"the options of the policy '{labels[0]}' have changed since"
    if not _all(stored["recipes"]) & _all(new["recipes"]):
        return "none of their policies is in this scenario"
    if stored["sizes"] and not set(stored["sizes"]) & set(new["sizes"]):
        return "none of their fleet sizes is in this scenario"
    return ""


def only_adds(stored: Contents | None, new: Contents) -> bool:
    """Whether the new experiment's tables will have every row that the stored ones have."""
    if not stored or what_differs(stored, new):
        return False
    return (
        _all(stored["worlds"]) <= _all(new["worlds"])
        and _all(stored["recipes"]) <= _all(new["recipes"])
        and set(stored["sizes"]) <= set(new["sizes"])
        and (stored["replications"] or 0) <= (new["replications"] or stored["replications"] or 0)
        and stored["bounds"] <= new["bounds"]
    )


def _all(by_name: dict[str, list[str]]) -> set[str]:
    return {digest for digests in by_name.values() for digest in digests}


def _changed(stored: dict[str, list[str]], new: dict[str, list[str]]) -> list[str]:
    """The names that now stand for something else, while what they stood for is gone."""
    kept = _all(new)
    return [name for name, digests in stored.items() if name in new and not kept.intersection(digests)]
