"""Volumes of many simplices at once.

A k-simplex has the volume (Π hᵢ)/k!, where hᵢ is the height of its i-th edge over the span of the
earlier ones. Arrays hold the simplices on their last axis, so that NumPy loops over them and Python
only over the few edges. A simplex costs about k²·dim operations.
"""

import math
from functools import lru_cache
from itertools import chain, combinations

import numpy as np

from pointsmith import LimitError, Matrix, Points, Vector, kit

#: The most simplices in one evaluation of a set of points.
MOST_SIMPLICES = 2_000_000
#: Relative to the domain, a height below this is rounding error.
FLAT = 1e-13
# A squared height below this, found by subtraction, has lost over a quarter of its digits.
_CANCELLED = 1e-4
# A search alternates between a few sizes of set, and each list of subsets may be large.
_KEPT_SUBSET_LISTS = 8


def refuse_too_many(count: int, k: int) -> None:
    """Refuse `count` points whose k-simplices are past the limit."""
    spanned = math.comb(count, k + 1)
    if spanned > MOST_SIMPLICES:
        raise LimitError(
            f"{count:,} points span about 10^{math.log10(spanned):.1f} simplices "
            f"of dimension {k}, and the limit is {MOST_SIMPLICES:,}. Lower n or k."
        )


@lru_cache(maxsize=_KEPT_SUBSET_LISTS)
def subsets(count: int, size: int) -> kit.Indices:
    """All sets of `size` among `count`. Do not modify the result."""
    flat = np.fromiter(chain.from_iterable(combinations(range(count), size)), np.intp)
    return flat.reshape(-1, size)


def _orthogonalised(edges: kit.Array) -> tuple[kit.Array, Matrix]:
    """Gram-Schmidt on (k, dim, simplices): unit vectors, and the heights (k, simplices)."""
    k, _, count = edges.shape
    units = edges.copy()
    heights = np.empty((k, count))
    for i, unit in enumerate(units):
        for earlier in units[:i]:
            unit -= earlier * (earlier * unit).sum(0)
        heights[i] = np.sqrt((unit * unit).sum(0))
        unit /= np.maximum(heights[i], FLAT)
    return units, heights


def _edges(points: Points, corners: kit.Indices) -> kit.Array:
    """(k, dim, simplices): the vectors from the first corner of each simplex to the others."""
    at = points.T[:, corners.T].swapaxes(0, 1)
    return np.asarray(at[1:] - at[0])


def log_volumes(points: Points, corners: kit.Indices) -> tuple[Vector, kit.Array, kit.Mask]:
    """For points in a domain of size 1: log V, its slopes (simplices, k + 1, dim), and V = 0."""
    edges = _edges(points, corners)
    duals, heights = _orthogonalised(edges)
    flat = (heights <= FLAT).any(0)
    heights = np.maximum(heights, FLAT)
    # The gradient by an edge is its vector of the dual basis, found by back substitution.
    for i in reversed(range(len(edges))):
        unit = duals[i].copy()
        for j in range(i + 1, len(edges)):
            duals[i] -= duals[j] * (edges[j] * unit).sum(0)
        duals[i] /= heights[i]
    first_corner = -duals.sum(0, keepdims=True)  # moving all corners together changes nothing
    slopes = np.concatenate([first_corner, duals]).transpose(2, 0, 1)
    logs = np.log(heights).sum(0) - math.lgamma(len(edges) + 1)
    return logs, slopes, np.asarray(flat)


def apex_volumes(points: Points, bases: kit.Indices, apexes: Points) -> Matrix:
    """(len(apexes), len(bases)): the volume of the simplex that each apex makes with each base."""
    units, heights = _orthogonalised(_edges(points, bases))
    # (dim, apexes, bases): from each base to each apex, less the part that lies along the base.
    rest = apexes.T[:, :, None] - points[bases[:, 0]].T[:, None]
    for unit in units[:, :, None]:
        rest -= unit * (unit * rest).sum(0)
    height = np.sqrt((rest * rest).sum(0))
    per_height = np.where(heights > FLAT, heights, 0.0).prod(0) / math.factorial(bases.shape[1])
    return np.where(height > FLAT, height * per_height, 0.0)


class Bases:
    """Bases of simplices in a domain of size 1 about the origin, ready to meet many apexes.

    The squared height of an apex a over a base with the corner b and the orthonormal edges uᵢ is
    |a − b|² − Σ (uᵢ·(a − b))². That is k matrix products, which is much faster than projecting
    each a − b. The few heights that the subtraction spoils are found again by projecting.
    """

    def __init__(self, points: Points, corners: kit.Indices) -> None:
        self._units, heights = _orthogonalised(_edges(points, corners))
        self._origins = points[corners[:, 0]]
        self._offsets = (self._units * self._origins.T).sum(1)
        sizes = np.where(heights > FLAT, heights, 0.0).prod(0)
        self._per_height = sizes / math.factorial(corners.shape[1])

    def volumes(self, apexes: Points) -> Matrix:
        """What `apex_volumes` gives."""
        squares = apexes @ (-2 * self._origins.T)
        squares += np.square(apexes).sum(1)[:, None]
        squares += np.square(self._origins).sum(1)
        for unit, offset in zip(self._units, self._offsets, strict=True):
            along = apexes @ unit
            along -= offset
            squares -= np.square(along, out=along)
        rows, columns = np.divmod(np.flatnonzero(squares < _CANCELLED), squares.shape[1])
        rest = (apexes[rows] - self._origins[columns]).T
        for unit in self._units[:, :, columns]:
            rest -= unit * (unit * rest).sum(0)
        exact = np.square(rest).sum(0)
        squares[rows, columns] = np.where(exact > FLAT**2, exact, 0.0)
        volumes = np.sqrt(squares, out=squares)
        volumes *= self._per_height
        return np.asarray(volumes)
