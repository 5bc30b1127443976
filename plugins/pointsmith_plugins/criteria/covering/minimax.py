"""The covering radius."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pointsmith import Criterion, Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.covering import costs
from pointsmith_plugins.criteria.covering.evaluator import CoveringEvaluator
from pointsmith_plugins.criteria.evaluator import Evaluator
from pointsmith_plugins.criteria.smooth import (
    TINY,
    gathered,
    row_norms,
    soft_largest,
    sparse_jacobian,
)
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.packing import least_radius
from pointsmith_plugins.geometry.peaks import mesh, peaks, with_corners
from pointsmith_plugins.geometry.voronoi import Vertices, Voronoi, has_vertices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ESTIMATE = "the covering radius is a searched estimate, and the true one may be larger"


class _MeshSize(NamedTuple):
    nodes_per_point: int
    least_nodes: int


class _PeakSearch(NamedTuple):
    most_peaks: int
    rounds: int


# The fine mesh has a node in nearly every gap between the points. The others only guide a search.
_FINE_MESH = _MeshSize(nodes_per_point=100, least_nodes=8192)
_LOSS_MESH = _MeshSize(nodes_per_point=30, least_nodes=600)
_TRACKER_MESH = _MeshSize(nodes_per_point=30, least_nodes=1024)
# A value needs the highest peak accurately. A refined mesh needs many peaks, roughly.
_PEAKS_FOR_VALUE = _PeakSearch(most_peaks=128, rounds=25)
_PEAKS_FOR_MESH = _PeakSearch(most_peaks=256, rounds=10)

# The sharper the norm, the more it depends on the few farthest places. From these sharpnesses
# on, it needs the fine mesh, the exact vertices, and every site of a finite domain.
_SHARP = 16
_SHARPNESS_FOR_VERTICES = 32
_SHARPNESS_FOR_ALL_SITES = 64
# The annealer lowers this norm of the distances, in which only the farthest nodes count.
_ANNEALED_P = 32.0
# Vertices above this share of the radius may become the farthest in one step, so they are pieces.
_PIECE_SHARE = 0.7
# Up to this many candidates, compiling the set cover would take longer than exchange needs.
_MOST_CANDIDATES_FOR_EXCHANGE = 50
# A tree finds nearest points faster than a matrix product does, if there are more than this.
_MOST_POINTS_FOR_PRODUCT = 200
# The relative rounding error allowed in deciding that a point was a node's nearest.
_NEAREST_TOLERANCE = 1e-9
# Past both of these sizes, sharp scores look only at the farthest nodes.
_MANY_NODES = 2000
_MANY_POINTS = 16


@dataclass(frozen=True)
class Minimax(Criterion):
    """The largest distance from the domain to the nearest point. Greedy is farthest-point sampling.

    It is exact on finite sets and on domains with an outline in up to three dimensions.
    """

    monotone = True
    covers = True
    concurrent = True
    counts_work = True

    def value(self, problem: Problem, points: Points) -> float:
        domain = problem.domain
        if domain.finite:
            chord = _radius_of_sites(problem, points)
        elif has_vertices(domain):
            chord = _vertices(problem, points).radii.max()
            outline = domain.outline()
            if outline is None or not outline.exact:
                problem.note(_ESTIMATE)
        else:
            nodes = with_corners(problem, mesh(problem, *_FINE_MESH))
            _, heights = _peaks(problem, points, nodes, _PEAKS_FOR_VALUE)
            chord = heights.max()
            problem.note(_ESTIMATE)
        return float(domain.metric.length(np.array(chord)))

    def sweeps(self, problem: Problem, taken: Callable[[], Points]) -> Iterator[kit.Sweep]:
        return distances.farthest_points(problem, taken, outward=False, scored=True)

    def tracker(self, problem: Problem) -> Tracker:
        return _Tracker(problem)

    def evaluator(self, problem: Problem) -> Evaluator:
        domain = problem.domain
        nodes = domain.candidates(0) if domain.finite else mesh(problem, *_FINE_MESH)
        return CoveringEvaluator(problem, nodes, np.ones(len(nodes)), _ANNEALED_P, is_maximum=True)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        """log(Σ r^q)/q for q = `sharpness`, where r is the distance to the nearest point.

        The sum runs over the Voronoi vertices or over the nodes of a mesh.
        """
        exact = has_vertices(problem.domain)
        if exact and sharpness >= _SHARPNESS_FOR_VERTICES:
            return _vertex_loss(problem, sharpness)
        coarse = mesh(problem, *_LOSS_MESH)
        if exact or sharpness < _SHARP:
            return _mesh_loss(problem, sharpness, coarse, refine=False)
        finite = problem.domain.finite
        if finite and sharpness >= _SHARPNESS_FOR_ALL_SITES:
            return _mesh_loss(problem, sharpness, problem.region, refine=False)
        return _mesh_loss(problem, sharpness, mesh(problem, *_FINE_MESH), refine=not finite)

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, "csr_array"] | None:
        if not has_vertices(problem.domain):
            return None
        found = _vertices(problem, points)
        top = found.radii > _PIECE_SHARE * found.radii.max()
        return found.radii[top], sparse_jacobian(len(points), found.owners[top], found.slopes[top])

    def search(
        self, problem: Problem, start: kit.Indices, work: float, seed: int
    ) -> Iterator[kit.Indices]:
        if not problem.domain.finite or len(start) <= 1:
            return
        if len(problem.region) < problem.domain_blocks.size:  # it would cover a sample only
            return
        if problem.blocks.size > _MOST_CANDIDATES_FOR_EXCHANGE:
            from pointsmith_plugins.criteria.covering.set_cover import shrinking_covers

            yield from shrinking_covers(problem, start, work, seed)

    def bound(self, problem: Problem, count: int) -> float:
        return float(problem.domain.metric.length(np.array(least_radius(problem, count))))

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)


def _radius_of_sites(problem: Problem, points: Points) -> float:
    """The longest chord from a site of a finite domain to its nearest point."""
    blocks = problem.domain_blocks
    problem.meter.spend(costs.radius_of_sites(blocks.size, points))
    squares = blocks.map(lambda block: kit.nearest_squared(block.points, points).max())
    return float(max(squares) ** 0.5)


def _vertices(problem: Problem, points: Points) -> Vertices:
    voronoi = problem.memo("voronoi", lambda: Voronoi(problem.domain))
    problem.meter.spend(costs.vertices(points, voronoi.outline))
    return voronoi.vertices(points)


def _peaks(
    problem: Problem, points: Points, nodes: Points, search: _PeakSearch
) -> tuple[Points, Vector]:
    """Local maxima of the distance to the nearest point, and their heights."""

    def field(x: Points) -> Vector:
        return np.sqrt(kit.nearest_squared(x, points))

    return peaks(problem, field, nodes, search.most_peaks, search.rounds, costs.query(points))


def _vertex_loss(problem: Problem, sharpness: float) -> kit.Loss:
    """The smooth loss over the Voronoi vertices, which move with the points."""

    def loss(points: Points) -> tuple[float, Matrix]:
        found = _vertices(problem, points)
        value, shares = soft_largest(np.log(found.radii), sharpness)
        slopes = found.slopes * (shares / found.radii)[:, None, None]
        slopes = slopes.reshape(-1, points.shape[1])
        return value, gathered(len(points), found.owners.ravel(), slopes)

    return loss


def _mesh_loss(problem: Problem, sharpness: float, nodes: Points, refine: bool) -> kit.Loss:
    """The smooth loss over fixed nodes. With `refine`, the first call adds its peaks to them."""

    def loss(points: Points) -> tuple[float, Matrix]:
        nonlocal nodes, refine
        if refine:
            tops, _ = _peaks(problem, points, nodes, _PEAKS_FOR_MESH)
            nodes = np.vstack([nodes, tops])
            refine = False
        problem.meter.spend(costs.mesh_loss(nodes, points))
        owners = _nearest(nodes, points)
        rays = points[owners] - nodes
        squares = np.maximum(np.einsum("ij,ij->i", rays, rays), TINY)
        value, shares = soft_largest(np.log(squares) / 2, sharpness)
        return value, gathered(len(points), owners, rays * (shares / squares)[:, None])

    return loss


def _nearest(nodes: Points, points: Points) -> kit.Indices:
    """For each node x, the nearest point p: the one with the least |p|² − 2x·p."""
    if len(points) > _MOST_POINTS_FOR_PRODUCT and points.shape[1] <= costs.MOST_TREE_DIM:
        _, nearest = KDTree(points).query(nodes)
        return np.asarray(nearest)
    origin = nodes[0]  # subtracting it keeps the digits of large coordinates
    shifted = points - origin
    doubled = -2 * shifted.T
    squares = np.square(shifted).sum(1)

    def work(part: slice) -> kit.Indices:
        products = (nodes[part] - origin) @ doubled
        products += squares
        return np.asarray(products.argmin(1))

    return np.concatenate(kit.in_chunks(work, len(nodes), len(points)))


class _Tracker(distances.FarthestTracker):
    """Keeps each node's squared distance to the nearest point, once scores are asked for.

    A candidate's score is a norm of what those distances would be with the candidate added.
    """

    outward = False
    _now: Vector | None = None

    @property
    def _nodes(self) -> Points:
        if self.problem.domain.finite:
            return self.problem.region
        return mesh(self.problem, *_TRACKER_MESH)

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
        nodes, points = self._nodes, self.points
        if self._now is None:
            self.problem.meter.spend(len(nodes) * costs.query(points))
            self._now = kit.nearest_squared(nodes, points)
        now = self._now
        if self.sharpness >= _SHARP and len(nodes) > _MANY_NODES and len(points) > _MANY_POINTS:
            # Beside the farthest quarter of the nodes, the rest add nothing to so sharp a norm.
            first_far = len(now) * 3 // 4
            far = now.argpartition(first_far)[first_far:]
            nodes, now = nodes[far], now[far]
        self.problem.meter.spend(costs.minimax_scores(len(indices), nodes, len(self._now)))

        def work(part: Points) -> Vector:
            squares = cdist(part, nodes, "sqeuclidean")
            np.minimum(squares, now, out=squares)
            return row_norms(squares, self.sharpness / 2)

        return kit.by_rows(work, self.problem.candidates[indices], len(nodes))
