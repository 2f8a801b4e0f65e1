"""The search for a good potential: from a coarse grid to a fine one, with less and less smoothing.

The bound is concave in the potential's values. The rule that they must keep is a penalty, whose multipliers are flows
of empty vehicles (an augmented Lagrangian). Its weight grows as the search goes on, so that little is left to mend.
The numbers here change how tight and how quick the bound is, and never its truth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ridelab.analysis.bounds.potential import passes
from ridelab.analysis.bounds.potential.grid import ZERO_COLUMNS, Grid, along_axes
from ridelab.analysis.bounds.potential.jobs import Jobs
from ridelab.analysis.bounds.potential.layout import Layout
from ridelab.simulator.support.jit import Floats

MOST_JOBS = 40_000  # of more, the search uses a sample
JOBS_PER_NODE = 7  # on the finest grid, in a span of the usual number of steps
USUAL_STEPS, MOST_STEPS = 30, 240
STEP_JOBS = 0.27  # the length of a step, in mean jobs
EVALUATIONS_PER_ROUND = 10
MEMORY = 6  # the past steps from which L-BFGS judges the curvature
CORNERS = 8  # of a cell in one step


class Stage(NamedTuple):
    """Some rounds on one grid. Each ends with new multipliers. A pair holds the first and the last round's value."""

    nodes: float  # as a share of the finest grid's
    rounds: int
    smoothing: tuple[float, float]  # in mean jobs
    weight: tuple[float, float]


QUICK = (Stage(0.06, 5, (0.05, 0.04), (3, 3)), Stage(0.25, 11, (0.02, 0.02), (8, 60)))
THOROUGH = (
    Stage(0.06, 5, (0.05, 0.03), (3, 3)),
    Stage(0.25, 8, (0.02, 0.012), (4, 10)),
    Stage(1.0, 50, (0.012, 0.005), (8, 3000)),
)


class Potential(NamedTuple):
    layout: Layout  # of all the jobs
    values: Floats  # which may break the rule a little


def search(jobs: Jobs, stages: tuple[Stage, ...]) -> Potential:
    """It ends early if a stage finds no delay to prove, since later ones would only find less."""
    count, span_s = len(jobs.origin), jobs.span_s
    job_s = max(float(jobs.length_s.mean()), span_s / MOST_STEPS)
    steps = int(np.clip(span_s / (STEP_JOBS * job_s), USUAL_STEPS / 2, MOST_STEPS))
    sample = np.random.default_rng(0).permutation(count)[:MOST_JOBS]
    finest = len(sample) / JOBS_PER_NODE * USUAL_STEPS / max(steps, USUAL_STEPS)
    points = np.vstack([jobs.origin, jobs.destination, jobs.vehicle])

    grid = Grid.around(points, 4, steps, span_s)
    values = np.zeros(grid.shape)
    with threadpool_limits(1):  # threads would gain nothing on these small matrices, and change the last digits
        for number, stage in enumerate(stages):
            coarser, grid = grid, Grid.around(points, max(int(stage.nodes * finest), 4), steps, span_s)
            layout = Layout(jobs, grid, sample)
            values = _improved(layout, grid.resampled(values, coarser), stage, job_s)
            if number and layout.bound_s(values) <= 0:
                break
    return Potential(Layout(jobs, grid), values)


def _improved(layout: Layout, values: Floats, stage: Stage, job_s: float) -> Floats:
    grid = layout.grid
    basis = _Basis(layout)
    # A weight of 1 lets a wrong slope of 1 draw as many vehicles to a corner as are there on average.
    unit = len(layout.jobs.vehicle) / (len(grid.u) * len(grid.v) * CORNERS * grid.step_s)
    flows = np.zeros((*layout.cells_u.shape, CORNERS, 3, grid.steps))  # each divided by the weight
    new_flows = np.zeros(flows.shape)

    def loss_and_gradient(position: Floats) -> tuple[float, Floats]:
        values = basis.values_at(position)
        bound_s, gradient = layout.bound_and_gradient(values, smoothing_s)
        rule_gradient = np.zeros(values.shape)
        penalty = passes.penalty(values, layout.cells_u, layout.cells_v, flows, new_flows, rule_gradient)
        return penalty - bound_s / weight, basis.gradient_from(rule_gradient - gradient / weight)

    descent = _Descent(basis.position_of(values))
    weight = unit * stage.weight[0]
    first, last = zip(stage.smoothing, stage.weight, strict=True)
    for smoothing, next_weight in np.geomspace(first, last, stage.rounds):
        np.multiply(new_flows, weight / (unit * next_weight), out=flows)
        smoothing_s, weight = smoothing * job_s, unit * next_weight
        descent.take_steps(loss_and_gradient, EVALUATIONS_PER_ROUND)
    return basis.values_at(descent.position)


class _Basis:
    """Coordinates in which the penalty curves about equally in every direction, so that L-BFGS needs few steps.

    It acts much like a Laplacian over space and time. On a grid, that has the products of each axis's own eigenvectors.
    """

    def __init__(self, layout: Layout) -> None:
        steps = layout.grid.steps
        curve_u, along_u = np.linalg.eigh(_laplacian((layout.cells_u**2).mean(axis=1) / 2))
        curve_v, along_v = np.linalg.eigh(_laplacian((layout.cells_v**2).mean(axis=0) / 2))
        curve_t, along_t = np.linalg.eigh(_laplacian(np.ones(steps))[:-1, :-1])  # the last value stays 0
        self._vectors = along_u, along_v, np.vstack([along_t, np.zeros((ZERO_COLUMNS, steps))])
        curvature = curve_u.clip(min=0)[:, None, None] + curve_v.clip(min=0)[:, None] + curve_t
        self._scale = (CORNERS * curvature) ** -0.5

    def values_at(self, position: Floats) -> Floats:
        return along_axes(position.reshape(self._scale.shape) * self._scale, *self._vectors)

    def position_of(self, values: Floats) -> Floats:
        return (self._projected(values) / self._scale).ravel()

    def gradient_from(self, by_value: Floats) -> Floats:
        return (self._projected(by_value) * self._scale).ravel()

    def _projected(self, array: Floats) -> Floats:
        return along_axes(array, *(vectors.T for vectors in self._vectors))


def _laplacian(weights: Floats) -> Floats:
    differences = np.diff(np.eye(len(weights) + 1), axis=0)
    return differences.T @ (weights[:, None] * differences)


class _Descent:
    """L-BFGS (Nocedal, 1980). Unlike SciPy's, it keeps what it has learnt when the loss changes between rounds."""

    def __init__(self, position: Floats) -> None:
        self.position = position
        self._past: list[tuple[Floats, Floats, float]] = []  # a step, the gradient's change over it, and their product

    def take_steps(self, loss_and_gradient: Callable[[Floats], tuple[float, Floats]], evaluations: int) -> None:
        loss, gradient = loss_and_gradient(self.position)
        step = self._direction(gradient)
        for _ in range(evaluations - 1):
            new_loss, new_gradient = loss_and_gradient(self.position + step)
            if not new_loss <= loss + 1e-4 * (gradient @ step):  # it went too far
                step = 0.3 * step
                continue
            change = new_gradient - gradient
            if step @ change > 1e-12 * (change @ change) > 0:
                self._past = [*self._past[1 - MEMORY :], (step, change, float(step @ change))]
            self.position = self.position + step
            loss, gradient = new_loss, new_gradient
            step = self._direction(gradient)
        if not new_loss <= loss + abs(loss):  # the next round's multipliers must not come from so wild a trial
            loss_and_gradient(self.position)

    def _direction(self, gradient: Floats) -> Floats:
        direction = -gradient
        shares = []
        for step, change, product in reversed(self._past):
            shares.append(step @ direction / product)
            direction -= shares[-1] * change
        if self._past:
            _, change, product = self._past[-1]
            direction *= product / (change @ change)
        for (step, change, product), share in zip(self._past, reversed(shares), strict=True):
            direction += (share - change @ direction / product) * step
        return direction
