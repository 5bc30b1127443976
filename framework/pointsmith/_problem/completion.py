"""Completing a set of points within the constraints, when no criterion is there to guide."""

from collections.abc import Sequence

import numpy as np

from pointsmith._constraints.ledger import Ledger
from pointsmith._constraints.rule import Placed
from pointsmith._errors import InfeasibleError, too_many_points
from pointsmith._numerics.descent import descend, overlap
from pointsmith._numerics.farthest import farthest_sweep, nearest_squared
from pointsmith._problem.problem import Problem
from pointsmith._problem.selection import Selection
from pointsmith._types import Indices, Matrix, Points

#: Under a budget, how many counts of points are tried between n and those that were placed.
_COUNTS_TRIED = 4

#: The swaps that may be tried on candidates. Each looks at all of them, so large sets get fewer:
#: about a second's worth, and never less than the last number.
_MOST_SWAPS, _SWAPS_TIMES_CANDIDATES, _LEAST_SWAPS = 3000, 50_000_000, 50
#: How often a crowded point moves. Otherwise any point does, which frees a jammed set.
_CROWDED_SHARE = 0.9
#: A place that was left rests for this range of turns, so that the point does not go straight back.
_REST = (2, 10)
#: A resting place counts as this many conflicts: worse than one, and better than two.
_REST_PENALTY = 1.5

#: Free points aim this far past the distance, so that the descent ends on the right side of it.
_OVERSHOOT = 1.001
#: The descents that may be tried on free points. Many points get fewer, and at least two.
_MOST_DESCENTS, _DESCENTS_TIMES_POINTS = 60, 3000
#: Each runs nearly to the end, because only an overlap of zero is of use.
_ITERATIONS, _TOLERANCE = 300, 1e-9
#: Between descents, points are shaken by this share of the distance.
_SHAKE = 0.3


def spread(problem: Problem, chosen: Sequence[int] | Indices = ()) -> Selection:
    """Complete a set of candidates with the farthest points, within the constraints.

    A selector calls it for a start, or when its criterion can guide it no further. At a dead end it
    returns any set that meets the constraints, which may leave out some of `chosen`.

    Parameters
    ----------
    problem : Problem
        The problem that the selector was given.
    chosen : sequence of int
        The rows of `problem.candidates` to begin with.

    Returns
    -------
    Selection
        `problem.n` points, or under a budget perhaps fewer. If no set is found that meets the
        constraints, it raises an `InfeasibleError`.

    Examples
    --------
    >>> class FromTheFirst(ps.Selector):
    ...     def select(self, problem):
    ...         return kit.spread(problem, [0])
    >>> ps.select(3, domain=np.arange(9.0), selector=FromTheFirst()).points.ravel()
    array([0., 8., 4.])
    """
    picked = [int(index) for index in chosen]
    if not problem.constraints.given and (problem.remote or not problem.constraints.replicates):
        _add_by_sweep(problem, picked)
        if len(picked) == problem.n:
            return problem.selection(picked)
        # A sweep passes over rows that share their coordinates, which only a ledger tells apart.
        if problem.remote or problem.blocks.size < problem.n:
            raise too_few_candidates(problem.n, len(picked))
    ledger = _farthest(problem, picked, problem.n, spaced=True)
    if picked and len(ledger.chosen) < problem.n:
        ledger = _farthest(problem, [], problem.n, spaced=True)
    if len(ledger.chosen) == problem.n:
        return problem.selection(ledger.chosen)
    return _pack(problem, len(ledger.chosen))


def is_spaced(problem: Problem, points: Points) -> bool:
    """Whether new points are distinct, and keep the minimum distance from all others.

    A selector that moves points freely asks this before it accepts a move. Rules that look at a
    candidate's row, such as a budget, are not checked: `problem.admits` checks them all.

    Parameters
    ----------
    problem : Problem
        It holds the constraints and the existing points.
    points : Points
        The new points alone, embedded, of shape (count, dimension).

    Returns
    -------
    bool
        True if they may stand together.

    Examples
    --------
    >>> class FirstThatFits(ps.Selector):
    ...     honours = frozenset({"min_distance"})
    ...
    ...     def select(self, problem):
    ...         pairs = (problem.selection([0, i]) for i in range(1, len(problem.candidates)))
    ...         return next(pair for pair in pairs if kit.is_spaced(problem, pair.points))
    >>> line = np.arange(9.0)
    >>> ps.select(2, domain=line, selector=FirstThatFits(), min_distance=2.5).points.ravel()
    array([0., 3.])
    """
    placed = Placed(points, problem.existing)
    rules = problem.constraints.rules
    return all(rule.kept_by(placed) for rule in rules if not rule.needs_candidates)


def too_few_candidates(n: int, count: int) -> InfeasibleError:
    """The error for more points than places."""
    return too_many_points(
        f"n is {n:,}, but only {count:,} distinct candidates are open to new points. "
        "Lower n, add candidates, or loosen existing, exclude and min_distance. Without "
        "min_distance, replicates may be allowed."
    )


def _add_by_sweep(problem: Problem, picked: list[int]) -> None:
    """Farthest points with no constraint, which also reaches candidates on a cluster."""
    missing = problem.n - len(picked)
    if missing:
        known = problem.with_existing(problem.selection(picked).points)
        sweep = farthest_sweep(known, missing)
        sweep.run(problem.blocks, missing, lambda rows: picked.extend(rows.indices.tolist()))


def _farthest(problem: Problem, start: list[int], target: int, spaced: bool) -> Ledger:
    """`start`, then the farthest allowed candidate each time, until none is allowed."""
    ledger, candidates = problem.ledger(target), problem.candidates
    for index in start:
        ledger.add(index)
    squares = nearest_squared(candidates, problem.with_existing(candidates[start]))
    while len(ledger.chosen) < target:
        allowed = ledger.allowed(spaced)
        if not allowed.any():
            break
        index = int(np.where(allowed, squares, -1.0).argmax())
        ledger.add(index)
        squares = np.minimum(squares, nearest_squared(candidates, candidates[[index]]))
    return ledger


def _pack(problem: Problem, placed: int) -> Selection:
    """Meet the quotas and the budget first, then remove the pairs that are too close."""
    rules, rng = problem.constraints, np.random.default_rng(problem.seed)
    targets = [problem.n]
    if rules.allow_fewer:
        between = np.linspace(problem.n, max(rules.fewest, placed), _COUNTS_TRIED)
        targets = [*between.astype(int).tolist(), rules.fewest]
    for target in dict.fromkeys(targets):
        ledger = _farthest(problem, [], target, spaced=False)
        if len(ledger.chosen) < target:
            continue
        if not (problem.domain.finite or rules.need_candidates):
            points = _push_apart(problem, problem.candidates[ledger.chosen], rng)
            if points is not None:
                return Selection(points)
        if _swap_apart(ledger, rng):
            return problem.selection(ledger.chosen)
    others = sorted(rules.given.keys() - {"min_distance"})
    within = f" within the {' and the '.join(others)}" if others else ""
    loosen = f", or loosen the {' or the '.join(others)}" if others else ""
    raise too_many_points(
        f"Only {placed} of {targets[-1]} points could be placed "
        f"{rules.given.get('min_distance', 0):g} apart{within}. Lower min_distance or n{loosen}."
    )


def _swap_apart(ledger: Ledger, rng: np.random.Generator) -> bool:
    """A tabu search that moves a crowded point to the least crowded place."""
    size = len(ledger.conflicts)
    rests_until = np.zeros(size)
    for turn in range(1, min(_MOST_SWAPS, _SWAPS_TIMES_CANDIDATES // size + _LEAST_SWAPS)):
        # A point is always in conflict with itself.
        crowded = [index for index in ledger.chosen if ledger.conflicts[index] > 1]
        if not crowded:
            return True
        leaving = int(rng.choice(crowded if rng.random() < _CROWDED_SHARE else ledger.chosen))
        ledger.remove(leaving)
        rests_until[leaving] = turn + rng.integers(*_REST)
        penalty = np.where(rests_until > turn, _REST_PENALTY, 0.0)
        badness = ledger.conflicts + penalty + rng.random(size)
        ledger.add(int(np.where(ledger.allowed(spaced=False), badness, np.inf).argmin()))
    return False


def _push_apart(problem: Problem, points: Points, rng: np.random.Generator) -> Points | None:
    """Descent on the overlap of free points, restarted from shaken copies of the best."""
    distance, fixed = problem.constraints.separation, len(problem.existing)

    def loss(new: Points) -> tuple[float, Matrix]:
        value, gradient = overlap(problem.with_existing(new), fixed, distance * _OVERSHOOT)
        return value, gradient[fixed:]

    least, best = np.inf, points
    for _ in range(min(_MOST_DESCENTS, _DESCENTS_TIMES_POINTS // len(points) + 2)):
        project = problem.constraints.fenced(problem.project, points)
        value, points = descend(
            loss, project, points, distance, lambda: True, _ITERATIONS, _TOLERANCE
        )
        if is_spaced(problem, points):
            return points
        if value < least:
            least, best = value, points
        points = problem.project(best + rng.normal(0, _SHAKE * distance, best.shape))
    return None
