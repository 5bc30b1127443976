"""Solving a relaxation on a few candidates at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointsmith._meter import Meter
from pointsmith._numerics.blocks import Rows, largest
from pointsmith._numerics.sampling import sample_rows
from pointsmith._relaxation.objective import Objective, State
from pointsmith._relaxation.relaxation import Relaxation, cheapest_fill, fit_total
from pointsmith._relaxation.solver import Solution
from pointsmith._types import Array, Indices, Mask, Matrix, Vector

_ROUNDS = 200


@dataclass(frozen=True)
class Subproblem:
    """A relaxation on the working set, with weights that are admissible and have a finite value."""

    objective: Objective
    atoms: Array
    weights: Vector
    lower: Vector
    upper: Vector
    #: The relative gap that is good enough for now.
    tolerance: float
    meter: Meter


#: Returns better weights and, for an objective that is not smooth, a certificate.
Inner = Callable[[Subproblem], tuple[Vector, Matrix | None]]


def solve_on_working_set(
    relaxation: Relaxation, inner: Inner, tolerance: float, whole_up_to: int = 0
) -> Solution:
    """Alternate `inner` with scans that bring in candidates with a steeper gradient.

    A relaxation of up to `whole_up_to` candidates is handed to `inner` whole.
    """
    objective = relaxation.objective
    indices, atoms = _first_set(relaxation, whole_up_to)
    lower, upper = relaxation.limits(indices)
    weights = fit_total(np.minimum(upper, lower + 1e-3), lower, upper, relaxation.total)
    best: tuple[float, Solution] = (np.inf, Solution(weights, indices))
    relative, stalled = (0.0 if len(indices) == relaxation.size else 1.0), 0
    for _ in range(_ROUNDS):
        relaxation.meter.check()
        wanted = max(0.3 * tolerance, min(0.01 * relative, 1e-4))
        task = Subproblem(objective, atoms, weights, lower, upper, wanted, relaxation.meter)
        weights, certificate = inner(task)
        weights = fit_total(weights, lower, upper, relaxation.total)
        state = objective.at(atoms, weights, certificate)
        gradient = state.gradient(atoms)
        level = cheapest_fill(gradient, upper - lower, relaxation.total - lower.sum())[1]
        survey = relaxation.survey(state, int(np.clip(2**21 // objective.width, 512, 4096)), level)
        gap = relaxation.gap(state, indices, weights, gradient, survey)
        relative = gap / max(float(abs(gradient) @ weights), 1e-300)
        stalled = 0 if relative < 0.9 * best[0] else stalled + 1
        if relative < best[0]:
            best = relative, Solution(weights, indices, certificate)
        new = _newcomers(
            relaxation, state, survey, level, indices, atoms[weights > 1e-3 * weights.max()]
        )
        if relative <= tolerance or stalled > 12 or (not len(new) and wanted <= 0.3 * tolerance):
            break
        kept = _worth_keeping(weights, gradient, lower) | (stalled > 3)
        kept[objective.core(atoms) if not objective.smooth else []] = True
        if not np.isfinite(objective.at(atoms[kept], weights[kept], certificate).value):
            kept[:] = True
        indices = np.concatenate([indices[kept], new.indices])
        atoms = np.concatenate([atoms[kept], objective.atoms(new.points)])
        lower, upper = relaxation.limits(indices)
        padded = np.concatenate([weights[kept], np.zeros(len(new))])
        weights = fit_total(padded, lower, upper, relaxation.total)
    return best[1]


def _worth_keeping(weights: Vector, gradient: Vector, lower: Vector) -> Mask:
    """The support, and half as many again of the idle candidates that are closest to joining."""
    kept = (weights > 1e-3 * weights.max()) | (lower > 0)
    kept |= (weights > 1e-6 * weights.max()) & (gradient <= gradient[kept].max())
    kept[largest(np.where(kept, -np.inf, -gradient), int(kept.sum()) // 2 + 4)] = True
    return np.asarray(kept)


def _first_set(relaxation: Relaxation, whole_up_to: int) -> tuple[Indices, Array]:
    """The objective's core within a sample, enough others to hold the total, and all bound ones."""
    size, objective = relaxation.size, relaxation.objective
    if size <= whole_up_to:
        return np.arange(size), relaxation.atoms()
    bound: Indices | list[int] = (
        np.flatnonzero(np.broadcast_to(relaxation.lower, size) > 0)
        if np.any(relaxation.lower)
        else []
    )
    count = int(np.clip(2**22 // objective.width, 1024, 8192))
    others = int(2 * relaxation.total / np.max(relaxation.upper)) + 8
    while True:
        sample = sample_rows(size, count)
        core = sample[objective.core(relaxation.atoms(sample))]
        indices = np.unique(np.concatenate([core, sample_rows(size, others, 1), bound])).astype(
            np.intp
        )
        atoms, (_, upper) = relaxation.atoms(indices), relaxation.limits(indices)
        if upper.sum() < 1.5 * relaxation.total and others < size:
            others *= 2
        elif count >= size or np.isfinite(objective.at(atoms, np.minimum(upper, 1.0)).value):
            return indices, atoms
        else:
            count *= 8  # the sample missed the few candidates that see some direction


def _newcomers(
    relaxation: Relaxation, state: State, survey: Rows, level: float, taken: Indices, support: Array
) -> Rows:
    """The steepest violator beside each weighted candidate. Near-copies would slow the work."""
    assert survey.scores is not None
    lower, upper = relaxation.limits(survey.indices)
    found = survey[(survey.scores > -level) & (upper > lower) & ~np.isin(survey.indices, taken)]
    assert found.scores is not None
    if not len(found):
        return found
    likeness = state.likeness(relaxation.objective.atoms(found.points), support)
    if likeness is None:
        draw = sample_rows(len(found), len(support) // 2 + 4)
        return found[np.union1d(largest(found.scores, len(support) // 2 + 4), draw)]
    order = np.argsort(-found.scores, kind="stable")
    leaders = order[np.unique(likeness.argmax(1)[order], return_index=True)[1]]
    return found[np.union1d(leaders, order[: len(support) // 4 + 4])]
