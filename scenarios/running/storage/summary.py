"""The summary table, with a row for each finished run, and the two tables of verdicts that follow from it."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ridelab.analysis.io.authorship import require_may_write
from ridelab.analysis.io.safe_writing import write_csv
from ridelab.analysis.measures import LATER_METRICS, METRICS
from ridelab.analysis.results import KEYS
from ridelab.scenarios.running.plan.experiment import Experiment, Task
from ridelab.scenarios.running.storage.folders import TABLES
from ridelab.scenarios.running.storage.store import Store

# The columns that every summary has after those that name the run, in their order.
_FIGURES = [
    *["requests", "served", *(name for name in METRICS if name not in LATER_METRICS)],
    *["cancelled", "rejected", "latency_bound_s", "gap", "cpu_s", "unservable", *LATER_METRICS],
    *["wait_bound_s", "hindsight_wait_s"],
]


def summary_of(experiment: Experiment, store: Store, runs: Iterable[Task]) -> pd.DataFrame:
    """A row for each of the runs that is in the store."""
    rows = [_row(experiment, store, run) for run in runs]
    finished = [row for row in rows if row is not None]
    if not finished:
        return pd.DataFrame(columns=[*KEYS, *experiment.swept, *_FIGURES])
    return pd.DataFrame(finished)


def write_tables(folder: Path, tables: Iterable[pd.DataFrame]) -> None:
    """The summary, the comparison and the differences."""
    for name in TABLES:
        require_may_write(folder / name, name)
    for name, table in zip(TABLES, tables, strict=True):
        write_csv(table, folder / name)


def _row(experiment: Experiment, store: Store, run: Task) -> dict[str, Any] | None:
    record = store.record(run)
    if record is None or run.policy is None:
        return None
    variant = experiment.variants[run.variant]
    label = variant.strategies[run.policy].label
    row = {"run": run.name, "policy": label, "fleet": run.fleet, "replication": run.replication}
    row |= variant.swept
    row |= dict.fromkeys(_FIGURES, math.nan)
    row |= record["metrics"]
    if variant.left_out:
        row["left_out"] = variant.left_out[run.replication]
    for task in experiment.bracket_of(run):
        if found := store.record(task):
            row |= _hindsight_columns(found["metrics"]) if task.is_hindsight else _bound_columns(row, found)
    for name, value in record["facts"].items():
        row[f"fact_{name}" if name in row else name] = value  # a policy's own facts never replace a figure
    return row


def _bound_columns(row: dict[str, Any], bound: dict[str, Any]) -> dict[str, Any]:
    """How far a run is above the lower bound, or why that cannot be said."""
    if bound["reason"]:
        return {"bound_remark": bound["reason"]}
    if row["served"] < row["requests"]:
        return {"bound_remark": "a run that leaves requests unserved can beat a bound on serving them all"}
    bound_s = bound["latency_s"]
    gap = row["mean_latency_s"] / bound_s - 1 if bound_s else math.nan
    return {"latency_bound_s": bound_s, "gap": gap, "wait_bound_s": bound["wait_s"]}


def _hindsight_columns(figures: dict[str, Any]) -> dict[str, Any]:
    """The wait of the plan that was made with hindsight, unless leaving riders out has flattered it."""
    if missed := figures["requests"] - figures["served"] - figures["unservable"] - figures["walked"]:
        return {"hindsight_remark": f"the best that was found leaves {missed:,} of the requests unserved"}
    return {"hindsight_wait_s": figures["mean_wait_s"]}
