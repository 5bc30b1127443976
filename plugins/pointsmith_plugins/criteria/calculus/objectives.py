"""What the objectives on weights share, across the families of criteria."""

from collections.abc import Callable
from dataclasses import dataclass

from pointsmith import Vector, kit

#: For `Objective.whole`, where the optimum weights most candidates and a working set saves little.
WHOLE_FOR_SPREAD = 2600


@dataclass
class LazyState(kit.State):
    """A value, with the functions that give its gradient and curvature when they are wanted."""

    value: float
    slope: Callable[[kit.Array], Vector]
    bend: Callable[[kit.Array], kit.Curvature]

    def gradient(self, atoms: kit.Array) -> Vector:
        return self.slope(atoms)

    def curvature(self, atoms: kit.Array) -> kit.Curvature:
        return self.bend(atoms)
