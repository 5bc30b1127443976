"""Recognising a quadratic program in a cone program, as each Newton step is one."""

from dataclasses import dataclass

import numpy as np

from pointsmith import ConeProgram, Vector, kit


@dataclass(frozen=True)
class Quadratic:
    """A program whose only cone says that one variable is at least constant + factor·Σ sᵢ².

    That variable has a positive cost and occurs nowhere else, so the squares can take its place.
    """

    program: ConeProgram
    variable: int
    constant: float
    factor: float
    #: The rows s that are squared.
    squared: slice

    def completed(self, x: Vector) -> Vector:
        """A solution for the other variables, with that of the replaced one filled in."""
        rest = (self.program.matrix @ x + self.program.offset)[self.squared]
        x = x.copy()
        x[self.variable] = self.constant + self.factor * float(rest @ rest)
        return x

    def bounds(self) -> tuple[Vector, Vector, kit.Indices]:
        """Each variable's limits, from the inequalities with one entry; and the other ones."""
        program, matrix = self.program, self.program.matrix
        rows = np.arange(program.zeros, program.zeros + program.nonnegatives)
        single = rows[np.diff(matrix.indptr)[rows] == 1]
        slopes, columns = matrix.data[matrix.indptr[single]], matrix.indices[matrix.indptr[single]]
        single, columns, slopes = single[slopes != 0], columns[slopes != 0], slopes[slopes != 0]
        limits = -program.offset[single] / slopes
        lower, upper = np.full(len(program.cost), -np.inf), np.full(len(program.cost), np.inf)
        np.maximum.at(lower, columns[slopes > 0], limits[slopes > 0])
        np.minimum.at(upper, columns[slopes < 0], limits[slopes < 0])
        # Limits that cross stay rows, for the engine to judge within its tolerance.
        is_crossed = lower > upper
        lower[is_crossed], upper[is_crossed] = -np.inf, np.inf
        return lower, upper, np.setdiff1d(rows, single[~is_crossed[columns]])


def as_quadratic(program: ConeProgram) -> Quadratic | None:
    """If its cone is ‖(a·t + q, s)‖ ≤ a·t + p, which is ‖s‖² ≤ (p − q)(2a·t + p + q)."""
    if len(program.second_order) != 1 or program.second_order[0] < 3:
        return None
    head = program.zeros + program.nonnegatives
    first, second = program.matrix[head : head + 2].toarray()
    if np.count_nonzero(first) != 1 or (first != second).any():
        return None
    t = int(np.flatnonzero(first)[0])
    a, (p, q) = float(first[t]), program.offset[head : head + 2].tolist()
    if min(a, p - q, program.cost[t]) <= 0 or np.count_nonzero(program.matrix.indices == t) > 2:
        return None
    squared = slice(head + 2, head + program.second_order[0])
    return Quadratic(program, t, -(p + q) / (2 * a), 1 / (2 * a * (p - q)), squared)
