"""One chain of restarts and basin hopping, within a fixed amount of work."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pointsmith import Points, Problem, Selection
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.exchange import exchange, stages
from pointsmith_plugins.search.polish import Polisher
from pointsmith_plugins.search.starts import fitted, lattice, loss_of, roaming, scored, snap


def hopping(
    problem: Problem, starts: list[Selection], rng: np.random.Generator, number: int
) -> Iterator[Selection | None]:
    """The design of each try."""
    best = min(starts, key=partial(loss_of, problem))
    return _Chain(problem, best, rng).run([] if number else starts)


class _Chain:
    """Refines the given starts, then fresh ones, then disturbed copies of the best."""

    def __init__(self, problem: Problem, best: Selection, rng: np.random.Generator) -> None:
        self._problem, self._best, self._rng = problem, best, rng
        self._work = policy.usual_work(problem)
        self._count = len(best.points)
        self._began = 0
        self._smooth = "smooth" in problem.criterion.capabilities()
        self._current, self._leeway = best, 0.02 * (problem.criterion.kinked and self._count <= 40)
        self._project = roaming(problem)
        self._polisher = self._project and Polisher(problem, self._project, self._more)
        # Where the sites are sparse, free movement says little about the best of them.
        if (
            self._polisher
            and not self._polisher.free
            and len(problem.candidates) < 12 * self._count
        ):
            self._polisher = None

    def _spent(self) -> float:
        return self._problem.meter.used / self._work

    def _more(self, share: float = 1.0) -> bool:
        """Whether the present try may go on."""
        return self._problem.meter.used - self._began < share * self._work

    def run(self, starts: list[Selection]) -> Iterator[Selection | None]:
        """The design of each try."""
        problem, rng = self._problem, self._rng
        for start in starts:
            yield self._tried(self._refine(start, 0))
        if len(problem.existing) and self._polisher and not starts:
            yield self._tried(self._refine(self._relocated(self._best), 2))
        self._search()
        yield self._best
        while True:
            fresh = self._spent() < 0.35 or rng.random() < 0.15
            yield self._tried(self._refine(*(self._fresh() if fresh else self._disturbed())))

    def _tried(self, found: Selection | None) -> Selection | None:
        before = loss_of(self._problem, self._best)
        after = self._keep(found)
        self._began = self._problem.meter.used
        if after < before - policy.SAME_VALUE * abs(before) and self._polisher:
            self._best = self._polisher.perfect(self._best)
            return self._best
        return found

    def _keep(self, found: Selection | None) -> float:
        if found is None:
            return math.inf
        found = scored(self._problem, found)
        self._best = scored(self._problem, found, self._best)
        # Hops start from any design nearly as good as the best, which lets the chain wander.
        least = loss_of(self._problem, self._best)
        if loss_of(self._problem, found) <= least + self._leeway * self._rng.random() * abs(least):
            self._current = found
        return loss_of(self._problem, found)

    def _search(self) -> None:
        """The criterion's own search, which knows nothing of the constraints."""
        problem, start = self._problem, self._best.indices
        if start is not None and not problem.constraints.given and self._more():
            work = 0.95 * self._work
            for indices in problem.criterion.search(
                problem, start, work, int(self._rng.integers(2**31))
            ):
                self._keep(problem.selection(indices))

    def _refine(self, start: Selection, skip: int) -> Selection | None:
        problem, polisher = self._problem, self._polisher
        found: Selection | None = start
        if (
            polisher
            and polisher.free
            and self._smooth
            and self._count <= 20
            and self._rng.random() < 0.5
        ):
            start, skip = self._shuffled(start), max(skip, 1)
        if polisher and self._smooth:
            found = polisher.run(start.points, skip)
            # Among very dense sites, the nearest ones are as good as exchange would find.
            dense = len(problem.candidates) > 20.0 ** min(problem.domain.dim, 9) * self._count
            if polisher.free or found is None or dense:
                return found
            skip = 2
        assert found is not None
        indices = snap(problem, found.points) if found.indices is None else found.indices
        if indices is None:
            return None
        sharpnesses = stages(problem)
        sharpnesses = sharpnesses[min(skip, len(sharpnesses) - 1) :]
        # Returning to the sites loses much of a descent's gain, so exchange may run over for it.
        more = partial(self._more, 1.3 if polisher and self._smooth else 1.0)
        found = exchange(problem, indices, more, sharpnesses, self._rng)
        if polisher and polisher.free and (moved := polisher.run(found.points)):
            return scored(problem, moved, found)
        return found

    def _relocated(self, start: Selection) -> Selection:
        """Existing points leave pockets, between which only exchange can move a new point."""
        sharpness = max(filter(math.isfinite, stages(self._problem)), default=math.inf)
        found = self._exchanged(start, sharpness, 12 * self._count, partial(self._more, 0.55))
        self._keep(found)
        return found or start

    def _shuffled(self, start: Selection) -> Selection:
        """One pass of exchange, in which points jump over the ridges that descent cannot cross."""
        if not self._problem.criterion.kinked:
            return start
        moved = self._exchanged(start, 16.0, self._count - 1, lambda: True)
        return self._jittered(moved.points, 0.005) if moved else start

    def _exchanged(
        self, start: Selection, sharpness: float, steps: int, more: Callable[[], bool]
    ) -> Selection | None:
        """From the nearest candidates, one swap and up to `steps` further ones while `more()`."""
        problem, left = self._problem, iter(range(steps, 0, -1))
        if (indices := snap(problem, start.points)) is None:
            return None
        return exchange(
            problem, indices, lambda: bool(next(left, 0)) and more(), (sharpness,), self._rng
        )

    def _fresh(self) -> tuple[Selection, int]:
        problem, rng, count = self._problem, self._rng, self._count
        kind, flat = rng.random(), problem.domain.dim <= 3 and self._polisher is not None
        if kind < 0.6 and flat and self._project and count > 6 and not len(problem.existing):
            points = lattice(problem, self._project, count, rng)
            return self._jittered(fitted(problem, points, count, rng), 0.02), int(
                rng.integers(1, 3)
            )
        if kind < 0.8 and not problem.domain.finite:
            points = problem.project(problem.domain.sample(count, int(rng.integers(2**31))))
        else:
            points = problem.candidates[rng.choice(len(problem.candidates), count, replace=False)]
        return self._jittered(fitted(problem, points, count, rng), 0.02), int(rng.integers(2))

    def _disturbed(self) -> tuple[Selection, int]:
        problem, rng, points = self._problem, self._rng, self._current.points
        kind, skip = rng.random(), int(rng.integers(1, 3))
        if self._polisher and kind < 0.5:
            return self._jittered(points, rng.uniform(0.1, 0.5)), skip
        moved = min(int(rng.geometric(0.5 if self._polisher else 0.25)), self._count)
        kept = fitted(problem, points, self._count - moved, rng)
        if self._polisher and kind < 0.85:
            return self._jittered(fitted(problem, kept, self._count, rng), 0.05), skip
        others = problem.candidates[rng.choice(len(problem.candidates), moved, replace=False)]
        return Selection(np.vstack([kept, others])), skip

    def _jittered(self, points: Points, size: float) -> Selection:
        if not (self._polisher and self._project):
            return Selection(points)
        noise = self._rng.normal(
            0, size * self._problem.spacing / points.shape[1] ** 0.5, points.shape
        )
        return Selection(self._project(points + noise))
