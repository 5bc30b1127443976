"""The search for the most likely parameters.

It runs on logarithms. A part's variance is searched as its share of the residuals' variance, which
removes the units and straightens the ridge along which variance and length grow together. A scan of
each parameter gives the starts, and L-BFGS-B climbs from the best few.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from pointsmith._errors import InputError
from pointsmith._fitting.family import Summand
from pointsmith._fitting.likelihood import Likelihood, Residuals
from pointsmith._interfaces.kernel import Kernel
from pointsmith._types import Matrix, Points, Vector

#: The least and most share. The least keeps the matrix definite for values without any noise.
_SHARES = (1e-9, 1e4)
#: A parameter may go this factor beyond the distances, their inverses and its own start.
_BEYOND = 100.0
#: The noise's shares at which scans run, and how many values a scan tries in each range.
_NOISE_STARTS, _SCANNED = (0.5, 0.05), 9
#: A compactly supported kernel has several peaks. Above so many samples, one climb must do.
_CLIMBS, _MANY_SAMPLES = 4, 500
_ITERATIONS, _TOLERANCE = 200, 1e-12
#: The step of central differences, and the share of a matrix that a change must exceed.
_STEP, _NO_CHANGE = 1e-4, 1e-9
#: Where the kernel is undefined, the climb is told that it is this much worse than at its start.
_PENALTY = 1e3
#: Added to the information, so that a parameter without any has a huge error and not an infinite.
_LEAST_INFORMATION = 1e-8
#: What a kernel may raise for parameters that it does not take.
_REFUSALS = (InputError, ValueError, ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Estimate:
    """One fitted number."""

    summand: Summand
    #: Its place in the summand's `opens`, or None for the variance.
    position: int | None
    value: float
    #: The standard error of its logarithm. It is infinite at a limit of the search.
    error: float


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
        distances = pdist(points)
        apart = distances[distances > _NO_CHANGE * distances.max()]
        self._lengths = np.log([np.quantile(apart, 1 / len(points)), apart.max()])
        self.summands = [self._without_idle(summand) for summand in summands]
        self._unknowns: list[tuple[Summand, int | None]] = []
        for summand in self.summands:
            if summand.has_open_variance:
                self._unknowns.append((summand, None))
            self._unknowns.extend((summand, i) for i in range(len(summand.opens)))

    def _computed(self, summand: Summand, values: tuple[float, ...]) -> Matrix:
        kernel, x = self._ready(summand.at(values)), self._points
        with np.errstate(all="ignore"):
            matrix = kernel.matrix(x, x) + np.diag(kernel.reading_variance(x))
            return self._residuals.covariance(matrix)

    def _without_idle(self, summand: Summand) -> Summand:
        """Without the parameters that only multiply a kernel whose variance is open anyway."""
        if not (summand.has_open_variance and summand.opens):
            return summand
        starts, x = [key.start for key in summand.opens], self._points

        def only_multiplies(position: int) -> bool:
            halved = [v / 2 if i == position else v for i, v in enumerate(starts)]
            try:
                a, b = (self._ready(summand.at(v)).matrix(x, x) for v in (starts, halved))
            except _REFUSALS:
                return False
            ratio = b.trace() / a.trace() if a.trace() > 0 else 1.0
            return bool(abs(ratio - 1) > _STEP and np.allclose(b, ratio * a, _NO_CHANGE, 0))

        kept = [key for i, key in enumerate(summand.opens) if not only_multiplies(i)]
        return replace(summand, opens=tuple(kept))

    def _values(self, summand: Summand, logs: Vector) -> tuple[float, tuple[float, ...]]:
        """The summand's multiple, and its `opens`."""
        own = [
            float(np.exp(t)) for t, u in zip(logs, self._unknowns, strict=True) if u[0] is summand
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

    def _changes(self, logs: Vector) -> Iterator[Matrix]:
        """The derivative of PCP by each unknown."""
        for step, (summand, position) in zip(
            _STEP * np.eye(len(logs)), self._unknowns, strict=True
        ):
            if position is None:
                yield self._part(summand, logs)
            else:
                ahead, behind = self._part(summand, logs + step), self._part(summand, logs - step)
                yield (ahead - behind) / (2 * _STEP)

    def _limits(self) -> Matrix:
        limits = []
        for summand, position in self._unknowns:
            if position is None:
                limits.append(np.log(_SHARES))
            else:
                seen = [*self._lengths, *-self._lengths, np.log(summand.opens[position].start)]
                limits.append(np.array([min(seen) - np.log(_BEYOND), max(seen) + np.log(_BEYOND)]))
        return np.array(limits)

    def _starts(self) -> list[Vector]:
        """The best of the scans. A parameter may be a length, its inverse, or near its start."""
        lengths = np.linspace(self._lengths[0], self._lengths[1], _SCANNED)
        fields = sum(s.has_open_variance and not s.is_noise for s in self.summands)
        tried: dict[tuple[float, ...], float] = {}
        for noise in _NOISE_STARTS:
            logs = np.zeros(len(self._unknowns))
            for i, (summand, position) in enumerate(self._unknowns):
                if position is not None:
                    logs[i] = np.log(summand.opens[position].start)
                else:
                    logs[i] = np.log(noise if summand.is_noise else (1 - noise) / fields)
            tried[tuple(logs)] = self._score(logs)
            for i, (summand, position) in enumerate(self._unknowns):
                shapes = {name for key in summand.opens for name in key.kernel.shapes}
                if position is None or summand.opens[position].name in shapes:
                    continue
                scan = np.tile(logs, (2 * _SCANNED + 1, 1))
                scan[1:, i] = [*lengths, *-lengths]
                scores = [self._score(row) for row in scan]
                tried.update(zip(map(tuple, scan), scores, strict=True))
                logs = scan[np.argmax(scores)]
        ranked = sorted((row for row in tried if np.isfinite(tried[row])), key=lambda r: -tried[r])
        return [np.array(r) for r in ranked[: 1 if len(self._points) > _MANY_SAMPLES else _CLIMBS]]

    def _climb(self, start: Vector) -> tuple[float, Vector, bool]:
        worst = _PENALTY - self._score(start)

        def loss(logs: Vector) -> tuple[float, Vector]:
            try:
                found = self._likelihood(logs)
                slopes = np.array([found.slope(change) for change in self._changes(logs)])
            except _REFUSALS:
                return worst, np.zeros(len(logs))
            return -found.log, -slopes

        options = {"maxiter": _ITERATIONS, "ftol": _TOLERANCE}
        end = minimize(
            loss, start, jac=True, method="L-BFGS-B", bounds=self._limits(), options=options
        )
        return self._score(end.x), end.x, end.nit < _ITERATIONS

    def run(self) -> tuple[list[Estimate], Likelihood, Matrix, bool]:
        """The estimates, their likelihood and PCP, and whether the climb came to rest."""
        starts = self._starts()
        if not starts:
            raise InputError(
                "The kernel gives these samples no likelihood: its matrix is singular or not "
                "definite. Leave its noise to be fitted, above all if places repeat."
            )
        logs, settled = starts[0], True
        if len(logs):
            _, logs, settled = max(map(self._climb, starts), key=lambda end: end[0])
        found = self._likelihood(logs)
        covariance = np.asarray(sum(self._part(summand, logs) for summand in self.summands))
        return self._estimates(logs, found), found, covariance, settled

    def _natural(self, logs: Vector) -> Vector:
        """The unknowns, with multiples in place of shares."""
        values = np.exp(logs)
        for i, (summand, position) in enumerate(self._unknowns):
            if position is None:
                values[i] = self._values(summand, logs)[0]
        return values

    def _estimates(self, logs: Vector, found: Likelihood) -> list[Estimate]:
        if not len(logs):
            return []
        unit = np.eye(len(logs))
        try:
            information = found.information(list(self._changes(logs)))
            moves = [self._natural(logs + s) / self._natural(logs - s) for s in _STEP * unit]
            slopes = np.log(moves) / (2 * _STEP)
            spread = np.linalg.solve(information + _LEAST_INFORMATION * unit, slopes)
            errors = np.sqrt(abs((slopes * spread).sum(0)))
        except _REFUSALS:  # at the edge of what the kernel takes
            errors = np.full(len(logs), np.inf)
        errors[abs(self._limits() - logs[:, None]).min(1) < _STEP] = np.inf
        rows = zip(self._unknowns, self._natural(logs), errors, strict=True)
        return [Estimate(*unknown, float(value), float(error)) for unknown, value, error in rows]
