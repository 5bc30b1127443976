"""The fast form of the covering radius."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import row_norms
from pointsmith_plugins.criteria.covering import costs
from pointsmith_plugins.criteria.covering.replacements import NearestNorm
from pointsmith_plugins.criteria.scoring.nearest import NEAREST_TOLERANCE, Farthest, Nearest
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.peaks import mesh, weighted_mesh

#: Meshes of a region, as nodes for each point and the least in all. The fine one has a node in
#: nearly every gap between the points. A batch pays for every node with every candidate.
FINE_MESH = (100, 8192)
_MESH = (30, 1024)
# Past all of these, scores look only at the farthest nodes.
_SHARP = 16
_MANY_NODES = 2000
_MANY_POINTS = 16
# Constraints may close the candidates by the worst target, so greedy tries this many of the worst.
_TRIED_TARGETS = 16


class MinimaxScorer(NearestNorm):
    """Scores are a norm over the nodes of the distance to the nearest point."""

    _is_maximum = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._farthest = Farthest(problem, outward=False)

    def state(self, chosen: kit.Indices) -> Any:
        domain, importance = self.problem.targets.domain, self.problem.targets.importance
        nodes = domain.candidates(0) if domain.finite else mesh(self.problem, *FINE_MESH)
        weights = np.ones(len(nodes)) if importance is None else importance
        return self._state(chosen, nodes, weights, self.sharpness)

    @cached_property
    def _mesh(self) -> tuple[Points, Vector | None]:
        targets = self.problem.targets
        if not targets.domain.finite:
            return weighted_mesh(self.problem, *_MESH)
        if targets.importance is None:
            return targets.region, None
        return weighted_mesh(self.problem, 0, len(targets.region))

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self.problem, self._mesh[0])

    def _weighted(self, squares: kit.Array, importance: Vector | None) -> kit.Array:
        if importance is None:
            return squares
        return distances.squared_lengths(self.problem.domain.metric, squares) * importance**2

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """With targets, greedy takes the candidate nearest to the worst one that it can help."""
        problem = self.problem
        if not problem.targets.given:
            return self._farthest.gains(chosen)
        (nodes, importance), candidates, now = (
            self._mesh,
            problem.candidates,
            self._nearest.squares(chosen),
        )
        if len(self.points(chosen)):
            least = problem.memo("least", lambda: kit.nearest_squared(nodes, candidates))
            helped = now > least * (1 + NEAREST_TOLERANCE)
            needs = np.where(helped, self._weighted(now, importance), 0.0)
            worst = np.argsort(-needs, kind="stable")[:_TRIED_TARGETS]
            places, limits = nodes[worst], now[worst]
        else:
            places, limits = np.average(nodes, 0, importance)[None], np.array([np.inf])
        for place, limit in zip(places, limits, strict=True):
            problem.meter.spend(distances.scan_work(candidates))
            squares = kit.nearest_squared(candidates, place[None])
            if (squares[allowed] < limit).any():
                away = np.sqrt(squares)
                return np.asarray(2 * away.max() - away)  # the reverse order, and still positive
        return self._farthest.gains(chosen)

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        (nodes, importance), now = self._mesh, self._nearest.squares(chosen)
        count = len(self.problem.existing) + len(chosen)
        is_large = len(nodes) > _MANY_NODES and count > _MANY_POINTS
        if self.sharpness >= _SHARP and is_large and importance is None:
            # Beside the farthest quarter of the nodes, the rest add nothing to so sharp a norm.
            first_far = len(now) * 3 // 4
            far = now.argpartition(first_far)[first_far:]
            nodes, now = nodes[far], now[far]
        self.problem.meter.spend(costs.minimax_scores(len(options), nodes, len(self._mesh[0])))

        def work(part: Points) -> Vector:
            squares = cdist(part, nodes, "sqeuclidean")
            np.minimum(squares, now, out=squares)
            return row_norms(self._weighted(squares, importance), self.sharpness / 2)

        return kit.by_rows(work, self.problem.candidates[options], len(nodes))
