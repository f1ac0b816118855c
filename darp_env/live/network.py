"""The travel times of a live day, which takes in new locations.

The engine numbers locations in the order in which calls mention them, as `NumberedDay` does. So the
matrix is kept in that order, with the locations that nothing has mentioned yet at its end. A
location's *row* is its position among the day's locations, and its *number* is that in the matrix.
"""

from collections.abc import Iterable

import numpy as np

from darp_env.problem.arrays import FloatArray, IntArray


class Network:
    """A matrix of minutes that has room to grow, and the order of its locations."""

    def __init__(self, travel: FloatArray, first_rows: IntArray) -> None:
        """Order the matrix so that the locations in `first_rows` are the first known ones."""
        self.size, self.num_known = len(travel), len(first_rows)
        self.rows = np.append(first_rows, np.setdiff1d(np.arange(self.size), first_rows))
        self.numbers = np.argsort(self.rows)
        self.minutes = travel[np.ix_(self.rows, self.rows)]

    def between(self, rows: IntArray) -> FloatArray:
        """Copy the minutes between the locations in `rows`."""
        return self.minutes[np.ix_(self.numbers[rows], self.numbers[rows])]

    def mention(self, rows: Iterable[int]) -> None:
        """Make locations known, in this order."""
        for row in rows:
            if self.numbers[row] >= self.num_known:
                self._swap(int(self.numbers[row]), self.num_known)
                self.num_known += 1

    def add(self, minutes_to: FloatArray, minutes_from: FloatArray) -> None:
        """Add a location, given its minutes to and from each of the others, by their rows."""
        new = self.size
        if new == len(self.minutes):
            self.minutes = np.pad(self.minutes, (0, max(new // 4, 16)))
        self.minutes[new, :new] = minutes_to[self.rows]
        self.minutes[:new, new] = minutes_from[self.rows]
        self.minutes[new, new] = 0.0
        self.rows, self.numbers = np.append(self.rows, new), np.append(self.numbers, new)
        self.size += 1

    def go_back(self, size: int, num_known: int) -> None:
        """Go back to when the network had `size` locations, of which `num_known` were known."""
        for row in range(size, self.size):
            self._swap(int(self.numbers[row]), row)
        self.rows, self.numbers = self.rows[:size], self.numbers[:size]
        self.size, self.num_known = size, num_known

    def _swap(self, one: int, other: int) -> None:
        pair, swapped = [one, other], [other, one]
        self.minutes[pair] = self.minutes[swapped]
        self.minutes[:, pair] = self.minutes[:, swapped]
        self.rows[pair] = self.rows[swapped]
        self.numbers[self.rows[pair]] = pair
