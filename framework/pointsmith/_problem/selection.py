"""What a selector returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pointsmith._relaxation.relaxation import Optimum
from pointsmith._types import Indices, Points


@dataclass(frozen=True)
class Selection:
    """The new points. `problem.selection(indices)` builds one from candidates.

    Examples
    --------
    On a continuous domain, a selector may return points that are no candidates:

    >>> class Midpoints(ps.Selector):
    ...     def select(self, problem):
    ...         return ps.Selection((np.arange(problem.n)[:, None] + 0.5) / problem.n)
    >>> ps.select(2, domain="interval(0, 1)", selector=Midpoints()).points.tolist()
    [[0.25], [0.75]]
    """

    #: (count, dimension), in the problem's coordinates and without the existing points.
    points: Points
    #: Their positions in `problem.candidates`, if they are candidates.
    indices: Indices | None = None
    #: The criterion, if the selector has it already.
    value: float | None = None
    #: The relaxation that the points were rounded from.
    relaxed: Optimum | None = None
    #: Figures for the summary.
    details: Mapping[str, float] = field(default_factory=dict)
