"""Coordinates in which every axis matters equally, for searches that take steps.

A kernel or a model may see a range of 50 on one axis as it sees 100,000 on another. A step of one
length along both is then useless on one of them. The frame only conditions the search: every value
is still the criterion's own, at the user's points.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pointsmith._interfaces.scaled import Scaled
from pointsmith._numerics.blocks import LocalBlocks
from pointsmith._problem.bends import SHARP_BEND, places_at_bends
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.scorer import Scorer
from pointsmith._problem.targets import REGION_SIZE, Targets, embedded_sites
from pointsmith._space.metric import MetricSpace
from pointsmith._space.scaled import ScaledSpace
from pointsmith._types import Loss, Matrix, Points, Vector

if TYPE_CHECKING:
    from pointsmith._interfaces.domain import Domain
    from pointsmith._interfaces.kernel import Kernel
    from pointsmith._problem.problem import Problem

#: Descent copes with axes that differ by up to this factor, so they are left as they are.
_TOLERATED_RATIO = 2.0
#: The lengths tried along each axis, as shares of its range. They fall by a factor of √2.
_SHARES = 2.0 ** -np.arange(0, 40, 0.5)
#: Relative to K(x, x), a smaller change of the kernel is mostly rounding.
_LEAST_CHANGE = 1e-10
#: The change is compared at no more than this, where a kernel has not yet levelled off.
_MOST_CHANGE = 0.1
#: As a share of the domain, the step that measures a bend, and so the finest that is resolved.
_FINEST = 1e-7


class Frame:
    """The map z = (x − origin)/units, which is the identity if the axes are alike already."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        low, high = problem.domain.bounds.T
        units = _units(problem, high - low)
        self.is_plain = units.max() <= _TOLERATED_RATIO * units.min()
        self.units = np.ones(len(units)) if self.is_plain else units
        #: The problem's domain, in these coordinates.
        self.domain: Domain = problem.domain
        if not self.is_plain:
            self._space = ScaledSpace(
                scale="range", origin=low, units=units, ends=problem.domain.bounds
            )
            self.domain = Scaled(problem.domain, self._space)

    @property
    def extents(self) -> Vector:
        """For each of the problem's axes, the length that its steps are relative to."""
        return self.domain.extent * self.units

    def inward(self, points: Points) -> Points:
        """From the problem's coordinates to the frame's."""
        return points if self.is_plain else self._space.embed(points)

    def outward(self, points: Points) -> Points:
        """From the frame's coordinates to the problem's."""
        return points if self.is_plain else self._space.restore(points)

    @property
    def bends(self) -> Points:
        """The problem's places where a model's rows bend too sharply for an even mesh to see."""
        return places_at_bends(self._problem)

    def fineness(self, points: Points) -> Vector:
        """For each of the problem's points, the factor on a gap that counts as small there.

        It is 1, or less in proportion where a model's rows bend within a small part of the domain.
        """
        problem, (count, dim) = self._problem, points.shape
        if isinstance(problem.criterion, _Restated):
            frame = problem.criterion.original.frame
            return frame.fineness(frame.outward(points))
        has_rows = problem.model is not None and problem.criterion.needs == "model"
        if not has_rows or problem.domain.finite or not count:
            return np.ones(count)
        shifts = _FINEST * self.extents * np.vstack([np.zeros(dim), np.eye(dim), -np.eye(dim)])
        near = problem.domain.project((points[:, None] + shifts).reshape(-1, dim))
        rows = problem.information.full_rows(near).reshape(count, len(shifts), -1)
        changes = np.linalg.norm(rows - rows[:, :1], axis=2).max(1)
        sizes = np.linalg.norm(rows, axis=2).max(1)
        steps = np.divide(sizes, changes, out=np.full(count, np.inf), where=changes > 0)
        return np.asarray(np.minimum(steps * _FINEST / SHARP_BEND, 1.0))

    def restated(self) -> Problem:
        """The problem in these coordinates, aside. Its candidates keep their numbers."""
        problem = self._problem
        if self.is_plain:
            return problem.aside()
        return problem.aside(
            domain=self.domain,
            criterion=_Restated(problem.aside()),
            existing=self.inward(problem.existing),
            blocks=LocalBlocks(self.inward(problem.candidates)),
            project=self._project,
            given_targets=self._targets(),
        )

    def _targets(self) -> Targets | None:
        """Listed targets, for starts to go by. The original problem gives every value."""
        targets = self._problem.given_targets
        if targets is None or not targets.domain.finite:
            return None
        few = targets.thinned(REGION_SIZE)
        sites = embedded_sites(self.inward(few.sites.points), self.domain)
        return replace(few, domain=sites, distribution=None)

    def _project(self, points: Points) -> Points:
        nearest = self.outward(self.domain.project(points))
        return self.inward(self._problem.project(nearest))


def _units(problem: Problem, ranges: Vector) -> Vector:
    """Lengths along the axes that make the same difference to the criterion."""
    domain, kernel = problem.domain, problem.kernel and problem.kernel.random_part
    is_metric = problem.criterion.needs is None and not problem.criterion.ignores_axis_units
    sees_distances = is_metric or problem.constraints.separation > 0
    is_curved = domain.metric.geographic or isinstance(domain.metric, MetricSpace)
    if sees_distances or domain.finite or is_curved or not ranges.all():
        return np.ones(len(ranges))
    is_by_kernel = problem.model is None and not problem.criterion.ignores_axis_units
    if is_by_kernel and kernel is not None and _has_scales(kernel, domain):
        return _kernel_units(kernel, domain.bounds[:, 0], ranges)
    return ranges


def _has_scales(kernel: Kernel, domain: Domain) -> bool:
    return kernel.stationary and bool(kernel.diagonal(domain.bounds[:, :1].T)[0] > 0)


def _kernel_units(kernel: Kernel, corner: Vector, ranges: Vector) -> Vector:
    """How far along each axis the kernel changes by one amount. They go as its length scales."""
    top = kernel.diagonal(corner[None])[0]
    changes = [
        1 - kernel.matrix(corner[None], corner + _SHARES[:, None] * side)[0] / top
        for side in np.diag(ranges)
    ]
    reached = [change.max() for change in changes if change.max() > _LEAST_CHANGE]
    level = min(*reached, _MOST_CHANGE) if reached else np.inf
    shares = [_SHARES[change >= level].min(initial=1.0) for change in changes]
    return np.asarray(ranges * shares)


class _Restated(Criterion):
    """The criterion of a problem, for points in that problem's frame."""

    counts_work = True  # each call is counted as one of the original

    def __init__(self, original: Problem) -> None:
        self.original, self._criterion = original, original.criterion
        # Facts of the criterion's class, which here belong to this instance.
        own = self._criterion
        vars(self).update(maximize=own.maximize, monotone=own.monotone, covers=own.covers)

    def capabilities(self) -> frozenset[str]:  # type: ignore[override]
        kept = {"move_scorer", "tracker", "gradient", "smooth", "pieces"}
        return self._criterion.capabilities() & kept

    @property
    def kinked(self) -> bool:
        return self._criterion.kinked

    @property
    def exhaustion(self) -> str | None:
        return self._criterion.exhaustion

    def _in(self, problem: Problem) -> Problem:
        """The original problem, with the meter of this one. A branch has one of its own."""
        original = self.original
        return problem.memo(("original", problem.meter), lambda: original.but(meter=problem.meter))

    def value(self, problem: Problem, points: Points) -> float:
        return self._criterion.value(self._in(problem), self.original.frame.outward(points))

    def move_scorer(self, problem: Problem) -> Scorer:
        return self._in(problem).scorer()

    def smooth(self, problem: Problem, sharpness: float) -> Loss:
        frame = self.original.frame
        smooth = self._criterion.smooth(self._in(problem), sharpness)

        def loss(points: Points) -> tuple[float, Matrix]:
            value, gradient = smooth(frame.outward(points))
            return value, gradient * frame.units

        return loss

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, Any] | None:
        from scipy import sparse

        frame = self.original.frame
        found = self._criterion.pieces(self._in(problem), frame.outward(points))
        if found is None:
            return None
        heights, jacobian = found
        return heights, jacobian @ sparse.diags_array(np.tile(frame.units, len(points)))
