"""A sweep: one scenario for each combination of the values that `sweep` lists."""

import math
from itertools import product
from typing import Any, NamedTuple

from ridelab.scenarios.spec.raw import RawScenario, copy_containers
from ridelab.simulator import InputError
from ridelab.simulator.support import limits

_STANDING = ("fleet.boarding", "fleet.before_dropoff", "service.boarding")
_NEVER_SWEPT = ("sweep", "name", "extends", "replications", "precision")


class Combination(NamedTuple):
    values: dict[str, Any]  # of each swept key
    raw: RawScenario  # with those values set


def combinations(raw: RawScenario) -> list[Combination]:
    """Every combination of the swept values. A scenario without a sweep has one."""
    sweep = _checked_sweep(raw)
    raw = _with_recorded_boarding(raw) if any(key.startswith(_STANDING) for key in sweep) else raw
    found = []
    for chosen in product(*sweep.values()):
        values = dict(zip(sweep, chosen, strict=True))
        changed = raw.copy()
        for key, value in values.items():
            origin = raw.origins.get(("sweep", key), "sweep")
            changed.set(key, copy_containers(value), origin, [raw.folder])
        found.append(Combination(values, changed))
    return found


def _with_recorded_boarding(raw: RawScenario) -> RawScenario:
    """A swept boarding is a what-if. What the recorded rides include is the same in every case: the scenario's own."""
    fleet, travel = (raw.keys.get(name) or {} for name in ("fleet", "travel"))
    if not (isinstance(fleet, dict) and isinstance(travel, dict)) or "recorded_boarding" in travel:
        return raw
    fixed = raw.copy()
    fixed.keys["travel"] = travel | {"recorded_boarding": fleet.get("boarding") or 0}
    return fixed


def _checked_sweep(raw: RawScenario) -> dict[str, list[Any]]:
    sweep = raw.keys.get("sweep") or {}
    if not _has_a_list_for_each_key(sweep):
        raise InputError(raw.where(("sweep",)) + "give each dotted key a list, as in demand.patience: [300, 600]")
    count = math.prod(len(values) for values in sweep.values())
    limits.check(count, limits.RUNS, "combinations of swept values", "Sweep fewer.")
    for key, values in sweep.items():
        section = key.partition(".")[0]
        if section in _NEVER_SWEPT or key == "policies":
            raise InputError(raw.where(("sweep", key)) + "this key cannot be swept")
        if len({str(value) for value in values}) < len(values):
            raise InputError(raw.where(("sweep", key)) + "a value is given twice")
    return sweep


def _has_a_list_for_each_key(sweep: Any) -> bool:
    if not isinstance(sweep, dict):
        return False
    return all(isinstance(key, str) and isinstance(values, list) and values for key, values in sweep.items())
