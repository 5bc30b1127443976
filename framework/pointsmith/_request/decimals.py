"""Settings that an experimenter can dial: 0.3, where a search found 0.30000000027.

All runs are rounded to one digit of each range, then two, and so on. A rounded run that breaks
`where` may step to a neighbouring decimal, which is how thirds come to sum to 1. A run that must
stay on a limit slides along it until its settings are short. The changes are tried together, and in
halves if that fails. It costs a few values of the criterion for each digit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pointsmith._expressions.expression import Expression, Margin
from pointsmith._problem.problem import Problem
from pointsmith._problem.selection import Selection
from pointsmith._request.scenario import Scenario
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.space import Space
from pointsmith._types import Array, Indices, Mask, Matrix, Points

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
#: The decimals to each side that a run tries along a limit, and the digits that so many save.
_SLIDE, _SAVED_DIGITS = 30, 2
#: The digits of Newton's result that can be trusted.
_DIGITS_OF_A_STEP = 11


def rounded(
    problem: Problem, scenario: Scenario, selection: Selection, where: str | None, hurried: bool
) -> tuple[Selection, Points]:
    """The selection with short decimals if it is an experiment, and its points in the user's terms.

    Those are exact, which `restore` of the embedded points need not be.
    """
    points = scenario.space.restore(selection.points)
    factors = _factors(problem, scenario.space)
    if all(factor.count for factor in factors):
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
        self._free = np.tile([not factor.count for factor in factors], (len(self.runs), 1))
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
            limits = self._condition.unfolded(self._condition.names)[0]
            self._try(self._slid(limits, digits), allowance, trials)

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
        best, rows = np.where(allowed[:, None], nearest, self.runs), np.flatnonzero(~allowed)
        if len(rows):
            others = np.array([other[rows] for other in self._neighbours(nearest, counts, powers)])
            best[rows] = self._best_of(others, rows, self._moves(others, rows).sum(2))
        return np.asarray(best)

    def _best_of(self, options: Array, rows: Indices, costs: Matrix) -> Points:
        """For these runs, the cheapest of (options, rows, factors) that is allowed, or the run."""
        is_open = self._moves(options, rows).max(2) <= self._reach
        if is_open.any():
            is_open[is_open.copy()] = self._allowed(options[is_open])
        best = options[np.where(is_open, costs, np.inf).argmin(0), np.arange(len(rows))]
        return np.where(is_open.any(0)[:, None], best, self.runs[rows])

    def _slid(self, limits: Expression, digits: int) -> Points:
        """Each run on a limit, moved along it to where two of its long settings are short.

        The first takes one decimal after another, and the last makes up for it and is rounded.
        Leaving the limit costs in proportion to the distance, and moving along it with the square.
        """
        powers = self._leading_powers() - digits
        counts = np.round(self.runs / 10.0**powers)
        is_long = self._free & (self._moves(self._decimals(counts, powers)) > _NOISE)
        is_long &= (self.runs > self._low) & (self.runs < self._high)
        is_long &= [factor.name in limits.names for factor in self._factors]
        axes = np.eye(len(self._factors), dtype=bool)
        first, last = axes[is_long.argmax(1)], axes[::-1][is_long[:, ::-1].argmax(1)]
        shifts = last * _SLOPE_STEP * (self._high - self._low)
        with np.errstate(invalid="ignore"):
            here, near = (
                self._excesses(limits, at, True) for at in (self.runs, self.runs + shifts)
            )
        gaps = np.where(here != near, abs(here), np.inf)
        rows = np.flatnonzero((is_long.sum(1) > 1) & (gaps.min(1) <= _ON_LIMIT))
        if not len(rows):
            return self.runs
        limit, powers, last = gaps.argmin(1)[rows], powers[rows], last[rows]
        offsets = np.arange(-_SLIDE, _SLIDE + 1)[:, None, None]
        starts = np.where(
            first[rows], self._decimals(counts[rows] + offsets, powers), self.runs[rows]
        )
        slid = self._onto(limits, limit, starts, shifts[rows])
        # The last is often short as it is, but for the noise of those steps.
        noise = powers + digits - _DIGITS_OF_A_STEP
        exact = np.where(last, self._decimals(np.round(slid / 10.0**noise), noise), slid)
        finer = powers - _SAVED_DIGITS
        is_short = (self._decimals(np.round(exact / 10.0**finer), finer) == exact) | ~last
        # An equality has no inside to round to, so there it may have to stay long.
        is_equality = np.array([own.is_equality for own in self._margins(limits, self.runs)])[limit]
        stays = is_short.all(2, keepdims=True) | is_equality[:, None]
        ends = [self._decimals(way(slid / 10.0**powers), powers) for way in (np.floor, np.ceil)]
        options = np.vstack(
            [np.where(last, end, slid) for end in (*ends, np.where(stays, exact, ends[0]))]
        )
        slid = np.vstack([slid] * 3)
        costs = (abs(options - slid) / (self._high - self._low)).sum(2)
        costs += np.square(self._moves(options, rows)).sum(2)
        moved = self.runs.copy()
        moved[rows] = self._best_of(options, rows, costs)
        return moved

    def _onto(self, limits: Expression, limit: Indices, starts: Array, shifts: Points) -> Array:
        """(options, rows, factors): each start moved along its row's shift onto its row's limit."""
        places, shifts = starts.reshape(-1, starts.shape[2]), np.tile(shifts, (len(starts), 1))
        own = np.arange(len(places)), np.tile(limit, len(starts))
        for _ in range(_NEWTON_STEPS):
            here, near = (self._excesses(limits, at)[own] for at in (places, places + shifts))
            with np.errstate(all="ignore"):
                steps = np.nan_to_num(here / (near - here), posinf=0.0, neginf=0.0)
            places = (places - steps[:, None] * shifts).clip(self._low, self._high)
        return places.reshape(starts.shape)

    def _margins(self, condition: Expression, runs: Points) -> list[Margin]:
        return condition.margins(self._space.named_values(runs))

    def _excesses(self, condition: Expression, runs: Points, relative: bool = False) -> Matrix:
        """(runs, parts of the condition): how far each is past its limit."""
        columns = [
            excess / np.where(size > 0, size, 1.0) if relative else excess
            for excess, size, _ in self._margins(condition, runs)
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
            margins = self._margins(self._condition, self.runs)
            if any(margin.is_equality for margin in margins):  # parts of a sum share their digits
                tied = [f.name in self._condition.names and not f.count for f in self._factors]
                powers[:, tied] = powers[:, tied].min(1, keepdims=True, initial=np.inf)
        return np.asarray(powers)

    def _decimals(self, counts: Matrix, powers: Matrix) -> Points:
        """counts × 10^powers, within the ranges. Dividing by 10 is exact where 0.1 is not."""
        values = counts * 10.0 ** np.maximum(powers, 0) / 10.0 ** np.maximum(-powers, 0)
        return np.asarray(values.clip(self._low, self._high) + 0.0)  # which turns −0 into 0

    def _moves(self, runs: Array, rows: Indices | slice = slice(None)) -> Array:
        """How far each setting is from today's in these rows, as a share of its range."""
        columns = zip(self._factors, np.moveaxis(runs, -1, 0), self.runs[rows].T, strict=True)
        return np.stack([abs(f.to_unit(new) - f.to_unit(old)) for f, new, old in columns], -1)

    def _allowed(self, runs: Points) -> Mask:
        """Which runs are in the domain. An inequality gets no slack, as a user would give none."""
        embedded = self._scenario.space.embed(runs)
        allowed = self._problem.domain.contains(embedded)
        allowed = allowed & ~self._scenario.exclusions.covers(embedded)
        if self._condition is not None:
            for excess, size, is_equality in self._margins(self._condition, runs):
                allowed &= abs(excess) <= _EQUAL * size if is_equality else excess <= 0
        return np.asarray(allowed)
