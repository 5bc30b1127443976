"""Axes that are brought to one scale, so that their units do not decide which of them counts."""

from dataclasses import dataclass, field

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._space.space import Space
from pointsmith._types import Matrix, Points, Vector

SCALES = ("range", "sd", "mahalanobis")
#: Relative to an axis's range, what a trip there and back may move one of its ends by.
_ROUNDING = 1e-12
#: A correlation matrix whose eigenvalues span more than this has only rounding in the least.
_LARGEST_CONDITION = 1e12


@dataclass(frozen=True, kw_only=True)
class ScaledSpace(Space):
    """z = ((x − origin) / units)·whitening, with Euclidean distance between the z."""

    #: One of SCALES.
    scale: str
    origin: Vector = field(compare=False)
    units: Vector = field(compare=False)
    #: (dimension, 2): the ends of each axis, which `restore` gives back exactly.
    ends: Matrix = field(compare=False)
    #: R^(−1/2) and R^(1/2), for the axes' correlation matrix R. None leaves the axes apart.
    whitening: Matrix | None = field(default=None, compare=False)
    colouring: Matrix | None = field(default=None, compare=False)

    def embed(self, points: Points) -> Points:
        scaled = (points - self.origin) / self.units
        return scaled if self.whitening is None else scaled @ self.whitening

    def restore(self, points: Points) -> Points:
        scaled = points if self.colouring is None else points @ self.colouring
        restored = self.origin + scaled * self.units
        near = _ROUNDING * np.ptp(self.ends, axis=1)
        for end in self.ends.T:
            restored = np.where(abs(restored - end) <= near, end, restored)
        return restored

    @property
    def mixes_axes(self) -> bool:
        return self.whitening is not None

    @property
    def stretches(self) -> Vector:
        """The factors by which `embed` stretches its principal directions."""
        if self.whitening is None:
            return 1 / self.units
        return np.asarray(np.linalg.svd(self.whitening / self.units[:, None], compute_uv=False))


def scaled_space(plain: Space, scale: str, sample: Points, ends: Matrix) -> ScaledSpace:
    """The space in which `sample` has unit ranges, unit variances or a unit covariance.

    Variances are sample variances, as in SciPy and R. An axis with one value keeps its unit.
    """
    ranges = np.ptp(ends, axis=1)
    varies = ranges > 0
    origin, units = ends[:, 0], ranges
    if scale != "range" and len(sample) > 1:
        origin, units = sample.mean(0), sample.std(0, ddof=1)
    units = np.where(varies, units, 1.0)
    whitening = colouring = None
    if scale == "mahalanobis" and varies.sum() > 1:
        whitening, colouring = np.eye(len(units)), np.eye(len(units))
        block = np.ix_(varies, varies)
        whitening[block], colouring[block] = _roots(((sample - origin) / units)[:, varies])
    return ScaledSpace(
        plain.names,
        plain.crs,
        scale=scale,
        origin=origin,
        units=units,
        ends=ends,
        whitening=whitening,
        colouring=colouring,
    )


def _roots(standardised: Points) -> tuple[Matrix, Matrix]:
    """R^(−1/2) and R^(1/2), from the singular values of the data, which keep more digits than R.

    A direction in which the data do not vary keeps its unit. Distances within the data are then
    those of R's pseudo-inverse, and the map can still be undone.
    """
    count, dim = standardised.shape
    _, spreads, turn = np.linalg.svd(standardised / np.sqrt(max(count - 1, 1)), full_matrices=False)
    varies = _LARGEST_CONDITION * spreads**2 > spreads[0] ** 2
    spreads, turn = spreads[varies], turn[varies]
    if len(turn) < dim:
        if len(turn) >= len(np.unique(standardised, axis=0)) - 1:
            raise InputError(
                f'scale="mahalanobis" would put all {count:,} points equally far apart, as they '
                f'are too few for {dim:,} columns. Use scale="sd", or name fewer with columns.'
            )
        caveat(
            f"The {dim:,} columns are combinations of {len(turn):,}, in which the Mahalanobis "
            "distance is taken.",
            warn=False,
        )
    unvaried = np.eye(dim) - turn.T @ turn if len(turn) < dim else 0.0
    return turn.T / spreads @ turn + unvaried, turn.T * spreads @ turn + unvaried
