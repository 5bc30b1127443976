"""A field known from past observations."""

import numpy as np

from pointsmith import Domain, InputError, Matrix, Model, Points, Vector, kit
from pointsmith_plugins.models._noise import ArrayOrFile, Noise, numbered, numbers

# A principal direction is mere rounding if its deviation is below this share of the mean's norm,
# or of the largest deviation times an allowance for the SVD's own error.
_ROUNDING = 1e-14
_SVD_ALLOWANCE = 100
# The default noise, as a share of the field's mean variance: a reading is good to about 10%.
_NOISE_SHARE = 0.01


class Snapshots(Model):
    """One row of `data` a snapshot, one column a site. Their mean and covariance are the prior.

    `noise` is a variance, or one a site; by default 1% of the field's mean variance. Sites that
    are missing in every snapshot are left out. The unknowns are the field's coordinates along
    its principal directions, so the posterior trace is that of the field.

    `variable` chooses among those of a NetCDF file, an xarray Dataset or a .mat file. The grid
    of the first two is the default domain.
    """

    axes = ("site",)

    def __init__(
        self, data: ArrayOrFile, noise: ArrayOrFile | None = None, variable: str | None = None
    ) -> None:
        field, self._domain = kit.read_snapshots(data, variable)
        self._usable = _usable_sites(field)
        self._mean = field.mean(0)
        # The covariance is AᵀA for these anomalies A, so their SVD gives its eigenvectors.
        anomalies = np.where(self._usable, field - self._mean, 0.0) / np.sqrt(len(field) - 1)
        modes, deviations, _ = np.linalg.svd(anomalies.T, full_matrices=False)
        size = max(deviations[0] * _SVD_ALLOWANCE, np.linalg.norm(self._mean[self._usable]))
        kept = deviations > _ROUNDING * size
        if not kept.any():
            raise InputError("data: the snapshots do not vary, so there is nothing to observe.")
        self._modes = np.ascontiguousarray(modes[:, kept])
        self._variances = deviations[kept] ** 2
        if noise is None:
            noise = _NOISE_SHARE * self._variances.sum() / self._usable.sum()
        self._noise = Noise(noise, correlation=0.0, sites=field.shape[1], times=1)

    def rows(self, points: Points) -> Matrix:
        return self._modes[numbers(points)]

    def sites(self) -> Points:
        return numbered(len(self._modes))

    def domain(self) -> Domain | None:
        return self._domain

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


def _usable_sites(field: Matrix) -> kit.Mask:
    """Which sites have values. Those must have them all."""
    gaps = np.isnan(field)
    usable = np.asarray(~gaps.all(0))
    stray_gaps = np.argwhere(gaps & usable)
    if len(stray_gaps):
        row, column = stray_gaps[0]
        raise InputError(
            f"data, snapshot {row}, site {column} (from 0): a missing value at a site that "
            "has others. Fill it in, drop the snapshot, or blank the whole column."
        )
    return usable
