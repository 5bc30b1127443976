"""The compiled farthest-point updates and the search for repeated rows, against plain loops."""

import numpy as np
import pytest

from pointsmith._numerics.buckets import Buckets
from pointsmith._numerics.sampling import first_occurrences
from support import cloud

SETS = {
    "uniform": cloud(30_000, 3),
    "grid, with ties": np.indices((31, 31, 31)).reshape(3, -1).T.astype(float),
    "one crowded cell": np.vstack([1e-4 * cloud(30_000, 3), cloud(50, 3, seed=1)]),
    "flat, and soon used up": np.round(cloud(5000, 3) * [9, 9, 0]),
}


@pytest.mark.parametrize("name", SETS)
def test_buckets_pick_as_the_plain_loop_does(name):
    points = np.ascontiguousarray(SETS[name])
    buckets, scores = Buckets(points, np.full(len(points), np.inf)), np.empty(len(points))
    buckets.lower(points[7:8])
    squares, expected = np.square(points - points[7]).sum(1), []
    while len(expected) < 200 and squares.max() > 0:
        expected.append(int(squares.argmax()))
        squares = np.minimum(squares, np.square(points - points[expected[-1]]).sum(1))
    assert buckets.pick(200, (0.0, np.inf), np.arange(len(points))).tolist() == expected
    assert buckets.best() == squares.max()
    buckets.export(scores)
    assert np.array_equal(scores, squares)


@pytest.mark.parametrize("size", [0, 1, 255, 256, 200_000])
def test_first_occurrences_are_those_of_unique(size):
    points = np.round(cloud(size, 2) * size**0.5)
    expected = np.sort(np.unique(points, axis=0, return_index=True)[1])
    assert np.array_equal(np.flatnonzero(first_occurrences(points)), expected)
