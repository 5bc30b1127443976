"""Triangles, tetrahedra and mixtures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from pointsmith import InputError, Matrix, Points, kit
from pointsmith_plugins.domains.region import (
    Region,
    along,
    axis_neighbours,
    box_grid,
    nearest_on_edges,
    unit_sample,
)


@dataclass(frozen=True)
class Simplex(Region):
    """The convex hull of affinely independent vertices, such as the unit vectors for mixtures."""

    vertices: Sequence[Sequence[float]]
    grid: int | None = None

    def __post_init__(self) -> None:
        spans = self._corners[1:] - self._corners[:1]
        if not len(spans) or np.linalg.matrix_rank(spans, rtol=1e-10) < len(spans):
            raise InputError(
                "vertices: expected at least two, affinely independent; these are degenerate. "
                "For other shapes use polygon."
            )
        super().__post_init__()

    @cached_property
    def _corners(self) -> Points:
        return kit.points("vertices", self.vertices)

    @cached_property
    def _inverse(self) -> Matrix:
        """From an offset to barycentric coordinates; its columns are the faces' normals."""
        inverse = np.linalg.pinv(self._corners[1:] - self._corners[0])
        return np.column_stack([-inverse.sum(1), inverse])

    @cached_property
    def _edges(self) -> kit.Array:
        return self._corners[list(combinations(range(len(self._corners)), 2))]

    @property
    def _flat(self) -> bool:
        return bool(len(self._corners) <= self._corners.shape[1])

    @cached_property
    def box(self) -> Matrix:
        return np.column_stack([self._corners.min(0), self._corners.max(0)])

    def _shares(self, points: Points) -> Matrix:
        shares = (points - self._corners[0]) @ self._inverse
        shares[:, 0] += 1
        return np.asarray(shares)

    def _mixed(self, shares: Matrix) -> Points:
        return np.asarray(self._corners[0] + shares @ (self._corners - self._corners[0]))

    def holds(self, points: Points) -> kit.Mask:
        shares = self._shares(points)
        inside = (shares >= -self.slack * np.linalg.norm(self._inverse, axis=0)).all(1)
        if self._flat:
            inside &= abs(self._mixed(shares) - points).max(1) <= 1000 * self.slack
        return np.asarray(inside)

    def _even_shares(self, count: int, seed: int) -> Matrix:
        """Stick breaking, which keeps volumes."""
        k = len(self._corners) - 1
        left = np.cumprod(unit_sample(count, k, seed) ** (1 / np.arange(k, 0, -1)), axis=1)
        return np.asarray(-np.diff(left, prepend=1.0, append=0.0, axis=1))

    def interior(self, count: int, seed: int) -> Points:
        return self._mixed(self._even_shares(count, seed))

    def rim(self, count: int) -> Points:
        k = len(self._corners) - 1
        parts = [self._corners, self._corners.mean(0)[None]]
        if len(self._edges) < count / 4:
            length = float(np.linalg.norm(np.diff(self._edges, axis=1), axis=2).sum())
            wanted = min(1.5 * len(self._edges) * count ** (1 / k), count / 4)
            parts.append(along(self._edges, length / max(wanted, 1.5 * len(self._edges))))
        if k > 2:
            shares = self._even_shares(count // 3, 8)
            cut = (
                shares.min(1)
                + (shares.max(1) - shares.min(1)) * np.linspace(0, 0.9, len(shares)) ** 4
            )
            shares = np.maximum(shares - cut[:, None], 0)
            parts.append(self._mixed(shares / shares.sum(1, keepdims=True)))
        return np.vstack(parts)

    def project(self, points: Points) -> Points:
        shares = self._shares(points)
        moved = self._mixed(shares) if self._flat else points.copy()
        outside = np.flatnonzero((shares < 0).any(1))
        if len(outside) and len(self._corners) <= 3:
            moved[outside] = nearest_on_edges(points[outside], self._edges)
        elif len(outside):
            from scipy.optimize import nnls

            # Non-negative least squares with a row of ones gives the exact weights, up to scale.
            ones, size = np.ones(len(self._corners)), float(np.ptp(self.box, axis=1).max())
            right = np.eye(points.shape[1] + 1)[-1]
            for row in outside:
                weights = nnls(np.vstack([(self._corners - points[row]).T / size, ones]), right)[0]
                moved[row] = self._mixed(weights / weights.sum())
        return moved

    def nearest_boundary(self, points: Points) -> Points:
        lengths = np.linalg.norm(self._inverse, axis=0)
        depths = self._shares(points) / lengths
        return np.asarray(
            points - depths.min(1)[:, None] * (self._inverse / lengths).T[depths.argmin(1)]
        )

    def outline(self) -> kit.Outline | None:
        count, dim = self._corners.shape
        if dim > 3:
            return None
        faces = (
            self._corners[list(combinations(range(count), 3))] if dim == 3 and count > 2 else None
        )
        return kit.Outline(self._edges, faces, solid=not self._flat)

    def volume(self) -> float | None:
        singular = np.linalg.svd(self._corners[1:] - self._corners[0], compute_uv=False)
        size = np.log(singular).sum() - math.lgamma(len(self._corners))
        return None if self._flat else math.exp(min(size, 700))

    def lay_grid(self, k: int) -> tuple[Points, kit.Indices]:
        if not self._flat:
            return super().lay_grid(k)
        order = len(self._corners) - 1
        shares = box_grid(np.tile([0.0, 1.0], (order, 1)), k)
        kept = shares.sum(1) <= 1 + 1e-9
        points = self._mixed(np.column_stack([np.zeros(kept.sum()), shares[kept]]))
        return points, axis_neighbours(kept.reshape((k,) * order))
