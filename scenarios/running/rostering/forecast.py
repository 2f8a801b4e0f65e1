"""A guess at how other rosters would do, and the programs that find the cheapest by that guess.

In a queue with s servers, the share of the customers who wait long falls by a like factor for every √s more of them
(Halfin and Whitt, 1981). So one simulated roster, and when its riders fared badly, says much about its neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from ridelab.scenarios.running.rostering.choices import Choices
from ridelab.simulator.support.jit import Floats, Ints

STEEPNESS = 1.1  # of that fall, as the log of the factor
TANGENTS = np.array([-1.5, -1.0, -0.6, -0.3, 0.0, 0.3, 0.6, 1.0, 1.6, 2.5])  # at which the program knows the curve
FURTHEST_CUT = 0.8  # a slot loses at most so many times √s in one step, or else one vehicle
# There is no limit on time, so that any machine gives the same answer.
_OPTIONS = {"output_flag": False, "mip_max_nodes": 30, "mip_rel_gap": 0.003, "mip_pscost_minreliable": 0}


class Forecast(NamedTuple):
    """Made from one simulated roster. A *cell* is one class of riders in one slot.

    A target's *strain* is how badly the riders fare, over what the target allows. At 1 it is just met.
    """

    counts: Ints
    gain: Floats  # for each cell, how many times √s one more of each choice adds to its vehicles
    strains: Floats  # for each target and group, the part of its strain that lies in each cell

    def worst_strain(self, rosters: Ints) -> Floats:
        """For some rosters, one in each row."""
        return (np.exp(-STEEPNESS * (rosters - self.counts) @ self.gain.T) @ self.strains.T).max(axis=1)


class Program:
    """Integer programs over the choices, for HiGHS. In each, every request has a fitting vehicle on duty."""

    def __init__(self, choices: Choices, most: int) -> None:
        self._choices, self._most, self._at_once = choices, most, choices.at_once()

    def allows(self, rosters: Ints) -> np.ndarray:
        is_covered = (rosters @ self._choices.musts.T >= 1).all(axis=1)
        return is_covered & (rosters >= 0).all(axis=1) & ((rosters @ self._at_once.T).max(axis=1) <= self._most)

    def cover(self, cost: Floats, supply: Floats, wanted: Floats) -> Ints | None:
        """The cheapest roster that has the wanted vehicles in each cell."""
        return self._solve(cost, [(supply, wanted, np.inf)])

    def improve(self, cost: Floats, forecast: Forecast, aim: float, most_cost: float) -> Ints | None:
        """The cheapest roster whose worst strain would be `aim`, or else the one that comes nearest to that.

        Its variables are the counts; each cell's vehicles, in square roots; the factor on each cell's strain; the worst
        strain; and its excess over the aim.
        """
        (groups, cells), now = forecast.strains.shape, forecast.gain @ forecast.counts
        each = np.eye(cells)

        def row(height: int, *parts: Any) -> Floats:
            widths = len(cost), cells, cells, 1, 1
            return np.hstack(
                [np.broadcast_to(part, (height, width)) for part, width in zip(parts, widths, strict=True)]
            )

        rows: list[tuple] = [
            (row(cells, forecast.gain, -each, 0, 0, 0), 0, 0),
            (row(cells, 0, each, 0, 0, 0), now - np.maximum(FURTHEST_CUT, 1.01 * forecast.gain.max(axis=1)), np.inf),
            (row(groups, 0, 0, forecast.strains, -1, 0), -np.inf, 0),
            (row(1, 0, 0, 0, 1, -1), -np.inf, aim),
            (row(1, cost, 0, 0, 0, 0), -np.inf, most_cost),
        ]
        for change in TANGENTS:
            factor = np.exp(-STEEPNESS * change)
            least = factor * (1 + STEEPNESS * (change + now))
            rows.append((row(cells, 0, STEEPNESS * factor * each, each, 0, 0), least, np.inf))
        return self._solve(row(1, cost, 0, 0, 0.2 * cost.min(), 3 * cost @ forecast.counts)[0], rows)

    def _solve(self, objective: Floats, rows: list[tuple]) -> Ints | None:
        """`rows` are matrices with their least and most. One that is too narrow has zeros for the last variables."""
        import highspy
        from scipy import sparse

        highs, count, size = highspy.Highs(), len(self._choices.cost), len(objective)
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        highs.addVars(size, np.zeros(size), np.full(size, np.inf))
        highs.changeColsCost(size, np.arange(size, dtype=np.int32), objective)
        highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.ones(count, np.uint8))
        for matrix, *ends in [*rows, (self._choices.musts, 1, np.inf), (self._at_once, 0, self._most)]:
            matrix = sparse.csr_array(matrix, dtype=float)
            least, most = (np.full(matrix.shape[0], end, float) for end in ends)
            highs.addRows(len(least), least, most, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.round(highs.getSolution().col_value[:count]).astype(np.int64)
