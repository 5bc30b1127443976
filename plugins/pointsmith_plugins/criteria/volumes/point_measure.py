"""What the objectives on volumes share: a measure whose atoms are the points themselves."""

import numpy as np

from pointsmith import Points, Problem, Vector, kit


class PointMeasure(kit.Objective):
    """Atoms are points, in a domain of size 1. Existing points have the weight 1."""

    def __init__(self, problem: Problem, k: int) -> None:
        self._k = k
        self._total = problem.total
        self._origin = problem.domain.bounds.mean(1)
        self._unit = problem.domain.extent
        self._existing = self.atoms(problem.existing)
        self.width = problem.domain.dim

    def atoms(self, points: Points) -> kit.Array:
        return np.asarray((points - self._origin) / self._unit)

    def _measure(self, atoms: kit.Array, weights: Vector) -> tuple[Points, Vector]:
        """The atoms and then the existing points, with each one's share of the total weight."""
        mass = np.concatenate([weights, np.ones(len(self._existing))]) / self._total
        return np.vstack([atoms, self._existing]), mass

    def core(self, atoms: kit.Array) -> kit.Indices:
        """Farthest points, from one far from the centre. They span simplices of some volume."""
        squares = kit.nearest_squared(atoms, atoms.mean(0)[None])
        chosen: list[int] = []
        for _ in range(min(self.whole // 2, len(atoms))):
            farthest = int(squares.argmax())
            to_farthest = kit.nearest_squared(atoms, atoms[[farthest]])
            # The centre decides only the first pick.
            squares = np.minimum(squares, to_farthest) if chosen else to_farthest
            chosen.append(farthest)
        return np.array(chosen)
