"""A kernel's series, cut to the terms that matter on a domain."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pointsmith._interfaces.kernel import Kernel
from pointsmith._types import Mask, Matrix, Points, Vector

#: The terms to try first, and the most that are worth their QR.
_FIRST_TERMS = 48
_MOST_TERMS = 3000
#: A term below this share of the largest changes nothing in double precision.
_NEGLIGIBLE_TERM = 1e-18
#: The terms that matter must end within this share of those tried, to show that the rest are small.
_MOST_SHARE_NEEDED = 0.8
#: How closely the squares of the terms must sum to K(x, x).
_SERIES_TOLERANCE = 1e-10
#: Terms beyond those needed, so that some are always left to make up P².
_SPARE_TERMS = 8

#: Relative to K(x, x), a covariance that even the series could not tell from zero.
_NO_COVARIANCE = 1e-40


def unrelated(kernel: Kernel, points: Points, probe: Points, scale: float) -> Mask:
    """The points that have no covariance with the domain or with the other points."""
    far = abs(kernel.matrix(points, probe)).max(1) < _NO_COVARIANCE * scale
    if far.all() or not far.any():
        return np.zeros(len(points), bool)
    if abs(kernel.matrix(points[far], points[~far])).max() >= _NO_COVARIANCE * scale:
        return np.zeros(len(points), bool)
    return np.asarray(far)


def beside(
    near: Callable[[Points], Matrix], far: Callable[[Points], Matrix], scale: float, x: Points
) -> Matrix:
    """Features for the domain, and others for points so far off that no series reaches them."""
    own = far(x)
    is_near = np.square(own).sum(1) < _NO_COVARIANCE * scale
    series = near(x[is_near])
    terms = np.zeros((len(x), series.shape[1]))
    terms[is_near] = series
    return np.hstack([own, terms])


def converged_series(kernel: Kernel, at: Points, least: int) -> Callable[[Points], Matrix] | None:
    """The series, cut where its terms no longer matter in double precision."""
    # A series converges fastest near 0, and a stationary kernel lets the points be moved there.
    origin = (at.min(0) + at.max(0)) / 2 if kernel.stationary else np.zeros(at.shape[1])
    count = max(2 * least, _FIRST_TERMS)
    while count <= 2 * _MOST_TERMS:
        terms = kernel.series(at - origin, count)
        if terms is None:
            return None
        sizes = abs(terms).max(0)
        needed = int(np.flatnonzero(sizes >= _NEGLIGIBLE_TERM * sizes.max())[-1]) + 1
        whole = np.allclose(
            np.square(terms).sum(1), kernel.diagonal(at), rtol=_SERIES_TOLERANCE, atol=0
        )
        if whole and needed <= min(_MOST_SHARE_NEEDED * count, _MOST_TERMS):
            return partial(_features, kernel, origin, max(needed, least) + _SPARE_TERMS)
        count *= 2
    return None


def left_out(kernel: Kernel, x: Points, features: Matrix) -> Vector:
    """What the terms leave of K(x, x). It is 0 where the series has converged."""
    whole = kernel.diagonal(x)
    rest = whole - np.square(features).sum(1)
    return np.where(rest > _SERIES_TOLERANCE * whole, rest, 0.0)


def _features(kernel: Kernel, origin: Vector, count: int, x: Points) -> Matrix:
    """The first terms of a kernel's series about an origin. Unlike a closure, a partial pickles."""
    terms = kernel.series(x - origin, count)
    assert terms is not None
    return terms
