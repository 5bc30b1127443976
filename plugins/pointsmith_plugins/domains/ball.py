"""A solid ball."""

import math
from dataclasses import dataclass

import numpy as np

from pointsmith import Points, kit
from pointsmith_plugins.domains._region import LARGEST_LOG_VOLUME, RIM_SEED, unit_sample
from pointsmith_plugins.domains._round import Round, directions

# A cube's volume over its ball's, in the dimensions where most of the cube's points are kept.
_CUBE_TO_BALL = {1: 1, 2: 4 / np.pi, 3: 6 / np.pi}


@dataclass(frozen=True)
class Ball(Round):
    """A solid ball; by default the unit disk.

    `dim` is by default that of `center`, which is by default the origin. `grid=k` keeps the points
    within `radius` of a grid with k along each axis.
    """

    def __post_init__(self) -> None:
        self._settle(usual=2, least=1)
        super().__post_init__()

    def holds(self, points: Points) -> kit.Mask:
        return self._norms(points) <= self.radius + self.slack

    def interior(self, count: int, seed: int) -> Points:
        dim = len(self.middle)
        if dim in _CUBE_TO_BALL:
            trials = round(count * _CUBE_TO_BALL[dim])
            cube = 2 * unit_sample(trials, dim, seed) - 1
            inside = np.square(cube).sum(1) < 1
            return np.asarray(self.middle + self.radius * cube[inside])
        # Dropping two coordinates of the sphere in dim + 2 leaves the uniform ball.
        return self.middle + self.radius * directions(count, dim + 2, seed)[:, :dim]

    def rim(self, count: int) -> Points:
        dim = len(self.middle)
        # As many as lie on the faces of a cubic grid of `count` points.
        on_faces = int(2 * dim * count ** (1 - 1 / dim))
        shell = self.middle + self.radius * directions(min(on_faces, count // 2), dim, RIM_SEED)
        return np.vstack([self.middle, self._poles(), shell])

    def project(self, points: Points) -> Points:
        outside = self._norms(points) > self.radius
        return np.where(outside[:, None], self._onto_sphere(points), points)

    def nearest_boundary(self, points: Points) -> Points:
        return self._onto_sphere(points)

    def outline(self) -> kit.Outline:
        if len(self.middle) == 1:
            return kit.Outline(self.box.reshape(1, 2, 1))
        return kit.Outline(sphere=(self.middle, self.radius))

    def volume(self) -> float:
        """(√π r)ᵈ / Γ(d/2 + 1)."""
        dim = len(self.middle)
        log_volume = dim * math.log(math.sqrt(math.pi) * self.radius) - math.lgamma(dim / 2 + 1)
        return math.exp(min(log_volume, LARGEST_LOG_VOLUME))
