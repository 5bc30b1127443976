"""Criterion: what is good."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from pointsmith._errors import PointsmithError
from pointsmith._interfaces.plugin import Plugin
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._problem import counting
from pointsmith._types import Indices, Loss, Mask, Matrix, Points, Vector

if TYPE_CHECKING:
    from pointsmith._numerics.sweep import Sweep
    from pointsmith._problem.bound import ProofStep
    from pointsmith._problem.problem import Problem
    from pointsmith._problem.selection import Selection
    from pointsmith._relaxation.objective import Objective

# Relative to the domain. Near √ε, a forward difference loses as much to rounding as to curvature.
_DIFFERENCE_STEP = 1e-7
# What calling a criterion costs before it does any arithmetic.
_CALL_WORK = 20
# With only `value`, each score is a fresh evaluation. Greedy scores all candidates up to this many,
# which a continuous domain's mesh stays below. More effort raises this and the two numbers below.
_MOST_TO_RECOMPUTE = 5000
# Beyond that a step scores a random sample, and then the candidates nearest to the best few of it.
_SHORTLIST_SAMPLE = 1000
_SHORTLIST_NEAR = 250
_SHORTLIST_LEADERS = 4


class Criterion(Plugin, ABC):
    """A score for a set of points. Only `value` is required; the rest make selectors faster.

    `points` always holds the existing points first, then the new ones.

    Examples
    --------
    >>> class Cover(ps.Criterion):
    ...     '''The sum of the squared distances from the domain to the nearest point.'''
    ...     def value(self, problem, points):
    ...         return ((problem.region[:, None] - points) ** 2).sum(axis=2).min(axis=1).sum()
    >>> design = ps.select(1, domain=np.arange(5), criterion=Cover(), selector="greedy")
    >>> design.points.tolist(), design.value
    ([[2.0]], 10.0)
    """

    _optional = (
        "tracker",
        "sweeps",
        "gradient",
        "smooth",
        "pieces",
        "search",
        "relaxation",
        "bound",
        "optimality_proof",
        "field",
    )

    #: What its value is, in plain words for a report: "the longest way to a point", say.
    meaning: ClassVar[str] = ""
    #: Whether larger values are better.
    maximize: ClassVar[bool] = False
    #: Whether one more point never hurts. If it can, a budget buys as many points as possible.
    monotone: ClassVar[bool] = False
    #: Whether the value looks at the whole domain, so that `evaluate` cannot do without one.
    covers: ClassVar[bool] = False
    #: Whether it looks at `problem.targets`. If not, `targets` and `importance` are refused.
    takes_targets: ClassVar[bool] = False
    #: Whether it is defined only at the rows of a finite domain, and so never asked between them.
    only_at_rows: ClassVar[bool] = False
    #: Whether it has no effects but its results, so that several searches may use it at once.
    concurrent: ClassVar[bool] = False
    #: What the problem must have besides a domain. A kernel can stand in for a model.
    needs: ClassVar[Literal["kernel", "model"] | None] = None
    #: Whether it and its tracker tell `problem.meter` of all their work, so that a call that
    #: charges nothing was free. Otherwise such a call is charged an estimate.
    counts_work: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        counting.count_calls(cls, Criterion, counting.OF_CRITERIA)

    @property
    def kinked(self) -> bool:
        """Whether the loss has kinks, so that `smooth` and trackers heed a sharpness."""
        return "pieces" in self.capabilities()

    @property
    def exhaustion(self) -> str | None:
        """Why its sweeps or its tracker may give out for good, in words for a warning.

        With None, a tracker that knows no gain is taken to be undefined on so few points, and
        greedy goes on from the farthest candidate.
        """
        return "the kernel's numerical rank ran out" if self.needs == "kernel" else None

    @abstractmethod
    def value(self, problem: Problem, points: Points) -> float:
        """The criterion at these points.

        Parameters
        ----------
        problem
            The request, with its domain and its kernel or model.
        points
            The existing points, then the new ones. During a search there may be fewer than n.
        """

    def loss(self, problem: Problem, points: Points) -> float:
        """The value, signed so that lower is better. NaN counts as the worst."""
        problem.meter.spend(_CALL_WORK)
        value = float(self.value(problem, points))
        if math.isnan(value):
            return math.inf
        return -value if self.maximize else value

    def check(self, problem: Problem, count: int) -> None:
        """Raise an InputError if the criterion is degenerate for `count` points in all."""

    def check_value(self, problem: Problem, points: Points) -> None:
        """Raise an InputError, or leave a note, if the reported value cannot be trusted."""

    def tracker(self, problem: Problem) -> Tracker:
        """A scorer of `problem.candidates` for greedy and exchange. By default it recomputes."""
        return Tracker(problem)

    def sweeps(self, problem: Problem, taken: Callable[[], Points]) -> Iterator[Sweep]:
        """The greedy rule as passes over scores that only fall, which can run in blocks.

        Each pass takes over where the last ran out; `taken()` gives the points so far.
        """
        return iter(())

    def gradient(self, problem: Problem, points: Points) -> Matrix:
        """∂value/∂points. By default, forward differences."""
        resolution = 2 * np.spacing(abs(problem.domain.bounds).max(1))
        steps = np.maximum(_DIFFERENCE_STEP * problem.frame.extents, resolution)
        sign = -1.0 if self.maximize else 1.0
        base = self.value(problem, points)
        result = np.zeros_like(points)
        moved = points.copy()
        for entry in np.ndindex(points.shape):
            if entry[0] < len(problem.existing):
                continue
            problem.meter.check()
            moved[entry] += steps[entry[1]]
            shifted = sign * self.loss(problem, moved)
            result[entry] = (shifted - base) / (moved[entry] - points[entry])
            moved[entry] = points[entry]
        return result

    def smooth(self, problem: Problem, sharpness: float) -> Loss:
        """A smooth loss whose minima approach the criterion's best points as `sharpness` grows.

        A `kinked` criterion returns the logarithm of a q-norm, with q = sharpness.
        """
        sign = -1.0 if self.maximize else 1.0
        return lambda points: (self.loss(problem, points), sign * self.gradient(problem, points))

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, Any] | None:
        """For a loss that is the largest of smooth pieces: those near the top, and their Jacobian.

        The Jacobian, dense or sparse, has a column for each entry of `points.ravel()`.
        """
        return None

    def search(self, problem: Problem, start: Indices, work: float, seed: int) -> Iterator[Indices]:
        """Ever better sets of candidates from a search of the criterion's own, within `work`."""
        return iter(())

    def relaxation(self, problem: Problem) -> Objective | None:
        """The criterion as a function of weights on the candidates."""
        return None

    def bound(self, problem: Problem, count: int) -> float | None:
        """A proven limit on the value of any `count` new points of the domain, or None."""
        return None

    def optimality_proof(self, problem: Problem, best: Selection) -> Iterator[ProofStep] | None:
        """For the selector `exact`: steps from the design `best`, with its value, to the optimum.

        The domain is finite. With None, `exact` uses branch and bound, which suits any criterion
        but is far slower than a method of the criterion's own.
        """
        return None

    def efficiency(self, problem: Problem, value: float, bound: float) -> float | None:
        """How close `value` is proved to be to the best, from 0 to 1."""
        low, high = (value, bound) if self.maximize else (bound, value)
        if low == high:
            return 1.0
        return low / high if 0 <= low < high else None

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        """A label, and the values at `at` of the quantity that a plot should show."""
        return None


class Tracker(Plugin):
    """A growing and shrinking set of `problem.candidates`, besides the existing points.

    Greedy and exchange ask it what each candidate would bring. This class recomputes the criterion
    for each one. A subclass, returned by `Criterion.tracker`, overrides `scores` with something
    faster, and `add` and `remove` if it keeps anything up to date.

    Parameters
    ----------
    problem
        The problem whose candidates it scores.

    Examples
    --------
    >>> class SumTracker(ps.Tracker):
    ...     def scores(self, indices):
    ...         return self.points.sum() + self.problem.candidates[indices].sum(axis=1)
    >>> class LeastSum(ps.Criterion):
    ...     def value(self, problem, points):
    ...         return points.sum()
    ...     def tracker(self, problem):
    ...         return SumTracker(problem)
    >>> ps.select(2, domain=[[7], [1], [9], [2]], criterion=LeastSum(), selector="greedy").value
    3.0
    """

    _optional = ("slopes",)

    #: Whether the greedy rule may pick a chosen candidate again, to weight it.
    repeats: ClassVar[bool] = False
    #: Exchange sets it. While it is finite, a kinked criterion's `scores` may be a q-norm.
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
        points = np.vstack([self.points, self.problem.candidates[:1]])
        result = np.empty(len(indices))
        for slot, index in enumerate(indices):
            self.problem.meter.check()
            points[-1] = self.problem.candidates[index]
            result[slot] = self._loss(points)
        return result

    def gains(self, allowed: Mask) -> Vector:
        """The greedy rule: how much each allowed candidate would help, and −∞ if unknown."""
        scores = np.full(len(allowed), np.inf)
        pool = np.flatnonzero(allowed)
        scale = max(self.problem.effort, 1.0)
        recomputes = type(self).scores is Tracker.scores
        if recomputes and len(pool) > scale * _MOST_TO_RECOMPUTE:
            self._score_shortlist(pool, scale, scores)
        else:
            scores[pool] = self.scores(pool)
        known = np.isfinite(scores)
        if not known.any():
            return np.full(len(scores), -np.inf)
        return np.where(known, scores[known].max() - scores, -np.inf)

    def _score_shortlist(self, pool: Indices, scale: float, scores: Vector) -> None:
        """Fill in the scores of a sample of the pool, and of those near the sample's best."""
        problem = self.problem
        problem.note(
            "each greedy step scored a shortlist of the candidates, as the criterion has no tracker"
        )
        rng = np.random.default_rng([problem.seed, len(self.chosen)])
        sample, rest = np.split(rng.permutation(pool), [int(scale * _SHORTLIST_SAMPLE)])
        scores[sample] = self.scores(sample)
        leaders = sample[np.argsort(scores[sample], kind="stable")[:_SHORTLIST_LEADERS]]
        away = nearest_squared(problem.candidates[rest], problem.candidates[leaders])
        near = rest[np.argsort(away, kind="stable")[: int(scale * _SHORTLIST_NEAR)]]
        scores[near] = self.scores(near)

    def slopes(self, allowed: Mask) -> Vector | None:
        """Up to a factor, how fast the loss falls as weight moves to each candidate."""
        return None

    def _loss(self, points: Points) -> float:
        # Many criteria are undefined on the first few points, such as a least distance on one.
        try:
            with np.errstate(all="ignore"):
                return self.problem.criterion.loss(self.problem, points)
        except PointsmithError:
            raise
        except (ValueError, ArithmeticError, IndexError):
            if len(points) >= self.problem.total:
                raise
            return math.inf
