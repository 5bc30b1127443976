"""The columns of a run sheet, and the order of its runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pointsmith._constraints.quotas import LevelQuotas
from pointsmith._problem.problem import Problem
from pointsmith._problem.selection import Selection
from pointsmith._results.columns import Column
from pointsmith._space.factors import Factor
from pointsmith._types import Indices, Points, Vector

#: A larger whole number is easier to read with an exponent, and a sheet would not hold it.
_LARGEST_WHOLE = 1e15
#: Keeps the order's random numbers apart from those of the search, which has the same seed.
_ORDER_STREAM = 0x72756E


def factor_column(factor: Factor, values: Vector) -> Column:
    """Labels as text, and a column of whole numbers as such."""
    if factor.labels:
        return Column(factor.name, str, [factor.labels[int(value)] for value in values])
    if all(map(_is_whole, [*values.tolist(), *factor.levels])):
        return Column(factor.name, int, [int(value) for value in values])
    return Column(factor.name, float, values.tolist())


def run_cells(factors: Sequence[Factor], point: Vector) -> list[Any]:
    """One run, as it is written in text."""
    cells: list[Any] = []
    for factor, value in zip(factors, point.tolist(), strict=True):
        if factor.labels:
            cells.append(factor.labels[int(value)])
        else:
            cells.append(int(value) if _is_whole(value) else value)
    return cells


def _is_whole(value: float) -> bool:
    return abs(value) < _LARGEST_WHOLE and value == int(value)


def in_run_order(
    problem: Problem, selection: Selection, points: Points
) -> tuple[Selection, Points]:
    """The selection and the user's points, shuffled by the seed. Each block stays together."""
    order = np.random.default_rng([problem.seed, _ORDER_STREAM]).permutation(len(points))
    order = order[np.argsort(_blocks(problem, selection)[order], kind="stable")]
    indices = None if selection.indices is None else np.asarray(selection.indices)[order]
    return replace(selection, points=selection.points[order], indices=indices), points[order]


def _blocks(problem: Problem, selection: Selection) -> Indices:
    quotas = problem.constraints.quotas
    if quotas is None:
        return np.zeros(len(selection.points), np.intp)
    if isinstance(quotas, LevelQuotas):
        return quotas.group_of(selection.points)
    return quotas.groups[selection.indices]
