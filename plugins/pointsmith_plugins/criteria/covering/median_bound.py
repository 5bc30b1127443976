"""A limit on a mean distance over finite targets, from the Lagrangian of the p-median problem.

Let target i cost c[i, j] if candidate j serves it, and offer a price λ[i], at most its cost from
the existing points. Candidate j then gains g[j] = Σ max(λ[i] − c[i, j], 0), and every design costs
at least Σλ less the gains of its points. The volume algorithm, a subgradient method with averaged
directions, raises this limit. A step is one pass over the pairs that could gain.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.geometry.near import near_pairs, pairs_per_place

ARGUMENT = "the Lagrangian dual of the p-median problem"
# The best price is seldom above the cost from the design's second nearest point. Offers end at
# this multiple of that distance, so that farther pairs gain nothing.
_REACH = 1.2
# It needs fewer steps than a cover does, so its pairs may be this many times as many.
_PAIRS_PER_ENTRY = 2
# The work of a step: a fixed part, and a part for each pair.
_STEP_WORK, _PAIR_WORK = 120, 0.005
# The share of the newest subgradient in the direction.
_NEWEST = 0.1
# The step, as a share of Polyak's: at first, at most, and when the search ends.
_FIRST_STEP, _LONGEST_STEP, _LAST_STEP = 0.1, 2.0, 1e-4
# It grows with each success, and shrinks after so many failures in a row.
_GROWTH, _SHRINKAGE, _PATIENCE = 1.1, 0.66, 10
# The search ends this near to the design's value, relative to it, or after so many steps.
_CLOSED, _MOST_STEPS = 1e-7, 3000


def median_bound(
    problem: Problem, count: int, nodes: Points, weights: Vector, p: float, value: float
) -> kit.Bound | None:
    """For the mean of weights·distance^p. The best design so far has this `value`."""
    assert problem.record.best is not None
    design, length = problem.record.best.points, problem.domain.metric.length
    served = KDTree(problem.with_existing(design))

    def two_nearest(part: Points) -> kit.Array:
        problem.meter.check()
        return np.asarray(served.query(part, [1, 2])[0])

    chords = kit.by_rows(two_nearest, nodes, nodes.shape[1])
    to_existing = np.sqrt(kit.nearest_squared(nodes, problem.existing))
    farthest = chords[:, 0] + problem.domain.extent
    radii = np.minimum(np.minimum(_REACH * chords[:, 1], farthest), to_existing)
    tree = KDTree(problem.candidates)
    most_pairs = _PAIRS_PER_ENTRY * certificates.most_entries(problem)
    if pairs_per_place(tree, nodes, radii) * len(nodes) > most_pairs:
        return None
    pairs = near_pairs(tree, nodes, radii)
    # Costs are in units of the design's value, so that no power of a distance is extreme.
    costs = weights[pairs.places] * length(pairs.chords) ** p / value
    ceilings = weights * length(radii) ** p / value
    first = np.minimum(weights * length(chords[:, 0]) ** p / value, ceilings)
    table = sparse.csc_array((costs, (pairs.places, pairs.sites)), pairs.shape)
    choices = certificates.RelaxedChoices.of(problem, count, fewer=True)
    paces = paces_of(weights, len(design), choices)

    found = None
    with certificates.until_stopped(problem):
        for share in ascent(problem, Lagrangian(table, choices), first, ceilings, paces):
            found = kit.Bound(share * value, choices.named(problem, ARGUMENT))
    return found


def paces_of(weights: Vector, points: int, choices: certificates.RelaxedChoices) -> Vector:
    """A rule's multiplier is a price for each point, so it moves as a whole cell's prices do."""
    return np.concatenate([weights, len(weights) / points / np.maximum(abs(choices.limits), 1)])


class Lagrangian:
    """A function of the targets' prices and then the rules' multipliers, none below zero."""

    def __init__(self, costs: sparse.csc_array, choices: certificates.RelaxedChoices) -> None:
        self._costs, self._choices = costs, choices
        self._rows = costs.indices.astype(np.intp)
        self._serving = np.flatnonzero(np.diff(costs.indptr))
        self._charges = choices.rules.T.tocsr()
        self.work = _STEP_WORK + _PAIR_WORK * costs.nnz
        #: The number of candidates, and those that the last call took.
        self.size, self.chosen = costs.shape[1], np.zeros(0, np.intp)

    def __call__(self, duals: Vector) -> tuple[float, Vector]:
        """The limit on the total cost, less a margin for rounding, and a subgradient."""
        choices, starts = self._choices, self._costs.indptr
        targets, size = self._costs.shape
        prices, multipliers = duals[:targets], duals[targets:]
        profits = prices.take(self._rows)
        profits -= self._costs.data
        np.maximum(profits, 0, out=profits)
        gains = np.zeros(size)
        gains[self._serving] = np.add.reduceat(profits, starts[self._serving])
        charges = self._charges @ multipliers
        chosen = self.chosen = choices.best(gains - charges)
        limit = prices.sum() - multipliers @ choices.limits - (gains - charges)[chosen].sum()
        terms = prices.sum() + multipliers @ abs(choices.limits)
        terms += choices.count * (gains.max() + abs(charges).max())

        lengths = starts[chosen + 1] - starts[chosen]
        entries = np.repeat(starts[chosen + 1] - lengths.cumsum(), lengths)
        entries += np.arange(len(entries))
        served = np.bincount(self._rows[entries[profits[entries] > 0]], minlength=targets)
        excess = choices.rules @ np.bincount(chosen, minlength=size) - choices.limits
        return float(limit - certificates.MARGIN * terms), np.concatenate([1 - served, excess])


def ascent(
    problem: Problem, lagrangian: Lagrangian, prices: Vector, ceilings: Vector, paces: Vector
) -> Iterator[float]:
    """Ever higher limits above zero, as shares of the design's cost, whose mean is 1."""
    duals = np.concatenate([prices, np.zeros(len(paces) - len(prices))])
    most = int(certificates.allowed_work(problem) / lagrangian.work)
    for best in steps(problem, lagrangian, duals, ceilings, paces, most):
        if best > 0:
            yield best / len(prices)


def steps(
    problem: Problem,
    lagrangian: Lagrangian,
    duals: Vector,
    ceilings: Vector,
    paces: Vector,
    most: int = _MOST_STEPS,
) -> Iterator[float]:
    """The best limit before each step. The design costs 1 for each of the prices' `ceilings`."""
    meter, goal = problem.meter, len(ceilings)
    ceilings = np.concatenate([ceilings, np.full(len(duals) - goal, np.inf)])
    best, direction = lagrangian(duals)
    step, failures = _FIRST_STEP, 0
    for _ in range(min(most, _MOST_STEPS)):
        yield best
        meter.check()
        meter.spend(lagrangian.work)
        is_free = np.where(direction > 0, duals < ceilings, duals > 0)
        way = paces * direction * is_free
        slope = way @ direction
        if slope == 0 or step < _LAST_STEP or best > goal * (1 - _CLOSED):
            return
        trial = np.clip(duals + step * (goal - best) / slope * way, 0, ceilings)
        limit, subgradient = lagrangian(trial)
        direction = (1 - _NEWEST) * direction + _NEWEST * subgradient
        if limit > best:
            best, duals, failures = limit, trial, 0
            step = min(step * _GROWTH, _LONGEST_STEP)
        else:
            failures += 1
            if failures % _PATIENCE == 0:
                step *= _SHRINKAGE
