"""What the operators of one chain share, and what an operator is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar, TypeVar, cast

import numpy as np

from pointsmith import Problem, Selection
from pointsmith_plugins.search import pacing, policy
from pointsmith_plugins.search.starts.designs import loss_of, scored

T = TypeVar("T")
# A design this near to a proved bound leaves nothing that is worth a search.
_CLOSED_GAP = 1e-3


def is_proved(problem: Problem, design: Selection) -> bool:
    """Whether the bound on record leaves nothing that is worth a search."""
    bound = problem.record.bound
    return bound is not None and math.isclose(design.value or 0, bound, rel_tol=_CLOSED_GAP)


class Spent(Exception):
    """The chain has done the work that the effort pays for."""


class Chain:
    """The best design so far, the work, and the random numbers.

    Chains differ, for variety: an odd one leaves from a construction, and an even one from the
    given starts.
    """

    def __init__(
        self, problem: Problem, starts: list[Selection], number: int, show: Callable[[float], None]
    ) -> None:
        self.problem, self.is_odd, self._show = problem, number % 2 == 1, show
        self.rng = np.random.default_rng([problem.seed, number])
        self.usual = pacing.usual_work(problem)
        self.limit = self.usual * pacing.length(problem.effort)
        self.starts = sorted(starts, key=partial(loss_of, problem))
        #: The best design, and the one that the next disturbance leaves from.
        self.best = self.current = self.starts[0]
        #: Each design that was the best in its time.
        self.leaders: list[Selection] = []
        #: A design that descent has just arranged, for annealing to go on from.
        self.arranged: Selection | None = None
        #: The best design, if the descent to it was cut short.
        self.rough: Selection | None = None
        #: Whether the best design came from a descent, and lacks its last digits.
        self.is_unfinished = False
        #: How many descents have failed since the last record.
        self.failures = 0
        #: The evidence, since the last record, that there is no better one. 1 is enough.
        self.staleness = 0.0
        self._shared: dict[type, object] = {}

    @property
    def round_end(self) -> float:
        """What the meter will show when the present round ends."""
        ends = (share * self.usual for share in pacing.round_ends())
        return next(end for end in ends if end > self.problem.meter.used)

    def is_new_round(self, last_end: float) -> bool:
        """Whether the round that ended there is over, and this one is long enough for a descent."""
        return last_end != self.round_end >= policy.OVERHEAD_SHARE / 2 * self.usual

    def keep(self, found: Selection) -> Selection:
        """The design with its value. It becomes the best if it is better."""
        found, before = scored(self.problem, found), self.best
        self.best = scored(self.problem, found, before)
        if self.best is not before:
            self.leaders.append(found)
            self.current = found
            if not self.is_same(found, before):
                self.staleness, self.failures = 0.0, 0
        return found

    def wander(self, found: Selection, share: float = 0.0) -> None:
        """Go on from this design, if it is worse than the best by at most a part of `share`."""
        least = loss_of(self.problem, self.best)
        if loss_of(self.problem, found) <= least + share * self.rng.random() * abs(least):
            self.current = found

    def shared(self, kind: type[T], make: Callable[[], T]) -> T:
        """The chain's one object of this class, which several operators use."""
        if kind not in self._shared:
            self._shared[kind] = make()
        return cast(T, self._shared[kind])

    def is_same(self, first: Selection, second: Selection) -> bool:
        """Whether they have the same value, but for the last digits."""
        return math.isclose(first.value or 0, second.value or 0, rel_tol=policy.SAME_VALUE)

    def pause(self) -> None:
        """End the chain here if its work or time is spent, or if it has nothing left to find."""
        problem = self.problem
        self._show(min(problem.meter.used / self.limit, 1))
        is_stale = self.staleness >= max(problem.effort, 1) and not self.is_unfinished
        if problem.meter.used >= self.limit or is_stale or is_proved(problem, self.best):
            raise Spent
        problem.meter.check()


class Operator(ABC):
    """One way to improve a chain's design, a turn at a time."""

    #: Its share of the work beside the others, until gains show which is paying.
    weight: ClassVar[float] = 1.0
    #: Whether a turn takes the rest of the round. It then waits until the others have had theirs.
    fills_round: ClassVar[bool] = False
    #: Whether it is for runs in groups, which no other operator would keep together.
    keeps_groups: ClassVar[bool] = False

    def __init__(self, chain: Chain) -> None:
        self.chain, self.problem, self.rng = chain, chain.problem, chain.rng

    @staticmethod
    @abstractmethod
    def applies(problem: Problem) -> bool:
        """Whether it can serve this problem."""

    @staticmethod
    def prepare(problem: Problem, start: Selection) -> None:
        """Compile and build tables, once for all chains. By default there is nothing to do."""
        return

    def is_ready(self) -> bool:
        """Whether a turn now could do any good."""
        return True

    @abstractmethod
    def turn(self, end: float) -> None:
        """Pass designs to `chain.keep`. One that could go on stops when the meter shows `end`."""
