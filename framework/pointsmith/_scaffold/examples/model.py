"""A model. Only `rows` is required; `prior`, `noise` and `sites` say more."""

from dataclasses import dataclass

import numpy as np

from pointsmith import Matrix, Model, Points


@dataclass(frozen=True)
class Example(Model):
    """A sensor at x reads a constant, plus a sine and a cosine of each coordinate."""

    frequency: float = 2.0

    def rows(self, points: Points) -> Matrix:
        angles = self.frequency * points
        return np.column_stack([np.ones(len(points)), np.sin(angles), np.cos(angles)])

    def prior(self) -> float:
        return 1.0
