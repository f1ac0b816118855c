"""A list of bundles that threads work through in compiled code."""

import operator
import threading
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
from numpy.typing import NDArray

from darp_env._numba.bundles import BundleType
from darp_env._numba.jit import kernel, specialised

_BYTES = 8192  # for each bundle, with those in it
_BYTE = ir.IntType(8)
_TURNS = threading.Lock()


class BundleList(list[Any]):
    """Bundles of one type, which `kind` stands for. A kernel can index it, at no cost.

    Setting an item notes where its arrays lie, so passing the list does not look at them again.
    """

    def __init__(self, first: Any, size: int, kind: object) -> None:
        super().__init__([first] + [None] * (size - 1))
        self._memory = np.zeros(size * _BYTES // 8, np.int64)
        self.address = self._memory.ctypes.data
        self._note = specialised(_note, kind)
        self[0] = first

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value)
        if not config.DISABLE_JIT:
            self._note(self.address + index * _BYTES, value)


def take_next(counter: NDArray[np.int64]) -> int:
    """Count on by one, and return the count before. No two threads get the same."""
    with _TURNS:
        counter[0] += 1
        return int(counter[0]) - 1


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
class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, list_type: _ListType) -> None:
        super().__init__(manager, list_type, _BYTE.as_pointer())


typeof_impl.register(BundleList)(lambda value, _: _ListType(typeof(value[0])))
type_callable(take_next)(lambda _: lambda counter: types.int64)
type_callable(_store)(lambda _: lambda address, value: types.none)
type_callable(operator.getitem)(
    lambda _: lambda items, index: items.item if isinstance(items, _ListType) else None
)


@unbox(_ListType)  # type: ignore[untyped-decorator]
def _unbox(list_type: _ListType, items: Any, call: Any) -> Any:
    number = call.pyapi.object_getattr_string(items, "address")
    address = call.pyapi.long_as_voidptr(number)
    call.pyapi.decref(number)
    return NativeValue(address)


@lower_builtin(operator.getitem, _ListType, types.int64)  # type: ignore[untyped-decorator]
def _compile_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, index = arguments
    address = builder.gep(address, [builder.mul(index, index.type(_BYTES))])
    return builder.bitcast(address, context.get_value_type(signature.return_type))


@lower_builtin(take_next, types.int64[::1])  # type: ignore[untyped-decorator]
def _compile_take_next(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.atomic_rmw("add", data, ir.IntType(64)(1), "seq_cst")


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
