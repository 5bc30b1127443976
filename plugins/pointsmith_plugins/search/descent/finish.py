"""The exact finish for the largest of smooth pieces: linear programs in a trust region."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.search import policy

# With more coordinates than this, one program takes seconds and gains less than descent would.
_MOST_COORDINATES = 1200
# Near an optimum the steps converge quadratically, so a run that needs more is only creeping.
_MOST_STEPS = 60
# Relative to the radius, a length that rounding or the solver's tolerance could account for.
_PLAY = 1e-4


def finish(problem: Problem, points: Points, more: Callable[[], bool], tolerance: float) -> Points:
    """Points with a lower largest piece, until a step promises less than `tolerance` of it.

    Each step makes the pieces linear, and minimises their largest within a box around the points.
    It costs one sparse linear program and one call of the criterion's `pieces`.
    """
    if points.size > _MOST_COORDINATES:
        return points
    criterion = problem.criterion
    radius = policy.NUDGE * problem.spacing  # farther off, other pieces come to the top
    pieces = criterion.pieces(problem, problem.with_existing(points))
    for _ in range(_MOST_STEPS):
        if pieces is None or not more():
            break
        heights, jacobian = pieces
        top = float(heights.max())
        if top == 0:
            break
        # In these units the step lies in [−1, 1], and the pieces change by about 1.
        unit = abs(top) * radius / problem.spacing
        slopes = sparse.csr_array(jacobian)[:, problem.existing.size :] * (radius / unit)
        found = _step(problem, points, (heights - top) / unit, slopes, radius)
        if found is None:
            break
        promised = -found[-1] * unit
        if promised < tolerance * abs(top):
            break
        trial = problem.project(points + radius * found[:-1].reshape(points.shape))
        is_bound = problem.constraints.separation or problem.constraints.quotas
        spaced = not is_bound or kit.is_spaced(problem, trial)
        new = criterion.pieces(problem, problem.with_existing(trial)) if spaced else None
        share = -1.0 if new is None else (top - float(new[0].max())) / promised
        if share > 0:
            points, pieces = trial, new
        radius = min(radius * _radius_factor(share), problem.spacing)
    return points


def _radius_factor(share: float) -> float:
    """The usual rule of a trust region, for a step that gained this share of its promise."""
    if share > 3 / 4:
        return 2.0
    return 1.0 if share > 1 / 4 else 1 / 4


def _program_work(entries: int, coordinates: int) -> float:
    return float(2500 + entries * (1 + coordinates / 40) * min(1, 3000 / entries) ** 0.5)


def _step(
    problem: Problem, points: Points, heights: Vector, slopes: sparse.csr_array, radius: float
) -> Vector | None:
    """The step over `radius`, then the level: minimise it, with heights + slopes·step below it."""
    from scipy.optimize import milp

    reach = abs(slopes).sum(1)
    near = heights + reach >= (heights - reach).max()  # the others cannot come to the top
    walls, room = _walls(problem, points, radius)
    level = np.concatenate([-np.ones(near.sum()), np.zeros(len(room))])[:, None]
    matrix = sparse.hstack([sparse.vstack([slopes[near], walls]), level], format="csc")
    limit = np.append(np.ones(points.size), np.inf)
    problem.meter.spend(_program_work(matrix.nnz, points.size))
    rows = (matrix, -np.inf, np.concatenate([-heights[near], room]))
    found = milp(
        np.eye(1, len(limit), points.size)[0],
        bounds=(-limit, limit),
        constraints=rows,
        options={"presolve": False},
    )
    return None if found.x is None else np.asarray(found.x)


def _walls(problem: Problem, points: Points, radius: float) -> tuple[sparse.csr_array, Vector]:
    """A·step ≤ b, from the boundary that probes meet, and from the minimum distance."""
    count, dim = points.shape
    fixed = len(problem.existing)
    owners = np.arange(count).repeat(2 * dim)
    directions = np.tile(np.vstack([np.eye(dim), -np.eye(dim)]), (count, 1))
    probes = points[owners] + radius * dim**0.5 * directions
    landed = problem.project(probes)
    depth = np.linalg.norm(probes - landed, axis=1)
    hit = depth > _PLAY * radius
    normals = (probes - landed)[hit] / depth[hit, None]
    owners = owners[hit]
    room = np.maximum((normals * (landed[hit] - points[owners])).sum(1), 0.0) / radius
    outline = problem.domain.outline()
    if outline and not outline.solid:  # planes on both sides of a curved surface need some play
        room += 4 * dim * radius / problem.domain.extent

    def block(vectors: Points, which: kit.Indices) -> sparse.csr_array:
        """A row for each vector, in the columns of its point. Existing points have none."""
        columns = (which[:, None] * dim + np.arange(dim)).ravel()
        shape = len(which), (fixed + count) * dim
        row_starts = np.arange(len(which) + 1) * dim
        rows = sparse.csr_array((vectors.ravel(), columns, row_starts), shape)
        return rows[:, fixed * dim :]

    walls = block(normals, owners + fixed)
    separation = problem.constraints.separation
    if separation:
        every = problem.with_existing(points)
        pairs = KDTree(every).query_pairs(separation + 2 * radius * dim**0.5, output_type="ndarray")
        first, second = pairs[pairs[:, 1] >= fixed].T
        lengths = np.linalg.norm(every[first] - every[second], axis=1)
        units = (every[first] - every[second]) / lengths[:, None]
        walls = sparse.vstack([walls, block(units, second) - block(units, first)])
        room = np.concatenate([room, np.maximum((lengths - separation) / radius - _PLAY, 0.0)])
    return walls, room
