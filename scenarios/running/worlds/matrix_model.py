"""The model `matrix`: a file's values in seconds, and a check that a city could have them."""

import numpy as np

from ridelab.analysis.manifest import Facts
from ridelab.scenarios.reading.maps.networks.matrices import Written
from ridelab.scenarios.reading.trip_rows.plausibility import SLOWEST, impossible_speed, median_speed
from ridelab.scenarios.spec import units
from ridelab.scenarios.spec.schema import TravelKeys
from ridelab.simulator import Matrix
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Floats
from ridelab.simulator.travel.planar import KM_H

MOST_SAMPLED = 1000  # locations, between which the times are checked
MOST_ZEROS = 0.4  # as a share of the pairs; a matrix with one triangle left at 0 has half
FAR_M = 1000.0
ENDLESS_S = 2 * 3600.0


def matrix_of(written: Written, keys: TravelKeys, default_speed: float) -> tuple[Matrix, Facts]:
    """The model, and for the manifest, what was assumed and what is in doubt."""
    unit = keys.unit or written.unit or "s"
    steps = list(written.steps)
    if unit in units.METRES:
        speed = keys.speed or default_speed
        seconds_per_value = units.METRES[unit] / speed
        steps.append(f"read the matrix as distances in {unit}, driven at {speed * KM_H:.3g} km/h")
    else:
        seconds_per_value = units.TIME_UNITS[unit]
        if unit != "s":
            steps.append(f"read the matrix as times in {unit}")
    values = written.values if seconds_per_value == 1 else written.values * seconds_per_value
    matrix = Matrix(written.points, values, keys.snap) if keys.snap else Matrix(written.points, values)

    length_m, seconds = _sampled_pairs(matrix)
    require(
        (seconds[length_m > 0] == 0).sum() <= MOST_ZEROS * (length_m > 0).sum(),
        "many of its times between different locations are 0, so vehicles would arrive at once. "
        "Give a travel.file with a real time for each pair, in both directions",
    )
    implied = median_speed(length_m, seconds)
    warnings = []
    if implied is not None:
        matrix.summary += f", which imply {implied * KM_H:,.1f} km/h as the crow flies"
        warnings = _odd_times(length_m, seconds, implied)
        if words := impossible_speed(implied):
            likely = "metres, set travel.unit to m" if implied <= SLOWEST else "minutes, set travel.unit to min"
            cure = "Check travel.unit and the locations" if keys.unit else f"If it holds {likely}"
            warnings.append(f"the matrix implies {words}. {cure}")
    return matrix, {"implied_speed_m_s": implied, "steps": steps, "warnings": [*written.warnings, *warnings]}


def _sampled_pairs(matrix: Matrix) -> tuple[Floats, Floats]:
    """The straight metres and the seconds between some of the locations, or all if they are few."""
    nodes = matrix.metric.nodes
    sample = np.arange(0, len(nodes), 1 + len(nodes) // MOST_SAMPLED)
    x, y = nodes[sample, :2].T
    return np.hypot(x - x[:, None], y - y[:, None]), matrix.metric.times[np.ix_(sample, sample)].astype(float)


def _odd_times(length_m: Floats, seconds: Floats, usual_speed: float) -> list[str]:
    """Warnings of single times that must stand for "unknown" or "no route"."""
    warnings = []
    instant = (seconds == 0) & (length_m > FAR_M)
    if instant.any():
        warnings.append(f"the matrix has times of 0 between locations up to {length_m[instant].max():,.0f} m apart")
    endless = seconds > ENDLESS_S + 10 * length_m / usual_speed
    if endless.any():
        warnings.append(
            f"the matrix has drives of {seconds[endless].max() / 3600:,.0f} hours between nearby locations. "
            "If that value means that there is no route, leave those cells empty"
        )
    return warnings
