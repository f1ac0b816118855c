"""The decorators for compiled code.

All compiled code is single-threaded, runs without the GIL, allocates no memory, and is cached.

- `kernel` is for a function that Python calls.
- `step_kernel` is for one that Python calls at every step, or that other kernels call.
- `vector_kernel` is a `step_kernel` with long loops.
- `helper` is for a function that is compiled into the kernels that call it.
- `inlined` is a `helper` whose code is copied into each caller.

With NUMBA_DISABLE_JIT=1 they all leave their functions as plain Python.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from darp_env._numba.cache import cache_folder
from darp_env._numba.switches import USES_OVERRIDES

if USES_OVERRIDES:
    from darp_env._numba.overrides import compiling as _pipeline
else:
    from darp_env._numba import stock as _pipeline  # type: ignore[no-redef]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, vectorises: bool = False) -> Function:
    """Compile a function that Python calls."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, _pipeline.compile_kernel(function, cache_folder(), vectorises))


def step_kernel(function: Function, vectorises: bool = False) -> Function:
    """Compile a `kernel` that runs at every step, and that other kernels can call too.

    Python must always call it with the same types. Checking the types of so many arrays would cost
    more than its work, so only the first call looks at them, and other types give garbage. With
    DARP_CHECK_TYPES=1, as in the tests, they raise a `TypeError`.
    """
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, _pipeline.step_kernel_of(kernel(function, vectorises)))


def vector_kernel(function: Function) -> Function:
    """Compile a `step_kernel` whose loops are long enough to gain from vector instructions."""
    return step_kernel(function, vectorises=True)


def specialised(dispatcher: Any, kind: object, *arguments: Any) -> Any:
    """Return a `kernel` for the types of `arguments`, to be called as a `step_kernel` is.

    Each `kind` stands for one set of types.
    """
    if numba.config.DISABLE_JIT:
        return dispatcher
    return _pipeline.entry_point(dispatcher, kind, arguments)


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. Called from Python, it stays Python."""
    if not numba.config.DISABLE_JIT:
        _pipeline.register_helper(function, forceinline=False)
    return function


def inlined(function: Function) -> Function:
    """Compile a `helper` that is so small or so hot that a call would cost more than its work."""
    if not numba.config.DISABLE_JIT:
        _pipeline.register_helper(function, forceinline=True)
    return function


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """A listener that explains the wait, once, when a kernel is not in the cache."""

    told = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None)
        if self.told or not str(module).startswith("darp_env."):
            return
        self.told = True
        wait = "up to a minute" if USES_OVERRIDES else "a few minutes with numba's own pipeline"
        keep = "Later runs reuse them." if cache_folder() else "Set NUMBA_CACHE_DIR to keep them."
        print(f"darp-env: compiling kernels, which takes {wait}. {keep}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Do nothing when a compilation ends."""


event.register("numba:compile", _CompileNotice())
