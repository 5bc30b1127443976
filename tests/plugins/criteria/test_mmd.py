"""The maximum mean discrepancy, against its definition and against brute force."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith.testing._tools import problem_of

ROWS = np.random.default_rng(0).gamma(2, size=(600, 2))
SQUARE = "box([[0, 1], [0, 1]])"


def bell(x, y):
    return np.exp(-cdist(x, y, "sqeuclidean"))


def minus_distance(x, y):
    return -cdist(x, y)


def rough(x, y):
    return np.exp(-cdist(x, y))


def by_definition(kernel, points, rows, kind, shares=None, noise=0.0):
    """The error and the weights."""
    shares = np.full(len(rows), 1 / len(rows)) if shares is None else shares / shares.sum()
    gram, means = (
        kernel(points, points) + noise * np.eye(len(points)),
        kernel(points, rows) @ shares,
    )
    w = np.linalg.solve(gram, means) if kind == "best" else np.full(len(points), 1 / len(points))
    return np.sqrt(shares @ kernel(rows, rows) @ shares - 2 * w @ means + w @ gram @ w), w


@pytest.mark.parametrize("kind", ["equal", "best"])
def test_greedy_takes_the_best_next_row(kind):
    rows, shares, old = ROWS[:40], np.arange(1.0, 41), ROWS[50:52]
    request = {"kernel": "gaussian + noise(0.1)", "importance": shares, "existing": old}
    design = ps.select(5, domain=rows, criterion=f"mmd('{kind}')", selector="greedy", **request)

    def judged(chosen):
        return by_definition(bell, np.vstack([old, rows[chosen]]), rows, kind, shares, 0.1)

    chosen = []
    for _ in range(5):
        chosen.append(min(set(range(40)) - set(chosen), key=lambda i: judged([*chosen, i])[0]))
    value, weights = judged(chosen)
    assert design.indices.tolist() == chosen and design.value == pytest.approx(value)
    assert np.allclose(design.to_frame()["weight"], weights[2:])
    assert np.allclose(design.existing_columns["weight"], weights[:2])


@pytest.mark.parametrize(("kind", "power"), [("equal", 64), ("best", 1)])
def test_a_score_is_the_change_of_the_square(kind, power):
    request = {"domain": ROWS[:30], "kernel": "gaussian + noise(0.01)", "existing": ROWS[40:43]}
    problem = problem_of(5, request | {"criterion": f"mmd('{kind}')"})
    scorer, chosen, change = problem.scorer(), np.arange(5), np.zeros(1)
    state = scorer.state(chosen)
    for option in range(5, 25):
        before = problem.criterion.value(problem, scorer.points(chosen))
        scorer.score(state, chosen, option % 5, np.array([option]), change)
        scorer.move(state, chosen, option % 5, option)
        chosen[option % 5] = option
        after = problem.criterion.value(problem, scorer.points(chosen))
        assert change[0] == pytest.approx(power * (after**2 - before**2), abs=1e-9)


@pytest.mark.parametrize(("kernel", "kind"), [(bell, "best"), (minus_distance, "equal")])
def test_auto_finds_the_best_rows(kernel, kind):
    rows = ROWS[:16]
    least = min(by_definition(kernel, np.array(x), rows, kind)[0] for x in combinations(rows, 4))
    design = ps.select(4, domain=rows, kernel=kernel, criterion=f"mmd('{kind}')", effort=0.05)
    assert design.value == pytest.approx(least) and design.bound is None


def test_a_gram_matrix_serves_as_its_kernel():
    request = {"criterion": "mmd('best')", "selector": "greedy"}
    by_matrix = ps.select(6, kernel=bell(ROWS[:60], ROWS[:60]), **request)
    by_kernel = ps.select(6, domain=ROWS[:60], kernel="gaussian", **request)
    assert by_matrix.indices.tolist() == by_kernel.indices.tolist()


def test_brownian_motion_has_its_known_rule():
    """The best n points are 2i/(2n + 1), with the error 1/(√3(2n + 1))."""
    rule = ps.select(4, domain="interval", kernel="brownian", criterion="mmd('best')", effort=0.05)
    assert np.allclose(np.sort(rule.points.ravel()), np.arange(2, 9, 2) / 9, atol=1e-3)
    assert rule.value == pytest.approx(1 / (9 * 3**0.5), rel=1e-5) and rule.status == "done"


@pytest.mark.parametrize("kernel", [bell, rough, minus_distance])
@pytest.mark.parametrize("shares", [None, ROWS[:, 0] ** 2], ids=["even", "weighted"])
def test_an_estimate_on_many_rows_is_within_its_error(kernel, shares):
    request = {"kernel": kernel, "importance": shares, "selector": "greedy"}
    design = ps.select(6, domain=ROWS, criterion="mmd(nodes=256)", **request)
    true = by_definition(kernel, design.points, ROWS, "equal", shares)[0]
    assert "estimate" in design.status
    assert abs(design.value - true) < 4 * design.details["error"] < 0.2 * true


@pytest.mark.parametrize("kind", ["equal", "best"])
@pytest.mark.parametrize(
    "where", [{"domain": SQUARE}, {"targets": [stats.norm(0, 0.5), stats.uniform(1, 2)]}]
)
def test_an_estimate_on_a_region_agrees_with_the_closed_form(kind, where):
    request = {"criterion": f"mmd('{kind}', nodes=1024)", **where}
    design = ps.select(5, kernel=bell, effort=0.01, **request)
    true = ps.evaluate(design.points, kernel="gaussian", **request)
    assert abs(design.value - true) < 4 * design.details["error"] < 0.2 * true


@pytest.mark.filterwarnings("ignore:.*rough estimate")
def test_weights_that_fit_few_nodes_are_not_flattered():
    design = ps.select(
        30, domain=SQUARE, kernel=bell, criterion="mmd('best', nodes=128)", selector="greedy"
    )
    mean = ps.create("kernel", "gaussian").kernel_mean([stats.uniform()] * 2, None)
    x, w = design.points, design.point_columns["weight"]
    true = np.sqrt(mean.total - 2 * w @ mean.values(x) + w @ bell(x, x) @ w)
    assert design.value > true / 2


def test_an_importance_on_a_region_is_a_density():
    points, criterion = ROWS[:6] / 8, "mmd(nodes=1024)"
    request = {"kernel": "gaussian", "criterion": criterion}
    found = ps.evaluate(points, domain=SQUARE, importance=lambda x: x[:, 0], **request)
    wanted = ps.evaluate(points, targets=[stats.beta(2, 1), stats.uniform()], **request)
    assert found == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize(
    ("kernel", "criterion", "words"),
    [
        (minus_distance, "mmd('best')", "not positive definite"),
        (lambda x, y: cdist(x, y), "mmd", "not positive definite"),
        ("gaussian + trend('x1')", "mmd", "takes no trend"),
        ("gaussian", "mmd('optimal')", "equal"),
        (None, "mmd", "needs a kernel"),
    ],
)
def test_refusals(kernel, criterion, words):
    with pytest.raises(ps.PointsmithError, match=words):
        ps.select(3, domain=ROWS, kernel=kernel, criterion=criterion)
