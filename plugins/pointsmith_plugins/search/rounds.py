"""A chain on candidates: ever longer rounds of annealing, each from the best design so far."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from pointsmith import Problem, Selection
from pointsmith_plugins.search import annealing_policy as ap
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing import annealed, evaluator_of
from pointsmith_plugins.search.cooling import Schedule
from pointsmith_plugins.search.greedy import extend
from pointsmith_plugins.search.starts import loss_of, scored


def annealing_work(problem: Problem) -> float:
    """A chain's work at effort 1."""
    n = problem.n
    if not evaluator_of(problem).compiles:
        return min(max(ap.TRACKED_PER_POINT * n, ap.LEAST_TRACKED), ap.MOST_TRACKED)
    work = min(max(ap.ANNEALING_PER_POINT * n, ap.LEAST_ANNEALING), ap.MOST_ANNEALING)
    return work if problem.criterion.kinked else ap.SMOOTH_SHARE * work


def rounds(
    problem: Problem, starts: list[Selection], rng: np.random.Generator, number: int
) -> Iterator[Selection | None]:
    """Each design that beats those before it, from the rounds that the effort pays for."""
    best = min(starts, key=partial(loss_of, problem))
    usual = annealing_work(problem)
    usual_warmth = ap.POCKET_WARMTH if len(problem.existing) > problem.n else 1.0
    warmth, idle = usual_warmth, 0
    for end in itertools.chain(ap.ROUND_ENDS, (2.0**power for power in itertools.count(1))):
        if end > max(policy.length(problem.effort), ap.ROUND_ENDS[0]):
            return
        before = best
        best = _own_search(problem, best, end * usual, rng)
        work = end * usual - problem.meter.used
        if work > 0:
            assert best.indices is not None
            schedule = Schedule(problem, work, len(best.indices), warmth)
            found = _filled(problem, annealed(problem, best.indices, schedule, rng))
            best = scored(problem, found, best)
            warmth = usual_warmth
            if best is not before:
                idle = 0
            elif schedule.sweeps >= ap.THOROUGH_SWEEPS:
                idle += 1
            elif schedule.sweeps < ap.SWEEPS_TO_MELT and end < ap.ROUND_ENDS[-2]:
                warmth *= ap.STUCK_WARMTH
        yield None if best is before else best
        if idle >= ap.IDLE_ROUNDS * max(problem.effort, 1):
            return


def _own_search(
    problem: Problem, best: Selection, end: float, rng: np.random.Generator
) -> Selection:
    """The criterion's own search, which knows nothing of the constraints."""
    work = end - problem.meter.used
    if best.indices is None or problem.constraints.given or work <= 0:
        return best
    for indices in problem.criterion.search(problem, best.indices, work, int(rng.integers(2**31))):
        best = scored(problem, problem.selection(indices), best)
    return best


def _filled(problem: Problem, design: Selection) -> Selection:
    """With more points, if swaps have freed the money for them."""
    if design.indices is None or len(design.indices) == problem.n:
        return design
    return extend(problem, design.indices.tolist())
