"""From a point back to its row, for the interfaces that take nothing but coordinates.

A kernel that reads a column and a model that has its own sites are handed bare points. So every
row of a request is entered here, with the values that they will ask for, and is found again by
the exact bits of its point. Rows that lie at one place with different values need different bits.
Each later one is moved by a unit in the last digit of its first embedded coordinate, which changes
no distance by more than rounding does. Results give the coordinates as they were read.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pointsmith._numerics.sampling import Lookup, first_occurrences
from pointsmith._types import Indices, Matrix, Points


@dataclass(frozen=True, eq=False)
class Directory:
    """One entry for each different pair of a place and values."""

    places: Points
    values: Matrix
    #: The point by which each entry is known. No two are equal.
    addresses: Points

    @staticmethod
    def empty(dim: int, width: int) -> "Directory":
        """For places of this dimension, each with `width` values."""
        return Directory(np.zeros((0, dim)), np.zeros((0, width)), np.zeros((0, dim)))

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(self.addresses)

    def find(self, points: Points) -> Indices:
        """The entry that each point is the address of, or −1."""
        return self._lookup.find(np.asarray(points, dtype=np.float64))

    def entering(self, places: Points, values: Matrix) -> tuple["Directory", Points]:
        """The directory with these rows too, and their addresses. Earlier ones keep theirs."""
        dim, known = places.shape[1], len(self.places)
        given = np.hstack([places, values])
        entries = np.vstack([np.hstack([self.places, self.values]), given])
        entries = entries[first_occurrences(entries)]
        addresses = _set_apart(entries[:, :dim], self.addresses)
        grown = self
        if len(entries) > known:
            grown = Directory(entries[:, :dim], entries[:, dim:], addresses)
        return grown, addresses[Lookup(entries).find(given)]


def _set_apart(places: Points, settled: Points) -> Points:
    """Different points for all the places, the first of which have theirs already."""
    addresses = np.vstack([settled, places[len(settled) :]])
    last_digit = np.spacing(4 * abs(places).max(initial=1e-100))
    while not (is_first := first_occurrences(addresses)).all():
        later = np.flatnonzero(~is_first)
        twins = Lookup(addresses).find(addresses[later])
        order = twins.argsort(kind="stable")
        steps = 1 + np.arange(len(later)) - np.searchsorted(twins[order], twins[order])
        addresses[later[order], 0] += steps * last_digit
    return addresses
