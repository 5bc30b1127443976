"""A selector. Only `select` is required; list in `honours` the constraints that it keeps."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Problem, Selection, Selector


@dataclass(frozen=True)
class Example(Selector):
    """The best of some random sets of candidates."""

    tries: int = 50

    def select(self, problem: Problem) -> Selection:
        rng, size = np.random.default_rng(problem.seed), len(problem.candidates)
        sets = [
            problem.selection(rng.choice(size, problem.n, replace=False)) for _ in range(self.tries)
        ]
        return min(
            sets, key=lambda s: problem.criterion.loss(problem, problem.with_existing(s.points))
        )
