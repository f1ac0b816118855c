"""Letting one kernel call another through its address.

A helper is compiled into every kernel that uses it. A kernel that is called through its address is
compiled once for all its callers, and only when a run first reaches it.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

_RESULTS = {None: types.none, bool: types.boolean, int: types.int64, float: types.float64}


def signature_of(function: Callable[..., Any], arguments: Any) -> Any:
    """Make the signature of `function` for the types in `arguments`.

    The result's type comes from the annotation, since callers are compiled before it is inferred.
    """
    return _RESULTS[function.__annotations__["return"]](*map(types.unliteral, arguments))


def let_kernels_call(function: Any) -> None:
    """Make `function` callable from other kernels.

    It must lie at the top level of its module, and have numba's `dispatcher` as an attribute.
    """

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature_of(function, arguments)

    infer_global(function, types.Function(Template))
    name = function.__module__, function.__name__
    lower_builtin(function, types.VarArg(types.Any))(functools.partial(_compile_call, name))


def _address(name: tuple[str, str], signature: Any) -> int:
    """Compile the kernel with this module and name, or load it, and return its address."""
    dispatcher = getattr(importlib.import_module(name[0]), name[1]).dispatcher
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _compile_call(name: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Compile a call that looks up the kernel's address the first time, and then keeps it."""
    word, convention, module = ir.IntType(64), context.call_conv, builder.module
    address = ir.GlobalVariable(module, word, module.get_unique_name("kernel"))
    address.linkage, address.initializer = "internal", word(0)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(address))):
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        find = python.serialize_object(functools.partial(_address, name, signature))
        find = python.unserialize(find)
        found = python.call_function_objargs(find, [])
        with builder.if_then(cgutils.is_not_null(builder, found)):
            builder.store(python.long_as_longlong(found), address)
        python.decref(found)
        python.decref(find)
        python.gil_release(lock)
        with builder.if_then(cgutils.is_null(builder, found)):
            convention.return_exc(builder)  # Python has raised, as on Ctrl-C while it compiles.
    kind = convention.get_function_type(signature.return_type, signature.args)
    callee = builder.inttoptr(builder.load(address), kind.as_pointer())
    status, result = convention.call_function(
        builder, callee, signature.return_type, signature.args, arguments
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result
