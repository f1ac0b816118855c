"""Views of the known part of a table, through which the unknown rest cannot be reached."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env.problem.arrays import FloatArray


class _Memory:
    """This object lends an array's memory to numpy, and keeps the array under a private name."""

    __slots__ = ("__array_struct__", "_array")

    def __init__(self, array: NDArray[Any]) -> None:
        self._array, self.__array_struct__ = array, array.__array_struct__


def sealed(part: NDArray[Any]) -> NDArray[Any]:
    """Return a read-only view of `part`, without copying it.

    The `base` of an ordinary slice is the whole table, with the rows that are not yet known. The
    `base` of this view is no larger than the view.
    """
    # Records pass as plain bytes, since numpy takes long to describe their fields.
    plain = part.view(f"V{part.itemsize}") if part.dtype.names else part.view()
    plain.setflags(write=False)
    view: NDArray[Any] = np.asarray(_Memory(plain)).view(part.dtype)
    return view


class KnownTravel:
    """The travel times between the known locations, in a matrix of their own.

    The day's matrix also has the locations of later calls, and even the distance between its rows
    in memory tells how many those are. This matrix is made only once somebody asks for it, and
    then takes in each location as it becomes known. A copy or a pickle of it begins empty.
    """

    def __init__(self) -> None:
        self._matrix, self._num_copied = np.zeros((0, 0)), 0

    def __reduce__(self) -> tuple[Any, ...]:
        return KnownTravel, ()

    def padded(self, travel: FloatArray, num_known: int) -> FloatArray:
        """Return a matrix that begins with the known locations of `travel`, and has zeros behind.

        Where every location is known from the start, as on a street network, that is `travel`.
        """
        old, known = self._num_copied, slice(num_known)
        if num_known == len(travel) and not old:
            return travel
        if num_known > len(self._matrix):
            size = max(num_known, 3 * len(self._matrix) // 2)
            larger = np.zeros((size, size))
            larger[:old, :old] = self._matrix[:old, :old]
            self._matrix = larger
        if num_known > old:
            new = slice(old, num_known)
            self._matrix[new, known] = travel[new, known]
            self._matrix[:old, new] = travel[:old, new]
            self._num_copied = num_known
        return self._matrix

    def view(self, travel: FloatArray, num_known: int) -> FloatArray:
        """Return the read-only minutes between the first `num_known` locations of `travel`."""
        return sealed(self.padded(travel, num_known)[:num_known, :num_known])
