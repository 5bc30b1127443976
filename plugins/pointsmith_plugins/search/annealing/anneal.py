"""Simulated annealing on the candidates: of the whole design, or of one patch after another."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from pointsmith import Problem, Scorer, Selection, kit
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing import moves
from pointsmith_plugins.search.annealing.by_additions import ByAdditions
from pointsmith_plugins.search.annealing.cooling import MILD_HEAT, QUENCH, Schedule
from pointsmith_plugins.search.annealing.metropolis import Memory, Moves, loop_for
from pointsmith_plugins.search.annealing.parts import Patches, rough_part, working_set
from pointsmith_plugins.search.starts.designs import scored

# A state is made afresh before rounding errors add up: after so many times the work of making it.
_LIFETIME = 20
# Dense sites are thinned to this many for each point, in this first share of a hot round. That
# tells arrangements apart at a fraction of the cost.
_ROUGH_PER_POINT, _ROUGH_SHARE = 24, 0.4
# The sites are thinned for at least the first number of points, and not at all past the second.
_ROUGH_POINTS = (16, 100)


def swap_scorer(problem: Problem) -> Scorer:
    """The criterion's own scorer or, if that cannot replace a point, one around its additions."""
    own = problem.scorer()
    return own if own.replaces else ByAdditions(own.problem)


def cool(
    scorer: Scorer,
    kind: Moves,
    walk: Any,
    schedule: Schedule,
    rng: np.random.Generator,
    end: Callable[[], float] = lambda: math.inf,
) -> tuple[kit.Indices, Any]:
    """Run the loop to the schedule's end, or until the meter shows `end()`.

    That is asked once the first state is made. Returns the best design met, and the last state.
    """
    meter, loop = scorer.problem.meter, loop_for(kind, cast(Any, type(scorer)))
    burst, far_share = schedule.burst(scorer), schedule.far_share()
    memory = Memory(schedule.figures, walk.design.copy(), schedule.charges)
    memory.figures["loss"], memory.figures["least"] = 0.0, np.inf
    finish = None
    while True:
        began, scorer.sharpness = meter.used, schedule.sharpness
        state = scorer.state(walk.given())
        wanted, setup = scorer.wanted(state), meter.used - began
        if len(schedule.charges):  # those were ranked without their costs
            wanted = wanted[:0]
        finish = finish or end()
        may_sharpen = scorer.problem.criterion.kinked and schedule.affords(setup)
        stale = meter.used + _LIFETIME * max(setup, 1000)
        while meter.used < stale and not (may_sharpen and scorer.sharpness != schedule.sharpness):
            work = max(min(schedule.stage_work, finish - meter.used), 1.0)
            settings = schedule.temperature, burst, far_share, work
            told = None if scorer.compiles else meter
            meter.spend(math.ceil(loop(walk, state, wanted, memory, *settings, told, rng)))
            if schedule.progress >= 1 or meter.used >= finish or meter.seconds_left() == 0:
                return memory.best, state


def visit(problem: Problem, share: float) -> Callable[[], float]:
    """The `end` of a visit that does `share` times the work of setting it up, from now on."""
    meter, began = problem.meter, problem.meter.used
    return lambda: meter.used + share * (meter.used - began)


def compile_loop(problem: Problem, design: kit.Indices | None) -> None:
    """Compile the loop and build the scorer's tables, by one step from this design."""
    if design is not None and swap_scorer(problem).compiles:
        annealed(problem, design, Schedule(problem, 1.0, len(design)), np.random.default_rng(0))


def annealed(
    problem: Problem, design: kit.Indices, schedule: Schedule, rng: np.random.Generator
) -> Selection:
    """The best design that the schedule's work finds from this one."""
    if len(design) + len(problem.existing) < 2:  # taking it out would leave nothing to score
        return problem.selection(design)
    scorer = swap_scorer(problem)
    if scorer.too_large and not problem.criterion.kinked:
        found = _in_working_sets(scorer, design, schedule, rng)
        if found is not None:
            return problem.selection(found)
    design = _roughly(scorer, design, schedule, rng)
    if scorer.too_large:
        return problem.selection(_by_patches(scorer, design, schedule, rng))
    best, _ = cool(scorer, moves.SWAPS, whole_walk(scorer, design), schedule, rng)
    return problem.selection(best)


def whole_walk(scorer: Scorer, design: kit.Indices) -> moves.Walk:
    """The walk of a design among all the candidates."""
    problem = scorer.problem
    lists = problem.memo("neighbour lists", lambda: moves.neighbour_lists(scorer.positions()))
    return moves.walk_on(scorer, np.arange(problem.blocks.size), design, design, lists)


def _roughly(
    scorer: Scorer, design: kit.Indices, schedule: Schedule, rng: np.random.Generator
) -> kit.Indices:
    """The hot part of the schedule, on an even subset of the sites if they are dense."""
    count = _ROUGH_PER_POINT * max(len(design), _ROUGH_POINTS[0])
    is_dense = scorer.problem.blocks.size > 2 * count and len(design) <= _ROUGH_POINTS[1]
    if not (scorer.scans_targets and is_dense and schedule.is_hot):
        return design
    pool, part = rough_part(scorer, design, count)
    walk, end = moves.walk_on(scorer, pool, design, design), schedule.when(_ROUGH_SHARE)
    cool(swap_scorer(part), moves.SWAPS, walk, schedule, rng, lambda: end)
    return pool[walk.design]


def _in_working_sets(
    scorer: Scorer, design: kit.Indices, schedule: Schedule, rng: np.random.Generator
) -> kit.Indices | None:
    """All points move, among the candidates around them. None if even that is too large.

    The set is drawn anew around the best design, as often as the work repays setting it up.
    """
    problem = scorer.problem
    while True:
        end, pool = visit(problem, 2), working_set(scorer, design, rng)
        local = swap_scorer(problem.part(pool, len(design), problem.existing))
        if local.too_large:
            return None
        # Most options belong to other points, and their large changes inflate the mean.
        schedule.scale = MILD_HEAT
        began, walk = problem.meter.used, moves.walk_on(scorer, pool, design, design)
        local.state(walk.given())
        setup = problem.meter.used - began
        is_last = end() + 2 * setup > schedule.when(1)
        until = partial(schedule.when, 1) if is_last else end
        design = pool[cool(local, moves.SWAPS, walk, schedule, rng, until)[0]]
        if is_last or problem.meter.seconds_left() == 0:
            return design


def _by_patches(
    scorer: Scorer, design: kit.Indices, schedule: Schedule, rng: np.random.Generator
) -> kit.Indices:
    """All patches share one temperature, so together they are one annealing of the whole."""
    problem, design = scorer.problem, design.copy()
    meter, patches = problem.meter, Patches(scorer, len(design), rng)
    # A patch is visited a few times only, so one that was left hot would stay so.
    schedule.start = min(schedule.start, MILD_HEAT**2)
    kept, next_check = None, 0.0
    while schedule.progress < 1 and meter.seconds_left() != 0:
        settling = schedule.progress > 1 - QUENCH  # it ends at its best design, not its last
        end = visit(problem, 2)
        slots, pool, part = patches.next(design, settling and problem.criterion.kinked)
        walk, local = moves.walk_on(scorer, pool, design, design[slots]), swap_scorer(part)
        best, state = cool(local, moves.SWAPS, walk, schedule, rng, end)
        moved = pool[best if settling else walk.design]
        if not patches.overlooked(part.with_existing(problem.candidates[moved])):
            design[slots] = moved
        patches.report(
            slots, schedule.figures["least" if settling else "loss"][0], pool[local.wanted(state)]
        )
        if settling and meter.used >= next_check:  # a patch may miss harm that it does farther off
            before = meter.used
            kept = scored(problem, problem.selection(design), kept)
            next_check = meter.used + (meter.used - before) / policy.OVERHEAD_SHARE
    return np.asarray(scored(problem, problem.selection(design), kept).indices)
