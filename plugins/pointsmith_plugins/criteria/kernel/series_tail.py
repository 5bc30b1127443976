"""The tail of a kernel's eigenvalues from its series, where its matrix has rounded them away.

The first terms F of a series give a kernel FFᵀ that is below K, and so is its power function. The
bound thus holds however many terms are left out. The singular values of √μ·F are the roots of the
eigenvalues, so they keep twice as many digits.
"""

import math

import numpy as np

from pointsmith import Matrix, Points, Problem, Vector
from pointsmith_plugins.criteria.kernel.power_function import LARGEST_EIGENPROBLEM, ROUNDING_PER_ROW

#: The terms for each point, and some more. Later ones would add little to the tail.
_TERMS_PER_POINT, _MORE_TERMS = 4, 32
#: The roots of the weights that are tried on the existing points.
_PINS = (1.0, 1e2, 1e4, 1e6, 1e8, 1e10)
#: Steps on the nodes' weights, and the most operations in them all: hundredths of a second.
_MOST_STEPS, _STEP_OPERATIONS = 20, 1e8
#: No weight falls below this share of the largest, so that its node can come back.
_LEAST_SHARE = 1e-8


class SeriesTail:
    """Limits on Σ weights·P² over some nodes, after `count` new points.

    P is zero at an existing point, so that may join the nodes with any weight, and then counts
    among the points. A large weight all but conditions on it, and raises the margin for rounding.
    """

    def __init__(self, problem: Problem, at_nodes: Matrix, at_existing: Matrix, count: int) -> None:
        self._meter, self._nodes, self._existing = problem.meter, at_nodes, at_existing
        self._rank = count + len(at_existing)

    @staticmethod
    def of(problem: Problem, nodes: Points, count: int) -> "SeriesTail | None":
        """None if the kernel has no series, or one that is too long to factor."""
        assert problem.kernel is not None
        kernel, existing = problem.kernel.random_part, np.unique(problem.existing, axis=0)
        terms = _TERMS_PER_POINT * (count + len(existing)) + _MORE_TERMS
        if terms > LARGEST_EIGENPROBLEM:
            return None
        points = np.vstack([nodes, existing])
        # A series converges fastest near 0, and a stationary kernel lets the points be moved there.
        origin = (nodes.min(0) + nodes.max(0)) / 2 if kernel.stationary else 0.0
        with np.errstate(all="ignore"):
            features = kernel.series(points - origin, terms)
        if features is None or not np.isfinite(features).all():
            return None
        return SeriesTail(problem, features[: len(nodes)], features[len(nodes) :], count)

    def tail(self, weights: Vector) -> float:
        """The limit for these weights."""
        return self._pinned(weights)[0]

    def best_tail(self, factors: Vector, optimise: bool) -> float:
        """The limit for weights that are `factors` times shares with a sum of 1.

        Each step multiplies the shares by the variance that the leading vectors leave at a node.
        """
        shares = np.full(len(factors), 1 / len(factors))
        best, pin = self._pinned(shares * factors)
        operations = self._nodes.size * self._nodes.shape[1]
        steps = min(_MOST_STEPS, int(_STEP_OPERATIONS / operations)) if optimise and best else 0
        for _ in range(steps):
            tail, trailing = self._split(shares * factors, pin)
            best = max(best, tail)
            shares = shares * factors * np.square(self._nodes @ trailing.T).sum(1)
            if not shares.any():
                break
            shares = np.maximum(shares, _LEAST_SHARE * shares.max())
            shares /= shares.sum()
        return best

    def _pinned(self, weights: Vector) -> tuple[float, float]:
        """The best limit, and the root of the existing points' weight that gives it."""
        pins = math.sqrt(weights.sum()) * np.array(_PINS if len(self._existing) else _PINS[:1])
        return max((self._split(weights, pin)[0], pin) for pin in pins)

    def _split(self, weights: Vector, pin: float) -> tuple[float, Matrix]:
        """The limit, and the right singular vectors past the leading ones.

        By Mirsky's theorem, an error E in the matrix moves the tail's root by at most ‖E‖_F.
        """
        self._meter.check()
        matrix = np.vstack([pin * self._existing, np.sqrt(weights)[:, None] * self._nodes])
        _, singular, vectors = np.linalg.svd(np.linalg.qr(matrix, mode="r"), full_matrices=False)
        margin = ROUNDING_PER_ROW * sum(matrix.shape) * np.linalg.norm(singular)
        root = float(np.linalg.norm(singular[self._rank :]) - margin)
        return max(root, 0.0) ** 2, vectors[self._rank :]
