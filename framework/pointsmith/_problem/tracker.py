"""Tracker, the older fast form, and the adapters between it and Scorer."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pointsmith._problem import counting
from pointsmith._problem.additions import edits, gains_from, losses_with_each
from pointsmith._problem.memo import Delegate
from pointsmith._problem.scorer import Scorer
from pointsmith._types import Indices, Mask, Points, Vector

if TYPE_CHECKING:
    from pointsmith._problem.problem import Problem


class Tracker(Delegate):
    """A growing and shrinking set of `problem.candidates`, besides the existing points.

    It serves plugins that were written before `Scorer`, which new ones should use. A subclass
    overrides `scores`, and `add` and `remove` if it keeps anything up to date.

    Parameters
    ----------
    problem
        The problem whose candidates it scores.

    Examples
    --------
    >>> class SumTracker(ps.Tracker):
    ...     def scores(self, indices):
    ...         return self.points.sum() + self.problem.candidates[indices].sum(axis=1)
    """

    _optional = ("slopes",)

    #: Whether the greedy rule may pick a chosen candidate again, to weight it.
    repeats: ClassVar[bool] = False
    #: Exchange sets it. While it is finite, a nonsmooth criterion's `scores` may be a q-norm.
    sharpness = math.inf

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.chosen: list[int] = []

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        counting.count_calls(cls, Tracker, counting.OF_TRACKERS, holds_problem=True)

    @property
    def points(self) -> Points:
        """The existing points, then the chosen ones."""
        return self.problem.with_existing(self.problem.candidates[self.chosen])

    def add(self, index: int) -> None:
        """Choose the candidate at this `index` of `problem.candidates`."""
        self.chosen.append(index)

    def remove(self, index: int) -> None:
        """Give back the chosen candidate at this `index` of `problem.candidates`."""
        self.chosen.remove(index)

    def scores(self, indices: Indices) -> Vector:
        """The loss after adding each of these candidates alone, or numbers in the same order."""
        return losses_with_each(self.problem, self.points, indices)

    def gains(self, allowed: Mask) -> Vector:
        """The greedy rule: how much each allowed candidate would help, and −∞ if unknown."""
        is_slow = type(self).scores is Tracker.scores
        return gains_from(self.problem, self.scores, allowed, len(self.chosen), is_slow)

    def slopes(self, allowed: Mask) -> Vector | None:
        """Up to a factor, how fast the loss falls as weight moves to each candidate."""
        return None


class TrackerOfScorer(Tracker):
    """For a selector that calls `tracker` on a criterion with a scorer."""

    def __init__(self, scorer: Scorer) -> None:
        super().__init__(scorer.problem)
        self._scorer = scorer
        vars(self).update(repeats=scorer.repeats)

    def capabilities(self) -> frozenset[str]:  # type: ignore[override]
        return self._scorer.capabilities() & {"slopes"}

    def _design(self) -> Indices:
        self._scorer.sharpness = self.sharpness
        return np.array(self.chosen, np.intp)

    def scores(self, indices: Indices) -> Vector:
        return self._scorer.additions(self._design(), np.asarray(indices, np.intp))

    def gains(self, allowed: Mask) -> Vector:
        return self._scorer.gains(self._design(), allowed)

    def slopes(self, allowed: Mask) -> Vector | None:
        return self._scorer.slopes(self._design(), allowed)


class ScorerOfTracker(Scorer):
    """For a criterion with a tracker of its own."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._tracker, self._held = problem.criterion.tracker(problem), np.zeros(0, np.intp)
        self.repeats = self._tracker.repeats

    def capabilities(self) -> frozenset[str]:  # type: ignore[override]
        has_rule = type(self._tracker).gains is not Tracker.gains
        return self._tracker.capabilities() | {"additions"} | ({"gains"} if has_rule else set())

    def _holding(self, chosen: Indices) -> Tracker:
        tracker = self._tracker
        for index, sign in edits(self._held, chosen):
            (tracker.add if sign > 0 else tracker.remove)(index)
        self._held, tracker.sharpness = chosen, self.sharpness
        return tracker

    def additions(self, chosen: Indices, options: Indices) -> Vector:
        return self._holding(chosen).scores(options)

    def gains(self, chosen: Indices, allowed: Mask) -> Vector:
        return self._holding(chosen).gains(allowed)

    def slopes(self, chosen: Indices, allowed: Mask) -> Vector | None:
        return self._holding(chosen).slopes(allowed)
