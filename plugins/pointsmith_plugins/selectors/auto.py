"""The default selector."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from pointsmith import PointsmithError, Problem, Selection, Selector, kit
from pointsmith_plugins.selectors.greedy import ALL_CONSTRAINTS, extend, greedy
from pointsmith_plugins.selectors.hopping import Chain
from pointsmith_plugins.selectors.polish import REPLICATE_GAP
from pointsmith_plugins.selectors.rounding import FLOOR, by_criterion
from pointsmith_plugins.selectors.starts import scored

# Beyond these the search runs on a sample of the candidates, or not at all.
_MOST_CANDIDATES = 20_000
_MOST_POINTS = 800


@dataclass(frozen=True)
class Auto(Selector):
    """Whatever gives the best points: greedy, then exchange, polish, restarts and basin hopping.

    It is never worse than greedy. `effort` scales its work, which is counted and not timed.
    """

    honours = ALL_CONSTRAINTS

    def select(self, problem: Problem) -> Selection:
        sweeps = "sweeps" in problem.criterion.capabilities()
        first = greedy(problem) if sweeps or not problem.remote else None
        shed = problem.n > _MOST_POINTS * math.sqrt(problem.effort)
        if first and (
            shed or problem.n == problem.blocks.size or any(problem.record.notes.values())
        ):
            if shed and problem.effort:
                problem.note(
                    "the design is large, so it is greedy's; raise effort to improve on it"
                )
            return first
        first = first and scored(problem, first)
        inner, kept = _working_problem(problem, first if sweeps else None)
        try:
            _improve(
                inner,
                first if kept is None else None,
                _start(problem, first if sweeps else None, kept),
            )
        finally:
            # Also after a time limit: only the whole problem can judge what the search found.
            if (found := inner.record.best) and found.value is not None:
                indices = found.indices if kept is None else kept[found.indices]
                first = scored(problem, Selection(found.points, indices), first)
        assert first is not None
        gaps = KDTree(problem.with_existing(first.points)).query(first.points, [2])[0]
        if not problem.domain.finite and gaps.min() < 20 * REPLICATE_GAP * problem.domain.extent:
            problem.note(
                "some points nearly coincide, as the criterion favours replicates; see min_distance"
            )
        return first


def _weights(problem: Problem) -> tuple[kit.Indices, kit.Array] | None:
    """The relaxed optimum, where there is one and it is quick to find."""
    if problem.criterion.needs != "model" or "relaxation" not in problem.criterion.capabilities():
        return None
    if problem.information.size > 60 or problem.n > 300 or not problem.objective.smooth:
        return None
    try:
        optimum = problem.optimum()
    except PointsmithError:  # it is only one start among several
        return None
    heavy = optimum.weights > FLOOR * optimum.weights.max()
    return optimum.indices[heavy], optimum.weights[heavy]


def _working_problem(
    problem: Problem, first: Selection | None
) -> tuple[Problem, kit.Indices | None]:
    """The problem to search on, and for a large one which of its candidates that has."""
    size = problem.blocks.size
    if not problem.remote and (
        size <= _MOST_CANDIDATES or problem.constraints.given or not problem.domain.finite
    ):
        return problem.aside(), None
    relaxed = _weights(problem)
    parts = [
        kit.sample_rows(size, _MOST_CANDIDATES),
        first and first.indices,
        relaxed and relaxed[0],
    ]
    kept = np.unique(np.concatenate([part for part in parts if part is not None]))
    kept = kept[kit.open_places(problem.blocks.take(kept), problem.existing, problem.domain.extent)]
    return problem.narrowed(kept), kept


def _start(
    problem: Problem, first: Selection | None, kept: kit.Indices | None
) -> Callable[[Problem], list[Selection]]:
    """The starts besides greedy's, for the working problem."""

    def starts(inner: Problem) -> list[Selection]:
        found = []
        if kept is not None and first is not None and first.indices is not None:
            found.append(inner.selection(np.searchsorted(kept, first.indices)))
        elif kept is not None:
            found.append(greedy(inner))
        if not problem.constraints.given and (relaxed := _weights(problem)):
            weights = np.zeros(problem.blocks.size if kept is None else len(kept))
            known = slice(None) if kept is None else np.isin(relaxed[0], kept)
            rows = relaxed[0] if kept is None else np.searchsorted(kept, relaxed[0][known])
            weights[rows] = relaxed[1][known]
            found.append(inner.selection(by_criterion(inner, weights)))
        return found

    return starts


def _improve(
    inner: Problem, first: Selection | None, others: Callable[[Problem], list[Selection]]
) -> None:
    """Leave the best design on offer in `inner`."""
    starts = [scored(inner, start) for start in [*([first] if first else []), *others(inner)]]
    best = inner.record.best
    assert best is not None
    chains = math.ceil(2 * math.sqrt(inner.effort))
    work = inner.effort * float(np.clip(1.5e5 * inner.n, 2.5e6, 6e6)) / chains
    with inner.meter.bar("search", chains) as show:
        run = partial(_chain, inner, starts, best, work, show if inner.map is map else None)
        for found in inner.map(run, range(chains)):
            inner.offer(found)
    inner.meter.check()
    if (
        inner.constraints.costs is not None
        and len((best := inner.record.best or best).points) < inner.n
    ):
        scored(
            inner, extend(inner, np.asarray(best.indices).tolist())
        )  # exchange may have freed some budget


def _chain(
    problem: Problem,
    starts: list[Selection],
    best: Selection,
    work: float,
    show: Callable[[float], object] | None,
    number: int,
) -> Selection:
    """Chains share nothing, so that a cluster gives the same points as one process."""
    report = (lambda share: show(number + min(share, 1))) if show else (lambda share: None)
    own = starts if number == 0 else []
    try:
        return Chain(problem, best, work, [problem.seed, number], report).run(own)
    except KeyboardInterrupt:
        if show:
            raise
        return replace(
            problem.record.best or best
        )  # on a worker, whose client also sees the time limit
