"""The settings that a run in a group can change to."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.information.bernstein import lobatto

# A factor tries all its levels if it has so few. Of more it tries so many,
_FEW_LEVELS, _MARKS = 12, 7
# and the adjacent ones. Of still more than this, a rounded polish finds the best as well.
_MOST_TO_SHIFT = 500
# The pool has up to so many picks for each term, and in all.
_PICKS_PER_TERM, _MOST_PICKS = 4, 60
# Projections that may bring a run back to its held settings, and the most that they overshoot.
_ATTEMPTS, _MOST_GAIN = 8, 30.0
#: Embedded settings that differ by less than this differ by rounding alone.
SAME = 1e-11
# The numbers that the neighbours of past runs may fill before they are forgotten.
_MOST_REMEMBERED = 5e6
# The meter's work for asking the domain or the model, for each factor, and for each entry.
_CALL, _PER_FACTOR, _PER_ENTRY, _LIMITED_PROJECTION = 30, 35, 0.03, 900


class Neighbours(NamedTuple):
    """What one run can change to. Its group's coordinates in `points` mean nothing."""

    points: Points
    rows: Matrix
    is_open: kit.Mask


class Settings:
    """A run changes one factor to one of a few marks, or else all to those of a run from a pool.

    The pool serves where marks do not: in a region that `where` has cut, and for a model that is
    no polynomial. Each run has the same list of changes. The first `easy` of them leave the held
    factors alone, and the others are for a whole group to make together.
    """

    def __init__(self, problem: Problem, information: kit.Information) -> None:
        rule = problem.constraints.groups
        assert rule is not None and problem.model is not None
        self.problem, self.information, self.rule = problem, information, rule
        grouping = rule.grouping
        space, factors = grouping.space, grouping.space.factors
        #: The embedded coordinates of the held factors, and of the group.
        self.held, self.label = (
            grouping.coordinates(*grouping.held),
            grouping.coordinates(grouping.axis),
        )
        #: The latter's values for each group.
        self.labels = space.embed_factor(grouping.axis, np.array(grouping.factor.levels))
        self.is_limited = not rule.are_alike or bool(problem.domain.narrowed_factors())
        self._call = _CALL + _PER_FACTOR * len(factors)
        powers = problem.model.powers(len(factors))
        degrees = np.full(len(factors), np.inf) if powers is None else powers.max(0)
        axes = [axis for axis in range(len(factors)) if axis != grouping.axis]
        self._marks = {axis: _marks(space, axis, degrees[axis]) for axis in axes}
        #: Each change: the coordinates that it sets, their values, and a step to add.
        changes = [own for axis in axes for own in self._changes_of(axis)]
        is_curved = any(np.isinf(degrees[axis]) and not factors[axis].labels for axis in axes)
        if self.is_limited or is_curved:
            pool = problem.memo("pool", self._pool)
            for part in (~self.held & ~self.label, self.held):
                distinct = np.unique(pool * part, axis=0) if part.any() else ()
                changes += [(part, run, 0.0) for run in distinct]
        changes.sort(key=lambda change: bool((change[0] & self.held).any()))
        self._parts, self._values, self._steps = map(np.array, zip(*changes, strict=True))
        self.easy = int((~(self._parts & self.held).any(1)).sum())
        self._known: dict[bytes, Neighbours] = {}

    def _changes_of(self, axis: int) -> list[tuple[kit.Mask, Vector, float]]:
        grouping = self.rule.grouping
        part, factor = grouping.coordinates(axis), grouping.space.factors[axis]
        values = np.zeros((len(self._marks[axis]), len(part)))
        values[:, part] = self._marks[axis]
        has_more = len(values) < factor.count <= _MOST_TO_SHIFT
        steps = (-1 / (factor.count - 1), 1 / (factor.count - 1)) if has_more else ()
        return [(part, own, 0.0) for own in values] + [(part, values[0], own) for own in steps]

    def _pool(self) -> Points:
        """Candidates at which the variance is largest in turn, as in Wynn's algorithm."""
        candidates, size = self.problem.candidates, self.information.size
        rows, picks = self.rows(candidates), []
        spread = np.eye(size)
        variances = np.square(rows).sum(1)
        for _ in range(min(_PICKS_PER_TERM * size, _MOST_PICKS)):
            picks.append(int(variances.argmax()))
            pull = spread @ rows[picks[-1]]
            pull /= np.sqrt(1 + pull @ rows[picks[-1]])
            spread -= np.outer(pull, pull)
            variances -= np.square(rows @ pull)
        return np.asarray(candidates[picks])

    def between_steps(self) -> "Settings":
        """For a polish: the same, but with a plain range for each that has steps."""
        loose = self.problem.between_steps()
        if loose is None:
            return self
        other = copy(self)
        other.problem, other.rule = loose, replace(self.rule, is_open=loose.domain.contains)
        return other

    def rows(self, points: Points) -> Matrix:
        """The model's row at each point."""
        self.problem.meter.spend(self._call + _PER_ENTRY * len(points) * self.information.size)
        return self.information.rows(points)[:, 0]

    def is_open(self, points: Points) -> kit.Mask:
        """Which runs are allowed."""
        self.problem.meter.spend((1 + self.is_limited) * self._call + _PER_ENTRY * points.size)
        return self.rule.is_open(points)

    def project(self, points: Points) -> Points:
        """The nearest allowed runs, which may be in other groups."""
        self.problem.meter.spend(self._call + self.is_limited * (_LIMITED_PROJECTION + points.size))
        return self.problem.project(points)

    def placed(self, points: Points) -> tuple[Points, kit.Mask]:
        """Allowed runs near these, with the same group and held settings, and which were found.

        If a projection moves a held setting, the next aims that much past it, by the secant rule.
        """
        points, is_found = points.copy(), self.is_open(points)
        fixed, left = self.held | self.label, np.flatnonzero(~is_found)
        aims, before, gains = points[left], np.zeros(len(left)), np.zeros(len(left))
        for _ in range(_ATTEMPTS):
            if not len(left):
                break
            landed = self.project(aims)
            misses = (points[left] - landed) * fixed
            sizes = np.linalg.norm(misses, axis=1)
            is_there = sizes <= SAME
            if is_there.any():
                runs = np.where(fixed, points[left], landed)[is_there]
                points[left[is_there]], is_found[left[is_there]] = runs, self.is_open(runs)
            closed = before - sizes
            goes_on = ~is_there & ((abs(closed) > SAME) | (gains < _MOST_GAIN))
            secant = gains * before / np.maximum(closed, SAME)
            gains = np.where(before > 0, secant, 1.0).clip(1, _MOST_GAIN)
            aims = aims + gains[:, None] * misses
            left, aims, before, gains = (own[goes_on] for own in (left, aims, sizes, gains))
        return points, is_found

    def drawn(self, points: Points, part: kit.Mask, rng: np.random.Generator) -> Points:
        """The runs with random marks in these coordinates. They need not be allowed."""
        found = points.copy()
        for axis, marks in self._marks.items():
            found[:, self.rule.grouping.space.slices[axis]] = rng.choice(marks, len(points))
        return np.where(part, found, points)

    def near(self, runs: Points) -> list[Neighbours]:
        """The neighbours of each run. Those of new runs are worked out together."""
        if len(self._known) * len(self._parts) * self.information.size > _MOST_REMEMBERED:
            self._known.clear()
        keys = [run.tobytes() for run in (runs * ~self.label if self.rule.are_alike else runs)]
        new = {key: run for key, run in zip(keys, runs, strict=True) if key not in self._known}
        if new:
            self._known.update(zip(new, self._around(np.array(list(new.values()))), strict=True))
        return [self._known[key] for key in keys]

    def _around(self, runs: Points) -> list[Neighbours]:
        steps, here = self._steps[:, None], runs.repeat(len(self._parts), axis=0)
        moved = np.where(steps == 0, self._values, (runs[:, None] + steps).clip(0, 1))
        wanted = np.where(self._parts, moved, runs[:, None]).reshape(here.shape)
        points, is_open = self.placed(wanted)
        # The held factors may be tied to each other, as in a mixture, so that all must move.
        is_tied = ~is_open & np.tile(np.arange(len(self._parts)) >= self.easy, len(runs))
        if is_tied.any():
            points[is_tied] = np.where(self.label, here[is_tied], self.project(wanted[is_tied]))
            is_open[is_tied] = self.is_open(points[is_tied])
        is_open &= abs(points - here).max(1) > SAME
        points = np.where(is_open[:, None], points, here)
        parts = (np.split(own, len(runs)) for own in (points, self.rows(points), is_open))
        return [Neighbours(*own) for own in zip(*parts, strict=True)]


def _marks(space: kit.FactorSpace, axis: int, degree: float) -> Points:
    """Embedded values of one factor: its levels, or enough of a range for the model's degree."""
    factor = space.factors[axis]
    if not factor.levels:
        count = _MARKS if np.isinf(degree) else max(int(degree), 1) + 1
        marks = lobatto(count).round(12)
        if factor.step:
            return space.embed_factor(axis, np.unique(factor.stepped(factor.from_unit(marks))))
        return marks[:, None]
    levels = space.embed_factor(axis, np.array(factor.levels))
    if factor.labels or len(levels) <= _FEW_LEVELS:
        return levels
    return np.asarray(levels[np.unique(abs(levels - lobatto(_MARKS)).argmin(0))])
