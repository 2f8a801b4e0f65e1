"""The user's own figures in a summary: the numbers among a policy's facts, and the scenario's `metrics`."""

from collections.abc import Sequence

import pandas as pd

from ridelab.analysis.manifest import Manifest
from ridelab.analysis.measures import EITHER, LESS, METRICS, MORE, Metric
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import suggest

# The summary's other columns of Ridelab's own. Policies are not compared on them.
NOT_COMPARED = (
    *["run", "policy", "fleet", "replication", "requests", "served", "cancelled", "rejected", "unservable", "cpu_s"],
    *["latency_bound_s", "gap", "wait_bound_s", "hindsight_wait_s", "bound_remark", "hindsight_remark"],
    *["planner_bound_s", "certified_ratio", "guarantee", "split_batches", "remark"],
)
_DIRECTIONS = {"more": MORE, "less": LESS, None: EITHER}


def has_values(table: pd.DataFrame, name: str) -> bool:
    """Whether a table has this column, with a value in some row."""
    return name in table and bool(table[name].notna().any())


def own_metrics(summary: pd.DataFrame, manifest: Manifest | None, swept: Sequence[str] = ()) -> dict[str, Metric]:
    """By name, each further column of numbers. The manifest's `metrics` says which way is better, and the unit."""
    described = manifest.get("metrics", {}) if manifest else {}
    taken = {*METRICS, *NOT_COMPARED, *swept, *(manifest.get("swept", []) if manifest else [])}
    found = {}
    for name in summary:
        is_named = isinstance(name, str) and name not in taken and (name in described or "." not in name)  # or swept
        if is_named and pd.api.types.is_numeric_dtype(summary[name]) and summary[name].notna().any():
            keys = described.get(name, {})
            found[name] = Metric(name, keys.get("unit") or "", _DIRECTIONS[keys.get("better")], is_own=True)
    return found


def all_metrics(summary: pd.DataFrame, manifest: Manifest | None, swept: Sequence[str] = ()) -> dict[str, Metric]:
    return METRICS | own_metrics(summary, manifest, swept)


def metric_named(name: str, summary: pd.DataFrame, manifest: Manifest) -> Metric:
    metrics = all_metrics(summary, manifest)
    if name not in metrics:
        raise InputError(f"there is no metric '{name}'. {suggest(name, metrics)}")
    return metrics[name]
