"""A limit on the effect that any runs can detect.

A term's bᵀC⁻¹b is the least θᵀMθ among all θ whose coefficients in that term are b. For any regular
M₀ and that term's best contrast c = √λ·a there, y = M₀⁻¹c has the coefficients v·b/√λ, where
v = cᵀM₀⁻¹c. So a design that detects δ has yᵀMy ≥ v²/δ². Sum over the terms with any shares π, and
take the columns √π·y for Y: then δ² ≥ Σπv² / tr(YᵀMY) ≥ (Σπv)² / tr(YᵀMY). That is the form of
`duals`, which bounds the trace.

Groups only lose information. For terms of held factors, y may be taken among those terms alone.
Its reading is then the same throughout a group, whose k runs count as k/(1 + ratio·k).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from pointsmith import Matrix, Problem, Vector, kit
from pointsmith_plugins.criteria.information.box_bound import box_bound
from pointsmith_plugins.criteria.information.duals import Dual, Duals, sensitivities
from pointsmith_plugins.criteria.proofs.dual import RELAXATION

#: The multiplicative steps on a table: the most, the rows that they see, and their products in all.
_MOST_STEPS, _MOST_ROWS, _MOST_PRODUCTS = 300, 2000, 3e8
#: On a larger table, so many times the rows that matter most join those.
_ROUNDS = 3
#: This share of the weight stays spread evenly, which keeps M regular.
_EVEN_SHARE = 1e-6
#: The relative error allowed for: the least, and the multiple of that in the model's rows.
_ROUNDING, _ROW_ERRORS = 1e-11, 100


class _TermDuals(Duals):
    """Each call renews the contrasts, and leans the shares further towards the weakest terms.

    Y lies in the span of the columns of `span`.
    """

    def __init__(
        self, problem: Problem, contrasts: Callable[[Matrix], Matrix], count: int, span: Matrix
    ) -> None:
        information = problem.information
        existing = information.rows(problem.existing).reshape(-1, information.size)
        super().__init__("G", information.watching(contrasts(span)), existing, count)
        self._contrasts, self._span = contrasts, span

    def at(self, rows: Matrix) -> Dual | None:
        seen = np.vstack([self._known, rows]) @ self._span
        factor, failed = lapack.dpotrf(seen.T @ seen)
        if failed:
            return None
        inverse = self._span @ lapack.dtrtri(factor)[0]
        contrasts = self._contrasts(inverse)
        spread = contrasts @ inverse
        leant = self._mixture * np.linalg.norm(spread, axis=1, keepdims=True)
        self._mixture = leant / np.linalg.norm(leant)
        matrix = inverse @ (self._mixture * spread).T
        known = float(np.square(self._known @ matrix).sum())
        return Dual(matrix, self.count, known, self._mixture * contrasts)


def least_detectable(
    problem: Problem, contrasts: Callable[[Matrix], Matrix], count: int, span: Matrix | None = None
) -> kit.Bound | None:
    """For `count` independent new runs, if the domain is finite or the model states its degrees."""
    span = np.eye(problem.information.size) if span is None else span
    duals = _TermDuals(problem, contrasts, count, span)
    if problem.domain.finite:
        square = _on_sites(problem, duals)
    else:
        square = box_bound(problem, "G", problem.information, count, duals)
    return None if square is None else kit.Bound(math.sqrt(square), square.argument)


def _on_sites(problem: Problem, duals: Duals) -> kit.Bound | None:
    """Without replicates, the runs' sensitivities sum to no more than the largest few do."""
    information, candidates = problem.information, problem.candidates
    distinct = 1 if problem.constraints.replicates else min(duals.count, len(candidates))

    def heights_of(dual: Dual) -> Vector:
        def of_part(part: Matrix) -> Vector:
            return sensitivities(information.rows(part), dual.matrix)

        return kit.by_rows(of_part, candidates, information.size)

    kept, highest = kit.sample_rows(len(candidates), max(_MOST_ROWS, 2 * distinct)), 0.0
    for _ in range(1 if len(kept) == len(candidates) else _ROUNDS):
        dual = _relaxed(problem, duals, information.rows(candidates[kept]), distinct)
        if dual is None:
            break
        heights = heights_of(dual)
        order = np.argsort(-heights, kind="stable")
        highest = max(highest, dual.least_loss(float(heights[order[:distinct]].mean())))
        kept = np.union1d(kept, order[: distinct + _MOST_ROWS // _ROUNDS])
    error = _ROUNDING + _ROW_ERRORS * information.rounding
    return kit.Bound(highest * (1 - error), RELAXATION) if highest else None


def _relaxed(problem: Problem, duals: Duals, rows: kit.Array, distinct: int) -> Dual | None:
    """The best that multiplicative steps find, among weights of at most 1 / `distinct`."""
    steps = min(max(int(_MOST_PRODUCTS / (rows.size * rows.shape[2])), 1), _MOST_STEPS)
    weights, best, highest = np.full(len(rows), 1 / len(rows)), None, 0.0
    for _ in range(steps):
        problem.meter.check()
        dual = duals.at(rows[:, 0] * np.sqrt(duals.count * weights)[:, None])
        if dual is None:
            break
        heights = sensitivities(rows, dual.matrix)
        loss = dual.least_loss(float(np.sort(heights)[-distinct:].mean()))
        if loss > highest:
            best, highest = dual, loss
        weights = weights * np.sqrt(heights)
        weights = _capped(weights + _EVEN_SHARE * weights.mean(), distinct)
    return best


def _capped(weights: Vector, distinct: int) -> Vector:
    """Scaled to sum to 1, where those that would pass 1 / `distinct` stay at that."""
    rising = np.sort(weights)
    scales = np.arange(1, distinct + 1) / distinct / np.cumsum(rising)[-distinct:]
    return np.asarray(np.minimum(weights * scales.max(), 1 / distinct))
