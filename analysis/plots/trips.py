"""Plots of the trips as they were read. A stacked month or a wrong unit is plain in them.

Each takes an even sample of the trips, with the columns `release` (a timestamp, or seconds), `trips` (how many each row
stands for), `length_m`, `duration_s`, and each end's `_lon` and `_lat`, or `_x` and `_y`.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ridelab.analysis.plots.style import PALETTE, axes, legend, time_axis
from ridelab.simulator.travel.planar import KM_H

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 200
MOST_POINTS = 4000
FAR_DAYS = 30  # a stray trip that is this far from the rest does not stretch the axis
_BARS_S = {"second": 1, "minute": 60, "5 minutes": 300, "15 minutes": 900, "hour": 3600, "day": 86_400, "week": 604_800}
_SPEEDS_KMH = (5, 15, 50)


def requests_over_time(trips: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    is_dated = pd.api.types.is_datetime64_any_dtype(trips.release)
    seconds = ((trips.release - pd.Timestamp(0)).dt.total_seconds() if is_dated else trips.release).to_numpy()
    low, high = np.quantile(seconds, [0.01, 0.99], method="nearest")
    is_shown = (seconds > low - FAR_DAYS * 86_400) & (seconds < high + FAR_DAYS * 86_400)
    span_s, most = np.ptp(seconds[is_shown]), min(4 * MOST_BARS, max(len(trips) / 5, 24))
    most = max(most, span_s / 3600) if span_s <= 14 * 86_400 and span_s > 86_400 else most  # so that hours show
    fits = [
        name for name, bar_s in _BARS_S.items() if span_s / bar_s <= min(most, most if bar_s >= 3600 else MOST_BARS)
    ]
    name = next(iter(fits), "week")
    bar_s = _BARS_S[name]
    start_s = seconds[is_shown].min() // bar_s * bar_s
    counts = np.bincount(((seconds[is_shown] - start_s) // bar_s).astype(int), trips.trips[is_shown])

    ax = axes(ax)
    edges_s = np.arange(len(counts) + 1) * bar_s
    if is_dated and edges_s[-1] <= 40 * 86_400:
        ax.stairs(counts, edges_s / 60, fill=True, color=PALETTE[0])
        time_axis(ax, pd.Timestamp(start_s, unit="s"), edges_s[-1])
    elif is_dated:
        ax.stairs(counts, pd.to_datetime(start_s + edges_s, unit="s"), fill=True, color=PALETTE[0])
        ax.tick_params(axis="x", labelrotation=30)
    else:
        unit, unit_s = ("h", 3600) if start_s + edges_s[-1] > 3 * 3600 else ("min", 60)
        ax.stairs(counts, (start_s + edges_s) / unit_s, fill=True, color=PALETTE[0])
        ax.set_xlabel(f"Time, with no date ({unit})")
    ax.set_ylabel(f"Requests in each {name}")
    if not is_shown.all():
        ax.set_title(f"{trips.trips[~is_shown].sum():,} stray ones not shown", size="small", loc="right")
    return ax


def places(trips: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    ax, trips = axes(ax), _some(trips)
    x, y, scale = ("lon", "lat", 1.0) if "origin_lon" in trips else ("x", "y", 1000.0)
    dots = {
        name: ax.scatter(trips[f"{end}_{x}"] / scale, trips[f"{end}_{y}"] / scale, **_dots(trips, colour))
        for name, end, colour in (("drop-offs", "destination", PALETTE[1]), ("pickups", "origin", PALETTE[0]))
    }
    if x == "lon":
        ax.set(xlabel="Longitude", ylabel="Latitude")
    else:
        ax.set(xlabel="East (km)", ylabel="North (km)")
    ax.set_aspect(1 / np.cos(np.radians(trips.origin_lat.median())) if x == "lon" else 1, adjustable="datalim")
    ax.locator_params(nbins=5)
    ax.ticklabel_format(useOffset=False)
    legend(ax, dict(reversed(dots.items())), markerscale=2)
    return ax


def ride_times(trips: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    ax, rides = axes(ax), _some(trips[trips.duration_s.notna()])
    ax.set(xlabel="Length as the crow flies (km)", ylabel="Recorded ride (min)")
    if rides.empty:
        ax.set(xticks=[], yticks=[])
        ax.text(0.5, 0.5, "No ride times were read", ha="center", color="#555555", transform=ax.transAxes)
        return ax
    km, minutes = rides.length_m / 1000, rides.duration_s / 60
    ax.scatter(km, minutes, **_dots(rides, PALETTE[0]))
    right, top = (1.1 * (values.quantile(0.995) or 1) for values in (km, minutes))
    lines = {
        f"{kmh} km/h": ax.plot([0, right], [0, right * 1000 / (kmh / KM_H) / 60], style, color="#555555", lw=1)[0]
        for kmh, style in zip(_SPEEDS_KMH, (":", "--", "-"), strict=True)
    }
    ax.set(xlim=(0, right), ylim=(0, top))
    legend(ax, lines, loc="lower right")
    return ax


PLOTS = {"Requests over time": requests_over_time, "Their places": places, "Ride times against lengths": ride_times}


def save_picture(trips: pd.DataFrame, path: Path, vehicles: pd.DataFrame | None = None) -> None:
    """All three side by side, in the format of the file's suffix. `vehicles` has x and y as the trips have them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 4.2), dpi=110, layout="constrained")
    for position, (title, plot) in enumerate(PLOTS.items(), start=1):
        ax = plot(trips, figure.add_subplot(1, len(PLOTS), position))
        ax.set_title(title, loc="left")
        if plot is places and vehicles is not None:
            x, y = vehicles.to_numpy().T / (1.0 if "origin_lon" in trips else 1000.0)
            starts = ax.scatter(x, y, marker="^", color="black", s=30)
            legend(ax, {"pickups": ax.collections[1], "drop-offs": ax.collections[0], "vehicles": starts})
    figure.savefig(path)


def _some(trips: pd.DataFrame) -> pd.DataFrame:
    return trips.iloc[:: 1 + len(trips) // MOST_POINTS]


def _dots(trips: pd.DataFrame, colour: str) -> dict[str, Any]:
    is_crowded = len(trips) > 500
    return {
        "s": 4 if is_crowded else 14,
        "alpha": 0.4 if is_crowded else 0.7,
        "lw": 0,
        "color": colour,
        "rasterized": True,
    }
