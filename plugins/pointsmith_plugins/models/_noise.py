"""Noise and priors as users give them."""

from os import PathLike
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import InputError, Matrix, Model, Points, kit

#: Numbers, or the file that holds them.
ArrayOrFile: TypeAlias = ArrayLike | PathLike[str]


class WithPrior(Model):
    """A model that takes a prior: a variance, a diagonal or a matrix, also from a file."""

    def __init__(self, prior: ArrayOrFile | None) -> None:
        values = None if prior is None else kit.read_array("prior", prior)
        if values is not None and values.ndim == 2 and 1 in values.shape:
            values = values.ravel()  # a file with one row or one column
        self._prior = values

    def prior(self) -> kit.Array | None:
        return self._prior


class Noise:
    """The noise of `sites` sites that each give `places`·`times` readings, time running fastest.

    `noise` is a variance or the covariance of a site's readings, given once or for each
    site. With variances, readings i and j at one place have the correlation ρ^|i−j|. Labelled
    variances are matched with the sites' `names`.
    """

    def __init__(
        self,
        noise: ArrayOrFile,
        correlation: float,
        sites: int,
        times: int,
        places: int = 1,
        names: list[str] | None = None,
    ) -> None:
        readings = places * times
        self._values = _read_noise(noise, sites, readings, names if readings == 1 else None)
        is_covariance = self._values.ndim > 1
        strength = abs(kit.number("correlation", correlation))
        if strength >= 1 or (strength > 0 and is_covariance):
            raise InputError(
                "correlation: expected a number strictly between −1 and 1, which keeps the noise "
                "positive definite, beside variances and not a covariance."
            )
        self._correlations: Matrix | None = None
        if strength > 0 and readings > 1:
            lags = abs(np.subtract.outer(np.arange(times), np.arange(times)))
            self._correlations = np.asarray(np.kron(np.eye(places), correlation**lags))
        #: Whether the noise differs between sites.
        self.varies = self._values.ndim in (1, 3)

    def at(self, rows: kit.Indices | None) -> kit.Array:
        """For `Model.noise`. `rows` are needed only if it varies."""
        values = self._values[rows] if self.varies else self._values
        if self._correlations is None:
            return values
        return np.multiply.outer(values, self._correlations)


def _read_noise(
    noise: ArrayOrFile, sites: int, readings: int, names: list[str] | None
) -> kit.Array:
    """An array in one of the four shapes that `Noise` takes."""
    values = kit.read_array("noise", noise, names=names)
    if values.ndim == 2 and 1 in values.shape:  # a file with one row or one column
        values = values.ravel() if values.size > 1 else values.reshape(())
    if values.shape not in ((), (sites,), (readings, readings), (sites, readings, readings)):
        raise InputError(
            f"noise: expected one variance, one for each of {sites} sites, or "
            f"{readings}×{readings} covariances of a site's readings, found shape {values.shape}."
        )
    if values.ndim < 2 and (values <= 0).any():
        raise InputError(f"noise: expected positive variances, found {values.min():g}.")
    return values


def numbered(count: int) -> Points:
    """Sites that have no coordinates but their numbers."""
    return np.arange(count, dtype=np.float64)[:, None]


def numbers(points: Points) -> kit.Indices:
    """The inverse of `numbered`."""
    return points[:, 0].astype(np.intp)
