"""A scenario's fixed places: the stations at which vehicles charge, and the stops to which riders walk."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ridelab.scenarios.reading.fleet.stations import read_stations
from ridelab.scenarios.reading.maps.plane import Plane
from ridelab.scenarios.reading.maps.transit_stops import read_stops
from ridelab.scenarios.spec.electric import ChargingKeys
from ridelab.scenarios.spec.fields import Depot
from ridelab.scenarios.spec.fleet import StopsKeys
from ridelab.simulator import Charging, InputError, Travel, World, walk_to_stops
from ridelab.simulator.model.walking import virtual_stops
from ridelab.simulator.support.jit import Floats

NEAR_M = 25_000.0  # a site that is further than this from the box around the trips is left out


@dataclass
class Sites:
    """Those of a file that are near the trips."""

    table: pd.DataFrame  # `x` and `y`, and for stations their other columns
    source: str
    steps: list[str] = field(default_factory=list)

    @property
    def points(self) -> Floats:
        return self.table[["x", "y"]].to_numpy()


def project(depot: Depot, plane: Plane, key: str = "fleet.start") -> Floats:
    if isinstance(depot, dict):
        return plane.from_degrees(np.array([[depot["lon"], depot["lat"]]]), key)
    return plane.from_xy(np.array([depot]))


def stations_of(keys: ChargingKeys, plane: Plane, travel: Travel, doors: Floats) -> Sites:
    steps: list[str] = []
    if isinstance(keys.stations, Path):
        table, source = read_stations(keys.stations, plane, keys.plugs, keys.power, steps), keys.stations.name
    else:
        x, y = np.vstack([project(point, plane, "charging.stations") for point in keys.stations]).T
        table = pd.DataFrame({"name": "", "x": x, "y": y, "plugs": keys.plugs, "power_kw": keys.power})
        source = "the scenario"
    return _near(Sites(table, source, steps), travel, doors, "charging.stations")


def stops_of(path: Path, plane: Plane, travel: Travel, doors: Floats) -> Sites:
    steps: list[str] = []
    table = pd.DataFrame(read_stops(path, plane, steps), columns=["x", "y"])
    return _near(Sites(table, path.name, steps), travel, doors, "service.stops.file")


def _near(sites: Sites, travel: Travel, doors: Floats, key: str) -> Sites:
    is_near = ((sites.points >= doors.min(axis=0) - NEAR_M) & (sites.points <= doors.max(axis=0) + NEAR_M)).all(axis=1)
    is_kept = is_near.copy()
    if is_near.any():
        is_kept[is_near] = travel.covers(sites.points[is_near])
    faults = {f"over {NEAR_M / 1000:g} km from the trips": ~is_near, "too far from the network": is_near & ~is_kept}
    steps = [
        *sites.steps,
        *(f"left out {rows.sum():,} that are {fault}" for fault, rows in faults.items() if rows.any()),
    ]
    if not is_kept.any():
        raise InputError(
            f"{key}: none in {sites.source} can be used: {'; '.join(steps)}. For degrees, name them lon and lat"
        )
    return Sites(sites.table[is_kept].reset_index(drop=True), sites.source, steps)


def charging_of(keys: ChargingKeys, stations: Sites) -> Charging:
    columns = {name: stations.table[name].to_numpy() for name in ("plugs", "power_kw", "name")}
    rule = keys.model_dump(include={"below", "until", "rule", "taper"})
    return Charging(stations.points, price=keys.price or np.nan, **columns, **rule)


def with_stops(world: World, keys: StopsKeys, stops: Sites | None) -> World:
    if stops:
        points = stops.points
    else:
        assert keys.spacing
        doors = np.vstack([world.requests.origin, world.requests.destination])
        points = virtual_stops(world.travel, doors, keys.spacing, keys.max_walk)
        if not len(points):
            raise InputError("service.stops.spacing: no stop lies on the network; space them more closely")
    return walk_to_stops(world, points, keys.walk, keys.max_walk, keys.door_to_door)
