"""Farthest-point sampling."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pointsmith._numerics.blocks import Rows
from pointsmith._numerics.parallel import by_rows
from pointsmith._numerics.sweep import Floor, Residual, Sweep
from pointsmith._types import Indices, Points, Vector

if TYPE_CHECKING:
    from pointsmith._numerics.buckets import Buckets

# Boxes prune little in more dimensions, and small jobs end before the compiler has loaded.
_MOST_PRUNED_DIMENSIONS = 6
_LEAST_PRUNED_WORK = 5e7
_LEAST_PRUNED_POINTS = 4096
# Up to this many points, comparing with all is faster than a k-d tree.
_MOST_COMPARED = 64
# For sizing chunks, a query of the tree counts as a row of this many floats.
_QUERY_WIDTH = 16
# Compiled code cannot be interrupted, so it returns after this many picks.
_PICKS_PER_CALL = 512


def nearest_squared(points: Points, others: Points) -> Vector:
    """The squared distance from each point to the nearest of some others.

    It never holds all the pairs at once, and uses a k-d tree where that is faster.

    Parameters
    ----------
    points : Points
        Shape (count, dimension).
    others : Points
        Shape (any, dimension).

    Returns
    -------
    Vector
        Shape (count,). It is infinite if there are no others.

    Examples
    --------
    >>> kit.nearest_squared(np.array([[1.0], [7.0]]), np.array([[0.0], [10.0]]))
    array([1., 9.])
    """
    if len(others) == 0:
        return np.full(len(points), np.inf)
    if len(others) == 1:
        return np.asarray(cdist(others, points, "sqeuclidean")[0])
    if len(others) > _MOST_COMPARED and points.shape[1] <= _MOST_PRUNED_DIMENSIONS:
        tree = KDTree(others)

        def by_tree(part: Points) -> Vector:
            _, nearest = tree.query(part)
            return np.asarray(np.square(part - others[nearest]).sum(1))

        return by_rows(by_tree, points, _QUERY_WIDTH)
    return by_rows(lambda p: cdist(others, p, "sqeuclidean").min(0), points, len(others))


class Farthest(Residual):
    """Scores are squared distances to the nearest point taken.

    On large jobs buckets keep them, and `scores` is brought up to date only for a shortlist.
    """

    def __init__(self, known: Points, count: int, block: Rows) -> None:
        super().__init__(block)
        self.scores = nearest_squared(self.points, known) if block.scores is None else block.scores
        self._buckets: Buckets | None = None
        size, dim = self.points.shape
        large = size > _LEAST_PRUNED_POINTS and size * count > _LEAST_PRUNED_WORK
        if large and dim <= _MOST_PRUNED_DIMENSIONS:
            from pointsmith._numerics import buckets

            self._buckets = buckets.Buckets(self.points, self.scores)

    def update(self, picks: Rows) -> None:
        if self._buckets:
            self._buckets.lower(picks.points)
        else:
            np.minimum(self.scores, nearest_squared(self.points, picks.points), out=self.scores)

    def top(self, count: int) -> Rows:
        if self._buckets:
            self._buckets.export(self.scores)
        return super().top(count)

    def best(self) -> float:
        if self._buckets and self._settled is None:
            return self._buckets.best()
        return super().best()

    def advance(self, sweep: Sweep, count: int, floor: Floor) -> Iterator[Indices]:
        if not self._buckets:
            yield from super().advance(sweep, count, floor)
            return
        while True:
            batch = self._buckets.pick(min(count, _PICKS_PER_CALL), floor, self.indices)
            if not len(batch):
                break
            count -= len(batch)
            yield batch


def farthest_sweep(known: Points, count: int) -> Sweep:
    """A greedy pass that picks the candidate farthest from the known points and earlier picks.

    A criterion that is about distances can return it from `Criterion.sweep`.

    Parameters
    ----------
    known : Points
        The points that are there already, of shape (any, dimension).
    count : int
        How many picks are planned. It decides only which method is the faster.

    Returns
    -------
    Sweep
        Its scores are squared distances. It ends early if only repeated points are left.

    Examples
    --------
    >>> sweep = kit.farthest_sweep(np.array([[0.0]]), 2)
    >>> line, picks = kit.Sites(np.arange(9.0)[:, None]), []
    >>> sweep.run(line.blocks, 2, picks.append)  # no site is left more than 2 away
    4.0
    >>> kit.Rows.join(picks).indices
    array([8, 4])
    """
    return Sweep(partial(Farthest, known, count), floor=0.0)
