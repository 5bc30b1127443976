"""The pairs of a place and a site that are near each other."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pointsmith import Points, Vector, kit

# Enough places to estimate the number of pairs.
_PROBES = 64
#: Above this dimension a tree compares each place with most sites, and so saves nothing.
MOST_TREE_DIM = 6
# There, this many comparisons cost as much as the use of one pair.
_COMPARISONS_PER_PAIR = 20
# The search reaches a little farther, so that rounding cannot lose a pair.
_REACH = 1 + 1e-6


class Pairs(NamedTuple):
    """In the order of the places."""

    places: kit.Indices
    sites: kit.Indices
    chords: Vector
    shape: tuple[int, int]

    def matrix(self, kept: kit.Mask) -> sparse.csr_array:
        """(places, sites), with 1 for each pair that is kept."""
        starts = np.searchsorted(self.places[kept], np.arange(self.shape[0] + 1))
        columns = self.sites[kept].astype(np.int32)
        return sparse.csr_array(
            (np.ones(len(columns)), columns, starts.astype(np.int32)), self.shape
        )


def pairs_per_place(tree: KDTree, places: Points, radii: Vector) -> float:
    """An estimate of how many sites a place has within its radius, or of their cost in pairs."""
    probes = kit.sample_rows(len(places), _PROBES)
    found = tree.query_ball_point(places[probes], radii[probes], return_length=True).mean()
    searching = tree.n / _COMPARISONS_PER_PAIR if tree.m > MOST_TREE_DIM else 1
    return float(max(found, searching))


def near_pairs(tree: KDTree, places: Points, radii: Vector) -> Pairs:
    """Each place with all the tree's sites within its radius, and perhaps a few just beyond."""
    lists = tree.query_ball_point(places, radii * _REACH)
    rows = np.repeat(np.arange(len(places)), [len(found) for found in lists])
    columns = np.fromiter(itertools.chain.from_iterable(lists), np.intp, len(rows))
    squares = np.zeros(len(rows))
    for ours, theirs in zip(places.T, tree.data.T, strict=True):
        squares += np.square(ours[rows] - theirs[columns])
    return Pairs(rows, columns, np.sqrt(squares), (len(places), tree.n))
