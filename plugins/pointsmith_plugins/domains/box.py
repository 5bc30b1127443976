"""Intervals and boxes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pointsmith import InputError, Matrix, Points, kit
from pointsmith_plugins.domains.region import Region, along, box_grid, unit_sample


class _Aligned(Region):
    """A product of intervals."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for low, high in self.box[self.box[:, 0] >= self.box[:, 1]][:1]:
            raise InputError(f"each low must be below its high, found {low:g} and {high:g}.")

    def _scaled(self, unit: Points) -> Points:
        return self.project(self.box[:, 0] * (1 - unit) + self.box[:, 1] * unit)

    def holds(self, points: Points) -> kit.Mask:
        return np.asarray((abs(points - self.project(points)) <= self.slack).all(1))

    def interior(self, count: int, seed: int) -> Points:
        return self._scaled(unit_sample(count, len(self.box), seed))

    def candidates(self, count: int) -> Points:
        if len(self.box) == 1 and not self.finite:
            return box_grid(self.box, max(count, 2) | 1)
        return super().candidates(count)

    def rim(self, count: int) -> Points:
        dim = len(self.box)
        few = dim <= 3 or 2**dim <= count / 3
        corners = (
            box_grid(self.box, 2) if few else self._scaled(unit_sample(count // 4, dim, 7).round())
        )
        parts = [corners, self.box.mean(1)[None]]
        if (outline := self.outline()) is not None and outline.edges is not None:
            spacing = (self.volume() / count) ** (1 / dim)
            parts.append(
                along(outline.edges, max(spacing, 8 * np.ptp(self.box, axis=1).sum() / count))
            )
        if dim > 2:
            # Points of a larger box, pulled in, land on the faces of every dimension.
            margin = min(0.5, count ** (-1 / dim))
            unit = unit_sample(count, dim, 8) * (1 + 2 * margin) - margin
            parts.append(
                self._scaled(unit[(abs(unit - 0.5) > 0.5).any(1)][: count // 3].clip(0, 1))
            )
        return np.vstack(parts)

    def project(self, points: Points) -> Points:
        return np.minimum(np.maximum(points, self.box[:, 0]), self.box[:, 1])

    def nearest_boundary(self, points: Points) -> Points:
        nearest = abs(points[:, :, None] - self.box).reshape(len(points), -1).argmin(1)
        moved = points.copy()
        moved[np.arange(len(points)), nearest // 2] = self.box.ravel()[nearest]
        return moved

    def outline(self) -> kit.Outline | None:
        dim = len(self.box)
        if dim > 3:
            return None
        corners, bits = box_grid(self.box, 2), [1 << axis for axis in range(dim)]
        edges = [(i, i | bit) for i in range(2**dim) for bit in bits if not i & bit]
        faces = [(i, i ^ a, i ^ b) for i in (0, 7) for a in bits for b in bits if a < b]
        return kit.Outline(corners[edges], corners[faces] if dim == 3 else None)

    def volume(self) -> float:
        return float(np.exp(min(np.log(np.diff(self.box)).sum(), 700)))


@dataclass(frozen=True)
class Interval(_Aligned):
    """The numbers from `low` to `high`."""

    low: float = 0.0
    high: float = 1.0
    grid: int | None = None

    @cached_property
    def box(self) -> Matrix:
        return np.array([[kit.number("low", self.low), kit.number("high", self.high)]])


@dataclass(frozen=True, init=False, eq=False)
class Box(_Aligned):
    """A box, with one [low, high] for each axis."""

    bounds: Matrix
    grid: int | None = None

    def __init__(self, bounds: Sequence[Sequence[float]] | Matrix, grid: int | None = None) -> None:
        limits = kit.array("bounds", bounds)
        if limits.shape[-1:] != (2,) or limits.ndim > 2 or not limits.size:
            raise InputError(f"bounds: expected [[low, high], ...], found shape {limits.shape}.")
        vars(self).update(bounds=limits.reshape(-1, 2).copy(), grid=grid)
        self.__post_init__()

    @property
    def box(self) -> Matrix:
        return self.bounds
