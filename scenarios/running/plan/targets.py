"""A level that a fleet must meet, such as `p95_wait_s <= 5 min`."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ridelab.analysis.measures import METRICS, MORE
from ridelab.analysis.stats.intervals import ROUNDING, estimate
from ridelab.scenarios.spec import units
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import require, suggest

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

    def shortfall(self, runs: pd.DataFrame, margin: int = 0) -> float:
        """By which share of the limit the runs miss the target. It is met at 0 or less.

        With a `margin` of 1 all of the 95% interval must meet it, and with -1 only some of it.
        """
        figure = estimate(runs, self.metric)
        missed = self.limit - figure.value if self.at_least else figure.value - self.limit
        missed += margin * np.nan_to_num(figure.margin)  # a single run has no interval
        return math.inf if math.isnan(missed) else missed / (self.limit or 1) - ROUNDING

    def __str__(self) -> str:
        limit = f"{self.limit:.1%}" if METRICS[self.metric].unit == "%" else f"{self.limit:g}"
        return f"{self.metric} {'>=' if self.at_least else '<='} {limit}"
