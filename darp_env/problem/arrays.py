"""The array types used throughout, and the way from other arrays to them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from darp_env.errors import InputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
# A structured array. Its dtype is named where the field or argument is declared.
Records = NDArray[Any]
# One row of a structured array; writing to it writes to the array.
Record = Any


def as_array(name: str, values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """`values` as a plain array of `dtype` in C order, copied only if they are not one."""
    try:
        if np.ma.is_masked(values):
            raise ValueError("some are masked")
        if (given := np.asarray(values)).dtype.kind not in "biufO":
            raise ValueError(f"its type is {given.dtype}")
        with np.errstate(invalid="ignore"):
            array = np.require(given, dtype, ["C", "A"])
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array is not given and array.dtype.kind == "i" and (array != given).any():
        raise InputError(f"{name} must be an array of integers; it has {given[array != given][0]}")
    return array
