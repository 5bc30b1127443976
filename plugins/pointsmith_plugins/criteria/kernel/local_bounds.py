"""Upper bounds on P² from the nearest points alone.

Leaving points out can only raise P², whatever the kernel. So P² given the few points nearest to a
cell of candidates bounds it there. For rough kernels in few dimensions the bound is tight, since
near points screen off far ones.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial import KDTree

from pointsmith import Kernel, Points, Vector, kit

#: A cell holds up to this many of the points, and its bound rests on some rings of others around
#: them. Rings grow with the dimension, but past the last figure they cost more than they save.
_POINTS_PER_CELL = 12
_NEIGHBOURS_PER_AXIS = 18
_MOST_NEIGHBOURS = 80
#: With fewer candidates in a cell, the calls cost more than the arithmetic.
_LEAST_CELL = 64
#: Relative to K(x, x). As noise on the neighbours and added to the bound, it outweighs rounding.
_MARGIN = 1e-11
#: So many candidates show along which axes the kernel reaches farther.
_PROBES = 256
#: Bounds pay for the largest P² from this many points for each neighbour, and this many sites.
_LEAST_POINTS_PER_NEIGHBOUR = 3
_LEAST_SITES = 8192
#: Exact values are taken this many at a time: enough for fast products, and few to waste.
_BATCH = 256
#: One cell in so many is tried first. The rest follow if that ruled out this share of its sites.
_TRIAL_STRIDE = 16
_LEAST_RULED_OUT = 0.3


class Cells:
    """The candidates, halved again and again across their widest axis."""

    def __init__(self, kernel: Kernel, candidates: Points, most_points: int) -> None:
        self._kernel, self._candidates = kernel, candidates
        #: How many points a bound rests on.
        self.neighbours = neighbour_count(candidates.shape[1])
        self._depth = _halvings(min(most_points / _POINTS_PER_CELL, len(candidates) / _LEAST_CELL))
        # A cell's number, less its last bits, is that of a larger cell around it.
        self._leaves = np.empty(len(candidates), np.min_scalar_type(2**self._depth))
        self._middles = np.empty((2**self._depth, candidates.shape[1]))
        self._units = _axis_units(kernel, candidates)
        axes = np.ascontiguousarray(candidates.T) / self._units[:, None]
        self._split(np.arange(len(candidates)), axes, 0, self._depth)

    def _split(self, positions: kit.Indices, axes: Points, cell: int, halvings: int) -> None:
        if not halvings:
            self._leaves[positions] = cell
            self._middles[cell] = axes.mean(1)
            return
        half = len(positions) // 2
        order = axes[np.ptp(axes, axis=1).argmax()].argpartition(half)
        for side, part in enumerate((order[:half], order[half:])):
            self._split(positions[part], axes.take(part, axis=1), 2 * cell + side, halvings - 1)

    def around(
        self, points: Points, positions: kit.Indices
    ) -> list[tuple[kit.Indices, kit.Indices]]:
        """For each cell with any of these candidates: those, and its nearest points in order."""
        depth = min(self._depth, _halvings(len(points) / _POINTS_PER_CELL))
        cells = self._leaves[positions] >> (self._depth - depth)
        counts = np.bincount(cells)
        filled = np.flatnonzero(counts)
        groups = np.split(positions[cells.argsort(kind="stable")], counts[filled].cumsum()[:-1])
        middles = self._middles.reshape(2**depth, -1, points.shape[1]).mean(1)[filled]
        tree = KDTree(points / self._units)
        _, nearest = tree.query(middles, min(self.neighbours, len(points)))
        return list(zip(groups, nearest.reshape(len(groups), -1), strict=True))

    def explained(self, near: Points, positions: kit.Indices) -> Vector:
        """How much of K(x, x) at these candidates any set that holds `near` is sure to explain."""
        count = len(near)
        matrix = self._kernel.matrix(near, np.concatenate([near, self._candidates[positions]]))
        gram = np.array(matrix[:, :count], float, order="F")
        margin = _MARGIN * gram.diagonal().max()
        gram.flat[:: count + 1] += self._kernel.reading_variance(near) + margin
        factor, failed = lapack.dpotrf(gram, lower=True, overwrite_a=True)
        if failed:
            return np.zeros(len(positions))
        basis = blas.dtrsm(1.0, factor, matrix[:, count:].T, side=1, lower=True, trans_a=True)
        return np.asarray(np.einsum("ij,ij->i", basis, basis) - margin)


def neighbour_count(dim: int) -> int:
    """How many points a bound rests on, in so many dimensions."""
    return min(_NEIGHBOURS_PER_AXIS * dim, _MOST_NEIGHBOURS)


def _axis_units(kernel: Kernel, candidates: Points) -> Vector:
    """A length for each axis, in which the nearest points are the most strongly related ones.

    It is the mean step to a probe's strongest partner, if that finds more partners than ones do.
    """
    probes = candidates[kit.sample_rows(len(candidates), _PROBES)]
    matrix = np.asarray(kernel.matrix(probes, probes), float)
    strength = matrix**2 / np.maximum(matrix.diagonal(), np.finfo(float).tiny)
    np.fill_diagonal(strength, -1.0)
    partners = strength.argmax(1)
    steps = abs(probes - probes[partners]).mean(0)

    def partners_found(units: Vector) -> int:
        _, nearest = KDTree(probes / units).query(probes / units, 2)
        return int(np.count_nonzero(nearest[:, 1] == partners))

    return max(np.ones(len(steps)), np.where(steps > 0, steps, 1.0), key=partners_found)


def _halvings(cells: float) -> int:
    return math.ceil(math.log2(max(cells, 1)))


def largest_variance(
    kernel: Kernel, power: kit.PowerFunction, points: Points, block: kit.Rows
) -> float:
    """The largest P² of `points` on a block, evaluated only where its bound is high enough.

    For n points and N sites that is O(N + n³) if the bounds are tight, and O(N·n²) if not.
    """
    sites = block.points
    few_points = len(points) < _LEAST_POINTS_PER_NEIGHBOUR * neighbour_count(sites.shape[1])
    if few_points or len(sites) < _LEAST_SITES or "trend" in kernel.capabilities():
        return float(power.variance(sites).max())
    top = float(power.variance(sites[kit.sample_rows(len(sites), _BATCH)]).max())
    cells, prior = Cells(kernel, sites, len(points)), kernel.diagonal(sites)
    upper = np.full(len(sites), np.inf)
    groups = cells.around(points, np.arange(len(sites)))

    def bound(some: list[tuple[kit.Indices, kit.Indices]]) -> kit.Indices:
        for members, nearest in some:
            upper[members] = prior[members] - cells.explained(points[nearest], members)
        return np.concatenate([members for members, _ in some])

    tried = bound(groups[::_TRIAL_STRIDE])
    if np.mean(upper[tried] <= top) >= _LEAST_RULED_OUT:
        bound([group for number, group in enumerate(groups) if number % _TRIAL_STRIDE])
    upper[np.isnan(upper)] = np.inf
    left = np.flatnonzero(upper > top)
    left = left[np.argsort(-upper[left])]
    batch = _BATCH
    while len(left):
        top = float(power.variance(sites[left[:batch]]).max(initial=top))
        left = left[batch:][upper[left[batch:]] > top]
        batch *= 2
    return top
