"""Kernel means in closed form."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pointsmith import Matrix, Points, Vector, kit
from pointsmith_plugins.kernels._radial import Radial


def uniform_range(marginals: Sequence[Any] | None) -> tuple[float, float] | None:
    """Its ends, if the distribution is uniform on an interval of the line."""
    if marginals is None or len(marginals) != 1 or _family(marginals[0]) != "uniform":
        return None
    low, high = marginals[0].support()
    return float(low), float(high)


def _family(marginal: Any) -> str | None:
    """SciPy's name for it. Its newer kind of distribution has none."""
    return getattr(getattr(marginal, "dist", None), "name", None)


def gaussian_mean(
    kernel: Radial,
    epsilon: float,
    marginals: Sequence[Any] | None,
    normal: tuple[Vector, Matrix] | None,
) -> kit.KernelMean | None:
    """For K = exp(−ε²r²), against a normal distribution, or axes that are normal or uniform."""
    dim = len(marginals or ()) if normal is None else len(normal[0])
    if not dim:
        return None
    stretch = kernel.turned(np.eye(dim)) * (epsilon / kernel.scales)
    if normal is None and marginals and all(_family(own) == "norm" for own in marginals):
        means, variances = np.array([own.stats() for own in marginals]).T
        normal = means, np.diag(variances)
    if normal is not None:
        return _against_normal(stretch, *normal)
    if marginals is None or kernel.angle:
        return None
    axes = []
    for rate, own in zip(stretch.diagonal(), marginals, strict=True):
        if ends := uniform_range([own]):
            axes.append(_against_uniform(rate, *ends))
        elif _family(own) == "norm":
            axes.append(_against_normal(np.array([[rate]]), own.mean(), np.array([[own.var()]])))
        else:
            return None
    return kit.KernelMean.of_axes(axes)


def _against_normal(stretch: Matrix, centre: Vector, covariance: Matrix) -> kit.KernelMean:
    """μ = Π exp(−u²/(1 + 2v))/√(1 + 2v), over the stretched principal axes u, of variance v."""
    variances, axes = np.linalg.eigh(stretch.T @ covariance @ stretch)
    variances = variances.clip(0)
    whitening = stretch @ axes / np.sqrt(1 + 2 * variances)
    log_height = -np.log1p(2 * variances).sum() / 2

    def values(x: Points) -> Vector:
        return np.asarray(np.exp(log_height - np.square((x - centre) @ whitening).sum(1)))

    def gradient(x: Points) -> Matrix:
        return np.asarray(-2 * values(x)[:, None] * ((x - centre) @ whitening @ whitening.T))

    return kit.KernelMean(values, gradient, math.exp(-np.log1p(4 * variances).sum() / 2))


def _against_uniform(rate: float, low: float, high: float) -> kit.KernelMean:
    from scipy.special import erf

    width, root = rate * (high - low), math.sqrt(math.pi)

    def values(x: Points) -> Vector:
        both = erf(rate * (high - x[:, 0])) + erf(rate * (x[:, 0] - low))
        return np.asarray(both * root / (2 * width))

    def gradient(x: Points) -> Matrix:
        ends = np.exp(-np.square(rate * (x - low))) - np.exp(-np.square(rate * (high - x)))
        return np.asarray(ends / (high - low))

    total = (root * width * math.erf(width) + math.expm1(-(width**2))) / width**2
    return kit.KernelMean(values, gradient, total)


def matern_mean(degree: int, rate: float, low: float, high: float) -> kit.KernelMean:
    """For ν = degree + ½ on an interval, where K = Σ aₖ zᵏe⁻ᶻ/k! and z = rate·|x − y|.

    Each term integrates to an incomplete gamma function.
    """
    from scipy.special import gammainc, gammaln, xlogy

    k, width = np.arange(degree + 1), rate * (high - low)
    a = np.array([2**j * math.perm(degree, j) / math.perm(2 * degree, j) for j in k.tolist()])

    def integral(z: Matrix) -> Vector:
        return np.asarray(np.sign(z[:, 0]) * (gammainc(k + 1, abs(z)) @ a))

    def profile(z: Matrix) -> Vector:
        return np.asarray(np.exp(xlogy(k, abs(z)) - abs(z) - gammaln(k + 1)) @ a)

    twice_integrated = a @ (width * gammainc(k + 1, width) - (k + 1) * gammainc(k + 2, width))
    return kit.KernelMean(
        lambda x: (integral(rate * (x - low)) + integral(rate * (high - x))) / width,
        lambda x: (profile(rate * (x - low)) - profile(rate * (high - x)))[:, None] / (high - low),
        float(2 * twice_integrated / width**2),
    )


def brownian_mean(low: float, high: float) -> kit.KernelMean:
    """For K = min(x, y) on an interval."""

    def values(x: Points) -> Vector:
        inside = x[:, 0].clip(low, high)
        below = (inside - low) * (inside + low) / 2
        return np.asarray((below + x[:, 0] * (high - inside)) / (high - low))

    def gradient(x: Points) -> Matrix:
        return np.asarray((high - x.clip(low, high)) / (high - low))

    return kit.KernelMean(values, gradient, low + (high - low) / 3)
