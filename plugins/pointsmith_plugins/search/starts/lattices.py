"""Constructed Latin hypercubes: good lattice points, periodic designs, Williams' transformation.

Each is an (n, axes) array of ranks, whose columns are permutations of 0 … n − 1.
"""

import math
from collections.abc import Iterator

import numpy as np

from pointsmith import kit


def periodic(n: int, period: int, jump: int, start: int) -> kit.Indices:
    """start + i·period mod n, moved on by `jump` each time that it would repeat.

    The jump must be prime to gcd(n, period). If that is 1, this is a good lattice point column.
    """
    steps = np.arange(n)
    return (start + steps * period + jump * (steps // (n // math.gcd(n, period)))) % n


def shortened(n: int, period: int) -> kit.Indices:
    """A lattice column of n + 1 points without the origin. The period must be prime to n + 1."""
    return np.arange(1, n + 1) * period % (n + 1) - 1


def williams(ranks: kit.Indices) -> kit.Indices:
    """0, 1, 2, … go to 0, 2, 4, …, 3, 1, which folds the torus of a lattice into the cube."""
    n = len(ranks)
    return np.where(2 * ranks < n, 2 * ranks, 2 * (n - ranks) - 1)


def lattices(n: int, axes: int, rng: np.random.Generator) -> Iterator[kit.Indices]:
    """Designs without end: in the plane each period first, then random members of each family."""
    first = np.arange(n)
    units = [period for period in range(1, n + 1) if math.gcd(period, n) == 1]
    longer = [period for period in range(1, n + 1) if math.gcd(period, n + 1) == 1]
    if axes == 2:
        for period in (1 + rng.permutation(n // 2)).tolist():
            if math.gcd(period, n + 1) == 1:
                yield np.column_stack([first, shortened(n, period)])
            for jump in (1 - period, -1, 1):
                yield np.column_stack([first, periodic(n, period, jump, period - 1)])

    def drawn(periods: list[int]) -> list[int]:
        return [int(period) for period in rng.choice(periods, axes, replace=axes > len(periods))]

    while True:
        yield np.column_stack([shortened(n, period) for period in drawn(longer)])
        yield williams((np.outer(first, drawn(units)) + rng.integers(n)) % n)
        columns = [
            periodic(n, period, int(rng.choice([1 - period, -1, 1])), int(rng.integers(period + 1)))
            for period in drawn(list(range(1, n // 2 + 2)))[1:]
        ]
        yield np.column_stack([first, *columns])
