"""The last stage of `auto`: of the designs that tie with the best, the one that is preferred.

The criterion's `tie_breaks` decide first. In a regression, the balance of the factors that the
model leaves out decides next. A design that is worse by more than rounding is never taken.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pointsmith import Matrix, Problem, Selection, kit
from pointsmith_plugins.search import pacing
from pointsmith_plugins.search.annealing.coordinates import pooled
from pointsmith_plugins.search.starts.designs import loss_of, moves_freely, next_seed
from pointsmith_plugins.search.ties.arrays import constructions, dealt
from pointsmith_plugins.search.ties.rearranging import rearranged
from pointsmith_plugins.search.ties.sheet import Sheet

# The work at effort 1, which is about half of the shortest search's, and the least at any effort.
_WORK, _LEAST_WORK = 4e5, 4e4
# At effort 1, so many rounds without a gain end the stage.
_PATIENCE = 8
# Values that differ by less than this share tie. Figures that rank ties are noisier.
_SAME_VALUE, _SAME_RANK = 1e-11, 1e-7
# A round of replacements tries so many runs, each against so many candidates, and ranks so many.
_SLOTS, _OPTIONS, _RANKED = 8, 512, 4
# Whatever they cost, there is a try for a fold-over, for pairs and for an orthogonal array.
_LEAST_CONSTRUCTIONS = 3
# After a time limit, constructions for up to so many runs still take only a moment.
_MOST_RUNS_IF_LATE = 128


def break_ties(problem: Problem, design: Selection) -> Selection:
    """The preferred design, which is left on offer too."""
    if not _applies(problem, design):
        return design
    ties = _Ties(problem, design)
    meter, work = problem.meter, max(_WORK * pacing.length(problem.effort), _LEAST_WORK)
    end, failures = meter.used + work, 0
    ties.construct(meter.used + work / 4)
    while (
        not ties.is_settled and meter.used < end and failures < _PATIENCE * max(problem.effort, 1)
    ):
        meter.check()
        before = ties.best
        ties.rearrange(end)
        if failures % _PATIENCE == 0 or ties.sheet is None:
            ties.replace_runs(end)
        failures = failures + 1 if ties.best is before else 0
    return ties.best


def break_ties_late(problem: Problem) -> None:
    """After a time limit: try the first constructions against the design on offer."""
    best = problem.record.best
    if best is not None and problem.total <= _MOST_RUNS_IF_LATE and _applies(problem, best):
        with suppress(KeyboardInterrupt):  # the caller is passing one on already
            _Ties(problem, best).construct(problem.meter.used + _LEAST_WORK / 4)


def _applies(problem: Problem, design: Selection) -> bool:
    if not problem.effort or problem.remote or problem.constraints.latin:
        return False
    has_value = design.value is not None and math.isfinite(design.value)
    return has_value and (_states_ties(problem) or problem.criterion.needs == "model")


def _states_ties(problem: Problem) -> bool:
    criterion = problem.criterion  # a released one may hold something else under this name
    return "tie_breaks" in criterion.capabilities() and callable(criterion.tie_breaks)


class _Ties:
    """The preferred design so far, and the ways to find others."""

    def __init__(self, problem: Problem, design: Selection) -> None:
        self.problem, self.best = problem, design
        self.sheet = Sheet.of(problem, design)
        self._rng = np.random.default_rng(problem.seed)
        self._ranks = self._ranks_of(design)

    @property
    def is_settled(self) -> bool:
        """Whether nothing is left to prefer, or there are no ties to look for."""
        if self.sheet is not None and self.sheet.is_scattered:
            return True
        return all(abs(rank) < _SAME_RANK**2 for rank in self._ranks)

    def _ranks_of(self, design: Selection) -> tuple[float, ...]:
        problem, every = self.problem, self.problem.with_existing(design.points)
        own = problem.criterion.tie_breaks(problem, every) if _states_ties(problem) else ()
        problem.meter.spend(100)
        return *own, *(self.sheet.imbalance(design) if self.sheet else ())

    def _ties_with(self, value: float) -> bool:
        problem, criterion = self.problem, self.problem.criterion
        worse, better = sorted([value, self.best.value or 0.0], reverse=not criterion.maximize)
        share = criterion.efficiency(problem, worse, better) if math.isfinite(value) else 0.0
        if share is None:
            return math.isclose(worse, better, rel_tol=_SAME_VALUE)
        return share >= 1 - _SAME_VALUE

    def consider(self, design: Selection | None) -> None:
        """Take the design if it is better, or ties and is preferred."""
        problem = self.problem
        if design is None or not problem.admits(design):
            return
        loss = problem.criterion.loss(problem, problem.with_existing(design.points))
        value = -loss if problem.criterion.maximize else loss
        is_tie = self._ties_with(value)
        if not is_tie and loss > loss_of(problem, self.best):
            return
        ranks = self._ranks_of(design)
        if not is_tie or _is_before(ranks, self._ranks):
            # A tie keeps the first value, so that rounding cannot add up, nor look like a loss.
            self.best = replace(design, value=self.best.value if is_tie else value)
            self._ranks, problem.record.best = ranks, self.best

    def _consider_settings(self, settings: Matrix | None) -> None:
        if self.sheet is not None and settings is not None:
            self.consider(self.sheet.design(settings))

    def construct(self, end: float) -> None:
        """Try regular designs, until the meter shows `end`."""
        sheet, meter = self.sheet, self.problem.meter
        if sheet is None or self.is_settled:
            return
        for count, settings in enumerate(
            constructions(sheet, sheet.settings(self.best), self._rng)
        ):
            meter.spend(300 + settings.size * (1 + settings.size / 50_000))
            self._consider_settings(settings)
            if self.is_settled or (meter.used > end and count + 1 >= _LEAST_CONSTRUCTIONS):
                break
        if sheet.left_out and not self.is_settled:
            self._consider_settings(dealt(sheet, sheet.settings(self.best), self._rng))

    def rearrange(self, end: float) -> None:
        """A round on the left-out columns alone, which any design allows, and a round on all."""
        sheet = self.sheet
        if sheet is None:
            return
        everything = sheet.modelled + sheet.left_out
        for varied in (sheet.left_out, everything, sheet.left_out):
            if varied and not self.is_settled and self.problem.meter.used < end + _LEAST_WORK:
                before = self.best
                self._consider_settings(rearranged(sheet, before, varied, self._rng))
                if varied is everything and self.best is before:
                    return

    def replace_runs(self, end: float) -> None:
        """For any criterion: let single points give way to candidates that do as well."""
        problem, rng = self.problem, self._rng
        for slot in rng.permutation(len(self.best.points))[:_SLOTS]:
            if self.is_settled or problem.meter.used > end:
                return
            problem.meter.check()
            options = kit.sample_rows(problem.blocks.size, _OPTIONS, next_seed(rng))
            among, design = problem, np.asarray(self.best.indices)
            if moves_freely(problem):
                pool, design, _ = pooled(problem, self.best.points, problem.candidates[options])
                among, options = problem.among(pool), np.arange(len(pool))
                problem.meter.spend(1000 + pool.size / 4)
            others = np.delete(design, slot)
            options = np.setdiff1d(
                options, design[slot] if problem.constraints.replicates else design
            )
            losses = among.scorer().additions(others, np.append(design[slot], options))
            tied = options[np.isclose(losses[1:], losses[0], rtol=_SAME_RANK, atol=_SAME_VALUE)]
            for option in rng.permutation(tied)[: _RANKED if self.sheet else None]:
                found = among.selection(np.insert(others, slot, option))
                self.consider(found if among is problem else Selection(found.points))


def _is_before(ranks: tuple[float, ...], others: tuple[float, ...]) -> bool:
    for own, other in zip(ranks, others, strict=False):
        if not math.isclose(own, other, rel_tol=_SAME_RANK, abs_tol=_SAME_RANK**2):
            return own < other
    return False
