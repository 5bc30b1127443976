"""The posterior of a model's unknowns, given readings."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from pointsmith import _checks
from pointsmith._errors import InfeasibleError, InputError
from pointsmith._inference.complex_form import joined, real_form, split
from pointsmith._inference.information import Information
from pointsmith._numerics.roots import heaviest_first
from pointsmith._types import Array, Mask, Matrix, Points


@dataclass(frozen=True)
class Posterior:
    """The posterior of the parameter, or for snapshots of the field."""

    #: One entry an unknown; with several sets of readings, one row a set.
    mean: Array
    #: The standard deviation of each unknown. It depends only on which readings there are, so
    #: it has one row a set only if there are several sets and they have gaps.
    std: Array


def posterior(information: Information, points: Points, readings: Array | None) -> Posterior:
    """The mean and the deviations, given readings at the points. With none, the prior's mean.

    NaN is a missing reading. Sets that have the same gaps are solved together.
    """
    if information.model.output() is not None and information.size < len(information.spread):
        information = information.unreduced()
    sets, single = as_sets(readings, len(points), information.readings // information.parts)
    if np.iscomplexobj(sets) and information.parts == 1:
        raise InputError(
            "readings: expected real numbers, as the model is real. Give it complex rows."
        )
    gaps = np.isnan(sets)
    alike: dict[bytes, list[int]] = {}
    for number, pattern in enumerate(gaps):
        alike.setdefault(pattern.tobytes(), []).append(number)
    solved = [_solved(information, points, sets[numbers]) for numbers in alike.values()]
    order = np.argsort(np.concatenate(list(alike.values())))
    mean = np.vstack([part.mean for part in solved])[order]
    if single or not gaps.any():
        return Posterior(mean[0] if single else mean, solved[0].std)
    std = np.vstack([np.broadcast_to(part.std, part.mean.shape) for part in solved])[order]
    return Posterior(mean, std)


def _solved(information: Information, points: Points, sets: Array) -> Posterior:
    """For sets of shape (sets, sensors, readings) that all have the same gaps.

    With QR the factors of the whitened rows beneath M₀, the posterior covariance has the root
    G·R⁻¹, and the mean is G·R⁻¹·Qᵀy. It costs O((rows + unknowns)·size²).
    """
    model, gaps = information.model, np.isnan(sets[0])
    rows = information.full_rows(points)
    sites = information.locate(points)
    offset = np.asarray(model.offset(sites))
    if information.parts == 1:
        offset = _checks.array("The model's offset", offset, missing=True)
    centred = np.where(gaps, 0.0, sets - (offset[:, None] if offset.ndim == 1 else offset))
    if information.parts == 2:  # scaled as the rows are
        centred, gaps = np.sqrt(2) * split(centred, axis=2), np.tile(gaps, 2)
    centred = _checks.array("The model's offset", centred)
    white = information.whitened(sites, np.moveaxis(centred, 0, -1))
    for sensor in np.flatnonzero(gaps.any(1)):
        keep = _without_gaps(information, sites[[sensor]], gaps[sensor])
        rows[sensor], white[sensor] = keep @ rows[sensor], keep @ white[sensor]
    reporting = points[~gaps.all(1)]
    if information.root(rows) is None:
        raise InfeasibleError(
            f"Too few sensors: the readings of these {len(reporting)} do not determine the "
            f"model's {information.parameters} unknowns. Add sensors, or give a prior."
        )
    information.require_precision(reporting)
    stacked = np.vstack([information.base, rows.reshape(-1, information.size)])
    order = heaviest_first(stacked)
    rotation, root = np.linalg.qr(stacked[order])
    rotation = rotation[np.argsort(order)]
    spread = solve_triangular(root, information.spread.T, trans=1).T
    coefficients = rotation[information.size :].T @ white.reshape(-1, len(sets))
    output = model.output()
    unseen = information.unseen_variances if output is None else 0.0
    if output is not None:
        spread = (output[0] if information.parts == 1 else real_form(output[0])) @ spread
    mean, variance = spread @ coefficients, np.square(spread).sum(1) + unseen
    if information.parts == 2:
        mean, variance = joined(mean), variance.reshape(2, -1).sum(0)
    mean = mean.T
    if output is not None:
        mean = mean + output[1]
        variance[np.isnan(output[1])] = np.nan
    return Posterior(mean, np.sqrt(np.maximum(variance, 0.0)))


def _without_gaps(information: Information, site: Points, gaps: Mask) -> Matrix:
    """Rows that keep what a site's whitened readings say, whatever the missing ones were.

    Whitening mixes readings whose noise is correlated. The rows are an orthonormal basis of the
    directions that no missing reading reaches, and zeros in place of the others.
    """
    reached = information.whitened(site, np.eye(len(gaps))[None, :, gaps])[0]
    keep = np.linalg.qr(reached, mode="complete")[0].T
    keep[: gaps.sum()] = 0.0
    return np.asarray(keep)


def as_sets(readings: Array | None, sensors: int, each: int) -> tuple[Array, bool]:
    """Shape (sets, sensors, readings), and whether a single set was given."""
    if readings is None:
        return np.zeros((1, sensors, each)), True
    forms = ((sensors, each), (sensors * each,))
    if readings.ndim == 2 and readings.shape not in forms and readings.shape[1:] not in forms:
        blank = np.isnan(readings).all(0)  # as a comma at the end of each line leaves
        if blank.any() and {(len(readings), (~blank).sum()), ((~blank).sum(),)} & set(forms):
            readings = readings[:, ~blank]
    if readings.shape not in forms and readings.shape[1:] not in forms:
        wanted = f"({sensors},)" if each == 1 else f"({sensors}, {each})"
        raise InputError(
            f"readings: expected shape {wanted}, one entry or block a sensor, or several such "
            f"sets, found shape {readings.shape}."
        )
    if np.isnan(readings).all():
        raise InputError("readings: every value is missing. Give at least one.")
    return readings.reshape(-1, sensors, each), readings.shape in forms
