"""Selector: how n points are found."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from pointsmith._interfaces.plugin import Plugin
from pointsmith._types import Indices, Points

if TYPE_CHECKING:
    from pointsmith._problem.problem import Problem
    from pointsmith._relaxation.relaxation import Optimum


@dataclass(frozen=True)
class Selection:
    """The new points. `problem.selection(indices)` builds one from candidates."""

    points: Points
    #: Their positions in `problem.candidates`, if they are candidates.
    indices: Indices | None = None
    #: The criterion, if the selector has it already.
    value: float | None = None
    #: The relaxation that the points were rounded from.
    relaxed: Optimum | None = None
    #: Figures for the summary.
    details: Mapping[str, float] = field(default_factory=dict)


class Selector(Plugin, ABC):
    """Chooses points. Only `select` is required."""

    _optional = ()

    #: Capabilities that the criterion must have.
    needs: ClassVar[frozenset[str]] = frozenset()
    #: Which of "min_distance", "budget" and "quotas" it honours. The framework sees to
    #: `existing` and `exclude`, by leaving those places out of the candidates.
    honours: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def select(self, problem: Problem) -> Selection:
        """`problem.n` distinct new points, or fewer under a budget."""
