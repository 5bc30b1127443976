"""Completing a set of points within the constraints, when no criterion is there to guide."""

from collections.abc import Sequence

import numpy as np

from pointsmith._errors import InfeasibleError
from pointsmith._numerics.descent import descend, overlap
from pointsmith._numerics.farthest import farthest_sweep, nearest_squared
from pointsmith._problem.constraints import SLACK, Ledger
from pointsmith._problem.problem import Problem
from pointsmith._problem.selector import Selection
from pointsmith._types import Indices, Matrix, Points

_SWAPS = 3000


def spread(problem: Problem, chosen: Sequence[int] | Indices = ()) -> Selection:
    """`chosen`, then farthest points up to n. At a dead end, any set that meets the constraints."""
    picked = [int(index) for index in chosen]
    if not problem.constraints.given:
        known = problem.with_existing(problem.selection(picked).points)
        if count := problem.n - len(picked):
            sweep = farthest_sweep(known, count)
            sweep.run(problem.blocks, count, lambda rows: picked.extend(rows.indices.tolist()))
        if len(picked) < problem.n:
            raise too_few_candidates(problem.n, len(picked))
        return problem.selection(picked)
    for start in [picked, []][: 1 + bool(picked)]:
        ledger = _farthest(problem, start, problem.n, spaced=True)
        if len(ledger.chosen) == problem.n:
            return problem.selection(ledger.chosen)
    return _pack(problem, len(ledger.chosen))


def too_few_candidates(n: int, count: int) -> InfeasibleError:
    """The error for more points than places."""
    return InfeasibleError(
        f"n is {n:,}, but only {count:,} distinct candidates are open to new points. "
        "Lower n, add candidates, or loosen existing, exclude and min_distance."
    )


def _farthest(problem: Problem, start: list[int], target: int, spaced: bool) -> Ledger:
    ledger, candidates = problem.ledger(target), problem.candidates
    for index in start:
        ledger.add(index)
    squares = nearest_squared(candidates, problem.with_existing(candidates[start]))
    while len(ledger.chosen) < target and (allowed := ledger.allowed(spaced)).any():
        ledger.add(int(np.where(allowed, squares, -1.0).argmax()))
        squares = np.minimum(squares, nearest_squared(candidates, candidates[ledger.chosen[-1:]]))
    return ledger


def _pack(problem: Problem, placed: int) -> Selection:
    """Meet the quotas and the budget first, then remove the pairs that are too close."""
    rules, rng = problem.constraints, np.random.default_rng(problem.seed)
    least = max(int(rules.quotas.least.sum()), 1) if rules.quotas else 1
    budgeted = rules.costs is not None
    fewer = [*np.linspace(problem.n, max(least, placed), 4).astype(int).tolist(), least]
    for target in dict.fromkeys(fewer if budgeted else [problem.n]):
        ledger = _farthest(problem, [], target, spaced=False)
        if len(ledger.chosen) < target:
            continue
        if not (problem.domain.finite or budgeted):
            points = _push_apart(problem, problem.candidates[ledger.chosen], rng)
            if points is not None:
                return Selection(points)
        if _swap_apart(ledger, rng):
            return problem.selection(ledger.chosen)
    others = [name for name in rules.given if name != "min_distance"]
    within = f" within the {' and the '.join(others)}" if others else ""
    raise InfeasibleError(
        f"Only {placed} of {least if budgeted else problem.n} points could be placed "
        f"{rules.given.get('min_distance', 0):g} apart{within}. Lower min_distance or n"
        + (f", or loosen the {' or the '.join(others)}." if others else ".")
    )


def _swap_apart(ledger: Ledger, rng: np.random.Generator) -> bool:
    """Move a crowded point to the least crowded place, never straight back."""
    size = len(ledger.conflicts)
    rested = np.zeros(size)
    for turn in range(1, min(_SWAPS, 50_000_000 // size + 50)):
        crowded = [index for index in ledger.chosen if ledger.conflicts[index] > 1]
        if not crowded:
            return True
        leaving = int(rng.choice(crowded if rng.random() < 0.9 else ledger.chosen))
        ledger.remove(leaving)
        rested[leaving] = turn + rng.integers(2, 10)
        badness = ledger.conflicts + 1.5 * (rested > turn) + rng.random(size)
        ledger.add(int(np.where(ledger.allowed(spaced=False), badness, np.inf).argmin()))
    return False


def _push_apart(problem: Problem, points: Points, rng: np.random.Generator) -> Points | None:
    distance, fixed = problem.constraints.separation, len(problem.existing)

    def loss(new: Points) -> tuple[float, Matrix]:
        value, gradient = overlap(problem.with_existing(new), fixed, distance * 1.001)
        return value, gradient[fixed:]

    best, kept = np.inf, points
    for _ in range(min(60, 3000 // len(points) + 2)):
        value, points = descend(loss, problem.project, points, distance, lambda: True, 300, 1e-9)
        if is_spaced(problem, points):
            return points
        if value < best:
            best, kept = value, points
        points = problem.project(kept + rng.normal(0, 0.3 * distance, kept.shape))
    return None


def is_spaced(problem: Problem, points: Points) -> bool:
    """Whether new points are distinct, and keep the minimum distance from all others."""
    from scipy.spatial import KDTree

    nearest = KDTree(problem.with_existing(points)).query(points, k=2)[0][:, 1].min()
    return bool(nearest > 0 and nearest >= problem.constraints.separation * (1 - SLACK))
