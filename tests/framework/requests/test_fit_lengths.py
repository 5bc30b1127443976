"""Lengths for each axis, angles, and the kernels of other libraries, in `fit`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import kernels as sk

import pointsmith as ps
from support import matern

pytestmark = pytest.mark.filterwarnings("ignore:The samples do not determine")

EACH = "matern(length_scale='each')"
X = np.random.default_rng(0).random((60, 3))
UNITS = np.array([1e-5, 1.0, 1e6])
PLANE = X[:, :2]


def field(stretched, seed=1):
    covariance = matern(stretched, stretched, 1.0) + 0.01 * np.eye(len(stretched))
    return np.linalg.cholesky(covariance) @ np.random.default_rng(seed).normal(size=len(stretched))


Y = field(X / [0.3, 1.5, 3.0], seed=3)


@pytest.fixture(scope="module")
def each():
    return ps.fit(X, Y, EACH)


def test_the_lengths_are_a_peak_of_the_likelihood(each):
    contrasts = null_space(np.ones((1, len(X))))

    def likelihood(numbers):
        stretched = X / numbers[2:]
        covariance = numbers[0] * matern(stretched, stretched, 1.0) + numbers[1] * np.eye(len(X))
        return multivariate_normal(cov=contrasts.T @ covariance @ contrasts).logpdf(Y @ contrasts)

    best = np.array([each.variance, each.noise, *each.length_scale])
    assert likelihood(best) == pytest.approx(each.log_likelihood)
    for step in np.vstack([np.eye(5), -np.eye(5)]):
        assert likelihood(best * (1 + 0.005 * step)) < each.log_likelihood


@dataclass(frozen=True)
class Stretched(ps.Kernel):
    length_scale: float = 1.0

    def matrix(self, x, y):
        return matern(x / self.length_scale, y / self.length_scale, 1.0)


@pytest.mark.parametrize(
    "kernel",
    [
        EACH,
        ps.create("kernel", EACH),
        Stretched("each"),
        sk.Matern([1, 1, 1]),
        2.0 * sk.Matern([3, 1, 1]) + sk.WhiteKernel() + sk.ConstantKernel(),
        ps.create("kernel", "trend") + sk.Matern([1, 1, 1]),
    ],
    ids=["spec", "instance", "plugin", "scikit", "scikit's sum", "our sum"],
)
def test_neither_units_nor_the_kernels_form_matter(each, kernel):
    before = repr(kernel)
    found = ps.fit(X * UNITS, Y, kernel)
    assert found.length_scale == pytest.approx(each.length_scale * UNITS, rel=1e-2)
    assert found.noise == pytest.approx(each.noise, rel=1e-2)
    assert repr(kernel) == before


def test_an_instances_squared_rates_are_fitted_in_any_units(each):
    @dataclass(frozen=True)
    class Rates(ps.Kernel):
        theta: tuple[float, ...] = (1.0, 1.0, 1.0)

        def matrix(self, x, y):
            return matern(x * np.sqrt(self.theta), y * np.sqrt(self.theta), 1.0)

    found = ps.fit(X * UNITS, Y, Rates())
    assert found.log_likelihood == pytest.approx(each.log_likelihood, abs=1e-3)


def test_the_factors_of_a_tensor_go_by_their_own_axes():
    # A product of Gaussians over the axes is one Gaussian.
    specs = "gaussian(length_scale='each')", "tensor(gaussian, gaussian, gaussian)"
    whole, product = (ps.fit(X * UNITS, Y, spec) for spec in specs)
    assert product.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-3)
    assert ps.fit(X, Y, "tensor(matern(1.5, 1.0), matern, brownian)").length_scale == 1


def test_what_scikit_learn_holds_fixed_stays():
    kernel = sk.ConstantKernel(2, "fixed") * sk.RBF(0.3, "fixed") + sk.WhiteKernel(0.1, "fixed")
    found = ps.fit(X, Y, kernel)
    assert (found.estimates, found.variance, found.length_scale, found.noise) == ({}, 2, 0.3, 0.1)


def test_irrelevant_and_constant_axes_are_named():
    table = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "c": 7.0, "v": np.sin(6 * X[:, 0])})
    with pytest.warns(ps.PointsmithWarning, match="do not vary in c,"):
        found = ps.fit(table, "v", EACH, columns="a,b,c")
    assert "lengths of b are far beyond" in found.status


def test_an_axis_with_a_small_curved_effect_is_not_switched_off():
    """The weight of a wing depends a little on its sweep, and alike for both signs."""
    low, high = [150, 6, -10, 0.08, 2.5, 1700], [200, 10, 10, 0.18, 6, 2500]
    x = np.random.default_rng(2).uniform(low, high, (60, 6))
    area, aspect, sweep, thickness, load, gross = x.T
    weight = area**0.758 * aspect**0.6 * thickness**-0.3 * (load * gross) ** 0.49
    found = ps.fit(x, weight / np.cos(np.radians(sweep)) ** 0.9, "gaussian(length_scale='each')")
    assert found.length_scale[2] < 30 * np.ptp(sweep)


def test_many_axes_cost_no_matrix_each(monkeypatch):
    x, kind, sizes = np.random.default_rng(2).random((70, 20)), type(ps.create("kernel", EACH)), []
    plain, sums = kind.matrix, kind.gradient_sums
    monkeypatch.setattr(kind, "matrix", lambda *a: sizes.append(len(a[1])) or plain(*a))
    monkeypatch.setattr(kind, "gradient_sums", lambda *a: sizes.append("step") or sums(*a))
    found = ps.fit(x, np.sin(4 * x[:, 3]) + x[:, 11] ** 2, EACH)
    assert sorted(np.argsort(found.length_scale)[:2]) == [3, 11]
    assert sizes.count(70) < 5 * sizes.count("step")


def turned_field(angle):
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return field(PLANE @ [[cos, -sin], [sin, cos]] / [1.0, 0.2])


@pytest.mark.parametrize("angle", [30, 160])
@pytest.mark.parametrize("kernel", ["matern", "matern(1.5, [1000, 200])"])
def test_the_angle_is_found(angle, kernel):
    found = ps.fit(1000 * PLANE, turned_field(angle), kernel, free="angle")
    low, high = found.intervals["angle"]
    assert low < angle < high < low + 25
    assert found.length_scale[0] > 2 * found.length_scale[1]
    again = ps.create("kernel", found.spec).matrix(900 * PLANE, 900 * PLANE)
    assert again == pytest.approx(found.matrix(900 * PLANE, 900 * PLANE))


def test_each_is_suggested_only_where_it_is_much_better():
    with pytest.warns(ps.PointsmithWarning, match="length_scale='each'"):
        ps.fit(X, Y)
    for seed in range(4):
        assert "each" not in ps.fit(X, field(X / 0.5, seed)).status


def test_each_is_suggested_for_many_samples():
    x = np.random.default_rng(3).random((260, 2))
    with pytest.warns(ps.PointsmithWarning, match="length_scale='each'"):
        ps.fit(x, field(x / [0.1, 2]), "1 * matern + noise(0.01)")


@pytest.mark.parametrize(
    ("kernel", "message"),
    [(lambda x, y: np.exp(-cdist(x, y)), "cannot reach"), (sk.RBF(1, (0.5, 2)), "bounds")],
)
def test_it_says_what_it_cannot_do(kernel, message):
    with pytest.warns(ps.PointsmithWarning, match=message):
        ps.fit(PLANE, field(PLANE / 0.3), kernel)


@pytest.mark.parametrize(
    ("samples", "kernel", "free", "message"),
    [
        (X, "periodic(length_scale='each')", None, "Cannot give"),
        pytest.param(X, sk.RBF("each"), None, "a list with a 1", id="scikit"),
        (X, "matern", "angle", "on a plane"),
        (PLANE, "matern(1.5, 0.3)", "angle", "two lengths"),
        (PLANE, "thin-plate", "angle", "no angle"),
        (pd.DataFrame(PLANE, columns=["lon", "lat"]), EACH, None, "one number, in km"),
    ],
)
def test_refusals(samples, kernel, free, message):
    with pytest.raises(ps.InputError, match=message):
        ps.fit(samples, Y, kernel, free=free)


@pytest.mark.parametrize("samples", [np.arange(len(X)), X], ids=["numbers", "places"])
def test_a_gram_matrix_gets_a_variance_and_noise(samples):
    given = ps.fit(samples, Y, matern(X, X, 0.5))
    assert given.estimates == pytest.approx(ps.fit(X, Y, "matern(1.5, 0.5)").estimates, rel=1e-3)


def test_the_command(cli, each):
    pd.DataFrame(np.column_stack([X, Y]), columns=[*"abcv"]).to_csv("runs.csv", index=False)
    status, spec, errors = cli("fit", "runs.csv", "--values=v", "--kernel=matern(1.5, each)")
    assert status == 0, errors
    assert ps.create("kernel", spec).parts[0].parts[0].length_scale == pytest.approx(
        each.length_scale, rel=1e-4
    )


def test_a_model_of_gstools():
    gs, values = pytest.importorskip("gstools"), turned_field(30)
    model = gs.Exponential(dim=2, var=3, len_scale=5, nugget=0.2)
    for free in (None, "angle"):
        theirs, ours = (ps.fit(PLANE, values, k, free=free) for k in (model, "matern(0.5)"))
        assert theirs.length_scale == pytest.approx(ours.length_scale, rel=1e-2)
        assert theirs.variance == pytest.approx(ours.variance, rel=1e-2)
    assert (model.len_scale, model.var) == (5, 3)


def test_a_kernel_of_gpytorch(each):
    kernels = pytest.importorskip("gpytorch").kernels
    found = ps.fit(X * UNITS, Y, kernels.ScaleKernel(kernels.MaternKernel(1.5, ard_num_dims=3)))
    assert found.length_scale == pytest.approx(each.length_scale * UNITS, rel=1e-2)
    assert found.variance == pytest.approx(each.variance, rel=1e-2)
