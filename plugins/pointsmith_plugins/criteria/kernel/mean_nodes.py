"""The mean of P² over many targets: which of them to look at."""

import numpy as np

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.kernel.power_function import power_of
from pointsmith_plugins.geometry.orders import nearby_order

# A sample is drawn from at least this many times as many targets, or from all.
_POOL_PER_NODE = 8
# The work of a place in a k-d tree.
_ORDER_WORK = 1.0
# With this width a chunk has 1,024 places: enough for BLAS, and soon done when time is up.
_PILOT_WIDTH = 64


def _pilot_variance(problem: Problem, places: Points) -> Vector:
    """P² with the new points at random targets. As in a good design, it is high at the outliers."""
    pilot = problem.with_existing(problem.targets.nodes(problem.n)[0])
    power = power_of(problem, pilot, precise_below=-1)
    problem.meter.spend(len(places) * power.cost)

    def work(part: Points) -> Vector:
        problem.meter.check()
        return power.variance(part)

    return kit.by_rows(work, places, _PILOT_WIDTH)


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
        places, weights = problem.targets.nodes(size)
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
