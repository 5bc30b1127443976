"""Closed forms of kernel means, against Gauss's quadrature rules."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import pointsmith as ps
from pointsmith import testing

BOX, BELL = stats.uniform(1, 2), stats.norm(2, 0.4)
NORMAL = np.array([2.0, 1.5]), np.array([[0.2, 0.1], [0.1, 0.3]])
AT = np.array([[1.2, 2.5], [2.0, 2.0], [3.5, 0.5]])
TURNED = "gaussian(length_scale=[2, 1], angle=30)"


def rule(marginals, normal):
    def on_axis(marginal):
        if marginal is BOX:
            nodes, weights = np.polynomial.legendre.leggauss(24)
            return nodes + 2, weights / 2
        nodes, weights = np.polynomial.hermite_e.hermegauss(24)
        return marginal.mean() + marginal.std() * nodes, weights / weights.sum()

    (x, u), (y, v) = map(on_axis, marginals or [stats.norm()] * 2)
    nodes = np.stack(np.meshgrid(x, y, indexing="ij"), -1).reshape(-1, 2)
    if normal:
        nodes = normal[0] + nodes @ np.linalg.cholesky(normal[1]).T
    return nodes, np.outer(u, v).ravel()


@pytest.mark.parametrize(
    ("spec", "marginals", "normal"),
    [
        ("gaussian(epsilon=0.8, length_scale=[1, 2])", [BOX, BELL], None),
        ("3 * gaussian + matern(nu=inf) + noise(0.1)", [BOX, BOX], None),
        ("gaussian * gaussian(length_scale=[3, 2])", None, NORMAL),
        (TURNED, None, NORMAL),
        (TURNED, [BELL, BELL], None),
    ],
)
def test_gaussians(spec, marginals, normal):
    kernel, (nodes, weights) = ps.create("kernel", spec), rule(marginals, normal)
    mean = kernel.kernel_mean(marginals, normal)
    assert np.allclose(mean.values(AT), kernel.matrix(AT, nodes) @ weights, 0, 1e-9)
    assert np.allclose(mean.gradient(AT), (kernel.gradient(AT, nodes) @ weights).T, 0, 1e-8)
    assert mean.total == pytest.approx(weights @ kernel.matrix(nodes, nodes) @ weights, abs=1e-9)


@pytest.mark.parametrize("spec", ["brownian", "matern(0.5, 0.7)", "matern(1.5)", "matern(4.5, 3)"])
def test_on_an_interval(spec):
    kernel = ps.create("kernel", spec)
    mean = kernel.kernel_mean([BOX], None)

    def average(function, kink):
        return quad(lambda y: function(np.array([[y]])).item(), 1, 3, points=[kink])[0] / 2

    for x in (0.5, 1.7, 4.0):
        wanted = average(lambda y, x=x: kernel.matrix(np.array([[x]]), y), x)
        assert mean.values(np.array([[x]])) == pytest.approx([wanted], abs=1e-10)
    assert mean.total == pytest.approx(average(mean.values, 2), abs=1e-10)
    testing.check("kernel", kernel, domain="interval(1, 3)")


@pytest.mark.parametrize(
    ("spec", "marginals"),
    [
        (TURNED, [BOX, BOX]),
        ("gaussian", [stats.expon()]),
        ("gaussian", None),
        ("gaussian + matern", [BOX, BOX]),
        ("matern(nu=1)", [BOX]),
    ],
)
def test_others_have_none(spec, marginals):
    assert ps.create("kernel", spec).kernel_mean(marginals, None) is None
