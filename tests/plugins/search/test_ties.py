"""Among equally good designs: the least aliased, the best balanced, or a criterion's own choice."""

from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from pointsmith_plugins.search.starts.hadamard import conference, paley


def cube(count):
    return {f"x{i + 1}": [-1, 1] for i in range(count)}


def screen(n, **keywords):
    return ps.select(n, **{"model": "formula('.')", "effort": 0.02, **keywords})


def with_ones(runs):
    return np.column_stack([np.ones(len(runs)), runs])


def aliases(runs, covariance=None):
    fitted = with_ones(runs)
    weighted = fitted if covariance is None else np.linalg.solve(covariance, fitted)
    omitted = np.column_stack([a * b for a, b in combinations(runs.T, 2)])
    return abs(np.linalg.solve(weighted.T @ fitted, weighted.T @ omitted)[1:])


def assert_clear(runs):
    """Orthogonal, and so optimal, and of resolution IV."""
    assert np.allclose(with_ones(runs).T @ with_ones(runs), len(runs) * np.eye(runs.shape[1] + 1))
    assert aliases(runs).max() < 1e-9


@pytest.mark.parametrize("order", [2, 4, 6, 10, 12, 16, 26, 28, 40])
def test_conference_matrices_are_orthogonal(order):
    matrix = conference(order)
    assert np.array_equal(abs(matrix), 1 - np.eye(order))
    assert np.array_equal(matrix @ matrix.T, (order - 1) * np.eye(order))


@pytest.mark.parametrize("order", [12, 20, 28, 36, 52])
def test_paley_matrices_are_orthogonal(order):
    assert np.array_equal(paley(order) @ paley(order).T, order * np.eye(order))


@pytest.mark.parametrize(
    ("factors", "runs", "letter"), [(4, 8, "d"), (8, 16, "a"), (5, 32, "i"), (12, 24, "d")]
)
def test_main_effects_are_clear_where_that_costs_nothing(factors, runs, letter):
    design = screen(runs, domain=cube(factors), criterion=f"{letter}-optimal", seed=runs)
    assert_clear(design.points)


def test_aliases_stay_where_mirrored_pairs_would_cost_precision():
    design = screen(12, domain=cube(6))
    assert design.value == pytest.approx(7 * np.log(12))
    assert design.details["largest_alias"] == pytest.approx(1 / 3)


def test_no_effect_is_wholly_aliased_where_partial_aliases_will_do():
    assert aliases(screen(24, domain=cube(14)).points).max() == pytest.approx(1 / 3)


@pytest.mark.parametrize("runs", [5, 6, 7])
def test_the_choice_is_that_of_brute_force(runs):
    corners = np.array(list(product([-1.0, 1.0], repeat=3)))
    designs = corners[np.array(list(combinations_with_replacement(range(8), runs)))]
    volumes = np.array([np.linalg.det(with_ones(x).T @ with_ones(x)) for x in designs]).round()
    least = min(aliases(x).max() for x in designs[volumes == volumes.max()])
    design = screen(runs, domain=cube(3))
    assert design.value == pytest.approx(np.log(volumes.max()))
    assert aliases(design.points).max() == pytest.approx(least)


def test_a_second_fraction_is_the_fold_over():
    first = screen(8, domain=cube(7))
    assert_clear(np.vstack([first.points, screen(8, domain=cube(7), existing=first).points]))


def test_a_limit_that_bars_the_regular_fraction_leaves_another():
    design = screen(16, domain=cube(6), where="x1 + x2 + x3 + x4 + x5 + x6 < 5", effort=0.1)
    assert_clear(design.points)


def test_three_labels_each_get_an_array_of_strength_three():
    labels = ", ".join(f"{name}=['a', 'b', 'c']" for name in "pqrs")
    runs = screen(27, domain=f"factors({labels})", effort=0.2).points
    assert all(len(np.unique(runs[:, own], axis=0)) == 27 for own in combinations(range(4), 3))


@pytest.mark.parametrize("is_table", [False, True])
def test_each_block_that_quotas_make_has_each_setting_equally_often(is_table):
    factors = {**cube(4), "day": ["Mon", "Tue", "Wed", "Thu"]}
    domain = pd.DataFrame(product(*factors.values()), columns=factors) if is_table else factors
    frame = screen(16, domain=domain, model="formula('x1+x2+x3+x4')", quotas={"day": 4}).to_frame()
    assert not frame.groupby("day")[list(cube(4))].sum().to_numpy().any()
    assert_clear(frame[list(cube(4))].to_numpy(float))


def test_factors_that_the_formula_leaves_out_are_crossed_with_the_rest():
    factors = {"temp": [150, 200], "time": [10, 60], "operator": ["Al", "Bo", "Cy"]}
    frame = screen(12, domain=factors, model="formula('temp')").to_frame()
    for pair, count in (["temp", "time"], 3), (["temp", "operator"], 2), (["time", "operator"], 2):
        assert set(frame.value_counts(pair)) == {count}


def test_a_split_plot_is_cleared_and_keeps_its_information():
    factors = {**cube(6), "plot": {"groups": 4, "holds": ["x1", "x2"]}}
    design = screen(16, domain=factors, effort=0.1)
    assert design.value == pytest.approx(3 * np.log(16 / 5) + 4 * np.log(16))
    assert_clear(design.points[:, :6])


def test_the_aliases_of_grouped_runs_are_those_of_generalised_least_squares():
    design = screen(9, domain={**cube(4), "day": {"groups": 3, "ratio": 2}})
    runs, days = design.points[:, :4], design.points[:, 4]
    expected = aliases(runs, np.eye(9) + 2 * (days[:, None] == days)).max()
    assert design.details["largest_alias"] == pytest.approx(expected)


def test_potential_interactions_count_as_left_out():
    design = screen(6, domain=cube(4), model="formula('.', potential='.**2')")
    assert design.details["largest_alias"] == pytest.approx(aliases(design.points).max())


@pytest.mark.parametrize(("factors", "runs"), [(4, 9), (6, 13)])
def test_main_effects_and_squares_give_a_definitive_screening_design(factors, runs):
    squares = " + ".join(f"I({name}**2)" for name in cube(factors))
    x = screen(runs, domain=cube(factors), model=f"formula('. + {squares}')").points
    assert np.array_equal(x.T @ x, (runs - 3) * np.eye(factors))
    assert not np.einsum("ni,nj,nk->ijk", x, x, x).any()


class Widest(ps.Criterion):
    """Only the two ends matter."""

    maximize = True

    def value(self, problem, points):
        return np.ptp(points)


class WidestNearSeven(Widest):
    def tie_breaks(self, problem, points):
        return [abs(points - 7).sum()]


def test_a_strangers_criterion_breaks_its_own_ties_at_no_cost():
    design = ps.select(5, domain=np.arange(30), criterion=WidestNearSeven(), effort=0.02)
    assert sorted(design.points.ravel()) == [0, 6, 7, 8, 29]


def test_a_released_criterion_may_hold_something_else_under_that_name():
    criterion = type("Old", (Widest,), {"tie_breaks": "first"})()
    assert ps.select(2, domain=np.arange(9), criterion=criterion, effort=0.02).value == 8


def test_a_singular_best_design_is_left_at_its_value():
    request = {"domain": cube(3), "criterion": "c-optimal(c=[0, 1, 0, 0])"}
    assert screen(2, **request).value == pytest.approx(1 / 2)
