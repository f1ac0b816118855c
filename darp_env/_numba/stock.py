"""Compiling with numba's own pipeline, which is what any release of numba offers.

`overrides/compiling.py` has the same functions. They give the same results in less time.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# Kernels work in buffers that they are given. Without numba's runtime they cannot allocate,
# and no call pays for counting references to the arrays that it passes on.
FLAGS = {"_nrt": False, "error_model": "numpy"}


def compile_kernel(function: Callable[..., Any], folder: Path | None, vectorises: bool) -> Any:
    """Make the dispatcher of a kernel. Numba decides by itself which loops to vectorise."""
    return cached_dispatcher(function, folder)


def cached_dispatcher(function: Callable[..., Any], folder: Path | None, **options: Any) -> Any:
    """Make a dispatcher that releases the GIL, and keeps its code in `folder` if there is one."""
    # Numba reads this setting when it decorates, and other packages must keep their own cache.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return numba.njit(nogil=True, cache=folder is not None, **FLAGS, **options)(function)
    finally:
        numba.config.CACHE_DIR = previous


def register_helper(function: Callable[..., Any], forceinline: bool) -> None:
    """Let compiled code call a function that stays Python for Python."""
    register_jitable(forceinline=forceinline, **FLAGS)(function)


def step_kernel_of(dispatcher: Any) -> Any:
    """Return the dispatcher itself, which Python and other kernels can both call."""
    return dispatcher


def entry_point(dispatcher: Any, kind: object, arguments: tuple[Any, ...]) -> Any:
    """Return the dispatcher itself, which looks at the types of every call."""
    return dispatcher
