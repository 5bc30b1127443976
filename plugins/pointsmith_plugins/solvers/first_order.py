"""What the first-order solvers share: the stopping rule, and support reduction."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from pointsmith import Relaxation, Solution, Solver, Vector, kit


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
        objective, atoms, total = relaxation.objective, relaxation.atoms(), relaxation.total
        indices, (lower, upper) = np.arange(relaxation.size), relaxation.limits()
        weights = kit.fit_total(np.minimum(lower + 1e-3, upper), lower, upper, total)
        unbounded = self.reduce and not lower.any() and upper.min() >= total
        for iteration in range(self.iterations):
            relaxation.meter.check()
            relaxation.meter.spend(100 + atoms.size / 300)
            state = objective.at(atoms, weights)
            gradient = state.gradient(atoms)
            if kit.gap_among(gradient, weights, lower, upper) <= 0.9 * self.tolerance:
                break
            if unbounded and iteration % 10 == 9:
                kept = -gradient >= state.useless_below(-gradient.min(), total)
                if kept.mean() < 0.95:  # fewer would not repay the copy
                    indices = indices[kept]
                    atoms = atoms[kept]
                    lower = lower[kept]
                    upper = upper[kept]
                    weights = kit.fit_total(weights[kept], lower, upper, total)
                    continue
            task = kit.Subproblem(objective, atoms, weights, lower, upper, 0.0, relaxation.meter)
            weights = self.step(task, gradient)
        return Solution(weights, indices)
