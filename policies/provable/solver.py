"""A thin layer over the LP solver HiGHS."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ridelab.simulator.support.jit import Floats, Ints

Term = tuple[ArrayLike, ArrayLike]  # some variables, and a coefficient for each or for all


class Optimum(NamedTuple):
    cost: float
    values: Floats  # by variable
    duals: Floats  # by row


class Model:
    """A linear program to minimise. It keeps its basis as rows and columns are added, so solving again is quick."""

    def __init__(self) -> None:
        import highspy

        self.highs: Any = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("solver", "simplex")
        self._optimal = highspy.HighsModelStatus.kOptimal

    def add_variables(self, costs: Floats, low: float, high: float) -> Ints:
        """Add a variable for each cost, in no row yet, and return their numbers."""
        first = self.highs.getNumCol()
        count = len(costs)
        no_rows = np.zeros(0, np.int32)
        self.highs.addCols(count, costs, np.full(count, low), np.full(count, high), 0, no_rows, no_rows, np.zeros(0))
        return first + np.arange(count)

    def add_column(self, cost: float, rows: Ints, values: Floats) -> None:
        """Add one variable that is at least 0, with its coefficients in some rows."""
        self.highs.addCol(cost, 0.0, np.inf, len(rows), rows.astype(np.int32), values)

    def add_row(self, *terms: Term, at_least: float = -np.inf, at_most: float = np.inf) -> None:
        """Bound the sum of some terms."""
        columns = np.concatenate([np.ravel(variables) for variables, _ in terms]).astype(np.int32)
        values = np.concatenate([np.full(np.size(variables), weights, float) for variables, weights in terms])
        self.highs.addRow(at_least, at_most, len(columns), columns, values)

    def solve(self) -> Optimum:
        self.highs.run()
        if self.highs.getModelStatus() != self._optimal:  # a warm start can stall numerically
            self.highs.clearSolver()
            self.highs.run()
        if self.highs.getModelStatus() != self._optimal:
            self.highs.clearSolver()
            raise RuntimeError(f"HiGHS could not solve the LP: {self.highs.getModelStatus()}")
        solution = self.highs.getSolution()
        return Optimum(self.highs.getObjectiveValue(), np.array(solution.col_value), np.array(solution.row_dual))
