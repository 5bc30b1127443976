"""Selector: how n points are found."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

from pointsmith._interfaces.plugin import Plugin, late_default
from pointsmith._problem.problem import Problem
from pointsmith._problem.selection import Selection


class Selector(Plugin, ABC):
    """Chooses points. Only `select` is required.

    Examples
    --------
    >>> class Evenly(ps.Selector):
    ...     def select(self, problem):
    ...         last = len(problem.candidates) - 1
    ...         return problem.selection(np.linspace(0, last, problem.n).round())
    >>> ps.select(3, domain=np.arange(11), selector=Evenly()).indices.tolist()
    [0, 5, 10]
    """

    _optional = ()

    #: Capabilities that the criterion must have.
    needs: ClassVar[frozenset[str]] = frozenset()
    #: What it works from, whatever the criterion: ("kernel",), ("model",), or both if either will
    #: do. The framework refuses a request that has none of them.
    needs_any_input: ClassVar[tuple[Literal["kernel", "model"], ...]] = ()
    #: Which of "min_distance", "budget", "quotas", "replicates", "latin" and "groups" it honours.
    #: The framework sees to `existing` and `exclude`, by leaving such places out of the candidates.
    honours: ClassVar[frozenset[str]] = frozenset()
    #: Whether any first few of its points are a design too. An experiment then keeps their order.
    nested: ClassVar[bool] = False
    #: Whether it searches until it has a proof. The plugin checks then set it an easier problem.
    exhaustive: ClassVar[bool] = False
    #: Whether it is chosen for its speed, which the costly bounds would spoil. They are then
    #: sought only at an `effort` above 1.
    skips_costly_bounds: ClassVar[bool] = False
    #: Whether it can do without coordinates, as one that asks only the criterion can. If not,
    #: `distances` is refused.
    takes_distances: ClassVar[bool] = late_default(False)
    #: Whether it draws a probability sample, and gives the column "probability". Rows that share
    #: a place are then candidates each, and nothing may round, complete or choose among its draws.
    draws_sample: ClassVar[bool] = late_default(False)

    @abstractmethod
    def select(self, problem: Problem) -> Selection:
        """`problem.n` distinct new points, or fewer under a budget.

        Parameters
        ----------
        problem
            The request, with its candidates, criterion and constraints.

        Returns
        -------
        Selection
            The new points, without the existing ones. The framework checks them.
        """
