"""Plots of one run."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ridelab.analysis.measures import states_over_time
from ridelab.analysis.measures.energy import charge_over_time
from ridelab.analysis.measures.vehicle_work import warmup_s
from ridelab.analysis.plots.areas import map_axes
from ridelab.analysis.plots.areas import wait_map as wait_map  # release 1.0 had it here
from ridelab.analysis.plots.style import ABOVE_THE_PLOT, PALETTE, STATES, axes, legend, time_axis
from ridelab.simulator import InputError, Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BATTERIES = 30
MOST_NUMBERED_STOPS = 60  # on a route map
MOST_NUMBERS_AT_A_PLACE = 4


def fleet_states(run: Run, ax: "Axes | None" = None, start: pd.Timestamp | None = None) -> "Axes":
    """How many vehicles have a rider, are driving empty and are idle, over time.

    Args:
        run: What `simulate` or `Results.run` returned.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
        start: The date and time at time 0, for an axis of clock times. By default it shows minutes.
    """
    ax = axes(ax)
    states = states_over_time(run)
    bottom_up = {"with a rider": states.carrying, "driving empty": states.empty_driving, "idle": states.idle}
    layers = ax.stackplot(states.time_s / 60, *bottom_up.values(), colors=[STATES[state] for state in bottom_up])
    ax.set_ylabel("Vehicles")
    time_axis(ax, start, states.time_s.max(), warmup_s(run))
    layer_of = dict(zip(bottom_up, layers, strict=True))
    legend(ax, {state: layer_of[state] for state in STATES}, **ABOVE_THE_PLOT)
    return ax


def charge(run: Run, ax: "Axes | None" = None, start: pd.Timestamp | None = None) -> "Axes":
    """An electric fleet's charge over time: the mean, and up to 30 vehicles. Bands show how many charge and queue.

    Args:
        run: What `simulate` or `Results.run` returned.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
        start: The date and time at time 0, for an axis of clock times. By default it shows minutes.
    """
    if run.charges is None:
        raise InputError("no vehicle of this run has a battery")
    ax, times_s = axes(ax), states_over_time(run).time_s.to_numpy()
    shares = 100 * charge_over_time(run, times_s)
    arrived, started, ended = (
        100 * np.searchsorted(np.sort(run.charges[name]), times_s, "right") / shares.shape[1]
        for name in ("arrive_s", "start_s", "end_s")
    )
    bands = ax.stackplot(times_s / 60, started - ended, arrived - started, colors=PALETTE[2:4], alpha=0.55, linewidth=0)
    single, *_ = ax.plot(times_s / 60, shares.iloc[:, :MOST_BATTERIES], color="#888888", linewidth=0.6, alpha=0.6)
    (mean,) = ax.plot(times_s / 60, shares.mean(axis=1), color=PALETTE[0], linewidth=2.2)
    ax.set(ylabel="% of the battery, or of the vehicles", ylim=(0, 100))
    time_axis(ax, start, times_s.max(), warmup_s(run))
    legend(
        ax, {"mean charge": mean, "one's charge": single, "charging": bands[0], "queuing": bands[1]}, **ABOVE_THE_PLOT
    )
    return ax


def route_map(run: Run, ax: "Axes | None" = None) -> "Axes":
    """Each vehicle's route in its own colour, solid with a rider and dashed without. It suits small runs.

    Arrows bend to their right, so that a way there and the way back are both seen. Up to 60 stops are numbered in the
    order in which their vehicle made them.

    Args:
        run: What `simulate` or `Results.run` returned.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
    """
    ax = map_axes(ax, run)
    stops = _stops_in_order(run)
    is_numbered = len(stops) <= MOST_NUMBERED_STOPS
    for leg in run.legs.itertuples():
        shape = {"color": PALETTE[leg.vehicle % len(PALETTE)], "shrinkA": 0, "shrinkB": 7 if is_numbered else 2}
        line = {"arrowstyle": "-", "linestyle": "-" if leg.onboard else "--", "linewidth": 1.8 if leg.onboard else 1.2}
        head = {"arrowstyle": "-|>", "linewidth": 0, "mutation_scale": 15}
        for part in line, head:
            arrow = shape | part | {"connectionstyle": "arc3,rad=0.15"}
            ax.annotate("", xy=(leg.to_x, leg.to_y), xytext=(leg.from_x, leg.from_y), arrowprops=arrow)
    ax.update_datalim(run.legs[["to_x", "to_y"]].to_numpy())  # arrows alone do not widen the axes

    marks = {"start": ax.scatter(run.vehicles.start_x, run.vehicles.start_y, s=45, c="black", marker="s", zorder=4)}
    for (kind, marker), rows in stops.groupby(["kind", "marker"], sort=False):
        size = 170 if is_numbered else 18
        marks[kind] = ax.scatter(rows.x, rows.y, s=size, c="white", edgecolors="black", marker=marker, zorder=5)
    for (x, y), numbers in stops.groupby(["x", "y"]).number if is_numbered else ():
        more = "…" if len(numbers) > MOST_NUMBERS_AT_A_PLACE else ""
        text = ",".join(map(str, numbers[:MOST_NUMBERS_AT_A_PLACE])) + more
        backing = {"facecolor": "white", "edgecolor": "black", "boxstyle": "round"} if len(numbers) > 1 else None
        ax.text(x, y, text, ha="center", va="center_baseline", fontsize=8, zorder=6, bbox=backing)
    if len(missed := run.requests[run.requests.pickup_s.isna()]):
        marks["not served"] = ax.scatter(missed.origin_x, missed.origin_y, s=30, c="black", marker="x", zorder=4)
    ax.margins(0.12)
    ax.set_adjustable("datalim")
    legend(ax, marks, markerscale=0.7)
    return ax


def _stops_in_order(run: Run) -> pd.DataFrame:
    """The pickups and drop-offs, each with its `number` on its vehicle's route. A mere visit has only a pickup."""
    riders = run.requests
    travels = (riders.origin_x != riders.destination_x) | (riders.origin_y != riders.destination_y)
    kinds = (
        (riders[travels], "drop-off", "D", "dropoff_s", "destination"),
        (riders, "pickup", "o", "pickup_s", "origin"),
    )
    stops = pd.concat(
        rows[["vehicle", time, f"{end}_x", f"{end}_y"]]
        .set_axis(["vehicle", "time_s", "x", "y"], axis=1)
        .assign(kind=kind, marker=marker)
        for rows, kind, marker, time, end in kinds
    )
    stops = stops.dropna().sort_values("time_s", kind="stable")
    return stops.assign(number=stops.groupby("vehicle").cumcount() + 1)


def gantt(run: Run, ax: "Axes | None" = None) -> "Axes":
    """Each vehicle's drives over time, with a mark at the release of each rider it picks up. It suits small runs.

    Args:
        run: What `simulate` or `Results.run` returned.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
    """
    ax = axes(ax)
    entries: dict[str, Any] = {}
    state_of_leg = np.where(run.legs.onboard > 0, "with a rider", "driving empty")
    for state, legs in run.legs.groupby(state_of_leg):
        entries[state] = ax.barh(
            legs.vehicle,
            width=(legs.end_s - legs.start_s) / 60,
            height=0.55,
            left=legs.start_s / 60,
            color=STATES[state],
            edgecolor="white",
            linewidth=0.5,
        )
    picked_up = run.requests.dropna(subset="vehicle")
    above_the_bar = picked_up.vehicle.to_numpy(float) - 0.38
    entries["release"] = ax.scatter(picked_up.release_s / 60, above_the_bar, s=14, c="black", marker="v")
    ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    ax.set(xlabel="Time (min)", ylabel="Vehicle", ylim=(len(run.vehicles) - 0.5, -0.7))  # vehicle 0 on top
    legend(ax, entries, **ABOVE_THE_PLOT)
    return ax
