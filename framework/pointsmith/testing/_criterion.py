"""Checks of criteria."""

from itertools import combinations

import numpy as np
from scipy import sparse

from pointsmith._problem.criterion import Criterion
from pointsmith._problem.problem import Problem
from pointsmith._types import Points
from pointsmith.testing._tools import (
    SQUARE,
    Request,
    differences,
    expect,
    expect_close,
    problem_of,
    scattered,
)

_COUNT = 5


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
        1e-7,
        "the order of the points matters",
    )


def check_monotone(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    if criterion.monotone:
        loss = criterion.loss(problem, points)
        for extra in problem.candidates[:10]:
            more = criterion.loss(problem, np.vstack([points, extra]))
            expect(more <= loss + 1e-7 * abs(loss), "one more point made the value worse")


def check_gradient(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    if "gradient" in criterion.capabilities() and not problem.domain.finite:
        wanted = differences(
            lambda x: criterion.value(problem, x), points, 1e-6 * problem.domain.extent
        )
        expect_close(
            criterion.gradient(problem, points), wanted, 1e-3, "gradient is not the value's"
        )


def check_smooth_loss_matches_its_gradient(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    for sharpness in (
        (4.0, 64.0) if "smooth" in criterion.capabilities() and not problem.domain.finite else ()
    ):
        loss = criterion.smooth(problem, sharpness)
        gradient = loss(points)[1]
        wanted = differences(lambda x, loss=loss: loss(x)[0], points, 1e-7 * problem.domain.extent)  # type: ignore[misc]
        expect_close(gradient, wanted, 1e-3, "the gradient is not the smooth loss's")


def check_pieces_top_out_at_the_loss(criterion: Criterion, request: Request) -> None:
    problem, points = _trial(criterion, request)
    if (pieces := criterion.pieces(problem, points)) is not None:
        expect_close(
            pieces[0].max(),
            criterion.loss(problem, points),
            1e-3,
            "the largest piece is not the loss",
        )
        slopes = sparse.csr_array(pieces[1]).toarray()[pieces[0].argmax()].reshape(points.shape)
        wanted = differences(
            lambda x: criterion.loss(problem, x), points, 1e-6 * problem.domain.extent
        )
        expect_close(slopes, wanted, 1e-2, "the Jacobian is not the loss's")


def check_tracker_finds_the_best_candidate(criterion: Criterion, request: Request) -> None:
    problem = _trial(criterion, request, sites=30)[0]
    tracker, others = criterion.tracker(problem), np.arange(_COUNT, min(problem.blocks.size, 30))
    for index in range(_COUNT):
        tracker.add(index)
    tracker.scores(others)
    tracker.remove(1)
    rest = problem.candidates[[0, *range(2, _COUNT)]]
    losses = np.array(
        [criterion.loss(problem, np.vstack([rest, problem.candidates[i]])) for i in others]
    )
    expect_close(
        losses[tracker.scores(others).argmin()],
        losses.min(),
        1e-5,
        "the best score is not the best value",
    )


def check_relaxation_matches_its_gradient(criterion: Criterion, request: Request) -> None:
    problem = _trial(criterion, request, sites=10)[0]
    try:
        objective = criterion.relaxation(problem)
    except ValueError:  # these parameters are defined for point sets only
        return
    if objective is not None and objective.smooth:
        atoms = objective.atoms(problem.candidates[:10])
        weights = np.linspace(0.5, 1.5, len(atoms)) * _COUNT / len(atoms)
        way = np.linspace(-1, 1, len(atoms))  # it keeps the total
        wanted = differences(
            lambda t: objective.at(atoms, weights + t * way).value, np.zeros(1), 1e-6
        )
        found = objective.at(atoms, weights).gradient(atoms) @ way
        expect_close(found, wanted[0], 1e-4, "the gradient is not the objective's")


def check_bound_holds_against_brute_force(criterion: Criterion, request: Request) -> None:
    problem = _trial(criterion, request, sites=9)[0]
    if (bound := criterion.bound(problem, _COUNT)) is not None:
        sets = combinations(problem.candidates[:9], _COUNT)
        best = min(criterion.loss(problem, np.array(points)) for points in sets)
        expect(
            (-bound if criterion.maximize else bound) <= best + 1e-9 * abs(best),
            f"a design beats the bound {bound:.6g}",
        )
