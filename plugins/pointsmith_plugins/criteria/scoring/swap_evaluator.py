"""How a criterion changes when two points swap their values on one axis.

A design is an (n, axes) array of ranks: each column is a permutation, and indexes that axis's
sorted values. An option is `other · axes + axis`.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from pointsmith import Points, Problem, kit
from pointsmith_plugins.criteria.calculus.cube import cube_of
from pointsmith_plugins.criteria.scoring.evaluator import (
    Evaluator,
    View,
)


class SwapEvaluator(Evaluator):
    """An evaluator of designs of ranks. `columns` holds each axis's sorted values, embedded."""

    burst = 1
    far_share = 0.0
    #: The factor on the temperature.
    coolness = 1.0

    def __init__(self, problem: Problem, columns: Points) -> None:
        super().__init__(problem)
        self.columns, self.cube = columns, cube_of(problem)
        widths = [part.stop - part.start for part in self.cube.parts]
        self._axis_of = np.repeat(np.arange(len(widths)), widths)

    def points(self, ranks: kit.Indices) -> Points:
        """The new points of a design."""
        return np.take_along_axis(self.columns, ranks[:, self._axis_of], axis=0)

    def on(self, view: View) -> Callable[[kit.Indices], Any]:
        return self.state

    @abstractmethod
    def state(self, ranks: kit.Indices) -> Any:
        """The state of a design."""


@runtime_checkable
class Swapping(Protocol):
    """A criterion with an evaluator of swaps. Those of others are scored by their value."""

    def swaps(self, problem: Problem, columns: Points) -> SwapEvaluator:
        """For designs with these sorted values."""
