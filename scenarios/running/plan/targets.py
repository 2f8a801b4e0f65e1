"""A level that a fleet must meet, such as `p95_wait_s <= 5 min`."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.measures import METRICS, MORE, measured, rider_outcomes
from ridelab.analysis.stats.breakdowns import NO_NEED, OF_RIDERS, estimates_by_group, groups_of_riders
from ridelab.analysis.stats.intervals import ROUNDING, Estimate, estimate
from ridelab.analysis.stats.wording import amount
from ridelab.scenarios.reading.fleet.vehicles import COSTS
from ridelab.scenarios.running.worlds import WorldBuilder
from ridelab.scenarios.spec import units
from ridelab.simulator import InputError, Run
from ridelab.simulator.support.errors import require, suggest

DEFAULT_TARGET = "p95_wait_s<=5 min"
DEFAULT_SHARE_SERVED = 0.99  # wanted besides the other targets: waits are short when the rest give up
EACH = ("hour", "need", "area")

RISES, FALLS = 1, -1
# What can be a target, and what it mostly does as the fleet grows.
TARGETS = {
    **dict.fromkeys("mean_wait_s p50_wait_s p90_wait_s p95_wait_s max_wait_s worst_area_wait_s".split(), FALLS),
    **dict.fromkeys("mean_latency_s share_late share_late_pickup mean_lateness_s".split(), FALLS),
    **dict.fromkeys("mean_click_to_door_s p90_click_to_door_s mean_ready_to_pickup_s share_over_target".split(), FALLS),
    **dict.fromkeys("share_served share_on_time".split(), RISES),
    **dict.fromkeys("vehicle_hours cost cost_per_trip".split(), RISES),
    **dict.fromkeys("trips_per_vehicle_hour utilisation".split(), FALLS),
}
EITHER_WAY = ("utilisation",)  # one operator wants busy vehicles, and another some slack

_TARGET = re.compile(r"\s*(?P<name>\w+)\s*(?P<sign><=?|>=?|=)\s*(?P<limit>.+)")
_PARSERS = {"%": units.share, "s": units.seconds, "h": units.hours}


@dataclass(frozen=True)
class Target:
    """The most that a figure may be, or with `at_least`, the least."""

    metric: str
    limit: float
    at_least: bool = False

    @classmethod
    def parse(cls, text: str) -> "Target":
        """A target from text. The metric's `_s` may be left out, and the limit may have a unit."""
        match = _TARGET.fullmatch(text)
        if not match:
            raise InputError(f"'{text}' is not a target; write it like 'p95_wait_s<=5 min' or 'share_served>=95%'")
        name = match["name"]
        metric = name if name in TARGETS else f"{name}_s"
        require(metric in TARGETS, f"a fleet cannot be sized for '{name}'. {suggest(name, TARGETS)}")

        at_least = METRICS[metric].better == MORE
        if metric in EITHER_WAY and match["sign"] != "=":
            at_least = match["sign"].startswith(">")
        sign = ">" if at_least else "<"
        require(match["sign"].startswith((sign, "=")), f"a target for {metric} is written with {sign}=")
        unit = METRICS[metric].unit
        try:
            limit = _PARSERS.get(unit, units.number)(match["limit"])
        except ValueError as error:
            raise InputError(f"target {metric}: {error}") from None
        highest = 1 if unit == "%" else math.inf
        require(0 <= limit <= highest, f"the target {match['limit']} for {metric} is out of range")
        return cls(metric, limit, at_least)

    @property
    def wants_vehicles(self) -> bool:
        """Whether a larger fleet always helps to meet it. A budget may be met only by some middle sizes."""
        return (TARGETS[self.metric] == RISES) == self.at_least

    def shortfall(self, figure: Estimate, margin: float = 0) -> float:
        """By which share of the limit a figure misses the target. It is met at 0 or less.

        With a `margin` of 1 all of the 95% interval must meet it, and with -1 only some of it.
        """
        missed = self.limit - figure.value if self.at_least else figure.value - self.limit
        missed += margin * np.nan_to_num(figure.margin)  # a single run has no interval
        return math.inf if math.isnan(missed) else missed / (self.limit or 1) - ROUNDING

    def __str__(self) -> str:
        limit = f"{self.limit:.1%}" if METRICS[self.metric].unit == "%" else f"{self.limit:g}"
        return f"{self.metric} {'>=' if self.at_least else '<='} {limit}"


class Standing(NamedTuple):
    """How some runs do on one target: for all the riders, or for one group of them."""

    target: Target
    figure: Estimate
    group: Any = None

    def shortfall(self, margin: float = 0) -> float:
        return self.target.shortfall(self.figure, margin)

    def __str__(self) -> str:
        metric = METRICS[self.target.metric]
        return f"{metric.title} {amount(self.figure.value, metric.unit)}"


@dataclass(frozen=True)
class Goal:
    """Some targets that must all be met. With `each`, those about riders must be in every hour, need or area too."""

    targets: tuple[Target, ...]
    each: str | None = None

    @classmethod
    def parse(cls, texts: str | Sequence[str], each: str | None = None) -> "Goal":
        targets = [Target.parse(text) for text in ([texts] if isinstance(texts, str) else texts)]
        if all(target.metric not in ("share_served", "share_on_time") for target in targets):
            targets.append(Target("share_served", DEFAULT_SHARE_SERVED, at_least=True))
        require(each in (None, *EACH), f"a target cannot hold for each '{each}'. {suggest(each, EACH)}")
        return cls(tuple(targets), each)

    def require_measurable(self, builder: WorldBuilder) -> None:
        """Refuse a target on a figure that the scenario would leave empty."""
        worlds = [builder.world(1, replication) for replication in range(builder.window_count)]
        has_appointments = any(np.isfinite(world.requests.arrive_by_s).any() for world in worlds)
        has_pickup_deadlines = any(np.isfinite(world.requests.latest_pickup_s).any() for world in worlds)
        has_costs = np.isfinite([getattr(worlds[0].fleet, cost) for cost in COSTS]).any()
        wants = {
            ("share_on_time",): (builder.wait_target_s is not None, "set service.wait_target"),
            ("share_late", "mean_lateness_s"): (has_appointments, "name a column as demand.columns.arrive_by"),
            ("share_late_pickup",): (has_pickup_deadlines, "name a column as demand.columns.latest_pickup"),
            ("cost", "cost_per_trip"): (has_costs, "set fleet.cost_per_hour or fleet.cost_per_km"),
        }
        for target in self.targets:
            for metrics, (is_measured, cure) in wants.items():
                require(is_measured or target.metric not in metrics, f"the scenario has no {target.metric}; {cure}")
        has_needs = builder.scenario.demand.needs or any(any(world.requests.needs) for world in worlds)
        require(self.each != "need" or has_needs, "no request has a need; name a column as demand.columns.needs")

    def riders_of(self, run: Run, replication: int, builder: WorldBuilder) -> pd.DataFrame:
        """What `standings` takes of a run's riders."""
        zones = builder.trips.outlines if builder.trips else None
        group = groups_of_riders(run, self.each, zones) if self.each else None
        return rider_outcomes(measured(run)).assign(group=group, replication=replication)

    def standings(self, runs: pd.DataFrame, riders: pd.DataFrame | None) -> list[Standing]:
        """From some rows of a summary and, if there are groups, the riders of those runs."""
        found = [Standing(target, estimate(runs, target.metric)) for target in self.targets]
        for target in self.targets:
            if self.each and riders is not None and target.metric in OF_RIDERS:
                figures = estimates_by_group(riders, target.metric, list(runs.replication)).dropna(subset="value")
                found += [Standing(target, Estimate(*figure), group) for group, *figure in figures.itertuples()]
        return found

    def name_of(self, group: Any) -> str:
        if self.each == "need" and group == NO_NEED:
            return "riders with no need"
        return f"the hour from {group:02}:00" if self.each == "hour" else f"the {self.each} '{group}'"

    def __str__(self) -> str:
        where = {"hour": " in each hour", "need": " for each need", "area": " in each area"}.get(self.each or "", "")
        return " and ".join(map(str, self.targets)) + where
