"""What a selector returns."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pointsmith._errors import PluginError
from pointsmith._relaxation.relaxation import Optimum
from pointsmith._types import Indices, Points, Vector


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
    #: A number for each point, by name, such as "probability". They become columns of the result.
    point_columns: Mapping[str, Vector] = field(default_factory=dict)
    #: The same for the existing points.
    existing_columns: Mapping[str, Vector] = field(default_factory=dict)


def checked_columns(given: Mapping[str, Vector], count: int, who: str) -> dict[str, Vector]:
    """A copy of a plugin's `point_columns`, if each has a name, and a number for each point."""
    with suppress(TypeError, ValueError, AttributeError):
        columns = {name: np.array(numbers, dtype=np.float64) for name, numbers in given.items()}
        are_whole = all(c.shape == (count,) and np.isfinite(c).all() for c in columns.values())
        if are_whole and all(isinstance(name, str) and name for name in columns):
            return columns
    raise PluginError(
        f"{who} gave point_columns that do not map names to a finite number for each of the "
        f"{count} points. Report it, and use another."
    )
