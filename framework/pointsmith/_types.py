"""Names for arrays, by the part they play."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Points: TypeAlias = Array  # (count, dimension)
Matrix: TypeAlias = Array
Vector: TypeAlias = Array
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
