"""A chain on candidates: ever longer rounds of annealing, each from the best design so far."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from pointsmith import Problem, Selection
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing import Schedule, annealed, evaluator_of
from pointsmith_plugins.search.greedy import extend
from pointsmith_plugins.search.starts import loss_of, scored

_ROUND_ENDS = (0.01, 0.02, 0.045, 0.1, 0.2, 1.0)
_THOROUGH_SWEEPS = 1000
_IDLE_ROUNDS = 3


def annealing_work(problem: Problem) -> float:
    """A chain's work at effort 1."""
    if evaluator_of(problem).compiles:
        return min(max(25_000 * problem.n, 5e5), 4e6)
    return min(max(125_000 * problem.n, 2e6), 3e6)


def rounds(
    problem: Problem, starts: list[Selection], rng: np.random.Generator, number: int
) -> Iterator[Selection | None]:
    """Each design that beats those before it, from the rounds that the effort pays for."""
    best, idle = min(starts, key=partial(loss_of, problem)), 0
    usual = annealing_work(problem)
    ends = itertools.chain(_ROUND_ENDS, (2.0**power for power in itertools.count(1)))
    for end in ends:
        if end > max(policy.length(problem.effort), _ROUND_ENDS[0]):
            return
        before = best
        best = _own_search(problem, best, end * usual, rng)
        work = end * usual - problem.meter.used
        if work > 0:
            assert best.indices is not None
            schedule = Schedule(problem, work, len(best.indices))
            best = scored(
                problem, _filled(problem, annealed(problem, best.indices, schedule, rng)), best
            )
            if best is not before:
                idle = 0
            elif schedule.sweeps >= _THOROUGH_SWEEPS:
                idle += 1
        yield None if best is before else best
        if idle >= _IDLE_ROUNDS * max(problem.effort, 1):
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
