"""Drawing rows, and finding repeated ones."""

import numpy as np
from numpy.typing import NDArray

from pointsmith._numerics.parallel import in_chunks
from pointsmith._types import Indices, Mask, Matrix, Points

#: 2⁶⁴ over the golden ratio. Multiplying by it spreads a number's bits over the whole word.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def sample_rows(size: int, count: int, seed: int = 0) -> Indices:
    """Draw distinct rows at random, to work on a sample of many points.

    A stride would not do: on a grid it can fall on a single line.

    Parameters
    ----------
    size : int
        How many rows there are.
    count : int
        How many to draw. If there are no more than that, all are returned.
    seed : int
        The same seed gives the same rows.

    Returns
    -------
    Indices
        Their positions, in rising order.

    Examples
    --------
    >>> len(set(kit.sample_rows(1000, 50)))
    50
    >>> kit.sample_rows(3, 50)
    array([0, 1, 2])
    """
    if size <= count:
        return np.arange(size)
    return np.sort(np.random.default_rng(seed).choice(size, count, replace=False))


def row_keys(points: Points) -> NDArray[np.uint64]:
    """A hash of each row."""
    keys = np.zeros(len(points), np.uint64)

    def mix(part: slice) -> None:
        some = keys[part]
        for column in points[part].T:
            some ^= (column + 0.0).view(np.uint64)  # adding zero turns −0 into 0
            some *= _MIXER
            some ^= some >> np.uint64(32)

    in_chunks(mix, len(points), width=2)
    return keys


def first_occurrences(points: Points) -> Mask:
    """Which rows differ from every earlier row.

    Each row is hashed to one key. Only rows that share a key are compared in full.
    """
    keys = row_keys(points)
    shared = _repeated(keys)
    first = np.ones(len(points), bool)
    if len(shared):
        suspects = np.flatnonzero(np.isin(keys, shared))
        distinct = np.unique(points[suspects] + 0.0, axis=0, return_index=True)[1]
        first[suspects] = False
        first[suspects[distinct]] = True
    return first


def _repeated(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The keys that occur more than once.

    Each key claims a slot of a table, and one row wins it. A repeated key then equals the winner's
    or another loser's, so only the losers, a fifth at most, need sorting.
    """
    bits = len(keys).bit_length() + 1
    slots = (keys >> np.uint64(64 - bits)).view(np.int64)
    rows = np.arange(len(keys), dtype=np.min_scalar_type(len(keys)))
    table = np.empty(2**bits, rows.dtype)
    table[slots] = rows
    winners = table.take(slots)
    losers = np.flatnonzero(winners != rows)
    lost = keys[losers]
    ordered = np.sort(lost)
    among_losers = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.concatenate([lost[lost == keys[winners[losers]]], among_losers])


class Lookup:
    """Finds rows of an array by their exact numbers."""

    def __init__(self, rows: Matrix) -> None:
        keys = row_keys(rows)
        self._rows, self._order = rows, keys.argsort(kind="stable")
        self._keys = keys[self._order]

    def find(self, rows: Matrix) -> Indices:
        """The position of the first row that equals each of these, or −1."""
        if not len(self._rows):
            return np.full(len(rows), -1)
        found = self._order.take(self._keys.searchsorted(row_keys(rows)), mode="clip")
        return np.where((self._rows[found] == rows).all(axis=1), found, -1)
