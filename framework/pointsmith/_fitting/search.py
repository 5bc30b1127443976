"""The search for the most likely parameters.

It runs on logarithms. A part's variance is searched as its share of the residuals' variance, which
removes the units and straightens the ridge along which variance and length grow together. A scan of
each parameter gives the starts, and L-BFGS-B climbs from the best few.

The slopes by all the lengths of the axes come from one call of the kernel's `gradient_sums`, since
∂K/∂log ℓₐ = −(xₐ − yₐ) ∂K/∂xₐ. Any other slope takes two more matrices.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from pointsmith._errors import InputError
from pointsmith._fitting.family import Open, Summand
from pointsmith._fitting.likelihood import Likelihood, Residuals
from pointsmith._fitting.ranges import Ranges, turned_by, value_at
from pointsmith._inference.power import NOISE
from pointsmith._interfaces.kernel import Kernel
from pointsmith._numerics.sampling import sample_rows
from pointsmith._types import Matrix, Points, Vector

#: The least and most share. The least keeps the matrix definite for values without any noise.
_SHARES = (1e-9, 1e4)
#: The noise's shares at which scans run.
_NOISE_STARTS = (0.5, 0.05)
#: A compactly supported kernel has several peaks. Above so many samples, one climb must do.
_CLIMBS, _MANY_SAMPLES = 4, 500
_ITERATIONS, _TOLERANCE = 500, 1e-12
#: A rough search takes this many steps, which bring most of the gain.
_FEW_ITERATIONS = 25
#: A last climb starts with each axis's length within this factor of where the best scan had it.
_REVIVED = 5.0
#: So many samples show whether a parameter is the length of an axis.
_PROBES = 12
#: The step of central differences, and the share of a matrix that a change must exceed.
_STEP, _NO_CHANGE = 1e-4, 1e-9
#: Where the kernel is undefined, the climb is told that it is this much worse than at its start.
_PENALTY = 1e3
#: Added to the information, so that a parameter without any has a huge error and not an infinite.
_LEAST_INFORMATION = 1e-8
#: What a kernel may raise for parameters that it does not take.
_REFUSALS = (InputError, ValueError, ArithmeticError, np.linalg.LinAlgError)

#: The end of a climb: its log-likelihood, its unknowns, and whether it came to rest.
_Peak = tuple[float, Vector, bool]


@dataclass(frozen=True)
class Estimate:
    """One fitted number."""

    summand: Summand
    #: Its place in the summand's `opens`, or None for the variance.
    position: int | None
    value: float
    #: The standard error of its logarithm, or of an angle in radians. It is infinite at a limit.
    error: float

    @property
    def key(self) -> Open | None:
        """The parameter, unless it is the variance."""
        return None if self.position is None else self.summand.opens[self.position]


class Search:
    """Its unknowns are, for each summand in turn, the share and then the `opens`."""

    def __init__(
        self,
        summands: list[Summand],
        points: Points,
        residuals: Residuals,
        ready: Callable[[Kernel], Kernel],
    ) -> None:
        self._points, self._residuals, self._ready = points, residuals, ready
        self._matrix = lru_cache(len(summands) + 2)(self._computed)
        self.ranges = Ranges(points)
        self.summands = [self._without_idle(summand) for summand in summands]
        self._unknowns: list[tuple[Summand, int | None]] = []
        for summand in self.summands:
            if summand.has_open_variance:
                self._unknowns.append((summand, None))
            self._unknowns.extend((summand, i) for i in range(len(summand.opens)))
        self._keys = [None if i is None else own.opens[i] for own, i in self._unknowns]
        self._axis_lengths = {own: self._lengths_of_axes(own) for own in self.summands}

    def _computed(self, summand: Summand, values: tuple[float, ...]) -> Matrix:
        kernel, x = self._ready(summand.at(values)), self._points
        with np.errstate(all="ignore"):
            matrix = kernel.matrix(x, x) + np.diag(kernel.reading_variance(x))
            return self._residuals.covariance(matrix)

    def _first_values(self, summand: Summand) -> list[float]:
        return [value_at(key, self.ranges.start(key)) for key in summand.opens]

    def _without_idle(self, summand: Summand) -> Summand:
        """Without what only multiplies a kernel whose variance is open, or what the trend hides."""
        if not summand.has_open_variance or summand.is_noise:
            return summand
        starts, x = self._first_values(summand), self._points
        try:
            first = self._ready(summand.at(starts)).matrix(x, x)
        except _REFUSALS:
            return summand

        def only_multiplies(position: int) -> bool:
            halved = [v / 2 if i == position else v for i, v in enumerate(starts)]
            try:
                other = self._ready(summand.at(halved)).matrix(x, x)
            except _REFUSALS:
                return False
            ratio = other.trace() / first.trace() if first.trace() > 0 else 1.0
            return bool(abs(ratio - 1) > _STEP and np.allclose(other, ratio * first, _NO_CHANGE, 0))

        kept = tuple(key for i, key in enumerate(summand.opens) if not only_multiplies(i))
        is_hidden = not kept and abs(self._residuals.covariance(first)).max() < NOISE * first.max()
        return replace(summand, opens=kept, has_open_variance=not is_hidden)

    def _by_log_lengths(self, kernel: Kernel, x: Points, weights: Matrix) -> Vector:
        """The slopes of Σ weights·K by a stretch of each axis, for symmetric weights."""
        sums = self._ready(kernel).gradient_sums(x, x, weights)
        return np.asarray(-2 * ((x - x.mean(0)) * sums).sum(0))

    def _lengths_of_axes(self, summand: Summand) -> dict[int, int]:
        """The unknowns whose slopes `_by_log_lengths` gives on a few samples, with their axes."""
        axes = {i: key.axis for i, key in enumerate(summand.opens) if key.axis is not None}
        able = summand.kernel.capabilities()
        if not axes or "gradient" not in able or "reading_variance" in able:
            return {}
        x = self._points[sample_rows(len(self._points), _PROBES)]
        values, weights = np.array(self._first_values(summand)), 1 - np.eye(len(x))
        # Lengths at which even a kernel of compact support relates these samples.
        values[list(axes)] = self.ranges.widths[list(axes.values())] * np.sqrt(x.shape[1])

        def slope(position: int) -> float:
            step = _STEP * (np.arange(len(values)) == position)
            ends = [self._ready(summand.at(values * np.exp(s))).matrix(x, x) for s in (step, -step)]
            return float(np.vdot(weights, ends[0] - ends[1])) / (2 * _STEP)

        try:
            fast = self._by_log_lengths(summand.at(values.tolist()), x, weights)
            agreeing = [
                i for i, a in axes.items() if abs(slope(i) - fast[a]) < _STEP * abs(fast[a])
            ]
        except _REFUSALS:
            return {}
        return {self._unknowns.index((summand, i)): axes[i] for i in agreeing}

    def _values(self, summand: Summand, logs: Vector) -> tuple[float, tuple[float, ...]]:
        """The summand's multiple, and its `opens`."""
        own = [
            value_at(key, t) if key else float(np.exp(t))
            for t, (owner, _), key in zip(logs, self._unknowns, self._keys, strict=True)
            if owner is summand
        ]
        if not summand.has_open_variance:
            return 1.0, tuple(own)
        share, *values = own
        size = float(self._matrix(summand, tuple(values)).trace()) / self._residuals.count
        if not size > 0:
            raise np.linalg.LinAlgError
        return share * self._residuals.variance / size, tuple(values)

    def _part(self, summand: Summand, logs: Vector) -> Matrix:
        multiple, values = self._values(summand, logs)
        return multiple * self._matrix(summand, values)

    def _likelihood(self, logs: Vector) -> Likelihood:
        parts = [self._part(summand, logs) for summand in self.summands]
        return Likelihood(self._residuals, np.asarray(sum(parts)))

    def _score(self, logs: Vector) -> float:
        try:
            return self._likelihood(logs).log
        except _REFUSALS:
            return -np.inf

    def _change(self, logs: Vector, unknown: int) -> Matrix:
        """The derivative of PCP by one unknown."""
        summand, position = self._unknowns[unknown]
        if position is None:
            return self._part(summand, logs)
        step = _STEP * (np.arange(len(logs)) == unknown)
        return (self._part(summand, logs + step) - self._part(summand, logs - step)) / (2 * _STEP)

    def _slopes(self, logs: Vector, found: Likelihood) -> Vector:
        """The gradient of the log-likelihood."""
        known: dict[int, float] = {}
        for summand, axes in self._axis_lengths.items():
            if not axes:
                continue
            (multiple, values), weights = self._values(summand, logs), found.pull
            if summand.has_open_variance:  # the multiple moves too, so that the share stays
                matrix, basis = self._matrix(summand, values), self._residuals.basis
                projection = np.eye(len(matrix)) - basis @ basis.T
                weights = weights - np.vdot(weights, matrix) / matrix.trace() * projection
            slopes = multiple * self._by_log_lengths(summand.at(values), self._points, weights)
            known |= {unknown: slopes[axis] for unknown, axis in axes.items()}
        rest = [i for i in range(len(logs)) if i not in known]
        known |= {i: found.slope(self._change(logs, i)) for i in rest}
        return np.array([known[i] for i in range(len(logs))])

    def _limits(self) -> Matrix:
        return np.array([self.ranges.limits(key) if key else np.log(_SHARES) for key in self._keys])

    def _starts(self) -> list[Vector]:
        """The rows of the scans, with the most likely first."""
        fields = sum(s.has_open_variance and not s.is_noise for s in self.summands)
        tried: dict[tuple[float, ...], float] = {}
        for noise in _NOISE_STARTS:
            logs = np.zeros(len(self._unknowns))
            for i, ((summand, _), key) in enumerate(zip(self._unknowns, self._keys, strict=True)):
                if key is not None:
                    logs[i] = self.ranges.start(key)
                else:
                    logs[i] = np.log(noise if summand.is_noise else (1 - noise) / fields)
            tried[tuple(logs)] = self._score(logs)
            for summand in self.summands:
                for positions in self.ranges.scans(summand.opens):
                    columns = [self._unknowns.index((summand, i)) for i in positions]
                    steps = self.ranges.tried([summand.opens[i] for i in positions], logs[columns])
                    scan = np.tile(logs, (len(steps) + 1, 1))
                    scan[1:, columns] = steps
                    scores = [self._score(row) for row in scan]
                    tried.update(zip(map(tuple, scan), scores, strict=True))
                    logs = scan[np.argmax(scores)]
        ranked = sorted((row for row in tried if np.isfinite(tried[row])), key=lambda r: -tried[r])
        if not ranked:
            raise InputError(
                "The kernel gives these samples no likelihood: its matrix is singular or not "
                "definite. Leave its noise to be fitted, above all if places repeat."
            )
        return [np.array(row) for row in ranked]

    def _climb(self, start: Vector, iterations: int = _ITERATIONS) -> _Peak:
        # The first step is as long as the gradient. That of the whole likelihood would throw
        # lengths to their limits, where no slope brings them back.
        worst, count = _PENALTY - self._score(start), self._residuals.count

        def loss(logs: Vector) -> tuple[float, Vector]:
            try:
                found = self._likelihood(logs)
                return -found.log / count, -self._slopes(logs, found) / count
            except _REFUSALS:
                return worst / count, np.zeros(len(logs))

        options = {"maxiter": iterations, "ftol": _TOLERANCE, "maxcor": max(10, 2 * len(start))}
        end = minimize(
            loss, start, jac=True, method="L-BFGS-B", bounds=self._limits(), options=options
        )
        return self._score(end.x), end.x, end.nit < iterations

    def rough(self) -> Likelihood:
        """The likelihood after one short climb."""
        return self._likelihood(self._climb(self._starts()[0], _FEW_ITERATIONS)[1])

    def run(self) -> tuple[list[Estimate], Likelihood, Matrix, bool]:
        """The estimates, their likelihood and PCP, and whether the climb came to rest."""
        starts = self._starts()[: 1 if len(self._points) > _MANY_SAMPLES else _CLIMBS]
        logs, settled = starts[0], True
        if len(logs):
            peak = max(map(self._climb, starts), key=lambda end: end[0])
            _, logs, settled = self._with_axes_revived(peak, starts[0])
        logs = self._with_usual_angles(logs)
        found = self._likelihood(logs)
        covariance = np.asarray(sum(self._part(summand, logs) for summand in self.summands))
        return self._estimates(logs, found), found, covariance, settled

    def _with_axes_revived(self, peak: _Peak, start: Vector) -> _Peak:
        """The better of a peak and a climb from it, with the axes' lengths drawn back to `start`.

        At a great length an axis acts only linearly. An axis with a small curved effect is sent
        there while the noise is still large, and no slope leads back.
        """
        reach = [np.log(_REVIVED) if key and key.axis is not None else np.inf for key in self._keys]
        drawn = peak[1].clip(start - reach, start + reach)
        if (drawn == peak[1]).all() or not np.isfinite(self._score(drawn)):
            return peak
        return max(peak, self._climb(drawn), key=lambda end: end[0])

    def _with_usual_angles(self, logs: Vector) -> Vector:
        """The same kernel with the longer length first, and each angle from 0° to 180°."""
        for i, ((summand, _), key) in enumerate(zip(self._unknowns, self._keys, strict=True)):
            if key is None or not key.is_angle:
                continue
            usual = logs.copy()
            pair = [self._unknowns.index((summand, j)) for j in turned_by(key, summand.opens)]
            if pair and logs[pair[0]] < logs[pair[1]]:
                usual[pair], usual[i] = logs[pair[::-1]], logs[i] + np.pi / 2
            usual[i] %= np.pi
            # A plugin's angle may mean something else.
            if np.isclose(self._score(usual), self._score(logs), _STEP, _STEP):
                logs = usual
        return logs

    def _natural(self, logs: Vector) -> Vector:
        """The unknowns, with the logarithms of multiples in place of those of shares."""
        values = logs.copy()
        for i, (summand, position) in enumerate(self._unknowns):
            if position is None:
                values[i] = np.log(self._values(summand, logs)[0])
        return values

    def _estimates(self, logs: Vector, found: Likelihood) -> list[Estimate]:
        if not len(logs):
            return []
        unit = np.eye(len(logs))
        try:
            information = found.information([self._change(logs, i) for i in range(len(logs))])
            moves = [self._natural(logs + s) - self._natural(logs - s) for s in _STEP * unit]
            slopes = np.array(moves) / (2 * _STEP)
            spread = np.linalg.solve(information + _LEAST_INFORMATION * unit, slopes)
            errors = np.sqrt(abs((slopes * spread).sum(0)))
        except _REFUSALS:  # at the edge of what the kernel takes
            errors = np.full(len(logs), np.inf)
        errors[abs(self._limits() - logs[:, None]).min(1) < _STEP] = np.inf
        natural = zip(self._keys, self._natural(logs), strict=True)
        values = [value_at(key, t) if key else np.exp(t) for key, t in natural]
        rows = zip(self._unknowns, values, errors, strict=True)
        return [Estimate(*unknown, float(value), float(error)) for unknown, value, error in rows]
