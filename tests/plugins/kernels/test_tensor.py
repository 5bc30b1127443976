"""Products over axes, against closed forms and the kernels that they equal."""

import json
from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import RBF

import pointsmith as ps
from pointsmith import kit, testing
from support import cloud

GRID = "box([[0, 1], [0, 1]], grid=9)"
NESTED = "tensor(brownian-bridge(length=2), 2 * matern(2.5, length_scale=0.3) + gaussian)"


class Laplace(ps.Kernel):
    def matrix(self, x, y):
        return np.exp(-cdist(x, y))


def test_factors_may_be_any_specs_or_instances():
    x, y = cloud(5, 3), cloud(4, 3, 1)
    parts = [ps.create("kernel", "2 * gaussian + matern"), Laplace(), "brownian"]
    kernel = ps.create("kernel", "tensor", parts=parts)
    wanted = parts[0].matrix(x[:, :1], y[:, :1]) * np.exp(-abs(x[:, [1]] - y[:, 1]))
    assert kernel.matrix(x, y) == pytest.approx(wanted * np.minimum(x[:, [2]], y[:, 2]))
    assert kernel.gradient(x, y) == pytest.approx(ps.Kernel.gradient(kernel, x, y), abs=1e-6)


def test_foreign_factors_are_called_only_on_their_own_axis():
    def root(x, y):
        assert x.shape[1] == 1 and x.min() >= 2 and x.max() <= 3
        return np.exp(-abs(x - y.T))

    kernel, box = ps.create("kernel", "tensor", parts=[RBF([0.5]), root]), "box([[0, 1], [2, 3]])"
    design = ps.select(3, domain=box, kernel=kernel, criterion="fekete", effort=0.01)
    same = {"kernel": "tensor(matern(inf, 0.5), matern(0.5))", "criterion": "fekete"}
    assert design.value == pytest.approx(ps.evaluate(design.points, domain=box, **same))


def test_the_sheets_terms_are_the_largest_products_and_solve_its_integral_equation():
    sheet = ps.create("kernel", "tensor(brownian, brownian, brownian)")
    line = (np.arange(14) + 0.5) / 14
    nodes = np.array(list(product(line, repeat=3)))
    terms, values = sheet.mercer(10, nodes), ((np.arange(10) + 0.5) * np.pi) ** -2
    wanted = sorted(map(np.prod, product(values, repeat=3)), reverse=True)[:10]
    assert terms.eigenvalues == pytest.approx(wanted)
    rows = terms.rows(nodes)
    assert rows.T @ rows / len(nodes) == pytest.approx(np.eye(10), abs=1e-12)
    images = sheet.matrix(nodes[::97], nodes) @ rows / len(nodes)
    assert images / terms.eigenvalues == pytest.approx(
        rows[::97], rel=0.07, abs=1e-9
    )  # the midpoint rule's error


def test_a_factor_with_no_series_gets_a_numerical_one_on_its_axis():
    line = np.linspace(0, 1, 6)[:, None]
    nodes = np.array(list(product(line.ravel(), repeat=2)))
    kernel = ps.create("kernel", "tensor(matern(0.5), matern(2.5))")
    wanted = np.linalg.eigvalsh(kernel.matrix(nodes, nodes) / 36)[::-1][:20]
    assert kernel.mercer(20, nodes) is None
    assert kernel.expansion(20, nodes).eigenvalues == pytest.approx(wanted)
    with pytest.raises(ps.InfeasibleError, match="rank 36"):
        kernel.expansion(37, nodes)


@pytest.mark.parametrize(("criterion", "side"), [("d-optimal", 0.02), ("power", 0.3)])
def test_gaussian_factors_keep_the_digits_of_the_gaussian(criterion, side):
    request = {"domain": f"box([[0, {side}], [0, {side}]], grid=12)", "criterion": criterion}
    points = side * cloud(45)
    wanted = ps.evaluate(points, kernel="gaussian", **request)
    found = ps.evaluate(points, kernel="tensor(gaussian, gaussian)", **request)
    assert found == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(("dim", "grid"), [(2, 7), (3, 4)])
def test_socp_on_the_brownian_sheet_is_alike_on_two_backends(dim, grid):
    request = {
        "domain": f"box({[[0, 1]] * dim}, grid={grid})",
        "kernel": f"tensor({', '.join(['brownian'] * dim)})",
        "selector": "socp",
    }
    first, second = (ps.select(dim + 1, solver=name, **request) for name in ("picos", "pyomo"))
    assert first.details["exact_eigenfunctions"] == 1
    assert first.details == pytest.approx(second.details, abs=1e-3)
    # The leading terms have the second wave on one axis at most.
    x = first.points
    waves = np.vstack([np.zeros(dim), np.eye(dim)]) + 0.5
    rows = (2**0.5 * np.sin(np.pi * x[:, None] * waves)).prod(2)
    assert first.details["log_det"] == pytest.approx(np.linalg.slogdet(rows.T @ rows)[1])


def test_the_kernel_mean_is_the_product_of_the_factors_means():
    x, square = cloud(5), [stats.uniform()] * 2
    sheet = ps.create("kernel", "tensor(brownian, nystrom(brownian))")
    mean = sheet.kernel_mean(square, None)
    assert mean.values(x) == pytest.approx((x - x**2 / 2).prod(1))
    assert mean.total == pytest.approx(1 / 9)
    assert sheet.kernel_mean(None, (np.zeros(2), np.ones((2, 2)))) is None
    assert ps.create("kernel", "tensor(brownian, wendland)").kernel_mean(square, None) is None
    law = [stats.norm(1, 2), stats.norm(0, 3)], (np.array([1.0, 0]), np.diag([4.0, 9]))
    found, wanted = (ps.create("kernel", own) for own in ("tensor(gaussian, gaussian)", "gaussian"))
    assert found.kernel_mean(*law).values(x) == pytest.approx(wanted.kernel_mean(*law).values(x))


def test_a_saved_design_keeps_an_instance_as_a_spec(tmp_path):
    design = ps.select(4, domain=GRID, kernel=ps.create("kernel", NESTED), selector="greedy")
    design.save(tmp_path / "design.json")
    names = {own["name"] for own in json.loads((tmp_path / "design.json").read_text())["plugins"]}
    assert names >= {"tensor", "brownian-bridge", "matern", "gaussian"}
    assert ps.evaluate(tmp_path / "design.json") == pytest.approx(design.value)


@pytest.mark.filterwarnings("ignore:The samples do not determine")
def test_fit_finds_the_length_of_each_factor():
    x = cloud(40)
    found = ps.fit(x, np.sin(9 * x[:, 0]) + 0.3 * x[:, 1], "tensor(gaussian, gaussian)")
    short, long = found.parts[0].parts[0].parts
    assert long.length_scale > 5 * short.length_scale
    assert "tensor(gaussian(" in found.spec


def test_a_strangers_combination_takes_kernels_and_keywords():
    class Raised(kit.Combination):
        def __init__(self, parts, power=1):
            super().__init__(parts)
            self.power = power

        def matrix(self, x, y):
            return self.parts[0].matrix(x, y) ** self.power

        def written(self, part):
            return f"raised({part(self.parts[0])}, power={self.power})"

    ps.register("raised", Raised)
    kernel, x = ps.create("kernel", "raised(2 * gaussian, power=3)"), cloud(4)
    assert kernel.matrix(x, x) == pytest.approx(8 * np.exp(-3 * cdist(x, x, "sqeuclidean")))
    testing.check("kernel", ps.create("kernel", NESTED))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("tensor(brownian)", "It has 1, and the points have dimension 2"),
        ("tensor(brownian, matern + noise)", "noise or a trend"),
        ("tensor(brownian, gausian)", 'Did you mean "gaussian"'),
        ("tensor(brownian, brownian, order=2)", 'no parameter "order"'),
        ("tensor(brownian, brownian-bridge(0.5))", "defined from 0 to 0.5"),
        ("tensor(brownian, 2 * gram([[2, 1], [1, 2]]))", "whole sites"),
        ("tensor()", "parts"),
        ("tensor(" * 60 + "brownian" + ")" * 60, "few brackets"),
        ("nystrom(gaussian, matern)", "one kernel"),
    ],
)
def test_a_wrong_spec_is_refused(spec, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(3, domain=GRID, kernel=spec, selector="greedy")
