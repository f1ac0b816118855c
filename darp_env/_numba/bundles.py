"""Passing a named tuple of arrays between compiled functions as one pointer.

Numba spreads a tuple over the arguments of every call, seven or more for each array. For the
search's tuples that costs more than most helpers' work, and doubles the time to compile them.
"""

import copy
import zlib
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from darp_env._numba.argument_types import type_of

Tuple = TypeVar("Tuple", bound=type)


def bundle(named_tuple: Tuple) -> Tuple:
    """Make a NamedTuple a bundle, which kernels pass to each other as one pointer.

    Kernels can read its fields and call its static helpers, but cannot build or return one. Its
    arrays must not be views of each other, because a copy would separate them.
    """
    typeof_impl.register(named_tuple)(
        lambda value, _: BundleType(types.NamedTuple(tuple(map(type_of, value)), named_tuple))
    )
    named_tuple.__reduce__ = _reduce  # type: ignore[assignment, method-assign]
    named_tuple.__deepcopy__ = _deepcopy  # type: ignore[attr-defined]
    return named_tuple


def _deepcopy(value: Any, memo: dict[int, Any]) -> Any:
    for field in value:
        if isinstance(field, np.ndarray) and field.dtype.names and id(field) not in memo:
            # As bytes, since numpy would copy records field by field.
            memo[id(field)] = field.view(f"V{field.itemsize}").copy().view(field.dtype)
    return type(value)(*(copy.deepcopy(field, memo) for field in value))


def _reduce(value: tuple[Any, ...]) -> tuple[Any, ...]:
    return _unpickle, (type(value), *value)


def _unpickle(named_tuple: type, *fields: Any) -> Any:
    return named_tuple(*map(writable, fields))


def writable(field: Any) -> Any:
    """Return an array that kernels may write to, copying `field` if necessary.

    Kernels write without a check, but joblib and Dask may return read-only memory, or a file's.
    """
    if not isinstance(field, np.ndarray):
        return field
    if field.flags.behaved and field.dtype.isnative and not isinstance(field, np.memmap):
        return field
    return np.array(field, field.dtype.newbyteorder("="))


class BundleType(types.Type):  # type: ignore[misc]
    """Numba's type for a pointer to a named tuple of the type `contents`."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(name=f"&{contents}")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.contents.instance_class.__name__, (zlib.crc32(self.name.encode()),)


@register_model(BundleType)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, bundle_type: BundleType) -> None:
        contents = manager.lookup(bundle_type.contents).get_value_type()
        super().__init__(manager, bundle_type, contents.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = BundleType

    def generic_resolve(self, bundle_type: BundleType, name: str) -> Any:
        contents = bundle_type.contents
        if name in contents.fields:
            return contents[contents.fields.index(name)]
        method = getattr(contents.instance_class, name, None)
        return None if method is None else self.context.resolve_value_type(method)


@lower_getattr_generic(BundleType)  # type: ignore[untyped-decorator]
def _read_field(
    context: Any, builder: Any, bundle_type: BundleType, pointer: Any, name: str
) -> Any:
    if name not in bundle_type.contents.fields:
        return context.get_dummy_value()  # A helper is known by its type alone.
    index = bundle_type.contents.fields.index(name)
    field = _load_constant(builder, cgutils.gep_inbounds(builder, pointer, 0, index))
    if context.enable_nrt:  # Only a user's own compiled function counts references.
        context.nrt.incref(builder, bundle_type.contents[index], field)
    return field


def _load_constant(builder: Any, pointer: Any) -> Any:
    """Load a field word by word, so that LLVM drops unused words and keeps the rest in registers.

    The loads promise LLVM that this memory never changes. So whoever makes a bundle's pointer must
    fill the memory first, and never write to it again.
    """
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = ir.Constant(kind, ir.Undefined)
    for index in range(len(kind)):
        part = _load_constant(builder, cgutils.gep_inbounds(builder, pointer, 0, index))
        value = builder.insert_value(value, part, index)
    return value


@unbox(BundleType)  # type: ignore[untyped-decorator]
def _unbox(bundle_type: BundleType, python_tuple: Any, call: Any) -> Any:
    """Convert a bundle that Python passes. Its contents live on the stack of that call."""
    contents = call.unbox(bundle_type.contents, python_tuple)
    pointer = cgutils.alloca_once_value(call.builder, contents.value)
    # An empty statement that LLVM cannot see through keeps the constant loads after this store.
    signature = ir.FunctionType(pointer.type, [pointer.type])
    pointer = call.builder.asm(signature, "", "=r,0,~{memory}", [pointer], side_effect=True)
    return NativeValue(pointer, is_error=contents.is_error, cleanup=contents.cleanup)
