"""The thin-plate spline."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from pointsmith import Kernel, Matrix, Points, Vector, kit


@dataclass(frozen=True)
class ThinPlate(Kernel):
    """K(x, y) = r² log r, with r = |x − y|, and a linear trend of its own. It has no length scale.

    With noise(s) it is SciPy's RBFInterpolator with smoothing=s. On the globe, r is the chord in
    km, and the trend is linear in the three coordinates of space.
    """

    stationary = True

    def matrix(self, x: Points, y: Points) -> Matrix:
        squares = cdist(x, y, "sqeuclidean")
        return np.asarray(xlogy(squares, squares) / 2)

    def diagonal(self, x: Points) -> Vector:
        return np.zeros(len(x))

    def gradient(self, x: Points, y: Points) -> kit.Array:
        """(x − y)(1 + log r²), which tends to 0 with r."""
        squares = cdist(x, y, "sqeuclidean")
        logarithms = np.log(squares, out=np.zeros_like(squares), where=squares > 0)
        return np.asarray((x.T[:, :, None] - y.T[:, None, :]) * (1 + logarithms))

    def trend(self, x: Points) -> Matrix:
        return np.column_stack([np.ones(len(x)), x])
