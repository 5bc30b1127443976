"""Quasi-Newton descent for points that must stay in a set of which only a projection is known."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from pointsmith._types import Loss, Matrix, Points, Vector

Projection = Callable[[Points], Points]
#: For each recent step: the move, the change in the gradient, and 1 over their product.
_History = deque[tuple[Vector, Vector, float]]

# The usual length of L-BFGS's memory. More steps add cost and little curvature.
_MEMORY = 10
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


def descend(
    loss: Loss,
    project: Projection,
    points: Points,
    scale: float,
    more: Callable[[], bool],
    iterations: int = 200,
    tolerance: float = 1e-7,
) -> tuple[float, Points]:
    """Projected L-BFGS, from `points`, while `more()` allows. `scale` is a typical spacing.

    A short projected step splits each point's gradient into a part along the boundary and a
    part that the boundary absorbs. The curvature is learnt from the first, and the second keeps
    the point pressed against the boundary during a step. It stops when five steps gain less
    than `tolerance` times the change that moving each point by `scale` first promised.
    """
    value, gradient = loss(points)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return value, points
    free, walls = _split(project, points, gradient, scale)
    unit = scale * float(np.linalg.norm(gradient, axis=1).sum())
    history: _History = deque(maxlen=_MEMORY)
    recent = deque([value], maxlen=_PATIENCE + 1)
    for _ in range(iterations):
        if not free.any() or not more():
            break
        direction = -_inverse_hessian(history, free.ravel()).reshape(points.shape)
        longest = float(np.sqrt(np.square(direction).sum(1).max()))
        if not 0 < longest < np.inf:
            break
        step = (
            min(1.0, _LONGEST_MOVE * scale / longest) if history else _BLIND_MOVE * scale / longest
        )
        pressed = direction - walls * np.linalg.norm(direction, axis=1, keepdims=True)
        for _ in range(_MOST_RETREATS):
            trial = project(points + step * pressed)
            new_value, new_gradient = loss(trial)
            promised = min(float(np.vdot(free, trial - points)), 0.0)
            if new_value < value + _SUFFICIENT_GAIN * promised and np.isfinite(new_gradient).all():
                break
            step *= _RETREAT
        else:  # no step gains: forget the curvature and try once more
            if not history:
                break
            history.clear()
            continue
        new_free, new_walls = _split(project, trial, new_gradient, scale)
        # Meeting or leaving a wall is a jump in the gradient that says nothing about curvature.
        steady = (walls.any(1) == new_walls.any(1))[:, None]
        moved = (trial - points).ravel()
        change = np.where(steady, new_free - free, 0.0).ravel()
        curvature = float(moved @ change)
        if curvature > _LEAST_COSINE * np.sqrt((moved @ moved) * (change @ change)):
            history.append((moved, change, 1 / curvature))
        points, value = trial, new_value
        free, walls = new_free, new_walls
        recent.append(value)
        if len(recent) == recent.maxlen and recent[0] - value < tolerance * unit:
            break
    return value, points


def _split(
    project: Projection, points: Points, gradient: Matrix, scale: float
) -> tuple[Matrix, Matrix]:
    """The gradient along the boundary, and the unit inward normal of each blocked point."""
    probe = _PROBE * scale
    size = np.linalg.norm(gradient, axis=1, keepdims=True)
    wanted = points - probe * np.divide(gradient, size, out=np.zeros_like(gradient), where=size > 0)
    pushed = (project(wanted) - wanted) / probe
    depth = np.linalg.norm(pushed, axis=1, keepdims=True)
    blocked = depth > _LEAST_ABSORBED
    walls = np.divide(pushed, depth, out=np.zeros_like(pushed), where=blocked)
    return np.where(blocked, gradient - size * pushed, gradient), walls


def _inverse_hessian(history: _History, vector: Vector) -> Vector:
    """L-BFGS's two-loop recursion: the estimated inverse Hessian times `vector`."""
    result = vector.copy()
    shares = []
    for moved, change, weight in reversed(history):
        shares.append(weight * (moved @ result))
        result -= shares[-1] * change
    if history:
        _, change, weight = history[-1]
        result /= weight * (change @ change)
    for (moved, change, weight), share in zip(history, reversed(shares), strict=True):
        result += (share - weight * (change @ result)) * moved
    return result


def overlap(points: Points, fixed: int, distance: float) -> tuple[float, Matrix]:
    """Σ (1 − |xᵢ − xⱼ|/distance)² over closer pairs, and its gradient.

    Pairs among the first `fixed` points do not count.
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
