"""Tabu search over the settings that a run can change within its group.

Each step scores every change of one run, and every swap of two runs between groups that hold the
same settings. It takes the best, even if that loses, and those runs then rest for a few steps.

For M + duᵀ + udᵀ + q·ddᵀ, let a = dᵀM⁻¹d, b = dᵀM⁻¹u and e = uᵀM⁻¹u, and let α, β and ε be the
same with M⁻¹GᵀGM⁻¹. The determinant grows by the factor ρ = (1 + b)² + a(q − e), and the trace by
((e − q)α − 2(1 + b)β + aε) / ρ. A step costs O(changes · p² + runs² · p).
"""

import math

import numpy as np

from pointsmith import Matrix, Points, Vector, kit
from pointsmith_plugins.search.groups.layout import FAULT, Layout

# A run that has moved rests for at least one step, and at most this many.
_LONGEST_REST = 6
# While it sets records, a step makes one move for each so many runs for each term.
_RUNS_PER_TERM = 3
# A move that leaves less than this share of the determinant is rounding noise.
_LEAST_RATIO = 1e-7
# Losses this close are the same.
_TIE = 1e-10
# The meter's work for a step, for each move in it, each product, the faults, and one more move.
_STEP, _PER_MOVE, _PRODUCT, _FAULTS, _MAKING = 170, 0.03, 2e-4, 150, 50
_SIGNS = np.array([[[1.0, 1, -1, -1]], [[-1, -1, 1, 1]], [[1, 1, -1, -1]]])


class Tabu:
    """A search among some of a layout's `runs`. The others stay as they are."""

    def __init__(self, layout: Layout, runs: kit.Indices) -> None:
        self._layout, self._runs, settings = layout, runs, layout.settings
        near = settings.near(layout.points[runs])
        self._points, self._rows, self._is_open = (
            np.array(own)[:, : settings.easy] for own in zip(*near, strict=True)
        )
        groups, held = layout.groups[runs], layout.points[runs][:, settings.held]
        may_swap = (groups[:, None] < groups) & (held[:, None] == held).all(2)
        self._first, self._second = np.nonzero(may_swap)
        self._may_swap = np.ones(len(self._first), bool)
        # A swap has d = fⱼ − fᵢ and u = uᵢ − uⱼ, so each product is four entries of a Gram matrix.
        i, j, width = self._first, self._second, 2 * len(runs)
        entries = np.array([i * width + i, j * width + j, i * width + j, j * width + i])
        self._entries = entries + len(runs) * np.array([0, 1, width + 1])[:, None, None]
        own = 1 - layout.shares[groups]
        self._q = np.append(
            (own + layout.common).repeat(settings.easy), own[self._first] + own[self._second]
        )
        #: The two runs of each move. A change has the same one twice.
        alone = np.arange(len(runs)).repeat(settings.easy)
        self._movers = np.array([np.append(alone, self._first), np.append(alone, self._second)])
        size = layout.rows.shape[1]
        products = (self._rows.size + len(runs) ** 2 + size**2) * size
        work = _STEP + _PER_MOVE * len(self._q) + _PRODUCT * products
        self._work = work * (1 if layout.weight_root is None else 1.5)
        self._work += layout.faults.are_possible * (_FAULTS + len(self._q) / 2)

    def _products(self, by: Matrix, changes: Matrix, both: Matrix) -> Matrix:
        """dᵀYYᵀd, dᵀYYᵀu and uᵀYYᵀu of each change and then of each swap, for Y = `by`.

        `both` holds the runs' rows of F and then those of QF.
        """
        count, found, both = len(self._runs), np.empty((3, len(self._q))), both @ by
        gram, d = both @ both.T, changes @ by
        alone = found[:, : len(d)].reshape(3, count, -1)
        found[0, : len(d)] = np.einsum("ik,ik->i", d, d)
        alone[1] = (d.reshape(count, -1, d.shape[1]) @ both[count:, :, None])[..., 0]
        alone[2] = gram.diagonal()[count:, None]
        found[:, len(d) :] = (_SIGNS @ gram.take(self._entries))[:, 0]
        return found

    def scores(self, inverse: Matrix) -> Vector:
        """Each move's change of the layout's loss, given S."""
        layout, runs, q = self._layout, self._runs, self._q
        rows = layout.rows[runs]
        changes = (self._rows - rows[:, None]).reshape(-1, len(inverse))
        given = changes, np.concatenate([rows, layout.pulls(runs)])
        a, b, e = self._products(inverse, *given)
        ratios = np.square(1 + b) + a * (q - e)
        is_open = np.concatenate(
            [self._is_open.ravel(), self._may_swap & (a[len(changes) :] > _TIE)]
        )
        is_open &= ratios > _LEAST_RATIO
        ratios[~is_open] = 1.0
        if layout.weight_root is None:
            found = np.log(ratios) / -len(inverse)
        else:
            spread = layout.weight_root @ inverse
            alpha, beta, epsilon = self._products(inverse @ spread.T, *given)
            growth = ((e - q) * alpha - 2 * (1 + b) * beta + a * epsilon) / ratios
            found = np.log(np.maximum(1 + growth / np.square(spread).sum(), _LEAST_RATIO))
        if layout.faults.are_possible:
            found += FAULT * self._fault_changes()
        return np.where(is_open, found, np.inf)

    def _in_place_of(self, runs: kit.Indices, points: Points) -> Points:
        return np.where(self._layout.settings.label, self._layout.points[runs], points)

    def _fault_changes(self) -> Vector:
        points, faults = self._layout.points, self._layout.faults
        alone = self._runs[self._movers[0, : self._is_open.size]]
        new = self._in_place_of(alone, self._points.reshape(-1, points.shape[1]))
        pairs = self._runs[self._first], self._runs[self._second]
        runs = np.concatenate(pairs)
        swapped = self._in_place_of(runs, points[np.concatenate(pairs[::-1])])
        halves = faults.changes(points, runs, swapped, swaps=True).reshape(2, -1)
        return np.append(faults.changes(points, alone, new, swaps=False), halves.sum(0))

    def make(self, move: int) -> None:
        """Make a move, unless it is a swap into a group that may not have that run."""
        layout, settings = self._layout, self._layout.settings
        if move < self._is_open.size:
            place = np.divmod([move], settings.easy)
            movers, points, rows = place[0], self._points[place], self._rows[place]
        else:
            movers = self._movers[:, move]
            others = self._runs[movers[::-1]]
            points = self._in_place_of(self._runs[movers], layout.points[others])
            rows = layout.rows[others]
            if not settings.rule.are_alike and not settings.is_open(points).all():
                self._may_swap[move - self._is_open.size] = False
                return
        runs = self._runs[movers]
        for own in zip(runs, points, rows, strict=True):
            layout.change(*own)
        for mover, near in zip(movers, settings.near(layout.points[runs]), strict=True):
            self._points[mover], self._rows[mover], self._is_open[mover] = (
                own[: settings.easy] for own in near
            )

    def _make_more(self, scores: Vector, first: int) -> None:
        """In a large design, changes in different groups hardly affect each other's gains."""
        layout = self._layout
        more = len(layout.rows) // (_RUNS_PER_TERM * len(layout.matrix)) - 1
        if more <= 0 or layout.faults.are_possible or not self._is_open.size:
            return
        changes = scores[: self._is_open.size].reshape(self._is_open.shape)
        gains, groups = -changes.min(1), layout.groups[self._runs]
        taken, moves = set(groups[self._movers[:, first]]), list[int]()
        for mover in np.argsort(-gains, kind="stable"):
            if len(moves) < more and gains[mover] > _TIE and groups[mover] not in taken:
                taken.add(groups[mover])
                moves.append(mover * layout.settings.easy + int(changes[mover].argmin()))
        for move in moves:
            self.make(move)
        layout.settings.problem.meter.spend(_MAKING * len(moves))

    def run(self, patience: int, rng: np.random.Generator) -> None:
        """Search until so many steps in a row set no record, and go back to the best design."""
        layout, meter = self._layout, self._layout.settings.problem.meter
        parts = (layout.points, layout.rows, layout.sums)
        least, best, wakes = math.inf, None, np.zeros(len(self._runs), np.intp)
        step = last = 0
        while step - last <= patience and len(self._q):
            loss, inverse = layout.factored()
            if loss < least - _TIE:
                least, last, best = loss, step, [own.copy() for own in (*parts, layout.matrix)]
            if loss == math.inf or meter.seconds_left() == 0:
                break
            meter.spend(self._work)
            scores = self.scores(inverse)
            is_resting = (wakes > step)[self._movers].any(0)
            scores[is_resting & (scores >= least - loss - _TIE)] = np.inf
            step += 1
            if (lowest := scores.min()) < math.inf:
                ties = np.flatnonzero(scores <= lowest + _TIE)
                move = int(ties[rng.integers(len(ties))])
                wakes[self._movers[:, move]] = step + rng.integers(1, _LONGEST_REST + 1)
                self.make(move)
                if last == step - 1:
                    self._make_more(scores, move)
        if best is not None:
            for own, kept in zip((*parts, layout.matrix), best, strict=True):
                own[:] = kept
