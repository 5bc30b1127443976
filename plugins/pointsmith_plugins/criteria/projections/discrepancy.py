"""The centred L2 discrepancy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith import InputError, Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.cube import Cube, Product, cube_of
from pointsmith_plugins.criteria.calculus.objectives import WHOLE_FOR_SPREAD, LazyState
from pointsmith_plugins.criteria.calculus.smooth import Differentiable
from pointsmith_plugins.criteria.projections._shared import by_pairs, charge, check_cube, in_bands
from pointsmith_plugins.criteria.scoring.pair_sums import PairSums
from pointsmith_plugins.criteria.scoring.pair_table import PairTable, Term
from pointsmith_plugins.geometry import distances

# The kernel between equal labels, which is also its most on a range; and between unequal ones.
_SAME, _OTHER = 1.5, 1.25
# The mean of the kernel over the unit interval, in both arguments.
_RANGE_MEAN = 13 / 12
# How far rounding may put a point outside the unit cube.
_SLACK = 1e-6


class _Kernel:
    """K, with its means over the cube in one argument and in both."""

    def __init__(self, cube: Cube) -> None:
        is_category = cube.is_category
        self.is_number = ~is_category & ~cube.is_flat
        rim = 0.5 * self.is_number
        slope = np.where(is_category, _OTHER - _SAME, -rim)
        self.product = Product(np.where(is_category, _SAME, 1.0), rim, slope, cube.caps)
        self._of_labels = float(np.prod(_OTHER + (_SAME - _OTHER) / cube.levels[is_category]))
        self.mean = self._of_labels * _RANGE_MEAN ** int(self.is_number.sum())

    def mean_factors(self, unit: Points) -> Matrix:
        """Each number's factor of `means`."""
        away = abs(unit - 0.5)
        return np.asarray(1 + self.product.rim * away * (1 - away))

    def means(self, unit: Points) -> Vector:
        """The mean of K(x, ·) for each point."""
        return np.asarray(self._of_labels * self.mean_factors(unit).prod(1))


def _kernel_of(problem: Problem) -> _Kernel:
    return problem.memo("discrepancy kernel", lambda: _Kernel(cube_of(problem)))


@dataclass(frozen=True)
class Discrepancy(Differentiable):
    """The squared centred L2 discrepancy from the uniform measure on the domain's bounds.

    It is ∬K − 2·mean ∫K(xᵢ, ·) + mean K(xᵢ, xⱼ), where on the unit cube K is the product of
    1 + (|x − ½| + |y − ½| − |x − y|)/2. A category's factor is 3/2 for equal labels, and else 5/4.
    A value costs n²·d. It is a convex quadratic in the weights, so `relax` takes it.
    """

    meaning = "the squared distance of the points from a uniform spread"
    ignores_axis_units = True
    covers = True

    def check(self, problem: Problem, count: int) -> None:
        check_cube(problem, "The discrepancy")
        self.check_value(problem, problem.existing)

    def check_value(self, problem: Problem, points: Points) -> None:
        numbers = cube_of(problem).unit(points)[:, _kernel_of(problem).is_number]
        if (abs(numbers - 0.5) > 0.5 + _SLACK).any():
            raise InputError(
                "The discrepancy is defined within the domain's bounds, and a given point lies "
                "outside them. Leave it out, or widen the domain."
            )

    def value(self, problem: Problem, points: Points) -> float:
        kernel, unit = _kernel_of(problem), np.asfortranarray(cube_of(problem).unit(points))

        def summed(band: slice) -> float:
            """The band's pairs among themselves, and in both orders with the points before it."""
            table = kernel.product.table(unit[band], unit[: band.stop])
            return float(2 * table.sum() - table[:, band].sum())

        pairs = sum(in_bands(problem, summed, unit)) / len(unit) ** 2
        return float(kernel.mean - 2 * kernel.means(unit).mean() + pairs)

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        cube, kernel, count = cube_of(problem), _kernel_of(problem), len(points)
        unit = np.asfortranarray(cube.unit(points))
        means, outward = kernel.means(unit), np.sign(unit - 0.5)
        slopes = -means[:, None] * (outward - 2 * (unit - 0.5)) / kernel.mean_factors(unit)

        def summed(band: slice) -> float:
            """It adds the pairs' part to the band's slopes as well."""
            table = kernel.product.table(unit[band], unit)
            for axis, factor in enumerate(kernel.product.factors(unit[band], unit)):
                sides = outward[band, axis, None] - np.sign(unit[band, axis, None] - unit[:, axis])
                slopes[band, axis] += (table * sides / factor).mean(1)
            return float(table.sum())

        charge(problem, unit, unit)
        value = kernel.mean - 2 * means.mean() + sum(in_bands(problem, summed, unit)) / count**2
        return float(value), cube.embedded_slopes(slopes * kernel.is_number / count)

    def move_scorer(self, problem: Problem) -> Scorer:
        return _Scorer(problem)

    def relaxation(self, problem: Problem) -> kit.Objective:
        return _Measure(problem)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)


class _Scorer(PairSums):
    """An addition is scored by the part of the new value that depends on the candidate."""

    def against(self, places: Points, points: Points) -> Vector:
        table = _kernel_of(self.problem).product.table
        return by_pairs(self.problem, lambda x, y: table(x, y).sum(1), places, points)

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        problem, kernel = self.problem, _kernel_of(self.problem)
        places = cube_of(problem).unit(problem.candidates[options])
        count = len(problem.existing) + len(chosen) + 1
        pairs = 2 * super().additions(chosen, options) + kernel.product.diagonal(places)
        return pairs / count**2 - 2 * kernel.means(places) / count

    def column_swaps(self) -> Scorer:
        kernel = _kernel_of(self.problem)
        return PairTable(self.problem, Term.PRODUCT, kernel.product, means=kernel.means)


class _Measure(kit.Objective):
    """The discrepancy of weights, a convex quadratic. Existing points have the weight 1.

    The gradient is lowered by a constant, which a fixed total does not feel. That makes it
    negative, so that the multiplicative update is Baum and Eagon's, which never goes uphill.
    """

    exponent = 1.0
    spreads = True
    whole = WHOLE_FOR_SPREAD

    def __init__(self, problem: Problem) -> None:
        self._cube, self._kernel = cube_of(problem), _kernel_of(problem)
        self._existing, self._total = self.atoms(problem.existing), problem.total
        self.width = len(self._cube.parts)
        corner = np.zeros((1, self.width))
        self._shift = float(self._kernel.product.diagonal(corner)[0]) - 0.5

    def atoms(self, points: Points) -> kit.Array:
        return self._cube.unit(points)

    def _pull(self, atoms: kit.Array, support: Points, mass: Vector) -> Vector:
        """Σ mass·K(atom, support) for each atom."""
        table = self._kernel.product.table
        return kit.by_rows(lambda part: table(part, support) @ mass, atoms, max(len(support), 1))

    def _state(self, value: float, pull: Callable[[kit.Array], Vector]) -> kit.State:
        kernel, total = self._kernel, self._total
        return LazyState(
            value,
            lambda atoms: 2 / total * (pull(atoms) - kernel.means(atoms) - self._shift),
            lambda atoms: kit.Curvature(2 / total**2 * kernel.product.table(atoms, atoms)),
        )

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        support = np.vstack([atoms, self._existing])
        mass = np.concatenate([weights, np.ones(len(self._existing))]) / self._total
        own = self._pull(support, support, mass)
        value = float(self._kernel.mean + mass @ (own - 2 * self._kernel.means(support)))

        def pull(others: kit.Array) -> Vector:
            return own[: len(atoms)] if others is atoms else self._pull(others, support, mass)

        return self._state(value, pull)

    def limit(self, value: float, gap: float) -> float:
        return max(value - gap, 0.0)

    def potential(self, gradient: Vector) -> Vector:
        """How much the uniform measure outweighs this one, as the kernel sees it at each place."""
        return -gradient * self._total / 2 - self._shift
