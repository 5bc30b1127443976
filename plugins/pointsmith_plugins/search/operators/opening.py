"""A chain's first turns: constructions, and descent from the most promising design."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from pointsmith import Points, Problem, Selection, create, kit
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.chain import Chain
from pointsmith_plugins.search.descent.polish import Polisher
from pointsmith_plugins.search.operators.descending import Descent, hops, seeks_centres
from pointsmith_plugins.search.starts.centres import centres
from pointsmith_plugins.search.starts.designs import factor_space, loss_of, moves_freely, snap_work
from pointsmith_plugins.search.starts.hadamard import two_level_designs
from pointsmith_plugins.search.starts.mirrored import definitive
from pointsmith_plugins.search.starts.structured import plain

# So many plain patterns are judged. The rest fit the size badly, and would use up a low effort.
_PATTERNS = 16
# A step with a kernel costs n³. Past this many points, a start is first evened by its distances.
_MOST_POINTS_TO_FACTOR = 200
# Beyond this many runs, exchange comes close to an orthogonal design by itself.
_MOST_RUNS_TO_CONSTRUCT = 512


class Opening(Descent):
    """Constructions, most of them in odd chains, and then descent from the best design."""

    weight = 1e6  # before all others

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._leads: list[Selection] | None = None

    @staticmethod
    def applies(problem: Problem) -> bool:
        return not problem.constraints.latin and problem.distances is None

    def is_ready(self) -> bool:
        return self._leads is None or bool(self._leads)

    def turn(self, end: float) -> None:
        chain, problem = self.chain, self.problem
        if self._leads is None:
            placed = (self.polisher.placed(points) for points in self._constructions())
            built = [chain.keep(x) for x in placed if x is not None and problem.admits(x)]
            # An odd chain that left from a given start would only repeat an even one's descent.
            given = [] if built and chain.is_odd else chain.starts
            leads = sorted([*built, *given], key=partial(loss_of, problem))
            self._leads = leads[: 1 if built else None] if hops(problem) else []
            chain.pause()
        if self._leads:
            lead = self._leads.pop(0)
            if all(lead is not start for start in chain.starts):
                self.attempt(self.jittered(lead.points), skip=2)
            else:
                self.attempt(lead.points, skip=int(chain.is_odd))

    def _constructions(self) -> Iterator[Points]:
        chain, problem, rng = self.chain, self.problem, self.rng
        count, allowed = len(chain.best.points), policy.OVERHEAD_SHARE * chain.usual / 2
        space = factor_space(problem)
        if space is not None and problem.model is not None:
            yield from _orthogonal(problem, space, chain.best.points, rng)
        is_free = moves_freely(problem)
        is_expensive = problem.criterion.needs == "kernel" and count > _MOST_POINTS_TO_FACTOR
        if is_free and is_expensive and problem.domain.dim <= 3:  # in more, it empties the inside
            patterns = plain(problem, count, rng) if chain.is_odd else iter(())
            yield _evened(problem, next(patterns, chain.best.points))
        if not (hops(problem) if is_free else snap_work(problem) < allowed):
            return
        is_wanted = chain.is_odd or problem.targets.given
        if is_wanted and seeks_centres(problem) and not problem.only_at_rows:
            yield problem.project(centres(problem, count, rng))
        if not chain.is_odd:
            return
        if is_free and len(problem.existing):
            yield self.exchanged(chain.best.points, passes=count)
        end = problem.meter.used + allowed
        for points in islice(plain(problem, count, rng), _PATTERNS):
            yield points
            if problem.meter.used > end:
                return


def _evened(problem: Problem, points: Points) -> Points:
    """Spread by distances alone, for O(n log n) a step."""
    spread = problem.aside(criterion=create("criterion", "maximin"))
    _, points = Polisher(spread, problem.project).descend(points, policy.SHARPNESSES[1], 0.0, 100)
    return problem.project(points) if problem.domain.continuum() else points


def _orthogonal(
    problem: Problem, space: kit.FactorSpace, points: Points, rng: np.random.Generator
) -> Iterator[Points]:
    """Two-level arrays and a definitive screening design. Factors with many labels stay put."""
    columns = [part.start for part in space.slices if part.stop - part.start == 1]
    if columns and len(points) <= _MOST_RUNS_TO_CONSTRUCT:
        size = len(points), len(columns)
        for coded in (*two_level_designs(*size, rng), *definitive(*size)):
            built = points.copy()
            built[:, columns] = (coded + 1) / 2
            yield problem.project(built)
