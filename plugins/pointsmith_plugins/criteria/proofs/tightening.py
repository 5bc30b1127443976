"""Searching for a largest or a smallest distance, by asking for a design that passes a threshold.

The threshold is below the best loss by a share, the cut. The cut doubles after a quick success, and
shrinks after a long failure, until any improvement will do.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from pointsmith import Problem, kit

# The first cut, the deepest, and the one at which any improvement is asked for.
_FIRST_CUT, _DEEPEST_CUT, _LEAST_CUT = 0.01, 0.04, 2e-4
# A design counts as better if it is so by this share, which is above rounding.
_BETTER = 1e-9
# After this many attempts in vain, the cut is divided by the same number.
_PATIENCE = 4
# An attempt may do this share of the work so far, within limits that keep the time limit in sight.
_ATTEMPT_SHARE, _LEAST_ATTEMPT, _MOST_ATTEMPT = 1 / 32, 2e3, 1e5


class Tightening(ABC):
    """A search that goes on from where its last call ended."""

    def __init__(self, problem: Problem, start: kit.Indices) -> None:
        self.problem, self.best = problem, start
        self.loss = self.loss_of(start)
        #: No design has a lower loss.
        self.least = -math.inf
        #: Whether it has given up for good.
        self.is_over = False
        self._cut, self._failures, self._spent = _FIRST_CUT, 0, 0.0
        self._limit = math.inf

    @classmethod
    def resumed(cls, problem: Problem, start: kit.Indices) -> Self:
        """The search of this chain, which is known by its meter, with `start` if that is better."""
        key = cls, problem.meter, len(start)
        kept: list[Self] = problem.memo(key, list)
        if kept and set(start) == set(kept[0].best):
            return kept[0]
        if kept and (loss := kept[0].loss_of(start)) <= kept[0].loss:
            kept[0].adopt(start, loss)
        else:
            kept[:] = [cls(problem, start)]
        return kept[0]

    @abstractmethod
    def loss_of(self, chosen: kit.Indices) -> float:
        """The loss of these candidates."""

    @abstractmethod
    def attempt(
        self, limit: float, work: float, rng: np.random.Generator
    ) -> tuple[kit.Indices, float] | None:
        """Look for a design with a loss below `limit`, or raise `least` to that.

        Returns a design and its loss, or None if the work was in vain.
        """

    def adopt(self, chosen: kit.Indices, loss: float) -> None:
        """Go on from another search's design, which is no worse."""
        self.best, self.loss = chosen, loss

    def run(self, work: float, seed: int) -> Iterator[kit.Indices]:
        """Ever better designs. While no attempt is in vain, it may do the `work` twice over."""
        meter, rng = self.problem.meter, np.random.default_rng(seed)
        end, is_advancing = meter.used + work, False
        while self.least < self._below(_BETTER) and not self.is_over:
            if meter.used >= (end + work if is_advancing else end):
                return
            meter.check()
            if not self.least < self._limit <= self._below(_BETTER):
                cut = self._cut if self._cut > _LEAST_CUT else _BETTER
                halfway = min((self.least + self.loss) / 2, self._below(_BETTER))
                self._limit, self._failures = max(self._below(cut), halfway), 0
            began = meter.used
            share = min(max(_ATTEMPT_SHARE * self._spent, _LEAST_ATTEMPT), _MOST_ATTEMPT)
            found = self.attempt(self._limit, share, rng)
            self._spent += meter.used - began
            is_advancing = found is not None
            if found is None:
                self._failures += 1
                if self._failures == _PATIENCE:
                    self._cut, self._limit = max(self._cut / _PATIENCE, _LEAST_CUT), math.inf
            elif found[1] < self.loss:
                self.best, self.loss = found
                if self.loss < self._limit and not self._failures:
                    self._cut = min(2 * self._cut, _DEEPEST_CUT)
                yield self.best

    def _below(self, share: float) -> float:
        return self.loss - share * abs(self.loss)
