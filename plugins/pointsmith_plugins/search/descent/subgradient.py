"""One run of projected subgradient steps."""

import math
from collections.abc import Callable

import numpy as np

from pointsmith import Points, Problem, Vector, kit


class Run:
    """It starts at the best of `trials` Latin hypercubes. Each step costs one call of `loss`.

    A subgradient step need not descend, so the run keeps the best points that it has met.
    """

    def __init__(
        self,
        problem: Problem,
        project: Callable[[Points], Points],
        loss: kit.Loss,
        trials: int,
        rng: np.random.Generator,
    ) -> None:
        self._problem = problem
        self._project = project
        self._loss = loss
        low, high = problem.domain.bounds.T
        ranks = np.broadcast_to(np.arange(problem.n)[:, None], (trials, problem.n, len(low)))
        cubes = (rng.permuted(ranks, axis=1) + rng.random(ranks.shape)) / problem.n
        designs = [project(low + (high - low) * cube) for cube in cubes]
        losses = [loss(problem.with_existing(design))[0] for design in designs]
        self.best_loss = min(losses)
        self.best_points = designs[losses.index(self.best_loss)]
        self._points = self.best_points

    def advance(self, steps: Vector) -> None:
        """Take steps of these lengths, in units of the points' spacing."""
        problem = self._problem
        for step in steps * problem.spacing:
            problem.meter.check()
            value, gradient = self._loss(problem.with_existing(self._points))
            if value < self.best_loss:
                self.best_loss = value
                self.best_points = self._points
            gradient = gradient[len(problem.existing) :]
            size = float(np.linalg.norm(gradient))
            if not 0 < size < math.inf:
                return
            self._points = self._project(self._points - gradient * (step / size))
