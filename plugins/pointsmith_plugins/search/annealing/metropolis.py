"""The one inner loop of the local search, for any kind of move and any scorer.

A step scores a few options for one point, and takes the best if it is downhill, or uphill with
the probability exp(−change/T). No unit of the loss is assumed: T is a multiple of the mean of the
recent uphill changes, and annealing lowers that multiple.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointsmith import Vector, kit

#: The steps so far, the uphill changes seen, their mean, the present loss, and the least.
FIGURES = np.dtype([(name, float) for name in ("steps", "seen", "mean", "loss", "least")])
# The mean is over about this many changes. One counts as at most so many times the mean, since a
# single one may be a hundred powers of ten above the rest.
_REMEMBERED, _MOST_RATIO = 300.0, 10.0
# The work of drawing an option: in compiled code, and in Python.
_COMPILED_DRAW, _PLAIN_DRAW = 0.14, 12.0
# For a scorer that does not count: the work of an option, and of a call in Python.
_OPTION_WORK, PLAIN_CALL = 4.0, 40.0


class Memory(NamedTuple):
    """What the loop keeps from one call to the next."""

    #: One record of `FIGURES`.
    figures: NDArray[np.void]
    #: The best design met.
    best: kit.Indices
    #: If it is not empty: what each option adds to the loss while it is in the design.
    charges: Vector


class Moves(NamedTuple):
    """A kind of move. What an option means is between these and the scorer."""

    #: (walk, wanted, rng): the slot of a step.
    pick: Callable[..., int]
    #: (walk, wanted, slot, is_far, options, rng): fills in options, and says how many.
    propose: Callable[..., int]
    #: (walk, slot, option): changes `walk.design`.
    commit: Callable[..., None]


@cache
def loop_for(moves: Moves, scorer: Any) -> Callable[..., float]:
    """The loop around their functions."""
    pick, propose, commit = moves
    score, move, summarise = scorer.score, scorer.move, scorer.summarise
    summarises = "summarise" in scorer.capabilities()
    draw_work, call_work = (_COMPILED_DRAW, 0.0) if scorer.compiles else (_PLAIN_DRAW, PLAIN_CALL)
    charged = _nothing_charged if scorer.compiles else _charged

    def steps(
        walk: Any,
        state: Any,
        wanted: kit.Indices,
        memory: Memory,
        options: kit.Indices,
        changes: Vector,
        temperature: float,
        far_share: float,
        work: float,
        meter: Any,
        rng: np.random.Generator,
    ) -> float:
        burst, design, figures = len(options), walk.design, memory.figures[0]
        usual, done, has_moved = call_work + _OPTION_WORK * burst, 0.0, True
        work += charged(meter)
        while True:
            if has_moved:
                if summarises:
                    figures["loss"] = summarise(state, design)
                _keep_if_best(design, memory.best, figures)
                has_moved = False
            if done + charged(meter) >= work:
                return done
            figures["steps"] += 1
            done += draw_work * burst
            is_far = rng.random() < far_share
            slot = pick(walk, wanted[:0] if is_far else wanted, rng)
            count = propose(walk, wanted, slot, is_far, options, rng)
            change, option = np.inf, 0
            if count:
                done += _or(score(state, design, slot, options[:count], changes[:count]), usual)
            for k in range(count):
                if len(memory.charges):
                    changes[k] += memory.charges[options[k]] - memory.charges[design.flat[slot]]
                if changes[k] < change:
                    change, option = changes[k], options[k]
            if not is_far and 0 < change < np.inf:
                _add_to_mean(change, figures)
            if change <= -math.log(1 - rng.random()) * temperature * figures["mean"]:
                done += _or(move(state, design, slot, option), usual)
                commit(walk, slot, option)
                figures["loss"] += change
                has_moved = True

    run = kit.compiled(steps, with_callees=True) if scorer.compiles else steps

    def loop(
        walk: Any,
        state: Any,
        wanted: kit.Indices,
        memory: Memory,
        temperature: float,
        burst: int,
        far_share: float,
        work: float,
        meter: Any,
        rng: np.random.Generator,
    ) -> float:
        """Do about this much work, with T at `temperature` times the mean change.

        Returns the work that the meter has not been told of.
        """
        room = np.empty(burst, np.intp), np.empty(burst)
        # A whole number in place of a float would have the loop compiled again.
        settings = float(temperature), float(far_share), float(work)
        return float(run(walk, state, wanted, memory, *room, *settings, meter, rng))

    return loop


def _charged(meter: Any) -> float:
    """Plain Python tells the meter of its work as it goes, and may be slow enough to overrun."""
    return math.inf if meter.seconds_left() == 0 else float(meter.used)


def _nothing_charged(meter: None) -> float:
    return 0.0


def _or(work: float | None, estimate: float) -> float:
    if work is None:
        return estimate
    return work


def _add_to_mean(change: float, figures: Any) -> None:
    figures["seen"] += 1
    if figures["seen"] > _MOST_RATIO:
        change = min(change, _MOST_RATIO * figures["mean"])
    figures["mean"] += (change - figures["mean"]) / min(figures["seen"], _REMEMBERED)


def _keep_if_best(design: kit.Indices, best: kit.Indices, figures: Any) -> None:
    if figures["loss"] < figures["least"]:
        figures["least"] = figures["loss"]
        for entry in range(design.size):
            best.flat[entry] = design.flat[entry]
