"""From longitude and latitude, or any CRS, to the planar metres of a simulation."""

import math
from functools import cache
from typing import Any

import numpy as np

from ridelab.analysis.io.polygons import DEGREES as DEGREES
from ridelab.analysis.io.polygons import MAX_LON, could_be_degrees
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Flags, Floats

EARTH_RADIUS_M = 6_371_000.0
MAX_LAT = 90

_UTM_NORTH = 32600  # a UTM zone's EPSG code is one of these plus its number
_UTM_SOUTH = 32700
_UTM_ZONES = 60
_UTM_WIDTH_DEGREES = 6

_NEAR_CITY_DEGREES = 2
_SOUTHMOST_TAXI = -56  # the latitudes between which people hail taxis
_NORTHMOST_TAXI = 72


@cache
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"'{source}' is not a known coordinate system; use a code like EPSG:2263") from None


def transform(points: Floats, source: str, target: str) -> Floats:
    """Points from one CRS in another. In degrees, the longitude comes first."""
    if not len(points):
        return points
    x, y = np.transpose(points).tolist()
    x, y = _transformer(source, target).transform(x, y)
    return np.column_stack([x, y])


def local_crs(lon: float, lat: float) -> str:
    """The UTM zone of a point. Its distances are true to about 0.1% across a city."""
    hemisphere = _UTM_NORTH if lat >= 0 else _UTM_SOUTH
    zone = int((lon + MAX_LON) // _UTM_WIDTH_DEGREES) % _UTM_ZONES + 1
    return f"EPSG:{hemisphere + zone}"


def ground_distance(a: Floats, b: Any) -> Floats:
    """Metres between points in degrees, by the haversine formula."""
    lon_a, lat_a = np.radians(a).T
    lon_b, lat_b = np.radians(b).T
    haversine = np.sin((lat_b - lat_a) / 2) ** 2 + np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_b - lon_a) / 2) ** 2
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def look_like_degrees(points: Floats) -> bool:
    """Whether some points could be degrees, and as metres would all lie within a house's length of each other."""
    return could_be_degrees(points) and bool(0 < np.ptp(points, axis=0).max() < 20 and (points % 1).any())


def off_globe(points: Floats) -> Flags:
    """Which points cannot be a longitude and a latitude."""
    lon, lat = points.T
    return (np.abs(lon) > MAX_LON) | (np.abs(lat) > MAX_LAT)


def is_swapped(lon: float, lat: float, city: tuple[float, float] | None) -> bool:
    """Whether a typical point makes sense only with its two numbers exchanged. `city` is where it should be."""
    if city:
        return math.dist((lat, lon), city) < _NEAR_CITY_DEGREES < math.dist((lon, lat), city)
    return has_taxis(latitude=lon) and not has_taxis(latitude=lat)


def has_taxis(latitude: float) -> bool:
    """Whether a number could be the latitude of a city."""
    return _SOUTHMOST_TAXI < latitude < _NORTHMOST_TAXI
