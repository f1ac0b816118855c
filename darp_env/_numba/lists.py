"""A list of bundles that threads work through in compiled code."""

import functools
import operator
import weakref
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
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

from darp_env._numba.argument_types import require_types, type_of
from darp_env._numba.bundles import BundleType
from darp_env._numba.jit import kernel, specialised
from darp_env._numba.switches import CHECKS_TYPES, USES_OVERRIDES

_BLOCK_BYTES = 8192  # The room for one bundle, together with the bundles in it.
_BYTE, _WORD = ir.IntType(8), ir.IntType(64)


class _Address(int):
    """The address of a list's table, which is what a kernel is given in place of the list."""

    items: "BundleList"

    @functools.cached_property
    def numba_type(self) -> "_ListType":
        return _ListType(type_of(self.items[0]))


class BundleList(list[Any]):
    """A list of bundles of one type, which a kernel can index if it is given `address`.

    `kind` stands for that type, as in `specialised`.

    Setting an item writes where its arrays lie into a new block of memory, and then puts that
    block's address into a table. A block is never written again, because kernels read it as a
    constant, and threads stay in a kernel while items are set. The old block is freed, so an item
    may only be set while no other thread works on that item.
    """

    def __init__(self, first: Any, size: int, kind: object) -> None:
        super().__init__([first] + [None] * (size - 1))
        self._blocks: list[Any] = [None] * size
        self._table = np.zeros(size, np.int64)
        self._write = specialised(_write_block, kind, 0, first)
        self._address = _Address(self._table.ctypes.data)
        self._address.items = weakref.proxy(self)
        self.address = self._address.items if config.DISABLE_JIT else self._address
        self[0] = first

    def __setitem__(self, index: Any, value: Any) -> None:
        if config.DISABLE_JIT:
            list.__setitem__(self, index, value)
            return
        if CHECKS_TYPES or not USES_OVERRIDES:
            require_types("BundleList", [self._address.numba_type.item], [value])
        block = np.empty(_BLOCK_BYTES // 8, np.int64)
        address = block.ctypes.data
        self._write(address, value)
        self._table[index], self._blocks[index] = address, block
        list.__setitem__(self, index, value)


def _store(address: int, value: Any) -> None:
    """Write a bundle to `address`. Only compiled code calls this; see `_compile_store`."""


@kernel
def _write_block(address: int, value: Any) -> None:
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
        super().__init__(manager, list_type, _WORD.as_pointer())


typeof_impl.register(_Address)(lambda address, _: address.numba_type)
type_callable(_store)(lambda _: lambda address, value: types.none)
type_callable(operator.getitem)(
    lambda _: lambda items, index: items.item if isinstance(items, _ListType) else None
)


@unbox(_ListType)  # type: ignore[untyped-decorator]
def _unbox(list_type: _ListType, address: Any, call: Any) -> Any:
    table = call.pyapi.long_as_voidptr(address)
    return NativeValue(call.builder.bitcast(table, _WORD.as_pointer()))


@lower_builtin(operator.getitem, _ListType, types.int64)  # type: ignore[untyped-decorator]
def _compile_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Compile reading an item of the list.

    The load is atomic, so LLVM reads the table anew each time, and before it reads the block.
    """
    table, index = arguments
    block = builder.load_atomic(builder.gep(table, [index]), "acquire", align=8)
    return builder.inttoptr(block, context.get_value_type(signature.return_type))


@lower_builtin(_store, types.int64, BundleType)  # type: ignore[untyped-decorator]
def _compile_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Copy a bundle's contents, and then those of the bundles in it, to which the copy points."""
    address, used = builder.inttoptr(arguments[0], _BYTE.as_pointer()), 0

    def store(bundle_type: BundleType, source: Any) -> Any:
        nonlocal used
        target = builder.bitcast(builder.gep(address, [_WORD(used)]), source.type)
        used += (size := context.get_abi_sizeof(source.type.pointee))
        cgutils.raw_memcpy(builder, target, source, _WORD(size), 1)
        for index, field_type in enumerate(bundle_type.contents):
            if isinstance(field_type, BundleType):
                field = cgutils.gep_inbounds(builder, target, 0, index)
                builder.store(store(field_type, builder.load(field)), field)
        return target

    store(signature.args[1], arguments[1])
    assert used <= _BLOCK_BYTES
    return context.get_dummy_value()
