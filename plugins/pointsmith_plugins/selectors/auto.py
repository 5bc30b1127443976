"""The default selector."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, combinations, combinations_with_replacement

import numpy as np
from scipy.spatial import KDTree

from pointsmith import PointsmithError, Problem, Selection, Selector, Vector, kit
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.descent.polish import REPLICATE_GAP
from pointsmith_plugins.search.groups.descent import grouped_start
from pointsmith_plugins.search.loop import search
from pointsmith_plugins.search.operators.annealing import OnFactors
from pointsmith_plugins.search.operators.combinatorial import OwnSearch, opened
from pointsmith_plugins.search.operators.latin import latin_start
from pointsmith_plugins.search.sample import Working, efforts, is_sampled, needs_sample
from pointsmith_plugins.search.starts.designs import loss_of, moves_freely, scored
from pointsmith_plugins.search.starts.greedy import greedy, has_sweeps
from pointsmith_plugins.search.ties.breaking import break_ties, break_ties_late
from pointsmith_plugins.search.weights.rounding import FLOOR, by_criterion

# Up to this many sets of candidates, trying them all is as quick as a search.
_FEW_SETS = 2000
# Up to these sizes the relaxation is solved in a moment, and its rounding is a start.
_MOST_UNKNOWNS_TO_RELAX, _MOST_POINTS_TO_RELAX = 60, 300
# Points that were parted to keep them distinct end up within this many gaps of each other.
_NEAR_GAPS = 20
# A design this near to a proved bound is the best.
_CLOSED = 1e-6

#: The support of a relaxed optimum, and its weights.
_Weights = tuple[kit.Indices, Vector]


@dataclass(frozen=True)
class Auto(Selector):
    """Whatever gives the best points: starts, then annealing on candidates or descent off them.

    It is never worse than greedy, and more `effort` is never worse than less. Of designs that
    tie, it returns the one that the criterion prefers: for a regression, the least aliased.
    """

    honours = ALL_CONSTRAINTS | {"latin", "groups"}
    takes_distances = True

    def select(self, problem: Problem) -> Selection:
        try:
            best = self._best(problem)
        except KeyboardInterrupt:
            if problem.meter.seconds_left() == 0:
                break_ties_late(problem)
            raise
        return break_ties(problem, best)

    def _best(self, problem: Problem) -> Selection:
        free = problem.criterion.unpinned(problem) if problem.effort else None
        if free is None:
            return self._select(problem)
        found = None
        try:
            found = self._select(free)
        finally:  # also after a time limit
            problem.record.notes |= free.record.notes
            problem.record.bound = free.record.bound
            if found := found or free.record.best:
                is_complete, found = found.value is not None, replace(found, value=None)
                found = scored(problem, found) if is_complete else found
                problem.offer(found)
                if found.value == math.inf:  # a limit on the rest would say nothing of it
                    problem.record.bound = None
        assert found is not None
        return found

    def _select(self, problem: Problem) -> Selection:
        if problem.constraints.latin or problem.constraints.groups:
            first_of = grouped_start if problem.constraints.groups else latin_start
            start = scored(problem, first_of(problem))
            if problem.effort:
                problem.meter.check()
                search(problem, [start])
                problem.meter.check()
            return problem.record.best or start
        sweeps = has_sweeps(problem)
        best = None
        if sweeps or not problem.remote:
            best = greedy(problem)
            if not problem.effort or problem.record.exhausted:
                return best
            best = scored(problem, best)
            problem.meter.check()
        elif is_sampled(problem):
            problem.note("greedy ran on a sample, as this criterion has no sweep for the workers")
        # A sample starts only from what a cluster could have given too.
        first = best if sweeps or not needs_sample(problem) else None
        relaxed = _weights(problem)
        wanted = [first.indices] if first and first.indices is not None else []
        working = Working(problem, [*wanted, relaxed[0]] if relaxed else wanted)
        if working.can_grow:
            return scored(problem, _search_growing(problem, working, first, relaxed), best)
        try:
            starts = _starts(working, first, relaxed)
            if problem.effort:
                problem.meter.check()
                _search(working.problem, starts)
            problem.meter.check()
        finally:  # also after a time limit
            for found in working.finalists([]):
                best = scored(problem, working.outward(found), best)
        assert best is not None
        if working.is_whole:
            problem.record.bound = working.problem.record.bound
        _note_replicates(problem, best)
        return best


def _search_growing(
    problem: Problem, working: Working, first: Selection | None, relaxed: _Weights | None
) -> Selection:
    """Searches take turns with scans that let the working set grow. The whole problem judges."""
    starts = [scored(problem, working.outward(x)) for x in _starts(working, first, relaxed)]
    best = min(starts, key=partial(loss_of, problem))
    for effort in efforts(problem.effort) if problem.effort else ():
        working.grow(best)
        working.problem = part = working.problem.but(effort=effort)
        starts = [scored(part, working.inward(start)) for start in starts]
        chains: list[list[Selection]] = []
        problem.meter.check()
        try:
            chains = _search(part, starts)
        finally:  # also after a time limit
            for found in working.finalists(chains):
                if all(found is not start for start in starts):
                    best = scored(problem, working.outward(found), best)
                    problem.meter.check()
        problem.meter.check()
        starts = [best]
    return best


def _weights(problem: Problem) -> _Weights | None:
    """The relaxed optimum, if there is one that is quick to find."""
    criterion = problem.criterion
    if criterion.needs != "model" or "relaxation" not in criterion.capabilities():
        return None
    if problem.constraints.given or problem.n > _MOST_POINTS_TO_RELAX:
        return None
    if OnFactors.applies(problem):  # symmetric candidates have many optima, which are slow to find
        return None
    if problem.information.size > _MOST_UNKNOWNS_TO_RELAX or not problem.objective.smooth:
        return None
    try:
        optimum = problem.optimum()
    except PointsmithError:  # it is only one start among several
        return None
    heavy = optimum.weights > FLOOR * optimum.weights.max()
    return optimum.indices[heavy], optimum.weights[heavy]


def _starts(working: Working, first: Selection | None, relaxed: _Weights | None) -> list[Selection]:
    """Greedy's design and the rounded relaxation, as designs of the working problem."""
    problem = working.problem
    starts = [scored(problem, greedy(problem) if first is None else working.inward(first))]
    if relaxed is not None:
        support, heavy = relaxed
        rows = np.arange(problem.blocks.size) if working.kept is None else working.kept
        known = np.isin(support, rows)
        weights = np.zeros(len(rows))
        weights[np.searchsorted(rows, support[known])] = heavy[known]
        starts.append(scored(problem, problem.selection(by_criterion(problem, weights))))
    return starts


def _search(problem: Problem, starts: list[Selection]) -> list[list[Selection]]:
    """Leave the best design on offer. If there are few, try them all."""
    if problem.distances is not None and OwnSearch.applies(problem):
        starts = [opened(problem, starts[0])]
        bound = problem.record.bound
        if bound is not None and math.isclose(starts[0].value or 0, bound, rel_tol=_CLOSED):
            return []
    counts = range(len(starts[0].points), problem.n + 1)
    if problem.constraints.allow_fewer and problem.criterion.monotone:
        counts = range(1, problem.n + 1)
    size = problem.blocks.size
    recurs = problem.constraints.replicates
    sets = (math.comb(size + count - 1 if recurs else size, count) for count in counts)
    if moves_freely(problem) or any(total > _FEW_SETS for total in accumulate(sets)):
        return search(problem, starts)
    subsets = combinations_with_replacement if recurs else combinations
    for count in counts:
        for indices in subsets(range(size), count):
            problem.meter.check()
            found = problem.selection(indices)
            if problem.admits(found):
                scored(problem, found)
    return []


def _note_replicates(problem: Problem, design: Selection) -> None:
    if problem.domain.finite or problem.constraints.replicates:
        return
    frame = problem.frame
    every = frame.inward(problem.with_existing(design.points))
    gaps, _ = KDTree(every).query(every[len(problem.existing) :], [2])
    near = _NEAR_GAPS * REPLICATE_GAP * frame.domain.extent * frame.fineness(design.points)
    if (gaps[:, 0] < near).any():
        problem.note("some points nearly coincide, as the criterion favours replicates")
