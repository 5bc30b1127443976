"""The one cooling schedule."""

import numpy as np

from pointsmith import Problem, Scorer
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.annealing.metropolis import FIGURES

# The first and the last temperature, as multiples of the mean uphill change. The first undoes an
# arrangement, and at the last it has set.
_HOT, _COLD = 0.6, 0.07
#: In this last share of a round the temperature falls on to zero. On skewed data a few large
#: changes make up the mean, so the points that matter less stay loose at any fixed multiple of it.
QUENCH = 0.25
# A reheated design needs this many steps for each point to set again.
_SWEEPS_TO_REHEAT = 200
#: For a design that has just been arranged, or that fills gaps among more existing points than it
#: has. Heat would undo the first, and hide which gap is worst.
MILD_HEAT = 0.2
# The options of a step, which share the cost of taking the point out, and the share of far steps.
_BURST, _FAR_SHARE = 8, 0.1
# The power of a soft maximum, in equal parts of a round. A soft one guides every point, and a sharp
# one makes the most of the arrangement.
_SHARPENINGS = (16.0, 16.0, 16.0, 32.0, 32.0, 32.0, 64.0, 128.0)
# The temperature falls in about this many stages, each long enough to repay a call of the loop and
# short enough to keep a time limit.
_STAGES, _STAGE_LIMITS = 24, (2500, 50_000)


def fills_gaps(problem: Problem) -> bool:
    """Whether existing points are so many that each new one fills a gap of its own."""
    return len(problem.existing) > problem.n


class Schedule:
    """A temperature that falls geometrically while the meter counts `work`.

    A run with few steps for each of its `count` points starts cooler, as it could not mend what
    heat would undo. `heat` scales the first temperature, and `scale` all of them.
    """

    def __init__(
        self, problem: Problem, work: float, count: int, heat: float = 1.0, scale: float = 1.0
    ) -> None:
        self._problem, self._meter, self._count = problem, problem.meter, count
        self._began, self._work, self.scale = problem.meter.used, work, scale
        self.start = heat
        #: Whether all options are near ones, and whether a step has only one.
        self.stays_near = self.is_single = False
        #: What each candidate is charged for its cost, if a budget is priced.
        self.charges = np.zeros(0)
        #: The figures of the loop's `Memory`, which all its calls share.
        self.figures = np.zeros(1, FIGURES)
        #: The work between two settings of the temperature.
        self.stage_work = float(np.clip(work / _STAGES, *_STAGE_LIMITS))

    @property
    def progress(self) -> float:
        """The share of the work that is done."""
        return (self._meter.used - self._began) / self._work

    def burst(self, scorer: Scorer) -> int:
        """The options of a step. In Python or for a model, many cost little more than one."""
        criterion = self._problem.criterion
        if self.is_single:
            return 1
        if "tracker" not in criterion.capabilities():
            return _BURST // 2
        return _BURST if scorer.compiles and criterion.needs != "model" else 2 * _BURST

    def far_share(self) -> float:
        """The share of steps that look far from the point. Others try its neighbours.

        Only far steps lead from one gap to another, and a model's near sites may differ widely.
        """
        if self.is_single:
            return 0.0
        is_rugged = self._problem.criterion.needs == "model" or fills_gaps(self._problem)
        return _FAR_SHARE * (4 if is_rugged and not self.stays_near else 1)

    def when(self, progress: float) -> float:
        """What the meter shows at that share of the work."""
        return self._began + progress * self._work

    def affords(self, overhead: float) -> bool:
        """Whether work that makes no step is small beside the whole."""
        return overhead <= policy.OVERHEAD_SHARE * self._work / len(set(_SHARPENINGS))

    @property
    def is_hot(self) -> bool:
        """Whether it is to reheat the design, and has the work to find another."""
        return self.start >= 1 and self._work >= 5 * _SWEEPS_TO_REHEAT * self._count

    @property
    def sweeps(self) -> float:
        """The steps so far, for each point."""
        return float(self.figures["steps"][0] / self._count)

    @property
    def sharpness(self) -> float:
        """The power of a soft maximum."""
        return _SHARPENINGS[min(int(self.progress * len(_SHARPENINGS)), len(_SHARPENINGS) - 1)]

    @property
    def temperature(self) -> float:
        """As a multiple of the mean uphill change."""
        expected = self.sweeps / self.progress if self.sweeps else 0.0
        first = max(self.start * _HOT * min(expected / _SWEEPS_TO_REHEAT, 1.0) ** 0.5, _COLD)
        last = _COLD * min(self.start, 1.0) ** 0.5
        quench = np.clip((1 - self.progress) / QUENCH, 0, 1)
        return float(self.scale * quench * first * (last / first) ** self.progress)
