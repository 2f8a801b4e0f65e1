"""Maps of a figure by area."""

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ridelab.analysis.io.polygons import in_plane_of
from ridelab.analysis.measures import busy_box, waits_by_area
from ridelab.analysis.plots.style import axes
from ridelab.analysis.stats.breakdowns import area_names
from ridelab.simulator import Run
from ridelab.simulator.support.jit import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Projected coordinates are large. Beyond FAR_M, a map's axis counts from a multiple of ROUND_M nearby.
FAR_M = 100_000
ROUND_M = 10_000

# The squares of a wait map
REQUESTS_PER_SQUARE = 8
FEWEST_SQUARES_ACROSS = 4
MOST_SQUARES_ACROSS = 40
SQUARE_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])  # in half sides from its centre

# The names on a wait map
MOST_NAMES = 6  # unless there are so few areas that all get theirs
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


def map_axes(ax: "Axes | None", run: Run) -> "Axes":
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
    shortest_min: float = 0.0,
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
        shortest_min: The wait that gets the lightest colour.
    """
    (left, _), (right, _) = busy_box(run)
    if zones is None:
        squares_across = np.sqrt(len(run.requests) / REQUESTS_PER_SQUARE)
        square_m = (right - left) / np.clip(squares_across, FEWEST_SQUARES_ACROSS, MOST_SQUARES_ACROSS)
        areas = waits_by_area(run, None, square_m).dropna(subset="mean_wait_s")
        wait_min = areas.mean_wait_s.to_numpy(float) / 60
        shapes = Shapes(list(areas[["x", "y"]].to_numpy()[:, None] + square_m / 2 * SQUARE_CORNERS), wait_min)
    else:
        zones = in_plane_of(run, zones)
        waits_s = waits_by_area(run, zones).dropna(subset="zone").set_index("zone").mean_wait_s
        shapes = _zone_shapes(run, zones, zones["zone"].map(waits_s / 60), worst_is_least=False)
    if not longest_min and np.isfinite(shapes.values).any():
        longest_min = np.nanquantile(shapes.values, 0.95)
    return _coloured(map_axes(ax, run), run, shapes, (shortest_min, longest_min or 1.0), "Mean wait (min)", streets)


def figure_map(
    run: Run, zones: Any, figures: pd.Series, label: str, scale: tuple[float, float], streets: Floats, ax: "Axes"
) -> "Axes":
    """Any figure of the zones, by their `area_names`. `scale` goes from the best to the worst, which is darkest."""
    shapes = _zone_shapes(run, zones, area_names(zones).map(figures), worst_is_least=scale[0] > scale[1])
    return _coloured(map_axes(ax, run), run, shapes, scale, label, streets)


class Shapes(NamedTuple):
    outlines: list[Floats]  # the corners of each
    values: Floats
    names: Sequence[tuple[str, Any]] = ()  # each with its point, the worst first


def _zone_shapes(run: Run, zones: Any, values: pd.Series, worst_is_least: bool) -> Shapes:
    import shapely

    (left, bottom), (right, top) = busy_box(run)
    zones = zones.assign(value=values.astype(float))
    pieces = zones.explode()  # a zone may have islands
    pieces = pieces[pieces.geom_type == "Polygon"]
    outlines = [np.array(piece.exterior.coords) for piece in pieces.simplify(tolerance=(right - left) / 500)]
    in_view = zones.set_geometry(zones.clip_by_rect(left, bottom, right, top))
    in_view = in_view[in_view.geometry.map(shapely.area) > 0].drop_duplicates("zone").dropna(subset="value")
    in_view = in_view.sort_values("value", ascending=worst_is_least)
    names = list(zip(in_view.get("name", in_view["zone"]).astype(str), in_view.representative_point(), strict=True))
    return Shapes(outlines, pieces.value.to_numpy(float), names)


def _coloured(
    ax: "Axes", run: Run, shapes: Shapes, scale: tuple[float, float], label: str, streets: Floats | None
) -> "Axes":
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import Normalize

    (left, bottom), (right, top) = busy_box(run)
    patches = PolyCollection(
        shapes.outlines,
        array=shapes.values,
        cmap="YlOrBr" if scale[0] < scale[1] else "YlOrBr_r",
        norm=Normalize(min(scale), max(scale)),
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
    _name_areas(ax, shapes.names)
    extend = "max" if (shapes.values > max(scale)).any() else "neither"
    ax.figure.colorbar(patches, ax=ax, label=label, extend=extend, shrink=0.85)
    return ax


def _name_areas(ax: "Axes", names: Sequence[tuple[str, Any]]) -> None:
    """Write the names on the map in their order. One that would run into another is moved a little, or left out."""
    import shapely

    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    taken: list[Any] = []
    has_room_for_all = len(names) <= 2 * MOST_NAMES
    for name, point in names:
        text = textwrap.shorten(name, LONGEST_NAME, placeholder="…").strip("…") or name[:LONGEST_NAME]
        half_width, half_height = (right - left) * LETTER_WIDTH * len(text) / 2, (top - bottom) * LINE_HEIGHT / 2
        x = np.clip(point.x, left + half_width, right - half_width)
        for step in (0, 1, -1, 2, -2, 3, -3) if has_room_for_all else (0,):
            y = np.clip(point.y + 1.05 * step * half_height, bottom + half_height, top - half_height)
            box = shapely.box(x - half_width, y - half_height, x + half_width, y + half_height)
            if (has_room_for_all or len(taken) < MOST_NAMES) and not any(map(box.intersects, taken)):
                taken.append(box)
                ax.text(x, y, text, **NAME_STYLE)
                break
