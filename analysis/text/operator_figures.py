"""The operator's figures as text: over all the replications, each with its 95% interval."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Manifest
from ridelab.analysis.measures import Metric
from ridelab.analysis.measures.own_metrics import declared, has_values, has_walks, own_metrics
from ridelab.analysis.stats.intervals import Estimate, estimate
from ridelab.analysis.stats.wording import short_of_all
from ridelab.analysis.text.cases import by_case_and_policy

# A scenario that has any of these describes a service, and is shown the operator's figures.
SERVICE_METRICS = ("share_on_time", "share_late", "share_late_pickup", "cost_per_trip")
MOST_OWN_COLUMNS = 6


class Shown(NamedTuple):
    title: str
    factor: float
    decimals: int

    def number(self, value: float) -> str:
        if pd.isna(value):
            return "-"
        if self.factor == 100:
            value = short_of_all(value, 1)
        return f"{value * self.factor:z,.{self.decimals}f}"

    def with_margin(self, figure: Estimate) -> str:
        margin = "" if np.isnan(figure.margin) else f" ±{figure.margin * self.factor:,.{self.decimals}f}"
        return self.number(figure.value) + margin

    def change(self, difference: float, margin: float) -> str:
        """With one more decimal, if that keeps a small difference from showing as 0."""
        decimals = self.decimals + (0 < abs(difference * self.factor) < 0.5 / 10**self.decimals)
        text = f"{round(difference * self.factor, decimals) + 0:+,.{decimals}f}"
        return text if np.isnan(margin) else f"{text} ±{margin * self.factor:,.{decimals}f}"


RIDERS = {
    "share_on_time": Shown("on time %", 100, 1),
    "p50_wait_s": Shown("p50 wait min", 1 / 60, 1),
    "p90_wait_s": Shown("p90 wait min", 1 / 60, 1),
    "share_late": Shown("late %", 100, 1),
    "share_late_pickup": Shown("late pickup %", 100, 1),
}
FLEET = {
    "vehicle_hours": Shown("vehicle h", 1, 1),
    "trips_per_vehicle_hour": Shown("trips/h", 1, 2),
    "utilisation": Shown("utilisation %", 100, 1),
    "cost": Shown("cost", 1, 0),
    "cost_per_trip": Shown("cost/trip", 1, 2),
}
DELIVERIES = {
    "mean_click_to_door_s": Shown("click-to-door min", 1 / 60, 2),
    "p90_click_to_door_s": Shown("p90 min", 1 / 60, 1),
    "mean_ready_to_pickup_s": Shown("ready-to-pickup min", 1 / 60, 2),
    "share_over_target": Shown("over target %", 100, 1),
    "orders_per_bundle": Shown("orders/bundle", 1, 2),
    "courier_pay": Shown("courier pay", 1, 0),
}
SHARING = {"share_shared": Shown("rides shared %", 100, 1), "saved_km": Shown("km saved by sharing", 1, 0)}
WALKS = {"mean_door_to_door_s": Shown("door to door s", 1, 0), "mean_walk_s": Shown("walk s", 1, 0)}
ENERGY = {
    "energy_kwh": Shown("used kWh", 1, 0),
    "energy_cost": Shown("energy cost", 1, 0),
    "peak_power_kw": Shown("peak kW", 1, 0),
    "charging_h": Shown("charging h", 1, 1),
    "queuing_h": Shown("queuing h", 1, 1),
}
_IN_BREAKDOWNS = {"requests": Shown("requests", 1, 1), "share_served": Shown("served %", 100, 1)} | RIDERS | FLEET


def given_metrics(summary: pd.DataFrame) -> list[str]:
    """Those of `SERVICE_METRICS` that some run has."""
    return [name for name in SERVICE_METRICS if has_values(summary, name)]


def are_deliveries(summary: pd.DataFrame) -> bool:
    """Whether the scenario has a delivery target, or pay for couriers."""
    return any(has_values(summary, name) for name in ("share_over_target", "courier_pay"))


def is_booked(summary: pd.DataFrame) -> bool:
    """Whether some riders have a promised time. Being on time then matters, and a shorter wait hardly does."""
    return "with_promise" in summary and bool(summary.with_promise.any())


def shown_own_metrics(summary: pd.DataFrame, manifest: Manifest | None, swept: Sequence[str] = ()) -> dict[str, Metric]:
    """Those of the user's own figures that get a column and a verdict without being asked for."""
    return dict(islice(own_metrics(summary, manifest, swept).items(), MOST_OWN_COLUMNS))


def shown(name: str, summary: pd.DataFrame, manifest: Manifest) -> Shown:
    """How one of these figures is shown. Any other gets about four digits."""
    if known := (RIDERS | FLEET | DELIVERIES | SHARING | WALKS | ENERGY).get(name):
        return known
    metric = declared(name, manifest)
    factor = 100 if metric.unit == "%" else 1
    digits = int(np.log10(np.fmax(factor * summary[name].abs().max(), 1e-4)) // 1) + 1
    return Shown(f"{metric.title[:40]} {metric.unit}".strip(), factor, max(4 - digits, 0))


def column_sets(summary: pd.DataFrame, manifest: Manifest) -> list[dict[str, Shown]]:
    sets = [RIDERS, FLEET] if given_metrics(summary) else []
    if are_deliveries(summary):
        sets.append(DELIVERIES)
    elif "share_shared" in summary and (summary.share_shared > 0).any():
        sets.append(SHARING)
    sets += [WALKS] * has_walks(summary) + [ENERGY] * has_values(summary, "energy_kwh")
    own = {name: shown(name, summary, manifest) for name in shown_own_metrics(summary, manifest)}
    return [*sets, own] if own else sets


def tables(summary: pd.DataFrame, manifest: Manifest) -> list[pd.DataFrame]:
    """The tables that apply, with a row for each case and policy: of a service, of sharing, and of the user's own."""
    groups, cases = by_case_and_policy(summary, manifest.get("swept", []))
    found = []
    for columns in column_sets(summary, manifest):
        given = {name: shown for name, shown in columns.items() if summary[name].notna().any()}
        cells = {
            shown.title: [shown.with_margin(estimate(runs, name, manifest)) for _, runs in groups]
            for name, shown in given.items()
        }
        found.append(cases.assign(**cells))
    return found


def breakdown_cells(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """The rows of `Results.breakdown` for one case, as text."""
    groups = table[by].map("{:02}:00".format) if by == "hour" else table[by]
    cells = pd.DataFrame({"policy": table.policy, by: groups})
    for name, shown in _IN_BREAKDOWNS.items():
        if has_values(table, name):
            cells[shown.title] = table[name].map(shown.number)
    return cells if table.policy.nunique() > 1 else cells.drop(columns="policy")


def wait_target(manifest: Manifest) -> str:
    """In words, as in "10 min"."""
    target_s = manifest["scenario"]["service"]["wait_target"]
    is_swept = {"service", "service.wait_target"} & set(manifest["swept"])
    others = {design["scenario"]["service"]["wait_target"] for design in manifest.get("designs", {}).values()} - {
        target_s
    }
    return "the wait target" if is_swept or others or target_s is None else f"{target_s / 60:.3g} min"
