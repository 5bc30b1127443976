"""The nearest point of a polytope within the unit cube, for many points at once."""

import numpy as np

from pointsmith import Matrix, Points, Vector, kit

# A limit is kept once it is broken by less than this share of what the worst one was at first.
_ROUNDING = 1e-15
# A unit normal whose part outside a span has a smaller square than this lies in that span.
_DEPENDENT = 1e-20
# Each limit enters about once. Only rounding at a degenerate vertex could take this many turns.
_TURNS_PER_LIMIT = 4
# Limits that leave an axis less room than this fix it.
_NO_ROOM = 1e-12


def projected(points: Points, slopes: kit.Array, excess: Matrix) -> Points:
    """For each point p, the nearest x of the unit cube with excess + slopes·(x − p) ≤ 0.

    `slopes` is (points, limits, dimension), and `excess` is (points, limits). If the limits leave
    no such x, the result keeps some of them.
    """
    count, dim = points.shape
    lengths = np.sqrt(np.einsum("pld,pld->pl", slopes, slopes))
    lengths[lengths == 0] = np.inf  # no move mends such a limit
    depths = np.hstack([excess / lengths, points - 1, -points])
    faces = np.vstack([np.eye(dim), -np.eye(dim)])
    moves = np.empty((count, dim))

    def solve(part: slice) -> None:
        own = slopes[part] / lengths[part, :, None]
        normals = np.hstack([own, np.broadcast_to(faces, (len(own), *faces.shape))])
        moves[part] = _shortest_moves(normals, depths[part])

    kit.in_chunks(solve, count, width=depths.shape[1] * dim)
    return np.asarray((points + moves).clip(0, 1))


def presolved(points: Points, slopes: kit.Array, excess: Matrix) -> Points:
    """As `projected`, but first the axes that single limits fix drop out, and the idle limits.

    Three ingredients out of twenty thus cost what three do.
    """
    rows, is_single = np.arange(len(points))[:, None], (slopes != 0).sum(2, keepdims=True) == 1
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = points[:, None] - excess[:, :, None] / slopes
    low = ends.max(1, where=is_single & (slopes < 0), initial=0.0)
    high = ends.min(1, where=is_single & (slopes > 0), initial=1.0)
    is_fixed = high - low <= _NO_ROOM
    moved = np.where(is_fixed, ((low + high) / 2).clip(0, 1), points)
    excess, slopes = excess + _times(slopes, moved - points), slopes * ~is_fixed[:, None]
    axes, limits = _firsts(~is_fixed), _firsts(slopes.any(2))
    slopes = np.take_along_axis(slopes[rows, limits], axes[:, None], 2)
    start, excess = moved[rows, axes], excess[rows, limits]
    # If the worst limit alone leads to a point that keeps the others, that is the answer.
    worst = rows[:, 0], (excess / np.linalg.norm(slopes, axis=2).clip(_NO_ROOM)).argmax(1)
    found = _under_one(start, slopes[worst], excess[worst])
    left = excess + _times(slopes, found - start)
    is_hard = (left > _ROUNDING * abs(slopes).sum(2)).any(1, where=slopes.any(2))
    if is_hard.any():
        found[is_hard] = projected(start[is_hard], slopes[is_hard], excess[is_hard])
    moved[rows, axes] = found
    return moved


def _under_one(points: Points, slopes: Matrix, excess: Vector) -> Points:
    """The projection for one limit each: p − λ·slopes, cut to the cube.

    The excess there falls with λ, and is linear between the λ at which an axis meets a face.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        knots = np.hstack([points / slopes, (points - 1) / slopes, np.zeros((len(points), 1))])
    knots = np.sort(np.where(np.isfinite(knots), knots, 0.0).clip(0), axis=1)

    def left_at(multipliers: Vector) -> Vector:
        moves = (points - multipliers[:, None] * slopes).clip(0, 1) - points
        return np.asarray(excess + np.einsum("pd,pd->p", slopes, moves))

    rows = np.arange(len(points))
    low, high = np.zeros(len(points), np.intp), np.full(len(points), knots.shape[1] - 1)
    for _ in range(knots.shape[1].bit_length()):
        middle = (low + high) // 2
        is_outside = left_at(knots[rows, middle]) > 0
        low, high = np.where(is_outside, middle, low), np.where(is_outside, high, middle)
    first, last = knots[rows, low], knots[rows, high]
    before, after = left_at(first), left_at(last)
    share = _ratios(before, before - after, before > after).clip(0, 1)
    return np.asarray((points - (first + share * (last - first))[:, None] * slopes).clip(0, 1))


def _firsts(is_wanted: kit.Mask) -> kit.Indices:
    """For each row its wanted columns, filled up with others to one length."""
    return np.argsort(~is_wanted, axis=1, kind="stable")[:, : is_wanted.sum(1).max(initial=1)]


def _shortest_moves(normals: kit.Array, depths: Matrix) -> Matrix:
    """The shortest x with depths + normals·x ≤ 0, by Goldfarb and Idnani's dual active sets.

    In a turn, x moves towards its most broken limit, along those that are active. Either it gets
    there and the limit becomes active, or a multiplier reaches 0 first and its limit is released.
    Both change the pseudo-inverse of the active normals by rank one, so a turn costs O(dimension²).
    """
    count, limits, dim = normals.shape
    result, rows = np.zeros((count, dim)), np.arange(count)
    tolerance = _ROUNDING * depths.max(1)
    # A slot holds an active limit's normal, its row of the pseudo-inverse and its multiplier.
    active, inverse = np.zeros((2, count, dim, dim))
    multipliers, is_used = np.zeros((count, dim)), np.zeros((count, dim), bool)
    # The limit that each point is heading for, and the multiplier that it has gathered.
    entering, gathered = depths.argmax(1), np.zeros(count)
    for _ in range(_TURNS_PER_LIMIT * limits):
        each = np.arange(len(rows))
        normal, depth = normals[each, entering], depths[each, entering]
        shares = _times(inverse, normal)
        way = normal - _times(active.swapaxes(1, 2), shares)
        square = np.einsum("pd,pd->p", way, way)
        to_limit = _ratios(depth, square, (square > _DEPENDENT) & ~is_used.all(1))
        to_release = _ratios(multipliers, shares, is_used & (shares > _DEPENDENT**0.5))
        step = np.minimum(to_limit, to_release.min(1))
        goes_on = (depth > tolerance) & np.isfinite(step)
        if not goes_on.any():
            break
        step[~goes_on] = 0.0
        move = -step[:, None] * way
        result[rows] += move
        depths = depths + _times(normals, move)
        multipliers = (multipliers - step[:, None] * shares).clip(0)
        gathered = gathered + step

        enters = goes_on & (to_limit <= step)
        slot = np.where(enters, is_used.argmin(1), to_release.argmin(1))
        pivot = np.where(enters[:, None], way, inverse[each, slot])
        row = pivot / np.einsum("pd,pd->p", pivot, pivot).clip(_DEPENDENT)[:, None]
        lost = np.where(enters[:, None], shares, _times(inverse, pivot))
        inverse -= lost[:, :, None] * row[:, None]
        inverse[each, slot], active[each, slot] = row * enters[:, None], normal
        multipliers[each, slot], is_used[each, slot] = gathered * enters, enters
        entering = np.where(enters, depths.argmax(1), entering)
        gathered[enters] = 0.0

        goes_on &= depths[each, entering] > tolerance
        if not goes_on.any():
            break
        if not goes_on.all():
            rows, normals, depths = rows[goes_on], normals[goes_on], depths[goes_on]
            active, inverse, is_used = active[goes_on], inverse[goes_on], is_used[goes_on]
            multipliers, gathered = multipliers[goes_on], gathered[goes_on]
            entering, tolerance = entering[goes_on], tolerance[goes_on]
    return result


def _times(matrices: kit.Array, vectors: Matrix) -> Matrix:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])


def _ratios(above: Vector, below: Vector, where: kit.Mask) -> Vector:
    return np.asarray(np.divide(above, below, out=np.full(above.shape, np.inf), where=where))
