"""Travel models that need nothing but a formula: straight lines, a street grid, and the paper's cells."""

import math

from ridelab.simulator.drives.metric import EUCLIDEAN, RECTILINEAR, Metric
from ridelab.simulator.drives.places import XY, U, V, X, Y
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Floats
from ridelab.simulator.travel.base import Travel

KM_H = 3.6  # in a metre per second


def _pace(speed: float) -> float:
    if not 0 < speed < math.inf:
        raise InputError(f"speed must be above 0 m/s, not {speed}")
    return 1.0 / speed


class Straight(Travel):
    """Drives go as the crow flies, at one speed.

    Args:
        speed: In metres per second.
    """

    def __init__(self, speed: float) -> None:
        self.metric = Metric(EUCLIDEAN, _pace(speed))
        self.summary = f"straight lines at {KM_H * speed:.3g} km/h"


class Manhattan(Travel):
    """Drives follow a grid of streets that cross at right angles, at one speed.

    Args:
        speed: In metres per second.
        angle: How far the avenues are turned clockwise from north, in degrees. In Manhattan it is 29.
    """

    def __init__(self, speed: float, angle: float = 0.0) -> None:
        self.metric = Metric(RECTILINEAR, _pace(speed))
        self.summary = f"a street grid turned by {angle:g} degrees, at {KM_H * speed:.3g} km/h"
        self._cos = math.cos(math.radians(angle))
        self._sin = math.sin(math.radians(angle))

    def _annotate(self, places: Floats) -> None:
        places[:, U] = places[:, X] * self._cos - places[:, Y] * self._sin
        places[:, V] = places[:, X] * self._sin + places[:, Y] * self._cos


class Cells(Travel):
    """The set-up of Das et al. (2018): every point is moved to the centre of its square cell.

    Args:
        base: The model that gives the times between the centres.
        size: The side of a cell, in metres.
    """

    def __init__(self, base: Travel, size: float = 1000.0) -> None:
        if not 0 < size < math.inf:
            raise InputError(f"a cell's size must be above 0 m, not {size}")
        self._base = base
        self._size = size
        # A point on a path may be at a cell's very corner, so this is a little more than the way from its centre.
        self.metric = base.metric._replace(precision_m=1.000001 * size / math.sqrt(2))
        self.triangle = base.triangle
        self.symmetric = base.symmetric
        self.summary = f"cells of {size:g} m; between their centres, {base.summary}"

    def _annotate(self, places: Floats) -> None:
        centres = (places[:, XY] // self._size + 0.5) * self._size
        places[:] = self._base.place(centres)

    def top_speeds(self, places: Floats) -> tuple[float, Floats]:
        return self._base.slowed(self.metric.slowness / self._base.metric.slowness).top_speeds(places)

    def closure(self, places: Floats) -> tuple[Travel, Floats]:
        travel, places = self._base.closure(places)
        if travel is self._base:
            return self, places
        return travel.slowed(self.metric.slowness / self._base.metric.slowness), places
