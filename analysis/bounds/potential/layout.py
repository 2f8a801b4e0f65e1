"""Jobs on a grid: what a potential's values there are worth."""

import numpy as np

from ridelab.analysis.bounds.potential import passes
from ridelab.analysis.bounds.potential.grid import Grid, Points
from ridelab.analysis.bounds.potential.jobs import Jobs
from ridelab.simulator.support.jit import Floats, Ints


class Layout:
    """Some of the jobs, or all of them, located on a grid.

    Attributes:
        starts: Where and when each job can start.
        ends: Where and when it then ends.
        vehicles: Where and when the vehicles start.
        cells_u: How many times a vehicle could cross each cell along `u` in one step.
        cells_v: The same along `v`.
    """

    def __init__(self, jobs: Jobs, grid: Grid, rows: Ints | None = None) -> None:
        self.jobs = jobs
        self.grid = grid
        self.starts = grid.locate(jobs.origin, jobs.start_s)
        self.ends = grid.locate(jobs.destination, jobs.start_s + jobs.length_s)
        self.vehicles = grid.locate(jobs.vehicle, jobs.ready_s)
        self._jobs_for_each = 1.0
        if rows is not None:
            rows = rows[np.lexsort((self.ends.node[rows], self.starts.node[rows]))]  # which suits the processor's cache
            self.starts = Points._make(column[rows] for column in self.starts)
            self.ends = Points._make(column[rows] for column in self.ends)
            self._jobs_for_each = len(jobs.origin) / len(rows)
        step_m = grid.speeds(jobs.speed, jobs.roads) * grid.step_s
        self.cells_u, self.cells_v = step_m / np.diff(grid.u)[:, None], step_m / np.diff(grid.v)
        self._supply = np.zeros(grid.shape)  # the derivative of the vehicles' value
        passes.spread(by_node(self._supply), len(grid.v), self.vehicles)

    def bound_and_gradient(self, values: Floats, smoothing_s: float) -> tuple[float, Floats]:
        """The total delay that some values would prove if they kept the rule. A gradient needs smoothing."""
        gradient = np.zeros(values.shape)
        paid_s, _ = self._payments(values, smoothing_s, gradient)
        gradient = self._jobs_for_each * gradient - self._supply
        return self._jobs_for_each * paid_s - float(np.vdot(self._supply, values)), gradient

    def bound_s(self, values: Floats) -> float:
        return self.bound_and_gradient(values, 0.0)[0]

    def best_delays_s(self, values: Floats) -> Floats:
        """For each job, the delay at which it pays least."""
        return self._payments(values, 0.0, np.zeros(values.shape))[1]

    def _payments(self, values: Floats, smoothing_s: float, gradient: Floats) -> tuple[float, Floats]:
        grid = self.grid
        delay_s = np.zeros(len(self.starts.node))
        paid_s = passes.payments(
            by_node(values), len(grid.v), grid.step_s, self.starts, self.ends, smoothing_s, by_node(gradient), delay_s
        )
        return paid_s, delay_s

    def shortfalls(self, values: Floats) -> Floats:
        """For each step, by how much more the values must fall in it, so that no drive and no wait raises them.

        Inside a cell, their fall and their slope are weighted means of those at its corners. So the corners decide.
        """
        steps = self.grid.steps
        fall = -np.diff(values, axis=2)[:, :, :steps]
        change_u, change_v = np.diff(values, axis=0), np.diff(values, axis=1)
        worst = np.full(steps, -np.inf)
        for i in slice(None, -1), slice(1, None):
            for j in slice(None, -1), slice(1, None):
                gain = np.hypot(self.cells_u[..., None] * change_u[:, j], self.cells_v[..., None] * change_v[i])
                gain = np.maximum(gain[:, :, :steps], gain[:, :, 1 : steps + 1])
                worst = np.maximum(worst, (gain - fall[i, j]).max(axis=(0, 1)))
        return worst


def by_node(values: Floats) -> Floats:
    """The same numbers with a row for each node, as the passes take them."""
    return values.reshape(-1, values.shape[2])
