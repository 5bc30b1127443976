"""The error of a reading."""

from copy import copy
from dataclasses import dataclass, field

import numpy as np

from pointsmith import InputError, Kernel, Points, Vector, kit


@dataclass
class Noise(kit.Term):
    """An independent error in each reading, to add to a kernel. `variance` may name a column.

    It is no part of the field: `power` and `ivar` describe the field without it.
    """

    variance: float | str = 1.0
    _covariates: kit.Covariates | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.variance, str):
            kit.number("variance", self.variance, least=0)

    def variables(self) -> list[str]:
        return [self.variance] if isinstance(self.variance, str) else []

    def with_covariates(self, covariates: kit.Covariates) -> Kernel:
        ready = copy(self)
        ready._covariates = covariates
        return ready

    def reading_variance(self, x: Points) -> Vector:
        if not isinstance(self.variance, str):
            return np.full(len(x), float(self.variance))
        if self._covariates is None:
            raise InputError(f"noise: the column {kit.brief(self.variance)} needs a domain.")
        column = self._covariates.position(self.variance)
        values = self._covariates(x)[:, column]
        if self._covariates.factors[column].labels or (values < 0).any():
            raise InputError(
                f"noise: {kit.brief(self.variance)} must hold variances, of 0 or more."
            )
        return values

    def check(self, points: Points) -> None:
        self.reading_variance(points)
