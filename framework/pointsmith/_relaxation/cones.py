"""Cone programs in a form that belongs to no backend."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pointsmith._meter import Meter
from pointsmith._types import Indices, Mask, Matrix, Vector

#: The words in which a backend reports: "optimal", "inaccurate", "infeasible" and so on.
ConeStatus = Literal["optimal", "inaccurate", "infeasible", "unbounded", "failed"]


@dataclass(frozen=True)
class ConeProgram:
    """Minimise cost·x, where consecutive rows of s = matrix·x + offset lie in these cones.

    First `zeros` rows with s = 0; then `nonnegatives` rows with s ≥ 0; then for each size in
    `second_order` that many rows with s₀ ≥ ‖s₁, s₂, …‖; last, for each k in `semidefinite`,
    the k² entries of a symmetric positive semidefinite matrix.

    Examples
    --------
    The least x with x ≥ ‖(3, 4)‖:

    >>> from scipy import sparse
    >>> matrix, offset = sparse.csr_array([[1.0], [0.0], [0.0]]), np.array([0.0, 3.0, 4.0])
    >>> program = ps.ConeProgram(np.ones(1), matrix, offset, second_order=(3,))
    >>> program.cones()
    [('second-order', slice(0, 3, None))]
    >>> ps.create("solver", "clarabel").solve_cones(program).x.round(4).tolist()
    [5.0]
    """

    cost: Vector
    matrix: sparse.csr_array
    offset: Vector
    zeros: int = 0
    nonnegatives: int = 0
    second_order: tuple[int, ...] = ()
    semidefinite: tuple[int, ...] = ()
    #: The job's time limit: `seconds_left()` tells what remains, and `check()` stops if nothing.
    meter: Meter = field(default_factory=Meter, compare=False, repr=False)

    def cones(self) -> list[tuple[str, slice]]:
        """Each cone, as "zero", "nonnegative", "second-order" or "semidefinite", and its rows."""
        sizes = [("zero", self.zeros), ("nonnegative", self.nonnegatives)]
        sizes += [("second-order", size) for size in self.second_order]
        sizes += [("semidefinite", size**2) for size in self.semidefinite]
        ends = np.cumsum([size for _, size in sizes]).tolist()
        return [
            (kind, slice(end - size, end))
            for (kind, size), end in zip(sizes, ends, strict=True)
            if size
        ]


#: A program, and the function that turns its solution into an objective's certificate.
DualProgram = tuple[ConeProgram, Callable[[Vector], Matrix]]


@dataclass(frozen=True)
class ConeResult:
    """A backend's answer to a `ConeProgram`.

    Examples
    --------
    No x has both x − 1 ≥ 0 and −x ≥ 0:

    >>> from scipy import sparse
    >>> matrix, offset = sparse.csr_array([[1.0], [-1.0]]), np.array([-1.0, 0.0])
    >>> program = ps.ConeProgram(np.ones(1), matrix, offset, nonnegatives=2)
    >>> ps.create("solver", "clarabel").solve_cones(program).status
    'infeasible'
    """

    #: "optimal", "inaccurate", "infeasible", "unbounded" or "failed".
    status: ConeStatus
    #: The solution, if there is one.
    x: Vector | None = None
    #: The backend's own words, for an error message.
    detail: str = ""


@dataclass(frozen=True)
class Affine:
    """Affine expressions of the variables, one a row."""

    matrix: sparse.csr_array
    offset: Vector

    def __len__(self) -> int:
        return len(self.offset)

    def __getitem__(self, rows: slice | Indices | Mask) -> "Affine":
        taken = np.arange(len(self))[rows].ravel()
        return Affine(self.matrix[taken], self.offset[taken])

    def __add__(self, other: "Affine | Vector | float") -> "Affine":
        if isinstance(other, Affine):
            return Affine(self.matrix + other.matrix, self.offset + other.offset)
        return Affine(self.matrix, self.offset + other)

    def __mul__(self, factor: float) -> "Affine":
        return Affine(self.matrix * factor, self.offset * factor)

    def __sub__(self, other: "Affine | Vector | float") -> "Affine":
        return self + other * -1.0

    def mapped(self, left: Matrix | sparse.sparray) -> "Affine":
        """left·self."""
        factor = sparse.csr_array(left)
        return Affine(factor @ self.matrix, factor @ self.offset)

    def sum(self) -> "Affine":
        """The sum of the rows."""
        return self.mapped(np.ones((1, len(self))))

    def constant(self, values: ArrayLike) -> "Affine":
        """Rows that do not depend on the variables."""
        offset = np.asarray(values, dtype=np.float64).ravel()
        return Affine(sparse.csr_array((len(offset), self.matrix.shape[1])), offset)


def stack(*parts: Affine) -> Affine:
    """One below the other."""
    matrix = sparse.vstack([part.matrix for part in parts], format="csr")
    return Affine(matrix, np.concatenate([part.offset for part in parts]))


class Builder:
    """Collects the constraints of a program whose variables come in blocks of the given sizes."""

    def __init__(self, *sizes: int) -> None:
        everything = Affine(sparse.eye_array(sum(sizes), format="csr"), np.zeros(sum(sizes)))
        ends = np.cumsum(sizes)
        self.variables = [
            everything[end - size : end] for size, end in zip(sizes, ends, strict=True)
        ]
        self.zero: list[Affine] = []
        self.nonnegative: list[Affine] = []
        self.semidefinite: list[Affine] = []
        self._cones: list[Affine] = []
        self._sizes: list[int] = []

    def between(self, values: Affine, lower: Vector, upper: Vector) -> None:
        """lower ≤ values ≤ upper. Equal bounds become equations, which keeps an interior."""
        fixed = lower == upper
        self.zero.append((values - lower)[fixed])
        self.nonnegative.append((values - lower)[~fixed])
        self.nonnegative.append((values * -1.0 + upper)[~fixed])

    def rotated(self, first: Affine, second: Affine, rest: Affine) -> None:
        """‖restᵢ‖² ≤ firstᵢ·secondᵢ for each row i, where `rest` has equally many rows for each.

        That is the second-order cone ‖(firstᵢ − secondᵢ, 2·restᵢ)‖ ≤ firstᵢ + secondᵢ.
        """
        count = len(first)
        rows = stack(first + second, first - second, rest * 2.0)
        own = 2 * count + np.arange(len(rest)).reshape(count, -1)
        order = np.column_stack([np.arange(count), count + np.arange(count), own])
        self._cones.append(rows[order])
        self._sizes += [order.shape[1]] * count

    def minimise(self, cost: Affine) -> ConeProgram:
        """The program that minimises this one row under the constraints collected."""
        rows = stack(*self.zero, *self.nonnegative, *self._cones, *self.semidefinite)
        rows.matrix.eliminate_zeros()
        return ConeProgram(
            cost=cost.matrix.toarray().ravel(),
            matrix=rows.matrix,
            offset=rows.offset,
            zeros=sum(map(len, self.zero)),
            nonnegatives=sum(map(len, self.nonnegative)),
            second_order=tuple(self._sizes),
            semidefinite=tuple(round(len(block) ** 0.5) for block in self.semidefinite),
        )
