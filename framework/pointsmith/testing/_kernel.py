"""Checks of kernels."""

import inspect
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import null_space

from pointsmith._errors import InputError, brief
from pointsmith._interfaces.combination import Combination
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.kernel_mean import KernelMean
from pointsmith._interfaces.mercer import mercer_terms
from pointsmith._interfaces.site_kernel import SiteKernel
from pointsmith._numerics.differences import slopes_of
from pointsmith._registry.create import create, spec_of
from pointsmith._request.inputs.covariates import TableCovariates
from pointsmith._request.inputs.places import read_domain
from pointsmith._request.scenario import read_scenario
from pointsmith._space.globe import RADIUS_KM
from pointsmith._types import Matrix, Points, Vector
from pointsmith.testing._plugin import ROUNDING, expect_pointwise, need_own, overrides, rebuilt
from pointsmith.testing._tools import (
    PLANAR,
    SQUARE,
    NothingToTry,
    Request,
    expect,
    expect_close,
    need,
    scattered,
)

# The relative errors allowed.
_EIGENVALUE_ROUNDING = 1e-10
_SHIFT_ERROR = 1e-7  # the shift itself rounds the coordinates
_SLOPE_ERROR = 1e-4  # the reference is a finite difference
_SERIES_ERROR = 0.01  # the series of a rough kernel converges slowly
_MEAN_ERROR = 0.02  # the reference is a sum over `_MEAN_NODES` even nodes

_MEAN_NODES = 1024
_TERMS = 400
#: Four times the terms must leave at most this share of the error, which then falls as n^(−1/6).
_SLOWEST = 0.8
_SHIFT = 0.3
#: What `product_with` is tried on, besides the kernel itself.
_FACTORS = ("gaussian(epsilon=0.7)", "matern")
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


def _ready(kernel: Kernel, request: Request, count: int = 40) -> tuple[Kernel, Points]:
    """The kernel with its covariates, and points of the request's domain or of a usual one."""
    if isinstance(kernel, SiteKernel):
        size = kernel.site_count()
        return kernel, np.random.default_rng(0).choice(size, (count, 1), size < count).astype(float)
    *others, last = [request["domain"]] if "domain" in request else [SQUARE, "interval", "sphere"]
    for source in others:
        with suppress(InputError):  # the kernel is not defined there
            return _on(kernel, source, request, count)
    return _on(kernel, last, request, count)


def _on(kernel: Kernel, source: Any, request: Request, count: int) -> tuple[Kernel, Points]:
    stated = replace(PLANAR, domain=source, kernel=kernel, columns=request.get("columns"))
    domain = read_domain(source, stated)
    try:
        covariates = TableCovariates(domain, kernel)
    except InputError:
        need("domain" in request, "it reads a table's columns, so give such a table as domain")
        raise
    if covariates.columns:  # only a whole request enters the cells of each row
        covariates = read_scenario(stated).register.covariates or covariates
    ready, points = kernel.with_covariates(covariates), scattered(domain, count)
    expect(isinstance(ready, Kernel), f"with_covariates must return a Kernel, found {brief(ready)}")
    ready.check(points)
    return ready, points


def check_matrix_has_an_entry_for_each_pair(kernel: Kernel, request: Request) -> None:
    kernel, x = _ready(kernel, request)
    whole = kernel.matrix(x, x)
    is_full = np.shape(whole) == (len(x),) * 2 and np.isfinite(whole).all()
    expect(is_full, "expected a finite (len(x), len(y)) matrix")
    strip = kernel.matrix(x[:1], x[3:9])
    expect_close(strip, whole[:1, 3:9], ROUNDING, "an entry depends on other points")


def check_leaves_points_unchanged(kernel: Kernel, request: Request) -> None:
    kernel, x = _ready(kernel, request)
    given = x.copy()
    kernel.matrix(given, given)
    expect(np.array_equal(given, x), "matrix changed its arguments")


def check_symmetric(kernel: Kernel, request: Request) -> None:
    kernel, points = _ready(kernel, request)
    x, y = np.array_split(points, 2)
    expect_close(kernel.matrix(x, y), kernel.matrix(y, x).T, ROUNDING, "K(x, y) is not K(y, x)")


def check_positive_definite(kernel: Kernel, request: Request) -> None:
    kernel, x = _ready(kernel, request, _POINTS_FOR_EIGENVALUES)
    matrix = kernel.matrix(x, x)
    if not matrix.any():
        adds = kernel.capabilities() & {"reading_variance", "trend"}
        expect(adds, "the matrix has only the eigenvalue 0, and there is no noise or trend")
    need(matrix.any(), "it has no covariance of its own")
    rounding = _EIGENVALUE_ROUNDING * np.linalg.norm(matrix, 2)
    if "trend" in kernel.capabilities():  # only the combinations that cancel it count
        cancelling = null_space(kernel.trend(x).T)
        need(cancelling.size, "no combination of these few points cancels its trend")
        matrix = cancelling.T @ matrix @ cancelling
    least = np.linalg.eigvalsh(matrix).min(initial=0.0)
    expect(least > -rounding, f"the matrix has the eigenvalue {least:.3g}")


def check_diagonal(kernel: Kernel, request: Request) -> None:
    need_own(kernel, Kernel, "diagonal")
    kernel, x = _ready(kernel, request)
    wanted = kernel.matrix(x, x).diagonal()
    expect_close(kernel.diagonal(x), wanted, ROUNDING, "diagonal is not the matrix's")


def check_gradient(kernel: Kernel, request: Request) -> None:
    need_own(kernel, Kernel, "gradient")
    kernel, points = _ready(kernel, request, _POINTS_FOR_GRADIENTS)
    x, y = np.array_split(points, 2)
    wanted = Kernel.gradient(kernel, x, y)
    expect_close(kernel.gradient(x, y), wanted, _SLOPE_ERROR, "gradient is not the matrix's")


def check_gradient_sums(kernel: Kernel, request: Request) -> None:
    need_own(kernel, Kernel, "gradient_sums")
    kernel, points = _ready(kernel, request, _POINTS_FOR_GRADIENTS)
    x, y = np.array_split(points, 2)
    weights = np.random.default_rng(0).normal(size=(len(x), len(y)))
    found, wanted = kernel.gradient_sums(x, y, weights), Kernel.gradient_sums(kernel, x, y, weights)
    expect_close(found, wanted, _SLOPE_ERROR, "gradient_sums are not the gradient's")


def check_stationary(kernel: Kernel, request: Request) -> None:
    need(kernel.stationary, "it does not claim to be stationary")
    kernel, x = _ready(kernel, request)
    shifted = kernel.matrix(x + _SHIFT, x + _SHIFT)
    expect_close(shifted, kernel.matrix(x, x), _SHIFT_ERROR, "a shift changes K")


def check_series_converge(kernel: Kernel, request: Request) -> None:
    kernel, x = _ready(kernel, request)
    if (terms := mercer_terms(kernel, _TERMS, x)) is not None:
        expect((np.diff(terms.eigenvalues) <= 0).all(), "the eigenvalues must not rise")
        _expect_approach("Mercer terms", kernel.matrix(x, x), terms.rows(x), terms.eigenvalues)
    if (features := kernel.series(x, _TERMS)) is not None:
        ones = np.ones(features.shape[1])
        _expect_approach("terms of series", kernel.matrix(x, x), features, ones)
    need(terms is not None or features is not None, "it has no mercer or series on this domain")


def _expect_approach(what: str, whole: Matrix, functions: Matrix, weights: Vector) -> None:
    """The sum must be near K or, if the series is slow, below K and still closing in on it."""

    def left(count: int) -> Matrix:
        return np.asarray(whole - functions[:, :count] * weights[:count] @ functions[:, :count].T)

    rest = left(len(weights))
    if abs(rest).max() <= _SERIES_ERROR * abs(whole).max():
        return
    is_below = np.linalg.eigvalsh(rest)[0] >= -ROUNDING * abs(whole).max()
    is_closing = rest.trace() <= _SLOWEST * left(len(weights) // 4).trace()
    expect(is_below and is_closing, f"the {what} are not K: off by {abs(rest).max():.3g}")


def check_series_lack_no_term(kernel: Kernel, request: Request) -> None:
    kernel, x = _ready(kernel, request, _POINTS_FOR_TERMS)
    if (terms := mercer_terms(kernel, _TERMS, x)) is not None:
        _expect_only_a_tail("mercer", kernel.matrix(x, x), terms.rows(x), terms.eigenvalues)
    if (features := kernel.series(x, _TERMS)) is not None:
        _expect_only_a_tail("series", kernel.matrix(x, x), features, np.ones(features.shape[1]))
    need(terms is not None or features is not None, "it has no mercer or series on this domain")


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


def check_expansion_converges(kernel: Kernel, request: Request) -> None:
    need_own(kernel, Kernel, "expansion")
    kernel, x = _ready(kernel, request, _POINTS_FOR_TERMS)
    terms = kernel.expansion(len(x) // 3, x)
    _expect_approach("terms of expansion", kernel.matrix(x, x), terms.rows(x), terms.eigenvalues)


def check_reading_variance(kernel: Kernel, request: Request) -> None:
    need("reading_variance" in kernel.capabilities(), "it defines no reading_variance")
    kernel, x = _ready(kernel, request)
    found = np.asarray(kernel.reading_variance(x))
    expect(
        found.shape == (len(x),) and np.isfinite(found).all() and (found >= 0).all(),
        "expected a finite variance of 0 or more for each point",
    )
    expect_pointwise("reading_variance", kernel.reading_variance, x)


def check_trend(kernel: Kernel, request: Request) -> None:
    need("trend" in kernel.capabilities(), "it defines no trend")
    kernel, x = _ready(kernel, request)
    terms = np.asarray(kernel.trend(x))
    expect(
        terms.ndim == 2 and len(terms) == len(x) and np.isfinite(terms).all(),
        f"expected a finite (len(x), terms) matrix, found shape {terms.shape}",
    )
    expect_pointwise("trend", kernel.trend, x)


def check_receives_its_variables(kernel: Kernel, request: Request) -> None:
    need_own(kernel, Kernel, "variables", "with_covariates")
    names = kernel.variables()
    expect(not isinstance(names, str), f"variables must be a list of names, found {brief(names)}")
    receives = overrides(kernel, Kernel, "with_covariates")
    expect(receives or not names, "it has variables, but no with_covariates to receive them")
    _ready(kernel, request)


def check_product_with(kernel: Kernel, request: Request) -> None:
    need_own(kernel, Kernel, "product_with")
    kernel, x = _ready(kernel, request)
    others = [kernel, *(create("kernel", spec) for spec in _FACTORS)]
    products = [(other, kernel.product_with(other)) for other in others]
    known = [(other, product) for other, product in products if product is not None]
    need(known, f"product_with gives None for itself and for {' and '.join(_FACTORS)}")
    for other, product in known:
        wanted = kernel.matrix(x, x) * other.matrix(x, x)
        expect_close(product.matrix(x, x), wanted, ROUNDING, "product_with is not the product")


def check_kernel_mean(kernel: Kernel, request: Request) -> None:
    from scipy import stats

    need_own(kernel, Kernel, "kernel_mean")
    kernel, x = _ready(kernel, request)
    low, width = x.min(0), np.ptp(x, axis=0)
    need(width.all(), "the domain is flat")
    middle, deviation = low + width / 2, width / 8  # the nodes then stay within the points' box
    box = [stats.uniform(*axis) for axis in zip(low, width, strict=True)]
    bell = [stats.norm(*axis) for axis in zip(middle, deviation, strict=True)]
    shares, is_tried = stats.qmc.Sobol(len(low), seed=0).random(_MEAN_NODES), False
    for marginals, normal in ((box, None), (bell, (middle, np.diag(deviation**2)))):
        if (mean := kernel.kernel_mean(marginals, normal)) is not None:
            nodes = np.column_stack([own.ppf(shares[:, a]) for a, own in enumerate(marginals)])
            _expect_means(kernel, mean, x, nodes)
            is_tried = True
    need(is_tried, "it has no mean for a uniform or a normal distribution on this domain")


def _expect_means(kernel: Kernel, mean: KernelMean, x: Points, nodes: Points) -> None:
    found, wanted = mean.values(x), kernel.matrix(x, nodes).mean(1)
    expect_close(found, wanted, _MEAN_ERROR, "the values are not the means of K")
    total = mean.values(nodes).mean()
    expect_close(mean.total, total, _MEAN_ERROR, "the total is not the mean of the values")
    slopes = slopes_of(lambda moved: mean.values(moved)[:, None], x, among=x)[:, :, 0].T
    expect_close(mean.gradient(x), slopes, _SLOPE_ERROR, "the gradient is not the values'")


def check_refuses_points_one_by_one(kernel: Kernel, request: Request) -> None:
    need_own(kernel, Kernel, "check")
    kernel, x = _ready(kernel, request)
    kernel.check(x[:1])  # a job hands it the sites in blocks, and the existing points apart
    try:
        with suppress(InputError):
            kernel.check(-10 * x)
    except Exception as error:
        raise AssertionError(f"check must refuse with an InputError, found {error!r}") from None


def check_on_globe(kernel: Kernel, request: Request) -> None:
    need_own(kernel, Kernel, "on_globe")
    need(not kernel.variables(), "it reads columns, which bare points on the globe lack")
    x = RADIUS_KM * scattered(read_domain("sphere", PLANAR), _POINTS_FOR_EIGENVALUES)
    try:
        on_globe = kernel.on_globe(RADIUS_KM)
        expect(isinstance(on_globe, Kernel), f"it must return a Kernel, found {brief(on_globe)}")
        on_globe.check(x)
    except InputError as error:
        raise NothingToTry(f"it refuses the globe: {error}") from None
    check_positive_definite(on_globe, {"domain": x})


def check_names_each_site_once(kernel: Kernel, request: Request) -> None:
    need(isinstance(kernel, SiteKernel), "it has no sites of its own")
    assert isinstance(kernel, SiteKernel)
    names, count = kernel.site_names(), kernel.site_count()
    need(names is not None, "its sites have no names")
    assert names is not None
    is_right = len(names) == len(set(names)) == count and all(isinstance(n, str) for n in names)
    expect(is_right, f"site_names must give {count} different texts, found {brief(names)}")


def check_shapes_are_parameters(kernel: Kernel, request: Request) -> None:
    need(kernel.shapes, "it lists no shapes")
    unknown = set(kernel.shapes) - inspect.signature(type(kernel)).parameters.keys()
    expect(not unknown, f"shapes lists {sorted(unknown)}, which the constructor does not take")


def check_arguments_rebuild_it(kernel: Kernel, request: Request) -> None:
    again, (kernel, x) = _ready(rebuilt(kernel), request)[0], _ready(kernel, request)
    found, wanted = (
        np.column_stack([own.matrix(x, x), own.reading_variance(x), own.trend(x)])
        for own in (again, kernel)
    )
    expect_close(found, wanted, ROUNDING, "constructor_arguments build another kernel")


def check_parts_are_passed_on(kernel: Kernel, request: Request) -> None:
    need(isinstance(kernel, Combination), "it is no kit.Combination")
    assert isinstance(kernel, Combination)
    ready, x = _ready(kernel, request)
    for index in range(len(kernel.parts)):
        seen = np.shape(kernel.seen_by(index, x))
        expect(len(seen) == 2 and seen[0] == len(x), "seen_by must give a row for each point")
    listed = kernel.written(lambda part: f"<{id(part)}>")
    expect(all(f"<{id(part)}>" in listed for part in kernel.parts), "written leaves out a part")
    if (spec := spec_of("kernel", kernel)) is not None:
        again = _ready(create("kernel", spec), request)[0]
        expect_close(again.matrix(x, x), ready.matrix(x, x), ROUNDING, "written is another kernel")


def check_is_its_own_random_part(kernel: Kernel, request: Request) -> None:
    expect(
        kernel.random_part is kernel and kernel.trend_log_volume == 0,
        "random_part and trend_log_volume are the framework's to set, so define only trend",
    )
