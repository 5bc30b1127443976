"""The local pivotal method of Grafström, Lundström and Schelin (2012).

Two neighbours with probabilities p and q compete. One gets min(1, p + q) and the other the rest,
with odds that leave the expectations of both unchanged. Each contest decides a unit, and the
inclusion probabilities are exact whichever pairs meet. Near pairs make the sample spread.

A round holds many contests at once. It decides about a third of the units, so all rounds together
cost a few searches for the nearest neighbours of N units: O(N log N).
"""

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Points, Vector, kit

# A probability this near to 0 or 1 differs from it by rounding.
_DECIDED = 1e-12
# As a share of the extent, the random shift that breaks the ties of grids and of equal places.
_JITTER = 1e-10
# An exact search is quadratic in many dimensions. Past both these sizes a near neighbour will do.
_MOST_EXACT_AXES, _MOST_EXACT_UNITS = 4, 4096


def draw(
    places: Points, probabilities: Vector, strata: kit.Indices, rng: np.random.Generator
) -> kit.Indices:
    """A sample with these inclusion probabilities, whose sum is whole.

    Units compete within their stratum until it has one left undecided, and only those meet across
    strata. So each stratum gets its expected count, rounded up or down.
    """
    places = places - places.min(axis=0)
    places = places / (places.max() or 1.0) + _JITTER * rng.random(places.shape)
    apart = places
    if strata.any():  # one more axis puts the strata farther apart than any two places
        apart = np.column_stack([places, 2.0 * places.shape[1] * strata])
    order = _tree(apart).indices  # with neighbours near in memory too, a round is much faster
    shares = probabilities[order]
    left = _compete(apart[order], shares, strata[order], np.arange(len(order)), rng)
    _compete(places[order], shares, np.zeros_like(strata), left, rng)
    return np.sort(order[shares > 0.5])


def _tree(places: Points) -> KDTree:
    """The kind that is quickest to build, as each is asked only once."""
    return KDTree(places, balanced_tree=False, compact_nodes=False)


def _compete(
    places: Points,
    shares: Vector,
    strata: kit.Indices,
    units: kit.Indices,
    rng: np.random.Generator,
) -> kit.Indices:
    """Update `shares` until no stratum has two undecided units, and return those that are left."""
    while True:
        units = units[(shares[units] > _DECIDED) & (shares[units] < 1 - _DECIDED)]
        rivals = units[np.bincount(strata[units])[strata[units]] > 1]
        if not len(rivals):
            return units
        first, second = rivals[_pairs(places[rivals], rng)]
        total = shares[first] + shares[second]
        high = np.minimum(total, 1.0)
        low = total - high
        first_wins = rng.random(len(total)) * (high - low) < shares[first] - low
        shares[first] = np.where(first_wins, high, low)
        shares[second] = np.where(first_wins, low, high)


def _pairs(places: Points, rng: np.random.Generator) -> kit.Indices:
    """(2, count): disjoint pairs, each of a unit and its nearest neighbour.

    Pairs that are nearest to each other spread a sample best, and come first. Where gaps widen
    steadily those are too few to finish in a few rounds, so random other pairs join them.
    """
    count, dim = places.shape
    own = np.arange(count)
    slack = max(dim - _MOST_EXACT_AXES, 0) if count > _MOST_EXACT_UNITS else 0
    two = _tree(places).query(places, 2, eps=slack)[1]
    nearest = np.where(two[:, 0] == own, two[:, 1], two[:, 0])
    is_mutual = nearest[nearest] == own
    if is_mutual.mean() >= 1 / 4:
        first = np.flatnonzero(is_mutual & (own < nearest))
    else:  # a pair meets if it has the first turn at both its ends
        turns = rng.permutation(count) - count * is_mutual
        earliest = turns.copy()
        np.minimum.at(earliest, nearest, turns)
        first = np.flatnonzero((turns == earliest) & (turns == earliest[nearest]))
    return np.array([first, nearest[first]])
