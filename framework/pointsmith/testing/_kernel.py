"""Checks of kernels."""

import numpy as np
from scipy.linalg import null_space

from pointsmith._errors import InputError
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.mercer import mercer_terms
from pointsmith._problem.sites import Sites
from pointsmith._request.inputs.covariates import TableCovariates
from pointsmith._request.inputs.places import read_domain
from pointsmith._types import Matrix, Points, Vector
from pointsmith.testing._tools import PLANAR, SQUARE, Request, expect, expect_close, scattered

# The relative errors allowed.
_ROUNDING = 1e-9
_EIGENVALUE_ROUNDING = 1e-10
_SHIFT_ERROR = 1e-7  # the shift itself rounds the coordinates
_SLOPE_ERROR = 1e-4  # the reference is a finite difference
_SERIES_ERROR = 0.01  # the series of a rough kernel converges slowly

_TERMS = 400
#: Four times the terms must leave at most this share of the error, which then falls as n^(−1/6).
_SLOWEST = 0.8
_SHIFT = 0.3
# A kernel that is not positive definite may seem so on a few points.
_POINTS_FOR_EIGENVALUES = 120
_POINTS_FOR_GRADIENTS = 12
#: On m points a missing term leaves about m·λ, while the terms past the last one stay scattered.
_POINTS_FOR_TERMS = 300
#: The last quarter of a series shows how large the terms after it may be, up to this factor.
_TAIL_FACTOR = 3
#: The first terms never count as that quarter: a series that ends among them must be complete.
_LEADING_TERMS = 48
#: What rounding leaves of a whole series, relative to the norm of the kernel matrix.
_SERIES_ROUNDING = 1e-12


def _points(kernel: Kernel, request: Request, count: int = 40) -> Points:
    """Of the request's domain, or of the first usual one on which the kernel is defined."""
    *others, last = [request["domain"]] if "domain" in request else [SQUARE, "interval", "sphere"]
    for spec in others:
        try:
            kernel.check(points := scattered(read_domain(spec, PLANAR), count))
        except InputError:
            continue
        return points
    kernel.check(points := scattered(read_domain(last, PLANAR), count))
    return points


def check_matrix_has_an_entry_for_each_pair(kernel: Kernel, request: Request) -> None:
    x = _points(kernel, request)
    whole = kernel.matrix(x, x)
    expect(
        np.shape(whole) == (len(x),) * 2 and np.isfinite(whole).all(),
        "expected a finite (len(x), len(y)) matrix",
    )
    expect_close(
        kernel.matrix(x[:1], x[3:9]), whole[:1, 3:9], _ROUNDING, "an entry depends on other points"
    )


def check_leaves_points_unchanged(kernel: Kernel, request: Request) -> None:
    x = _points(kernel, request)
    given = x.copy()
    kernel.matrix(given, given)
    expect(np.array_equal(given, x), "matrix changed its arguments")


def check_symmetric(kernel: Kernel, request: Request) -> None:
    x, y = np.array_split(_points(kernel, request), 2)
    expect_close(kernel.matrix(x, y), kernel.matrix(y, x).T, _ROUNDING, "K(x, y) is not K(y, x)")


def check_positive_definite(kernel: Kernel, request: Request) -> None:
    x = _points(kernel, request, _POINTS_FOR_EIGENVALUES)
    matrix = kernel.matrix(x, x)
    if not matrix.any():
        adds = kernel.capabilities() & {"reading_variance", "trend"}
        expect(adds, "the matrix has only the eigenvalue 0, and there is no noise or trend")
        return
    rounding = _EIGENVALUE_ROUNDING * np.linalg.norm(matrix, 2)
    if "trend" in kernel.capabilities():  # only the combinations that cancel it count
        domain = Sites(x)
        terms = kernel.with_covariates(TableCovariates(domain, kernel)).trend(x)
        cancelling = null_space(terms.T)
        matrix = cancelling.T @ matrix @ cancelling
    least = np.linalg.eigvalsh(matrix).min(initial=0.0)
    expect(least > -rounding, f"the matrix has the eigenvalue {least:.3g}")


def check_diagonal(kernel: Kernel, request: Request) -> None:
    x = _points(kernel, request)
    expect_close(
        kernel.diagonal(x),
        kernel.matrix(x, x).diagonal(),
        _ROUNDING,
        "diagonal is not the matrix's",
    )


def check_gradient(kernel: Kernel, request: Request) -> None:
    x, y = np.array_split(_points(kernel, request, _POINTS_FOR_GRADIENTS), 2)
    expect_close(
        kernel.gradient(x, y),
        Kernel.gradient(kernel, x, y),
        _SLOPE_ERROR,
        "gradient is not the matrix's",
    )


def check_stationary(kernel: Kernel, request: Request) -> None:
    x = _points(kernel, request)
    if kernel.stationary:
        expect_close(
            kernel.matrix(x + _SHIFT, x + _SHIFT),
            kernel.matrix(x, x),
            _SHIFT_ERROR,
            "a shift changes K",
        )


def check_series_converge(kernel: Kernel, request: Request) -> None:
    x = _points(kernel, request)
    if (terms := mercer_terms(kernel, _TERMS, x)) is not None:
        expect((np.diff(terms.eigenvalues) <= 0).all(), "the eigenvalues must not rise")
        _expect_approach("Mercer terms", kernel.matrix(x, x), terms.rows(x), terms.eigenvalues)
    if (features := kernel.series(x, _TERMS)) is not None:
        ones = np.ones(features.shape[1])
        _expect_approach("terms of series", kernel.matrix(x, x), features, ones)


def _expect_approach(what: str, whole: Matrix, functions: Matrix, weights: Vector) -> None:
    """The sum must be near K or, if the series is slow, below K and still closing in on it."""

    def left(count: int) -> Matrix:
        return np.asarray(whole - functions[:, :count] * weights[:count] @ functions[:, :count].T)

    rest = left(len(weights))
    if abs(rest).max() <= _SERIES_ERROR * abs(whole).max():
        return
    is_below = np.linalg.eigvalsh(rest)[0] >= -_ROUNDING * abs(whole).max()
    is_closing = rest.trace() <= _SLOWEST * left(len(weights) // 4).trace()
    expect(is_below and is_closing, f"{_TERMS} {what} are not K: off by {abs(rest).max():.3g}")


def check_series_lack_no_term(kernel: Kernel, request: Request) -> None:
    x = _points(kernel, request, _POINTS_FOR_TERMS)
    if (terms := mercer_terms(kernel, _TERMS, x)) is not None:
        _expect_only_a_tail("mercer", kernel.matrix(x, x), terms.rows(x), terms.eigenvalues)
    if (features := kernel.series(x, _TERMS)) is not None:
        _expect_only_a_tail("series", kernel.matrix(x, x), features, np.ones(features.shape[1]))


def _expect_only_a_tail(method: str, whole: Matrix, functions: Matrix, weights: Vector) -> None:
    """K − Σ λφφᵀ must be no larger, in the spectral norm, than the last terms lead one to expect.

    No fixed tolerance would do: the tail of a rough kernel outweighs most terms of a smooth one.
    """

    def terms_from(first: int) -> Matrix:
        return np.asarray(functions[:, first:] * weights[first:] @ functions[:, first:].T)

    def norm(matrix: Matrix) -> float:
        return float(abs(np.linalg.eigvalsh(matrix)).max())

    left = norm(whole - terms_from(0))
    last = norm(terms_from(max(3 * len(weights) // 4, _LEADING_TERMS)))
    expect(
        left <= _TAIL_FACTOR * last + _SERIES_ROUNDING * norm(whole),
        f"a term of {method} is missing or wrong: {len(weights)} terms leave {left:.3g} of K, "
        f"though the last of them add only {last:.3g}",
    )
