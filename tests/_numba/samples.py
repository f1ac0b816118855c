"""A small bundle, and compiling with the flags of a kernel."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from darp_env._numba import stock
from darp_env._numba.bundles import bundle
from darp_env._numba.switches import USES_OVERRIDES


@bundle
class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


def compiled(function):
    return numba.njit(**stock.FLAGS)(function)


needs_overrides = pytest.mark.skipif(not USES_OVERRIDES, reason="numba's own pipeline is in use")
