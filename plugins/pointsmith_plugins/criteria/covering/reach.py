"""A table of distances from the targets to the candidates, and the targets that it may not reach.

A target out of reach makes a mean or a maximum infinite, so that all such designs tie. A search
charges a penalty for it instead, which outweighs all the distances. It thus first reaches as much
importance as it can, and then serves that well.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pointsmith import Criterion, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.covering.service import CALL_WORK, Service, kept

# A table is taken in parts of about this many pairs, which limits the memory of its copies.
_PAIRS_AT_ONCE = 2_000_000
# The work of looking a target up, and of one of its distances.
_TARGET_WORK, _PAIR_WORK = 0.3, 0.02
# The least penalty is this many times all that the distances can come to.
_PENALTY = 100.0
# A lighter target counts as this share of the heaviest, or rounding would hide the distances.
_LIGHTEST = 1e-5


def shares(problem: Problem) -> Vector:
    """Each target's weight in a mean, up to a common factor."""
    given = problem.targets.shares
    is_even = given is None or given.min() == given.max()
    return np.ones(problem.targets.sites.blocks.size) if given is None or is_even else given


def importance(problem: Problem) -> Vector:
    """Each target's factor in a maximum."""
    given = problem.targets.importance
    return np.ones(problem.targets.sites.blocks.size) if given is None else given


def nearest(problem: Problem, points: Points) -> Vector:
    """From each target to the nearest of these points, or to its cap if that is less."""
    table, targets = problem.distances, problem.targets.sites.points
    assert table is not None
    least, pairs = table.caps(targets).copy(), 0
    if len(points) and not table.is_sparse:
        least, pairs = table.between(targets, points).min(1), len(targets) * len(points)
    elif len(points):
        stated = table.pairs(targets, points)
        np.minimum.at(least, stated.indices, stated.data)
        pairs = stated.nnz
    problem.meter.spend(3 * CALL_WORK + _TARGET_WORK * len(targets) + _PAIR_WORK * pairs)
    return least


def _stated_pairs(problem: Problem) -> sparse.csc_array:
    """(targets, candidates): the distances that the table states, capped."""
    table, targets = problem.distances, problem.targets.sites.points
    assert table is not None
    size = problem.blocks.size
    width = size if table.is_sparse else max(_PAIRS_AT_ONCE // len(targets), 1)
    parts = [
        table.pairs(targets, problem.candidates[at : at + width]) for at in range(0, size, width)
    ]
    return parts[0] if len(parts) == 1 else sparse.csc_array(sparse.hstack(parts, format="csc"))


def lengths(problem: Problem) -> Service:
    """The plain distances. A ceiling is infinite if some design misses its target."""

    def made() -> Service:
        pairs, ceilings = _stated_pairs(problem), nearest(problem, problem.existing)
        farthest = np.zeros(len(ceilings))
        np.maximum.at(farthest, pairs.indices, pairs.data)
        is_sure = np.bincount(pairs.indices, minlength=len(ceilings)) == pairs.shape[1]
        ceilings[is_sure] = np.minimum(ceilings, farthest)[is_sure]
        return Service.of(pairs, ceilings, np.ones(len(ceilings)))

    return problem.memo("lengths", made)


def may_miss(problem: Problem) -> bool:
    """Whether some design leaves a target out of reach."""
    return bool(np.isinf(lengths(problem).ceilings).any())


def penalties(weights: Vector, most: float) -> Vector:
    """For each target out of reach, if the distances come to at most `most`."""
    weights = np.maximum(weights, _LIGHTEST * weights.max())
    return np.asarray(_PENALTY * (most or 1.0) * weights / weights.min())


def powers(problem: Problem, plain: Service, p: float, weights: Vector) -> Service:
    """For the sum of weights·distance^p, with penalties. A target that none reach costs nothing."""
    data = weights[plain.table.indices] * plain.table.data**p
    is_open = np.isinf(plain.ceilings)
    ceilings = weights * np.where(is_open, 0.0, plain.ceilings) ** p
    if is_open.any():
        most = ceilings.copy()
        np.maximum.at(most, plain.table.indices, data)
        is_open &= plain.is_helped
        ceilings[is_open] = np.ceil(penalties(shares(problem), float(most.sum())))[is_open]
    return Service(plain.with_data(data), ceilings, weights)


def mean_costs(problem: Problem, p: float) -> Service:
    """For the mean of distance^p."""
    return problem.memo("mean", lambda: powers(problem, lengths(problem), p, shares(problem)))


def mean_of(problem: Problem, costs: Service, total: float) -> float:
    """The mean that a total of `mean_costs` stands for. It is infinite if that holds a penalty."""
    is_open = np.isinf(lengths(problem).ceilings)
    if is_open.any() and total >= costs.ceilings[is_open].min() / 2:
        return np.inf
    return float(total / costs.weights.sum())


def radii(problem: Problem) -> Service:
    """The distances times the importance. A ceiling may be infinite."""

    def made() -> Service:
        plain, factors = lengths(problem), importance(problem)
        data = factors[plain.table.indices] * plain.table.data
        return Service(plain.with_data(data), factors * plain.ceilings, factors)

    return lengths(problem) if problem.targets.importance is None else problem.memo("radii", made)


def beyond(problem: Problem) -> float:
    """A finite value among the `radii` that stands for out of reach."""

    def farther() -> float:
        costs = radii(problem)
        finite = costs.ceilings[np.isfinite(costs.ceilings)]
        return 2 * float(max(costs.table.data.max(initial=0), finite.max(initial=0))) or 1.0

    return problem.memo("beyond", farther)


def covers(pairs: sparse.csc_array, is_open: kit.Mask, weights: Vector) -> Service:
    """For the weight of the open targets that have none of these pairs with a chosen candidate."""
    pairs = kept(pairs, is_open[pairs.indices])
    pairs.data[:] = 0.0
    return Service(pairs, np.where(is_open, weights, 0.0), weights)


def reaching(problem: Problem) -> Service:
    """For the importance that is out of reach."""

    def made() -> Service:
        plain = lengths(problem)
        return covers(plain.table, np.isinf(plain.ceilings), shares(problem))

    return problem.memo("reaching", made)


def restricted(problem: Problem, is_kept: kit.Mask, criterion: Criterion) -> Problem:
    """The problem, aside, with only these targets."""
    targets = problem.targets
    sites = kit.Sites(targets.sites.points[is_kept])
    sites.metric = problem.domain.metric
    if targets.importance is not None:
        targets = replace(targets, importance=targets.importance[is_kept])
    if targets.shares is not None:
        targets = replace(targets, shares=targets.shares[is_kept])
    targets = replace(targets, domain=sites, given=True)
    return problem.aside(given_targets=targets, criterion=criterion)


def note_reached(problem: Problem, points: Points, criterion: Criterion) -> None:
    """If the value is infinite, say what it is over the targets that these points reach."""
    is_reached = np.isfinite(nearest(problem, points))
    if is_reached.any() and not is_reached.all():
        value = criterion.value(restricted(problem, is_reached, criterion), points)
        problem.note(f"over the targets in reach, the value is {value:.6g}")
