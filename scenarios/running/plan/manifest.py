"""The manifest: the record in a results folder of what was run, on which input and with which code."""

import json
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from ridelab import __version__
from ridelab.analysis.results import FORMAT_VERSION
from ridelab.scenarios.reading.demand import Trips
from ridelab.scenarios.reading.values.times import iso
from ridelab.scenarios.running.identity.hashes import data_digest
from ridelab.scenarios.running.plan.experiment import Experiment, Variant
from ridelab.scenarios.running.plan.fleet_notices import has_parties_or_needs, service_facts
from ridelab.scenarios.running.plan.own_metrics import described
from ridelab.scenarios.running.plan.policy_options import options_by_label
from ridelab.scenarios.spec.schema import Scenario
from ridelab.scenarios.spec.user_code import UserCode

_LIBRARIES = ("simpy", "numpy", "pandas", "numba", "scipy", "highspy")  # those that can change a result


def manifest_of(experiment: Experiment, command: str = "run") -> dict[str, Any]:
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
        "metrics": described(experiment.own_metrics),
        "seeds": {"seed": first.scenario.seed, "replications": list(range(first.scenario.repeats))},
        "inputs": experiment.input_hashes.entries() + _policy_hashes(variants),
        "versions": {"ridelab": __version__} | {name: _version(name) for name in _LIBRARIES},
        "crs": trips.crs if trips else None,
        "timezone": trips.clock.zone.key if trips and trips.clock.zone else None,
        **_what_was_read(first, sizes_are_known),
        "other_cells": _other_readings(variants, sizes_are_known),
    }


def _plain_keys(scenario: Scenario) -> dict[str, Any]:
    """The scenario as JSON would hold it, with paths as text."""
    return json.loads(json.dumps(scenario.model_dump(), default=str))


def _resolved_keys(variant: Variant) -> dict[str, Any]:
    """The scenario with what was left to Ridelab filled in."""
    keys = _plain_keys(variant.scenario)
    keys["replications"] = variant.scenario.repeats
    keys["fleet"] |= {"size": variant.sizes, "trips_per_vehicle": None}
    return keys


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


def _time_zeros(trips: Trips | None) -> list[Any]:
    """Time 0 of each window: a date and time if the trips have dates, and otherwise seconds."""
    if not trips:
        return [0.0]
    return [iso(window.zero) if trips.clock.dated else window.zero for window in trips.windows]


def _what_was_read(variant: Variant, sizes_are_known: bool) -> dict[str, Any]:
    """How the trips, the travel model's files and the vehicles file were read, and what service they make."""
    builder = variant.builder
    return {
        "time_zero": _time_zeros(builder.trips),
        "cleaning": builder.trips.account.as_dict() if builder.trips else None,
        "travel": builder.travel_facts,
        "vehicles": builder.vehicle_facts(),
        "service": service_facts(builder, variant.sizes if sizes_are_known else []),
    }


def _other_readings(variants: list[Variant], sizes_are_known: bool) -> list[dict[str, Any]]:
    """The same for each variant whose trips, travel model or vehicles differ from the first's."""

    def inputs(variant: Variant) -> tuple[Any, ...]:
        builder = variant.builder
        kinds = variant.scenario.fleet.model_dump_json(include={"seats", "offers", "types"})
        has_terms = builder.vehicles or variant.scenario.fleet.types or has_parties_or_needs(builder)
        return id(builder.trips), id(builder.travel), id(builder.vehicles), kinds if has_terms else ""

    others = [variant for variant in variants if inputs(variant) != inputs(variants[0])]
    readings = {key: _what_was_read(one, sizes_are_known) for key, one in {inputs(v): v for v in others}.items()}
    return [variant.swept | readings[inputs(variant)] for variant in others]
