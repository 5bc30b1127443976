"""Reading `kernel`: a spec, an instance, a scikit-learn kernel or a plain function."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._inference.trend import WithTrend
from pointsmith._inference.validity import check_kernel, real_values
from pointsmith._interfaces.covariates import Covariates
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.kernel import Kernel
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.sites import Sites
from pointsmith._registry.create import create
from pointsmith._space.globe import RADIUS_KM
from pointsmith._types import Matrix, Points, Vector

#: A continuous domain is checked for the kernel's own limits at this many candidates.
_CHECKED_CANDIDATES = 4096
#: Definiteness is tested on this many points of the domain and of the existing ones, which takes
#: milliseconds and shows any plainly wrong formula.
_DOMAIN_SAMPLE, _EXISTING_SAMPLE = 128, 32
#: The trend's terms are scaled on this many points. A rare label may have only a few sites.
_TREND_SAMPLE = 200_000
#: Two ways to compute K(x, x) may differ by this share.
_ROUNDING = 1e-13


def read_kernel(given: object, domain: Domain) -> Kernel:
    """The kernel as it was stated."""
    if isinstance(given, Kernel | type) or not callable(given):
        kernel: Kernel = create("kernel", given)
        return kernel
    if hasattr(given, "diag"):
        noisy = _WithWhiteNoise(given, domain.dim)
        if noisy.reading_variance(domain.sample(_DOMAIN_SAMPLE)).any():
            return noisy
    return _Function(given, domain.dim)


def kernel_for(kernel: Kernel, domain: Domain, existing: Points, covariates: Covariates) -> Kernel:
    """The kernel, made ready for the domain and the existing points, and checked on them."""
    if domain.metric.geographic:
        kernel = kernel.on_globe(RADIUS_KM)
    kernel = kernel.with_covariates(covariates)
    if isinstance(domain, Sites):
        check = kernel.check
        domain.blocks.map(lambda block: check(block.points))
    else:
        kernel.check(domain.candidates(_CHECKED_CANDIDATES))
    if len(existing):
        kernel.check(existing)
    if "trend" in kernel.capabilities():
        sample = domain.sample(_TREND_SAMPLE if domain.finite else _CHECKED_CANDIDATES)
        kernel = WithTrend(kernel, np.vstack([sample, existing]))
    some_existing = existing[sample_rows(len(existing), _EXISTING_SAMPLE)]
    check_kernel(kernel, np.vstack([domain.sample(_DOMAIN_SAMPLE), some_existing]))
    return kernel


class _Function(Kernel):
    """k(X, Y) that returns the matrix, or k(x, y) that returns one entry."""

    def __init__(self, function: Callable[..., object], dim: int) -> None:
        self._function = function
        # Unequal counts, neither of them `dim`, so that broadcasting cannot pass for a matrix.
        x, y = _trial_points(dim + 1, dim), _trial_points(dim + 2, dim)
        of_arrays = self._outcome(x, y)
        self._whole = of_arrays == (len(x), len(y))
        if self._whole:
            return
        of_points = self._outcome(x[0], y[0])
        if isinstance(of_points, Exception) or math.prod(of_points) != 1:
            raise InputError(
                f"kernel: {brief(function)} must map arrays of shapes (a, {dim}) and (b, {dim}) to "
                f"an (a, b) matrix, or two points to a number. It gave {_described(of_arrays)} "
                f"and {_described(of_points)}."
            )

    def _outcome(self, x: Points, y: Points) -> tuple[int, ...] | Exception:
        """The shape of the function's result, or what it raised."""
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self._function(x, y), dtype=np.complex128).shape
        except Exception as error:
            return error

    def matrix(self, x: Points, y: Points) -> Matrix:
        if self._whole:
            return real_values(self._function(x, y))
        entries = [[self._function(a, b) for b in y] for a in x]
        return real_values(entries).reshape(len(x), len(y))

    def diagonal(self, x: Points) -> Vector:
        if self._whole:
            return super().diagonal(x)
        return real_values([self._function(a, a) for a in x]).reshape(len(x))


class _WithWhiteNoise(_Function):
    """A scikit-learn kernel. Its `diag` counts a WhiteKernel, and k(X, Y) does not."""

    def reading_variance(self, x: Points) -> Vector:
        with_noise = np.asarray(cast(Any, self._function).diag(x), dtype=np.float64)
        excess = with_noise - self.diagonal(x)
        return np.where(excess > _ROUNDING * with_noise, excess, 0.0)


def _trial_points(count: int, dim: int) -> Points:
    """Distinct points inside the unit cube, where most kernels are defined."""
    return np.linspace(0.1, 0.9, count * dim).reshape(count, dim)


def _described(outcome: tuple[int, ...] | Exception) -> str:
    return repr(outcome) if isinstance(outcome, Exception) else f"shape {outcome}"
