"""Orders and subsets of points that keep near ones together, or apart."""

import math

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Points, kit


def even_subset(points: Points, count: int) -> kit.Indices:
    """Up to `count` farthest points. They leave no wide gap, and they reach the corners."""
    chosen = [0]
    sweep = kit.farthest_sweep(points[:1], count)
    sweep.run(kit.Sites(points).blocks, count - 1, lambda picks: chosen.extend(picks.indices))
    return np.sort(chosen)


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
