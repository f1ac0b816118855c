"""Sets of indices as the bits of a number, made by the processor's vector instructions."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

from darp_env._numba.jit import inlined

WORD = 64


def at_most(numbers: NDArray[np.int16], first: int, limit: np.int16) -> int:
    """Compare WORD `numbers` from `first` on with `limit`, and set a bit for each not above it."""
    return sum(1 << bit for bit in range(WORD) if numbers[first + bit] <= limit)


@inlined
def signed(index: Any) -> int:
    """Convert an unsigned `index` to the kind of integer that helpers take."""
    return int(np.int64(index))


def lowest(bits: int) -> int:
    """Return the position of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1


type_callable(at_most)(lambda _: lambda numbers, first, limit: types.int64)
type_callable(lowest)(lambda _: lambda bits: types.int64)


@lower_builtin(at_most, types.int16[::1], types.int64, types.int16)  # type: ignore[untyped-decorator]
def _compile_at_most(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    numbers, first, limit = arguments
    data = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=numbers).data
    vector, lanes = ir.VectorType(limit.type, WORD), ir.VectorType(ir.IntType(32), WORD)
    loaded = builder.load(builder.bitcast(builder.gep(data, [first]), vector.as_pointer()), align=2)
    limits = builder.insert_element(vector(None), limit, lanes.element(0))
    limits = builder.shuffle_vector(limits, limits, lanes(None))
    return builder.bitcast(builder.icmp_signed("<=", loaded, limits), ir.IntType(WORD))


@lower_builtin(lowest, types.int64)  # type: ignore[untyped-decorator]
def _compile_lowest(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], ir.IntType(1)(1))
