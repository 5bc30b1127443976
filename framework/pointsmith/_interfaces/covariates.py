"""What a kernel may know of a place, besides where it is."""

from abc import ABC, abstractmethod

from pointsmith._space.factors import Factor
from pointsmith._types import Points


class Covariates(ABC):
    """The user's coordinates, and then the columns that a kernel names, at embedded points."""

    #: One for each of them. A category's value is the position of its label.
    factors: tuple[Factor, ...]

    @abstractmethod
    def __call__(self, points: Points) -> Points:
        """(len(points), len(factors)). A column has the value of the nearest known place."""

    @abstractmethod
    def sample(self) -> Points:
        """Their values at all sites or a sample of the domain, and at the existing points."""

    @abstractmethod
    def position(self, name: str) -> int:
        """Which of `factors` a name means."""
