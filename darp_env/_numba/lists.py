"""A list of bundles that threads work through in compiled code."""

import operator
import weakref
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, typeof, types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    lower_builtin,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

from darp_env._numba.bundles import BundleType
from darp_env._numba.jit import kernel, specialised

_BYTES = 8192  # for each bundle, with those in it
_BYTE = ir.IntType(8)


class _Address(int):
    items: "BundleList"  # for their type


class BundleList(list[Any]):
    """Bundles of one type, which `kind` stands for. A kernel can index it, at no cost.

    Setting an item notes where its arrays lie, so a kernel is only given the list's `address`.
    """

    def __init__(self, first: Any, size: int, kind: object) -> None:
        super().__init__([first] + [None] * (size - 1))
        self._memory = np.zeros(size * _BYTES // 8, np.int64)
        self._start = self._memory.ctypes.data
        self._note = specialised(_note, kind, self._start, first)
        address = _Address(self._start)
        address.items = weakref.proxy(self)
        self.address = address.items if config.DISABLE_JIT else address
        self[0] = first

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value)
        if not config.DISABLE_JIT:
            self._note(self._start + index * _BYTES, value)


def _store(address: int, value: Any) -> None:
    """Only compiled code calls this."""


@kernel
def _note(address: int, value: Any) -> None:
    _store(address, value)


class _ListType(types.Type):  # type: ignore[misc]
    def __init__(self, item: BundleType) -> None:
        self.item = item
        super().__init__(name=f"[{item}]")

    @property
    def mangling_args(self) -> tuple[str, tuple[BundleType]]:
        return "BundleList", (self.item,)


@register_model(_ListType)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, list_type: _ListType) -> None:
        super().__init__(manager, list_type, _BYTE.as_pointer())


typeof_impl.register(_Address)(lambda address, _: _ListType(typeof(address.items[0])))
type_callable(_store)(lambda _: lambda address, value: types.none)
type_callable(operator.getitem)(
    lambda _: lambda items, index: items.item if isinstance(items, _ListType) else None
)


@unbox(_ListType)  # type: ignore[untyped-decorator]
def _unbox(list_type: _ListType, address: Any, call: Any) -> Any:
    return NativeValue(call.pyapi.long_as_voidptr(address))


@lower_builtin(operator.getitem, _ListType, types.int64)  # type: ignore[untyped-decorator]
def _compile_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, index = arguments
    address = builder.gep(address, [builder.mul(index, index.type(_BYTES))])
    return builder.bitcast(address, context.get_value_type(signature.return_type))


@lower_builtin(_store, types.int64, BundleType)  # type: ignore[untyped-decorator]
def _compile_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A bundle's contents, followed by those of the bundles in it, to which it then points."""
    address, used = builder.inttoptr(arguments[0], _BYTE.as_pointer()), 0

    def store(bundle_type: BundleType, source: Any) -> Any:
        nonlocal used
        target = builder.bitcast(builder.gep(address, [ir.IntType(64)(used)]), source.type)
        used += (size := context.get_abi_sizeof(source.type.pointee))
        cgutils.raw_memcpy(builder, target, source, ir.IntType(64)(size), 1)
        for index, field_type in enumerate(bundle_type.contents):
            if isinstance(field_type, BundleType):
                field = cgutils.gep_inbounds(builder, target, 0, index)
                builder.store(store(field_type, builder.load(field)), field)
        return target

    store(signature.args[1], arguments[1])
    assert used <= _BYTES
    return context.get_dummy_value()
