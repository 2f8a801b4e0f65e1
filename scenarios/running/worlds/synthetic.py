"""A made-up city, for trying things without a download.

It has a centre, a station, a night-life quarter, five residential districts and an airport. In the rush hour, two
fifths into the run, commuters ride from the districts to the centre, so vehicles pile up there.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.demand import drawn_table
from ridelab.scenarios.spec.demand import Synthetic
from ridelab.simulator.support.jit import Floats


class _Weight(NamedTuple):
    """How often an area is chosen, against the other areas."""

    calm: int
    rush: int


class _Area(NamedTuple):
    """Trips start and end around its centre, normally distributed."""

    centre_m: tuple[int, int]
    spread_m: int
    origin: _Weight
    destination: _Weight


_AREAS = {
    "centre": _Area((0, 0), 750, origin=_Weight(22, 6), destination=_Weight(22, 46)),
    "station": _Area((1500, -900), 220, origin=_Weight(9, 10), destination=_Weight(8, 14)),
    "night life": _Area((-1300, 900), 450, origin=_Weight(11, 4), destination=_Weight(11, 9)),
    "west": _Area((-3200, -1500), 900, origin=_Weight(9, 17), destination=_Weight(9, 3)),
    "north": _Area((-1200, 3400), 950, origin=_Weight(9, 17), destination=_Weight(9, 3)),
    "north-east": _Area((2700, 2200), 900, origin=_Weight(9, 16), destination=_Weight(9, 3)),
    "south": _Area((600, -3500), 850, origin=_Weight(8, 14), destination=_Weight(8, 3)),
    "east": _Area((4000, -700), 700, origin=_Weight(5, 9), destination=_Weight(5, 2)),
    # Its weight as a destination is high because its distance counts against it.
    "airport": _Area((9000, -5500), 200, origin=_Weight(2, 2), destination=_Weight(9, 9)),
    "anywhere": _Area((0, 0), 2800, origin=_Weight(10, 5), destination=_Weight(10, 6)),
}
_CENTRES_M = np.array([area.centre_m for area in _AREAS.values()])
_SPREADS_M = np.array([area.spread_m for area in _AREAS.values()])

# The rush hour is a bell curve. Its peak and its standard deviation are shares of the whole duration.
_RUSH_PEAK = 0.4
_RUSH_WIDTH = 0.15
_TIME_STEPS = 1000

# A ride's appeal is a bell curve in the logarithm of its length.
_TYPICAL_RIDE_M = 1700.0
_RIDE_LOG_SPREAD = 0.75
_LEAST_APPEAL = 1e-12  # so that every rider picks something
_DESTINATIONS_CONSIDERED = 12


def synthetic_trips(keys: Synthetic, rng: np.random.Generator) -> pd.DataFrame:
    """A table of trips like one that is read from a file, in order of release."""
    elapsed, in_rush = _draw_times(keys, rng)
    origin = _draw_points([area.origin for area in _AREAS.values()], in_rush, rng)
    destination = _choose_destinations(origin, in_rush, rng)
    release_s = np.floor(elapsed * keys.duration * 10) / 10  # down to a tenth of a second
    return drawn_table(release_s, origin.round(1), destination.round(1))


def _draw_times(keys: Synthetic, rng: np.random.Generator) -> tuple[Floats, np.ndarray]:
    """When each request comes, as a share of the duration, and whether it is one that the rush hour adds."""
    grid = np.linspace(0, 1, _TIME_STEPS + 1)
    bell = np.exp(-(((grid - _RUSH_PEAK) / _RUSH_WIDTH) ** 2) / 2)
    rate = 1 + (keys.rush - 1) * bell  # 1 is the rate outside the rush hour
    # Inverse transform sampling, with the rate integrated by trapezoids.
    cumulative = np.concatenate([[0], np.cumsum(rate[1:] + rate[:-1])])
    elapsed = np.interp(np.sort(rng.random(keys.requests)), cumulative / cumulative[-1], grid)
    in_rush = rng.random(keys.requests) * np.interp(elapsed, grid, rate) > 1
    return elapsed, in_rush


def _draw_points(weights: list[_Weight], in_rush: np.ndarray, rng: np.random.Generator) -> Floats:
    """A point for each request, in an area that is drawn by weight."""
    count = len(in_rush)
    calm_weights, rush_weights = np.array(weights).T
    calm_area = rng.choice(len(_AREAS), count, p=calm_weights / calm_weights.sum())
    rush_area = rng.choice(len(_AREAS), count, p=rush_weights / rush_weights.sum())
    area = np.where(in_rush, rush_area, calm_area)
    return _CENTRES_M[area] + _SPREADS_M[area, np.newaxis] * rng.standard_normal((count, 2))


def _choose_destinations(origin: Floats, in_rush: np.ndarray, rng: np.random.Generator) -> Floats:
    """Each rider considers a few places, and picks one with a chance in proportion to its appeal."""
    weights = [area.destination for area in _AREAS.values()]
    destination = origin.copy()
    total_appeal = np.zeros(len(origin))
    for _ in range(_DESTINATIONS_CONSIDERED):
        candidate = _draw_points(weights, in_rush, rng)
        east_m, north_m = (candidate - origin).T
        appeal = _appeal(np.hypot(east_m, north_m))
        total_appeal += appeal
        switches = rng.random(len(origin)) * total_appeal < appeal
        destination[switches] = candidate[switches]
    return destination


def _appeal(length_m: Floats) -> Floats:
    """Few hail a taxi to cross the street, or the whole city."""
    return np.exp(-(np.log(length_m / _TYPICAL_RIDE_M) ** 2) / (2 * _RIDE_LOG_SPREAD**2)) + _LEAST_APPEAL
