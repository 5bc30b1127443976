"""A kernel. Only `matrix` is required; `diagonal`, `gradient` and `mercer` make it faster."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import Kernel, Matrix, Points


@dataclass(frozen=True)
class Example(Kernel):
    """K(x, y) = 1 / (1 + |x - y|^2 / scale^2)."""

    scale: float = 1.0

    def matrix(self, x: Points, y: Points) -> Matrix:
        return np.asarray(1 / (1 + cdist(x, y, "sqeuclidean") / self.scale**2))
