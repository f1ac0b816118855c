"""Arrays that come out of a pickle as they went in.

Kernels write to them unchecked. But joblib and Dask may return read-only memory, and
`joblib.dump` makes two arrays of one that two objects share.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Address = tuple[Any, ...]  # the attributes, keys and positions that lead to an array
_SHARING = "_shared_arrays"


def with_buffers(value: Any) -> Any:
    """`value` with each of its arrays in memory that a kernel may write to."""
    return _replaced(value, lambda _, array: _buffer(array), (), set())


def pack(attributes: dict[str, Any]) -> dict[str, Any]:
    """For `__getstate__`: `attributes`, with a note of which writable arrays are one."""
    numbers: dict[int, int] = {}
    sharing: dict[Address, int] = {}

    def note(address: Address, array: Array) -> Array:
        if array.flags.writeable:
            sharing[address] = numbers.setdefault(id(array), len(numbers))
        return array

    _replaced(attributes, note, (), set())
    return attributes | {_SHARING: sharing}


def unpack(packed: dict[str, Any]) -> dict[str, Any]:
    """For `__setstate__`: the attributes, with those arrays writable and shared again."""
    attributes = dict(packed)
    sharing = attributes.pop(_SHARING, {})
    buffers: dict[int, Array] = {}

    def restore(address: Address, array: Array) -> Array:
        if address not in sharing:
            return array
        if sharing[address] not in buffers:
            buffers[sharing[address]] = _buffer(array)
        return buffers[sharing[address]]

    _replaced(attributes, restore, (), set())
    return attributes


def _buffer(array: Array) -> Array:
    """A writable memory map is copied too, or a step would change its file."""
    mapped = isinstance(array, np.memmap)
    if array.flags.behaved and array.dtype.isnative and not mapped:
        return array
    return np.array(array, array.dtype.newbyteorder("="))


def _replaced(
    value: Any, replace: Callable[[Address, Array], Array], address: Address, seen: set[int]
) -> Any:
    """Tuples are rebuilt; lists, dicts and darp-env's own objects are changed in place."""
    if isinstance(value, np.ndarray):
        return replace(address, value)
    if isinstance(value, tuple):
        if set(map(type, value)) <= {str}:  # a long column of ids
            return value
        items = [_replaced(item, replace, (*address, i), seen) for i, item in enumerate(value)]
        same = all(new is old for new, old in zip(items, value, strict=True))
        return value if same else tuple.__new__(type(value), items)
    ours = type(value).__module__.startswith("darp_env.")
    contents: Any = getattr(value, "__dict__", None) if ours else value
    if type(contents) in (dict, list) and id(contents) not in seen:
        seen.add(id(contents))
        for key in list(contents) if isinstance(contents, dict) else range(len(contents)):
            old = contents[key]
            if (new := _replaced(old, replace, (*address, key), seen)) is not old:
                contents[key] = new
    return value
