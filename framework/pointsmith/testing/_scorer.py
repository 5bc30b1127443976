"""What the checks of criteria ask of a scorer's replacements, along a walk of random moves."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pointsmith._problem.scorer import Scorer
from pointsmith._types import Indices, Points, Vector
from pointsmith.testing._tools import expect

_MOVES = 8
_SHARPNESS = 64.0
#: Losses that differ by more than this share must be ranked rightly. A scorer may round coarsely,
#: and a soft norm lies some way above the largest value that it stands for.
_TELLING, _TELLING_IF_KINKED = 2e-3, 0.2

#: From a design and a slot, to the options and the design that each gives.
Neighbours = Callable[[Any, int], tuple[Indices, list[Any]]]


class Step(NamedTuple):
    """One move of a walk."""

    #: The true loss of the design and then of each option, and the changes that were scored.
    losses: Vector
    changes: Vector
    summary: float
    wanted: Indices


def walk(
    scorer: Scorer, design: Any, neighbours: Neighbours, placed: Callable[[Any], Points]
) -> list[Step]:
    """The functions run as plain Python, which is quicker than compiling for so few moves."""
    problem, steps, scorer.sharpness = scorer.problem, [], _SHARPNESS
    state = scorer.state(design.copy())
    for turn in range(_MOVES):
        slot = turn % len(design)
        options, designs = neighbours(design, slot)
        changes = np.zeros(len(options) + 1)
        with np.errstate(all="ignore"):
            summary = scorer.summarise(state, design)
            work = scorer.score(state, design, slot, options, changes[1:])
            expect(work is None or work >= 0, f"score must return its work or None, not {work}")
            expect(not np.isnan(changes).any(), "score gave NaN; infinity rules an option out")
            wanted, taken = np.array(scorer.wanted(state)), int(changes[1:].argsort()[turn % 2])
            scorer.move(state, design, slot, int(options[taken]))
        points = [problem.with_existing(placed(one)) for one in (design, *designs)]
        losses = np.array([problem.criterion.loss(problem, x) for x in points])
        steps.append(Step(losses, changes, summary, wanted))
        design = designs[taken]
    return steps


def replacements(scorer: Scorer) -> list[Step]:
    """A walk in which a point gives way to any other candidate."""
    candidates = scorer.problem.candidates

    def neighbours(chosen: Indices, slot: int) -> tuple[Indices, list[Indices]]:
        options = np.setdiff1d(np.arange(len(candidates)), chosen)
        return options, [np.where(np.arange(len(chosen)) == slot, new, chosen) for new in options]

    return walk(scorer, np.arange(scorer.problem.n), neighbours, lambda chosen: candidates[chosen])


def column_swaps(scorer: Scorer, start: Points) -> list[Step]:
    """A walk in which two points swap a coordinate."""

    def neighbours(points: Points, slot: int) -> tuple[Indices, list[Points]]:
        options = np.flatnonzero(np.arange(points.size) // points.shape[1] != slot)
        designs = [points.copy() for _ in options]
        for moved, option in zip(designs, options, strict=True):
            other, axis = divmod(option, points.shape[1])
            moved[[slot, other], axis] = points[[other, slot], axis]
        return options, designs

    return walk(scorer, start, neighbours, lambda points: points)


def expect_same_order(scorer: Scorer, losses: Vector, numbers: Vector, message: str) -> None:
    """Wherever one loss is clearly below another, so is its number. Infinity says nothing."""
    share = _TELLING_IF_KINKED if scorer.problem.criterion.kinked else _TELLING
    known = np.isfinite(losses) & np.isfinite(numbers)
    losses, numbers = losses[known], numbers[known]
    is_lower = losses[:, None] < losses - share * abs(losses)
    expect(not (is_lower & (numbers[:, None] >= numbers)).any(), message)


def expect_changes_follow(scorer: Scorer, steps: list[Step], message: str) -> None:
    """The changes must rank the options, and staying, as the loss does."""
    for turn, step in enumerate(steps):
        cause = "after a move, " if turn else ""
        expect_same_order(scorer, step.losses, step.changes, cause + message)
