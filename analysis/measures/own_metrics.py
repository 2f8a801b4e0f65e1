"""The user's own figures in a summary: the numbers among a policy's facts, and the scenario's `metrics`."""

import math
from collections.abc import Sequence

import pandas as pd

from ridelab.analysis.manifest import Manifest
from ridelab.analysis.measures import BOUNDS, EITHER, LESS, METRICS, MORE, Metric
from ridelab.analysis.measures.catalogue import OF_WALKS
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import suggest

# The summary's other columns of Ridelab's own. Policies are not compared on them.
NOT_COMPARED = (
    *["run", "policy", "fleet", "replication", "requests", "served", "cancelled", "rejected", "unservable", "cpu_s"],
    *["latency_bound_s", "gap", "wait_bound_s", "hindsight_wait_s", "bound_remark", "hindsight_remark"],
    *["with_arrive_by", "with_latest_pickup", "served_with_arrive_by", "recorded_mean_wait_s", "with_recorded_wait"],
    *["planner_bound_s", "certified_ratio", "guarantee", "split_batches", "remark"],
    *["left_out", "share_left_out", "no_shows", "with_wait_target", "with_promise", "walked"],
)
_DIRECTIONS = {"more": MORE, "less": LESS, None: EITHER}


def has_values(table: pd.DataFrame, name: str) -> bool:
    """Whether a table has this column, with a value in some row."""
    return name in table and bool(table[name].notna().any())


def has_walks(summary: pd.DataFrame) -> bool:
    """Whether riders walked in any run."""
    return "mean_walk_s" in summary and bool((summary.mean_walk_s > 0).any())


def declared(name: str, manifest: Manifest | None) -> Metric:
    """What is known of any column of numbers in a summary. The manifest's `metrics` declares the user's own."""
    if name in METRICS or name in BOUNDS or name in NOT_COMPARED:
        return METRICS.get(name) or BOUNDS.get(name) or Metric(name, "")
    keys = (manifest.get("metrics", {}) if manifest else {}).get(name, {})
    least, most = keys.get("range") or (None, None)
    return Metric(
        name,
        keys.get("unit") or "",
        _DIRECTIONS[keys.get("better")],
        is_own=True,
        weight=keys.get("weight") or "",
        least=-math.inf if least is None else least,
        most=math.inf if most is None else most,
    )


def own_metrics(summary: pd.DataFrame, manifest: Manifest | None, swept: Sequence[str] = ()) -> dict[str, Metric]:
    """By name, each further column of numbers."""
    described = manifest.get("metrics", {}) if manifest else {}
    taken = {*METRICS, *NOT_COMPARED, *swept, *(manifest.get("swept", []) if manifest else [])}
    found = {}
    for name in summary:
        is_named = isinstance(name, str) and name not in taken and (name in described or "." not in name)  # or swept
        if is_named and pd.api.types.is_numeric_dtype(summary[name]) and summary[name].notna().any():
            found[name] = declared(name, manifest)
    return found


def all_metrics(summary: pd.DataFrame, manifest: Manifest | None, swept: Sequence[str] = ()) -> dict[str, Metric]:
    built_in = {name: metric for name, metric in METRICS.items() if name not in OF_WALKS or has_walks(summary)}
    return built_in | own_metrics(summary, manifest, swept)


def metric_named(name: str, summary: pd.DataFrame, manifest: Manifest) -> Metric:
    metrics = METRICS | own_metrics(summary, manifest)
    if name not in metrics:
        raise InputError(f"there is no metric '{name}'. {suggest(name, metrics)}")
    return metrics[name]
