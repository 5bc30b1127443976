"""The one inner loop of the local search, for any kind of move and any evaluator.

A step scores a few options for one point, and takes the best if it is downhill, or uphill with
the probability exp(−change/T). No unit of the loss is assumed: T is steered so that a given share
of the steps goes uphill, and annealing lowers that share.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from pointsmith import Vector, kit
from pointsmith_plugins.criteria.evaluator import LOSS, WORK, Evaluator
from pointsmith_plugins.search.compiling import compiled_with_callees

#: In `heat`: the temperature, the steps so far, and the least loss that was met.
TEMPERATURE, STEPS, LEAST = 0, 1, 2
# An uphill step cools by this share, and the other steps make up for it at the wanted rate.
_STEERING = 0.05
# The first temperature, as a share of the first uphill change.
_FIRST_HEAT = 0.1
# The work of drawing an option: in compiled code, and in Python.
_COMPILED_DRAW, _PLAIN_DRAW = 0.06, 12.0


@cache
def loop_for(
    propose: Callable[..., int],
    commit: Callable[..., None],
    evaluator: type[Evaluator],
) -> Callable[..., None]:
    """The loop around these functions. What an option means is between them."""
    score, move, summarise = evaluator.score, evaluator.move, evaluator.summarise
    draw_work = _COMPILED_DRAW if evaluator.compiles else _PLAIN_DRAW

    def steps(
        walk: Any,
        state: Any,
        best: kit.Indices,
        heat: Vector,
        uphill_share: float,
        burst: int,
        work: float,
        rng: np.random.Generator,
    ) -> None:
        """Go on until the state has counted `work`. `best` is kept at the best design met."""
        options = np.empty(burst, np.intp)
        changes = np.empty(burst)
        summarise(state, walk.design)
        _keep_if_best(state.figures[LOSS], walk.design, heat, best)
        while state.figures[WORK] < work:
            heat[STEPS] += 1
            state.figures[WORK] += draw_work * burst
            slot = int(rng.random() * len(walk.design))
            count = propose(walk, state.wanted, slot, options, rng)
            if not count:
                continue
            score(state, walk.design, slot, options[:count], changes)
            change, option = np.inf, 0
            for k in range(count):
                if changes[k] < change:
                    change, option = changes[k], options[k]
            if change == np.inf:
                continue
            if change > 0:
                if heat[TEMPERATURE] == 0:
                    heat[TEMPERATURE] = _FIRST_HEAT * change
                heat[TEMPERATURE] *= 1 + _STEERING * uphill_share
                if rng.random() >= math.exp(-change / heat[TEMPERATURE]):
                    continue
                heat[TEMPERATURE] /= 1 + _STEERING
            move(state, walk.design, slot, option)
            commit(walk, slot, option)
            summarise(state, walk.design)
            _keep_if_best(state.figures[LOSS], walk.design, heat, best)

    return compiled_with_callees(steps) if evaluator.compiles else steps


def _keep_if_best(loss: float, design: kit.Indices, heat: Vector, best: kit.Indices) -> None:
    if loss < heat[LEAST]:
        heat[LEAST] = loss
        for entry in range(best.size):
            best.flat[entry] = design.flat[entry]
