"""Simulated annealing on the candidates: of the whole design, or of one patch after another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pointsmith import Problem, Selection, kit
from pointsmith_plugins.criteria.scoring.evaluator import (
    LOSS,
    WORK,
    Evaluator,
    Incremental,
    View,
    rough_pool,
)
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing import moves
from pointsmith_plugins.search.annealing.cooling import Schedule
from pointsmith_plugins.search.annealing.metropolis import LEAST, Memory, loop_for
from pointsmith_plugins.search.annealing.patches import Patches
from pointsmith_plugins.search.annealing.tracked import Tracked
from pointsmith_plugins.search.starts.designs import scored


def evaluator_of(problem: Problem) -> Evaluator:
    """The criterion's own, or else one around its tracker."""
    criterion = problem.criterion
    own = criterion.evaluator(problem) if isinstance(criterion, Incremental) else None
    return own or Tracked(problem)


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
    meter = evaluator.problem.meter
    far_share = 1 - (1 - evaluator.far_share) ** schedule.roving
    evaluator.sharpening = schedule.sharpening
    memory = Memory(schedule.figures, walk.design.copy(), np.full(len(walk.design), -np.inf))
    memory.figures[LEAST] = np.inf
    state, counted = start(walk.design), 0.0
    may_sharpen = evaluator.problem.criterion.kinked and schedule.affords(state.figures[WORK])
    while True:
        until = state.figures[WORK] + max(min(schedule.stage_work, end - meter.used), 1.0)
        loop(walk, state, memory, schedule.heat, evaluator.burst, far_share, until, rng)
        meter.spend(state.figures[WORK] - counted)
        counted = state.figures[WORK]
        if schedule.progress >= 1 or meter.used >= end or meter.seconds_left() == 0:
            return memory.best, state
        is_blunt = may_sharpen and evaluator.sharpening != schedule.sharpening
        if is_blunt or counted >= evaluator.lifetime:
            evaluator.sharpening = schedule.sharpening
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
    loop = loop_for(moves.SWAPS, type(evaluator))
    design = _roughly(evaluator, loop, design, schedule, rng)
    if evaluator.needs_patches:
        return _by_patches(evaluator, loop, design, schedule, rng)
    pool = np.arange(problem.blocks.size)
    lists = problem.memo("neighbour lists", lambda: moves.neighbour_lists(problem.candidates))
    walk = moves.walk_on(problem, pool, lists, design, design)
    start = evaluator.on(View(pool, problem.existing))
    best, _ = cool(evaluator, loop, walk, start, schedule, rng)
    return problem.selection(best)


def _roughly(
    evaluator: Evaluator,
    loop: Callable[..., None],
    design: kit.Indices,
    schedule: Schedule,
    rng: np.random.Generator,
) -> kit.Indices:
    """The hot part of the schedule, on an even subset of the sites if they are dense."""
    problem = evaluator.problem
    count = max(policy.ROUGH_PER_POINT * len(design), policy.LEAST_ROUGH)
    is_dense = problem.blocks.size > 2 * count and count <= policy.MOST_ROUGH
    if not (evaluator.has_nodes and is_dense and schedule.is_hot):
        return design
    even = rough_pool(problem, count)
    view = View(np.union1d(even, design), problem.existing, node_count=count)
    lists = moves.neighbour_lists(problem.candidates[view.pool])
    walk = moves.walk_on(problem, view.pool, lists, design, design)
    cool(
        evaluator, loop, walk, evaluator.on(view), schedule, rng, schedule.when(policy.ROUGH_SHARE)
    )
    return view.pool[walk.design]


def _by_patches(
    evaluator: Evaluator,
    loop: Callable[..., None],
    design: kit.Indices,
    schedule: Schedule,
    rng: np.random.Generator,
) -> Selection:
    """All patches share one temperature, so together they are one annealing of the whole."""
    problem, design = evaluator.problem, design.copy()
    meter = problem.meter
    patches = Patches(problem, len(design), rng)
    schedule.warmth = min(schedule.warmth, policy.PATCH_WARMTH)
    kept, next_check = None, 0.0
    while schedule.progress < 1 and meter.seconds_left() != 0:
        settling = schedule.progress > 1 - policy.SETTLING_SHARE
        before = meter.used
        slots, view = patches.next(design, worst_first=settling and problem.criterion.kinked)
        lists = moves.neighbour_lists(problem.candidates[view.pool])
        walk = moves.walk_on(problem, view.pool, lists, design, design[slots])
        start = evaluator.on(view)
        end = meter.used + policy.PATCH_VISIT * (meter.used - before)
        best, state = cool(evaluator, loop, walk, start, schedule, rng, end)
        design[slots] = view.pool[best if settling else walk.design]
        loss = schedule.figures[LEAST] if settling else state.figures[LOSS]
        patches.report(slots, loss, view.pool[state.wanted[0]])
        if settling and meter.used >= next_check:  # a patch may miss harm that it does farther off
            before = meter.used
            kept = scored(problem, problem.selection(design), kept)
            next_check = meter.used + (meter.used - before) / policy.OVERHEAD_SHARE
    return scored(problem, problem.selection(design), kept)
