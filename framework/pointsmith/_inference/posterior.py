"""The posterior of a model's unknowns, given readings."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from pointsmith import _checks
from pointsmith._errors import InfeasibleError, InputError
from pointsmith._inference.information import Information
from pointsmith._numerics.roots import heaviest_first
from pointsmith._types import Array, Points, Vector


@dataclass(frozen=True)
class Reconstruction:
    """The posterior of the parameter, or for snapshots of the field."""

    #: One entry an unknown; with several sets of readings, one row a set.
    mean: Array
    #: The standard deviation of each unknown. It does not depend on the readings.
    std: Vector


def posterior(information: Information, points: Points, readings: Array | None) -> Reconstruction:
    """The mean and the deviations, given readings at the points. With none, the prior's mean.

    With QR the factors of the whitened rows beneath M₀, the posterior covariance has the root
    G·R⁻¹, and the mean is G·R⁻¹·Qᵀy. It costs O((rows + unknowns)·size²).
    """
    model = information.model
    rows = information.full_rows(points)
    sites = information.locate(points)
    if information.root(rows) is None:
        raise InfeasibleError(
            f"Too few sensors: these {len(points)} do not determine the model's "
            f"{information.size} unknowns. Add sensors, or give a prior."
        )
    information.require_precision(points)
    stacked = np.vstack([information.base, rows.reshape(-1, information.size)])
    order = heaviest_first(stacked)
    rotation, root = np.linalg.qr(stacked[order])
    rotation = rotation[np.argsort(order)]
    spread = solve_triangular(root, information.spread.T, trans=1).T
    sets, single = _as_sets(readings, *rows.shape[:2])
    offset = _checks.array("The model's offset", model.offset(sites))
    centred = sets - (offset[:, None] if offset.ndim == 1 else offset)
    white = information.whitened(sites, np.moveaxis(centred, 0, -1)).reshape(-1, len(sets))
    coefficients = rotation[information.size :].T @ white
    output = model.output()
    reduced = information.size < information.parameters
    if output is None:
        mean = (spread @ coefficients).T
        variance = np.square(spread).sum(1) + information.unseen_variances
    elif reduced:
        return posterior(information.unreduced(), points, readings)
    else:
        modes, field_mean = output
        field = modes @ spread
        mean = (field @ coefficients).T + field_mean
        variance = np.square(field).sum(1)
        variance[np.isnan(field_mean)] = np.nan
    return Reconstruction(mean[0] if single else mean, np.sqrt(np.maximum(variance, 0.0)))


def _as_sets(readings: Array | None, sensors: int, each: int) -> tuple[Array, bool]:
    """Shape (sets, sensors, readings), and whether a single set was given."""
    if readings is None:
        return np.zeros((1, sensors, each)), True
    forms = ((sensors, each), (sensors * each,))
    if readings.shape not in forms and readings.shape[1:] not in forms:
        wanted = f"({sensors},)" if each == 1 else f"({sensors}, {each})"
        raise InputError(
            f"readings: expected shape {wanted}, one entry or block a sensor, or several such "
            f"sets, found shape {readings.shape}."
        )
    return readings.reshape(-1, sensors, each), readings.shape in forms
