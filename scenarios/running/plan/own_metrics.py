"""The metrics of the user's own that a scenario names: loading and checking each function, and calling it."""

import inspect
import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import MetricNotes
from ridelab.analysis.measures import METRICS
from ridelab.analysis.measures.own_metrics import NOT_COMPARED
from ridelab.scenarios.spec.schema import MetricKeys
from ridelab.scenarios.spec.units import excerpt
from ridelab.scenarios.spec.user_code import UserCode, describe_failure
from ridelab.simulator import InputError, Run
from ridelab.simulator.support.errors import require

_NOTES = ("better", "unit", "weight", "range")  # keys of a metric, or attributes of its function


class OwnMetric(NamedTuple):
    name: str
    function: Callable[[Run], Any] | None  # None for a policy's fact, which is only described
    notes: MetricNotes

    @classmethod
    def of(cls, keys: MetricKeys) -> "OwnMetric":
        use = keys.use
        if isinstance(use, str) and ":" not in use:
            require(not keys.name, f"the fact '{use}' cannot be given a name")
            is_described = keys.better or keys.unit or keys.weight or keys.range
            require(is_described, f"write '{use}' as 'file.py:function'; or for a fact, say what is better")
            function, name = None, use
        else:
            function = UserCode.find(use, kind="function").load() if isinstance(use, str) else use
            name = keys.name or (use.rpartition(":")[-1] if isinstance(use, str) else getattr(use, "__name__", ""))
            require(_takes_a_run(function), f"{excerpt(name or use)} must be a function with one argument, the run")
            require(name not in ("", "<lambda>"), "give the function a name, as in {use: ..., name: revenue}")
        require(name not in (*METRICS, *NOT_COMPARED), f"the summary has a column '{name}'; give yours another name")
        better, unit, weight, ends = (getattr(keys, key) or getattr(function, key, None) for key in _NOTES)
        require(better in ("more", "less", None), f"{name}.better must be 'more' or 'less', not {better!r}")
        require(not ends or _is_range(ends), f"{name}.range must be the least and the most, as in [0, 1], not {ends}")
        notes: MetricNotes = {"better": better, "unit": unit and str(unit)}
        if weight or ends:
            notes |= {"weight": weight and str(weight), "range": ends and list(ends)}
        return cls(name, function, notes)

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
        number, (least, most) = float(value), self.notes.get("range") or (None, None)
        is_outside = (least is not None and number < least) or (most is not None and number > most)
        require(not is_outside, f"the metric {self.name} gave {number:g} for {run_name}, outside its range")
        return number


def _is_range(ends: Any) -> bool:
    given = [end for end in ends if end is not None] if isinstance(ends, list | tuple) and len(ends) == 2 else [None]
    return all(isinstance(end, int | float) and math.isfinite(end) for end in given) and given == sorted(given)  # type: ignore[type-var]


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


def described(metrics: Sequence[OwnMetric]) -> dict[str, MetricNotes]:
    return {metric.name: metric.notes for metric in metrics}
