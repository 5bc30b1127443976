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

# A job asks for the same few tables of exponents at every evaluation.
_CACHED_TABLES = 32


@lru_cache(maxsize=_CACHED_TABLES)
def graded(dim: int, count: int, first_axis_first: bool = True) -> Indices:
    """The first `count` exponents by total degree, as (count, dim). Do not modify the result.

    In 2-D they are 00, 10, 01, 20, 11, 02, …, or with the axes reversed if not `first_axis_first`.
    """
    exponents = np.zeros((count, dim), np.intp)
    terms = (term for degree in counting() for term in _terms(degree, 0, dim))
    for row, term in zip(exponents, islice(terms, count), strict=True):
        row[list(term)] = list(term.values())
    return exponents if first_axis_first else exponents[:, ::-1]


def _terms(degree: int, start: int, dim: int) -> Iterator[dict[int, int]]:
    """The monomials of one total degree in the axes from `start` on, as {axis: exponent}.

    Zero exponents are left out, so the recursion is no deeper than the degree in any dimension.
    """
    if degree == 0:
        yield {}
        return
    for axis in range(start, dim):
        least = degree if axis == dim - 1 else 1  # the last axis takes all that is left
        for own in range(degree, least - 1, -1):
            for rest in _terms(degree - own, axis + 1, dim):
                yield {axis: own} | rest


def table(step: Recurrence, first: Array, times_x: Callable[[Array], Array], degree: int) -> Array:
    """p₀ = first, p₁, … by a three-term recurrence, along a new leading axis.

    `times_x` multiplies a polynomial by x, so it may be held as values or as coefficients.
    """
    values = np.zeros((degree + 1, *first.shape))
    values[0] = first
    for k in range(degree):
        # For k = 0, values[-1] is still zero, as p₋₁ should be.
        values[k + 1] = step(k, times_x(values[k]), values[k - 1])
    return values


def products(step: Recurrence, x: Points, exponents: Indices, first: Array | None = None) -> Matrix:
    """Π over the axes of p_exponent(x), of shape (len(x), len(exponents)).

    `first` is p₀ at each coordinate, by default 1. Each entry costs one product for each axis.
    """
    columns = np.ascontiguousarray(x.T)
    start = np.ones_like(columns) if first is None else first.T
    values = table(step, start, lambda p: columns * p, int(exponents.max()))
    result = values[exponents[:, 0], 0]
    for axis in range(1, x.shape[1]):
        result *= values[exponents[:, axis], axis]
    return np.asarray(result.T)


def _legendre(k: int, raised: Array, before: Array) -> Array:
    """Bonnet's recurrence: (k + 1) Pₖ₊₁ = (2k + 1) x Pₖ − k Pₖ₋₁."""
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
        """The lower triangular B with products(step, x) = self(x)·Bᵀ.

        On each axis the recurrence is run on Legendre coefficients, with x = centre + half·t and
        t Pₖ = ((k + 1) Pₖ₊₁ + k Pₖ₋₁)/(2k + 1). B is the entrywise product over the axes.
        """
        degree = int(self._exponents.max())
        count = len(self._exponents)
        k = np.arange(degree)
        times_t = np.diag((k + 1) / (2 * k + 1), 1) + np.diag((k + 1) / (2 * k + 3), -1)
        identity = np.eye(degree + 1)
        result = np.ones((count, count))
        for centre, half, own in zip(self._centre, self._half, self._exponents.T, strict=True):
            times_x = centre * identity + half * times_t
            on_axis = table(step, identity[0], times_x.T.dot, degree)
            result *= on_axis[np.ix_(own, own)]
        return np.tril(result)
