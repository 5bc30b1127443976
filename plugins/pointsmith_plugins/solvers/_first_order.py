"""What the first-order solvers share: the stopping rule, and support reduction."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from pointsmith import Relaxation, Solution, Solver, Vector, kit

# Every weight starts this far above its bound, before scaling: a zero could never be multiplied up.
_START = 1e-3
# An iteration's counted work: a fixed part, and one unit for this many entries of the atoms.
_FIXED_WORK = 100
_ENTRIES_A_UNIT = 300
# Stop a little inside the tolerance, so that the caller's own measure of the gap meets it too.
_SAFETY = 0.9
# Support reduction is tried once in this many iterations, and carried out only if it keeps less
# than this share of the candidates. Dropping fewer would not repay the copy.
_REDUCTION_PERIOD = 10
_MOST_KEPT = 0.95


@dataclass(frozen=True)
class FirstOrder(Solver):
    """Stops when the equivalence theorem holds to a relative `tolerance`, or after `iterations`.

    With `reduce`, candidates that are proved to get no weight are dropped on the way.
    """

    tolerance: float = 1e-4
    iterations: int = 20_000
    reduce: bool = True

    def __post_init__(self) -> None:
        kit.number("tolerance", self.tolerance, above=0)
        kit.whole("iterations", self.iterations)

    def accepts(self, relaxation: Relaxation) -> bool:
        return relaxation.objective.exponent is not None

    @abstractmethod
    def step(self, task: kit.Subproblem, gradient: Vector) -> Vector:
        """Better weights."""

    def solve(self, relaxation: Relaxation) -> Solution:
        """Repeat `step`. Each iteration costs one gradient over the candidates that are left."""
        objective = relaxation.objective
        atoms = relaxation.atoms()
        total = relaxation.total
        indices = np.arange(relaxation.size)
        lower, upper = relaxation.limits()
        weights = kit.fit_total(np.minimum(lower + _START, upper), lower, upper, total)
        # The proof that a candidate gets no weight assumes that no bound can bind.
        may_reduce = self.reduce and not lower.any() and upper.min() >= total
        for iteration in range(1, self.iterations + 1):
            relaxation.meter.spend(_FIXED_WORK + atoms.size / _ENTRIES_A_UNIT)
            state = objective.at(atoms, weights)
            relaxation.offer(weights, state.value, indices)
            relaxation.meter.check()
            gradient = state.gradient(atoms)
            if kit.gap_among(gradient, weights, lower, upper) <= _SAFETY * self.tolerance:
                break
            if may_reduce and iteration % _REDUCTION_PERIOD == 0:
                kept = -gradient >= state.useless_below(-gradient.min(), total)
                if kept.mean() < _MOST_KEPT:
                    indices = indices[kept]
                    atoms = atoms[kept]
                    lower = lower[kept]
                    upper = upper[kept]
                    weights = kit.fit_total(weights[kept], lower, upper, total)
                    continue
            task = kit.Subproblem(objective, atoms, weights, lower, upper, 0.0, relaxation.meter)
            weights = self.step(task, gradient)
        return Solution(weights, indices)
