"""The options that each policy of an experiment runs with, for the manifest."""

import inspect
import json
from pathlib import Path
from typing import Any

import numpy as np

from ridelab.analysis.text.options import SWEPT
from ridelab.policies import Periodic, Rebalance
from ridelab.scenarios.running.plan.experiment import Variant
from ridelab.scenarios.spec.schema import PolicyKeys
from ridelab.scenarios.spec.strategies import Strategy
from ridelab.scenarios.spec.strategies.names import default_label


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
