"""What the plots share: one colour for a policy, axes with units, and the choice of runs to show."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.io.safe_writing import printable
from ridelab.analysis.io.spelling import shortened
from ridelab.analysis.measures import LATER_METRICS, METRICS
from ridelab.analysis.measures.own_metrics import metric_named
from ridelab.analysis.measures.vehicle_work import HOUR_S
from ridelab.analysis.results import Results
from ridelab.analysis.text.cases import comparable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
MARKERS = "osD^vP*Xh"  # Matplotlib's codes, a letter for each policy
STATES = {"idle": "#BBBBBB", "driving empty": "#EE7733", "with a rider": "#332288"}  # a vehicle's, and their colours
SHOWN_IN_HOURS = ("total_completion_s", "tour_length_s", "idle_s", "total_wait_s")
LONGEST_LABEL = 36  # letters
MOST_LEGEND_ENTRIES = 12
ABOVE_THE_PLOT = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3}  # a legend's options
CLOCK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10_080)
MOST_CLOCK_TICKS = 6


def colour(results: Results, policy: str) -> str:
    """A policy's colour, which is the same in every plot."""
    return PALETTE[results.policies.index(policy) % len(PALETTE)]


def policy_style(results: Results, policy: str) -> dict[str, Any]:
    """A policy's colour and marker, as Matplotlib's options."""
    marker = MARKERS[results.policies.index(policy) % len(MARKERS)]
    return {"color": colour(results, policy), "marker": marker, "markersize": 4.5}


def safe_label(text: object) -> str:
    """A user's label, kept short, and safe from being read as mathematics."""
    return shortened(printable(text), LONGEST_LABEL).replace("$", r"\$")


def axes(ax: "Axes | None") -> "Axes":
    """The given axes, or those of a new figure, in the style that all the plots have."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(5.6, 3.6), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E8E8E8", linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def legend(ax: "Axes", entries: dict[str, Any], **options: Any) -> None:
    """Add a legend. `entries` has what was drawn, by its label."""
    drawn = list(entries.values())[:MOST_LEGEND_ENTRIES]
    labels = [safe_label(name) for name in entries][:MOST_LEGEND_ENTRIES]
    ax.legend(drawn, labels, fontsize="small", framealpha=0.8, edgecolor="#CCCCCC", **options)


def time_axis(ax: "Axes", zero: pd.Timestamp | None, end_s: float, warmup_s: float = 0.0) -> None:
    """Label an axis whose values are minutes from time 0: by the clock if the trips have one. Shade any warm-up."""
    ax.set(xlabel="Time (min)", xlim=(0, end_s / 60 or 1))
    if warmup_s:
        ax.axvspan(0, warmup_s / 60, color="white", alpha=0.6, linewidth=0, zorder=3)
        ax.text(0.01, 0.99, "warm-up", transform=ax.transAxes, va="top", fontsize="x-small", color="#555555", zorder=4)
    step = next((step for step in CLOCK_STEPS_MIN if end_s / 60 / step <= MOST_CLOCK_TICKS), None)
    if zero is None or step is None:
        return
    first = -(zero.hour * 60 + zero.minute + zero.second / 60) % step
    ticks = np.arange(first, end_s / 60, step)
    pattern = "%H:%M" if end_s <= 24 * HOUR_S else "%d %b" if step >= 1440 else "%d %b\n%H:%M"
    ax.set_xticks(ticks, [(zero + pd.Timedelta(minutes=tick)).round("s").strftime(pattern) for tick in ticks])
    ax.set_xlabel(f"Time, from {zero.day} {zero:%b %Y}")


class MetricAxis(NamedTuple):
    """How a metric is shown along an axis."""

    factor: float  # turns its stored values into the unit in the label
    label: str


def metric_axis(results: Results, metric: str) -> MetricAxis:
    if metric == "gap":
        return MetricAxis(100.0, "Gap to the lower bound (%)")
    title, unit, *_ = metric_named(metric, results.summary, results.manifest)
    if metric not in METRICS:
        title, unit = safe_label(title), safe_label(unit)
    title = title[0].upper() + title[1:]  # `capitalize` would lower the other letters
    if metric in SHOWN_IN_HOURS:
        return MetricAxis(1 / HOUR_S, f"{title} (h)")
    if unit == "%":
        return MetricAxis(100.0, f"{title} (%)")
    if (metric in LATER_METRICS or metric not in METRICS) and not unit:
        return MetricAxis(1.0, title)
    return MetricAxis(1.0, f"{title} ({unit or 'ratio'})")


def comparable_runs(results: Results, varying: str = "", fleet: int | None = None) -> pd.DataFrame:
    return comparable(results.summary, results.swept, varying, fleet)


def _first_rows(results: Results, fleet: int | None) -> pd.DataFrame:
    rows = comparable_runs(results, fleet=fleet)
    return rows[rows.replication == rows.replication.min()]


def first_runs(results: Results, fleet: int | None = None) -> dict[str, str]:
    """For each policy, the name of its first replication among the `comparable_runs`."""
    rows = _first_rows(results, fleet)
    return dict(zip(rows.policy, rows.run, strict=True))


def first_start(results: Results, fleet: int | None = None) -> pd.Timestamp | None:
    """When those runs start, in the trips' time zone. None if the trips have no dates."""
    return results.local_start(_first_rows(results, fleet).iloc[0])
