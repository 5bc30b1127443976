"""Constructed Latin hypercubes: good lattice points, periodic designs, Williams' transformation.

Each is an (n, axes) array of ranks, whose columns are permutations of 0 … n − 1.
"""

import math
from collections.abc import Iterator

import numpy as np

from pointsmith import kit

# Two columns are tied if a slow wave along one has this correlation with one along the other.
_TIED = 0.8
# Those waves have up to this many half periods.
_MOST_HALF_PERIODS = 4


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


def untied(columns: kit.Indices, axes: int, rng: np.random.Generator) -> kit.Indices:
    """The first so many columns of which no two are tied, with random ones if they run out.

    In a lattice one column is often a simple function of another, so that the pair plots as a line,
    a cross or a diamond. A criterion on all the axes together may not mind, but their effects could
    not be told apart.
    """
    n, count = columns.shape
    # Among few points, faster waves would match in any design.
    waves = np.arange(1, min(max(math.isqrt(n) // 2, 2), _MOST_HALF_PERIODS) + 1)
    cosines = np.cos(np.pi / n * np.outer(np.arange(n) + 0.5, waves))[columns].reshape(n, -1)
    correlations = abs(cosines.T @ cosines).reshape(count, len(waves), count, len(waves)) * 2 / n
    ties, is_free = correlations.max((1, 3)) > _TIED, np.ones(count, bool)
    kept: list[kit.Indices] = []
    for column in range(count):
        if is_free[column] and len(kept) < axes:
            kept.append(columns[:, column])
            is_free &= ~ties[column]
    return np.column_stack(kept + [rng.permutation(n) for _ in range(axes - len(kept))])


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
        """Twice as many as are needed, since some will be tied."""
        return [periods[k] for k in rng.permutation(len(periods))[: 2 * axes]]

    while True:
        yield untied(np.column_stack([shortened(n, period) for period in drawn(longer)]), axes, rng)
        yield untied(williams((np.outer(first, drawn(units)) + rng.integers(n)) % n), axes, rng)
        columns = [
            periodic(n, period, (1 - period, -1, 1)[rng.integers(3)], int(rng.integers(period + 1)))
            for period in drawn(list(range(1, n // 2 + 2)))
        ]
        yield untied(np.column_stack([first, *columns]), axes, rng)
