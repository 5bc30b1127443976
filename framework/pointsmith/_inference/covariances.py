"""Roots of the covariances that a model states."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from pointsmith._errors import InputError
from pointsmith._numerics.roots import EPSILON
from pointsmith._types import Array, Matrix, Vector

#: A covariance may be this far from symmetric, relatively, as one read from a text file is.
_SYMMETRY_TOLERANCE = 1e-8
#: Up to this share of a variance may be subtracted from it at the cost of one binary digit.
_SAFE_SHARE = 0.5
#: A semidefinite matrix in single precision or text has negative eigenvalues of up to this share.
_MOST_NEGATIVE = 1e-6
#: A factorisation's rounding errors stay below this many times the order times the precision.
_SAFETY = 8


def indefinite(name: str, why: str) -> InputError:
    """The error for a covariance that gives some direction a negative variance."""
    return InputError(f"{name}: the covariance is not positive definite; {why}. Check it.")


def is_partly_flat(prior: Any) -> bool:
    """Whether a prior is a diagonal that gives some unknowns an infinite variance."""
    is_diagonal = isinstance(prior, np.ndarray) and prior.ndim == 1 and prior.dtype.kind == "f"
    return is_diagonal and bool(np.isposinf(prior).any())


def sees_nothing() -> InputError:
    """The error for a prior that leaves nothing to find out."""
    return InputError("prior: no reading has any variance under it. Check the prior and the rows.")


def require_symmetric(name: str, matrix: Any, tolerance: float = _SYMMETRY_TOLERANCE) -> None:
    """For a dense or sparse matrix, or a stack. A complex one must be Hermitian."""
    mirrored = matrix.T if matrix.ndim == 2 else matrix.swapaxes(-1, -2)
    if abs(matrix - mirrored.conj()).max() > tolerance * abs(matrix).max():
        raise InputError(
            f"{name}: a covariance must be symmetric and positive definite; it is not."
        )


def semidefinite_root(name: str, covariance: Matrix) -> tuple[Matrix, float | None]:
    """P with PPᵀ = C and a column for each rank, and log det C unless C is singular.

    Ranks are judged on the correlations, so the unknowns' units do not matter.
    """
    require_symmetric(name, covariance)
    root, failed = lapack.dpotrf(covariance, lower=True, clean=True)
    if not failed:
        return root, 2 * float(np.log(root.diagonal()).sum())
    scales = deviations(name, covariance.diagonal(), zeros=True)
    divisors = np.where(scales > 0, scales, scales.max())
    correlations = covariance / divisors / divisors[:, None]
    factor, order, rank, _ = lapack.dpstrf(correlations, lower=True)
    root = np.tril(factor[:, :rank])[np.argsort(order)]
    if abs(root @ root.T - correlations).max() > _SAFETY * len(root) * EPSILON:
        values, axes = np.linalg.eigh(correlations)  # slower, but it bears rounded entries
        if values[0] < -_MOST_NEGATIVE * values[-1]:
            raise indefinite(name, f"its correlations have the eigenvalue {values[0]:.3g}")
        kept = values > max(-values[0], EPSILON * values[-1])
        root = axes[:, kept] * np.sqrt(values[kept])
    return scales[:, None] * root, None


def covariance_root(name: str, covariance: Array) -> Array:
    """The lower Cholesky factor of a matrix, or of each in a stack."""
    require_symmetric(name, covariance)
    try:
        return np.linalg.cholesky(covariance).astype(np.float64)
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(covariance).min()
        raise InputError(
            f"{name}: the covariance is not positive definite; it has the eigenvalue {least:.3g}. "
            "Check it, or add a small variance to its diagonal."
        ) from None


def deviations(name: str, variances: Array, zeros: bool = False) -> Array:
    """The roots of variances, which must be positive. With `zeros`, only some need be."""
    if variances.min() < 0 or (variances.max() if zeros else variances.min()) == 0:
        raise InputError(
            f"{name}: the covariance is not positive definite; expected variances above 0, "
            f"found {variances.min():g}."
        )
    return np.sqrt(variances)


def variances_outside(root: Array, directions: Matrix) -> Vector:
    """The diagonal of P(I − QQᵀ)Pᵀ, for a root P, full or diagonal, and orthonormal columns Q.

    Where little is left, it is the length of a residual, since a difference would cancel.
    """
    if root.ndim == 2:
        return np.asarray(np.square(root - root @ directions @ directions.T).sum(1))
    inside = np.square(directions).sum(1)
    outside = 1 - inside
    close = np.flatnonzero(inside > _SAFE_SHARE)
    residuals = directions[close] @ directions.T
    residuals[np.arange(len(close)), close] -= 1
    outside[close] = np.square(residuals).sum(1)
    return np.asarray(root**2 * outside)
