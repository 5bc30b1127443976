"""Bounds from the eigenvalues of the covariance C that the existing points leave.

Any n more readings lower C by a matrix of rank n. With weights μ on some nodes, Σ μ·P² is thus at
least the sum of the eigenvalues of √μ·C·√μ past the n largest. Noise only adds to it, and so does a
trend's exact form, for which the kernel's matrix stands in from below.
"""

import math
from functools import partial

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.kernel.mean_nodes import sampled_targets
from pointsmith_plugins.criteria.kernel.power_function import (
    LARGEST_EIGENPROBLEM,
    ROUNDING_PER_ROW,
    power_of,
)
from pointsmith_plugins.criteria.kernel.series_tail import SeriesTail

#: A matrix has this many nodes for each new point, so that its eigenvalues have a long tail.
_NODES_PER_POINT = 4
#: Smaller groups would weaken a mean's bound. All their eigenproblems take a few seconds at most.
_LEAST_GROUP, _MOST_OPERATIONS = 512, 2e10
#: So many groups decide whether a kernel of low rank does better. It has this relative jitter.
_TRIAL_GROUPS, _JITTER = 4, 1e-7
#: A matrix of this size has its eigenvalues in a moment.
_LEAST_NODES = 600
#: Where the targets differ in variance, the nodes are drawn from this many times as many.
_POOL_PER_NODE = 7
#: Steps on the nodes' weights, and the most operations in them all: hundredths of a second.
_MOST_STEPS, _STEP_OPERATIONS = 40, 3e8
#: Vectors that are followed beside the leading ones, which makes those settle sooner.
_SPARE_VECTORS = 6
#: No weight falls below this share of the largest, so that its node can come back.
_LEAST_SHARE = 1e-8
#: The series is tried where the margin for rounding is more than this share of the matrix's tail.
_ROUNDED = 0.01
_FROM_SERIES = ", from its series"


class Conditioned:
    """The kernel, given the existing points."""

    def __init__(self, problem: Problem) -> None:
        assert problem.kernel is not None
        self._kernel, self._meter = problem.kernel, problem.meter
        existing = problem.existing
        self._known = power_of(problem, existing, precise_below=-1.0)
        used = existing[self._known.used]
        #: Points that were too near to others to condition on. They count as new ones.
        self._lost = len(np.unique(existing, axis=0)) - len(np.unique(used, axis=0))
        self._cardinal = self._known.interpolant(np.eye(len(existing))) if len(used) else None
        self._scale = float(self._kernel.diagonal(used).max()) if len(used) else 0.0
        #: Whether rounding took much of the last `tail`.
        self.was_rounded = False

    def variance(self, nodes: Points) -> Vector:
        """C(x, x)."""
        return self._known.variance(nodes)

    def matrix(self, nodes: Points) -> Matrix:
        """C among the nodes."""
        self._meter.check()
        matrix = self._kernel.matrix(nodes, nodes)
        if self._cardinal is None:
            return matrix
        newton = self._known.newton(nodes)
        return np.asarray(matrix - newton @ newton.T)

    def tail(self, nodes: Points, matrix: Matrix, weights: Vector, count: int) -> float:
        """No `count` new points bring Σ weights·P² below this. `matrix` is C among the nodes.

        An error E in the kernel's matrix moves the sum by at most ‖E‖·Σ weights·(1 + |u|²), where u
        is the cardinal basis of the existing points. That is the margin.
        """
        self._meter.check()
        roots = np.sqrt(weights)
        eigenvalues = np.linalg.eigvalsh(matrix * np.outer(roots, roots))[::-1]
        margin = len(nodes) * abs(eigenvalues[0])
        if self._cardinal is not None:
            scale = max(self._scale, float(self._kernel.diagonal(nodes).max()))
            growth = weights @ (1 + np.square(self._cardinal(nodes)).sum(1))
            margin += (len(nodes) + len(self._known.used)) * scale * growth
        tail = float(eigenvalues[count + self._lost :].sum())
        self.was_rounded = bool(self._lost or ROUNDING_PER_ROW * margin > _ROUNDED * tail)
        return max(tail - ROUNDING_PER_ROW * float(margin), 0.0)


def _named(problem: Problem, value: float, more: str = "") -> kit.Bound:
    given = ", given the existing points" if len(problem.existing) else ""
    return kit.Bound(value, f"the tail of the kernel's eigenvalues{given}{more}")


def group_size(problem: Problem, count: int, nodes: int) -> int | None:
    """How many of so many nodes `mean_tail` should take at once. None if it would be slow."""
    size = min(max(_LEAST_GROUP, _NODES_PER_POINT * count), LARGEST_EIGENPROBLEM)
    if not problem.record.searched and problem.total >= LARGEST_EIGENPROBLEM:
        return None
    operations = nodes * max(size, len(problem.existing)) ** 2
    return None if count >= size or operations > _MOST_OPERATIONS else size


def mean_tail(problem: Problem, nodes: Points, weights: Vector, count: int, size: int) -> kit.Bound:
    """A limit on the mean of weights·P². It is a sum over groups of nodes, and each has a tail.

    The nodes are dealt in the order of a k-d tree, so that each group covers them all evenly. If
    the first groups do better together, through a kernel of low rank, that serves for all.
    """
    left, order = Conditioned(problem), KDTree(nodes, leafsize=1).indices
    groups = math.ceil(len(nodes) / size)
    total, how = 0.0, ""
    for first in range(groups):
        if first == _TRIAL_GROUPS and groups > 2 * first and not len(problem.existing):
            low_rank = partial(_low_rank_tail, problem, _landmarks(problem, size, 2 * count), count)
            tried = order[np.arange(len(order)) % groups < first]
            if low_rank(nodes[tried], weights[tried]) > total:
                return _named(problem, low_rank(nodes, weights) / len(nodes))
        own = order[first::groups]
        tail = left.tail(nodes[own], left.matrix(nodes[own]), weights[own], count)
        series = SeriesTail.of(problem, nodes[own], count) if left.was_rounded else None
        if series is not None and (precise := series.tail(weights[own])) > tail:
            tail, how = precise, _FROM_SERIES
        total += tail
    return _named(problem, total / len(nodes), how)


def _landmarks(problem: Problem, size: int, count: int) -> Points:
    """The first `count` pivots among `size` targets."""
    targets = problem.targets
    places, _ = sampled_targets(problem, size) if targets.domain.finite else targets.nodes(size)
    return places[power_of(problem, places, precise_below=-1.0).used[:count]]


def _low_rank_tail(
    problem: Problem, landmarks: Points, count: int, nodes: Points, weights: Vector
) -> float:
    """The tail of Nyström's kernel VᵀV, which is below K and has the eigenvalues of VVᵀ.

    It costs the nodes times the landmarks squared. A jitter keeps it below K despite rounding, and
    limits the error in V, by which the tail's root may be too large.
    """
    kernel, rank = problem.kernel, len(landmarks)
    assert kernel is not None
    scale = float(kernel.diagonal(nodes).max(initial=kernel.diagonal(landmarks).max(initial=0.0)))
    matrix = kernel.matrix(landmarks, landmarks) + _JITTER * scale * np.eye(rank)
    factor, failed = lapack.dpotrf(matrix, lower=True) if rank > count else (matrix, True)
    if failed:
        return 0.0
    root, gram = lapack.dtrtri(factor, lower=True)[0], np.zeros((rank, rank))
    for part in np.array_split(np.arange(len(nodes)), len(nodes) // _LEAST_GROUP + 1):
        problem.meter.check()
        features = root @ kernel.matrix(landmarks, nodes[part]) * np.sqrt(weights[part])
        gram += features @ features.T
    margin = ROUNDING_PER_ROW * (len(nodes) + rank**2) * gram.trace()
    tail = max(float(np.linalg.eigvalsh(gram)[:-count].sum() - margin), 0.0)
    error = 2 * ROUNDING_PER_ROW * math.sqrt(rank**3 * scale * weights.sum() / _JITTER)
    return max(math.sqrt(tail) - error, 0.0) ** 2


def largest_tail(problem: Problem, count: int) -> kit.Bound | None:
    """A limit on the largest importance·P. Its square is at least any mean over any targets."""
    size = min(max(_LEAST_NODES, _NODES_PER_POINT * count), LARGEST_EIGENPROBLEM)
    if 2 * count > size or len(problem.existing) > LARGEST_EIGENPROBLEM:
        return None
    if not problem.record.searched and 2 * problem.total > LARGEST_EIGENPROBLEM:
        return None
    left = Conditioned(problem)
    nodes, factors = telling_nodes(problem, left, size)
    matrix = left.matrix(nodes)
    shares, how = np.full(len(nodes), 1 / len(nodes)), ""
    optimise = problem.record.searched and count < len(nodes)
    if optimise:
        roots = np.sqrt(factors)
        shares = _best_shares(problem, matrix * np.outer(roots, roots), count)
        how = ", with optimised weights on its nodes"
    tail = left.tail(nodes, matrix, shares * factors, count)
    series = SeriesTail.of(problem, nodes, count) if left.was_rounded else None
    if series is not None and (precise := series.best_tail(factors, optimise)) > tail:
        tail, how = precise, _FROM_SERIES
    return _named(problem, math.sqrt(tail), how)


def telling_nodes(problem: Problem, left: Conditioned, size: int) -> tuple[Points, Vector]:
    """Up to `size` targets, denser where more is unknown, and their squared importance."""
    domain = problem.targets.domain
    pool = _POOL_PER_NODE * size if len(problem.existing) and problem.record.searched else size
    if problem.targets.importance is not None:
        few = problem.targets.thinned(pool)
        assert few.importance is not None
        nodes, factors = few.sites.points, few.importance**2
    else:
        nodes = domain.sample(pool) if domain.finite else domain.candidates(pool)
        nodes = nodes[kit.sample_rows(len(nodes), pool)]
        factors = np.ones(len(nodes))
    if len(nodes) <= size:
        return nodes, factors
    order = KDTree(nodes, leafsize=1).indices
    unknown = (factors * left.variance(nodes))[order]
    density = (unknown / (unknown.max() + TINY)) ** 2 + _LEAST_SHARE
    chances = kit.fit_total(
        np.minimum(density * size / density.sum(), 1.0),
        np.zeros(len(order)),
        np.ones(len(order)),
        size,
    )
    drawn = order[np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0]
    return nodes[drawn], factors[drawn]


def _best_shares(problem: Problem, matrix: Matrix, count: int) -> Vector:
    """Weights that sum to 1 and make the tail large. It is concave in them.

    Its slope at a node is the variance that the leading eigenvectors leave there, and each step
    multiplies the weights by that. The eigenvectors follow by one step of subspace iteration, for
    O(nodes²·count). They only guide the search: `tail` proves the result.
    """
    size, width = len(matrix), min(count + _SPARE_VECTORS, len(matrix))
    shares = best = np.full(size, 1 / size)
    highest = 0.0
    readings = matrix @ np.random.default_rng(0).standard_normal((size, width))
    steps = min(_MOST_STEPS, int(_STEP_OPERATIONS / (size**2 * width)))
    for step in range(steps):
        problem.meter.check()
        roots = np.sqrt(shares)[:, None]
        basis = roots * np.linalg.qr(roots * readings)[0]
        readings = matrix @ basis
        values, vectors = np.linalg.eigh(basis.T @ readings)
        readings = readings @ vectors
        if values[-count] <= ROUNDING_PER_ROW * size * values[-1]:
            break
        left = matrix.diagonal() - np.square(readings[:, -count:]) @ (1 / values[-count:])
        left = left.clip(0)
        tail = float(shares @ left)
        if tail <= 0:
            break
        if step < 2:  # the eigenvectors have yet to settle
            continue
        if tail > highest:
            highest, best = tail, shares
        shares = shares * left / tail
        shares = np.maximum(shares, _LEAST_SHARE * shares.max())
        shares /= shares.sum()
    return best
