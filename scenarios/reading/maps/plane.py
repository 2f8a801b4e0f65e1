"""The plane in which a simulation takes place, and how the points of files other than the trips get into it."""

import numpy as np

from ridelab.scenarios.reading.files.small_table import SmallTable, refuse_rows
from ridelab.scenarios.reading.values.projection import DEGREES, is_swapped, off_globe, transform
from ridelab.simulator import InputError
from ridelab.simulator.support.jit import Floats

# The columns that `Plane.points_of` looks for, and the names that they may have.
_PLACES = ["", *"start depot home base garage initial location".split()]
_PARTS = {"x": "x easting", "y": "y northing", "lon": "lon longitude lng long", "lat": "lat latitude"}
POINT_NAMES = {
    part: " ".join(place + word for place in _PLACES for word in words.split()) for part, words in _PARTS.items()
}
END_NAMES = {  # the same for where a vehicle ends
    f"end_{part}": " ".join(
        name
        for end in ("end", "enddepot", "finish", "return")
        for word in words.split()
        for name in (end + word, word + end)
    )
    for part, words in _PARTS.items()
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

    def ends_of(self, table: SmallTable) -> Floats:
        """The same for its `END_NAMES`, with NaN where a row has none."""
        in_degrees = table.has("end_lon") or table.has("end_lat")
        in_degrees &= bool(self.crs) or not table.has("end_x", "end_y")
        roles = ("end_lon", "end_lat") if in_degrees else ("end_x", "end_y")
        if not any(map(table.has, roles)):
            return np.full((table.rows, 2), np.nan)
        table.require(*roles)
        points = table.points(*roles, blank=np.nan)
        given = ~np.isnan(points).all(axis=1)
        refuse_rows(table.name, given & np.isnan(points).any(axis=1), "an end depot needs both its coordinates")
        if given.any():
            points[given] = self.from_degrees(points[given], table.name) if in_degrees else self.from_xy(points[given])
        return points
