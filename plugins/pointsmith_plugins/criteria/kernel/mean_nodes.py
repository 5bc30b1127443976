"""The mean of P² over many targets: which of them to look at, and the gradient there."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from pointsmith import Kernel, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.kernel.power_function import PRECISE_FOR_VALUES, power_of
from pointsmith_plugins.geometry.orders import nearby_order

# A sample is drawn from at least this many times as many targets, or from all.
_POOL_PER_NODE = 8
# The work of a place in a k-d tree.
_ORDER_WORK = 1.0
# The work of a gradient's calls; and for each pair of a point and a node, of the kernel and its
# slope, of an axis, and of a point in the matrix products.
_CALL_WORK, _ENTRY_WORK, _AXIS_WORK, _PRODUCT_WORK = 200, 0.022, 0.002, 1.2e-4


def some_targets(problem: Problem, count: int) -> tuple[Points, Vector]:
    """`Targets.nodes`, drawn by the shares. The targets of a part may have no importance."""
    targets = problem.targets
    if targets.importance is None:
        targets = replace(targets, importance=targets.shares)
    return targets.nodes(count)


def _pilot_variance(problem: Problem, places: Points) -> Vector:
    """P² with the new points at random targets. As in a good design, it is high at the outliers."""
    pilot = problem.with_existing(some_targets(problem, problem.n)[0])
    power = power_of(problem, pilot, precise_below=-1)
    problem.meter.spend(len(places) * power.cost)
    return power.variance(places)


def _drawn(
    order: kit.Indices, weights: Vector, variance: Vector, count: int
) -> tuple[kit.Indices, Vector]:
    """`count` places and their chances: half go by weight, and half by weight times variance.

    They are taken at even steps along `order`, so that each neighbourhood gets its share.
    """
    sizes = weights * (1 + variance / (np.average(variance, weights=weights) + TINY))
    chances = np.minimum(sizes * count / sizes.sum(), 1.0)
    chances = kit.fit_total(chances, np.zeros(len(order)), np.ones(len(order)), count)
    taken = np.sort(order[np.diff(np.floor(np.cumsum(chances[order]) + 0.5), prepend=0) > 0])
    return taken, chances[taken]


def sampled_targets(problem: Problem, count: int) -> tuple[Points, Vector]:
    """At most `count` of finite targets, with weights that leave the mean of P² unbiased.

    A few outliers often hold most of the variance. An even sample would miss most of them, and a
    search would then fit the ones that it has.
    """
    size = min(problem.targets.sites.blocks.size, 2 ** (_POOL_PER_NODE * count).bit_length())

    def surveyed() -> tuple[Points, Vector, Vector, kit.Indices]:
        places, weights = some_targets(problem, size)
        problem.meter.spend(len(places) * _ORDER_WORK)
        return places, weights, _pilot_variance(problem, places), nearby_order(places)

    places, weights, variance, order = problem.memo("survey of the targets", surveyed)
    if len(places) <= count:
        return places, weights
    taken, chances = _drawn(order, weights, variance, count)
    return places[taken], weights[taken] / chances * (len(taken) / len(places))


def promising_sites(problem: Problem, indices: kit.Indices, count: int) -> kit.Indices:
    """At most `count` of these candidates, denser where P² tends to be large."""
    if len(indices) <= count:
        return indices
    indices = indices[kit.sample_rows(len(indices), _POOL_PER_NODE * count)]
    places = problem.candidates[indices]
    problem.meter.spend(len(places) * _ORDER_WORK)
    variance = _pilot_variance(problem, places)
    return indices[_drawn(nearby_order(places), np.ones(len(places)), variance, count)[0]]


def gradient_work(points: Points, nodes: int) -> float:
    """What `mean_with_gradient` costs."""
    count, dim = points.shape
    per_pair = _ENTRY_WORK + dim * _AXIS_WORK + count * _PRODUCT_WORK
    return float(_CALL_WORK + count * (nodes + count) * per_pair)


def mean_with_gradient(
    kernel: Kernel, points: Points, nodes: Points, weights: Vector
) -> tuple[float, Matrix] | None:
    """The mean of weights·P², or None if the kernel matrix has too few digits for this form.

    With U the cardinal functions at the nodes and D their shares, the slope at the point j is
    2·Σₖ (UDUᵀ)ⱼₖ·∂K(xⱼ, xₖ) − 2·Σₓ (UD)ⱼₓ·∂K(xⱼ, x). The nodes go in chunks that stay in the
    cache, and no matrix product has the dimension as a factor.
    """
    matrix = kernel.matrix(points, points) + np.diag(kernel.reading_variance(points))
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        return None
    root, shares = lapack.dtrtri(factor, lower=True)[0], weights / len(nodes)
    if not np.square(root).sum(0).max() * matrix.diagonal().max() * PRECISE_FOR_VALUES < 1:
        return None

    scaled = np.empty((len(nodes), len(points)))

    def sums(part: slice) -> tuple[float, Matrix]:
        newton = root @ kernel.matrix(points, nodes[part])
        variance = kernel.diagonal(nodes[part]) - np.einsum("ij,ij->j", newton, newton)
        cardinal = root.T @ newton
        np.multiply(cardinal.T, np.sqrt(shares[part])[:, None], out=scaled[part])
        cardinal *= shares[part]
        pull = np.einsum("dij,ij->id", kernel.gradient(points, nodes[part]), cardinal)
        return float(shares[part] @ np.maximum(variance, 0.0)), pull

    means, pulls = zip(*kit.in_chunks(sums, len(nodes), points.size // 2), strict=True)
    push = np.einsum("dij,ij->id", kernel.gradient(points, points), scaled.T @ scaled)
    return sum(means), 2 * (push - sum(pulls))
