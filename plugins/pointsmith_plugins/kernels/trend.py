"""A mean with unknown coefficients."""

from copy import copy
from dataclasses import dataclass, field

from pointsmith import InputError, Kernel, Matrix, Model, Points, create, kit


@dataclass
class Trend(kit.Term):
    """Terms with unknown coefficients, to add to a kernel: '1' gives ordinary kriging.

    `terms` is a formula of the coordinates and of the domain's columns, such as '1 + sqrt(dist)'.
    """

    terms: str = "1"
    _ready: tuple[Model, kit.Covariates] | None = field(
        default=None, init=False, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        self.terms = str(self.terms)  # trend(1) is read as a number
        self._formula()

    def _formula(self) -> Model:
        model: Model = create("model", "formula", terms=self.terms)
        return model

    def variables(self) -> list[str]:
        return self._formula().variables() or []

    def with_covariates(self, covariates: kit.Covariates) -> Kernel:
        ready = copy(self)
        model = self._formula().for_factors(covariates.factors, covariates.sample(), False)
        ready._ready = model, covariates
        return ready

    def trend(self, x: Points) -> Matrix:
        if self._ready is None:
            raise InputError("A trend has no terms until it has a domain.")
        model, covariates = self._ready
        return model.rows(covariates(x))
