"""Swaps for a scorer that has only additions: the point leaves, and each option is added."""

from typing import Any

import numpy as np

from pointsmith import Problem, Scorer, Vector, kit


class ByAdditions(Scorer):
    """Additions only rank the options of one step, so the loss is recomputed after each move.

    It is its own state.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._scorer = problem.scorer()

    def positions(self) -> kit.Array:
        return self._scorer.positions()

    def state(self, chosen: kit.Indices) -> "ByAdditions":
        self._scorer = self.problem.scorer()  # its updates gather rounding too
        self._scorer.sharpness = self.sharpness
        return self

    @staticmethod
    def score(
        state: Any, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
    ) -> float:
        scores = state._scorer.additions(np.delete(chosen, slot), np.append(chosen[slot], options))
        with np.errstate(invalid="ignore"):  # two infinite scores are no change for the better
            changes[:] = np.nan_to_num(scores[1:] - scores[0], nan=np.inf, posinf=np.inf)
        return 0.0

    @staticmethod
    def summarise(state: Any, chosen: kit.Indices) -> float:
        return float(state.problem.criterion.loss(state.problem, state.points(chosen)))
