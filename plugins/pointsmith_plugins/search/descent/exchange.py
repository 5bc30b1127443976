"""Local search on the candidates: each point in turn gives way to the best one."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pointsmith import Points, Problem, Scorer, Selection, kit
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.starts.designs import scored

# Exchange nearly always settles within a few passes. This ends a cycle that rounding sustains.
_MOST_PASSES = 50
# A sampled step tries as many candidates as take about 3 ms, whatever the criterion costs.
_WORK_PER_STEP = 3000
# It tries at least so many, which is also the guess until a step is measured.
_LEAST_WIDTH = 32
# A smaller relative gain may be rounding, on which two candidates would swap for ever.
_LEAST_GAIN = 1e-11


def stages(problem: Problem) -> tuple[float, ...]:
    """The sharpnesses to exchange at. On a nonsmooth loss itself most swaps change nothing."""
    if problem.criterion.kinked and "tracker" in problem.criterion.capabilities():
        return (*policy.SHARPNESSES[:-1], math.inf)
    return (math.inf,)


def exchange(
    problem: Problem,
    start: kit.Indices,
    more: Callable[[], bool],
    sharpnesses: Sequence[float] = (math.inf,),
    rng: np.random.Generator | None = None,
    fixed: int = 0,
) -> Selection:
    """The best design met, while `more()`. The first `fixed` points stay.

    A stage ends when no point has moved for a whole pass. A step scores every allowed candidate
    or, with `rng`, only as many as are cheap: near ones, and random ones.
    """
    scorer = problem.scorer()
    swap = partial(_swap, scorer, scorer.positions())
    ledger = problem.ledger(len(start))
    chosen = start.tolist()
    for index in chosen:
        ledger.add(index)
    best = scored(problem, problem.selection(chosen))
    if len(chosen) + len(problem.existing) <= 1:  # without it there is nothing to score against
        return best
    movable = len(chosen) - fixed
    width = _LEAST_WIDTH
    for sharpness in sharpnesses:
        scorer.sharpness = sharpness
        quiet_steps = 0
        for step in range(_MOST_PASSES * movable):
            problem.meter.check()
            slot = fixed + step % movable
            before = problem.meter.used
            coming, tried = swap(ledger, np.array(chosen), slot, rng, width)
            affordable = tried * _WORK_PER_STEP / (problem.meter.used - before)
            width = max(int(affordable), _LEAST_WIDTH)
            quiet_steps = quiet_steps + 1 if coming == chosen[slot] else 0
            chosen[slot] = coming
            done = quiet_steps >= movable or not more()
            if done or slot == len(chosen) - 1:
                rival = None if best.value == math.inf else best  # the scorer may know better
                best = scored(problem, problem.selection(chosen), rival)
            if done:
                break
    return best


def _swap(
    scorer: Scorer,
    positions: Points,
    ledger: kit.Ledger,
    chosen: kit.Indices,
    slot: int,
    rng: np.random.Generator | None,
    width: int,
) -> tuple[int, int]:
    """The candidate that takes the place, and how many were tried."""
    leaving = int(chosen[slot])
    bookkeeping_work = 80 + len(positions) / 80
    scorer.problem.meter.spend(bookkeeping_work)
    ledger.remove(leaving)
    allowed = ledger.allowed()
    allowed[leaving] = False
    pool = np.flatnonzero(allowed)
    if rng is not None and len(pool) > width:
        half = width // 2
        away = kit.nearest_squared(positions, positions[[leaving]])[pool]
        nearest = away.argpartition(half)[:half]
        pool = pool[np.union1d(nearest, rng.choice(len(pool), half))]
    pool = np.concatenate([[leaving], pool])
    scores = scorer.additions(np.delete(chosen, slot), pool)
    least, staying = scores.min(), scores[0]
    coming = leaving
    if np.isfinite(least) and least + _LEAST_GAIN * abs(least) < staying:
        coming = int(pool[scores.argmin()])
    ledger.add(coming)
    return coming, len(pool)
