"""The one relaxation: minimise an objective over lower ≤ w ≤ upper and Σw = total."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pointsmith._errors import CapabilityError, InfeasibleError, LimitError, SolverError
from pointsmith._limits import require_memory
from pointsmith._meter import Meter
from pointsmith._numerics.blocks import Blocks, Rows, Scan
from pointsmith._registry.create import name_of
from pointsmith._registry.registry import registry
from pointsmith._relaxation.objective import Objective, State
from pointsmith._relaxation.survey import BlockAtoms, shortlist
from pointsmith._relaxation.usage import blaming
from pointsmith._relaxation.weights import cheapest_fill, fit_total, relative_gap
from pointsmith._types import Array, Indices, Matrix, Vector

if TYPE_CHECKING:
    from pointsmith._relaxation.solver import Solver

#: How far rounding may put the total outside the sums of the bounds.
_TOTAL_TOLERANCE = 1e-9
#: A backend's weights may be this far from admissible and be repaired. Any further is a fault.
_REPAIR_TOLERANCE = 1e-4
#: A survey reads this many floats of atoms for one unit of the meter's work.
_FLOATS_PER_WORK = 150


@dataclass(frozen=True)
class Solution:
    """What a solver found. The framework checks it, and computes the value and the gap itself.

    Examples
    --------
    >>> class Ends(ps.Solver):
    ...     def solve(self, relaxation):
    ...         return ps.Solution(np.array([0.5, 0.5]), np.array([0, relaxation.size - 1]))
    >>> measure = ps.relax(1, domain=np.arange(4), model="polynomial(1)", solver=Ends())
    >>> measure.weights.tolist(), measure.status
    ([0.5, 0.0, 0.0, 0.5], 'converged')
    """

    #: One weight for each candidate, or for each of `indices`.
    weights: Vector
    #: The candidates that `weights` belong to, if not all. The others have weight zero.
    indices: Indices | None = None
    #: A dual matrix for E-optimality, or shares for G. Any such thing gives a valid bound.
    certificate: Matrix | None = None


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
    """A solver's task: minimise an objective over lower ≤ w ≤ upper and Σw = total.

    Each bound is one number for all candidates, or one for each. Equal bounds fix a weight.

    Examples
    --------
    >>> class Equal(ps.Solver):
    ...     def solve(self, relaxation):
    ...         print(relaxation.size, relaxation.total, relaxation.lower, relaxation.upper)
    ...         return ps.Solution(np.full(relaxation.size, relaxation.total / relaxation.size))
    >>> measure = ps.relax(2, domain=[[-1], [0], [1]], model="polynomial(2)", solver=Equal())
    3 2 0.0 1.0
    """

    #: The function of the weights.
    objective: Objective
    #: The candidates.
    blocks: Blocks
    #: What the weights sum to.
    total: float
    #: The least weight of a candidate.
    lower: float | Vector = 0.0
    #: The most weight of a candidate.
    upper: float | Vector = 1.0
    #: Counts the work, and keeps the time limit.
    meter: Meter = field(default_factory=Meter)
    _open: list[Scan] = field(default_factory=list, init=False, repr=False)
    #: The least value offered and its solution, once there is one.
    _offered: list[tuple[float, Solution]] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        least, most = self._sum(self.lower), self._sum(self.upper)
        crossed = np.any(self.lower > self.upper) or np.any(np.less(self.lower, 0))
        if crossed or not least - _TOTAL_TOLERANCE <= self.total <= most + _TOTAL_TOLERANCE:
            raise InfeasibleError(
                f"The relaxation is infeasible: weights between their bounds sum to between "
                f"{least:g} and {most:g}, and must sum to {self.total:g}. "
                "Lower n, or add candidates."
            )

    def _sum(self, limit: float | Vector) -> float:
        """The sum of a bound over all candidates."""
        if np.ndim(limit) == 0:
            return float(limit) * self.size
        return float(np.sum(limit))

    @property
    def size(self) -> int:
        """The number of candidates."""
        return self.blocks.size

    def limits(self, indices: Indices | None = None) -> tuple[Vector, Vector]:
        """The lower and upper bounds of these candidates, or of all."""
        which = slice(None) if indices is None else indices
        lower = np.broadcast_to(self.lower, self.size)[which]
        upper = np.broadcast_to(self.upper, self.size)[which]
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

    def refuse_spread(self, most: int, who: str, instead: str) -> None:
        """Refuse more than `most` candidates if most of them will get weight.

        With a time limit the user has said how long to wait, and nothing is refused.
        """
        if self.objective.spreads and self.size > most and self.meter.seconds_left() is None:
            raise LimitError(
                f"{who} would take minutes: this criterion's weights spread over most of the "
                f"{self.size:,} candidates, and the limit for that is {most:,}. Use {instead} or "
                "fewer candidates, or give a time_limit to let it try."
            )

    @contextmanager
    def scanning(self) -> Iterator[Scan]:
        """A scan that keeps the blocks' atoms for as long as any caller is inside."""
        if self._open:
            yield self._open[0]
            return
        with self.blocks.open(partial(BlockAtoms, self.objective)) as scan:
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
        least_room = np.min(room, where=room > 0, initial=np.inf)
        fixed = np.count_nonzero(room <= 0)
        fill = self.total / least_room + fixed
        steepest = int(min(fill + 2 + count, self.size))
        self.meter.spend(self.size * self.objective.width / _FLOATS_PER_WORK)
        with self.scanning() as scan:
            found = Rows.join(scan.ask("survey", state, steepest, count, below))
        assert found.scores is not None
        return found[shortlist(found.indices, found.scores, steepest, count, below)]

    def gap(
        self, state: State, indices: Indices, weights: Vector, gradient: Vector, survey: Rows
    ) -> float:
        """How far the tangent plane at these weights falls, over all admissible weights.

        A convex objective lies above the plane, so its optimum is at least the value less this.
        """
        assert survey.scores is not None
        lower, upper = self.limits(survey.indices)
        free = weights - self.limits(indices)[0]
        least = cheapest_fill(-survey.scores, upper - lower, float(free.sum()))[0]
        return max(float(gradient @ free) - least, 0.0) + state.slack

    def solve(self, solver: Solver) -> Optimum:
        """Run a solver, and assess what it returns."""
        name = name_of("solver", solver)
        if not solver.accepts(self):
            scope = f": {solver.scope}" if solver.scope else ""
            raise CapabilityError(
                f'The solver "{name}" does not accept this relaxation{scope}. '
                f"These do: {', '.join(self._willing()) or 'none'}."
            )
        with self.scanning():
            with blaming(name):
                solution = solver.solve(self)
            return self.assess(solution, solver.tolerance, f'The solver "{name}"')

    def offer(
        self,
        weights: Vector,
        value: float,
        indices: Indices | None = None,
        certificate: Matrix | None = None,
    ) -> None:
        """Keep admissible weights for when time runs out, if their objective's value is the least.

        The value only ranks offers, and may be infinite if it is not known.
        """
        if not self._offered or value < self._offered[0][0]:
            self._offered[:] = [(value, Solution(weights.copy(), indices, certificate))]

    @property
    def offered(self) -> Solution | None:
        """The best that a solver has offered."""
        return self._offered[0][1] if self._offered else None

    def _willing(self) -> Iterator[str]:
        """The names of the installed solvers that accept this relaxation."""
        for name, made in registry().working("solver"):
            try:
                if made().accepts(self):
                    yield name
            except Exception:  # one that needs parameters, or is broken, is no advice
                continue

    def assess(self, solution: Solution, tolerance: float, who: str) -> Optimum:
        """The value and the gap over all candidates, from the weights alone."""
        indices, weights = self._admissible(solution, who)
        objective = self.objective
        atoms = self.atoms(indices)
        state = objective.at(atoms, weights, solution.certificate)
        if not math.isfinite(state.value):
            raise SolverError(
                f"{who} gave weights on which the criterion is numerically singular. "
                "Raise n, tighten the model's prior, or try another solver."
            )
        gradient = state.gradient(atoms)
        gap = self.gap(state, indices, weights, gradient, self.survey(state))
        relative = relative_gap(gap, gradient, weights)
        value = objective.report(state.value)
        limit = objective.report(objective.limit(state.value, gap))
        done = relative <= tolerance or (objective.convex and value == limit)
        bound = None
        if objective.convex:
            margin = objective.margin(state, gap + float(abs(gradient) @ weights))
            bound = objective.report(objective.limit(state.value, gap + margin))
        return Optimum(indices, weights, value, bound, relative, done, objective, state)

    def _admissible(self, solution: Solution, who: str) -> tuple[Indices, Vector]:
        """The support and its weights, with a backend's small errors rounded away."""
        if not isinstance(solution, Solution):
            raise SolverError(f"{who} returned a {type(solution).__name__} in place of a Solution.")
        indices = np.arange(self.size) if solution.indices is None else np.asarray(solution.indices)
        weights = np.asarray(solution.weights, dtype=np.float64)
        required = np.flatnonzero(np.greater(self.lower, 0))
        complete = np.isin(required, indices).all()
        # With −1 before them and the size after, rising indices are distinct and in range.
        distinct = (np.diff(np.sort(indices), prepend=-1, append=self.size) > 0).all()
        one_each = weights.shape == indices.shape and np.isfinite(weights).all()
        if not (complete and distinct and one_each):
            raise SolverError(f"{who} did not give one finite weight for each candidate.")
        lower, upper = self.limits(indices)
        excess = max((lower - weights).max(initial=0), (weights - upper).max(initial=0))
        missed = abs(weights.sum() - self.total)
        if excess > _REPAIR_TOLERANCE or missed > _REPAIR_TOLERANCE * self.total:
            raise SolverError(
                f"{who} gave infeasible weights: they sum to {weights.sum():g} for a total of "
                f"{self.total:g}, and pass their bounds by up to {excess:.2g}."
            )
        weights = fit_total(weights, lower, upper, self.total)
        return indices[weights > 0], weights[weights > 0]
