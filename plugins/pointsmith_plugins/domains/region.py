"""What the continuous domains share: even samples, boundary points, and grids."""

import math
import warnings
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pointsmith import Domain, InputError, LimitError, Matrix, Points, kit

# Relative to a domain's size, points this close to it count as inside.
_TOLERANCE = 1e-12
_LARGEST_GRID = 50_000_000
# The golden ratio, and the powers of the plastic number: the steps that fill most evenly.
_STEPS = {1: [], 2: [0.6180339887498949], 3: [0.7548776662466927, 0.5698402909980532]}


def unit_sample(count: int, dim: int, seed: int) -> Points:
    """Even points of the open unit cube, in an order of which any stretch is even too."""
    rng = np.random.default_rng(seed)
    if dim in _STEPS:
        i = np.arange(count)
        first = (i + rng.uniform(0.49, 0.51)) / max(count, 1)
        points = np.column_stack([first, *((i * s + rng.random()) % 1 for s in _STEPS[dim])])
        return points[np.argsort((i * 0.41421356237309503) % 1)]
    from scipy.stats import qmc

    with warnings.catch_warnings(action="ignore"):  # a count that is no power of two
        return np.asarray(qmc.Sobol(dim, bits=52, rng=rng).random(count)).clip(1e-15, None)


def along(edges: kit.Array, spacing: float) -> Points:
    """Points inside each edge, its midpoint among them if it is long enough to have any."""
    starts, spans = edges[:, 0], edges[:, 1] - edges[:, 0]
    parts = 2 * np.round(np.linalg.norm(spans, axis=1) / (2 * spacing)).astype(int)
    edge = np.repeat(np.arange(len(edges)), np.maximum(parts - 1, 0))
    rank = np.arange(len(edge)) - np.searchsorted(edge, edge) + 1
    return np.asarray(starts[edge] + spans[edge] * (rank / parts[edge])[:, None])


def nearest_on_edges(points: Points, edges: kit.Array) -> Points:
    """For each point, the nearest point of any of a few segments."""
    starts, spans = edges[:, 0], edges[:, 1] - edges[:, 0]
    offsets = points[:, None] - starts
    share = (np.einsum("ped,ed->pe", offsets, spans) / np.square(spans).sum(1)).clip(0, 1)
    nearest = np.square(offsets - share[..., None] * spans).sum(2).argmin(1)
    return np.asarray(
        starts[nearest] + share[np.arange(len(points)), nearest, None] * spans[nearest]
    )


class Region(Domain):
    """A continuous domain or, with `grid=k`, its finite grid with k points an axis."""

    grid: int | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "finite", self.grid is not None)
        if self.grid is not None:
            kit.whole("grid", self.grid, least=2)
        kit.points("the corners", self.box.T)

    @property
    @abstractmethod
    def box(self) -> Matrix:
        """(dimension, 2): the bounding box."""

    @abstractmethod
    def holds(self, points: Points) -> kit.Mask:
        """Membership of the continuous domain."""

    @abstractmethod
    def interior(self, count: int, seed: int) -> Points:
        """About `count` points, even by volume."""

    @abstractmethod
    def rim(self, count: int) -> Points:
        """The corners and the boundary points that go with `count` interior ones."""

    @cached_property
    def bounds(self) -> Matrix:
        return self.box

    @cached_property
    def slack(self) -> float:
        """The absolute tolerance, no finer than the coordinates can resolve."""
        size = float(np.linalg.norm(np.diff(self.box)))
        return max(_TOLERANCE * size, 4e-15 * float(abs(self.box).max()))

    def candidates(self, count: int) -> Points:
        if self.finite:
            return self._grid[0]
        rim = self.rim(count)
        return np.vstack([rim, self.interior(max(count - len(rim), count // 2), 1)])

    def sample(self, count: int, seed: int = 0) -> Points:
        if self.finite:
            return super().sample(count, seed)
        points = self.interior(count, 2 + seed)
        return (points if len(points) else self.rim(count))[:count]

    def contains(self, points: Points) -> kit.Mask:
        if self.finite:
            return kit.nearest_squared(points, self._grid[0]) <= self.slack**2
        return self.holds(points)

    def neighbours(self) -> kit.Indices | None:
        return self._grid[1] if self.finite else None

    def continuum(self) -> Domain | None:
        whole: Any = self
        return replace(whole, grid=None) if self.finite else None

    @cached_property
    def _grid(self) -> tuple[Points, kit.Indices]:
        assert self.grid is not None
        points, pairs = self.lay_grid(self.grid)
        if not len(points):
            raise InputError(f"grid={self.grid} puts no point in the domain. Raise it.")
        return points, pairs

    def lay_grid(self, k: int) -> tuple[Points, kit.Indices]:
        """The grid of the bounding box within the domain, and the pairs next to each other."""
        points = box_grid(self.box, k)
        kept = self.holds(points)
        return points[kept], axis_neighbours(kept.reshape((k,) * len(self.box)))


def box_grid(box: Matrix, k: int) -> Points:
    """k points an axis, with the last axis running fastest."""
    dim = len(box)
    if dim * math.log(k) > math.log(_LARGEST_GRID):
        raise LimitError(
            f"grid={k} in dimension {dim} has about 10^{dim * math.log10(k):.0f} points, too many "
            f"for memory; the limit is {_LARGEST_GRID:,}. Lower it, or leave it out."
        )
    kit.require_memory(8 * dim * k**dim, f"A grid of {k**dim:,} points", "Lower grid.")
    axes = np.meshgrid(*(np.linspace(low, high, k) for low, high in box), indexing="ij", copy=False)
    return np.stack(axes, axis=-1).reshape(-1, dim)


def axis_neighbours(kept: kit.Mask) -> kit.Indices:
    """Pairs of kept cells one step apart along an axis, numbered among the kept."""
    numbers = np.where(kept, kept.cumsum().reshape(kept.shape) - 1, -1)
    lines = (np.moveaxis(numbers, axis, 0) for axis in range(kept.ndim))
    pairs = np.vstack([np.column_stack([line[:-1].ravel(), line[1:].ravel()]) for line in lines])
    return pairs[(pairs >= 0).all(1)]
