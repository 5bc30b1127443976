"""From weights to points."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.search.descent.exchange import exchange
from pointsmith_plugins.search.starts.greedy import extend

#: Relative to the largest weight, one below this counts as zero.
FLOOR = 1e-3
# Weights that agree to this many decimals are equal, as far as a solver can tell.
_WEIGHT_DECIMALS = 5


def sum_up(weights: Vector, order: kit.Indices) -> kit.Indices:
    """A candidate is taken whenever the running sum of weights, less those taken, reaches ½."""
    taken_so_far = np.floor(weights[order].cumsum() + 0.5)
    return order.repeat(np.diff(taken_so_far, prepend=0).clip(0).astype(np.intp))


def apportioned(weights: Vector, n: int, fixed: Sequence[int] = ()) -> kit.Indices | None:
    """`fixed`, then repeats up to n by Pukelsheim and Rieder's efficient apportionment.

    Each candidate of the support gets a point, and each further point goes where count/weight is
    least. That maximises the least count/weight, which is a lower limit on the efficiency under
    any of the usual criteria. None if the support has more candidates than there are points.
    """
    held = np.array(fixed, np.intp)
    support = np.union1d(np.flatnonzero(weights > FLOOR * weights.max()), held)
    shares = np.round(weights[support], _WEIGHT_DECIMALS) + TINY  # fit to divide by
    before = np.bincount(np.searchsorted(support, held), minlength=len(support))
    counts = np.maximum(before, 1)
    if counts.sum() > n:
        return None
    queue = list(zip(counts / shares, -shares, range(len(support)), strict=True))
    heapq.heapify(queue)
    for _ in range(n - counts.sum()):
        slot = queue[0][2]
        counts[slot] += 1
        heapq.heapreplace(queue, (counts[slot] / shares[slot], -shares[slot], slot))
    return np.concatenate([held, support.repeat(counts - before)])


def hilbert_order(points: Points) -> kit.Indices:
    """The order along Hilbert's curve through the bounding box, by Skilling's transform."""
    dim, bits = points.shape[1], np.iinfo(np.uint16).bits
    if dim == 1:
        return points[:, 0].argsort(kind="stable")
    span = np.ptp(points, axis=0)
    unit_cube = (points - points.min(0)) / np.where(span, span, 1)
    x = (unit_cube * (2**bits - 1)).T.astype(np.uint16, "C")
    # From the coarsest level down, undo the curve's reflections and exchanges of axes.
    for bit in range(bits - 1, 0, -1):
        lower = np.uint16((1 << bit) - 1)
        for row in x:
            high = (row >> bit) & 1
            swap = (x[0] ^ row) & (lower * (1 - high))
            x[0] ^= swap | (lower * high)
            row ^= swap
    # Gray's code then gives the position along the curve, with its bits dealt out to the axes.
    x = np.bitwise_xor.accumulate(x)
    flips = np.zeros_like(x[0])
    for bit in range(bits - 1, 0, -1):
        flips ^= ((x[-1] >> bit) & 1) * np.uint16((1 << bit) - 1)
    x ^= flips
    # About one word of each key is enough to sort by.
    levels = range(bits - 1, max(bits - 1 - np.iinfo(np.uint64).bits // dim, 0) - 2, -1)
    digits = [((row >> bit) & 1).astype(np.uint8) for bit in levels if bit >= 0 for row in x]
    return np.lexsort(np.packbits(digits, axis=0)[::-1])


def _neighbours(problem: Problem, support: kit.Indices) -> kit.Indices:
    """Pairs of candidates: the domain's own, or those that a k-d tree finds near the support."""
    pairs, candidates = problem.domain.neighbours(), problem.candidates
    if pairs is not None:
        position = np.full(problem.domain_blocks.size, -1)
        position[problem.rows_of(np.arange(len(candidates)))] = np.arange(len(candidates))
        return position[pairs][(position[pairs] >= 0).all(1)]
    if candidates.shape[1] == 1:
        order = hilbert_order(candidates)
        return np.column_stack([order[:-1], order[1:]])
    count = min(3 * candidates.shape[1] + 1, len(candidates))
    near = KDTree(candidates).query(candidates[support], list(range(1, count + 1)))[1]
    return np.column_stack([support.repeat(count), near.ravel()])


def local_maxima(problem: Problem, weights: Vector) -> kit.Indices:
    """The candidates that no neighbour outweighs, heaviest first.

    Of two that share a weight equally only the first counts, unless both have a whole one.
    """
    level = np.round(weights, _WEIGHT_DECIMALS)
    peak = weights > FLOOR * weights.max()
    pairs = np.sort(_neighbours(problem, np.flatnonzero(peak)))
    first, second = pairs[pairs[:, 0] < pairs[:, 1]].T
    beaten = np.where(level[first] < level[second], first, second)
    peak[beaten[level[beaten] < 1]] = False
    found = np.flatnonzero(peak)
    return found[np.argsort(-level[found], kind="stable")]


def by_criterion(
    problem: Problem,
    weights: Vector,
    fixed: Sequence[int] = (),
    more: Callable[[], bool] = lambda: True,
) -> kit.Indices:
    """Greedy and exchange on the support of the weights, after the candidates in `fixed`.

    With replicates, exchange starts from the apportioned weights too.
    """
    order = np.argsort(-weights, kind="stable")
    heavy = np.count_nonzero(weights > FLOOR * weights.max())
    support = order[: max(heavy, problem.n)]
    found = best_among(problem, support, fixed, more)
    start = apportioned(weights, problem.n, fixed) if problem.constraints.replicates else None
    if start is None:
        return found
    support = np.union1d(support, start)
    within = problem.narrowed(support)
    other = exchange(within, np.searchsorted(support, start), more, fixed=len(fixed)).indices

    def loss(chosen: kit.Indices) -> float:
        return problem.criterion.loss(problem, problem.with_existing(problem.blocks.take(chosen)))

    return min(found, support[other], key=loss)


def best_among(
    problem: Problem,
    support: kit.Indices,
    fixed: Sequence[int] = (),
    more: Callable[[], bool] = lambda: True,
) -> kit.Indices:
    """Greedy and exchange on these candidates, after those in `fixed`."""
    support = np.concatenate([fixed, support[~np.isin(support, fixed)]]).astype(np.intp)
    within = problem.narrowed(support)
    start = extend(within, range(len(fixed))).indices
    assert start is not None
    found = exchange(within, start, more, fixed=len(fixed)).indices
    return np.asarray(support[found])
