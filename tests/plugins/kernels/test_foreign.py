"""Functions and other libraries' objects as kernels."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

import pointsmith as ps

SITES = np.random.default_rng(0).random((40, 2))
NODES = SITES[:6]


def ivar(kernel, domain=SITES, **more):
    return ps.evaluate(domain[:6], domain=domain, kernel=kernel, criterion="ivar", **more)


def mean_variance(matrix, noise=0.0):
    """Of the field at all sites, given readings at the first six."""
    gain = np.linalg.solve(matrix[:6, :6] + noise * np.eye(6), matrix[:6])
    return (matrix.diagonal() - (matrix[:6] * gain).sum(0)).mean()


def laplace(x, y):
    return np.exp(-cdist(x, y))


@pytest.mark.parametrize("other", [RBF(0.3), laplace])
def test_any_kernel_joins_ours_in_either_order(other):
    ours = ps.create("kernel", "matern")
    first, second = ours.matrix(SITES, SITES), other(SITES, SITES)
    for kernel in (ours + other, other + ours):
        assert ivar(kernel) == pytest.approx(mean_variance(first + second))
    for kernel in (ours * other, other * ours):
        assert ivar(kernel) == pytest.approx(mean_variance(first * second))
    assert (ours + other).matrix(SITES, SITES) == pytest.approx(first + second)


def test_white_noise_stays_noise_in_a_sum_and_is_refused_in_a_product():
    ours, theirs = ps.create("kernel", "matern"), RBF(0.3) + WhiteKernel(0.2)
    wanted = mean_variance(ours.matrix(SITES, SITES) + RBF(0.3)(SITES), 0.2)
    assert ivar(ours + theirs) == pytest.approx(wanted)
    assert ivar(theirs + ours) == pytest.approx(wanted)
    with pytest.raises(ps.InputError, match="cannot be multiplied"):
        ours * theirs
    with pytest.raises(ps.InputError, match="Exponentiation"):
        ivar((RBF() + ours) ** 2)


def test_differences_of_a_function_stay_in_a_continuous_domain():
    def kernel(x, y):
        assert 0 <= min(x.min(), y.min()) <= max(x.max(), y.max()) <= 1
        return np.exp(-cdist(x, y, "sqeuclidean"))

    found, wanted = (
        ps.select(4, domain="interval", kernel=own, criterion="fekete", selector="polish")
        for own in (kernel, "gaussian")
    )
    assert found.value == pytest.approx(wanted.value, rel=1e-6)


class CovModel(SimpleNamespace):
    """As much of GSTools as is used."""

    def isometrize(self, positions):
        return positions / np.array([[1.0], [self.anis]])

    def covariance(self, distance):
        return self.var * np.exp(-distance)


def test_a_covariance_model_keeps_its_anisotropy_nugget_and_globe(monkeypatch):
    monkeypatch.setitem(sys.modules, "gstools", SimpleNamespace(CovModel=CovModel))
    model = CovModel(var=2, nugget=0.1, anis=0.5, dim=2, latlon=False, temporal=False, geo_scale=3)
    stretched = SITES * [1, 2]
    assert ivar(model) == pytest.approx(mean_variance(2 * laplace(stretched, stretched), 0.1))
    with pytest.raises(ps.InputError, match="dim=1"):
        ivar(model, SITES[:, :1])
    with pytest.raises(ps.InputError, match="needs latlon=True"):
        ivar(model, geographic=True)
    model.latlon = True
    with pytest.raises(ps.InputError, match="not on the globe"):
        ivar(model)
    lon, lat = np.radians(60 * SITES).T
    unit = np.column_stack([np.cos(lon) * np.cos(lat), np.sin(lon) * np.cos(lat), np.sin(lat)])
    wanted = mean_variance(2 * laplace(3 * unit, 3 * unit), 0.1)
    assert ivar(model, 60 * SITES, geographic=True) == pytest.approx(wanted)


class Module:
    """As much of a kernel of GPyTorch as is used."""

    dtype, batch = np.float32, ()

    def double(self):
        self.dtype = np.float64
        return self

    def cpu(self, *_):
        return self

    eval = requires_grad_ = cpu

    def __call__(self, x, y=None, diag=False):
        values = np.ones(len(x)) if diag else np.tile(laplace(x, y), (*self.batch, 1, 1))
        return SimpleNamespace(to_dense=lambda: SimpleNamespace(detach=lambda: self.dtype(values)))


def test_a_torch_module_is_copied_into_double_precision(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpytorch.kernels", SimpleNamespace(Kernel=Module))
    monkeypatch.setitem(sys.modules, "torch", SimpleNamespace(from_numpy=np.asarray, Tensor=Module))
    module = Module()
    assert ivar(module) == pytest.approx(mean_variance(laplace(SITES, SITES)), rel=1e-12)
    assert module.dtype is np.float32
    with pytest.raises(ps.InputError, match="globe"):
        ivar(module, geographic=True)
    module.batch = (3,)
    with pytest.raises(ps.InputError, match="one batch"):
        ivar(module)


@pytest.mark.parametrize("latlon", [False, True])
def test_gstools_finds_the_same_kriging_variance(latlon):
    gs = pytest.importorskip("gstools")
    shape = {"latlon": True, "geo_scale": gs.KM_SCALE, "len_scale": 70}
    if not latlon:
        shape = {"dim": 2, "len_scale": [0.6, 0.2], "angles": 0.5, "rescale": 2}
    model = gs.Matern(var=2, nugget=0.1, nu=1.5, **shape)
    order = slice(None, None, -1 if latlon else 1)  # it takes the latitude first
    _, variance = gs.krige.Ordinary(model, NODES.T[order], np.zeros(6))(SITES.T[order])
    kernel = ps.create("kernel", "trend('1')") + model
    assert ivar(kernel, geographic=latlon) == pytest.approx(variance.mean() - model.nugget)


def test_gpytorch_keeps_its_scale_lengths_and_active_axes():
    kernels = pytest.importorskip("gpytorch").kernels
    kernel = kernels.ScaleKernel(kernels.RBFKernel(ard_num_dims=2, active_dims=(2, 0)))
    kernel.outputscale = 3.0
    kernel.base_kernel.lengthscale = sys.modules["torch"].tensor([0.25, 0.5])
    sites = np.random.default_rng(1).random((40, 3))
    wanted = mean_variance(3 * RBF([0.25, 0.5])(sites[:, [2, 0]]))
    assert ivar(kernel, sites) == pytest.approx(wanted, rel=1e-5)
    with pytest.raises(ps.InputError, match="dimension 2"):
        ivar(kernel)
