"""Dispersion of weights: f = Φ_q^q = mean over the nodes x of 1/P, with P = Σ w·|x − z|^(−q)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith import LimitError, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.objectives import WHOLE_FOR_SPREAD
from pointsmith_plugins.criteria.calculus.smooth import raised
from pointsmith_plugins.geometry.distances import Metric, squared_lengths

#: Above this q, the weights of a measure underflow.
LARGEST_Q = 50
#: Nearness stays within these limits, so that its square and its inverse's square are floats.
LEAST_NEARNESS, MOST_NEARNESS = 1e-140, 1e140
# The powers of ten between those limits.
_DECADES = 280
# The unit of length is near a typical distance to the nearest point, so that P is near 1.
_UNITS_IN_EXTENT = 20
# A first measure on this many candidates comes near to every node.
_CORE_SIZE = 1024
# Entries this far below their row's largest add nothing, and their products are slow subnormals.
_NEGLIGIBLE = 1e-20


class Nodes(NamedTuple):
    """Where the mean is taken."""

    points: Points
    #: Their own mean is 1. None if they are equal.
    weights: Vector | None = None


def nearness(metric: Metric, points: Points, nodes: Nodes, q: float, unit: float) -> Matrix:
    """(distance/unit)^(−q), of shape (len(points), len(nodes)), kept within the limits above.

    It is divided by each node's weight, which makes a plain mean of 1/P the weighted one.
    """
    most_square = 10.0 ** min(_DECADES / q, _DECADES)

    def work(part: Points) -> Matrix:
        squares = squared_lengths(metric, cdist(part, nodes.points, "sqeuclidean"))
        squares *= unit**-2.0
        squares.clip(1 / most_square, most_square, out=squares)
        inverses = np.reciprocal(squares, out=squares)
        near = raised(inverses, q / 2)
        if nodes.weights is not None:
            near = np.clip(near / nodes.weights, LEAST_NEARNESS, MOST_NEARNESS)
        return near

    return kit.by_rows(work, points, len(nodes.points))


class DispersionMeasure(kit.Objective):
    """An atom is a candidate's nearness to each node, so P is linear in the weights."""

    exponent = 1.0
    spreads = True
    whole = WHOLE_FOR_SPREAD

    def __init__(self, problem: Problem, q: float, nodes: Nodes) -> None:
        if q > LARGEST_Q:
            raise LimitError(
                f"For measures q may be {LARGEST_Q} at most, or the weights underflow. Lower it."
            )
        self._q = q
        self._nodes = nodes
        self._metric = problem.domain.metric
        self._unit = problem.domain.extent / _UNITS_IN_EXTENT
        self._total = problem.total
        self.width = len(nodes.points)
        self._base = self.atoms(problem.existing).sum(0)

    def atoms(self, points: Points) -> kit.Array:
        return nearness(self._metric, points, self._nodes, self._q, self._unit)

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        return _State(self._base + weights @ atoms, self._total, alone=not self._base.any())

    def among(
        self, atoms: kit.Array, weights: Vector, some: kit.Indices
    ) -> Callable[[Vector], kit.State]:
        rows = atoms[some]
        others = weights.copy()
        others[some] = 0.0
        rest = self._base + others @ atoms + LEAST_NEARNESS
        return lambda own: _State(rest + own @ rows, self._total, alone=False)

    def core(self, atoms: kit.Array) -> kit.Indices:
        return kit.sample_rows(len(atoms), _CORE_SIZE)

    def report(self, value: float) -> float:
        return float(self._unit * value ** (1 / self._q))

    def limit(self, value: float, gap: float) -> float:
        return value**2 / (value + gap)  # 1/f is concave, which says more than that f is convex

    def potential(self, gradient: Vector) -> Vector:
        return np.asarray(-gradient * self._total * self._unit**self._q)


class _State(kit.State):
    """f at one measure, from `sums`, which is P at each node.

    With g an atom, the gradient is −mean(g/P²) and the Hessian 2·mean(g·g′/P³), both times the
    total weight. `alone` says that the weights make up all of P, with no fixed part.
    """

    def __init__(self, sums: Vector, total: float, alone: bool) -> None:
        self._alone = alone
        self._inverse = 1 / sums
        self._terms = self._inverse * (total / len(sums))
        self.value = float(self._terms.sum())

    def gradient(self, atoms: kit.Array) -> Vector:
        return np.asarray(atoms @ (-self._terms * self._inverse))

    def curvature(self, atoms: kit.Array) -> kit.Curvature:
        factor = atoms * (self._inverse * np.sqrt(2 * self._terms))
        factor[factor < _NEGLIGIBLE * factor.max(1, keepdims=True)] = 0.0
        return kit.Curvature(factor, factored=True)

    def useless_below(self, steepest: float, total: float) -> float:
        """Pronzato's bound for the criterion tr M⁻¹, with M the diagonal matrix of the P.

        With α the least term's share of f, and γ ≥ 1 the steepest slope relative to f, θ solves
        α/θ² + (1 − α)³/(γ − αθ)² = 1. No optimum uses a candidate with a slope below θ²·f/γ.
        """
        from scipy.optimize import brentq

        gamma = max(steepest * total / self.value, 1.0)
        alpha = self._terms.min() / self.value

        def excess(theta: float) -> float:
            return float(alpha / theta**2 + (1 - alpha) ** 3 / (gamma - alpha * theta) ** 2 - 1)

        if not self._alone or not 0 < alpha < 1 or excess(1.0) >= 0:
            return -np.inf
        theta = brentq(excess, alpha**0.5 / 2, 1.0)
        return float(theta**2 * self.value / (gamma * total))
