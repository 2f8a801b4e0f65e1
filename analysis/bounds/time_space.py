"""The time-space network on which `network.py` finds its bound.

A *row* is what a vehicle can come from: the rows are the requests, and then the groups of like vehicles, which share
a start and a ready time. An *arc* is an empty drive from the end of a row to the origin of a request. There are too
many arcs to try them all often, so a short list of them is kept, and mended as the prices change.
"""

import numpy as np

from ridelab.analysis.bounds.passes import NEVER, NONE, Arcs, Clusters, Findings, Grid, exact_pass, soft_pass
from ridelab.policies import Problem
from ridelab.policies.planning.problem import Routes
from ridelab.simulator import RequestIndex
from ridelab.simulator.support.jit import Floats, Ints

NEAR_REQUESTS = 10  # the first list has this many arcs from other requests into each request, and as many out of it
NEAR_VEHICLES = 3  # and this many from vehicles
MOST_NEW_ARCS = 10  # out of one row, each time that the list is mended
UNUSED_FLOW = 3e-4  # an arc that carries no more vehicles than this is taken off the list
FLOAT32_MARGIN = 1e-6  # a least drive is lowered by this share, so that storing it cannot round it up


class Network:
    """The arcs of a problem, and the least costs of routes along them.

    Args:
        problem: The vehicles and the requests.
        earliest_s: Each request's earliest pickup.
        routes: A good plan. Its arcs are always listed, so the listed arcs can serve every request.
    """

    def __init__(self, problem: Problem, earliest_s: Floats, routes: Routes) -> None:
        self.problem = problem
        self.earliest_s = earliest_s
        self.routes = routes

        vehicles = np.column_stack([problem.start, problem.ready_s])
        groups, group_of_vehicle, group_size = np.unique(vehicles, axis=0, return_inverse=True, return_counts=True)
        group_start = groups[:, :-1]
        self.group_ready_s = groups[:, -1].copy()
        self.group_size = group_size.astype(float)
        self.row_of_vehicle = problem.requests + group_of_vehicle.ravel()
        self.end_place = np.vstack([problem.destination, group_start])  # of each row

        # For each request, in the plan
        self.planned_completion_s = problem.completion_s(routes)
        self.planned_predecessor = self._predecessor_rows(routes)
        self.planned_approach_s = problem.travel.time(self.end_place[self.planned_predecessor], problem.origin)
        self.job_s = problem.ride_s + self.planned_approach_s.mean()  # about how long it keeps a vehicle busy

        origins = RequestIndex(problem.travel, problem.origin)
        nearest_count = min(NEAR_REQUESTS, problem.requests)
        self._next_requests, self._next_drive_s = origins.best(problem.destination, nearest_count)
        self._clusters = _cluster_origins(problem, self.end_place)
        self._options = np.zeros(problem.requests)  # the passes' working space
        self.list_arcs(self._short_arcs())

    def _predecessor_rows(self, routes: Routes) -> Ints:
        predecessor = np.zeros(self.problem.requests, np.int64)
        for vehicle_row, route in zip(self.row_of_vehicle, routes, strict=True):
            predecessor[route] = [int(vehicle_row), *route][:-1]
        return predecessor

    def _arc_ids(self, rows: Ints, requests: Ints) -> Ints:
        """One number for each arc. Sorting the numbers sorts the arcs by row."""
        return rows * self.problem.requests + requests

    def _short_arcs(self) -> Ints:
        """The ids of the arcs between each request and its near neighbours."""
        problem = self.problem
        requests = np.arange(problem.requests)
        near_requests, _ = problem.travel.nearest(problem.destination, problem.origin, NEAR_REQUESTS)
        near_vehicles, _ = problem.soonest(requests, NEAR_VEHICLES)
        near_rows = np.hstack([near_requests, self.row_of_vehicle[near_vehicles]])
        inward = self._arc_ids(near_rows, requests[:, None])
        outward = self._arc_ids(requests[:, None], self._next_requests)
        return np.append(inward, outward)

    def list_arcs(self, ids: Ints) -> None:
        """Make these arcs and the plan's the listed ones."""
        count = self.problem.requests
        ids = np.union1d(self._arc_ids(self.planned_predecessor, np.arange(count)), ids)
        is_loop = ids // count == ids % count
        self._listed_ids = ids[~is_loop]
        row, head = np.divmod(self._listed_ids, count)
        self._arcs = Arcs(
            first=np.searchsorted(row, np.arange(len(self.end_place) + 1)),
            head=head.astype(np.int32),
            drive_s=self.problem.travel.time(self.end_place[row], self.problem.origin[head]),
            flow=np.zeros(len(head)),
        )

    def mend_list(self, grid: Grid, price: Floats) -> None:
        """Drop the arcs between requests that the last soft pass hardly used, and add those that best routes take."""
        leaves_a_start = self._listed_ids // self.problem.requests >= self.problem.requests
        kept = self._listed_ids[(self._arcs.flow > UNUSED_FLOW) | leaves_a_start]
        _, missed = self.exact_cost(grid, price)
        self.list_arcs(np.append(kept, missed))

    def least_time_to_next_pickup_s(self) -> Floats:
        """For each request, the least time from its pickup to that of another."""
        is_itself = self._next_requests == np.arange(self.problem.requests)[:, None]
        return self.problem.ride_s + np.where(is_itself, np.inf, self._next_drive_s).min(axis=1)

    def grid(self, step_s: float, until_s: float, rounding_bias: float = 0.0) -> Grid:
        """Fresh states, for pickups up to `until_s`."""
        first_step = (self.earliest_s / step_s).astype(np.int64)
        last_step = max(int(until_s / step_s), first_step.max())
        shape = (last_step + 2, self.problem.requests)  # with a final step for arrivals that are too late
        return Grid(
            step_s=step_s,
            rounding_bias=rounding_bias,
            earliest_s=self.earliest_s,
            ride_s=self.problem.ride_s,
            first_step=first_step,
            last_step=first_step,  # each pass sets it from its prices
            ready_s=self.group_ready_s,
            group_size=self.group_size,
            value=np.full(shape, NEVER),
            flow=np.zeros(shape, np.float32),
        )

    def soft_cost(self, grid: Grid, price: Floats, smoothing_s: float) -> tuple[float, Floats]:
        """The vehicles' cost when they spread over all good listed routes, and how often each request is served."""
        times_served = np.zeros(self.problem.requests)
        self._arcs.flow[:] = 0
        grid = _ending_by(grid, price + 4 * smoothing_s)  # a later end would get a weight below exp(-4), or 2%
        cost = soft_pass(grid, self._arcs, price, smoothing_s, self._options, times_served)
        return cost, times_served

    def exact_cost(self, grid: Grid, price: Floats) -> tuple[float, Ints]:
        """The cost of the vehicles' best routes over all arcs, and the ids of the main arcs that the list lacks."""
        rows = len(self.end_place)
        found = Findings(
            cluster_value=np.full((len(grid.value), len(self._clusters.first) - 1), NEVER),
            missed=np.full((rows, MOST_NEW_ARCS), NONE, np.int64),
            missed_flow=np.zeros((rows, MOST_NEW_ARCS)),
        )
        # By the triangle inequality, a best route skips a request that would end later than its price.
        cost = exact_pass(_ending_by(grid, price), self._arcs, self._clusters, found, price, self._options)
        missed_ids = self._arc_ids(np.arange(rows)[:, None], found.missed)
        return cost, missed_ids[found.missed != NONE]


def _ending_by(grid: Grid, latest_end_s: Floats) -> Grid:
    """The grid without the states in which a request would end after its latest end."""
    last_step = ((latest_end_s - grid.ride_s) / grid.step_s).astype(np.int64)
    return grid._replace(last_step=np.clip(last_step, grid.first_step, len(grid.value) - 2))


def _cluster_origins(problem: Problem, end_place: Floats) -> Clusters:
    # A state tests every cluster and then the members of a few, so a size near the square root is quickest.
    largest = max(12, np.sqrt(problem.requests) / 2.5)
    clusters = problem.travel.clusters(problem.origin, largest)
    least_drive_s = np.empty((len(end_place), len(clusters)), np.float32)
    for i, members in enumerate(clusters):
        drive_s = problem.travel.matrix(end_place, problem.origin[members])
        least_drive_s[:, i] = drive_s.min(axis=1) * (1 - FLOAT32_MARGIN)
    return Clusters(
        metric=problem.travel.metric,
        end_place=end_place,
        origin=problem.origin,
        first=np.cumsum([0, *map(len, clusters)]),
        members=np.concatenate(clusters),
        least_drive_s=least_drive_s,
    )
