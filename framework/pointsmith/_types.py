"""Names for arrays, by the part they play."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Points: TypeAlias = Array  # (count, dimension)
Matrix: TypeAlias = Array
Vector: TypeAlias = Array
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

#: Takes all points, existing ones first. Returns a loss to minimise, and its gradient.
Loss: TypeAlias = Callable[[Points], tuple[float, Matrix]]
