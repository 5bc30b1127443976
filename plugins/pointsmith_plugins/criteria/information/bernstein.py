"""A proved ceiling of polynomials on the unit cube.

The Bernstein polynomials are positive and add up to 1, so a polynomial is at most its largest
coefficient in that basis. Halving a cell draws the coefficients towards the values, and the cells
whose coefficients pass the highest known value are halved until none does or the work is spent.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import comb

from pointsmith import Matrix, Vector, kit

#: A cell is left alone once its ceiling is within this share of a value that is attained.
_TOLERANCE = 1e-3
#: The coefficients that all halvings may make, which take about a tenth of a second.
_MOST_COEFFICIENTS = 12_000_000
#: Each axis is halved this many times at most.
_MOST_HALVINGS = 12
#: The error of a weighted mean of coefficients, for each of them, as a share of the largest.
_ROUNDING = 2 * float(np.finfo(float).eps)


def lobatto(count: int) -> Vector:
    """The extrema of a Chebyshev polynomial on [0, 1], both ends included."""
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def is_affordable(values: int, dim: int) -> bool:
    """Whether every axis can be halved once. Short of that the ceiling is far too high."""
    return values << (dim + 1) <= _MOST_COEFFICIENTS


def ceiling(values: kit.Array, error: float, check: Callable[[], None], effort: int = 1) -> float:
    """No polynomial passes this on the cube.

    `values[i]` holds polynomial i at the `lobatto` nodes, with one more node on each axis than its
    degree there. Each value is right to within `error`. `check` may end a long run.
    `effort` multiplies the work that is allowed.
    """
    counts = values.shape[1:]
    bases = [basis(count - 1, lobatto(count)) for count in counts]
    cells = values
    for axis, matrix in enumerate(bases, 1):
        moved = np.moveaxis(cells, axis, 0)
        solved = np.asarray(np.linalg.solve(matrix, moved.reshape(len(matrix), -1)), np.float64)
        cells = np.moveaxis(solved.reshape(moved.shape), 0, axis)
    again = cells = np.ascontiguousarray(cells)
    for axis, matrix in enumerate(bases, 1):
        again = _along(matrix, again, axis)
    # The coefficients are those of a polynomial that misses the values a little. Between the nodes
    # it misses by at most Lebesgue's constant times as much.
    noise = _ROUNDING * sum(counts) * float(abs(cells).max())
    lebesgue = math.prod(1 + 2 / math.pi * math.log(count) for count in counts)
    margin = lebesgue * (float(abs(again - values).max()) + error + noise) + _MOST_HALVINGS * noise
    return _subdivided(cells, float(values.max()), check, effort) + margin


def _subdivided(
    cells: kit.Array, attained: float, check: Callable[[], None], effort: int = 1
) -> float:
    """The largest coefficient of any cell, after halving those that stand out."""
    axes = list(range(1, cells.ndim))
    corners = (slice(None), *(slice(None, None, count - 1) for count in cells.shape[1:]))
    settled, spent = -math.inf, 0
    for axis in axes * _MOST_HALVINGS:
        check()
        attained = max(attained, float(cells[corners].max()))  # a corner's coefficient is a value
        tops = cells.reshape(len(cells), -1).max(1)
        is_open = tops > attained + _TOLERANCE * abs(attained)
        spent += 2 * int(is_open.sum()) * cells[0].size
        if not is_open.any() or spent > effort * _MOST_COEFFICIENTS:
            break
        settled = max(settled, float(tops[~is_open].max(initial=-math.inf)))
        cells, lower = cells[is_open], _lower_half(cells.shape[axis] - 1)
        cells = np.concatenate([_along(half, cells, axis) for half in (lower, np.flip(lower))])
    return max(settled, float(cells.max()))


def basis(degree: int, places: Vector) -> Matrix:
    """The Bernstein polynomials, with a row for each place."""
    k, x = np.arange(degree + 1), places[:, None]
    return np.asarray(comb(degree, k) * x**k * (1 - x) ** (degree - k))


def _lower_half(degree: int) -> Matrix:
    """De Casteljau's map from the coefficients on [0, 1] to those on [0, ½]."""
    k = np.arange(degree + 1)
    return np.asarray(comb(k[:, None], k) / 2.0 ** k[:, None])


def _along(matrix: Matrix, cells: kit.Array, axis: int) -> kit.Array:
    """The matrix applied to one axis."""
    if axis == cells.ndim - 1:
        return np.asarray(cells.reshape(-1, len(matrix)) @ matrix.T).reshape(cells.shape)
    stacked = cells.reshape(math.prod(cells.shape[:axis]), len(matrix), -1)
    return np.asarray(matrix @ stacked).reshape(cells.shape)
