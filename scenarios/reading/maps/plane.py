"""The plane in which a simulation takes place, and how the points of files other than the trips get into it."""

import numpy as np

from ridelab.scenarios.reading.files.small_table import SmallTable
from ridelab.scenarios.reading.values.projection import DEGREES, is_swapped, off_globe, transform
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

# The columns that `Plane.points_of` looks for, and the names that they may have.
_PLACES = ["", *"start depot home base garage initial location".split()]
POINT_NAMES = {
    part: " ".join(place + word for place in _PLACES for word in words.split())
    for part, words in {
        "x": "x easting",
        "y": "y northing",
        "lon": "lon longitude lng long",
        "lat": "lat latitude",
    }.items()
}


class Plane:
    """The plane of a simulation, in metres.

    Args:
        crs: The system that the trips were projected to, or None if they are in plain metres.
        given_crs: The system of the trips file's own x and y, which is `demand.crs`.
        centre: The trips' typical longitude and latitude.
    """

    def __init__(self, crs: str | None, given_crs: str | None, centre: tuple[float, float] | None = None) -> None:
        self.crs = crs
        self.given_crs = given_crs
        self._centre = centre

    def from_degrees(self, points: Floats, name: str, steps: list[str] | None = None) -> Floats:
        """Longitudes and latitudes, in the plane. `name` says in messages where they come from."""
        if self.crs is None:
            raise InputError(
                f"{name} is in longitude and latitude, but the trips are in plain metres. "
                "Use x and y, or set demand.crs"
            )
        lon, lat = points.T
        if is_swapped(np.median(lon), np.median(lat), self._centre):
            points = np.fliplr(points)
            if steps is not None:
                steps.append("exchanged the longitude and latitude, which were the wrong way round")
        if off_globe(points).any():
            raise InputError(f"{name} has a point that is not a longitude and latitude")
        return transform(points, DEGREES, self.crs)

    def from_xy(self, points: Floats) -> Floats:
        """Points in the trips file's own system, in the plane."""
        if self.given_crs and self.crs:
            return transform(points, self.given_crs, self.crs)
        return points

    def takes_degrees(self, table: SmallTable) -> bool:
        """Whether a table's `lon` and `lat` are used. If it has `x` and `y` too, that goes by the trips."""
        return table.has("lon", "lat") and bool(self.crs or not table.has("x", "y"))

    def points_of(self, table: SmallTable, steps: list[str] | None = None) -> Floats:
        """A table's points, in the plane."""
        if self.takes_degrees(table):
            return self.from_degrees(table.points("lon", "lat"), table.name, steps)
        if not table.has("x", "y"):
            raise table.lacks("x and y, or lon and lat")
        return self.from_xy(table.points("x", "y"))
