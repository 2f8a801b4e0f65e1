"""Filling in an experiment's manifest. `ridelab.analysis.manifest` says what that holds."""

import inspect
import json
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, cast

import numpy as np

from ridelab import __version__
from ridelab.analysis.io.safe_writing import without_folders
from ridelab.analysis.manifest import DESIGN, FORMAT_VERSION, Design, Manifest, ScenarioKeys, WhatWasRead
from ridelab.analysis.text.policy_options import SWEPT
from ridelab.policies import Periodic, Rebalance
from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.values.times import iso
from ridelab.scenarios.running.identity.hashes import data_digest
from ridelab.scenarios.running.plan.experiment import Experiment, Variant
from ridelab.scenarios.running.plan.fleet_notices import has_parties_or_needs, service_facts
from ridelab.scenarios.running.plan.own_metrics import described
from ridelab.scenarios.spec.schema import PolicyKeys
from ridelab.scenarios.spec.strategies import Strategy
from ridelab.scenarios.spec.strategies.names import default_label
from ridelab.scenarios.spec.user_code import UserCode

_LIBRARIES = ("simpy", "numpy", "pandas", "numba", "scipy", "highspy")  # those that can change a result


def manifest_of(experiment: Experiment, command: str = "run") -> Manifest:
    """What goes into `manifest.json`. `command` is `run`, or `size`, whose fleet sizes are not known yet."""
    variants = experiment.variants
    first = variants[0]
    trips = first.builder.trips
    contents = experiment.contents(command)
    sizes_are_known = command == "run"
    return {
        "format_version": FORMAT_VERSION,
        "name": first.scenario.name,
        "fingerprint": data_digest(contents),
        "contents": contents,
        "synthetic": not first.scenario.demand.file,
        "scenario": _resolved_keys(first),
        "policies": options_by_label(variants),
        "swept": experiment.swept,
        "designs": _designs(experiment),
        "metrics": described(experiment.own_metrics),
        "seeds": {"seed": first.scenario.seed, "replications": list(range(first.scenario.repeats))},
        "inputs": experiment.input_hashes.entries() + _policy_hashes(variants),
        "versions": {"ridelab": __version__} | {name: _version(name) for name in _LIBRARIES},
        "crs": trips.crs if trips else None,
        "timezone": trips.clock.zone.key if trips and trips.clock.zone else None,
        **_what_was_read(first, sizes_are_known),
        "other_cells": _other_readings(variants, sizes_are_known),
    }


def _resolved_keys(variant: Variant) -> ScenarioKeys:
    """The scenario as JSON would hold it, with what was left to Ridelab filled in."""
    keys: ScenarioKeys = json.loads(json.dumps(variant.scenario.model_dump(exclude={"designs"}), default=str))
    keys["replications"] = variant.scenario.repeats
    keys["fleet"] |= {"size": variant.sizes, "trips_per_vehicle": None}
    return keys


def _designs(experiment: Experiment) -> dict[str, Design]:
    firsts = {variant.swept.get(DESIGN): variant for variant in reversed(experiment.variants)}
    return {
        name: {
            "changes": without_folders(json.loads(json.dumps(keys, default=_plain, skipkeys=True))),
            "scenario": _resolved_keys(firsts[name]),
        }
        for name, keys in experiment.designs.items()
    }


def _policy_hashes(variants: list[Variant]) -> list[dict[str, str]]:
    """A hash of each policy file with the files beside it that it imports, under the last label that uses it."""
    labels = {}
    for variant in variants:
        for strategy in variant.strategies:
            for source in strategy.users_code():
                if isinstance(source, UserCode):
                    labels[source.digest] = strategy.label
    return [{"policy": label, "sha256": digest} for digest, label in labels.items()]


@cache
def _version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "unknown"


def _time_zeros(trips: Trips | None) -> list[str | float]:
    if not trips:
        return [0.0]
    return [iso(window.zero) if trips.clock.dated else window.zero for window in trips.windows]


def _what_was_read(variant: Variant, sizes_are_known: bool) -> WhatWasRead:
    """How the trips, the travel model's files and the vehicles file were read, and what service they make."""
    builder = variant.builder
    return {
        "time_zero": _time_zeros(builder.trips),
        "paired_as": list(map(builder.pairing.number_of, range(builder.window_count))),
        "cleaning": builder.trips.account.as_dict() if builder.trips else None,
        "travel": builder.travel_facts,
        "vehicles": builder.vehicle_facts(),
        "service": service_facts(builder, variant.sizes if sizes_are_known else []),
    }


def _other_readings(variants: list[Variant], sizes_are_known: bool) -> list[WhatWasRead]:
    """The same for each variant whose trips, travel model or vehicles differ from the first's."""

    def inputs(variant: Variant) -> tuple[Any, ...]:
        builder = variant.builder
        kinds = variant.scenario.fleet.model_dump_json(include={"seats", "places", "offers", "types", "size"})
        has_terms = builder.vehicles or variant.scenario.fleet.types or has_parties_or_needs(builder)
        files = builder.trips, builder.travel, builder.vehicles, builder.stations, builder.stops
        return (
            *map(id, files),
            kinds if has_terms else "",
            repr((variant.scenario.service.stops, builder.stations and variant.scenario.charging.price == [])),
        )

    others = [variant for variant in variants if inputs(variant) != inputs(variants[0])]
    readings = {key: _what_was_read(one, sizes_are_known) for key, one in {inputs(v): v for v in others}.items()}
    return [cast(WhatWasRead, variant.swept | readings[inputs(variant)]) for variant in others]


# The options that each policy runs with


def options_by_label(variants: list[Variant]) -> dict[str, dict[str, Any]]:
    """Each policy's `use`, the options that it was given, and the period, foresight and rebalancing in force."""
    versions: dict[str, list[dict[str, Any]]] = {}
    for variant in variants:
        for entry, strategy in zip(variant.scenario.policies, variant.strategies, strict=True):
            versions.setdefault(strategy.label, []).append(_options(entry, strategy))
    return {label: _merged(options) for label, options in versions.items()}


def _options(entry: PolicyKeys, strategy: Strategy) -> dict[str, Any]:
    policy: Any = strategy.build()
    rebalance = entry.rebalance
    if isinstance(policy, Rebalance):  # which may have been made in Python, without the key
        rebalance = rebalance or _changed_arguments(policy) or True
        policy = policy.policy
    core = policy.planner if isinstance(policy, Periodic) else policy

    options: dict[str, Any] = {"use": entry.use if isinstance(entry.use, str) else default_label(core)}
    if not isinstance(entry.use, str):
        options |= _changed_arguments(core)
    options |= entry.model_extra or {}
    plans_once = isinstance(policy, Periodic) and strategy.foresight == "all"
    if getattr(policy, "period", None) is not None and not plans_once:
        options["period"] = policy.period
    options |= {"foresight": strategy.foresight, "rebalance": rebalance}
    return dict(json.loads(json.dumps(options, default=_plain)))


def _plain(value: Any) -> Any:
    """What stands in the manifest for a value that JSON cannot hold."""
    if isinstance(value, np.generic):
        return value.item()
    return value.name if isinstance(value, Path) else default_label(value)


def _changed_arguments(made: Any) -> dict[str, Any]:
    """The numbers and switches that a ready object was made with, as far as it keeps them under their own names."""
    changed = {}
    for name, parameter in inspect.signature(type(made).__init__).parameters.items():
        value = getattr(made, "__dict__", {}).get(name)
        default = parameter.default
        is_plain = isinstance(value, int | float) or (isinstance(value, str) and isinstance(default, str))
        if is_plain and not (isinstance(default, str | int | float) and value == default):
            changed[name] = value
    return changed


def _merged(versions: list[dict[str, Any]]) -> dict[str, Any]:
    """One policy's options over all the variants. One that differs between them is marked as swept."""
    merged = {}
    for name in dict.fromkeys(name for options in versions for name in options):
        first, *others = [options.get(name) for options in versions]
        merged[name] = first if all(other == first for other in others) else SWEPT
    return merged
