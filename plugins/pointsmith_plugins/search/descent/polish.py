"""Descent off the candidates, through ever sharper stand-ins for a nonsmooth loss."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Selection, kit
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.descent.finish import finish
from pointsmith_plugins.search.starts.designs import moves_freely, scored, snap

#: Relative to the domain, points that the criterion would merge are kept this far apart.
REPLICATE_GAP = 1e-5
# Where points may recur, those this near are one. Descent leaves repeats a tenth as far apart.
_MERGING_GAP = 1e-3
# A restart need only be good enough to rank. A design that is kept gets every digit.
_TOLERANCE, _LAST_TOLERANCE = 1e-6, 1e-13
# For a design that is kept, if the criterion has no pieces for an exact finish.
_LAST_SHARPNESSES = (1024.0, 16384.0)
# A stage gets this work, or a quarter of all so far, but at least the iterations in which L-BFGS
# learns the curvature.
_STAGE_WORK, _LEAST_ITERATIONS = 2e5, 16
# A restart is dropped if its log loss trails a stage's best by this over the sharpness.
_LAG = 0.3
# A penalty leaves pairs a little short of its aim, so it aims past the minimum distance.
_OVERSHOOT = 1.001


class Polisher:
    """Descent through a rising sharpness. It remembers each stage's best, to drop hopeless runs.

    An iteration costs about one gradient of the criterion's smooth loss, and two projections. It
    goes on while `more()`. With `report`, a long descent shows its design now and then, and a stage
    before the last is cut short once it has done its share of work. Where factors have steps, the
    descent ignores them, and its result is rounded.
    """

    def __init__(
        self,
        problem: Problem,
        project: Callable[[Points], Points],
        more: Callable[[], bool] = lambda: True,
        report: Callable[[Selection | None], None] | None = None,
    ) -> None:
        self._problem, self._project, self._allowed, self._report = problem, project, more, report
        self._loose = problem.memo(("between steps", problem.meter), problem.between_steps)
        #: Whether the points may stay where the descent leaves them.
        self.free = moves_freely(problem)
        #: Whether the last stage of the latest run was cut short.
        self.was_cut = False
        #: Where the points were last.
        self.latest = problem.existing
        self._leaders: dict[float, float] = {}  # the least loss so far at each sharpness
        self._ends: list[tuple[float, float, Selection]] = []  # sharpness, loss, and where it led
        self._stage_end = self._next_report = math.inf
        self._losses: list[float] = []  # at each iteration of the present stage
        self._loss = self._needed = math.inf  # the latest, and what the stage must get below

    def more(self) -> bool:
        """Whether there is work left. It is asked once an iteration."""
        meter = self._problem.meter
        meter.check()
        iteration_work = 90 + self._problem.n / 2
        meter.spend(iteration_work)
        self._losses.append(self._loss)
        self.was_cut = meter.used > self._stage_end and len(self._losses) > _LEAST_ITERATIONS
        if self._report and meter.used > self._next_report and not self.was_cut:
            before = meter.used
            self._report(self.placed(self.latest))
            self._next_report = self._due(meter.used - before)
        return not self.was_cut and not self._is_hopeless() and self._allowed()

    def forget(self) -> None:
        """Let the next run go to its end, however it compares with earlier ones."""
        self._leaders = dict.fromkeys(self._leaders, math.inf)

    def _due(self, overhead: float = 0.0) -> float:
        """When a stage, or the stretch between two reports, has had its work."""
        used = self._problem.meter.used
        return used + max(_STAGE_WORK, used / 4, overhead / policy.OVERHEAD_SHARE)

    def _is_hopeless(self) -> bool:
        """Whether twice the gain of the last few iterations would not get the loss far enough."""
        recent = self._losses[-_LEAST_ITERATIONS // 2 - 1 :]
        is_known = len(self._losses) > _LEAST_ITERATIONS // 2
        return is_known and self._loss - 2 * abs(recent[0] - self._loss) > self._needed

    def _begin_stage(self, needed: float = math.inf) -> None:
        self._losses, self._needed, self._next_report = [], needed, self._due()
        is_paced = self._report and self._problem.criterion.kinked
        self._stage_end = self._due() if is_paced else math.inf

    def run(self, points: Points, skip: int = 0) -> Selection | None:
        """A local optimum, leaving out the `skip` softest stages; None if it is dropped."""
        criterion, self.latest = self._problem.criterion, points
        try:
            if criterion.kinked and "smooth" in criterion.capabilities():
                return self._in_stages(points, skip)
            if criterion.covers and "smooth" in criterion.capabilities():  # on a coarser mesh
                soft = policy.SHARPNESSES[1]
                _, points = self.descend(points, soft, _TOLERANCE, _LEAST_ITERATIONS)
            _, self.latest = self.descend(points, math.inf, _TOLERANCE, policy.ITERATIONS)
            return self.placed(self.latest)
        except KeyboardInterrupt:  # the descent so far may well beat the best design
            self._problem.meter.allow(None)
            if found := self.placed(self.latest):
                scored(self._problem, found)
            raise

    def _in_stages(self, points: Points, skip: int) -> Selection | None:
        problem = self._problem
        # The first run is a quick one, so that a low effort already sees a good design.
        is_first = not self._leaders
        # Returning to the sites would undo what the sharpest stage gains.
        sharpnesses = policy.SHARPNESSES if self.free else policy.SHARPNESSES[:-1]
        passed = []
        for sharpness in sharpnesses[skip:]:
            iterations = (
                int(min(4 * sharpness, policy.ITERATIONS // 4)) if is_first else policy.ITERATIONS
            )
            leader = self._leaders.get(sharpness, math.inf)
            # The softer a stage is, the less it says of the end, and the larger are its steps.
            needed = leader + _LAG * (1 / sharpness + 0.01) if self.free else math.inf
            tolerance = 40 * _TOLERANCE / math.sqrt(min(sharpness, policy.SHARPNESSES[2]))
            value, points = self.descend(points, sharpness, tolerance, iterations, needed)
            self._leaders[sharpness], self.latest = min(leader, value), points
            if value > needed:
                return None
            if self._report and len(self._losses) >= iterations:
                self.was_cut = True
            if known := self._known_end(sharpness, value):
                return known
            passed.append((sharpness, value))
            if self._report:
                self._report(self.placed(points) if self.was_cut or is_first else None)
        if self.free and not self.was_cut and kit.is_spaced(problem, points):
            points = self._finished(points, 100 * _TOLERANCE)
        found = self.placed(points)
        if found is not None and self.free and not self.was_cut:
            found = scored(problem, found)
            self._ends += [(sharpness, value, found) for sharpness, value in passed]
        return found

    def _finished(self, points: Points, tolerance: float) -> Points:
        self._begin_stage()
        self._next_report = math.inf  # its points are not those of `latest`
        return finish(self._loose or self._problem, points, self.more, tolerance)

    def _known_end(self, sharpness: float, value: float) -> Selection | None:
        """Where an earlier run ended that had this loss at this stage, if the stage is sharp."""
        for stage, loss, found in self._ends:
            is_same = abs(loss - value) < policy.SAME_VALUE
            if is_same and stage == sharpness >= policy.SHARPNESSES[2]:
                return found
        return None

    def placed(self, points: Points) -> Selection | None:
        """The points as a design that keeps the constraints, if they can be made one."""
        if self.free:
            return self._admissible(points)
        indices = snap(self._problem, points)
        return None if indices is None else self._problem.selection(indices)

    def perfect(self, best: Selection) -> Selection:
        """The last digits, for a design that is kept."""
        problem, points = self._problem, best.points
        if not self.free:
            return best
        if problem.criterion.pieces(problem, problem.with_existing(points)) is not None:
            points = self._finished(points, 100 * _LAST_TOLERANCE)
        else:
            for sharpness in _LAST_SHARPNESSES if problem.criterion.kinked else (math.inf,):
                _, points = self.descend(points, sharpness, _LAST_TOLERANCE, 4 * policy.ITERATIONS)
        found = self._admissible(points)
        return best if found is None else scored(problem, found, best)

    def descend(
        self,
        points: Points,
        sharpness: float,
        tolerance: float,
        iterations: int,
        needed: float = math.inf,
    ) -> tuple[float, Points]:
        """One stage. The minimum distance is a penalty, raised until it holds."""
        problem = self._loose or self._problem
        smooth = problem.criterion.smooth(problem, sharpness)
        unfenced = self._loose.project if self._loose else self._project
        project = problem.constraints.fenced(unfenced, points)
        if project is not unfenced:  # the start may lie on the wrong side of a fence
            points = project(points)
        # A trial step may be singular; the line search then retreats.
        with np.errstate(all="ignore"):
            for weight in self._penalty_weights(smooth, points):
                self._begin_stage(needed)
                loss = self._penalised(smooth, weight)
                value, points = kit.descend(
                    loss, project, points, problem.spacing, self.more, iterations, tolerance
                )
                if not weight or kit.is_spaced(problem, points):
                    break
        return value, points

    def _penalty_weights(self, smooth: kit.Loss, points: Points) -> list[float]:
        """10, 100, … times what the loss changes by as a point moves the minimum distance."""
        separation = self._problem.constraints.separation
        if not separation:
            return [0.0]
        _, gradient = self._penalised(smooth, 0.0)(points)
        force = float(np.linalg.norm(gradient, axis=1).mean()) * separation
        count = 6 if self.free else 2  # points that return to sites are spaced there anyway
        return list(force * 10.0 ** np.arange(1, count + 1))

    def _penalised(self, smooth: kit.Loss, weight: float) -> kit.Loss:
        """The loss as a function of the new points alone, plus `weight` times their overlap."""
        problem = self._problem
        fixed = len(problem.existing)
        distance = _OVERSHOOT * problem.constraints.separation

        def loss(new: Points) -> tuple[float, Matrix]:
            every = problem.with_existing(new) if fixed else new
            value, gradient = smooth(every)
            self.latest = new
            if weight:
                overlap_work = 120 + len(every)
                problem.meter.spend(overlap_work)
                excess, push = kit.overlap(every, fixed, distance)
                value = value + weight * excess
                gradient = gradient + weight * push
            self._loss = value
            return value, gradient[fixed:]

        return loss

    def _admissible(self, points: Points) -> Selection | None:
        """The points with any that met moved apart, or together. None if they break a rule."""
        problem = self._problem
        gap = REPLICATE_GAP * problem.domain.extent
        if self._loose:
            points = self._project(points)
        if problem.constraints.replicates:
            points = _merged(problem, points)
            return Selection(points) if kit.is_spaced(problem, points) else None
        rng = np.random.default_rng(0)
        for turn in range(12):  # harder each time, since a corner may push them back together
            pairs = close_pairs(problem, problem.with_existing(points), gap)
            later = np.unique(pairs[:, 1]) - len(problem.existing)
            later = later[later >= 0]
            if not len(later):
                break
            shake = rng.normal(0, gap * 1.5**turn, points[later].shape)
            shake *= problem.frame.fineness(points[later])[:, None]
            points = points.copy()
            points[later] = self._project(points[later] + shake)
        return Selection(points) if kit.is_spaced(problem, points) else None


def close_pairs(problem: Problem, points: Points, gap: float) -> kit.Indices:
    """The pairs within `gap` of each other, or within less where the model bends sharply."""
    pairs = KDTree(points).query_pairs(gap, output_type="ndarray")
    if not len(pairs):
        return np.asarray(pairs)
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    return np.asarray(pairs[lengths <= gap * problem.frame.fineness(points)[pairs].min(1)])


def _merged(problem: Problem, points: Points) -> Points:
    """Each point that nearly repeats an earlier or an existing one repeats it exactly."""
    every = problem.with_existing(points)
    pairs = close_pairs(problem, every, _MERGING_GAP * problem.domain.extent)
    for first, second in pairs[np.lexsort((-pairs[:, 0], pairs[:, 1]))]:
        if second >= len(problem.existing):
            every[second] = every[first]
    return problem.project(every[len(problem.existing) :])
