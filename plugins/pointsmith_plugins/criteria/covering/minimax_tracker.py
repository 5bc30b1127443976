"""Scores of candidates for the covering radius."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import Points, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import row_norms
from pointsmith_plugins.criteria.covering import costs
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.peaks import weighted_mesh

# The mesh of a region, as nodes for each point and the least in all.
_MESH = (30, 1024)
# The relative rounding error allowed in deciding that a point was a node's nearest.
_NEAREST_TOLERANCE = 1e-9
# Past all of these, scores look only at the farthest nodes.
_SHARP = 16
_MANY_NODES = 2000
_MANY_POINTS = 16
# Constraints may close the candidates by the worst target, so greedy tries this many of the worst.
_TRIED_TARGETS = 16


class MinimaxTracker(distances.FarthestTracker):
    """Keeps each node's squared distance to the nearest point, once scores are asked for.

    A candidate's score is a norm of what those distances would be with the candidate added.
    """

    outward = False
    _now: Vector | None = None

    @cached_property
    def _mesh(self) -> tuple[Points, Vector | None]:
        targets = self.problem.targets
        if not targets.domain.finite:
            return weighted_mesh(self.problem, *_MESH)
        if targets.importance is None:
            return targets.region, None
        return weighted_mesh(self.problem, 0, len(targets.region))

    @property
    def _nodes(self) -> Points:
        return self._mesh[0]

    def _current(self) -> Vector:
        if self._now is None:
            self.problem.meter.spend(len(self._nodes) * costs.query(self.points))
            self._now = kit.nearest_squared(self._nodes, self.points)
        return self._now

    def _weighted(self, squares: kit.Array, importance: Vector | None) -> kit.Array:
        if importance is None:
            return squares
        return distances.squared_lengths(self.problem.domain.metric, squares) * importance**2

    def gains(self, allowed: kit.Mask) -> Vector:
        """With targets, greedy takes the candidate nearest to the worst one that it can help."""
        problem = self.problem
        if not problem.targets.given:
            return super().gains(allowed)
        (nodes, importance), candidates, now = self._mesh, problem.candidates, self._current()
        if len(self.points):
            least = problem.memo("least", lambda: kit.nearest_squared(nodes, candidates))
            helped = now > least * (1 + _NEAREST_TOLERANCE)
            needs = np.where(helped, self._weighted(now, importance), 0.0)
            worst = np.argsort(-needs, kind="stable")[:_TRIED_TARGETS]
            places, limits = nodes[worst], now[worst]
        else:
            places, limits = np.average(nodes, 0, importance)[None], np.array([np.inf])
        for place, limit in zip(places, limits, strict=True):
            problem.meter.spend(costs.distances_to_one(candidates))
            squares = kit.nearest_squared(candidates, place[None])
            if (squares[allowed] < limit).any():
                away = np.sqrt(squares)
                return np.asarray(2 * away.max() - away)  # the reverse order, and still positive
        return super().gains(allowed)

    def _squares_to(self, index: int) -> Vector:
        self.problem.meter.spend(costs.distances_to_one(self._nodes))
        return kit.nearest_squared(self._nodes, self.problem.candidates[[index]])

    def add(self, index: int) -> None:
        super().add(index)
        if self._now is not None:
            np.minimum(self._now, self._squares_to(index), out=self._now)

    def remove(self, index: int) -> None:
        super().remove(index)
        if self._now is not None:
            orphans = self._squares_to(index) <= self._now * (1 + _NEAREST_TOLERANCE)
            self._now[orphans] = kit.nearest_squared(self._nodes[orphans], self.points)

    def scores(self, indices: kit.Indices) -> Vector:
        (nodes, importance), points, now = self._mesh, self.points, self._current()
        is_large = len(nodes) > _MANY_NODES and len(points) > _MANY_POINTS
        if self.sharpness >= _SHARP and is_large and importance is None:
            # Beside the farthest quarter of the nodes, the rest add nothing to so sharp a norm.
            first_far = len(now) * 3 // 4
            far = now.argpartition(first_far)[first_far:]
            nodes, now = nodes[far], now[far]
        self.problem.meter.spend(costs.minimax_scores(len(indices), nodes, len(self._nodes)))

        def work(part: Points) -> Vector:
            squares = cdist(part, nodes, "sqeuclidean")
            np.minimum(squares, now, out=squares)
            return row_norms(self._weighted(squares, importance), self.sharpness / 2)

        return kit.by_rows(work, self.problem.candidates[indices], len(nodes))
