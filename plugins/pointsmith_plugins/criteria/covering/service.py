"""What each target costs if a candidate serves it, as a sparse table.

A target costs the least of its ceiling and of its entries at the chosen candidates. The sum of that
is the p-median problem. Maximal covering is the case in which every entry is 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pointsmith import Matrix, Points, Vector, kit

#: In place of a slot: the target pays its ceiling.
NOBODY = -1
#: The work of a call on the table, and of each entry that it passes over.
CALL_WORK, ENTRY_WORK = 60, 0.012
# The axes of the candidates' positions, and how often they are smoothed.
_AXES, _SMOOTHINGS = 6, 8


class Served(NamedTuple):
    """For each target: its cost, that without its nearest point, and that point's slot."""

    first: Vector
    second: Vector
    owner: kit.Indices


def entries_of(starts: NDArray[np.integer], lines: kit.Indices) -> tuple[kit.Indices, kit.Indices]:
    """Where the entries of some compressed rows or columns are, and which of those has each."""
    sizes = starts[lines + 1] - starts[lines]
    owners = np.repeat(np.arange(len(lines)), sizes)
    return np.arange(len(owners)) + (starts[lines + 1] - np.cumsum(sizes))[owners], owners


def kept(table: sparse.csc_array, is_kept: kit.Mask) -> sparse.csc_array:
    """The table with only these entries. Stored zeros stay."""
    entries = np.flatnonzero(is_kept)
    starts = np.searchsorted(entries, table.indptr).astype(table.indptr.dtype)
    return sparse.csc_array((table.data[entries], table.indices[entries], starts), table.shape)


@dataclass(frozen=True, eq=False)
class Service:
    """The costs of all targets, for any design of at least one point."""

    #: (targets, candidates), with sorted indices. Each entry is below its target's ceiling.
    table: sparse.csc_array
    ceilings: Vector
    #: Each target's weight. It is in the costs already.
    weights: Vector

    @classmethod
    def of(cls, table: sparse.csc_array, ceilings: Vector, weights: Vector) -> Self:
        """Without the entries that would not lower a cost."""
        return cls(kept(table, table.data < ceilings[table.indices]), ceilings, weights)

    def with_data(self, data: Vector) -> sparse.csc_array:
        """A table with the same pairs."""
        return sparse.csc_array((data, self.table.indices, self.table.indptr), self.table.shape)

    @cached_property
    def by_target(self) -> sparse.csr_array:
        return self.table.tocsr()

    @cached_property
    def is_helped(self) -> kit.Mask:
        """The targets whose cost some candidate lowers."""
        return np.bincount(self.table.indices, minlength=len(self.ceilings)) > 0

    @cached_property
    def floors(self) -> Vector:
        """What each target costs with every candidate chosen."""
        floors = self.ceilings.copy()
        np.minimum.at(floors, self.table.indices, self.table.data)
        return floors

    @cached_property
    def nearest(self) -> kit.Indices:
        """For each target, a candidate that serves it best."""
        best = kept(self.table, self.table.data == self.floors[self.table.indices]).tocoo()
        nearest = np.zeros(len(self.ceilings), np.intp)
        nearest[best.row] = best.col
        return nearest

    def work(self, columns: int) -> float:
        """That of a pass over the targets, and over the entries of so many candidates."""
        entries = self.table.nnz * columns / self.table.shape[1]
        return float(CALL_WORK + ENTRY_WORK * (entries + len(self.ceilings)))

    def first(self, chosen: kit.Indices) -> Vector:
        """What each target costs."""
        entries, first = entries_of(self.table.indptr, chosen)[0], self.ceilings.copy()
        np.minimum.at(first, self.table.indices[entries], self.table.data[entries])
        return first

    def served(self, chosen: kit.Indices) -> Served:
        entries, slots = entries_of(self.table.indptr, chosen)
        targets, costs = self.table.indices[entries], self.table.data[entries]
        first, second = self.ceilings.copy(), self.ceilings.copy()
        owner = np.full(len(first), NOBODY)
        np.minimum.at(first, targets, costs)
        is_least = costs == first[targets]
        owner[targets[is_least]] = slots[is_least]
        is_other = slots != owner[targets]
        np.minimum.at(second, targets[is_other], costs[is_other])
        return Served(first, second, owner)

    def below(self, limits: Vector) -> "Service":
        """With ceilings no higher than these."""
        return self.of(self.table, np.minimum(self.ceilings, limits), self.weights)

    def savings(self, levels: Vector, options: kit.Indices | None = None) -> Vector:
        """For each candidate, Σ max(level − cost, 0) over the targets."""
        table = self.table if options is None else self.table[:, options]
        saved, filled = np.zeros(table.shape[1]), np.flatnonzero(np.diff(table.indptr))
        terms = np.maximum(levels[table.indices] - table.data, 0)
        saved[filled] = np.add.reduceat(terms, table.indptr[filled])
        return saved

    def block(self, targets: kit.Indices, options: kit.Indices) -> Matrix:
        """(options, targets), with the ceilings where there is no entry."""
        places = np.full(len(self.ceilings), -1)
        places[targets] = np.arange(len(targets))
        entries, owners = entries_of(self.table.indptr, options)
        places = places[self.table.indices[entries]]
        block, is_in = np.tile(self.ceilings[targets], (len(options), 1)), places >= 0
        block[owners[is_in], places[is_in]] = self.table.data[entries[is_in]]
        return block

    def positions(self, count: int) -> Points:
        """Places at which candidates are near each other if they compete for the same targets.

        Those of a target serve it as well as the second nearest of `count` random points does.
        """
        limits = self.served(kit.sample_rows(self.table.shape[1], count)).second
        return diffused(kept(self.table, self.table.data <= limits[self.table.indices]))


def diffused(pairs: sparse.csc_array) -> Points:
    """Random numbers for each column, averaged again and again over those that share a row."""
    links = sparse.csc_array((np.ones(pairs.nnz), pairs.indices, pairs.indptr), pairs.shape)
    per_column, per_row = (np.maximum(links.sum(axis=axis), 1)[:, None] for axis in (0, 1))
    places = np.random.default_rng(0).normal(size=(pairs.shape[1], _AXES))
    for _ in range(_SMOOTHINGS):
        places = links.T @ (links @ places / per_row) / per_column
    return np.asarray(places)
