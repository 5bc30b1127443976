"""The determinant of `fekete`, as a concave function of weights on readings with noise."""

import numpy as np

from pointsmith import Matrix, Problem, Vector, kit
from pointsmith_plugins.criteria.kernel.weighted import OfReadings, Posterior, Undefined


class Determinant(OfReadings):
    """Minus log det(I + S·K·S) + Σ w·log noise, with S² = w/noise, and the trend's part."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.width, self._total = self.dim, problem.total

    def atoms(self, points: kit.Array) -> kit.Array:
        return points

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        posterior, counted = self.posterior(atoms, weights)
        if posterior is None:
            return Undefined()
        own, noise = weights[counted], self.kernel.reading_variance(atoms[counted])
        scaling = float((np.log(own) + (own - 1) * np.log(noise)).sum())
        return _Volume(posterior, -(posterior.log_det + scaling + self.kernel.trend_log_volume))

    def report(self, value: float) -> float:
        return -value

    def margin(self, state: kit.State, fall: float) -> float:
        """Each point's logarithm may be off by the relative error of its pivot."""
        return state.rounding * (self._total + fall)


class _Volume(kit.State):
    """The slope at a site z is −C(z, z)/noise(z) − log noise(z)."""

    def __init__(self, posterior: Posterior, value: float) -> None:
        self._posterior, self.value = posterior, value
        self.rounding = posterior.rounding(posterior.scale)

    def gradient(self, atoms: kit.Array) -> Vector:
        noise = self._posterior.kernel.reading_variance(atoms)
        return np.asarray(-self._posterior.covariance(atoms).diagonal() / noise - np.log(noise))

    def curvature(self, atoms: kit.Array) -> kit.Curvature:
        noise = self._posterior.kernel.reading_variance(atoms)
        among = self._posterior.covariance(atoms)
        return kit.Curvature(np.square((among + among.T) / 2) / np.outer(noise, noise))
