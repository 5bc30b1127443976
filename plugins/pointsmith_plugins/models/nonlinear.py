"""A nonlinear or generalised regression, linearised at a guess of its parameters or over ranges."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from pointsmith import InfeasibleError, InputError, Matrix, Model, Points, Vector, kit
from pointsmith_plugins.models._mean import EPSILON, SMOOTH_ERROR, Mean, arguments
from pointsmith_plugins.models._priors import Prior, WithNamedPrior
from pointsmith_plugins.models._terms import independent, position
from pointsmith_plugins.term_names import listing

#: The least and the largest mean of each family.
_MEANS = {"gaussian": (-np.inf, np.inf), "binomial": (0.0, 1.0), "poisson": (0.0, np.inf)}
#: The places at which steps are compared.
_PROBES = 256
#: With ranges, they are compared at these shares of each, in another order for each parameter.
_PROBE_SHARES = (0.01, 0.3, 0.99)
#: A parameter's scale is its size plus this share of its range, so that it never vanishes.
_SHARE_OF_RANGE = 0.05
#: A function's derivative may have this relative error. A design's loss is of its second order.
_NOISY_ERROR = 1e-3
#: Derivatives that are independent by less than this, or than so many errors, may not be at all.
_CONFOUNDED, _ERRORS = 1e-9, 3
#: A mean that has rounded to the end of its range counts as this far inside.
_TINY = 1e-200
#: At such a place, a step that moves the mean by more than this shows that it was no rounding.
_ROUNDING = 1e-12
#: The work of a mean for each of its values, and of a call that takes one node, as a solver's does.
_VALUE_WORK, _CALL_WORK = 0.01, 300


class Nonlinear(WithNamedPrior):
    """A design for a mean such as 'V*x/(K + x)', at a guess of its `parameters` or over ranges.

    `mean` may also be a function whose arguments are named after factors and parameters. Factors
    have their natural units. The rows are ∂mean/∂parameters, and a reading's variance is `noise`
    times 1, μ(1 − μ) or μ for the gaussian, binomial and poisson families. θ is the parameters'
    departure from the guess.

    Two numbers, as in {'V': 1, 'K': [0.5, 4]}, are a range, over which the criterion is averaged
    uniformly. All parameters are estimated, with a range or without.

    A function may solve an ODE. If it has one factor, it gets rising settings, each once. Its
    derivatives must be good to three digits, and the status says if they have fewer than six.

    `family` is one of those three, and `prior` is the variance of θ.
    """

    def __init__(
        self,
        mean: str | Callable[..., Any],
        parameters: Mapping[str, float | Sequence[float]],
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
        self._names = [str(name) for name in parameters]
        self._ends = np.array([_ends(f"parameters: {k}", v) for k, v in parameters.items()])
        #: One node: the guess, or the middle of the ranges.
        self._guess = (self._ends / 2).sum(1)[None]
        self._has_range = self._ends[:, 0] < self._ends[:, 1]
        function = mean if callable(mean) else kit.Expression(mean, "mean")
        names = arguments(function, self._names)
        unused = [name for name in self._names if name not in names]
        if unused:
            raise InputError(f"The mean does not use {listing(unused)}. Check the parameters.")
        self._variables = [name for name in names if name not in self._names]
        self._mean = Mean(function, tuple(self._names), {})
        self._family = family
        self._noise = kit.number("noise", noise, above=0)
        super().__init__(prior)
        if self._named:
            self._take(self._variances(self._names))
        #: For each order of differences, each step as a share of its parameter's scale. Order 4
        #: serves the guess, and order 2, at half the cost, the many nodes of ranges.
        self._shares: dict[int, Vector] = {}

    def variables(self) -> list[str] | None:
        return self._variables or None

    def term_names(self) -> list[str]:
        return list(self._names)

    def for_factors(self, factors: Sequence[kit.Factor], points: Points, stated: bool) -> Model:
        shared = [factor.name for factor in factors if factor.name in self._names]
        if shared:
            raise InputError(f"{listing(shared)}: both a factor and a parameter. Rename one.")
        ready = copy(self)
        ready._mean, ready._shares = self._mean_on(factors, points), {}
        ready.offset(points)  # refuses a mean that is undefined, before any derivative is tried
        error = guess_error = ready._choose_steps(points, self._guess, 4)
        if self._has_range.any():
            nodes, probes = self._probe_nodes(), points[kit.sample_rows(len(points), _PROBES)]
            ready._mean = ready._mean.broadcasting(probes, nodes)
            ready._means(probes, nodes)
            error = max(error, ready._choose_steps(points, nodes, 2))
        if error > SMOOTH_ERROR:
            kit.caveat(
                f"The mean is noisy, so its derivatives are good to {int(-math.log10(error))} "
                "digits only. If it comes from a solver, a tighter tolerance gives more.",
                warn=False,
            )
        rows, kept = ready.rows(points), np.ones(len(self._names), bool)
        if self._by_position is None:
            is_flat = np.isinf(self._variances(self._names))
            tolerance = _ERRORS * guess_error if guess_error > SMOOTH_ERROR else _CONFOUNDED
            kept[is_flat] = independent(rows[:, is_flat], tolerance)
        if not kept.all():
            where = "the middle of the ranges" if self._has_range.any() else "this guess"
            raise InfeasibleError(
                f"No runs of this domain can tell {listing(list(compress(self._names, ~kept)))} "
                f"from the other parameters, at {where}. Fix its value in the mean, change the "
                "guess, or give a prior."
            )
        return ready

    def _mean_on(self, factors: Sequence[kit.Factor], points: Points) -> Mean:
        axes = {name: position(name, factors) for name in self._variables}
        mean = replace(self._mean, inputs={name: (i, factors[i]) for name, i in axes.items()})
        if isinstance(mean.function, kit.Expression) or len(axes) != 1:
            return mean
        ((axis, factor),) = mean.inputs.values()
        return mean if factor.labels else replace(mean, last=float(points[:, axis].max()))

    def _probe_nodes(self) -> Matrix:
        """The middle, and nodes near the ends of every range, that move together and apart."""
        shares = np.array([np.roll(_PROBE_SHARES, k) for k in range(len(self._names))]).T
        shares = np.vstack([shares, np.outer(_PROBE_SHARES[::2], np.ones(len(self._names)))])
        return np.vstack([self._guess, self._ends[:, 0] + shares * np.ptp(self._ends, axis=1)])

    def _scales(self, nodes: Matrix) -> Matrix:
        return np.asarray(abs(nodes) + _SHARE_OF_RANGE * np.ptp(self._ends, axis=1))

    def _steps(self, nodes: Matrix, order: int) -> Matrix:
        scales = self._scales(nodes)
        return self._shares[order] * np.where(scales > 0, scales, 1.0)

    def _choose_steps(self, points: Points, nodes: Matrix, order: int) -> float:
        """Fix the steps, so that the rows are smooth. Returns the largest relative error."""
        probes, found = points[kit.sample_rows(len(points), _PROBES)], []
        is_text = isinstance(self._mean.function, kit.Expression)
        for which, scales in enumerate(self._scales(nodes).T):
            share, error = self._mean.best_step(probes, nodes, which, scales, order)
            if not error <= SMOOTH_ERROR and len(probes) < len(points):
                # The probes may miss a sharp bend, or see only its tail.
                share, error = self._mean.best_step(points, nodes, which, scales, order)
            if error > (SMOOTH_ERROR if is_text else _NOISY_ERROR):
                low, high = self._ends[which]
                at = f"at {low:g}" if low == high else f"from {low:g} to {high:g}"
                hint = "" if is_text else " If it comes from a solver, tighten the tolerance."
                raise InputError(
                    f"The mean has no reliable derivative in {kit.brief(self._names[which])} {at}"
                    f". Change the guess, or write the mean as a smooth function of it.{hint}"
                )
            found.append((share, error))
        self._shares[order], errors = np.nan_to_num(found).T
        return float(errors.max())

    def _refuse(self, points: Points, nodes: Matrix, faulty: kit.Mask, fault: str) -> None:
        if not faulty.any():
            return
        node, point = np.argwhere(faulty)[0]
        run = [f"{name} = {own[0]}" for name, own in self._mean.settings(points[[point]]).items()]
        run += [f"{self._names[k]} = {nodes[node, k]:g}" for k in np.flatnonzero(self._has_range)]
        what = "the domain or the ranges" if self._has_range.any() else "the domain"
        raise InputError(
            f"The mean {fault} at {', '.join(run)}. Narrow {what}, or change the mean."
        )

    def _means(self, points: Points, nodes: Matrix) -> Matrix:
        means, (low, high) = self._mean(points, nodes), _MEANS[self._family]
        self._refuse(points, nodes, ~np.isfinite(means), "has no finite value")
        self._refuse(
            points,
            nodes,
            (means < low) | (means > high),
            f"of a {self._family} response lies from {low:g} to {high:g}, and this one does not",
        )
        return means

    def _linearised(
        self, points: Points, nodes: Matrix, order: int
    ) -> tuple[kit.Array, Matrix | float]:
        """The rows at each node, and the noise."""
        if not self._shares:
            raise InputError("The model has no rows until it has factors. Call for_factors first.")
        steps = self._steps(nodes, order)
        slopes = np.array(
            [self._mean.slopes(points, nodes, k, own, order) for k, own in enumerate(steps.T)]
        )
        self._refuse(points, nodes, ~np.isfinite(slopes.sum(0)), "has no finite derivative")
        rows = np.moveaxis(slopes, 0, 2)
        if self._family == "gaussian":
            return rows, self._noise
        means, (low, high) = self._means(points, nodes), _MEANS[self._family]
        is_certain = (means == low) | (means == high)
        if is_certain.any():
            moves = (abs(rows) * steps[:, None] > _ROUNDING).any(2)
            self._refuse(points, nodes, is_certain & moves, "leaves the response no variance")
        return rows, self._variance(means)

    def _variance(self, means: kit.Array) -> kit.Array:
        variance = np.maximum(means, _TINY)
        if self._family == "binomial":
            variance *= np.maximum(1 - means, EPSILON)
        return self._noise * variance

    def offset(self, points: Points) -> Vector:
        return np.asarray(self._means(points, self._guess)[0])

    def rows(self, points: Points) -> Matrix:
        return np.ascontiguousarray(self._linearised(points, self._guess, 4)[0][0])

    def noise(self, points: Points) -> float | Vector:
        return self._noise if self._family == "gaussian" else self._variance(self.offset(points))

    def uncertain_parameters(self) -> kit.Uncertain | None:
        if not self._has_range.any():
            return None
        calls, names = 2 * len(self._names) + 1, tuple(compress(self._names, self._has_range))
        node_work = 0.0 if self._mean.broadcasts else calls * _CALL_WORK
        along = self._along if self._mean.broadcasts and self._mean.last is None else None
        ends = self._ends[self._has_range]
        return kit.Uncertain(names, ends, self._at, node_work, calls * _VALUE_WORK, along)

    def _nodes(self, values: Matrix) -> Matrix:
        nodes = self._guess.repeat(len(values), axis=0)
        nodes[:, self._has_range] = values
        return np.asarray(nodes)

    def _at(self, points: Points, values: Matrix) -> tuple[kit.Array, Matrix | float]:
        return self._linearised(points, self._nodes(values), 2)

    def _along(
        self, points: kit.Array, values: Matrix, directions: kit.Array
    ) -> tuple[kit.Array, kit.Array | float]:
        """One central difference, in which no parameter moves by more than its own step."""
        nodes = self._nodes(values)
        lengths = np.linalg.norm(directions / self._steps(nodes, 2)[:, None], axis=2, keepdims=True)
        shifts = directions / np.maximum(lengths, _TINY)
        ahead, behind = (self._mean.by_group(points, nodes[:, None] + s) for s in (shifts, -shifts))
        noise = self._noise if self._family == "gaussian" else self._variance((ahead + behind) / 2)
        return (ahead - behind) * (lengths / 2), noise


def _ends(name: str, given: object) -> tuple[float, float]:
    """The ends of a range, or a guess twice."""
    if not isinstance(given, list | tuple) and not (isinstance(given, np.ndarray) and given.ndim):
        return (kit.number(name, given),) * 2
    ends = [kit.number(name, end) for end in given]
    if len(ends) != 2 or not 0 <= ends[1] - ends[0] < math.inf:
        raise InputError(
            f"{name}: expected a guess, or the two ends of a range with the lower first, found "
            f"{kit.brief(given)}."
        )
    return ends[0], ends[1]
