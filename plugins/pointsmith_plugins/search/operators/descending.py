"""Operators that move all points at once, downhill from a start of their own making."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from pointsmith import Points, Problem, Selection
from pointsmith_plugins.search import pacing, policy
from pointsmith_plugins.search.annealing.anneal import annealed, compile_loop, swap_scorer
from pointsmith_plugins.search.annealing.cooling import Schedule
from pointsmith_plugins.search.annealing.parts import on_mesh
from pointsmith_plugins.search.chain import Chain, Operator
from pointsmith_plugins.search.descent.exchange import exchange
from pointsmith_plugins.search.descent.polish import Polisher
from pointsmith_plugins.search.starts.centres import centres, centres_work
from pointsmith_plugins.search.starts.designs import (
    factor_space,
    fitted,
    has_slopes,
    is_gradual,
    moves_freely,
    next_seed,
    roaming,
    snap,
    snap_work,
)
from pointsmith_plugins.search.starts.structured import structured

# On up to this many ranges, restarts find optima of a model that lie between its usual settings.
_MOST_RANGES_TO_HOP = 4
# A nonsmooth loss has many close optima, so hops wander among those this near to the best.
_WANDER = 0.02
# A chain is stale after so many descents with no record. One from scratch that ends at the best
# design counts as several, since it shows that the best is easy to find.
_PATIENCE, _CONFIRMATION = 60, 12
# More points would not set in the short time of a reheat.
_MOST_POINTS_TO_REHEAT = 20
# The last digits of a nonsmooth loss wait for this many descents that fail.
_FAILURES = 6
# Returning to the sites would undo a descent if their gaps were over this share of the design's.
_WIDEST_GAP = 0.44


def hops(problem: Problem) -> bool:
    """Whether the points are free, and descent alone would not get stuck on levels."""
    space = factor_space(problem)
    if problem.constraints.latin or not moves_freely(problem):
        return False
    if space is None:
        return True
    if not all(is_gradual(problem, factor) for factor in space.factors):
        return False
    return not problem.model or len(space.factors) <= _MOST_RANGES_TO_HOP


def seeks_centres(problem: Problem) -> bool:
    """Whether the criterion looks at targets, and their centres are quick to find."""
    is_quick = centres_work(problem) < policy.OVERHEAD_SHARE * pacing.usual_work(problem)
    return problem.criterion.covers and problem.model is None and is_quick


class Descent(Operator):
    """An operator that descends from the points that it proposes."""

    applies = staticmethod(hops)

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        make = partial(Polisher, self.problem, self.problem.project, report=self._report)
        self.polisher = chain.shared(Polisher, make)

    def _report(self, found: Selection | None) -> None:
        if found is not None:
            self.chain.keep(found)
        self.chain.pause()

    def attempt(self, points: Points, skip: int, is_independent: bool = False) -> None:
        """Descend, leaving out the `skip` softest stages, which would undo an arrangement."""
        chain, problem, before = self.chain, self.problem, self.chain.best
        if not has_slopes(problem):
            points = self.exchanged(points)  # differences make descent too expensive to go far
        found = self.polisher.run(points, skip)
        found = found and chain.keep(found)
        if not chain.is_same(chain.best, before):
            chain.rough = chain.best if self.polisher.was_cut else None
            chain.is_unfinished = True
            return
        chain.failures += 1
        confirms = is_independent and found is not None and chain.is_same(found, before)
        if not problem.criterion.kinked:
            chain.staleness += (_CONFIRMATION if confirms else 1) / _PATIENCE
        elif problem.meter.used >= pacing.LEAST_WORK or problem.domain.dim == 1:
            # Off a line, a nonsmooth loss's best optimum may have a small basin.
            chain.staleness += confirms * _CONFIRMATION / _PATIENCE
        if found is not None and problem.criterion.kinked:
            chain.wander(found, _WANDER)

    def jittered(self, points: Points) -> Points:
        """Each point moved a little, at random."""
        deviation = policy.NUDGE * self.problem.spacing / math.sqrt(points.shape[1])
        return self.problem.project(points + self.rng.normal(0, deviation, points.shape))

    def exchanged(self, points: Points, passes: int = 1) -> Points:
        """Each point in turn jumps to its best candidate, over ridges that descent cannot cross."""
        problem, meter = self.problem, self.problem.meter
        indices = snap(problem, points)
        if indices is None:
            return points
        end = meter.used + min(passes / 10, 1) * pacing.LEAST_WORK
        swaps = iter(range(1, passes * len(points)))

        def more() -> bool:
            return next(swaps, None) is not None and meter.used < end

        sharpness = policy.SHARPNESSES[1] if problem.criterion.kinked else math.inf
        found = exchange(problem, self.rng.permutation(indices), more, (sharpness,), self.rng)
        return self.jittered(found.points)


class Resume(Descent):
    """Go on with a descent that was cut short. A large design gains more by that than by luck."""

    weight = 100.0

    def is_ready(self) -> bool:
        return self.chain.rough is self.chain.best

    def turn(self, end: float) -> None:
        self.chain.rough = None
        self.attempt(self.chain.best.points, skip=2)


class Finish(Descent):
    """The last digits of the best design. Most records soon fall, so it waits for failures."""

    @staticmethod
    def applies(problem: Problem) -> bool:
        return moves_freely(problem) and not problem.constraints.latin

    def is_ready(self) -> bool:
        return (
            self.chain.is_unfinished
            and self.chain.failures >= _FAILURES * self.problem.criterion.kinked
        )

    def turn(self, end: float) -> None:
        chain, meter = self.chain, self.problem.meter
        chain.is_unfinished = False
        end = meter.used + min(meter.used, policy.OVERHEAD_SHARE * chain.usual)
        polisher = Polisher(self.problem, self.problem.project, lambda: meter.used < end)
        chain.keep(polisher.perfect(chain.best))


class _Hop(Descent):
    """A new start, and a descent from it."""

    #: Whether the start is random, and so has no arrangement to keep.
    _is_independent: ClassVar[bool] = False

    def turn(self, end: float) -> None:
        skip = int(self.rng.integers(2)) + (not self._is_independent)
        self.attempt(self._start(len(self.chain.best.points)), skip, self._is_independent)

    @abstractmethod
    def _start(self, count: int) -> Points: ...


class FromScratch(_Hop):
    """The targets' centres, an even sample, or candidates, of which many lie on the boundary."""

    _is_independent = True

    def _start(self, count: int) -> Points:
        problem, rng = self.problem, self.rng
        if problem.targets.given and seeks_centres(problem):
            points = centres(problem, count, rng)
        elif rng.random() < 0.5:
            points = problem.scatter(count, next_seed(rng))
        else:
            points = problem.candidates[rng.choice(len(problem.candidates), count)]
        return self.jittered(fitted(problem, points, count, rng))


class Mirrored(FromScratch):
    """The same with a symmetry, which many best designs have. A descent mostly keeps it."""

    @staticmethod
    def applies(problem: Problem) -> bool:
        is_plain = not (problem.targets.given or len(problem.existing))
        return hops(problem) and is_plain and problem.criterion.kinked and problem.domain.dim > 1

    def _start(self, count: int) -> Points:
        rng, (low, high) = self.rng, self.problem.domain.bounds.T
        axes, signs = np.arange(len(low)), rng.choice([-1, 1], len(low))
        if rng.random() < 0.5:  # a diagonal mirror swaps two axes
            pair = rng.choice(len(low), 2, replace=False)
            axes[pair], signs[pair] = pair[::-1], signs[pair[0]]
        else:
            signs[rng.integers(len(low))] = -1
        middle, sides = (low + high) / 2, np.where(high > low, high - low, 1.0)
        points = (super()._start(count) - middle) / sides
        images = points[:, axes] * signs
        pairs = max(count // 2 - int(rng.integers(2)), 0)
        on_mirror = (points + images)[2 * pairs :] / 2
        every = np.vstack([points[:pairs], images[:pairs], on_mirror])
        return self.jittered(middle + sides * every)


class FromPattern(_Hop):
    """A regular pattern, with random margins and vacancies."""

    weight = 1.5

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._patterns = structured(self.problem, len(chain.best.points), self.rng)
        self._has_more = True

    def is_ready(self) -> bool:
        return self._has_more

    def turn(self, end: float) -> None:
        self._next = next(self._patterns, None)
        self._has_more = self._next is not None
        if self._has_more:
            super().turn(end)

    def _start(self, count: int) -> Points:
        assert self._next is not None
        return self.jittered(self._next)


class Relocate(_Hop):
    """A few points leave their places for the widest gaps."""

    weight = 1.5

    def _start(self, count: int) -> Points:
        moved = min(int(self.rng.geometric(1 / policy.MEAN_MOVED)), count)
        filled = fitted(self.problem, self.chain.current.points, count + moved, self.rng)
        leaving = self.rng.choice(count, moved, replace=False)
        return self.jittered(np.delete(filled, leaving, axis=0))


class Reheat(Descent):
    """A short, hot annealing on the candidates, for a loss with too many optima for restarts."""

    weight = 8.0

    @staticmethod
    def applies(problem: Problem) -> bool:
        is_few = problem.n <= _MOST_POINTS_TO_REHEAT
        is_rugged = hops(problem) and pacing.is_rugged(problem)
        return is_few and is_rugged and swap_scorer(problem).compiles

    @staticmethod
    def prepare(problem: Problem, start: Selection) -> None:
        compile_loop(problem, start.indices)

    def turn(self, end: float) -> None:
        problem, count = self.problem, len(self.chain.best.points)
        points = problem.scatter(count, next_seed(self.rng))  # it may hold fewer
        design = snap(problem, fitted(problem, points, count, self.rng))
        if design is not None:
            schedule = Schedule(problem, pacing.ROUND_ENDS[1] * self.chain.usual, count)
            self.attempt(annealed(problem, design, schedule, self.rng).points, 2, True)


class FromOwnSearch(Descent):
    """The criterion's own search on a mesh, once a round, and then descent.

    No descent changes which gaps get a point, and no pattern knows of them.
    """

    weight = 8.0
    _round_end = 0.0

    @staticmethod
    def applies(problem: Problem) -> bool:
        has_search = "search" in problem.criterion.capabilities() and not problem.constraints.given
        return has_search and hops(problem) and pacing.has_gaps(problem)

    @staticmethod
    def prepare(problem: Problem, start: Selection) -> None:
        FromOwnSearch._found(problem, start.points, 1.0, 0)

    def is_ready(self) -> bool:
        return self.chain.is_new_round(self._round_end)

    def turn(self, end: float) -> None:
        self._round_end, work = self.chain.round_end, end - self.problem.meter.used
        found = self._found(self.problem, self.chain.best.points, work, next_seed(self.rng))
        if found is not None:
            self.chain.keep(Selection(found))
            self.polisher.forget()  # a soft loss hardly sees the one gap that others left open
            self.attempt(found, skip=2)

    @staticmethod
    def _found(problem: Problem, points: Points, work: float, seed: int) -> Points | None:
        part = problem.memo(("on a mesh", problem.meter), lambda: on_mesh(problem))
        start = snap(part, points)
        found = [] if start is None else list(part.criterion.search(part, start, work, seed))
        return part.candidates[found[-1]] if found else None


def _roaming(problem: Problem) -> Callable[[Points], Points] | None:
    """It builds a tree of all the sites, so it is made once."""
    return problem.memo("roaming", lambda: roaming(problem))


class BetweenSites(Operator):
    """Once a round, the points descend freely among dense sites, and return to the nearest."""

    weight = 2.0

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._round_end = 0.0
        #: Where a descent was cut short.
        self._points: Points | None = None

    @staticmethod
    def applies(problem: Problem) -> bool:
        gap = (problem.n / problem.blocks.size) ** (1 / max(problem.domain.dim, 3))
        if moves_freely(problem) or gap > _WIDEST_GAP:
            return False
        if problem.constraints.prices is not None:  # a descent does not see them
            return False
        is_quick = snap_work(problem) < pacing.ROUND_ENDS[2] * pacing.usual_work(problem)
        return is_quick and _roaming(problem) is not None

    def is_ready(self) -> bool:
        return self.chain.is_new_round(self._round_end)

    def turn(self, end: float) -> None:
        chain, problem, meter = self.chain, self.problem, self.problem.meter
        self._round_end, project = chain.round_end, _roaming(problem)
        assert project is not None
        polisher = Polisher(problem, project, lambda: meter.used < end)
        found = polisher.run(project(self._start()), skip=1)
        self._points = polisher.latest if meter.used >= end else None
        chain.arranged = found and chain.keep(found)

    def _start(self) -> Points:
        problem, points = self.problem, self.chain.best.points
        if self._points is not None:
            return self._points
        if self.chain.is_odd and not len(problem.existing):
            return next(structured(problem, len(points), self.rng), points)
        return points
