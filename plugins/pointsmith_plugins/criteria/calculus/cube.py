"""A domain's bounds as the unit cube, and products over its axes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pointsmith import Domain, Matrix, Points, Problem, Vector, kit

#: The work of one axis of one pair in a table.
PAIR_WORK = 0.008


class Cube:
    """One coordinate for each factor: from 0 to 1, or for a category its label's position."""

    def __init__(self, domain: Domain) -> None:
        space, bounds = domain.metric, domain.bounds
        if isinstance(space, kit.FactorSpace):
            self.parts = space.slices
            #: How many levels or steps each axis has, which is 0 for a range.
            self.levels = np.array([factor.count for factor in space.factors])
            self.is_category = np.array([bool(factor.labels) for factor in space.factors])
        else:
            self.parts = [slice(axis, axis + 1) for axis in range(domain.dim)]
            self.levels = np.zeros(domain.dim, int)
            self.is_category = np.zeros(domain.dim, bool)
        #: The first embedded coordinate of each axis.
        self.firsts = np.array([part.start for part in self.parts])
        low, high = bounds[self.firsts].T
        #: The axes on which the whole domain has one value.
        self.is_flat = (low == high) & ~self.is_category
        self._low = np.where(self.is_category, 0.0, low)
        self.lengths = np.where(self.is_category | self.is_flat, 1.0, high - low)
        #: The most that two points differ by: any two labels lie 1 apart.
        self.caps = np.where(self.is_category, 1.0, np.inf)

    def unit(self, points: Points) -> Points:
        """(len(points), axes), from embedded points."""
        unit = (points[:, self.firsts] - self._low) / self.lengths
        for axis, part in enumerate(self.parts):
            if part.stop - part.start > 1:
                unit[:, axis] = points[:, part].argmax(1)
        return np.asarray(unit)

    def embedded_slopes(self, slopes: Matrix) -> Matrix:
        """A gradient by the unit coordinates, as one by the embedded ones."""
        result = np.zeros((len(slopes), self.parts[-1].stop))
        result[:, self.firsts] = np.where(self.is_category, 0.0, slopes / self.lengths)
        return result


def cube_of(problem: Problem) -> Cube:
    """The cube of the problem's domain, made once."""
    return problem.memo("cube", lambda: Cube(problem.domain))


@dataclass(frozen=True)
class Product:
    """Π over the axes of base + rim·(|x − ½| + |y − ½|) + slope·min(|x − y|, cap)."""

    base: Vector
    rim: Vector
    slope: Vector
    caps: Vector

    def factors(self, x: Points, y: Points) -> Iterator[Matrix]:
        """For each axis, its factor between each of `x` and each of `y`."""
        for axis, (first, second) in enumerate(zip(x.T, y.T, strict=True)):
            table = abs(first[:, None] - second)
            if self.caps[axis] < np.inf:
                np.minimum(table, self.caps[axis], out=table)
            table *= self.slope[axis]
            table += (self.base[axis] + self.rim[axis] * abs(first - 0.5))[:, None]
            if self.rim[axis]:
                table += self.rim[axis] * abs(second - 0.5)
            yield table

    def table(self, x: Points, y: Points) -> Matrix:
        """The product for each of `x` with each of `y`."""
        result = np.ones((len(x), len(y)))
        for factor in self.factors(x, y):
            result *= factor
        return result

    def diagonal(self, x: Points) -> Vector:
        """The product for each point with itself."""
        return np.asarray((self.base + 2 * self.rim * abs(x - 0.5)).prod(1))

    def logs(self, x: Points, y: Points, floor: float) -> Matrix:
        """The logarithm of `table`, with no factor below `floor`. It cannot underflow."""
        result = np.zeros((len(x), len(y)))
        for factor in self.factors(x, y):
            result += np.log(np.maximum(factor, floor, out=factor), out=factor)
        return result
