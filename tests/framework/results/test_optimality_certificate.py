"""The values that bounds on a model rest on, and their allowance for rounding, against mpmath."""

import mpmath
import numpy as np
import pytest

import pointsmith as ps
from pointsmith import kit
from pointsmith._relaxation import optimality

SITES = np.linspace(-1, 1, 9)[:, None]
EPSILON = np.finfo(float).eps


def quadratic(letter, existing=(), prior=None):
    model = ps.create("model", "polynomial", degree=2, prior=prior)
    information = kit.Information(model, np.asarray, SITES)
    return kit.Optimality(letter, information, np.reshape(existing, (-1, 1)))


def state_at(objective, places, weights):
    atoms = objective.atoms(np.reshape(places, (-1, 1)))
    return objective.at(atoms, np.array(weights, float))


@pytest.mark.parametrize("most_condition", [0, 1e3], ids=["qr", "cholesky"])
@pytest.mark.parametrize("prior", [None, 2.0])
@pytest.mark.parametrize("letter", "ADE")
def test_both_factorisations_give_the_textbook_value(letter, prior, most_condition, monkeypatch):
    monkeypatch.setattr(optimality, "_MOST_CONDITION_TO_SQUARE", most_condition)
    weights, objective = np.arange(9) / 4, quadratic(letter, existing=[0.3], prior=prior)
    rows = np.vander(np.append(SITES, 0.3), 3)
    matrix = rows.T * np.append(weights, 1) @ rows + np.eye(3) / (prior or np.inf)
    variances = 1 / np.linalg.eigvalsh(matrix)
    expected = {"A": variances.sum(), "D": -np.log(variances).sum(), "E": variances.max()}
    assert objective.report(state_at(objective, SITES, weights).value) == pytest.approx(
        expected[letter], rel=1e-12
    )


@pytest.mark.parametrize("gap", [1, 1e-1, 1e-2, 1e-4, 1e-6, 1e-9])
def test_the_margin_covers_the_error_of_a_nearly_singular_design_and_little_more(gap):
    objective, places = quadratic("D"), [-1.0, 1 - gap, 1.0]
    state = state_at(objective, places, [1, 1, 1])
    with mpmath.workdps(50):
        a, b, c = map(mpmath.mpf, places)
        exact = float(2 * mpmath.log((b - a) * (c - a) * (c - b)))  # Vandermonde's determinant
    error = abs(objective.report(state.value) - exact)
    assert error <= objective.margin(state, 0.0) < max(1e-8, 1e-11 / gap)
    assert EPSILON / gap < state.rounding < max(1e-10, 100 * EPSILON / gap)


def test_a_well_conditioned_design_needs_no_qr(monkeypatch):
    objective = quadratic("D")
    monkeypatch.delattr(optimality, "gram_root")
    assert np.isfinite(state_at(objective, SITES, np.ones(9)).value)


@pytest.mark.parametrize("places", [[0.0, 0, 0], [-1.0, 1, 1], [-1.0, 1 - 1e-15, 1]])
def test_a_singular_design_has_a_value_only_with_a_prior(places):
    assert state_at(quadratic("A"), places, [1, 1, 1]).value == np.inf
    assert state_at(quadratic("A"), places, [0, 0, 0]).value == np.inf
    assert np.isfinite(state_at(quadratic("A", prior=1e30), places, [1, 1, 1]).value)


@pytest.mark.parametrize(("of_state", "of_model"), [(1e-8, 0), (0, 1e-8), (5e-9, 5e-9)])
@pytest.mark.parametrize("fall", [0, 8, 1000])
def test_the_margin_is_a_modest_multiple_of_each_error_that_it_covers(of_state, of_model, fall):
    objective = quadratic("A")
    state = state_at(objective, [-1.0, 0, 1], [0.25, 0.5, 0.25])  # its trace is 8
    state.rounding, objective.information.rounding = of_state, of_model
    error = 1e-8 * (8 + fall)
    assert 2 * error < objective.margin(state, fall) < 100 * error


def test_a_plane_that_falls_below_zero_bounds_a_variance_by_zero():
    assert quadratic("A").limit(5.0, 2.0) == 3
    assert quadratic("A").limit(5.0, 7.0) == 0
    assert quadratic("D").limit(5.0, 7.0) == -2


@pytest.mark.parametrize("readings", [1, 2, 5])
def test_the_width_is_the_number_of_floats_in_an_atom(readings):
    class Readings(ps.Model):
        def rows(self, points):
            return np.random.default_rng(0).normal(size=(len(points), readings, 3))

    objective = kit.Optimality("D", kit.Information(Readings(), np.asarray, SITES), SITES[:0])
    assert objective.width == objective.atoms(SITES)[0].size


@pytest.mark.parametrize("count", [3, 9])
def test_the_core_spans_the_unknowns_twice_if_it_can(count):
    objective = quadratic("D")
    atoms = objective.atoms(SITES[:count])
    core = objective.core(atoms)
    assert len(set(core)) == len(core) == min(count, 6)
    assert {np.linalg.matrix_rank(part) for part in atoms[core].reshape(-1, 3, 3)} == {3}


def test_the_stages_of_a_nonsmooth_objective_approach_it_from_near_its_own_size():
    objective, weights = quadratic("E"), np.full(9, 100.0)
    atoms = objective.atoms(SITES)
    value, stages = objective.at(atoms, weights).value, list(objective.stages(atoms, weights))
    barriers = np.array([stage.barrier for stage in stages]) / abs(value)
    assert len(stages) == optimality._STAGES
    assert all(stage.smooth for stage in stages)
    assert (np.diff(barriers) < 0).all()
    assert 0.1 < barriers[0] < 1
    assert stages[-1].at(atoms, weights).value == pytest.approx(value, rel=1e-8)
