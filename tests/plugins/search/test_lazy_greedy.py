"""P-greedy and the largest P² on jobs large enough for upper bounds to replace the factor."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith import kit
from pointsmith_plugins.criteria.kernel import lazy_cholesky
from pointsmith_plugins.criteria.kernel.local_bounds import Cells
from support import cloud

SITES = cloud(20_000)


@dataclass(frozen=True, eq=False)
class Uneven(ps.Kernel):
    """A stranger's kernel that is not stationary, and counts its values."""

    sizes: list = field(default_factory=list)

    def matrix(self, x, y):
        self.sizes.append(len(x) * len(y))
        z = cdist(x, y) * 8
        return np.outer(1 + x[:, 0], 1 + y[:, 0]) * (1 + z) * np.exp(-z)

    def diagonal(self, x):
        return (1 + x[:, 0]) ** 2


class Noisy(Uneven):
    def reading_variance(self, x):
        return 1e-3 * (1 + x[:, 1])


def plain_loop(kernel, sites, n, existing):
    """The picks, and the largest score left."""
    points = np.vstack([existing, sites])
    left = kernel.diagonal(points) + kernel.reading_variance(points)
    factor, chosen = np.empty((len(existing) + n, len(points))), []
    for k in range(len(factor)):
        pick = k if k < len(existing) else int(left.argmax())
        column = kernel.matrix(points[[pick]], points)[0] - factor[:k, pick] @ factor[:k]
        factor[k] = column / np.sqrt(left[pick])
        left -= factor[k] ** 2
        left[pick] = -np.inf
        chosen.append(pick - len(existing))
    return chosen[len(existing) :], left.max()


def greedy(kernel, n, sites=SITES, known=0):
    existing = cloud(known, sites.shape[1], seed=1)
    given = {"existing": existing} if known else {}
    design = ps.select(n, domain=sites, kernel=kernel, selector="greedy", **given)
    return design, *plain_loop(kernel, sites, n, existing)


@pytest.fixture(autouse=True)
def bounds_on_small_jobs(monkeypatch):
    monkeypatch.setattr(lazy_cholesky, "_LEAST_FACTOR_SIZE", 0)


@pytest.fixture
def bounds_throughout(monkeypatch):
    monkeypatch.setattr(lazy_cholesky, "_TRIAL_SHARE", np.inf)


@pytest.mark.usefixtures("bounds_throughout")
@pytest.mark.parametrize(("kind", "known"), [(Uneven, 0), (Uneven, 7), (Noisy, 0), (Noisy, 90)])
def test_bounds_give_the_points_of_the_plain_loop(kind, known):
    design, picks, left = greedy(kind(), 260, known=known)
    assert design.indices.tolist() == picks
    if kind is Uneven:
        assert design.value == pytest.approx(left**0.5, rel=1e-8)


@pytest.mark.parametrize("known", [7, 90])
def test_giving_up_the_bounds_midway_changes_no_point(known, monkeypatch):
    def too_loose(self):
        return len(self._factor.points) > 200

    monkeypatch.setattr(lazy_cholesky.LazyCholesky, "_too_loose", too_loose)
    design, picks, _ = greedy(Noisy(), 260, known=known)
    assert design.indices.tolist() == picks


@pytest.mark.filterwarnings("ignore:The kernel's length scale")
@pytest.mark.usefixtures("bounds_throughout")
def test_ties_go_to_the_earliest_row():
    design, picks, _ = greedy(ps.create("kernel", "wendland(length_scale=0.004)"), 260)
    assert design.indices.tolist() == picks


def test_loose_bounds_cost_little_more_than_the_whole_factor(monkeypatch):
    lazy, whole, sites = Uneven(), Uneven(), cloud(20_000, 8) / 4
    design = ps.select(500, domain=sites, kernel=lazy, selector="greedy")
    monkeypatch.setattr(lazy_cholesky, "_LEAST_FACTOR_SIZE", np.inf)
    expected = ps.select(500, domain=sites, kernel=whole, selector="greedy")
    assert design.indices.tolist() == expected.indices.tolist()
    assert sum(lazy.sizes) < 1.15 * sum(whole.sizes)


def test_a_rough_kernel_is_evaluated_at_a_share_of_the_pairs():
    kernel, sites = Uneven(), cloud(60_000)
    ps.select(800, domain=sites, kernel=kernel, selector="greedy")
    assert sum(kernel.sizes) < 0.75 * 800 * len(sites)


@pytest.mark.parametrize("kernel", [Uneven(), Noisy(), ps.create("kernel", "gaussian(0.1)")])
def test_near_points_bound_the_variance(kernel):
    points, sites = cloud(200, seed=2), SITES[:3000]
    exact = kit.power_function(kernel, points, sites).variance(sites)
    cells = Cells(kernel, sites, len(points))
    groups = cells.around(points, np.arange(len(sites)))
    assert sorted(np.concatenate([members for members, _ in groups])) == list(range(len(sites)))
    for members, nearest in groups:
        upper = kernel.diagonal(sites[members]) - cells.explained(points[nearest], members)
        assert (upper >= exact[members]).all()


@pytest.mark.parametrize(("kind", "dim"), [(Uneven, 1), (Uneven, 2), (Noisy, 2), (Uneven, 6)])
def test_the_largest_variance_is_that_of_dense_algebra(kind, dim):
    kernel, sites = kind(), cloud(10_000, dim)
    points = sites[:300] if dim > 1 else np.linspace(0, 1, 100)[:, None]
    gram = kernel.matrix(points, points) + np.diag(kernel.reading_variance(points))
    cross = kernel.matrix(points, sites)
    left = kernel.diagonal(sites) - (cross * np.linalg.solve(gram, cross)).sum(0)
    value = ps.evaluate(points, domain=sites, kernel=kernel, criterion="power")
    assert value == pytest.approx(left.max() ** 0.5, rel=1e-7)
