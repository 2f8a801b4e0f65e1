"""A travel model learnt from trips' own durations.

    seconds(a, b) = access(a) + pace * |warp(a) - warp(b)| ** power + access(b)

The warp stretches the map where traffic is slow, and the access time is what it costs to get going or to stop there.
A power of at most 1 of a distance is a distance, so the model obeys the triangle inequality whatever it learns.

The warp and the access time vary over the map. Each is a sum of weights on the corners of several grids, coarse to
fine, interpolated between the corners.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ridelab.simulator.drives.metric import EUCLIDEAN, Metric
from ridelab.simulator.drives.places import ACCESS, UV, XY, X, Y
from ridelab.simulator.support.errors import require
from ridelab.simulator.support.jit import Flags, Floats, Ints
from ridelab.simulator.travel.base import Travel
from ridelab.simulator.travel.planar import KM_H

GRIDS = (2, 4, 8, 16, 32)  # cells on a side
FEWEST_TRIPS = 100  # with fewer, only a speed is fitted
MOST_TRIPS = 40_000  # with more, a sample is used
HELD_OUT = 0.2  # the share of the trips on which the error is measured
SHORTEST_M, SHORTEST_S = 50.0, 20.0
RIDGE = 0.8  # how strongly the weights are pulled toward 0
SOFTNESS = 0.1  # errors in log time below this count by their square, and larger ones by their size
MOST_EVALUATIONS = 200
LEAST_POWER = 0.4

# Each corner of a grid has three weights: a shift in x, a shift in y, and the log of a factor on the access time.
SHIFT, LOG_ACCESS = slice(0, 2), 2


class Fitted(Travel):
    """Times that are learnt from real trips, so that slow districts are slow.

    With fewer than 100 usable trips, only one speed is fitted.

    Args:
        origin: Each trip's start, as x, y in metres.
        destination: Each trip's end.
        duration_s: The seconds that each trip took. NaN where that is not known.

    Attributes:
        error: The median relative error on trips that were held out from the fit; with few trips, on all of them.
    """

    def __init__(self, origin: ArrayLike, destination: ArrayLike, duration_s: ArrayLike) -> None:
        starts = np.asarray(origin, float)
        ends = np.asarray(destination, float)
        seconds = np.asarray(duration_s, float)
        usable = self.learnable(starts, ends, seconds)
        require(
            usable.any(), "a fitted model needs trips with durations, and these have none. Set travel.speed instead"
        )
        train, test = training_and_test(np.flatnonzero(usable))
        rows = np.append(test, train)
        self._weights: Floats | None = None
        if len(rows) < FEWEST_TRIPS:
            test = rows
            pace = float(np.median(seconds[rows] / _metres(starts[rows], ends[rows])))
            self.metric = Metric(EUCLIDEAN, pace)
            fitted = f"one speed, {KM_H / pace:.3g} km/h, fitted to {len(rows):,} trips"
            tested = "those"
        else:
            self._fit(starts[train], ends[train], seconds[train])
            fitted = f"fitted to {len(train):,} trips"
            tested = f"{len(test):,} others"
        self.error = float(np.median(np.abs(self.time(starts[test], ends[test]) / seconds[test] - 1)))
        self.summary = f"{fitted}, with a median error of {self.error:.1%} on {tested}; the triangle inequality holds"

    @staticmethod
    def learnable(origin: Floats, destination: Floats, duration_s: Floats) -> Flags:
        """Which trips can be learnt from. A round trip, or a meter switched on and off, says nothing about a drive."""
        return (_metres(origin, destination) >= SHORTEST_M) & (duration_s >= SHORTEST_S)

    def describe(self) -> dict[str, object]:
        return super().describe() | {"median_error": self.error}

    def _fit(self, starts: Floats, ends: Floats, seconds: Floats) -> None:
        # The fit works in units of the median trip, so that its starting values suit any city.
        unit_m = float(np.median(_metres(starts, ends)))
        unit_s = float(np.median(seconds))
        self._grids = Grids(np.vstack([starts, ends]))
        fit = _Fit(self._grids.at(starts), self._grids.at(ends), (starts - ends) / unit_m, np.log(seconds), unit_s)
        found = fit.solve()
        power = min(float(found.power), 1.0)
        self.metric = Metric(EUCLIDEAN, float(np.exp(found.log_pace) * unit_s / unit_m**power), power)
        self._weights = found.weights * fit.weight_size * (unit_m, unit_m, 1)
        self._access_s = np.exp(found.log_access) * unit_s

    def _annotate(self, places: Floats) -> None:
        if self._weights is not None:
            local = self._grids.at(places[:, XY]) @ self._weights
            places[:, UV] += local[:, SHIFT]
            places[:, ACCESS] = self._access_s * np.exp(local[:, LOG_ACCESS])


def training_and_test(rows: Ints) -> tuple[Ints, Ints]:
    """Some rows to fit a model to, and others to measure its error on."""
    rows = np.random.default_rng(0).permutation(rows)[:MOST_TRIPS]
    test, train = np.split(rows, [int(HELD_OUT * len(rows))])
    return train, test


def _metres(starts: Floats, ends: Floats) -> Floats:
    return np.hypot(*(starts - ends).T)


class Grids:
    """Grids whose lines follow the quantiles of some points, so that they are fine where trips are many."""

    def __init__(self, points: Floats) -> None:
        quantiles = np.linspace(0.002, 0.998, GRIDS[-1] + 1)
        self._lines = np.quantile(points, quantiles, axis=0) + quantiles[:, None]  # the sum keeps equal lines apart

    def _share_across(self, points: Floats, axis: int) -> Floats:
        share = np.interp(points[:, axis], self._lines[:, axis], np.linspace(0, 1, len(self._lines)))
        return np.minimum(share, 1 - 1e-12)

    def at(self, points: Floats) -> Any:
        """A sparse matrix with a row for each point: how much each corner of each grid counts there (bilinearly)."""
        from scipy.sparse import csr_array

        share_x, share_y = self._share_across(points, X), self._share_across(points, Y)
        corners = []
        amounts = []
        corners_so_far = 0
        for cells in GRIDS:
            cell_x, within_x = np.divmod(share_x * cells, 1)
            cell_y, within_y = np.divmod(share_y * cells, 1)
            for line_x, amount_x in (cell_x, 1 - within_x), (cell_x + 1, within_x):
                for line_y, amount_y in (cell_y, 1 - within_y), (cell_y + 1, within_y):
                    corners.append(corners_so_far + line_x * (cells + 1) + line_y)
                    amounts.append(amount_x * amount_y)
            corners_so_far += (cells + 1) ** 2
        row_starts = np.arange(len(points) + 1) * len(corners)
        entries = np.transpose(amounts).ravel(), np.transpose(corners).ravel().astype(int), row_starts
        return csr_array(entries, (len(points), corners_so_far))


class _Parameters(NamedTuple):
    log_pace: float
    power: float
    log_access: float
    weights: Floats  # a row for each corner, in units of `_Fit.weight_size`


class _Fit:
    """The least soft-absolute error in log time, which aims at the median and shrugs off odd trips.

    L-BFGS moves a flat vector of steps away from the starting values: three for the whole map, and then the weights'.
    """

    START = _Parameters(log_pace=np.log(0.8), power=0.85, log_access=np.log(0.1), weights=np.zeros(0))

    def __init__(self, at_starts: Any, at_ends: Any, offsets: Floats, log_seconds: Floats, unit_s: float) -> None:
        self.at_starts = at_starts
        self.at_ends = at_ends
        self.offsets = offsets
        self.log_seconds = log_seconds
        self.unit_s = unit_s
        # The size that each weight is expected to have: a finer grid moves points less.
        by_grid = np.concatenate([np.full((cells + 1) ** 2, cells**-0.5) for cells in GRIDS])
        self.weight_size = by_grid[:, None] * (0.5, 0.5, 2)
        # L-BFGS converges sooner if a value that many trips depend on takes smaller steps.
        trips_touched = (at_starts.power(2) + at_ends.power(2)).sum(axis=0)[:, None]
        self.weight_step = 1 / np.sqrt(RIDGE + 3 * trips_touched * self.weight_size**2 * (1, 1, 0.02))
        self.global_step = len(offsets) ** -0.5

    def parameters(self, steps: Floats) -> _Parameters:
        pace_steps, power_steps, access_steps = steps[:3]
        return _Parameters(
            log_pace=self.START.log_pace + pace_steps * self.global_step,
            power=self.START.power + power_steps * self.global_step,
            log_access=self.START.log_access + access_steps * self.global_step,
            weights=steps[3:].reshape(-1, 3) * self.weight_step,
        )

    def loss(self, steps: Floats) -> tuple[float, Floats]:
        """The error plus the ridge penalty, and its gradient."""
        log_pace, power, log_access, weights = self.parameters(steps)

        # The model's time for each trip.
        at_start = self.at_starts @ (weights * self.weight_size)
        at_end = self.at_ends @ (weights * self.weight_size)
        warped_offset = self.offsets + at_start[:, SHIFT] - at_end[:, SHIFT]
        squared_length = (warped_offset**2).sum(axis=1) + 1e-9
        core = np.exp(log_pace) * squared_length ** (power / 2)
        leave = np.exp(np.minimum(log_access + at_start[:, LOG_ACCESS], 5))  # capped, so that a wild step is finite
        enter = np.exp(np.minimum(log_access + at_end[:, LOG_ACCESS], 5))
        total = core + leave + enter

        miss = np.log(total * self.unit_s) - self.log_seconds
        error = np.sqrt(miss**2 + SOFTNESS**2)
        loss = error.sum() + RIDGE * (weights**2).sum() / 2

        # The chain rule, from each trip's error back to the steps. `by_x` is the derivative by x.
        by_total = miss / error / total
        by_offset = (by_total * core * power / squared_length)[:, None] * warped_offset
        by_start = np.column_stack([by_offset, by_total * leave])
        by_end = np.column_stack([-by_offset, by_total * enter])
        by_weights = (self.at_starts.T @ by_start + self.at_ends.T @ by_end) * self.weight_size + RIDGE * weights
        by_log_pace = by_total @ core
        by_power = by_total @ (core * np.log(squared_length) / 2)
        by_log_access = by_total @ (leave + enter)
        by_globals = np.array([by_log_pace, by_power, by_log_access])
        return loss, np.append(by_globals * self.global_step, by_weights * self.weight_step)

    def solve(self) -> _Parameters:
        from scipy.optimize import minimize

        free = (None, None)
        power_range = tuple((power - self.START.power) / self.global_step for power in (LEAST_POWER, 1))
        bounds = [free, power_range, free] + [free] * self.weight_step.size
        options = {"maxfun": MOST_EVALUATIONS}
        with threadpool_limits(1):  # threads only slow these short sums down
            found = minimize(
                self.loss, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
            )
        return self.parameters(found.x)
