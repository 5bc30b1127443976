"""Planes below a loss that use the rank of the information, which the relaxation forgets.

A design that takes site i xᵢ times has the information X = Σ xᵢ·aᵢaᵢᵀ. With m readings its rank is
at most m. Thin weights on many sites have full rank, and so see far more than any design can.
Each class here turns any weights into a plane that holds for all X of rank m. The weights decide
only how good the plane is. Under a budget m varies, and the plane charges for each point.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from pointsmith import Matrix, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.proofs.certificates import MARGIN

TAIL = "the tail of the eigenvalues"
#: What a factorisation may lose for each row of its matrix, relative to the matrix's size.
_ROUNDING_PER_ROW = 4 * float(np.finfo(float).eps)
#: Vectors that are followed beside the leading ones, which makes those settle sooner.
_SPARE_VECTORS = 6
#: `Projection` sees this many directions beyond twice the rank. It takes some steps to pass the
#: plain tail, and more to settle.
_SPARE_DIRECTIONS, _USEFUL_STEPS, _AMPLE_STEPS = 40, 20, 100
#: No direction's share of the projection falls below this, so that it can come back.
_LEAST_SHARE = 1e-6
#: The gaps that are not worth closing: for each reading's logarithm, and as a share of a trace.
_LOG_GAP, _TRACE_GAP = 2e-5, 1e-3
# The meter's work for a step's calls and for each of its rows, for a product, and for each of a
# decomposition's size³ operations.
_STEP_WORK, _ROW_WORK, PRODUCT_WORK, DECOMPOSITION_WORK = 250, 0.2, 1e-4, 1e-3


class Plane(NamedTuple):
    """Every design x has a loss of at least `level` − (`gains` + `each`)·x."""

    level: float
    gains: Vector
    #: No plane of this kind proves more than this. It is −∞ if there is no other to try.
    ceiling: float = -math.inf
    #: What any point gains by raising the rank.
    each: float = 0.0


class Planes(ABC):
    """A family of planes, one for any weights on the sites."""

    argument: str
    #: What a call of `at` costs.
    step_work: float = _STEP_WORK
    #: The level of a plane with no slope, for designs of the full rank or less.
    floor: float = -math.inf
    #: Multiplying each weight by this power of its gain is a safe step.
    power: ClassVar[float] = 1.0

    @abstractmethod
    def at(self, weights: Vector) -> Plane:
        """The plane that touches the relaxed loss at these weights."""

    def resolution(self, loss: float) -> float:
        """A gain in the bound that is not worth more steps."""
        return 0.0


class OnePlane(Planes):
    """A plane that needs no weights."""

    def __init__(self, level: float, gains: Vector, argument: str) -> None:
        self._plane, self.argument = Plane(level, gains), argument

    def at(self, weights: Vector) -> Plane:
        return self._plane


def last_point(level: float, gains: Vector, error: float) -> OnePlane:
    """With one point left, the gains are the sites' own. `error` is that of level − gain."""
    return OnePlane(level - error, gains, "a trial of every site")


class Scaled(Planes):
    """The planes of a positive multiple of the loss."""

    def __init__(self, planes: Planes, factor: float) -> None:
        self._planes, self._factor = planes, factor
        self.argument, self.step_work = planes.argument, planes.step_work
        self.floor = factor * planes.floor

    def at(self, weights: Vector) -> Plane:
        plane, factor = self._planes.at(weights), self._factor
        return Plane(
            factor * plane.level, factor * plane.gains, factor * plane.ceiling, factor * plane.each
        )

    def resolution(self, loss: float) -> float:
        return self._factor * self._planes.resolution(loss / self._factor)


class Factorisation(Planes):
    """For the loss `offset` − Σ log(`shift` + λⱼ), over the m largest eigenvalues of X.

    Let Θ have the rising eigenvalues βⱼ > 0. Then Σ βⱼλⱼ ≤ tr ΘX, and log y ≤ βy − log β − 1, so

        Σ log(shift + λⱼ) ≤ Σ (shift·βⱼ − log βⱼ − 1) + Σ xᵢ·aᵢᵀΘaᵢ.

    The best Θ for some weights inverts the k leading eigenvalues of their X, and spreads the rest
    of its trace evenly over m − k more. This is the factorisation bound of maximum-entropy
    sampling (Nikolov, 2015). Any k orthonormal vectors serve, so they follow the weights by one
    step of subspace iteration, for O(sites·size·m).

    `rows` is (sites, readings, size). `rest` is each site's squared length in further directions.
    `rank` is the largest m that the planes are made for, though they hold for any.
    """

    argument = "the factorisation bound"

    def __init__(
        self, rows: kit.Array, rest: Vector | float, rank: int, shift: float, offset: float
    ) -> None:
        self._readings, size = rows.shape[1:]
        self._rows, self._rank, self._shift = rows.reshape(-1, size), rank, shift
        self._offset = offset - MARGIN * abs(offset)
        lengths = np.einsum("irk,irk->i", rows, rows)
        self._lengths = lengths * (1 + _ROUNDING_PER_ROW * (size + rank)) + rest
        width = rank + _SPARE_VECTORS
        self._follows = 2 * width < size
        #: The rows in an orthonormal basis of the subspace.
        self._seen = self._rows
        if self._follows:
            self._seen = self._rows @ np.random.default_rng(0).standard_normal((size, width))
        self.step_work = self.work_of(len(self._rows), size, rank)

    @staticmethod
    def work_of(rows: int, size: int, rank: int) -> float:
        """What a step would cost."""
        width = rank + _SPARE_VECTORS
        width = width if 2 * width < size else size
        products = 2 * width * (rows * (size + width) + 2 * size * width * (width < size))
        return _step_work(rows, products, width**3)

    def at(self, weights: Vector) -> Plane:
        each = weights.repeat(self._readings)[:, None]
        if self._follows:
            self._seen = self._rows @ np.linalg.qr(self._rows.T @ (each * self._seen))[0]
        values, vectors = np.linalg.eigh(self._seen.T @ (each * self._seen))
        turned = self._seen @ vectors[:, ::-1]
        if self._follows:
            self._seen = turned
        rank, trace = _rank_of(each, self._rank), float(weights @ self._lengths)
        values = np.append(values[::-1].clip(0), np.zeros(self._rank))[: math.ceil(rank)]
        means = (trace - np.cumsum(values) + values) / (rank - np.arange(len(values)))
        leading = int(np.append(means[:-1] >= values[:-1], True).argmax())
        mean = max(float(means[leading]), _ROUNDING_PER_ROW * trace, TINY)
        values[leading:] = mean
        betas = 1 / (self._shift + np.maximum(values, mean))
        parts = np.square(turned[:, :leading]) @ (betas[-1] - betas[:leading])
        gains = betas[-1] * self._lengths - parts.reshape(len(weights), -1).sum(1)
        terms = 1 + np.log(betas) - self._shift * betas
        level = self._offset + (terms - terms[-1]).sum() - MARGIN * (abs(terms).sum() + rank)
        ceiling = self._offset + np.log(betas).sum() + (rank - len(betas)) * np.log(betas[-1])
        return Plane(level, gains.clip(0), ceiling, -terms[-1] * self._readings)

    def resolution(self, loss: float) -> float:
        return _LOG_GAP * self._rank


class Projection(Planes):
    """For the loss `offset` + tr Gᵀ(I + X)⁻¹G, with G the diagonal of the falling `deviations`.

    Let P project on the range of X. The readings remove tr GᵀX(I + X)⁻¹G, which is the least of
    tr YᵀXY + |P(G − Y)|² over all Y. So for any Y they remove at most

        Σ xᵢ·|Yᵀaᵢ|² + the m largest squared singular values of G − Y.

    Y = 0 gives the tail of the eigenvalues, and all the singular values give the relaxation's
    dual, so the best Y beats both. It is that of the best weights and the best 0 ≤ P ≤ I of trace
    m, which are improved in turn.

    `rows` is (sites, readings, width), in the leading directions only. Y is zero in the others.
    A step costs O(sites·width² + width³).
    """

    argument = f"{TAIL} and the convex relaxation"
    power = 0.5

    def __init__(self, rows: kit.Array, deviations: Vector, rank: int, offset: float) -> None:
        self._readings, width = rows.shape[1:]
        self._rows, self._rank, self._offset = rows.reshape(-1, width), rank, offset
        self._goals, self._others = np.diag(deviations[:width]), deviations[width:]
        self._projection = np.diag(_shares(deviations[:width] ** 2, rank))
        self.step_work = self.work_of(len(self._rows), width)
        self.floor = offset + float(np.square(beyond(deviations, rank)).sum())

    @classmethod
    def width_for(cls, rows: int, size: int, rank: int, work: float) -> int | None:
        """How many of `size` directions to see. None if the work buys too few steps to matter.

        P has next to nothing far past the m-th direction, unless the deviations are all alike.
        """
        fewest = min(size, 2 * rank + _SPARE_DIRECTIONS)
        if _AMPLE_STEPS * cls.work_of(rows, size) <= work and size <= 2 * fewest:
            return size
        return fewest if _USEFUL_STEPS * cls.work_of(rows, fewest) <= work else None

    @staticmethod
    def work_of(rows: int, width: int) -> float:
        """What a step would cost."""
        return _step_work(rows, 2 * rows * width**2, 4 * width**3)

    def at(self, weights: Vector) -> Plane:
        goals, projection = self._goals, self._projection
        each = weights.repeat(self._readings)[:, None]
        information, rank = self._rows.T @ (each * self._rows), _rank_of(each, self._rank)
        # Rounding in a large X must not make the sum singular.
        ridge = np.diag(_ROUNDING_PER_ROW * len(goals) * information.diagonal())
        dual = np.linalg.solve(information + projection + ridge, projection @ goals)
        left = goals - dual
        gains = np.square(self._rows @ dual).reshape(len(weights), -1).sum(1)
        singular = np.append(np.linalg.svd(left, compute_uv=False), self._others)
        kept = dual * (goals + left)  # its sum is |G|² − |G − Y|², without their cancellation
        # The m largest squares sum to at most m·μ and their excesses over μ, for any μ.
        variances = beyond(singular, 0) ** 2
        price = variances[int(rank)]
        level = np.minimum(variances, price).sum() + kept.sum() - MARGIN * abs(kept).sum()
        removed = projection @ left
        relaxed = np.square(goals).sum() + np.square(self._others).sum() - (goals * removed).sum()
        squares, axes = np.linalg.eigh(removed @ removed.T)
        self._projection = axes * _shares(np.sqrt(squares.clip(0)), rank) @ axes.T
        return Plane(self._offset + level, gains, self._offset + relaxed, price * self._readings)

    def resolution(self, loss: float) -> float:
        return _TRACE_GAP * abs(loss - self._offset)


def _rank_of(weights: kit.Array, most: int) -> float:
    """The number of readings that these weights stand for."""
    total = float(weights.sum())
    return most if total > most * (1 - _LEAST_SHARE) else max(total, 1.0)


def _shares(sizes: Vector, total: float) -> Vector:
    """From 0 to 1, with this sum, and otherwise in proportion to the sizes."""
    ones = np.ones(len(sizes))
    shares = kit.fit_total(sizes / (sizes.max() + TINY) + _ROUNDING_PER_ROW, 0 * ones, ones, total)
    return np.maximum(shares, _LEAST_SHARE)


def _step_work(rows: int, products: float, decomposing: float) -> float:
    return (
        _STEP_WORK + _ROW_WORK * rows + PRODUCT_WORK * products + DECOMPOSITION_WORK * decomposing
    )


def beyond(deviations: Vector, rank: int) -> Vector:
    """All but the `rank` largest singular values, less what rounding may have added to them."""
    falling = np.sort(deviations)[::-1]
    error = _ROUNDING_PER_ROW * len(falling) * falling[0]
    return np.asarray((falling[rank:] * (1 - MARGIN) - error).clip(0))


def one_reading(goals: Matrix, variances: Vector) -> Vector:
    """What a reading removes of a trace, from its variance and its covariances with the goals."""
    return np.asarray(np.square(goals).sum(1) / variances)
