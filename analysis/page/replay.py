"""The data behind the report's replay, cut down so that the page stays small. `replay.js` reads it."""

import base64
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ridelab.analysis.measures import busy_box, states_over_time
from ridelab.analysis.plots.style import STATES, colour, first_runs
from ridelab.analysis.results import Results
from ridelab.simulator import Run
from ridelab.simulator.jit import Floats, Ints

MOST_POLICIES = 4
MOST_VEHICLES = 2000
MOST_LEGS = 30_000  # of one policy
MOST_RIDERS = 30_000
MOST_LINES = 40_000  # of the roads or the zones' borders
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

    def on_map(self, points: Any) -> Floats:
        """Points in metres, as shares of the square's side from its lower left corner."""
        return (np.asarray(points) - self.lower_left) / self.side_m


def replay_data(results: Results, runs: dict[str, Run]) -> tuple[dict[str, Any], str]:
    """What the page's script reads, and a sentence that says what it leaves out. `runs` has one for each policy."""
    shown = dict(islice(runs.items(), MOST_POLICIES))
    scene = _choose_scene(list(shown.values()))
    first_run = next(iter(shown.values()))  # all have the same vehicles and requests
    vehicles = first_run.vehicles.iloc[scene.vehicles]
    requests = first_run.requests.iloc[scene.riders]
    starts = scene.on_map(vehicles[["start_x", "start_y"]])
    origins = scene.on_map(requests[["origin_x", "origin_y"]])
    line_ends = _background_lines(results, scene.side_m).reshape(-1, 2)
    data = {
        "end": float(scene.end_s),
        "opening": float(min(first_run.requests.release_s.median(), scene.end_s)),
        "metres": scene.side_m,
        "clock": _clock(results._zero_of(next(iter(first_runs(results).values()))), scene.end_s),
        "states": list(STATES.values()),
        "lines": _packed(scene.on_map(line_ends)),
        "vehicles": _packed(np.column_stack([starts, vehicles.shift_start_s, vehicles.shift_end_s])),
        "riders": _packed(np.column_stack([origins, requests.release_s])),
        "policies": [_policy_data(results, policy, run, scene) for policy, run in shown.items()],
    }
    note = _sample_note(
        vehicles=(len(vehicles), len(first_run.vehicles)),
        riders=(len(requests), len(first_run.requests)),
        policies=(len(shown), len(runs)),
    )
    return data, note


def _clock(zero: pd.Timestamp | None, end_s: float) -> list[tuple[float, float]]:
    """From when on the clocks are how many seconds ahead of the simulation, counting from 1970. Empty without dates."""
    if zero is None:
        return []
    quarters = pd.date_range(zero, zero + pd.Timedelta(seconds=end_s), freq="15min")[:MOST_QUARTERS]
    times_s = (quarters - zero).total_seconds().to_numpy()
    ahead_s = ((quarters.tz_localize(None) - pd.Timestamp(0)).total_seconds().to_numpy() - times_s).round(3)
    changes = np.flatnonzero(np.diff(ahead_s, prepend=np.inf))
    return list(zip(times_s[changes].tolist(), ahead_s[changes].tolist(), strict=True))


def _choose_scene(runs: list[Run]) -> _Scene:
    lower_left, upper_right = busy_box(runs[0])
    width_m, _ = upper_right - lower_left
    rng = np.random.default_rng(0)
    vehicles = _sample_vehicles(runs, rng)
    riders = np.sort(rng.permutation(len(runs[0].requests))[:MOST_RIDERS])
    return _Scene(lower_left, float(width_m), vehicles, riders, _end_s(runs, vehicles))


def _sample_vehicles(runs: list[Run], rng: np.random.Generator) -> Ints:
    """Vehicles taken at random for as long as their legs fit in every run. There is always at least one."""
    fleet_size = len(runs[0].vehicles)
    shuffled = rng.permutation(fleet_size)
    legs_so_far = [np.bincount(run.legs.vehicle, minlength=fleet_size)[shuffled].cumsum() for run in runs]
    fitting = (np.max(legs_so_far, axis=0) <= MOST_LEGS).sum()
    return np.sort(shuffled[: np.clip(fitting, 1, MOST_VEHICLES)])


def _end_s(runs: list[Run], vehicles: Ints) -> float:
    """When nearly all rides have ended; or sooner, if one vehicle alone has too many legs."""
    end_s = max(states_over_time(run).time_s.iloc[-1] for run in runs)
    for run in runs:
        leg_starts_s = run.legs.start_s[run.legs.vehicle.isin(vehicles)]
        if len(leg_starts_s) > MOST_LEGS:
            end_s = min(end_s, leg_starts_s.iloc[MOST_LEGS])
    return end_s


def _policy_data(results: Results, policy: str, run: Run, scene: _Scene) -> dict[str, Any]:
    legs = run.legs[run.legs.vehicle.isin(scene.vehicles)][:MOST_LEGS]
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
        "gone": _packed(wait_end_s),
        "waiting": states.waiting.tolist(),
        "delivered": states.delivered.tolist(),
    }


def _background_lines(results: Results, side_m: float) -> Floats:
    """The roads, or else the zones' borders. A row is a line: the x and y of one end, and of the other."""
    roads = results.folder / "roads.parquet"
    if roads.exists():
        return pd.read_parquet(roads).to_numpy()[:MOST_LINES]
    if results.zones is None:
        return np.zeros((0, 4))
    import shapely

    polygons = shapely.get_parts(results.zones.geometry.simplify(side_m / MAP_PIXELS).to_numpy())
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
