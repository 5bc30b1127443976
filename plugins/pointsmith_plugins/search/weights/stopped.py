"""Rounding the weights of a relaxation that was stopped before its end."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from pointsmith import Problem, Relaxation, Vector, kit
from pointsmith_plugins.search.weights.rounding import by_criterion, hilbert_order, sum_up

# Greedy and exchange on the weights' support get this long after the stop. Exchange ends while
# some is left, since a step that is cut short would lose the whole set.
_GRACE_SECONDS = 0.3
_SECONDS_TO_SPARE = 0.1


@contextmanager
def rounding_if_stopped(
    problem: Problem, stage: Problem, relaxation: Relaxation, earlier: Sequence[int] = ()
) -> Iterator[None]:
    """If the time limit or Ctrl-C ends the block, offer points from the best weights so far.

    `relaxation` is that of `stage`, whose criterion judges the roundings. The `earlier`
    candidates stay. Nothing is offered if evenly spread points are as good.
    """
    try:
        yield
    except KeyboardInterrupt:
        found = relaxation.offered
        if found is not None:
            weights = np.zeros(relaxation.size)
            weights[slice(None) if found.indices is None else found.indices] = found.weights
            _offer_rounded(problem, stage, weights, earlier)
        raise


def _offer_rounded(
    problem: Problem, stage: Problem, weights: Vector, earlier: Sequence[int]
) -> None:
    meter, candidates = stage.meter, stage.candidates
    meter.allow(None)
    held = np.array(earlier, np.intp)
    spare = weights - np.bincount(held, minlength=len(weights))
    support = np.flatnonzero(spare > 0)
    order = support[hilbert_order(stage.domain.metric.restore(candidates[support]))]
    roundings = [np.concatenate([held, sum_up(spare, order)])]

    def more() -> bool:
        return (meter.seconds_left() or 0.0) > _SECONDS_TO_SPARE

    meter.allow(_GRACE_SECONDS)
    with suppress(KeyboardInterrupt):
        roundings.append(by_criterion(stage, weights, earlier, more))
    meter.allow(None)

    def loss(chosen: kit.Indices) -> float:
        return stage.criterion.loss(stage, stage.with_existing(candidates[chosen]))

    even = np.asarray(kit.spread(stage, earlier).indices)
    best = min([even, *(chosen for chosen in roundings if len(chosen) == stage.n)], key=loss)
    if best is not even:
        problem.note("the points were rounded from the best weights so far")
        problem.offer(problem.selection(best))
