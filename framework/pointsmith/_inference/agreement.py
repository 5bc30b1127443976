"""Making a kernel's series ready for a job, and holding it against the kernel's matrix."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._inference.trend import WithTrend
from pointsmith._interfaces.algebra import Multiple, plain_parts
from pointsmith._interfaces.combination import with_each_part
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.mercer import mercer_terms
from pointsmith._interfaces.site_kernel import SiteKernel
from pointsmith._interfaces.summation import is_summed, summed_on
from pointsmith._numerics.sampling import sample_rows
from pointsmith._types import Matrix, Points, Vector

#: So many terms at so many points take milliseconds, and show any plainly wrong formula.
_TERMS, _PROBES = 256, 24
#: The two may differ by this share of K's range, as they do on a sphere that was saved with six
#: digits, and by this share of its size.
_OF_RANGE, _OF_SIZE = 1e-4, 1e-9
#: A series has stalled if its last half adds less than this share of what is missing.
_STALLED = 0.01
#: In more dimensions the terms may not have come to every axis, and only seem to have stalled.
_FEW_DIMENSIONS = 3
#: A larger function may belong to a term that counts, though its eigenvalue has underflowed.
_LARGEST_FUNCTION = 1e100


@dataclass(frozen=True)
class _WithoutSeries(Multiple):
    """A kernel as its matrix alone defines it."""

    def mercer(self, count: int, region: Points) -> None:
        return None

    def series(self, x: Points, count: int) -> None:
        return None


def with_sound_series(kernel: Kernel, region: Callable[[], Points]) -> Kernel:
    """The kernel, with a fixed sum where it has no matrix, and with no series that is wrong."""
    if isinstance(kernel, WithTrend):
        return kernel.about(with_sound_series(kernel.random_part, region))
    if not any(map(_has_series, plain_parts(kernel))):
        return kernel
    return with_each_part(kernel, region(), _sound)


def _has_series(kernel: Kernel) -> bool:
    return not kernel.capabilities().isdisjoint({"mercer", "series"})


def _sound(kernel: Kernel, region: Points) -> Kernel:
    if isinstance(kernel, SiteKernel):  # its points are not the region's, and its series is unused
        return kernel
    if is_summed(kernel):
        return summed_on(kernel, region)
    if not _has_series(kernel):
        return kernel
    x = region[sample_rows(len(region), _PROBES)]
    whole = kernel.matrix(x, x)
    with np.errstate(all="ignore"):
        for method, functions, weights in _series_of(kernel, x):
            if gap := _disagreement(whole, functions, weights, x.shape[1]):
                caveat(
                    f"The series from {type(kernel).__name__}.{method} differs from the kernel's "
                    f"matrix by {gap:.2g} on this domain, so only the matrix was used. Correct one "
                    "of them, with the help of pointsmith.testing.check."
                )
                return _WithoutSeries((kernel,), 1.0)
    return kernel


def _series_of(kernel: Kernel, x: Points) -> Iterator[tuple[str, Matrix, Vector]]:
    """The name, the functions at `x` and the weights of each series that it defines."""
    if (terms := mercer_terms(kernel, _TERMS, x)) is not None:
        yield "mercer", terms.rows(x), terms.eigenvalues
    if "series" in kernel.capabilities() and (features := kernel.series(x, _TERMS)) is not None:
        yield "series", features, np.ones(features.shape[1])


def _disagreement(whole: Matrix, functions: Matrix, weights: Vector, dim: int) -> float:
    """The largest difference, if no later terms could make it up. Otherwise it is 0.

    What a true series leaves is a kernel R, however slow it is, so |R(x, y)|² ≤ R(x, x) R(y, y).
    One that is too small keeps that rule, but stalls short of K(x, x).
    """
    usable = abs(functions).max(1) < _LARGEST_FUNCTION
    slack = _OF_RANGE * np.ptp(whole) + _OF_SIZE * abs(whole).max()
    whole, functions = whole[np.ix_(usable, usable)], functions[usable]
    rest = whole - functions * weights @ functions.T
    missing = rest.diagonal()
    roots = np.sqrt(missing.clip(0) + slack)
    exceeds = (missing < -slack).any() or (abs(rest) > np.outer(roots, roots) + slack).any()
    added = np.square(functions[:, _TERMS // 2 :]) @ weights[_TERMS // 2 :]
    reached = np.square(functions) @ weights
    stalled = (missing > slack) & (added < _STALLED * np.minimum(missing, reached))
    falls_short = dim <= _FEW_DIMENSIONS and 2 * stalled.sum() > len(usable)
    return float(abs(rest).max()) if exceeds or falls_short else 0.0
