"""A-, D- and E-optimality: functions of the posterior covariance, or of the inverse information."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from scipy.linalg import lapack

from pointsmith import InfeasibleError, Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.dual import dual_bound
from pointsmith_plugins.criteria.information.tracker import InformationTracker
from pointsmith_plugins.criteria.smooth import Differentiable, soft_largest


class _Optimal(Differentiable):
    needs, monotone = "model", True
    letter: ClassVar[Literal["A", "D", "E"]]

    def _information(self, problem: Problem) -> Any:
        return problem.information.complete if self.letter == "E" else problem.information

    def check(self, problem: Problem, count: int) -> None:
        information = self._information(problem)
        if not information.has_prior and count * information.readings < information.size:
            raise InfeasibleError(
                f"Too few sensors: without a prior, the model's {information.size} unknowns need "
                f"at least {-(-information.size // information.readings)} points, and there are "
                f"{count}. Raise n, or give a prior."
            )

    def _inverse_root(self, problem: Problem, rows: kit.Array) -> Matrix | None:
        """S with SSᵀ = M⁻¹."""
        problem.meter.spend(250 + rows.size * (0.03 + rows.shape[2] / 3000))
        root = self._information(problem).root(rows)
        return None if root is None else np.asarray(lapack.dtrtri(root)[0])

    def value(self, problem: Problem, points: Points) -> float:
        information = self._information(problem)
        inverse = self._inverse_root(problem, information.rows(points))
        if inverse is None:
            return -math.inf if self.maximize else math.inf
        if self.letter == "D":
            return float(information.logdet_offset - 2 * np.log(abs(inverse.diagonal())).sum())
        spread = information.weight_root @ inverse
        if self.letter == "A":
            return float(information.trace_offset + np.square(spread).sum())
        return float(max(np.linalg.norm(spread, 2) ** 2, information.unseen_variance))

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        value, gradient = self.value(problem, points), self.smooth(problem, math.inf)(points)[1]
        return value, gradient * (value if self.letter == "E" else -1 if self.maximize else 1)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        information, step = self._information(problem), 1e-6 * problem.domain.extent

        def loss(points: Points) -> tuple[float, Matrix]:
            count, dim = points.shape
            shifts = step * np.vstack([np.eye(dim), -np.eye(dim)])
            # The model is asked only about points of the domain.
            near = problem.domain.project((points[:, None] + shifts).reshape(-1, dim))
            rows, others = np.split(information.full_rows(np.vstack([points, near])), [count])
            problem.meter.spend(250 + others.size * (0.02 + information.size / 2e4))
            inverse = self._inverse_root(problem, rows)
            if inverse is None:
                return math.inf, np.zeros_like(points)
            value, half = self._spectral(information.weight_root, inverse, sharpness)
            pulled = (rows.reshape(-1, len(half)) @ half @ half.T).reshape(count, -1, 1)
            heights = -2 * others.reshape(count, 2 * dim, -1) @ pulled
            moves = near.reshape(count, 2 * dim, dim)
            moves = (moves[:, :dim] - moves[:, dim:]) / step
            rises = heights[:, :dim] - heights[:, dim:]
            normal = moves.swapaxes(1, 2) @ moves + 1e-7 * np.eye(dim)
            return value, np.linalg.solve(normal, moves.swapaxes(1, 2) @ rises)[..., 0] / step

        return loss

    def _spectral(self, weight_root: Matrix, inverse: Matrix, q: float) -> tuple[float, Matrix]:
        """The loss, and H such that its derivative by M is −HHᵀ."""
        if self.letter == "D":
            return 2 * float(np.log(abs(inverse.diagonal())).sum()), inverse
        spread = weight_root @ inverse
        if self.letter == "A":
            return float(np.square(spread).sum()), inverse @ spread.T
        _, singular, axes = np.linalg.svd(spread)
        value, shares = soft_largest(2 * np.log(singular + 1e-300), q)
        return value, inverse @ axes.T * np.sqrt(shares)

    def tracker(self, problem: Problem) -> Tracker:
        return InformationTracker(problem, self._information(problem), self.letter)

    def relaxation(self, problem: Problem) -> kit.Objective:
        return kit.Optimality(self.letter, self._information(problem), problem.existing)

    def bound(self, problem: Problem, count: int) -> float | None:
        size, most = self._information(problem).size, (40 if self.letter == "E" else 130)
        small = problem.blocks.size <= 600 and size <= 3 * most
        return dual_bound(problem, small or (size <= most and count <= 500))

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector] | None:
        information = self._information(problem)
        inverse = self._inverse_root(problem, information.rows(points))
        if inverse is None:
            return None
        variances = np.square(information.full_rows(at, whiten=False) @ inverse).sum(2)
        return "posterior standard deviation", np.sqrt(variances.mean(1))


@dataclass(frozen=True)
class AOptimal(_Optimal):
    """The trace of the posterior covariance."""

    letter = "A"

    def efficiency(self, problem: Problem, value: float, bound: float) -> float | None:
        unseen = problem.information.trace_offset  # no design changes it
        return super().efficiency(problem, value - unseen, bound - unseen)


@dataclass(frozen=True)
class DOptimal(_Optimal):
    """log det of the information matrix, the prior's included, not normalised."""

    letter, maximize = "D", True

    def efficiency(self, problem: Problem, value: float, bound: float) -> float:
        return math.exp(min(value - bound, 0.0) / problem.information.size)


@dataclass(frozen=True)
class EOptimal(_Optimal):
    """The largest eigenvalue of the posterior covariance."""

    letter = "E"

    @property
    def kinked(self) -> bool:
        return True
