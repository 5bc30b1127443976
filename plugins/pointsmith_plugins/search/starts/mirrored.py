"""Designs on [−1, 1] whose runs come in pairs x, −x. The two of a pair are neighbours."""

from collections.abc import Iterator

import numpy as np

from pointsmith import Matrix
from pointsmith_plugins.search.starts.hadamard import conference, hadamard

# A middle setting leans this far to one side. A factor with two levels then rounds to a pair too.
_LEAN = 1e-15


def _paired(half: Matrix) -> Matrix:
    return np.stack([half, -half], axis=1).reshape(-1, half.shape[1])


def folded(runs: int, factors: int) -> Matrix:
    """At most so many orthogonal runs of resolution IV: Hadamard matrices and their negatives."""
    for order in range(runs // 2, factors - 1, -1):
        if (matrix := hadamard(order)) is not None:
            # Columns at powers of two go first. They are independent, so few runs are repeats.
            ranks = [column.bit_count() for column in range(order)]
            half = matrix[:, np.argsort(ranks, kind="stable")[:factors]]
            return np.vstack([_paired(half), folded(runs - 2 * order, factors)])
    return np.zeros((0, factors))


def definitive(runs: int, factors: int) -> Iterator[Matrix]:
    """The definitive screening design of Jones and Nachtsheim, if there is one of this size.

    As Xiao, Lin and Bai build it, it is a conference matrix, its negative, and centre runs.
    """
    for order in range((runs - 1) // 2, factors - 1, -1):
        if (matrix := conference(order)) is not None:
            half = np.vstack([matrix[:, :factors], np.zeros((runs, factors))])
            yield _paired(np.where(half == 0, _LEAN, half))[:runs]
            return
