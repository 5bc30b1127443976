"""Moving points off the candidates."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Selection, Selector, kit
from pointsmith_plugins.search.finish import finish
from pointsmith_plugins.search.starts import first_design, roaming, scored, snap
from pointsmith_plugins.selectors.greedy import ALL_CONSTRAINTS

SHARPNESSES = (4.0, 16.0, 64.0, 256.0)
#: Relative to the domain, points that the criterion would merge are kept this far apart.
REPLICATE_GAP = 1e-5


@dataclass(frozen=True)
class Polish(Selector):
    """Local descent from the design of the selector `start`, off the candidates.

    On a finite domain the points return to the nearest sites at the end.
    """

    start: Any = "greedy"

    honours = ALL_CONSTRAINTS

    def select(self, problem: Problem) -> Selection:
        first, project = first_design(problem, self.start), roaming(problem)
        if project is None:
            problem.note("the points cannot leave the candidates, so they were not polished")
            return first
        end = problem.meter.used + 2e7 * problem.effort
        polisher = Polisher(problem, project, lambda: problem.meter.used < end)
        found = polisher.run(first.points)
        return first if found is None else polisher.perfect(scored(problem, found, first))


class Polisher:
    """Descent through a rising sharpness. It remembers each stage's best, to drop hopeless runs."""

    def __init__(
        self, problem: Problem, project: Callable[[Points], Points], more: Callable[[], bool]
    ) -> None:
        self._problem, self._project, self._allowed = problem, project, more
        #: Whether the points may stay where the descent leaves them.
        self.free = not problem.domain.finite and problem.constraints.costs is None
        self._leaders: dict[float, float] = {}
        self._latest = problem.existing

    def more(self) -> bool:
        """Whether there is work left. It is asked once an iteration."""
        self._problem.meter.check()
        self._problem.meter.spend(180 + self._problem.n)
        return self._allowed()

    def run(self, points: Points, skip: int = 0) -> Selection | None:
        """A local optimum, leaving out the `skip` softest stages; None if it is dropped."""
        self._latest = points
        try:
            return self._run(points, skip)
        except KeyboardInterrupt:  # the descent so far may well beat the best design
            self._problem.meter.allow(None)
            if found := self._placed(self._latest):
                scored(self._problem, found)
            raise

    def _run(self, points: Points, skip: int) -> Selection | None:
        problem = self._problem
        kinked = problem.criterion.kinked and "smooth" in problem.criterion.capabilities()
        # The first run is a quick one, so that a short time limit already sees a good design.
        quick = kinked and not self._leaders
        for q in SHARPNESSES[skip : 4 if self.free else 3] if kinked else (math.inf,):
            tolerance = 1e-5 / min(q, 64) ** 0.5 if kinked else 1e-6
            value, points = self._descend(
                points, q, tolerance, int(min(4 * q, 60)) if quick else 250
            )
            self._leaders[q] = min(self._leaders.get(q, value), value)
            if kinked and self.free and value > self._leaders[q] + 0.3 / q + 0.003:
                return None
        if kinked and self.free and kit.is_spaced(problem, points):
            points = finish(problem, points, self.more, 1e-4)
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
            points = finish(problem, points, self.more, 1e-11)
        else:
            for q in (1024.0, 16384.0) if problem.criterion.kinked else (math.inf,):
                points = self._descend(points, q, 1e-13, 1000)[1]
        found = self._admissible(points)
        return best if found is None else scored(problem, found, best)

    def _descend(
        self, points: Points, q: float, tolerance: float, iterations: int = 250
    ) -> tuple[float, Points]:
        problem, fixed = self._problem, len(self._problem.existing)
        smooth = problem.criterion.smooth(problem, q)
        gap = problem.constraints.separation
        weight = 0.0

        def loss(new: Points) -> tuple[float, Matrix]:
            every = problem.with_existing(new) if fixed else new
            value, gradient = smooth(every)
            self._latest = new
            if weight:
                problem.meter.spend(120 + len(every))
                excess, push = kit.overlap(every, fixed, 1.001 * gap)
                value, gradient = value + weight * excess, gradient + weight * push
            return value, gradient[fixed:]

        with np.errstate(
            all="ignore"
        ):  # a trial step may be singular; the line search then retreats
            force = float(np.linalg.norm(loss(points)[1], axis=1).mean()) * gap if gap else 0.0
            # The minimum distance is a penalty, raised until it holds.
            for weight in force * 10.0 ** np.arange(1, 7 if self.free else 3) if gap else (0.0,):  # noqa: B007
                value, points = kit.descend(
                    loss, self._project, points, problem.spacing, self.more, iterations, tolerance
                )
                if kit.is_spaced(problem, points):
                    break
        return value, points

    def _admissible(self, points: Points) -> Selection | None:
        problem, gap = self._problem, REPLICATE_GAP * self._problem.domain.extent
        rng = np.random.default_rng(0)
        for turn in range(12):
            pairs = KDTree(problem.with_existing(points)).query_pairs(gap, output_type="ndarray")
            later = np.unique(pairs[:, 1]) - len(problem.existing)
            if not len(later := later[later >= 0]):
                break
            points = points.copy()
            points[later] = self._project(
                points[later] + rng.normal(0, gap * 1.5**turn, points[later].shape)
            )
        return Selection(points) if kit.is_spaced(problem, points) else None
