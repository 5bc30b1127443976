"""Projected subgradient steps, from the best of random Latin hypercubes."""

import math
from dataclasses import dataclass

import numpy as np

from pointsmith import CapabilityError, Points, Problem, Selection, Selector, kit
from pointsmith_plugins.search.descent.subgradient import Run
from pointsmith_plugins.search.starts.designs import roaming, scored, snap

# At effort 1, about ten seconds. Where starts are expensive there are fewer of them.
_WORK = 1.2e7
# In spacings of the points: long enough to rearrange them, too short to pass a neighbour.
_FIRST_STEP = 0.4
# A round keeps one run in three and doubles their steps, so all rounds cost three times the first.
_THINNING = 3
_WORK_OVER_FIRST_ROUND = 3
# So few runs are left that all of them get the last digits.
_FINALISTS = 4
# For those, the step shrinks geometrically by this factor, over at most this many steps.
_LAST_SHRINKAGE = 1e-7
_MOST_LAST_STEPS = 4000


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
        project = roaming(problem)
        if project is None:
            raise CapabilityError(
                "subgradient moves points freely, which this model or criterion does not allow "
                "on a finite domain. Use exchange."
            )
        rng = np.random.default_rng(problem.seed)
        loss = problem.criterion.smooth(problem, math.inf)
        before = problem.meter.used
        runs = [Run(problem, project, loss, self.trials, rng)]
        work_per_step = (problem.meter.used - before) / self.trials
        work_per_run = work_per_step * _WORK_OVER_FIRST_ROUND * self.iterations
        count = int(np.clip(_WORK * problem.effort / work_per_run, 1, self.starts))
        runs += [Run(problem, project, loss, self.trials, rng) for _ in range(count - 1)]
        return self._race(problem, runs)

    def _race(self, problem: Problem, runs: list[Run]) -> Selection:
        done = 0
        length = self.iterations
        best = None
        while True:
            steps = _FIRST_STEP / np.sqrt(np.arange(done, done + length) + 1.0)
            for run in runs:
                run.advance(steps)
            runs.sort(key=lambda run: run.best_loss)
            best = _better(problem, runs[0].best_points, best)
            done += length
            length *= 2
            if len(runs) <= _FINALISTS:
                break
            runs = runs[: len(runs) // _THINNING + 1]
        shrinking = np.geomspace(1, _LAST_SHRINKAGE, min(done, _MOST_LAST_STEPS))
        for run in runs:
            run.advance(_FIRST_STEP / math.sqrt(done) * shrinking)
            best = _better(problem, run.best_points, best)
        return best


def _better(problem: Problem, points: Points, rival: Selection | None) -> Selection:
    """These points, on candidates if they must be; or `rival`, if that is no worse."""
    found = Selection(points)
    if problem.domain.finite or not kit.is_spaced(problem, points):
        found = problem.selection(np.asarray(snap(problem, points)))
    return scored(problem, found, rival)
