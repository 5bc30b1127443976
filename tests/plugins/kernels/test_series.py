"""Kernels from a series alone, series that are wrong, and which eigenfunctions a result used."""

from dataclasses import dataclass

import numpy as np
import pytest

import pointsmith as ps
from pointsmith import testing
from support import cloud

LINE = "interval(0, 1, grid=41)"


@dataclass(frozen=True)
class Sines(ps.Kernel):
    power: float = 4

    def mercer(self, count, region):
        waves = np.pi * np.arange(1, count + 1)
        return ps.Expansion(waves**-self.power, lambda x: 2**0.5 * np.sin(x * waves))


class Beam(ps.Kernel):
    """The sum of `Sines`, in closed form."""

    def matrix(self, x, y):
        low, high = np.minimum(x, y.T), np.maximum(x, y.T)
        return low * (1 - high) * (2 * high - high**2 - low**2) / 6


def greedy(kernel, n=5, domain=LINE):
    return ps.select(n, domain=domain, kernel=kernel, selector="greedy")


def test_a_series_alone_is_summed_to_the_accuracy_that_is_stated():
    x, design = cloud(30, 1), greedy(Sines())
    stated = float(design.status.partition("to about ")[2].split()[0])
    error = abs(Sines().matrix(x, x) - Beam().matrix(x, x)).max() / Beam().diagonal(x).max()
    assert stated / 10 < error < stated < 1e-8
    assert design.value == pytest.approx(ps.evaluate(design, domain=LINE, kernel=Beam()), rel=1e-5)
    testing.check("kernel", Sines(), domain="interval")


def test_a_series_alone_serves_as_a_factor_and_beside_a_trend():
    def value(part):
        kernel = ps.create("kernel", "tensor", parts=[part, part]) + ps.create("kernel", "trend")
        return ps.evaluate(cloud(9), domain=cloud(40, seed=1), kernel=kernel)

    assert value(Sines()) == pytest.approx(value(Beam()), rel=1e-5)


def test_a_series_that_ends_is_summed_whole():
    class Plane(ps.Kernel):
        def mercer(self, count, region):
            return ps.Expansion([2.0, 1.0][:count], lambda x: x[:, :count])

    x = cloud(4)
    assert Plane().matrix(x, x[:2]) == pytest.approx(x * [2, 1] @ x[:2].T)


def test_a_slow_series_is_reported_or_refused():
    with pytest.warns(ps.PointsmithWarning, match="too slowly for six digits"):
        greedy(Sines(2))
    for power in (1.2, 0.5):
        with pytest.raises(ps.InputError, match="too slowly on these points"):
            greedy(Sines(power))


def test_a_kernel_needs_a_matrix_or_a_series():
    class Neither(ps.Kernel):
        pass

    class Elsewhere(ps.Kernel):
        def mercer(self, count, region):
            return None

    class Both(Sines, Beam):
        pass

    with pytest.raises(TypeError, match="matrix"):
        Neither()
    with pytest.raises(ps.InputError, match="no matrix, and its mercer gives no series"):
        greedy(Elsewhere())
    assert Both.matrix is Beam.matrix


@pytest.mark.parametrize("other", ["gaussian(0.5)", "gaussian(1.01)", "0.5 * gaussian", "brownian"])
@pytest.mark.parametrize("spec", ["wrong", "tensor(wrong) + trend"])
def test_a_wrong_series_is_reported_and_left_unused(other, spec):
    class Bell(ps.Kernel):
        def matrix(self, x, y):
            return np.exp(-((x - y.T) ** 2))

    class Wrong(Bell):
        def mercer(self, count, region):
            return ps.create("kernel", other).mercer(count, region)

    ps.register("wrong", Wrong)
    ps.register("bell", Bell)
    nodes = np.linspace(0, 1, 7)
    with pytest.warns(ps.PointsmithWarning, match="series from Wrong.mercer differs"):
        value = ps.evaluate(nodes, domain=LINE, kernel=spec)
    assert value == ps.evaluate(nodes, domain=LINE, kernel=spec.replace("wrong", "bell"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("width", [1e-3, 1, 30, 100, 1e4])
@pytest.mark.parametrize("dim", [1, 3, 20])
def test_a_true_series_is_not_reported_however_slow(width, dim):
    specs = ["gaussian", "gaussian(0.01)", "gaussian(30)", "periodic(0.01)", "periodic(30)"]
    sites = cloud(30, dim) * np.geomspace(1e-3, 1, dim + 1)[1:] * width
    for spec in specs + ["brownian"] * (dim == 1):
        assert np.isfinite(ps.evaluate(sites[:1], domain=sites, kernel=spec))


@pytest.mark.parametrize(
    ("kernel", "word"),
    [("gaussian", "exact"), ("nystrom(gaussian)", "Nyström's"), ("matern", "Nyström's")],
)
@pytest.mark.parametrize("method", [{"selector": "socp"}, {"criterion": "d-optimal"}])
def test_a_result_says_which_eigenfunctions_it_used(kernel, word, method, tmp_path):
    design = ps.select(4, domain=LINE, kernel=kernel, **{"selector": "greedy"} | method)
    design.save(tmp_path / "design.json")
    for result in (ps.load(tmp_path / "design.json"), ps.relax(4, domain=LINE, kernel=kernel)):
        assert ["eigenfunctions", word] in map(str.split, result.summary().splitlines())
        assert ("Nyström" in result.status) == (word != "exact")
    assert "eigenfunctions" not in greedy(kernel).summary()


def test_nystrom_changes_the_eigenfunctions_and_not_the_values():
    sites, kernel = np.linspace(0, 1, 41)[:, None], ps.create("kernel", "nystrom(gaussian)")
    wanted = np.linalg.eigvalsh(kernel.matrix(sites, sites) / 41)[::-1][:4]
    assert kernel.expansion(4, sites).eigenvalues == pytest.approx(wanted)
    assert greedy(kernel, 11).value == greedy("gaussian", 11).value < 1e-8
