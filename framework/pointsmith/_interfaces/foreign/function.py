"""A user's function as a kernel, and scikit-learn's kernels, which are such functions."""

import math
from copy import copy
from typing import Any, Self

import numpy as np

from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.foreign.base import Foreign, real_values
from pointsmith._io.files.sources import is_instance
from pointsmith._numerics.differences import STEP, slopes_of
from pointsmith._types import Array, Matrix, Points, Vector

#: The module of scikit-learn's kernels.
SCIKIT = "sklearn.gaussian_process.kernels"
#: So many points of the domain show whether any reading has noise.
_NOISE_SAMPLE = 128
#: Two ways to compute K(x, x) may differ by this share.
_ROUNDING = 1e-13
#: A trial call has two of these counts of points. They are unequal, and neither is the dimension,
#: so that broadcasting cannot pass for a matrix.
_TRIAL_COUNTS = (2, 3, 4)


class Function(Foreign):
    """k(X, Y) that returns the matrix, or k(x, y) that returns one entry."""

    #: Whether it may be defined on the domain alone, as a table of values is.
    is_confined = True

    def __init__(self, source: Any) -> None:
        super().__init__(source)
        self._whole: bool | None = None
        #: The continuous domain that differences must stay in, if any.
        self.region: Domain | None = None

    def on(self, domain: Domain) -> Self:
        ready = copy(self)
        ready._whole = self._takes_arrays(domain.sample(max(_TRIAL_COUNTS)))
        ready.region = domain if self.is_confined and not domain.finite else None
        return ready

    def _takes_arrays(self, points: Points) -> bool:
        dim = points.shape[1]
        x, y, *_ = (points[np.arange(n) % len(points)] for n in _TRIAL_COUNTS if n != dim)
        of_arrays = self._outcome(x, y)
        if of_arrays == (len(x), len(y)):
            return True
        of_points = self._outcome(x[0], y[1])
        if isinstance(of_points, Exception) or math.prod(of_points) != 1:
            raise InputError(
                f"kernel: {brief(self.source)} must map arrays of shapes (a, {dim}) and (b, {dim}) "
                f"to an (a, b) matrix, or two points to a number. It gave {_described(of_arrays)} "
                f"and {_described(of_points)}."
            )
        return False

    def _outcome(self, x: Points, y: Points) -> tuple[int, ...] | Exception:
        """The shape of the function's result, or what it raised."""
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self.source(x, y), dtype=np.complex128).shape
        except Exception as error:
            return error

    def _is_whole(self, points: Points) -> bool:
        if self._whole is None:  # it is part of a sum that is used outside any job
            self._whole = self._takes_arrays(points)
        return self._whole

    def matrix(self, x: Points, y: Points) -> Matrix:
        if not len(x) or not len(y):
            return np.zeros((len(x), len(y)))
        if self._is_whole(x):
            return real_values(self.source(x, y))
        return real_values([[self.source(a, b) for b in y] for a in x]).reshape(len(x), len(y))

    def diagonal(self, x: Points) -> Vector:
        if not len(x) or self._is_whole(x):
            return super().diagonal(x)
        return real_values([self.source(a, a) for a in x]).reshape(len(x))

    def gradient(self, x: Points, y: Points, step: float = STEP) -> Array:
        """Differences, which are one-sided at the edge of the domain."""
        among = np.vstack([x, y])
        within = None if self.region is None else self.region.project
        return slopes_of(lambda moved: self.matrix(moved, y), x, among, step, within)


class ScikitKernel(Function):
    """A kernel of scikit-learn. Its `diag` counts a WhiteKernel, and k(X, Y) does not."""

    is_confined = False

    def __init__(self, source: Any) -> None:
        super().__init__(source)
        # The noise of a class of the user's own is found only once there is a domain.
        self.is_noisy = any(is_instance(part, SCIKIT, "WhiteKernel") for part in held_by(source))

    def on(self, domain: Domain) -> Self:
        ready = super().on(domain)
        ready.is_noisy = bool(ready._excess(domain.sample(_NOISE_SAMPLE)).any())
        return ready

    def reading_variance(self, x: Points) -> Vector:
        return self._excess(x) if self.is_noisy else np.zeros(len(x))

    def _excess(self, x: Points) -> Vector:
        with_noise = np.asarray(self.source.diag(x), dtype=np.float64)
        excess = with_noise - self.diagonal(x)
        return np.where(excess > _ROUNDING * with_noise, excess, 0.0)


def held_by(given: object) -> list[object]:
    """An object and, if it is a kernel of scikit-learn, its parameters at any depth."""
    inner = vars(given).values() if is_instance(given, SCIKIT, "Kernel") else ()
    return [given, *(held for value in inner for held in held_by(value))]


def _described(outcome: tuple[int, ...] | Exception) -> str:
    return repr(outcome) if isinstance(outcome, Exception) else f"shape {outcome}"
