"""The smallest distance."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from pointsmith import Criterion, Matrix, Points, Problem, Scorer, Selection, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import (
    gathered,
    row_norms,
    soft_largest,
    sparse_jacobian,
)
from pointsmith_plugins.criteria.pairs import on_table
from pointsmith_plugins.criteria.pairs.clique_bound import clique_bound
from pointsmith_plugins.criteria.pairs.maximin_proof import Packing
from pointsmith_plugins.criteria.pairs.packing_bound import packing_bound
from pointsmith_plugins.criteria.pairs.replacements import InversePowers, score_by_ratios
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.criteria.proofs.thresholds import narrowing
from pointsmith_plugins.criteria.scoring.nearest import Farthest
from pointsmith_plugins.criteria.scoring.pair_table import PairTable, Term
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.packing import most_distance

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The smooth loss leaves out pairs whose term is below exp(−16), about 1e-7, of the closest pair's.
_NEGLIGIBLE_LOG_TERM = 16
# Pairs within this ratio of the closest may become the closest in one step, so they are pieces.
_PIECE_REACH = 1.4
# Up to this many points, measuring all pairs is faster than building a tree.
_MOST_POINTS_FOR_ALL_PAIRS = 300
# A tree looks no farther than this many typical spacings, so that the pairs number O(n).
_MOST_SPACINGS = 3
# Nor does it list pairs with more coordinates than this, as judged from so many of the points.
_MOST_PAIR_FLOATS, _PROBES = 5_000_000, 32
# It looks a little beyond the closest pair, so that rounding cannot lose it.
_LEAST_REACH = 1.0001
# A search alternates between a few sizes of set.
_KEPT_PAIR_LISTS = 4
# Up to this many candidates, compiling the tabu search would take longer than exchange needs.
_MOST_CANDIDATES_FOR_EXCHANGE = 50


def _value_cost(points: Points) -> float:
    """The work of finding the closest pair with a tree."""
    return 60 + 2 * len(points)


def _pairs_cost(points: Points, pairs: kit.Indices) -> float:
    """The work of finding the close pairs, directly or with a tree, and of measuring them."""
    finding = min(len(points) ** 2 / 200, 4 * len(points))
    return float(60 + finding + pairs.size * points.shape[1] / 40)


def _scores_cost(points: Points, candidates: int) -> float:
    """The work of scoring this many candidates against the points."""
    return 50 + candidates * (0.05 + points.size / 300)


@dataclass(frozen=True)
class Maximin(Criterion):
    """The smallest distance between two points. Greedy is farthest-point sampling."""

    meaning = "the smallest distance between two points"
    maximize = True
    takes_distances = True
    concurrent = True
    counts_work = True

    def check(self, problem: Problem, count: int) -> None:
        distances.need_at_least(2, count, "The smallest distance")

    def check_value(self, problem: Problem, points: Points) -> None:
        if problem.distances is not None and not len(on_table.apart(problem, points)):
            problem.note("the table has no distance between any two of these points")

    def value(self, problem: Problem, points: Points) -> float:
        if problem.distances is not None:
            return float(on_table.apart(problem, points).min(initial=np.inf))
        problem.meter.spend(_value_cost(points))
        gaps, _ = KDTree(points).query(points, [2])  # a point is its own nearest
        return float(problem.domain.metric.length(gaps.min()))

    def sweeps(self, problem: Problem, taken: Callable[[], Points]) -> Iterator[kit.Sweep]:
        return distances.farthest_points(problem, taken, outward=True, scored=False)

    def move_scorer(self, problem: Problem) -> Scorer:
        return _Scorer(problem) if problem.distances is None else on_table.LeastOnTable(problem)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        """log(Σ |xᵢ − xⱼ|^(−q))/q for q = `sharpness`, which tends to −log(smallest distance)."""
        reach = math.exp(_NEGLIGIBLE_LOG_TERM / sharpness)

        def loss(points: Points) -> tuple[float, Matrix]:
            pairs, rays, lengths = _close_pairs(problem, points, reach)
            value, shares = soft_largest(-np.log(lengths), sharpness)
            pulls = rays * (shares / lengths)[:, None]
            owners = pairs.T.ravel()  # all the first points, then all the second ones
            return value, gathered(len(points), owners, np.concatenate([-pulls, pulls]))

        return loss

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, "csr_array"]:
        pairs, rays, lengths = _close_pairs(problem, points, _PIECE_REACH)
        slopes = np.stack([-rays, rays], axis=1)
        return -lengths, sparse_jacobian(len(points), pairs, slopes)

    def search(
        self, problem: Problem, start: kit.Indices, work: float, seed: int
    ) -> Iterator[kit.Indices]:
        is_large = len(start) > 1 and problem.blocks.size > _MOST_CANDIDATES_FOR_EXCHANGE
        if is_large and not problem.constraints.given:
            from pointsmith_plugins.criteria.pairs.independent_set import GrowingGaps

            yield from GrowingGaps.resumed(problem, start).run(work, seed)
        if problem.record.best is not None and problem.record.best.value == math.inf:
            problem.record.bound = math.inf  # on a table that has no pair of these points

    def unpinned(self, problem: Problem) -> Problem | None:
        # A subclass may have another value.
        has_pair = len(problem.existing) > 1 and type(self) is Maximin
        return problem.aside(criterion=_FromNewPoints()) if has_pair else None

    def bound(self, problem: Problem, count: int) -> float | None:
        if problem.distances is not None:
            least = certificates.reached(self, problem)
            is_sought = least is not None and certificates.is_worthwhile(problem)
            return clique_bound(problem, count, least or 0.0) if is_sought else None
        chord, metric = most_distance(problem, count), problem.domain.metric
        gap = certificates.reached(self, problem) if certificates.is_worthwhile(problem) else None
        if gap and metric.chord(gap) < chord:
            chord = packing_bound(problem, count, chord, metric.chord(gap))
        if chord == math.inf:
            return None
        return kit.Bound(float(metric.length(np.array(chord))), chord.argument)

    def optimality_proof(self, problem: Problem, best: Selection) -> Iterator[kit.ProofStep] | None:
        if best.value == math.inf:
            return iter([kit.ProofStep(kit.Bound(math.inf, "no distance is larger"))])
        return None if problem.constraints.latin else narrowing(Packing(problem, best), best)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        return None if problem.distances else distances.nearest_field(problem, points, at)


class _FromNewPoints(Maximin):
    """The smallest distance from a new point to another point, new or existing."""

    def value(self, problem: Problem, points: Points) -> float:
        if problem.distances is not None:
            first = len(problem.existing) if len(points) > len(problem.existing) else 0
            return float(on_table.apart(problem, points, first).min(initial=np.inf))
        problem.meter.spend(_value_cost(points))
        new = points[len(problem.existing) :]
        gaps, _ = KDTree(points).query(new if len(new) else points, [2])
        return float(problem.domain.metric.length(gaps.min()))


@lru_cache(maxsize=_KEPT_PAIR_LISTS)
def _all_pairs(count: int) -> kit.Indices:
    """Every i < j, in the order of `pdist`. Do not modify the result."""
    return np.column_stack(np.triu_indices(count, 1))


def _close_pairs(
    problem: Problem, points: Points, reach: float
) -> tuple[kit.Indices, Matrix, Vector]:
    """Pairs with a new point within `reach` times the closest, their directions and lengths."""
    fixed = len(problem.existing)
    if len(points) <= _MOST_POINTS_FOR_ALL_PAIRS:
        pairs = _close_among_all(points, fixed, reach)
    else:
        pairs = _close_by_tree(points, fixed, reach)
    problem.meter.spend(_pairs_cost(points, pairs))
    ends = points.take(pairs, axis=0)
    rays = ends[:, 0] - ends[:, 1]
    lengths = np.sqrt(np.einsum("ij,ij->i", rays, rays))
    lengths = np.maximum(lengths, distances.COINCIDENT * problem.domain.extent)
    return pairs, rays / lengths[:, None], lengths


def _close_among_all(points: Points, fixed: int, reach: float) -> kit.Indices:
    """The close pairs in O(n²). A pair within the first `fixed` points does not count."""
    pairs = _all_pairs(len(points))
    lengths = pdist(points)
    if fixed:
        lengths[pairs[:, 1] < fixed] = np.inf
    return pairs.compress(lengths <= reach * lengths.min(), axis=0)


def _close_by_tree(points: Points, fixed: int, reach: float) -> kit.Indices:
    """The close pairs in O(n log n), without those that are many spacings apart."""
    tree = KDTree(points)
    gaps, _ = tree.query(points[fixed:], [2])
    closest = gaps.min()
    limit = min(reach * closest, _MOST_SPACINGS * np.median(gaps))
    most = 2 * _MOST_PAIR_FLOATS // points.size + 2  # neighbours for each point
    if most < len(points):  # in many dimensions, nearly all pairs lie within that
        probes = points[kit.sample_rows(len(points), _PROBES)]
        limit = min(limit, np.median(tree.query(probes, [most])[0]))
    limit = max(limit, _LEAST_REACH * closest)
    pairs = tree.query_pairs(limit, output_type="ndarray")
    return np.asarray(pairs[pairs[:, 1] >= fixed])


class _Scorer(InversePowers):
    """An addition is scored by a norm of its inverse squared distances to the points."""

    score = staticmethod(score_by_ratios)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._farthest = Farthest(problem)

    def state(self, chosen: kit.Indices) -> Any:
        return self._state(chosen, self.sharpness)

    @staticmethod
    def summarise(state: Any, chosen: kit.Indices) -> float:
        least = np.inf
        for gap in state.gaps:  # an array's `min` takes a second to compile
            least = min(least, gap)
        return -least

    def column_swaps(self) -> Scorer:
        return PairTable(self.problem, Term.NEAREST)

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        return self._farthest.gains(chosen)

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        points = self.points(chosen)
        floor = (distances.COINCIDENT * self.problem.domain.extent) ** 2
        self.problem.meter.spend(_scores_cost(points, len(options)))
        if not len(points):
            return np.zeros(len(options))

        def work(part: Points) -> Vector:
            nearness = 1 / (cdist(part, points, "sqeuclidean") + floor)
            return row_norms(nearness, self.sharpness / 2)

        return kit.by_rows(work, self.problem.candidates[options], len(points))
