"""Whether other weights solve a relaxation just as well, so that a solver's choice means nothing.

All optima share one gradient, and differ only on the candidates whose gradients tie. Among those,
weight moves at no cost along the null space of the Hessian. Symmetry can cause this, and so
can a grid so fine that neighbours can stand in for each other.
"""

import numpy as np

from pointsmith import Matrix, Relaxation, Vector, kit
from pointsmith_plugins.search.rounding import FLOOR

#: Gradients within this share of each other tie, as far as any solver can tell.
_LOOSE_TIE = 1e-3
#: A candidate with no weight is free to take some only if it ties this closely.
_CLOSE_TIE = 1e-6
#: A direction is flat if its curvature is below this share of the largest.
_FLAT = 1e-11
#: The test is cubic in the free candidates, so it takes a sample: this many, or so many a point.
_SAMPLE, _SAMPLE_A_POINT = 600, 6


def tied_candidates(
    relaxation: Relaxation, weights: Vector, state: kit.State
) -> kit.Indices | None:
    """The candidates that any optimum may use if there are several optima, and otherwise None."""
    lower, upper = relaxation.limits()
    room = np.minimum(weights - lower, upper - weights)
    inside = room > FLOOR * weights.max()
    if not inside.any():  # whole weights need no rounding
        return None
    slopes = _slopes(relaxation, state)
    level = np.average(slopes[inside], weights=room[inside])
    ties = abs(slopes - level) <= _CLOSE_TIE * level
    free = np.flatnonzero(inside | (ties & (lower < upper)))
    most = max(_SAMPLE, int(_SAMPLE_A_POINT * relaxation.total))
    free = free[kit.sample_rows(len(free), most)]
    curvature = state.curvature(relaxation.atoms(free))
    hessian = curvature.matrix @ curvature.matrix.T if curvature.factored else curvature.matrix
    if not _has_flat_move(hessian):
        return None
    return np.flatnonzero(inside | (weights > room) | (slopes >= (1 - _LOOSE_TIE) * level))


def _slopes(relaxation: Relaxation, state: kit.State) -> Vector:
    """−gradient at every candidate."""
    survey = relaxation.survey(state, relaxation.size)
    slopes = np.zeros(relaxation.size)
    slopes[survey.indices] = survey.scores
    return slopes


def _has_flat_move(hessian: Matrix) -> bool:
    """Whether some d ≠ 0 has Hd = 0 and Σd = 0. Adding a constant to H accounts for the sum."""
    if len(hessian) < 2:
        return False
    values = np.linalg.eigvalsh(hessian + hessian.mean())
    return bool(values[0] <= _FLAT * values[-1])
