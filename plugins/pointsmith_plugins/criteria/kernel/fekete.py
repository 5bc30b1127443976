"""The determinant of the kernel matrix."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pointsmith import Kernel, Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY, Differentiable
from pointsmith_plugins.criteria.kernel import p_greedy
from pointsmith_plugins.criteria.kernel.fekete_scorer import FeketeScorer
from pointsmith_plugins.criteria.kernel.few_readings import determinant_planes
from pointsmith_plugins.criteria.kernel.noisy_bound import solved_bound
from pointsmith_plugins.criteria.kernel.power_function import (
    LARGEST_EIGENPROBLEM,
    NOISE_MARGIN,
    check_trend,
    power_field,
    power_of,
)
from pointsmith_plugins.criteria.kernel.weighted import check_relaxable
from pointsmith_plugins.criteria.kernel.weighted_determinant import Determinant
from pointsmith_plugins.criteria.proofs import ascent
from pointsmith_plugins.criteria.quadrature.rule import gram_of
from pointsmith_plugins.geometry.distances import refuse_repeats

# Relative to the largest eigenvalue, what rounding may have taken from each of the others.
_EIGENVALUE_ERROR = 1e-13


@dataclass(frozen=True)
class Fekete(Differentiable):
    """log det K(X, X), with any noise on its diagonal. Greedy on it is P-greedy.

    A trend with the values F adds log det FᵀK⁻¹F.
    """

    meaning = "the logarithm of the determinant of the readings' covariance"
    needs = "kernel"
    maximize = True

    def check(self, problem: Problem, count: int) -> None:
        check_trend(problem, count)
        assert problem.kernel is not None
        if "reading_variance" not in problem.kernel.capabilities():
            refuse_repeats(problem, "makes the kernel matrix singular")

    def value(self, problem: Problem, points: Points) -> float:
        power = power_of(problem, points)
        lost = len(points) - len(power.used)
        of_used = float(np.log(power.pivots).sum() + power.log_det_gain)
        if not lost:
            return of_used
        if not power.noise or len(np.unique(points, axis=0)) < len(points):
            return -math.inf
        problem.note("the kernel matrix is numerically singular, so the true value is lower")
        return of_used + lost * math.log(power.noise / NOISE_MARGIN)

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        """∂/∂xᵢ = 2 Σⱼ (K⁻¹)ᵢⱼ ∇K(xᵢ, xⱼ), at a cost of O(n³)."""
        assert problem.kernel is not None
        inverting_work = 120 + len(points) ** 2 * (0.04 + len(points) / 1e4)
        problem.meter.spend(inverting_work)
        try:
            factor = cho_factor(gram_of(problem.kernel, points), check_finite=False)
        except np.linalg.LinAlgError:
            return -math.inf, np.zeros_like(points)
        inverse = cho_solve(factor, np.eye(len(points)), check_finite=False)
        gradient = 2 * np.einsum("ij,aij->ia", inverse, problem.kernel.gradient(points, points))
        return 2 * float(np.log(factor[0].diagonal()).sum()), gradient

    def sweeps(self, problem: Problem, taken: Callable[[], Points]) -> Iterator[kit.Sweep]:
        return p_greedy.sweeps(problem, taken, scored=False)

    def move_scorer(self, problem: Problem) -> Scorer:
        return FeketeScorer(problem)

    def relaxation(self, problem: Problem) -> kit.Objective:
        check_relaxable(problem)
        return Determinant(problem)

    def bound(self, problem: Problem, count: int) -> float | None:
        """From the matrix, from its factors or, if readings have noise, from the relaxation."""
        found = [self._matrix_bound(problem, count), solved_bound(problem, 0, wanted=True)]
        found.append(ascent.root_bound(problem, count, determinant_planes))
        return min((bound for bound in found if bound is not None), default=None)

    def node_bound(
        self, problem: Problem, count: int, limits: Matrix, start: Vector, enough: float
    ) -> kit.NodeBound | None:
        node = ascent.Node(problem, count, *limits)
        return ascent.node_bound(node, determinant_planes, start, enough)

    def _matrix_bound(self, problem: Problem, count: int) -> kit.Bound | None:
        """Hadamard's inequality, and on a small set the interlacing of eigenvalues."""
        kernel = problem.kernel
        known = power_of(problem, problem.existing)
        assert kernel is not None
        if len(known.used) < len(problem.existing) or "trend" in kernel.capabilities():
            return None

        def pivots(points: Points) -> Vector:
            return known.variance(points) + kernel.reading_variance(points)

        if problem.domain.finite:
            tops = problem.blocks.map(lambda block: np.sort(pivots(block.points))[-count:])
            factors = np.sort(np.concatenate(tops))[-count:] + known.noise
            if problem.constraints.replicates:  # the best site may be read every time
                factors = factors[-1:].repeat(count)
        elif kernel.stationary and _has_even_noise(kernel, problem.region):
            factors = gram_of(kernel, problem.region[:1]).repeat(count)
        else:
            return None
        product = float(np.log(known.pivots).sum() + np.log(factors + TINY).sum())
        bound = kit.Bound(product, "Hadamard's inequality")
        if (
            problem.domain.finite
            and not problem.constraints.replicates
            and problem.blocks.size + len(problem.existing) <= LARGEST_EIGENPROBLEM
        ):
            every = problem.with_existing(problem.blocks.take(np.arange(problem.blocks.size)))
            values = np.linalg.eigvalsh(gram_of(kernel, every))
            top = values[-count - len(problem.existing) :].clip(0) + _EIGENVALUE_ERROR * values[-1]
            bound = min(bound, kit.Bound(np.log(top).sum(), "the interlacing of eigenvalues"))
        return bound

    def efficiency(self, problem: Problem, value: float, bound: float) -> float:
        return math.exp(min(value - bound, 0.0) / problem.total)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return power_field(problem, points, at)


def _has_even_noise(kernel: Kernel, region: Points) -> bool:
    """Whether one place's reading speaks for all. `stationary` says so of the field alone."""
    return not kernel.variables() and np.ptp(kernel.reading_variance(region)) == 0
