"""The result of `relax`."""

import html
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pointsmith._errors import InputError, PointsmithError
from pointsmith._numerics.parallel import one_blas_thread
from pointsmith._request.lists.listed import Listed
from pointsmith._results import export, pictures, text
from pointsmith._results.result import Result
from pointsmith._types import Mask, Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Relative to the largest, a smaller weight is a solver's noise, and is neither counted nor drawn.
_LEAST_SHOWN = 1e-4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Measure(Result):
    """Weights on candidates. The framework computed `value` and `gap` from the weights alone.

    `relax` and `examine` make measures. `bound` and `gap` compare them with other weights on
    `points`, which on a continuous domain are only a sample of it.

    Examples
    --------
    >>> measure = ps.relax(1, domain="interval(-1, 1, grid=5)", model="polynomial(1)")
    >>> measure.points[measure.weights > 0.01].tolist(), measure.status
    ([[-1.0], [1.0]], 'converged')
    >>> measure.gap < 1e-5
    True
    """

    #: One for each of `points`.
    weights: Vector
    #: How far `value` is from `bound`, or None if the criterion is not known to be convex.
    gap: float | None
    #: The gap relative to the part of the value that weights can change. For a criterion that is
    #: not convex, zero is necessary for an optimum but not sufficient.
    relative_gap: float
    _potential: Callable[[], Vector] | None = None

    @cached_property
    def potential(self) -> Vector:
        """At each of `points`, the function that the criterion's optimality test looks at."""
        if self._potential is None:
            raise InputError("A stored measure has no potential. Compute it with examine.")
        self._origin.require_unchanged()
        return self._potential()

    def summary(self) -> str:
        """A few lines for people."""
        heavy = np.count_nonzero(self._heavy())
        lines = {
            "weights": f"sum to {self.weights.sum():.6g}, on {heavy} of {len(self.weights)} points",
            **self._reading(),
            **({"solver": self.solver} if self.solver else {}),
            self.criterion: f"{self.value:.10g}",
            "gap": "none proved" if self.gap is None else f"{self.gap:.2g}",
        }
        return text.summary(lines, self.details, self.status)

    def _heavy(self) -> Mask:
        return np.asarray(self.weights > _LEAST_SHOWN * self.weights.max())

    def _figure(self) -> "Figure":
        """The points that have weight."""
        title = f"total weight {self.weights.sum():.4g}, {self.criterion} = {self.value:.6g}"
        heavy = np.flatnonzero(self._heavy())
        table = self._table and self._table.take(heavy)
        numbers = None if self.indices is None else self.indices[heavy]
        listed = Listed(self.points[heavy], table=table, numbers=numbers)
        return pictures.figure_of(self._origin, self._space, title, listed, self.weights[heavy])

    def _fields(self) -> dict[str, Any]:
        names = (
            "points weights indices value gap bound relative_gap status solver criterion columns"
        )
        return {name: getattr(self, name) for name in [*names.split(), "details"]}

    def _document(self, target: Path) -> dict[str, Any]:
        return self._fields() | self._experiment()

    def _sheet(self) -> export.Sheet:
        self._origin.require_unchanged({"domain"})
        return export.Sheet(self.points, self._space, self._table, {"weight": self.weights})

    def __repr__(self) -> str:
        return f"<Measure\n{self.summary()}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>{pictures.inline(self._figure())}"

    def __getstate__(self) -> dict[str, Any]:
        """With the potential's values in place of its function, which does not pickle."""
        state = vars(self) | {"_potential": None}
        with suppress(PointsmithError), one_blas_thread():
            state["potential"] = self.potential
        return state
