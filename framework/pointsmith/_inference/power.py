"""The power function P(x)² = K(x, x) − k(x)ᵀK⁻¹k(x) of a set of points, and its cardinal basis."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from pointsmith._errors import InputError
from pointsmith._interfaces.kernel import Kernel
from pointsmith._numerics.parallel import by_rows
from pointsmith._types import Indices, Matrix, Points, Vector

#: Relative to K(x, x), a P² from the kernel matrix is rounding noise below this.
NOISE = 1e-14
_MOST_TERMS = 3000


class PowerFunction(ABC):
    """What interpolation at a set of points leaves unknown."""

    #: The points that add to the span, in pivot order. The others are numerically redundant.
    used: Indices
    #: P² at each of `used`, given those before it.
    pivots: Vector
    #: A P² below this is noise.
    noise: float
    #: The nominal cost of one point in `variance`.
    cost: float

    @abstractmethod
    def pullback(self, x: Points) -> tuple[Vector, Callable[[Vector | None], Matrix]]:
        """P²(x), and a function that gives its derivatives by the points.

        Given weights, that returns the gradient of Σ weights·P², of shape (points, dimension).
        Given None, it returns the Jacobian, with a row for each x.
        """

    @abstractmethod
    def interpolant(self, values: Matrix) -> Callable[[Points], Matrix]:
        """The function that takes these values, one row a point."""

    @abstractmethod
    def newton(self, x: Points) -> Matrix:
        """The orthonormal basis of the span at x, of shape (len(x), len(used))."""

    def remainder(self, x: Points) -> Matrix | None:
        """Features whose squared norm is P²(x), if it comes from a series."""
        return None

    def variance(self, x: Points) -> Vector:
        """P²(x)."""
        return by_rows(lambda part: self.pullback(part)[0], x, min(len(self.used) + 1, 256))

    def _chain(self, slopes: Matrix, basis: Matrix, weights: Vector | None, count: int) -> Matrix:
        """∂P²(x)/∂xⱼ = −2 uⱼ(x) ∂C(z, x)/∂z at z = xⱼ, with C the covariance that is left."""
        slopes *= -2 * basis
        if weights is not None:
            gradient = np.zeros((count, len(slopes)))
            gradient[self.used] = (slopes @ weights).T
            return gradient
        jacobian = np.zeros((basis.shape[1], count, len(slopes)))
        jacobian[:, self.used] = slopes.T
        return jacobian.reshape(len(jacobian), -1)


class _FromMatrix(PowerFunction):
    """Through a pivoted Cholesky factor."""

    def __init__(self, kernel: Kernel, points: Points) -> None:
        self._kernel, self._count = kernel, len(points)
        matrix = kernel.matrix(points, points) if len(points) else np.zeros((0, 0))
        self.scale = float(matrix.diagonal().max(initial=0.0))
        self.noise = NOISE * self.scale
        rank, factor, order = 0, np.zeros((0, 0)), np.zeros(0, int)
        if self.scale > 0:
            factor, order, rank, _ = lapack.dpstrf(matrix, tol=self.noise / 10, lower=True)
        self.used = order[:rank].astype(np.intp) - 1
        self._points, self._factor = points[self.used], np.tril(factor[:rank, :rank])
        self.pivots = self._factor.diagonal() ** 2
        self.cost = rank * (0.012 + rank / 20_000) + 0.02
        # A product with the inverse is several times faster than a solve, but less accurate.
        tame = rank and self.pivots[-1] > 1e-7 * self.scale
        self._inverse = lapack.dtrtri(self._factor, lower=True)[0] if tame else None

    def _solve(self, right: Matrix, transposed: bool = False) -> Matrix:
        if self._inverse is not None:
            return np.asarray((self._inverse.T if transposed else self._inverse) @ right)
        return _triangular(self._factor, right, transposed)

    def newton(self, x: Points) -> Matrix:
        if not len(self._points):
            return np.zeros((len(x), 0))
        return self._solve(self._kernel.matrix(self._points, x)).T

    def pullback(self, x: Points) -> tuple[Vector, Callable[[Vector | None], Matrix]]:
        kernel, points, newton = self._kernel, self._points, self.newton(x).T

        def derivatives(weights: Vector | None) -> Matrix:
            basis = self._solve(newton, transposed=True)
            slopes = kernel.gradient(points, x) - kernel.gradient(points, points) @ basis
            return self._chain(slopes, basis, weights, self._count)

        variance = kernel.diagonal(x) - np.einsum("ij,ij->j", newton, newton)
        return np.maximum(variance, 0.0), derivatives

    def interpolant(self, values: Matrix) -> Callable[[Points], Matrix]:
        inner = _triangular(self._factor, values[self.used], False)
        coefficients = _triangular(self._factor, inner, True)
        return lambda x: self._kernel.matrix(x, self._points) @ coefficients


class _FromSeries(PowerFunction):
    """As the part of the features F(x) that is orthogonal to those of the points.

    No large numbers cancel, because Householder QR with pivoting keeps the relative accuracy of
    rows that fall in size.
    """

    def __init__(self, features: Callable[[Points], Matrix], points: Points) -> None:
        self._features, self._count = features, len(points)
        rotation, triangle, order = qr(features(points).T, pivoting=True)
        sizes = abs(triangle.diagonal())
        rank = int(np.count_nonzero(sizes > 2e-17 * sizes[0]))
        self.used, self._points = order[:rank].astype(np.intp), points[order[:rank]]
        self._span, self._rest = rotation[:, :rank], rotation[:, rank:]
        self._factor = triangle[:rank, :rank].T
        self.pivots, self.noise = sizes[:rank] ** 2, float(2e-16 * sizes[0]) ** 2
        self.cost = len(rotation) * (0.02 + len(rotation) / 20_000)

    def newton(self, x: Points) -> Matrix:
        return np.asarray(self._features(x) @ self._span)

    def remainder(self, x: Points) -> Matrix:
        return by_rows(lambda part: self._features(part) @ self._rest, x, len(self._rest))

    def _cardinal(self, features: Matrix) -> Matrix:
        return _triangular(self._factor, (features @ self._span).T, True)

    def pullback(self, x: Points) -> tuple[Vector, Callable[[Vector | None], Matrix]]:
        features = self._features(x)
        left = features @ self._rest

        def derivatives(weights: Vector | None) -> Matrix:
            step = 1e-6 * float(np.ptp(np.vstack([x, self._points]), axis=0).max())
            changes = [
                self._features(self._points + shift) - self._features(self._points - shift)
                for shift in step * np.eye(x.shape[1])
            ]
            slopes = np.stack(changes) @ self._rest @ left.T / (2 * step)
            return self._chain(slopes, self._cardinal(features), weights, self._count)

        return np.einsum("ij,ij->i", left, left), derivatives

    def interpolant(self, values: Matrix) -> Callable[[Points], Matrix]:
        return lambda x: self._cardinal(self._features(x)).T @ values[self.used]


def _triangular(lower: Matrix, right: Matrix, transposed: bool) -> Matrix:
    return np.asarray(
        solve_triangular(lower, right, lower=True, trans=int(transposed), check_finite=False)
    )


def power_function(
    kernel: Kernel, points: Points, region: Points, precise_below: float = 1e-7
) -> PowerFunction:
    """The power function of `points`, to be evaluated on the domain that `region` samples.

    The kernel's series is used, if it converges, once P²/K falls below `precise_below`.
    """
    plain = _FromMatrix(kernel, points)
    if not len(plain.used) or not kernel.capabilities() & {"mercer", "series"}:
        return plain
    probe = region[:: len(region) // 64 + 1]
    least = plain.pivots[-1] if len(plain.used) == len(points) else 0.0
    if min(least, plain.variance(probe).max()) > precise_below * plain.scale:
        return plain
    ends = region[np.concatenate([region.argmin(0), region.argmax(0)])]
    features = _converged_series(kernel, np.vstack([points, probe, ends]), len(points))
    return plain if features is None else _FromSeries(features, points)


def _converged_series(kernel: Kernel, at: Points, least: int) -> Callable[[Points], Matrix] | None:
    """The series, cut where its terms no longer matter in double precision."""
    origin = (at.min(0) + at.max(0)) / 2 * kernel.stationary
    count = max(2 * least, 48)
    while count <= 2 * _MOST_TERMS:
        terms = kernel.series(at - origin, count)
        if terms is None:
            return None
        sizes = abs(terms).max(0)
        needed = int(np.flatnonzero(sizes >= 1e-18 * sizes.max())[-1]) + 1
        whole = np.allclose(np.square(terms).sum(1), kernel.diagonal(at), rtol=1e-10, atol=0)
        if whole and needed <= min(0.8 * count, _MOST_TERMS):
            return _Features(kernel, origin, max(needed, least) + 8)
        count *= 2
    return None


class _Features:
    def __init__(self, kernel: Kernel, origin: Vector, count: int) -> None:
        self._kernel, self._origin, self._count = kernel, origin, count

    def __call__(self, x: Points) -> Matrix:
        terms = self._kernel.series(x - self._origin, self._count)
        assert terms is not None
        return terms


def not_positive_definite(kernel: Kernel, evidence: str) -> InputError:
    """The error for a kernel that has shown itself invalid."""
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
    if not np.isfinite(matrix).all():
        raise not_positive_definite(kernel, "its matrix holds NaN or infinity")
    if abs(matrix - matrix.T).max() > 1e-8 * abs(matrix).max():
        raise not_positive_definite(kernel, "its matrix is not symmetric")
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] < -1e-8 * abs(eigenvalues).max() or (len(sample) > 1 and not matrix.any()):
        raise not_positive_definite(kernel, f"its matrix has the eigenvalue {eigenvalues[0]:.3g}")
