"""A street network, whose tables all the days of a city share."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env.problem.arrays import FloatArray
from darp_env.problem.day import Locations

_TARGETS_AT_ONCE = 8  # The processor's cache holds this many columns of a large table.


@dataclass(frozen=True, eq=False)
class Streets:
    """The junctions of a city, and the quickest ways between them.

    The fields are those of a `Day`. They have the types and the order in memory that the engine
    reads, so that no episode has to copy them.
    """

    locations: Locations
    travel: FloatArray  # minutes, as (from, to), in C order
    next_junction: NDArray[np.int16]  # as (from, to), in Fortran order

    @functools.cached_property
    def longest_trip(self) -> float:
        """The most minutes between two junctions."""
        return float(self.travel.max())

    @classmethod
    def of_seconds(
        cls, locations: Locations, seconds: NDArray[Any], next_junction: NDArray[Any]
    ) -> "Streets":
        """Make the streets from a table of whole seconds, in which the legs of a way add up."""
        travel = np.divide(seconds, 60, dtype=np.float64, order="C")
        return cls(locations, travel, np.asfortranarray(next_junction, np.int16))


def find_circle(next_junction: NDArray[Any]) -> tuple[int, int] | None:
    """Find an origin from which following the table never leads to some destination.

    Return the two, or None if every way arrives. Each entry of the table must be a junction's
    position. Each round doubles the number of steps that were followed, so a few rounds cover the
    longest way.
    """
    count = len(next_junction)
    for first in range(0, count, _TARGETS_AT_ONCE):
        targets = np.arange(first, min(first + _TARGETS_AT_ONCE, count))
        # Each target has a row of `reached`, whose entries are positions in all those rows.
        offsets = count * np.arange(len(targets))
        reached = np.add(next_junction[:, targets].T, offsets[:, None], order="C", dtype=np.intp)
        arrived = (offsets + targets)[:, None]
        reached[range(len(targets)), targets] = arrived[:, 0]
        for _ in range(count.bit_length()):
            reached = reached.take(reached)
            if (reached == arrived).all():
                break
        else:
            row, origin = np.argwhere(reached != arrived)[0].tolist()
            return origin, first + row
    return None
