"""The mean of a power of the distance to the nearest point: k-means and the p-median."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import InputError, Matrix, Points, Problem, Scorer, Selection, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import Differentiable, gathered
from pointsmith_plugins.criteria.covering import costs
from pointsmith_plugins.criteria.covering.lazy_gains import LazyGains
from pointsmith_plugins.criteria.covering.lloyd import lloyd
from pointsmith_plugins.criteria.covering.mean_distance_proof import median_proof
from pointsmith_plugins.criteria.covering.median_bound import median_bound
from pointsmith_plugins.criteria.covering.replacements import NearestNorm
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.criteria.scoring.nearest import Nearest
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.distances import nearest_points

# A region's mean is taken over this many even nodes for each point, and at least over so many.
_NODES_PER_POINT, _LEAST_NODES = 64, 16_384
# A search sees fewer nodes, but enough for each point that it cannot settle on single ones.
_DESCENT_NODES = (60, 4096)
_BATCH_NODES = (16, 2048)
# Descent sees all of finitely many targets, up to this many pairs of a target and a point.
_MOST_PAIRS = 2e7
# Greedy picks among a sample of this many sites for each node that it looks at.
_SITES_PER_NODE = 2
# With fewer sites for each point, the way back from free centres loses what they have gained.
_DENSE_SITES = 50
# Higher powers of ordinary distances leave the range of floats, and minimax says nearly the same.
_MOST_P = 16


@dataclass(frozen=True)
class MeanDistance(Differentiable):
    """The weighted mean over the targets of (distance to the nearest point)^p.

    For p = 2 it is the objective of k-means, and for p = 1 that of the p-median problem.
    """

    p: float = 2.0

    meaning = "the mean of a power of the way from a place to its nearest point"
    monotone = True
    covers = True
    takes_targets = True

    def __post_init__(self) -> None:
        if not 0 < kit.number("p", self.p) <= _MOST_P:
            raise InputError(
                f"p: expected a number above 0 and at most {_MOST_P}, found {self.p:g}. Use 2 for "
                "k-means, 1 for the p-median, or the criterion minimax for the largest distance."
            )

    def check(self, problem: Problem, count: int) -> None:
        if not problem.targets.domain.finite:
            problem.note_estimate(_all(problem))

    def value(self, problem: Problem, points: Points) -> float:
        metric, p = problem.domain.metric, self.p

        def powers(nodes: Points) -> Vector:
            return np.asarray(metric.length(np.sqrt(kit.nearest_squared(nodes, points))) ** p)

        problem.meter.spend(costs.radius_of_sites(_all(problem), points))
        if problem.domain.finite and not problem.targets.given:  # it may be on a cluster
            sums = problem.domain_blocks.map(lambda block: powers(block.points).sum())
            return float(sum(sums) / _all(problem))
        nodes, weights = _nodes(problem, _all(problem))
        return float((weights * powers(nodes)).mean())

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        return self._mean(problem, *_nodes(problem, _all(problem)))(points)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        count = _some(problem, *_DESCENT_NODES)
        if problem.targets.domain.finite:  # a sample would miss the few that lie far out
            count = max(count, min(_all(problem), int(_MOST_PAIRS / problem.total)))
        return self._mean(problem, *_nodes(problem, count))

    def _mean(self, problem: Problem, nodes: Points, weights: Vector) -> kit.Loss:
        """Each node pulls its nearest point with p·distance^(p − 1). One at the point does not."""
        metric, p = problem.domain.metric, self.p
        floor = distances.COINCIDENT * problem.domain.extent

        def loss(points: Points) -> tuple[float, Matrix]:
            problem.meter.spend(costs.mesh_loss(nodes, points))
            owners = nearest_points(nodes, points)
            rays = points[owners] - nodes
            chords = np.maximum(np.sqrt(np.einsum("ij,ij->i", rays, rays)), floor)
            lengths = metric.length(chords)
            terms = weights * lengths**p / len(nodes)
            pulls = np.where(chords > floor, p * terms * metric.slope(chords) / lengths / chords, 0)
            return float(terms.sum()), gathered(len(points), owners, rays * pulls[:, None])

        return loss

    def move_scorer(self, problem: Problem) -> Scorer:
        return _Scorer(problem, self.p)

    def search(
        self, problem: Problem, start: kit.Indices, work: float, seed: int
    ) -> Iterator[kit.Indices]:
        """Lloyd's steps, where sites are so dense that each centre has one close by."""
        is_dense = problem.blocks.size >= _DENSE_SITES * len(start)
        if self.p == 2 and is_dense and not problem.constraints.given:
            yield from lloyd(problem, *_nodes(problem, _all(problem)), start, work, seed)

    def bound(self, problem: Problem, count: int) -> float | None:
        if not problem.targets.domain.finite or not certificates.is_worthwhile(problem):
            return None
        value = certificates.reached(self, problem)
        if not value or _all(problem) > certificates.most_entries(problem):
            return None
        return median_bound(problem, count, *_nodes(problem, _all(problem)), self.p, value)

    def optimality_proof(self, problem: Problem, best: Selection) -> Iterator[kit.ProofStep] | None:
        if not problem.targets.domain.finite or problem.constraints.latin:
            return None
        return median_proof(problem, best, self.p)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)


def _all(problem: Problem) -> int:
    """How many nodes define the value."""
    if problem.targets.domain.finite:
        return problem.targets.sites.blocks.size
    return max(_NODES_PER_POINT * problem.total, _LEAST_NODES)


def _some(problem: Problem, per_point: int, least: int) -> int:
    return min(max(per_point * problem.total, least), _all(problem))


def _nodes(problem: Problem, count: int) -> tuple[Points, Vector]:
    return problem.memo(("mean nodes", count), lambda: problem.targets.nodes(count))


class _Scorer(NearestNorm):
    """An addition costs one pass over a sample of the nodes.

    Gains only fall as points are added, so only those that could be the largest are recalculated.
    """

    def __init__(self, problem: Problem, p: float) -> None:
        super().__init__(problem)
        self._p, self._lazy = p, LazyGains()

    def state(self, chosen: kit.Indices) -> Any:
        return self._state(chosen, *_nodes(self.problem, _all(self.problem)), self._p)

    @cached_property
    def _sample(self) -> tuple[Points, Vector, Nearest]:
        nodes, weights = _nodes(self.problem, _some(self.problem, *_BATCH_NODES))
        return nodes, weights / len(nodes), Nearest(self.problem, nodes)

    def _means(self, squares: Matrix) -> Vector:
        squares = distances.squared_lengths(self.problem.domain.metric, squares)
        return np.asarray(squares ** (self._p / 2) @ self._sample[1])

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        nodes, _, nearest = self._sample
        now = nearest.squares(chosen)
        self.problem.meter.spend(costs.minimax_scores(len(options), nodes, 0))

        def work(part: Points) -> Vector:
            self.problem.meter.check()
            squares = cdist(part, nodes, "sqeuclidean")
            return self._means(np.minimum(squares, now, out=squares))

        return kit.by_rows(work, self.problem.candidates[options], len(nodes))

    def _shortlist(self, allowed: kit.Mask) -> kit.Mask:
        """More sites than that could not be told apart. Rules may need any of them, though."""
        most = _SITES_PER_NODE * len(self._sample[0])
        is_sampled = len(allowed) > 2 * most and len(self._sample[0]) < _all(self.problem)
        if self.problem.constraints.given or not (is_sampled and self.problem.domain.finite):
            return allowed
        self.problem.note("each greedy step scored a shortlist of the candidates")
        listed = np.zeros(len(allowed), bool)
        listed[kit.sample_rows(len(allowed), most)] = True
        return allowed & listed

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """Upper limits, of which the largest among the allowed is exact. Prices need them all."""
        allowed = self._shortlist(allowed)
        if not len(self.points(chosen)):
            return super().gains(chosen, allowed)
        if self.problem.constraints.prices is not None:
            self._lazy.limits = None
        before = self._means(self._sample[2].squares(chosen)[None])[0]
        return self._lazy.refreshed(
            chosen, allowed, lambda batch: np.maximum(before - self.additions(chosen, batch), 0.0)
        )
