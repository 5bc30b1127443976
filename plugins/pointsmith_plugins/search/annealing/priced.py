"""Annealing under a budget, which is priced and not enforced.

A hard budget stops nearly every swap, since a better site mostly costs more. Here the loss is
charged a rate for each unit of cost instead: a Lagrange multiplier, which rises while the design is
over the budget and falls while it is under. A point that gains less than its charge leaves, and a
site that would gain more joins. Designs that keep the budget are passed on.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pointsmith import Problem, Scorer, Vector, kit
from pointsmith_plugins.search.annealing import moves
from pointsmith_plugins.search.annealing.anneal import cool, whole_walk
from pointsmith_plugins.search.annealing.cooling import QUENCH, Schedule

# The rate is set this many times. It changes by a power of the cost over the budget, which counts
# as at most this.
_SETTINGS, _MOST_EXCESS = 60, 1.25
# That power, at the first setting and the last. A rate that still swings acts as heat.
_POWERS = (2.5, 0.5)
# At each setting, so many points are asked whether they earn their charge.
_AUDITED = 4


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


def _may_resize(problem: Problem) -> bool:
    """A maximum hides the worth of most points, and another rule might forbid the change."""
    criterion, has_gains = problem.criterion, "gains" in problem.scorer().capabilities()
    is_alone = len(problem.constraints.given) == 1
    return criterion.monotone and not criterion.kinked and has_gains and is_alone


def _resized(
    scorer: Scorer, design: kit.Indices, charges: Vector, rng: np.random.Generator
) -> kit.Indices:
    """With one point fewer or more, if that lowers the sum of the loss and the charges."""
    problem = scorer.problem

    def loss(chosen: kit.Indices) -> float:
        return problem.criterion.loss(problem, scorer.points(chosen))

    allowed = np.ones(len(charges), bool)
    allowed[design] = problem.constraints.replicates
    site = int(
        np.where(allowed, problem.scorer().gains(design, allowed) / charges, -np.inf).argmax()
    )
    # The charges are in the scorer's units, and one swap tells how those relate to the loss.
    state, change, now = scorer.state(design.copy()), np.zeros(1), loss(design)
    scorer.summarise(state, design)
    scorer.score(state, design, 0, np.array([site]), change)
    rise = loss(np.append(design[1:], site)) - now
    if not (allowed[site] and 0 < rise * change[0] < math.inf):
        return design
    options = [np.delete(design, slot) for slot in rng.permutation(len(design))[:_AUDITED]]
    options = [design, *(options if len(design) > 2 else []), np.append(design, site)]
    totals = [
        loss(option) + rise / change[0] * charges[option].sum()
        if len(option) <= problem.n
        else np.inf
        for option in options
    ]
    return options[int(np.nanargmin(totals))]


def _walk_without_budget(scorer: Scorer, design: kit.Indices) -> moves.Walk:
    walk, costs = whole_walk(scorer, design), np.asarray(scorer.problem.constraints.costs)
    for accounts, amounts in zip(walk.accounts, walk.amounts, strict=True):
        if np.array_equal(amounts, costs) and np.ptp(accounts) == 0:
            walk.most[accounts[0]] = np.inf
    return walk


def within_budget(
    scorer: Scorer, design: kit.Indices, schedule: Schedule, rng: np.random.Generator
) -> Iterator[kit.Indices]:
    """Designs that keep every constraint, from the cold end of the schedule."""
    problem, walk = scorer.problem, _walk_without_budget(scorer, design)
    rules = problem.constraints
    prices, costs, budget = np.asarray(rules.prices), np.asarray(rules.costs), rules.budget
    schedule.charges = _first_rate(scorer, design, prices, schedule.sharpness) * prices
    for setting in range(1, _SETTINGS + 1):
        end = schedule.when(setting / _SETTINGS)
        if problem.meter.used < end or setting == 1:
            cool(scorer, moves.SWAPS, walk, schedule, rng, partial(float, end))
            problem.meter.check()
            excess = np.clip(costs[walk.design].sum() / budget, 1 / _MOST_EXCESS, _MOST_EXCESS)
            schedule.charges *= excess ** np.interp(setting, (0, _SETTINGS), _POWERS)
            if schedule.progress > 1 - QUENCH and problem.constraints.met_by(walk.design):
                yield walk.design.copy()
            if schedule.progress < 1 - QUENCH / 2 and _may_resize(problem):
                design = _resized(scorer, walk.design, schedule.charges, rng)
                if len(design) != len(walk.design):
                    walk = _walk_without_budget(scorer, design)
