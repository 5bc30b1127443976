"""The share of the targets within a radius: maximal covering."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from pointsmith import (
    Criterion,
    InputError,
    Matrix,
    Points,
    Problem,
    Scorer,
    Selection,
    Vector,
    kit,
)
from pointsmith_plugins.criteria.calculus.smooth import TINY, gathered
from pointsmith_plugins.criteria.covering import costs, median_search, reach
from pointsmith_plugins.criteria.covering.coverage_bound import anywhere_bound, within
from pointsmith_plugins.criteria.covering.mean_distance import (
    MeanScorer,
    all_nodes,
    descent_nodes,
    node_count,
)
from pointsmith_plugins.criteria.covering.mean_distance_proof import service_proof
from pointsmith_plugins.criteria.covering.service import Service, kept
from pointsmith_plugins.criteria.covering.service_scorer import SumScorer
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.criteria.proofs.choices import MOST_DISTANCES, refuse_large
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.near import pairs_per_place

# Rounding may put a place that is at the radius this share beyond it.
_ROUNDING = 1e-12
# With more pairs of a target and a candidate in reach, a search measures them as it goes.
_MOST_PAIRS = 4e6
# As shares of the radius, the width of the soft edge, and how far inside it a lone target is drawn.
_EDGE, _INSIDE = 0.04, 0.01


@dataclass(frozen=True)
class Coverage(Criterion):
    """The share of the targets' importance that has a point within `radius`.

    A target exactly at the radius is covered. So is one whose cap in a table is within it.
    """

    radius: float

    meaning = "the share of the places that have a point within the radius"
    maximize = True
    monotone = True
    covers = True
    takes_targets = True
    takes_distances = True
    concurrent = True
    counts_work = True

    def __post_init__(self) -> None:
        if kit.number("radius", self.radius) < 0:
            raise InputError(f"radius: expected a distance of 0 or more, found {self.radius:g}.")

    def check(self, problem: Problem, count: int) -> None:
        if not problem.targets.domain.finite:
            problem.note_estimate(node_count(problem))

    @property
    def _limit(self) -> float:
        return self.radius * (1 + _ROUNDING)

    def _chord(self, problem: Problem) -> float:
        return problem.domain.metric.chord(self._limit)

    def value(self, problem: Problem, points: Points) -> float:
        if problem.distances is not None:
            is_covered = reach.nearest(problem, points) <= self._limit
            return float(np.average(is_covered, weights=reach.shares(problem)))
        square = self._chord(problem) ** 2
        problem.meter.spend(costs.radius_of_sites(node_count(problem), points))
        if problem.domain.finite and not problem.targets.given:  # it may be on a cluster
            counts = problem.domain_blocks.map(
                lambda block: (kit.nearest_squared(block.points, points) <= square).sum()
            )
            return float(sum(counts) / node_count(problem))
        nodes, weights = all_nodes(problem)
        return float(np.average(kit.nearest_squared(nodes, points) <= square, weights=weights))

    def _service(self, problem: Problem, most_pairs: float = _MOST_PAIRS) -> Service | None:
        """For the weight that is not covered. None for a region, or if there are too many pairs."""

        def made() -> Service | None:
            if problem.distances is not None:
                plain = reach.lengths(problem)
                pairs = kept(plain.table, plain.table.data <= self._limit)
                return reach.covers(pairs, plain.ceilings > self._limit, reach.shares(problem))
            if not problem.targets.domain.finite or problem.remote or problem.targets.sites.remote:
                return None
            nodes, chord = problem.targets.sites.points, self._chord(problem)
            tree = KDTree(problem.candidates)
            if pairs_per_place(tree, nodes, np.full(len(nodes), chord)) * len(nodes) > most_pairs:
                return None
            is_open = kit.nearest_squared(nodes, problem.existing) > chord**2
            return reach.covers(within(tree, nodes, chord), is_open, reach.shares(problem))

        return problem.memo("service", made)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        """The share that is missed, with a soft edge.

        A region's nodes stand for cells, so the edge is even about the radius. A target of a list
        counts in full or not at all, so it is pulled until it is just inside.
        """
        (nodes, weights), chord = descent_nodes(problem), self._chord(problem)
        is_list = problem.targets.domain.finite and not problem.targets.estimated
        chord = chord or distances.COINCIDENT * problem.domain.extent

        def loss(points: Points) -> tuple[float, Matrix]:
            problem.meter.spend(costs.mesh_loss(nodes, points))
            owners = distances.nearest_points(nodes, points)
            rays = points[owners] - nodes
            chords = np.maximum(np.sqrt(np.einsum("ij,ij->i", rays, rays)), TINY)
            terms, slopes = (_pull if is_list else _edge)(chords / chord - 1)
            pulls = rays / chords[:, None] * (weights * slopes / chord / len(nodes))[:, None]
            return float((weights * terms).mean()), gathered(len(points), owners, pulls)

        return loss

    def move_scorer(self, problem: Problem) -> Scorer:
        service = self._service(problem)
        if service is None:
            return _Scorer(problem, self._chord(problem))
        return SumScorer(problem, service)

    def search(
        self, problem: Problem, start: kit.Indices, work: float, seed: int
    ) -> Iterator[kit.Indices]:
        if (service := self._service(problem)) is not None:
            is_whole = problem.domain.finite and problem.criterion is self
            value_of = partial(_covered, service) if is_whole else None
            yield from median_search.improved(problem, service, start, work, value_of)

    def bound(self, problem: Problem, count: int) -> float | None:
        whole, found = kit.Bound(1.0, "no share is above 1"), None
        if problem.remote or certificates.reached(self, problem) == 1:
            return whole
        if problem.domain.finite and (service := self._service(problem)) is not None:
            found = median_search.limit(problem, service, count, partial(_covered, service))
        elif problem.record.searched:
            found = anywhere_bound(problem, count, *all_nodes(problem), self._chord(problem))
        return whole if found is None else min(whole, found)

    def optimality_proof(self, problem: Problem, best: Selection) -> Iterator[kit.ProofStep] | None:
        if not problem.targets.domain.finite or problem.constraints.latin:
            return None
        service = self._service(problem) or self._service(problem, MOST_DISTANCES)
        if service is None:
            refuse_large(node_count(problem), problem.blocks.size)
            return None
        return service_proof(problem, best, service, partial(_covered, service))

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        return None if problem.distances else distances.nearest_field(problem, points, at)


def _covered(service: Service, missed: float) -> float:
    return float(max(1 - missed / service.weights.sum(), 0.0))


def _edge(beyond: Vector) -> tuple[Vector, Vector]:
    """How much a node is missed that lies this share beyond the radius, and the slope of that."""
    terms = expit(beyond / (_EDGE / 2))
    return terms, terms * (1 - terms) / (_EDGE / 2)


def _pull(beyond: Vector) -> tuple[Vector, Vector]:
    """The same for a target: Huber's function of how far it is out, which then levels off."""
    out = np.maximum(beyond + _INSIDE, 0)
    rate = np.minimum(out / _INSIDE, 1)
    out = rate * (out - rate * _INSIDE / 2)
    return out / (out + _EDGE), rate * _EDGE / (out + _EDGE) ** 2


class _Scorer(MeanScorer):
    """For the weight of the nodes that lie beyond a chord."""

    def __init__(self, problem: Problem, chord: float) -> None:
        super().__init__(problem, 2.0)
        self._square = chord**2

    def state(self, chosen: kit.Indices) -> Any:
        return self._state(chosen, *all_nodes(self.problem), 2.0, self._square)

    def _means(self, squares: Matrix) -> Vector:
        return np.asarray((squares > self._square) @ self._sample[1])
