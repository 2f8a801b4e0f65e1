"""What every travel model offers."""

import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.drives.metric import Metric, all_seconds, paired_seconds
from ridelab.simulator.drives.places import NODE, PLACE_WIDTH, UV, XY
from ridelab.simulator.spatial.lookup import VehicleIndex
from ridelab.simulator.support.errors import InputError
from ridelab.simulator.support.jit import Flags, Floats, Ints


class Travel:
    """A travel model: it says how many seconds a drive takes.

    Its methods take points or places. A point is an x and a y, in metres. A place is a row of six numbers: the first
    two are x and y, and the rest save the model from looking the point up again. The view and the problem hand out
    places. Pass the whole row to `time`.

    Attributes:
        summary: The model in a few words.
        triangle: Whether the model is known to obey the triangle inequality, so that no detour beats the direct
            drive, but for rounding. Guarantees need this.
        symmetric: Whether every drive takes as long as the drive back.
        metric: The model in the form that compiled code takes. See `ridelab.simulator.compiled`.
    """

    metric: Metric
    summary: str
    triangle = True
    symmetric = True

    def _annotate(self, places: Floats) -> None:
        """A model fills in the columns after x and y here. They start as u = x, v = y, node 0 and no access time."""

    def place(self, points: ArrayLike) -> Floats:
        """Turn points into places.

        Args:
            points: One x, y in metres, or a row for each of many. Places are passed through.

        Returns:
            One place, or a row for each point.
        """
        given = np.array(points, dtype=float, order="C")
        if given.ndim not in (1, 2) or given.shape[-1] not in (2, PLACE_WIDTH) or not np.isfinite(given).all():
            raise InputError(f"expected finite x, y points, or places; got an array of shape {given.shape}")
        if given.shape[-1] == PLACE_WIDTH:
            self._check_nodes(given[..., NODE])
            return given
        places = np.zeros((given.size // 2, PLACE_WIDTH))
        places[:, XY] = places[:, UV] = given.reshape(-1, 2)
        self._annotate(places)
        return places if given.ndim == 2 else places[0]

    def _check_nodes(self, nodes: Floats) -> None:
        """Kernels do not check their indexes, so a place from another model could make one read outside its table."""
        if not nodes.size:
            return
        lowest, highest = (nodes.min(), nodes.max()) if nodes.ndim else (float(nodes), float(nodes))
        if lowest < 0 or highest >= (len(self.metric.ends) // 2 or max(len(self.metric.times), 1)):
            raise InputError("these places were not made by this travel model")

    def _rows(self, points: ArrayLike) -> Floats:
        return self.place(points).reshape(-1, PLACE_WIDTH)

    def time(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The seconds that drives take: from one place to one, one to many, many to one, or row by row.

        Args:
            start: Where the drives start.
            end: Where they end.

        Returns:
            One number if both are single places, and otherwise one for each row.
        """
        starts, ends = self.place(start), self.place(end)
        shapes = starts.shape[:-1], ends.shape[:-1]
        seconds = np.empty(shapes[0] if shapes[0] == shapes[1] else np.broadcast_shapes(*shapes))
        paired_seconds(self.metric, starts.reshape(-1, PLACE_WIDTH), ends.reshape(-1, PLACE_WIDTH), seconds.reshape(-1))
        return seconds[()]  # a plain number where there is just one

    def matrix(self, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """The seconds from every start to every end.

        Args:
            starts: Where the drives start.
            ends: Where they end.

        Returns:
            A row for each start, and a column for each end.
        """
        start_places, end_places = self._rows(starts), self._rows(ends)
        seconds = np.empty((len(start_places), len(end_places)))
        all_seconds(self.metric, start_places, end_places, seconds)
        return seconds

    def nearest(self, starts: ArrayLike, ends: ArrayLike, count: int = 1) -> tuple[Ints, Floats]:
        """For each end, the starts with the shortest drives to it. It does not try every pair.

        Args:
            starts: The places to choose from.
            ends: The places to be reached.
            count: How many starts to find for each end, if there are that many.

        Returns:
            The rows of those starts, and their drives in seconds. Both have a row for each end, nearest first.
        """
        start_places = self._rows(starts)
        return VehicleIndex(self, start_places).soonest(self._rows(ends), min(count, len(start_places)))

    def clusters(self, places: ArrayLike, largest: float) -> list[Ints]:
        """Split places into compact groups of nearly equal size, by halving each group along its wider side.

        Args:
            places: The places to split.
            largest: The most places in a group. A group of two is never split.

        Returns:
            For each group, its rows in `places`.
        """
        points = np.ascontiguousarray(self._rows(places)[:, UV].T)  # a row for each axis
        ranks = points.argsort(kind="stable").argsort()
        rows = np.arange(points.shape[1])  # group after group
        sizes = np.array([len(rows)])
        while sizes[0] > max(largest, 2):
            firsts, in_order = sizes.cumsum() - sizes, points.take(rows, axis=1)
            spread = np.add.reduceat(in_order**2, firsts, 1) - np.add.reduceat(in_order, firsts, 1) ** 2 / sizes
            rank = np.where(np.repeat(spread[0] >= spread[1], sizes), *ranks.take(rows, axis=1))
            rows = rows[np.argsort(np.repeat(firsts * len(rows), sizes) + rank)]
            sizes = np.column_stack([sizes - sizes // 2, sizes // 2]).ravel()
        return [rows[end - size : end] for size, end in zip(sizes.tolist(), sizes.cumsum().tolist(), strict=True)]

    def covers(self, points: Floats) -> Flags:
        """Whether the model can route to each of some points. A network covers only the points near it."""
        return np.ones(len(points), bool)

    def closure(self, places: Floats) -> tuple["Travel", Floats]:
        """The quickest times between some places, by way of any others. Lower bounds are worked out on these.

        Args:
            places: The places, one in each row.

        Returns:
            A model that obeys the triangle inequality exactly, and the places as that model knows them. It is this
                model itself if no detour beats a direct drive.

        Raises:
            InputError: If the quickest times cannot be found, or not in reasonable time.
        """
        if not self.triangle:
            raise InputError("the travel times are not known to obey the triangle inequality")
        return self, places

    def top_speeds(self, places: Floats) -> tuple[float, Floats]:
        """Speeds that no drive between some places beats, in the plane of their U and V and without their access times.

        Returns:
            A speed that holds anywhere, and a row for each quicker road: the U and V of both ends, and its speed.
        """
        metric = self.metric
        longest_m = max(float(np.hypot(*np.ptp(places[:, UV], axis=0))), 1.0)  # a long drive is the quickest, if any is
        return longest_m ** (1 - metric.power) / (metric.pace * metric.slowness), np.zeros((0, 5))

    def slowed(self, factor: float) -> Self:
        """The same model with every time multiplied by `factor`."""
        other = copy.copy(self)
        other.metric = self.metric._replace(slowness=self.metric.slowness * float(factor))
        return other

    def rounded_up(self, step_s: float) -> Self:
        """The same model with every drive rounded up to a multiple of `step_s` seconds. With 0, none is rounded."""
        if not 0 <= step_s < np.inf:
            raise InputError(f"drives can be rounded up only to a step of 0 s or more, not {step_s}")
        if step_s == self.metric.round_s:
            return self
        other = copy.copy(self)
        other.metric = self.metric._replace(round_s=float(step_s))
        return other

    def describe(self) -> dict[str, object]:
        """Facts about the model, as they are stored in the manifest."""
        return {"summary": self.summary, "triangle_inequality": self.triangle}
