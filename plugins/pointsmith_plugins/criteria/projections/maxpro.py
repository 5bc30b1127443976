"""The maximum projection criterion."""

import math
from dataclasses import dataclass

import numpy as np

from pointsmith import InputError, Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.cube import Cube, Product, cube_of
from pointsmith_plugins.criteria.calculus.smooth import Differentiable
from pointsmith_plugins.criteria.projections._shared import by_pairs, charge, check_cube, in_bands
from pointsmith_plugins.criteria.scoring.pair_sums import PairSums
from pointsmith_plugins.criteria.scoring.pair_table import PairTable, Term
from pointsmith_plugins.geometry import distances

# Unit coordinates this close differ by rounding alone. As a floor, it keeps a score finite.
_TIE = 1e-14
# A product of this many gaps cannot underflow.
_GAPS_IN_A_PRODUCT = 20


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


def _has_tie(gaps: Product, unit: Points, first: int) -> bool:
    """Whether a point, from the row `first` on, shares a value of some range with any other."""
    ranges = unit[:, gaps.base == 0]
    order = ranges.argsort(0)
    is_tie = np.diff(np.take_along_axis(ranges, order, 0), axis=0) <= _TIE
    return bool((is_tie & (np.maximum(order[1:], order[:-1]) >= first)).any())


def _log_terms(gaps: Product, unit: Points, band: slice, stop: int, fixed: int) -> Matrix:
    """For a band of points with those before `stop`: log(1 / Π gap²), with a floor under the gaps.

    It is −∞ for a point with itself, and for two of the `fixed` points whose term is infinite.
    """
    x, y = unit[band], unit[:stop]
    logs, product = np.zeros((len(x), len(y))), np.ones((len(x), len(y)))
    for count, gap in enumerate(gaps.factors(x, y), 1):
        product *= np.maximum(gap, _TIE, out=gap)
        if count % _GAPS_IN_A_PRODUCT == 0 or count == unit.shape[1]:
            logs -= 2 * np.log(product)
            product.fill(1.0)
    np.fill_diagonal(logs[:, band], -np.inf)
    if band.start < fixed:
        old = fixed - band.start
        logs[:old, :fixed][_ties(gaps, x[:old], y[:fixed])] = -np.inf
    return logs


def _scaled(logs: Matrix) -> tuple[float, Matrix]:
    """The largest of the logarithms, and the terms with that as their unit."""
    top = float(logs.max())
    return top, np.exp(logs - top) if top > -np.inf else np.zeros(logs.shape)


@dataclass(frozen=True)
class MaxPro(Differentiable):
    """ψ = (mean over pairs of 1 / Π (xᵢₗ − xⱼₗ)²)^(1/d), on the unit cube of the domain's bounds.

    It keeps points apart in every projection. As in Joseph, Gul and Ba's extension, a factor with
    m levels adds 1/m to each gap, and two labels have a gap of 0 or 1. A value costs n²·d.
    """

    meaning = "a mean of how close two points come on each single axis"
    ignores_axis_units = True
    covers = True

    def check(self, problem: Problem, count: int) -> None:
        distances.need_at_least(2, count, "MaxPro")
        check_cube(problem, "MaxPro")
        cube, latin = cube_of(problem), problem.constraints.latin
        fixed = cube.unit(problem.existing)
        if _has_tie(_gaps(cube), fixed, 0):
            problem.note("pairs of existing points that share a value of a range are left out")
        if problem.domain.finite and not problem.remote:
            _need_distinct_values(problem, cube)
        if latin is None:
            return
        cells = cube.unit(np.hstack([axis.column(problem.n) for axis in latin.axes]))
        if _has_tie(_gaps(cube), np.vstack([fixed, cells]), len(fixed)):
            raise InputError(
                "An existing point lies at the centre of a Latin cell, so MaxPro is infinite. "
                "Change n, leave out latin, or use the criterion discrepancy or maximin."
            )

    def value(self, problem: Problem, points: Points) -> float:
        cube, fixed = cube_of(problem), len(problem.existing)
        gaps, unit = _gaps(cube), np.asfortranarray(cube.unit(points))
        charge(problem, unit, unit)
        if _has_tie(gaps, unit, fixed):
            return math.inf

        def summed(band: slice) -> tuple[float, float, int]:
            """The band's pairs among themselves, and in both orders with the points before it."""
            logs = _log_terms(gaps, unit, band, band.stop, fixed)
            (top, terms), counted = _scaled(logs), logs > -np.inf
            total = 2 * terms.sum() - terms[:, band].sum()
            return top, total, int(2 * counted.sum() - counted[:, band].sum())

        tops, totals, pairs = np.array(in_bands(problem, summed, unit)).T
        mean = np.exp(tops - tops.max()) @ totals / pairs.sum()
        return math.exp((tops.max() + math.log(mean)) / _dimension(cube))

    def _logarithm(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        """log ψ and its gradient, which are finite even at a tie."""
        cube, fixed = cube_of(problem), len(problem.existing)
        gaps, unit = _gaps(cube), np.asfortranarray(cube.unit(points))
        slopes, tops, totals = np.empty(unit.shape), np.empty(len(unit)), np.empty(len(unit))

        def fill_in(band: slice) -> int:
            """It returns the number of pairs."""
            logs = _log_terms(gaps, unit, band, len(unit), fixed)
            tops[band], terms = _scaled(logs)
            totals[band] = terms.sum(1)
            for axis, gap in enumerate(gaps.factors(unit[band], unit)):
                sides = np.sign(unit[band, axis, None] - unit[:, axis])
                slopes[band, axis] = (terms * sides / np.maximum(gap, _TIE)).sum(1)
            return int(np.count_nonzero(logs > -np.inf))

        charge(problem, unit, unit)
        pairs, dimension = sum(in_bands(problem, fill_in, unit)), _dimension(cube)
        factors = np.exp(tops - tops.max())
        total = factors @ totals
        slopes *= (-4 / dimension / total * factors)[:, None]
        return float(tops.max() + math.log(total / pairs)) / dimension, cube.embedded_slopes(slopes)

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
