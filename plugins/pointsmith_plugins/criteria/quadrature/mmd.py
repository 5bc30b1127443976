"""The maximum mean discrepancy: coresets, and rules for kernel quadrature."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pointsmith import Criterion, InputError, Kernel, Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.quadrature.rule import Rule
from pointsmith_plugins.criteria.quadrature.scorers import BestWeights, EqualWeights
from pointsmith_plugins.criteria.quadrature.sums import ENTRY_WORK, Nodes
from pointsmith_plugins.criteria.quadrature.targets import Mean, TargetMeans, target_means

# Fewer nodes would leave too few landmarks, and more would take minutes and gigabytes.
_LEAST_NODES, _MOST_NODES = 128, 65_536
# The work of a value's NumPy calls, and of a multiplication in a Cholesky factorisation.
_CALL_WORK, _FACTOR_WORK = 120, 3e-5
# A value holds about this many matrices of all pairs of points.
_COPIES = 5


class _Discrepancy(Criterion):
    """What the criterion shares with the stand-in that `auto` searches."""

    weights: str

    needs = "kernel"
    covers = True
    concurrent = True
    counts_work = True

    @property
    def monotone(self) -> bool:  # type: ignore[override]
        return self.weights == "best"

    @abstractmethod
    def _targets(self, problem: Problem) -> TargetMeans: ...

    def _rule(self, problem: Problem, points: Points, means: Vector) -> Rule:
        kernel, count = self._targets(problem).kernel, len(points)
        problem.meter.spend(_CALL_WORK + count**2 * ENTRY_WORK)
        if self.weights == "equal":
            return Rule.equal(kernel, points)
        problem.meter.spend(count**3 * _FACTOR_WORK)
        return Rule.best(kernel, points, means)

    def _square(self, problem: Problem, mean: Mean, points: Points) -> tuple[Rule, float]:
        problem.meter.spend(len(points) * mean.work)
        means = mean.form.values(points)
        rule = self._rule(problem, points, means)
        return rule, max(rule.square(means, mean.form.total), rule.rounding)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        """The logarithm, as the error may fall by powers of ten.

        The best weights are stationary, so either kind may be held while a point moves.
        """
        targets = self._targets(problem)
        kernel, mean = targets.kernel, targets.descended

        def loss(points: Points) -> tuple[float, Matrix]:
            rule, square = self._square(problem, mean, points)
            problem.meter.spend(_CALL_WORK + len(points) * (mean.work + len(points) * ENTRY_WORK))
            weights = rule.weights
            pushes = kernel.gradient_sums(points, points, np.outer(weights, weights))
            pulls = weights[:, None] * mean.form.gradient(points)
            return math.log(square) / 2, (pushes - pulls) / square

        return loss

    def move_scorer(self, problem: Problem) -> Scorer:
        scorer = EqualWeights if self.weights == "equal" else BestWeights
        return scorer(problem, self._targets(problem))


class _Assessment(NamedTuple):
    value: float
    #: The standard error that sampling leaves.
    error: float
    weights: Vector
    is_rounding: bool


@dataclass(frozen=True)
class MaximumMeanDiscrepancy(_Discrepancy):
    """The maximum mean discrepancy of the weighted points from the targets, not squared.

    It is the worst error of Σ wᵢf(xᵢ) as the mean of f over the targets, among the functions of
    norm 1 in the kernel's space. With μ(x) = E K(x, Y), its square is E K(X, Y) − 2wᵀμ + wᵀKw.
    Noise adds to the diagonal of K. Greedy is kernel herding or sequential Bayesian quadrature.

    It has no bound.

    Parameters
    ----------
    weights
        "equal" gives each point 1/n, existing ones included. Minus the distance then serves as a
        kernel too, and gives the root of the energy distance. "best" gives K⁻¹μ, which need not
        be positive or sum to 1. The result has them as its column `weight`.
    nodes
        The value is exact where the kernel has a `kernel_mean`, or on up to twice so many rows.
        Otherwise it is an estimate with an error, which more nodes lower. It is taken at other
        nodes than those that the points and the weights were fitted to.

    Examples
    --------
    >>> rule = ps.select(1, domain="interval(0, 1)", kernel="brownian", criterion="mmd('best')")
    >>> rule.to_frame().round(3).values.tolist(), round(rule.value**2 * 27, 6)
    ([[0.667, 0.667]], 1.0)
    """

    weights: str = "equal"
    nodes: int = 8192

    meaning = "the worst error of the points' weighted sum as a mean over the targets"
    takes_targets = True

    def __post_init__(self) -> None:
        kit.one_of("weights", self.weights, ("equal", "best"))
        kit.whole("nodes", self.nodes, least=_LEAST_NODES, most=_MOST_NODES)

    @property
    def cancels_constants(self) -> bool:  # type: ignore[override]
        return self.weights == "equal"

    def check(self, problem: Problem, count: int) -> None:
        kit.require_memory(_COPIES * count**2, f"mmd of {count:,} points", "Lower n.")
        self._kernel(problem)

    def _kernel(self, problem: Problem) -> Kernel:
        """Without its trend, if that is a constant, which equal weights integrate exactly."""
        kernel = problem.kernel
        assert kernel is not None
        if "trend" not in kernel.capabilities():
            return kernel
        terms = kernel.trend(problem.span)
        if not (self.cancels_constants and np.allclose(terms, terms[0])):
            raise InputError(
                "mmd takes no trend, except a constant one with equal weights, as a rule that "
                "missed it would have no worst error. Use a kernel without one."
            )
        return kernel.random_part

    def _targets(self, problem: Problem) -> TargetMeans:
        return problem.memo(
            "targets", lambda: target_means(problem, self._kernel(problem), self.nodes)
        )

    def _assessed(self, problem: Problem, points: Points) -> _Assessment:
        """The last is kept, since the final points are asked about three times."""
        targets, key = self._targets(problem), points.tobytes()
        last: dict[bytes, _Assessment] = problem.memo("last", dict)
        problem.meter.spend(len(points) * targets.work)
        if (found := last.get(key)) is None:
            means = targets.means(points)
            rule = self._rule(problem, points, means)
            square, error = targets.judged(rule, points, means)
            value = math.sqrt(max(square, error, rule.rounding))  # less cannot be told from 0
            error = math.sqrt(value**2 + error) - value if square > error else value
            found = _Assessment(value, error, rule.weights, square < rule.rounding)
            last.clear()
            last[key] = found
        return found

    def value(self, problem: Problem, points: Points) -> float:
        return self._assessed(problem, points).value

    def check_value(self, problem: Problem, points: Points) -> None:
        found, sampled = self._assessed(problem, points), self._targets(problem).sampled
        if sampled:
            problem.note_estimate(sampled, found.error)
        elif found.is_rounding:
            problem.note("the value is down to rounding, and the true one may be less")
        if len(problem.existing) and problem.blocks.size:
            problem.note("the existing points have weights too, in existing_columns")

    def point_columns(self, problem: Problem, points: Points) -> dict[str, Vector]:
        return {"weight": self._assessed(problem, points).weights}

    def unpinned(self, problem: Problem) -> Problem:
        """No points change E K(X, Y), so a search needs neither its estimate nor all targets."""
        return problem.aside(criterion=_Searched(self.weights, self._targets(problem)))

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        """The witness function, which is positive where the targets outweigh the points."""
        targets = self._targets(problem)
        form = targets.descended.form
        rule = Nodes(points, self._rule(problem, points, form.values(points)).weights)
        return "the targets' excess", form.values(at) - rule.means(targets.kernel, at)


@dataclass(frozen=True, eq=False)
class _Searched(_Discrepancy):
    """The discrepancy from a kernel mean that it carries into every part of the problem."""

    weights: str
    targets: TargetMeans

    def _targets(self, problem: Problem) -> TargetMeans:
        return self.targets

    def value(self, problem: Problem, points: Points) -> float:
        return math.sqrt(self._square(problem, self.targets.searched, points)[1])
