"""A flat torus, with nearly the wrap-around distance."""

from dataclasses import dataclass

import numpy as np

import pointsmith as ps
from pointsmith import kit

# Each wave is a circle in the embedding. With the diagonals at half the height of the axes, the
# chord is the same in every direction up to the fourth power of the distance.
WAVES, HEIGHTS = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]), np.array([1, 1, 0.5, 0.5])


class Wrapped(kit.MetricSpace):
    names = ("x", "y")
    meaning = "never above the wrap-around distance, and within 1% of it up to 0.28"

    def embed(self, points):
        angles = 2 * np.pi * points @ WAVES.T
        return np.hstack([HEIGHTS * np.cos(angles), HEIGHTS * np.sin(angles)])

    def restore(self, points):
        return np.arctan2(points[:, 4:6], points[:, :2]) / (2 * np.pi) % 1

    def length(self, chord):
        """Exact along a diagonal, where chord² = 12s² − 4s⁴ for s = sin(π·length/√2)."""
        chord = np.minimum(chord, np.sqrt(8))
        sine = chord / np.sqrt(6 + 2 * np.sqrt(9 - chord**2))
        return np.sqrt(2) / np.pi * np.arcsin(np.minimum(sine, 1))


@dataclass(frozen=True)
class Torus(kit.EmbeddedDomain):
    """The unit square, with its opposite sides joined."""

    def __post_init__(self):
        super().__init__(ps.create("domain", "box([[0, 1], [0, 1]])"), Wrapped())
