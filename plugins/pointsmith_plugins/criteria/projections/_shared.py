"""What the criteria on projections share."""

from collections.abc import Callable
from typing import TypeVar

from pointsmith import InputError, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.cube import PAIR_WORK, cube_of

T = TypeVar("T")

# The work of handling one axis, whatever the number of pairs.
_AXIS_WORK = 15


def check_cube(problem: Problem, what: str) -> None:
    """Refuse a domain that has no unit cube."""
    if problem.domain.metric.geographic:
        raise InputError(
            f"{what} looks along the axes of a cube, and the globe has none. Use minimax or "
            "maximin, or give geographic=False."
        )
    if isinstance(problem.domain.metric, kit.MetricSpace):
        raise InputError(
            f"{what} looks along the axes of a cube, and would ignore the domain's own distance. "
            "Use minimax or maximin."
        )


def by_pairs(
    problem: Problem, summed: Callable[[Points, Points], Vector], places: Points, points: Points
) -> Vector:
    """A sum over the points for each place, in unit coordinates and a chunk at a time."""
    cube = cube_of(problem)
    places, points = cube.unit(places), cube.unit(points)
    charge(problem, places, points)
    return kit.by_rows(lambda part: summed(part, points), places, max(len(points), 1))


def in_bands(problem: Problem, work: Callable[[slice], T], unit: Points) -> list[T]:
    """Do some work on the table of all pairs, which is held only a band of rows at a time."""
    charge(problem, unit, unit)
    return kit.in_chunks(work, len(unit), len(unit))


def charge(problem: Problem, x: Points, y: Points) -> None:
    """Count the work of one table of pairs."""
    problem.meter.spend(x.shape[1] * (_AXIS_WORK + len(x) * len(y) * PAIR_WORK))
