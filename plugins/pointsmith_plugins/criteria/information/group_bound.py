"""A bound for runs in groups, in which a group is one site with several readings.

A group of k rows f adds Σ ffᵀ − c·ssᵀ to M, where s is their sum and c = γ/k. For the dual matrix
Y of `duals`, with g = Yᵀf, its sensitivity is h = Σ|g|² − c·|Σ g|². That is convex in the rows, so
its ceiling over `ControlRows` holds on the whole domain. Small groups are all tried. For others,

    h = min over m of Σ|g − m|² + k·(1/γ − 1)·|m|² ≤ k·(max |g − m|² + (1/γ − 1)·|m|²)

for any centre m, which may depend on the held settings. Y comes from multiplicative steps on the
relaxation that belongs to each argument, and decides only how good the bound is.
"""

import math
from abc import ABC, abstractmethod
from itertools import combinations_with_replacement

import numpy as np

from pointsmith import Matrix, Problem, Vector, kit
from pointsmith_plugins.criteria.information.box_bound import box_bound
from pointsmith_plugins.criteria.information.control_rows import ControlRows
from pointsmith_plugins.criteria.information.duals import Duals

# The pieces of a range, in the order that they are tried. With two the hull is far from the curve.
_PIECES = (16, 8, 4)
# Beyond this many rows, finer pieces are not worth their work.
_FEW_ROWS = 1500
# One listing of all groups may score so many, and sum so many entries: a twentieth of a second.
_MOST_GROUPS, _MOST_SUMMED = 1.2e7, 4e5
# The entries of a table, and the products that all steps on it may take: about half a second.
_MOST_ENTRIES, _MOST_PRODUCTS = 4e6, 1.5e9
# A ceiling is proved after each round of steps, and the best counts.
_ROUNDS, _STEPS = 12, 30
# While steps gain, their power grows by this factor, up to this multiple of the safe one.
_GROWTH, _BOLDEST = 1.1, 4.0
# The groups that join the working set in a round, and the share of the weight that they get.
_JOINING, _NEW_SHARE = 400, 0.1
# The relaxation is solved once its bound is within this share of its value.
_GAP = 1e-3
# The relative error allowed for: the least, and the multiple of that in the model's rows.
_ROUNDING, _ROW_ERRORS = 1e-10, 1e4
# A bound that ignores `where` and proves less than this tells of the region, not of the design.
_LEAST_SHARE = 0.5
# Scores are held for so many groups at a time, which fit the cache.
_CHUNK = 2**16


class _Relaxed(ABC):
    """Weights that stand for all the groups of one size, which have `runs` runs together."""

    def __init__(
        self,
        table: kit.Array,
        guess: Matrix,
        size: int,
        runs: int,
        shrinkage: float,
    ) -> None:
        self._table, self._is_open, self._size, self._runs = table, guess > 0, size, runs
        self._shrinkage = shrinkage
        #: The share of its group's mean that a row loses, so that the Gram matrix is M's part.
        self._taken = 1 - math.sqrt(1 - shrinkage)
        self._start(guess)

    @abstractmethod
    def _start(self, guess: Matrix) -> None:
        """Set the first weights, from a guess of those of single runs."""

    @abstractmethod
    def rows(self) -> Matrix:
        """A root of their information."""

    @abstractmethod
    def step(self, dual: Matrix, power: float) -> float:
        """Move weight to where the sensitivity is high, and give the total before that."""

    @abstractmethod
    def ceiling(self, dual: Matrix) -> float:
        """No such groups have a higher total sensitivity."""


class _Centred(_Relaxed):
    """A group is a distribution over the other settings, at one held setting."""

    def _start(self, guess: Matrix) -> None:
        self._within = guess / guess.sum(1, keepdims=True)
        self._between = guess.sum(1) / guess.sum()

    def _means(self) -> kit.Array:
        return np.asarray(self._within[:, None] @ self._table)

    def rows(self) -> Matrix:
        roots = np.sqrt(self._runs * self._between[:, None] * self._within)
        rows = (self._table - self._taken * self._means()) * roots[:, :, None]
        return np.asarray(rows.reshape(-1, rows.shape[2]))

    def _heights(self, dual: Matrix) -> Matrix:
        means, shrinkage = self._means(), self._shrinkage
        spread = (self._table - shrinkage * means).reshape(-1, len(dual)) @ dual
        heights = np.einsum("ij,ij->i", spread, spread).reshape(self._within.shape)
        heights += shrinkage * (1 - shrinkage) * np.square(means @ dual).sum(2)
        return np.asarray(heights * self._is_open)

    def step(self, dual: Matrix, power: float) -> float:
        heights = self._heights(dual)
        means = (self._within * heights).sum(1)
        total = self._runs * float(self._between @ means)
        # A group's mean moves with its weights, so that a full step would overshoot.
        self._within = _scaled(self._within, heights ** (power / 2))
        self._between = _scaled(self._between, means**power)
        return total

    def ceiling(self, dual: Matrix) -> float:
        return self._runs * float(self._heights(dual).max())


class _Listed(_Relaxed):
    """Weights on a working set of whole groups, which each listing of all of them extends."""

    @staticmethod
    def is_affordable(shape: tuple[int, int], size: int, terms: int) -> bool:
        begun = shape[0] * math.comb(shape[1] + size - 2, size - 1)
        return begun * size * terms <= _MOST_SUMMED and begun * shape[1] <= _MOST_GROUPS

    def _start(self, guess: Matrix) -> None:
        """The first weight stands for all groups, with runs that are drawn independently."""
        shares = guess / guess.sum(1, keepdims=True)
        means, roots = shares[:, None] @ self._table, np.sqrt(shares)[:, :, None]
        within = (self._table - means) * roots * math.sqrt(1 - self._shrinkage / self._size)
        even = np.hstack([within, means * math.sqrt(1 - self._shrinkage)])
        even = even.reshape(-1, even.shape[2]) * math.sqrt(self._runs / len(even))
        sets = combinations_with_replacement(range(self._table.shape[1]), self._size - 1)
        self._begun = np.array(list(sets), np.intp)
        self._even = np.asarray(np.linalg.qr(even, mode="r"))
        self._groups, self._weights = np.zeros((0, self._size, even.shape[1])), np.ones(1)

    def rows(self) -> Matrix:
        roots = np.sqrt(self._weights[1:] * self._runs / self._size)[:, None, None]
        rows = (self._groups * roots).reshape(-1, self._even.shape[1])
        return np.vstack([self._even * math.sqrt(self._weights[0]), rows])

    def step(self, dual: Matrix, power: float) -> float:
        spread = self._groups.reshape(-1, len(dual)) @ dual
        heights = np.einsum("ij,ij->i", spread, spread).reshape(-1, self._size).sum(1)
        heights *= self._runs / self._size
        heights = np.append(np.square(self._even @ dual).sum(), heights)
        total = float(self._weights @ heights)
        self._weights = _scaled(self._weights, heights**power)
        return total

    def ceiling(self, dual: Matrix) -> float:
        found = [
            self._completed(*own, dual) for own in zip(self._table, self._is_open, strict=True)
        ]
        heights, members = (np.concatenate(own) for own in zip(*found, strict=True))
        settings = np.arange(len(found)).repeat([len(own) for own, _ in found])
        new = self._table[settings[:, None], members]
        self._groups = np.vstack([self._groups, new - self._taken * new.mean(1, keepdims=True)])
        shares = np.full(len(new), _NEW_SHARE / len(new))
        self._weights = np.append((1 - _NEW_SHARE) * self._weights, shares)
        return float(heights.max()) * self._runs / self._size

    def _completed(
        self, rows: Matrix, is_open: kit.Mask, dual: Matrix
    ) -> tuple[Vector, kit.Indices]:
        """High groups at one held setting: all but one run in each way, and the best last."""
        spread, share = rows @ dual, self._shrinkage / self._size
        squares, lasts = np.square(spread).sum(1), np.flatnonzero(is_open)
        begun = self._begun[is_open[self._begun].all(1)]
        sums = spread[begun].sum(1)
        heights = squares[begun].sum(1) - share * np.square(sums).sum(1)
        left = np.column_stack([-2 * share * sums, np.ones(len(sums))])
        right = np.column_stack([spread, (1 - share) * squares])[lasts]
        step = max(_CHUNK // len(lasts), 1)
        chunks = range(0, len(left), step)
        last = np.concatenate([(left[at : at + step] @ right.T).argmax(1) for at in chunks])
        heights += np.einsum("ij,ij->i", left, right[last])
        # The very highest are much alike, so the ranks that are taken lie ever farther apart.
        ranks = np.geomspace(1, len(heights), max(_JOINING // len(self._table), 1))
        best = np.argsort(-heights, kind="stable")[np.unique(ranks.astype(np.intp)) - 1]
        return heights[best], np.column_stack([begun, lasts[last]])[best]


def _scaled(weights: kit.Array, factors: kit.Array) -> kit.Array:
    """The products, which sum to 1 along the last axis. None falls too far to recover."""
    products = weights * (factors + _ROUNDING * (factors.max() or 1.0))
    products += _ROUNDING * products.max(-1, keepdims=True) * (weights > 0)
    return np.asarray(products / products.sum(-1, keepdims=True))


def group_bound(
    problem: Problem, letter: str, information: kit.Information, count: int
) -> kit.Bound | None:
    """For the criterion of this letter, of M as `problem.decorrelated` gives it."""
    rule, degrees = problem.constraints.groups, ControlRows.degrees(problem)
    if rule is None or degrees is None or letter not in "AD":
        return None
    if not problem.record.searched or count != problem.n:
        return None
    is_free = bool((rule.least < rule.most).any())
    if is_free:  # what each run adds only falls as its group grows
        runs = {max(int(rule.least[rule.most > 0].min()), 1): count}
    else:
        runs = {int(own): int(rule.sizes[rule.sizes == own].sum()) for own in set(rule.sizes) - {0}}
    controls = _control_rows(problem, degrees, [] if is_free else [*runs], len(runs))
    joined = rule.positions(problem.existing)
    if controls is None or rule.most[joined[joined >= 0]].any():
        # Groups only lose information, but where they hold factors that says next to nothing.
        return None if rule.grouping.held else box_bound(problem, letter, information, count)
    table = controls.table(information)
    if table is None:
        return None
    parts: list[_Relaxed] = []
    for size, total in sorted(runs.items()):
        shrinkage = float(rule.grouping.shrinkage(np.array(size)))
        given = (*table, size, total, shrinkage)
        lists = not is_free and _Listed.is_affordable(controls.shape, size, information.size)
        parts.append((_Listed if lists else _Centred)(*given))
    steps = min(
        int(_MOST_PRODUCTS / _products(controls, information.size, len(runs))), _ROUNDS * _STEPS
    )
    loss = _least_loss(problem, letter, information, parts, steps)
    loss *= 1 - _ROUNDING * (1 + min(rule.grouping.ratio, 1e8) * bool(rule.grouping.held))
    loss *= 1 - _ROW_ERRORS * information.rounding
    if not 0 < loss < math.inf:
        return None
    if controls.ignores_where and loss < _LEAST_SHARE * _loss_of_best(problem, letter, information):
        return None
    argument = "the dual of the convex relaxation over whole groups"
    argument += ", ignoring where" if controls.ignores_where else ""
    if letter == "D":
        return kit.Bound(information.log_det(-information.size * math.log(loss)), argument)
    return kit.Bound(loss + information.trace_offset, argument)


def _loss_of_best(problem: Problem, letter: str, information: kit.Information) -> float:
    """That of the design in hand, as `Dual.least_loss` counts it, or 0 if there is none."""
    if problem.record.best is None:
        return 0.0
    points = problem.with_existing(problem.record.best.points)
    root = information.root(problem.decorrelated(information.rows(points), points))
    if root is None:
        return 0.0
    if letter == "D":
        return math.exp(-2 * np.log(abs(root.diagonal())).mean())
    return float(np.square(np.linalg.solve(root.T, information.weight_root.T)).sum())


def _products(controls: ControlRows, terms: int, kinds: int) -> int:
    """Those of one step."""
    return math.prod(controls.shape) * terms**2 * kinds


def _control_rows(
    problem: Problem, degrees: kit.Array, sizes: list[int], kinds: int
) -> ControlRows | None:
    """The finest table on which groups of these sizes can be listed, or else any that fits."""
    terms = problem.information.size
    tables = [ControlRows(problem, degrees, pieces) for pieces in _PIECES]
    tables = [own for own in tables[:-1] if math.prod(own.shape) <= _FEW_ROWS] + tables[-1:]
    listed = [
        own
        for own in tables
        if sizes and all(_Listed.is_affordable(own.shape, size, terms) for size in sizes)
    ]
    for own in [*listed, *tables, ControlRows(problem, degrees, 2)]:
        fits = math.prod(own.shape) * terms <= _MOST_ENTRIES
        if fits and _products(own, terms, kinds) * _STEPS <= _MOST_PRODUCTS:
            return own
    return None


def _known_rows(problem: Problem, letter: str, information: kit.Information) -> Matrix:
    """The existing groups' rows, and one that stands for an absorbed intercept c.

    There M = C + N·vvᵀ, where Cc = 0 and v is the runs' mean row, so that v·c = 1. The determinant
    is the same for all such v, and the trace is least if v is a multiple of GᵀGc.
    """
    assert problem.grouping is not None
    rows, absorbed = information.rows(problem.existing)[:, 0], problem.absorbed
    rows = problem.grouping.whitened(rows, problem.existing) if len(rows) else rows
    if absorbed is None:
        return rows
    root = information.weight_root
    seen = root @ absorbed
    matters = np.linalg.norm(seen) > _ROUNDING * np.linalg.norm(root) * np.linalg.norm(absorbed)
    mean = root.T @ seen if letter == "A" and matters else absorbed
    return np.vstack([rows, math.sqrt(problem.total) * mean / (mean @ absorbed)])


def _least_loss(
    problem: Problem, letter: str, information: kit.Information, parts: list[_Relaxed], steps: int
) -> float:
    """The best that any round proves. The first tries the design itself, which may be the best."""
    assert problem.grouping is not None
    duals, highest = Duals(letter, information, _known_rows(problem, letter, information), 1), 0.0
    if best := problem.record.best:
        rows = problem.grouping.whitened(information.rows(best.points)[:, 0], best.points)
        if own := duals.at(rows):
            highest = own.least_loss(sum(part.ceiling(own.matrix) for part in parts))
            if highest >= (1 - _GAP) * own.least_loss(np.square(rows @ own.matrix).sum()):
                return highest
    least, boldness, reached = 1.0 if letter == "D" else 0.5, 1.0, math.inf
    for step in range(1, steps + 1):
        dual = duals.at(np.vstack([part.rows() for part in parts]))
        if dual is None:
            break
        total = sum(part.step(dual.matrix, least * boldness) for part in parts)
        before, reached = reached, dual.least_loss(total)
        if step % _STEPS != 1:  # new groups set the weights back
            boldness = np.clip(boldness * (_GROWTH if reached < before else 0.5), 1, _BOLDEST)
        is_late = problem.meter.seconds_left() == 0
        if step % _STEPS == 0 or step == steps or is_late:
            highest = max(highest, dual.least_loss(sum(own.ceiling(dual.matrix) for own in parts)))
            if is_late or highest >= (1 - _GAP) * reached:
                break
    return highest
