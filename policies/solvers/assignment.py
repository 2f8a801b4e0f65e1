"""Min-cost assignment on sparse candidates, by shortest augmenting paths (the Hungarian method).

Rows join the assignment one at a time. Each finds its cheapest way to a free column by Dijkstra's algorithm, where
taking a column sends that column's owner on to another. The columns' prices keep every step's length from being
negative.

SciPy's sparse solver has no way to leave a row out at a cost, and does not return the prices that the bound needs.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from ridelab.simulator.support.jit import Floats, Ints, Shortcut, kernel, leaf
from ridelab.simulator.support.jit.records import Record, Records

NONE = -1  # no row, or no column


class Column(Record):
    # The assignment so far
    price: float
    owner: int = NONE
    owner_cost: float
    # The shortest path to the column that the present search has found
    distance: float
    via_row: int
    via_cost: float
    # The last new row whose search reached the column, and settled it. So nothing is cleared between searches.
    reached_by: int = NONE
    settled_by: int = NONE


class _Options(NamedTuple):
    """What each row may take. After the real columns, each row has one of its own, which stands for being left out."""

    candidates: Ints
    costs: Floats
    skip_cost: Floats
    real_columns: int


def assign(items: Ints, costs: Floats, skip: Floats | float, columns: int) -> tuple[Ints, Floats]:
    """Give each row one of its candidate columns, or none, at the least total cost. No column is given twice.

    Args:
        items: For each row, its candidate columns, padded with -1.
        costs: The cost of each of those candidates.
        skip: The cost of leaving a row out, for each row or for all. It must be finite.
        columns: The number of columns.

    Returns:
        Each row's column or -1, and each column's dual price.
    """
    options = _Options(
        candidates=np.ascontiguousarray(items, np.int64),
        costs=np.ascontiguousarray(costs, float),
        skip_cost=np.zeros(len(items)) + skip,
        real_columns=int(columns),
    )
    records = Column.array(columns + len(items))
    choice = np.empty(len(items), np.int64)
    _assign_rows(options, records, choice, np.empty(len(items), np.int64))
    return choice, records["price"][:columns].copy()


@Shortcut
@kernel
def _assign_rows(options: _Options, columns: Records[Column], choice: Ints, settled: Ints) -> None:
    for new_row in range(len(choice)):
        choice[new_row] = NONE
        free_column, settled_count = _shortest_path(options, columns, new_row, settled)
        _raise_prices(columns, settled[:settled_count], columns[free_column].distance)
        _augment(columns, choice, free_column)
    for row in range(len(choice)):
        if choice[row] >= options.real_columns:
            choice[row] = NONE


@kernel
def _shortest_path(options: _Options, columns: Records[Column], new_row: int, settled: Ints) -> tuple[int, int]:
    """The free column that is nearest to a new row, and how many nearer ones were written into `settled`."""
    # Entries are (distance, whether it has an owner, column), so that a free column wins a tie.
    heap = [(0.0, False, NONE) for _ in range(0)]  # an empty list, of a type that Numba can tell
    settled_count = 0
    nearest_free = np.inf
    row = new_row
    row_distance = 0.0
    while True:
        for slot in range(options.candidates.shape[1] + 1):
            number, cost = _option(options, row, slot)
            if number < 0:
                continue
            column = columns[number]
            distance = row_distance + cost + column.price
            if distance < nearest_free and _is_shorter(column, distance, new_row):
                column.reached_by = new_row
                column.distance = distance
                column.via_row = row
                column.via_cost = cost
                heappush(heap, (distance, column.owner != NONE, number))
                if column.owner == NONE:
                    nearest_free = distance

        distance, has_owner, number = heappop(heap)
        while columns[number].settled_by == new_row:  # an entry that a shorter path has overtaken
            distance, has_owner, number = heappop(heap)
        if not has_owner:
            return number, settled_count

        column = columns[number]
        column.settled_by = new_row
        settled[settled_count] = number
        settled_count += 1
        row = column.owner
        row_distance = distance - column.owner_cost - column.price


@leaf
def _option(options: _Options, row: int, slot: int) -> tuple[int, float]:
    """A column that a row may take, and its cost. The slot after the last candidate is for being left out."""
    if slot < options.candidates.shape[1]:
        return options.candidates[row, slot], options.costs[row, slot]
    return options.real_columns + row, options.skip_cost[row]


@leaf
def _is_shorter(column: Column, distance: float, new_row: int) -> bool:
    if column.reached_by != new_row:
        return True
    return column.settled_by != new_row and distance < column.distance


@leaf
def _raise_prices(columns: Records[Column], settled: Ints, path_length: float) -> None:
    """Afterwards each row's column is again its cheapest, counting the price."""
    for number in settled:
        columns[number].price += path_length - columns[number].distance


@leaf
def _augment(columns: Records[Column], choice: Ints, free_column: int) -> None:
    """Walk the path backwards. Each row on it takes the column that it reached, and gives up its last one."""
    number = free_column
    while number != NONE:
        column = columns[number]
        row = column.via_row
        column.owner = row
        column.owner_cost = column.via_cost
        given_up = choice[row]
        choice[row] = number
        number = given_up
