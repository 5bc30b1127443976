"""What the annealer asks of a criterion: the change in loss when one point moves.

An evaluator is three plain functions over a state of arrays, written so that Numba can compile them
into the annealer's loop:

    score(state, chosen, slot, options, changes)
        sets changes[k] to the change in a smooth loss if chosen[slot] gave way to options[k], or
        to infinity if that cannot be. It leaves the design as it is.
    move(state, chosen, slot, option)
        makes such a change, before `chosen` shows it.
    summarise(state, chosen)
        sets the loss and the wanted candidates, for a new state and after each move.

The state is a NamedTuple with `figures`, which is indexed by WORK and LOSS, and with `wanted`, the
candidates where a point is most missed. Candidates are numbered by their place in the view's pool.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Points, Problem, Vector, kit

#: In `figures`: the work so far, which the functions add to, and the loss by which the best
#: design is kept. That may be any increasing function of the criterion's own.
WORK, LOSS = 0, 1
#: A largest value is ranked with this share of its soft norm, which breaks its many ties.
TIE_BREAK = 0.01
#: The powers that `sum_of_powers` takes several times faster than the rest.
COMMON_POWERS = (0.5, 1.0, 8.0, 16.0, 32.0, 64.0, 128.0)
# Sums of high powers keep their terms within these ratios to the unit, and so stay normal floats.
_MOST_RATIO, _MOST_SHARP_RATIO = 1e8, 1e2


@dataclass(frozen=True)
class View:
    """The part of a problem in which some points move, while the others are held."""

    #: The candidates that the moving points may take, their present ones included.
    pool: kit.Indices
    #: The existing and the held points that matter here.
    fixed: Points
    #: For a patch: the moving points, and the ball in which they change the criterion.
    moving: Points | None = None
    centre: Vector | None = None
    reach: float = math.inf
    seed: int = 0
    #: For a rough view: how many nodes are enough.
    node_count: int | None = None

    @property
    def is_whole(self) -> bool:
        """Whether it is the problem itself, so that what is made for it can be kept."""
        return self.centre is None and self.node_count is None


class Evaluator(ABC):
    """Makes the states of one criterion on one problem."""

    score: ClassVar[Callable[..., None]]
    move: ClassVar[Callable[..., None]]
    summarise: ClassVar[Callable[..., None]]
    #: Whether the functions are compiled.
    compiles: ClassVar[bool] = True
    #: Whether its steps cost less in a rough view.
    has_nodes: ClassVar[bool] = False
    #: The options of a step. They share the cost of taking the point out.
    burst = 8
    #: The share of steps that look far from the point. Others try its neighbours.
    far_share = 0.1
    #: After this much work a state is made afresh, before rounding errors add up.
    lifetime: float = 25_000

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        #: For a largest value: the factor on the power of its soft norm, in states made from now.
        self.sharpening = 1.0

    @property
    def needs_patches(self) -> bool:
        """Whether the problem is too large for one view."""
        return False

    @abstractmethod
    def on(self, view: View) -> Callable[[kit.Indices], Any]:
        """Do what serves all designs of the view, and return the maker of a design's state.

        Both count their cost in the first state's `figures`, or on the problem's meter.
        """


@runtime_checkable
class Incremental(Protocol):
    """A criterion with an evaluator of its own. Others are annealed through their tracker."""

    def evaluator(self, problem: Problem) -> Evaluator | None:
        """None if the problem is one that it does not serve."""


def even_subset(points: Points, count: int) -> kit.Indices:
    """Up to `count` farthest points. They leave no wide gap, and they reach the corners."""
    chosen = [0]
    sweep = kit.farthest_sweep(points[:1], count)
    sweep.run(kit.Sites(points).blocks, count - 1, lambda picks: chosen.extend(picks.indices))
    return np.sort(chosen)


def rough_pool(problem: Problem, count: int) -> kit.Indices:
    """An even subset of the candidates."""
    return problem.memo("rough pool", lambda: even_subset(problem.candidates, count))


def thinned(problem: Problem, view: View, nodes: Points, weights: Vector) -> tuple[Points, Vector]:
    """The nodes of a view. In a rough one, each stands for those nearest to it."""
    count = view.node_count
    if count is None or len(nodes) <= count:
        return nodes, weights

    def made() -> tuple[Points, Vector]:
        is_pool = nodes is problem.candidates
        kept = nodes[rough_pool(problem, count) if is_pool else even_subset(nodes, count)]
        return kept, np.bincount(KDTree(kept).query(nodes)[1], weights, len(kept)).astype(float)

    return problem.memo("thinned nodes", made)


def squared_importance(nodes: Points, importance: Vector | None, kept: Points) -> Vector:
    """For a maximum of squares: the factor, at most 1, at each of the nodes that a view `kept`."""
    if importance is None:
        return np.ones(len(kept))
    factors = np.square(importance / importance.max())
    return factors if kept is nodes else np.asarray(factors[KDTree(nodes).query(kept)[1]])


def nearby_order(points: Points) -> kit.Indices:
    """An order in which any run of points is compact: that of the leaves of a k-d tree."""
    return np.asarray(KDTree(points, leafsize=1, compact_nodes=False).indices)


def blocked_order(points: Points, size: int) -> kit.Indices:
    """An order in which each run of `size` points, counted from the first, lies in a small box."""
    parts, order = [np.arange(len(points))], []
    while parts:
        part = parts.pop()
        if len(part) <= size:
            order.append(part)
            continue
        coordinates = points[part]
        middle = size * math.ceil(len(part) / (2 * size))
        split = coordinates[:, np.ptp(coordinates, axis=0).argmax()].argpartition(middle)
        parts += [part[split[middle:]], part[split[:middle]]]
    return np.concatenate(order)


def in_blocks(values: kit.Array, size: int) -> kit.Array:
    """(blocks, size, ...), with zeros to fill the last block."""
    padding = [(0, -len(values) % size)] + [(0, 0)] * (values.ndim - 1)
    return np.pad(values, padding).reshape(-1, size, *values.shape[1:])


def sum_of_powers(values: Vector, weights: Vector, unit: float, power: float) -> float:
    """Σ weights·(values/unit)^power. The common powers have loops that the compiler vectorises."""
    total = 0.0
    inverse = 1 / unit
    if power == 1:
        for i in range(len(values)):
            total += weights[i] * values[i]
        return total * inverse
    if power == 0.5:
        for i in range(len(values)):
            total += weights[i] * math.sqrt(values[i] * inverse)
    elif power >= 8 and power in COMMON_POWERS:
        most = _MOST_RATIO if power < 64 else _MOST_SHARP_RATIO
        for i in range(len(values)):
            term = min(max(values[i] * inverse, 1 / most), most) ** 8
            term *= term if power >= 16 else 1.0
            term *= term if power >= 32 else 1.0
            term *= term if power >= 64 else 1.0
            term *= term if power >= 128 else 1.0
            total += weights[i] * term
    else:
        for i in range(len(values)):
            total += weights[i] * (values[i] * inverse) ** power
    return total
