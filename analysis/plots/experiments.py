"""Plots that compare policies."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import DESIGN
from ridelab.analysis.measures import measured, states_over_time
from ridelab.analysis.measures.own_metrics import has_values
from ridelab.analysis.measures.vehicle_work import warmup_s
from ridelab.analysis.plots.style import (
    ABOVE_THE_PLOT,
    PALETTE,
    axes,
    comparable_runs,
    first_runs,
    first_start,
    legend,
    metric_axis,
    policy_style,
    safe_label,
    time_axis,
)
from ridelab.analysis.results import Results
from ridelab.analysis.stats.differences import of_all_riders
from ridelab.analysis.stats.intervals import Estimate, estimate, figures_by
from ridelab.analysis.text.cases import as_text, case_name
from ridelab.analysis.text.gap import SMALL_S, bracket_of
from ridelab.simulator.support.errors import InputError, require, suggest
from ridelab.simulator.support.jit import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BRACKET_SHADES = ("#332288", "#BBBBBB", "#EE7733")
MOST_DIFFERENCES = 30
MOST_OWN_TICKS = 6  # a sweep with no more values than this has a tick at each
MOST_LABELLED_SIZES = 8  # a trade-off with more fleet sizes than this has no room for their labels


def differences(
    results: Results, metric: str = "mean_wait_s", ax: "Axes | None" = None, varied: str | None = None
) -> "Axes":
    """Each policy less the baseline, with the 95% interval where there is one. It shows the first 30 differences.

    Args:
        results: What `ridelab.run` returned.
        metric: A name from the comparison's `metric` column.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
        varied: `design`, `fleet` or a swept key, to show each of its values less the first, in place of the policies.

    Raises:
        InputError: There is no such metric, or nothing of that name is varied.
    """
    factor, label = metric_axis(results, metric)
    rows, keys = results.shown_comparison, [*results.swept, "fleet"]
    if varied:
        rows = results.shown_differences
        require(
            varied in set(rows.varied), f"these results do not vary '{varied}'. {suggest(varied, rows.varied.unique())}"
        )
        rows = rows[rows.varied == varied]
    rows = rows[rows.metric == metric][:MOST_DIFFERENCES]
    ax = axes(ax)
    entries: dict[str, Any] = {}
    for position, (_, row) in enumerate(rows.iterrows()):
        margin = np.array([[row.difference - row.ci_low], [row.ci_high - row.difference]]) * factor
        style = policy_style(results, row.policy)
        if row.withheld:
            style["markerfacecolor"] = "white"
        bars = None if pd.isna(row.ci_low) else margin
        drawn = ax.errorbar(row.difference * factor, position, xerr=bars, capsize=3, linestyle="", **style)
        entries[row.policy] = entries.get(row.policy, drawn) if row.withheld else drawn
    ax.axvline(0, color="#444444", linewidth=1)

    if varied:
        has_own = len(rows.drop_duplicates(keys)) == rows.name.nunique()
        names = [[row["name"]] if has_own else case_name(row, results.swept).split(", ") for _, row in rows.iterrows()]
    else:
        names = [case_name(row, results.swept).split(", ") for _, row in rows.iterrows()]
    middle_of_case = (
        pd.Series(range(len(rows)), index=["\n".join(name) for name in names], dtype=float).groupby(level=0).mean()
    )
    labels = ["\n".join(map(safe_label, name.split("\n"))) for name in middle_of_case.index]
    ax.set_yticks(middle_of_case.to_numpy(), labels, fontsize="small")
    has_legend = not varied or len(results.policies) > 1
    ax.set_ylim(len(rows) - 0.4, -1.2 if has_legend else -0.6)  # the first row on top
    baselines = rows.baseline_name if varied else rows.baseline
    baseline = safe_label(baselines.iloc[0]) if baselines.nunique() == 1 else "the baseline"
    ax.set_xlabel(f"{label.replace('(%)', '(points)')}:\ndifference from {baseline}")
    if has_legend:
        legend(ax, entries)
    return ax


def bracket(results: Results, fleet: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """Each policy's mean wait in three parts: up to the bound, up to a plan made with hindsight, and the rest.

    It covers the replications that have a bound. Swept keys keep their first value.

    Args:
        results: What `ridelab.run` returned, for a scenario with `bound`.
        fleet: The number of vehicles. By default, the middle one of the sizes that were run.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Raises:
        InputError: Those runs have neither a bound nor a plan made with hindsight.
    """
    found = bracket_of(comparable_runs(results, fleet=fleet))
    if found is None:
        raise InputError("these runs have no wait_bound_s and no hindsight_wait_s; add 'bound: true' to the scenario")
    ax = axes(ax)
    ax.grid(False, axis="y")
    policies = found.policies.dropna()[:MOST_DIFFERENCES]
    waits_s, rows = policies.mean_wait_s.to_numpy(), np.arange(len(policies))
    bound_s = np.nan_to_num(found.bound_s)
    parts = {
        "unavoidable": bound_s,
        "perhaps avoidable": np.nan_to_num(found.hindsight_s, nan=np.inf),
        "hindsight saves": np.inf,
    }
    entries, start_s = {}, np.zeros(len(rows))
    for (label, until_s), shade in zip(parts.items(), BRACKET_SHADES, strict=True):
        end_s = np.minimum(waits_s, until_s)
        if (end_s > start_s).any():
            entries[label] = ax.barh(rows, end_s - start_s, 0.6, start_s, color=shade)
        start_s = end_s
    for row, (wait_s, share) in enumerate(zip(waits_s, policies.share_served, strict=True)):
        text = f"{wait_s:,.{int(waits_s.max() < SMALL_S)}f}" + ("" if share == 1 else f"\n{share:.1%} served")
        ax.annotate(text, (wait_s, row), xytext=(4, 0), textcoords="offset points", va="center", fontsize="small")
    ax.set_yticks(rows, [safe_label(policy) for policy in policies.index])
    room = 1.12 if (policies.share_served == 1).all() else 1.35
    ax.set(xlabel="Mean wait (s)", xlim=(0, room * waits_s.max(initial=0) or 1), ylim=(len(rows) - 0.3, -0.7))
    legend(ax, entries, **ABOVE_THE_PLOT, columnspacing=0.8, handlelength=1, handletextpad=0.4)
    return ax


def sweep(results: Results, metric: str = "mean_wait_s", key: str = "fleet", ax: "Axes | None" = None) -> "Axes":
    """A metric against the fleet size or a swept key: over all the replications, with 95% intervals.

    Other swept keys keep their first value, and the fleet its middle size.

    Args:
        results: What `ridelab.run` returned.
        metric: A name from the comparison's `metric` column, or `gap`.
        key: What goes along the horizontal axis: `fleet`, or one of `Results.swept`.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Raises:
        InputError: There is no such metric.
    """
    ax = axes(ax)
    factor, label = metric_axis(results, metric)
    rows = of_all_riders(comparable_runs(results, varying=key))
    numeric = bool(pd.api.types.is_numeric_dtype(rows[key]) and rows[key].notna().all())
    x = rows[key] if numeric else rows[key].astype(object).map(as_text).map(safe_label)
    entries = {}
    for policy, runs in rows.groupby("policy", sort=False):
        groups = runs.groupby(x, sort=numeric)
        means, margins = _with_bars(results, groups, metric, factor)
        if means.notna().any():
            capsize = 2 if margins.any() else 0
            style = policy_style(results, policy)
            entries[policy] = ax.errorbar(list(means.index), means, margins, capsize=capsize, linewidth=1.5, **style)
    if numeric and x.nunique() <= MOST_OWN_TICKS:
        ax.set_xticks(x.unique())
    if metric == "gap":
        ax.set_ylim(bottom=0)
    ax.set(xlabel="Fleet size (vehicles)" if key == "fleet" else safe_label(key), ylabel=label)
    legend(ax, entries)
    return ax


def _with_bars(results: Results, groups: Any, metric: str, factor: float) -> tuple[pd.Series, Floats]:
    """Each group's figure in the axis's unit, and how far its interval reaches down and up."""
    estimates = [estimate(runs, metric, results.manifest) for _, runs in groups]
    table = factor * pd.DataFrame(estimates, groups.size().index, Estimate._fields, dtype=float)
    return table.value, np.nan_to_num([table.value - table.low, table.high - table.value])


def trade_off(results: Results, x: str = "empty_km", y: str = "mean_wait_s", ax: "Axes | None" = None) -> "Axes":
    """One metric against another, over all the replications. A line joins a policy's fleet sizes.

    Swept keys keep their first value.

    Args:
        results: What `ridelab.run` returned.
        x: The metric along the horizontal axis: a name from the comparison's `metric` column, or `gap`.
        y: The metric along the vertical axis.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Raises:
        InputError: There is no such metric.
    """
    ax = axes(ax)
    x_axis, y_axis = metric_axis(results, x), metric_axis(results, y)
    entries = {}
    for policy, runs in comparable_runs(results, varying="fleet").groupby("policy", sort=False):
        means = figures_by(runs, "fleet", [x, y], results.manifest).sort_index() * np.array(
            [x_axis.factor, y_axis.factor]
        )
        [line] = ax.plot(means[x], means[y], linewidth=1, **policy_style(results, policy))
        entries[policy] = line
        if 1 < len(means) <= MOST_LABELLED_SIZES:
            _label_points(ax, means.iloc[[0, -1]])
    ax.margins(0.1)
    ax.set(xlabel=x_axis.label, ylabel=y_axis.label)
    legend(ax, entries)
    return ax


def _label_points(ax: "Axes", points: pd.DataFrame) -> None:
    """Write each point's index beside it: a fleet size, or some swept values."""
    for key, (x, y) in points.iterrows():
        text = f"{key:,}" if isinstance(key, int) else safe_label(", ".join(map(str, np.ravel(key))))
        ax.annotate(text, xy=(x, y), xytext=(4, 4), textcoords="offset points", fontsize="x-small", color="#555555")


def cost_and_service(
    results: Results, cost: str = "cost", service: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The level of service against its cost: a point for each case and policy, with its 95% intervals.

    A line joins the fleet sizes of a policy, or failing those its swept values. With only one case, each replication
    is a small point too.

    Args:
        results: What `ridelab.run` returned. Its fleet must have costs.
        cost: The metric along the horizontal axis, such as `cost_per_trip`.
        service: The one along the vertical axis. By default `share_on_time` if there is a wait target, else
            `share_served` if some riders are not served, and else `p90_wait_s`.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Raises:
        InputError: There is no such metric, or the fleet has no costs.
    """
    summary = of_all_riders(results.summary)
    service = service or service_metric(summary)
    x_axis, y_axis = metric_axis(results, cost), metric_axis(results, service)
    for metric in cost, service:
        require(has_values(summary, metric), f"no run in these results has a {metric}")
    ax = axes(ax)
    several_sizes = summary.groupby(["policy", *results.swept], dropna=False).fleet.nunique().max() > 1
    line_keys, point_keys = (results.swept, ["fleet"]) if several_sizes else ([], [*results.swept] or ["fleet"])
    along_axes = (cost, x_axis.factor), (service, y_axis.factor)
    entries = {}
    for number, (values, runs) in enumerate(summary.groupby(["policy", *line_keys], sort=False, dropna=False)):
        style = policy_style(results, values[0])
        if line_keys:
            style["color"] = PALETTE[number % len(PALETTE)]
        if DESIGN in point_keys:  # there is nothing between two designs
            style["linestyle"] = ""
        figures = runs[[cost, service]] * np.array([x_axis.factor, y_axis.factor])
        points = runs.groupby(point_keys, sort=bool(several_sizes), dropna=False)
        (x, x_bars), (y, y_bars) = (_with_bars(results, points, *each) for each in along_axes)
        means = pd.concat([x, y], axis=1)
        label = ", ".join(map(str, values[1:] if line_keys and len(results.policies) == 1 else values))
        entries[label] = ax.errorbar(x, y, y_bars, x_bars, linewidth=1, elinewidth=0.6, **style)
        if len(means) == 1:
            ax.plot(figures[cost], figures[service], ".", color=style["color"], alpha=0.45)
        else:
            _label_points(ax, means if len(means) <= MOST_LABELLED_SIZES else means.iloc[[0, -1]])
    ax.margins(0.1)
    ax.set(xlabel=x_axis.label, ylabel=y_axis.label)
    legend(ax, entries, title=safe_label(", ".join(line_keys)) or None, title_fontsize="small")
    return ax


def service_metric(summary: pd.DataFrame) -> str:
    if has_values(summary, "share_on_time"):
        return "share_on_time"
    return "share_served" if summary.share_served.min() < 1 else "p90_wait_s"


def waits(results: Results, fleet: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """The share of all riders picked up within each wait, in the first replication.

    A policy's curve ends at the share that it served. Swept keys keep their first value.

    Args:
        results: What `ridelab.run` returned.
        fleet: The number of vehicles. By default, the middle one of the sizes that were run.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Raises:
        InputError: No run has that many vehicles.
    """
    ax = axes(ax)
    quantiles = np.linspace(0, 1, 400)
    entries = {}
    axis_end_min = 0.0
    for policy, name in first_runs(results, fleet).items():
        wait_min = measured(results.run(name=name)).wait_s / 60
        served = wait_min.notna()
        if served.any():
            percent_of_all = 100 * quantiles * served.mean()
            style = policy_style(results, policy)
            [line] = ax.plot(wait_min.quantile(quantiles), percent_of_all, markevery=100, **style)
            entries[policy] = line
            axis_end_min = max(axis_end_min, wait_min.quantile(0.99))
    ax.set(xlabel="Wait (min)", ylabel="Riders picked up (%)", xlim=(0, axis_end_min or 1), ylim=(0, 101))
    legend(ax, entries, loc="lower right")
    return ax


def queue(results: Results, fleet: int | None = None, ax: "Axes | None" = None) -> "Axes":
    """The number of riders waiting over time, in the first replication. Swept keys keep their first value.

    Args:
        results: What `ridelab.run` returned.
        fleet: The number of vehicles. By default, the middle one of the sizes that were run.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Raises:
        InputError: No run has that many vehicles.
    """
    ax = axes(ax)
    entries = {}
    end_s = 0.0
    for policy, name in first_runs(results, fleet).items():
        run = results.run(name=name)
        states = states_over_time(run)
        end_s = max(end_s, states.time_s.max())
        [line] = ax.plot(states.time_s / 60, states.waiting, markevery=60, **policy_style(results, policy))
        entries[policy] = line
    ax.set(ylabel="Riders waiting", ylim=(0, None))
    time_axis(ax, first_start(results, fleet), end_s, warmup_s(run))
    legend(ax, entries)
    return ax
