"""A limit on the coverage of points that may lie anywhere in the domain's box.

The box is cut into cells. A point covers nothing beyond the radius plus half a diagonal from its
cell's centre, so such balls about the centres cover at least as much. Among those it is a p-median
problem, whose dual gives the limit. In many dimensions the cells are too large to tell much.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.criteria.covering import reach
from pointsmith_plugins.criteria.covering.median_bound import Lagrangian, ascent
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.geometry.near import near_pairs, pairs_per_place

_ARGUMENT = "the Lagrangian dual of maximal covering, on the cells of a grid"
# The finest grid has cells of this share of the radius, and at most so many.
_FINEST, _MOST_CELLS = 0.005, 200_000
# A grid with too many pairs is coarsened by this factor.
_COARSER = 1.25
# It needs few steps, so its pairs may outnumber the entries of a usual matrix so often.
_PAIRS_PER_ENTRY = 4


def within(tree: KDTree, nodes: Points, chord: float) -> sparse.csc_array:
    """(nodes, the tree's places): the pairs that are at most a chord apart."""
    pairs = near_pairs(tree, nodes, np.full(len(nodes), chord))
    return pairs.matrix(pairs.chords <= chord).tocsc()


def anywhere_bound(
    problem: Problem, count: int, nodes: Points, weights: Vector, chord: float
) -> kit.Bound | None:
    """For the weighted share of the nodes within a chord of `count` new points or of the others."""
    if not (problem.domain.finite or "bounds" in problem.domain.capabilities()):
        return None  # the default box holds only a sample of the domain
    is_open = kit.nearest_squared(nodes, problem.existing) > chord**2
    value, most_pairs = 0.0, _PAIRS_PER_ENTRY * certificates.most_entries(problem)
    if problem.record.best is not None:
        points = problem.with_existing(problem.record.best.points)
        value = np.average(kit.nearest_squared(nodes, points) <= chord**2, weights=weights)
    if value == 1 or len(nodes) > most_pairs:
        return None
    low, high = problem.domain.bounds.T
    side = max(_FINEST * chord, problem.domain.extent / _MOST_CELLS)
    while True:
        cuts = np.maximum(np.ceil((high - low) / side), 1)
        side *= _COARSER
        if np.log(cuts).sum() > np.log(_MOST_CELLS):
            continue
        problem.meter.check()
        sides, cells = (high - low) / cuts, np.arange(int(cuts.prod()))[:, None]
        tree = KDTree(low + (cells // (cuts.cumprod() / cuts) % cuts + 0.5) * sides)
        wider = (chord + float(np.linalg.norm(sides)) / 2) * (1 + certificates.MARGIN)
        if pairs_per_place(tree, nodes, np.full(len(nodes), wider)) * len(nodes) <= most_pairs:
            break
    # The weights are scaled so that the design misses a mean of 1, as the ascent expects.
    weights = weights / weights.mean()
    service = reach.covers(within(tree, nodes, wider), is_open, weights / (1 - value))
    none = sparse.csr_array((0, tree.n)), np.zeros(0)
    lagrangian = Lagrangian(service.table, certificates.RelaxedChoices(count, True, False, *none))
    found = None
    with certificates.until_stopped(problem):
        for share in ascent(problem, lagrangian, service.ceilings, service.ceilings, weights):
            found = kit.Bound(1 - share * (1 - value), _ARGUMENT)
    return found
