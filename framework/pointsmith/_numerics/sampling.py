"""Drawing rows, and finding repeated ones."""

import numpy as np

from pointsmith._types import Indices, Mask, Points

#: 2⁶⁴ over the golden ratio. Multiplying by it spreads a number's bits over the whole word.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def sample_rows(size: int, count: int, seed: int = 0) -> Indices:
    """Sorted random rows. A stride would not do: on a grid it can fall on a single line."""
    if size <= count:
        return np.arange(size)
    return np.sort(np.random.default_rng(seed).choice(size, count, replace=False))


def first_occurrences(points: Points) -> Mask:
    """Which rows differ from every earlier row.

    Sorting one hashed key for each row is much faster than sorting the rows. Only rows that
    share a key are then compared in full.
    """
    keys = np.zeros(len(points), np.uint64)
    for column in points.T:
        keys ^= (column + 0.0).view(np.uint64)  # adding zero turns −0 into 0
        keys *= _MIXER
        keys ^= keys >> np.uint64(32)
    ordered = np.sort(keys)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    first = np.ones(len(points), bool)
    if len(shared):
        suspects = np.flatnonzero(np.isin(keys, shared))
        distinct = np.unique(points[suspects] + 0.0, axis=0, return_index=True)[1]
        first[suspects] = False
        first[suspects[distinct]] = True
    return first
