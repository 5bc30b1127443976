"""Branch and bound over how often each candidate is taken.

A node limits each count from below and from above. It is dropped once a bound shows that none of
its designs beats the best so far. The bound is the criterion's `node_bound` or its convex
relaxation's, whichever is better at the root. With no relaxation, a criterion that more points can
only improve is also bounded by taking all that are left.
"""

import bisect
import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pointsmith import InputError, LimitError, Problem, Selection, Vector, kit
from pointsmith_plugins.criteria.proofs.tangents import Tangent, Tangents
from pointsmith_plugins.search.starts.designs import loss_of, scored

#: A design is proved optimal if no other can be better by this share of its value.
TOLERANCE = 1e-7
# Newton's steps at the root and at other nodes, which start near their optimum.
_ROOT_STEPS, _NODE_STEPS = 40, 6
# A node is split once its bound has come within this share of the way that is left to drop it.
_NEAR_ENOUGH = 0.2
# The relaxation stands for the criterion if it gives a design's value to this share.
_AGREEMENT = 1e-6
# In choosing where to split, a fraction above _NEARLY_WHOLE ranks as low as one of _LITTLE.
_NEARLY_WHOLE, _LITTLE = 0.98, 0.01
# Past this many numbers in waiting nodes, the search goes depth first and adds few more.
_MOST_WAITING = 5e7
# With no relaxation and no time limit, more sets than this would take longer than a day.
_MOST_SETS = 1e9
# A bound that tells the candidates apart drops nearly all sets unseen, so there may be more.
_MOST_GUIDED_SETS = 1e15
# Taking all candidates that are left costs a value of that many points, so only up to this many.
_MOST_TAKEN = 300


class _Node(NamedTuple):
    key: float
    number: int
    loss: float
    lower: Vector
    upper: Vector
    weights: Vector


def branch_and_bound(problem: Problem, best: Selection) -> Iterator[kit.ProofStep]:
    """The state after each node. The lowest bound goes first, so that the gap closes steadily."""
    tree = _Tree(problem, best)
    while tree.waiting:
        problem.meter.check()
        tree.explore(heapq.heappop(tree.waiting))
        yield kit.ProofStep(tree.bound(), tree.best)


class _Tree:
    def __init__(self, problem: Problem, best: Selection) -> None:
        assert best.indices is not None
        self._problem, self.best = problem, best
        size, rules = problem.blocks.size, problem.constraints
        self._most = problem.n if problem.criterion.monotone else len(best.indices)
        self._fewest = (
            rules.fewest if rules.allow_fewer and problem.criterion.monotone else self._most
        )
        self._loads = rules.loads(size)
        start = np.bincount(best.indices, minlength=size).astype(np.float64)
        self._tangents = _tangents_of(problem, self._most, start, loss_of(problem, best))
        upper = np.full(size, float(self._most) if rules.replicates else 1.0)
        #: The criterion's own bound at the root, if it is the better one.
        self._own = self._better_root(upper, start)
        is_guided = self._own is not None and self._own.penalties.any()
        most_sets = _MOST_GUIDED_SETS if is_guided else _MOST_SETS
        is_endless = self._tangents is None and math.comb(size, min(self._most, size)) > most_sets
        if is_endless and problem.meter.seconds_left() is None:
            raise LimitError(
                "This criterion has no convex relaxation here, and there are too many sets for "
                "exact to try. Use fewer candidates, give a time_limit, or use auto."
            )
        self._numbers = itertools.count()
        self.waiting = [_Node(-math.inf, next(self._numbers), -math.inf, 0 * upper, upper, start)]
        #: The least bound of the nodes that were dropped, and of those that wait out of order.
        self._dropped = math.inf
        self._floor = math.inf

    @property
    def _enough(self) -> float:
        least = loss_of(self._problem, self.best)
        return least - TOLERANCE * abs(least) if math.isfinite(least) else least

    def _signed(self, value: float) -> float:
        """A value as a loss, or a loss as a value."""
        return -value if self._problem.criterion.maximize else float(value)

    def _node_bound(self, lower: Vector, upper: Vector, weights: Vector) -> kit.NodeBound | None:
        problem, limits = self._problem, np.array([lower, upper])
        enough = self._signed(self._enough)
        return problem.criterion.node_bound(problem, self._most, limits, weights, enough)

    def _better_root(self, upper: Vector, start: Vector) -> kit.NodeBound | None:
        if "node_bound" not in self._problem.criterion.capabilities():
            return None
        own = self._node_bound(0 * upper, upper, start)
        if own is None or self._tangents is None or self._signed(own.bound) >= self._enough:
            return own
        rival = self._tangents.best(
            0 * upper, upper, start, _ROOT_STEPS, self._enough, _NEAR_ENOUGH
        )
        return own if self._signed(own.bound) > rival.loss else None

    def bound(self) -> kit.Bound | None:
        """What the tree has proved so far."""
        least = min(loss_of(self._problem, self.best), self._dropped)
        if self.waiting:
            least = min(least, self.waiting[0].loss, self._floor)
        if not math.isfinite(least):
            return None
        on = "the convex relaxation" if self._tangents else "the criterion's values"
        on = self._own.bound.argument if self._own else on
        return kit.Bound(self._signed(least), f"branch and bound on {on}")

    def explore(self, node: _Node) -> None:
        """Drop the node, or split it in two."""
        lower, upper, weights, loss = node.lower, node.upper, node.weights, node.loss
        if loss < self._enough:
            upper = self._within_rules(lower, upper)
            if (lower > upper).any() or lower.sum() > self._most or upper.sum() < self._fewest:
                return
            if upper.sum() == self._fewest:
                lower = upper
            if (lower == upper).all():
                self._try(lower)
                return
            own = self._own
            if own and node.number:
                own = self._node_bound(lower, upper, weights)
            if own:
                least, weights = self._signed(own.bound), own.weights
                loss = max(loss, least)
                if loss < self._enough:
                    self._try(_rounded(weights.clip(lower, upper)))
                    lower, upper = self._penalised(least, own.penalties, lower, upper)
            elif self._tangents:
                steps = _NODE_STEPS if node.number else _ROOT_STEPS
                found = self._tangents.best(
                    lower, upper, weights, steps, self._enough, _NEAR_ENOUGH
                )
                loss, weights = max(loss, found.loss), found.weights
                if loss < self._enough:
                    self._try(_rounded(weights.clip(lower, upper)))
                    lower, upper = self._fixed(found, lower, upper)
            if not self._tangents and loss < self._enough:
                loss = max(loss, self._loss_of_all(upper))
        if loss >= self._enough:
            self._dropped = min(self._dropped, loss)
        else:
            self._split(loss, lower, upper, weights)

    def _within_rules(self, lower: Vector, upper: Vector) -> Vector:
        """The upper limits, less what the candidates that are surely taken rule out."""
        problem = self._problem
        upper = np.minimum(upper, lower + self._most - lower.sum())
        for rule in self._loads:
            room = rule.most - np.bincount(rule.accounts, rule.amounts * lower, len(rule.most))
            offered = np.bincount(rule.accounts, rule.amounts * upper, len(rule.most))
            if (room < 0).any() or (offered < rule.least).any():
                return lower - 1
            upper = np.where(rule.amounts > room[rule.accounts], lower, upper)
        if problem.constraints.spacing and lower.any():
            ledger = problem.ledger()
            for index in np.flatnonzero(lower):
                ledger.add(int(index))
            upper = np.where(ledger.conflicts > lower, 0.0, upper)  # a point conflicts with itself
        return upper

    def _try(self, counts: Vector) -> None:
        problem = self._problem
        if self._fewest <= counts.sum() <= self._most:
            found = problem.selection(np.arange(len(counts)).repeat(counts.astype(np.intp)))
            if problem.admits(found):
                self.best = scored(problem, found, self.best)

    def _loss_of_all(self, upper: Vector) -> float:
        problem = self._problem
        if not problem.criterion.monotone or upper.sum() > _MOST_TAKEN:
            return -math.inf
        points = problem.candidates.repeat(upper.astype(np.intp), axis=0)
        loss = problem.criterion.loss(problem, problem.with_existing(points))
        return loss - TOLERANCE / 2 * abs(loss) if math.isfinite(loss) else -math.inf

    def _fixed(self, found: Tangent, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """A count stays at its limit if one step from there lifts the tangent plane enough."""
        tangents, rises = self._tangents, np.sort(abs(found.reduced))
        assert tangents is not None
        if not tangents.is_value(found.level):
            return lower, upper
        first = bisect.bisect_left(
            rises, self._enough, key=lambda r: tangents.loss_of(found.level + r)
        )
        if first == len(rises):
            return lower, upper
        self._dropped = min(self._dropped, tangents.loss_of(found.level + rises[first]))
        stays_low, stays_high = found.reduced >= rises[first], found.reduced <= -rises[first]
        return np.where(stays_high, upper, lower), np.where(stays_low, lower, upper)

    def _penalised(
        self, least: float, penalties: Vector, lower: Vector, upper: Vector
    ) -> tuple[Vector, Vector]:
        """As `_fixed`, for the criterion's own bound."""
        raised = least + abs(penalties)
        stays = (raised >= self._enough) & (lower < upper)
        self._dropped = min(self._dropped, raised[stays].min(initial=math.inf))
        stays_low, stays_high = stays & (penalties > 0), stays & (penalties < 0)
        return np.where(stays_high, upper, lower), np.where(stays_low, lower, upper)

    def _split(self, loss: float, lower: Vector, upper: Vector, weights: Vector) -> None:
        """On the free count with the largest fraction: it is rounded up, or it is rounded down."""
        children = [(lower, upper)]
        if (lower < upper).any():
            within = weights.clip(lower, upper)
            floors = np.minimum(np.floor(within), upper - 1)
            fractions = within - floors
            # A weight that is whole already tells nothing apart, so it comes after the others.
            merits = np.where(fractions > _NEARLY_WHOLE, _LITTLE, fractions)
            index = int(np.where(lower < upper, merits, -1.0).argmax())
            raised, lowered = lower.copy(), upper.copy()
            raised[index], lowered[index] = floors[index] + 1, floors[index]
            children = [(lower, lowered), (raised, upper)]
        is_crowded = self._floor < math.inf or 3 * len(lower) * len(self.waiting) > _MOST_WAITING
        if is_crowded:
            self._floor = min(self._floor, loss, *(node.loss for node in self.waiting[:1]))
        for limits in children:
            number = -next(self._numbers)  # of equal bounds, the newest goes first
            heapq.heappush(
                self.waiting,
                _Node(-math.inf if is_crowded else loss, number, loss, *limits, weights),
            )


def _rounded(weights: Vector) -> Vector:
    """Whole counts with the same sum, by the largest remainders."""
    counts = np.floor(weights)
    counts[np.argsort(counts - weights, kind="stable")[: round((weights - counts).sum())]] += 1
    return np.asarray(counts)


def _tangents_of(problem: Problem, count: int, start: Vector, loss: float) -> Tangents | None:
    """The relaxation, if it is convex and gives a design the criterion's own value."""
    if "relaxation" not in problem.criterion.capabilities():
        return None
    try:
        if not problem.objective.convex or problem.objective.sites is not None:
            return None
        tangents = Tangents(problem, count, start)
    except InputError:
        return None
    relaxed, lighter = (float(tangents.loss_at(start * share)) for share in (1, 1 - _AGREEMENT))
    # A log determinant may be 0, so allow what the same share of the weights is worth, too.
    slack = abs(lighter - relaxed) if math.isfinite(lighter) else 0.0
    return tangents if math.isclose(relaxed, loss, rel_tol=_AGREEMENT, abs_tol=slack) else None
