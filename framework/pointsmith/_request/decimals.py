"""Settings that an experimenter can dial: 0.3, where a search found 0.30000000027.

All runs are rounded to one digit of each range, then two, and so on. A rounded run that breaks
`where` may step to a neighbouring decimal, which is how thirds come to sum to 1. A run that must
stay on a limit slides along it until one setting is short. The changes are tried together, and in
halves if that fails. It costs a few values of the criterion for each digit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pointsmith._expressions.expression import Expression
from pointsmith._problem.problem import Problem
from pointsmith._problem.selection import Selection
from pointsmith._request.scenario import Scenario
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.space import Space
from pointsmith._types import Indices, Mask, Matrix, Points

#: The share of the criterion that all the rounding together may cost.
_MOST_COST = 1e-6
#: As a share of its range, the most that a setting moves, even if the criterion does not mind.
_LARGEST_MOVE = 0.005
#: The same, where the rules fix the places, so that only the noise of arithmetic may go.
_NOISE = 1e-13
#: More digits than this are noise themselves.
_MOST_DIGITS = 14
#: The values of the criterion for each digit. A larger design, being expensive, gets one.
_TRIALS, _MOST_POINTS_TO_HALVE = 12, 200
#: Relative to its terms, what is left of an equality that holds in decimals, as 0.1 + 0.2 = 0.3.
_EQUAL = 1e-15
#: Relative to its terms, a run this near to a limit is on it.
_ON_LIMIT = 1e-7
#: Newton's steps back onto a limit, and as a share of the range the step that gives its slope.
_NEWTON_STEPS, _SLOPE_STEP = 4, 1e-6
#: The digits of their result that can be trusted.
_DIGITS_OF_A_STEP = 11


def rounded(
    problem: Problem, scenario: Scenario, selection: Selection, where: str | None, hurried: bool
) -> tuple[Selection, Points]:
    """The selection with short decimals if it is an experiment, and its points in the user's terms.

    Those are exact, which `restore` of the embedded points need not be.
    """
    points = scenario.space.restore(selection.points)
    factors = _factors(problem, scenario.space)
    if all(factor.levels for factor in factors):
        return selection, points
    rounding = _Rounding(problem, scenario, factors, selection, where)
    trials = 1 if hurried or problem.total > _MOST_POINTS_TO_HALVE else _TRIALS
    for digits in range(_MOST_DIGITS):
        # Each digit may spend half of what the shorter ones were not allowed.
        rounding.shorten(digits, _MOST_COST * (1 - 0.5 ** (digits + 1)), trials)
    return rounding.selection, rounding.runs[rounding.run_of]


def _factors(problem: Problem, space: Space) -> tuple[Factor, ...]:
    """The axes of an experiment whose settings are free. Other problems have none."""
    if problem.domain.finite:
        return ()
    if isinstance(space, FactorSpace):
        return space.factors
    if type(space) is Space and problem.model is not None and problem.constraints.replicates:
        ends = problem.domain.bounds.tolist()
        return tuple(Factor(name, *own) for name, own in zip(space.names, ends, strict=True))
    return ()


class _Rounding:
    """The distinct runs of a design, in the user's terms. Replicates thus move as one."""

    def __init__(
        self,
        problem: Problem,
        scenario: Scenario,
        factors: tuple[Factor, ...],
        selection: Selection,
        where: str | None,
    ) -> None:
        self._problem, self._scenario, self._factors = problem, scenario, factors
        self._space = FactorSpace(scenario.space.names, factors=factors)
        self._condition = None if where is None else Expression(where, "where")
        rules = problem.constraints
        self._reach = _NOISE if rules.need_candidates or "latin" in rules.given else _LARGEST_MOVE
        self._low, self._high = np.array([[factor.low, factor.high] for factor in factors]).T
        points = scenario.space.restore(selection.points)
        self.runs, run_of = np.unique(points, axis=0, return_inverse=True)
        self.run_of = run_of.ravel()
        self._free = np.tile([not factor.levels for factor in factors], (len(self.runs), 1))
        if len(scenario.existing):  # a repeat of an earlier run stays one, whatever its digits
            gaps, nearest = KDTree(scenario.existing).query(scenario.space.embed(self.runs))
            repeats = gaps <= _NOISE * problem.domain.extent
            self.runs[repeats] = scenario.existing_rows.coordinates[nearest[repeats]]
            self._free[repeats] = False
        self.selection = selection
        self._found = selection.value

    def shorten(self, digits: int, allowance: float, trials: int) -> None:
        """Round those runs to `digits` more digits than the first that can afford it."""
        self._try(self._proposed(digits), allowance, trials)
        if self._condition is not None:
            self._try(self._slid(self._condition, digits), allowance, trials)

    def _try(self, wanted: Points, allowance: float, trials: int) -> None:
        changed = np.flatnonzero((wanted != self.runs).any(1))
        moves = self._moves(wanted)[changed].sum(1)
        waiting: list[Indices] = [changed[np.argsort(moves, kind="stable")]] if len(changed) else []
        while waiting and trials:
            rows, runs = waiting.pop(), self.runs.copy()
            runs[rows] = wanted[rows]
            trials -= 1
            if not self._take(runs, allowance) and len(rows) > 1:
                waiting += [rows[len(rows) // 2 :], rows[: len(rows) // 2]]

    def _take(self, runs: Points, allowance: float) -> bool:
        problem, criterion = self._problem, self._problem.criterion
        tried = replace(self.selection, points=self._scenario.space.embed(runs)[self.run_of])
        if not problem.admits(tried):
            return False
        if self._found is None:
            self._found = criterion.value(problem, problem.with_existing(self.selection.points))
        found, value = self._found, criterion.value(problem, problem.with_existing(tried.points))
        if not (value >= found if criterion.maximize else value <= found):
            if not math.isfinite(value - found):
                return False
            share = criterion.efficiency(problem, value, found)
            cost = abs(value - found) / (abs(found) or 1.0) if share is None else 1 - share
            if cost > allowance:
                return False
        self.runs, self.selection = runs, replace(tried, value=value)
        return True

    def _proposed(self, digits: int) -> Points:
        """For each run, the nearest allowed one with these digits. Failing that, the run itself."""
        powers = self._leading_powers() - digits
        counts = np.round(self.runs / 10.0**powers)
        nearest = self._decimals(counts, powers)
        at_end = (self.runs == self._low) | (self.runs == self._high)
        is_near = self._free & ~at_end & (self._moves(nearest) <= self._reach)
        nearest = np.where(is_near, nearest, self.runs)
        allowed = self._allowed(nearest)
        best = np.where(allowed[:, None], nearest, self.runs)
        least = np.where(allowed, 0.0, np.inf)
        for other in () if allowed.all() else self._neighbours(nearest, counts, powers):
            moves = self._moves(other)
            better = (moves.max(1) <= self._reach) & (moves.sum(1) < least) & self._allowed(other)
            best[better], least[better] = other[better], moves.sum(1)[better]
        return np.asarray(best)

    def _slid(self, condition: Expression, digits: int) -> Points:
        """On a limit, each run's first long setting is rounded, and its last makes up for it."""
        powers = self._leading_powers() - digits
        nearest = self._decimals(np.round(self.runs / 10.0**powers), powers)
        is_long = self._free & (self._moves(nearest) > _NOISE)
        is_long &= (self.runs > self._low) & (self.runs < self._high)
        is_long &= [factor.name in condition.names for factor in self._factors]
        rows, first = np.arange(len(self.runs)), is_long.argmax(1)
        last = is_long.shape[1] - 1 - is_long[:, ::-1].argmax(1)
        with np.errstate(invalid="ignore"):
            gaps = abs(self._excesses(condition, self.runs, relative=True))
        limit = gaps.argmin(1)
        slides = (is_long.sum(1) > 1) & (gaps.min(1) <= _ON_LIMIT)
        if not slides.any():
            return self.runs
        slid, shift = self.runs.copy(), np.zeros_like(self.runs)
        slid[rows, first] = nearest[rows, first]
        shift[rows, last] = _SLOPE_STEP * (self._high - self._low)[last]
        for _ in range(_NEWTON_STEPS):
            slid[~slides] = self.runs[~slides]
            here, near = (self._excesses(condition, at)[rows, limit] for at in (slid, slid + shift))
            with np.errstate(all="ignore"):
                steps = np.nan_to_num(here / (near - here), posinf=0.0, neginf=0.0)
            slid = (slid - steps[:, None] * shift).clip(self._low, self._high)
        # The setting that made up is often short too, but for the noise of these steps.
        powers = self._leading_powers() - _DIGITS_OF_A_STEP
        cleaned = self._decimals(np.round(slid / 10.0**powers), powers)
        slid = np.where(slides[:, None], np.where(shift > 0, cleaned, slid), self.runs)
        slides &= (self._moves(slid).max(1) <= self._reach) & self._allowed(slid)
        return np.where(slides[:, None], slid, self.runs)

    def _excesses(self, condition: Expression, runs: Points, relative: bool = False) -> Matrix:
        """(runs, parts of the condition): how far each is past its limit."""
        columns = [
            excess / np.where(size > 0, size, 1.0) if relative else excess
            for excess, size, _ in condition.margins(self._space.named_values(runs))
        ]
        return np.column_stack([np.broadcast_to(column, len(runs)) for column in columns])

    def _neighbours(self, nearest: Points, counts: Matrix, powers: Matrix) -> Iterator[Points]:
        """The runs with one setting a last digit higher or lower."""
        for step in (-1, 1):
            stepped = np.where(self._free, self._decimals(counts + step, powers), nearest)
            for column in np.flatnonzero(self._free.any(0)):
                other = nearest.copy()
                other[:, column] = stepped[:, column]
                yield other

    def _leading_powers(self) -> Matrix:
        """The power of ten of each range, or on a log scale of each value."""
        sizes = np.where([f.log for f in self._factors], self.runs, self._high - self._low)
        powers = np.floor(np.log10(np.where(sizes > 0, sizes, 1.0)))
        if self._condition is not None:
            margins = self._condition.margins(self._space.named_values(self.runs))
            if any(margin.is_equality for margin in margins):  # parts of a sum share their digits
                tied = [f.name in self._condition.names and not f.levels for f in self._factors]
                powers[:, tied] = powers[:, tied].min(1, keepdims=True, initial=np.inf)
        return np.asarray(powers)

    def _decimals(self, counts: Matrix, powers: Matrix) -> Points:
        """counts × 10^powers, within the ranges. Dividing by 10 is exact where 0.1 is not."""
        values = counts * 10.0 ** np.maximum(powers, 0) / 10.0 ** np.maximum(-powers, 0)
        return np.asarray(values.clip(self._low, self._high) + 0.0)  # which turns −0 into 0

    def _moves(self, runs: Points) -> Matrix:
        """How far each setting is from today's, as a share of its range."""
        columns = zip(self._factors, runs.T, self.runs.T, strict=True)
        return np.column_stack([abs(f.to_unit(new) - f.to_unit(old)) for f, new, old in columns])

    def _allowed(self, runs: Points) -> Mask:
        """Which runs are in the domain. An inequality gets no slack, as a user would give none."""
        embedded = self._scenario.space.embed(runs)
        allowed = self._problem.domain.contains(embedded)
        allowed = allowed & ~self._scenario.exclusions.covers(embedded)
        if self._condition is not None:
            margins = self._condition.margins(self._space.named_values(runs))
            for excess, size, is_equality in margins:
                allowed &= abs(excess) <= _EQUAL * size if is_equality else excess <= 0
        return np.asarray(allowed)
