"""Quasi-Newton descent for points that must stay in a set of which only a projection is known."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from pointsmith._types import Loss, Mask, Matrix, Points, Vector

Projection = Callable[[Points], Points]

# L-BFGS's memory. Sharp norms are ill-conditioned, and the usual ten steps forget too much of them.
_MEMORY = 40
# Progress is judged over several steps, since one alone may be short by chance.
_PATIENCE = 5
# The farthest that a point moves in one step, in spacings: less while no curvature is known.
_LONGEST_MOVE = 0.5
_BLIND_MOVE = 0.1
# Armijo's rule: a step must gain this share of its promise, or it is cut, at most so many times.
_SUFFICIENT_GAIN = 1e-4
_RETREAT = 0.3
_MOST_RETREATS = 12
# Below this cosine between a move and its change in gradient, the curvature is rounding.
_LEAST_COSINE = 1e-10
# The step that feels for the boundary, in spacings, and the share of it that a wall must absorb.
_PROBE = 1e-4
_LEAST_ABSORBED = 1e-5
# Relative to the minimum distance. It keeps the gradient of coincident points finite.
_LEAST_LENGTH = 1e-12
# Keeps a divisor above zero.
_TINY = 1e-300


def descend(
    loss: Loss,
    project: Projection,
    points: Points,
    scale: float,
    more: Callable[[], bool],
    iterations: int = 200,
    tolerance: float = 1e-7,
) -> tuple[float, Points]:
    """Move points downhill on a smooth loss while they stay in a domain, by projected L-BFGS.

    A short projected step splits each point's gradient into a part along the boundary and a part
    that the boundary absorbs. The curvature is learnt from the first, and the second keeps the
    point pressed against the boundary during a step. The minimum that it finds is local.

    Parameters
    ----------
    loss : Loss
        Takes the points, and returns a value and its gradient, which has their shape.
    project : callable
        Takes points, and returns the nearest that are allowed, as `problem.project` does.
    points : Points
        Where to start, of shape (count, dimension).
    scale : float
        A typical distance between neighbours, such as `problem.spacing`. It limits the steps.
    more : callable
        Called with no argument before each step. The descent ends when it returns False.
    iterations : int
        The most steps.
    tolerance : float
        It stops when five steps gain less than this times the change that moving each point by
        `scale` first promised.

    Returns
    -------
    value : float
        The loss at the end.
    points : Points
        The points at the end.

    Examples
    --------
    The point of the unit square that is nearest to (2, 0.5):

    >>> def loss(x):
    ...     return float(np.square(x - [2, 0.5]).sum()), 2 * (x - [2, 0.5])
    >>> start = np.array([[0.1, 0.1]])
    >>> value, end = kit.descend(loss, lambda x: x.clip(0, 1), start, 1.0, lambda: True)
    >>> round(value, 3), end.round(3).tolist()
    (1.0, [[1.0, 0.5]])
    """
    value, gradient = loss(points)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return value, points
    free, walls, blocked = _split(project, points, gradient, scale)
    unit = scale * float(_lengths(gradient).sum())
    curvature = _InverseHessian(points.size)
    recent = deque([value], maxlen=_PATIENCE + 1)
    for _ in range(iterations):
        if not more():
            break
        direction = curvature.solve(-free.ravel()).reshape(points.shape)
        lengths = _lengths(direction)
        longest = float(lengths.max())
        if not 0 < longest < math.inf:
            break
        if curvature.steps:
            step = min(1.0, _LONGEST_MOVE * scale / longest)
        else:
            step = _BLIND_MOVE * scale / longest
        pressed = direction - walls * lengths
        for _ in range(_MOST_RETREATS):
            trial = project(points + step * pressed)
            new_value, new_gradient = loss(trial)
            moved = trial - points
            promised = min(float(np.vdot(free, moved)), 0.0)
            if new_value < value + _SUFFICIENT_GAIN * promised and np.isfinite(new_gradient).all():
                break
            step *= _RETREAT
        else:  # no step gains: forget the curvature and try once more
            if not curvature.steps:
                break
            curvature = _InverseHessian(points.size)
            continue
        new_free, walls, new_blocked = _split(project, trial, new_gradient, scale)
        # Meeting or leaving a wall is a jump in the gradient that says nothing about curvature.
        change = np.where(blocked == new_blocked, new_free - free, 0.0)
        curvature.learn(moved.ravel(), change.ravel())
        points, value, free, blocked = trial, new_value, new_free, new_blocked
        recent.append(value)
        if len(recent) == recent.maxlen and recent[0] - value < tolerance * unit:
            break
    return value, points


def _lengths(vectors: Matrix) -> Matrix:
    """The length of each row, as a column."""
    lengths: Vector = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return lengths[:, None]


def _split(
    project: Projection, points: Points, gradient: Matrix, scale: float
) -> tuple[Matrix, Matrix, Mask]:
    """The gradient along the boundary, the unit inward normals, and which points are blocked."""
    probe = _PROBE * scale
    size = _lengths(gradient)
    wanted = points - probe * (gradient / (size + _TINY))
    pushed = (project(wanted) - wanted) / probe
    depth = _lengths(pushed)
    blocked = depth > _LEAST_ABSORBED
    pushed = np.where(blocked, pushed, 0.0)
    return gradient - size * pushed, pushed / (depth + _TINY), blocked


class _InverseHessian:
    """L-BFGS's estimate of the inverse Hessian, from recent moves S and changes of gradient Y.

    With R the upper triangle of SYᵀ and D its diagonal, each loop of the usual two-loop recursion
    is one product with R⁻¹. The oldest step is dropped by clearing its row and column of R⁻¹.
    """

    def __init__(self, size: int) -> None:
        self.steps = 0
        self._moves = np.zeros((_MEMORY, size))
        self._changes = np.zeros((_MEMORY, size))
        self._diagonal = np.zeros(_MEMORY)
        self._inverse = np.zeros((_MEMORY, _MEMORY))
        self._scale = 1.0

    def learn(self, move: Vector, change: Vector) -> None:
        """Add a step, unless it shows no positive curvature."""
        product, squared = float(move @ change), float(change @ change)
        if not (squared > 0 and product > _LEAST_COSINE * math.sqrt(float(move @ move) * squared)):
            return
        slot = self.steps % _MEMORY
        self._inverse[slot] = self._inverse[:, slot] = 0.0
        self._inverse[:, slot] = self._inverse @ (self._moves @ change) / -product
        self._inverse[slot, slot] = 1 / product
        self._moves[slot], self._changes[slot], self._diagonal[slot] = move, change, product
        self._scale = product / squared
        self.steps += 1

    def solve(self, vector: Vector) -> Vector:
        """The estimate times `vector`."""
        shares = self._inverse @ (self._moves @ vector)
        rest = self._scale * (vector - shares @ self._changes)
        weights = (self._diagonal * shares - self._changes @ rest) @ self._inverse
        return rest + weights @ self._moves


def overlap(points: Points, fixed: int, distance: float) -> tuple[float, Matrix]:
    """A penalty for points that are too close, Σ (1 − ‖xᵢ − xⱼ‖/distance)² over the closer pairs.

    Add it to a loss for `descend`, to push points apart.

    Parameters
    ----------
    points : Points
        Shape (count, dimension), with any that cannot move first.
    fixed : int
        Pairs among this many first points do not count.
    distance : float
        The distance below which a pair is penalised.

    Returns
    -------
    value : float
        The penalty, which is 0 if no pair is too close.
    gradient : Matrix
        Its gradient, of shape (count, dimension).

    Examples
    --------
    >>> value, gradient = kit.overlap(np.array([[0.0], [0.5], [3.0]]), 0, 1.0)
    >>> value, gradient.ravel().tolist()
    (0.25, [1.0, -1.0, 0.0])
    """
    pairs = KDTree(points).query_pairs(distance, output_type="ndarray")
    first, second = pairs[pairs[:, 1] >= fixed].T
    apart = points[first] - points[second]
    lengths = np.maximum(np.linalg.norm(apart, axis=1), _LEAST_LENGTH * distance)
    short = 1 - lengths / distance
    push = apart * (-2 * short / (distance * lengths))[:, None]
    gradient = np.zeros_like(points)
    np.add.at(gradient, first, push)
    np.subtract.at(gradient, second, push)
    return float(short @ short), gradient
