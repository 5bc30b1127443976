"""What one more point would bring, for a criterion that has no quicker way to tell."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pointsmith._errors import PointsmithError
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._types import Indices, Mask, Points, Vector

if TYPE_CHECKING:
    from pointsmith._problem.problem import Problem

# Without a batch path, greedy scores all candidates up to this many, which a continuous domain's
# mesh stays below. More effort raises this and the two numbers below.
_MOST_TO_SCORE = 5000
# Beyond that a step scores a random sample, and then the candidates nearest to the best few of it.
_SHORTLIST_SAMPLE = 1000
_SHORTLIST_NEAR = 250
_SHORTLIST_LEADERS = 4
#: What a criterion raises on too few points, such as a least distance on one.
UNDEFINED = (ValueError, ArithmeticError, IndexError)


def losses_with_each(problem: Problem, points: Points, options: Indices) -> Vector:
    """The loss of the points with each of these candidates, by one call of `value` for each."""
    points = np.vstack([points, problem.candidates[:1]])
    losses = np.full(len(options), math.inf)
    for slot, index in enumerate(options):
        problem.meter.check()
        points[-1] = problem.candidates[index]
        try:
            with np.errstate(all="ignore"):
                losses[slot] = problem.criterion.loss(problem, points)
        except UNDEFINED as error:
            if isinstance(error, PointsmithError) or len(points) >= problem.total:
                raise
    return losses


def gains_from(
    problem: Problem, score: Callable[[Indices], Vector], allowed: Mask, step: int, is_slow: bool
) -> Vector:
    """How far each allowed candidate's score lies below the worst, and −∞ if it is unknown."""
    scores = np.full(len(allowed), np.inf)
    pool = np.flatnonzero(allowed)
    scale = max(problem.effort, 1.0)
    if is_slow and len(pool) > scale * _MOST_TO_SCORE:
        problem.note("each greedy step scored a shortlist of the candidates")
        rng = np.random.default_rng([problem.seed, step])
        sample, rest = np.split(rng.permutation(pool), [int(scale * _SHORTLIST_SAMPLE)])
        scores[sample] = score(sample)
        leaders = sample[np.argsort(scores[sample], kind="stable")[:_SHORTLIST_LEADERS]]
        away = nearest_squared(problem.candidates[rest], problem.candidates[leaders])
        pool = rest[np.argsort(away, kind="stable")[: int(scale * _SHORTLIST_NEAR)]]
    scores[pool] = score(pool)
    known = np.isfinite(scores)
    return np.where(known, scores[known].max(initial=-np.inf) - np.where(known, scores, 0), -np.inf)


def edits(before: Indices, after: Indices) -> list[tuple[int, int]]:
    """The steps from one design to another, for a scorer that updates what it keeps.

    Parameters
    ----------
    before, after : Indices
        Candidates, which may repeat.

    Returns
    -------
    list of (int, int)
        Each candidate, with 1 to add it or −1 to remove it. A single addition comes first, so
        that a swap passes through no design that is too small.

    Examples
    --------
    >>> kit.edits(np.array([4, 7]), np.array([7, 2]))
    [(2, 1), (4, -1)]
    """
    if np.array_equal(before, after[: len(before)]):
        return [(index, 1) for index in after[len(before) :].tolist()]
    old, new = Counter(before.tolist()), Counter(after.tolist())
    added = [(index, 1) for index in (new - old).elements()]
    removed = [(index, -1) for index in (old - new).elements()]
    return added + removed if len(added) == 1 else removed + added
