"""Finding and checking the numba types of the values that Python gives to kernels."""

from collections.abc import Hashable, Sequence
from typing import Any

import numba
import numpy as np
from numba import types

_NUMBERS = (types.Boolean, types.Number)
_TYPES: dict[Hashable, Any] = {}


def type_of(value: Any) -> Any:
    """Return `numba.typeof(value)`. It is slow for records and bundles, so it is cached."""
    if not isinstance(value, np.ndarray | tuple):
        return numba.typeof(value)
    form = form_of(value)
    if form not in _TYPES:
        _TYPES[form] = numba.typeof(value)
    return _TYPES[form]


def form_of(value: Any) -> Any:
    """Describe all that decides a value's numba type. This is much quicker than finding it."""
    if isinstance(value, np.ndarray):
        return type(value), value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple):
        return type(value), *map(form_of, value)
    return numba.typeof(value)


def require_types(name: str, expected: Sequence[Any], values: Sequence[Any]) -> None:
    """Raise `TypeError` unless code that was compiled for `expected` reads `values` rightly."""
    if len(values) != len(expected):
        raise TypeError(f"{name} takes {len(expected)} arguments, but was given {len(values)}")
    for position, (kind, given) in enumerate(zip(expected, map(type_of, values), strict=True), 1):
        if given != kind and not _widens(given, kind):
            raise TypeError(
                f"argument {position} of {name} is {given}, but it was compiled for {kind}"
            )


def _widens(given: Any, kind: Any) -> bool:
    """Say whether a number of the type `given` can safely be converted to the type `kind`."""
    are_numbers = isinstance(given, _NUMBERS) and isinstance(kind, _NUMBERS)
    return are_numbers and bool(np.can_cast(given.name, kind.name))
