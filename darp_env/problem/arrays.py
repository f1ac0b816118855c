"""The array types that the package uses, and the conversion of other arrays to them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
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
_DTYPES: dict[object, np.dtype[Any]] = {
    FloatArray: np.dtype(np.float64),
    IntArray: np.dtype(np.int64),
}


def as_array(name: str, values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """Return `values` as a plain array of `dtype` in C order, copying them only if necessary.

    Raise `InputError`, with `name` in its message, if they are not numbers, or are not whole where
    `dtype` requires it.
    """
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


def ordered_sum(numbers: Iterable[float]) -> float:
    """Add floats from left to right, so that every Python gives the same last digit.

    The builtin `sum` corrects its rounding from Python 3.12 on. That digit can decide a draw or a
    tie, and so a day or a run.
    """
    total = 0.0
    for number in numbers:
        total += number
    return total


class Columns:
    """The base of frozen dataclasses whose columns are converted to their declared types."""

    def __post_init__(self) -> None:
        with suppress(InputError):  # Validation reports the error later, with the table's name.
            convert_columns(self)


def convert_columns(table: Any, prefix: str = "") -> None:
    """Convert the columns of a `Columns` table to their declared types.

    Raise `InputError` if that would change a value.
    """
    for field in fields(table):
        values, dtype = getattr(table, field.name), _DTYPES.get(field.type)
        if dtype is not None and not (type(values) is np.ndarray and values.dtype == dtype):
            object.__setattr__(table, field.name, as_array(prefix + field.name, values, dtype))
        elif field.type == tuple[str, ...] and not isinstance(values, tuple):
            object.__setattr__(table, field.name, tuple(np.asarray(values, object).flat))


@contextmanager
def explaining_memory() -> Iterator[None]:
    """Give a `MemoryError` its likely cause and the remedy."""
    try:
        yield
    except MemoryError as error:
        raise MemoryError(
            "there is not enough memory for this day. An environment holds its travel matrix "
            "up to twice, at 8 bytes for each pair of locations; use a smaller day, or fewer "
            f"environments or jobs at once. {error}".strip()
        ) from error
