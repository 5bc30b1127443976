import mpmath
import numpy as np
import pytest
from numpy.polynomial.hermite import hermgauss
from numpy.polynomial.legendre import leggauss
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import RBF, Matern

import pointsmith as ps
from support import MATERN, SQUARE, cloud, matern


@pytest.mark.parametrize("nu", [0.3, 0.5, 1, 1.5, 2.5, 3.2, 4.5, 12, np.inf])
def test_matern_is_scikit_learns(nu):
    x, y, scales = cloud(9, 3), cloud(7, 3, 1), [0.5, 1, 2]
    ours = ps.create("kernel", "matern", nu=nu, length_scale=scales)
    assert ours.matrix(x, y) == pytest.approx(Matern(scales, nu=nu)(x, y), rel=1e-10)


@pytest.mark.parametrize(
    ("spec", "dim", "formula"),
    [
        ("wendland(k=0)", 1, lambda r: 1 - r),
        ("wendland(k=1)", 1, lambda r: (1 - r) ** 3 * (3 * r + 1)),
        ("wendland(k=1)", 3, lambda r: (1 - r) ** 4 * (4 * r + 1)),
        ("wendland(k=2)", 2, lambda r: (1 - r) ** 6 * (35 * r**2 + 18 * r + 3) / 3),
        ("wendland(k=3)", 3, lambda r: (1 - r) ** 8 * (32 * r**3 + 25 * r**2 + 8 * r + 1)),
    ],
)
def test_wendland_closed_forms(spec, dim, formula):
    x = 2 * cloud(12, dim)
    assert ps.create("kernel", spec).matrix(x, x) == pytest.approx(formula(cdist(x, x).clip(0, 1)))


def test_gaussian_and_multiquadric_formulas():
    x = cloud(6)
    squares = cdist(x, x, "sqeuclidean")
    assert ps.create("kernel", "gaussian(2)").matrix(x, x) == pytest.approx(np.exp(-4 * squares))
    assert ps.create("kernel", "inverse-multiquadric(2)").matrix(x, x) == pytest.approx(
        (1 + 4 * squares) ** -0.5
    )


def quadrature(name, alpha):
    t, w = leggauss(200)
    if name == "brownian":
        return (t[:, None] + 1) / 2, w / 2
    if name == "spherical":
        z, angle = (a.ravel() for a in np.meshgrid(t, np.arange(40) * np.pi / 20))
        ring = np.sqrt(1 - z**2)
        return np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z]), np.tile(
            w, 40
        ) * np.pi / 20
    t, w = hermgauss(120)
    return np.stack(np.meshgrid(t, t), -1).reshape(-1, 2) / alpha, np.outer(w, w).ravel() / np.pi


@pytest.mark.parametrize(
    ("spec", "alpha"),
    [
        ("brownian", 0),
        ("spherical(0.3)", 0),
        ("gaussian(1, 1)", 1),
        ('gaussian(0.7, 2, order="last")', 2),
    ],
)
def test_eigenfunctions_are_orthonormal_and_their_series_converges(spec, alpha):
    kernel = ps.create("kernel", spec)
    nodes, weights = quadrature(spec.partition("(")[0], alpha)
    functions = kernel.mercer(30, nodes).rows(nodes)
    assert functions.T * weights @ functions == pytest.approx(np.eye(30), abs=1e-9)
    x = nodes[abs(nodes).max(1) <= 1][::23]
    errors = []
    for count in (10, 100, 1500):
        terms = kernel.mercer(count, x)
        errors.append(
            abs(terms.rows(x) * terms.eigenvalues @ terms.rows(x).T - kernel.matrix(x, x)).max()
        )
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < (2e-4 if spec == "brownian" else 1e-12)


def test_numerical_expansion_when_nearly_all_eigenvalues_are_equal():
    for seed in range(4):
        sites, kernel = cloud(300, seed=seed), ps.create("kernel", "matern(1.5, 3e-4)")
        expected = np.linalg.eigvalsh(kernel.matrix(sites, sites) / 300)[::-1][:7]
        assert kernel.expansion(7, sites).eigenvalues == pytest.approx(expected)


def test_numerical_expansion_finds_the_known_eigenvalues():
    class Minimum(ps.Kernel):
        def matrix(self, x, y):
            return np.minimum(x, y.T)

    nodes = (np.arange(1000)[:, None] + 0.5) / 1000
    terms = Minimum().expansion(5, nodes)
    assert terms.eigenvalues == pytest.approx(((np.arange(5) + 0.5) * np.pi) ** -2, rel=1e-4)
    assert terms.rows(nodes).T @ terms.rows(nodes) / 1000 == pytest.approx(np.eye(5), abs=1e-8)


def exact_power(kernel, points, at):
    with mpmath.workdps(90):
        x, z = ([mpmath.matrix(row.tolist()) for row in side] for side in (points, at))
        inverse = mpmath.matrix([[kernel(a, b) for b in x] for a in x]) ** -1
        crosses = [mpmath.matrix([kernel(a, b) for a in x]) for b in z]
        left = [kernel(b, b) - (k.T * inverse * k)[0] for b, k in zip(z, crosses, strict=True)]
        return np.array([float(mpmath.sqrt(abs(value))) for value in left])


def gauss(a, b):
    return mpmath.exp(-(mpmath.norm(a - b) ** 2))


@pytest.mark.parametrize(
    ("n", "largest"), [(12, 1.478e-6), (18, 5.229e-11), (22, 3.119e-14), (24, 6.9e-16)]
)
def test_power_function_is_right_far_below_the_matrix_noise(n, largest):
    design = ps.select(
        n, domain="interval(-1, 1, grid=250)", kernel="gaussian", selector="socp(strict=True)"
    )
    at = np.linspace(-1, 1, 41)[:, None]
    ours = ps.interpolate(design.points, np.zeros(n), kernel="gaussian").power(at)
    assert ours == pytest.approx(exact_power(gauss, design.points, at), rel=1e-3, abs=2e-16)
    assert design.value == pytest.approx(largest, rel=0.02, abs=0)


def test_power_function_is_right_in_two_dimensions_and_on_the_sphere():
    points, at = 0.1 * cloud(45), 0.1 * cloud(5, seed=1)
    ours = ps.interpolate(points, np.zeros(45), kernel="gaussian").power(at)
    assert ours.max() < 1e-10
    assert ours == pytest.approx(exact_power(gauss, points, at), rel=1e-2, abs=1e-15)

    def spherical(a, b):
        gamma = mpmath.mpf("0.001")
        return 1 / mpmath.sqrt(
            1 + gamma**2 - 2 * gamma * (a.T * b)[0] / mpmath.norm(a) / mpmath.norm(b)
        )

    units = np.random.default_rng(0).normal(size=(55, 3))
    points, at = np.split(units / np.linalg.norm(units, axis=1)[:, None], [50])
    ours = ps.interpolate(points, np.zeros(50), kernel="spherical(0.001)").power(at)
    assert ours == pytest.approx(exact_power(spherical, points, at), rel=1e-3, abs=1e-15)


def test_interpolation_errors_respect_the_power_function():
    centres, at = cloud(30, seed=1), cloud(2000, seed=2)
    coefficients = np.random.default_rng(3).normal(size=30)
    norm = np.sqrt(coefficients @ matern(centres, centres) @ coefficients)
    design = ps.select(25, domain=SQUARE, kernel=MATERN, selector="greedy")
    values = matern(design.points, centres) @ coefficients
    fitted = ps.interpolate(design, values, kernel=MATERN)
    assert fitted(design.points) == pytest.approx(values)
    assert (abs(fitted(at) - matern(at, centres) @ coefficients) <= fitted.power(at) * norm).all()
    assert 0.9 * design.value < fitted.power(at).max() <= design.value


@pytest.mark.parametrize(
    "kernel",
    [
        RBF(0.5**0.5),
        lambda x, y: np.exp(-cdist(x, y, "sqeuclidean")),
        lambda a, b: np.exp(-np.sum((a - b) ** 2)),
    ],
)
def test_functions_and_scikit_learn_kernels_act_as_kernels(kernel):
    request = {"domain": cloud(60), "selector": "greedy"}
    ours = ps.select(8, kernel="gaussian", **request)
    theirs = ps.select(8, kernel=kernel, **request)
    assert theirs.indices.tolist() == ours.indices.tolist()


def _wave(x, y):
    return np.exp(-((x - y.T) ** 2) + 2j * (x - y.T))


class _Wave(ps.Kernel):
    def matrix(self, x, y):
        return _wave(x, y)


@pytest.mark.parametrize("kernel", [_wave, _Wave(), lambda x, y: _wave(x, y).item()])
def test_a_complex_kernel_is_refused(kernel):
    with pytest.raises(ps.InputError, match="found complex"):
        ps.evaluate([0.2, 0.7], domain=np.linspace(0, 1, 9), kernel=kernel)


def test_complex_numbers_whose_imaginary_parts_cancel_are_real():
    kernels = (lambda x, y: _wave(x, y) * _wave(y, x).T), "gaussian(epsilon=1.4142135623730951)"
    values = [ps.evaluate([0.2, 0.7], domain=np.linspace(0, 1, 9), kernel=own) for own in kernels]
    assert values[0] == pytest.approx(values[1])
