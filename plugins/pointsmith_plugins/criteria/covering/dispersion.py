"""Regularised dispersion: a smooth stand-in for the covering radius."""

import math
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pointsmith import InputError, Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import Differentiable, raised, soft_largest
from pointsmith_plugins.criteria.covering import costs
from pointsmith_plugins.criteria.covering.dispersion_measure import (
    LARGEST_Q,
    DispersionMeasure,
    Nodes,
)
from pointsmith_plugins.criteria.covering.dispersion_radial import RadialMeasure, uniform_ball
from pointsmith_plugins.criteria.covering.dispersion_scorer import DispersionScorer
from pointsmith_plugins.criteria.proofs.dual import dual_bound
from pointsmith_plugins.geometry import distances

# Every evaluation visits every node for every point.
_MOST_NODES = 1_000_000
# Above this q the criterion is nearly the covering radius, and as hard to follow by its gradient.
_MOST_SMOOTH_Q = 32
# Terms this far below a node's largest add nothing, and smaller ones would become slow subnormals.
_LEAST_TERM = 1e-60
# A bound needs the best measure on the candidates, which is slow to find for more than this.
_MOST_CANDIDATES_FOR_BOUND = 1200
# A node lies this many times nearer to its site than the next site does.
_GAP_OVER_SHIFT = 3


@dataclass(frozen=True, eq=False)
class Dispersion(Differentiable):
    """Φ_q = (mean over the nodes x of 1 / mean over the points xᵢ of |x − xᵢ|^(−q))^(1/q).

    It tends to the covering radius as q grows. `nodes` is their number, an array or a file; by
    default they lie apart from the candidates. With `radial`, `relax` on a ball weights the
    spheres about its centre, each given by its point on the first axis.

    Nodes that you list define the value. Sampled ones make it an estimate.
    """

    q: float = 10.0
    nodes: int | str | Path | ArrayLike = 4096
    radial: bool = False

    meaning = "a smoothed form of the longest way from a place to its nearest point"
    covers = True
    takes_targets = True

    def __post_init__(self) -> None:
        if kit.number("q", self.q) <= 0:
            raise InputError(
                f"q={self.q:g} is degenerate: for q ≤ 0 the best design puts every point in one "
                "place. Use q above the dimension less 2, such as 10."
            )
        if isinstance(self.nodes, Integral):
            kit.whole("nodes", self.nodes, most=_MOST_NODES)
        else:
            object.__setattr__(self, "nodes", kit.read_array("nodes", self.nodes))

    @property
    def kinked(self) -> bool:
        return self.q > _MOST_SMOOTH_Q

    @property
    def _node_count(self) -> int | None:
        """How many nodes to make, or None if they were given."""
        nodes: object = self.nodes
        return int(nodes) if isinstance(nodes, Integral) else None

    def check(self, problem: Problem, count: int) -> None:
        size, targets = len(self._nodes(problem).points), problem.targets
        has_all = targets.given and targets.domain.finite and size == targets.sites.blocks.size
        if self._node_count is not None and not has_all:  # nodes that were given define the value
            problem.note_estimate(size)

    def _nodes(self, problem: Problem) -> Nodes:
        if not problem.targets.given:
            return problem.memo("dispersion nodes", lambda: Nodes(self._make_nodes(problem)))
        count = self._node_count
        if count is None or self.radial:
            raise InputError(
                "dispersion takes targets and importance in place of listed nodes and of radial. "
                "Leave one or the other out."
            )
        return problem.memo("dispersion nodes", lambda: Nodes(*problem.targets.nodes(count)))

    def _make_nodes(self, problem: Problem) -> Points:
        domain, count = problem.domain, self._node_count
        if count is None:
            dim = distances.axis_count(domain)
            return domain.metric.embed(kit.points("nodes", self.nodes, dim))
        continuum = domain.continuum() if domain.finite else domain
        if continuum is not None:
            return continuum.sample(count, problem.targets.seed)
        return _beside(np.unique(domain.sample(count, problem.targets.seed), axis=0))

    def _logarithm(
        self, problem: Problem, points: Points, q: float, slopes: bool
    ) -> tuple[float, Matrix]:
        """log Φ_q, and its gradient if `slopes`. It costs nodes·points·dim.

        Φ_q is a q-norm over the nodes of a soft distance to the nearest point. Each node's terms
        are taken relative to its nearest point, so that no q overflows. Chunks of nodes give norms
        of their own, and the norm of those is the whole.
        """
        (nodes, weights), metric = self._nodes(problem), problem.domain.metric
        problem.meter.spend(costs.dispersion(nodes, points, slopes))
        floor = (distances.COINCIDENT * problem.domain.extent) ** 2
        least_ratio = _LEAST_TERM ** (2 / q)
        origin = nodes[0]  # subtracting it keeps the digits of large coordinates

        def work(part: slice) -> tuple[float, Matrix]:
            chords = cdist(points, nodes[part], "sqeuclidean") + floor
            squares = distances.squared_lengths(metric, chords)
            nearest = squares.min(0)
            terms = raised(np.maximum(nearest / squares, least_ratio), q / 2)
            sums = terms.sum(0)
            log_soft_distances = np.log(nearest) / 2 - np.log(sums) / q
            if weights is not None:
                log_soft_distances += np.log(weights[part]) / q
            value, shares = soft_largest(log_soft_distances, q)
            if not slopes:
                return value, np.zeros_like(points)
            # The gradient by xᵢ becomes Σ termᵢⱼ·(xᵢ − nodeⱼ).
            terms /= squares
            if not metric.measures_chords:
                terms *= metric.slope(np.sqrt(chords)) * np.sqrt(squares / chords)
            terms *= shares / sums
            return value, terms.sum(1)[:, None] * (points - origin) - terms @ (nodes[part] - origin)

        values, gradients = zip(*kit.in_chunks(work, len(nodes), len(points)), strict=True)
        value, shares = soft_largest(np.array(values), q)
        sums_to_means = math.log(len(points) / len(nodes)) / q
        return value + sums_to_means, np.tensordot(shares, gradients, 1)

    def value(self, problem: Problem, points: Points) -> float:
        logarithm, _ = self._logarithm(problem, points, self.q, slopes=False)
        return math.exp(logarithm)

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        logarithm, gradient = self._logarithm(problem, points, self.q, slopes=True)
        value = math.exp(logarithm)
        return value, value * gradient

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        q = min(self.q, sharpness) if self.kinked else self.q
        return lambda points: self._logarithm(problem, points, q, slopes=True)

    def move_scorer(self, problem: Problem) -> Scorer:
        return DispersionScorer(problem, self._nodes(problem), self.q)

    def relaxation(self, problem: Problem) -> kit.Objective:
        if self.radial and not problem.targets.given:
            return RadialMeasure(problem, self.q, self._node_count)
        return DispersionMeasure(problem, self.q, self._nodes(problem))

    def bound(self, problem: Problem, count: int) -> float | None:
        if self.radial or self.q > LARGEST_Q:
            return None
        affordable = problem.blocks.size <= _MOST_CANDIDATES_FOR_BOUND and problem.effort > 0
        return dual_bound(problem, affordable)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)

    def of_uniform_ball(self, dim: int) -> float:
        """Φ_q^q of the uniform measure on the unit ball, for q < dim, by the radial reduction."""
        dim = kit.whole("dim", dim, least=int(self.q) + 1)
        return uniform_ball(dim, self.q)


def _beside(sites: Points) -> Points:
    """A node near each site, in a random direction. On the site it would be infinitely near."""
    if len(sites) > 1:
        gaps, _ = KDTree(sites).query(sites, [2])  # a site is its own nearest
    else:
        gaps = np.ones((1, 1))
    ways = np.random.default_rng(0).normal(size=sites.shape)
    lengths = np.linalg.norm(ways, axis=1, keepdims=True)
    return np.asarray(sites + ways * gaps / (_GAP_OVER_SHIFT * lengths))
