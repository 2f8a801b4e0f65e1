"""Working out the user's own metrics. They are functions of stored runs, so adding one simulates nothing."""

import inspect
import json
import math
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import ValidationError

from ridelab.analysis import Results, compare, write_report
from ridelab.analysis.io.authorship import is_ridelabs, require_may_write
from ridelab.analysis.io.safe_writing import replace_file, write_csv
from ridelab.analysis.measures import METRICS
from ridelab.analysis.measures.own_metrics import NOT_COMPARED
from ridelab.analysis.results import read_run
from ridelab.scenarios.running.plan.folders import locked
from ridelab.scenarios.spec.fields import listed
from ridelab.scenarios.spec.paths import with_absolute_paths
from ridelab.scenarios.spec.schema import MetricKeys, named_policy
from ridelab.scenarios.spec.units import excerpt
from ridelab.scenarios.spec.user_code import UserCode, describe_failure
from ridelab.simulator import InputError, Run
from ridelab.simulator.support.errors import require


class OwnMetric(NamedTuple):
    name: str
    function: Callable[[Run], Any] | None  # None for a policy's fact, which is only described
    better: str | None
    unit: str | None

    @classmethod
    def of(cls, keys: MetricKeys) -> "OwnMetric":
        use = keys.use
        if isinstance(use, str) and ":" not in use:
            require(not keys.name, f"the fact '{use}' cannot be given a name")
            require(keys.better or keys.unit, f"write '{use}' as 'file.py:function'; or for a fact, say what is better")
            function, name = None, use
        else:
            function = UserCode.find(use, kind="function").load() if isinstance(use, str) else use
            name = keys.name or (use.rpartition(":")[-1] if isinstance(use, str) else getattr(use, "__name__", ""))
            require(_takes_a_run(function), f"{excerpt(name or use)} must be a function with one argument, the run")
            require(name not in ("", "<lambda>"), "give the function a name, as in {use: ..., name: revenue}")
        require(name not in (*METRICS, *NOT_COMPARED), f"the summary has a column '{name}'; give yours another name")
        better = keys.better or getattr(function, "better", None)
        require(better in ("more", "less", None), f"{name}.better must be 'more' or 'less', not {better!r}")
        unit = keys.unit or getattr(function, "unit", None)
        return cls(name, function, better, unit and str(unit))

    def value(self, run: Run, run_name: str) -> float:
        assert self.function
        try:
            value = self.function(run)
        except (Exception, SystemExit) as error:
            cause = describe_failure(error, inside=getattr(inspect.getmodule(self.function), "__file__", None))
            raise InputError(f"the metric {self.name} failed on the run {run_name}: {cause}") from None
        require(value is not None, f"the metric {self.name} returned nothing for {run_name}. For no value, return NaN")
        if value is pd.NA:
            return math.nan
        if not isinstance(value, Real | np.bool_) or math.isinf(value):
            kind = value if isinstance(value, float) else f"a {type(value).__name__}"
            raise InputError(f"the metric {self.name} must return one finite number, and gave {kind} for {run_name}")
        return float(value)


def _takes_a_run(function: Any) -> bool:
    try:
        inspect.signature(function).bind(None)
    except (TypeError, ValueError):
        return False
    return True


def metrics_from(entries: Sequence[MetricKeys]) -> list[OwnMetric]:
    metrics = [OwnMetric.of(keys) for keys in entries]
    names = [metric.name for metric in metrics]
    for name in names:
        require(names.count(name) == 1, f"two metrics are called '{name}'; give one a name of its own")
    return metrics


def described(metrics: Sequence[OwnMetric]) -> dict[str, dict[str, str | None]]:
    """For the manifest."""
    return {metric.name: {"better": metric.better, "unit": metric.unit} for metric in metrics}


def with_own_metrics(
    summary: pd.DataFrame, metrics: Sequence[OwnMetric], folder: Path, manifest: dict[str, Any]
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
    return summary.assign(**columns)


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
            dictionary with that under `use`, and perhaps `name`, `better` and `unit`.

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
        manifest: dict[str, Any] = stored.manifest | {"swept": stored.swept}
        manifest["metrics"] = manifest.get("metrics", {}) | described(own)
        summary = with_own_metrics(stored.summary, own, folder, manifest)
        comparison = compare(summary, next(iter(stored.comparison.baseline), None), manifest=manifest)
        for name in "summary.csv", "comparison.csv":
            require_may_write(folder / name, name)
        write_csv(summary, folder / "summary.csv")
        write_csv(comparison, folder / "comparison.csv")
        replace_file(folder / "manifest.json", f"{json.dumps(manifest, indent=2)}\n".encode())
        new = Results(folder)
        new._keep_alive = old._keep_alive
        if is_ridelabs(folder / "report.html", "report.html"):
            write_report(new)
    return new
