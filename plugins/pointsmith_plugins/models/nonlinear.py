"""A nonlinear or generalised regression, linearised at a guess of its parameters."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from itertools import compress
from typing import Any

import numpy as np

from pointsmith import InfeasibleError, InputError, Matrix, Model, Points, Vector, kit
from pointsmith_plugins.models._priors import Prior, WithNamedPrior
from pointsmith_plugins.models._terms import independent, natural, position, variables_of
from pointsmith_plugins.term_names import listing

#: The least and the largest mean of each family.
_MEANS = {"gaussian": (-np.inf, np.inf), "binomial": (0.0, 1.0), "poisson": (0.0, np.inf)}
#: The steps that are tried, as shares of the guess. One of 0 says nothing of its parameter's scale.
_STEPS, _STEPS_FROM_ZERO = 4.0 ** -np.arange(1, 16), 4.0 ** -np.arange(-10, 26)
#: The places at which steps are compared.
_PROBES = 256
#: The largest relative error of a derivative. A smooth mean has about 1e-12.
_MOST_ERROR = 1e-6
#: Derivatives that are independent by less than this may differ by their errors alone.
_CONFOUNDED = 1e-9
#: A mean that has rounded to the end of its range counts as this far inside.
_TINY, _EPSILON = 1e-200, float(np.finfo(float).eps)
#: At such a place, a step that moves the mean by more than this shows that it was no rounding.
_ROUNDING = 1e-12


class Nonlinear(WithNamedPrior):
    """A local design for a mean such as 'V*x/(K + x)', at a guess of its `parameters`.

    `mean` may also be a function whose arguments are named after factors and parameters. Factors
    have their natural units. The rows are ∂mean/∂parameters, and a reading's variance is `noise`
    times 1, μ(1 − μ) or μ for the gaussian, binomial and poisson families. θ is the parameters'
    departure from the guess.
    """

    def __init__(
        self,
        mean: str | Callable[..., Any],
        parameters: Mapping[str, float],
        family: str = "gaussian",
        noise: float = 1.0,
        prior: Prior | None = None,
    ) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError(
                "parameters: expected a guess for each, such as {'V': 1, 'K': 0.5}, found "
                f"{kit.brief(parameters)}."
            )
        if not isinstance(family, str) or family not in _MEANS:
            raise InputError(f"family: expected {', '.join(_MEANS)}, found {kit.brief(family)}.")
        self._guess = {str(k): kit.number(f"parameters: {k}", v) for k, v in parameters.items()}
        self._function = mean if callable(mean) else kit.Expression(mean, "mean")
        names = _arguments(self._function, self._guess)
        unused = [name for name in self._guess if name not in names]
        if unused:
            raise InputError(f"The mean does not use {listing(unused)}. Check the parameters.")
        self._variables = [name for name in names if name not in self._guess]
        self._family = family
        self._noise = kit.number("noise", noise, above=0)
        super().__init__(prior)
        if self._named:
            self._take(self._variances(list(self._guess)))
        self._inputs: dict[str, tuple[int, kit.Factor]] = {}
        self._steps: dict[str, float] = {}

    def variables(self) -> list[str] | None:
        return self._variables or None

    def term_names(self) -> list[str]:
        return list(self._guess)

    def for_factors(self, factors: Sequence[kit.Factor], points: Points, stated: bool) -> Model:
        shared = [factor.name for factor in factors if factor.name in self._guess]
        if shared:
            raise InputError(f"{listing(shared)}: both a factor and a parameter. Rename one.")
        ready = copy(self)
        axes = {name: position(name, factors) for name in self._variables}
        ready._inputs = {name: (axis, factors[axis]) for name, axis in axes.items()}
        ready.offset(points)  # refuses a mean that is undefined, before any derivative is tried
        probes = points[kit.sample_rows(len(points), _PROBES)]
        ready._steps = {name: ready._step(name, probes, points) for name in self._guess}
        rows, kept = ready.rows(points), np.ones(len(self._guess), bool)
        if self._by_position is None:
            is_flat = np.isinf(self._variances(list(self._guess)))
            kept[is_flat] = independent(rows[:, is_flat], _CONFOUNDED)
        if not kept.all():
            raise InfeasibleError(
                f"No runs of this domain can tell {listing(list(compress(self._guess, ~kept)))} "
                "from the other parameters, at this guess. Fix its value in the mean, change the "
                "guess, or give a prior."
            )
        return ready

    def _values(self, points: Points) -> dict[str, Any]:
        return {name: natural(f, points[:, axis]) for name, (axis, f) in self._inputs.items()}

    def _mean(self, values: dict[str, Any], count: int, moved: dict[str, float]) -> Vector:
        given = values | self._guess | moved
        if isinstance(self._function, kit.Expression):
            return np.broadcast_to(self._function(given), count)
        with np.errstate(all="ignore"):
            mean = np.asarray(self._function(**given))
        if mean.shape not in ((), (count,)) or mean.dtype.kind not in "fiub":
            raise InputError(
                f"mean: expected a real number for each of {count} runs, found {mean.dtype} of "
                f"shape {mean.shape}. The function gets an array for each factor."
            )
        return np.broadcast_to(mean.astype(np.float64), count)

    def _slope(self, values: dict[str, Any], count: int, name: str, step: float) -> Vector:
        """(8(f₁ − f₋₁) − (f₂ − f₋₂)) / 12h, whose error is O(h⁴)."""
        at = {
            k: self._mean(values, count, {name: self._guess[name] + k * step})
            for k in (-2, -1, 1, 2)
        }
        with np.errstate(all="ignore"):
            return (8 * (at[1] - at[-1]) - (at[2] - at[-2])) / (12 * step)

    def _step(self, name: str, probes: Points, points: Points) -> float:
        """The step at which the slope changes least. It is then fixed, so the rows are smooth."""
        guess, values = abs(self._guess[name]), self._values(probes)
        steps = guess * _STEPS if guess else _STEPS_FROM_ZERO
        slopes = np.array([self._slope(values, len(probes), name, step) for step in steps])
        if not slopes.any():
            if probes is not points:  # the parameter may matter at a few places only
                return self._step(name, points, points)
            return float(steps[0])
        rounding = _EPSILON * abs(self.offset(probes)).max() / steps[1:]
        with np.errstate(all="ignore"):
            errors = (abs(np.diff(slopes, axis=0)).max(1) + rounding) / abs(slopes[1:]).max(1)
        errors[np.isnan(errors)] = np.inf
        if errors.min() > _MOST_ERROR:
            if probes is not points:  # the probes may see only the tail of a sharp bend
                return self._step(name, points, points)
            raise InputError(
                f"The mean has no reliable derivative in {kit.brief(name)} at {self._guess[name]:g}"
                ". Change the guess, or write the mean as a smooth function of it."
            )
        return float(steps[1 + errors.argmin()])

    def _refuse(self, points: Points, faulty: kit.Mask, fault: str) -> None:
        if faulty.any():
            values = self._values(points[faulty])
            run = ", ".join(f"{name} = {column[0]}" for name, column in values.items())
            raise InputError(f"The mean {fault} at {run}. Narrow the domain, or change the mean.")

    def offset(self, points: Points) -> Vector:
        mean = self._mean(self._values(points), len(points), {})
        low, high = _MEANS[self._family]
        self._refuse(points, ~np.isfinite(mean), "has no finite value")
        self._refuse(
            points,
            (mean < low) | (mean > high),
            f"of a {self._family} response lies from {low:g} to {high:g}, and this one does not",
        )
        return mean

    def rows(self, points: Points) -> Matrix:
        if not self._steps:
            raise InputError("The model has no rows until it has factors. Call for_factors first.")
        values = self._values(points)
        rows = np.column_stack([self._slope(values, len(points), *s) for s in self._steps.items()])
        self._refuse(points, ~np.isfinite(rows.sum(1)), "has no finite derivative")
        if self._family != "gaussian":
            is_certain = np.isin(self.offset(points), _MEANS[self._family])
            moves = (abs(rows) * list(self._steps.values()) > _ROUNDING).any(1)
            self._refuse(points, is_certain & moves, "leaves the response no variance")
        return rows

    def noise(self, points: Points) -> float | Vector:
        if self._family == "gaussian":
            return self._noise
        mean = self.offset(points)
        variance = np.maximum(mean, _TINY)
        if self._family == "binomial":
            variance *= np.maximum(1 - mean, _EPSILON)
        return self._noise * variance


def _arguments(function: Callable[..., Any], guess: dict[str, float]) -> list[str]:
    """The names that a mean must be given."""
    if isinstance(function, kit.Expression):
        return variables_of(function)
    try:
        listed = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        listed = []
    if not listed or any(p.kind not in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) for p in listed):
        raise InputError("mean: a function must name its arguments, as in lambda x, V, K: ...")
    return [p.name for p in listed if p.default is p.empty or p.name in guess]
