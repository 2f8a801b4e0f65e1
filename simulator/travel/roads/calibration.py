"""Fitting the roads' speeds to the durations of real trips.

    a link's time = (its free-flow time + a delay at its junction) * exp(class + area + bearing in that area + its own)
    a trip's time = (the links of its quickest path + the time to and from the road) * exp(hour)

Paths depend on the times, so the fit goes in rounds. Each finds the quickest paths at the present times, and then fits
the times so that each trip's best path so far takes as long as the trip did.
"""

from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ridelab.simulator.drives.places import ACCESS, XY
from ridelab.simulator.support.jit import Floats, Ints
from ridelab.simulator.travel.fitted import FEWEST_TRIPS, GRIDS, SOFTNESS, Grids, training_and_test
from ridelab.simulator.travel.roads import Roads

ROUNDS = 3
EVALUATIONS = 80  # in each
RIDGE = 0.8
# How large each kind of term is expected to be. The smaller, the more it is pulled toward 0.
CLASS_SIZE, AREA_SIZE, BEARING_SIZE, OWN_SIZE, HOUR_SIZE, GLOBAL_SIZE = 0.5, 0.6, 0.25, 0.35, 0.5, 3.0
FIRST_DELAY_S, FIRST_STOP_S = 3.0, 20.0
MOST_FACTOR = 4.0  # by which a link may differ from the usual one
FEWEST_HOURS, LEAST_HOURLY_RANGE = 3, 1.08  # the hours get speeds if this many have enough trips, and differ by so much


class Calibrated(NamedTuple):
    roads: Roads
    hourly_speed: tuple[float, ...]  # as `World` takes it
    error: float  # the median relative one, on the trips that were held out; with few trips, on all
    fitted_to: int
    tested_on: int


def calibrate(
    roads: Roads, origin: Floats, destination: Floats, duration_s: Floats, hour: Ints, timetabled: int = -1
) -> Calibrated:
    """The roads at the speeds of some trips that are `learnable`. `hour` is each one's hour of the day.

    Roads of the kind `timetabled`, such as ferries, get no factors of their own.
    It uses `roads` up, since a city's labels are too large to keep twice.
    """
    train, test = training_and_test(np.arange(len(duration_s)))
    if len(train) + len(test) < FEWEST_TRIPS:
        train = test = np.append(train, test)
        hourly = np.ones(24)
    else:
        roads, hourly = _Fit(
            roads, origin[train], destination[train], duration_s[train], hour[train], timetabled
        ).solve()
    # One factor on all times changes no path. It makes up for the quicker paths that the last round's times opened.
    ratio = np.maximum(roads.time(origin, destination), 1.0) * hourly[hour] / duration_s
    factor = 1 / float(np.median(ratio[train]))
    error = float(np.median(np.abs(factor * ratio[test] - 1)))
    speeds = tuple((1 / hourly).round(4).tolist()) if np.ptp(hourly) else ()
    return Calibrated(roads.slowed(factor), speeds, error, len(train), len(test))


class _Fit:
    """The least soft-absolute error in log time, as in `fitted.py`. Each weight is in units of its expected size."""

    def __init__(
        self, roads: Roads, origin: Floats, destination: Floats, duration_s: Floats, hour: Ints, timetabled: int
    ) -> None:
        self.roads, self.log_seconds = roads, np.log(duration_s)
        self.starts, self.ends = roads.place(origin), roads.place(destination)
        self.off_road_s = self.starts[:, ACCESS] + self.ends[:, ACCESS]
        links = roads._links
        self.free_s = links.seconds.min(axis=1)
        self.ratio = links.seconds / np.maximum(self.free_s, 1e-9)[:, None]  # of each direction to the quicker one
        self.scale = float(np.median(duration_s / np.maximum(roads.time(self.starts, self.ends), 1.0)))

        first, last = links.points[links.point_rows.T, XY]
        self.grids, self.middles = Grids(np.vstack([origin, destination])), (first + last) / 2
        self.twice_the_bearing = 2 * np.arctan2(*(last - first).T)
        self.kinds = np.unique(links.kinds, return_inverse=True)[1]
        self.is_free = links.kinds != timetabled
        self.is_busy_hour = np.bincount(hour, minlength=24) >= FEWEST_TRIPS
        self.hour = hour
        self.paths: list[Any] = []  # for each round, the share of each link on each trip's path

    def _features(self, links: Ints) -> Any:
        """For some links, how much each weight counts in the log of their factor."""
        from scipy.sparse import csr_array, hstack

        def one_of(numbers: Ints, count: int) -> Any:
            return csr_array((np.ones(len(links)), (np.arange(len(links)), numbers)), (len(links), count))

        by_grid = np.concatenate([np.full((cells + 1) ** 2, cells**-0.25) for cells in GRIDS])
        area = self.grids.at(self.middles[links]) * by_grid
        blocks = [
            GLOBAL_SIZE * one_of(0 * links, 1),
            CLASS_SIZE * one_of(self.kinds[links], self.kinds.max() + 1),
            AREA_SIZE * area,
            *(BEARING_SIZE * area * wave(self.twice_the_bearing[links, None]) for wave in (np.cos, np.sin)),
            OWN_SIZE * one_of(links, len(self.kinds)),
        ]
        return hstack([block.tocsr() for block in blocks], format="csr")

    def solve(self) -> tuple[Roads, Floats]:
        """The roads at their new times, and each hour's factor on those."""
        weights, others = np.zeros(self._features(np.arange(1)).shape[1]), np.zeros(2 + 24)
        roads = self.roads
        for number in range(1, ROUNDS + 1):
            self._add_paths(roads)
            with threadpool_limits(1):
                self._improve(weights, others)
            delay_s, stop_s, hourly = self._others(others)
            some_at_a_time = np.array_split(np.arange(len(self.kinds)), 1 + len(self.kinds) // 30_000)
            log_factors = np.concatenate([self._features(links) @ weights for links in some_at_a_time])
            link_s = np.where(self.is_free, (self.free_s + delay_s) * self._factors(log_factors), self.free_s)
            roads._set_times(link_s[:, None] * np.maximum(self.ratio, 1), stop_s, for_searches=number == ROUNDS)
        busy = hourly[self.is_busy_hour]
        differ = len(busy) >= FEWEST_HOURS and busy.max() > LEAST_HOURLY_RANGE * busy.min()
        return roads, hourly / np.median(hourly[self.hour]) if differ else np.ones(24)

    def _add_paths(self, roads: Roads) -> None:
        from scipy.sparse import csr_array

        trip, toward, begin, stop = roads._pieces(self.starts, self.ends)
        shares = np.abs(stop - begin) * np.maximum(self.ratio.ravel()[toward], 1)
        self.paths.append(csr_array((shares, (trip, toward // 2)), (len(self.starts), len(self.free_s))))

    def _others(self, others: Floats) -> tuple[float, float, Floats]:
        delay_s, stop_s = np.exp(others[:2].clip(-9, 4)) * (FIRST_DELAY_S, FIRST_STOP_S)
        return float(delay_s), float(stop_s), np.exp(HOUR_SIZE * others[2:].clip(-9, 9))

    def _factors(self, log_factors: Floats) -> Floats:
        return self.scale * np.exp(np.clip(log_factors, -np.log(MOST_FACTOR), np.log(MOST_FACTOR)))

    def _improve(self, weights: Floats, others: Floats) -> None:
        """Change the weights in place. Only the links on some path, and the weights that those have, take part."""
        from scipy.optimize import minimize
        from scipy.sparse import vstack

        paths = vstack(self.paths, format="csr")
        used = np.flatnonzero(paths.sum(axis=0))
        paths, features, free_s = paths[:, used], self._features(used), self.free_s[used]
        active = np.flatnonzero(abs(features).sum(axis=0))
        features, trips = features[:, active], np.arange(len(self.starts))
        # L-BFGS converges sooner if a weight that many trips depend on takes smaller steps.
        share_of_trip = (self.paths[-1][:, used] * free_s).tocsr()
        share_of_trip = share_of_trip * (1 / np.maximum(share_of_trip.sum(axis=1), 1.0))[:, None]
        touched = (share_of_trip.tocsr() @ features).power(2).sum(axis=0)
        by_hour = HOUR_SIZE**2 * np.bincount(self.hour, minlength=24)
        step = (1 + 3 * np.concatenate([touched, [0.03 * len(trips)] * 2, by_hour])) ** -0.5

        def loss(steps: Floats) -> tuple[float, Floats]:
            values = steps * step
            delay_s, stop_s, hourly = self._others(values[len(active) :])
            log_factors = features @ values[: len(active)]
            factors = self._factors(log_factors) * self.is_free[used]
            link_s = (free_s + delay_s) * factors
            path_s = (paths @ (link_s + free_s * ~self.is_free[used])).reshape(-1, len(trips))
            best = path_s.argmin(axis=0)
            total_s = path_s[best, trips] + self.off_road_s + 2 * stop_s
            miss = np.log(total_s * hourly[self.hour]) - self.log_seconds
            error = np.sqrt(miss**2 + SOFTNESS**2)

            by_total, by_path = miss / error / total_s, np.zeros(path_s.shape)
            by_path[best, trips] = by_total
            by_link = paths.T @ by_path.ravel()
            by_weights = features.T @ (by_link * link_s * (np.abs(log_factors) < np.log(MOST_FACTOR)))
            by_others = [delay_s * by_link @ factors, 2 * stop_s * by_total.sum()]
            by_hours = HOUR_SIZE * np.bincount(self.hour, miss / error, 24)
            gradient = np.concatenate([by_weights, by_others, by_hours]) + RIDGE * values
            return error.sum() + RIDGE * (values @ values) / 2, gradient * step

        first = np.append(weights[active], others) / step
        found = minimize(loss, first, jac=True, method="L-BFGS-B", options={"maxfun": EVALUATIONS}).x * step
        weights[active], others[:] = found[: len(active)], found[len(active) :]
