"""The power function P(x)² = K(x, x) − k(x)ᵀK⁻¹k(x) of a set of points, and its cardinal basis.

If readings have noise, its variances join the diagonal of K. P² is then the variance that is left
of the field itself, and the interpolant smooths.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular
from scipy.spatial import KDTree

from pointsmith._errors import InputError
from pointsmith._inference.series import beside, converged_series, left_out, unrelated
from pointsmith._inference.trend import WithTrend
from pointsmith._interfaces.kernel import Kernel
from pointsmith._numerics.differences import slopes_of
from pointsmith._numerics.parallel import by_rows, in_chunks
from pointsmith._numerics.sampling import first_occurrences
from pointsmith._types import Indices, Matrix, Points, Vector

#: Relative to K(x, x), a P² from the kernel matrix is rounding noise below this.
NOISE = 1e-14
#: Below this P²/K, the kernel matrix has lost half of the digits of double precision.
_HALF_PRECISION = 1e-7
#: Cholesky goes on to pivots this many times below the noise, so as to drop no point that counts.
_PIVOT_MARGIN = 10
#: The most floats for each point that `variance` declares, so that its chunks do not get short.
_MOST_WIDTH = 256
#: The trend's terms have a mean square of 1. Points that see less than this of one do not fix it.
_LEAST_LEVERAGE = 1e-7
#: Points of the region at which the precision is judged.
_PROBES = 64
#: Relative to their size, points this near to each other are rows at one place.
_SAME_PLACE = 1e-12
#: A series that fails on a region this many times as wide as the points may yet converge on them.
_FAR = 2

# The nominal cost of P² at a point: parts for the point, each basis function, and their products.
_POINT_COST = 0.02
_KERNEL_COST = 0.012
_TERM_COST = 0.02
_PRODUCTS_PER_COST = 20_000

#: Relative to the first pivot of the features' QR: where the rank ends, and where noise starts.
_SERIES_RANK_TOLERANCE = 2e-17
_SERIES_NOISE = 2e-16


class PowerFunction(ABC):
    """What interpolation at a set of points leaves unknown.

    The power function is P(x)² = K(x, x) − k(x)ᵀK⁻¹k(x), where k(x) holds the kernel between x and
    the points. It is also the kriging variance. Get one from `power_function`, and build a kernel's
    criterion on it. Each method's `x` has the shape (count, dimension).

    Examples
    --------
    >>> kernel, nodes = ps.create("kernel", "gaussian"), np.array([[0.0], [1.0]])
    >>> x = np.array([[0.0], [50.0]])
    >>> power = kit.power_function(kernel, nodes, region=x)
    >>> power.variance(x).round(6)  # at a node, and far from both
    array([0., 1.])
    >>> power.interpolant(np.array([[3.0], [5.0]]))(nodes).round(6).ravel()
    array([3., 5.])
    """

    #: The points that add to the span, in pivot order. The others are numerically redundant.
    used: Indices
    #: P² at each of `used`, given those before it.
    pivots: Vector
    #: A P² below this is noise.
    noise: float
    #: The nominal cost of one point in `variance`.
    cost: float
    #: With a trend, what log det K + log det FᵀK⁻¹F has beyond the logarithms of the pivots.
    log_det_gain = 0.0

    @abstractmethod
    def pullback(self, x: Points) -> tuple[Vector, Callable[[Vector | None], Matrix]]:
        """P²(x), and a function that gives its derivatives by the points.

        Given weights, that returns the gradient of Σ weights·P², of shape (points, dimension).
        Given None, it returns the Jacobian, with a row for each x.
        """

    @abstractmethod
    def interpolant(self, values: Matrix) -> Callable[[Points], Matrix]:
        """The function of x that takes these `values`, of shape (points, fields), at the points."""

    @abstractmethod
    def newton(self, x: Points) -> Matrix:
        """The orthonormal basis of the span at x, of shape (len(x), len(used))."""

    def remainder(self, x: Points) -> Matrix | None:
        """Features whose squared norm is P²(x), if it comes from a series."""
        return None

    def variance(self, x: Points) -> Vector:
        """P²(x), of shape (len(x),)."""
        return by_rows(lambda part: self.pullback(part)[0], x, min(len(self.used) + 1, _MOST_WIDTH))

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
    """Through a pivoted Cholesky factor L: P² = K(x, x) − |L⁻¹k(x)|².

    It costs O(n³) to build and O(n²) for each x. The difference cancels, hence `NOISE`.
    """

    def __init__(self, kernel: Kernel, points: Points) -> None:
        self._kernel = kernel
        self._count = len(points)
        matrix = kernel.matrix(points, points) if len(points) else np.zeros((0, 0))
        if "reading_variance" in kernel.capabilities() and len(points):
            matrix = matrix + np.diag(kernel.reading_variance(points))
        self.scale = float(matrix.diagonal().max(initial=0.0))
        self.noise = NOISE * self.scale
        rank = 0
        factor = np.zeros((0, 0))
        order = np.zeros(0, int)
        if self.scale > 0:
            factor, order, rank, _ = lapack.dpstrf(
                matrix, tol=self.noise / _PIVOT_MARGIN, lower=True
            )
        self.used = order[:rank].astype(np.intp) - 1  # LAPACK counts from 1
        self._points = points[self.used]
        self._factor = np.tril(factor[:rank, :rank])
        self.pivots = self._factor.diagonal() ** 2
        self.cost = rank * (_KERNEL_COST + rank / _PRODUCTS_PER_COST) + _POINT_COST
        # A product with the inverse is several times faster than a solve, but less accurate.
        tame = rank > 0 and self.pivots[-1] > _HALF_PRECISION * self.scale
        #: The smallest pivot, which is 0 if a point was dropped.
        self.least_pivot = float(self.pivots[-1]) if 0 < rank == len(points) else 0.0
        self._inverse = lapack.dtrtri(self._factor, lower=True)[0] if tame else None

    def _solve(self, right: Matrix, transposed: bool = False) -> Matrix:
        if self._inverse is not None:
            return np.asarray((self._inverse.T if transposed else self._inverse) @ right)
        return _triangular(self._factor, right, transposed)

    def newton(self, x: Points) -> Matrix:
        if not len(self._points):
            return np.zeros((len(x), 0))
        return self._solve(self._kernel.matrix(self._points, x)).T

    def split(self, x: Points) -> tuple[Matrix, Vector]:
        """The basis and P²."""
        newton = self.newton(x)
        return newton, np.maximum(self._kernel.diagonal(x) - np.square(newton).sum(1), 0.0)

    def pullback(self, x: Points) -> tuple[Vector, Callable[[Vector | None], Matrix]]:
        kernel, points = self._kernel, self._points
        newton = by_rows(self.newton, x, min(len(points) + 1, _MOST_WIDTH))

        def derivatives(weights: Vector | None) -> Matrix:
            if weights is not None:
                return self._gradient(x, newton, weights)
            basis = self._solve(newton.T, transposed=True)
            slopes = kernel.gradient(points, x) - kernel.gradient(points, points) @ basis
            return self._chain(slopes, basis, None, self._count)

        variance = kernel.diagonal(x) - np.einsum("ij,ij->i", newton, newton)
        return np.maximum(variance, 0.0), derivatives

    def _gradient(self, x: Points, newton: Matrix, weights: Vector) -> Matrix:
        """`_chain` with the sum over x taken first, which spares a pass for each axis."""
        kernel, points, counted = self._kernel, self._points, np.flatnonzero(weights)

        def sums(part: slice) -> Matrix:
            rows = counted[part]
            basis = self._solve(newton[rows].T, transposed=True)
            pulls = basis * weights[rows]
            return np.hstack([kernel.gradient_sums(points, x[rows], pulls), pulls @ basis.T])

        gradient, dim = np.zeros((self._count, x.shape[1])), x.shape[1]
        if len(counted) and len(points):
            total = np.sum(in_chunks(sums, len(counted), min(len(points), _MOST_WIDTH)), axis=0)
            among = kernel.gradient_sums(points, points, total[:, dim:])
            gradient[self.used] = 2 * (among - total[:, :dim])
        return gradient

    def interpolant(self, values: Matrix) -> Callable[[Points], Matrix]:
        inner = _triangular(self._factor, values[self.used], False)
        coefficients = _triangular(self._factor, inner, True)
        return lambda x: self._kernel.matrix(x, self._points) @ coefficients


class _FromSeries(PowerFunction):
    """As the part of the features F(x) that is orthogonal to those of the points.

    No large numbers cancel, because Householder QR with pivoting keeps the relative accuracy of
    rows that fall in size. Each x costs O(terms²).
    """

    #: Whether the series has converged on all the region, and not only about the points.
    reaches_region = True

    def __init__(
        self, kernel: Kernel, features: Callable[[Points], Matrix], points: Points
    ) -> None:
        self._kernel = kernel
        self._features = features
        self._count = len(points)
        # Rounding would leave something of a repeated point, and so add a direction to the span.
        distinct = np.flatnonzero(first_occurrences(points))
        rotation, triangle, order = qr(features(points[distinct]).T, pivoting=True)
        sizes = abs(triangle.diagonal())
        rank = int(np.count_nonzero(sizes > _SERIES_RANK_TOLERANCE * sizes[0]))
        self.used = distinct[order[:rank]]
        self._points = points[self.used]
        self._span = rotation[:, :rank]
        self._rest = rotation[:, rank:]
        self._factor = triangle[:rank, :rank].T
        self.pivots = sizes[:rank] ** 2
        self.noise = float(_SERIES_NOISE * sizes[0]) ** 2
        terms = len(rotation)
        self.cost = terms * (_TERM_COST + terms / _PRODUCTS_PER_COST)

    def newton(self, x: Points) -> Matrix:
        return np.asarray(self._features(x) @ self._span)

    def remainder(self, x: Points) -> Matrix | None:
        if not self.reaches_region:
            return None
        return by_rows(lambda part: self._features(part) @ self._rest, x, len(self._rest))

    def split(self, x: Points) -> tuple[Matrix, Vector]:
        """The basis and P². Beyond the series' reach, P² includes what its terms leave out."""
        features = self._features(x)
        variance = np.square(features @ self._rest).sum(1) + left_out(self._kernel, x, features)
        return features @ self._span, variance

    def variance(self, x: Points) -> Vector:
        return by_rows(lambda part: self.split(part)[1], x, min(len(self.used) + 1, _MOST_WIDTH))

    def _cardinal(self, features: Matrix) -> Matrix:
        return _triangular(self._factor, (features @ self._span).T, True)

    def pullback(self, x: Points) -> tuple[Vector, Callable[[Vector | None], Matrix]]:
        features = self._features(x)
        left = features @ self._rest

        def derivatives(weights: Vector | None) -> Matrix:
            changes = slopes_of(self._features, self._points, among=np.vstack([x, self._points]))
            slopes = changes @ self._rest @ left.T
            return self._chain(slopes, self._cardinal(features), weights, self._count)

        beyond = 0.0 if self.reaches_region else left_out(self._kernel, x, features)
        return np.einsum("ij,ij->i", left, left) + beyond, derivatives

    def interpolant(self, values: Matrix) -> Callable[[Points], Matrix]:
        return lambda x: self._cardinal(self._features(x)).T @ values[self.used]


class _UnknownMean:
    """With a trend f whose values at the points are F, the variance gains rᵀ(FᵀA⁻¹F)⁻¹r.

    Here r = f(x) − FᵀA⁻¹a(x), and `known` is the power function of A. The sum does not depend on
    the variance that A gives the trend's coefficients, but its rounding errors grow with it.
    """

    def __init__(self, kernel: WithTrend, known: _FromMatrix | _FromSeries) -> None:
        self._trend, self._known = kernel.trend, known
        self._terms = terms = kernel.trend(known._points)
        self._whitened = _triangular(known._factor, terms, False) if len(terms) else terms
        self.root = np.asarray(np.linalg.qr(self._whitened, mode="r"))
        singular = np.linalg.svd(terms, compute_uv=False) if len(terms) else np.zeros(0)
        #: Whether the points determine the trend.
        self.is_determined = np.count_nonzero(singular > _LEAST_LEVERAGE) == terms.shape[1]

    def variance(self, x: Points) -> Vector:
        if not self.is_determined:
            return np.full(len(x), np.inf)

        def work(part: Points) -> Vector:
            newton, known = self._known.split(part)
            left = self._trend(part) - newton @ self._whitened
            return np.asarray(known + np.square(_triangular(self.root.T, left.T, False)).sum(0))

        return by_rows(work, x, min(len(self._terms) + 1, _MOST_WIDTH))

    def interpolant(self, values: Matrix) -> Callable[[Points], Matrix]:
        """The trend by generalised least squares, and the interpolant of what it leaves."""
        if not self.is_determined:
            raise InputError(
                "The points do not determine the trend. Use fewer terms, or more points."
            )
        known = self._known
        inner = _triangular(known._factor, values[known.used], False)
        fitted = np.asarray(np.linalg.lstsq(self._whitened, inner)[0])
        residuals = np.array(values, dtype=np.float64)
        residuals[known.used] -= self._terms @ fitted
        return partial(_with_mean, self._trend, fitted, known.interpolant(residuals))


def _with_mean(
    trend: Callable[[Points], Matrix], fitted: Matrix, rest: Callable[[Points], Matrix], x: Points
) -> Matrix:
    return np.asarray(trend(x) @ fitted + rest(x))


class _Kriging(PowerFunction):
    """The derivatives and their `noise` are those of A, which are close.

    The rest is exact, and is factored only once it is asked for, which a descent never does.
    """

    def __init__(
        self, kernel: WithTrend, points: Points, region: Points, precise_below: float
    ) -> None:
        self._kernel, self._points = kernel, points
        self._region, self._precise_below = region, precise_below
        self._vague = _FromMatrix(kernel, points)
        self.noise, self.cost = self._vague.noise, self._vague.cost

    @cached_property
    def _known(self) -> _FromMatrix | _FromSeries:
        return _accurate(self._kernel.for_values(), self._points, self._region, self._precise_below)

    @cached_property
    def _mean(self) -> _UnknownMean:
        return _UnknownMean(self._kernel, self._known)

    @cached_property
    def used(self) -> Indices:  # type: ignore[override]
        return self._known.used

    @cached_property
    def pivots(self) -> Vector:  # type: ignore[override]
        return self._known.pivots

    @cached_property
    def log_det_gain(self) -> float:  # type: ignore[override]
        if not self._mean.is_determined:
            return -np.inf
        return self._kernel.log_volume + 2 * float(np.log(abs(self._mean.root.diagonal())).sum())

    def pullback(self, x: Points) -> tuple[Vector, Callable[[Vector | None], Matrix]]:
        return self._vague.pullback(x)

    def newton(self, x: Points) -> Matrix:
        return self._known.newton(x)

    def variance(self, x: Points) -> Vector:
        return self._mean.variance(x)

    def interpolant(self, values: Matrix) -> Callable[[Points], Matrix]:
        return self._mean.interpolant(values)


def _triangular(lower: Matrix, right: Matrix, transposed: bool) -> Matrix:
    solved = solve_triangular(lower, right, lower=True, trans=int(transposed), check_finite=False)
    return np.asarray(solved)


def power_function(
    kernel: Kernel, points: Points, region: Points, precise_below: float = _HALF_PRECISION
) -> PowerFunction:
    """Build the power function of some points, in a form that keeps its accuracy.

    It factors the kernel matrix, at O(n³) for n points. Where that would leave little but rounding
    noise, it uses the kernel's series, if there is one and it converges.

    Parameters
    ----------
    kernel : Kernel
        The kernel, with any noise and trend.
    points : Points
        Where the field is read, embedded, of shape (n, dimension).
    region : Points
        A sample of where it will be evaluated, such as `problem.region`. The result holds only
        there, since a series may not converge further out.
    precise_below : float
        The series is used once P²/K falls below this. If it is negative, the result rests on
        `kernel.matrix` alone, even if there is a trend.

    Returns
    -------
    PowerFunction
        Its `variance(x)` is P²(x).

    Examples
    --------
    With one point at 0 and K(x, x) = 1, P(x)² is 1 − K(x, 0)²:

    >>> kernel = ps.create("kernel", "gaussian")
    >>> node, x = np.zeros((1, 1)), np.linspace(0, 1, 5)[:, None]
    >>> power = kit.power_function(kernel, node, region=x)
    >>> np.allclose(power.variance(x), 1 - kernel.matrix(node, x) ** 2)
    True
    """
    if isinstance(kernel, WithTrend) and precise_below >= 0:
        return _Kriging(kernel, points, region, precise_below)
    return _accurate(kernel, points, region, precise_below)


def _accurate(
    kernel: Kernel, points: Points, region: Points, precise_below: float
) -> _FromMatrix | _FromSeries:
    """From the matrix, unless that has too few digits left and there is a series."""
    plain = _FromMatrix(kernel, points)
    if precise_below < 0 or not len(plain.used) or not _has_series(kernel):
        return plain
    probe = region[:: len(region) // _PROBES + 1]
    if min(plain.least_pivot, plain.variance(probe).max()) > precise_below * plain.scale:
        return plain
    ends = region[np.concatenate([region.argmin(0), region.argmax(0)])]
    series = _by_series(kernel, points, np.vstack([probe, ends]), plain.scale)
    if series is None and np.ptp(ends, axis=0).max() > _FAR * np.ptp(points, axis=0).max():
        series = _by_series(kernel, points, points, plain.scale)
        if series is not None:
            series.reaches_region = False
    return series or plain


def _has_series(kernel: Kernel) -> bool:
    """Noise keeps the matrix well conditioned, and a series knows none."""
    able = (kernel.random_part if isinstance(kernel, WithTrend) else kernel).capabilities()
    return not able.isdisjoint({"mercer", "series"}) and "reading_variance" not in able


def _by_series(kernel: Kernel, points: Points, probe: Points, scale: float) -> _FromSeries | None:
    """None if the series does not converge at the points and the probe."""
    field = kernel.random_part if isinstance(kernel, WithTrend) else kernel
    if field.variables() and _share_a_place(points):
        return None  # their features may repeat one another's, but for rounding
    far = unrelated(field, points, probe, scale)
    features = converged_series(field, np.vstack([points[~far], probe]), len(points))
    if features is None:
        return None
    if far.any():
        features = partial(beside, features, _FromMatrix(field, points[far]).newton, scale)
    if isinstance(kernel, WithTrend):
        features = partial(kernel.features, features)
    return _FromSeries(kernel, features, points)


def _share_a_place(points: Points) -> bool:
    """Whether two rows differ only in the last digits by which they are told apart."""
    distinct = points[first_occurrences(points)]
    return bool(KDTree(distinct).query_pairs(_SAME_PLACE * abs(distinct).max()))


def variance_at(kernel: Kernel, points: Points, x: Points) -> Vector:
    """P²(x), where each x gets the form that its own value needs, whatever the other x are."""
    if isinstance(kernel, WithTrend):
        kernel = kernel.for_values()

    def variance(known: _FromMatrix | _FromSeries, at: Points) -> Vector:
        whole = _UnknownMean(kernel, known) if isinstance(kernel, WithTrend) else known
        return whole.variance(at)

    plain = _FromMatrix(kernel, points)
    found = variance(plain, x)
    imprecise = np.minimum(found, plain.least_pivot) <= _HALF_PRECISION * plain.scale
    if imprecise.any() and len(plain.used) and _has_series(kernel):
        series = _by_series(kernel, points, points, plain.scale)
        if series is not None:
            found[imprecise] = variance(series, x[imprecise])
    return found
