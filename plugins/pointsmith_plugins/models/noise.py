"""Noise and priors as users give them."""

from typing import Any

import numpy as np

from pointsmith import InputError, Points, kit


def read_prior(prior: Any) -> kit.Array | None:
    """A variance, a diagonal or a matrix, also from a file."""
    if prior is None:
        return None
    values = kit.read_array("prior", prior)
    return values.ravel() if values.ndim == 2 and 1 in values.shape else values


class Noise:
    """The noise of `sites` sites that each give `places`·`times` readings, time running fastest.

    `noise` is a variance, one a site, the covariance of a site's readings, or one of those a
    site. With variances, readings i and j at one place have the correlation ρ^|i−j|.
    """

    def __init__(
        self, noise: Any, correlation: float, sites: int, times: int, places: int = 1
    ) -> None:
        values, each = kit.read_array("noise", noise), places * times
        if values.ndim == 2 and 1 in values.shape:
            values = values.ravel() if values.size > 1 else values.reshape(())
        if values.shape not in ((), (sites,), (each, each), (sites, each, each)):
            raise InputError(
                f"noise: expected one variance, one for each of {sites} sites, or {each}×{each} "
                f"covariances of a site's readings, found shape {values.shape}."
            )
        if values.ndim < 2 and (values <= 0).any():
            raise InputError(f"noise: expected positive variances, found {values.min():g}.")
        if abs(kit.number("correlation", correlation)) >= 1 or (correlation and values.ndim > 1):
            raise InputError(
                "correlation: expected a number strictly between −1 and 1, which keeps the noise "
                "positive definite, beside variances and not a covariance."
            )
        lags = abs(np.subtract.outer(np.arange(times), np.arange(times))) if correlation else 0
        self._shape = (
            np.kron(np.eye(places), correlation**lags) if correlation and each > 1 else None
        )
        self._values = values
        #: Whether the noise differs between sites.
        self.varies = values.ndim % 2 == 1

    def at(self, rows: kit.Indices | None) -> kit.Array:
        """For `Model.noise`. `rows` are needed only if it varies."""
        values = self._values[rows] if self.varies else self._values
        return values if self._shape is None else np.multiply.outer(values, self._shape)


def numbered(count: int) -> Points:
    """Sites that have no coordinates but their numbers."""
    return np.arange(count, dtype=np.float64)[:, None]


def numbers(points: Points) -> kit.Indices:
    """The inverse of `numbered`."""
    return points[:, 0].astype(np.intp)
