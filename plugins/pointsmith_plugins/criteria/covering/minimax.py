"""The covering radius."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pointsmith import Criterion, Matrix, Points, Problem, Scorer, Selection, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import (
    TINY,
    gathered,
    soft_largest,
    sparse_jacobian,
)
from pointsmith_plugins.criteria.covering import costs, every_set, median_search, reach
from pointsmith_plugins.criteria.covering.cover_bound import as_bound, counting_bound, cover_bound
from pointsmith_plugins.criteria.covering.minimax_proof import Covering, table_proof
from pointsmith_plugins.criteria.covering.minimax_scorer import FINE_MESH, MinimaxScorer
from pointsmith_plugins.criteria.covering.rulers import served
from pointsmith_plugins.criteria.covering.service_scorer import LargestScorer
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.criteria.proofs.thresholds import narrowing
from pointsmith_plugins.geometry import distances
from pointsmith_plugins.geometry.distances import nearest_points
from pointsmith_plugins.geometry.packing import least_radius
from pointsmith_plugins.geometry.peaks import mesh, peaks, weighted_mesh, with_corners
from pointsmith_plugins.geometry.voronoi import Vertices, Voronoi, has_vertices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ESTIMATE = "the covering radius is a searched estimate, and the true one may be larger"


class _PeakSearch(NamedTuple):
    most_peaks: int
    rounds: int


# A mesh that only guides a search, as nodes for each point and the least in all.
_LOSS_MESH = (30, 600)
# A value needs the highest peak accurately. A refined mesh needs many peaks, roughly.
_PEAKS_FOR_VALUE = _PeakSearch(most_peaks=128, rounds=25)
_PEAKS_FOR_MESH = _PeakSearch(most_peaks=256, rounds=10)

# The sharper the norm, the more it depends on the few farthest places. From these sharpnesses
# on, it needs the fine mesh, the exact vertices, and every site of a finite domain.
_SHARP = 16
_SHARPNESS_FOR_VERTICES = 32
_SHARPNESS_FOR_ALL_SITES = 64
# Vertices above this share of the radius may become the farthest in one step, so they are pieces.
_PIECE_SHARE = 0.7
# Up to this many candidates, compiling the set cover would take longer than exchange needs.
_MOST_CANDIDATES_FOR_EXCHANGE = 50
# Up to this many targets, a search sees them all, and their distances are worth the memory.
_MOST_KEPT_DISTANCES = 400_000


@dataclass(frozen=True)
class Minimax(Criterion):
    """The largest distance from a target to the nearest point, times the target's importance.

    It is exact on finite sets and on regions with an outline in up to three dimensions. Greedy is
    farthest-point sampling.
    """

    meaning = "the longest way from any place to its nearest point"
    monotone = True
    covers = True
    takes_targets = True
    takes_distances = True
    concurrent = True
    counts_work = True

    def value(self, problem: Problem, points: Points) -> float:
        domain = problem.targets.domain
        if problem.distances is not None:
            return float((reach.importance(problem) * reach.nearest(problem, points)).max())
        if problem.targets.importance is not None:
            return _weighted_radius(problem, points, problem.targets.importance)
        if domain.finite and _is_infill(problem, points):
            return _radius_beside_existing(problem, points[len(problem.existing) :])
        if domain.finite:
            chord = _radius_of_sites(problem, points)
        elif has_vertices(domain):
            chord = _vertices(problem, points).radii.max()
            outline = domain.outline()
            if outline is None or not outline.exact:
                problem.note(_ESTIMATE)
        else:
            nodes = with_corners(problem, mesh(problem, *FINE_MESH))
            _, heights = _peaks(problem, points, nodes, _PEAKS_FOR_VALUE)
            chord = heights.max()
            problem.note(_ESTIMATE)
        return float(problem.domain.metric.length(np.array(chord)))

    def check_value(self, problem: Problem, points: Points) -> None:
        if problem.distances is not None:
            reach.note_reached(problem, points, self)

    def sweeps(self, problem: Problem, taken: Callable[[], Points]) -> Iterator[kit.Sweep]:
        return distances.farthest_points(problem, taken, outward=False, scored=True)

    def move_scorer(self, problem: Problem) -> Scorer:
        return MinimaxScorer(problem) if problem.distances is None else LargestScorer(problem)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        """log(Σ r^q)/q for q = `sharpness`, where r is the distance to the nearest point.

        The sum runs over the Voronoi vertices or over the nodes of a mesh.
        """
        if problem.targets.importance is not None:
            size = _LOSS_MESH if sharpness < _SHARP else (0, len(problem.targets.region))
            nodes, importance = weighted_mesh(problem, *size)
            return _mesh_loss(problem, sharpness, nodes, refine=False, importance=importance)
        exact = has_vertices(problem.targets.domain)
        if exact and sharpness >= _SHARPNESS_FOR_VERTICES:
            return _vertex_loss(problem, sharpness)
        coarse = mesh(problem, *_LOSS_MESH)
        if exact or sharpness < _SHARP:
            return _mesh_loss(problem, sharpness, coarse, refine=False)
        finite = problem.targets.domain.finite
        if finite and sharpness >= _SHARPNESS_FOR_ALL_SITES:
            return _mesh_loss(problem, sharpness, problem.targets.region, refine=False)
        return _mesh_loss(problem, sharpness, mesh(problem, *FINE_MESH), refine=not finite)

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, "csr_array"] | None:
        if not has_vertices(problem.targets.domain):
            return None
        found = _vertices(problem, points)
        top = found.radii > _PIECE_SHARE * found.radii.max()
        return found.radii[top], sparse_jacobian(len(points), found.owners[top], found.slopes[top])

    def search(
        self, problem: Problem, start: kit.Indices, work: float, seed: int
    ) -> Iterator[kit.Indices]:
        # Among the candidates of a region, or for another criterion, it would prove nothing.
        is_whole = problem.domain.finite and problem.criterion is self
        is_whole &= len(start) == problem.n or problem.constraints.allow_fewer
        if problem.distances is not None:
            tried = every_set.best_set(problem, reach.radii(problem), len(start), _largest)
            if tried is not None and tried[1] < np.inf:
                yield tried[0]
                if is_whole:
                    problem.record.bound = kit.Bound(tried[1], every_set.ARGUMENT)
                return
        elif not problem.targets.domain.finite or len(start) <= 1:
            return
        if problem.blocks.size <= _MOST_CANDIDATES_FOR_EXCHANGE and problem.distances is None:
            return
        from pointsmith_plugins.criteria.covering.set_cover import ShrinkingCovers

        covers = ShrinkingCovers.resumed(problem, start)
        yield from covers.run(work, seed)
        if (
            problem.distances is not None
            and np.isinf(reach.lengths(problem).first(covers.best)).any()
        ):
            yield from median_search.improved(problem, reach.reaching(problem), start, work, None)
            return
        if is_whole and covers.least > (problem.record.bound or 0.0):
            problem.record.bound = as_bound(covers.least, covers.loss, covers.argument)

    def unpinned(self, problem: Problem) -> Problem | None:
        """Without the targets that are nearer to an existing point than to any open place."""
        targets = problem.targets
        if problem.distances is not None:
            return _unpinned_table(problem) if type(self) is Minimax else None
        if not (targets.domain.finite and len(problem.existing)):
            return None
        if problem.remote or targets.sites.remote or type(self) is not Minimax:
            return None
        places = targets.sites.points
        if not targets.given and len(places) <= problem.blocks.size + len(problem.existing):
            return None  # nothing is excluded, so each target is a candidate or has a point
        if problem.domain.finite:
            squares = kit.nearest_squared(places, problem.candidates)
        else:
            squares = np.square(problem.project(places) - places).sum(1)
        is_helped = squares < kit.nearest_squared(places, problem.existing)
        # A target at an existing point pins nothing.
        if not is_helped.any() or not served(problem)[~is_helped].any():
            return None
        return reach.restricted(problem, is_helped, self)

    def bound(self, problem: Problem, count: int) -> float | None:
        """With targets, no design is nearer to them than all the sites of a domain together are."""
        targets, radius = problem.targets, certificates.reached(self, problem)
        if problem.distances is not None:
            return self._table_bound(problem, count, radius)
        chord = least_radius(problem, count, radius)
        length = float(problem.domain.metric.length(np.array(chord)))
        if targets.importance is not None:
            length *= float(targets.importance.min())
        limit = kit.Bound(length, chord.argument)
        if not targets.domain.finite or not problem.domain.finite:
            return limit
        if targets.given:
            with_all = self.value(problem, problem.with_existing(problem.candidates))
            limit = max(limit, kit.Bound(with_all, "the value with every site chosen"))
        return self._raised(problem, count, limit, radius)

    def _table_bound(self, problem: Problem, count: int, radius: float | None) -> float | None:
        if radius == np.inf:
            return None
        limit = kit.Bound(reach.radii(problem).floors.max(), "the value with every site chosen")
        highest = reach.beyond(problem) / 2 if radius is None else radius
        limit = counting_bound(reach.radii(problem), count, limit, highest)
        return self._raised(problem, count, limit, radius)

    def _raised(
        self, problem: Problem, count: int, limit: kit.Bound, radius: float | None
    ) -> kit.Bound:
        """The best of a limit, the search's, and the set cover's."""
        proved = problem.record.bound
        if isinstance(proved, kit.Bound) and problem.criterion is self and count == problem.n:
            limit = max(limit, proved)
        if radius is not None and limit < radius and certificates.is_worthwhile(problem):
            return cover_bound(problem, count, limit, radius)
        return limit

    def optimality_proof(self, problem: Problem, best: Selection) -> Iterator[kit.ProofStep] | None:
        if not problem.targets.domain.finite or problem.constraints.latin:
            return None
        if problem.distances is not None:
            return table_proof(problem, best)
        return narrowing(Covering(problem, best), best)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        return None if problem.distances else distances.nearest_field(problem, points, at)


class _Penalised(Minimax):
    """On a table, with a finite value for every design."""

    def value(self, problem: Problem, points: Points) -> float:
        radii = reach.importance(problem) * reach.nearest(problem, points)
        is_lost = np.isinf(radii)
        if not is_lost.any():
            return float(radii.max())
        penalties = reach.penalties(reach.shares(problem), reach.beyond(problem))
        return float(radii.max(where=~is_lost, initial=0.0) + penalties[is_lost].sum())


def _largest(radii: Matrix) -> Vector:
    return np.asarray(radii.max(1))


def _unpinned_table(problem: Problem) -> Problem | None:
    """With a penalty for each target out of reach, and without those that no candidate helps."""
    costs = reach.radii(problem)
    is_pinned = costs.ceilings[~costs.is_helped].any()
    if not costs.is_helped.any() or not (is_pinned or reach.may_miss(problem)):
        return None
    return reach.restricted(problem, costs.is_helped, _Penalised())


def _weighted_radius(problem: Problem, points: Points, importance: Vector) -> float:
    """The largest importance times distance."""
    sites = problem.targets.sites.points
    problem.meter.spend(costs.radius_of_sites(len(sites), points))
    lengths = problem.domain.metric.length(np.sqrt(kit.nearest_squared(sites, points)))
    return float((lengths * importance).max())


def _is_infill(problem: Problem, points: Points) -> bool:
    """Whether most points are the existing ones, and their distances to the targets can be kept."""
    sites, fixed = problem.targets.sites, len(problem.existing)
    if sites.remote or sites.blocks.size > _MOST_KEPT_DISTANCES:
        return False
    return 2 * fixed > len(points) and np.array_equal(points[:fixed], problem.existing)


def _radius_beside_existing(problem: Problem, new: Points) -> float:
    sites = problem.targets.sites.points
    problem.meter.spend(costs.radius_of_sites(len(sites), new))
    chords = np.sqrt(kit.nearest_squared(sites, new))
    lengths = problem.domain.metric.length(chords) if len(new) else chords
    return float(np.minimum(lengths, served(problem)).max())


def _radius_of_sites(problem: Problem, points: Points) -> float:
    """The longest chord from one of finitely many targets to its nearest point."""
    blocks = problem.targets.sites.blocks
    problem.meter.spend(costs.radius_of_sites(blocks.size, points))
    squares = blocks.map(lambda block: kit.nearest_squared(block.points, points).max())
    return float(max(squares) ** 0.5)


def _vertices(problem: Problem, points: Points) -> Vertices:
    voronoi = problem.memo("voronoi", lambda: Voronoi(problem.targets.domain))
    problem.meter.spend(costs.vertices(points, voronoi.outline))
    return voronoi.vertices(points)


def _peaks(
    problem: Problem, points: Points, nodes: Points, search: _PeakSearch
) -> tuple[Points, Vector]:
    """Local maxima of the distance to the nearest point, and their heights."""

    def field(x: Points) -> Vector:
        return np.sqrt(kit.nearest_squared(x, points))

    return peaks(
        problem, field, nodes, search.most_peaks, search.rounds, distances.query_work(points)
    )


def _vertex_loss(problem: Problem, sharpness: float) -> kit.Loss:
    """The smooth loss over the Voronoi vertices, which move with the points."""

    def loss(points: Points) -> tuple[float, Matrix]:
        found = _vertices(problem, points)
        value, shares = soft_largest(np.log(found.radii), sharpness)
        slopes = found.slopes * (shares / found.radii)[:, None, None]
        slopes = slopes.reshape(-1, points.shape[1])
        return value, gathered(len(points), found.owners.ravel(), slopes)

    return loss


def _mesh_loss(
    problem: Problem,
    sharpness: float,
    nodes: Points,
    refine: bool,
    importance: Vector | None = None,
) -> kit.Loss:
    """The smooth loss over fixed nodes. With `refine`, the first call adds its peaks to them."""

    def loss(points: Points) -> tuple[float, Matrix]:
        nonlocal nodes, refine
        if refine:
            tops, _ = _peaks(problem, points, nodes, _PEAKS_FOR_MESH)
            nodes = np.vstack([nodes, tops])
            refine = False
        problem.meter.spend(costs.mesh_loss(nodes, points))
        owners = nearest_points(nodes, points)
        rays = points[owners] - nodes
        squares = np.maximum(np.einsum("ij,ij->i", rays, rays), TINY)
        logs, metric = np.log(squares) / 2, problem.domain.metric
        if importance is not None:  # lengths then rank the nodes otherwise than chords do
            chords = np.sqrt(squares)
            lengths = metric.length(chords)
            logs = np.log(lengths) + np.log(importance)
            rays *= (metric.slope(chords) * chords / lengths)[:, None]
        value, shares = soft_largest(logs, sharpness)
        return value, gathered(len(points), owners, rays * (shares / squares)[:, None])

    return loss
