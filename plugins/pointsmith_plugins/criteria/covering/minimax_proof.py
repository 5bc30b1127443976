"""The covering radius as a question of set cover: can the points reach every target?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pointsmith import LimitError, Problem, Selection, Vector, kit
from pointsmith_plugins.criteria.covering import reach
from pointsmith_plugins.criteria.covering.dominance import Likeness
from pointsmith_plugins.criteria.covering.mean_distance_proof import service_proof
from pointsmith_plugins.criteria.covering.working_set import WorkingSet
from pointsmith_plugins.criteria.proofs.choices import MOST_DISTANCES, Choices, Inequalities
from pointsmith_plugins.criteria.proofs.thresholds import ANY_GAP, Question, narrowing

# Up to this many pairs of a target and a candidate, one integer program with every target is
# cheaper than several with some.
_MOST_PAIRS_AT_ONCE = 4_000_000
# A linear question is given up if this many more rounds like the last would not pass n points.
_ROUNDS_AHEAD = 4
# A fractional cover needs more than n points only if it is above n by this much.
_ROUNDING = 1e-4


def table_proof(problem: Problem, best: Selection) -> Iterator[kit.ProofStep]:
    """If the design misses targets, it first finds the one that reaches most."""
    costs = reach.reaching(problem)
    lightest = float(costs.weights.min())

    def missed(design: Selection) -> float:
        return float(costs.first(np.asarray(design.indices)).sum())

    def value_of(least: float) -> float:
        return np.inf if least > lightest / 2 else 0.0

    if missed(best):
        for step in service_proof(problem, best, costs, value_of):
            if step.design is not None and missed(step.design) < missed(best):
                best = step.design
            yield replace(step, design=best)
    if not missed(best):
        yield from narrowing(Covering(problem, best), best)


class Covering(Question):
    """Whether some design has every target nearer than a radius, up to that of `best`."""

    argument = "integer programs of set cover"

    def __init__(self, problem: Problem, best: Selection) -> None:
        super().__init__(Choices.up_to_n(problem))
        if self.choices.is_free:
            # Engines find the smallest cover far faster than they rule out one of a given size.
            self.choices.leave_uncounted()
        size = self.choices.size
        kinds = np.zeros(size, np.intp) if self.choices.is_free else np.arange(size)
        self._alike = Likeness.of(kinds, np.zeros(size))
        self._working = working = WorkingSet(problem, np.inf, MOST_DISTANCES)
        gaps = working.gaps(best.points)
        working.reach = float(gaps.max())
        working.add_worst(gaps, working.reach / 2)

    def least_from(self, limit: float) -> float:
        return self._working.least_from(limit)

    def counts(self, limit: float, whole: bool) -> Vector | None:
        working = self._working
        is_small = working.size * self.choices.size <= _MOST_PAIRS_AT_ONCE
        if whole and is_small and len(working.targets) < working.size:
            working.take(np.setdiff1d(np.arange(working.size), working.targets))
        before = 0.0
        while True:
            table = working.covers(limit, self._alike)
            if table is None:
                return None
            rows, columns = Inequalities(table.covers, least=1.0), table.columns
            cost = np.ones(len(columns))
            n = self.problem.n
            gap = 1 / (2 * n + 2) if self.choices.is_free else ANY_GAP  # under half a point
            found = self.choices.solve(cost, rows, columns, whole, gap)
            if found.bound is not None and found.bound > n + _ROUNDING:
                return None
            if found.x is not None and found.x.sum() > n + _ROUNDING:
                self.answer(replace(found, x=None))
                return None
            counts = self.answer(found)
            if counts is None:
                return None
            missed = working.missed(counts, limit)
            is_hopeless = counts.sum() + _ROUNDS_AHEAD * abs(counts.sum() - before) < n
            if not len(missed) or (is_hopeless and not whole):
                return counts
            before = float(counts.sum())
            if not working.add(missed, limit):
                raise LimitError(
                    f"exact would need over {MOST_DISTANCES:,} distances, the most that it takes. "
                    "Use fewer candidates or targets, or use auto."
                )
