"""What must not change a value, or the quality of a design: for every criterion there is."""

import itertools
import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith._registry.registry import registry
from support import cloud

pytestmark = pytest.mark.filterwarnings("ignore::pointsmith.PointsmithWarning")

#: Those that are defined only at rows refuse the square, and have such tests of their own.
CRITERIA = {name: made for name, made in registry().working("criterion") if not made.only_at_rows}
EVERY = pytest.mark.parametrize("name", sorted(CRITERIA))
#: These see the domain's bounds as the unit cube.
ON_THE_CUBE = ("discrepancy", "maxpro")
#: They, and those that see the points through a kernel or a model alone, have a unit for each axis.
UNIT_FREE = sorted(name for name, made in CRITERIA.items() if made.needs or name in ON_THE_CUBE)
SHIFT = np.array([5e5, 5e6])
UNEQUAL = np.array([50.0, 1e5])
N = 7


class Quadratic(ps.Model):
    """A quadratic in the coordinates of the unit square, wherever that has been moved."""

    def __init__(self, origin, units):
        self.origin, self.units = origin, units

    def rows(self, points):
        x, y = ((points - self.origin) / self.units).T
        return np.column_stack([x**0, x, y, x * y, x * x, y * y])


def request(name, origin=(0, 0), units=(1, 1), sites=None):
    """The unit square, or sites of it, moved and stretched with everything that looks at it."""
    origin, units = np.array(origin, float), np.array(units, float)
    box = f"box({np.column_stack([origin, origin + units]).tolist()})"
    result = {"criterion": name, "domain": box if sites is None else origin + sites * units}
    if name == "coverage":
        result["criterion"] = f"coverage({0.22 * units.min()})"
    if name == "c-optimal":
        result["criterion"] = f"c-optimal({np.eye(6)[1:].tolist()})"
    if CRITERIA[name].needs == "kernel":
        result["kernel"] = f"matern(nu=2.5, length_scale={(0.5 * units).tolist()})"
    if CRITERIA[name].needs == "model":
        result["model"] = Quadratic(origin, units)
    return result


def chosen(name, origin=(0, 0), units=(1, 1), sites=None, **more):
    """The value on the unit square of a design that was chosen elsewhere, and the stated one."""
    has_many_optima = name in ("e-optimal", "g-optimal", "maxpro")
    effort = 0.3 if has_many_optima else 0.05
    design = ps.select(N, effort=effort, **request(name, origin, units, sites), **more)
    back = (design.points - origin) / units
    back = back.clip(0, 1) if sites is None else sites[cdist(back, sites).argmin(1)]
    return ps.evaluate(back, **request(name, sites=sites)), design.value


_PLAIN = {}


def plain(name):
    if name not in _PLAIN:
        _PLAIN[name] = chosen(name)[0]
    return _PLAIN[name]


def shortfall(name, value, best):
    """How much worse `value` is than `best`, as a share. Log determinants count by their roots."""
    if name in ("fekete", "d-optimal"):
        return 1 - math.exp((value - best) / N)
    return 1 - value / best if CRITERIA[name].maximize else value / best - 1


@EVERY
def test_a_shift_changes_neither_the_value_nor_the_quality(name):
    value, stated = chosen(name, origin=SHIFT)
    assert stated == pytest.approx(value, rel=1e-5)
    assert shortfall(name, value, plain(name)) < 0.05


@pytest.mark.parametrize("name", UNIT_FREE)
def test_the_units_of_the_axes_change_neither(name):
    value, stated = chosen(name, origin=(150, 1e5), units=UNEQUAL)
    assert stated == pytest.approx(value, rel=1e-5)
    assert shortfall(name, value, plain(name)) < 0.05


@pytest.mark.parametrize("name", sorted(set(CRITERIA) - set(UNIT_FREE)))
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_distance_does_not_change_the_quality(name, unit):
    value, _ = chosen(name, units=(unit, unit))
    assert shortfall(name, value, plain(name)) < 0.05


@EVERY
def test_values_on_sites_survive_shifts_units_and_repeated_rows(name):
    sites = cloud(40, seed=1)
    value = ps.evaluate(sites[:N], **request(name, sites=sites))
    moved = request(name, SHIFT, UNEQUAL if name in UNIT_FREE else (1, 1), sites)
    assert ps.evaluate(moved["domain"][:N], **moved) == pytest.approx(value, rel=1e-6)
    twice = np.vstack([sites, sites])
    assert ps.evaluate(sites[:N], **request(name, sites=twice)) == pytest.approx(value)
    once = chosen(name, sites=sites)[0]
    repeated, stated = chosen(name, sites=twice)
    assert stated == pytest.approx(repeated) and shortfall(name, repeated, once) < 0.05


#: A far point informs a model, spans simplices, and takes an equal weight of a coreset. To the
#: others it should be nothing.
GLOBAL = ("simplex-volume", "mmd")
LOCAL = sorted(n for n, made in CRITERIA.items() if made.needs != "model" and n not in GLOBAL)


@pytest.mark.parametrize("name", LOCAL)
def test_a_far_existing_point_changes_neither(name):
    if name == "discrepancy":  # it is defined within the cube
        with pytest.raises(ps.InputError, match="outside"):
            chosen(name, origin=SHIFT, existing=[[0, 0]])
        return
    value, stated = chosen(name, origin=SHIFT, existing=[[0, 0]])
    if name == "maxpro":  # a mean over the pairs, of which there are now N more
        stated *= ((N + 1) / (N - 1)) ** (1 / 2)
    if name == "dispersion":  # a mean over the points, of which there is now one more
        stated /= ((N + 1) / N) ** (1 / 10)
    assert stated == pytest.approx(value, rel=1e-5)
    assert shortfall(name, value, plain(name)) < 0.05


@pytest.mark.parametrize("seed", range(5))
def test_a_far_point_leaves_an_exact_covering_radius_exact(seed):
    plot, points = "box([[500000, 500030], [5000000, 5000030]])", SHIFT + 30 * cloud(30, seed=seed)
    grid = SHIFT + np.array(list(itertools.product(np.linspace(0, 30, 301), repeat=2)))
    on_grid = cdist(grid, points).min(1).max()
    assert on_grid - 1e-8 <= ps.evaluate(points, domain=plot, existing=[[0, 0]]) <= on_grid + 0.071


def test_a_far_point_leaves_a_tiny_power_function_its_digits():
    asked = {"domain": "interval(-1, 1)", "kernel": "gaussian"}
    points = np.cos(np.linspace(0, np.pi, 24))[:, None]
    alone = ps.evaluate(points, **asked)
    assert alone < 1e-9
    assert ps.evaluate(points, existing=[[1e6]], **asked) == pytest.approx(alone, rel=1e-3, abs=0)


def test_a_kernel_without_a_gradient_gets_one_in_any_units():
    class Smooth(ps.Kernel):
        def matrix(self, x, y):
            return np.exp(-np.square((x[:, None] - y) / UNEQUAL).sum(2))

    x = np.vstack([[0, -1e12], SHIFT + cloud(5) * UNEQUAL])
    exact = -2 * np.moveaxis((x[:, None] - x) / UNEQUAL**2, 2, 0) * Smooth().matrix(x, x)
    units = UNEQUAL[:, None, None]
    assert Smooth().gradient(x, x) * units == pytest.approx(exact * units, abs=1e-7)


@pytest.mark.parametrize("dim", [12, 15])
def test_the_power_function_finds_the_worst_corner(dim):
    asked = {"domain": f"box({[[0, 1]] * dim})", "kernel": "matern(nu=2.5, length_scale=3)"}
    points = ps.select(40, selector="greedy", **asked).points
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=dim)))
    on_corners = ps.evaluate(points, **asked | {"domain": corners})
    assert ps.evaluate(points, **asked) >= 0.999 * on_corners


@pytest.mark.parametrize("name", ["power", "ivar", "dispersion"])
def test_a_value_from_a_search_or_from_nodes_says_so(name):
    assert "estimate" in ps.select(3, selector="greedy", **request(name)).status
    if name != "dispersion":
        on_sites = ps.select(3, selector="greedy", **request(name, sites=cloud(30)))
        assert on_sites.status == "done"
