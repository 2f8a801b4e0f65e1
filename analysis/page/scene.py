"""The data behind the report's replay, cut down so that the page stays small. `replay.js` reads it."""

import base64
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.measures import busy_box, states_over_time
from ridelab.analysis.page import driven_streets
from ridelab.analysis.plots.style import STATES, colour, first_start
from ridelab.analysis.results import Results
from ridelab.simulator import Run
from ridelab.simulator.support.jit import Floats, Ints

MOST_POLICIES = 4
MOST_VEHICLES = 2000
MOST_LEGS = 30_000  # of one policy
MOST_RIDERS = 30_000
MOST_LINES = 120_000  # of the roads or the zones' borders
MOST_QUARTERS = 40_000  # of an hour, at which the clocks may change
MAP_PIXELS = 1500  # about the width of a map that is zoomed in a little; finer detail in a border is dropped
COUNT_SAMPLES = 1001  # the moments at which the waiting and the delivered riders are counted


@dataclass(frozen=True)
class _Scene:
    """What the replay shows of every policy: a square of the city, some vehicles and riders, and a span of time."""

    lower_left: Floats
    side_m: float
    vehicles: Ints
    riders: Ints
    end_s: float
    most_legs: int  # of one policy

    def on_map(self, points: Any) -> Floats:
        """Points in metres, as shares of the square's side from its lower left corner."""
        return (np.asarray(points) - self.lower_left) / self.side_m


def replay_data(results: Results, names: dict[str, str]) -> tuple[dict[str, Any], str]:
    """What the page's script reads, and a sentence that says what it leaves out. `names` has a run for each policy."""
    shown = {policy: results.run(name=name) for policy, name in islice(names.items(), MOST_POLICIES)}
    traced = _traces(results, {policy: names[policy] for policy in shown})
    legs = traced or {policy: run.legs for policy, run in shown.items()}
    scene = _choose_scene(list(shown.values()), list(legs.values()), driven_streets.MOST_ROWS if traced else MOST_LEGS)
    first_run = next(iter(shown.values()))  # all have the same vehicles and requests
    vehicles = first_run.vehicles.iloc[scene.vehicles]
    requests = first_run.requests.iloc[scene.riders]
    starts = scene.on_map(vehicles[["start_x", "start_y"]])
    origins = scene.on_map(requests[["origin_x", "origin_y"]])
    line_ends = _background_lines(results, scene).reshape(-1, 2)
    data = {
        "end": float(scene.end_s),
        "opening": float(min(first_run.requests.release_s.median(), scene.end_s)),
        "metres": scene.side_m,
        "clock": _clock(first_start(results), scene.end_s),
        "states": list(STATES.values()),
        "lines": _packed(scene.on_map(line_ends)),
        "vehicles": _packed(np.column_stack([starts, vehicles.shift_start_s, vehicles.shift_end_s])),
        "riders": _packed(np.column_stack([origins, requests.release_s])),
        "policies": [_policy_data(results, policy, run, legs[policy], scene) for policy, run in shown.items()],
    }
    note = _sample_note(
        vehicles=(len(vehicles), len(first_run.vehicles)),
        riders=(len(requests), len(first_run.requests)),
        policies=(len(shown), len(names)),
    )
    way = "follow the streets" if traced else "are drawn moving straight from stop to stop"
    return data, f"Vehicles {way}. {note}"


def _traces(results: Results, names: dict[str, str]) -> dict[str, pd.DataFrame]:
    """By policy, what stands in for the legs of a run on roads. Empty unless all the runs have it."""
    paths = {policy: results.folder / "runs" / name / driven_streets.FILE for policy, name in names.items()}
    try:
        return {policy: pd.read_parquet(path) for policy, path in paths.items()}
    except (OSError, ValueError):
        return {}


def _clock(zero: pd.Timestamp | None, end_s: float) -> list[tuple[float, float]]:
    """From when on the clocks are how many seconds ahead of the simulation, counting from 1970. Empty without dates."""
    if zero is None:
        return []
    quarters = pd.date_range(zero, zero + pd.Timedelta(seconds=end_s), freq="15min")[:MOST_QUARTERS]
    times_s = (quarters - zero).total_seconds().to_numpy()
    ahead_s = ((quarters.tz_localize(None) - pd.Timestamp(0)).total_seconds().to_numpy() - times_s).round(3)
    changes = np.flatnonzero(np.diff(ahead_s, prepend=np.inf))
    return list(zip(times_s[changes].tolist(), ahead_s[changes].tolist(), strict=True))


def _choose_scene(runs: list[Run], drawn: list[pd.DataFrame], most_legs: int) -> _Scene:
    """`drawn` has the legs or the traces of each run."""
    lower_left, upper_right = busy_box(runs[0])
    width_m, _ = upper_right - lower_left
    vehicles = min((_drawable(run, legs, most_legs) for run, legs in zip(runs, drawn, strict=True)), key=len)
    vehicles = np.sort(vehicles[:MOST_VEHICLES])
    riders = np.sort(np.random.default_rng(0).permutation(len(runs[0].requests))[:MOST_RIDERS])
    # The replay ends when nearly all rides have; or sooner, if one vehicle alone has too many legs.
    end_s = max(states_over_time(run).time_s.iloc[-1] for run in runs)
    for legs in drawn:
        leg_starts_s = legs.start_s[legs.vehicle.isin(vehicles)]
        if len(vehicles) == 1 and len(leg_starts_s) >= most_legs:
            end_s = min(end_s, leg_starts_s.iloc[most_legs - 1])
    return _Scene(lower_left, float(width_m), vehicles, riders, end_s, most_legs)


def _drawable(run: Run, legs: pd.DataFrame, most_legs: int) -> Ints:
    """Vehicles taken at random, for as long as their legs fit and are at hand."""
    vehicles = driven_streets.sampled(legs, len(run.vehicles), most_legs)
    is_missing = np.isin(vehicles, run.legs.vehicle) & ~np.isin(vehicles, legs.vehicle)
    return vehicles[: max(is_missing.argmax(), 1)] if is_missing.any() else vehicles


def _policy_data(results: Results, policy: str, run: Run, legs: pd.DataFrame, scene: _Scene) -> dict[str, Any]:
    legs = legs[legs.vehicle.isin(scene.vehicles)][: scene.most_legs]
    leg_ends = scene.on_map(legs[["to_x", "to_y"]])
    requests = run.requests.iloc[scene.riders]
    wait_end_s = requests.pickup_s.fillna(requests.left_s).fillna(np.inf)
    states = states_over_time(run, np.linspace(0, scene.end_s, COUNT_SAMPLES))
    first_leg_of_vehicle = np.searchsorted(legs.vehicle, scene.vehicles)
    return {
        "label": policy,
        "colour": colour(results, policy),
        "first": np.append(first_leg_of_vehicle, len(legs)).tolist(),
        "legs": _packed(np.column_stack([legs.start_s, legs.end_s, leg_ends, legs.onboard])),
        **_stations(run, scene),
        "gone": _packed(wait_end_s),
        "waiting": states.waiting.tolist(),
        "delivered": states.delivered.tolist(),
    }


def _stations(run: Run, scene: _Scene) -> dict[str, str]:
    """Each station's place and plugs, and each visit's station and times."""
    if run.stations is None or run.charges is None:
        return {"stations": "", "visits": ""}
    return {
        "stations": _packed(np.column_stack([scene.on_map(run.stations[["x", "y"]]), run.stations.plugs])),
        "visits": _packed(run.charges[["station", "arrive_s", "end_s"]][:MOST_LEGS]),
    }


def _background_lines(results: Results, scene: _Scene) -> Floats:
    """The roads nearest to the middle, or else the zones' borders. A row is a line: the x and y of each end."""
    if len(streets := results.streets):
        off_centre = np.abs(scene.on_map(streets[:, :2]) - 0.5).max(axis=1)
        return streets[np.argsort(off_centre, kind="stable")[:MOST_LINES]]
    if results.zones is None:
        return np.zeros((0, 4))
    import shapely

    polygons = shapely.get_parts(results.zones.geometry.simplify(scene.side_m / MAP_PIXELS).to_numpy())
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    to_next_point = np.hstack([points[:-1], points[1:]])
    in_one_ring = ring[:-1] == ring[1:]
    return to_next_point[in_one_ring][:MOST_LINES]


def _packed(values: Any) -> str:
    """Numbers, row after row, as the base64 text of a JavaScript Float32Array."""
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def _sample_note(**counts: tuple[int, int]) -> str:
    """A sentence on what is shown only in part, from how many of each thing are shown and how many there are."""
    samples = [f"{shown:,} of the {total:,} {things}" for things, (shown, total) in counts.items() if shown < total]
    if not samples:
        return ""
    return f"It shows a sample: {' and '.join(samples)}. The counts are of all riders."
