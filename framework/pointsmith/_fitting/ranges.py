"""Where the search for each parameter starts, and how far it may go.

Both come from the samples, so that units do not matter. A parameter of one axis goes by that axis's
range, and any other by the distances. The search's coordinate is a number's logarithm, or an angle
in radians.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import pdist

from pointsmith._fitting.family import Open
from pointsmith._fitting.recipe import LENGTH
from pointsmith._types import Matrix, Points, Vector

#: A parameter may go this factor beyond the distances, their inverses and its own start.
_BEYOND = 100.0
#: A length may be this factor from its axis's range, which is enough to switch the axis off.
_FAR = 1e4
#: How many values a scan tries in each range.
_SCANNED = 9
#: Equal lengths have no direction, so angles are tried with lengths in this ratio.
_ELONGATION = 3.0
#: Coordinates that differ by less than this share of their size differ by rounding.
_ROUNDING = 1e-13
#: Samples that are closer than this share of the largest distance lie at one place.
_SAME_PLACE = 1e-9


def value_at(key: Open, coordinate: float) -> float:
    """The parameter at a coordinate of the search."""
    return math.degrees(coordinate) if key.is_angle else math.exp(coordinate)


class Ranges:
    """For one set of samples."""

    def __init__(self, points: Points) -> None:
        widths, sizes = np.ptp(points, axis=0), abs(points).max(0)
        #: The axes on which all samples agree.
        self.is_constant = widths <= _ROUNDING * sizes
        #: Each axis's range. A constant axis has a huge one, and so no effect nearby.
        self.widths = np.where(self.is_constant, _FAR * np.maximum(sizes, 1), widths)
        self._lengths = _log_distances(points)
        self._shares = _log_distances(points / self.widths)

    def start(self, key: Open) -> float:
        """The coordinate of the kernel's own value, or of the axis's range if it states none."""
        if key.axis is not None and not key.is_stated:
            return math.log(self.widths[key.axis])
        return math.radians(key.start) if key.is_angle else math.log(key.start)

    def is_unseen(self, key: Open) -> bool:
        """Whether it belongs to a constant axis. It then stays at its start."""
        return key.axis is not None and bool(self.is_constant[key.axis])

    def limits(self, key: Open) -> tuple[float, float]:
        """The least and the greatest coordinate."""
        start = self.start(key)
        if key.is_angle:
            return -math.inf, math.inf
        if self.is_unseen(key):
            return start, start
        if key.axis is None:
            seen, margin = [*self._lengths, *np.negative(self._lengths), start], math.log(_BEYOND)
            return min(seen) - margin, max(seen) + margin
        width, margin = math.log(self.widths[key.axis]), math.log(_FAR)
        ends = [start, *np.outer(_powers(key), [width - margin, width + margin]).ravel()]
        return min(ends), max(ends)

    def scans(self, opens: Sequence[Open]) -> list[list[int]]:
        """The positions that are scanned together: a list's entries, or the same on each axis."""
        groups: dict[object, list[int]] = {}
        for i, key in enumerate(opens):
            if not (key.is_shape or key.is_angle or self.is_unseen(key)):
                groups.setdefault((key.name, key.axis is None and key.owner), []).append(i)
        turns = [[i, *turned_by(key, opens)] for i, key in enumerate(opens) if key.is_angle]
        return [*groups.values(), *turns]

    def tried(self, keys: Sequence[Open], now: Vector) -> Matrix:
        """A row of coordinates for each step of the scan of one of `scans`."""
        if keys[0].is_angle:
            rows = np.tile(now, (_SCANNED, 1))
            rows[:, 0] = np.linspace(0, np.pi, _SCANNED, endpoint=False)
            if len(keys) > 1:
                rows[:, 1:] = now[1:].mean() + np.log(_ELONGATION) * np.array([0.5, -0.5])
            return rows
        axes = [key.axis for key in keys if key.axis is not None]
        if not axes:
            lengths = np.outer(np.linspace(*self._lengths, _SCANNED), np.ones(len(keys)))
            return np.vstack([lengths, -lengths])
        lengths = np.linspace(*self._shares, _SCANNED)[:, None] + np.log(self.widths[axes])
        return np.vstack([power * lengths for power in _powers(keys[0])])


def turned_by(angle: Open, opens: Sequence[Open]) -> list[int]:
    """The positions of the two lengths whose direction an angle is, if both are open."""
    found = [i for i, key in enumerate(opens) if key.owner is angle.owner and key.name == LENGTH]
    return found if len(found) == 2 else []


def _powers(key: Open) -> tuple[int, ...]:
    """The powers of a length that it may be: kernels also have rates, and squares of both."""
    return (1,) if key.name == LENGTH else (1, -1, 2, -2)


def _log_distances(points: Points) -> tuple[float, float]:
    """The logarithms of a typical distance between neighbours, and of the largest distance."""
    distances = pdist(points)
    apart = distances[distances > _SAME_PLACE * distances.max()]
    return math.log(np.quantile(apart, 1 / len(points))), math.log(apart.max())
