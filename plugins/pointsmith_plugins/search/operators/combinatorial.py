"""Operators on candidates that need no temperature and no compiling."""

import math

import numpy as np

from pointsmith import Problem, Selection, Vector, kit
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.chain import Chain, Operator
from pointsmith_plugins.search.starts.designs import is_small, moves_freely, next_seed, scored

# Without the scorer's own gains, a pick scores a random sample of this size.
_MOST_OPTIONS = 256
# It is stale after this many failures for each pair of a point and a candidate.
_PATIENCE = 8
# About the work of loading the compiled loop, which a proof in the opening saves.
_OPENING_WORK = 6e5


class OwnSearch(Operator):
    """Once a round, the criterion's own search. It may keep quotas, and on a table a budget."""

    weight = 3.0
    _round_end = 0.0

    @staticmethod
    def applies(problem: Problem) -> bool:
        has_search = "search" in problem.criterion.capabilities()
        kept = {"quotas"} if problem.distances is None else {"quotas", "budget"}
        is_plain = set(problem.constraints.given) <= kept
        return has_search and is_plain and not moves_freely(problem)

    def is_ready(self) -> bool:
        """An odd chain leaves the short rounds to the others, in case this search is slow."""
        chain, end = self.chain, self.chain.round_end
        return self._round_end != end and (end >= chain.usual or not chain.is_odd)

    def turn(self, end: float) -> None:
        chain, problem, self._round_end = self.chain, self.problem, self.chain.round_end
        start, work = np.asarray(chain.best.indices), end - problem.meter.used
        for indices in problem.criterion.search(problem, start, work, next_seed(self.rng)):
            found = problem.selection(indices)
            if not problem.constraints.given or _may_follow(problem, found, len(start)):
                chain.keep(found)


def _may_follow(problem: Problem, found: Selection, count: int) -> bool:
    """Whether a design from the criterion's search may take the place of one of `count` points."""
    is_open_ended = problem.constraints.allow_fewer and problem.criterion.monotone
    is_whole = 0 < len(found.points) <= problem.n if is_open_ended else len(found.points) == count
    return is_whole and problem.admits(found)


def opened(problem: Problem, start: Selection) -> Selection:
    """After a turn of the criterion's own search, whose work does not depend on the effort.

    On a table it stands in for the constructions, and often ends the search with a proof.
    """
    best, indices = start, np.asarray(start.indices)
    for found in problem.criterion.search(problem, indices, _OPENING_WORK, problem.seed):
        design = problem.selection(found)
        if _may_follow(problem, design, len(indices)):
            best = scored(problem, design, best)
    return best


class Refill(Operator):
    """Drop a few points, and add the best ones for as long as the constraints allow.

    Under a budget, the best is that of the largest gain for a random power of the price. The number
    of points is thus part of the search. Where the criterion is infinite, the choice is random.
    """

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        problem, self._scorer = self.problem, self.problem.scorer()
        if problem.criterion.kinked:
            self._scorer.sharpness = policy.SHARPNESSES[2]
        self._is_open_ended = problem.constraints.allow_fewer and problem.criterion.monotone
        count = problem.constraints.fewest if self._is_open_ended else len(chain.best.points)
        self._ledger, self._positions = problem.ledger(count), self._scorer.positions()

    @staticmethod
    def applies(problem: Problem) -> bool:
        if moves_freely(problem) or problem.constraints.latin:
            return False
        best = problem.record.best
        is_stuck = best is not None and not math.isfinite(best.value or 0)
        rules = problem.constraints  # a budget or a spacing stops most single swaps
        return is_small(problem) or is_stuck or rules.prices is not None or bool(rules.spacing)

    def turn(self, end: float) -> None:
        chain, problem, before = self.chain, self.problem, self.chain.best
        old = np.asarray(chain.current.indices)
        new = self._refilled(self._without_some(old))
        if new is not None and sorted(new) != sorted(old):
            chain.wander(chain.keep(problem.selection(new)))
        if chain.best is before:
            chain.staleness += 1 / (_PATIENCE * problem.n * problem.blocks.size)

    def _without_some(self, design: kit.Indices) -> kit.Indices:
        """Those that leave are neighbours half of the time, so that they can rearrange."""
        order = self.rng.permutation(design)
        if self.rng.random() < 0.5:
            places = self._positions[order]
            order = order[kit.nearest_squared(places, places[:1]).argsort(kind="stable")]
        return order[self.rng.geometric(1 / policy.MEAN_MOVED) :]

    def _refilled(self, kept: kit.Indices) -> list[int] | None:
        problem, ledger, rng = self.problem, self._ledger, self.rng
        for index, sign in kit.edits(np.array(ledger.chosen, np.intp), kept):
            (ledger.add if sign > 0 else ledger.remove)(index)
        prices, thrift = problem.constraints.prices, rng.random()
        is_random = rng.random() < 0.5  # or it would mostly find its way back
        while len(ledger.chosen) < (problem.n if self._is_open_ended else ledger.target):
            problem.meter.spend(100 + problem.blocks.size / 50)
            allowed = ledger.allowed()
            if not allowed.any():
                break
            worth = self._worth(allowed)
            worth = worth if prices is None else worth / prices**thrift
            luck = rng.random(len(worth))
            worth = worth * luck if is_random else worth
            ledger.add(int(np.where(allowed, worth if worth.any() else luck, -1).argmax()))
            is_random = False
        is_complete = len(ledger.chosen) >= max(ledger.target, 1)
        return ledger.chosen if is_complete and problem.constraints.met_by(ledger.chosen) else None

    def _worth(self, allowed: kit.Mask) -> Vector:
        """What each candidate would gain, which is 0 where that is unknown."""
        scorer, chosen = self._scorer, np.array(self._ledger.chosen, np.intp)
        if not len(chosen) + len(self.problem.existing):  # many criteria say nothing of one point
            return np.zeros(len(allowed))
        has_gains = "gains" in scorer.capabilities() and not scorer.too_large
        if has_gains and not is_small(self.problem) and not self.problem.criterion.kinked:
            return np.where(allowed, scorer.gains(chosen, allowed), 0).clip(0)
        scores = np.full(len(allowed), np.inf)
        options = self.rng.permutation(np.flatnonzero(allowed))[:_MOST_OPTIONS]
        scores[options] = scorer.additions(chosen, options)
        known = np.isfinite(scores)
        return np.where(known, scores[known].max() - scores, 0) if known.any() else 0.0 * known
