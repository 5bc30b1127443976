"""Solver: how a convex relaxation is solved."""

import inspect
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import Any, ClassVar

from pointsmith._interfaces.plugin import Plugin, late_default
from pointsmith._process import muted_warnings
from pointsmith._relaxation.integer import IntegerProgram, IntegerResult
from pointsmith._relaxation.relaxation import Relaxation, Solution
from pointsmith._relaxation.usage import recorded

__all__ = ["Solution", "Solver"]


class Solver(Plugin, ABC):
    """Finds the weights of a relaxation. Only `solve` is required.

    Examples
    --------
    The multiplicative rule, for a total of 1, scales each weight by how much it helps:

    >>> class Scaling(ps.Solver):
    ...     def solve(self, relaxation):
    ...         atoms, weights = relaxation.atoms(), np.ones(relaxation.size) / relaxation.size
    ...         for _ in range(50):
    ...             weights *= -relaxation.objective.at(atoms, weights).gradient(atoms)
    ...             weights /= weights.sum()
    ...         return ps.Solution(weights)
    >>> measure = ps.relax(1, domain=[[-1], [0], [1]], model="polynomial(1)", solver=Scaling())
    >>> measure.weights.round(3).tolist()
    [0.5, 0.0, 0.5]
    """

    _optional = ("accepts", "solve_integers")

    #: The relative gap at which a solution counts as converged.
    tolerance: float = 1e-6
    #: What it is limited to, for the error when it does not accept a relaxation.
    scope: ClassVar[str] = ""
    #: Whether what it prints while it solves a cone or integer program is shown, on standard error.
    verbose: bool = late_default(False)

    def __init_subclass__(cls, **options: Any) -> None:
        """Put the calls of each method that solves on record, so that a result can name them."""
        super().__init_subclass__(**options)
        for name in ("solve", "solve_cones", "solve_integers"):
            owner = next((base for base in cls.__mro__ if name in vars(base)), Solver)
            is_new = owner is cls or not issubclass(owner, Solver)  # its own, or a mixin's
            if is_new and inspect.isfunction(vars(owner)[name]):
                setattr(cls, name, recorded(vars(owner)[name]))

    @abstractmethod
    def solve(self, relaxation: Relaxation) -> Solution:
        """Weights within the bounds that have the right total and minimise the objective.

        Parameters
        ----------
        relaxation
            The objective, the candidates, the bounds and the total.

        Returns
        -------
        Solution
            The weights. The framework computes their value and gap.
        """

    def accepts(self, relaxation: Relaxation) -> bool:
        """Whether `solve` handles this relaxation. By default, any with a smooth objective."""
        return relaxation.objective.smooth

    def solve_integers(self, program: IntegerProgram) -> IntegerResult:
        """Solve a linear or integer program, if possible within `program.meter.seconds_left()`."""
        raise NotImplementedError


def engine_warnings(pattern: str = "") -> AbstractContextManager[list[str]]:
    """Hide and list an engine's warnings. Unlike `catch_warnings`, it leaves other threads alone.

    Parameters
    ----------
    pattern
        A regular expression for the start of the message. By default any will do.

    Examples
    --------
    >>> import warnings
    >>> with kit.engine_warnings("Unknown option") as complaints:
    ...     warnings.warn("Unknown option: tol")
    >>> complaints
    ['Unknown option: tol']
    """
    return muted_warnings(pattern)
