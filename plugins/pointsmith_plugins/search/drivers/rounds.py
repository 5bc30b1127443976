"""A chain on candidates: ever longer rounds, each from the best design so far.

A round is the criterion's own search if it has one, descent between the sites if that pays, and
annealing for the rest of its work.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from pointsmith import Problem, Selection
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing.anneal import annealed, swap_scorer
from pointsmith_plugins.search.annealing.cooling import Schedule, fills_gaps, round_ends
from pointsmith_plugins.search.descent.polish import Polisher
from pointsmith_plugins.search.starts.designs import loss_of, roaming, scored, snap
from pointsmith_plugins.search.starts.greedy import extend
from pointsmith_plugins.search.starts.structured import plain, structured


def annealing_work(problem: Problem) -> float:
    """A chain's work at effort 1."""
    if not swap_scorer(problem).compiles:
        per_point, least, most = policy.TRACKED_ANNEALING
    elif problem.criterion.kinked:
        per_point, least, most = policy.NONSMOOTH_ANNEALING
    else:
        per_point, least, most = policy.SMOOTH_ANNEALING
    return min(max(per_point * problem.n, least), most)


def rounds(
    problem: Problem, starts: list[Selection], rng: np.random.Generator, number: int
) -> Iterator[Selection | None]:
    """Each design that beats those before it, from the rounds that the effort pays for."""
    chain = _Chain(problem, min(starts, key=partial(loss_of, problem)), rng, number % 2 == 1)
    for end in round_ends():
        if end > max(policy.length(problem.effort), policy.ROUND_ENDS[0]):
            return
        before = chain.best
        chain.run_until(end)
        yield None if chain.best is before else chain.best
        if chain.idle_rounds >= policy.IDLE_ROUNDS * max(problem.effort, 1):
            return


class _Chain:
    """The best design, and what the rounds so far have shown.

    Chains differ, for variety: one that is `patterned` tries patterns, and leaves the criterion's
    own search to the others.
    """

    def __init__(
        self, problem: Problem, best: Selection, rng: np.random.Generator, patterned: bool
    ) -> None:
        self._problem, self._rng, self._patterned = problem, rng, patterned
        self._usual = annealing_work(problem)
        self.best = best
        problem.criterion.loss(problem, problem.with_existing(best.points))
        self._scoring = problem.meter.used
        #: How many thorough rounds in a row have gained nothing.
        self.idle_rounds = 0
        self._is_stuck = False  # a round too short to reheat the design gained nothing
        self._is_hopping = False  # restarts suit it better than annealing
        self._sweep_work = 0.0  # that of one step for each point
        self._is_starved = False  # even the longest round would be too short for that

    def run_until(self, end: float) -> None:
        """One round, which ends at this share of the usual work."""
        problem, before = self._problem, self.best
        finish = end * self._usual
        if end < 1 and self._scoring > policy.OVERHEAD_SHARE * (finish - problem.meter.used):
            return
        if self._patterned and end == policy.PATTERN_ROUND:
            self._try_patterns(finish)
        descended = self._descent(finish) if end >= policy.FIRST_DESCENT_ROUND else None
        if not self._patterned:
            self._own_search(finish)
        work = finish - problem.meter.used
        if work <= 0:
            return
        if descended is None and self._is_hopping:
            self._hop(finish)
            return
        start = descended or self.best
        heat = policy.STUCK_HEAT if self._is_stuck and end < policy.FIRST_DESCENT_ROUND else 1.0
        if descended is not None or fills_gaps(problem):
            heat = policy.MILD_HEAT
        assert start.indices is not None
        schedule = Schedule(problem, work, len(start.indices), heat)
        found = annealed(problem, start.indices, schedule, self._rng)
        if found.indices is not None and len(found.indices) < problem.n:
            found = extend(problem, found.indices.tolist())  # swaps may have freed some money
        self._keep(found)
        self._is_starved = schedule.sweeps * self._usual / work < policy.STARVED_SWEEPS
        self._sweep_work = work / max(schedule.sweeps, 1.0)
        is_small = problem.n <= policy.MOST_POINTS_TO_HOP and not swap_scorer(problem).compiles
        self._is_hopping = is_small and problem.blocks.size <= policy.MOST_SITES_TO_HOP
        self._is_stuck = self.best is before and schedule.sweeps < policy.SWEEPS_TO_REHEAT
        if self.best is not before:
            self.idle_rounds = 0
        elif schedule.sweeps >= policy.THOROUGH_SWEEPS:
            self.idle_rounds += 1

    def _hop(self, finish: float) -> None:
        """Move some points at random and let all settle, again and again."""
        problem, rng = self._problem, self._rng
        while problem.meter.used < finish and problem.meter.seconds_left() != 0:
            points = self.best.points.copy()
            moved = rng.random(len(points)) < rng.random()
            points[moved] = problem.candidates[rng.choice(problem.blocks.size, moved.sum())]
            indices = snap(problem, points)
            if indices is not None:
                work = policy.SWEEPS_TO_SETTLE * self._sweep_work
                schedule = Schedule(problem, work, len(points), policy.MILD_HEAT)
                self._keep(annealed(problem, indices, schedule, rng))

    def _keep(self, found: Selection) -> None:
        self.best = scored(self._problem, found, self.best)

    def _try_patterns(self, finish: float) -> None:
        """Grids, lattices and factorials, on the nearest sites."""
        problem = self._problem
        patterns = plain(problem, len(self.best.points), self._rng)
        if problem.n * problem.blocks.size > policy.MOST_PAIRS_TO_SNAP:
            return
        for points in itertools.islice(patterns, policy.PLAIN_PATTERNS):
            indices = snap(problem, points)
            if indices is not None:
                self._keep(problem.selection(indices))
            if problem.meter.used >= finish:
                return

    def _own_search(self, finish: float) -> None:
        """The criterion's own search, which knows nothing of the constraints."""
        problem, start = self._problem, self.best.indices
        work = finish - problem.meter.used
        if start is None or problem.constraints.given or work <= 0:
            return
        for indices in problem.criterion.search(problem, start, work, self._seed()):
            self._keep(problem.selection(indices))

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _descent(self, finish: float) -> Selection | None:
        """Move all points at once, and return them to the sites, if that is likely to pay."""
        problem, before = self._problem, self.best
        meter, count = problem.meter, len(before.points)
        least = policy.SITES_TO_DESCEND if self._is_starved else policy.SITES_TO_PREFER_DESCENT
        is_sparse = problem.blocks.size < least * count
        if is_sparse or count > policy.MOST_POINTS_TO_DESCEND or meter.used >= finish:
            return None
        project = problem.memo("roaming", lambda: roaming(problem))
        if project is None:
            return None
        share = policy.STARVED_DESCENT_SHARE if self._is_starved else policy.DESCENT_SHARE
        end = meter.used + share * (finish - meter.used)
        points = before.points
        if self._patterned and not self._is_starved and not len(problem.existing):
            points = project(next(structured(problem, count, self._rng), points))
        found = Polisher(problem, project, lambda: meter.used < end).run(points, skip=1)
        if found is not None:
            self._keep(found)
        return found
