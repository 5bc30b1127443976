"""The maximum projection criterion."""

import math
from dataclasses import dataclass

import numpy as np

from pointsmith import InputError, Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.cube import Cube, Product, cube_of
from pointsmith_plugins.criteria.calculus.smooth import Differentiable
from pointsmith_plugins.criteria.projections._shared import by_pairs, charge, check_cube
from pointsmith_plugins.criteria.scoring.pair_sums import PairSums
from pointsmith_plugins.criteria.scoring.pair_table import PairTable, Term
from pointsmith_plugins.geometry import distances

# Unit coordinates this close differ by rounding alone. As a floor, it keeps a score finite.
_TIE = 1e-14


def _gaps(cube: Cube) -> Product:
    """|x − y| on a range, and 1/m more among m levels. An axis with one value gives 1."""
    offsets = np.where(cube.levels > 0, 1 / np.maximum(cube.levels, 1), 0.0)
    base = np.where(cube.is_flat, 1.0, offsets)
    return Product(base, np.zeros(len(base)), 1.0 - cube.is_flat, cube.caps)


def _ties(gaps: Product, x: Points, y: Points) -> kit.Mask:
    """Which pairs share a value of some range."""
    tied = np.zeros((len(x), len(y)), bool)
    for factor in gaps.factors(x, y):
        tied |= factor <= _TIE
    return tied


@dataclass(frozen=True)
class MaxPro(Differentiable):
    """ψ = (mean over pairs of 1 / Π (xᵢₗ − xⱼₗ)²)^(1/d), on the unit cube of the domain's bounds.

    It keeps points apart in every projection. As in Joseph, Gul and Ba's extension, a factor with
    m levels adds 1/m to each gap, and two labels have a gap of 0 or 1. A value costs n²·d.
    """

    meaning = "a mean of how close two points come on each single axis"
    covers = True

    def check(self, problem: Problem, count: int) -> None:
        distances.need_at_least(2, count, "MaxPro")
        check_cube(problem, count, "MaxPro")
        cube, latin = cube_of(problem), problem.constraints.latin
        if self._idle_pairs(problem).sum() > len(problem.existing):
            problem.note("pairs of existing points that share a value of a range are left out")
        if problem.domain.finite and not problem.remote:
            _need_distinct_values(problem, cube)
        if latin is None:
            return
        cells = cube.unit(np.hstack([axis.column(problem.n) for axis in latin.axes]))
        if _ties(_gaps(cube), cells, cube.unit(problem.existing)).any():
            raise InputError(
                "An existing point lies at the centre of a Latin cell, so MaxPro is infinite. "
                "Change n, leave out latin, or use the criterion discrepancy or maximin."
            )

    def _idle_pairs(self, problem: Problem) -> kit.Mask:
        """The pairs of existing points whose term is infinite, whatever is added."""
        cube = cube_of(problem)
        fixed = cube.unit(problem.existing)
        return problem.memo(
            "idle pairs", lambda: _ties(_gaps(cube), fixed, fixed) | np.eye(len(fixed), dtype=bool)
        )

    def _shares(self, problem: Problem, unit: Points) -> tuple[float, Matrix]:
        """log ψ with a floor under the gaps, and each pair's share of the sum."""
        cube, fixed = cube_of(problem), len(problem.existing)
        charge(problem, unit, unit)
        logs = -2 * _gaps(cube).logs(unit, unit, _TIE)
        np.fill_diagonal(logs, -np.inf)
        logs[:fixed, :fixed][self._idle_pairs(problem)] = -np.inf
        top, pairs = logs.max(), np.isfinite(logs).sum()
        terms = np.exp(logs - top)
        total = terms.sum()
        return float(top + math.log(total / pairs)) / _dimension(cube), terms / total

    def value(self, problem: Problem, points: Points) -> float:
        cube = cube_of(problem)
        unit = cube.unit(points)
        charge(problem, unit, unit)
        tied = _ties(_gaps(cube), unit, unit)
        np.fill_diagonal(tied, False)
        if tied[len(problem.existing) :].any():
            return math.inf
        return math.exp(self._shares(problem, unit)[0])

    def _logarithm(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        """log ψ and its gradient, which are finite even at a tie."""
        cube = cube_of(problem)
        unit = cube.unit(points)
        value, shares = self._shares(problem, unit)
        charge(problem, unit, unit)
        slopes = np.empty_like(unit)
        for axis, gap in enumerate(_gaps(cube).factors(unit, unit)):
            sides = np.sign(unit[:, axis, None] - unit[:, axis])
            slopes[:, axis] = (shares * sides / np.maximum(gap, _TIE)).sum(1)
        return value, cube.embedded_slopes(-4 / _dimension(cube) * slopes)

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        logarithm, gradient = self._logarithm(problem, points)
        return self.value(problem, points), math.exp(logarithm) * gradient

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        return lambda points: self._logarithm(problem, points)

    def move_scorer(self, problem: Problem) -> Scorer:
        return _Scorer(problem)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return distances.nearest_field(problem, points, at)


def _need_distinct_values(problem: Problem, cube: Cube) -> None:
    """Refuse sites, such as a coarse grid, among which any n share a value of some range."""
    if not len(problem.candidates) or problem.constraints.allow_fewer:
        return
    ranges = cube.unit(problem.candidates)[:, (cube.levels == 0) & ~cube.is_flat]
    fewest = min((len(np.unique(column)) for column in ranges.T), default=problem.n)
    if fewest < problem.n:
        raise InputError(
            f"MaxPro is infinite if two points share a coordinate, and an axis has only {fewest} "
            f"values for {problem.n} points. State them as the levels of factors, lower n, or use "
            "the criterion discrepancy."
        )


def _dimension(cube: Cube) -> int:
    return max(int((~cube.is_flat).sum()), 1)


class _Scorer(PairSums):
    """An addition is scored by the logarithm of what it adds to the sum."""

    def against(self, places: Points, points: Points) -> Vector:
        if not len(points):
            return np.zeros(len(places))
        gaps = _gaps(cube_of(self.problem))

        def summed(x: Points, y: Points) -> Vector:
            logs = -2 * gaps.logs(x, y, _TIE)
            top = logs.max(1)
            return np.asarray(top + np.log(np.exp(logs - top[:, None]).sum(1)))

        return by_pairs(self.problem, summed, places, points)

    def joined(self, first: Vector, second: Vector) -> Vector:
        return np.asarray(np.logaddexp(first, second))

    def column_swaps(self) -> Scorer:
        return PairTable(self.problem, Term.INVERSE_PRODUCT, _gaps(cube_of(self.problem)))
