"""Proofs by linear duality that no choice of candidates keeps some inequalities.

If every admissible choice x had Gx ≥ h, then y·h ≤ (Gᵀy)·x for any y ≥ 0. So a y for which y·h
exceeds the largest possible (Gᵀy)·x is a proof, however it was found. Here a first-order method
looks for one.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pointsmith import Criterion, Problem, Vector, kit

#: A proof must hold by this share of its terms' sizes, far above the rounding of their sums.
MARGIN = 1e-9
#: The work of a bound at effort 1 is this much for each point, within limits. A search does more.
_WORK_PER_POINT, _LEAST_WORK, _MOST_WORK = 6e4, 6e5, 2.4e6
#: Even at no effort a bound may do this much, which settles tiny problems.
_TRIFLE = 2e4
#: The work of a step: a fixed part, and parts for each entry and each line of the matrix.
_STEP_WORK, _ENTRY_WORK, _LINE_WORK = 30, 0.002, 0.01
#: The work of setting up a program, in steps.
_SETUP_STEPS = 20
#: A matrix is kept so small that the work buys this many steps, and within this many entries.
LEAST_STEPS, _MOST_ENTRIES = 1000, 3e6
#: Steps between two checks of the proof, and the most for one program.
_STRIDE, _MOST_STEPS = 20, 4000
#: The anchor moves up whenever the steps have grown by this factor.
_RESTART_GROWTH = 1.5
#: After k steps the objective is taken to be within this share, over k, of its optimum.
_DOUBT = 3.0
#: A solution in fractions is good enough once it is within this share of its limits.
_ROUGH = 1e-3
#: A program may use this share of the work that is left.
_PROGRAM_SHARE = 0.6
#: Bisection ends when it could gain no more than this share of the bound.
RESOLUTION = 1e-3


def allowed_work(problem: Problem) -> float:
    """The work that a costly bound may do."""
    usual = min(max(_WORK_PER_POINT * problem.n, _LEAST_WORK), _MOST_WORK)
    return max(usual * problem.effort, _TRIFLE)


def most_entries(problem: Problem) -> float:
    """The size of the largest matrix that is worth setting up."""
    return min(allowed_work(problem) / (LEAST_STEPS * _ENTRY_WORK), _MOST_ENTRIES)


def step_work(matrix: sparse.csr_array) -> float:
    """The work of one step of a `Refuter`."""
    return float(_STEP_WORK + _ENTRY_WORK * matrix.nnz + _LINE_WORK * sum(matrix.shape))


def is_worthwhile(problem: Problem) -> bool:
    """Whether all sites are at hand, and a search has run beside which a dual costs little."""
    is_at_hand = problem.domain.finite and not problem.remote
    return is_at_hand and problem.record.searched and problem.blocks.size <= most_entries(problem)


def reached(criterion: Criterion, problem: Problem) -> float | None:
    """This criterion's value at the best design so far, which another may have chosen."""
    best = problem.record.best
    if best is None or (best.value is None and not problem.record.searched):
        return None
    if best.value is not None and problem.criterion is criterion:
        return best.value
    return criterion.value(problem, problem.with_existing(best.points))


def linear_rules(problem: Problem) -> list[str]:
    """Those of the request's constraints that limit sums, and so can enter a dual."""
    return sorted(problem.constraints.given.keys() & {"budget", "quotas"})


def with_linear_rules(problem: Problem, argument: str) -> str:
    """The name of a bound's argument, followed by those constraints."""
    given = linear_rules(problem)
    return f"{argument}, with the {' and the '.join(given)}" if given else argument


@contextmanager
def until_stopped(problem: Problem) -> Iterator[None]:
    """A time limit or Ctrl-C ends the block, and what it has proved stands."""
    try:
        yield
    except KeyboardInterrupt:
        problem.note("the bound was cut short")


@dataclass(frozen=True)
class RelaxedChoices:
    """The admissible choices x, relaxed: `rules` @ x ≤ `limits`, with `count` points."""

    count: int
    #: Whether fewer points may do, and whether a candidate may be chosen more than once.
    fewer: bool
    repeats: bool
    #: The budget and the quotas, each scaled to a mean entry of ±1.
    rules: sparse.csr_array
    limits: Vector

    @classmethod
    def of(cls, problem: Problem, count: int, fewer: bool) -> "RelaxedChoices":
        """With the problem's rules, but for those that no choice could break."""
        size, repeats = problem.blocks.size, problem.constraints.replicates
        rules, limits = [sparse.csr_array((0, size))], [np.zeros(0)]
        for loads in problem.constraints.loads(size):
            unit = float(loads.amounts.mean()) or 1.0
            entries = loads.amounts / unit, (loads.accounts, np.arange(size))
            sums = sparse.csr_array(entries, (len(loads.most), size))
            fullest = np.inf if repeats else sums.sum(axis=1)
            capped = np.flatnonzero(loads.most / unit < fullest)
            floored = np.flatnonzero(loads.least > 0)
            rules += [sums[capped], -sums[floored]]
            limits += [loads.most[capped] / unit, -loads.least[floored] / unit]
        return cls(count, fewer, repeats, sparse.vstack(rules, "csr"), np.concatenate(limits))

    def best(self, gains: Vector) -> kit.Indices:
        """The choice with the largest sum of `gains`, if the rules are ignored."""
        if self.repeats:
            top = np.full(self.count, gains.argmax())
        else:
            top = np.argpartition(-gains, min(self.count, len(gains)) - 1)[: self.count]
        return top[gains[top] > 0] if self.fewer else top

    def named(self, problem: Problem, argument: str) -> str:
        """The argument, with the rules that entered it."""
        return with_linear_rules(problem, argument) if len(self.limits) else argument


class Parts(NamedTuple):
    """The connected parts of a set cover. Each takes a whole number of points of its own."""

    of_rows: kit.Indices
    of_columns: kit.Indices
    number: int

    @classmethod
    def of(cls, covers: sparse.csr_array) -> "Parts":
        rows, columns = covers.shape
        starts = np.pad(covers.indptr, (0, columns), "edge")
        graph = sparse.csr_array(
            (covers.data, covers.indices + rows, starts), (rows + columns,) * 2
        )
        number, labels = connected_components(graph, directed=False)
        return cls(labels[:rows], labels[rows:], number)

    def fewest(self, y: Vector, gains: Vector) -> float:
        """A cover needs so many points: in each part, its weight over the most that one gains."""
        most = np.zeros(self.number)
        np.maximum.at(most, self.of_columns, gains)
        weights = np.bincount(self.of_rows, y, self.number)
        return float(np.ceil(weights[most > 0] / most[most > 0] * (1 - MARGIN)).sum())

    def rounded_up(self, x: Vector) -> float:
        """What `fewest` would come to, if this cover in fractions were the smallest."""
        return float(np.ceil(np.bincount(self.of_columns, x) * (1 - _ROUGH)).sum())


class Refuter:
    """Refutes one program after another of the same shape, each from where the last ended.

    With `sign` 1 each row of a 0-1 matrix must hold a chosen candidate: a cover. With −1 it may
    hold one at most: a packing. The method is the primal-dual hybrid gradient on
    min sign·Σx, with diagonal steps, reflection and a restarted Halpern anchor. A step costs two
    products with the matrix.
    """

    def __init__(
        self,
        problem: Problem,
        choices: RelaxedChoices,
        rows: int,
        sign: int,
        work: float | None = None,
    ) -> None:
        self._meter, self._choices, self._sign = problem.meter, choices, sign
        self._end = problem.meter.used + (allowed_work(problem) if work is None else work)
        #: Where the method stands: a choice in fractions, and a weight for each row and rule.
        self.x, self.y = np.zeros(choices.rules.shape[1]), np.zeros(rows + len(choices.limits))

    def bisect(self, levels: Vector, refutes: Callable[[float], bool]) -> Iterator[float]:
        """Ever later levels that are refuted. They are in order, the easiest first."""
        low, high = 0, len(levels)
        while low < high and self._meter.used < self._end:
            if low and abs(levels[high - 1] - levels[low - 1]) < RESOLUTION * levels[low - 1]:
                low = high - 1  # only the last is still of interest, as it may close the gap
                if high < len(levels):
                    return
            middle = (low + high) // 2
            if refutes(float(levels[middle])):
                yield float(levels[middle])
                low = middle + 1
            else:
                high = middle

    def refutes(
        self, members: sparse.csr_array, needs: Vector, open_: kit.Mask, parts: Parts | None = None
    ) -> bool:
        """Whether it proves that no choice x of open sites has sign·(members·x − needs) ≥ 0."""
        choices, sign, meter = self._choices, self._sign, self._meter
        matrix = sparse.vstack([sign * members, -choices.rules], "csr")
        sides = np.concatenate([sign * needs, -choices.limits])
        meter.spend(_SETUP_STEPS * step_work(matrix))
        give_up_at = meter.used + _PROGRAM_SHARE * (self._end - meter.used)
        upper = np.where(open_, float(choices.count if choices.repeats else 1), 0.0)
        for steps, gains in self._iterate(matrix, sides, upper):
            meter.spend(_STRIDE * step_work(matrix))
            x, y = self.x, self.y
            gains[~open_] = -np.inf
            most = gains[choices.best(gains)].sum()
            largest_terms = choices.count * (abs(choices.rules).T @ y[len(needs) :]).max()
            if sides @ y - most > MARGIN * (abs(sides) @ y + largest_terms):
                return True
            if parts is not None and parts.fewest(y, gains) > choices.count:
                return True
            dual = sides @ y - upper @ np.maximum(gains - sign, 0)
            hope = max(sign * x.sum(), dual) + choices.count * _DOUBT / steps
            is_hopeless = hope < sign * choices.count
            if sign * x.sum() < sign * choices.count + _ROUGH:
                is_hopeless |= (sides - matrix @ x).max() < _ROUGH
            if parts is not None:
                is_hopeless &= parts.rounded_up(x) <= choices.count
            if is_hopeless or meter.used >= give_up_at:
                break
        return False

    def _iterate(
        self, matrix: sparse.csr_array, sides: Vector, upper: Vector
    ) -> Iterator[tuple[int, Vector]]:
        """After each stride, the steps so far and Gᵀy, for the y ≥ 0 that it leaves in `y`."""
        transposed, sizes = matrix.T.tocsr(), abs(matrix)
        x_step, y_step = (1 / np.maximum(sizes.sum(axis=axis), 1) for axis in (0, 1))
        x, y = x_anchor, y_anchor = self.x, self.y
        anchored = 0
        for step in range(1, _MOST_STEPS + 1):
            new_x = np.clip(x + x_step * (transposed @ y - self._sign), 0, upper)
            far_x = 2 * new_x - x
            new_y = np.maximum(y + y_step * (sides - matrix @ far_x), 0)
            pull = 1 / (step - anchored + 1)
            x = (1 - pull) * far_x + pull * x_anchor
            y = (1 - pull) * (2 * new_y - y) + pull * y_anchor
            if step % _STRIDE:
                continue
            self.x, self.y = new_x, new_y
            yield step, transposed @ new_y
            self._meter.check()
            if step >= _RESTART_GROWTH * anchored:
                x, y = x_anchor, y_anchor = new_x, new_y
                anchored = step


def distinct(values: Vector) -> Vector:
    """In rising order, with only the least of those that differ by rounding."""
    ordered = np.unique(values)
    return ordered[np.diff(ordered, prepend=-math.inf) > MARGIN * ordered]
