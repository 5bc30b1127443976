"""The inverse multiquadric."""

from dataclasses import dataclass

from pointsmith import Matrix, kit
from pointsmith_plugins.kernels._radial import Radial, Scale


@dataclass(frozen=True)
class InverseMultiquadric(Radial):
    """K = (1 + ε²r²)^(−β), with r = |x − y| / length_scale.

    ε is `epsilon`, and β is `beta`. `length_scale` may have an entry for each axis. On a plane,
    `angle` is the direction of the first, in degrees anticlockwise from x.
    """

    epsilon: float = 1.0
    beta: float = 0.5
    length_scale: Scale = 1.0

    shapes = ("epsilon", "beta")

    def __post_init__(self) -> None:
        super().__post_init__()
        kit.number("epsilon", self.epsilon, above=0)
        kit.number("beta", self.beta, above=0)

    def profile(self, squares: Matrix, dim: int) -> Matrix:
        return (1 + self.epsilon**2 * squares) ** -self.beta

    def slope(self, squares: Matrix, dim: int) -> Matrix:
        return -self.beta * self.epsilon**2 * (1 + self.epsilon**2 * squares) ** (-self.beta - 1)
