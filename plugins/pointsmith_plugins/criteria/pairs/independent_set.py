"""The smallest distance among finite sites, as a series of independent set problems.

At a trial gap, two sites conflict if they are within it. Enough sites without a conflict are a
better design. Distances here are chords, and a loss is minus the gap.
"""

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Problem, kit
from pointsmith_plugins.criteria.pairs import on_table
from pointsmith_plugins.criteria.pairs.independent_set_swaps import Graph, grow
from pointsmith_plugins.criteria.proofs.tightening import Tightening
from pointsmith_plugins.geometry.distances import query_work

# The work of a call, and of each coordinate that is put in a graph.
_CALL_WORK, _COORDINATE_WORK = 100, 0.01


class GrowingGaps(Tightening):
    """Sets of as many candidates as `start`, each with a wider gap than the last.

    A gap between two existing points does not count.
    """

    def __init__(self, problem: Problem, start: kit.Indices) -> None:
        candidates = problem.candidates
        if problem.distances is None:
            self._to_existing = np.sqrt(kit.nearest_squared(candidates, problem.existing))
            self._axes = np.argsort(-candidates.var(0), kind="stable")
            self._order = np.argsort(candidates[:, self._axes[0]], kind="stable")
            problem.meter.spend(len(candidates) * (0.1 + query_work(problem.existing)))
        else:
            self._to_existing, self._order = (
                on_table.to_existing(problem),
                np.arange(len(candidates)),
            )
        super().__init__(problem, start)
        #: The graph in hand, and the candidates that it has.
        self._graph: Graph | None = None
        self._open = self._order

    def loss_of(self, chosen: kit.Indices) -> float:
        points = self.problem.candidates[chosen]
        self.problem.meter.spend(_CALL_WORK + 2 * len(points))
        if self.problem.distances is None:
            gaps, _ = KDTree(points).query(points, [2])  # a point is its own nearest
        else:
            gaps = on_table.apart(self.problem, points)
        return -float(gaps.min(initial=self._to_existing[chosen].min()))

    def _graph_at(self, gap: float) -> Graph:
        problem = self.problem
        if problem.distances is None:
            return Graph.of(problem.candidates[self._open][:, self._axes], gap)
        return Graph.listed(on_table.conflicts(problem, self._open, gap), gap)

    def attempt(
        self, limit: float, work: float, rng: np.random.Generator
    ) -> tuple[kit.Indices, float] | None:
        problem, start = self.problem, self.best[:0]
        if self._graph is None or self._graph.gap != -limit:
            self._open = self._order[self._to_existing[self._order] > -limit]
            if len(self._open) < len(self.best):
                self.least = -float(np.sort(self._to_existing)[-len(self.best)])
                return self.best, self.loss
            self._graph = self._graph_at(-limit)
            problem.meter.spend(self._graph.axes.size * _COORDINATE_WORK)
            start = rng.permutation(np.flatnonzero(np.isin(self._open, self.best)))
        graph = self._graph
        graph.work[0] = 0.0
        is_found = grow(graph, start, len(self.best), float(work), rng)
        problem.meter.spend(_CALL_WORK + graph.work[0])
        if not is_found:
            return None
        chosen = self._open[graph.members]
        return chosen, self.loss_of(chosen)
