"""What the continuous domains share: even samples, boundary points, and grids."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from pointsmith import Domain, InputError, Matrix, Points, kit

# Relative to a domain's size, points this close to it count as inside.
_TOLERANCE = 1e-12
# About twenty units in the last place: far from the origin, coordinates resolve nothing finer.
_RESOLUTION = 4e-15
# The golden ratio, and the powers of the plastic number: the steps that fill most evenly.
_STEPS = {1: [], 2: [0.6180339887498949], 3: [0.7548776662466927, 0.5698402909980532]}
# √2 − 1, an irrational step unrelated to those above. It shuffles a lattice evenly.
_SHUFFLE_STEP = 0.41421356237309503
# The first coordinate lies near the middle of its cell, yet differs from seed to seed.
_FIRST_OFFSET = (0.49, 0.51)
# Sobol' points get every digit of a float, and stay off 0, where a normal quantile is infinite.
_SOBOL_BITS = 52
_LEAST_COORDINATE = 1e-15

# Each use has its own seed, so that no two point sets coincide.
_CANDIDATE_SEED = 1
_FIRST_SAMPLE_SEED = 2
RIM_SEED = 7
FACE_SEED = 8

#: Volumes are capped at e⁷⁰⁰, just short of overflow.
LARGEST_LOG_VOLUME = 700
#: Points are never exactly on a surface, so its tolerance is this many times a solid's.
SURFACE_SLACK = 1000


def unit_sample(count: int, dim: int, seed: int) -> Points:
    """Even points of the open unit cube, in an order of which any stretch is even too.

    Up to 3-D they are a shifted Kronecker lattice: point i is ((i + ½)/count, iα₁, iα₂) mod 1.
    Beyond that they are scrambled Sobol' points.
    """
    rng = np.random.default_rng(seed)
    if dim in _STEPS:
        i = np.arange(count)
        first = (i + rng.uniform(*_FIRST_OFFSET)) / max(count, 1)
        others = [(i * step + rng.random()) % 1 for step in _STEPS[dim]]
        order = np.argsort((i * _SHUFFLE_STEP) % 1)
        return np.column_stack([first, *others])[order]
    from scipy.stats import qmc

    # SciPy warns if the first draw is no power of two, so that draw is one point.
    sobol = qmc.Sobol(dim, bits=_SOBOL_BITS, rng=rng)
    points = np.vstack([sobol.random(1), sobol.random(max(count - 1, 0))])[:count]
    return np.asarray(points).clip(_LEAST_COORDINATE, None)


def along(edges: kit.Array, spacing: float) -> Points:
    """Points about `spacing` apart inside each of the (count, 2, dimension) edges.

    An edge is cut into an even number of parts, so its midpoint is among its points if it has any.
    """
    starts = edges[:, 0]
    spans = edges[:, 1] - starts
    lengths = np.linalg.norm(spans, axis=1)
    parts = 2 * np.round(lengths / (2 * spacing)).astype(int)
    # For each point, its edge and its place on that edge, counted from 1.
    edge = np.repeat(np.arange(len(edges)), np.maximum(parts - 1, 0))
    place = np.arange(len(edge)) - np.searchsorted(edge, edge) + 1
    share = place / parts[edge]
    return np.asarray(starts[edge] + spans[edge] * share[:, None])


def nearest_on_edges(points: Points, edges: kit.Array) -> Points:
    """For each point, the nearest point of any of a few segments. It tries every pair."""
    starts = edges[:, 0]
    spans = edges[:, 1] - starts
    offsets = points[:, None] - starts
    shares = np.einsum("ped,ed->pe", offsets, spans) / np.square(spans).sum(1)
    shares = shares.clip(0, 1)
    nearest = np.square(offsets - shares[..., None] * spans).sum(2).argmin(1)
    share = shares[np.arange(len(points)), nearest, None]
    return np.asarray(starts[nearest] + share * spans[nearest])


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
        return max(_TOLERANCE * size, _RESOLUTION * float(abs(self.box).max()))

    def candidates(self, count: int) -> Points:
        if self.finite:
            return self._grid[0]
        rim = self.rim(count)
        inner_count = max(count - len(rim), count // 2)
        return np.vstack([rim, self.interior(inner_count, _CANDIDATE_SEED)])

    def sample(self, count: int, seed: int = 0) -> Points:
        if self.finite:
            return super().sample(count, seed)
        points = self.interior(count, _FIRST_SAMPLE_SEED + seed)
        if not len(points):  # a sliver, which every trial missed
            points = self.rim(count)
        return points[:count]

    def contains(self, points: Points) -> kit.Mask:
        if self.finite:
            return kit.nearest_squared(points, self._grid[0]) <= self.slack**2
        return self.holds(points)

    def neighbours(self) -> kit.Indices | None:
        return self._grid[1] if self.finite else None

    def continuum(self) -> Domain | None:
        if not self.finite:
            return None
        return replace(self, grid=None)  # type: ignore[type-var]  # every subclass is a dataclass

    @cached_property
    def _grid(self) -> tuple[Points, kit.Indices]:
        assert self.grid is not None
        points, pairs = self.lay_grid(self.grid)
        if not len(points):
            raise InputError(f"grid={self.grid} puts no point in the domain. Raise it.")
        return points, pairs

    def lay_grid(self, k: int) -> tuple[Points, kit.Indices]:
        """The grid of the bounding box within the domain, and the pairs next to each other."""
        points = kit.box_grid(self.box, k)
        kept = self.holds(points)
        return points[kept], axis_neighbours(kept.reshape((k,) * len(self.box)))


def axis_neighbours(kept: kit.Mask) -> kit.Indices:
    """Pairs of kept cells one step apart along an axis, numbered among the kept."""
    ranks = kept.cumsum().reshape(kept.shape) - 1
    numbers = np.where(kept, ranks, -1)
    by_axis = []
    for axis in range(kept.ndim):
        layers = np.moveaxis(numbers, axis, 0)
        by_axis.append(np.column_stack([layers[:-1].ravel(), layers[1:].ravel()]))
    pairs = np.vstack(by_axis)
    return pairs[(pairs >= 0).all(1)]
