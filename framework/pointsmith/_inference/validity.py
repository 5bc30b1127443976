"""Refusing a kernel that is no covariance: not real, not symmetric, or not positive definite."""

import numpy as np

from pointsmith._errors import InputError
from pointsmith._interfaces.foreign.base import COMPLEX
from pointsmith._interfaces.kernel import Kernel
from pointsmith._types import Points

#: A kernel matrix may be this far from symmetric or positive, relatively, by rounding alone.
_KERNEL_TOLERANCE = 1e-8


def not_positive_definite(kernel: Kernel, evidence: str) -> InputError:
    """The error for a kernel that has shown itself invalid.

    Parameters
    ----------
    kernel : Kernel
        The kernel, whose class the message names.
    evidence : str
        What was seen, as a clause with no full stop.

    Returns
    -------
    InputError
        The error, for the caller to raise.

    Examples
    --------
    >>> print(kit.not_positive_definite(ps.create("kernel", "gaussian"), "a variance is -0.2"))
    The kernel Gaussian is not positive definite on these points: a variance is -0.2. Check ...
    """
    return InputError(
        f"The kernel {type(kernel).__name__} is not positive definite on these points: {evidence}. "
        "Check its formula and parameters, or choose another kernel."
    )


def check_kernel(kernel: Kernel, sample: Points) -> None:
    """Refuse a kernel whose matrix on a sample has the wrong shape, symmetry or sign."""
    kernel.check(sample)
    with np.errstate(all="ignore"):
        matrix = np.asarray(kernel.matrix(sample, sample))
        strip = np.shape(kernel.matrix(sample[:1], sample))
    if matrix.shape != (len(sample),) * 2 or strip != (1, len(sample)):
        raise InputError(
            f"The kernel {type(kernel).__name__} must return a matrix of shape (len(x), len(y)), "
            f"but gave {strip} for 1 and {len(sample)} points."
        )
    if np.iscomplexobj(matrix):
        raise InputError(COMPLEX)
    if not np.isfinite(matrix).all():
        raise not_positive_definite(kernel, "its matrix holds NaN or infinity")
    if abs(matrix - matrix.T).max() > _KERNEL_TOLERANCE * abs(matrix).max():
        raise not_positive_definite(kernel, "its matrix is not symmetric")
    eigenvalues = np.linalg.eigvalsh(matrix)
    indefinite = eigenvalues[0] < -_KERNEL_TOLERANCE * abs(eigenvalues).max()
    all_zero = len(sample) > 1 and not matrix.any()
    if indefinite or all_zero:
        raise not_positive_definite(kernel, f"its matrix has the eigenvalue {eigenvalues[0]:.3g}")
