"""How an annealing cools."""

import itertools
from collections.abc import Iterator

import numpy as np

from pointsmith import Problem, Scorer
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing.metropolis import LEAST, STEPS


def round_ends() -> Iterator[float]:
    """Where each round of a chain ends, as a share of its usual work. The later ones double."""
    return itertools.chain(policy.ROUND_ENDS, (2.0**power for power in itertools.count(1)))


def fills_gaps(problem: Problem) -> bool:
    """Whether existing points are so many that each new one fills a gap of its own."""
    return len(problem.existing) > problem.n


class Schedule:
    """A temperature that falls geometrically while the meter counts `work`.

    A run with few steps for each of its `count` points starts cooler, as it could not mend what
    heat would undo. `heat` scales the first temperature.
    """

    def __init__(self, problem: Problem, work: float, count: int, heat: float = 1.0) -> None:
        self._meter, self._count = problem.meter, count
        self._began, self._work = problem.meter.used, work
        self.start = heat
        self._far_steps = policy.FAR_STEPS_IN_GAPS if fills_gaps(problem) else 1.0
        #: The figures of the loop's `Memory`, which all its calls share.
        self.figures = np.zeros(LEAST + 1)
        #: The work between two settings of the temperature.
        self.stage_work = float(np.clip(work / policy.LEAST_STAGES, *policy.STAGE_LIMITS))

    @property
    def progress(self) -> float:
        """The share of the work that is done."""
        return (self._meter.used - self._began) / self._work

    def burst(self, scorer: Scorer) -> int:
        """The options of a step. They share the cost of taking the point out."""
        if scorer.compiles:
            return policy.WIDE_BURST if scorer.problem.criterion.needs == "model" else policy.BURST
        has_fast_form = "tracker" in scorer.problem.criterion.capabilities()
        return policy.WIDE_BURST if has_fast_form else policy.VALUE_BURST

    def far_share(self, scorer: Scorer) -> float:
        """The share of steps that look far from the point. Others try its neighbours."""
        usual = policy.FAR_SHARE if scorer.compiles else policy.PLAIN_FAR_SHARE
        if scorer.compiles and scorer.problem.criterion.needs == "model":
            usual = policy.MODEL_FAR_SHARE
        return float(1 - (1 - usual) ** self._far_steps)

    def when(self, progress: float) -> float:
        """What the meter shows at that share of the work."""
        return self._began + progress * self._work

    def affords(self, overhead: float) -> bool:
        """Whether work that makes no step is small beside the whole."""
        return overhead <= policy.OVERHEAD_SHARE * self._work / len(set(policy.SHARPENINGS))

    @property
    def is_hot(self) -> bool:
        """Whether it is to reheat the design, and has the work to find another."""
        return self.start >= 1 and self._work >= policy.LEAST_WORK_TO_REHEAT * self._count

    @property
    def sweeps(self) -> float:
        """The steps so far, for each point."""
        return float(self.figures[STEPS] / self._count)

    @property
    def sharpness(self) -> float:
        """The power of a soft maximum."""
        factors = policy.SHARPENINGS if self._count <= policy.MANY_POINTS else policy.SHARPER
        return factors[min(int(self.progress * len(factors)), len(factors) - 1)]

    @property
    def temperature(self) -> float:
        """As a multiple of the mean uphill change."""
        expected = self.sweeps / self.progress if self.sweeps else 0.0
        hot = policy.HOT * min(expected / policy.SWEEPS_TO_REHEAT, 1.0) ** 0.5
        first = max(self.start * hot, policy.COLD)
        last = policy.COLD * min(self.start, 1.0) ** 0.5
        return float(first * (last / first) ** self.progress)
