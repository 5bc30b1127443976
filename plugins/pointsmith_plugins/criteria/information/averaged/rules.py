"""Rules for the mean over a box: Gauss's product in a few dimensions, and else Sobol' points."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from pointsmith import Matrix, Vector

#: For so many ranges, the order past which a product rule gains little. With more ranges, it would
#: have too few nodes on each.
_HIGHEST_ORDERS = {1: 48, 2: 16, 3: 8}
#: Twice as many Sobol' points would halve the restarts, which loses more than their error does.
_MOST_SOBOL = 256
#: Sobol' points are judged by this many other sets. The true error is seldom twice theirs.
_JUDGES = 4


class Rule(NamedTuple):
    """Nodes in the unit cube, with weights that sum to 1."""

    nodes: Matrix
    weights: Vector
    name: str
    #: Seeds whatever else is sampled with it.
    seed: int = 0


def rule_of(ranges: int, most: int) -> Rule:
    """The best rule of up to `most` nodes, which is a power of 2."""
    if ranges not in _HIGHEST_ORDERS:
        return _sobol(ranges, min(most, _MOST_SOBOL), 0)
    return _gauss(ranges, min(int(most ** (1 / ranges) + 1e-9), _HIGHEST_ORDERS[ranges]))


def finer_than(rule: Rule) -> list[Rule]:
    """Rules that share no node with this one, and have more."""
    count, ranges = rule.nodes.shape
    if ranges not in _HIGHEST_ORDERS:
        return [_sobol(ranges, 4 * count, seed) for seed in range(1, 1 + _JUDGES)]
    order = round(count ** (1 / ranges))
    order += order if ranges < max(_HIGHEST_ORDERS) else order // 2
    return [_gauss(ranges, order)._replace(seed=1)]


def _gauss(ranges: int, order: int) -> Rule:
    nodes, weights = leggauss(order)
    taken = np.indices((order,) * ranges).reshape(ranges, -1).T
    return Rule((1 + nodes[taken]) / 2, (weights[taken] / 2).prod(1), "Gauss")


def _sobol(ranges: int, count: int, seed: int) -> Rule:
    from scipy.stats import qmc

    nodes = qmc.Sobol(ranges, seed=seed).random(count)
    return Rule(nodes, np.full(count, 1 / count), "Sobol'", seed)
