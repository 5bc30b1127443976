"""Factors, the conditions on them, replicates and blocks."""

import itertools

import numpy as np
import pytest
from scipy.optimize import isotonic_regression, minimize

import pointsmith as ps
from pointsmith import kit
from pointsmith_plugins.search.starts.hadamard import hadamard

MIXED = (
    "factors(temp=[150, 200], oil=['A', 'B', 'C'], fans={'levels': [1, 2, 4]}, "
    "dose={'range': [0.01, 100], 'log': True})"
)
GRID = "box([[-1, 1], [-1, 1]], grid=3)"


def restricted(spec, condition):
    return ps.create("domain", spec).restricted(kit.Expression(condition))


def test_distances_see_unit_ranges_and_equidistant_labels():
    def apart(a, b):
        return ps.evaluate([a, b], domain=MIXED, criterion="maximin")

    assert apart([150, 0, 1, 0.01], [175, 0, 1, 1]) == pytest.approx(0.5**0.5)
    assert apart([150, 0, 1, 1], [150, 0, 2, 1]) == pytest.approx(1 / 3)
    for first, second in itertools.combinations(range(3), 2):
        assert apart([150, first, 1, 1], [150, second, 1, 1]) == pytest.approx(1)


def test_runs_take_only_the_levels_that_were_listed():
    design = ps.select(9, domain=MIXED, criterion="maximin", effort=0.03)
    temp, oil, fans, dose = design.points.T
    assert design.columns == ["temp", "oil", "fans", "dose"]
    assert set(oil) == {0, 1, 2} and set(fans) <= {1, 2, 4}
    assert 150 <= temp.min() <= temp.max() <= 200 and 0.01 <= dose.min() <= dose.max() <= 100


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("factors()", "no factor"),
        ("factors(a=[2, 1])", "low end"),
        ("factors(a=3)", "expected"),
        ("factors(a=['x', 'x'])", "twice"),
        ("factors(a=['x'])", "two levels"),
        ("factors(a={'range': [0, 1], 'log': True})", "above 0"),
        ("factors(a={'level': [0, 1]})", "expected"),
    ],
)
def test_a_wrong_factor_is_named(spec, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(2, domain=spec)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"where": "temp > 300"}, "no run was found"),
        ({"where": "tmp > 160"}, 'Did you mean "temp"'),
        ({"scale": "sd"}, "scale"),
        ({"crs": "EPSG:4326"}, "no places"),
        ({"quotas": {"temp": [1, 2]}}, "with levels"),
        ({"replicates": True, "min_distance": 0.1}, "contradict"),
    ],
)
def test_what_does_not_apply_is_refused(more, words):
    with pytest.raises(ps.InputError, match=words):
        ps.select(3, domain=MIXED, criterion="maximin", **more)


@pytest.mark.parametrize("condition", ["a + b + c == 1", "a + 2*b <= 1 and b + c >= 0.5"])
def test_projection_onto_linear_limits_is_the_nearest_point(condition):
    domain = restricted("factors(a=[0, 1], b=[0, 1], c=[0, 1])", condition)
    limits = [{"type": "eq", "fun": lambda x: x.sum() - 1}]
    if "<=" in condition:
        limits = [{"type": "ineq", "fun": lambda x: [1 - x[0] - 2 * x[1], x[1] + x[2] - 0.5]}]
    targets = np.random.default_rng(0).uniform(-0.5, 1.5, (25, 3))
    found = domain.project(targets)
    assert domain.contains(found).all()
    for target, place in zip(targets, found, strict=True):
        options = {"bounds": [(0, 1)] * 3, "constraints": limits, "tol": 1e-14}
        best = minimize(lambda x, t=target: np.square(x - t).sum(), np.full(3, 0.3), **options)
        assert place == pytest.approx(best.x, abs=1e-5)


def test_a_sample_of_a_mixture_is_uniform():
    names = "abcde"
    sample = restricted(ranges(names), " + ".join(names) + " == 1").sample(2000)
    assert len(sample) > 1900 and sample.sum(1) == pytest.approx(1, abs=1e-12)
    assert np.square(sample).mean() == pytest.approx(2 / 30, rel=0.03)  # Dirichlet's 2/(q(q + 1))


def ranges(names):
    return f"factors({', '.join(f'{name}=[0, 1]' for name in names)})"


@pytest.mark.parametrize(
    ("condition", "degrees"),
    [
        ("0 <= a - 2*b <= (a + 1)/3 and k*a == sqrt(k)", [1, 1, 1]),
        ("a <= b <= a*b and 1/a > 0 and k in [1, 2]", [1, 2, np.inf, 0]),
        ("a < 0 or b < 0", [np.inf]),
    ],
)
def test_linear_parts_are_told_from_the_expression(condition, degrees):
    values = {"a": 1, "b": 1, "k": 1}
    assert kit.Expression(condition).degrees(values, {"a": 1, "b": 1}) == degrees


def test_twelve_ordered_factors():
    domain = restricted(ranges("abcdefghijkl"), " <= ".join("abcdefghijkl"))
    targets = np.random.default_rng(0).uniform(-0.5, 1.5, (50, 12))
    nearest = np.clip([isotonic_regression(target).x for target in targets], 0, 1)
    assert domain.project(targets) == pytest.approx(nearest, abs=1e-10)
    assert np.isin(domain.candidates(4096), [0, 1]).all(1).sum() == 13  # every vertex
    order_statistics = np.arange(1, 13) / 13
    assert domain.sample(2000).mean(0) == pytest.approx(order_statistics, abs=0.015)


@pytest.mark.parametrize(
    ("condition", "even"),
    [
        ("-1e-6 <= a - b <= 1e-6", lambda a, b: [a, 0.5 + (a - b) / 2e-6]),
        ("abs(a - b) <= 1e-4", lambda a, b: [a, 0.5 + (a - b) / 2e-4]),
        ("a + b <= 0.001", lambda a, b: [a / (a + b), ((a + b) / 0.001) ** 2]),
        ("(a - 0.3)**2 + b**2 <= 1e-8", lambda a, b: [((a - 0.3) ** 2 + b**2) / 1e-8]),
    ],
)
def test_a_narrow_region_is_sampled_evenly(condition, even):
    sample = restricted(ranges("ab"), condition).sample(1000)
    for uniform in even(*sample.T):
        assert np.sort(uniform) == pytest.approx(np.linspace(0, 1, 1000), abs=0.06)


def test_levels_share_a_narrow_region_by_its_volume_at_each():
    spec = "factors(a=[0, 1], k={'levels': [1, 3]}, oil=['A', 'B', 'C'])"
    domain = restricted(spec, "k*a <= 0.001 and oil != 'B'")
    a, k, oil = domain.metric.restore(domain.sample(1000)).T
    assert (k * a <= 0.001).all() and set(oil) == {0, 2}
    assert (k == 1).mean() == pytest.approx(0.75, abs=0.05)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("temp + 20*fans <= 230", lambda t, o, f, d: t + 20 * f <= 230),
        ("(temp - 175)**2 + dose**2 < 400", lambda t, o, f, d: (t - 175) ** 2 + d**2 < 400),
        ("oil != 'B' or temp <= 160", lambda t, o, f, d: (o != 1) | (t <= 160)),
    ],
)
def test_every_run_meets_where_exactly(condition, holds):
    design = ps.select(8, domain=MIXED, criterion="energy", where=condition, effort=0.03)
    assert holds(*design.points.T).all()


def log_det(points):
    x, y = np.asarray(points).T
    rows = np.column_stack([x**0, x, y, x * x, x * y, y * y])
    return np.linalg.slogdet(rows.T @ rows)[1]


def test_twelve_runs_on_a_grid_of_nine():
    design = ps.select(12, domain=GRID, model="polynomial(2)", replicates=True, effort=0.05)
    nine = list(itertools.product([-1.0, 0.0, 1.0], repeat=2))
    best = max(log_det([*nine, *more]) for more in itertools.combinations_with_replacement(nine, 3))
    assert design.value == pytest.approx(log_det(design.points)) and design.value >= best - 1e-9
    assert design.bound >= design.value
    with pytest.raises(ps.InfeasibleError, match="replicates"):
        ps.select(12, domain=GRID, model="polynomial(2)")


def test_replicates_are_exact_on_a_continuous_domain():
    request = {"domain": "interval(-1, 1)", "model": "polynomial(3)", "replicates": True}
    design = ps.select(8, effort=0.05, **request)
    places, counts = np.unique(design.points, return_counts=True)
    assert places == pytest.approx([-1, -(0.2**0.5), 0.2**0.5, 1], abs=1e-3)
    assert list(counts) == [2] * 4 and "coincide" not in design.status


def test_replicates_within_a_budget_and_beside_existing_points():
    sites, costs = np.array([[-1.0], [0.0], [1.0]]), np.array([1.0, 0.5, 3.0])
    request = {"domain": sites, "model": "polynomial(1)", "replicates": True, "existing": [[-1.0]]}
    design = ps.select(6, cost=costs, budget=9, effort=0.05, **request)
    sets = (s for k in range(1, 7) for s in itertools.combinations_with_replacement(range(3), k))
    within = [np.append(sites[list(s)], -1) for s in sets if costs[list(s)].sum() <= 9]
    assert np.exp(design.value) == pytest.approx(max(len(x) ** 2 * x.var() for x in within))


def test_quotas_on_a_category_make_blocks():
    domain = "factors(x=[0, 1], y=[0, 1], day=['Mon', 'Tue'])"
    quotas = {"day": {"Mon": 3, "Tue": 7}}
    design = ps.select(10, domain=domain, model="polynomial(1)", quotas=quotas, effort=0.05)
    assert np.bincount(design.points[:, 2].astype(int)).tolist() == [3, 7]


@pytest.mark.parametrize("order", [1, 2, *range(4, 52, 4)])
def test_hadamard_matrices_are_orthogonal(order):
    matrix = hadamard(order)
    assert (matrix @ matrix.T == order * np.eye(order)).all() and (matrix[:, 0] == 1).all()


def test_a_saturated_screening_design_is_orthogonal():
    domain = ps.create("domain", "factors", **{f"x{i}": {"levels": [-1, 1]} for i in range(27)})
    design = ps.select(28, domain=domain, model="polynomial(1)", effort=0.01)
    rows = np.column_stack([np.ones(28), design.points])
    assert (rows.T @ rows == 28 * np.eye(28)).all()
