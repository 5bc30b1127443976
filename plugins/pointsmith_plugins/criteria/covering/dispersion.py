"""Regularised dispersion: a smooth stand-in for the covering radius."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pointsmith import InputError, Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.covering import dispersion_measure as measures
from pointsmith_plugins.criteria.covering.dispersion_tracker import DispersionTracker
from pointsmith_plugins.criteria.dual import dual_bound
from pointsmith_plugins.criteria.smooth import Differentiable, raised, soft_largest
from pointsmith_plugins.geometry import distances


@dataclass(frozen=True, eq=False)
class Dispersion(Differentiable):
    """Φ_q = (mean over the nodes x of 1 / mean over the points xᵢ of |x − xᵢ|^(−q))^(1/q).

    It tends to the covering radius as q grows. `nodes` is their number, an array or a file; by
    default they lie apart from the candidates. With `radial`, `relax` on a ball weights the
    spheres about its centre, each given by its point on the first axis.
    """

    q: float = 10.0
    nodes: Any = 4096
    radial: bool = False

    covers = True

    def __post_init__(self) -> None:
        if kit.number("q", self.q) <= 0:
            raise InputError(
                f"q={self.q:g} is degenerate: for q ≤ 0 the best design puts every point in one "
                "place. Use q above the dimension less 2, such as 10."
            )
        if isinstance(self.nodes, Integral):
            kit.whole("nodes", self.nodes, most=1_000_000)
        else:
            object.__setattr__(self, "nodes", kit.read_array("nodes", self.nodes))

    @property
    def kinked(self) -> bool:
        return self.q > 32

    def _nodes(self, problem: Problem) -> Points:
        return problem.memo("dispersion nodes", lambda: self._make_nodes(problem))

    def _make_nodes(self, problem: Problem) -> Points:
        domain = problem.domain
        if not isinstance(self.nodes, Integral):
            dim = 2 if domain.metric.unit else domain.dim
            return domain.metric.embed(kit.points("nodes", self.nodes, dim))
        whole = domain.continuum() if domain.finite else domain
        if whole is not None:
            return whole.sample(int(self.nodes))
        # Each node is a site, moved a third of the way to where its neighbour could be.
        sites = np.unique(domain.sample(int(self.nodes)), axis=0)
        gaps = KDTree(sites).query(sites, [2])[0] if len(sites) > 1 else np.ones((1, 1))
        ways = np.random.default_rng(0).normal(size=sites.shape)
        return np.asarray(sites + ways * gaps / (3 * np.linalg.norm(ways, axis=1, keepdims=True)))

    def _logarithm(
        self, problem: Problem, points: Points, q: float, slopes: bool
    ) -> tuple[float, Matrix]:
        nodes, metric = self._nodes(problem), problem.domain.metric
        problem.meter.spend(
            100 + len(nodes) * len(points) * (0.006 + 0.005 * slopes + nodes.shape[1] / 2500)
        )
        floor, origin = (1e-14 * problem.domain.extent) ** 2, points[0]

        def work(part: slice) -> tuple[float, Matrix]:
            squares = cdist(points, nodes[part], "sqeuclidean") + floor
            if metric.unit:
                squares = np.square(metric.length(np.sqrt(squares)))
            least = squares.min(0)
            terms = raised(np.maximum(least / squares, 1e-60 ** (2 / q)), q / 2)
            sums = terms.sum(0)
            value, shares = soft_largest(np.log(least) / 2 - np.log(sums) / q, q)
            if not slopes:
                return value, np.zeros_like(points)
            terms /= squares
            terms *= shares / sums
            return value, terms.sum(1)[:, None] * (points - origin) - terms @ (nodes[part] - origin)

        values, gradients = zip(*kit.in_chunks(work, len(nodes), len(points)), strict=True)
        value, shares = soft_largest(np.array(values), q)
        return value + math.log(len(points) / len(nodes)) / q, np.tensordot(shares, gradients, 1)

    def value(self, problem: Problem, points: Points) -> float:
        return math.exp(self._logarithm(problem, points, self.q, slopes=False)[0])

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        value, gradient = self._logarithm(problem, points, self.q, slopes=True)
        return math.exp(value), math.exp(value) * gradient

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        q = min(self.q, sharpness) if self.kinked else self.q
        return lambda points: self._logarithm(problem, points, q, slopes=True)

    def tracker(self, problem: Problem) -> Tracker:
        return DispersionTracker(problem, self._nodes(problem), self.q)

    def relaxation(self, problem: Problem) -> kit.Objective:
        if self.radial:
            return measures.RadialMeasure(problem, self.q, self.nodes)
        return measures.DispersionMeasure(problem, self.q, self._nodes(problem))

    def bound(self, problem: Problem, count: int) -> float | None:
        if self.radial or self.q > measures.LARGEST_Q:
            return None
        return dual_bound(problem, problem.blocks.size <= 1200 and problem.effort > 0)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)

    def of_uniform_ball(self, dim: int) -> float:
        """Φ_q^q of the uniform measure on the unit ball, for q < dim, by the radial reduction."""
        return measures.uniform_ball(kit.whole("dim", dim, least=int(self.q) + 1), self.q)
