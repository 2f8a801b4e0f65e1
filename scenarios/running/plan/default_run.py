"""The scenario that Ridelab chooses for trips that come without one. Any key that the user has set is left alone."""

from pathlib import Path
from typing import Any

import numpy as np

from ridelab.scenarios.reading.demand.from_od_counts import read_flows
from ridelab.scenarios.reading.demand.from_trips import busiest_hour, survey, surveyed
from ridelab.scenarios.reading.trip_rows.row_counts import Account
from ridelab.scenarios.reading.trip_rows.scan import Scan
from ridelab.scenarios.reading.values.times import DAY, HOUR, MINUTE, Times
from ridelab.scenarios.running.plan.briefing import fleet_choice
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.running.worlds.inputs import InputReader
from ridelab.scenarios.spec.demand import LATER_KEYS
from ridelab.scenarios.spec.fields import START_WORDS
from ridelab.scenarios.spec.raw import RawScenario
from ridelab.scenarios.spec.schema import Scenario
from ridelab.scenarios.spec.sweeps import combinations
from ridelab.simulator import InputError

DEFAULT_POLICIES = ["nearest", "greedy", "kmlp_fast", {"use": "matching", "rebalance": True}]
REPLICATIONS = 5
SMALL_HOUR = 5000  # requests; up to twice as many days of such an hour are run
MOST_DAYS = 30  # that are read, so that more replications can be added later
MOST_REQUESTS = 500_000  # in the hours of those days
LEAST_SHARE = 0.2  # of the busiest hour's trips; an hour with fewer is a holiday, or a stray row
WARMUPS_S = (30 * MINUTE, 20 * MINUTE, 10 * MINUTE)  # the longest that the file has is taken
EDGE_S = 5 * MINUTE  # a file whose first or last trip is this near to a time is taken to reach it
MOST_DAYS_NAMED = 4
COLD_START = "The fleet starts empty, which flatters the first waits."


def complete_for_trips(raw: RawScenario, reader: InputReader) -> list[str]:
    """Add the window, the warm-up, the replications, the fleet size and the bound. Returns what to tell the user."""
    keys, scenario = raw.keys, _unswept(raw)
    choices = []
    if keys["policies"] == DEFAULT_POLICIES:
        choices.append("Policies: nearest as the baseline, greedy, kmlp_fast, and matching with rebalancing.")
        if scenario.service.one_origin:
            keys["policies"] = [*keys["policies"], "bundling"]
            choices[-1] += " And bundling, since these are deliveries."
    why_one_window = _why_one_window(scenario)
    is_open = scenario.demand.start == "busiest" and not any(map(_changes_trips, scenario.sweep))
    if is_open and read_flows(scenario.demand, scenario.seed) is None:
        lines, why_one_window = _choose_windows(keys, scenario, why_one_window)
        choices += lines
    elif not scenario.warmup:
        choices.append(f"Warm-up: none, since {why_one_window or 'the demand is run whole'}. {COLD_START}")

    scenario = _unswept(raw)
    builder = reader.world_builder(scenario)
    if not (scenario.demand.windows or scenario.demand.daily):
        choices.append(_choose_draws(keys, builder, why_one_window))
    if builder.chooses_size and not {"fleet", "fleet.size", "fleet.trips_per_vehicle"} & set(scenario.sweep):
        size = builder.fitting_size(for_busiest_hour=True)
        keys["fleet"] = (keys.get("fleet") or {}) | {"size": size}
        choices.append(fleet_choice(size))
    if "bound" not in keys and not scenario.service.one_origin:  # neither end of the bracket knows of bundles
        keys["bound"] = "first"
        choices.append("Bound: for the first replication, after the verdicts; bound=false leaves it out.")
    return choices


def with_all_the_trips(raw: RawScenario) -> RawScenario:
    """Bare trips are taken whole, and not by their busiest hour. Each of several days is a replication."""
    whole = raw.copy()
    if not raw.is_bare_trips:
        return whole
    if ("policies",) not in raw.origins:
        del whole.keys["policies"]
    demand = whole.keys["demand"]
    if demand.get("start") == "busiest":
        del demand["start"]
        account = survey(whole.validate().demand)
        if account.kept and account.last - account.first > 1.5 * DAY:
            by_hour = np.bincount(np.array(list(account.hours)) % 24, list(account.hours.values()), 24)
            quietest = f"{by_hour.argmin():02}:00"
            demand["daily"] = {"start": quietest, "end": quietest}
    return whole


def _unswept(raw: RawScenario) -> Scenario:
    """Choices are made without the swept values, so that all share them and a sweep can be added later."""
    first = combinations(raw)[0].raw.validate()
    try:
        return raw.validate()
    except InputError:  # the sweep gives something that the rest needs
        return first


def _changes_trips(swept_key: str) -> bool:
    section, _, key = swept_key.partition(".")
    return section == "demand" and key.partition(".")[0] not in LATER_KEYS


def _why_one_window(scenario: Scenario) -> str:
    """Why the user's keys leave no room for other days, or for time before the window. Empty if they do."""
    demand = scenario.demand
    if any(map(_changes_trips, scenario.sweep)):
        return "the sweep changes which trips are read"
    if demand.sample or "demand.sample" in scenario.sweep:
        return "the sample is of one window"
    if isinstance(scenario.fleet.start, Path) or "fleet.start" in scenario.sweep:
        return "the vehicles are given for one window"
    has_own_window = demand.start not in (None, "busiest") or demand.end is not None or demand.windows or demand.daily
    return "you set the window" if has_own_window else ""


def _choose_windows(keys: dict[str, Any], scenario: Scenario, why_one: str) -> tuple[list[str], str]:
    """The busiest hour, with the time before it and the same hour on like days if the file has those.

    Returns:
        What to tell the user, and why there is only one window if that is so.
    """
    scan = surveyed(scenario.demand, scenario.seed)
    account, hour = scan.account, busiest_hour(scan)
    del keys["demand"]["start"]
    if hour is None:
        lines = [] if scenario.warmup else [f"Warm-up: none, since all of the file is run. {COLD_START}"]
        return lines, "the file is run whole"
    lines = [f"Window: chose the busiest hour, from {_shown(account, hour * HOUR)}."]
    if not _is_whole(account, hour, hour):
        covered = " to ".join(_shown(account, time) for time in (account.first, account.last))
        lines.append(f"Notice: the file covers only a part of that hour, since it runs from {covered}.")

    hours, left_out = _like_hours(scan, hour) if account.dated and not why_one else ([hour], [])
    if not why_one and len(hours) < max(REPLICATIONS, scenario.replications or 0):
        days = f"only {len(hours)} comparable days" if len(hours) > 1 else "no comparable day"
        why_one_day, hours = f"the file has {days}", [hour]
    else:
        why_one_day = why_one
    warmup_s, line = (0.0, "") if "warmup" in scenario.sweep else _choose_warmup(keys, scenario, scan, hours, why_one)
    lines += filter(None, [line])
    windows = [{"start": account.show(at * HOUR - warmup_s), "end": account.show((at + 1) * HOUR)} for at in hours]
    if len(windows) == 1:
        keys["demand"] |= windows[0]
        return lines, why_one_day

    keys["demand"]["windows"] = windows
    if not scenario.precision:
        usual = 2 * REPLICATIONS if account.hours[hour] <= SMALL_HOUR else REPLICATIONS
        keys["replications"] = scenario.replications or min(usual, len(hours))
    count = keys.get("replications") or f"up to {len(hours)}"
    days = "weekend days" if scan.clock.is_weekend(hour * HOUR) else "weekdays" if scan.clock.knows_weekdays else "days"
    others = f"the same hour on {count} {days}: that day, and the nearest others"
    lines.append(f"Replications: {'only that hour' if count == 1 else others}.")
    if left_out:
        named = ", ".join(str(account.show(at * HOUR))[:10] for at in left_out[:MOST_DAYS_NAMED])
        more = ", among others" if len(left_out) > MOST_DAYS_NAMED else ""
        lines.append(f"Days: left out {named}{more}, for few trips, a part of the hour or a change of the clocks.")
    return lines, ""


def _shown(account: Account, time: float) -> str:
    return str(account.show(time)) if account.dated else f"{time:,.0f} s"


def _like_hours(scan: Scan, busiest: int) -> tuple[list[int], list[int]]:
    """The busiest hour, and then the same hour on other days of its kind, the nearest first. And those left out."""
    account, is_weekend = scan.account, scan.clock.is_weekend
    others = [
        hour
        for hour in sorted(account.hours, key=lambda hour: (abs(hour - busiest), hour))
        if hour != busiest and hour % 24 == busiest % 24 and is_weekend(hour * HOUR) == is_weekend(busiest * HOUR)
    ]
    least = LEAST_SHARE * account.hours[busiest]
    usable = [
        hour
        for hour in others
        if account.hours[hour] >= least and _is_whole(account, hour, busiest) and _clocks_stay(scan, hour)
    ]
    most = int(np.clip(MOST_REQUESTS // account.hours[busiest], REPLICATIONS, MOST_DAYS))
    return [busiest, *usable][:most], [hour for hour in others if hour not in usable]


def _is_whole(account: Account, hour: int, busiest: int) -> bool:
    """Whether the file does not start or end in the middle of an hour. With few trips, that is hard to tell."""
    edge_s = max(EDGE_S, 5 * HOUR / account.hours[busiest])
    return account.first <= hour * HOUR + edge_s and account.last >= (hour + 1) * HOUR - edge_s


def _clocks_stay(scan: Scan, hour: int) -> bool:
    """Whether no daylight-saving change falls into an hour, or into the one before it."""
    if not scan.clock.zone:
        return True
    readings = (hour + np.array([-1, -0.5, 0, 0.5, 0.99])) * HOUR
    return bool(np.ptp(scan.clock.instants(Times.without_offset(readings)) - readings) < 1)


def _choose_warmup(
    keys: dict[str, Any], scenario: Scenario, scan: Scan, hours: list[int], why_one: str
) -> tuple[float, str]:
    """How long before each of the hours its window starts, and a line for the user."""
    if "warmup" in keys and not scenario.warmup:
        return 0.0, ""
    account = scan.account
    before, during = (sum(account.hours[hour + shift] for hour in hours) for shift in (-1, 0))
    available_s = min(hours) * HOUR - account.first + EDGE_S
    is_busy = before > 0 and before >= LEAST_SHARE * during * min(available_s, HOUR) / HOUR
    may_add = not why_one and (is_busy or scenario.warmup) and _clocks_stay(scan, hours[0])
    wanted_s = [scenario.warmup] if scenario.warmup else WARMUPS_S
    if warmup_s := next((span_s for span_s in wanted_s if may_add and span_s <= available_s), 0.0):
        keys.setdefault("warmup", f"{warmup_s / MINUTE:g} min")
        riders = "whose riders are served but not measured"
        return warmup_s, f"Warm-up: the {warmup_s / MINUTE:g} minutes before the hour, {riders}."
    why = why_one or "the file has too few trips just before the hour"
    if scenario.warmup:
        return 0.0, f"Warm-up: the first {scenario.warmup / MINUTE:g} minutes of the hour itself, since {why}."
    return 0.0, f"Warm-up: none, since {why}. {COLD_START}"


def _choose_draws(keys: dict[str, Any], builder: WorldBuilder, why_one_window: str) -> str:
    """Replications of one window."""
    scenario = builder.scenario
    if (builder.trips and builder.trips.drawn) or scenario.demand.sample or scenario.demand.scale not in (None, 1):
        what = "draws of the requests"
    elif scenario.fleet.start in START_WORDS:
        what = "sets of vehicle starts for the same trips"
    else:
        what = "of the same trips and starts"
        if not (scenario.travel.noise or scenario.sweep or scenario.designs or scenario.precision):
            keys.setdefault("replications", 1)
    if not scenario.precision:
        keys.setdefault("replications", REPLICATIONS)
    count = keys.get("replications") or f"up to {scenario.repeats}"
    if count == 1:
        return "Replications: one."
    return f"Replications: {count} {what}{why_one_window and ', since '}{why_one_window}."
