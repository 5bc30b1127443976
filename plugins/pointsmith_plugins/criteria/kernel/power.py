"""Criteria on the power function P, which bounds the error of kernel interpolation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pointsmith import Criterion, Matrix, Points, Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.kernel import p_greedy
from pointsmith_plugins.criteria.kernel.newton_basis import MeanTracker, NormTracker
from pointsmith_plugins.criteria.smooth import Differentiable, soft_largest
from pointsmith_plugins.geometry.peaks import mesh, peaks

_LARGEST_EIGENPROBLEM = 1400


def power_of(problem: Problem, points: Points, precise_below: float = 1e-7) -> kit.PowerFunction:
    """The power function of these points for the problem's kernel."""
    assert problem.kernel is not None
    kit.require_memory(
        4 * len(points) ** 2, f"The kernel matrix of {len(points):,} points", "Lower n."
    )
    found = kit.power_function(problem.kernel, points, problem.region, precise_below)
    problem.meter.spend(
        150 + len(points) * found.cost + 3000 * (found.remainder(points[:1]) is not None)
    )
    return found


def _field(problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
    return "power function", np.sqrt(power_of(problem, points).variance(at))


def _above_noise(problem: Problem, power: kit.PowerFunction, variance: float) -> float:
    if variance < power.noise / 100 and not problem.domain.finite:
        problem.note("the value is at the level of rounding errors")
    return variance


def eigenvalue_tail(problem: Problem, nodes: Points, count: int) -> float:
    """No `count` new points bring the mean of P² over the nodes below this.

    They lower the rank-m covariance by a matrix of rank `count`, which leaves at least the sum of
    its eigenvalues past that many. The margin covers the eigenvalues' rounding errors.
    """
    assert problem.kernel is not None
    problem.meter.check()
    eigenvalues = np.linalg.eigvalsh(problem.kernel.matrix(nodes, nodes))[::-1] / len(nodes)
    margin = 4 * len(nodes) * np.finfo(float).eps * eigenvalues[0]
    return max(float(eigenvalues[count + len(problem.existing) :].sum() - margin), 0.0)


@dataclass(frozen=True)
class Power(Criterion):
    """The largest value of the power function on the domain. Greedy on it is P-greedy."""

    needs, monotone, covers = "kernel", True, True

    def value(self, problem: Problem, points: Points) -> float:
        power = power_of(problem, points)
        if problem.domain.finite:
            problem.meter.spend(problem.domain_blocks.size * power.cost)
            top = max(problem.domain_blocks.map(lambda block: power.variance(block.points).max()))
        else:
            top = self._peaks(problem, power, mesh(problem, 60, 4096), 12)[1].max()
        return math.sqrt(_above_noise(problem, power, top))

    def _peaks(
        self, problem: Problem, power: kit.PowerFunction, nodes: Points, rounds: int
    ) -> tuple[Points, Vector]:
        most = min(4 * problem.total + 16, 1000 if problem.domain.dim <= 3 else 100)
        return peaks(problem, power.variance, nodes, most, rounds, power.cost)

    def sweeps(self, problem: Problem, taken: Callable[[], Points]) -> Iterator[kit.Sweep]:
        return p_greedy.sweeps(problem, taken, scored=True)

    def tracker(self, problem: Problem) -> Tracker:
        return NormTracker(problem, mesh(problem, 25, 4096 if problem.domain.finite else 1024))

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        coarse = mesh(problem, 16, 400) if sharpness < 32 else mesh(problem, 32, 1024)
        nodes: list[Points] = []

        def loss(points: Points) -> tuple[float, Matrix]:
            power = power_of(problem, points, precise_below=1e-11)
            if not nodes:  # the mesh is refined where the maxima lie at the start
                refine = sharpness >= 32 and not problem.domain.finite
                nodes.append(
                    np.vstack([coarse, self._peaks(problem, power, coarse, 4)[0]])
                    if refine
                    else coarse
                )
            variance, pullback = power.pullback(nodes[0])
            problem.meter.spend(100 + len(variance) * power.cost * (1.5 + points.shape[1] / 3))
            variance = np.maximum(variance, power.noise / 100 + 1e-300)
            value, shares = soft_largest(np.log(variance) / 2, sharpness)
            return value, pullback(shares / (2 * variance))

        return loss

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, Matrix] | None:
        if problem.domain.finite or problem.domain.dim > 3:
            return None
        power = power_of(problem, points, precise_below=1e-11)
        variance, pullback = power.pullback(
            self._peaks(problem, power, mesh(problem, 60, 4096), 6)[0]
        )
        heights = np.sqrt(np.maximum(variance, 1e-300))
        return heights, pullback(None) / (2 * heights[:, None])

    def bound(self, problem: Problem, count: int) -> float | None:
        size = min(max(600, 4 * problem.total), _LARGEST_EIGENPROBLEM)
        if 2 * problem.total > size:
            return None
        nodes = (
            problem.domain.sample(size)
            if problem.domain.finite
            else problem.domain.candidates(size)
        )
        return math.sqrt(eigenvalue_tail(problem, nodes[kit.sample_rows(len(nodes), size)], count))

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return _field(problem, points, at)


@dataclass(frozen=True)
class IntegratedVariance(Differentiable):
    """The mean of P²: over all sites, or over `nodes` even points of a continuous domain."""

    nodes: int = 8192

    needs, monotone, covers = "kernel", True, True

    def __post_init__(self) -> None:
        kit.whole("nodes", self.nodes, most=10_000_000)

    def _nodes(self, problem: Problem, most: int) -> Points:
        count = most if problem.domain.finite else min(most, self.nodes)
        return problem.memo(("even", count), lambda: problem.domain.sample(count))

    def value(self, problem: Problem, points: Points) -> float:
        power = power_of(problem, points)
        if problem.domain.finite:
            size = problem.domain_blocks.size
            total = sum(problem.domain_blocks.map(lambda block: power.variance(block.points).sum()))
        else:
            size = len(nodes := self._nodes(problem, self.nodes))
            total = power.variance(nodes).sum()
        problem.meter.spend(size * power.cost)
        return _above_noise(problem, power, float(total / size))

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        return self._mean(problem, self._nodes(problem, max(self.nodes, 20_000)))(points)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        return self._mean(problem, self._nodes(problem, max(2048, 60 * problem.total)))

    def _mean(self, problem: Problem, nodes: Points) -> kit.Loss:
        def loss(points: Points) -> tuple[float, Matrix]:
            power = power_of(problem, points, precise_below=1e-11)
            problem.meter.spend(100 + len(nodes) * power.cost * (1.5 + points.shape[1] / 3))
            variance, pullback = power.pullback(nodes)
            return float(variance.mean()), pullback(np.full(len(nodes), 1 / len(nodes)))

        return loss

    def tracker(self, problem: Problem) -> Tracker:
        most = 4096 if problem.domain.finite else 1024
        return MeanTracker(problem, self._nodes(problem, max(most, 16 * problem.total)))

    def bound(self, problem: Problem, count: int) -> float | None:
        """The mean over the nodes is the mean over groups of them, and each group has a tail."""
        size = min(max(512, 4 * problem.total), _LARGEST_EIGENPROBLEM)
        whole = problem.domain_blocks.size if problem.domain.finite else self.nodes
        if problem.total >= size or whole * size**2 > 2e10:
            return None
        nodes = self._nodes(problem, whole)
        groups = np.array_split(np.random.default_rng(0).permutation(nodes), -(-len(nodes) // size))
        return sum(len(g) * eigenvalue_tail(problem, g, count) for g in groups) / len(nodes)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return _field(problem, points, at)
