"""Finding where a function is largest on a continuous domain."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Points, Problem, Vector, kit

Field = Callable[[Points], Vector]
_MOST_NODES = 50_000


def mesh(problem: Problem, per_point: int, least: int) -> Points:
    """Points that stand for the domain, its boundary included, enough for the design's size."""
    count = min(max(per_point * problem.total, least), _MOST_NODES)

    def made() -> Points:
        if not problem.domain.finite:
            return problem.domain.candidates(count)
        sample = problem.domain.sample(count)
        if len(sample) >= len(problem.region):
            return sample
        return np.vstack([sample, problem.memo("outlying", lambda: _outlying(problem))])

    return problem.memo(("mesh", count), made)


def _outlying(problem: Problem) -> Points:
    """Farthest points. They reach the corners, where maxima tend to lie and samples are thin."""
    sites, count = problem.region, 4 * problem.total
    chosen: list[int] = []
    sweep = kit.farthest_sweep(sites[:1], count)
    sweep.run(kit.Sites(sites).blocks, count, lambda picks: chosen.extend(picks.indices))
    return sites[chosen]


def _graph(nodes: Points) -> tuple[kit.Indices | None, float]:
    """Each node's neighbours, where there are few dimensions, and the distance between them."""
    tree, dim = KDTree(nodes), nodes.shape[1]
    asked = nodes if dim <= 3 else nodes[kit.sample_rows(len(nodes), 64)]
    distances, neighbours = tree.query(asked, min(3 * dim, 7, len(nodes) - 1) + 1)
    return neighbours if dim <= 3 else None, float(np.median(distances[:, -1]))


def peaks(
    problem: Problem, field: Field, nodes: Points, most: int, rounds: int, cost: float
) -> tuple[Points, Vector]:
    """Up to `most` local maxima, climbed from the mesh. `cost` is the work of one evaluation."""
    neighbours, step = problem.memo(("graph", len(nodes)), lambda: _graph(nodes))
    values = field(nodes)
    tops = np.arange(len(nodes))
    if neighbours is not None:
        tops = np.flatnonzero(values >= values[neighbours].max(1))
    tops = tops[np.argsort(-values[tops], kind="stable")[:most]]
    tops = tops[values[tops] >= 0.5 * values[tops[0]]]
    probes = len(tops) * (2 * nodes.shape[1] + 1)
    problem.meter.spend((len(nodes) + rounds * probes) * cost + rounds * 250)
    return climb(field, problem.domain.project, nodes[tops], values[tops], step / 2, rounds)


def climb(
    field: Field,
    project: Callable[[Points], Points],
    points: Points,
    values: Vector,
    step: float,
    rounds: int,
) -> tuple[Points, Vector]:
    """Compass search from all the points at once, with a parabolic step along every axis."""
    (count, dim), everyone = points.shape, np.arange(len(points))
    steps, compass = np.full((count, 1), step), np.vstack([np.eye(dim), -np.eye(dim)])
    for _ in range(rounds):
        tried = project((points[:, None] + steps[:, None] * compass).reshape(-1, dim))
        found = field(tried).reshape(count, -1)
        rise = found[:, :dim] - found[:, dim:]
        bend = 2 * values[:, None] - found[:, :dim] - found[:, dim:]
        move = np.divide(rise, 2 * bend, out=np.sign(rise), where=2 * bend > abs(rise))
        joint = project(points + steps * move)
        options = np.concatenate(
            [points[:, None], tried.reshape(count, -1, dim), joint[:, None]], 1
        )
        heights = np.column_stack([values, found, field(joint)])
        best = heights.argmax(1)
        moved = np.linalg.norm(options[everyone, best] - points, axis=1, keepdims=True)
        points, values = options[everyone, best], heights[everyone, best]
        steps = np.where(moved > 0.7 * steps, 1.2 * steps, 0.35 * steps)
    return points, values
