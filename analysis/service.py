"""The operator's figures as text: means over the replications, each with its 95% interval."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.intervals import half_width

# A scenario that has any of these describes a service, and is shown the operator's figures.
SERVICE_METRICS = ("share_on_time", "share_late", "share_late_pickup", "cost_per_trip")
NEARLY_ALL = 0.999  # a share below 1 is shown as at most this, so that no rider is rounded away


class Shown(NamedTuple):
    title: str
    factor: float
    decimals: int

    def number(self, value: float) -> str:
        if pd.isna(value):
            return "-"
        if self.factor == 100 and NEARLY_ALL < value < 1:
            value = NEARLY_ALL
        return f"{value * self.factor:,.{self.decimals}f}"

    def mean(self, values: pd.Series) -> str:
        margin = half_width(values.dropna().to_numpy(float))
        return self.number(values.mean()) + ("" if np.isnan(margin) else f" ±{margin * self.factor:,.{self.decimals}f}")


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
_IN_BREAKDOWNS = {"requests": Shown("requests", 1, 1), "share_served": Shown("served %", 100, 1)} | RIDERS | FLEET


def given_metrics(summary: pd.DataFrame) -> list[str]:
    """Those of `SERVICE_METRICS` that some run has."""
    return [name for name in SERVICE_METRICS if name in summary and summary[name].notna().any()]


def tables(summary: pd.DataFrame, swept: list[str]) -> list[pd.DataFrame]:
    """The riders' figures and the fleet's, with a row for each case and policy. None unless it is a service."""
    if not given_metrics(summary):
        return []
    groups = summary.groupby([*swept, "fleet", "policy"], sort=False, dropna=False)
    cases = groups.size().index.to_frame(index=False).astype(object).fillna("none").astype(str)
    return [
        cases.assign(
            **{
                shown.title: [shown.mean(runs[name]) for _, runs in groups]
                for name, shown in columns.items()
                if summary[name].notna().any()
            }
        )
        for columns in (RIDERS, FLEET)
    ]


def breakdown_cells(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """The rows of `Results.breakdown` for one case, as text."""
    groups = table[by].map("{:02}:00".format) if by == "hour" else table[by]
    cells = pd.DataFrame({"policy": table.policy, by: groups})
    for name, shown in _IN_BREAKDOWNS.items():
        if name in table and table[name].notna().any():
            cells[shown.title] = table[name].map(shown.number)
    return cells if table.policy.nunique() > 1 else cells.drop(columns="policy")


def wait_target(manifest: dict[str, Any]) -> str:
    """In words, as in "10 min"."""
    target_s = manifest["scenario"]["service"]["wait_target"]
    is_swept = {"service", "service.wait_target"} & set(manifest["swept"])
    return "the wait target" if is_swept or target_s is None else f"{target_s / 60:.3g} min"
