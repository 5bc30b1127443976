"""Checks of criteria."""

from itertools import combinations

import numpy as np
from scipy import sparse

from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.problem import Problem
from pointsmith._types import Loss, Points
from pointsmith.testing import _tracker
from pointsmith.testing._tools import (
    SQUARE,
    Request,
    differences,
    expect,
    expect_close,
    problem_of,
    scattered,
)

# The trials are small, so that all the checks take seconds even for a slow criterion.
_COUNT = 5
_FEW_SITES = 10
_TRACKER_SITES = 30
_GREEDY_SITES = 120  # enough that random designs share few of them
_BRUTE_FORCE_SITES = 9  # 126 sets
_SHARPNESSES = (4.0, 64.0)  # a blunt loss and a sharp one

# Steps of central differences. A sharp loss bends quickly, and needs the shorter one.
_STEP = 1e-6
_SHARP_STEP = 1e-7

# The relative errors allowed.
_ROUNDING = 1e-7  # a value may come from an ill-conditioned matrix
_BOUND_SLACK = 1e-9  # a bound may be tight
_SLOPE_ERROR = 1e-3  # differences lose about half the digits
_WEIGHT_SLOPE_ERROR = 1e-4  # objectives are smoother in the weights than in the points
_PIECE_ERROR = 1e-3  # pieces may sit at peaks that were found by a search
_PIECE_SLOPE_ERROR = 1e-2

_NOT_THE_BEST = "the best score is not the best value"


def _trial(
    criterion: Criterion, request: Request, sites: int | None = None
) -> tuple[Problem, Points]:
    """A problem and some points; with `sites`, on that many points of the domain."""
    needed = {"kernel": "matern(nu=2.5, length_scale=0.5)", "model": "polynomial(degree=1)"}
    given = {"domain": SQUARE, "criterion": criterion} | request
    if criterion.needs and not given.keys() & needed:
        given[criterion.needs] = needed[criterion.needs]
    problem = problem_of(_COUNT, given)
    if sites and not problem.domain.finite:
        problem = problem_of(_COUNT, given | {"domain": scattered(problem.domain, sites)})
    return problem, scattered(problem.domain, _COUNT)


def check_value_is_a_function_of_the_set(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    value = criterion.value(problem, points)
    expect(np.ndim(value) == 0 and np.isfinite(value), f"expected a finite number, found {value}")
    expect_close(
        criterion.value(problem, points[::-1].copy()),
        value,
        _ROUNDING,
        "the order of the points matters",
    )


def check_monotone(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    if criterion.monotone:
        loss = criterion.loss(problem, points)
        for extra in problem.candidates[:_FEW_SITES]:
            more = criterion.loss(problem, np.vstack([points, extra]))
            expect(more <= loss + _ROUNDING * abs(loss), "one more point made the value worse")


def check_gradient(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    if "gradient" in criterion.capabilities() and not problem.domain.finite:
        wanted = differences(
            lambda x: criterion.value(problem, x), points, _STEP * problem.domain.extent
        )
        expect_close(
            criterion.gradient(problem, points), wanted, _SLOPE_ERROR, "gradient is not the value's"
        )


def check_smooth_loss_matches_its_gradient(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    if "smooth" not in criterion.capabilities() or problem.domain.finite:
        return
    for sharpness in _SHARPNESSES:
        _expect_own_gradient(criterion.smooth(problem, sharpness), problem, points)


def _expect_own_gradient(loss: Loss, problem: Problem, points: Points) -> None:
    gradient = loss(points)[1]
    wanted = differences(lambda x: loss(x)[0], points, _SHARP_STEP * problem.domain.extent)
    expect_close(gradient, wanted, _SLOPE_ERROR, "the gradient is not the smooth loss's")


def check_pieces_top_out_at_the_loss(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    pieces = criterion.pieces(problem, points)
    if pieces is None:
        return
    values, jacobian = pieces
    loss = criterion.loss(problem, points)
    expect_close(values.max(), loss, _PIECE_ERROR, "the largest piece is not the loss")
    slopes = sparse.csr_array(jacobian).toarray()[values.argmax()].reshape(points.shape)
    step = _STEP * problem.domain.extent
    wanted = differences(lambda x: criterion.loss(problem, x), points, step)
    expect_close(slopes, wanted, _PIECE_SLOPE_ERROR, "the Jacobian is not the loss's")


def _tracker_trial(criterion: Criterion, request: Request, sites: int) -> Problem:
    """A problem with at most this many candidates."""
    problem = _trial(criterion, request, sites)[0]
    if problem.blocks.size <= sites:
        return problem
    return problem.narrowed(np.sort(sample_rows(problem.blocks.size, sites)))


def check_tracker_finds_the_best_candidate(criterion: Criterion, request: Request) -> None:
    problem = _trial(criterion, request, sites=_TRACKER_SITES)[0]
    tracker = _tracker.tracking(problem, range(_COUNT))
    others = np.arange(_COUNT, min(problem.blocks.size, _TRACKER_SITES))
    tracker.scores(others)  # anything that this caches must not outlive the removal
    tracker.remove(1)
    rest = [0, *range(2, _COUNT)]
    _tracker.expect_best_score(problem, tracker, rest, others, _NOT_THE_BEST)


def check_tracker_counts_existing_points(criterion: Criterion, request: Request) -> None:
    if "tracker" not in criterion.capabilities():
        return
    problem = _tracker_trial(criterion, request, _TRACKER_SITES)
    for count in range(1, _COUNT):
        built = _tracker.with_first_as_existing(problem, count)
        chosen = list(range(built.n - 1))
        others = np.arange(len(chosen), built.blocks.size)
        tracker = _tracker.tracking(built, chosen)
        message = f"with existing points, {_NOT_THE_BEST}"
        _tracker.expect_best_score(built, tracker, chosen, others, message)
    for rule in _tracker.rules_of(criterion.tracker(problem)):
        _tracker.expect_rule_sees_existing(problem, rule, _COUNT - 2)


def check_greedy_rules_beat_chance(criterion: Criterion, request: Request) -> None:
    if "tracker" not in criterion.capabilities():
        return
    problem = _tracker_trial(criterion, request, _GREEDY_SITES)
    for rule in _tracker.rules_of(criterion.tracker(problem)):
        _tracker.expect_rule_beats_chance(problem, rule)


def check_relaxation_matches_its_gradient(criterion: Criterion, request: Request) -> None:
    problem = _trial(criterion, request, sites=_FEW_SITES)[0]
    try:
        objective = criterion.relaxation(problem)
    except ValueError:  # these parameters are defined for point sets only
        return
    if objective is not None and objective.smooth:
        atoms = objective.atoms(problem.candidates[:_FEW_SITES])
        weights = np.linspace(0.5, 1.5, len(atoms)) * _COUNT / len(atoms)
        way = np.linspace(-1, 1, len(atoms))  # it keeps the total
        wanted = differences(
            lambda t: objective.at(atoms, weights + t * way).value, np.zeros(1), _STEP
        )
        found = objective.at(atoms, weights).gradient(atoms) @ way
        expect_close(found, wanted[0], _WEIGHT_SLOPE_ERROR, "the gradient is not the objective's")


def check_bound_holds_against_brute_force(criterion: Criterion, request: Request) -> None:
    problem = _trial(criterion, request, sites=_BRUTE_FORCE_SITES)[0]
    bound = criterion.bound(problem, _COUNT)
    if bound is None:
        return
    sets = combinations(problem.candidates[:_BRUTE_FORCE_SITES], _COUNT)
    best = min(criterion.loss(problem, np.array(points)) for points in sets)
    least_loss = -bound if criterion.maximize else bound
    expect(least_loss <= best + _BOUND_SLACK * abs(best), f"a design beats the bound {bound:.6g}")
