"""Tensor products of polynomials, and a well-conditioned basis for their span on a box."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count as counting
from itertools import islice

import numpy as np

from pointsmith import Matrix, Points, Vector
from pointsmith.kit import Array, Indices

#: Takes k, x·pₖ and pₖ₋₁, and returns pₖ₊₁.
Recurrence = Callable[[int, Array, Array], Array]


@lru_cache(maxsize=32)
def graded(dim: int, count: int, first_axis_first: bool = True) -> Indices:
    """The first `count` exponents by total degree, as (count, dim). Do not modify the result."""

    def of_degree(degree: int, start: int) -> Iterator[dict[int, int]]:
        if degree == 0:
            yield {}
        for axis in range(start, dim) if degree else ():
            for own in range(degree, degree - 1 if axis == dim - 1 else 0, -1):
                yield from ({axis: own} | rest for rest in of_degree(degree - own, axis + 1))

    exponents = np.zeros((count, dim), np.intp)
    terms = (term for degree in counting() for term in of_degree(degree, 0))
    for row, term in zip(exponents, islice(terms, count), strict=True):
        row[list(term)] = list(term.values())
    return exponents if first_axis_first else exponents[:, ::-1]


def table(step: Recurrence, first: Array, times_x: Callable[[Array], Array], degree: int) -> Array:
    """p₀ = first, p₁, … by a three-term recurrence, along a new leading axis."""
    values = np.zeros((degree + 1, *first.shape))
    values[0] = first
    for k in range(degree):
        values[k + 1] = step(k, times_x(values[k]), values[k - 1])
    return values


def products(step: Recurrence, x: Points, exponents: Indices, first: Array | None = None) -> Matrix:
    """Π over the axes of p_exponent(x), of shape (len(x), len(exponents))."""
    columns = np.ascontiguousarray(x.T)
    start = np.ones_like(columns) if first is None else first.T
    values = table(step, start, lambda p: columns * p, int(exponents.max()))
    result = values[exponents[:, 0], 0]
    for axis in range(1, x.shape[1]):
        result *= values[exponents[:, axis], axis]
    return np.asarray(result.T)


def _legendre(k: int, raised: Array, before: Array) -> Array:
    return ((2 * k + 1) * raised - k * before) / (k + 1)


class LegendreBasis:
    """Products of Legendre polynomials on the bounding box of `region`."""

    def __init__(self, region: Points, exponents: Indices) -> None:
        low, high = region.min(0), region.max(0)
        self._centre: Vector = (low + high) / 2
        self._half: Vector = np.where(high > low, (high - low) / 2, 1.0)
        self._exponents = exponents

    def __call__(self, x: Points) -> Matrix:
        return products(_legendre, (x - self._centre) / self._half, self._exponents)

    def coefficients(self, step: Recurrence) -> Matrix:
        """The lower triangular B with products(step, x) = self(x)·Bᵀ."""
        degree, result = int(self._exponents.max()), np.ones((len(self._exponents),) * 2)
        k = np.arange(degree)
        times_t = np.diag((k + 1) / (2 * k + 1), 1) + np.diag((k + 1) / (2 * k + 3), -1)
        for centre, half, own in zip(self._centre, self._half, self._exponents.T, strict=True):
            times_x = centre * np.eye(degree + 1) + half * times_t
            result *= table(step, np.eye(degree + 1)[0], times_x.T.dot, degree)[np.ix_(own, own)]
        return np.tril(result)
