"""A domain. `candidates` and `contains` are required; `project` lets points move freely.

Its spec also takes `grid`, which is laid over `bounds`. For a distance other than the straight
line, see `kit.EmbeddedDomain`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pointsmith import Domain, Matrix, Points, kit


@dataclass(frozen=True)
class Example(Domain):
    """The ring between two circles about the origin."""

    inner: float = 0.5
    outer: float = 1.0

    @cached_property
    def bounds(self) -> Matrix:
        return np.array([[-self.outer, self.outer]] * 2)

    def candidates(self, count: int) -> Points:
        steps = np.arange(count)
        # Even by area, with a share of the points on each of the two circles.
        shares = np.linspace(-0.05, 1.05, count).clip(0, 1)
        radii = np.sqrt(self.inner**2 + shares * (self.outer**2 - self.inner**2))
        return np.column_stack([radii * np.cos(2.399963 * steps), radii * np.sin(2.399963 * steps)])

    def contains(self, points: Points) -> kit.Mask:
        radii = np.linalg.norm(points, axis=1)
        return np.asarray(abs(radii - radii.clip(self.inner, self.outer)) <= 1e-9 * self.outer)

    def project(self, points: Points) -> Points:
        radii = np.linalg.norm(points, axis=1).clip(self.inner, self.outer)
        angles = np.arctan2(points[:, 1], points[:, 0])
        return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
