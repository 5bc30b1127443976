"""The integrated variance: the mean of the squared power function."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

from pointsmith import Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import Differentiable
from pointsmith_plugins.criteria.kernel.additions import MeanAdditions
from pointsmith_plugins.criteria.kernel.few_readings import MOST_EIGENVALUES, variance_planes
from pointsmith_plugins.criteria.kernel.mean_nodes import (
    sampled_targets,
)
from pointsmith_plugins.criteria.kernel.mean_readings import (
    MeanReadings,
    affordable_nodes,
    keeps_digits,
)
from pointsmith_plugins.criteria.kernel.noisy_bound import (
    relaxed_variance,
    solved_bound,
    steps_allowed,
)
from pointsmith_plugins.criteria.kernel.power_function import (
    PRECISE_FOR_DESCENT,
    batch_nodes,
    check_trend,
    note_if_noise,
    power_field,
    power_of,
    pullback_work,
)
from pointsmith_plugins.criteria.kernel.spectrum import group_size, mean_tail
from pointsmith_plugins.criteria.kernel.variance_replacements import VarianceNorm
from pointsmith_plugins.criteria.kernel.weighted import MeanVariance, check_relaxable, has_noise
from pointsmith_plugins.criteria.proofs import ascent
from pointsmith_plugins.criteria.proofs.certificates import linear_rules
from pointsmith_plugins.criteria.proofs.dual import RELAXATION
from pointsmith_plugins.criteria.proofs.low_rank import Planes

# Their coordinates alone take hundreds of megabytes.
_MOST_NODES = 10_000_000
# The gradient is that of the value on finite domains up to this size, and of a sample beyond.
_GRADIENT_NODES = 20_000
# A search sees fewer nodes, but enough for each point that it cannot settle on single ones.
_LEAST_DESCENT_NODES = 2048
_DESCENT_NODES_PER_POINT = 60
_BATCH_NODES_PER_POINT = 16


@dataclass(frozen=True)
class IntegratedVariance(Differentiable):
    """The mean of P²: over all targets, or over `nodes` even points of a region."""

    nodes: int = 8192

    meaning = "the mean variance of prediction"
    needs = "kernel"
    monotone = True
    covers = True
    takes_targets = True

    def __post_init__(self) -> None:
        kit.whole("nodes", self.nodes, most=_MOST_NODES)

    def check(self, problem: Problem, count: int) -> None:
        check_trend(problem, count)
        self._note_estimate(problem)

    def _note_estimate(self, problem: Problem) -> None:
        if not problem.targets.domain.finite:
            problem.note_estimate(self.nodes)

    def _nodes(self, problem: Problem, most: int) -> tuple[Points, Vector]:
        count = min(most, self._node_count(problem))
        if problem.targets.domain.finite and count < self._node_count(problem):
            return problem.memo(("sampled", count), lambda: sampled_targets(problem, count))
        return problem.memo(("even", count), lambda: problem.targets.nodes(count))

    def _node_count(self, problem: Problem) -> int:
        targets = problem.targets
        return targets.sites.blocks.size if targets.domain.finite else self.nodes

    def _all_nodes(self, problem: Problem) -> tuple[Points, Vector]:
        return self._nodes(problem, self._node_count(problem))

    def value(self, problem: Problem, points: Points) -> float:
        power = power_of(problem, points)
        if problem.domain.finite and not problem.targets.given:  # it may be on a cluster
            size = problem.targets.sites.blocks.size
            total = sum(
                problem.targets.sites.blocks.map(lambda block: power.variance(block.points).sum())
            )
        else:
            nodes, weights = self._all_nodes(problem)
            size = len(nodes)
            total = (weights * power.variance(nodes)).sum()
        problem.meter.spend(size * power.cost)
        mean = float(total / size)
        note_if_noise(problem, power, mean)
        return mean

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        return self._mean(problem, *self._nodes(problem, max(self.nodes, _GRADIENT_NODES)))(points)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        """A soft stage looks at fewer nodes. Even samples are best in powers of two."""
        per_point = _DESCENT_NODES_PER_POINT if sharpness == math.inf else _BATCH_NODES_PER_POINT
        count = max(_LEAST_DESCENT_NODES, 2 ** (per_point * problem.total).bit_length())
        return self._mean(problem, *self._nodes(problem, count))

    def _mean(self, problem: Problem, nodes: Points, weights: Vector) -> kit.Loss:
        def loss(points: Points) -> tuple[float, Matrix]:
            power = power_of(problem, points, precise_below=PRECISE_FOR_DESCENT)
            problem.meter.spend(pullback_work(power, len(nodes), points.shape[1]))
            variance, pullback = power.pullback(nodes)
            return float((weights * variance).mean()), pullback(weights / len(nodes))

        return loss

    def move_scorer(self, problem: Problem) -> Scorer:
        count = affordable_nodes(problem, self._node_count(problem))
        if count and self._suits_readings(problem):
            return MeanReadings(problem, partial(self._nodes, problem, count))
        return _Scorer(problem, self)

    def _suits_readings(self, problem: Problem) -> bool:
        return problem.memo("keeps digits", lambda: keeps_digits(problem))

    def relaxation(self, problem: Problem) -> kit.Objective:
        check_relaxable(problem, self._node_count(problem))
        self._note_estimate(problem)
        nodes, weights = self._all_nodes(problem)
        return MeanVariance(problem, nodes, weights / len(nodes))

    def bound(self, problem: Problem, count: int) -> float | None:
        """The tail of the eigenvalues or, if readings have noise, the relaxation or both."""
        whole = self._node_count(problem)
        size = group_size(problem, count, whole)
        tail = None if size is None else mean_tail(problem, *self._all_nodes(problem), count, size)
        relaxed = solved_bound(problem, whole, wanted=bool(linear_rules(problem)))
        if relaxed is None and steps_allowed(problem, whole):
            nodes, weights = self._all_nodes(problem)
            least = relaxed_variance(
                problem, count, nodes, weights, largest=False, enough=tail or 0.0
            )
            rules = "" if problem.constraints.prices is None else ", with the budget"
            relaxed = kit.Bound(least, RELAXATION + rules)
        both = None
        if problem.domain.finite and not problem.remote and has_noise(problem):
            both = ascent.root_bound(problem, count, self._planes)
        return max((bound for bound in (tail, relaxed, both) if bound is not None), default=None)

    def node_bound(
        self, problem: Problem, count: int, limits: Matrix, start: Vector, enough: float
    ) -> kit.NodeBound | None:
        return ascent.node_bound(ascent.Node(problem, count, *limits), self._planes, start, enough)

    def _planes(self, node: ascent.Node) -> Planes | None:
        if self._node_count(node.problem) > MOST_EIGENVALUES:
            return None
        nodes, weights = self._all_nodes(node.problem)
        return variance_planes(node, nodes, weights / len(nodes))

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return power_field(problem, points, at)


class _Scorer(VarianceNorm, MeanAdditions):
    """For a P² that is too small for `MeanReadings`, and for greedy on too many candidates."""

    def __init__(self, problem: Problem, criterion: IntegratedVariance) -> None:
        super().__init__(problem)
        self._criterion = criterion

    @property
    def too_large(self) -> bool:
        """Also if a smaller problem would get `MeanReadings`, whose scores cost far less."""
        return super().too_large or self._criterion._suits_readings(self.problem)

    def _all_nodes(self) -> tuple[Points, Vector]:
        return self._criterion._all_nodes(self.problem)

    @cached_property
    def _nodes(self) -> tuple[Points, Vector]:
        count = max(batch_nodes(self.problem), _BATCH_NODES_PER_POINT * self.problem.total)
        return self._criterion._nodes(self.problem, count)
