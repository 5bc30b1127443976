"""A field known from past observations."""

from typing import Any

import numpy as np

from pointsmith import InputError, Matrix, Model, Points, Vector, kit
from pointsmith_plugins.models.noise import Noise, numbered, numbers


class Snapshots(Model):
    """One row of `data` a snapshot, one column a site. Their mean and covariance are the prior.

    `noise` is a variance, or one a site; by default 1% of the field's mean variance. Sites that
    are missing in every snapshot are left out. The unknowns are the field's coordinates along
    its principal directions, so the posterior trace is that of the field.
    """

    axes = ("site",)

    def __init__(self, data: Any, noise: Any = None) -> None:
        field = kit.read_array("data", data, missing=True)
        if field.ndim < 2 or len(field) < 2 or not field.size:
            raise InputError(
                f"data: expected at least two snapshots as rows, found shape {field.shape}."
            )
        field = field.reshape(len(field), -1)
        gaps = np.isnan(field)
        self._usable: kit.Mask = np.asarray(~gaps.all(0))
        for row, column in np.argwhere(gaps & self._usable)[:1]:
            raise InputError(
                f"data, snapshot {row}, site {column} (from 0): a missing value at a site that "
                "has others. Fill it in, drop the snapshot, or blank the whole column."
            )
        self._mean = field.mean(0)
        anomalies = np.where(self._usable, field - self._mean, 0.0) / np.sqrt(len(field) - 1)
        modes, deviations, _ = np.linalg.svd(anomalies.T, full_matrices=False)
        floor = 1e-14 * max(deviations[0] * 100, np.linalg.norm(self._mean[self._usable]))
        kept = deviations > floor
        if not kept.any():
            raise InputError("data: the snapshots do not vary, so there is nothing to observe.")
        self._modes, self._variances = np.ascontiguousarray(modes[:, kept]), deviations[kept] ** 2
        usual = 0.01 * self._variances.sum() / self._usable.sum()
        self._noise = Noise(usual if noise is None else noise, 0.0, field.shape[1], 1)

    def rows(self, points: Points) -> Matrix:
        return self._modes[numbers(points)]

    def sites(self) -> Points:
        return numbered(len(self._modes))

    def usable(self) -> kit.Mask:
        return self._usable

    def noise(self, points: Points) -> kit.Array:
        return self._noise.at(numbers(points))

    def prior(self) -> Vector:
        return np.asarray(self._variances)

    def offset(self, points: Points) -> Vector:
        return np.asarray(self._mean[numbers(points)])

    def output(self) -> tuple[Matrix, Vector]:
        return self._modes, self._mean
