"""Criterion: what is good."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from pointsmith._interfaces.plugin import Plugin, late_default
from pointsmith._problem import counting
from pointsmith._problem.scorer import Scorer
from pointsmith._problem.tracker import Tracker, TrackerOfScorer
from pointsmith._types import Indices, Loss, Matrix, Points, Vector

if TYPE_CHECKING:
    from pointsmith._numerics.sweep import Sweep
    from pointsmith._problem.bound import NodeBound, ProofStep
    from pointsmith._problem.problem import Problem
    from pointsmith._problem.selection import Selection
    from pointsmith._relaxation.objective import Objective

# Relative to the domain. Near √ε, a forward difference loses as much to rounding as to curvature.
_DIFFERENCE_STEP = 1e-7
# What calling a criterion costs before it does any arithmetic.
_CALL_WORK = 20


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
        "move_scorer",
        "tracker",
        "sweeps",
        "gradient",
        "smooth",
        "pieces",
        "search",
        "unpinned",
        "tie_breaks",
        "relaxation",
        "bound",
        "optimality_proof",
        "node_bound",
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
    #: Whether it sees each axis as a share of its range, so that a search may stretch the axes.
    ignores_axis_units: ClassVar[bool] = False
    #: Whether it has no effects but its results, so that several searches may use it at once.
    concurrent: ClassVar[bool] = False
    #: What the problem must have besides a domain. A kernel can stand in for a model.
    needs: ClassVar[Literal["kernel", "model"] | None] = None
    #: Whether it and its scorer tell `problem.meter` of all their work, so that a call that
    #: charges nothing was free. Otherwise such a call is charged an estimate.
    counts_work: ClassVar[bool] = False

    #: Whether a constant added to the kernel changes nothing. The kernel need then be definite only
    #: on weights that sum to 0, as minus the distance is, and is the problem's `random_part`.
    cancels_constants: ClassVar[bool] = late_default(False)
    #: Whether it reads `problem.distances`, if there are any. If not, `distances` is refused.
    takes_distances: ClassVar[bool] = late_default(False)
    #: Whether `columns` may name a table's columns of text. They become the categories of a
    #: `kit.FactorSpace`, which is then the domain's `metric`.
    takes_labels: ClassVar[bool] = late_default(False)
    #: Whether it allows for `problem.grouping`, as by `problem.decorrelated`. If not, a factor
    #: with `groups` is refused.
    takes_groups: ClassVar[bool] = late_default(False)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        counting.count_calls(cls, Criterion, counting.OF_CRITERIA)

    @classmethod
    @cache
    def capabilities(cls) -> frozenset[str]:
        """The optional methods that this class overrides. A scorer gives a tracker too."""
        own = super().capabilities()
        return own | {"tracker"} if "move_scorer" in own else own

    @property
    def kinked(self) -> bool:
        """Whether the loss is nonsmooth, so that `smooth` and the scorer heed a sharpness."""
        return "pieces" in self.capabilities()

    @property
    def exhaustion(self) -> str | None:
        """Why its sweeps or its scorer may give out for good, in words for a warning.

        With None, a scorer that knows no gain is taken to be undefined on so few points, and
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

    @late_default
    def point_columns(self, problem: Problem, points: Points) -> Mapping[str, Vector]:
        """A number for each of the final points, by name, such as a quadrature rule's "weight".

        They become columns of the result. A selector's column of the same name takes its place.
        """
        return {}

    def move_scorer(self, problem: Problem) -> Scorer:
        """The fast form: a new scorer of moves among the candidates. By default it recomputes."""
        return Scorer(problem)

    def tracker(self, problem: Problem) -> Tracker:
        """The older fast form. By default it is an adapter of `move_scorer`."""
        scorer = self.move_scorer(problem)
        return Tracker(problem) if type(scorer) is Scorer else TrackerOfScorer(scorer)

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
        """Ever better sets of candidates from a search of the criterion's own, within `work`.

        `auto` calls it if there are no constraints but quotas, and drops any set that breaks those.
        With a table of distances there may be a budget too.
        """
        return iter(())

    def unpinned(self, problem: Problem) -> Problem | None:
        """The problem, `aside`, without a part of the value that no new points can change.

        Such a part may make all good designs tie. `auto` then searches this problem instead, whose
        best designs and bounds must hold for the whole one. None means that there is no such part.
        Its value may also be a cheaper stand-in, since the whole problem scores the result.
        """
        return None

    @late_default
    def tie_breaks(self, problem: Problem, points: Points) -> Sequence[float]:
        """Figures by which `auto` chooses among designs of equal value. Lower ones are better.

        Each counts only where the earlier ones tie too. If all are 0, nothing better is sought.
        """
        return ()

    @late_default
    def averaged_over_ranges(self) -> Criterion | None:
        """The criterion that takes this one's place if the model has `uncertain_parameters`.

        Its value is the uniform mean of this one's over their ranges, and results keep this one's
        name. With None, a criterion that needs a model refuses such a one. Subclasses do not
        inherit it.
        """
        return None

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

    @late_default
    def node_bound(
        self, problem: Problem, count: int, limits: Matrix, start: Vector, enough: float
    ) -> NodeBound | None:
        """For branch and bound: a limit on some of the designs of `count` points, or None.

        They take each candidate from `limits[0]` to `limits[1]` times. `start` holds the weights
        of the node's parent. A bound at the value `enough` drops the node, so more is wasted.
        """
        return None

    def efficiency(self, problem: Problem, value: float, bound: float) -> float | None:
        """How close `value` is proved to be to the best, from 0 to 1."""
        low, high = (value, bound) if self.maximize else (bound, value)
        if low == high:
            return 1.0
        return low / high if 0 <= low < high else None

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        """A label, and the values at `at` of what a plot shows: the larger, the worse served."""
        return None
