"""Plots of one run."""

import textwrap
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ridelab.analysis.io.polygons import in_plane_of
from ridelab.analysis.measures import busy_box, states_over_time, waits_by_area
from ridelab.analysis.measures.vehicle_work import warmup_s
from ridelab.analysis.plots.style import ABOVE_THE_PLOT, PALETTE, STATES, axes, legend, time_axis
from ridelab.simulator import Run
from ridelab.simulator.support.jit import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Projected coordinates are large. Beyond FAR_M, a map's axis counts from a multiple of ROUND_M nearby.
FAR_M = 100_000
ROUND_M = 10_000

MOST_NUMBERED_STOPS = 60  # on a route map
MOST_NUMBERS_AT_A_PLACE = 4

# The squares of a wait map
REQUESTS_PER_SQUARE = 8
FEWEST_SQUARES_ACROSS = 4
MOST_SQUARES_ACROSS = 40
SQUARE_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])  # in half sides from its centre

# The names on a wait map
MOST_NAMES = 6
LONGEST_NAME = 22
LETTER_WIDTH = 0.024  # as shares of the map's side
LINE_HEIGHT = 0.065
NAME_STYLE: dict[str, Any] = {
    "fontsize": 7,
    "ha": "center",
    "va": "center",
    "parse_math": False,
    "bbox": {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 1},
}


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


def _map_axes(ax: "Axes | None", run: Run) -> "Axes":
    """Axes that take metres, show kilometres, and have one scale in both directions."""
    lower_left, _ = busy_box(run)
    zero_x, zero_y = np.where(np.abs(lower_left) > FAR_M, lower_left // ROUND_M * ROUND_M, 0.0)
    ax = axes(ax)
    ax.xaxis.set_major_formatter(partial(_kilometre_label, zero_x))
    ax.yaxis.set_major_formatter(partial(_kilometre_label, zero_y))
    ax.set(xlabel="East (km)", ylabel="North (km)")
    ax.set_aspect("equal")
    ax.locator_params(nbins=5)
    return ax


def _kilometre_label(zero_m: float, tick_m: float, _tick_number: int) -> str:
    return f"{(tick_m - zero_m) / 1000:.4g}"


def wait_map(
    run: Run,
    zones: Any = None,
    ax: "Axes | None" = None,
    longest_min: float | None = None,
    streets: Floats | None = None,
) -> "Axes":
    """A map of the mean wait, by where riders start.

    Args:
        run: What `simulate` or `Results.run` returned.
        zones: Polygons, as for `waits_by_area`. Those with the longest waits are named. Without them, the areas are
            squares, which are smaller when there are more requests.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
        longest_min: The wait, in minutes, that gets the darkest colour. Give several maps the same one to compare
            them. By default, the mean wait that 95% of the areas do not exceed.
        streets: Lines to draw over the areas, such as `Results.streets`.
    """
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import Normalize

    ax = _map_axes(ax, run)
    (left, bottom), (right, top) = busy_box(run)
    squares_across = np.sqrt(len(run.requests) / REQUESTS_PER_SQUARE)
    square_m = max(right - left, top - bottom) / np.clip(squares_across, FEWEST_SQUARES_ACROSS, MOST_SQUARES_ACROSS)
    if zones is not None:
        zones = in_plane_of(run, zones)
    areas = waits_by_area(run, zones, square_m).dropna(subset="mean_wait_s")
    outlines, wait_s = _area_outlines(areas, zones, square_m)
    wait_min = wait_s / 60
    if not longest_min and np.isfinite(wait_min).any():
        longest_min = np.nanquantile(wait_min, 0.95)

    patches = PolyCollection(
        outlines,
        array=wait_min,
        cmap="YlOrBr",
        norm=Normalize(0, longest_min or 1.0),
        edgecolors="#CCCCCC",
        linewidths=0.3,
        rasterized=True,
    )
    ax.add_collection(patches)
    if streets is not None and len(streets):
        x, y = streets[:, ::2], streets[:, 1::2]
        seen = (x.max(axis=1) > left) & (x.min(axis=1) < right) & (y.max(axis=1) > bottom) & (y.min(axis=1) < top)
        gaps = np.full((seen.sum(), 1), np.nan)  # one line with gaps is drawn far sooner than many
        lines = np.hstack([x[seen], gaps]).ravel(), np.hstack([y[seen], gaps]).ravel()
        ax.plot(*lines, color="#566070", alpha=0.5, linewidth=min(0.6, 30 / (1 + seen.sum()) ** 0.5), rasterized=True)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    ax.grid(False)
    if zones is not None:
        _name_areas(ax, areas, zones)
    ax.figure.colorbar(patches, ax=ax, label="Mean wait (min)", extend="max", shrink=0.85)
    return ax


def _name_areas(ax: "Axes", areas: Any, zones: Any) -> None:
    """Write the names of the areas on the map, the longest waits first, as long as they do not run into each other."""
    import shapely

    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    in_view = zones.set_geometry(zones.clip_by_rect(left, bottom, right, top))
    in_view = in_view[in_view.geometry.map(shapely.area) > 0].drop_duplicates("zone")
    named = in_view[["zone", in_view.geometry.name]].merge(areas).sort_values("mean_wait_s", ascending=False)
    taken: list[Any] = []
    for name, point in zip(named.get("name", named.zone), named.representative_point(), strict=True):
        text = textwrap.shorten(str(name), LONGEST_NAME, placeholder="…").strip("…") or str(name)[:LONGEST_NAME]
        half_width, half_height = (right - left) * LETTER_WIDTH * len(text) / 2, (top - bottom) * LINE_HEIGHT / 2
        x = np.clip(point.x, left + half_width, right - half_width)
        y = np.clip(point.y, bottom + half_height, top - half_height)
        box = shapely.box(x - half_width, y - half_height, x + half_width, y + half_height)
        if len(taken) < MOST_NAMES and not any(map(box.intersects, taken)):
            taken.append(box)
            ax.text(x, y, text, **NAME_STYLE)


def _area_outlines(areas: Any, zones: Any, square_m: float) -> tuple[list[Floats], Floats]:
    """The corners of each shape to draw, and its mean wait in seconds. That is NaN for a zone with no rider served."""
    if zones is None:
        centres = areas[["x", "y"]].to_numpy()
        outlines = list(centres[:, None] + square_m / 2 * SQUARE_CORNERS)
        return outlines, areas.mean_wait_s.to_numpy(float)

    pieces = zones[["zone", zones.geometry.name]].explode().merge(areas, how="left")  # a zone may have islands
    pieces = pieces[pieces.geom_type == "Polygon"]
    outlines = [np.array(piece.exterior.coords) for piece in pieces.simplify(tolerance=square_m / 20)]
    return outlines, pieces.mean_wait_s.to_numpy(float)


def route_map(run: Run, ax: "Axes | None" = None) -> "Axes":
    """Each vehicle's route in its own colour, solid with a rider and dashed without. It suits small runs.

    Arrows bend to their right, so that a way there and the way back are both seen. Up to 60 stops are numbered in the
    order in which their vehicle made them.

    Args:
        run: What `simulate` or `Results.run` returned.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
    """
    ax = _map_axes(ax, run)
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
