"""Annealing under a budget, which is priced and not enforced.

A hard budget stops nearly every swap, since a better site mostly costs more. Here the loss is
charged a rate for each unit of cost instead: a Lagrange multiplier, which rises while the design is
over the budget and falls while it is under. Designs that keep the budget are passed on.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pointsmith import Scorer, Vector, kit
from pointsmith_plugins.search.annealing import moves
from pointsmith_plugins.search.annealing.anneal import cool, whole_walk
from pointsmith_plugins.search.annealing.cooling import QUENCH, Schedule

# The rate is set this many times. It changes by the square of the cost over the budget, which
# counts as at most this.
_SETTINGS, _MOST_EXCESS = 60, 1.25


def _first_rate(scorer: Scorer, design: kit.Indices, costs: Vector, sharpness: float) -> float:
    """What the loss would rise by without a typical point, for each unit of its cost."""
    scorer.sharpness = sharpness
    state, rises, change = scorer.state(design.copy()), [], np.zeros(1)
    scorer.summarise(state, design)
    for slot in kit.sample_rows(len(design), 4):
        scorer.score(state, design, slot, design[[slot - 1]], change)  # a copy adds next to nothing
        rises.append(abs(change[0]) / costs[design[slot]])
    known = [rise for rise in rises if 0 < rise < math.inf]
    return float(np.median(known)) if known else 1 / float(costs[design].sum())


def within_budget(
    scorer: Scorer, design: kit.Indices, schedule: Schedule, rng: np.random.Generator
) -> Iterator[kit.Indices]:
    """Designs of as many points that keep every constraint, from the cold end of the schedule."""
    problem, walk = scorer.problem, whole_walk(scorer, design)
    rules = problem.constraints
    prices, costs, budget = np.asarray(rules.prices), np.asarray(rules.costs), rules.budget
    for accounts, amounts in zip(walk.accounts, walk.amounts, strict=True):
        if np.array_equal(amounts, costs) and np.ptp(accounts) == 0:
            walk.most[accounts[0]] = np.inf
    schedule.charges = _first_rate(scorer, design, prices, schedule.sharpness) * prices
    for setting in range(1, _SETTINGS + 1):
        end = schedule.when(setting / _SETTINGS)
        if problem.meter.used < end or setting == 1:
            cool(scorer, moves.SWAPS, walk, schedule, rng, partial(float, end))
            problem.meter.check()
            spent = costs[walk.design].sum()
            schedule.charges *= np.clip(spent / budget, 1 / _MOST_EXCESS, _MOST_EXCESS) ** 2
            if schedule.progress > 1 - QUENCH and problem.constraints.met_by(walk.design):
                yield walk.design.copy()
