"""A nonlinear mean at many values of its parameters, and its derivatives by differences."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pointsmith import InputError, Matrix, Points, Vector, kit
from pointsmith_plugins.models._terms import natural, variables_of

EPSILON = float(np.finfo(float).eps)
#: The steps that are tried, as shares of a parameter's scale. A guess of 0 says nothing of that.
_STEPS, _STEPS_FROM_ZERO = 4.0 ** -np.arange(1, 16), 4.0 ** -np.arange(-10, 26)
#: The largest relative error of a smooth mean's derivative. It is usually about 1e-12.
SMOOTH_ERROR = 1e-6
#: A mean that changes by more than this share with the other runs of a call has a fault.
_MOST_SCATTER = 0.02


def arguments(function: Callable[..., Any], parameters: Sequence[str]) -> list[str]:
    """The names that a mean must be given."""
    if isinstance(function, kit.Expression):
        return variables_of(function)
    try:
        listed = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        listed = []
    if not listed or any(p.kind not in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) for p in listed):
        raise InputError("mean: a function must name its arguments, as in lambda x, V, K: ...")
    return [p.name for p in listed if p.default is p.empty or p.name in parameters]


@dataclass(frozen=True)
class Mean:
    """Called with points and a row of parameters for each node, it has a row for each node."""

    function: Callable[..., Any]
    parameters: tuple[str, ...]
    #: Each variable, with the axis and the factor that it means.
    inputs: dict[str, tuple[int, kit.Factor]]
    #: For a function of one number, such as a time: its largest setting. As an ODE solver wants,
    #: the function then gets rising settings, each once, that always end there.
    last: float | None = None
    #: Whether one call takes a column of values for each parameter.
    broadcasts: bool = False

    def settings(self, points: Points) -> dict[str, Any]:
        """Each variable's values, as the user knows them."""
        return {name: natural(f, points[:, axis]) for name, (axis, f) in self.inputs.items()}

    def __call__(self, points: Points, nodes: Matrix) -> Matrix:
        settings, count, back = self.settings(points), len(points), None
        if self.last is not None:
            ((name, own),) = settings.items()
            own, back = np.unique(np.append(own, self.last), return_inverse=True)
            settings, count = {name: own}, len(own)
        if self.broadcasts and len(nodes) > 1:
            mean = self._checked(settings, list(nodes.T[:, :, None]), (len(nodes), count))
        else:
            mean = np.array([self._checked(settings, node, (count,)) for node in nodes.tolist()])
        return mean if back is None else mean[:, back[:-1]]

    def by_group(self, points: kit.Array, nodes: kit.Array) -> kit.Array:
        """For points (groups, each, dimension) and nodes (nodes, groups, parameters)."""
        groups, each, dim = points.shape
        # The nodes go on the last axis, as NumPy is slow along a short one.
        settings = self.settings(points.reshape(-1, dim))
        settings = {name: own.reshape(groups, each, 1) for name, own in settings.items()}
        columns = list(np.ascontiguousarray(nodes.T)[:, :, None])
        return np.moveaxis(self._checked(settings, columns, (groups, each, len(nodes))), 2, 0)

    def _checked(
        self, settings: dict[str, Any], node: list[Any], shape: tuple[int, ...]
    ) -> kit.Array:
        given = settings | dict(zip(self.parameters, node, strict=True))
        if isinstance(self.function, kit.Expression):
            return np.broadcast_to(self.function(given), shape)
        with np.errstate(all="ignore"):
            mean = np.asarray(self.function(**given))
        if (len(shape) == 1 and mean.shape not in ((), shape)) or mean.dtype.kind not in "fiub":
            raise InputError(
                f"mean: expected a real number for each of {shape[-1]} runs, found {mean.dtype} of "
                f"shape {mean.shape}. The function gets an array for each factor."
            )
        return np.broadcast_to(mean.astype(np.float64), shape)

    def broadcasting(self, points: Points, nodes: Matrix) -> "Mean":
        """The same, with one call for all nodes if that gives what a call for each does."""
        wanted, together = self(points, nodes), replace(self, broadcasts=True)
        try:
            with warnings.catch_warnings(action="ignore"):
                found = together(points, nodes)
        except Exception:  # whatever a function of single numbers makes of an array
            return self
        return together if np.allclose(found, wanted, 1e-12, 0, equal_nan=True) else self

    def slopes(
        self, points: Points, nodes: Matrix, which: int, steps: Vector, order: int
    ) -> Matrix:
        """Central differences in one parameter, with a step for each node and the error O(hᵒʳᵈᵉʳ).

        They are (f₁ − f₋₁) / 2h for order 2, and (8(f₁ − f₋₁) − (f₂ − f₋₂)) / 12h for order 4.
        """
        shift = np.outer(steps, np.eye(nodes.shape[1])[which])

        def rise(k: int) -> Matrix:
            return self(points, nodes + k * shift) - self(points, nodes - k * shift)

        with np.errstate(all="ignore"):
            if order == 2:
                return rise(1) / (2 * steps[:, None])
            return (8 * rise(1) - rise(2)) / (12 * steps[:, None])

    def scatter(self, points: Points, nodes: Matrix) -> Vector:
        """The error of the mean at each node: rounding, or what a solver's choice of steps adds.

        The latter shows when the mean is asked about some of the points alone.
        """
        whole = self(points, nodes)
        sizes, changes = abs(whole).max(1), np.zeros(len(nodes))
        if not isinstance(self.function, kit.Expression) and self.inputs:
            order = np.argsort(points[:, next(iter(self.inputs.values()))[0]], kind="stable")
            for part in (order[len(order) // 4 :], order[::2]):
                changes = np.maximum(
                    changes, abs(self(points[part], nodes) - whole[:, part]).max(1)
                )
        if (changes > _MOST_SCATTER * sizes).any():
            raise InputError(
                "The mean at a run changes with the other runs that it is asked about. If it "
                "solves an ODE, start that at its own initial time, and tighten the tolerance."
            )
        return np.asarray(np.maximum(EPSILON * sizes, changes))

    def best_step(
        self, points: Points, nodes: Matrix, which: int, scales: Vector, order: int
    ) -> tuple[float, float]:
        """The multiple of `scales` at which the slope changes least, and its relative error.

        The error is NaN if the parameter has no effect at these points.
        """
        shares, scales = (_STEPS, scales) if scales.all() else (_STEPS_FROM_ZERO, np.ones(1))
        slopes = np.array([self.slopes(points, nodes, which, s * scales, order) for s in shares])
        matters = slopes.any((0, 2))
        if not matters.any():
            return float(shares[0]), np.nan
        rounding = self.scatter(points, nodes) / np.outer(shares[1:], scales)
        with np.errstate(all="ignore"):
            errors = (abs(np.diff(slopes, axis=0)).max(2) + rounding) / abs(slopes[1:]).max(2)
        errors = np.where(np.isnan(errors), np.inf, errors)[:, matters].max(1)
        best = errors.argmin()
        if len(nodes) > 1 and not self.broadcasts:
            # At other nodes a solver may jump within the step, and a long step suffers less.
            best = (errors <= max(errors.min(), SMOOTH_ERROR)).argmax()
        return float(shares[1 + best]), float(errors[best])
