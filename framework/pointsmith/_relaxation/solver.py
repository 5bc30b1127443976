"""Solver: how a convex relaxation is solved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pointsmith._interfaces.plugin import Plugin
from pointsmith._types import Indices, Matrix, Vector

if TYPE_CHECKING:
    from pointsmith._relaxation.relaxation import Relaxation


@dataclass(frozen=True)
class Solution:
    """What a solver found. The framework checks it, and computes the value and the gap itself."""

    weights: Vector
    #: The candidates that `weights` belong to, if not all. The others have weight zero.
    indices: Indices | None = None
    #: For E-optimality, a dual matrix. The framework derives a bound from it, whatever it is.
    certificate: Matrix | None = None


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
