"""How well sensors reconstruct snapshots that the prior has not seen."""

import numpy as np

from pointsmith import Matrix, Vector, kit
from pointsmith_plugins.models._history import by_gaps, folds
from pointsmith_plugins.models._taper import Taper


def cross_validated_error(
    field: Matrix, sensors: kit.Indices, noise: Vector, taper: Taper | None
) -> float | None:
    """The RMS error over all sites, with each fold reconstructed from the others' prior.

    `noise` has one variance for each sensor. The result is None if nothing can be held out.
    It costs O(snapshots·sites) a fold, times the sensors if there is a taper.
    """
    squares, count = 0.0, 0
    deviations = np.sqrt(noise)
    for anomalies, departures in folds(field):
        columns = None if taper is None else taper.columns(anomalies, sensors) / deviations
        readings = departures[:, sensors] / deviations
        for rows, seen in by_gaps(readings):
            white = readings[rows][:, seen]
            if columns is None:
                whitened = anomalies[:, sensors[seen]] / deviations[seen]
                left, values, right = np.linalg.svd(whitened, full_matrices=False)
                estimate = (white @ right.T * (values / (1 + values**2))) @ left.T @ anomalies
            else:
                among = columns[sensors[seen]][:, seen] / deviations[seen, None]
                values, vectors = np.linalg.eigh(among)
                weights = (white @ vectors / (1 + np.maximum(values, 0))) @ vectors.T
                estimate = weights @ columns[:, seen].T
            errors = estimate - departures[rows]
            squares += float(np.nansum(errors**2))
            count += int((~np.isnan(errors)).sum())
    return float(np.sqrt(squares / count)) if count else None


def posterior_trace(rows: Matrix, variances: Vector, noise: Vector) -> float:
    """tr (Λ⁻¹ + rowsᵀN⁻¹rows)⁻¹ for diagonal Λ and N, as a sum of positive terms."""
    deviations = np.sqrt(variances)
    is_wide = len(rows) < len(variances)  # only the full SVD then has all the right vectors
    _, values, right = np.linalg.svd(rows * deviations / np.sqrt(noise)[:, None], is_wide)
    shrinkage = np.ones(len(variances))
    shrinkage[: len(values)] = 1 / (1 + values**2)
    return float(shrinkage @ np.square(right) @ variances)
