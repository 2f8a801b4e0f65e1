"""Plots of a model beside its record. Each takes the `Fidelity` of some runs."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ridelab.analysis.plots.style import PALETTE, axes, legend
from ridelab.analysis.stats.fidelity import KINDS, Fidelity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STYLES: dict[str, dict[str, Any]] = {"record": {"color": "black"}, "model": {"color": PALETTE[0]}}


def _over_the_day(ax: "Axes | None", hours: Any, sides: dict[str, Any], label: str, step_h: float) -> "Axes":
    """The axis begins after the day's longest pause, so that a night is not cut in two."""
    ax, hours = axes(ax), np.asarray(hours, float)
    pauses = np.diff(hours, append=hours[0] + 24)
    first = hours[(pauses.argmax() + 1) % len(hours)] if pauses.max() > step_h else 0
    x = (hours - first) % 24 + first + step_h / 2
    order, marker = np.argsort(x), "o" if step_h >= 1 else ""
    lines = {
        side: ax.plot(x[order], np.asarray(y)[order], marker=marker, ms=3, **STYLES[side])[0]
        for side, y in sides.items()
    }
    ax.xaxis.set_major_formatter(lambda hour, _: f"{int(hour) % 24:02}:{round(hour % 1 * 60):02}")
    ax.locator_params(axis="x", nbins=7, steps=[1, 2, 3, 5, 6, 10])
    ax.set(xlabel="Time of day", ylabel=label, ylim=(0, None))
    legend(ax, lines)
    return ax


def by_hour(found: Fidelity, name: str, ax: "Axes | None" = None) -> "Axes":
    hours = found.by(name, "hour")
    return _over_the_day(
        ax, hours.index, {side: hours[side] for side in STYLES}, f"{KINDS[name].title.capitalize()} (s)", 1
    )


def busy_vehicles(found: Fidelity, ax: "Axes | None" = None) -> "Axes":
    record, model = (table.groupby("time_s").busy.mean() for table in (found.busy_record, found.busy_model))
    return _over_the_day(ax, record.index / 3600, {"record": record, "model": model}, "Busy vehicles", 0.25)


def distribution(found: Fidelity, column: str, ax: "Axes | None" = None) -> "Axes":
    ax, shares = axes(ax), np.linspace(0, 0.99, 100)
    lines = {
        side: ax.plot(table[column].quantile(shares) / 60, 100 * shares, **STYLES[side])[0]
        for side, table in (("record", found.record), ("model", found.model))
    }
    what = "Wait" if column == "wait_s" else "Ride"
    ax.set(xlabel=f"{what} (min)", ylabel="Riders with no more (%)", xlim=(0, None), ylim=(0, 100))
    legend(ax, lines, loc="lower right")
    return ax


def by_group(found: Fidelity, name: str, group: str, ax: "Axes | None" = None) -> "Axes":
    """A dot for each area or day, whose size goes by its riders. On the line, the model is right."""
    ax, groups = axes(ax), found.by(name, group).dropna()
    ax.scatter(
        groups.record,
        groups.model,
        8 + 120 * groups["count"] / groups["count"].max(),
        alpha=0.5,
        lw=0,
        **STYLES["model"],
    )
    top = 1.1 * groups[["record", "model"]].to_numpy().max(initial=1)
    ax.plot([0, top], [0, top], lw=1, **STYLES["record"])
    title = KINDS[name].title
    ax.set(xlabel=f"Recorded {title} (s)", ylabel=f"Model's {title} (s)", xlim=(0, top), ylim=(0, top))
    return ax
