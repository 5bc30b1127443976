"""The planes of `proofs.low_rank` for a kernel, given the points that are taken."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from pointsmith import Matrix, Points, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.kernel.power_function import (
    LARGEST_EIGENPROBLEM,
    ROUNDING_PER_ROW,
    power_of,
)
from pointsmith_plugins.criteria.proofs import low_rank
from pointsmith_plugins.criteria.proofs.ascent import LEAST_STEPS, Node
from pointsmith_plugins.criteria.proofs.certificates import MARGIN

#: `variance_planes` decomposes a matrix of all the nodes, which takes seconds for this many.
MOST_EIGENVALUES = 2000
#: The meter's work for an entry of a kernel's matrix.
_ENTRY_WORK = 0.02
#: Landmarks are so few that the work buys this many steps, if that leaves two for each point.
_WANTED_STEPS = 60
#: Each eigenvalue that is divided by must be this many times its error.
_CLEAR = 1e6


class _Given:
    """The covariance C that some points leave."""

    def __init__(self, node: Node) -> None:
        assert node.problem.kernel is not None
        self.kernel, self._taken = node.problem.kernel, node.taken
        self.known = power_of(node.problem, self._taken, precise_below=-1.0)
        #: Whether each of the points could be conditioned on.
        self.is_whole = len(self.known.used) == len(self._taken)

    def matrix(self, x: Points, y: Points) -> Matrix:
        matrix = self.kernel.matrix(x, y)
        if len(self._taken):
            matrix = matrix - self.known.newton(x) @ self.known.newton(y).T
        return matrix

    def errors(self, x: Points) -> Vector:
        """What rounding may do to C(x, x). It grows with the cardinal basis of the points."""
        scale = float(self.kernel.diagonal(np.vstack([x, self._taken])).max())
        growth = np.ones(len(x))
        if len(self._taken):
            growth += np.square(self.known.interpolant(np.eye(len(self._taken)))(x)).sum(1)
        return np.asarray(ROUNDING_PER_ROW * (len(self._taken) + 1) * scale * growth)


def determinant_planes(node: Node) -> low_rank.Planes | None:
    """For −log det of the readings' covariance, with no trend.

    The rows are Nyström's features on some landmarks. What they miss of a site's variance lies in
    further directions, as does its noise above the least, so the bound holds for any landmarks.
    """
    problem, rank = node.problem, node.left
    assert problem.kernel is not None
    width = _affordable_landmarks(len(node.free), rank, node.work)
    if width is None or "trend" in problem.kernel.capabilities():
        return None
    given, sites = _Given(node), problem.candidates[node.free]
    if not given.is_whole:
        return None
    errors, noise = given.errors(sites), problem.kernel.reading_variance(sites)
    variances, offset = given.known.variance(sites), -float(np.log(given.known.pivots).sum())
    # Each pivot of the points that are taken has an error too.
    offset -= float((errors.min() / given.known.pivots).sum())
    if rank == 1:
        gains = np.log(variances + noise + errors + TINY)
        return low_rank.last_point(offset, gains, MARGIN * abs(offset))
    problem.meter.spend(_features_work(len(sites), width))
    landmarks = kit.sample_rows(len(sites), width)
    # As if the landmarks had this noise. That keeps the features below C despite rounding.
    jitter = width * errors[landmarks] + TINY
    among = given.matrix(sites[landmarks], sites[landmarks]) + np.diag(jitter)
    factor, order, kept, _ = lapack.dpstrf(among, tol=2 * float(jitter.max()), lower=True)
    if not kept:
        return None
    columns = given.matrix(sites[landmarks[order[:kept] - 1]], sites)
    rows = np.ascontiguousarray(solve_triangular(factor[:kept, :kept], columns, lower=True).T)
    rest = (variances - np.square(rows).sum(1)).clip(0) + width * errors + noise - noise.min()
    return low_rank.Factorisation(rows[:, None], rest, rank, float(noise.min()), offset)


def _features_work(sites: int, width: int) -> float:
    return (sites + width) * width * (_ENTRY_WORK + low_rank.PRODUCT_WORK * width / 2)


def _affordable_landmarks(sites: int, rank: int, work: float) -> int | None:
    def cost(width: int, steps: int) -> float:
        step = low_rank.Factorisation.work_of(sites, width, rank)
        return _features_work(sites, width) + steps * step

    width, fewest = min(sites, LARGEST_EIGENPROBLEM), min(sites, 2 * rank)
    while width > fewest and cost(width, _WANTED_STEPS) > work:
        width = max(width * 3 // 4, fewest)
    return width if cost(width, LEAST_STEPS) <= work else None


def variance_planes(node: Node, nodes: Points, weights: Vector) -> low_rank.Planes | None:
    """For Σ weights·P² over the nodes. The unknowns are the field's principal components there.

    A reading with no noise can remove a whole direction, and so only the tail is left. A trend's
    exact form leaves more than the kernel's matrix, which stands in for it.
    """
    problem, rank = node.problem, node.likely
    setup = len(nodes) * (len(nodes) + len(node.free)) * _ENTRY_WORK
    setup += low_rank.DECOMPOSITION_WORK / 10 * len(nodes) ** 3  # large ones run at BLAS's speed
    width = low_rank.Projection.width_for(len(node.free), len(nodes), rank, node.work - setup)
    if rank >= len(nodes) or width is None:
        return None
    given, sites, roots = _Given(node), problem.candidates[node.free], np.sqrt(weights)
    if not given.is_whole:
        return None
    problem.meter.spend(setup)
    noise, error = given.kernel.reading_variance(sites), float(weights @ given.errors(nodes))
    if node.left == 1 and "trend" not in given.kernel.capabilities():
        variances, errors = given.known.variance(sites) + noise, given.errors(sites)
        trace = float(weights @ given.known.variance(nodes))
        gains = low_rank.one_reading(given.matrix(sites, nodes) * roots, variances + TINY)
        gains = np.where(
            variances > _CLEAR * errors, gains * (1 + errors / (variances + TINY)), trace
        )
        return low_rank.last_point(trace, gains, MARGIN * trace + len(nodes) * error)
    matrix = given.matrix(nodes, nodes) * np.outer(roots, roots)
    error *= len(nodes)
    if noise.min() <= 0:
        left = float(np.linalg.eigvalsh(matrix)[: -node.left].sum()) - error
        return low_rank.OnePlane(max(left, 0.0), np.zeros(len(sites)), low_rank.TAIL)
    values, vectors = np.linalg.eigh(matrix)
    deviations = np.sqrt(values[::-1].clip(0))
    width = min(width, int((values > _CLEAR * error).sum()))
    if width <= rank:
        return None
    axes = roots[:, None] * vectors[:, ::-1][:, :width] / deviations[:width]
    rows = given.matrix(sites, nodes) @ axes * ((1 + 1 / _CLEAR) / np.sqrt(noise))[:, None]
    return low_rank.Projection(rows[:, None], deviations, rank, -error)
