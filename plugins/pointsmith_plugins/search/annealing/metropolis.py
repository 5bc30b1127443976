"""The one inner loop of the local search, for any kind of move and any evaluator.

A step scores a few options for one point, and takes the best if it is downhill, or uphill with
the probability exp(−change/T). No unit of the loss is assumed: T is a multiple of the mean of the
recent uphill changes, and annealing lowers that multiple.

A far step offers distant places to a point that lost little by its last such offer.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pointsmith import Vector, kit
from pointsmith_plugins.criteria.scoring.evaluator import LOSS, WORK, Evaluator
from pointsmith_plugins.search.annealing.compiling import compiled_with_callees

#: In `Memory.figures`: the steps so far, the uphill changes seen, their mean, and the least loss.
STEPS, SEEN, MEAN, LEAST = range(4)
# The mean is over about this many changes. One counts as at most so many times the mean, since a
# single one may be a hundred powers of ten above the rest.
_REMEMBERED, _MOST_RATIO = 300, 10
# A far step draws this many points, and takes the one that was missed least.
_CONTESTANTS = 4
# The work of drawing an option: in compiled code, and in Python.
_COMPILED_DRAW, _PLAIN_DRAW = 0.14, 12.0


class Memory(NamedTuple):
    """What the loop keeps from one call to the next."""

    figures: Vector
    #: The best design met.
    best: kit.Indices
    #: For each slot, the change that its last far step would have made.
    missed: Vector


class Moves(NamedTuple):
    """A kind of move. What an option means is between these and the evaluator."""

    #: (walk, wanted, rng): the slot of a near step.
    pick: Callable[..., int]
    #: (walk, wanted, slot, is_far, options, rng): fills in options, and says how many.
    propose: Callable[..., int]
    #: (walk, slot, option): changes `walk.design`.
    commit: Callable[..., None]


@cache
def loop_for(moves: Moves, evaluator: type[Evaluator]) -> Callable[..., None]:
    """The loop around their functions."""
    pick, propose, commit = moves
    score, move, summarise = evaluator.score, evaluator.move, evaluator.summarise
    draw_work = _COMPILED_DRAW if evaluator.compiles else _PLAIN_DRAW

    def steps(
        walk: Any,
        state: Any,
        memory: Memory,
        heat: float,
        burst: int,
        far_share: float,
        work: float,
        rng: np.random.Generator,
    ) -> None:
        """Go on until the state has counted `work`, with T at `heat` times the mean change."""
        options = np.empty(burst, np.intp)
        changes = np.empty(burst)
        has_moved = True
        while True:
            if has_moved:
                summarise(state, walk.design)
                _keep_if_best(state.figures[LOSS], walk.design, memory)
                has_moved = False
            if state.figures[WORK] >= work:
                return
            memory.figures[STEPS] += 1
            state.figures[WORK] += draw_work * burst
            is_far = rng.random() < far_share
            slot = _least_missed(memory.missed, rng) if is_far else pick(walk, state.wanted, rng)
            count = propose(walk, state.wanted, slot, is_far, options, rng)
            change, option = np.inf, 0
            if count:
                score(state, walk.design, slot, options[:count], changes)
            for k in range(count):
                if changes[k] < change:
                    change, option = changes[k], options[k]
            if is_far:
                memory.missed[slot] = change
            elif 0 < change < np.inf:
                _add_to_mean(change, memory.figures)
            if change <= -math.log(1 - rng.random()) * heat * memory.figures[MEAN]:
                move(state, walk.design, slot, option)
                commit(walk, slot, option)
                has_moved = True

    return compiled_with_callees(steps) if evaluator.compiles else steps


def _least_missed(missed: Vector, rng: np.random.Generator) -> int:
    slot = int(rng.random() * len(missed))
    for _ in range(_CONTESTANTS - 1):
        other = int(rng.random() * len(missed))
        if missed[other] < missed[slot]:
            slot = other
    return slot


def _add_to_mean(change: float, figures: Vector) -> None:
    figures[SEEN] += 1
    if figures[SEEN] > _MOST_RATIO:
        change = min(change, _MOST_RATIO * figures[MEAN])
    figures[MEAN] += (change - figures[MEAN]) / min(figures[SEEN], _REMEMBERED)


def _keep_if_best(loss: float, design: kit.Indices, memory: Memory) -> None:
    if loss < memory.figures[LEAST]:
        memory.figures[LEAST] = loss
        for entry in range(design.size):
            memory.best.flat[entry] = design.flat[entry]
