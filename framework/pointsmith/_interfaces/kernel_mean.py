"""A kernel's integrals against a distribution."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pointsmith._types import Matrix, Points, Vector


@dataclass(frozen=True)
class KernelMean:
    """The kernel mean μ(x) = E K(x, Y), and E K(X, Y), for independent X and Y of one distribution.

    `Kernel.kernel_mean` returns one.

    Parameters
    ----------
    values : callable
        From points, of shape (count, dimension), to μ at each.
    gradient : callable
        From points to ∂μ/∂x, in their shape.
    total : float
        E K(X, Y), which is the mean of μ.

    Examples
    --------
    For K(x, y) = xy on [0, 1], and then for its product with itself on the unit square:

    >>> line = kit.KernelMean(lambda x: x[:, 0] / 2, lambda x: np.full_like(x, 1 / 2), 1 / 4)
    >>> square = kit.KernelMean.of_axes([line, line])
    >>> square.values(np.array([[1.0, 3.0]])).tolist(), square.total
    ([0.75], 0.0625)
    """

    values: Callable[[Points], Vector]
    gradient: Callable[[Points], Matrix]
    total: float

    @staticmethod
    def of_axes(axes: Sequence["KernelMean"]) -> "KernelMean":
        """For a product of one kernel on each axis, if the coordinates are independent."""

        def factors(x: Points) -> Matrix:
            return np.column_stack([own.values(x[:, [a]]) for a, own in enumerate(axes)])

        def gradient(x: Points) -> Matrix:
            slopes = np.hstack([own.gradient(x[:, [a]]) for a, own in enumerate(axes)])
            # The products of the factors before and after each, as a factor may be zero.
            padded = np.pad(factors(x), ((0, 0), (1, 1)), constant_values=1.0)
            before, after = padded[:, :-2].cumprod(1), padded[:, :1:-1].cumprod(1)[:, ::-1]
            return np.asarray(slopes * before * after)

        total = math.prod(own.total for own in axes)
        return KernelMean(lambda x: factors(x).prod(1), gradient, total)


def combined(means: Sequence[KernelMean | None], factor: float = 1.0) -> KernelMean | None:
    """For `factor` times a sum of kernels, if all of them have a mean."""
    known = [own for own in means if own is not None]
    if not known or len(known) < len(means):
        return None
    return KernelMean(
        lambda x: factor * np.sum([own.values(x) for own in known], axis=0),
        lambda x: factor * np.sum([own.gradient(x) for own in known], axis=0),
        factor * sum(own.total for own in known),
    )
