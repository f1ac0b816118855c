"""Giving each of some vehicles its own place to wait, with the least total travel.

This is the method of `engine/matching.py` for the case in which every vehicle can take every place,
and costs are whole seconds. A row is a vehicle, and a column is a place. The inner loop then runs
on the processor's vector instructions, which makes it several times faster. At night this is most
of a step's work.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import inlined, vector_kernel
from darp_env.problem.arrays import IntArray

# A column's distance and its position in `order` are packed into one number, the position in the
# lowest bits. One minimum then finds the nearest column, and the first among equals.
_POSITION_BITS = 7
MOST_ROWS = 1 << _POSITION_BITS
_SETTLED, _UNREACHED = 1 << 30, 1 << 22

_Int32s = NDArray[np.int32]


@bundle
class Assignment(NamedTuple):
    """A square table of costs, its solution, and the solver's buffers."""

    costs: NDArray[np.uint16]  # (rows, columns)
    column_of: IntArray  # the column that each row has
    row_of: IntArray  # the row that has each column, or -1
    row_duals: _Int32s
    column_duals: _Int32s
    distances: _Int32s  # each column's distance from the new row, in the search under way
    reached_by: _Int32s  # the row from which that search reached each column
    order: IntArray  # the columns, with the settled ones first
    positions: _Int32s  # each column's position in `order`, or _SETTLED


def empty_assignment(size: int) -> Assignment:
    """Make the buffers for up to `size` rows, which is at most MOST_ROWS."""
    return Assignment(
        costs=np.zeros((size, size), np.uint16),
        column_of=np.zeros(size, np.int64),
        row_of=np.zeros(size, np.int64),
        row_duals=np.zeros(size, np.int32),
        column_duals=np.zeros(size, np.int32),
        distances=np.zeros(size, np.int32),
        reached_by=np.zeros(size, np.int32),
        order=np.zeros(size, np.int64),
        positions=np.zeros(size, np.int32),
    )


@vector_kernel
def assign(problem: Assignment, size: int) -> None:
    """Give each of the first `size` rows a column of its own, at the least total cost.

    Only the first `size` columns are used. The result is in `problem.column_of`.
    """
    for index in range(size):
        problem.row_of[index], problem.row_duals[index], problem.column_duals[index] = -1, 0, 0
    for row in range(size):
        _add_row(problem, size, row)


@inlined
def _add_row(problem: Assignment, size: int, new: int) -> None:
    """Search from the `new` row to a free column, as Dijkstra does, and reassign that path."""
    order, positions, distances = problem.order, problem.positions, problem.distances
    for column in range(size):
        order[column], positions[column], distances[column] = column, column, _UNREACHED
    row, settled, distance, nearest = new, 0, 0, 0
    while row >= 0:
        position = _relax(problem, size, row, distance) & (MOST_ROWS - 1)
        nearest, displaced = order[position], order[settled]
        order[position], positions[displaced] = displaced, position
        order[settled], positions[nearest] = nearest, _SETTLED
        row, distance, settled = problem.row_of[nearest], distances[nearest], settled + 1

    problem.row_duals[new] += distance
    for column in order[: settled - 1]:
        problem.row_duals[problem.row_of[column]] += distance - distances[column]
        problem.column_duals[column] -= distance - distances[column]
    while row != new:
        row = problem.row_of[nearest] = problem.reached_by[nearest]
        nearest, problem.column_of[row] = problem.column_of[row], nearest


@inlined
def _relax(problem: Assignment, size: int, row: int, distance: int) -> np.int32:
    """Shorten the distances that lead through `row`, and return the nearest column's packed key."""
    costs, duals, distances = problem.costs[row], problem.column_duals, problem.distances
    reached_by, positions = problem.reached_by, problem.positions
    start, least = np.int32(distance - problem.row_duals[row]), np.int32(2**31 - 1)
    for column in range(size):
        # Numba would widen every sum to 64 bits, and so halve the columns in an instruction.
        through, old = np.int32(start + costs[column] - duals[column]), distances[column]
        before = reached_by[column]
        reached_by[column] = np.int32(row) if through < old else before
        shortest = distances[column] = min(through, old)
        least = min(least, np.int32((shortest << _POSITION_BITS) + positions[column]))
    return least
