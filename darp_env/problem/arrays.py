"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
# A structured array. Its dtype is named where the field or argument is declared.
Records = NDArray[Any]
# One row of a structured array; writing to it writes to the array.
Record = Any
