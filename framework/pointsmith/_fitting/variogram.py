"""The variogram of the residuals, beside the one that a kernel expects of them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from pointsmith._space.space import Space
from pointsmith._types import Indices, Matrix, Points, Vector

#: The customary classes: fifteen, up to half the largest distance, beyond which pairs are few.
_CLASSES, _REACH = 15, 0.5


@dataclass(frozen=True, eq=False)
class Variogram:
    """Means over the pairs in each class of distance."""

    distance: Vector
    #: Half the squared difference of two residuals.
    observed: Vector
    #: Its expected value. This allows for the fitted trend, and holds for any kernel.
    fitted: Vector
    pairs: Indices


def variogram(points: Points, space: Space, residuals: Vector, covariance: Matrix) -> Variogram:
    """For embedded points, and residuals that have this covariance."""
    first, second = np.triu_indices(len(points), 1)
    distances, own = space.length(pdist(points)), covariance.diagonal()
    reach = max(_REACH * distances.max(), float(np.median(distances)))
    classes = (distances / reach * _CLASSES).astype(int).clip(max=_CLASSES)
    classes[distances == reach] = _CLASSES - 1
    pairs = np.bincount(classes, minlength=_CLASSES)[:_CLASSES]
    held = np.flatnonzero(pairs)
    observed = (residuals[first] - residuals[second]) ** 2 / 2
    expected = (own[first] + own[second]) / 2 - covariance[first, second]
    means = [np.bincount(classes, of)[held] / pairs[held] for of in (distances, observed, expected)]
    return Variogram(means[0], means[1], means[2], pairs[held])
