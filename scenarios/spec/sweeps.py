"""Designs and sweeps: one scenario for each design and each combination of the values that `sweep` lists."""

import math
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ridelab.analysis.manifest import DESIGN
from ridelab.scenarios.spec.fields import START_WORDS
from ridelab.scenarios.spec.raw import RawScenario, copy_containers
from ridelab.simulator import InputError
from ridelab.simulator.support import limits

_STANDING = ("fleet.boarding", "fleet.before_dropoff", "service.boarding")
_NEVER_SWEPT = ("sweep", "designs", "name", "extends", "replications", "precision")
_NEVER_IN_A_DESIGN = (*_NEVER_SWEPT, "seed", "metrics")
_SECTIONS = ("demand", "travel", "fleet", "service", "charging")


class Combination(NamedTuple):
    values: dict[str, Any]  # the design's name, if there are designs, and the value of each swept key
    raw: RawScenario  # with all that set


def combinations(raw: RawScenario) -> list[Combination]:
    """Every design with every combination of the swept values. A scenario that has neither has one."""
    sweep, designs = _checked_sweep(raw), designs_of(raw)
    count = max(len(designs), 1) * math.prod(len(values) for values in sweep.values())
    limits.check(count, limits.RUNS, "combinations of swept values", "Sweep fewer.")
    raw = _with_recorded_boarding(raw) if any(key.startswith(_STANDING) for key in sweep) else raw
    bases = [Combination({DESIGN: name}, _as_designed(raw, name, keys)) for name, keys in designs.items()]
    found = []
    for base, chosen in product(bases or [Combination({}, raw)], product(*sweep.values())):
        values = dict(zip(sweep, chosen, strict=True))
        changed = base.raw.copy()
        for key, value in values.items():
            origin = raw.origins.get(("sweep", key), "sweep")
            changed.set(key, copy_containers(value), origin, [raw.folder])
        found.append(Combination(base.values | values, changed))
    return found


def first_case(raw: RawScenario) -> RawScenario:
    """The scenario with only its first design, swept values, fleet size and policy, and nothing else to work out."""
    case = combinations(raw)[0].raw
    scenario = case.validate()
    for key in "sweep", "designs", "precision", "metrics":
        case.keys.pop(key, None)
    case.keys["bound"], case.design = False, ""
    policies = case.keys.get("policies") or "nearest"
    case.keys["policies"] = policies[:1] if isinstance(policies, list) else policies
    for key in "size", "trips_per_vehicle":
        if values := getattr(scenario.fleet, key):
            case.keys["fleet"][key] = values[0]
    return case


def designs_of(raw: RawScenario) -> dict[str, dict[str, Any]]:
    """By name, the dotted keys that each design sets. `fleet: {size: 7}` stands for `fleet.size: 7`."""
    given = raw.keys.get("designs") or {}
    if not isinstance(given, dict) or not all(isinstance(keys, dict | None) for keys in given.values()):
        example = "{today: {}, one fewer: {fleet.size: 7}}"
        raise InputError(raw.where(("designs",)) + f"give each a name and the keys that it changes, as in {example}")
    limits.check(len(given), limits.DESIGNS, "designs", "Use fewer, or a sweep.")
    designs = {str(name).strip(): _dotted(keys or {}) for name, keys in given.items()}
    if len(designs) < len(given) or "" in designs:
        raise InputError(raw.where(("designs",)) + "each needs a name of its own")
    for name, keys in designs.items():
        for key in keys:
            where = raw.where(("designs", name, key))
            if key.partition(".")[0] in _NEVER_IN_A_DESIGN:
                raise InputError(where + "all designs share this key; set it for the whole scenario")
            if any(f"{key}.".startswith(f"{swept}.") for swept in raw.keys.get("sweep") or {}):
                raise InputError(where + "the sweep would override it; remove it from one of the two")
    return designs


def _dotted(keys: dict[Any, Any]) -> dict[str, Any]:
    dotted: dict[str, Any] = {}
    for key, value in keys.items():
        is_section = key in _SECTIONS and isinstance(value, dict)
        dotted |= {f"{key}.{name}": item for name, item in value.items()} if is_section else {str(key): value}
    return dotted


def _as_designed(raw: RawScenario, name: str, keys: dict[str, Any]) -> RawScenario:
    changed = raw.copy()
    changed.design = name
    start, fleet = keys.get("fleet.start"), changed.keys.get("fleet")
    if isinstance(start, str | Path) and start not in START_WORDS and isinstance(fleet, dict):
        # A design that names a roster means all of it, unless it says otherwise.
        for key in "size", "trips_per_vehicle":
            fleet.pop(key, None)
    for key, value in keys.items():
        changed.set(key, copy_containers(value), raw.origin(("designs", name, key)) or "designs", [raw.folder])
    return changed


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
