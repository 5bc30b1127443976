"""Whether other weights solve a relaxation just as well, so that a solver's choice means nothing.

All optima share one gradient, and differ only on the candidates whose gradients tie. Among those,
weight moves at no cost along the null space of the Hessian. Symmetry can cause this, and so
can a grid so fine that neighbours can stand in for each other.
"""

import numpy as np

from pointsmith import Matrix, Relaxation, Vector, kit
from pointsmith_plugins.search.weights.rounding import FLOOR

#: Gradients within this share of each other tie, as far as any solver can tell.
_LOOSE_TIE = 1e-3
#: A candidate with no weight is free to take some only if it ties this closely.
_CLOSE_TIE = 1e-6
#: A direction is flat if its curvature is below this share of the largest.
_FLAT = 1e-11
#: The test is cubic in the free candidates, so it takes a sample: this many, or so many a point.
_SAMPLE, _SAMPLE_A_POINT = 600, 6


class Ties:
    """The gradient at an optimum, against the level that all partly weighted candidates share."""

    def __init__(self, relaxation: Relaxation, weights: Vector, state: kit.State) -> None:
        self._relaxation = relaxation
        self._state = state
        lower, upper = relaxation.limits()
        room = np.minimum(weights - lower, upper - weights)
        inside = room > FLOOR * weights.max()
        self._free = self._usable = inside | (weights > room)
        self._whole = not inside.any()
        if self._whole:
            return
        survey = relaxation.survey(state, relaxation.size)
        slopes = np.zeros(relaxation.size)
        slopes[survey.indices] = survey.scores
        level = np.average(slopes[inside], weights=room[inside])
        self._free = inside | ((abs(slopes - level) <= _CLOSE_TIE * level) & (lower < upper))
        self._usable = self._usable | (slopes >= (1 - _LOOSE_TIE) * level)

    def candidates(self) -> kit.Indices:
        """Those that some optimum may use. They are the same whichever optimum was found."""
        return np.flatnonzero(self._usable)

    def ambiguous(self) -> bool:
        """Whether a smooth objective has several optima. Whole weights need no rounding."""
        if self._whole:
            return False
        free = np.flatnonzero(self._free)
        most = max(_SAMPLE, int(_SAMPLE_A_POINT * self._relaxation.total))
        atoms = self._relaxation.atoms(free[kit.sample_rows(len(free), most)])
        curvature = self._state.curvature(atoms)
        matrix = curvature.matrix
        return _has_flat_move(matrix @ matrix.T if curvature.factored else matrix)


def _has_flat_move(hessian: Matrix) -> bool:
    """Whether some d ≠ 0 has Hd = 0 and Σd = 0. Adding a constant to H accounts for the sum."""
    if len(hessian) < 2:
        return False
    values = np.linalg.eigvalsh(hessian + hessian.mean())
    return bool(values[0] <= _FLAT * values[-1])
