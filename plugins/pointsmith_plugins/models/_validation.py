"""How well sensors reconstruct snapshots that the prior has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pointsmith import Matrix, Vector, kit
from pointsmith_plugins.models._history import by_gaps, folds, has_runs
from pointsmith_plugins.models._taper import Taper

#: An error of more than this many times another is worth a remark.
_WORSE = 1.5
#: Less noise, or another order of the snapshots, matters if it lowers the error by this factor.
_GAIN = 1.2
#: The multiples of the default noise that are tried. Less would cost the criteria their digits.
_LESS_NOISE = (1.0, 1e-2, 1e-4, 1e-6, 1e-8)


@dataclass(frozen=True)
class Validation:
    """Sensors on the snapshots `field`. `noise` has one variance for each of them."""

    field: Matrix
    sensors: kit.Indices
    noise: Vector
    taper: Taper | None

    def figures(self, stated: float, is_default: bool, remedy: str) -> dict[str, float]:
        """The errors for a summary. A caveat says what is wrong with the `stated` one, if anything.

        `is_default` says whether the noise was assumed, and `remedy` is one for overconfidence.
        """
        factors = _LESS_NOISE if is_default else _LESS_NOISE[:1]
        errors = self.errors(factors)
        if errors is None:
            return {}
        found = {"cross_validated_rms_error": float(errors[0])}
        is_doubtful = errors[0] > _WORSE * stated
        between = self.errors(factors, True) if is_doubtful and has_runs(self.field) else None
        if between is not None and errors[0] > _GAIN * between[0]:
            found["shuffled_rms_error"] = float(between[0])
            kit.caveat(
                "The order of the snapshots matters: where a run of them is held out, the error "
                f"is {errors[0] / stated:.1f} times the stated one, and between them "
                f"{between[0] / stated:.1f} times. The first holds for a time series, and the "
                "second within the range of a sweep.",
                warn=False,
            )
        if (least := min(found.values())) > _WORSE * stated:
            kit.caveat(
                f"The cross-validated error is {least / stated:.1f} times the stated one, so "
                f"the prior is overconfident: try {remedy}, or more snapshots.",
                warn=False,
            )
        if is_default:
            self._suggest_noise(errors if between is None else np.minimum(errors, between))
        return found

    def _suggest_noise(self, errors: Vector) -> None:
        """Snapshots cannot tell how noisy the sensors will be, so the choice stays the user's."""
        if errors[0] > _GAIN * errors.min():
            enough = _LESS_NOISE[int((errors <= _GAIN * errors.min()).argmax())]
            kit.caveat(
                f"The default noise, {self.noise[0]:.2g}, limits the accuracy: the snapshots are "
                "cleaner. Set noise to the variance of your sensors' errors, or for readings of a "
                f"simulation to {enough * self.noise[0]:.0e}.",
                warn=False,
            )

    def errors(self, factors: Sequence[float], shuffled: bool = False) -> Vector | None:
        """The RMS error over all sites, with each fold reconstructed from the others' prior.

        There is one for each multiple of the noise, or None if nothing can be held out. It costs
        O(snapshots·sites) a fold, times the sensors if there is a taper.
        """
        sensors, taper, deviations = self.sensors, self.taper, np.sqrt(self.noise)
        squares, count = np.zeros(len(factors)), 0
        for anomalies, departures in folds(self.field, shuffled):
            columns = None if taper is None else taper.columns(anomalies, sensors) / deviations
            readings = departures[:, sensors] / deviations
            count += int((~np.isnan(departures)).sum())
            for rows, seen in by_gaps(readings):
                # The readings' covariance has these eigenpairs, and each vector has a field.
                if columns is None:
                    whitened = anomalies[:, sensors[seen]] / deviations[seen]
                    left, roots, right = np.linalg.svd(whitened, full_matrices=False)
                    values, vectors, mixture, fields = (
                        roots**2,
                        right.T,
                        (left * roots).T,
                        anomalies,
                    )
                else:
                    among = columns[sensors[seen]][:, seen] / deviations[seen, None]
                    values, vectors = np.linalg.eigh(among)
                    values, mixture, fields = values.clip(0), vectors.T, columns[:, seen].T
                parts = readings[rows][:, seen] @ vectors
                for number, factor in enumerate(factors):
                    estimate = parts / (factor + values) @ mixture @ fields
                    squares[number] += np.nansum((estimate - departures[rows]) ** 2)
        return np.sqrt(squares / count) if count else None


def posterior_trace(rows: Matrix, variances: Vector, noise: Vector) -> float:
    """tr (Λ⁻¹ + rowsᵀN⁻¹rows)⁻¹ for diagonal Λ and N, as a sum of positive terms."""
    deviations = np.sqrt(variances)
    is_wide = len(rows) < len(variances)  # only the full SVD then has all the right vectors
    _, values, right = np.linalg.svd(rows * deviations / np.sqrt(noise)[:, None], is_wide)
    shrinkage = np.ones(len(variances))
    shrinkage[: len(values)] = 1 / (1 + values**2)
    return float(shrinkage @ np.square(right) @ variances)
