"""A street network, whose tables all the days of a city share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env.problem.arrays import FloatArray
from darp_env.problem.day import Locations


@dataclass(frozen=True, eq=False)
class Streets:
    """The junctions of a city, and the quickest ways between them.

    The fields are those of a `Day`. They have the types and the order in memory that the engine
    reads, so that no episode has to copy them.
    """

    locations: Locations
    travel: FloatArray  # minutes, as (from, to), in C order
    next_junction: NDArray[np.int16]  # as (from, to), in Fortran order

    @classmethod
    def of_seconds(
        cls, locations: Locations, seconds: NDArray[Any], next_junction: NDArray[Any]
    ) -> "Streets":
        """Make the streets from a table of whole seconds, in which the legs of a way add up."""
        travel = np.divide(seconds, 60, dtype=np.float64, order="C")
        return cls(locations, travel, np.asfortranarray(next_junction, np.int16))
