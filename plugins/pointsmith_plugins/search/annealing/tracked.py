"""The evaluator of any criterion: its tracker, which by default recomputes the value."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pointsmith import Problem, Tracker, Vector, kit
from pointsmith_plugins.criteria.scoring.evaluator import LOSS, WORK, Evaluator, View

# Sharp enough to tell which of the largest pieces a move helps, yet with few ties.
_SHARPNESS = 32.0
# A tracker scores many options for the price of one. With only a value, each costs as much again.
_TRACKER_BURST, _VALUE_BURST = 16, 4


class _State(NamedTuple):
    figures: Vector
    wanted: kit.Indices
    tracker: Tracker
    pool: kit.Indices
    #: The candidate that the tracker lacks, from a score until the move or the next score.
    absent: list[int]


def _score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> None:
    tracker, leaving = state.tracker, int(state.pool[chosen[slot]])
    with _counting(state):
        while state.absent:
            tracker.add(state.absent.pop())
        tracker.remove(leaving)
        state.absent.append(leaving)
        scores = tracker.scores(np.append(leaving, state.pool[options]))
    with np.errstate(invalid="ignore"):  # two infinite scores are no change for the better
        changes[: len(options)] = np.nan_to_num(scores[1:] - scores[0], nan=np.inf, posinf=np.inf)


def _move(state: _State, chosen: kit.Indices, slot: int, option: int) -> None:
    state.absent.clear()
    with _counting(state):
        state.tracker.add(int(state.pool[option]))


def _summarise(state: _State, chosen: kit.Indices) -> None:
    problem = state.tracker.problem
    points = problem.with_existing(problem.candidates[state.pool[chosen]])
    with _counting(state):
        state.figures[LOSS] = problem.criterion.loss(problem, points)


@contextmanager
def _counting(state: _State) -> Iterator[None]:
    """Move the work that the tracker charges to the state, from where the annealer charges it."""
    meter = state.tracker.problem.meter
    before = meter.used
    yield
    state.figures[WORK] += meter.used - before
    meter.used = before


class Tracked(Evaluator):
    """Scores only rank the options of one step, so the loss is recomputed after each move."""

    score = staticmethod(_score)
    move = staticmethod(_move)
    summarise = staticmethod(_summarise)
    compiles = False
    far_share = 0.2
    lifetime = 200_000

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        has_tracker = "tracker" in problem.criterion.capabilities()
        self.burst = _TRACKER_BURST if has_tracker else _VALUE_BURST

    def on(self, view: View) -> Callable[[kit.Indices], _State]:
        problem = self.problem

        def start(chosen: kit.Indices) -> _State:
            tracker = problem.criterion.tracker(problem)
            for index in view.pool[chosen]:
                tracker.add(int(index))
            if problem.criterion.kinked:
                tracker.sharpness = _SHARPNESS * self.sharpening
            return _State(np.zeros(2), view.pool[:0], tracker, view.pool, [])

        return start
