"""The best of a family of planes, over the designs at a node of a tree or over all designs.

Multiplicative steps with momentum move the weights, and each step's plane is a bound. Budgets and
quotas enter by their multipliers, of which any that are not negative give a proof.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.proofs import certificates
from pointsmith_plugins.criteria.proofs.certificates import MARGIN, RelaxedChoices, until_stopped
from pointsmith_plugins.criteria.proofs.low_rank import Plane, Planes

#: The bound may do this share of a costly bound's work, within these limits.
_COSTLY_SHARE, _LEAST_WORK, _MOST_WORK = 0.2, 3e4, 3e6
#: And this much more for each site, as a search among many takes longer too.
_SITE_WORK = 15
#: The most steps for all designs, and at a node, which starts from its parent's weights.
_MOST_STEPS, _NODE_STEPS = 400, 25
#: Fewer steps than these are not worth setting up.
LEAST_STEPS = 8
#: A node is split once its bound has come within this share of the way that is left to drop it.
_NEAR_ENOUGH = 0.3
#: Under a budget, the planes are made for up to this many times the points of the best design.
_MORE_POINTS = 1.5
#: Each step repeats this share of the last, unless that made the relaxed loss worse.
_MOMENTUM = 0.9
#: Relative to even weights: what is added to a node's start, and the least that lets a site return.
_EVEN_SHARE, _LEAST_SHARE = 0.1, 1e-5
#: For the multipliers: the steps of L-BFGS, their work, and a limit for rules that cannot be kept.
_PRICE_STEPS, _PRICE_WORK, _MOST_PRICE = 20, 800, 1e6


@dataclass
class Node:
    """The designs of `count` points that take each candidate from `lower` to `upper` times."""

    problem: Problem
    count: int
    lower: Vector
    upper: Vector
    #: What may be spent on its bound.
    work: float = _MOST_WORK
    #: The meter's reading when that is spent.
    deadline: float = field(init=False)

    def __post_init__(self) -> None:
        self.deadline = self.problem.meter.used + self.work

    @classmethod
    def root(cls, problem: Problem, count: int) -> "Node":
        """All designs."""
        lower = np.zeros(problem.blocks.size)
        upper = lower + (count if problem.constraints.replicates else 1)
        return cls(problem, count, lower, upper, allowed_work(problem))

    @cached_property
    def free(self) -> kit.Indices:
        """The candidates whose count is not settled."""
        return np.flatnonzero(self.upper > self.lower)

    @property
    def left(self) -> int:
        """How many points are still to be chosen."""
        return self.count - int(self.lower.sum())

    @property
    def likely(self) -> int:
        """The most of those that a good design may have. Under a budget `count` can be far more."""
        best = self.problem.record.best
        if not self.may_be_fewer or best is None:
            return self.left
        return min(self.left, max(math.ceil(_MORE_POINTS * len(best.points)), 2))

    @property
    def may_be_fewer(self) -> bool:
        """Whether the designs with fewer points count too."""
        return self.problem.constraints.allow_fewer and self.problem.criterion.monotone

    @property
    def taken(self) -> Points:
        """The existing points, and those that all of the designs have."""
        problem = self.problem
        return problem.with_existing(problem.candidates.repeat(self.lower.astype(np.intp), axis=0))


def allowed_work(problem: Problem) -> float:
    """What a bound on all designs may spend."""
    if not problem.record.searched:
        return _LEAST_WORK
    sites = problem.blocks.size if problem.domain.finite else 0
    work = _COSTLY_SHARE * certificates.allowed_work(problem) + _SITE_WORK * sites * problem.effort
    return min(max(work, _LEAST_WORK), _MOST_WORK)


def root_bound(
    problem: Problem, count: int, pose: Callable[[Node], Planes | None]
) -> kit.Bound | None:
    """The bound on all designs, from the planes that `pose` makes. It needs the sites at hand."""
    if not problem.domain.finite or problem.remote:
        return None
    node, found = Node.root(problem, count), None
    with until_stopped(problem):
        if (planes := pose(node)) is not None:
            for better in _ascent(node, planes, np.ones(len(node.free)), _MOST_STEPS, math.inf):
                found = better.bound
    return found


def node_bound(
    node: Node, pose: Callable[[Node], Planes | None], start: Vector, enough: float
) -> kit.NodeBound | None:
    """For `Criterion.node_bound`."""
    planes = pose(node) if node.left > 0 and len(node.free) else None
    if planes is None:
        return None
    weights = (start - node.lower)[node.free].clip(0) + _EVEN_SHARE * node.left / len(node.free)
    is_root = not node.lower.any() and len(node.free) == len(node.lower)
    loss = -enough if node.problem.criterion.maximize else enough
    steps = _MOST_STEPS if is_root else _NODE_STEPS
    last = deque(_ascent(node, planes, weights, steps, loss), maxlen=1)
    return last[0] if last else None


def _ascent(
    node: Node, planes: Planes, weights: Vector, steps: int, enough: float
) -> Iterator[kit.NodeBound]:
    """The best bound so far, after each step. It stops at a loss of `enough`."""
    problem, choices = node.problem, _Choices(node)
    sign = -1.0 if problem.criterion.maximize else 1.0
    argument = choices.relaxed.named(problem, planes.argument)
    weights = earlier = choices.start(weights * (node.likely / weights.sum()))
    best = planes.floor if node.likely == node.left else -math.inf
    ceiling, penalties = math.inf, np.zeros(len(node.lower))
    for _ in range(steps):
        problem.meter.check()
        problem.meter.spend(planes.step_work)
        plane = planes.at(weights)
        if not (math.isfinite(plane.level) and np.isfinite(plane.gains).all()):
            return
        is_only = plane.ceiling == -math.inf
        if is_only:
            choices.forget_prices()
        else:
            drift = (weights / earlier) ** _MOMENTUM if plane.ceiling <= ceiling else 1.0
            earlier, ceiling = weights, plane.ceiling
            weights = choices.stepped(weights * drift, plane, planes.power)
        loss, reduced, vertex = choices.least(plane)
        if loss > best:
            best, penalties = loss, np.zeros(len(node.lower))
            penalties[node.free] = reduced
        counts = node.lower.copy()
        counts[node.free] += vertex if is_only and plane.gains.any() else weights
        yield kit.NodeBound(kit.Bound(sign * best, argument), penalties, counts)
        near = _NEAR_ENOUGH * (enough - best) if math.isfinite(enough) else planes.resolution(best)
        if best >= enough or plane.ceiling - best <= near or problem.meter.used > node.deadline:
            return


class _Choices:
    """The weights that the free candidates of a node may have."""

    def __init__(self, node: Node) -> None:
        problem, fewer = node.problem, node.may_be_fewer
        self.relaxed = problem.memo(
            ("choices", node.count), lambda: RelaxedChoices.of(problem, node.count, fewer)
        )
        self._meter, self._room = problem.meter, (node.upper - node.lower)[node.free]
        self._total = min(float(node.left), float(self._room.sum()))
        #: The rule on the number of points comes first. Its price is used for steps only.
        self._prices = np.append(1.0, np.zeros(len(self.relaxed.limits)))
        self._unit = 1.0
        if len(self.relaxed.limits):
            ones = sparse.csr_array(np.ones((1, len(node.free))))
            self._rules = sparse.vstack([ones, self.relaxed.rules[:, node.free]], "csr")
            self._columns = self._rules.T
            spare = self.relaxed.limits - self.relaxed.rules @ node.lower
            self._limits = np.append(self._total, spare)

    def forget_prices(self) -> None:
        self._prices[1:] = 0.0

    def start(self, weights: Vector) -> Vector:
        """Admissible weights near these."""
        return self.stepped(weights, Plane(0.0, np.ones(len(weights))), 1.0)

    def stepped(self, weights: Vector, plane: Plane, power: float) -> Vector:
        """Admissible weights, each about in proportion to weight·(gain/price)^power."""
        self._unit = float(weights @ plane.gains / weights.sum()) + TINY
        gains, least = plane.gains / self._unit, _LEAST_SHARE * self._total / len(weights)
        if len(self._prices) > 1:
            rates = power / np.maximum(gains, 1.0)
            each = plane.each / self._unit if self.relaxed.fewer else 0.0
            return np.maximum(self._priced(weights, gains + each, rates), least)
        weights = np.maximum(weights * gains**power, least)
        return kit.fit_total(weights, 0 * weights, self._room, self._total)

    def _priced(self, weights: Vector, gains: Vector, rates: Vector) -> Vector:
        """A step of mirror ascent within the rules. Its dual is convex in their prices."""
        self._meter.spend(_PRICE_WORK + len(weights) / 2)
        logs = np.log(weights / self._room)

        def exponents(prices: Vector) -> Vector:
            return np.asarray(logs + rates * (gains - self._columns @ prices))

        def dual(prices: Vector) -> tuple[float, Vector]:
            powers = exponents(prices)
            moved = self._room * np.exp(powers.clip(max=0))
            value = ((moved + self._room * powers.clip(0)) / rates).sum() + prices @ self._limits
            return float(value), self._limits - self._rules @ moved

        bounds = [(0.0, _MOST_PRICE)] * len(self._prices)
        bounds[0] = (0.0 if self.relaxed.fewer else -_MOST_PRICE, _MOST_PRICE)
        options = {"maxiter": _PRICE_STEPS}
        self._prices = minimize(dual, self._prices, jac=True, bounds=bounds, options=options).x
        return np.asarray(self._room * np.exp(exponents(self._prices).clip(max=0)))

    def least(self, plane: Plane) -> tuple[float, Vector, Vector]:
        """The plane's least value, each count's reduced cost, and the counts that reach it."""
        net, paid, size = plane.gains + plane.each, 0.0, 0.0
        if self._prices[1:].any():
            prices = self._unit * np.append(0.0, self._prices[1:].clip(0))
            net, paid = net - self._columns @ prices, float(prices @ self._limits)
            size = float(prices @ abs(self._limits))
        count = min(int(self._total), len(net))
        top = np.argpartition(-net, count - 1)[:count]
        top = top[np.argsort(-net[top], kind="stable")]
        vertex = np.zeros(len(net))
        vertex[top] = np.diff(np.cumsum(self._room[top]).clip(max=self._total), prepend=0)
        price = float(net[vertex > 0].min())
        if self.relaxed.fewer:
            price, vertex = max(price, 0.0), vertex * (net > 0)
        margin = MARGIN * (size + float(abs(plane.gains) @ vertex) + abs(plane.each) * self._total)
        return plane.level - float(net @ vertex) - paid - margin, price - net, vertex
