"""The covering radius."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pointsmith import Criterion, Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.smooth import gathered, row_norms, soft_largest, sparse_jacobian
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.packing import least_radius
from pointsmith_plugins.geometry.peaks import mesh, peaks
from pointsmith_plugins.geometry.voronoi import Vertices, has_vertices, vertices

_ESTIMATE = "the covering radius is a searched estimate, and the true one may be larger"


@dataclass(frozen=True)
class Minimax(Criterion):
    """The largest distance from the domain to the nearest point. Greedy is farthest-point sampling.

    It is exact on finite sets and on domains with an outline in up to three dimensions.
    """

    monotone, covers = True, True

    def value(self, problem: Problem, points: Points) -> float:
        domain = problem.domain
        if domain.finite:
            blocks = problem.domain_blocks
            problem.meter.spend(30 + blocks.size * _query_cost(points))
            chord = max(blocks.map(lambda b: kit.nearest_squared(b.points, points).max())) ** 0.5
        elif has_vertices(domain):
            chord = self._vertices(problem, points).radii.max()
        else:
            chord = self._peaks(problem, points, mesh(problem, 100, 8192), 128, 25)[1].max()
        outline = domain.outline() if has_vertices(domain) else None
        if not (domain.finite or (outline and outline.exact)):
            problem.note(_ESTIMATE)
        return float(domain.metric.length(chord))

    def _vertices(self, problem: Problem, points: Points) -> Vertices:
        outline = problem.domain.outline()
        edges = 0 if outline is None or outline.edges is None else len(outline.edges)
        problem.meter.spend(900 + len(points) * (6 * points.shape[1] ** 2 + edges / 8) + 4 * edges)
        return vertices(problem.domain, points)

    def _peaks(
        self, problem: Problem, points: Points, nodes: Points, most: int, rounds: int
    ) -> tuple[Points, Vector]:
        def field(x: Points) -> Vector:
            return np.sqrt(kit.nearest_squared(x, points))

        return peaks(problem, field, nodes, most, rounds, _query_cost(points))

    def sweeps(self, problem: Problem, taken: Callable[[], Points]) -> Iterator[kit.Sweep]:
        return distances.farthest_points(problem, taken, outward=False, scored=True)

    def tracker(self, problem: Problem) -> Tracker:
        return _Tracker(problem)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        def by_vertices(points: Points) -> tuple[float, Matrix]:
            found = self._vertices(problem, points)
            value, shares = soft_largest(np.log(found.radii), sharpness)
            slopes = (found.slopes * (shares / found.radii)[:, None, None]).reshape(
                -1, points.shape[1]
            )
            return value, gathered(len(points), found.owners.ravel(), slopes)

        exact = has_vertices(problem.domain)
        if exact and sharpness >= 32:
            return by_vertices
        coarse = mesh(problem, 30, 600)
        if not exact and sharpness >= 16:
            whole = problem.domain.finite and sharpness >= 64
            coarse = problem.region if whole else mesh(problem, 100, 8192)
        nodes: list[Points] = []

        def by_mesh(points: Points) -> tuple[float, Matrix]:
            if not nodes:  # the mesh is refined where the maxima lie at the start
                refine = sharpness >= 16 and not (exact or problem.domain.finite)
                nodes.append(
                    np.vstack([coarse, self._peaks(problem, points, coarse, 256, 10)[0]])
                    if refine
                    else coarse
                )
            problem.meter.spend(80 + len(nodes[0]) * (0.06 + _query_cost(points)))
            owners = _nearest(nodes[0], points)
            rays = points[owners] - nodes[0]
            squares = np.maximum(np.einsum("ij,ij->i", rays, rays), 1e-300)
            value, shares = soft_largest(np.log(squares) / 2, sharpness)
            return value, gathered(len(points), owners, rays * (shares / squares)[:, None])

        return by_mesh

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, Any] | None:
        if not has_vertices(problem.domain):
            return None
        found = self._vertices(problem, points)
        top = found.radii > 0.7 * found.radii.max()
        return found.radii[top], sparse_jacobian(len(points), found.owners[top], found.slopes[top])

    def search(
        self, problem: Problem, start: kit.Indices, work: float, seed: int
    ) -> Iterator[kit.Indices]:
        # Compiling would take longer than exchange needs for a small set.
        if problem.domain.finite and len(start) > 1 and problem.blocks.size > 50:
            from pointsmith_plugins.criteria.covering.set_cover import shrinking_covers

            yield from shrinking_covers(problem, start, work, seed)

    def bound(self, problem: Problem, count: int) -> float:
        return float(problem.domain.metric.length(np.array(least_radius(problem, count))))

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)


def _query_cost(points: Points) -> float:
    """The work of finding the nearest of these points."""
    direct = points.size / 2500 + len(points) / 1000
    return direct if points.shape[1] > 6 else min(direct, 0.3 * points.shape[1])


def _nearest(nodes: Points, points: Points) -> kit.Indices:
    if len(points) > 200 and points.shape[1] <= 6:
        return np.asarray(KDTree(points).query(nodes)[1])
    origin = points[0]
    shifted = points - origin
    doubled, squares = -2 * shifted.T, np.square(shifted).sum(1)

    def work(part: slice) -> kit.Indices:
        products = (nodes[part] - origin) @ doubled
        products += squares
        return np.asarray(products.argmin(1))

    return np.concatenate(kit.in_chunks(work, len(nodes), len(points)))


class _Tracker(distances.FarthestTracker):
    """Keeps each node's squared distance to the nearest point, once scores are asked for."""

    outward = False
    _now: Vector | None = None

    @property
    def _nodes(self) -> Points:
        return self.problem.region if self.problem.domain.finite else mesh(self.problem, 30, 1024)

    def _squares_to(self, index: int) -> Vector:
        self.problem.meter.spend(20 + len(self._nodes) / 100)
        return kit.nearest_squared(self._nodes, self.problem.candidates[[index]])

    def add(self, index: int) -> None:
        super().add(index)
        if self._now is not None:
            np.minimum(self._now, self._squares_to(index), out=self._now)

    def remove(self, index: int) -> None:
        super().remove(index)
        if self._now is not None:
            orphans = self._squares_to(index) <= self._now * (1 + 1e-9)
            self._now[orphans] = kit.nearest_squared(self._nodes[orphans], self.points)

    def scores(self, indices: kit.Indices) -> Vector:
        nodes, points = self._nodes, self.points
        if self._now is None:
            self.problem.meter.spend(len(nodes) * _query_cost(points))
            self._now = kit.nearest_squared(nodes, points)
        now = self._now
        if self.sharpness >= 16 and len(nodes) > 2000 and len(points) > 16:
            # Beside the farthest quarter of the nodes, the rest add nothing to so sharp a norm.
            far = now.argpartition(len(now) * 3 // 4)[len(now) * 3 // 4 :]
            nodes, now = nodes[far], now[far]
        each = len(nodes) * (0.005 + nodes.shape[1] / 2000)
        self.problem.meter.spend(150 + len(self._now) / 50 + len(indices) * each)

        def work(part: Points) -> Vector:
            squares = cdist(part, nodes, "sqeuclidean")
            return row_norms(np.minimum(squares, now, out=squares), self.sharpness / 2)

        return kit.by_rows(work, self.problem.candidates[indices], len(nodes))
