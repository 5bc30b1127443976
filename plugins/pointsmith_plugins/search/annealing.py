"""Simulated annealing on the candidates: of the whole design, or of one patch after another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pointsmith import Problem, Selection, kit
from pointsmith_plugins.criteria.evaluator import LOSS, WORK, Evaluator, Incremental, View
from pointsmith_plugins.search import moves
from pointsmith_plugins.search.metropolis import LEAST, STEPS, loop_for
from pointsmith_plugins.search.patches import Patches
from pointsmith_plugins.search.tracked import Tracked

HOT, COLD = 0.3, 0.01
SWEEPS = 200
# The share of uphill steps falls in this many stages, and the time limit is checked in each.
_LEAST_STAGES = 24
_LONGEST_STAGE = 50_000
# In this last share of the work, a patch ends at its best design and not at its last.
_SETTLING = 0.25
# A visit to a patch does this many times the work of setting it up.
_VISIT = 2.0


def evaluator_of(problem: Problem) -> Evaluator:
    """The criterion's own, or else one around its tracker."""
    criterion = problem.criterion
    own = criterion.evaluator(problem) if isinstance(criterion, Incremental) else None
    return own or Tracked(problem)


class Schedule:
    """The share of uphill steps, which falls geometrically while the meter runs up to `end`.

    A run with few steps for each point starts cooler, as it could not mend what heat would undo.
    """

    def __init__(self, problem: Problem, work: float, count: int, warmth: float = 1.0) -> None:
        self._meter, self._count = problem.meter, count
        self._began, self._work, self._warmth = problem.meter.used, work, warmth
        self.heat = np.array([0.0, 0.0, np.inf])
        self.stage_work = min(work / _LEAST_STAGES, _LONGEST_STAGE)

    @property
    def progress(self) -> float:
        return (self._meter.used - self._began) / self._work

    @property
    def sweeps(self) -> float:
        """The steps so far, for each point."""
        return float(self.heat[STEPS] / self._count)

    @property
    def uphill_share(self) -> float:
        sweeps = self.sweeps / self.progress if self.sweeps else 0.0
        first = max(self._warmth * HOT * min(sweeps / SWEEPS, 1.0) ** 0.5, COLD)
        return float(first * (COLD / first) ** self.progress)


def cool(
    evaluator: Evaluator,
    loop: Callable[..., None],
    walk: Any,
    start: Callable[[kit.Indices], Any],
    schedule: Schedule,
    rng: np.random.Generator,
    end: float = np.inf,
) -> tuple[kit.Indices, Any]:
    """Run the loop to the schedule's end, or until the meter shows `end`.

    Returns the best design met, and the last state.
    """
    meter, heat = evaluator.problem.meter, schedule.heat
    best, state = walk.design.copy(), start(walk.design)
    heat[LEAST], counted = np.inf, 0.0
    while True:
        until = state.figures[WORK] + max(min(schedule.stage_work, end - meter.used), 1.0)
        loop(walk, state, best, heat, schedule.uphill_share, evaluator.burst, until, rng)
        meter.spend(state.figures[WORK] - counted)
        counted = state.figures[WORK]
        if schedule.progress >= 1 or meter.used >= end or meter.seconds_left() == 0:
            return best, state
        if counted >= evaluator.lifetime:
            state, counted = start(walk.design), 0.0


def prepare(problem: Problem) -> None:
    """Compile the loop and build the tables, once for all chains."""
    evaluator = evaluator_of(problem)
    if evaluator.compiles and problem.record.best and problem.record.best.indices is not None:
        before = problem.meter.used
        design = problem.record.best.indices
        annealed(problem, design, Schedule(problem, 1.0, len(design)), np.random.default_rng(0))
        problem.meter.used = before


def annealed(
    problem: Problem,
    design: kit.Indices,
    schedule: Schedule,
    rng: np.random.Generator,
) -> Selection:
    """The best design that the schedule's work finds from this one."""
    if len(design) + len(problem.existing) < 2:  # taking it out would leave nothing to score
        return problem.selection(design)
    evaluator = evaluator_of(problem)
    loop = loop_for(moves.propose, moves.commit, type(evaluator))
    if evaluator.needs_patches:
        return problem.selection(_by_patches(evaluator, loop, design, schedule, rng))
    pool = np.arange(problem.blocks.size)
    lists = problem.memo("neighbour lists", lambda: moves.neighbour_lists(problem.candidates))
    walk = moves.walk_on(problem, pool, lists, design, design, evaluator.far_share)
    start = evaluator.on(View(pool, problem.existing))
    best, _ = cool(evaluator, loop, walk, start, schedule, rng)
    return problem.selection(best)


def _by_patches(
    evaluator: Evaluator,
    loop: Callable[..., None],
    design: kit.Indices,
    schedule: Schedule,
    rng: np.random.Generator,
) -> kit.Indices:
    """All patches share one temperature, so together they are one annealing of the whole."""
    problem, design = evaluator.problem, design.copy()
    meter = problem.meter
    patches = Patches(problem, len(design), rng)
    while schedule.progress < 1 and meter.seconds_left() != 0:
        settling = schedule.progress > 1 - _SETTLING
        before = meter.used
        slots, view = patches.next(design, worst_first=settling and problem.criterion.kinked)
        lists = moves.neighbour_lists(problem.candidates[view.pool])
        walk = moves.walk_on(problem, view.pool, lists, design, design[slots], evaluator.far_share)
        start = evaluator.on(view)
        end = meter.used + _VISIT * (meter.used - before)
        best, state = cool(evaluator, loop, walk, start, schedule, rng, end)
        design[slots] = view.pool[best if settling else walk.design]
        loss = schedule.heat[LEAST] if settling else state.figures[LOSS]
        patches.report(slots, loss, view.pool[state.wanted[0]])
    return design
