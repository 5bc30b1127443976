"""A tabu search among the designs that have one information matrix, and so tie on any criterion.

The information, the aliases and the imbalance are all sums over the runs of products a(x)c(x)ᵀ.
The squared distance of such a sum from its aim changes by a few entries of the table
K(x, y) = a(x)·a(y) c(x)·c(y), so one step scores every replacement of a run, and every swap of a
setting between two runs. The search may leave the information, at a price, and only designs that
are back on it count.
"""

from dataclasses import dataclass

import numpy as np

from pointsmith import Matrix, Selection, Vector, kit
from pointsmith_plugins.search.starts.designs import moves_freely
from pointsmith_plugins.search.ties.sheet import Sheet

# A round frees so many runs, among so many places. The tables then stay within a fast cache.
_MOST_RUNS, _MOST_PLACES = 48, 600
# The limits on the work of a round, and on the entries of its interactions.
_MOST_WORK, _MOST_ENTRIES = 1.5e5, 1e7
# A column with more values than this has been fitted run by run, and no swap would tie.
_MOST_VALUES = 16
# The price of leaving the information is drawn between these, as the best differs by problem.
_PRICES = (0.25, 4.0)
# A round has so many steps for each run. A place that was left is closed for up to so many.
_STEPS, _TENURE = 12, 8
# Sums of squares that agree to so many decimals are equal, and settings to half as many.
_DECIMALS = 10


@dataclass(frozen=True)
class _Sum:
    """Σ a cᵀ over the free runs, with a row of `left` and of `right` for each place."""

    left: Matrix
    right: Matrix
    aim: Matrix

    def excess(self, design: kit.Indices) -> Matrix:
        return np.asarray(self.left[design].T @ self.right[design] - self.aim)

    def table(self) -> Matrix:
        return np.asarray((self.left @ self.left.T) * (self.right @ self.right.T))

    def slopes(self, design: kit.Indices) -> Vector:
        return np.asarray((self.left @ self.excess(design) * self.right).sum(1))


def rearranged(
    sheet: Sheet, best: Selection, varied: list[int], rng: np.random.Generator
) -> Matrix | None:
    """Settings with less aliasing or imbalance, from one round on some of the `varied` columns."""
    if (_MOST_PLACES + sheet.problem.total) * len(sheet.aliasing.pairs) > _MOST_ENTRIES:
        return None
    settings = _merged(sheet.settings(best))
    free = rng.permutation(len(settings))[:_MOST_RUNS]
    places, varied = _places(sheet, settings[free], varied, rng)
    places, design = _with_runs(places, settings[free])
    if not varied:
        return None
    fixed = np.vstack([sheet.existing, np.delete(settings, free, axis=0)])
    sums = _sums(sheet, best, places, design, fixed)
    found = _Walk(sheet, places, design, varied, sums, rng).run() if sums else None
    if found is None:
        return None
    settings[free] = places[found]
    return settings


def _merged(settings: Matrix) -> Matrix:
    """Descent leaves equal settings apart in their last digits. Each becomes the first of them."""
    for column in settings.T:
        shares = (column / (np.ptp(column) or 1)).round(_DECIMALS // 2)
        _, first, same = np.unique(shares, return_index=True, return_inverse=True)
        column[:] = column[first][same]
    return settings


def _with_runs(places: Matrix, runs: Matrix) -> tuple[Matrix, kit.Indices]:
    places, where = np.unique(np.vstack([runs, places]), axis=0, return_inverse=True)
    return places, where.ravel()[: len(runs)]


def _places(
    sheet: Sheet, runs: Matrix, wanted: list[int], rng: np.random.Generator
) -> tuple[Matrix, list[int]]:
    """The runs with every combination of some columns' values, and which columns those are."""
    problem, places, varied = sheet.problem, runs, []
    is_small = not moves_freely(problem) and problem.blocks.size <= _MOST_PLACES
    if is_small and set(sheet.modelled) <= set(wanted):
        return sheet.settings(problem.selection(np.arange(problem.blocks.size))), wanted
    for i in rng.permutation(wanted).tolist():
        values = np.unique(runs[:, i])
        if i in sheet.left_out:
            spare = rng.permutation(sheet.columns[i].levels)[: max(_MOST_VALUES - len(values), 0)]
            values = np.union1d(values, spare)
        rest = places.copy()
        rest[:, i] = 0
        rest = np.unique(rest, axis=0)
        problem.meter.spend(100 + places.size / 4)
        if len(rest) * len(values) <= _MOST_PLACES and len(values) <= _MOST_VALUES:
            places = rest.repeat(len(values), axis=0)
            places[:, i] = np.tile(values, len(rest))
            varied.append(i)
    return places[sheet.open_runs(places)[1]], varied


def _sums(
    sheet: Sheet, best: Selection, places: Matrix, design: kit.Indices, fixed: Matrix
) -> list[_Sum]:
    """The information, then the aliases, then the parts of the imbalance."""
    aliasing, every, count = sheet.aliasing, sheet.problem.with_existing(best.points), len(places)
    settings = np.vstack([places, fixed])
    points = sheet.points(settings)

    def aiming(left: Matrix, right: Matrix, aim: Matrix | float = 0.0) -> _Sum:
        return _Sum(left[:count], right[:count], aim - left[count:].T @ right[count:])

    terms, estimator = aliasing.terms(every, points), aliasing.estimator(every, points)
    if estimator is None:  # a criterion on a few combinations may favour singular designs
        return []
    interactions = aliasing.main_effects(points)[:, aliasing.pairs].prod(2)
    kept = terms[:count]
    if sheet.problem.grouping is not None:  # the information then rests on the groups' sums too
        kept = np.hstack([kept, sheet.means(points[:count]) / np.sqrt(len(every))])
    sums = [
        _Sum(kept, kept, kept[design].T @ kept[design]),
        aiming(estimator.T, interactions),
    ]
    if sheet.left_out:
        spare = sheet.contrasts(settings) / np.sqrt(sheet.problem.total)
        sums.append(aiming(np.hstack([terms, sheet.mean_and_mains(points)]), spare))
        sums.append(aiming(spare, spare, np.eye(spare.shape[1])))
    widths = sum(own.left.shape[1] + own.right.shape[1] for own in sums)
    sheet.problem.meter.spend(2000 + count**2 * (len(sums) / 100 + widths / 10_000))
    return sums


class _Walk:
    """The design is a list of places, and `_slopes` is half the gradient of the priced sum."""

    def __init__(
        self,
        sheet: Sheet,
        places: Matrix,
        design: kit.Indices,
        varied: list[int],
        sums: list[_Sum],
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._design, self._sums, self._rng = sheet.problem, design.copy(), sums, rng
        weights = [np.exp(rng.uniform(*np.log(_PRICES))), *np.ones(len(sums) - 1)]
        table = sum(weight * own.table() for weight, own in zip(weights, sums, strict=True))
        self._table = np.asarray(table)
        self._slopes = np.sum([w * s.slopes(design) for w, s in zip(weights, sums, strict=True)], 0)
        own = self._table.diagonal()
        #: The squared length of the step between two places.
        self._gaps = own + own[:, None] - 2 * self._table
        self._codes, self._changed = _changes(places, varied)
        self._pairs = np.triu_indices(len(design), 1)
        self._groups = sheet.groups(places)
        #: The step until which each place is closed. The last entry is for those that are none.
        self._closed = np.append(np.zeros(len(places)), np.inf)
        #: Tiny, and drawn once, to choose among equal moves.
        self._slopes += rng.random(len(places)) * 10.0**-_DECIMALS

    def run(self) -> kit.Indices | None:
        """The best design that has the information, if it is not the first."""
        meter, count = self._problem.meter, len(self._design)
        best, least = None, self._faults()
        work = 110 + count * len(self._table) / 300 + count**2 * len(self._codes) / 50
        work += sum(own.aim.size for own in self._sums) * count / 10_000
        for step in range(1, min(_STEPS * count, int(_MOST_WORK / work))):
            meter.spend(work)
            meter.check()
            if not any(least) or not self._step(step):
                break
            if (faults := self._faults()) < least:
                best, least = self._design.copy(), faults
        return best

    def _faults(self) -> tuple[float, ...]:
        """The loss of information, the largest alias, and the sums of squares."""
        moved = round(float(np.square(self._sums[0].excess(self._design)).sum()), _DECIMALS)
        if moved:
            return (moved,)
        aliases, *others = (own.excess(self._design) for own in self._sums[1:])
        found = (
            abs(aliases).max(initial=0),
            np.square(aliases).sum(),
            sum(np.square(own).sum() for own in others),
        )
        return moved, *(round(float(fault), _DECIMALS - 2) for fault in found)

    def _step(self, step: int) -> bool:
        """Make the best move that is open, even if it is for the worse."""
        design, slopes, table, gaps = self._design, self._slopes, self._table, self._gaps
        shut = np.where(self._closed > step, np.inf, 0.0)
        if not self._problem.constraints.replicates:
            shut[design] = np.inf
        heights = 2 * np.append(slopes, 0.0) + shut
        singles = gaps[design] + heights[:-1] - 2 * slopes[design, None]
        singles[np.arange(len(design)), design] = np.inf
        if self._groups is not None:
            singles[self._groups[design, None] != self._groups] = np.inf
        # The runs at a and b swap one setting, and so move to c and d.
        a, b = design[self._pairs[0]], design[self._pairs[1]]
        which, pair = np.nonzero(self._codes[:, a] != self._codes[:, b])
        a, b = a[pair], b[pair]
        c = self._changed[which, a, self._codes[which, b]]
        d = self._changed[which, b, self._codes[which, a]]
        swaps = heights[c] + heights[d] - 2 * (slopes[a] + slopes[b]) + gaps[a, c] + gaps[b, d]
        swaps += 2 * (table[c, d] - table[c, b] - table[a, d] + table[a, b])
        swaps[c == b] = np.inf  # they would only trade places
        slot, place = divmod(int(singles.argmin()), len(table))
        moves = [(slot, place)]
        if swaps.min(initial=np.inf) < singles[slot, place]:
            k = swaps.argmin()
            moves = [(self._pairs[0][pair[k]], c[k]), (self._pairs[1][pair[k]], d[k])]
        elif singles[slot, place] == np.inf:
            return False
        for slot, place in moves:
            slopes += table[place] - table[design[slot]]
            self._closed[design[slot]] = step + 2 + self._rng.integers(_TENURE)
            design[slot] = place
        return True


def _changes(places: Matrix, varied: list[int]) -> tuple[kit.Indices, kit.Indices]:
    """Each place's value of each column; and the place that it becomes with each value, or −1."""
    codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in places.T])
    varied = [i for i in varied if codes[:, i].max() < _MOST_VALUES]
    changed = np.full((len(varied), len(places), _MOST_VALUES), -1)
    for own, i in zip(changed, varied, strict=True):
        rest = np.unique(np.delete(codes, i, axis=1), axis=0, return_inverse=True)[1].ravel()
        own[rest, codes[:, i]] = np.arange(len(places))
        own[:] = own[rest]
    return codes.T[varied], changed
