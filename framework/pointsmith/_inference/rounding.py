"""Kernels whose values have fewer digits than double precision.

Their matrices are indefinite by rounding, and a factorisation would divide by those errors. A
jitter on K(x, x) that outweighs the errors gives a kernel that is definite again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith._interfaces.algebra import Composite
from pointsmith._interfaces.foreign.function import Function
from pointsmith._interfaces.kernel import Kernel
from pointsmith._numerics.differences import slopes_of
from pointsmith._numerics.sampling import row_keys
from pointsmith._types import Array, Matrix, Points, Vector

#: As a share of the points' spread: near the cube root of single precision's rounding error.
_STEP = 4e-3


@dataclass(frozen=True)
class Jittered(Composite):
    """One kernel, with `share` of its largest variance, `scale`, added wherever x is y."""

    share: float
    scale: float

    def written(self, part: Callable[[Kernel], str]) -> str:
        return part(self.parts[0])

    def capabilities(self) -> frozenset[str]:  # type: ignore[override]
        return super().capabilities() - {"mercer", "series"}

    def matrix(self, x: Points, y: Points) -> Matrix:
        values = np.array(self.parts[0].matrix(x, y), dtype=np.float64)
        rows, columns = np.nonzero(row_keys(x)[:, None] == row_keys(y))
        values[rows, columns] += self.share * self.scale * (x[rows] == y[columns]).all(axis=1)
        return values

    def diagonal(self, x: Points) -> Vector:
        return np.asarray(self.parts[0].diagonal(x), dtype=np.float64) + self.share * self.scale

    def gradient(self, x: Points, y: Points) -> Array:
        (part,) = self.parts
        if isinstance(part, Function):
            return part.gradient(x, y, _STEP)
        if "gradient" in part.capabilities():
            return np.asarray(part.gradient(x, y), dtype=np.float64)
        return slopes_of(lambda moved: part.matrix(moved, y), x, np.vstack([x, y]), _STEP)

    def reading_variance(self, x: Points) -> Vector:
        return self.parts[0].reading_variance(x)


def jitter_of(kernel: Kernel) -> float:
    """The largest share of its variance that any part has as a jitter."""
    if isinstance(kernel, Jittered):
        return kernel.share
    return max(map(jitter_of, kernel.parts)) if isinstance(kernel, Composite) else 0.0


def are_single(values: Array) -> bool:
    """Whether they were rounded to single precision: they fit in its 24 bits, and some need all.

    Counts and halves fit too, but are exact.
    """
    fractions = np.frexp(np.asarray(values, dtype=np.float64))[0]
    return bool(not (fractions * 2**24 % 1).any() and (fractions * 2**22 % 1).any())
