"""Projected subgradient steps, from the best of random Latin hypercubes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith import CapabilityError, Points, Problem, Selection, Selector, kit
from pointsmith_plugins.search.starts import roaming, scored, snap


@dataclass(frozen=True)
class Subgradient(Selector):
    """X ← projection of X + γₜ·g, where g is the unit subgradient and γₜ falls as 1/√t.

    Each of `starts` runs begins at the best of `trials` Latin hypercubes. After `iterations` steps
    the best third go on for twice as many, and so on; the last one ends with shrinking steps.
    """

    starts: int = 200
    trials: int = 10
    iterations: int = 100

    def __post_init__(self) -> None:
        for name in ("starts", "trials", "iterations"):
            kit.whole(name, getattr(self, name))

    def select(self, problem: Problem) -> Selection:
        project, rng = roaming(problem), np.random.default_rng(problem.seed)
        if project is None:
            raise CapabilityError(
                "subgradient moves points freely, which this model or criterion does not allow "
                "on a finite domain. Use exchange."
            )
        loss, used = problem.criterion.smooth(problem, math.inf), problem.meter.used
        runs = [_Run(problem, project, loss, self.trials, rng)]
        # Fewer starts where they are dear, so that the whole takes about ten seconds.
        each = (problem.meter.used - used) / self.trials * 3 * self.iterations
        count = int(np.clip(1.2e7 * problem.effort / each, 1, self.starts))
        runs += [_Run(problem, project, loss, self.trials, rng) for _ in range(count - 1)]
        done, length, best = 0, self.iterations, None
        while True:
            for run in runs:
                run.advance(0.4 / np.sqrt(np.arange(done, done + length) + 1.0))
            runs.sort(key=lambda run: run.best[0])
            best = _better(problem, runs[0].best[1], best)
            done, length = done + length, 2 * length
            if len(runs) <= 4:
                break
            runs = runs[: len(runs) // 3 + 1]
        for run in runs:
            run.advance(0.4 / math.sqrt(done) * np.geomspace(1, 1e-7, min(done, 4000)))
            best = _better(problem, run.best[1], best)
        assert best is not None
        return best


def _better(problem: Problem, points: Points, rival: Selection | None) -> Selection:
    found = Selection(points)
    if problem.domain.finite or not kit.is_spaced(problem, points):
        found = problem.selection(np.asarray(snap(problem, points)))
    return scored(problem, found, rival)


class _Run:
    def __init__(
        self,
        problem: Problem,
        project: Callable[[Points], Points],
        loss: kit.Loss,
        trials: int,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._project, self._loss = problem, project, loss
        low, high = problem.domain.bounds.T
        ranks = np.broadcast_to(np.arange(problem.n)[:, None], (trials, problem.n, len(low)))
        cubes = (rng.permuted(ranks, axis=1) + rng.random(ranks.shape)) / problem.n
        designs = [project(low + (high - low) * cube) for cube in cubes]
        self.best = min(
            ((loss(problem.with_existing(d))[0], d) for d in designs), key=lambda pair: pair[0]
        )
        self._points = self.best[1]

    def advance(self, steps: kit.Array) -> None:
        problem = self._problem
        for step in steps * problem.spacing:
            problem.meter.check()
            value, gradient = self._loss(problem.with_existing(self._points))
            if value < self.best[0]:
                self.best = value, self._points
            gradient = gradient[len(problem.existing) :]
            if not 0 < (size := float(np.linalg.norm(gradient))) < math.inf:
                return
            self._points = self._project(self._points - gradient * (step / size))
