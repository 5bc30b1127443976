"""Regular patterns in the unit cube: grids, staggered lattices, uneven rows and factorials.

A pattern knows its size before it is laid, so that many can be ranked for little. Its margin is the
distance from the outermost points to the faces, in steps of the pattern: 0 puts them on the faces,
as packings want, and ½ at the centres of cells, as coverings do.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from pointsmith import Points, Vector, kit

#: In the plane and in space, shapes are also tried that are so many layers off the most even one.
_VARIATION = {2: 2, 3: 1}
#: The sides of a hexagonal lattice's cell, as a checkerboard sees it, are in this ratio.
_HEXAGONAL = math.sqrt(3)
#: Beyond this dimension a staggered lattice of a usual size has two layers, and is a factorial.
_MOST_STAGGERED_DIM = 6
#: In the plane, squares and uneven rows do about as well as hexagons that are skewed by this much.
_PLANE_SKEW = 0.15

_Shape = tuple[int, ...]


class Pattern(NamedTuple):
    """A regular set of points that has not been laid yet."""

    size: int
    #: From a margin for each axis to the points.
    lay: Callable[[Vector], Points]
    #: How far its cells are from the best shape, as a logarithm of their proportions.
    skew: float = 0.0


def patterns(sides: Vector, size: float) -> Iterator[Pattern]:
    """Patterns of about `size` points that are even once the cube is stretched to these sides."""
    dim = len(sides)
    for shape in _shapes(sides, size):
        yield Pattern(
            math.prod(shape),
            partial(_grid, shape),
            _skew(sides, shape) + (_PLANE_SKEW if dim == 2 else 0.0),
        )
    if 2 <= dim <= _MOST_STAGGERED_DIM:
        yield from _staggered(sides, size)
    if dim == 2:
        yield from _uneven_rows(sides, round(size))
    if dim > 2:
        yield from _fractions(sides, size)


def _shapes(sides: Vector, size: float) -> list[_Shape]:
    """Numbers of layers for each axis, whose product is near `size` and whose cells are even."""
    layers = np.maximum(np.floor(sides / _cell_side(sides, size)), 1).astype(int)
    below = layers.copy()
    while math.prod(layers.tolist()) < size:
        below = layers.copy()
        layers[(sides / layers).argmax()] += 1
    found = [tuple(layers.tolist()), tuple(below.tolist())]
    if reach := _VARIATION.get(len(sides)):
        found += product(*(range(max(k - reach, 1), k + reach + 1) for k in found[0]))
    return list(dict.fromkeys(found))


def _skew(sides: Vector, shape: _Shape) -> float:
    """The log ratio of a cell's longest side to its shortest among those that layers cut."""
    cells = sides / shape
    return math.log(cells.max() / cells[np.array(shape) > 1].min(initial=cells.max()))


def _cell_side(sides: Vector, size: float) -> float:
    """The side of `size` cubes that fill the box. An axis shorter than that has one layer."""
    logs = np.log(np.sort(sides)[::-1])
    return float(np.exp((logs.cumsum() - math.log(size)) / np.arange(1, len(sides) + 1)).max())


def _placed(steps: kit.Array, shape: _Shape, margin: Vector) -> Points:
    """From the numbers of layers to the unit cube. A single layer lies in the middle."""
    spans = np.array(shape) - 1 + 2 * margin
    middle = np.full(steps.shape, 0.5)
    return np.asarray(np.divide(steps + margin, spans, out=middle, where=spans > 0))


def _steps(shape: _Shape) -> kit.Array:
    """The numbers of the layers at each node of a grid."""
    strides = np.cumprod([1, *shape[:-1]])
    return np.asarray(np.arange(math.prod(shape))[:, None] // strides % shape)


def _grid(shape: _Shape, margin: Vector) -> Points:
    """With one or two layers on each axis, this is a full factorial on some of the axes."""
    return _placed(_steps(shape), shape, margin)


def _staggered(sides: Vector, size: float) -> Iterator[Pattern]:
    """Checkerboards, which are hexagonal or face-centred, and body-centred lattices."""
    dim = len(sides)
    stretches = [[1.0] * dim] if dim > 2 else [[_HEXAGONAL, 1.0], [1.0, _HEXAGONAL]]
    shapes = [shape for by in stretches for shape in _shapes(sides * by, 2 * size)]
    for shape in dict.fromkeys(shapes):
        nodes = math.prod(shape)
        skew = min(_skew(sides * by, shape) for by in stretches)
        # With an even number of layers on some axis, the two colours are mirror images.
        for colour in range(1 + nodes % 2):
            yield Pattern((nodes + 1 - colour) // 2, partial(_checkerboard, shape, colour), skew)
    if dim > 2:
        for shape in _shapes(sides, 2 ** (dim - 1) * size):
            count = math.prod((k + 1) // 2 for k in shape) + math.prod(k // 2 for k in shape)
            yield Pattern(count, partial(_body_centred, shape), _skew(sides, shape))


def _checkerboard(shape: _Shape, colour: int, margin: Vector) -> Points:
    steps = _steps(shape)
    return _placed(steps[steps.sum(1) % 2 == colour], shape, margin)


def _body_centred(shape: _Shape, margin: Vector) -> Points:
    even = 2 * _steps(tuple((k + 1) // 2 for k in shape))
    odd = 2 * _steps(tuple(max(k // 2, 1) for k in shape)) + 1
    return _placed(np.vstack([even, odd]) if min(shape) > 1 else even, shape, margin)


def _uneven_rows(sides: Vector, size: int) -> Iterator[Pattern]:
    """Staggered rows of exactly `size` points in all, so that some hold one more than others."""
    for across in range(2):
        ideal = math.sqrt(2 / _HEXAGONAL * size * sides[across] / sides[1 - across])
        for rows in range(max(round(ideal) - 1, 2), min(round(ideal) + 1, size // 2) + 1):
            skew = 2 * abs(math.log(rows / ideal)) + _PLANE_SKEW
            least, extra = divmod(size, rows)
            if not extra:
                continue  # that is a checkerboard
            # The longer rows lie together, or alternate with the shorter ones as far as they can.
            for order in (np.arange(rows), np.argsort(np.arange(rows) % 2, kind="stable")):
                lengths = np.full(rows, least)
                lengths[order[:extra]] += 1
                yield Pattern(size, partial(_rows, lengths, across), skew)


def _rows(lengths: kit.Indices, across: int, margin: Vector) -> Points:
    """A row is a checkerboard's, unless it lies between rows of another length."""
    parts = []
    for row, length in enumerate(lengths.tolist()):
        beside = [lengths[other] for other in (row - 1, row + 1) if 0 <= other < len(lengths)]
        if length in beside:
            first, layers = row % 2, 2 * length
        else:
            first, layers = int(length < beside[0]), 2 * max(length, beside[0]) - 1
        steps = np.column_stack([np.full(length, row), first + 2 * np.arange(length)])
        parts.append(_placed(steps, (len(lengths), layers), margin[[across, 1 - across]]))
    return np.vstack(parts)[:, [across, 1 - across]]


def _fractions(sides: Vector, size: float) -> Iterator[Pattern]:
    """Fractional factorials of 2ᵐ runs, on the longest m + 1, m + 3 or 2m axes, and on all."""
    dim = len(sides)
    longest = np.argsort(-sides, kind="stable")
    for base in sorted({math.floor(math.log2(size)), math.ceil(math.log2(size))}):
        most = min(dim, 2**base - 1)
        # It ranks with the full factorial of as many runs.
        skew = _skew(sides[longest], tuple(2 if axis < base else 1 for axis in range(dim)))
        for factors in sorted({min(k, most) for k in (base + 1, base + 3, 2 * base, dim)}):
            if factors > base:
                yield Pattern(2**base, partial(_fraction, base, longest[:factors]), skew)


def _fraction(base: int, axes: kit.Indices, margin: Vector) -> Points:
    """The first `base` axes are a full factorial, and each other axis is a product of some.

    Long products of odd length come first: they keep any two runs far apart.
    """
    lengths = sorted(range(2, base + 1), key=lambda length: (length % 2 == 0, -length))
    if len(axes) == base + 1:
        lengths = [base]
    words = (word for length in lengths for word in combinations(range(base), length))
    full = _steps((2,) * base)
    products = [full[:, word].sum(1) % 2 for word in islice(words, len(axes) - base)]
    points = np.full((len(full), len(margin)), 0.5)
    points[:, axes] = _placed(np.column_stack([full, *products]), (2,) * len(axes), margin[axes])
    return points
