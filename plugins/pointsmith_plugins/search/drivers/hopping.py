"""Restarts and basin hopping for points that move freely.

A try is a start and a descent. The first tries start afresh, from patterns and random points. Later
ones mostly disturb a good design. The sequence never ends, and does not depend on the effort.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pointsmith import Points, Problem, Selection, create
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.descent.exchange import exchange
from pointsmith_plugins.search.descent.polish import Polisher
from pointsmith_plugins.search.starts.designs import (
    fitted,
    has_slopes,
    loss_of,
    next_seed,
    scored,
    snap,
)
from pointsmith_plugins.search.starts.structured import plain, structured

_Tries = Iterator[Selection | None]


def hopping_work(problem: Problem) -> float:
    """The work that the effort scales.

    A nonsmooth criterion that is not compiled pays much for each restart, and a low effort would
    buy too few to leave a poor basin. Its work therefore falls only as the root of the effort.
    """
    work, criterion = policy.usual_work(problem), problem.criterion
    if criterion.kinked and 0 < problem.effort < 1 and not problem.scorer().compiles:
        return work / math.sqrt(problem.effort)
    return work


def hopping(
    problem: Problem, starts: list[Selection], rng: np.random.Generator, number: int
) -> _Tries:
    """The design of each try. Chain 0 opens with the given starts, and odd ones with a pattern."""
    chain = _Chain(problem, min(starts, key=partial(loss_of, problem)), rng)
    if policy.is_expensive(problem):
        yield from chain.evened(from_pattern=number > 0)
    elif number == 0:
        for start in starts:
            yield from chain.attempt(start.points)
    elif number % 2:
        yield from chain.opening()
    while True:
        yield from chain.hop()


class _Chain:
    """The best design so far, the one that hops leave from, and the moves."""

    def __init__(self, problem: Problem, best: Selection, rng: np.random.Generator) -> None:
        self._problem = problem
        self._rng = rng
        self._best = self._unperfected = self._current = best
        self._count = len(best.points)
        self._polisher = Polisher(problem, problem.project, lambda: True, paced=True)
        self._patterns = structured(problem, self._count, rng)
        self._moves: dict[str, Callable[[], Points]] = {
            "pattern": self._pattern,
            "scatter": self._scatter,
            "relocate": self._relocate,
            "exchange": lambda: self._exchanged(self._relocate()),
        }
        self._tries = 0
        self._best_is_rough = False  # its descent was cut short
        self._confirming = False  # the last independent try ended at the best
        self._due: float = math.inf  # the try after which the best gets its last digits
        self._perfecting_work = 0
        self._staleness = 0

    def opening(self) -> _Tries:
        """Descend from the best plain pattern or, among existing points, from the best gaps."""
        problem = self._problem
        leader = None
        for tried, points in enumerate(plain(problem, self._count, self._rng), 1):
            loss = problem.criterion.loss(problem, problem.with_existing(points))
            if leader is None or loss < leader[0]:
                leader = loss, points
            if tried >= policy.PLAIN_PATTERNS or problem.meter.used > policy.SCREENING_WORK:
                break
        if leader is not None:
            found = self._polisher.placed(leader[1])
            yield None if found is None else self._kept(found)
            if not len(problem.existing):
                yield from self.attempt(self._jittered(leader[1]), skip=2)
        if len(problem.existing):
            yield from self.attempt(self._exchanged(self._best.points, policy.GAP_PASSES), skip=2)

    def evened(self, from_pattern: bool) -> _Tries:
        """Spread a pattern or the best design by distances alone, for O(n log n) a step."""
        problem = self._problem
        points = self._pattern() if from_pattern else self._best.points
        spread = problem.aside(criterion=create("criterion", "maximin"))
        spreader = Polisher(spread, problem.project, lambda: True)
        _, points = spreader.descend(
            points, policy.EVENING_SHARPNESS, 0.0, policy.EVENING_ITERATIONS
        )
        found = self._polisher.placed(points)
        yield None if found is None else self._kept(found)
        self._best_is_rough = True

    def hop(self) -> _Tries:
        """One try, by a move that is drawn at random."""
        if self._best_is_rough:  # a large design has more to gain from descent than from luck
            self._best_is_rough = False
            yield from self.attempt(self._best.points, skip=2)
            return
        odds = policy.odds(self._problem, self._tries)
        weights = np.array(list(odds.values()))
        move = list(odds)[self._rng.choice(len(odds), p=weights / weights.sum())]
        if self._confirming:
            move = "scatter"
        self._tries += 1
        skip = int(self._rng.choice(policy.SKIPS[move]))
        yield from self.attempt(self._moves[move](), skip, is_independent=move == "scatter")
        yield from self._perfect()

    def _perfect(self, at_once: bool = False) -> _Tries:
        """The last digits, for a record that has stood for a while, if they took little so far."""
        meter = self._problem.meter
        is_affordable = self._perfecting_work <= policy.PERFECTING_SHARE * meter.used
        is_due = self._tries >= self._due and is_affordable
        if self._due == math.inf or not (is_due or at_once):
            return
        self._due = math.inf
        began, before = meter.used, self._best
        self._best = self._polisher.perfect(before)
        self._perfecting_work += meter.used - began
        yield self._best if self._best is not before else None

    def attempt(self, points: Points, skip: int = 0, is_independent: bool = False) -> _Tries:
        """Descend, and report a new record.

        The driver stops when tries keep ending at the best value. An independent try that ends
        there is reported at once. Any other is weak evidence, and many count as one.
        """
        problem, before = self._problem, self._best
        if not has_slopes(problem):
            points = self._exchanged(points)  # differences make descent too expensive to go far
        found = None
        for found in self._polisher.steps(points, skip):
            if found is not None:
                found = self._kept(found)
            yield self._best if found is self._best and self._beats(before) else None
        self._confirming = False
        is_repeat = found is not None and self._equals(found)
        confirms = is_independent and is_repeat
        self._staleness += policy.RETURN_STALENESS if is_repeat else 1
        if self._beats(before):
            self._staleness = 0
            self._best_is_rough, self._unperfected = self._polisher.was_cut, self._best
            self._due = self._tries + (policy.TRIES_TO_STAND if problem.criterion.kinked else 0)
            yield from self._perfect()
        elif policy.may_stop(problem) and (confirms or self._staleness >= policy.STALENESS):
            self._confirming = confirms
            self._staleness = 0
            yield from self._perfect(at_once=True)
            yield self._best

    def _beats(self, before: Selection) -> bool:
        old, new = loss_of(self._problem, before), loss_of(self._problem, self._best)
        return new < old and not math.isclose(old, new, rel_tol=policy.SAME_OPTIMUM)

    def _equals(self, other: Selection) -> bool:
        """Whether it is the best design, with or without the last digits."""
        loss = loss_of(self._problem, other)
        return any(
            math.isclose(loss, loss_of(self._problem, best), rel_tol=policy.SAME_OPTIMUM)
            for best in (self._best, self._unperfected)
        )

    def _kept(self, found: Selection) -> Selection:
        """The design with its value. Hops go on from it if it is nearly as good as the best."""
        problem = self._problem
        found = scored(problem, found)
        self._best = scored(problem, found, self._best)
        least = loss_of(problem, self._best)
        leeway = policy.leeway(problem) * self._rng.random() * abs(least)
        if loss_of(problem, found) <= least + leeway:
            self._current = found
        return found

    def _pattern(self) -> Points:
        points = next(self._patterns, None)
        return self._scatter() if points is None else self._jittered(points)

    def _scatter(self) -> Points:
        """Random points: an even sample, or candidates, of which many lie on the boundary."""
        problem, rng = self._problem, self._rng
        if rng.random() < 0.5:
            points = problem.domain.sample(self._count, next_seed(rng))
        else:
            points = problem.candidates[rng.choice(len(problem.candidates), self._count)]
        return self._jittered(fitted(problem, points, self._count, rng))

    def _relocate(self) -> Points:
        """A few points leave their places for the widest gaps."""
        problem, rng, points = self._problem, self._rng, self._current.points
        moved = min(int(rng.geometric(1 / policy.MEAN_RELOCATED)), self._count)
        filled = fitted(problem, points, self._count + moved, rng)
        leaving = rng.choice(self._count, moved, replace=False)
        return self._jittered(np.delete(filled, leaving, axis=0))

    def _exchanged(self, points: Points, passes: int = 1) -> Points:
        """Each point in turn jumps to its best candidate, over ridges that descent cannot cross."""
        problem = self._problem
        indices = snap(problem, points)
        if indices is None:
            return points
        end = problem.meter.used + passes * policy.EXCHANGE_WORK
        swaps = iter(range(1, passes * self._count))

        def more() -> bool:
            return next(swaps, None) is not None and problem.meter.used < end

        sharpness = policy.EXCHANGE_SHARPNESS if problem.criterion.kinked else math.inf
        found = exchange(problem, self._rng.permutation(indices), more, (sharpness,), self._rng)
        return self._jittered(found.points)

    def _jittered(self, points: Points) -> Points:
        """Each point moved a little, at random."""
        deviation = policy.NUDGE * self._problem.spacing / math.sqrt(points.shape[1])
        return self._problem.project(points + self._rng.normal(0, deviation, points.shape))
