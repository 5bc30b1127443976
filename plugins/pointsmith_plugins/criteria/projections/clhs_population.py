"""What a conditioned Latin hypercube must match: the domain's quantiles, shares and correlations.

A *cell* is one stratum of a numeric column, or one label of a category. Every point lies in one
cell of each column. The counts and their targets have the same sum, so Σ |count − target| is twice
the sum of the shortfalls, max(target − count, 0).
"""

import numpy as np
from numpy.typing import NDArray

from pointsmith import Domain, Matrix, Points, Vector, kit


class Population:
    """All the rows of a domain, repeated and excluded ones included."""

    def __init__(self, domain: Domain) -> None:
        space = domain.metric
        self._space = space if isinstance(space, kit.FactorSpace) else None
        factors = self._space.factors if self._space else ()
        self._categories = [axis for axis, factor in enumerate(factors) if factor.labels]
        numbers, labels = self._split(domain.candidates(0))
        self._sorted = np.sort(numbers.T)
        self._shares = [
            np.bincount(column, minlength=len(factors[axis].labels)) / len(column)
            for axis, column in zip(self._categories, labels.T, strict=True)
        ]
        # The median and the deviation from it, which a far outlier does not inflate.
        self._centre = self._sorted[:, len(numbers) // 2]
        deviations = abs(numbers - self._centre).T
        self._units = np.array([np.median(own[own > 0]) if own.any() else 1 for own in deviations])
        self.correlations = correlations((numbers - self._centre) / self._units)

    def _split(self, points: Points) -> tuple[Matrix, kit.Indices]:
        """The numeric columns, and the positions of the labels."""
        values = self._space.restore(points) if self._space else points
        return np.delete(values, self._categories, 1), values[:, self._categories].astype(np.intp)

    def standardised(self, points: Points) -> Matrix:
        """The numeric columns, near 0 and in units of their spread."""
        return np.ascontiguousarray((self._split(points)[0] - self._centre) / self._units)

    def ranks(self, points: Points) -> Matrix:
        """The share of the rows below each number, and then the labels, which lie 1 apart."""
        numbers, labels = self._split(points)
        below = [np.searchsorted(*pair) for pair in zip(self._sorted, numbers.T, strict=True)]
        return np.column_stack([*(own / self._sorted.shape[1] for own in below), labels])

    def cells(self, points: Points, count: int) -> NDArray[np.int32]:
        """(points, columns): their cells, if each numeric column has `count` strata.

        As in a histogram, a stratum holds its lower edge, so that of several with equal edges only
        the last can be filled. The first and the last stratum reach beyond the domain.
        """
        numbers, labels = self._split(points)
        whole, part = np.divmod(np.linspace(0, 1, count + 1)[1:-1] * (self._sorted.shape[1] - 1), 1)
        low, high = (self._sorted.take(whole.astype(np.intp) + k, 1, mode="clip") for k in (0, 1))
        edges = low + part * (high - low)
        strata = [np.searchsorted(*pair, "right") for pair in zip(edges, numbers.T, strict=True)]
        firsts = np.cumsum([0, *self.widths(count)[:-1]])
        return np.ascontiguousarray(np.column_stack([*strata, labels]) + firsts, np.int32)

    def widths(self, count: int) -> list[int]:
        """How many cells each column has."""
        return [count] * len(self._sorted) + [len(shares) for shares in self._shares]

    def goals(self, count: int) -> tuple[Vector, Vector]:
        """For each cell: its due of `count` points, and the price of one too few."""
        strata = count * len(self._sorted)
        targets = np.concatenate([np.ones(strata), *(count * shares for shares in self._shares)])
        return targets, np.where(np.arange(len(targets)) < strata, 2.0, 2.0 / count)

    def misfit(self, numbers: Matrix) -> float:
        """The summed absolute differences between their correlations and the domain's."""
        return float(abs(correlations(numbers) - self.correlations).sum())


def correlations(numbers: Matrix) -> Matrix:
    """Pearson's matrix, less its diagonal. A constant column is uncorrelated with the others."""
    centred = numbers - numbers[0]  # so that a constant column is exactly 0
    centred = centred - centred.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    unit = centred / np.where(lengths > 0, lengths, 1.0)
    found = unit.T @ unit
    np.fill_diagonal(found, 0.0)
    return np.asarray(found)
