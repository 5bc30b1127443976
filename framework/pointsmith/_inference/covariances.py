"""Roots of the covariances that a model states."""

import numpy as np

from pointsmith._errors import InputError
from pointsmith._types import Array, Matrix, Vector

#: A covariance may be this far from symmetric, relatively, as one read from a text file is.
_SYMMETRY_TOLERANCE = 1e-8
#: Up to this share of a variance may be subtracted from it at the cost of one binary digit.
_SAFE_SHARE = 0.5


def covariance_root(name: str, covariance: Array) -> Array:
    """The lower Cholesky factor of a matrix, or of each in a stack."""
    size = abs(covariance).max()
    if abs(covariance - covariance.swapaxes(-1, -2)).max() > _SYMMETRY_TOLERANCE * size:
        raise InputError(
            f"{name}: a covariance must be symmetric and positive definite; it is not."
        )
    try:
        return np.linalg.cholesky(covariance).astype(np.float64)
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(covariance).min()
        raise InputError(
            f"{name}: the covariance is not positive definite; it has the eigenvalue {least:.3g}. "
            "Check it, or add a small variance to its diagonal."
        ) from None


def deviations(name: str, variances: Array) -> Array:
    """The roots of variances, which must be positive."""
    if (variances <= 0).any():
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
