"""A problem as the potential sees it: jobs and vehicles on a plane, between which no drive beats a known speed."""

from typing import NamedTuple

import numpy as np

from ridelab.policies import Problem
from ridelab.simulator.drives.places import ACCESS, UV
from ridelab.simulator.support.jit import Floats

CORE_SHARE = 0.8  # of the points, by which the plane is turned
JOBS_AFTER_BACKLOG = 2.4  # a potential lasts for this many mean jobs after the work could be done


class Jobs(NamedTuple):
    """A job is a ride, with the time that it takes to enter its origin and to leave its destination.

    Times count from the first moment at which anything can happen.
    """

    origin: Floats
    destination: Floats
    start_s: Floats  # at the earliest
    length_s: Floats
    vehicle: Floats  # where each starts
    ready_s: Floats
    zero_s: float  # that first moment, on the problem's clock
    speed: float  # as in `Travel.top_speeds`
    roads: Floats

    @property
    def span_s(self) -> float:
        """For how long vehicles may be scarce."""
        order = np.argsort(self.start_s)
        work_to_come_s = self.length_s[order][::-1].cumsum()[::-1]  # of each job and all later ones
        all_done_s = (np.maximum(self.start_s[order], self.ready_s.min()) + work_to_come_s / len(self.vehicle)).max()
        return float(max(all_done_s + JOBS_AFTER_BACKLOG * self.length_s.mean(), 1.0))


def jobs_of(problem: Problem, earliest_s: Floats, speed: float, roads: Floats) -> Jobs:
    """The jobs of a problem whose drives keep to these `top_speeds`."""
    enter_s, leave_s = _access_s(problem)
    leave_s, vehicle_leave_s = np.split(leave_s, [problem.requests])
    start_s, ready_s = earliest_s - enter_s, problem.ready_s + vehicle_leave_s
    zero_s = float(min(start_s.min(), ready_s.min()))

    points = [places[:, UV] for places in (problem.origin, problem.destination, problem.start)]
    middle, turn = _frame(np.vstack(points[:2]))
    if speed == np.inf:  # then places mean nothing, and all are taken to one point
        turn, speed = np.zeros((2, 2)), 0.0
    origin, destination, vehicle, tails, heads = ((uv - middle) @ turn for uv in (*points, roads[:, :2], roads[:, 2:4]))
    roads = np.column_stack([tails, heads, roads[:, 4]])
    length_s = enter_s + problem.ride_s + leave_s
    return Jobs(origin, destination, start_s - zero_s, length_s, vehicle, ready_s - zero_s, zero_s, speed, roads)


def _access_s(problem: Problem) -> tuple[Floats, Floats]:
    """The time that any empty drive spends entering each origin, and leaving each destination and each start.

    There is none where an origin is the very place of another's end, since a vehicle need not drive between those.
    """
    ends = np.vstack([problem.destination, problem.start])
    if not (problem.origin[:, ACCESS].any() or ends[:, ACCESS].any()):
        return np.zeros(problem.requests), np.zeros(len(ends))
    _, place = np.unique(np.vstack([problem.origin, ends]) + 0.0, axis=0, return_inverse=True)
    of_origin, of_end = np.split(place.ravel(), [problem.requests])
    slowness = problem.travel.metric.slowness
    enter_s = np.where(np.isin(of_origin, of_end), 0.0, problem.origin[:, ACCESS] * slowness)
    return enter_s, np.where(np.isin(of_end, of_origin), 0.0, ends[:, ACCESS] * slowness)


def _frame(points: Floats) -> tuple[Floats, Floats]:
    """The middle of some points, and a turn that lays their long side along an axis. A grid then fits them better."""
    middle = np.median(points, axis=0)
    distance_m = np.hypot(*(points - middle).T)
    core = points[distance_m <= np.quantile(distance_m, CORE_SHARE)] - middle
    return middle, np.linalg.eigh(core.T @ core)[1]
