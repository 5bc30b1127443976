"""Annealing under a budget, which is priced and not enforced.

A hard budget stops nearly every swap, since a better site mostly costs more. Here the loss is
charged a rate for each unit of cost instead: a Lagrange multiplier, which rises while the design is
over the budget and falls while it is under. Designs that keep the budget are passed on.
"""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, cast

import numpy as np

from pointsmith import Scorer, Vector, kit
from pointsmith_plugins.search.annealing import moves
from pointsmith_plugins.search.annealing.anneal import cool, whole_walk
from pointsmith_plugins.search.annealing.cooling import Schedule

# The rate is set this many times, and changes by this multiple of the relative excess.
_SETTINGS, _RESPONSE = 60, 2.0


@cache
def _priced(own: Any) -> Any:
    """The class of a scorer around another. Its state holds theirs, and each candidate's charge."""
    own_score, own_move, own_summarise = own.score, own.move, own.summarise

    class Priced(Scorer):
        compiles = own.compiles

        def __init__(self, scorer: Scorer, charges: Vector) -> None:
            super().__init__(scorer.problem)
            self._scorer, self._charges = scorer, charges

        def state(self, chosen: kit.Indices) -> Any:
            self._scorer.sharpness = self.sharpness
            return self._scorer.state(chosen), self._charges

        def wanted(self, state: Any) -> kit.Indices:
            return self._scorer.wanted(state[0])[:0]  # those were ranked without their costs

        @staticmethod
        def score(
            state: Any, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
        ) -> Any:
            work = own_score(state[0], chosen, slot, options, changes)
            for k in range(len(options)):
                changes[k] += state[1][options[k]] - state[1][chosen[slot]]
            return work

        @staticmethod
        def move(state: Any, chosen: kit.Indices, slot: int, option: int) -> Any:
            return own_move(state[0], chosen, slot, option)

        @staticmethod
        def summarise(state: Any, chosen: kit.Indices) -> Any:
            return own_summarise(state[0], chosen)

    return Priced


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
    charges = _first_rate(scorer, design, prices, schedule.sharpness) * prices
    priced = _priced(cast(Any, type(scorer)))(scorer, charges)
    for setting in range(1, _SETTINGS + 1):
        end = schedule.when(setting / _SETTINGS)
        if problem.meter.used < end or setting == 1:
            cool(priced, moves.SWAPS, walk, schedule, rng, partial(float, end))
            problem.meter.check()
            spent = costs[walk.design].sum()
            charges *= float(np.clip(spent / budget, 0.8, 1.25)) ** _RESPONSE
            if setting > 0.75 * _SETTINGS and problem.constraints.met_by(walk.design):
                yield walk.design.copy()
