"""The records whose arrays kernels never index from the end."""

from typing import Any

import numpy as np
from numba import from_dtype

FORWARD_ONLY: set[Any] = set()


def forward_only(*dtypes: np.dtype[Any]) -> None:
    """Promise that a variable last index into arrays of these records is never negative.

    With the overrides, kernels then skip the test for counting from the end, and
    NUMBA_BOUNDSCHECK=1 checks the promise.
    """
    FORWARD_ONLY.update(map(from_dtype, dtypes))
