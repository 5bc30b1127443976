"""Solver: how a convex relaxation is solved."""

from abc import ABC, abstractmethod

from pointsmith._interfaces.plugin import Plugin
from pointsmith._relaxation.relaxation import Relaxation, Solution

__all__ = ["Solution", "Solver"]


class Solver(Plugin, ABC):
    """Finds the weights of a relaxation. Only `solve` is required."""

    _optional = ("accepts",)

    #: The relative gap at which a solution counts as converged.
    tolerance: float = 1e-6

    @abstractmethod
    def solve(self, relaxation: Relaxation) -> Solution:
        """Weights within the bounds that have the right total and minimise the objective."""

    def accepts(self, relaxation: Relaxation) -> bool:
        """Whether `solve` handles this relaxation. By default, any with a smooth objective."""
        return relaxation.objective.smooth
