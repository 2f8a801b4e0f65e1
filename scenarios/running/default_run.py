"""The scenario that Ridelab chooses for trips that come without one. Any key that the user has set is left alone."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ridelab.analysis.files import replace_file
from ridelab.scenarios.reading.account import Account
from ridelab.scenarios.reading.flows import read_flows
from ridelab.scenarios.reading.scan import Scan
from ridelab.scenarios.reading.selection import WEEKDAY_OF_1970
from ridelab.scenarios.reading.times import HOUR, MINUTE, Times
from ridelab.scenarios.reading.trips import busiest_hour, surveyed
from ridelab.scenarios.running.briefing import fleet_choice
from ridelab.scenarios.running.inputs import InputReader
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.scenarios.spec.schema import Scenario
from ridelab.scenarios.spec.sweeps import combinations

DEFAULT_POLICIES = ["nearest", "greedy", "kmlp_fast", {"use": "matching", "rebalance": True}]
SCENARIO_FILE = "scenario.yaml"
REPLICATIONS = 5
SMALL_HOUR = 5000  # requests; up to twice as many days of such an hour are run
MOST_DAYS = 30  # that are read, so that more replications can be added later
MOST_REQUESTS = 500_000  # in the hours of those days
LEAST_SHARE = 0.2  # of the busiest hour's trips; an hour with fewer is a holiday, or a stray row
WARMUPS_S = (30 * MINUTE, 20 * MINUTE, 10 * MINUTE)  # the longest that the file has is taken
EDGE_S = 5 * MINUTE  # a file whose first or last trip is this near to a time is taken to reach it

_CHECKSUM = "# Ridelab replaces this file only while it is unedited. Checksum: "


def complete_for_trips(raw: RawScenario, reader: InputReader) -> list[str]:
    """Add the window, the warm-up, the replications, the fleet size and the bound. Returns what to tell the user."""
    scenario = combinations(raw)[0].raw.validate()
    keys = raw.keys
    keys.setdefault("bound", "first")
    choices = []
    has_open_window = scenario.demand.start == "busiest" and not _sweeps(scenario, "demand", "seed")
    if has_open_window and read_flows(scenario.demand, scenario.seed) is None:
        choices += _choose_windows(keys, scenario)
    if "replications" not in keys and not (scenario.precision or scenario.demand.windows or scenario.demand.daily):
        choices.append(_choose_draws(keys, combinations(raw)[0].raw.validate(), reader))
    if not _sweeps(scenario, "demand", "seed", "travel", "fleet", "service", "warmup"):
        builder = reader.world_builder(combinations(raw)[0].raw.validate())
        if builder.chooses_size:
            size = builder.fitting_size(from_s=0.0 if scenario.warmup else builder.scenario.warmup)
            keys["fleet"] = (keys.get("fleet") or {}) | {"size": size}
            choices.append(fleet_choice(size))
    return choices


def _sweeps(scenario: Scenario, *sections: str) -> bool:
    return any(key.partition(".")[0] in sections for key in scenario.sweep)


def _choose_windows(keys: dict[str, Any], scenario: Scenario) -> list[str]:
    """The busiest hour, with the time before it and the same hour on like days if the file has those."""
    scan = surveyed(scenario.demand, scenario.seed)
    account, hour = scan.account, busiest_hour(scan)
    del keys["demand"]["start"]
    if hour is None:
        return ["Warm-up: none, since all of the file is run. The fleet starts empty, which flatters the first waits."]
    choices = [f"Window: chose the busiest hour, from {account.show(hour * HOUR)}."]
    # A sample and a roster are meant for that one hour.
    has_roster = isinstance(scenario.fleet.start, Path) or "fleet.start" in scenario.sweep
    may_add = not (scenario.demand.sample or has_roster)
    hours = _like_hours(scan, hour) if may_add and account.dated else [hour]
    if len(hours) < max(REPLICATIONS, scenario.replications or 0):
        hours = [hour]

    warmup_s = 0.0
    if may_add and "warmup" not in keys and not _sweeps(scenario, "warmup"):
        warmup_s = _warmup_s(scan, hours)
        choices.append(_warmup_choice(warmup_s))
    if warmup_s:
        keys["warmup"] = f"{warmup_s / MINUTE:g} min"
    windows = [{"start": account.show(at * HOUR - warmup_s), "end": account.show((at + 1) * HOUR)} for at in hours]
    if len(windows) == 1:
        keys["demand"] |= windows[0]
        return choices
    keys["demand"]["windows"] = windows
    if not scenario.precision:
        usual = 2 * REPLICATIONS if account.hours[hour] <= SMALL_HOUR else REPLICATIONS
        keys["replications"] = scenario.replications or min(usual, len(hours))
    days = "weekend days" if _is_weekend(hour) else "weekdays"
    count = keys.get("replications") or f"up to {len(hours)}"
    return [*choices, f"Replications: the same hour on {count} {days}: that day, and the nearest others."]


def _is_weekend(hour: int) -> bool:
    return (hour // 24 + WEEKDAY_OF_1970) % 7 >= 5


def _like_hours(scan: Scan, busiest: int) -> list[int]:
    """The busiest hour, and then the same hour on other days of its kind, the nearest first."""
    account = scan.account
    others = [
        hour
        for hour, count in account.hours.items()
        if hour != busiest and hour % 24 == busiest % 24 and _is_weekend(hour) == _is_weekend(busiest)
        if count >= LEAST_SHARE * account.hours[busiest] and _is_whole(account, hour) and _clocks_stay(scan, hour)
    ]
    others.sort(key=lambda hour: (abs(hour - busiest), hour))
    return [busiest, *others][: int(np.clip(MOST_REQUESTS // account.hours[busiest], REPLICATIONS, MOST_DAYS))]


def _is_whole(account: Account, hour: int) -> bool:
    """Whether the file does not start or end in the middle of an hour. With few trips, that is hard to tell."""
    edge_s = max(EDGE_S, 5 * HOUR / account.hours[hour])
    return account.first <= hour * HOUR + edge_s and account.last >= (hour + 1) * HOUR - edge_s


def _clocks_stay(scan: Scan, hour: int) -> bool:
    """Whether no daylight-saving change falls into an hour, or into the one before it."""
    if not scan.clock.zone:
        return True
    readings = (hour + np.array([-1, -0.5, 0, 0.5, 0.99])) * HOUR
    return bool(np.ptp(scan.clock.instants(Times.without_offset(readings)) - readings) < 1)


def _warmup_s(scan: Scan, hours: list[int]) -> float:
    """For how long before each of the hours the file has trips, as far as that is wanted."""
    account = scan.account
    before, during = (sum(account.hours[hour + shift] for hour in hours) for shift in (-1, 0))
    available_s = min(hours) * HOUR - account.first + EDGE_S
    for warmup_s in WARMUPS_S:
        is_busy = before >= LEAST_SHARE * during * min(available_s, HOUR) / HOUR
        if warmup_s <= available_s and before and is_busy and _clocks_stay(scan, hours[0]):
            return warmup_s
    return 0.0


def _warmup_choice(warmup_s: float) -> str:
    if warmup_s:
        return f"Warm-up: the {warmup_s / MINUTE:g} minutes before the hour, whose riders are served but not measured."
    return (
        "Warm-up: none, for lack of trips just before the hour. The fleet starts empty, which flatters the first waits."
    )


def _choose_draws(keys: dict[str, Any], scenario: Scenario, reader: InputReader) -> str:
    """Replications of one window."""
    trips = reader.world_builder(scenario).trips
    keys["replications"] = REPLICATIONS
    if (trips and trips.drawn) or scenario.demand.sample or scenario.demand.scale not in (None, 1):
        return f"Replications: {REPLICATIONS} draws of the requests."
    if scenario.fleet.start in ("demand", "random_depot"):
        return f"Replications: {REPLICATIONS} sets of vehicle starts for the same trips, for lack of 5 comparable days."
    if scenario.travel.noise or _sweeps(scenario, "travel"):
        return f"Replications: {REPLICATIONS} of the same trips and starts."
    keys["replications"] = 1
    return "Replications: one, since the trips and the vehicles' starts are given."


def write_scenario(raw: RawScenario, choices: list[str], folder: Path) -> str:
    """Write the chosen scenario into the results folder, and return what to tell the user."""
    path = folder / SCENARIO_FILE
    order = list(Scenario.model_fields)
    keys = {key: _portable(raw.keys[key], folder) for key in sorted(raw.keys, key=order.index)}
    try:
        text = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    except yaml.YAMLError:  # it holds a DataFrame, or a policy as an object
        return ""
    text = "".join(f"# {line}\n" for line in ["The scenario that Ridelab chose for these trips.", *choices]) + text
    if path.exists() and not _is_unedited(path):
        return f"Notice: {path} has your edits, so the scenario of this run is not written there."
    replace_file(path, f"{text}{_CHECKSUM}{_checksum(text)}\n".encode())
    return f"Scenario: written to {path}, to edit and run again."


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _is_unedited(path: Path) -> bool:
    try:
        text, _, checksum = path.read_text("utf-8").rpartition(_CHECKSUM)
    except (OSError, ValueError):
        return False
    return checksum.strip() == _checksum(text)


def _portable(value: Any, folder: Path) -> Any:
    """Some keys with their files as seen from a folder, if that is a short way, so that a project can be moved."""
    if isinstance(value, dict):
        return {key: _portable(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(item, folder) for item in value]
    if isinstance(value, str | Path) and Path(value).is_absolute():
        with suppress(ValueError):  # on another drive
            return min(Path(os.path.relpath(value, folder.resolve())).as_posix(), str(value), key=len)
    return str(value) if isinstance(value, Path) else value
