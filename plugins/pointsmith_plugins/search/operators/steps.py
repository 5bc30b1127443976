"""The operator for factors that are set in steps, where rounding a descent is seldom the best."""

import numpy as np

from pointsmith import Points, Problem, Selection, kit
from pointsmith_plugins.search.annealing.coordinates import pooled
from pointsmith_plugins.search.chain import Operator
from pointsmith_plugins.search.descent.exchange import exchange, stages
from pointsmith_plugins.search.starts.designs import factor_space, is_gradual

# A pass lists about this many neighbours of the runs by one step, and as many by two.
_NEIGHBOURS = 1000


class AlongSteps(Operator):
    """Runs of the best design move by a step in one factor or two, for as long as that gains."""

    _settled: Selection | None = None
    _round_end = 0.0

    @staticmethod
    def applies(problem: Problem) -> bool:
        space = factor_space(problem)
        if space is None or problem.constraints.latin:
            return False
        return any(factor.step and is_gradual(problem, factor) for factor in space.factors)

    def is_ready(self) -> bool:
        return self._settled is not self.chain.best and self.chain.is_new_round(self._round_end)

    def turn(self, end: float) -> None:
        chain, problem, meter = self.chain, self.problem, self.problem.meter
        self._round_end = chain.round_end
        while self._settled is not chain.best and meter.used < end:
            self._settled, points = chain.best, chain.best.points
            pool, design, _ = pooled(problem, points, problem.project(self._neighbours(points)))
            setup_work = 1500 + pool.size / 16
            meter.spend(setup_work)
            among, sharpest = problem.among(pool), stages(problem)[-2:]
            found = exchange(among, design, lambda: meter.used < end, sharpest, self.rng)
            chain.keep(Selection(found.points))

    def _neighbours(self, points: Points) -> Points:
        space = self.problem.domain.metric
        assert isinstance(space, kit.FactorSpace)
        steps = np.diag([factor.step for factor in space.factors])
        steps = steps[steps.any(1)]
        singles = np.vstack([steps, -steps])
        runs, each = space.restore(points), max(_NEIGHBOURS // len(points), 1)
        count = min(each, 2 * len(singles) ** 2)
        pairs = singles[self.rng.integers(len(singles), size=(2, len(runs), count))].sum(0)
        near = np.hstack(
            [
                runs[:, None] + singles[self.rng.permutation(len(singles))[:each]],
                runs[:, None] + pairs,
            ]
        )
        low, high = np.array([(factor.low, factor.high) for factor in space.factors]).T
        return space.embed(np.unique(near.clip(low, high).reshape(-1, runs.shape[1]), axis=0))
