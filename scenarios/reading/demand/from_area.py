"""Demand for a service that has no trips yet: from its area, its requests a day, and how they spread over the hours."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from ridelab.analysis.io.polygons import Layer, doubts_about, in_crs, named_areas
from ridelab.scenarios.reading.demand import Trips, Window, drawn_table, opening_s
from ridelab.scenarios.reading.keys import TripsKeys
from ridelab.scenarios.reading.maps.zones import draw_in_shapes, read_layer
from ridelab.scenarios.reading.trip_rows.clock import Clock
from ridelab.scenarios.reading.trip_rows.row_counts import Account
from ridelab.scenarios.reading.trip_rows.selection import Area
from ridelab.scenarios.reading.values.column_names import plain
from ridelab.scenarios.reading.values.numbers import as_numbers
from ridelab.scenarios.reading.values.projection import local_crs
from ridelab.scenarios.reading.values.times import DAY, HOUR, MINUTE
from ridelab.simulator import InputError
from ridelab.simulator.support import limits
from ridelab.simulator.support.errors import suggest
from ridelab.simulator.support.jit import Floats
from ridelab.simulator.support.streams import stream

DESTINATIONS_CONSIDERED = 30
MISSED_LENGTH = 0.2  # a median ride that is off by this share gets a warning
RIDE_LOG_SPREAD = 0.5  # the lengths that riders have in mind are log-normal


class NewServiceKeys(TripsKeys, Protocol):
    requests_per_day: int | None
    hourly_profile: list[float]
    weights: str | None
    ride_length: float | None


@dataclass
class NewService:
    """Each end of a request is in a polygon that is drawn by its weight, and anywhere inside that."""

    shapes: np.ndarray  # in the plane
    chances: Floats  # of each shape
    minutes: Floats  # the chance of each minute from time 0
    requests: int
    ride_length_m: float | None

    def draw(self, rng: np.random.Generator, scale: float) -> pd.DataFrame:
        count = round(self.requests * scale)
        limits.check(count, limits.REQUESTS, "requests", "Use fewer.")
        release_s = (rng.choice(len(self.minutes), count, p=self.minutes) + rng.random(count)) * MINUTE
        origin = self._points(count, rng)
        destination = self._points(count, rng)
        if self.ride_length_m:
            destination = self._destinations_by_length(origin, self.ride_length_m, rng)
        return drawn_table(release_s, origin, destination)

    def _points(self, count: int, rng: np.random.Generator) -> Floats:
        return draw_in_shapes(self.shapes, rng.choice(len(self.shapes), count, p=self.chances), rng)

    def _destinations_by_length(self, origin: Floats, typical_m: float, rng: np.random.Generator) -> Floats:
        """Each rider considers some places, and takes the one nearest to the length of ride that they had in mind."""
        wanted_m = typical_m * rng.lognormal(0, RIDE_LOG_SPREAD, len(origin))
        destination = origin.copy()
        least_miss_m = np.full(len(origin), np.inf)
        for _ in range(DESTINATIONS_CONSIDERED):
            candidate = self._points(len(origin), rng)
            miss_m = np.abs(np.hypot(*(candidate - origin).T) - wanted_m)
            is_better = miss_m < least_miss_m
            destination[is_better] = candidate[is_better]
            least_miss_m = np.minimum(miss_m, least_miss_m)
        return destination


def read_new_service(demand: NewServiceKeys, seed: int) -> Trips:
    import shapely

    assert demand.area and demand.requests_per_day
    area = Area(demand)
    districts = read_layer(demand.zones[0]) if demand.zones else area.layer
    if (districts.crs is None) != (area.layer.crs is None):
        raise InputError("demand.zones and demand.area must both be on the globe, or both be in plain metres")
    doubts = doubts_about([area.layer, districts])
    lon, lat = area.layer.total_bounds.reshape(2, 2).mean(axis=0).tolist()
    crs = local_crs(lon, lat) if area.layer.crs else None
    whole = area.in_plane(crs)
    districts = in_crs(districts, crs)

    # A district that lies partly outside the area keeps the same part of its weight.
    shapes = shapely.intersection(shapely.make_valid(districts.geometry.to_numpy()), whole)
    weights = shapely.area(shapes)
    if demand.weights:
        weights = weights * _weights(districts, demand.weights) / districts.area.to_numpy()
    if not weights.sum() > 0:
        raise InputError(f"demand.area: no part of {area.name} has any weight. Check demand.weights and demand.zones")

    zero, minutes = _minutes(demand)
    used = weights > 0
    service = NewService(
        shapes[used], weights[used] / weights.sum(), minutes, demand.requests_per_day, demand.ride_length
    )
    table = service.draw(stream(seed, 0, "demand"), 1.0)
    ride_m = np.hypot(table.origin_x - table.destination_x, table.origin_y - table.destination_y).median()
    if demand.ride_length and abs(ride_m / demand.ride_length - 1) > MISSED_LENGTH:
        doubts.append(f"demand.ride_length does not fit the area, and the median ride is {ride_m / 1000:,.1f} km")
    account = Account(layout="a new service", steps=_steps(demand, ride_m), doubts=doubts)
    account.drawn = f"{demand.requests_per_day:,} made-up requests a day in {area.name}, drawn anew in each replication"
    window = Window(table, zero, zero, end_s=len(minutes) * MINUTE)
    outlines = named_areas(districts, demand.zone_id) if len(districts) > 1 else None
    paths = [*demand.zones, demand.area]
    return Trips([window], account, crs, (lon, lat), paths, outlines, Clock("of_day"), whole, service)


def _weights(districts: Layer, name: str) -> Floats:
    columns = [column for column in districts.columns if column != districts.geometry.name]
    found = [column for column in columns if plain(column) == plain(name)]
    if not found:
        raise InputError(f"demand.weights: the polygons have no column '{name}'. {suggest(name, map(str, columns))}")
    written: Any = districts[found[0]].astype("string").tolist()
    weights = as_numbers(pa.array(written, pa.string(), from_pandas=True))
    if not (weights >= 0).all():
        row = int(np.argmin(weights >= 0))
        raise InputError(f"demand.weights: polygon {row + 1} has '{written[row]}' as its {name}, which is no weight")
    return weights


def _minutes(demand: NewServiceKeys) -> tuple[float, Floats]:
    """The time of day at time 0, and the chance of each minute from then until the service closes."""
    profile = np.array(demand.hourly_profile or np.ones(24), float)
    start_s, length_s = (demand.daily.start_s, demand.daily.length_s) if demand.daily else (0.0, DAY)
    if not demand.daily and profile.any():
        hours_s = np.flatnonzero(profile).astype(float) * HOUR
        start_s = opening_s(hours_s, hours_s + HOUR)
    clock = start_s + np.arange(0, length_s, MINUTE)
    weights = profile[(clock // HOUR).astype(int) % 24]
    if not weights.any():
        raise InputError("demand.hourly_profile: no hour of the service has any requests")
    first, last = (0, len(clock) - 1) if demand.daily else np.flatnonzero(weights)[[0, -1]]
    return float(clock[first]), weights[first : last + 1] / weights.sum()


def _steps(demand: NewServiceKeys, ride_m: float) -> list[str]:
    where = f"by '{demand.weights}'" if demand.weights else "evenly over the area; demand.weights changes that"
    when = "by the profile" if demand.hourly_profile else "evenly over the hours; demand.hourly_profile changes that"
    key = "" if demand.ride_length else "; demand.ride_length changes that"
    return [
        f"the trips' ends are spread {where}",
        f"their times are spread {when}",
        f"the median ride is {ride_m / 1000:,.1f} km as the crow flies{key}",
    ]
