"""Free points that serve finitely many targets: annealing among the targets, then descent.

Such a loss has a local optimum for nearly every way of sharing out the targets, so descent alone
stays near its start. Swaps among the targets' own places cross those ridges cheaply.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from pointsmith import Points, Problem, Selection, kit
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing.anneal import annealed, swap_scorer
from pointsmith_plugins.search.annealing.cooling import Schedule
from pointsmith_plugins.search.descent.polish import Polisher
from pointsmith_plugins.search.drivers.hopping import hopping
from pointsmith_plugins.search.drivers.rounds import annealing_work
from pointsmith_plugins.search.starts.designs import loss_of, scored, snap

# With fewer places than this for each point, swaps among them have little to choose from.
_LEAST_PLACES_PER_POINT = 2
# Hops alone find the best design of this few points, and need no compiling.
_MOST_POINTS_TO_HOP = 8
# The share of the usual work at which annealing gives way to hops from its best design.
_LAST_ROUND = 0.75
# Descent tells the better of several annealings more surely than one long annealing finds it.
_ROUNDS = 4


def _places(problem: Problem) -> Points:
    """The open places that are nearest to the targets."""
    places = problem.project(problem.targets.domain.sample(policy.sample_size(problem)))
    return places[kit.open_places(places, problem.existing, problem.domain.extent)]


def is_clustering(problem: Problem) -> bool:
    """Whether free points serve listed targets by distance, with swaps that are compiled."""
    targets, rules = problem.targets, problem.constraints
    if problem.domain.finite or rules.given or problem.criterion.needs is not None:
        return False
    if not targets.domain.finite or targets.estimated or problem.criterion.kinked:
        return False
    has_choice = len(_places(problem)) >= _LEAST_PLACES_PER_POINT * problem.n
    return has_choice and problem.n > _MOST_POINTS_TO_HOP and swap_scorer(problem).compiles


def clustering(
    problem: Problem, starts: list[Selection], rng: np.random.Generator, number: int
) -> Iterator[Selection | None]:
    """Each design that beats those before it. Chains differ by `rng` alone, not by `number`."""
    among = problem.among(_places(problem))
    polisher = Polisher(problem, problem.project, lambda: True)
    best = min(starts, key=partial(loss_of, problem))
    work = annealing_work(problem) * _LAST_ROUND / _ROUNDS
    for share in itertools.chain([policy.ROUND_ENDS[0]], [1.0] * _ROUNDS):
        before, start = best, snap(among, best.points)
        assert start is not None
        swapped = annealed(among, start, Schedule(among, share * work, len(start)), rng)
        found = polisher.run(swapped.points, skip=1)
        if found is not None:
            best = scored(problem, found, best)
        yield None if best is before else best
    yield from hopping(problem, [best], rng, 0)
