"""A sparse table as compiled scorers read it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pointsmith import Vector, kit


class Lines(NamedTuple):
    """The rows or the columns. Line k is members[starts[k] : starts[k + 1]], in rising order."""

    starts: kit.Indices
    #: Numba need not test unsigned indices for counting from the end.
    members: NDArray[np.uint32]
    values: Vector

    @classmethod
    def of(cls, table: sparse.csr_array | sparse.csc_array) -> "Lines":
        members = table.indices.astype(np.int32, copy=False).view(np.uint32)
        return cls(table.indptr.astype(np.intp), members, table.data)


def look_up(lines: Lines, line: int, member: int) -> float:
    """An entry, or infinity if there is none."""
    low, end = lines.starts[line], lines.starts[line + 1]
    high = min(end, low + member + 1)
    if low < high and lines.members[high - 1] == member:  # as in a full line
        return float(lines.values[high - 1])
    while low < high:
        middle = (low + high) // 2
        if lines.members[middle] < member:
            low = middle + 1
        else:
            high = middle
    return float(lines.values[low]) if low < end and lines.members[low] == member else np.inf
