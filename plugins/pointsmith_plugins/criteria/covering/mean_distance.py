"""The mean of a power of the distance to the nearest point: k-means and the p-median."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import InputError, Matrix, Points, Problem, Scorer, Selection, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import Differentiable, gathered
from pointsmith_plugins.criteria.covering import costs, median_search, reach
from pointsmith_plugins.criteria.covering.lazy_gains import LazyGains
from pointsmith_plugins.criteria.covering.lloyd import lloyd
from pointsmith_plugins.criteria.covering.mean_distance_proof import median_proof, service_proof
from pointsmith_plugins.criteria.covering.median_bound import median_bound
from pointsmith_plugins.criteria.covering.replacements import NearestNorm
from pointsmith_plugins.criteria.covering.service_scorer import SumScorer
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
    takes_distances = True

    def __post_init__(self) -> None:
        if not 0 < kit.number("p", self.p) <= _MOST_P:
            raise InputError(
                f"p: expected a number above 0 and at most {_MOST_P}, found {self.p:g}. Use 2 for "
                "k-means, 1 for the p-median, or the criterion minimax for the largest distance."
            )

    def check(self, problem: Problem, count: int) -> None:
        if not problem.targets.domain.finite:
            problem.note_estimate(node_count(problem))

    def value(self, problem: Problem, points: Points) -> float:
        metric, p = problem.domain.metric, self.p
        if problem.distances is not None:
            return self._of_table(problem, reach.nearest(problem, points))

        def powers(nodes: Points) -> Vector:
            return np.asarray(metric.length(np.sqrt(kit.nearest_squared(nodes, points))) ** p)

        problem.meter.spend(costs.radius_of_sites(node_count(problem), points))
        if problem.domain.finite and not problem.targets.given:  # it may be on a cluster
            sums = problem.domain_blocks.map(lambda block: powers(block.points).sum())
            return float(sum(sums) / node_count(problem))
        nodes, weights = all_nodes(problem)
        return float((weights * powers(nodes)).mean())

    def _of_table(self, problem: Problem, lengths: Vector) -> float:
        with np.errstate(over="ignore"):
            terms = lengths**self.p
        if np.isinf(terms[np.isfinite(lengths)]).any():
            raise InputError(
                f"The distances to the power {self.p:g} are out of range. Use a larger unit, or "
                "leave out the pairs that are never reached."
            )
        return float(np.average(terms, weights=reach.shares(problem)))

    def check_value(self, problem: Problem, points: Points) -> None:
        if problem.distances is not None:
            reach.note_reached(problem, points, self)

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        return self._mean(problem, *all_nodes(problem))(points)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        return self._mean(problem, *descent_nodes(problem))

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
        if problem.distances is not None:
            return SumScorer(problem, reach.mean_costs(problem, self.p))
        return MeanScorer(problem, self.p)

    def unpinned(self, problem: Problem) -> Problem | None:
        """With a penalty for each target out of reach, and without those that no site reaches."""
        if problem.distances is None or type(self) is not MeanDistance:
            return None
        plain = reach.lengths(problem)
        is_kept = plain.is_helped | np.isfinite(plain.ceilings)
        if not reach.may_miss(problem) or not is_kept.any():
            return None
        return reach.restricted(problem, is_kept, _Penalised(self.p))

    def search(
        self, problem: Problem, start: kit.Indices, work: float, seed: int
    ) -> Iterator[kit.Indices]:
        """Lloyd's steps, where sites are so dense that each centre has one close by."""
        if problem.distances is not None:
            yield from self._search_table(problem, start, work, seed)
            return
        is_dense = problem.blocks.size >= _DENSE_SITES * len(start)
        if self.p == 2 and is_dense and not problem.constraints.given:
            yield from lloyd(problem, *all_nodes(problem), start, work, seed)

    def _search_table(
        self, problem: Problem, start: kit.Indices, work: float, seed: int
    ) -> Iterator[kit.Indices]:
        """Set cover goes first while a target is out of reach, as it is better at tight covers."""
        from pointsmith_plugins.criteria.covering.set_cover import reaching_all

        service = reach.mean_costs(problem, self.p)
        if (reaching := reaching_all(problem, start, work / 2, seed)) is not None:
            yield (start := reaching)
        value_of = partial(reach.mean_of, problem, service) if problem.criterion is self else None
        yield from median_search.improved(problem, service, start, work, value_of)

    def bound(self, problem: Problem, count: int) -> float | None:
        if problem.distances is not None:
            if certificates.reached(self, problem) == np.inf:
                return None
            service = reach.mean_costs(problem, self.p)
            value_of = partial(reach.mean_of, problem, service)
            return median_search.limit(problem, service, count, value_of)
        if not problem.targets.domain.finite or not certificates.is_worthwhile(problem):
            return None
        value = certificates.reached(self, problem)
        if not value or node_count(problem) > certificates.most_entries(problem):
            return None
        return median_bound(problem, count, *all_nodes(problem), self.p, value)

    def optimality_proof(self, problem: Problem, best: Selection) -> Iterator[kit.ProofStep] | None:
        if not problem.targets.domain.finite or problem.constraints.latin:
            return None
        if problem.distances is not None:
            service = reach.mean_costs(problem, self.p)
            return service_proof(problem, best, service, partial(reach.mean_of, problem, service))
        return median_proof(problem, best, self.p)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        return None if problem.distances else distances.nearest_field(problem, points, at)


class _Penalised(MeanDistance):
    """On a table, with a finite value for every design."""

    def _of_table(self, problem: Problem, lengths: Vector) -> float:
        service, is_lost = reach.mean_costs(problem, self.p), np.isinf(lengths)
        reached = super()._of_table(problem, np.where(is_lost, 0.0, lengths))
        return reached + float(service.ceilings[is_lost].sum() / service.weights.sum())


def all_nodes(problem: Problem) -> tuple[Points, Vector]:
    """The nodes that define the value, and their weights."""
    return _nodes(problem, node_count(problem))


def descent_nodes(problem: Problem) -> tuple[Points, Vector]:
    """Those that a descent sees."""
    count = _some(problem, *_DESCENT_NODES)
    if problem.targets.domain.finite:  # a sample would miss the few that lie far out
        count = max(count, min(node_count(problem), int(_MOST_PAIRS / problem.total)))
    return _nodes(problem, count)


def node_count(problem: Problem) -> int:
    """How many nodes define the value."""
    if problem.targets.domain.finite:
        return problem.targets.sites.blocks.size
    return max(_NODES_PER_POINT * problem.total, _LEAST_NODES)


def _some(problem: Problem, per_point: int, least: int) -> int:
    return min(max(per_point * problem.total, least), node_count(problem))


def _nodes(problem: Problem, count: int) -> tuple[Points, Vector]:
    return problem.memo(("mean nodes", count), lambda: problem.targets.nodes(count))


class MeanScorer(NearestNorm):
    """An addition costs one pass over a sample of the nodes.

    Gains only fall as points are added, so only those that could be the largest are recalculated.
    """

    def __init__(self, problem: Problem, p: float) -> None:
        super().__init__(problem)
        self._p, self._lazy = p, LazyGains()

    def state(self, chosen: kit.Indices) -> Any:
        return self._state(chosen, *all_nodes(self.problem), self._p)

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
        is_sampled = len(allowed) > 2 * most and len(self._sample[0]) < node_count(self.problem)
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
