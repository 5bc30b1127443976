"""A covariance model of GSTools."""

from copy import copy, deepcopy
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from pointsmith._errors import InputError
from pointsmith._interfaces.foreign.base import Foreign, real_values
from pointsmith._interfaces.kernel import Kernel
from pointsmith._types import Matrix, Points, Vector


class GSToolsModel(Foreign):
    """GSTools computes it, so that its lengths, `rescale` and `angles` mean what they do there.

    The nugget is a reading's noise, as in its kriging. A `latlon` model is a function of the chord
    on a sphere whose radius is its `geo_scale`.
    """

    stationary = True

    def __init__(self, source: Any) -> None:
        super().__init__(deepcopy(source))
        self.is_noisy = source.nugget > 0
        #: The radius of the globe that the points lie on, if they do.
        self._radius: float | None = None

    def _isotropic(self, points: Points) -> Points:
        if self._radius is not None:
            return np.asarray(points * (self.source.geo_scale / self._radius))
        self.check(points)
        return np.asarray(self.source.isometrize(points.T).T)

    def matrix(self, x: Points, y: Points) -> Matrix:
        if not len(x) or not len(y):
            return np.zeros((len(x), len(y)))
        distances = cdist(self._isotropic(x), self._isotropic(y))
        return real_values(self.source.covariance(distances.ravel())).reshape(distances.shape)

    def diagonal(self, x: Points) -> Vector:
        return np.full(len(x), float(self.source.var))

    def reading_variance(self, x: Points) -> Vector:
        return np.full(len(x), float(self.source.nugget))

    def check(self, points: Points) -> None:
        if self._radius is not None:
            return
        if self.source.latlon:
            raise InputError(
                "kernel: the GSTools model has latlon=True, but the domain is not on the globe. "
                "Name its columns lon and lat, or give geographic=True with longitude first."
            )
        if self.source.dim != points.shape[1]:
            raise InputError(
                f"kernel: the GSTools model has dim={self.source.dim}, and the domain has "
                f"dimension {points.shape[1]}. Make the model with dim={points.shape[1]}."
            )

    def on_globe(self, radius: float) -> Kernel:
        if not self.source.latlon or self.source.temporal:
            raise InputError(
                "kernel: on longitude and latitude, a GSTools model needs latlon=True and no time. "
                "Or give geographic=False (--no-geographic), to take them as plain numbers."
            )
        placed = copy(self)
        placed._radius = radius
        return placed
