"""How a working set measures from targets to candidates: in a straight line, or by a table.

Every distance is multiplied by its target's importance.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.covering import costs, reach
from pointsmith_plugins.criteria.covering.service import entries_of
from pointsmith_plugins.geometry.distances import between, to_existing
from pointsmith_plugins.geometry.near import near_pairs, pairs_per_place


def served(problem: Problem) -> Vector:
    """The distance from each target to the nearest existing point, or infinity."""
    return problem.memo("served", lambda: to_existing(problem, problem.targets.sites.points))


class Ruler(ABC):
    #: For each target, the distance that no design exceeds.
    served: Vector

    @staticmethod
    def of(problem: Problem) -> "Ruler":
        return _Straight(problem) if problem.distances is None else _Listed(problem)

    @abstractmethod
    def nearest(self, targets: kit.Indices, points: Points) -> Vector:
        """From each target to the nearest of the points."""

    @abstractmethod
    def between(self, targets: kit.Indices, candidates: kit.Indices) -> Matrix:
        """(targets, candidates)."""

    @abstractmethod
    def apart(self, targets: kit.Indices, other: int) -> Vector:
        """How far each target is from the place of another."""

    @abstractmethod
    def count(self, targets: kit.Indices, radius: float) -> float:
        """About how many `pairs` there are."""

    @abstractmethod
    def pairs(self, targets: kit.Indices, radius: float) -> tuple[kit.Indices, kit.Indices, Vector]:
        """Those within the radius: their rising positions in `targets`, candidates and lengths."""


class _Straight(Ruler):
    def __init__(self, problem: Problem) -> None:
        self._problem, self._sites = problem, problem.targets.sites.points
        self._importance = reach.importance(problem)
        self.served = self._importance * served(problem)
        self._tree = KDTree(problem.candidates, balanced_tree=False, compact_nodes=False)
        problem.meter.spend(costs.working_set(self._tree.n))

    def nearest(self, targets: kit.Indices, points: Points) -> Vector:
        self._problem.meter.spend(costs.radius_of_sites(len(targets), points))
        chords = np.sqrt(kit.nearest_squared(self._sites[targets], points))
        return np.asarray(self._importance[targets] * self._problem.domain.metric.length(chords))

    def between(self, targets: kit.Indices, candidates: kit.Indices) -> Matrix:
        return self._to(targets, self._problem.candidates[candidates])

    def apart(self, targets: kit.Indices, other: int) -> Vector:
        return self._to(targets, self._sites[[other]])[:, 0]

    def count(self, targets: kit.Indices, radius: float) -> float:
        chords = self._chords(targets, radius)
        return len(targets) * pairs_per_place(self._tree, self._sites[targets], chords)

    def pairs(self, targets: kit.Indices, radius: float) -> tuple[kit.Indices, kit.Indices, Vector]:
        pairs = near_pairs(self._tree, self._sites[targets], self._chords(targets, radius))
        lengths = self._problem.domain.metric.length(pairs.chords)
        return pairs.places, pairs.sites, self._importance[targets][pairs.places] * lengths

    def _to(self, targets: kit.Indices, points: Points) -> Matrix:
        plain = between(self._problem, points, self._sites[targets])
        return np.asarray((self._importance[targets] * plain).T)

    def _chords(self, targets: kit.Indices, radius: float) -> Vector:
        reaches, which = np.unique(radius / self._importance[targets], return_inverse=True)
        return np.array([self._problem.domain.metric.chord(own) for own in reaches])[which]


class _Listed(Ruler):
    """A target out of reach is at a finite distance, beyond all others."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._costs = problem, reach.radii(problem)
        self.served = np.minimum(self._costs.ceilings, reach.beyond(problem))

    def nearest(self, targets: kit.Indices, points: Points) -> Vector:
        return np.asarray((self._costs.weights * reach.nearest(self._problem, points))[targets])

    def between(self, targets: kit.Indices, candidates: kit.Indices) -> Matrix:
        return self._costs.block(targets, candidates).T

    def apart(self, targets: kit.Indices, other: int) -> Vector:
        """Its nearest candidate stands for its place."""
        return self.between(targets, self._costs.nearest[[other]])[:, 0]

    def count(self, targets: kit.Indices, radius: float) -> float:
        probes = targets[kit.sample_rows(len(targets), 64)]
        return len(targets) * len(self.pairs(probes, radius)[0]) / max(len(probes), 1)

    def pairs(self, targets: kit.Indices, radius: float) -> tuple[kit.Indices, kit.Indices, Vector]:
        rows = self._costs.by_target
        entries, owners = entries_of(rows.indptr, targets)
        is_near = rows.data[entries] <= radius
        return owners[is_near], rows.indices[entries[is_near]], rows.data[entries[is_near]]
