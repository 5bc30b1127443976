"""A start from where the targets are, however skewed or clustered: their k-means centres."""

import math

import numpy as np

from pointsmith import Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import gathered
from pointsmith_plugins.geometry.distances import nearest_points, query_work
from pointsmith_plugins.search import policy

# Enough of Lloyd's steps for a start.
_STEPS = 10


def centres_work(problem: Problem) -> float:
    """What `centres` costs. Seeding takes about as long as the steps."""
    per_node = query_work(np.zeros((problem.total, problem.domain.dim)))
    return 2 * _STEPS * policy.NODES_PER_POINT * problem.total * per_node


def centres(problem: Problem, count: int, rng: np.random.Generator) -> Points:
    """`count` centres beside the existing points, which stay. They may lie outside the domain."""
    nodes, weights = problem.memo(
        "nodes of centres", lambda: problem.targets.nodes(policy.NODES_PER_POINT * problem.total)
    )
    problem.meter.spend(centres_work(problem))
    points, fixed = _seeded(problem, nodes, weights, count, rng), len(problem.existing)
    for _ in range(_STEPS):
        problem.meter.check()
        owners = nearest_points(nodes, problem.with_existing(points))
        masses = np.bincount(owners, weights, fixed + count)[fixed:]
        sums = gathered(fixed + count, owners, nodes * weights[:, None])[fixed:]
        points[masses > 0] = sums[masses > 0] / masses[masses > 0, None]
    return points


def _seeded(
    problem: Problem, nodes: Points, weights: Vector, count: int, rng: np.random.Generator
) -> Points:
    """Greedy k-means++: of a few nodes drawn by their squared distance, take the most helpful."""
    nodes, origin = nodes - nodes[0], nodes[0]  # which keeps the digits of large coordinates
    norms, chosen = np.square(nodes).sum(1), []
    squares = np.minimum(kit.nearest_squared(nodes, problem.existing - origin), 4 * norms.max())
    for _ in range(count):
        sums = np.cumsum(weights * squares)
        drawn = np.searchsorted(sums, sums[-1] * rng.random(2 + int(math.log(count))))
        after = (norms[drawn, None] - 2 * nodes[drawn] @ nodes.T + norms).clip(0, squares)
        best = (after @ weights).argmin()
        chosen.append(drawn[best])
        squares = after[best]
    return np.asarray(nodes[chosen] + origin)
