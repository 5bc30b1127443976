"""The exact finish for the largest of smooth pieces: linear programs in a trust region."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pointsmith import Points, Problem, Vector, kit

# With more coordinates than this, one program takes seconds and gains less than descent would.
_MOST_COORDINATES = 1200


def finish(problem: Problem, points: Points, more: Callable[[], bool], tolerance: float) -> Points:
    """Points with a lower largest piece, until a step promises less than `tolerance` of it."""
    if points.size > _MOST_COORDINATES:
        return points
    criterion, fixed, radius = problem.criterion, problem.existing.size, 0.02 * problem.spacing
    pieces = criterion.pieces(problem, problem.with_existing(points))
    for _ in range(60):
        if pieces is None or not more() or not (size := abs(top := float(pieces[0].max()))):
            break
        # In these units the step lies in [−1, 1], and the pieces change by about 1.
        unit = size * radius / problem.spacing
        slopes = sparse.csr_array(pieces[1])[:, fixed:] * (radius / unit)
        found = _step(problem, points, (pieces[0] - top) / unit, slopes, radius)
        if found is None or (promised := -found[-1] * unit) < tolerance * size:
            break
        trial = problem.project(points + radius * found[:-1].reshape(points.shape))
        spaced = not problem.constraints.separation or kit.is_spaced(problem, trial)
        new = criterion.pieces(problem, problem.with_existing(trial)) if spaced else None
        share = -1.0 if new is None else (top - float(new[0].max())) / promised
        if share > 0:
            points, pieces = trial, new
        radius = min(
            radius * (1.8 if share > 0.7 else 1 if share > 0.3 else 0.35), 0.1 * problem.spacing
        )
    return points


def _step(
    problem: Problem, points: Points, heights: Vector, slopes: Any, radius: float
) -> Vector | None:
    """The step over `radius`, then the level: minimise it, with heights + slopes·step below it."""
    from scipy.optimize import milp

    reach = abs(slopes).sum(1)
    near = heights + reach >= (heights - reach).max()
    walls, room = _walls(problem, points, radius)
    level = np.concatenate([-np.ones(near.sum()), np.zeros(len(room))])[:, None]
    matrix = sparse.hstack([sparse.vstack([slopes[near], walls]), level], format="csc")
    limit = np.append(np.ones(points.size), np.inf)
    problem.meter.spend(
        2500 + matrix.nnz * (1 + points.size / 40) * min(1, 3000 / matrix.nnz) ** 0.5
    )
    rows = (matrix, -np.inf, np.concatenate([-heights[near], room]))
    found = milp(
        np.eye(1, len(limit), points.size)[0],
        bounds=(-limit, limit),
        constraints=rows,
        options={"presolve": False},
    )
    return None if found.x is None else np.asarray(found.x)


def _walls(problem: Problem, points: Points, radius: float) -> tuple[Any, Vector]:
    """A·step ≤ b, from the boundary that probes meet, and from the minimum distance."""
    (count, dim), fixed = points.shape, len(problem.existing)
    owners = np.arange(count).repeat(2 * dim)
    probes = points[owners] + radius * dim**0.5 * np.tile(
        np.vstack([np.eye(dim), -np.eye(dim)]), (count, 1)
    )
    landed = problem.project(probes)
    depth = np.linalg.norm(probes - landed, axis=1)
    hit = depth > 1e-4 * radius
    normals, owners = (probes - landed)[hit] / depth[hit, None], owners[hit]
    room = np.maximum((normals * (landed[hit] - points[owners])).sum(1), 0.0) / radius
    outline = problem.domain.outline()
    if outline and not outline.solid:  # planes on both sides of a curved surface need some play
        room += 4 * dim * radius / problem.domain.extent

    def block(vectors: Points, which: kit.Indices) -> Any:
        columns = (which[:, None] * dim + np.arange(dim)).ravel()
        shape = len(which), (fixed + count) * dim
        return sparse.csr_array((vectors.ravel(), columns, np.arange(len(which) + 1) * dim), shape)[
            :, fixed * dim :
        ]

    walls = block(normals, owners + fixed)
    if separation := problem.constraints.separation:
        every = problem.with_existing(points)
        pairs = KDTree(every).query_pairs(separation + 2 * radius * dim**0.5, output_type="ndarray")
        first, second = pairs[pairs[:, 1] >= fixed].T
        lengths = np.linalg.norm(every[first] - every[second], axis=1)
        units = (every[first] - every[second]) / lengths[:, None]
        walls = sparse.vstack([walls, block(units, second) - block(units, first)])
        room = np.concatenate([room, np.maximum((lengths - separation) / radius - 1e-4, 0.0)])
    return walls, room
