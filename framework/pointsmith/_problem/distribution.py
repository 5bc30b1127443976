"""A probability distribution of the targets: in the user's coordinates, and embedded."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pointsmith._lazy import stats
from pointsmith._space.factors import FactorSpace
from pointsmith._space.scaled import ScaledSpace
from pointsmith._space.space import Space
from pointsmith._types import Matrix, Points, Vector

#: Uniform numbers stay this far from 0 and 1, whose quantiles may be infinite.
_MARGIN = 1e-12
#: Where SciPy would solve for each quantile, they are interpolated between these normal scores.
_SCORES = np.linspace(-5, 5, 161)


class Law(ABC):
    """A distribution in the user's coordinates."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Points:
        """Points in an order of which any first few are a sample too."""

    @property
    @abstractmethod
    def axes(self) -> tuple[Any, ...]:
        """The distribution of each coordinate, with SciPy's `ppf`, `cdf` and `support`."""

    @property
    def normal(self) -> tuple[Vector, Matrix] | None:
        """The mean and the covariance, if it is a normal distribution."""
        return None


@dataclass(frozen=True, eq=False)
class Independent(Law):
    """One distribution for each axis. Draws are scrambled Sobol' points through the quantiles."""

    parts: tuple[Any, ...]

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        unit = _sobol(count, len(self.parts), rng)
        return np.column_stack([ppf(u) for ppf, u in zip(self._ppfs, unit.T, strict=True)])

    @property
    def axes(self) -> tuple[Any, ...]:
        return self.parts

    @property
    def normal(self) -> tuple[Vector, Matrix] | None:
        if any(family_of(part) != "norm" for part in self.parts):
            return None
        return np.array([p.mean() for p in self.parts]), np.diag([p.var() for p in self.parts])

    @cached_property
    def _ppfs(self) -> list[Any]:
        return [_Interpolated(part) if _lacks_quantiles(part) else part.ppf for part in self.parts]


@dataclass(frozen=True, eq=False)
class Correlated(Law):
    """A normal distribution. The first, most even, Sobol' axes go to its widest directions."""

    mean: Vector
    covariance: Matrix

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        deviations = np.sqrt(np.diag(self.covariance))
        spreads, turn = np.linalg.eigh(self.covariance / np.outer(deviations, deviations))
        root = (turn * np.sqrt(spreads.clip(0)))[:, ::-1]
        scores = stats.norm.ppf(_sobol(count, len(self.mean), rng))
        return np.asarray(self.mean + scores @ root.T * deviations)

    @property
    def axes(self) -> tuple[Any, ...]:
        return tuple(map(stats.norm, self.mean, np.sqrt(np.diag(self.covariance))))

    @property
    def normal(self) -> tuple[Vector, Matrix]:
        return self.mean, self.covariance


@dataclass(frozen=True, eq=False)
class Distribution:
    """The distribution that the targets follow, in embedded coordinates."""

    law: Law
    space: Space
    #: Distributions that differ in it give independent samples for the same seed.
    stream: int = 0

    def sample(self, count: int, seed: int = 0) -> Points:
        """Embedded points, as even as the distribution allows. Powers of two are best."""
        return self.space.embed(self.law.draw(count, np.random.default_rng([seed, self.stream])))

    @cached_property
    def marginals(self) -> tuple[Any, ...] | None:
        """A frozen SciPy distribution for each embedded axis, if they are such and independent."""
        if not isinstance(self.law, Independent) or self._affine is None or self.space.mixes_axes:
            return None
        shifts, stretches = self._affine[0], np.diag(self._affine[1])
        found = tuple(map(_moved, self.law.axes, shifts, stretches))
        return None if any(own is None for own in found) else found

    @cached_property
    def normal(self) -> tuple[Vector, Matrix] | None:
        """The mean and the covariance of the embedded points, if they are normal."""
        if self.law.normal is None or self._affine is None:
            return None
        (mean, covariance), (shift, matrix) = self.law.normal, self._affine
        return shift + mean @ matrix, matrix.T @ covariance @ matrix

    @cached_property
    def _affine(self) -> tuple[Vector, Matrix] | None:
        """b and A, if the embedding is x ↦ b + xA."""
        space, dim = self.space, len(self.law.axes)
        if isinstance(space, ScaledSpace):
            matrix = np.diag(1 / space.units)
            if space.whitening is not None:
                matrix = matrix @ space.whitening
            return -space.origin @ matrix, matrix
        if isinstance(space, FactorSpace):
            if any(factor.log or factor.labels for factor in space.factors):
                return None
            if not space.keeps_units:
                low, high = np.array([(f.low, f.high) for f in space.factors]).T
                widths = np.where(high > low, high - low, 1.0)
                return -low / widths, np.diag(1 / widths)
        elif type(space) is not Space:
            return None
        return np.zeros(dim), np.eye(dim)


def family_of(part: Any) -> str | None:
    """The name in `scipy.stats` of a frozen distribution's family, if it is one of those."""
    family = getattr(part, "dist", None)
    name = str(getattr(family, "name", ""))
    return name if family is not None and type(getattr(stats, name, None)) is type(family) else None


def _moved(part: Any, shift: float, stretch: float) -> Any:
    """The frozen distribution of shift + stretch·X, or None if SciPy has none."""
    if family_of(part) is None:
        return None
    if shift == 0 and stretch == 1:
        return part
    if not isinstance(part.dist, stats.rv_continuous):
        return None
    shapes = (part.dist.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], part.args, strict=False)) | part.kwds
    return part.dist(
        *(given[name] for name in shapes),
        loc=shift + stretch * given.get("loc", 0),
        scale=stretch * given.get("scale", 1),
    )


def _sobol(count: int, dim: int, rng: np.random.Generator) -> Points:
    unit = stats.qmc.Sobol(dim, rng=rng).random_base2(max(count - 1, 0).bit_length())[:count]
    return np.asarray(unit.clip(_MARGIN, 1 - _MARGIN))


def _lacks_quantiles(part: Any) -> bool:
    """Whether its class has no `_ppf`, the hook without which a quantile takes milliseconds."""
    family = getattr(part, "dist", part)
    return isinstance(family, stats.rv_continuous) and type(family)._ppf is stats.rv_continuous._ppf


class _Interpolated:
    """A quantile function, as a monotone cubic in the normal score."""

    def __init__(self, part: Any) -> None:
        from scipy.interpolate import PchipInterpolator

        self._curve = PchipInterpolator(_SCORES, part.ppf(stats.norm.cdf(_SCORES)))

    def __call__(self, shares: Vector) -> Vector:
        return np.asarray(self._curve(stats.norm.ppf(shares).clip(_SCORES[0], _SCORES[-1])))
