"""Refusing a kernel that is no covariance: not real, not symmetric, or not positive definite."""

import math

import numpy as np
from scipy.linalg import lapack

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._inference.rounding import Jittered, are_single, jitter_of
from pointsmith._interfaces.foreign.base import COMPLEX
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.site_kernel import SiteKernel
from pointsmith._types import Matrix, Points

#: A kernel matrix may be this far from symmetric or positive, relatively, by rounding alone.
_KERNEL_TOLERANCE = 1e-8
#: Relative to the largest variance, the most error that rounding explains in one of a kernel's
#: values, if they are listed or in single precision. It leaves five digits.
_MOST_ERROR = 1e-5
#: A matrix that is indefinite by less than this share of its diagonal has all its digits.
_EXACT = 1e-11
#: The least jitter for single precision, which outweighs its rounding in some thousands of rows.
_SINGLE_JITTER = 2e-6
#: The errors' norm grows as the root of the rows, so this allows for 16 times those that were seen.
_JITTER_MARGIN = 4
#: So many points show the precision. So many sites are factored at once, in a tenth of a second.
_PRECISION_SAMPLE, _BLOCK = 16, 2048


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
    tolerance = max(_KERNEL_TOLERANCE, jitter_of(kernel.random_part))
    if abs(matrix - matrix.T).max() > tolerance * abs(matrix).max():
        raise not_positive_definite(kernel, "its matrix is not symmetric")
    eigenvalues = np.linalg.eigvalsh(matrix)
    indefinite = eigenvalues[0] < -_KERNEL_TOLERANCE * abs(eigenvalues).max()
    all_zero = len(sample) > 1 and not matrix.any()
    if indefinite or all_zero:
        raise not_positive_definite(kernel, f"its matrix has the eigenvalue {eigenvalues[0]:.3g}")


def steadied(kernel: Kernel, sample: Points) -> Kernel:
    """A plain kernel, with a jitter if its values on the sample have single precision."""
    if not _is_single(kernel, sample[:_PRECISION_SAMPLE]):
        return kernel
    matrix = np.asarray(kernel.matrix(sample, sample), dtype=np.float64)
    scale = float(matrix.diagonal().max())
    if not np.isfinite(matrix).all() or scale <= 0:
        return kernel  # for `check_kernel` to judge
    defect = _defect(matrix / scale)
    if defect > _MOST_ERROR * math.sqrt(len(matrix)):
        return kernel
    return _jittered(kernel, defect, scale, is_single=True)


def checked_sites(kernel: SiteKernel) -> Kernel:
    """The kernel, checked on all its sites, and with a jitter if rounding has left it indefinite.

    Every pair is compared. Definiteness is tested in blocks, for O(sites·block²).
    """
    count, names = kernel.site_count(), kernel.site_names()
    if names is not None and not len(names) == len(set(names)) == count:
        raise InputError(f"The kernel has {count:,} sites, and needs as many different names.")
    sites = np.random.default_rng(0).permutation(count)[:, None].astype(float)
    scale, defect = float(np.max(kernel.diagonal(sites))), 0.0
    if not 0 < scale < math.inf:
        raise not_positive_definite(kernel, f"the largest entry of its diagonal is {scale:g}")
    blocks = [np.sort(block, axis=0) for block in np.array_split(sites, math.ceil(count / _BLOCK))]
    for number, block in enumerate(blocks):
        for other in blocks[number:]:
            _check_pairs(kernel, block, other, _MOST_ERROR * scale)
        defect = max(defect, _defect(np.asarray(kernel.matrix(block, block), float) / scale))
        if defect > _MOST_ERROR * math.sqrt(len(block)):
            raise not_positive_definite(kernel, f"it has the eigenvalue {-defect * scale:.3g}")
    is_single = _is_single(kernel, sites[:_PRECISION_SAMPLE])
    return _jittered(kernel, defect, scale, is_single) if is_single or defect > _EXACT else kernel


def _check_pairs(kernel: SiteKernel, x: Points, y: Points, error: float) -> None:
    """Name a pair of sites that no covariance could have."""
    there, back = kernel.matrix(x, y), kernel.matrix(y, x).T
    most = np.outer(*(np.sqrt(kernel.diagonal(own).clip(0)) for own in (x, y)))
    faults = {
        "is not finite": ~np.isfinite(there),
        "is not symmetric": abs(there - back) > error,
        "has an entry that its diagonal is too small for": abs(there) > most + 2 * error,
    }
    for fault, found in faults.items():
        if found.any():
            i, j = np.unravel_index(found.argmax(), found.shape)
            names = kernel.site_names() or range(kernel.site_count())
            a, b = (brief(names[int(site[0])]) for site in (x[i], y[j]))
            entries = f"K({a}, {b}) = {there[i, j]:.6g} and K({b}, {a}) = {back[i, j]:.6g}"
            raise not_positive_definite(kernel, f"its matrix {fault}, as {entries}")


def _is_single(kernel: Kernel, points: Points) -> bool:
    with np.errstate(all="ignore"):
        values = np.asarray(kernel.matrix(points, points))
        is_matrix = values.shape == (len(points),) * 2 and values.dtype.kind == "f"
        return is_matrix and are_single(values)


def _defect(matrix: Matrix) -> float:
    """How far it is from symmetric and semidefinite, as an estimate of its errors' norm."""
    skew = float(np.linalg.norm(matrix - matrix.T)) / math.sqrt(len(matrix))
    _, failed = lapack.dpotrf(matrix + _EXACT * np.eye(len(matrix)), overwrite_a=True, clean=False)
    return max(skew, -float(np.linalg.eigvalsh(matrix)[0])) if failed else skew


def _jittered(kernel: Kernel, defect: float, scale: float, is_single: bool) -> Kernel:
    share = max(_JITTER_MARGIN * defect, _SINGLE_JITTER if is_single else 0.0)
    cause = "has single precision" if is_single else "is slightly indefinite, as if rounded"
    caveat(
        f"The kernel {cause}, so {share:.0e} of its variance was added to its diagonal.",
        warn=not is_single and share > _SINGLE_JITTER,
    )
    return Jittered((kernel,), share, scale)
