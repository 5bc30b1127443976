"""Operators for runs in groups: exchanges on a few settings, and a polish between them."""

import math

import numpy as np

from pointsmith import Points, Problem, Selection
from pointsmith_plugins.search import policy
from pointsmith_plugins.search.chain import Chain, Operator
from pointsmith_plugins.search.groups.descent import descend, guide, polished, random_runs
from pointsmith_plugins.search.groups.layout import Layout
from pointsmith_plugins.search.groups.settings import Settings
from pointsmith_plugins.search.starts.designs import has_slopes, loss_of

# The steps without a record that end a tabu search, for each run.
_PATIENCE = 0.5
# The work for each run that a descent may take, even past the end of a round.
_LEAST_TURN = 1000
# The disturbances in a row that may fail before a restart.
_FAILURES = 20
# So many restarts that end at the best design suggest that there is no better one.
_CONFIRMATIONS = 4
# A design within this share of the best on the marks may be the best after a polish.
_PROMISING = 0.005
# A polish takes a share of the work up to the round's end, or of this much of the usual work.
_SHORTEST = 0.2


class _Workshop:
    """What the operators of one chain share."""

    def __init__(self, problem: Problem) -> None:
        information, self.weight_root, _ = guide(problem)
        self.settings = Settings(problem, information)
        #: Designs on the marks that have not been polished, by their loss.
        self.rough: dict[float, Points] = {}
        self.least = math.inf


class _Grouped(Operator):
    keeps_groups = True

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._shop = chain.shared(_Workshop, lambda: _Workshop(chain.problem))
        self._settings = self._shop.settings

    def _layout(self, points: Points) -> Layout:
        return Layout(self._settings, self._shop.weight_root, points)

    def _keep(self, points: Points) -> bool:
        found = Selection(points.copy())
        is_allowed = self.problem.admits(found) and bool(self._settings.is_open(points).all())
        if is_allowed:
            self.chain.keep(found)
        return is_allowed

    def _polish(self, points: Points) -> None:
        work = policy.OVERHEAD_SHARE * max(self.chain.round_end, _SHORTEST * self.chain.usual)
        self._keep(polished(self._settings, points, self.problem.meter.used + work))


class Regroup(_Grouped):
    """Disturb a group or a few runs, descend, and go on from there if it is no worse."""

    weight = 3.0

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._points = None if chain.is_odd else chain.best.points
        self._loss, self._failures, self._seen = math.inf, 0, set[float]()

    @staticmethod
    def applies(problem: Problem) -> bool:
        return True

    def turn(self, end: float) -> None:
        chain, shop = self.chain, self._shop
        if self._points is None:
            layout = self._layout(random_runs(self._settings, self.rng))
        else:
            layout = self._layout(self._points)
            layout = self._disturbed(layout) if self._loss < math.inf else layout
        patience = math.ceil(_PATIENCE * self.problem.n)
        end = max(chain.round_end, self.problem.meter.used + _LEAST_TURN * self.problem.n)
        loss = descend(layout, patience, end, self.rng)
        is_whole = self.problem.meter.used <= end
        self._failures = 0 if loss < self._loss - policy.SAME_VALUE else self._failures + 1
        if loss <= self._loss + policy.SAME_VALUE:
            self._points, self._loss = layout.points, loss
        key = round(loss / policy.SAME_VALUE, 1) * policy.SAME_VALUE
        if loss < shop.least + _PROMISING and key not in self._seen and self._keep(layout.points):
            self._seen.add(key)
            if loss >= shop.least:
                shop.rough[key] = layout.points
            elif is_whole and PolishGroups.applies(self.problem):  # now, as the chain may end
                self._polish(layout.points)
            shop.least = min(shop.least, loss)
        if self._failures >= _FAILURES:
            chain.staleness += (self._loss < shop.least + policy.SAME_VALUE) / _CONFIRMATIONS
            self._points, self._loss, self._failures = None, math.inf, 0

    def _disturbed(self, layout: Layout) -> Layout:
        """One group changes its size or its held settings, or else some runs are drawn anew."""
        settings, rng, points = self._settings, self.rng, layout.points.copy()
        kind, free = rng.integers(3), layout.free_groups() if settings.held.any() else []
        if kind == 0 and (moved := self._resized(points)) is not None:
            return self._layout(moved)
        if kind and free:
            for group in rng.permutation(len(free))[:kind]:
                choices, rows = layout.held_changes(free[group])
                if len(choices):
                    choice = rng.integers(len(choices))
                    layout.change_group(free[group], choices[choice], rows[choice])
            return layout
        runs = rng.permutation(len(points))[: 1 + rng.geometric(1 / policy.MEAN_MOVED**2)]
        easy = ~settings.held & ~settings.label
        drawn, is_found = settings.placed(settings.drawn(points[runs], easy, rng))
        points[runs[is_found]] = drawn[is_found]
        return self._layout(points)

    def _resized(self, points: Points) -> Points | None:
        """With one run moved to another group, if the quotas leave a choice."""
        settings, rule = self._settings, self._settings.rule
        groups = rule.positions(points)
        sizes = np.bincount(groups, minlength=len(rule.sizes))
        givers, takers = (
            np.flatnonzero((sizes > rule.least)[groups]),
            np.flatnonzero(sizes < rule.most),
        )
        if not len(givers) or not len(takers):
            return None
        run, group = self.rng.choice(givers), self.rng.choice(takers)
        every = self.problem.with_existing(points)
        mates = every[rule.positions(every) == group]
        if len(mates):
            points[run, settings.held] = mates[0, settings.held]
        points[run, settings.label] = settings.labels[group]
        points[[run]], is_found = settings.placed(points[[run]])
        return points if is_found.all() else None


class PolishGroups(_Grouped):
    """Let the best design on the marks that has not yet done so move within the ranges."""

    weight = 0.5

    @staticmethod
    def applies(problem: Problem) -> bool:
        assert problem.grouping is not None
        has_ranges = any(own.step or not own.levels for own in problem.grouping.space.factors)
        return has_ranges and has_slopes(problem)

    def is_ready(self) -> bool:
        return min(self._shop.rough, default=math.inf) < self._shop.least + _PROMISING

    def turn(self, end: float) -> None:
        self._polish(self._shop.rough.pop(min(self._shop.rough)))


class RegroupByValue(_Grouped):
    """For a criterion that the layout's loss only resembles: changes that its own value judges."""

    weight = 2.0

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._finished: Selection | None = None

    @staticmethod
    def applies(problem: Problem) -> bool:
        return not guide(problem)[2]

    def is_ready(self) -> bool:
        return self.chain.best is not self._finished

    def turn(self, end: float) -> None:
        chain, problem, settings = self.chain, self.problem, self._settings
        began, alone = chain.best, list(self.rng.permutation(problem.n)[:, None])
        groups = self._layout(began.points).free_groups() if settings.held.any() else []
        for number, runs in enumerate([*groups, *alone]):
            points = chain.best.points.copy()
            if number < len(groups):
                choices = self._layout(points).held_changes(runs)[0]
            else:
                near = settings.near(points[runs])[0]
                choices = near.points[: settings.easy][near.is_open[: settings.easy], None]
            for choice in choices:
                points[runs] = np.where(settings.label, points[runs], choice)
                loss = problem.criterion.loss(problem, problem.with_existing(points))
                if loss < loss_of(problem, chain.best):
                    self._keep(points)
            chain.pause()
        self._finished = began
