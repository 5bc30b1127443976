"""Operators that anneal, for the rest of each round: on candidates, on targets, or on factors."""

import math

import numpy as np

from pointsmith import Points, Problem, Selection, kit
from pointsmith_plugins.search import pacing, policy
from pointsmith_plugins.search.annealing.anneal import annealed, compile_loop, swap_scorer
from pointsmith_plugins.search.annealing.cooling import MILD_HEAT, Schedule, fills_gaps
from pointsmith_plugins.search.annealing.coordinates import exchanged, pooled
from pointsmith_plugins.search.annealing.priced import within_budget
from pointsmith_plugins.search.chain import Operator
from pointsmith_plugins.search.descent.polish import Polisher
from pointsmith_plugins.search.starts.designs import (
    factor_space,
    is_gradual,
    is_small,
    moves_freely,
    next_seed,
    snap,
)
from pointsmith_plugins.search.starts.greedy import extend

# A round with so many steps for each point that gains nothing makes a chain this much more stale.
_THOROUGH_SWEEPS, _STALENESS = 1000, 0.34
# The candidates of factors favour this many values of a number: its ends and its middle.
_MARKS = 3
# Of a round in two parts, the annealing that finds the arrangement takes this share.
_ANNEALED_SHARE = 0.75


def _is_priced(problem: Problem) -> bool:
    has_budget = problem.constraints.prices is not None
    return has_budget and not swap_scorer(problem).too_large


class _Annealing(Operator):
    weight = 3.0
    fills_round = True


class OnCandidates(_Annealing):
    """From the best design or, more mildly, from one that descent has just arranged."""

    @staticmethod
    def applies(problem: Problem) -> bool:
        return not (moves_freely(problem) or problem.constraints.latin or is_small(problem))

    @staticmethod
    def prepare(problem: Problem, start: Selection) -> None:
        compile_loop(problem, start.indices)

    def turn(self, end: float) -> None:
        chain, problem, before = self.chain, self.problem, self.chain.best
        work, start = end - problem.meter.used, chain.arranged
        if end < chain.usual and pacing.value_work(problem) > policy.OVERHEAD_SHARE * work:
            problem.meter.spend(math.ceil(work))  # too short a round to be worth its scoring
            return
        if start is not before and problem.blocks.size < policy.NODES_PER_POINT * problem.n:
            start = None  # among sparse sites, annealing arranges a design better than descent
        chain.arranged, heat = None, MILD_HEAT if start or fills_gaps(problem) else 1.0
        design = np.asarray((start or before).indices)
        # The rate of a priced budget settles only in a long round.
        if _is_priced(problem) and len(design) > 1 and end > chain.usual / 2:
            schedule = Schedule(problem, _ANNEALED_SHARE * work, len(design), heat)
            for indices in within_budget(swap_scorer(problem), design, schedule, self.rng):
                self._keep(indices)
            design, work = np.asarray(chain.best.indices), max(end - problem.meter.used, 1.0)
            heat = heat if chain.best is before else MILD_HEAT
        schedule = Schedule(problem, work, len(design), heat)
        self._keep(np.asarray(annealed(problem, design, schedule, self.rng).indices))
        if chain.best is before and schedule.sweeps >= _THOROUGH_SWEEPS:
            chain.staleness += _STALENESS

    def _keep(self, design: kit.Indices) -> None:
        problem = self.problem
        is_short = len(design) < problem.n  # swaps may have freed some money
        self.chain.keep(extend(problem, design.tolist()) if is_short else problem.selection(design))


class _ThenDescent(_Annealing):
    """For free points, which go on downhill from where annealing has left them."""

    def _descend(self, found: Selection, end: float) -> None:
        chain, problem = self.chain, self.problem
        # It may run over by a little, as a short descent gains nothing.
        end = max(end, problem.meter.used + pacing.ROUND_ENDS[1] * pacing.LEAST_WORK)
        polisher = Polisher(problem, problem.project, lambda: problem.meter.used < end)
        if lower := polisher.run(found.points, skip=1):
            chain.keep(polisher.perfect(chain.keep(lower)))


class OnTargets(_ThenDescent):
    """Free points that serve finitely many targets swap among the targets' own places.

    Such a loss has a local optimum for nearly every way of sharing out the targets, so descent
    alone stays near its start. Swaps, or the criterion's own search, cross those ridges.
    """

    @staticmethod
    def _among(problem: Problem) -> Problem:
        def places() -> Points:
            found = problem.project(problem.targets.region)
            return found[kit.open_places(found, problem.existing, problem.domain.extent)]

        return problem.memo(("among", problem.meter), lambda: problem.among(places()))

    @staticmethod
    def applies(problem: Problem) -> bool:
        targets, criterion = problem.targets, problem.criterion
        if problem.domain.finite or problem.constraints.given or problem.kernel or problem.model:
            return False
        if not targets.domain.finite or targets.estimated or criterion.kinked:
            return False
        among = OnTargets._among(problem)
        has_choice = among.blocks.size >= 2 * problem.n and not is_small(among)
        return has_choice and swap_scorer(among).compiles

    @staticmethod
    def prepare(problem: Problem, start: Selection) -> None:
        among = OnTargets._among(problem)
        compile_loop(among, snap(among, start.points))

    def turn(self, end: float) -> None:
        among, meter = self._among(self.problem), self.problem.meter
        work = _ANNEALED_SHARE * (end - meter.used)
        start = np.asarray(snap(among, self.chain.best.points))
        own = list(among.criterion.search(among, start, work, next_seed(self.rng)))
        if own:
            self._descend(among.selection(own[-1]), end)
        else:
            self._descend(annealed(among, start, Schedule(among, work, len(start)), self.rng), end)


class OnFactors(_ThenDescent):
    """Among the candidates if they hold the usual combinations, and then by coordinates."""

    @staticmethod
    def applies(problem: Problem) -> bool:
        space = factor_space(problem)
        if space is None or problem.constraints.latin:
            return False
        return problem.model is not None or any(factor.count for factor in space.factors)

    @staticmethod
    def prepare(problem: Problem, start: Selection) -> None:
        compile_loop(problem, start.indices)

    def turn(self, end: float) -> None:
        problem, meter, points = self.problem, self.problem.meter, self.chain.best.points
        space, heat = factor_space(problem), 1.0
        assert space is not None
        has_ranges = any(is_gradual(problem, factor) for factor in space.factors)
        finish = meter.used + (_ANNEALED_SHARE if has_ranges else 1) * (end - meter.used)
        marks = [len(f.labels) or min(len(f.levels) or _MARKS, _MARKS) for f in space.factors]
        if math.prod(marks) <= 2 * problem.blocks.size:  # their steps are cheap
            pool, design, _ = pooled(problem, points, problem.candidates)
            schedule = Schedule(problem, _ANNEALED_SHARE * (finish - meter.used), len(points))
            points = annealed(problem.among(pool), design, schedule, self.rng).points
            heat = MILD_HEAT
        schedule = Schedule(problem, max(finish - meter.used, 1.0), len(points), heat)
        found = self.chain.keep(exchanged(problem, points, schedule, self.rng))
        if has_ranges:
            self._descend(found, end)
