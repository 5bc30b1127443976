"""Scores of candidates for A-, D- and E-optimality."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from pointsmith import Matrix, Problem, Tracker, Vector, kit

# Without a prior, a little information on every unknown ranks the first points.
_RIDGE = 1e-4


class InformationTracker(Tracker):
    """With C = M⁻¹ = SSᵀ and W the weight of the trace, a single row a lowers the trace by
    |W½Ca|²/(1 + aᵀCa) and raises the determinant by the factor 1 + aᵀCa.

    For one row a site both numbers are kept for all candidates, and updated by rank one.
    """

    def __init__(self, problem: Problem, information: Any, letter: str) -> None:
        super().__init__(problem)
        self._information, self._letter = information, letter
        key = ("rows", information.size)
        self._rows: kit.Array = problem.memo(key, lambda: information.rows(problem.candidates))
        known = information.rows(problem.existing).reshape(-1, information.size)
        ridge = np.eye(information.size) * (1.0 if information.has_prior else _RIDGE)
        self._base = np.asarray(np.linalg.qr(np.vstack([ridge, known]), mode="r"))
        self._root: Matrix | None = None
        self._kept: Matrix | None = None
        self._error = np.zeros(2)

    def _inverse(self) -> Matrix:
        if self._root is None:
            size = len(self._base)
            rows = self._rows[self.chosen].reshape(-1, size)
            self.problem.meter.spend(30 + (len(rows) + size) * size * (0.005 + size / 2e4))
            self._root = (
                np.triu(lapack.dtpqrt(0, min(size, 16), self._base, rows)[0])
                if len(rows)
                else self._base
            )
            self._root = lapack.dtrtri(self._root)[0]
        return self._root

    def add(self, index: int) -> None:
        self._change(index, 1.0)
        super().add(index)

    def remove(self, index: int) -> None:
        self._change(index, -1.0)
        super().remove(index)

    def _change(self, index: int, sign: float) -> None:
        if self._kept is not None:
            inverse, weight = self._inverse(), self._information.weight_root
            whitened = self._rows[index, 0] @ inverse
            gain, pivot = inverse @ whitened, 1 + sign * whitened @ whitened
            weighted = weight @ gain
            both = np.column_stack([gain, inverse @ (inverse.T @ (weight.T @ weighted))])
            x, y = kit.by_rows(lambda rows: rows @ both, self._rows[:, 0], len(gain)).T
            self.problem.meter.spend(40 + self._rows.size / 1000)
            factor = sign / max(pivot, 1e-30)
            self._error += 1e-15 * self._kept.max(0) / min(max(pivot, 1e-30), 1.0) ** 2
            self._kept[:, 0] -= factor * x * x
            self._kept[:, 1] += factor * x * (factor * (weighted @ weighted) * x - 2 * y)
            if pivot < 1e-6 or (self._error > 1e-9 * self._kept.max(0)).any():
                self._kept = None
        self._root = None

    def scores(self, indices: kit.Indices) -> Vector:
        count, depth, size = self._rows.shape
        least = self._letter == "E" and self.sharpness > 4
        if (
            depth == 1
            and not least
            and size > 40
            and 4 * len(indices) > count
            and self._kept is None
        ):
            self._kept, self._error = self._sizes(self._rows), np.zeros(2)
        if depth == 1 and not least:
            found = self._sizes(self._rows[indices]) if self._kept is None else self._kept[indices]
            variance, fall = found.clip(0).T
            return np.asarray(
                -np.log1p(variance) if self._letter == "D" else -fall / (1 + variance)
            )
        self._inverse()
        self.problem.meter.spend(
            200 + len(indices) * (3 + depth**2 * size / 300 + least * size**2 / 12)
        )
        return kit.by_rows(self._least if least else self._of_blocks, self._rows[indices], size**2)

    def _sizes(self, rows: kit.Array) -> Matrix:
        """aᵀCa and |W½Ca|² for each single row."""
        inverse = self._inverse()
        spread = (self._information.weight_root @ inverse).T
        self.problem.meter.spend(40 + rows.size * (0.003 + len(inverse) / 1.5e4))

        def work(part: Matrix) -> Matrix:
            whitened = part @ inverse
            weighted = whitened if self._letter == "D" else whitened @ spread
            return np.column_stack(
                [np.einsum("ij,ij->i", side, side) for side in (whitened, weighted)]
            )

        return kit.by_rows(work, rows[:, 0], len(inverse))

    def _lowered(self, rows: kit.Array) -> tuple[kit.Array, kit.Array, Matrix]:
        """The triangle of I + ACAᵀ; Z such that the posterior falls by ZᵀZ; and its root."""
        inverse, (count, depth, _) = self._inverse(), rows.shape
        spread, whitened = self._information.weight_root @ inverse, rows @ inverse
        eye = np.broadcast_to(np.eye(depth), (count, depth, depth))
        rotation, triangle = np.linalg.qr(np.concatenate([whitened.swapaxes(1, 2), eye], axis=1))
        return triangle, rotation[:, :-depth].swapaxes(1, 2) @ spread.T, spread

    def _of_blocks(self, rows: kit.Array) -> Vector:
        triangle, fall, _ = self._lowered(rows)
        if self._letter == "D":
            return np.asarray(-2 * np.log(abs(triangle.diagonal(0, 1, 2))).sum(1))
        return np.asarray(-np.square(fall).sum((1, 2)))

    def _least(self, rows: kit.Array) -> Vector:
        _, fall, spread = self._lowered(rows)
        values = np.linalg.eigvalsh(spread @ spread.T - fall.swapaxes(1, 2) @ fall)
        # One site often cannot move a multiple eigenvalue. The trace then breaks the tie.
        weight = max(1 / self.sharpness, 1e-7)
        return np.asarray(values[:, -1] + weight * values.sum(1))
