"""Finding where a function is largest on a continuous domain."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Domain, Points, Problem, Vector, kit

Field = Callable[[Points], Vector]

# A mesh is evaluated many times in a search, so it stops growing with the design here.
_MOST_NODES = 50_000
# Farthest points added to a sampled mesh, for each point of the design.
_OUTLYING_PER_POINT = 4
# Above this dimension a mesh is too sparse for neighbours to tell where the maxima are.
_MOST_GRAPH_DIM = 3
# Beyond it, a sample is blown up by this factor and pulled back to the boundary.
_INFLATION = 1.7
# Up to this dimension every corner is tried. Beyond it, leaps must find the worst.
_MOST_CORNER_DIM = 16
# About as many neighbours as surround a node.
_NEIGHBOURS_PER_AXIS = 3
_MOST_NEIGHBOURS = 7
# Enough nodes for the median of their spacing.
_SPACING_SAMPLE = 64
# A node below this share of the highest is unlikely to climb past it.
_LEAST_HEIGHT = 0.5
# From the best nodes of a mesh, a corner is seldom more leaps away than this.
_MOST_LEAPS = 8
# A point that moved by over this share of its step is still on its way, and its step grows.
# Otherwise the maximum is near, and the step shrinks.
_FULL_MOVE = 0.7
_STEP_GROWTH = 1.2
_STEP_SHRINKAGE = 0.35


def targets_alone(problem: Problem) -> Problem:
    """The problem with its targets as the domain. Its frame is the one to climb in."""
    if not problem.targets.given:
        return problem
    return problem.memo("targets alone", lambda: problem.aside(domain=problem.targets.domain))


def _mesh_size(problem: Problem, per_point: int, least: int) -> int:
    return min(max(per_point * problem.total, least), _MOST_NODES)


def weighted_mesh(problem: Problem, per_point: int, least: int) -> tuple[Points, Vector | None]:
    """For a maximum: a mesh of the targets, and the importance of its nodes if they have one."""
    if problem.targets.importance is None:
        return mesh(problem, per_point, least), None
    count = _mesh_size(problem, per_point, least)
    few = problem.memo(("weighted mesh", count), lambda: problem.targets.thinned(count))
    return few.sites.points, few.importance


def mesh(problem: Problem, per_point: int, least: int) -> Points:
    """Points that stand for the targets, their boundary included, enough for the design's size."""
    count, targets = _mesh_size(problem, per_point, least), problem.targets

    def made() -> Points:
        if not targets.domain.finite:
            frame = targets_alone(problem).frame
            nodes = frame.outward(_with_boundary(frame.domain, count))
            return nodes if frame.is_plain else targets.domain.project(nodes)
        sample = targets.domain.sample(count)
        if len(sample) >= len(targets.region):
            return sample
        return np.vstack([sample, problem.memo("outlying", lambda: _outlying(problem))])

    return problem.memo(("mesh", count), made)


def _with_boundary(domain: Domain, count: int) -> Points:
    """In many dimensions maxima lie on faces and edges of every dimension, so most nodes do too."""
    if domain.dim <= _MOST_GRAPH_DIM:
        return domain.candidates(count)
    inner = domain.sample(count - count // 4)
    centre = inner.mean(0)
    outer = domain.project(centre + _INFLATION * (inner - centre))
    return np.unique(np.vstack([domain.candidates(count // 4), outer]), axis=0)


def with_corners(problem: Problem, nodes: Points) -> Points:
    """The nodes and, where a mesh has only some, all the corners of the bounds that are inside."""
    domain = problem.targets.domain
    if not _MOST_GRAPH_DIM < domain.dim <= _MOST_CORNER_DIM:
        return nodes

    def corners() -> Points:
        every = np.stack(np.meshgrid(*domain.bounds), -1).reshape(-1, domain.dim)
        return np.asarray(every[domain.contains(every)])

    return np.vstack([nodes, problem.memo("corners", corners)])


def _outlying(problem: Problem) -> Points:
    """Farthest points. They reach the corners, where maxima tend to lie and samples are thin."""
    sites = problem.targets.region
    count = _OUTLYING_PER_POINT * problem.total
    chosen: list[int] = []
    sweep = kit.farthest_sweep(sites[:1], count)
    sweep.run(kit.Sites(sites).blocks, count, lambda picks: chosen.extend(picks.indices))
    return sites[chosen]


def _graph(nodes: Points) -> tuple[kit.Indices | None, float]:
    """Each node's neighbours, where there are few dimensions, and the distance between them."""
    tree, dim = KDTree(nodes), nodes.shape[1]
    wanted = min(_NEIGHBOURS_PER_AXIS * dim, _MOST_NEIGHBOURS, len(nodes) - 1)
    nearest = wanted + 1  # a node is its own nearest
    if dim <= _MOST_GRAPH_DIM:
        distances, neighbours = tree.query(nodes, nearest)
    else:
        distances, _ = tree.query(nodes[kit.sample_rows(len(nodes), _SPACING_SAMPLE)], nearest)
        neighbours = None
    return neighbours, float(np.median(distances[:, -1]))


def _peaks_cost(nodes: Points, climbers: int, rounds: int, evaluation_cost: float) -> float:
    """The work of evaluating the mesh and of every round of `climb`."""
    dim: int = nodes.shape[1]
    probes = climbers * (2 * dim + 1)
    return (len(nodes) + rounds * probes) * evaluation_cost + rounds * 250


def peaks(
    problem: Problem, field: Field, nodes: Points, most: int, rounds: int, cost: float
) -> tuple[Points, Vector]:
    """Up to `most` local maxima of `field`, and their heights.

    The highest nodes of the mesh that no neighbour exceeds each climb for `rounds` rounds. `cost`
    is the work of evaluating the field at one point.
    """
    frame = targets_alone(problem).frame

    def framed(points: Points) -> Vector:
        return field(frame.outward(points))

    values = field(nodes)
    nodes = frame.inward(nodes)
    neighbours, spacing = problem.memo(("graph", len(nodes)), lambda: _graph(nodes))
    if neighbours is None:
        tops = np.arange(len(nodes))
    else:
        tops = np.flatnonzero(values >= values[neighbours].max(1))
    highest_first = np.argsort(-values[tops], kind="stable")
    tops = tops[highest_first[:most]]
    tops = tops[values[tops] >= _LEAST_HEIGHT * values[tops[0]]]
    problem.meter.spend(_peaks_cost(nodes, len(tops), rounds, cost))
    points, values = nodes[tops], values[tops]
    if neighbours is None:
        points, values = _leap(framed, frame.domain, points, values)
        problem.meter.spend(_peaks_cost(nodes[:0], len(tops), _MOST_LEAPS // 2, cost))
    points, values = climb(framed, frame.domain.project, points, values, spacing / 2, rounds)
    return frame.outward(points), values


def _leap(field: Field, domain: Domain, points: Points, values: Vector) -> tuple[Points, Vector]:
    """Move one coordinate at a time to an end of its axis, for as long as that gains.

    In many dimensions the maxima lie in corners. A mesh holds few of those, and valleys part them.
    """
    dim = points.shape[1]
    points, values = points.copy(), values.copy()
    axes = np.arange(dim).repeat(2)
    moving = np.arange(len(points))
    for _ in range(_MOST_LEAPS):
        tried = np.repeat(points[moving, None], 2 * dim, axis=1)
        tried[:, np.arange(2 * dim), axes] = domain.bounds.ravel()
        tried = domain.project(tried.reshape(-1, dim)).reshape(tried.shape)
        heights = field(tried.reshape(-1, dim)).reshape(len(moving), -1)
        best = heights.argmax(1)
        rising = np.flatnonzero(heights.max(1) > values[moving])
        moving = moving[rising]
        if not len(moving):
            break
        points[moving], values[moving] = tried[rising, best[rising]], heights[rising, best[rising]]
    return points, values


def climb(
    field: Field,
    project: Callable[[Points], Points],
    points: Points,
    values: Vector,
    step: float,
    rounds: int,
) -> tuple[Points, Vector]:
    """Compass search from all the points at once, with a parabolic step along every axis.

    In a round, each point tries a step both ways along each axis, and then one joint move to the
    tops of the parabolas through those values. It keeps the best place, so it never falls. A
    round costs 2·dim + 1 evaluations for each point.
    """
    count, dim = points.shape
    everyone = np.arange(count)
    steps = np.full((count, 1), step)
    compass = np.vstack([np.eye(dim), -np.eye(dim)])
    for _ in range(rounds):
        around = points[:, None] + steps[:, None] * compass
        tried = project(around.reshape(-1, dim))
        found = field(tried).reshape(count, -1)

        ahead, behind = found[:, :dim], found[:, dim:]
        rise = ahead - behind
        bend = 2 * values[:, None] - ahead - behind
        top_is_near = 2 * bend > abs(rise)  # elsewhere, take a whole step uphill
        move = np.divide(rise, 2 * bend, out=np.sign(rise), where=top_is_near)
        joint = project(points + steps * move)

        tried = tried.reshape(count, -1, dim)
        options = np.concatenate([points[:, None], tried, joint[:, None]], axis=1)
        heights = np.column_stack([values, found, field(joint)])
        best = heights.argmax(1)
        reached = options[everyone, best]
        moved = np.linalg.norm(reached - points, axis=1, keepdims=True)
        points, values = reached, heights[everyone, best]
        steps = np.where(moved > _FULL_MOVE * steps, _STEP_GROWTH * steps, _STEP_SHRINKAGE * steps)
    return points, values
