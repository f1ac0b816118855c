"""Compiling with our own pipeline. `stock.py` has the same functions for numba's."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.typing.templates import infer_global

from darp_env._numba import stock, switches
from darp_env._numba.argument_types import require_types, type_of
from darp_env._numba.overrides.cache_files import use_checked_files
from darp_env._numba.overrides.calls import let_kernels_call, signature_of
from darp_env._numba.overrides.linking import HelperCompiler, KernelCompiler, VectorCompiler

_HELPERS: list[Any] = []  # Numba's types refer to the helpers' dispatchers only weakly.
_ENTRY_POINTS: dict[tuple[Any, object], Any] = {}


def compile_kernel(function: Callable[..., Any], folder: Path | None, vectorises: bool) -> Any:
    """Make the dispatcher of a kernel that is optimised once, together with all its helpers."""
    options = {"pipeline_class": VectorCompiler if vectorises else KernelCompiler}
    dispatcher = stock.cached_dispatcher(function, folder, no_cfunc_wrapper=True, **options)
    if folder is not None:
        use_checked_files(dispatcher, folder)
    return dispatcher


def register_helper(function: Callable[..., Any], forceinline: bool) -> None:
    """Do as `register_jitable` does, but do not compile again for each caller's flags."""
    options = {"forceinline": forceinline, "pipeline_class": HelperCompiler, **stock.FLAGS}
    compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)
    # Numba would also compile a dispatcher again for each constant that it is called with.
    resolve, unliteral = compiled.get_call_template, numba.types.unliteral
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    _HELPERS.append(compiled)
    infer_global(function, numba.types.Dispatcher(compiled))


def step_kernel_of(dispatcher: Any) -> Any:
    """Wrap a dispatcher so that Python calls its entry point, and kernels call its address."""
    compiled: list[Callable[..., Any]] = []

    @functools.wraps(dispatcher.py_func)
    def call(*arguments: Any) -> Any:
        if not compiled:
            compiled.append(entry_point(dispatcher, None, arguments))
        return compiled[0](*arguments)

    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    let_kernels_call(call)
    return call


def entry_point(dispatcher: Any, kind: object, arguments: tuple[Any, ...]) -> Any:
    """Compile a kernel for the types of `arguments`, once for each `kind`.

    The result takes its arguments on trust, unless `CHECKS_TYPES` is on.
    """
    if (dispatcher, kind) not in _ENTRY_POINTS:
        signature = signature_of(dispatcher.py_func, map(type_of, arguments))
        compiled = dispatcher.compile(signature)
        if switches.CHECKS_TYPES:
            compiled = functools.partial(_call_checked, dispatcher.__name__, signature, compiled)
        _ENTRY_POINTS[dispatcher, kind] = compiled
    return _ENTRY_POINTS[dispatcher, kind]


def _call_checked(name: str, signature: Any, compiled: Any, *arguments: Any) -> Any:
    require_types(name, signature.args, arguments)
    return compiled(*arguments)
