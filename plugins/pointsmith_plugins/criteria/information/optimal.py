"""A-, D- and E-optimality: functions of the posterior covariance, or of the inverse information."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from scipy.linalg import lapack

from pointsmith import (
    CapabilityError,
    Criterion,
    InfeasibleError,
    Matrix,
    Points,
    Problem,
    Scorer,
    Vector,
    kit,
)
from pointsmith_plugins.criteria.calculus.smooth import TINY, Differentiable, soft_largest
from pointsmith_plugins.criteria.information.averaged.criterion import (
    AveragedDeterminant,
    AveragedTrace,
)
from pointsmith_plugins.criteria.information.box_bound import box_bound
from pointsmith_plugins.criteria.information.few_readings import FewReadings
from pointsmith_plugins.criteria.information.group_bound import group_bound
from pointsmith_plugins.criteria.information.scorer import InformationScorer, trace_scorer
from pointsmith_plugins.criteria.information.slopes import RowSlopes
from pointsmith_plugins.criteria.proofs import ascent
from pointsmith_plugins.criteria.proofs.dual import dual_bound

#: A bound is worth a relaxation of its own for up to this many points,
_MOST_POINTS_TO_RELAX = 500
#: or, among this few candidates, for any number of points and this many times the unknowns.
_FEW_CANDIDATES = 600
_MORE_UNKNOWNS = 3

# The meter's work for each operation: a part for the call, and parts that grow with its size.
_ROOT_CALL, _ROOT_PER_ENTRY, _ROOT_PRODUCTS_PER_WORK = 250, 0.03, 3000
_PRODUCT = 2e-4


def _require_even_noise(problem: Problem, grouping: kit.Grouping) -> None:
    """The ratio of a group's variance to a run's means something only if all runs have the same."""
    information = problem.information
    noise = information.model.noise(problem.locate(problem.region))
    if information.readings > 1 or np.ptp(noise) > 0:
        raise CapabilityError(
            f"The groups of {kit.brief(grouping.factor.name)} need a model with one reading for "
            "each run, and the same noise in all, which a binomial or Poisson response lacks. "
            "Make that factor a category of the model, with quotas."
        )


class Optimal(Differentiable):
    """A function of the information M. Its methods are given S, where SSᵀ = M⁻¹.

    A subclass gives its value and its loss. One that differs from another only in the
    weight W = GᵀG overrides `_information` alone, to return `problem.information.weighted(G)`.
    """

    needs = "model"
    monotone = True
    #: The name of its relaxation in `kit.Optimality`.
    letter: ClassVar[Literal["A", "D", "E", "G"]]
    #: Up to this many unknowns, the relaxation is quick enough to solve for the bound alone.
    _most_unknowns_to_relax: ClassVar[int] = 130

    @abstractmethod
    def _value(self, information: kit.Information, inverse: Matrix) -> float:
        """The criterion in its own unit."""

    @abstractmethod
    def _loss(self, weight_root: Matrix, inverse: Matrix, sharpness: float) -> tuple[float, Matrix]:
        """A smooth loss, and H such that its derivative by M is −HHᵀ."""

    def _value_per_loss(self, value: float) -> float:
        """∂value/∂loss, at infinite sharpness."""
        return -1.0 if self.maximize else 1.0

    def _information(self, problem: Problem) -> kit.Information:
        return problem.information

    def check(self, problem: Problem, count: int) -> None:
        information = self._information(problem)
        if problem.grouping is not None:
            _require_even_noise(problem, problem.grouping)
        needed = math.ceil(information.flat / information.readings)
        if count < needed:
            if information.model.term_names() is not None:
                terms = "terms" if information.flat == information.size else "terms with no prior"
                raise InfeasibleError(
                    f"Too few runs: the model has {information.flat} {terms}, so it takes at least "
                    f"{needed} runs, and there are {count}. Raise n, drop terms, or give a prior."
                )
            raise InfeasibleError(
                f"Too few sensors: without a prior, the model's {information.parameters} unknowns "
                f"need at least {needed} points, and there are {count}. Raise n, or give a prior."
            )

    def check_value(self, problem: Problem, points: Points) -> None:
        self._information(problem).require_precision(points)

    def _inverse_root(self, problem: Problem, rows: kit.Array) -> Matrix | None:
        """S, or None if M is singular. It costs O(rows · size²)."""
        per_entry = _ROOT_PER_ENTRY + rows.shape[2] / _ROOT_PRODUCTS_PER_WORK
        problem.meter.spend(_ROOT_CALL + rows.size * per_entry)
        root = self._information(problem).root(rows)
        if root is None:
            return None
        return np.asarray(lapack.dtrtri(root)[0])

    def value(self, problem: Problem, points: Points) -> float:
        information = self._information(problem)
        rows = problem.decorrelated(information.rows(points), points)
        inverse = self._inverse_root(problem, rows)
        if inverse is None:
            return -math.inf if self.maximize else math.inf
        return self._value(information, inverse)

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        value = self.value(problem, points)
        _, gradient = self.smooth(problem, math.inf)(points)
        return value, gradient * self._value_per_loss(value)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        weight_root = self._information(problem).weight_root
        return self._by_points(problem, partial(self._loss, weight_root, sharpness=sharpness))

    def _by_points(
        self, problem: Problem, of_inverse: Callable[[Matrix], tuple[float, Matrix]]
    ) -> kit.Loss:
        """Moving a point changes its rows A by dA, and the loss by −2⟨dA, A·HHᵀ⟩.

        dA comes from differences, so a call asks the model about 2·dim + 1 places for each point.
        """
        information = self._information(problem)

        def loss(points: Points) -> tuple[float, Matrix]:
            count, dim = points.shape
            slopes = RowSlopes(problem, information, points)
            rows = problem.decorrelated(slopes.rows, points)
            inverse = self._inverse_root(problem, rows)
            if inverse is None:
                return math.inf, np.zeros_like(points)
            value, half = of_inverse(inverse)
            rows = problem.decorrelated(rows, points)
            pulled = (rows.reshape(-1, len(half)) @ half @ half.T).reshape(count, -1, 1)
            heights = -2 * slopes.others.reshape(count, 2 * dim, -1) @ pulled
            return value, slopes.fitted(heights)[..., 0]

        return loss

    def move_scorer(self, problem: Problem) -> Scorer:
        return InformationScorer(problem, self._information(problem), self.letter)

    def tie_breaks(self, problem: Problem, points: Points) -> tuple[float, ...]:
        """For a regression: the largest alias of a main effect, and the aliases' sum of squares."""
        aliasing = problem.memo("aliasing", lambda: kit.Aliasing.of(problem))
        if aliasing is None or not len(aliasing.pairs):
            return ()
        problem.meter.spend(2 * _ROOT_CALL + len(points) * len(aliasing.names) ** 3 * _PRODUCT)
        matrix = aliasing.matrix(points)
        if matrix is None:
            return math.inf, math.inf
        return float(abs(matrix).max()), float(np.square(matrix).sum())

    def relaxation(self, problem: Problem) -> kit.Objective:
        information = self._information(problem)
        return kit.Optimality(self.letter, information, problem.existing)

    def bound(self, problem: Problem, count: int) -> float | None:
        """The relaxation's or, with fewer readings than unknowns, one that uses their rank."""
        if problem.grouping is not None:
            return group_bound(problem, self.letter, self._information(problem), count)
        few = FewReadings(self.letter, self._information(problem))
        found = self._relaxed_bound(problem, count), few.bound(problem, count)
        better = min if self.maximize else max
        return better((bound for bound in found if bound is not None), default=None)

    def node_bound(
        self, problem: Problem, count: int, limits: Matrix, start: Vector, enough: float
    ) -> kit.NodeBound | None:
        few = FewReadings(self.letter, self._information(problem))
        return ascent.node_bound(ascent.Node(problem, count, *limits), few.planes, start, enough)

    def _relaxed_bound(self, problem: Problem, count: int) -> float | None:
        if not problem.domain.finite:
            return box_bound(problem, self.letter, self._information(problem), count)
        size = self._information(problem).size
        most = self._most_unknowns_to_relax
        few_candidates = problem.blocks.size <= _FEW_CANDIDATES and size <= _MORE_UNKNOWNS * most
        few_unknowns = size <= most and count <= _MOST_POINTS_TO_RELAX
        return dual_bound(problem, affordable=few_candidates or few_unknowns)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        information = self._information(problem)
        rows = problem.decorrelated(information.rows(points), points)
        inverse = self._inverse_root(problem, rows)
        if inverse is None:
            return None
        variances = np.square(information.full_rows(at, whiten=False) @ inverse).sum(2)
        return "posterior standard deviation", np.sqrt(variances.mean(1))


class Trace(Optimal):
    """tr(WM⁻¹), for the weight W of `_information`."""

    letter = "A"

    def check(self, problem: Problem, count: int) -> None:
        super().check(problem, count)
        _ = self._information(problem).trace_offset  # before a search shares out the problem

    def check_value(self, problem: Problem, points: Points) -> None:
        self._information(problem).require_precision(points, of_trace=True)

    def _value(self, information: kit.Information, inverse: Matrix) -> float:
        spread = information.weight_root @ inverse
        return float(information.trace_offset + np.square(spread).sum())

    def _loss(self, weight_root: Matrix, inverse: Matrix, sharpness: float) -> tuple[float, Matrix]:
        spread = weight_root @ inverse
        return float(np.square(spread).sum()), inverse @ spread.T

    def move_scorer(self, problem: Problem) -> Scorer:
        return trace_scorer(problem, self._information(problem))

    def efficiency(self, problem: Problem, value: float, bound: float) -> float | None:
        unseen = self._information(problem).trace_offset  # no design changes it
        return super().efficiency(problem, value - unseen, bound - unseen)


@dataclass(frozen=True)
class AOptimal(Trace):
    """The trace of the posterior covariance.

    An intercept that fixed groups absorb is left out.
    """

    meaning = "the sum of the variances of the estimated unknowns"
    takes_groups = True

    def averaged_over_ranges(self) -> Criterion:
        return AveragedTrace(self, self._information)

    def _information(self, problem: Problem) -> kit.Information:
        information, absorbed = problem.information, problem.absorbed
        if absorbed is None:
            return information

        def without_intercept() -> kit.Information:
            spread, along = information.spread, information.spread @ absorbed
            return information.weighted(spread - np.outer(along, along @ spread) / (along @ along))

        return information.memo("without the intercept", without_intercept)


@dataclass(frozen=True)
class DOptimal(Optimal):
    """log det of the information matrix, the prior's included, not normalised.

    An intercept that fixed groups absorb is left out.
    """

    meaning = "the logarithm of the determinant of the information on the unknowns"
    letter = "D"
    maximize = True
    takes_groups = True

    def averaged_over_ranges(self) -> Criterion:
        return AveragedDeterminant(self)

    def value(self, problem: Problem, points: Points) -> float:
        return super().value(problem, points) - self._of_intercept(problem, len(points))

    def bound(self, problem: Problem, count: int) -> float | None:
        found = super().bound(problem, count)
        if problem.absorbed is None or not isinstance(found, kit.Bound):
            return found
        offset = self._of_intercept(problem, count + len(problem.existing))
        return kit.Bound(found - offset, found.argument)

    def _of_intercept(self, problem: Problem, count: int) -> float:
        """What the mean of `count` runs adds to log det M, if it stands for fixed groups."""
        if problem.absorbed is None or not count:
            return 0.0
        return math.log(count / np.square(problem.information.spread @ problem.absorbed).sum())

    def _value(self, information: kit.Information, inverse: Matrix) -> float:
        return information.log_det(-2 * float(np.log(abs(inverse.diagonal())).sum()))

    def _loss(self, weight_root: Matrix, inverse: Matrix, sharpness: float) -> tuple[float, Matrix]:
        return 2 * float(np.log(abs(inverse.diagonal())).sum()), inverse

    def efficiency(self, problem: Problem, value: float, bound: float) -> float:
        information = problem.information
        size = max(information.size - (problem.absorbed is not None), 1)
        return math.exp(min(value - bound, 0.0) * information.parts / size)

    def check(self, problem: Problem, count: int) -> None:
        super().check(problem, count)
        problem.information.log_det(0.0)  # once, and before a search shares out the problem

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        value, gradient = super().with_gradient(problem, points)
        return value, gradient / problem.information.parts


@dataclass(frozen=True)
class EOptimal(Optimal):
    """The largest eigenvalue of the posterior covariance."""

    meaning = "the largest variance of any unit combination of the unknowns"
    letter = "E"
    # Its relaxation is solved in many stages, each as costly as the whole of A's or D's.
    _most_unknowns_to_relax = 40

    @property
    def kinked(self) -> bool:
        return True

    def _information(self, problem: Problem) -> kit.Information:
        return problem.information.complete

    def _value(self, information: kit.Information, inverse: Matrix) -> float:
        spread = information.weight_root @ inverse
        return float(max(np.linalg.norm(spread, 2) ** 2, information.unseen_variance))

    def _loss(self, weight_root: Matrix, inverse: Matrix, sharpness: float) -> tuple[float, Matrix]:
        """A soft maximum of the logarithms of the eigenvalues."""
        _, singular, axes = np.linalg.svd(weight_root @ inverse)
        value, shares = soft_largest(2 * np.log(singular + TINY), sharpness)
        return value, inverse @ axes.T * np.sqrt(shares)

    def _value_per_loss(self, value: float) -> float:
        """The loss is the value's logarithm."""
        return value
