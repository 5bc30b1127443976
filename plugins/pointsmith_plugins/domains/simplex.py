"""Triangles, tetrahedra and mixtures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from pointsmith import InputError, Matrix, Points, kit
from pointsmith_plugins.domains._region import (
    FACE_SEED,
    LARGEST_LOG_VOLUME,
    SURFACE_SLACK,
    Region,
    along,
    axis_neighbours,
    nearest_on_edges,
    unit_sample,
)

# A simplex this much thinner than it is long has no reliable barycentric coordinates.
_DEGENERATE = 1e-10
# Edges get this many times the points that a grid would give them, since optima often lie there.
_EDGE_DENSITY = 1.5
# A cut goes at most this far from a point's least share to its largest, so that one survives.
_DEEPEST_CUT = 0.9
# Shares that sum to 1 may exceed it by rounding. This is far below any grid's step.
_SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Simplex(Region):
    """The convex hull of affinely independent vertices, such as the unit vectors for mixtures.

    `grid=k` makes it a finite grid.
    """

    vertices: Sequence[Sequence[float]]
    grid: int | None = None

    def __post_init__(self) -> None:
        spans = self._corners[1:] - self._corners[:1]
        if not len(spans) or np.linalg.matrix_rank(spans, rtol=_DEGENERATE) < len(spans):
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
        """Whether it has fewer dimensions than its space, as a mixture has."""
        return bool(len(self._corners) <= self._corners.shape[1])

    @cached_property
    def box(self) -> Matrix:
        return np.column_stack([self._corners.min(0), self._corners.max(0)])

    def enclosing_vertices(self) -> Points:
        return self._corners

    def _shares(self, points: Points) -> Matrix:
        """Barycentric coordinates, with one column for each vertex."""
        shares = (points - self._corners[0]) @ self._inverse
        shares[:, 0] += 1
        return np.asarray(shares)

    def _mixed(self, shares: Matrix) -> Points:
        """The inverse of `_shares`. The first share is implied by the others."""
        return np.asarray(self._corners[0] + shares @ (self._corners - self._corners[0]))

    def holds(self, points: Points) -> kit.Mask:
        shares = self._shares(points)
        inside = (shares >= -self.slack * np.linalg.norm(self._inverse, axis=0)).all(1)
        if self._flat:
            inside &= abs(self._mixed(shares) - points).max(1) <= SURFACE_SLACK * self.slack
        return np.asarray(inside)

    def _even_shares(self, count: int, seed: int) -> Matrix:
        """Stick breaking, which keeps volumes: with j breaks to go, u^(1/j) of the stick stays."""
        order = len(self._corners) - 1
        staying = unit_sample(count, order, seed) ** (1 / np.arange(order, 0, -1))
        left = np.cumprod(staying, axis=1)
        return np.asarray(-np.diff(left, prepend=1.0, append=0.0, axis=1))

    def interior(self, count: int, seed: int) -> Points:
        return self._mixed(self._even_shares(count, seed))

    def rim(self, count: int) -> Points:
        order = len(self._corners) - 1
        centre = self._corners.mean(0)[None]
        parts = [self._corners, centre]
        most_on_edges = count / 4
        if len(self._edges) < most_on_edges:
            length = float(np.linalg.norm(np.diff(self._edges, axis=1), axis=2).sum())
            fewest = _EDGE_DENSITY * len(self._edges)
            wanted = min(fewest * count ** (1 / order), most_on_edges)
            parts.append(along(self._edges, length / max(wanted, fewest)))
        if order > 2:
            parts.append(self._on_faces(count // 3))
        return np.vstack(parts)

    def _on_faces(self, count: int) -> Points:
        """Even points whose small shares are cut to zero. Deep cuts, to small faces, are rare."""
        shares = self._even_shares(count, FACE_SEED)
        least, largest = shares.min(1), shares.max(1)
        depth = np.linspace(0, _DEEPEST_CUT, len(shares)) ** 4
        cut = least + (largest - least) * depth
        shares = np.maximum(shares - cut[:, None], 0)
        return self._mixed(shares / shares.sum(1, keepdims=True))

    def project(self, points: Points) -> Points:
        shares = self._shares(points)
        moved = self._mixed(shares) if self._flat else points.copy()
        outside = np.flatnonzero((shares < 0).any(1))
        if not len(outside):
            return moved
        if len(self._corners) <= 3:
            moved[outside] = nearest_on_edges(points[outside], self._edges)
        else:
            moved[outside] = self._nearest_in_hull(points[outside])
        return moved

    def _nearest_in_hull(self, points: Points) -> Points:
        """One non-negative least-squares problem for each point x.

        The w ≥ 0 with the least |Σ wᵢ(vᵢ − x)|² + (Σ wᵢ − 1)² is a multiple of the exact shares.
        """
        from scipy.optimize import nnls

        ones = np.ones(len(self._corners))
        size = float(np.ptp(self.box, axis=1).max())
        right = np.eye(points.shape[1] + 1)[-1]
        nearest = np.empty(points.shape)
        for row, point in enumerate(points):
            offsets = (self._corners - point).T / size
            weights, _ = nnls(np.vstack([offsets, ones]), right)
            nearest[row] = self._mixed(weights / weights.sum())
        return nearest

    def nearest_boundary(self, points: Points) -> Points:
        lengths = np.linalg.norm(self._inverse, axis=0)
        normals = (self._inverse / lengths).T
        depths = self._shares(points) / lengths  # the distance to each face
        return np.asarray(points - depths.min(1)[:, None] * normals[depths.argmin(1)])

    def outline(self) -> kit.Outline | None:
        count, dim = self._corners.shape
        if dim > 3:
            return None
        faces = None
        if dim == 3 and count > 2:
            faces = self._corners[list(combinations(range(count), 3))]
        return kit.Outline(self._edges, faces, solid=not self._flat)

    def volume(self) -> float | None:
        """|det(vᵢ − v₀)| / d!, or None if it is flat."""
        if self._flat:
            return None
        singular = np.linalg.svd(self._corners[1:] - self._corners[0], compute_uv=False)
        log_volume = np.log(singular).sum() - math.lgamma(len(self._corners))
        return math.exp(min(log_volume, LARGEST_LOG_VOLUME))

    def lay_grid(self, k: int) -> tuple[Points, kit.Indices]:
        if not self._flat:
            return super().lay_grid(k)
        order = len(self._corners) - 1
        shares = kit.box_grid(np.tile([0.0, 1.0], (order, 1)), k)
        kept = shares.sum(1) <= 1 + _SUM_TOLERANCE
        points = self._mixed(np.column_stack([np.zeros(kept.sum()), shares[kept]]))
        return points, axis_neighbours(kept.reshape((k,) * order))
