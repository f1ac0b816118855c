"""A deep copy of an episode's parts, several times faster than `copy.deepcopy`."""

import copy
from typing import Any

import numpy as np

_IMMUTABLE = frozenset({int, float, bool, str, slice, type(None), np.float64, np.int64})


def copied(value: Any, memo: dict[int, Any]) -> Any:
    """`memo` is as for `copy.deepcopy`: by `id`, the copies so far and what stands in for one."""
    kind: Any = type(value)
    if kind in _IMMUTABLE:
        return value
    if id(value) in memo:
        return memo[id(value)]
    result: Any
    if kind is np.ndarray and value.dtype.names and value.flags.c_contiguous:
        result = np.empty(value.shape, value.dtype)
        result.view(np.uint8)[:] = value.view(np.uint8)  # numpy copies records field by field
    elif kind is np.ndarray:
        result = value.copy()
    elif kind is dict:
        result = {key: copied(item, memo) for key, item in value.items()}
    elif isinstance(value, tuple):
        result = tuple.__new__(kind, [copied(item, memo) for item in value])
    elif kind.__module__.startswith("darp_env.") and kind.__new__ is object.__new__:
        result = memo[id(value)] = object.__new__(kind)
        result.__dict__.update(copied(value.__dict__, memo))
    else:
        result = copy.deepcopy(value, memo)
    memo[id(value)] = result
    return result
