"""A fleet's shifts against the demand."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ridelab.analysis.manifest import DESIGN
from ridelab.analysis.measures.vehicle_work import HOUR_S
from ridelab.analysis.plots.style import ABOVE_THE_PLOT, PALETTE, axes, comparable_runs, legend, time_axis
from ridelab.analysis.results import Results
from ridelab.simulator.record.tables import with_all_columns
from ridelab.simulator.support.errors import require, suggest
from ridelab.simulator.support.jit import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SLOT_S = 1800.0  # in which the requests are counted
MOST_DAYS = 15  # that are read for them
DASHES = ("--", ":", "-.")  # one for each of the other designs
THINNEST_NUMBERED = 0.07  # a band's share of the height


def shifts(results: Results, design: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The shifts, stacked so that their height is the number of vehicles on duty, and the mean requests an hour.

    Up to three other designs are drawn as lines. The shifts are those of the first replication, without their breaks.

    Args:
        results: What `ridelab.run` returned, or the `results` of `find_roster`.
        design: Whose shifts to draw. By default the roster that was found, or else the first design.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Raises:
        InputError: There is no such design.
    """
    has_designs = DESIGN in results.swept
    runs = comparable_runs(results, varying=DESIGN if has_designs else "")
    designs = {str(name): rows for name, rows in runs.groupby(DESIGN, sort=False)} if has_designs else {"": runs}
    found = results.manifest["roster"]["design"] if "roster" in results.manifest else None
    design = design or (found if found in designs else next(iter(designs)))
    require(design in designs, f"there is no design '{design}'. {suggest(design, designs)}")
    days = designs.pop(design).drop_duplicates("replication")[:MOST_DAYS]
    tables = [with_all_columns(results.run(name=name)) for name in days.run]
    vehicles = tables[0].vehicles
    clock_s = vehicles.clock_s.iloc[0]
    later_s = [(run.vehicles.clock_s.iloc[0] - clock_s + 12 * HOUR_S) % (24 * HOUR_S) - 12 * HOUR_S for run in tables]
    releases_s = np.concatenate([run.requests.release_s + later for run, later in zip(tables, later_s, strict=True)])
    end_s = max([releases_s.max() + 1, *vehicles.shift_end_s[np.isfinite(vehicles.shift_end_s)]])

    ax = axes(ax)
    entries = _stack(ax, vehicles, end_s)
    for (name, rows), dashes in zip(designs.items(), DASHES, strict=False):
        theirs = with_all_columns(results.run(name=rows.run.iloc[0])).vehicles
        times_s = _changes_s(theirs, end_s)
        line: Any = {"color": "#222222", "linestyle": dashes, "linewidth": 1.1}
        entries[name] = ax.stairs(_on_duty(theirs, times_s), times_s / 60, baseline=None, **line)
    ax.set(ylabel="Vehicles on duty", ylim=(0, 1.08 * ax.dataLim.y1))
    ax.locator_params("y", integer=True)

    edges_s = np.arange(-(clock_s % SLOT_S), end_s + SLOT_S, SLOT_S)
    rate = np.histogram(releases_s, edges_s)[0] / len(tables) * HOUR_S / SLOT_S
    right = ax.twinx()
    entries["requests"] = right.stairs(rate, edges_s / 60, baseline=None, color=PALETTE[5], linewidth=1.8)
    right.set_ylim(0, 1.08 * rate.max())
    right.set_ylabel("Requests an hour", color=PALETTE[5])
    right.spines["top"].set_visible(False)
    time_axis(ax, pd.Timestamp(clock_s, unit="s"), end_s)
    ax.set_xlabel("Time of day")
    legend(ax, entries, **ABOVE_THE_PLOT | {"ncols": 5}, frameon=False, columnspacing=1, handlelength=1.6)
    return ax


def _stack(ax: "Axes", vehicles: pd.DataFrame, end_s: float) -> dict[str, Any]:
    """A band for each set of like shifts, with each type's longest at its bottom. Returns one for each type."""
    vehicles = vehicles.assign(less_s=vehicles.shift_start_s - vehicles.shift_end_s.clip(upper=end_s))
    times_s, types = _changes_s(vehicles, end_s), list(vehicles["type"].unique())
    below, most = np.zeros(len(times_s) - 1), _on_duty(vehicles, times_s).max()
    colours, bands = [colour for colour in PALETTE if colour != PALETTE[5]], {}
    for (name, *_), alike in vehicles.groupby(["type", "less_s", "shift_start_s"]):
        on_duty = _on_duty(alike, times_s)
        if not (slots := np.flatnonzero(on_duty)).size:
            continue
        colour = colours[types.index(name) % len(colours)]
        style: Any = {"fill": True, "facecolor": (colour, 0.45), "edgecolor": "white", "linewidth": 0.7}
        edges = times_s[slots[0] : slots[-1] + 2] / 60
        bands[name or "shifts"] = ax.stairs((below + on_duty)[slots], edges, baseline=below[slots], **style)
        if len(alike) > THINNEST_NUMBERED * most:
            widest = slots[np.diff(edges).argmax()]
            middle = times_s[widest : widest + 2].mean() / 60, below[widest] + len(alike) / 2
            ax.text(*middle, str(len(alike)), ha="center", va="center", fontsize="x-small")
        below = below + on_duty
    return bands


def _changes_s(vehicles: pd.DataFrame, end_s: float) -> Floats:
    return np.unique(np.clip([0, *vehicles.shift_start_s, *vehicles.shift_end_s, end_s], 0, end_s))


def _on_duty(vehicles: pd.DataFrame, times_s: Floats) -> Floats:
    """How many are, from each time to the next."""
    start_s, end_s = (np.sort(vehicles[name]) for name in ("shift_start_s", "shift_end_s"))
    return (start_s.searchsorted(times_s[:-1], "right") - end_s.searchsorted(times_s[:-1], "right")).astype(float)
