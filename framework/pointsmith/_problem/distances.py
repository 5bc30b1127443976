"""A table of distances, as criteria see it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from pointsmith._errors import CapabilityError, InputError, brief
from pointsmith._numerics.sampling import Lookup
from pointsmith._types import Indices, Matrix, Points, Vector


class Numbering:
    """Which row or column of the table each of some points stands for."""

    def __init__(self, noun: str, points: Points, numbers: Indices) -> None:
        self._noun, self._lookup, self._numbers = noun, Lookup(points), numbers

    def __call__(self, points: Points) -> Indices:
        found = self._lookup.find(np.asarray(points, dtype=np.float64))
        if (found < 0).any():
            raise InputError(
                f"The table of distances has no {self._noun} at "
                f"{brief(points[found < 0][0].tolist())}. Ask it about the problem's own points."
            )
        return self._numbers[found]


@dataclass(frozen=True, eq=False)
class Distances:
    """How far each target is from each site, in place of the straight line.

    It is `problem.distances` for a criterion that `takes_distances`. The points that it takes
    only identify rows: those of `problem.targets`, and the candidates or the existing points. Their
    coordinates may mean nothing. The distances need not be symmetric, or a metric.

    Examples
    --------
    >>> class Total(ps.Criterion):
    ...     takes_targets = takes_distances = True
    ...     def value(self, problem, points):
    ...         targets = problem.targets.sites.points
    ...         return problem.distances.between(targets, points).min(axis=1).sum()
    >>> design = ps.select(1, distances=[[1, 4], [9, 2], [5, 3]], criterion=Total())
    >>> design.indices.tolist(), design.value
    ([1], 9.0)
    """

    #: A row for each target and a column for each site, before any cap.
    _values: Matrix | csc_array
    _caps: Vector
    _rows: Numbering
    _columns: Numbering
    #: Whether the sites and the targets are the same things, so that `among` applies.
    is_square: bool

    @property
    def is_sparse(self) -> bool:
        """Whether only the stated pairs are held, so that `pairs` is the cheaper form."""
        return isinstance(self._values, csc_array)

    def between(self, targets: Points, sites: Points) -> Matrix:
        """Shape (targets, sites), with the caps applied, and inf where a target is not reached."""
        rows = self._rows(targets)
        block = self._dense(rows, self._columns(sites))
        return np.minimum(block, self._caps[rows, None], out=block)

    def pairs(self, targets: Points, sites: Points) -> csc_array:
        """The entries of `between` that the table states. A stored zero is a distance of zero."""
        rows = self._rows(targets)
        block = self._sparse(rows, self._columns(sites))
        block.data = np.minimum(block.data, self._caps[rows][block.indices])
        return block

    def caps(self, targets: Points) -> Vector:
        """The most that each target can cost, or inf."""
        return self._caps[self._rows(targets)]

    def among(self, sites: Points, others: Points) -> Matrix:
        """Shape (sites, others): the shorter direction, uncapped, and 0 from a site to itself."""
        first, second = self._both_ways(sites), self._both_ways(others)
        block = np.minimum(self._dense(first, second), self._dense(second, first).T)
        block[first[:, None] == second] = 0.0
        return block

    def pairs_among(self, sites: Points) -> csc_array:
        """The finite entries of `among(sites, sites)`. A stored zero is a distance of zero."""
        numbers, size = self._both_ways(sites), len(sites)
        if not self.is_sparse:
            block = self.among(sites, sites)
            columns, rows = np.nonzero(np.isfinite(block))
            starts = np.searchsorted(columns, np.arange(size + 1))
            return csc_array((block[columns, rows], rows, starts), block.shape)
        stated = self._sparse(numbers, numbers).tocoo()
        sites_of = csc_array((np.ones(size), (np.arange(size), numbers)))
        same = (sites_of @ sites_of.T).tocoo()
        rows = np.concatenate([stated.row, stated.col, same.row])
        keys = np.concatenate([stated.col, stated.row, same.col]).astype(np.int64) * size + rows
        keys, places = np.unique(keys, return_inverse=True)
        least = np.full(len(keys), np.inf)
        np.minimum.at(least, places, np.concatenate([stated.data, stated.data, 0 * same.data]))
        starts = np.searchsorted(keys, size * np.arange(size + 1))
        return csc_array((least, keys % size, starts), (size, size))

    def _nearest(self, targets: Points, sites: Points) -> tuple[Vector, Indices]:
        """For each target, the least distance before its cap, and to which of the sites."""
        rows = self._rows(targets)
        least, nearest = np.full(len(self._caps), np.inf), np.zeros(len(self._caps), np.intp)
        for site, column in enumerate(self._columns(sites)):
            reached, distances = self._column(column)
            is_nearer = distances < least[reached]
            least[reached[is_nearer]], nearest[reached[is_nearer]] = distances[is_nearer], site
        return least[rows], nearest[rows]

    def _closer(self, sites: Points, distance: float) -> csc_array:
        """Which entries of `among(sites, sites)` are below a distance, which is above zero."""
        numbers = self._both_ways(sites)
        one_way = self._below(distance)[:, numbers][numbers]
        itself = np.arange(len(sites))
        return csc_array(one_way + one_way.T + csc_array((itself >= 0, (itself, itself))))

    def _below(self, distance: float) -> csc_array:
        if not isinstance(self._values, csc_array):
            return csc_array(self._values < distance)
        values = self._values.copy()
        values.data = values.data < distance
        values.eliminate_zeros()
        return values

    def _both_ways(self, sites: Points) -> Indices:
        """In a square table, a site's row has the number of its column."""
        if not self.is_square:
            raise CapabilityError(
                "This needs the distances between sites, but the table's targets are other things "
                "than its sites. Give a table that has the same names on both sides."
            )
        return self._columns(sites)

    def _column(self, column: int) -> tuple[Indices, Vector]:
        values = self._values
        if not isinstance(values, csc_array):
            return np.arange(len(values)), values[:, column]
        entries = slice(*values.indptr[column : column + 2])
        return values.indices[entries], values.data[entries]

    def _dense(self, rows: Indices, columns: Indices) -> Matrix:
        if not isinstance(self._values, csc_array):
            return self._values[np.ix_(rows, columns)]
        block, stated = np.full((len(rows), len(columns)), np.inf), self._sparse(rows, columns)
        block[stated.indices, np.repeat(np.arange(len(columns)), np.diff(stated.indptr))] = (
            stated.data
        )
        return block

    def _sparse(self, rows: Indices, columns: Indices) -> csc_array:
        if isinstance(self._values, csc_array):
            block = self._values[:, columns][rows]
            block.sort_indices()
            return block
        dense = self._dense(rows, columns)
        stated = np.nonzero(np.isfinite(dense))
        return csc_array((dense[stated], stated), shape=dense.shape)
