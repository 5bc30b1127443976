import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from sklearn.gaussian_process.kernels import ExpSineSquared

import pointsmith as ps
from pointsmith.testing._kernel import check_series_converge
from support import cloud


@pytest.mark.parametrize(("dim", "size"), [(1, 1), (2, 1), (2, 5000), (3, 0.01)])
@pytest.mark.parametrize("smoothing", [0, 0.1])
def test_thin_plate_is_scipys(dim, size, smoothing):
    x, at = size * (cloud(25, dim) + 30), size * (cloud(9, dim, 1) + 30)
    values, smoothing = np.sin(5 * x / size).sum(1), smoothing * size**2
    ours = ps.interpolate(x, values, kernel=f"thin-plate + noise({smoothing})")
    assert ours(at) == pytest.approx(RBFInterpolator(x, values, smoothing=smoothing)(at), abs=1e-6)


def test_formulas():
    x = 3 * cloud(9, 1)
    assert ps.create("kernel", "periodic(0.7, 2)").matrix(x, x) == pytest.approx(
        ExpSineSquared(0.7, 2)(x)
    )
    lags = np.array([[0.0], [1], [2], [3]])
    spherical = ps.create("kernel", "spherical-variogram(2)")
    assert spherical.matrix(lags[:1], lags)[0] == pytest.approx([1, 0.3125, 0, 0])
    with pytest.raises(ps.InputError, match="dimension 4"):
        ps.select(2, domain=cloud(9, 4), kernel=spherical)


@pytest.mark.parametrize(
    ("spec", "dim"),
    [
        ("brownian-bridge", 1),
        ("periodic(0.6)", 2),
        ("periodic(0.5) + 2 * periodic(1.5)", 1),
        ("periodic(0.5) + 2 * periodic(1.5) + noise(1)", 2),
        ("2 * brownian-bridge + brownian-bridge", 1),
    ],
)
def test_mercer_terms_are_those_of_the_operator(spec, dim):
    side = 400 if dim == 1 else 24
    axis = (np.arange(side) + 0.5) / side
    x = np.stack(np.meshgrid(*[axis] * dim), -1).reshape(-1, dim)
    kernel = ps.create("kernel", spec)
    terms, operator = kernel.mercer(15, x), kernel.matrix(x, x) / len(x)
    functions = terms.rows(x)
    assert functions.T @ functions / len(x) == pytest.approx(np.eye(15), abs=1e-9)
    assert terms.eigenvalues == pytest.approx(np.linalg.eigvalsh(operator)[::-1][:15], rel=2e-3)
    assert np.allclose(operator @ functions, functions * terms.eigenvalues, atol=1e-5)


@pytest.mark.parametrize(
    "spec", ["periodic + periodic(period=2)", "brownian + brownian-bridge", "gaussian * matern"]
)
def test_no_series_is_made_up(spec):
    assert ps.create("kernel", spec).mercer(1, cloud(20, 1)) is None


@pytest.mark.parametrize("other", ["gaussian(0.5)", "gaussian(length_scale=[2, 3])"])
def test_a_product_of_gaussians_keeps_its_series(other):
    kernel, x = ps.create("kernel", f"2 * gaussian * {other}"), cloud(9)
    terms = kernel.mercer(900, x)
    assert terms.rows(x) * terms.eigenvalues @ terms.rows(x).T == pytest.approx(kernel.matrix(x, x))


def test_a_slow_series_conforms():
    check_series_converge(ps.create("kernel", "periodic(0.15)"), {})
