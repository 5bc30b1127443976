"""The smallest distance as a question of independent sets: can the points all keep a gap?"""

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Problem, Selection, Vector
from pointsmith_plugins.criteria.pairs import on_table
from pointsmith_plugins.criteria.proofs.choices import (
    Choices,
    Inequalities,
    cliques,
    needless,
    refuse_large,
)
from pointsmith_plugins.criteria.proofs.thresholds import ANY_GAP, Question
from pointsmith_plugins.geometry.distances import between, to_existing


class Packing(Question):
    """Whether some design of the same size has all its distances above a gap, which is −limit."""

    argument = "integer programs of independent sets"

    def __init__(self, problem: Problem, best: Selection) -> None:
        points, existing, count = problem.candidates, problem.existing, len(best.points)
        refuse_large(len(points), len(points))
        super().__init__(Choices(problem, count, count))
        self.choices.upper[:] = 1  # a repeated point keeps no gap
        #: No design does better than the existing points do among themselves.
        self._ceiling = np.inf
        if problem.distances is not None:
            self._table = on_table.among_candidates(problem)
            self._to_existing = on_table.to_existing(problem)
            if len(existing) > 1:
                self._ceiling = float(on_table.apart(problem, existing).min(initial=np.inf))
            return
        self._table = between(problem, points, points)
        self._to_existing = to_existing(problem, points)
        if len(existing) > 1:
            chords, _ = KDTree(existing).query(existing, [2])
            self._ceiling = float(problem.domain.metric.length(chords.min()))

    def least_from(self, limit: float) -> float:
        """The smallest distance is one of the distances."""
        gap = min(-limit, self._ceiling)
        to_existing = self._to_existing[np.isfinite(self._to_existing)]
        found = [own.max(where=own <= gap, initial=0.0) for own in (self._table, to_existing)]
        is_ceiling = np.isfinite(gap) and gap == self._ceiling
        return -float(gap if is_ceiling else max(found))

    def counts(self, limit: float, whole: bool) -> Vector | None:
        columns = np.flatnonzero(self._to_existing > -limit)
        conflicts = self._table[np.ix_(columns, columns)] <= -limit
        # A candidate is needless if it has all the conflicts of one that it conflicts with.
        while self.choices.is_free and (dropped := needless(conflicts, keep_small=True)).any():
            self.problem.meter.check()
            columns, conflicts = columns[~dropped], conflicts[np.ix_(~dropped, ~dropped)]
        if len(columns) < self.choices.fewest:
            return None
        rows = Inequalities(
            cliques(self.problem, self.problem.candidates[columns], conflicts), most=1.0
        )
        cost = np.zeros(len(columns))
        return self.answer(self.choices.solve(cost, rows, columns, whole, ANY_GAP))
