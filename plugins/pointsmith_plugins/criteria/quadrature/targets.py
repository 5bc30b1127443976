"""The targets' kernel mean: one form to report a value by, and cheaper ones to search with."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pointsmith import Kernel, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.quadrature.landmarks import Landmarks
from pointsmith_plugins.criteria.quadrature.rule import Rule
from pointsmith_plugins.criteria.quadrature.sums import ENTRY_WORK, Nodes

# So many independent samples give a standard error to about a quarter.
_SAMPLES = 8
# With fewer nodes for each point, a search would fit the nodes and not the targets. So many also go
# to each landmark.
_NODES_PER_POINT = 16
# A closed form costs as much as a sum over about this many nodes.
_CLOSED_FORM_NODES = 32
# The seeds of the samples that judge start here, far from those of the meshes of searches.
_FIRST_SEED = 500


@dataclass(frozen=True)
class Mean:
    """A kernel mean, and the work of its value at one point."""

    form: kit.KernelMean
    work: float

    @staticmethod
    def of(kernel: Kernel, nodes: Nodes, total: float) -> "Mean":
        """That of some nodes."""
        return Mean(nodes.kernel_mean(kernel, total), ENTRY_WORK * len(nodes))


class TargetMeans(ABC):
    """What the criterion knows of the targets. Making it charges no work, as with a memo."""

    #: How many nodes an estimate rests on. It is 0 if the value is exact.
    sampled = 0

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    @property
    @abstractmethod
    def searched(self) -> Mean:
        """What a search ranks designs by."""

    @property
    def descended(self) -> Mean:
        """What a descent follows."""
        return self.searched

    @property
    def work(self) -> float:
        """That of `means` and `judged`, for each point."""
        return self.searched.work

    def means(self, points: Points) -> Vector:
        """The kernel mean that the final weights are fitted to."""
        return self.searched.form.values(points)

    def judged(self, rule: Rule, points: Points, means: Vector) -> tuple[float, float]:
        """The rule's squared error, and the standard error of that."""
        return rule.square(means, self.searched.form.total), 0.0

    def at_candidates(self, problem: Problem, indices: kit.Indices) -> Vector:
        """The searched mean at these candidates."""
        problem.meter.spend(len(indices) * self.searched.work)
        return self.searched.form.values(problem.candidates[indices])


def target_means(problem: Problem, kernel: Kernel, nodes: int) -> TargetMeans:
    """In closed form or over all rows if that is quick, and else with about `nodes` sampled."""
    targets = problem.targets
    if (form := _closed_form(problem, kernel)) is not None:
        return _ClosedForm(kernel, form)
    if targets.estimated or not targets.domain.finite:
        return _Region(problem, kernel, nodes)
    is_few = targets.sites.blocks.size <= 2 * nodes
    return (_FewRows if is_few else _ManyRows)(problem, kernel, nodes)


def _closed_form(problem: Problem, kernel: Kernel) -> kit.KernelMean | None:
    domain, distribution = problem.targets.domain, problem.targets.distribution
    if not callable(kernel.kernel_mean):  # a released kernel may hold something else by that name
        return None
    if distribution is not None:
        return kernel.kernel_mean(distribution.marginals, distribution.normal)
    if domain.finite or not (volume := domain.volume()):
        return None
    low, high = domain.bounds.T
    if not math.isclose(volume, math.prod((high - low).tolist()), rel_tol=1e-12):
        return None  # it does not fill its box
    from scipy.stats import uniform

    return kernel.kernel_mean(list(map(uniform, low, high - low)), None)


class _ClosedForm(TargetMeans):
    def __init__(self, kernel: Kernel, form: kit.KernelMean) -> None:
        super().__init__(kernel)
        self._form = form

    @property
    def searched(self) -> Mean:
        return Mean(self._form, ENTRY_WORK * _CLOSED_FORM_NODES)


class _Summed(TargetMeans):
    """Targets whose mean is a sum over many nodes, which a search gets compressed."""

    def __init__(self, problem: Problem, kernel: Kernel, nodes: int) -> None:
        super().__init__(kernel)
        self._targets, self._nodes = problem.targets, nodes
        self._sample_size = max(nodes // 2, _NODES_PER_POINT * problem.total)

    def _sample(self, count: int) -> Nodes:
        return Nodes.of(*self._targets.nodes(count))

    @cached_property
    def _landmarks(self) -> Landmarks:
        sample = self._sample(self._nodes // 2)
        return Landmarks(self.kernel, sample, self._nodes // _NODES_PER_POINT)

    @cached_property
    def _at_landmarks(self) -> Vector:
        return self.means(self._landmarks.points)

    @cached_property
    def _compressed(self) -> Mean:
        sample = self._sample(self._sample_size)
        return Mean.of(self.kernel, *self._landmarks.compressed(self._at_landmarks, sample))

    @property
    def searched(self) -> Mean:
        return self._compressed


class _FewRows(_Summed):
    """Every pair of rows is summed, so the value is exact."""

    def __init__(self, problem: Problem, kernel: Kernel, nodes: int) -> None:
        super().__init__(problem, kernel, nodes)
        sites = self._targets.sites
        self._rows = Nodes.of(sites.sample(sites.blocks.size), self._targets.shares)
        self._targets = replace(self._targets, domain=kit.Sites(self._rows.points))  # off a cluster

    @cached_property
    def _at_rows(self) -> Vector:
        return self._rows.own_means(self.kernel)

    @cached_property
    def searched(self) -> Mean:
        return Mean.of(self.kernel, self._rows, float(self._rows.weights @ self._at_rows))

    @property
    def descended(self) -> Mean:
        if len(self._rows) <= self._nodes // _SAMPLES:  # too few to repay the landmarks
            return self.searched
        return min(self.searched, self._compressed, key=lambda mean: mean.work)

    def at_candidates(self, problem: Problem, indices: kit.Indices) -> Vector:
        rows = problem.rows_of(indices)
        is_within = rows.max(initial=0) < len(self._rows)
        if is_within and np.array_equal(self._rows.points[rows], problem.candidates[indices]):
            return self._at_rows[rows]
        return super().at_candidates(problem, indices)


class _ManyRows(_Summed):
    """Every row counts in the mean at a point. Of E K(X, Y), only the remainder is sampled."""

    def __init__(self, problem: Problem, kernel: Kernel, nodes: int) -> None:
        super().__init__(problem, kernel, nodes)
        self.sampled = nodes

    @property
    def work(self) -> float:
        return ENTRY_WORK * self._targets.sites.blocks.size

    def means(self, points: Points) -> Vector:
        kernel, blocks, shares = self.kernel, self._targets.sites.blocks, self._targets.shares
        if shares is not None:
            return Nodes.of(self._targets.sites.points, shares).means(kernel, points)
        sums = blocks.map(lambda own: Nodes(own.points, np.ones(len(own))).means(kernel, points))
        return np.asarray(sum(sums) / blocks.size)  # the blocks may be on a cluster

    @cached_property
    def _total(self) -> tuple[float, float]:
        """Rows are drawn with replacement, so that the pairs of a row with itself count too."""
        blocks, shares = self._targets.sites.blocks, self._targets.shares
        chances = None if shares is None else shares / shares.sum()
        shape = _SAMPLES, self._nodes // _SAMPLES
        draws = np.random.default_rng(0).choice(blocks.size, shape, p=chances)
        left, error = self._landmarks.remainder([Nodes.of(blocks.take(own)) for own in draws])
        return self._landmarks.inner(self._at_landmarks, self._at_landmarks) + left, error

    def judged(self, rule: Rule, points: Points, means: Vector) -> tuple[float, float]:
        total, error = self._total
        return rule.square(means, total), error

    def __getstate__(self) -> dict[str, object]:
        """A search on a worker needs only the compressed mean, and the rows could not travel."""
        return {"kernel": self.kernel, "_compressed": self._compressed}


class _Region(_Summed):
    """The points and the weights are fitted to one sample, and judged on independent ones."""

    def __init__(self, problem: Problem, kernel: Kernel, nodes: int) -> None:
        super().__init__(problem, kernel, nodes)
        self.sampled = _SAMPLES * (nodes // 2)
        self._draws = {0: self._targets}

    def _drawn(self, count: int, seed: int) -> Nodes:
        targets = self._targets
        if targets.distribution is not None:
            return Nodes.of(targets.distribution.sample(count, targets.seed + seed))
        if seed not in self._draws:
            self._draws[seed] = targets.afresh(targets.seed + seed)
        return Nodes.of(*self._draws[seed].nodes(count))

    def _sample(self, count: int) -> Nodes:
        return self._drawn(count, 0)

    @cached_property
    def _fitted(self) -> Nodes:
        return self._drawn(max(self.sampled, self._sample_size), 0)

    @cached_property
    def _judges(self) -> list[Nodes]:
        return [self._drawn(self._nodes // 2, _FIRST_SEED + own) for own in range(_SAMPLES)]

    @cached_property
    def _total(self) -> tuple[float, float, Vector]:
        """E K(X, Y) on the judges, its error, and how each judge alone would change it.

        Their own distance from the targets adds to a squared error on average, so it counts here.
        """
        landmarks, count = self._landmarks, self._nodes // _SAMPLES
        each = np.array([own.means(self.kernel, landmarks.points) for own in self._judges])
        pooled = each.mean(0)
        total = landmarks.inner(pooled, pooled)
        bias = (np.mean([landmarks.inner(own, own) for own in each]) - total) / (_SAMPLES - 1)
        smaller = [self._drawn(count, _FIRST_SEED + own) for own in range(_SAMPLES)]
        left, error = landmarks.remainder(smaller)
        changes = 2 * (np.array([landmarks.inner(own, pooled) for own in each]) - total)
        return total + left, math.hypot(error, bias), changes

    @property
    def work(self) -> float:
        return 2 * ENTRY_WORK * self.sampled

    def means(self, points: Points) -> Vector:
        return self._fitted.means(self.kernel, points)

    def judged(self, rule: Rule, points: Points, means: Vector) -> tuple[float, float]:
        total, error, changes = self._total
        each = np.array([own.means(self.kernel, points) for own in self._judges])
        spread = np.std(changes - 2 * each @ rule.weights, ddof=1) / math.sqrt(_SAMPLES)
        return rule.square(each.mean(0), total), math.hypot(error, spread)
