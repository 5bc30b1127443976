"""Descent off the candidates, through ever sharper stand-ins for a kinked loss."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Selection, kit
from pointsmith_plugins.search.finish import finish
from pointsmith_plugins.search.starts import scored, snap

#: Relative to the domain, points that the criterion would merge are kept this far apart.
REPLICATE_GAP = 1e-5
# Such points are shaken apart, harder each time, since a corner may push them back together.
_SHAKES = 12
_SHAKE_GROWTH = 1.5

# Each stage starts near its optimum if the sharpness rises by steps of four.
_SHARPNESSES = (4.0, 16.0, 64.0, 256.0)
# For the design that is kept, if the criterion has no pieces for an exact finish.
_LAST_SHARPNESSES = (1024.0, 16384.0)

# Tolerances. A run need only be good enough to rank; the design that is kept gets every digit.
_SMOOTH_TOLERANCE = 1e-6
_KINKED_TOLERANCE = 1e-5  # over √sharpness, because a sharper loss falls in smaller steps
_TIGHTEST_SHARPNESS = 64  # beyond it the tolerance stays, and the finish does the rest
_FINISH_TOLERANCE = 1e-4
_LAST_FINISH_TOLERANCE = 1e-11
_LAST_TOLERANCE = 1e-13

# The most iterations of one descent: in the first run, in later ones, and for the kept design.
_QUICK_ITERATIONS = 60
_ITERATIONS = 250
_LAST_ITERATIONS = 1000

# A run is dropped if its log loss trails the stage's best by _LAG / sharpness + _LEAST_LAG.
# The softer a stage is, the less it says of the end.
_LAG = 0.3
_LEAST_LAG = 0.003

# A penalty leaves pairs a little short of its aim, so it aims past the minimum distance.
_OVERSHOOT = 1.001
# It rises tenfold until the distance holds. Points that return to sites are spaced there anyway.
_FREE_PENALTIES = 6
_SNAPPED_PENALTIES = 2


class Polisher:
    """Descent through a rising sharpness. It remembers each stage's best, to drop hopeless runs.

    An iteration costs about one gradient of the criterion's smooth loss, and two projections.
    """

    def __init__(
        self, problem: Problem, project: Callable[[Points], Points], more: Callable[[], bool]
    ) -> None:
        self._problem = problem
        self._project = project
        self._allowed = more
        #: Whether the points may stay where the descent leaves them.
        self.free = not problem.domain.finite and not problem.constraints.need_candidates
        self._leaders: dict[float, float] = {}  # the least loss so far at each sharpness
        self._latest = problem.existing

    def more(self) -> bool:
        """Whether there is work left. It is asked once an iteration."""
        self._problem.meter.check()
        iteration_work = 180 + self._problem.n
        self._problem.meter.spend(iteration_work)
        return self._allowed()

    def run(self, points: Points, skip: int = 0) -> Selection | None:
        """A local optimum, leaving out the `skip` softest stages; None if it is dropped."""
        criterion = self._problem.criterion
        self._latest = points
        try:
            if criterion.kinked and "smooth" in criterion.capabilities():
                return self._in_stages(points, skip)
            _, points = self._descend(points, math.inf, _SMOOTH_TOLERANCE, _ITERATIONS)
            return self._placed(points)
        except KeyboardInterrupt:  # the descent so far may well beat the best design
            self._problem.meter.allow(None)
            if found := self._placed(self._latest):
                scored(self._problem, found)
            raise

    def _in_stages(self, points: Points, skip: int) -> Selection | None:
        # The first run is a quick one, so that a short time limit already sees a good design.
        quick = not self._leaders
        # Returning to the sites would undo what the sharpest stage gains.
        sharpnesses = _SHARPNESSES if self.free else _SHARPNESSES[:-1]
        for sharpness in sharpnesses[skip:]:
            tolerance = _KINKED_TOLERANCE / min(sharpness, _TIGHTEST_SHARPNESS) ** 0.5
            iterations = int(min(4 * sharpness, _QUICK_ITERATIONS)) if quick else _ITERATIONS
            value, points = self._descend(points, sharpness, tolerance, iterations)
            leader = min(self._leaders.get(sharpness, value), value)
            self._leaders[sharpness] = leader
            if self.free and value > leader + _LAG / sharpness + _LEAST_LAG:
                return None
        if self.free and kit.is_spaced(self._problem, points):
            points = finish(self._problem, points, self.more, _FINISH_TOLERANCE)
        return self._placed(points)

    def _placed(self, points: Points) -> Selection | None:
        if self.free:
            return self._admissible(points)
        indices = snap(self._problem, points)
        return None if indices is None else self._problem.selection(indices)

    def perfect(self, best: Selection) -> Selection:
        """The last digits, for the one design that is kept."""
        problem, points = self._problem, best.points
        if not self.free:
            return best
        if problem.criterion.pieces(problem, problem.with_existing(points)) is not None:
            points = finish(problem, points, self.more, _LAST_FINISH_TOLERANCE)
        else:
            sharpnesses = _LAST_SHARPNESSES if problem.criterion.kinked else (math.inf,)
            for sharpness in sharpnesses:
                _, points = self._descend(points, sharpness, _LAST_TOLERANCE, _LAST_ITERATIONS)
        found = self._admissible(points)
        return best if found is None else scored(problem, found, best)

    def _descend(
        self, points: Points, sharpness: float, tolerance: float, iterations: int
    ) -> tuple[float, Points]:
        """One stage. The minimum distance is a penalty, raised until it holds."""
        problem = self._problem
        smooth = problem.criterion.smooth(problem, sharpness)
        # A trial step may be singular; the line search then retreats.
        with np.errstate(all="ignore"):
            for weight in self._penalty_weights(smooth, points):
                loss = self._penalised(smooth, weight)
                value, points = kit.descend(
                    loss, self._project, points, problem.spacing, self.more, iterations, tolerance
                )
                if kit.is_spaced(problem, points):
                    break
        return value, points

    def _penalty_weights(self, smooth: kit.Loss, points: Points) -> list[float]:
        """10, 100, … times what the loss changes by as a point moves the minimum distance."""
        separation = self._problem.constraints.separation
        if not separation:
            return [0.0]
        _, gradient = self._penalised(smooth, 0.0)(points)
        force = float(np.linalg.norm(gradient, axis=1).mean()) * separation
        count = _FREE_PENALTIES if self.free else _SNAPPED_PENALTIES
        return list(force * 10.0 ** np.arange(1, count + 1))

    def _penalised(self, smooth: kit.Loss, weight: float) -> kit.Loss:
        """The loss as a function of the new points alone, plus `weight` times their overlap."""
        problem = self._problem
        fixed = len(problem.existing)
        distance = _OVERSHOOT * problem.constraints.separation

        def loss(new: Points) -> tuple[float, Matrix]:
            every = problem.with_existing(new) if fixed else new
            value, gradient = smooth(every)
            self._latest = new
            if weight:
                overlap_work = 120 + len(every)
                problem.meter.spend(overlap_work)
                excess, push = kit.overlap(every, fixed, distance)
                value = value + weight * excess
                gradient = gradient + weight * push
            return value, gradient[fixed:]

        return loss

    def _admissible(self, points: Points) -> Selection | None:
        """The points with any that merged moved apart; None if they break the minimum distance."""
        problem = self._problem
        gap = REPLICATE_GAP * problem.domain.extent
        rng = np.random.default_rng(0)
        for turn in range(_SHAKES):
            pairs = KDTree(problem.with_existing(points)).query_pairs(gap, output_type="ndarray")
            later = np.unique(pairs[:, 1]) - len(problem.existing)
            later = later[later >= 0]
            if not len(later):
                break
            shake = rng.normal(0, gap * _SHAKE_GROWTH**turn, points[later].shape)
            points = points.copy()
            points[later] = self._project(points[later] + shake)
        return Selection(points) if kit.is_spaced(problem, points) else None
