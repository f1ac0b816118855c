"""What compiled threads need to share out work without the GIL."""

import os
import threading
import time
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

_TURNS = threading.Lock()


def exchange(numbers: NDArray[np.int64], index: int, old: int, new: int) -> int:
    """Replace a number if it is `old`, in one indivisible step, and return what it was."""
    with _TURNS:
        found = int(numbers[index])
        numbers[index] = new if found == old else found
        return found


def give_way() -> None:
    """Let another thread have this core, if one is waiting."""
    time.sleep(0)


type_callable(exchange)(lambda _: lambda numbers, index, old, new: types.int64)
type_callable(give_way)(lambda _: lambda: types.none)


@lower_builtin(exchange, types.int64[::1], *[types.int64] * 3)  # type: ignore[untyped-decorator]
def _compile_exchange(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    numbers, index, old, new = arguments
    data = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=numbers).data
    outcome = builder.cmpxchg(builder.gep(data, [index]), old, new, "seq_cst")
    return builder.extract_value(outcome, 0)


@lower_builtin(give_way)  # type: ignore[untyped-decorator]
def _compile_give_way(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    name, kind = "SwitchToThread" if os.name == "nt" else "sched_yield", ir.IntType(32)
    builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, []), name), []
    )
    return context.get_dummy_value()
