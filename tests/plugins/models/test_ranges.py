"""Nonlinear models whose parameters have ranges, and means that come from an ODE solver."""

import math
import pickle
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy.integrate import quad_vec, solve_ivp

import pointsmith as ps
from pointsmith import testing
from pointsmith.testing._tools import differences, problem_of

MODEL = "nonlinear('V*x/(K + x)', {'V': 2, 'K': [0.5, 4]})"
SITES = np.array([0.2, 0.5, 1, 1.5, 2.5, 4, 10.0])
CRITERIA = ["d-optimal", "a-optimal", "c-optimal(c={'K': 1})", "i-optimal"]
DOSE = {
    "domain": {"x": [-2, 2], "z": [0, 1]},
    "model": "nonlinear('1/(1 + exp(-a - b*x - c*z))', {'a': [-1, 1], 'b': [1, 3], 'c': 1}, "
    "'binomial', prior={'c': 2})",
}


def rows(x, k):
    return np.stack([x / (k + x), -2 * x / (k + x) ** 2], axis=-1)


def means(designs, precision=0.0):
    """(criteria, designs), by adaptive quadrature and exact derivatives."""

    def at(k):
        own, every = rows(designs, k), rows(SITES, k)
        inverse = np.linalg.inv(own.swapaxes(1, 2) @ own + np.diag([0, precision]))
        predictions = (inverse * (every.T @ every)).sum((1, 2)) / len(SITES)
        log_det = -np.linalg.slogdet(inverse)[1]
        return np.array([log_det, inverse.trace(0, 1, 2), inverse[:, 1, 1], predictions])

    return quad_vec(at, 0.5, 4)[0] / 3.5


@pytest.mark.parametrize(("prior", "precision"), [(None, 0), ({"K": 0.5}, 2)])
def test_values_are_uniform_means(prior, precision):
    runs, model = SITES[[0, 2, 6]], f"{MODEL[:-1]}, prior={prior})"
    found = [ps.evaluate(runs[:, None], domain=SITES, model=model, criterion=c) for c in CRITERIA]
    assert found == pytest.approx(means(runs[None], precision)[:, 0], rel=1e-7)


@pytest.mark.parametrize("number", range(4))
def test_the_best_sites_are_found_and_bounded(number):
    designs = np.array([own for own in combinations_with_replacement(SITES, 4) if np.ptp(own)])
    sign = -1 if number == 0 else 1
    best = sign * (sign * means(designs)[number]).min()
    request = {"domain": SITES, "model": MODEL, "criterion": CRITERIA[number], "replicates": True}
    design = ps.select(4, **request)
    assert design.criterion == CRITERIA[number].partition("(")[0]
    assert design.value == pytest.approx(best, rel=1e-7)
    assert sign * design.bound <= sign * design.value and design.efficiency > 0.9
    assert "Gauss rule of 48 nodes" in design.status and design.details["error"] < 1e-5


@pytest.mark.parametrize("criterion", ["d-optimal", "a-optimal", "i-optimal"])
def test_gradients_swaps_and_curvature_follow_the_value(criterion):
    problem = problem_of(4, DOSE | {"criterion": criterion})
    points, own = np.random.default_rng(0).uniform(0.1, 0.9, (4, 2)), problem.criterion
    wanted = differences(lambda x: own.value(problem, x), points, 1e-4)
    assert own.gradient(problem, points) == pytest.approx(wanted, abs=1e-3 * abs(wanted).max())

    problem = problem_of(4, {"domain": SITES, "model": MODEL, "criterion": criterion})
    scorer, chosen, changes = problem.scorer(), np.array([0, 2, 3, 6]), np.empty(3)
    scorer.score(scorer.state(chosen), chosen, 1, np.array([1, 4, 5]), changes)
    losses = [problem.criterion.loss(problem, SITES[[0, k, 3, 6], None]) for k in (2, 1, 4, 5)]
    losses = np.array(losses if criterion == "d-optimal" else np.log(losses))
    assert changes == pytest.approx(losses[1:] - losses[0], abs=1e-6)

    objective, weights = problem.objective, np.linspace(0.5, 1, len(SITES))
    atoms = objective.atoms(problem.candidates)
    state = objective.at(atoms, weights)
    slopes = differences(lambda w: objective.at(atoms, w).value, weights, 1e-5)
    assert state.gradient(atoms) == pytest.approx(slopes, rel=1e-5)
    bends = differences(lambda w: objective.at(atoms, w).gradient(atoms)[0], weights, 1e-5)
    assert state.curvature(atoms).matrix[0] == pytest.approx(bends, rel=1e-4, abs=1e-9)


def test_a_model_with_ranges_conforms():
    testing.check("model", DOSE["model"], domain=DOSE["domain"])


def test_a_design_is_scored_again_saved_pickled_or_at_one_guess(tmp_path):
    design = ps.select(3, domain={"x": [0, 10]}, model=MODEL, effort=0.01)
    assert design.bound is None and design.value > means(SITES[None, [3, 3, 6]])[0, 0] - 1e-3
    design.save(tmp_path / "design.json")
    for again in (design, ps.load(tmp_path / "design.json"), pickle.loads(pickle.dumps(design))):
        assert ps.evaluate(again) == pytest.approx(design.value)
    own = rows(design.points[:, 0], 1.0)
    local = ps.evaluate(design, model="nonlinear('V*x/(K + x)', {'V': 2, 'K': 1})")
    assert local == pytest.approx(np.linalg.slogdet(own.T @ own)[1])


def test_a_function_of_single_numbers_gives_the_same_mean():
    def mean(x, V, K):
        return V * x / (math.fabs(K) + x)

    model = ps.create("model", "nonlinear", mean=mean, parameters={"V": 2, "K": [0.5, 4]})
    found = ps.evaluate(SITES[:, None], domain=SITES, model=model)
    assert found == pytest.approx(means(SITES[None])[0, 0], abs=1e-5)


def test_a_rule_that_misses_the_mean_is_warned_of():
    """The variance of K grows as 1/V², whose mean is infinite."""
    model = "nonlinear('V*x/(K + x)', {'V': [0, 1], 'K': 1})"
    with pytest.warns(ps.PointsmithWarning) as heard:
        ps.evaluate([[1], [10]], domain=SITES, model=model, criterion="a-optimal")
    assert any("mean over the ranges is rough" in str(own.message) for own in heard)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"criterion": "g-optimal"}, "cannot be averaged.*d-optimal"),
        ({"model": "nonlinear('k*x', {'k': [2, 1]})"}, "lower first"),
        ({"model": "nonlinear('k*x', {'k': [1, 2, 3]})"}, "two ends"),
        ({"model": "nonlinear('sqrt(k)*x', {'k': [-1, 5]})"}, "no finite value at x = .*k = -"),
        ({"model": "nonlinear('exp(-a*x) + exp(-b*x)', {'a': [1, 2], 'b': [1, 2]})"}, "middle"),
        ({"domain": {"x": [0, 1], "day": {"groups": 2}}}, "do not go together"),
    ],
)
def test_what_cannot_be_averaged_is_refused(changes, message):
    with pytest.raises(ps.PointsmithError, match=message):
        ps.select(4, **{"domain": {"x": [0, 10]}, "model": MODEL} | changes)


def solved(t, a, b):
    def slope(_, y):
        return [-a * y[0], a * y[0] - b * y[1]]

    return solve_ivp(slope, (0, t[-1]), [1, 0], t_eval=t, method="LSODA", rtol=1e-6).y[1]


def test_a_mean_from_a_solver_agrees_with_the_closed_form():
    def value(mean):
        model = ps.create("model", "nonlinear", mean=mean, parameters={"a": 1.2, "b": 0.2})
        return ps.evaluate([[6], [0.7], [6]], domain={"t": [0, 20]}, model=model)

    assert value(solved) == pytest.approx(value("a/(a-b)*(exp(-b*t)-exp(-a*t))"), abs=2e-3)


@pytest.mark.parametrize(
    ("mean", "message"),
    [
        (lambda x, k: np.exp(-k * x) + 0.003 * np.sin(1e12 * k * (1 + x)), "tolerance"),
        (lambda x, k: np.exp(-k * (x - x[0])), "its own initial time"),
    ],
)
def test_a_solver_that_is_too_rough_or_starts_at_the_first_run_is_blamed(mean, message):
    model = ps.create("model", "nonlinear", mean=mean, parameters={"k": 1})
    with pytest.raises(ps.InputError, match=message):
        ps.select(1, domain={"x": [0, 5]}, model=model)
