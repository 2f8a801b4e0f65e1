"""The one estimator: a figure for several replications, and its interval. All tables, plots and searches use it.

A figure is a ratio of sums, such as all the waits over all the riders served. So a day counts by its riders. The
interval is Student's t on the jackknife's pseudo-values. With equal weights those are the replications' own figures.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import Manifest
from ridelab.analysis.measures import Metric
from ridelab.analysis.measures.own_metrics import declared
from ridelab.simulator.support.jit import Flags, Floats

CONFIDENCE = 0.95
SKEW = 1.5  # the least with which the unequal days of benchmarks/statistics.py are covered
ROUNDING = 1e-12  # a relative difference as small as this is only rounding
HOPELESS_SPREAD = 1e6  # a standard deviation of this many wanted half-widths would take trillions of replications


class Estimate(NamedTuple):
    """A figure with its interval. The last three are NaN if there is none."""

    value: float
    margin: float  # half the interval, before it was cut to what the figure can be
    low: float
    high: float


class Sample(NamedTuple):
    """What some replications say of a figure, or of a difference."""

    value: float
    pseudo_values: Floats  # one for each replication. They spread as independent observations of it would
    freedom: float  # the degrees of it. They are fewer if a few replications have most of the weight

    def less(self, other: "Sample") -> "Sample":
        """The paired difference from a sample of the same replications."""
        freedom = min(self.freedom, other.freedom)
        return Sample(self.value - other.value, self.pseudo_values - other.pseudo_values, freedom)

    def spread(self) -> float:
        return float(self.pseudo_values.std(ddof=1)) if len(self.pseudo_values) > 1 else math.nan

    def margin(self, confidence: float = CONFIDENCE) -> float:
        count = max(len(self.pseudo_values), 1)
        # Busy days have long waits, and a few days may miss the busiest. This is 1 if all count alike, or are many.
        for_skew = (count / (self.freedom + 1)) ** (SKEW / math.sqrt(count))
        return for_skew * t_quantile(self.freedom, (1 + confidence) / 2) * self.spread() / math.sqrt(count)

    def estimate(self, least: float, most: float, confidence: float = CONFIDENCE) -> Estimate:
        margin = self.margin(confidence)
        low, high = np.clip([self.value - margin, self.value + margin], min(least, self.value), max(most, self.value))
        return Estimate(self.value, margin, float(low), float(high))


class Parts(NamedTuple):
    """Each replication's part of the two sums of a ratio. NaN where it lacks the figure."""

    totals: Floats
    weights: Floats

    @classmethod
    def of(cls, runs: pd.DataFrame, name: str, metric: Metric) -> "Parts":
        """From a summary's rows. If the table lacks the metric's weight, they count alike."""
        values = runs[name].to_numpy(float)
        try:
            weights = metric.weights(runs)
        except KeyError:
            return cls(values, np.ones(len(values)))
        totals = np.where(weights == 0, 0.0, values * weights)  # a day without riders has no wait, and adds none
        return cls(runs[metric.total].to_numpy(float) if metric.total in runs else totals, weights)

    @property
    def is_known(self) -> Flags:
        return ~np.isnan(self.totals + self.weights)

    def sample(self, rows: Flags | None = None) -> Sample:
        """Of some replications. By default, all that have the figure."""
        rows = self.is_known if rows is None else rows
        totals, weights = self.totals[rows], self.weights[rows]
        if np.count_nonzero(weights) < 2:
            value = totals.sum() / weights.sum() if weights.any() else math.nan
            return Sample(float(value), np.full(len(totals), np.nan), math.nan)
        value = totals.sum() / weights.sum()
        pseudo_values = value + (len(totals) - 1) * (totals - value * weights) / (weights.sum() - weights)
        shares = (weights / weights.max()) ** 2  # of the variance, by which Satterthwaite counts the replications
        return Sample(float(value), pseudo_values, max(shares.sum() ** 2 / (shares**2).sum() - 1, 1.0))


def estimate(runs: pd.DataFrame, name: str, manifest: Manifest | None = None) -> Estimate:
    """One column of the summary, over the rows of one case and policy. The manifest declares the user's own."""
    metric = declared(name, manifest)
    return Parts.of(runs, name, metric).sample().estimate(metric.least, metric.most)


def figures_by(runs: pd.DataFrame, key: str, names: list[str], manifest: Manifest | None = None) -> pd.DataFrame:
    """The values of some columns of the summary, with a row for each value of a key."""
    groups = runs.groupby(key, sort=False, dropna=False)
    rows = {value: [estimate(group, name, manifest).value for name in names] for value, group in groups}
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=key), names, dtype=float)


def paired(runs: pd.DataFrame, others: pd.DataFrame, name: str, metric: Metric) -> tuple[Sample, Sample, Flags]:
    """A sample from each of two tables that have the same replications, and the rows in which both have the figure."""
    ours, theirs = Parts.of(runs, name, metric), Parts.of(others, name, metric)
    in_both = ours.is_known & theirs.is_known
    return ours.sample(in_both), theirs.sample(in_both), in_both


def t_quantile(freedom: float, level: float) -> float:
    from scipy.special import stdtrit  # workers import this module, and should not wait for SciPy

    return float(stdtrit(freedom, level))


def joint_confidence(intervals: int) -> float:
    """The level that each of several intervals needs, for all of them to hold together (Bonferroni)."""
    return 1 - (1 - CONFIDENCE) / max(intervals, 1)


def replications_needed(sd: float, wanted: float, confidence: float) -> float:
    """The fewest replications whose interval would have a half-width of `wanted`, at the standard deviation `sd`."""
    if not (wanted > 0 and sd / wanted < HOPELESS_SPREAD):
        return math.nan
    level = (1 + confidence) / 2
    # The normal interval is a little narrower than the t interval, so its count is a place to start.
    count = max(2, math.ceil((NormalDist().inv_cdf(level) * sd / wanted) ** 2))
    while t_quantile(count - 1, level) * sd / math.sqrt(count) > wanted:
        count += 1
    return count


def rows_are_alike(values: Floats) -> bool:
    """Whether all replications gave the same figures. There is a row for each."""
    return np.allclose(values, values[:1], rtol=ROUNDING, atol=0, equal_nan=True)
