"""Scorer: a criterion's fast form."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from functools import cache, partial
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from pointsmith._errors import PointsmithError
from pointsmith._numerics.compiled import compiled
from pointsmith._problem import counting
from pointsmith._problem.additions import UNDEFINED, gains_from, losses_with_each
from pointsmith._problem.memo import Delegate
from pointsmith._types import Indices, Mask, Points, Vector

if TYPE_CHECKING:
    from pointsmith._problem.problem import Problem

# Options in one call of `score`. More would gain no speed, and delay a time limit.
_BATCH = 256
# The sharpest norm that `state` is asked for. Its powers stay within the range of floats.
_SHARPEST = 128.0


class Scorer(Delegate):
    """Says how the loss changes when one point of a design gives way to another candidate.

    A design is `chosen`, an array of positions in `problem.candidates`, beside the existing points.
    Write `state`, `score` and `move`: every selector can work from those. The other methods are
    optional. `Criterion.move_scorer` makes a new scorer for each use, so keep what is costly in
    `problem.memo`.

    Parameters
    ----------
    problem
        The problem whose candidates it scores.

    Examples
    --------
    >>> class SumScorer(ps.Scorer):
    ...     def state(self, chosen):
    ...         return self.problem.candidates.sum(axis=1)
    ...     @staticmethod
    ...     def score(sums, chosen, slot, options, changes):
    ...         changes[:] = sums[options] - sums[chosen[slot]]
    >>> class LeastSum(ps.Criterion):
    ...     def value(self, problem, points):
    ...         return points.sum()
    ...     def move_scorer(self, problem):
    ...         return SumScorer(problem)
    >>> ps.select(2, domain=[[7], [1], [9], [2]], criterion=LeastSum(), selector="greedy").value
    3.0
    """

    _optional = (
        "score",
        "summarise",
        "wanted",
        "positions",
        "additions",
        "gains",
        "slopes",
        "column_swaps",
    )

    #: Whether Numba is to compile `score`, `move`, `summarise` and the plain functions that they
    #: call. The state is then an array, or a tuple of arrays and numbers.
    compiles: ClassVar[bool] = False
    #: Whether the loss is a mean or a maximum over `problem.targets`, and a score costs less with
    #: fewer of them. It is then also made for smaller problems, whose targets stand for the rest.
    scans_targets: ClassVar[bool] = False
    #: Whether the greedy rule may pick a chosen candidate again, to weight it.
    repeats: bool = False
    #: For a `kinked` criterion: the q of the q-norm to score by, in place of a largest value.
    #: It is finite whenever `state` is called.
    sharpness = math.inf

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        counting.count_calls(cls, Scorer, counting.OF_SCORERS, holds_problem=True)

    @property
    def replaces(self) -> bool:
        """Whether `score` serves this problem. If not, a swap is scored as an addition."""
        return "score" in self.capabilities()

    @property
    def too_large(self) -> bool:
        """Whether `state` cannot afford this problem, and should get a neighbourhood at a time.

        That has a few dozen points, some 500 candidates and, with `scans_targets`, 1,500 targets.
        """
        return False

    def points(self, chosen: Indices) -> Points:
        """The existing points, then these candidates."""
        return self.problem.with_existing(self.problem.candidates[chosen])

    def state(self, chosen: Indices) -> Any:
        """What `score` needs to know of this design. Now and then it is made afresh."""
        return None

    @staticmethod
    def score(
        state: Any, chosen: Indices, slot: int, options: Indices, changes: Vector
    ) -> float | None:
        """Set changes[k] to the change in the loss if chosen[slot] gave way to options[k].

        An increasing function of the loss will do, such as its logarithm; and with `summarise`, any
        numbers with the same signs and order. Infinity rules an option out. Returns the work done,
        in nominal microseconds, or None to have it estimated.
        """
        raise NotImplementedError

    @staticmethod
    def move(state: Any, chosen: Indices, slot: int, option: int) -> float | None:
        """Update the state for such a change, before `chosen` shows it. Returns the work too."""
        return 0.0

    @staticmethod
    def summarise(state: Any, chosen: Indices) -> float:
        """A number that ranks designs as the loss does, for a new state and after each move.

        Without it they are ranked by the sum of the changes, which a `kinked` criterion's soft
        norm does not give.
        """
        return 0.0

    def wanted(self, state: Any) -> Indices:
        """The candidates where a point is missed most. `summarise` may update them in place."""
        return np.zeros(0, np.intp)

    def positions(self) -> Points:
        """A row for each candidate, such that near ones do much the same for a design."""
        return self.problem.frame.inward(self.problem.candidates)

    def additions(self, chosen: Indices, options: Indices) -> Vector:
        """The loss after adding each of the options alone, or numbers in the same order.

        This is the batch path of greedy and exchange, which ask about thousands of options. By
        default a spare point is added, and `score` replaces it with each.
        """
        problem = self.problem
        spare = np.setdiff1d(np.arange(min(len(chosen) + 1, problem.blocks.size)), chosen)
        if self.replaces and self.too_large and problem.blocks.size > len(chosen) + _BATCH + 1:
            return self._by_parts(chosen, spare[0], options)
        if not self.replaces or self.too_large or not len(spare):
            return losses_with_each(problem, self.points(chosen), options)
        design, changes, soft = np.append(chosen, spare[0]), np.empty(len(options)), copy(self)
        soft.sharpness = min(self.sharpness, _SHARPEST)
        try:
            state, last_replaced = soft.state(design), _replacing_the_last(cast(Any, type(self)))
            for first in range(0, len(options), _BATCH):
                problem.meter.check()
                part = slice(first, first + _BATCH)
                work = last_replaced(state, design, options[part], changes[part])
                problem.meter.spend(counting.SCORE * len(changes[part]) if work is None else work)
        except UNDEFINED as error:
            if isinstance(error, PointsmithError) or len(design) >= problem.n:
                raise
            return np.full(len(options), np.inf)
        return np.where(np.isnan(changes), np.inf, changes)

    def _by_parts(self, chosen: Indices, spare: int, options: Indices) -> Vector:
        """`additions` in small problems. Each has the same spare point, so their scores compare."""
        problem, found = self.problem, [np.zeros(0)]
        for first in range(0, len(options), _BATCH):
            pool = np.concatenate([chosen, [spare], options[first : first + _BATCH]])
            part = problem.part(pool, len(chosen) + 1, problem.existing).scorer()
            part.sharpness, places = self.sharpness, np.arange(len(pool))
            found.append(part.additions(places[: len(chosen)], places[len(chosen) + 1 :]))
        return np.concatenate(found)

    def gains(self, chosen: Indices, allowed: Mask) -> Vector:
        """The greedy rule: how much each allowed candidate would help, and −∞ if unknown."""
        is_slow = "additions" not in self.capabilities()
        score = partial(self.additions, chosen)
        return gains_from(self.problem, score, allowed, len(chosen), is_slow)

    def slopes(self, chosen: Indices, allowed: Mask) -> Vector | None:
        """Up to a factor, how fast the loss falls as weight moves to each candidate."""
        return None

    def column_swaps(self) -> Scorer | None:
        """For a Latin hypercube: a scorer of moves in which two points swap one factor's values.

        Its `state` takes the new points. The option `other * factors + factor` swaps that factor
        between the points `slot` and `other`. Without it, each swap costs a call of `value`.
        """
        return None


@cache
def _replacing_the_last(scorer: Any) -> Callable[..., float | None]:
    score, summarise = scorer.score, scorer.summarise

    def last_replaced(state: Any, chosen: Indices, options: Indices, changes: Vector) -> Any:
        summarise(state, chosen)
        return score(state, chosen, len(chosen) - 1, options, changes)

    return compiled(last_replaced, with_callees=True) if scorer.compiles else last_replaced
