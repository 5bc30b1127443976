"""What a selector returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pointsmith._relaxation.relaxation import Optimum
from pointsmith._types import Indices, Points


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
