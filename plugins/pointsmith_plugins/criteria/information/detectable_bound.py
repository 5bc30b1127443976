"""A limit on the effect that any runs can detect.

A term's bᵀC⁻¹b is the least θᵀMθ among all θ whose coefficients in that term are b. For any regular
M₀ and that term's best contrast c = √λ·a there, y = M₀⁻¹c has the coefficients v·b/√λ, where
v = cᵀM₀⁻¹c. So a design that detects δ has yᵀMy ≥ v²/δ². Sum over the terms with any shares π, and
take the columns √π·y for Y: then δ² ≥ Σπv² / tr(YᵀMY) ≥ (Σπv)² / tr(YᵀMY). That is the form of
`duals`, which bounds the trace.
"""

import math
from collections.abc import Callable

import numpy as np

from pointsmith import Matrix, Problem, kit
from pointsmith_plugins.criteria.information.box_bound import box_bound
from pointsmith_plugins.criteria.information.duals import Duals, sensitivities
from pointsmith_plugins.criteria.proofs.dual import RELAXATION

#: The multiplicative steps on a table: the most, the rows that they see, and their products in all.
_MOST_STEPS, _MOST_ROWS, _MOST_PRODUCTS = 300, 2000, 1e9
#: The relative error allowed for: the least, and the multiple of that in the model's rows.
_ROUNDING, _ROW_ERRORS = 1e-11, 100


class _TermDuals(Duals):
    """Each call renews the contrasts, and leans the shares further towards the weakest terms."""

    def __init__(self, problem: Problem, contrasts: Callable[[Matrix], Matrix], count: int) -> None:
        information = problem.information
        watching = information.watching(contrasts(np.eye(information.size)))
        existing = information.rows(problem.existing).reshape(-1, information.size)
        super().__init__("G", watching, existing, count)
        self._contrasts = contrasts

    def _weight_root(self, inverse: Matrix) -> Matrix:
        rows = self._contrasts(inverse)
        leant = self._mixture * np.linalg.norm(rows @ inverse, axis=1, keepdims=True)
        self._mixture = leant / np.linalg.norm(leant)
        return np.asarray(self._mixture * rows)


def least_detectable(
    problem: Problem, contrasts: Callable[[Matrix], Matrix], count: int
) -> kit.Bound | None:
    """For `count` independent new runs, if the domain is finite or the model states its degrees."""
    duals = _TermDuals(problem, contrasts, count)
    if problem.domain.finite:
        square = _on_sites(problem, duals)
    else:
        square = box_bound(problem, "G", problem.information, count, duals)
    return None if square is None else kit.Bound(math.sqrt(square), square.argument)


def _on_sites(problem: Problem, duals: Duals) -> kit.Bound | None:
    """Without replicates, the runs' sensitivities sum to no more than the largest few do."""
    information, candidates = problem.information, problem.candidates
    places, best = candidates[kit.sample_rows(len(candidates), _MOST_ROWS)], problem.record.best
    if best is not None and len(places) < len(candidates):
        places = np.vstack([places, best.points])
    steps = min(max(int(_MOST_PRODUCTS / (len(places) * information.size**2)), 1), _MOST_STEPS)
    dual = duals.best(information.rows(places), steps, problem.meter.check)
    if dual is None:
        return None
    heights = kit.by_rows(
        lambda part: sensitivities(information.rows(part), dual.matrix),
        candidates,
        information.size,
    )
    ceiling = np.sort(heights)[-1 if problem.constraints.replicates else -duals.count :].mean()
    error = _ROUNDING + _ROW_ERRORS * information.rounding
    return kit.Bound(dual.least_loss(float(ceiling)) * (1 - error), RELAXATION)
