"""The one compilation policy: single-threaded, without the GIL, allocating nothing, cached."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.typing.templates import infer_global

from darp_env._numba.cache import cache_folder, use_checked_files
from darp_env._numba.calls import let_kernels_call, signature_of
from darp_env._numba.linking import HelperCompiler, KernelCompiler, VectorCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels work in buffers that they are given. Without numba's runtime they cannot allocate,
# and no call pays for counting references to the arrays that it passes on.
_FLAGS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPERS: list[Any] = []  # numba's types refer to them only weakly
_SPECIALISED: dict[tuple[Any, object], Any] = {}


def kernel(function: Function, compiler: type = KernelCompiler) -> Function:
    """Compile a function that Python calls."""
    folder = cache_folder()
    # Numba reads this setting when it decorates; other packages keep their own cache.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        options = {"nogil": True, "cache": folder is not None, "pipeline_class": compiler}
        compiled = numba.njit(**options, **_FLAGS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if folder is not None and not numba.config.DISABLE_JIT:
        use_checked_files(compiled, folder)
    return cast(Function, compiled)


def step_kernel(function: Function, compiler: type = KernelCompiler) -> Function:
    """A `kernel` that runs at every step, on our own buffers, whose types never change.

    Checking the types of so many arrays would cost more than its work, so only the first call does.
    Other kernels can call it too.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = kernel(function, compiler)
    compiled: list[Callable[..., Any]] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled:
            compiled.append(specialised(dispatcher, None, *arguments))
        return compiled[0](*arguments)

    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    let_kernels_call(call)
    return cast(Function, call)


def vector_kernel(function: Function) -> Function:
    """A `step_kernel` whose loops are long enough for the processor's vector instructions."""
    return step_kernel(function, VectorCompiler)


def specialised(dispatcher: Any, kind: object, *arguments: Any) -> Any:
    """A `kernel` for the types of `arguments`. Each `kind` stands for one set of types."""
    if (dispatcher, kind) not in _SPECIALISED and not numba.config.DISABLE_JIT:
        signature = signature_of(dispatcher.py_func, map(numba.typeof, arguments))
        _SPECIALISED[dispatcher, kind] = dispatcher.compile(signature)
    return _SPECIALISED.get((dispatcher, kind), dispatcher)


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. Called from Python, it stays Python."""
    return _register(function, forceinline=False)


def inlined(function: Function) -> Function:
    """A `helper` so small or so hot that a call would cost more than its work."""
    return _register(function, forceinline=True)


def _register(function: Function, forceinline: bool) -> Function:
    """Like `register_jitable`, but not compiling again for each caller's flags or constants."""
    if numba.config.DISABLE_JIT:
        return function
    options = {"forceinline": forceinline, "pipeline_class": HelperCompiler}
    compiled = numba.njit(no_cpython_wrapper=True, **options, **_FLAGS)(function)
    resolve, unliteral = compiled.get_call_template, numba.types.unliteral
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    _HELPERS.append(compiled)
    infer_global(function, numba.types.Dispatcher(compiled))
    return function


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when a kernel is not in the cache."""

    told = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None)
        if self.told or not str(module).startswith("darp_env."):
            return
        self.told = True
        keep = "Later runs reuse them." if cache_folder() else "Set NUMBA_CACHE_DIR to keep them."
        print(f"darp-env: compiling kernels, which takes up to a minute. {keep}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing more to say."""


event.register("numba:compile", _CompileNotice())
