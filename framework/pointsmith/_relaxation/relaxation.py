"""The one relaxation: minimise an objective over lower ≤ w ≤ upper and Σw = total."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pointsmith._errors import (
    CapabilityError,
    InfeasibleError,
    PointsmithError,
    SolverError,
)
from pointsmith._limits import require_memory
from pointsmith._meter import Meter
from pointsmith._numerics.blocks import Blocks, Rows, Scan, largest
from pointsmith._numerics.parallel import by_rows
from pointsmith._registry.create import name_of
from pointsmith._registry.registry import registry
from pointsmith._relaxation.solver import Solution, Solver

if TYPE_CHECKING:
    from pointsmith._relaxation.objective import Objective, State
    from pointsmith._types import Array, Indices, Vector

#: A block keeps its atoms if they fit in this many floats, and otherwise recomputes them.
_KEPT_FLOATS = 2**26


def cheapest_fill(gradient: Vector, room: Vector, amount: float) -> tuple[float, float]:
    """The least Σ gradient·v with 0 ≤ v ≤ room and Σv = amount, and the last gradient it uses."""
    usable = room[room > 0]
    if amount <= 0 or not len(usable):
        return 0.0, -math.inf
    gradient = gradient[room > 0]
    best = largest(-gradient, int(min(amount / usable.min() + 2, len(usable))))
    best = best[gradient[best].argsort()]
    taken = np.diff(np.minimum(np.minimum(usable[best], amount).cumsum(), amount), prepend=0.0)
    return float(gradient[best] @ taken), float(gradient[best][taken > 0][-1])


def gap_among(gradient: Vector, weights: Vector, lower: Vector, upper: Vector) -> float:
    """How far the tangent plane falls over these weights alone, relative to |gradient·weights|."""
    free = weights - lower
    fall = gradient @ free - cheapest_fill(gradient, upper - lower, float(free.sum()))[0]
    return max(float(fall), 0.0) / max(float(abs(gradient) @ weights), 1e-300)


def fit_total(weights: Vector, lower: Vector, upper: Vector, total: float) -> Vector:
    """Weights within the bounds, scaled above `lower` to sum to `total`. Zeros stay if they can."""
    extra, room = np.maximum(weights - lower, 0.0), upper - lower
    amount = total - lower.sum()
    if room[extra > 0].sum() < amount:
        extra = np.maximum(extra, 1e-12 * np.minimum(room, amount))
    full = np.zeros(len(extra), bool)
    while (rest := extra[~full].sum()) > 0:
        extra = np.where(full, room, extra * (max(amount - room[full].sum(), 0.0) / rest))
        if not (over := extra > room).any():
            break
        full |= over
    return np.asarray(lower + np.minimum(extra, room))


@dataclass(frozen=True)
class Optimum:
    """Weights, and what the framework has established about them."""

    indices: Indices
    weights: Vector
    #: In the criterion's unit, as is `bound`.
    value: float
    #: A limit on every admissible set of weights, or None if the objective is not convex.
    bound: float | None
    #: The relative gap of the first-order optimality condition.
    stationarity: float
    converged: bool
    objective: Objective
    state: State

    def dense(self, size: int) -> Vector:
        """One weight a candidate."""
        weights = np.zeros(size)
        weights[self.indices] = self.weights
        return weights


@dataclass(frozen=True)
class Relaxation:
    """Bounds are one number for all candidates, or one each. Equal bounds fix a weight."""

    objective: Objective
    blocks: Blocks
    total: float
    lower: float | Vector = 0.0
    upper: float | Vector = 1.0
    meter: Meter = field(default_factory=Meter)
    _open: list[Scan] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        lower, upper = (np.broadcast_to(limit, self.size) for limit in (self.lower, self.upper))
        least, most = (
            float(np.sum(limit)) * (1 if np.ndim(limit) else self.size)
            for limit in (self.lower, self.upper)
        )
        crossed = np.any(self.lower > self.upper) or np.any(np.less(self.lower, 0))
        if crossed or not least - 1e-9 <= self.total <= most + 1e-9:
            raise InfeasibleError(
                f"The relaxation is infeasible: weights between their bounds sum to between "
                f"{lower.sum():g} and {upper.sum():g}, and must sum to {self.total:g}. "
                "Lower n, or add candidates."
            )

    @property
    def size(self) -> int:
        """The number of candidates."""
        return self.blocks.size

    def limits(self, indices: Indices | None = None) -> tuple[Vector, Vector]:
        """The lower and upper bounds of these candidates, or of all."""
        which = slice(None) if indices is None else indices
        lower, upper = (np.broadcast_to(b, self.size)[which] for b in (self.lower, self.upper))
        return lower.astype(np.float64), upper.astype(np.float64)

    def atoms(self, indices: Indices | None = None) -> Array:
        """The objective's atoms for these candidates, or for all."""
        indices = np.arange(self.size) if indices is None else indices
        require_memory(
            2 * len(indices) * self.objective.width,
            f"Holding {len(indices):,} candidates of this relaxation at once",
            "Use the solver newton, or fewer candidates.",
        )
        return self.objective.atoms(self.blocks.take(indices))

    @contextmanager
    def scanning(self) -> Iterator[Scan]:
        """A scan that keeps the blocks' atoms for as long as any caller is inside."""
        if self._open:
            yield self._open[0]
            return
        with self.blocks.open(partial(_Atoms, self.objective)) as scan:
            self._open.append(scan)
            try:
                yield scan
            finally:
                self._open.clear()

    def survey(self, state: State, count: int = 0, below: float = -math.inf) -> Rows:
        """The steepest candidates, enough to take all the weight, with −gradient as their scores.

        `count` asks for that many more, and as many drawn from those with a gradient `below`.
        """
        room = np.subtract(self.upper, self.lower)
        fill = self.total / np.min(room, where=room > 0, initial=np.inf) + np.count_nonzero(
            room <= 0
        )
        steepest = int(min(fill + 2 + count, self.size))
        self.meter.spend(self.size * self.objective.width / 150)
        with self.scanning() as scan:
            found = Rows.join(scan.ask("survey", state, steepest, count, below))
        assert found.scores is not None
        return found[_shortlist(found.indices, found.scores, steepest, count, below)]

    def gap(
        self, state: State, indices: Indices, weights: Vector, gradient: Vector, survey: Rows
    ) -> float:
        """How far the tangent plane at these weights falls, over all admissible weights."""
        assert survey.scores is not None
        lower, upper = self.limits(survey.indices)
        free = weights - self.limits(indices)[0]
        least = cheapest_fill(-survey.scores, upper - lower, float(free.sum()))[0]
        return max(float(gradient @ free) - least, 0.0) + state.slack

    def solve(self, solver: Solver) -> Optimum:
        """Run a solver, and assess what it returns."""
        name = name_of("solver", solver)
        if not solver.accepts(self):
            raise CapabilityError(
                f'The solver "{name}" does not accept this relaxation. '
                f"These do: {', '.join(self._willing()) or 'none'}."
            )
        with self.scanning():
            try:
                solution = solver.solve(self)
            except (PointsmithError, MemoryError):
                raise
            except Exception as error:
                raise SolverError(f'The solver "{name}" failed: {error!r}. Try another.') from error
            return self.assess(solution, solver.tolerance, f'The solver "{name}"')

    def _willing(self) -> Iterator[str]:
        for name, made in registry().working("solver"):
            try:
                if made().accepts(self):
                    yield name
            except Exception:  # one that needs parameters, or is broken, is no advice
                continue

    def assess(self, solution: Solution, tolerance: float, who: str) -> Optimum:
        """The value and the gap over all candidates, from the weights alone."""
        indices, weights = self._admissible(solution, who)
        objective, atoms = self.objective, self.atoms(indices)
        state = objective.at(atoms, weights, solution.certificate)
        if not math.isfinite(state.value):
            raise SolverError(
                f"{who} gave weights on which the criterion is numerically singular. "
                "Raise n, tighten the model's prior, or try another solver."
            )
        gradient = state.gradient(atoms)
        gap = self.gap(state, indices, weights, gradient, self.survey(state))
        relative = gap / max(float(abs(gradient) @ weights), 1e-300)
        value, limit = map(objective.report, (state.value, objective.limit(state.value, gap)))
        bound = limit if objective.convex else None
        done = relative <= tolerance or value == bound
        return Optimum(indices, weights, value, bound, relative, done, objective, state)

    def _admissible(self, solution: Solution, who: str) -> tuple[Indices, Vector]:
        """The support and its weights, with a backend's small errors rounded away."""
        if not isinstance(solution, Solution):
            raise SolverError(f"{who} returned a {type(solution).__name__} in place of a Solution.")
        indices = np.arange(self.size) if solution.indices is None else np.asarray(solution.indices)
        weights = np.asarray(solution.weights, dtype=np.float64)
        known = np.isin(np.flatnonzero(np.greater(self.lower, 0)), indices).all()
        distinct = (np.diff(np.sort(indices), prepend=-1, append=self.size) > 0).all()
        if weights.shape != indices.shape or not (
            known and distinct and np.isfinite(weights).all()
        ):
            raise SolverError(f"{who} did not give one finite weight for each candidate.")
        lower, upper = self.limits(indices)
        excess = max((lower - weights).max(initial=0), (weights - upper).max(initial=0))
        if excess > 1e-4 or abs(weights.sum() - self.total) > 1e-4 * self.total:
            raise SolverError(
                f"{who} gave infeasible weights: they sum to {weights.sum():g} for a total of "
                f"{self.total:g}, and pass their bounds by up to {excess:.2g}."
            )
        weights = fit_total(weights, lower, upper, self.total)
        return indices[weights > 0], weights[weights > 0]


def _shortlist(
    indices: Indices, scores: Vector, steepest: int, drawn: int, below: float
) -> Indices:
    """The steepest, and a draw that depends on rows alone, so that any partition gives the same."""
    chosen = largest(scores, steepest)
    violators = np.flatnonzero(scores > -below)
    if drawn and len(violators):
        luck = np.asarray(indices[violators] * 0.6180339887498949 % 1, dtype=np.float64)
        chosen = np.union1d(chosen, violators[largest(luck, drawn)])
    return chosen


class _Atoms:
    """One block's share of a relaxation."""

    def __init__(self, objective: Objective, block: Rows) -> None:
        self._objective, self._block = objective, block
        fits = len(block) * objective.width <= _KEPT_FLOATS
        self._kept = objective.atoms(block.points) if fits else None

    def gradient(self, state: State) -> Vector:
        objective = self._objective
        if self._kept is not None:
            return by_rows(state.gradient, self._kept, objective.width)
        points = self._block.points
        return by_rows(lambda p: state.gradient(objective.atoms(p)), points, objective.width)

    def survey(self, state: State, steepest: int, drawn: int, below: float) -> Rows:
        block, scores = self._block, -self.gradient(state)
        found = Rows(block.indices, block.points, scores)
        return found[_shortlist(block.indices, scores, steepest, drawn, below)]
