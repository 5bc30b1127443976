"""The largest value of the power function P, which bounds the error of kernel interpolation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pointsmith import Criterion, Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY, soft_largest
from pointsmith_plugins.criteria.kernel import p_greedy
from pointsmith_plugins.criteria.kernel.additions import NormAdditions
from pointsmith_plugins.criteria.kernel.local_bounds import largest_variance
from pointsmith_plugins.criteria.kernel.noisy_bound import relaxed_variance, steps_allowed
from pointsmith_plugins.criteria.kernel.power_function import (
    NOISE_MARGIN,
    PRECISE_FOR_DESCENT,
    batch_nodes,
    check_trend,
    note_if_noise,
    power_field,
    power_of,
    pullback_work,
)
from pointsmith_plugins.criteria.kernel.spectrum import Conditioned, largest_tail, telling_nodes
from pointsmith_plugins.criteria.kernel.variance_replacements import VarianceNorm
from pointsmith_plugins.criteria.proofs.dual import RELAXATION
from pointsmith_plugins.geometry.peaks import mesh, peaks, weighted_mesh, with_corners

# Meshes, as nodes for each point and the least in all. The value must miss no peak of P. Descent
# pays for its mesh at every step, and a soft norm does not see fine detail.
_VALUE_MESH = (60, 4096)
_SHARP_MESH = (32, 1024)
_SOFT_MESH = (16, 400)
_BATCH_NODES_PER_POINT = 25
# From this sharpness on the norm rests on the peaks, so they must be among the nodes.
_SHARP = 32
# Nodes with less than this share of the top's weight are left out of the gradient. P² alone costs
# about this share of what a pullback counts for it.
_LEAST_SHARE, _VARIANCE_SHARE = 1e-5, 0.7
# In many dimensions the mesh is coarse, and the gradient need not be finer.
_LEAST_WIDE_SHARE = 3e-3
# Rounds of climbing from the mesh to the peaks: the most for the value that is reported.
_VALUE_ROUNDS = 12
_PIECES_ROUNDS = 6
_DESCENT_ROUNDS = 4
# P has about one peak for each gap between points, and some more on the boundary.
_PEAKS_PER_POINT = 4
_BOUNDARY_PEAKS = 16
# In more dimensions than this the peaks are too many to find them all, and costlier to climb.
_FEW_DIMENSIONS = 3
_MOST_PEAKS_IN_FEW = 1000
_MOST_PEAKS_IN_MANY = 100
# There the mesh is this many times the usual, from the softest norm to the sharpest.
_WIDE_GROWTH, _SHARPEST_WIDE = (2, 8), 48.0
# The targets that the relaxation's bound looks at. Each step costs them times the sites squared.
_RELAXED_NODES = 400


@dataclass(frozen=True)
class Power(Criterion):
    """The largest power function at the targets, times their importance. Greedy is P-greedy.

    The value is P, and not its square.
    """

    meaning = "the largest standard error of prediction, or the worst case of interpolation"
    needs = "kernel"
    monotone = True
    covers = True
    takes_targets = True
    concurrent = True
    counts_work = True

    def check(self, problem: Problem, count: int) -> None:
        check_trend(problem, count)
        if not problem.targets.domain.finite:
            problem.note("the value is a searched estimate, and the true maximum may be larger")

    def value(self, problem: Problem, points: Points) -> float:
        power = power_of(problem, points)
        importance = problem.targets.importance
        if importance is not None:
            problem.meter.spend(len(importance) * power.cost)
            top = float((importance**2 * power.variance(problem.targets.sites.points)).max())
        elif problem.targets.domain.finite:
            problem.meter.spend(problem.targets.sites.blocks.size * power.cost)
            assert problem.kernel is not None
            largest = partial(largest_variance, problem.kernel, power, points[power.used])
            top = max(problem.targets.sites.blocks.map(largest))
        else:
            nodes = with_corners(problem, mesh(problem, *_VALUE_MESH))
            _, heights = self._peaks(problem, power, nodes, _VALUE_ROUNDS)
            top = heights.max()
        note_if_noise(problem, power, top)
        return math.sqrt(top)

    def _peaks(
        self, problem: Problem, power: kit.PowerFunction, nodes: Points, rounds: int
    ) -> tuple[Points, Vector]:
        """Where P² has its highest local maxima, and its values there."""
        limit = _MOST_PEAKS_IN_FEW if problem.domain.dim <= _FEW_DIMENSIONS else _MOST_PEAKS_IN_MANY
        most = min(_PEAKS_PER_POINT * problem.total + _BOUNDARY_PEAKS, limit)
        return peaks(problem, power.variance, nodes, most, rounds, power.cost)

    def sweeps(self, problem: Problem, taken: Callable[[], Points]) -> Iterator[kit.Sweep]:
        return p_greedy.sweeps(problem, taken, scored=True)

    def move_scorer(self, problem: Problem) -> Scorer:
        return _Scorer(problem)

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        """The logarithm of a norm of P over a mesh."""
        sharp = sharpness >= _SHARP
        per_point, least = _SHARP_MESH if sharp else _SOFT_MESH
        is_wide = problem.domain.dim > _FEW_DIMENSIONS
        if is_wide:  # a sharp norm would fit the mesh's own gaps, so the mesh grows in its place
            per_point *= int(np.clip(math.sqrt(sharpness) / 2, *_WIDE_GROWTH))
            sharpness = min(sharpness, _SHARPEST_WIDE)
        nodes, importance = weighted_mesh(problem, per_point, least)
        offsets = 0.0 if importance is None else np.log(importance)
        lacks_peaks = sharp and not (problem.targets.domain.finite or is_wide)

        def loss(points: Points) -> tuple[float, Matrix]:
            nonlocal nodes, lacks_peaks
            power = power_of(problem, points, precise_below=PRECISE_FOR_DESCENT)
            if lacks_peaks:  # the mesh is refined where the maxima lie at the start
                tops, _ = self._peaks(problem, power, nodes, _DESCENT_ROUNDS)
                nodes = np.vstack([nodes, tops])
                lacks_peaks = False
            variance, pullback = power.pullback(nodes)
            variance = np.maximum(variance, power.noise / NOISE_MARGIN + TINY)
            value, shares = soft_largest(np.log(variance) / 2 + offsets, sharpness)
            shares[shares < (_LEAST_WIDE_SHARE if is_wide else _LEAST_SHARE) * shares.max()] = 0.0
            counted = int(np.count_nonzero(shares))
            problem.meter.spend(pullback_work(power, counted, points.shape[1]))
            problem.meter.spend((len(nodes) - counted) * power.cost * _VARIANCE_SHARE)
            return value, pullback(shares / (2 * variance))

        return loss

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, Matrix] | None:
        if problem.targets.domain.finite or problem.domain.dim > _FEW_DIMENSIONS:
            return None
        power = power_of(problem, points, precise_below=PRECISE_FOR_DESCENT)
        tops, _ = self._peaks(problem, power, mesh(problem, *_VALUE_MESH), _PIECES_ROUNDS)
        variance, pullback = power.pullback(tops)
        heights = np.sqrt(np.maximum(variance, TINY))
        return heights, pullback(None) / (2 * heights[:, None])

    def bound(self, problem: Problem, count: int) -> float | None:
        """The largest P² is at least any mean over the targets, which is bounded as `ivar` is."""
        tail = largest_tail(problem, count)
        if not steps_allowed(problem, _RELAXED_NODES):
            return tail
        nodes, factors = telling_nodes(problem, Conditioned(problem), _RELAXED_NODES)
        least = relaxed_variance(
            problem, count, nodes, factors, largest=True, enough=(tail or 0.0) ** 2
        )
        relaxed = kit.Bound(math.sqrt(least), RELAXATION)
        return relaxed if tail is None else max(tail, relaxed)

    def field(self, problem: Problem, points: Points, at: Points) -> tuple[str, Vector]:
        return power_field(problem, points, at)


class _Scorer(VarianceNorm, NormAdditions):
    _is_maximum = True

    def _all_nodes(self) -> tuple[Points, Vector]:
        domain, importance = self.problem.targets.domain, self.problem.targets.importance
        nodes = domain.candidates(0) if domain.finite else mesh(self.problem, *_SHARP_MESH)
        return nodes, np.ones(len(nodes)) if importance is None else importance

    @cached_property
    def _nodes(self) -> tuple[Points, Vector]:
        problem = self.problem
        nodes, importance = weighted_mesh(problem, _BATCH_NODES_PER_POINT, batch_nodes(problem))
        return nodes, np.ones(len(nodes)) if importance is None else importance**2
