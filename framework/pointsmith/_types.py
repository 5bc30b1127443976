"""Names for arrays, by the part they play."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

#: A NumPy array of 64-bit floats, of any shape.
Array: TypeAlias = NDArray[np.float64]
#: An array of floats of shape (count, dimension), with one point in each row.
Points: TypeAlias = Array
#: An array of floats with two axes.
Matrix: TypeAlias = Array
#: An array of floats with one axis.
Vector: TypeAlias = Array
#: An array of zero-based positions.
Indices: TypeAlias = NDArray[np.intp]
#: An array of booleans.
Mask: TypeAlias = NDArray[np.bool_]

#: Takes all points, existing ones first. Returns a loss to minimise, and its gradient.
Loss: TypeAlias = Callable[[Points], tuple[float, Matrix]]
