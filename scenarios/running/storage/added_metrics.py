"""Working out the user's own metrics. They are functions of stored runs, so adding one simulates nothing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from ridelab.analysis import Results, compare, write_report
from ridelab.analysis.io.authorship import is_ridelabs
from ridelab.analysis.manifest import Manifest, write_manifest
from ridelab.analysis.results import read_run
from ridelab.analysis.stats.differences import as_stored, differences
from ridelab.scenarios.running.plan.own_metrics import OwnMetric, described, metrics_from
from ridelab.scenarios.running.storage.folders import locked
from ridelab.scenarios.running.storage.summary import write_tables
from ridelab.scenarios.spec.fields import listed
from ridelab.scenarios.spec.paths import with_absolute_paths
from ridelab.scenarios.spec.schema import MetricKeys, named_policy
from ridelab.simulator import InputError
from ridelab.simulator.support.errors import require, suggest

_NO_WEIGHTS = ("replication", "cpu_s")


def with_own_metrics(
    summary: pd.DataFrame, metrics: Sequence[OwnMetric], folder: Path, manifest: Manifest
) -> pd.DataFrame:
    """A summary of the runs in a folder, with a column for each of the metrics."""
    columns: dict[str, list[float]] = {}
    for metric in metrics:
        if metric.function is None:
            require(summary.empty or metric.name in summary, f"metrics: no policy gave a fact called '{metric.name}'")
            continue
        require(metric.name not in manifest["swept"], f"metrics: '{metric.name}' is a swept key; choose another name")
        columns[metric.name] = []
        for name, cpu_s in zip(summary.run, summary.cpu_s, strict=True):
            run = read_run(folder / "runs" / name, cpu_s, manifest.get("crs"))  # anew, as a function may change it
            require(metric.name not in run.facts, f"metrics: a policy has a fact '{metric.name}'; choose another name")
            columns[metric.name].append(metric.value(run, name))
    summary = summary.assign(**columns)
    counts = [name for name in summary.select_dtypes("number") if name not in _NO_WEIGHTS]
    counts = [name for name in counts if not (summary[name] < 0).any()]
    for metric in metrics:
        weight = metric.notes.get("weight")
        if weight and len(summary) and weight not in counts:
            fault = f"the weight of {metric.name} must be a column of the summary that is never below 0"
            raise InputError(f"metrics: {fault}, and not '{weight}'. {suggest(weight, counts)}".rstrip("."))
    return summary


def add_metrics(results: Results | str | Path, *metrics: Any) -> Results:
    """Add figures of your own to finished results, without simulating again. The tables and the report are rewritten.

    ```python
    def revenue(run):
        return run.requests.query("status == 'served'").fare.sum()


    results = add_metrics(results, {"use": revenue, "better": "more"})
    ```

    Args:
        results: What `ridelab.run` returned, or a results folder.
        *metrics: Each as under a scenario's `metrics`: a function of a `Run`, its name as `"file.py:function"`, or a
            dictionary with that under `use`, and perhaps `name`, `better`, `unit`, `weight` and `range`.

    Returns:
        The results with a column for each metric, and its comparison. A column of that name is replaced.

    Raises:
        InputError: A metric cannot be loaded, fails, or does not return a number. Nothing is changed then.
    """
    old = results if isinstance(results, Results) else Results(results)
    given = [metric for each in metrics for metric in listed(each)]
    entries = with_absolute_paths([named_policy(metric) for metric in given], [Path.cwd()], "metrics")
    try:
        own = metrics_from([MetricKeys.model_validate(entry) for entry in entries])
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"metrics: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
    folder = old.folder
    with locked(folder):
        stored = Results(folder)
        manifest = stored.manifest | {"swept": stored.swept}
        manifest["metrics"] = manifest.get("metrics", {}) | described(own)
        summary = with_own_metrics(stored.summary, own, folder, manifest)
        comparison = compare(summary, next(iter(stored.comparison.baseline), None), manifest=manifest)
        design = next(iter(stored.shown_differences.query("varied == 'design'").baseline_value), None)
        write_tables(folder, [summary, comparison, as_stored(differences(summary, manifest, design))])
        write_manifest(folder, manifest)
        new = Results(folder)
        new.keep_alive = old.keep_alive
        if is_ridelabs(folder / "report.html", "report.html"):
            write_report(new)
    return new
