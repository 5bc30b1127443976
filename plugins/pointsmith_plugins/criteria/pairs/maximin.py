"""The smallest distance."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from pointsmith import Criterion, Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.smooth import gathered, row_norms, soft_largest, sparse_jacobian
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.packing import most_distance


@dataclass(frozen=True)
class Maximin(Criterion):
    """The smallest distance between two points. Greedy is farthest-point sampling."""

    maximize = True

    def check(self, problem: Problem, count: int) -> None:
        distances.need_at_least(2, count, "The smallest distance")

    def value(self, problem: Problem, points: Points) -> float:
        problem.meter.spend(60 + 2 * len(points))
        return float(problem.domain.metric.length(KDTree(points).query(points, [2])[0].min()))

    def sweeps(self, problem: Problem, taken: Callable[[], Points]) -> Iterator[kit.Sweep]:
        return distances.farthest_points(problem, taken, outward=True, scored=False)

    def tracker(self, problem: Problem) -> Tracker:
        return _Tracker(problem)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        # Pairs beyond this ratio to the closest add less than 1e-7 each.
        reach = math.exp(16 / sharpness)

        def loss(points: Points) -> tuple[float, Matrix]:
            both, rays, lengths = _close_pairs(problem, points, reach)
            value, shares = soft_largest(-np.log(lengths), sharpness)
            pulls = rays * (shares / lengths)[:, None]
            return value, gathered(len(points), both.T.ravel(), np.vstack([-pulls, pulls]))

        return loss

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, Any]:
        both, rays, lengths = _close_pairs(problem, points, 1.4)
        return -lengths, sparse_jacobian(len(points), both, np.stack([-rays, rays], axis=1))

    def bound(self, problem: Problem, count: int) -> float | None:
        chord = most_distance(problem, count)
        return None if chord == math.inf else float(problem.domain.metric.length(np.array(chord)))

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)


@lru_cache(maxsize=4)
def _all_pairs(count: int) -> kit.Indices:
    return np.column_stack(np.triu_indices(count, 1))


def _close_pairs(
    problem: Problem, points: Points, reach: float
) -> tuple[kit.Indices, Matrix, Vector]:
    """Pairs with a new point within `reach` times the closest, their directions and lengths."""
    fixed = len(problem.existing)
    if len(points) <= 300:
        both, lengths = _all_pairs(len(points)), pdist(points)
        if fixed:
            lengths[both[:, 1] < fixed] = np.inf
        both = both[lengths <= reach * lengths.min()]
    else:
        tree = KDTree(points)
        nearest = tree.query(points[fixed:], [2])[0]
        limit = max(min(reach * nearest.min(), 3 * np.median(nearest)), 1.0001 * nearest.min())
        both = tree.query_pairs(limit, output_type="ndarray")
        both = both[both[:, 1] >= fixed]
    problem.meter.spend(
        60 + min(len(points) ** 2 / 200, 4 * len(points)) + both.size * points.shape[1] / 40
    )
    rays = points[both[:, 0]] - points[both[:, 1]]
    lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", rays, rays)), 1e-14 * problem.domain.extent)
    return both, rays / lengths[:, None], lengths


class _Tracker(distances.FarthestTracker):
    def scores(self, indices: kit.Indices) -> Vector:
        points, floor = self.points, (1e-14 * self.problem.domain.extent) ** 2
        self.problem.meter.spend(50 + len(indices) * (0.05 + points.size / 300))
        if not len(points):
            return np.zeros(len(indices))

        def work(part: Points) -> Vector:
            return row_norms(1 / (cdist(part, points, "sqeuclidean") + floor), self.sharpness / 2)

        return kit.by_rows(work, self.problem.candidates[indices], len(points))
