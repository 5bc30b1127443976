"""Swapping one point at a time for a better candidate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith import Problem, Selection, Selector, Tracker, kit
from pointsmith_plugins.search.starts import first_design, scored, snap
from pointsmith_plugins.selectors.greedy import ALL_CONSTRAINTS

_PASSES = 50


@dataclass(frozen=True)
class Exchange(Selector):
    """Fedorov's exchange: each point in turn gives way to the best candidate, until none does.

    `start` is the selector that makes the first design.
    """

    start: Any = "greedy"

    honours = ALL_CONSTRAINTS

    def select(self, problem: Problem) -> Selection:
        first = first_design(problem, self.start)
        indices = first.indices if first.indices is not None else snap(problem, first.points)
        if indices is None:
            return first
        # Sampled steps do the long walk cheaply. Only the last sweeps need try every candidate.
        rng = np.random.default_rng(problem.seed)
        near = exchange(problem, indices, lambda: True, stages(problem), rng)
        return exchange(problem, np.asarray(near.indices), lambda: True)


def stages(problem: Problem) -> tuple[float, ...]:
    """The sharpnesses to exchange at. On a kinked loss itself most swaps change nothing."""
    smoothed = problem.criterion.kinked and "tracker" in problem.criterion.capabilities()
    return (4.0, 16.0, 64.0, math.inf) if smoothed else (math.inf,)


def exchange(
    problem: Problem,
    start: kit.Indices,
    more: Callable[[], bool],
    sharpnesses: Sequence[float] = (math.inf,),
    rng: np.random.Generator | None = None,
    fixed: int = 0,
) -> Selection:
    """The best design met, while `more()`. The first `fixed` points stay.

    With `rng`, a step tries only as many candidates as are cheap: near ones, and random ones.
    """
    tracker, ledger = problem.criterion.tracker(problem), problem.ledger(len(start))
    chosen = start.tolist()
    for index in chosen:
        tracker.add(index)
        ledger.add(index)
    best, width = scored(problem, problem.selection(chosen)), 48
    for tracker.sharpness in sharpnesses:
        quiet = 0
        for step in range(_PASSES * (len(chosen) - fixed) * (len(tracker.points) > 1)):
            problem.meter.check()
            slot = fixed + step % (len(chosen) - fixed)
            before = problem.meter.used
            coming, tried = _swap(tracker, ledger, chosen[slot], rng, width)
            # About 3 ms a step, whatever the criterion costs.
            width = int(np.clip(tried * 3000 / (problem.meter.used - before), 32, 4 * width))
            width = min(width, 2 * len(problem.candidates))
            quiet = quiet + 1 if coming == chosen[slot] else 0
            chosen[slot] = coming
            done = quiet >= len(chosen) - fixed or not more()
            if done or slot == len(chosen) - 1:
                best = scored(problem, problem.selection(chosen), best)
            if done:
                break
    return best


def _swap(
    tracker: Tracker, ledger: kit.Ledger, leaving: int, rng: np.random.Generator | None, width: int
) -> tuple[int, int]:
    """The candidate that takes the place, and how many were tried."""
    candidates = tracker.problem.candidates
    tracker.problem.meter.spend(80 + len(candidates) / 80)
    tracker.remove(leaving)
    ledger.remove(leaving)
    allowed = ledger.allowed()
    allowed[leaving] = False
    pool = np.flatnonzero(allowed)
    if rng is not None and len(pool) > width:
        away = kit.nearest_squared(candidates, candidates[[leaving]])[pool]
        pool = pool[
            np.union1d(
                away.argpartition(width // 2)[: width // 2], rng.choice(len(pool), width // 2)
            )
        ]
    pool = np.concatenate([[leaving], pool])
    scores = tracker.scores(pool)
    slot = int(scores.argmin())
    gains = (
        scores[slot] + 1e-11 * abs(scores[slot]) < scores[0] if np.isfinite(scores[slot]) else False
    )
    coming = int(pool[slot]) if gains else leaving
    tracker.add(coming)
    ledger.add(coming)
    return coming, len(pool)
