"""Dispersion of weights: f = Φ_q^q = mean over the nodes x of 1/P, with P = Σ w·|x − z|^(−q)."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import hyp2f1

from pointsmith import InputError, LimitError, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.smooth import raised

LARGEST_Q = 50
_RADII = 200


def nearness(metric: Any, points: Points, nodes: Points, q: float, unit: float) -> Matrix:
    """(distance/unit)^(−q), of shape (len(points), len(nodes)), kept between 1e-140 and 1e140."""
    limit = 10.0 ** min(280 / q, 280)

    def work(part: Points) -> Matrix:
        squares = cdist(part, nodes, "sqeuclidean")
        if metric.unit:
            squares = np.square(metric.length(np.sqrt(squares)))
        squares *= unit**-2.0
        return raised(
            np.reciprocal(squares.clip(1 / limit, limit, out=squares), out=squares), q / 2
        )

    return kit.by_rows(work, points, len(nodes))


class DispersionMeasure(kit.Objective):
    """An atom is a candidate's nearness to each node."""

    exponent, whole = 1.0, 2600

    def __init__(self, problem: Problem, q: float, nodes: Points) -> None:
        if q > LARGEST_Q:
            raise LimitError(
                f"For measures q may be {LARGEST_Q} at most, or the weights underflow. Lower it."
            )
        self._q, self._nodes, self._metric = q, nodes, problem.domain.metric
        self._unit, self._total, self.width = problem.domain.extent / 20, problem.total, len(nodes)
        self._base = self.atoms(problem.existing).sum(0)

    def atoms(self, points: Points) -> kit.Array:
        return nearness(self._metric, points, self._nodes, self._q, self._unit)

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        return _State(self._base + weights @ atoms, self._total, not self._base.any())

    def among(
        self, atoms: kit.Array, weights: Vector, some: kit.Indices
    ) -> Callable[[Vector], kit.State]:
        others, rows = weights.copy(), atoms[some]
        others[some] = 0.0
        rest = self._base + others @ atoms + 1e-140
        return lambda own: _State(rest + own @ rows, self._total, False)

    def core(self, atoms: kit.Array) -> kit.Indices:
        return kit.sample_rows(len(atoms), 1024)

    def report(self, value: float) -> float:
        return float(self._unit * value ** (1 / self._q))

    def limit(self, value: float, gap: float) -> float:
        return value**2 / (value + gap)  # 1/f is concave, which says more than that f is convex

    def potential(self, gradient: Vector) -> Vector:
        return np.asarray(-gradient * self._total * self._unit**self._q)


class _State(kit.State):
    def __init__(self, sums: Vector, total: float, alone: bool) -> None:
        self._inverse, self._alone = 1 / sums, alone
        self._terms = self._inverse * (total / len(sums))
        self.value = float(self._terms.sum())

    def gradient(self, atoms: kit.Array) -> Vector:
        return np.asarray(atoms @ (-self._terms * self._inverse))

    def curvature(self, atoms: kit.Array) -> kit.Curvature:
        factor = atoms * (self._inverse * np.sqrt(2 * self._terms))
        factor[factor < 1e-20 * factor.max(1, keepdims=True)] = 0.0  # subnormal products are slow
        return kit.Curvature(factor @ factor.T)

    def useless_below(self, steepest: float, total: float) -> float:
        """Pronzato's bound for the criterion tr M⁻¹, with M the diagonal matrix of the P."""
        from scipy.optimize import brentq

        ratio, least = max(steepest * total / self.value, 1.0), self._terms.min() / self.value

        def excess(theta: float) -> float:
            return float(least / theta**2 + (1 - least) ** 3 / (ratio - least * theta) ** 2 - 1)

        if not self._alone or not 0 < least < 1 or excess(1.0) >= 0:
            return -np.inf
        return float(brentq(excess, least**0.5 / 2, 1.0) ** 2 * self.value / (ratio * total))


def _sphere_mean(radius: Any, other: Any, dim: int, q: float) -> Any:
    """The mean of |x − y|^(−q) over a sphere, seen from a point of a concentric one."""
    far, near = np.maximum(radius, other), np.minimum(radius, other)
    ratio = np.minimum((near / far) ** 2, 1 - 1e-12)
    return far**-q * hyp2f1(q / 2, q / 2 + 1 - dim / 2, dim / 2, ratio)


def _ball_mean(radius: Any, other: Any, dim: int, q: float) -> Any:
    """The same over a solid ball, which for q < dim is finite everywhere."""
    far, near = np.maximum(radius, other), np.minimum(radius, other)
    inside = hyp2f1(q / 2, (q - dim) / 2, dim / 2, (near / far) ** 2) * dim / (dim - q)
    outside = hyp2f1(q / 2, q / 2 + 1 - dim / 2, dim / 2 + 1, (near / far) ** 2)
    return far**-q * np.where(other < radius, inside, outside)


def _shell_mean(inner: Any, outer: Any, other: Any, dim: int, q: float) -> Any:
    hole = (inner / outer) ** dim
    return (_ball_mean(outer, other, dim, q) - hole * _ball_mean(inner, other, dim, q)) / (1 - hole)


class RadialMeasure(DispersionMeasure):
    """On a ball an optimal measure can be taken symmetric, so that only radii need weights."""

    def __init__(self, problem: Problem, q: float, nodes: Any) -> None:
        outline, self._dim = problem.domain.outline(), problem.domain.dim
        if (
            not (outline and outline.sphere and outline.solid and isinstance(nodes, Integral))
            or problem.total > 1
        ):
            raise InputError(
                "radial=True needs n=1 on a continuous ball of dimension 2 or more, with no "
                "existing points, and a number of nodes."
            )
        self._middle, self._radius = outline.sphere
        shells = (np.arange(int(nodes)) + 0.5) / int(nodes)
        # Dividing P by a node's share of the volume weights that node in the mean of 1/P.
        self._shares = np.maximum(self._dim * shells ** (self._dim - 1), 1e-60)
        super().__init__(problem, q, shells[:, None])
        self._unit = self._radius
        radii = np.linspace(0, self._radius, _RADII + 1)
        self.sites = self._middle + np.outer(radii, np.eye(self._dim)[0])

    def atoms(self, points: Points) -> kit.Array:
        radii = np.linalg.norm(points - self._middle, axis=1, keepdims=True) / self._radius
        means = _sphere_mean(radii, self._nodes.T, self._dim, self._q)
        if self._dim - 1 <= self._q < self._dim:
            # A sphere's potential is then infinite on itself, so it stands for a thin shell.
            inner, outer = (radii - 0.5 / _RADII).clip(0), (radii + 0.5 / _RADII).clip(None, 1)
            shells = _shell_mean(inner, outer, self._nodes.T, self._dim, self._q)
            means = np.where(radii > 0, shells, means)
        return np.asarray((means / self._shares).clip(None, 1e140))


def uniform_ball(dim: int, q: float) -> float:
    """f for the uniform measure on the unit ball."""
    from scipy.integrate import quad

    def inverse(rho: float) -> float:
        return float(dim * rho ** (dim - 1) / _ball_mean(1.0, rho, dim, q))

    return float(quad(inverse, 0, 1, epsabs=1e-11)[0])
