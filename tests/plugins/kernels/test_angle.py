"""A kernel with an angle is the plain one on turned points."""

import numpy as np
import pytest

import pointsmith as ps
from support import cloud

RADIAL = ["matern", "gaussian", "wendland", "inverse-multiquadric"]
#: Its columns point 30° and 120° anticlockwise from x.
AXES = np.array([[3**0.5, -1], [1, 3**0.5]]) / 2


def pair(name):
    return [ps.create("kernel", name, length_scale=[1.5, 0.6], angle=a) for a in (30, 0)]


@pytest.mark.parametrize("name", RADIAL)
def test_values_and_gradients(name):
    (turned, plain), x, y = pair(name), cloud(9), cloud(7, seed=1)
    assert turned.matrix(x, y) == pytest.approx(plain.matrix(x @ AXES, y @ AXES))
    slopes, weights = ps.Kernel.gradient(turned, x, y), cloud(9)[:, :1] * cloud(7)[:, 1]
    assert turned.gradient(x, y) == pytest.approx(slopes, abs=1e-6)
    sums = np.einsum("aij,ij->ia", slopes, weights)
    assert turned.gradient_sums(x, y, weights) == pytest.approx(sums, abs=1e-6)


@pytest.mark.parametrize("shift", [0, 50])
@pytest.mark.parametrize("factor", ["", " * gaussian", " * gaussian(1, 1, [2, 3], angle=30)"])
def test_the_gaussians_series(shift, factor):
    kernel = ps.create("kernel", f"gaussian(length_scale=[1.5, 0.6], angle=30){factor}")
    x = cloud(12)
    terms, features = kernel.mercer(900, x + shift), kernel.series(x, 400)
    rows = terms.rows(x + shift)
    assert rows * terms.eigenvalues @ rows.T == pytest.approx(kernel.matrix(x, x), abs=1e-7)
    assert features @ features.T == pytest.approx(kernel.matrix(x, x), abs=1e-7)


def test_gaussians_of_two_directions_are_not_merged():
    turned, plain = pair("gaussian")
    assert (turned * plain).series(cloud(5), 9) is None


@pytest.mark.parametrize("criterion", ["power", "ivar", "fekete"])
def test_designs_and_bounds(criterion):
    (turned, plain), x = pair("gaussian"), cloud(40)
    one, other = (
        ps.select(6, domain=sites, kernel=kernel, criterion=criterion, selector="greedy")
        for sites, kernel in ((x, turned), (x @ AXES, plain))
    )
    assert (one.value, one.bound) == pytest.approx((other.value, other.bound))


@pytest.mark.parametrize(
    ("kernel", "dim", "message"),
    [
        ("matern(angle=30)", 2, "two lengths"),
        ("matern(1.5, [1, 2, 3], angle=30)", 3, "two lengths"),
        ("matern(1.5, [1, 2], angle=30)", 3, "on a plane"),
        ("matern(1.5, [1, 2], angle='north')", 2, "finite number"),
        ("2 * gaussian(length_scale='each')", 2, "asks fit"),
    ],
)
def test_refusals(kernel, dim, message):
    with pytest.raises(ps.InputError, match=message):
        ps.select(3, domain=np.random.default_rng(0).random((9, dim)), kernel=kernel)
