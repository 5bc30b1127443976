"""The pairs of a place and a site that are near each other."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pointsmith import Points, Vector, kit

# Enough places, and sites where there is no use in a tree, to estimate the number of pairs.
_PROBES, _PROBED_SITES = 64, 512
#: Above this dimension a tree compares each place with most sites, and so saves nothing.
MOST_TREE_DIM = 6
# There, this many comparisons cost as much as the use of one pair.
_COMPARISONS_PER_PAIR = 20
# If a place has over this share of the sites in reach, comparing it with all is faster than a tree.
_DENSE = 0.01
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
    if tree.m <= MOST_TREE_DIM:
        found = tree.query_ball_point(places[probes], radii[probes], return_length=True).mean()
        return float(max(found, 1))
    lengths = cdist(places[probes], tree.data[kit.sample_rows(tree.n, _PROBED_SITES)])
    return float(tree.n * max((lengths <= radii[probes, None]).mean(), 1 / _COMPARISONS_PER_PAIR))


def near_pairs(tree: KDTree, places: Points, radii: Vector) -> Pairs:
    """Each place with all the tree's sites within its radius, and perhaps a few just beyond."""
    if len(places) and pairs_per_place(tree, places, radii) > _DENSE * tree.n:
        return _by_comparing_all(tree.data, places, radii * _REACH)
    lists = tree.query_ball_point(places, radii * _REACH)
    rows = np.repeat(np.arange(len(places)), [len(found) for found in lists])
    columns = np.fromiter(itertools.chain.from_iterable(lists), np.intp, len(rows))
    squares = np.zeros(len(rows))
    for ours, theirs in zip(places.T, tree.data.T, strict=True):
        squares += np.square(ours[rows] - theirs[columns])
    return Pairs(rows, columns, np.sqrt(squares), (len(places), tree.n))


def _by_comparing_all(sites: Points, places: Points, radii: Vector) -> Pairs:
    def work(part: slice) -> tuple[kit.Indices, Vector]:
        squares = cdist(places[part], sites, "sqeuclidean")
        near = np.flatnonzero(squares <= np.square(radii[part, None]))
        return near + part.start * len(sites), squares.ravel()[near]

    found = kit.in_chunks(work, len(places), len(sites))
    near, squares = (np.concatenate(parts) for parts in zip(*found, strict=True))
    rows, columns = np.divmod(near, len(sites))
    return Pairs(rows, columns, np.sqrt(squares), (len(places), len(sites)))
