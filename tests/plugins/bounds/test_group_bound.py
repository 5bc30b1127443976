"""The bound for runs in groups, against all designs and against the model between its levels."""

from itertools import combinations_with_replacement as multisets

import numpy as np
import pytest
from scipy.optimize import linprog

import pointsmith as ps
from pointsmith.testing._tools import problem_of
from pointsmith_plugins.criteria.information import group_bound
from pointsmith_plugins.criteria.information.control_rows import ControlRows

LEVELS = [-1, 0, 1]


def best_of_all(criterion, ratio, holds, allowed):
    """Four groups of two, for 1 + w + x + x². Fixed groups are the limit of a large ratio."""
    runs = [(w, x) for w in (-1, 1) for x in LEVELS if allowed(w, x)]
    rows = {(w, x): [1, w, x, x * x] for w, x in runs}
    pairs = [[rows[a], rows[b]] for a, b in multisets(runs, 2) if not holds or a[0] == b[0]]
    inverse = np.eye(2) - (0.5 if ratio == "fixed" else ratio / (1 + 2 * ratio))
    each = np.array(pairs).swapaxes(1, 2) @ inverse @ np.array(pairs)
    designs = np.array(list(multisets(range(len(pairs)), 4)))
    matrices, weight = each[designs].sum(1), np.eye(4)
    if criterion == "i-optimal":
        weight = np.mean([np.outer(row, row) for row in rows.values()], axis=0)
    if ratio == "fixed" and criterion == "i-optimal":
        sums = np.array(pairs).sum(1)[designs].sum(1)
        matrices += sums[:, :, None] * sums[:, None] / 8
    elif ratio == "fixed":
        matrices, weight = matrices[:, 1:, 1:], weight[1:, 1:]
    matrices = matrices[np.linalg.det(matrices) > 1e-6]
    if criterion == "d-optimal":
        return np.log(np.linalg.det(matrices).max())
    return (np.linalg.inv(matrices) * weight).sum((1, 2)).min()


@pytest.mark.parametrize("criterion", ["d-optimal", "a-optimal", "i-optimal"])
@pytest.mark.parametrize(
    ("ratio", "holds", "where", "lists"),
    [
        (2, ["w"], None, True),
        (0.5, [], "w + x < 2", True),
        ("fixed", [], None, True),
        (2, ["w"], "w + x < 2", False),
        ("fixed", [], None, False),
    ],
)
def test_no_design_beats_the_bound(criterion, ratio, holds, where, lists, monkeypatch):
    if not lists:
        monkeypatch.setattr(group_bound, "_MOST_GROUPS", 0)
    groups = {"groups": 4, "ratio": ratio, "holds": holds}
    design = ps.select(
        8,
        domain={"w": {"levels": [-1, 1]}, "x": LEVELS, "plot": groups},
        model="formula('w + x + I(x**2)')",
        criterion=criterion,
        where=where,
        effort=0.015,
    )
    best = best_of_all(criterion, ratio, holds, lambda w, x: not where or w + x < 2)
    assert design.value == pytest.approx(best)
    assert (design.bound - best) * (1 if criterion == "d-optimal" else -1) >= -1e-12
    assert design.efficiency > (0.85 if lists else 0.45)


@pytest.mark.parametrize("degree", [2, 3])
def test_the_control_rows_enclose_the_model_between_their_places(degree):
    factors = {"w": [1, 5], "plot": {"groups": 6}, "x": {"range": [1, 9], "log": True}}
    problem = problem_of(18, {"domain": factors, "model": f"polynomial({degree})"})
    table, _ = ControlRows(problem, ControlRows.degrees(problem), 2).table(problem.information)
    for row in problem.information.rows(problem.domain.sample(8))[:, 0]:
        # The intercept makes the weights sum to one.
        assert linprog(np.zeros(len(table[0])), A_eq=table[0].T, b_eq=row).status == 0


def test_a_bound_on_ranges_allows_for_settings_between_the_marks():
    """In pairs, the best blocks for a parabola leave the three usual levels."""
    request = {"model": "polynomial(2)", "effort": 0.05}
    groups = {"day": {"groups": 3, "ratio": "fixed"}}
    on_levels = ps.select(6, domain={"x": LEVELS} | groups, **request)
    anywhere = ps.select(6, domain={"x": [-1, 1]} | groups, **request)
    assert on_levels.bound < anywhere.value <= anywhere.bound and anywhere.efficiency > 0.97


def test_existing_groups_count_in_the_bound():
    request = {"domain": {"x": [-1, 1], "day": {"groups": 3}}, "model": "polynomial"}
    design = ps.select(4, existing=[[-1, 1], [1, 1]], effort=0.01, **request)
    assert design.bound == pytest.approx(np.log(2 * 6))


def test_a_model_that_is_no_polynomial_has_no_bound_on_a_range():
    model = "nonlinear('V*x/(K + x)', parameters={'V': 1, 'K': 1})"
    design = ps.select(4, domain={"x": [0, 9], "day": {"groups": 2}}, model=model, effort=0.02)
    assert design.bound is None and design.points[:, 0].max() == 9
