"""The bound for polynomial models on boxes and factors: its optima, margins and limits of work."""

import math
from itertools import product
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

import pointsmith as ps
from pointsmith_plugins.criteria.information import bernstein
from pointsmith_plugins.criteria.information import box_bound as module
from pointsmith_plugins.criteria.information.box_bound import _Axis, box_bound
from pointsmith_plugins.criteria.information.duals import Duals
from pointsmith_plugins.models.polynomial import Polynomial
from support import problem_of

# The points with which `problem_of` ends its run are arbitrary.
pytestmark = pytest.mark.filterwarnings("ignore:The criterion is singular")

LINE = "interval(-1, 1)"
ENDS = np.array([[-1.0], [1.0]])
SEVEN = "k={'levels': [-3, -2, -1, 0, 1, 2, 3]}"


def cube(dim):
    return f"box({[[-1, 1]] * dim})"


def searched(n, domain, model, **request):
    problem = problem_of(n, domain=domain, model=model, replicates=False, **request)
    problem.record.searched, problem.record.best = True, None
    return problem


def bound_of(problem, letter="D"):
    return box_bound(problem, letter, problem.information, problem.n)


def log_det(problem, points):
    return problem.criterion.value(problem, np.array(points, float))


def test_a_grid_has_more_levels_the_finer_it_is():
    axis = _Axis(np.arange(9.0)[:, None], False, 2)
    assert axis.grid(1).ravel().tolist() == [0, 4, 8]
    assert axis.grid(2).ravel().tolist() == [0, 2, 4, 6, 8]
    assert axis.grid(12).ravel().tolist() == list(range(9))


@pytest.mark.parametrize(
    ("letter", "best"), [("D", math.log(4 / 27 * 12**3)), ("A", 8 / 12), ("E", 5 / 12)]
)
def test_the_bound_meets_the_known_optima_of_a_parabola(letter, best):
    found = bound_of(searched(12, LINE, "polynomial(2)"), letter)
    assert 0 < (found - best if letter == "D" else best - found) < 0.02 * best
    assert found.argument.endswith("Bernstein's bound on the box")


def test_variance_that_no_site_sees_is_added_to_the_trace_alone():
    problem = searched(4, LINE, "polynomial(1)")
    problem.information.trace_offset = 7.0
    assert bound_of(problem, "A") == pytest.approx(7 + 2 / 4)
    assert bound_of(problem, "E") == pytest.approx(1 / 4)


def test_ranges_levels_and_unused_factors_mix():
    factors = f"factors(t=[-1, 1], idle=[0, 1], u=[-1, 1], {SEVEN})"
    problem = searched(18, factors, "formula('t + I(t**2) + u + k + I(k**2)')")
    factorial = list(product([-1, 0, 1], [0], [-1, 1], [-3, 0, 3]))
    best = ps.evaluate(np.array(factorial), domain=factors, model=problem.model)
    assert 0 < bound_of(problem) - best < 0.06


def test_the_designs_own_points_tighten_a_coarse_grid(monkeypatch):
    monkeypatch.setattr(module, "_GRID_NODES", 0)
    problem = searched(8, cube(2), "formula('x1 + I(x1**2) + I(x1**3) + x2')")
    guest = np.array(list(product([-1, -(5**-0.5), 5**-0.5, 1], [-1, 1])))
    best = log_det(problem, guest)
    assert bound_of(problem) - best > 0.1
    problem.record.best = ps.Selection(guest)
    assert 0 < bound_of(problem) - best < 0.03


@pytest.mark.parametrize("nodes", [0, 1000])
def test_a_condition_on_levels_moves_the_optimum_to_inner_ones(monkeypatch, nodes):
    monkeypatch.setattr(module, "_GRID_NODES", nodes)
    request = {"domain": f"factors(t=[-1, 1], {SEVEN})", "model": "formula('t + k')"}
    found = bound_of(searched(4, where="k > -2 and k < 2", **request))
    best = ps.evaluate(np.array(list(product([-1, 1], repeat=2))), **request)
    assert 0 < found - best < 0.01
    assert found.argument.endswith("at every level and corner")


def test_a_curved_condition_on_a_range_is_ignored_and_the_argument_says_so():
    request = {"domain": "factors(t=[-1, 1], u=[-1, 1])", "model": "formula('t + u')"}
    found = bound_of(searched(4, where="t * u < 0.5", **request))
    assert found == pytest.approx(3 * math.log(4))
    assert found.argument.endswith("ignoring where")


@pytest.mark.parametrize(
    ("domain", "model"),
    [
        ("ball", "polynomial(1)"),
        ("interval(1, 2)", "formula('log(x)')"),
        (cube(2), "formula('I(x1**19) + x2')"),
    ],
)
def test_only_a_polynomial_of_moderate_degree_on_a_box_has_a_bound(domain, model):
    assert bound_of(searched(4, domain, model)) is None


def test_a_domain_is_no_box_if_its_metric_mixes_the_axes():
    def sides(**metric):
        box = SimpleNamespace(metric=SimpleNamespace(**metric), bounds=ENDS.T, volume=lambda: 2.0)
        box.capabilities = lambda: {"bounds"}
        return module._sides(SimpleNamespace(domain=box))

    assert len(sides(mixes_axes=False)) == 1
    assert sides(mixes_axes=True) is None


def test_the_bound_waits_for_a_search():
    problem = searched(4, LINE, "polynomial(1)")
    problem.record.searched = False
    assert bound_of(problem) is None


@pytest.mark.parametrize("loss", [0.0, math.inf, math.nan])
def test_a_loss_that_is_not_positive_and_finite_is_no_bound(monkeypatch, loss):
    monkeypatch.setattr(module, "_proved", lambda *_: (ps.kit.Bound(loss, ""), True))
    assert bound_of(searched(4, LINE, "polynomial(1)"), "A") is None


def test_the_error_covers_the_steepest_polynomial_at_a_rounded_node():
    """Chebyshev's polynomial attains Markov's inequality."""
    for places, degree in [(1e9 + 4 * ENDS, 3), (1 + ENDS / 2**20, 18)]:
        slope = Chebyshev.basis(2 * degree, domain=places.ravel()).deriv()(places[1, 0])
        error = module._error(SimpleNamespace(rounding=0.0), [_Axis(places, True, degree)])
        assert 0.999 <= error / (slope * np.spacing(places[1, 0])) < 1.01


def test_the_error_is_a_multiple_of_that_in_the_models_rows():
    assert 1e-5 < module._error(SimpleNamespace(rounding=1e-6), []) < 1e-3


@pytest.mark.parametrize(("degree", "least", "most"), [(1, 0.999, 1.001), (2, 2.7, 3.1)])
def test_an_error_in_the_sensitivities_loosens_the_bound(monkeypatch, degree, least, most):
    """It counts once, and on a range by Lebesgue's constant too, which is 1.8 for five nodes."""
    problem, found = searched(60, LINE, f"polynomial({degree})"), []
    for error in (0.0, 1e-4):
        monkeypatch.setattr(module, "_error", Mock(return_value=error))
        found.append(bound_of(problem))
    assert least < (found[1] - found[0]) / (degree + 1) / 1e-4 < most


class Twice(ps.Model):
    """A parabola that is read twice at each site."""

    def rows(self, points):
        return np.stack([np.vander(points[:, 0], 3)] * 2, axis=1)


def test_a_model_that_states_no_degrees_has_no_bound():
    assert bound_of(searched(3, LINE, Twice())) is None


def parabola_on_grid(problem):
    duals = Duals("D", problem.information, np.zeros((0, 3)), problem.n)
    axes = [_Axis(ENDS, True, 2)]
    return module._on_grid(problem, problem.information, duals, axes, sifted=False)


@pytest.mark.parametrize(
    ("owner", "limit", "needed"),
    [
        (module, "_MOST_ENTRIES", 5 * 2 * 3),  # nodes, readings, unknowns
        (bernstein, "_MOST_COEFFICIENTS", 5 * 4),
        (module, "_MOST_PRODUCTS", 10 * (25 * 2 + 3) * 3**2),  # steps, rows, unknowns²
    ],
)
def test_a_proof_is_made_only_within_its_limits_of_work(monkeypatch, owner, limit, needed):
    problem = searched(3, LINE, Twice())
    monkeypatch.setattr(owner, limit, needed)
    assert parabola_on_grid(problem) > 0
    monkeypatch.setattr(owner, limit, needed - 1)
    assert parabola_on_grid(problem) is None


@pytest.mark.parametrize(("corners", "is_listed"), [(8, True), (7, False)])
def test_hadamards_argument_takes_over_from_a_long_list_of_corners(monkeypatch, corners, is_listed):
    monkeypatch.setattr(module, "_MOST_CORNERS", corners)
    found = bound_of(searched(8, cube(3), "polynomial(1)"))
    assert 0 < found - 4 * math.log(8) < 1e-8
    assert ("Hadamard" not in found.argument) == is_listed


@pytest.mark.parametrize("other", ["k=[-3, 3]", SEVEN])
def test_hadamards_argument_is_not_used_for_a_curved_axis(monkeypatch, other):
    monkeypatch.setattr(module, "_MOST_CORNERS", 0)
    problem = searched(6, f"factors(t=[-1, 1], {other})", "formula('t + k + I(k**2)')")
    assert "Hadamard" not in bound_of(problem).argument
    monkeypatch.setattr(module, "_MOST_ENTRIES", 0)
    assert bound_of(problem) is None


@pytest.mark.parametrize("letter", "AD")
def test_hadamards_argument_meets_a_factorial_under_an_uneven_prior(monkeypatch, letter):
    monkeypatch.setattr(module, "_MOST_CORNERS", 0)
    prior = np.array([0.1, 1, 5])
    found = bound_of(searched(4, cube(2), Polynomial(1, prior=prior.tolist())), letter)
    precisions = 4 + 1 / prior
    best = np.log(precisions).sum() if letter == "D" else (1 / precisions).sum()
    assert found == pytest.approx(best, rel=1e-8)


def test_hadamards_argument_finds_the_highest_corner_beside_an_existing_point(monkeypatch):
    monkeypatch.setattr(module, "_MOST_CORNERS", 0)
    rows = np.array(list(product([1], *[[1, -1]] * 3)))
    matrix = 4 * np.eye(4) + np.outer(rows[0], rows[0])
    heights = np.diag(rows @ np.linalg.solve(matrix, rows.T))
    expected = np.linalg.slogdet(matrix)[1] + 4 * math.log((heights[0] + 4 * heights.max()) / 4)
    found = bound_of(searched(4, cube(3), "polynomial(1)", existing=[[1, 1, 1]]))
    assert found == pytest.approx(expected)


def test_hadamards_argument_holds_for_an_interaction_off_the_origin(monkeypatch):
    monkeypatch.setattr(module, "_MOST_CORNERS", 0)
    sides = [[0, 1], [2, 5], [-1, 3]]
    problem = searched(8, f"box({sides})", "formula('x1 + x1:x2')")
    found = bound_of(problem)
    assert "Hadamard" in found.argument
    assert 0 < found - log_det(problem, list(product(*sides))) < 3


@pytest.mark.parametrize(
    ("model", "limit", "has_bound"),
    [
        ("x1*x2*x3", 8, True),
        ("x1*x2*x3", 7, False),
        ("x1 + x2 + x3", 4, True),
        ("x1 + x2 + x3", 2, False),
    ],
)
def test_hadamards_argument_takes_a_limited_number_of_products(
    monkeypatch, model, limit, has_bound
):
    monkeypatch.setattr(module, "_MOST_CORNERS", 0)
    monkeypatch.setattr(module, "_MOST_MONOMIALS", limit)
    assert (bound_of(searched(8, cube(3), f"formula('{model}')")) is not None) == has_bound
