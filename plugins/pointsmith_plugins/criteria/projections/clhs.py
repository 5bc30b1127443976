"""The conditioned Latin hypercube."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pointsmith import Criterion, InputError, Points, Problem, kit
from pointsmith_plugins.criteria.projections.clhs_population import Population
from pointsmith_plugins.criteria.projections.clhs_scorer import ClhsScorer

# A smaller bound is the rounding of the labels' shares.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Clhs(Criterion):
    """Minasny and McBratney's conditioned Latin hypercube: rows that are distributed as all are.

    Each numeric column is cut at the domain's quantiles into a stratum for each point, existing
    ones included. The value is the sum of |count − 1| over the strata, plus that of |share of the
    points − share of the domain| over the labels of text columns, plus `correlation` times the
    summed absolute differences between the two correlation matrices of the numeric columns.

    A value that is repeated across several quantiles falls in the last of their strata, and leaves
    the others empty. A constant column counts as uncorrelated. Give coded classes as text.

    Parameters
    ----------
    correlation
        The weight of the correlations. With 0 only the strata and the labels count.

    Examples
    --------
    >>> import pointsmith as ps
    >>> ps.evaluate([[0], [1]], domain=[[0], [1], [2], [3]], criterion="clhs")
    2.0
    """

    correlation: float = 1.0

    meaning = "how far the points are from the domain's quantiles, shares and correlations"
    covers = True
    only_at_rows = True
    ignores_axis_units = True
    takes_labels = True
    concurrent = True

    def __post_init__(self) -> None:
        kit.number("correlation", self.correlation, least=0)

    def _population(self, problem: Problem) -> Population:
        return problem.memo("population", lambda: Population(problem.domain))

    def check(self, problem: Problem, count: int) -> None:
        if problem.domain.metric.mixes_axes:
            raise InputError(
                "clhs cuts each column as it is given, but the globe, a distance of the domain's "
                'own and scale="mahalanobis" mix the columns. Name the covariates as columns, '
                "give geographic=False, or leave scale out."
            )

    def value(self, problem: Problem, points: Points) -> float:
        population, count = self._population(problem), len(points)
        problem.meter.spend(100 + points.size / 10)
        targets, prices = population.goals(count)
        counts = np.bincount(population.cells(points, count).ravel(), minlength=len(targets))
        misfit = population.misfit(population.standardised(points))
        return float(prices @ abs(counts - targets) / 2 + self.correlation * misfit)

    def check_value(self, problem: Problem, points: Points) -> None:
        population, count = self._population(problem), len(points)
        cells = population.cells(problem.domain.candidates(0), count)
        strata = count * len(population.correlations)
        if empty := int((np.bincount(cells.ravel(), minlength=strata)[:strata] == 0).sum()):
            problem.note(
                f"repeated values leave {empty:,} strata with no row, and each adds 2 to the "
                "value; give coded classes as text"
            )

    def move_scorer(self, problem: Problem) -> ClhsScorer:
        return ClhsScorer(problem, self._population(problem), self.correlation)

    def search(
        self, problem: Problem, start: kit.Indices, work: float, seed: int
    ) -> Iterator[kit.Indices]:
        from pointsmith_plugins.criteria.projections.clhs_search import search

        return search(self.move_scorer(problem), start, work, seed)

    def unpinned(self, problem: Problem) -> Problem:
        """A large table is searched on a sample of its rows, whose own quantiles would not do."""
        return problem.aside(criterion=_Conditioned(self.correlation, self._population(problem)))

    def bound(self, problem: Problem, count: int) -> float:
        """Each column at its own best, with no misfit of the correlations.

        A further point in a cell never makes up more than the one before. So a column is best
        served by the `count` largest of these gains, among the points that its cells can supply.
        """
        population, total = self._population(problem), count + len(problem.existing)
        targets, prices = population.goals(total)
        existing, supply = (
            np.bincount(population.cells(points, total).ravel(), minlength=len(targets))
            for points in (problem.existing, problem.candidates)
        )
        if problem.constraints.replicates:
            supply = count * np.minimum(supply, 1)
        lacking, least = (targets - existing).clip(0), 0.0
        ends = np.cumsum(population.widths(total))[:-1]
        for cells in np.split(np.arange(len(targets)), ends):
            whole, part = np.divmod(np.minimum(lacking[cells], supply[cells]), 1)
            gains = np.concatenate([np.ones(int(whole.sum())), np.sort(part)[::-1]])
            least += prices[cells[0]] * (lacking[cells].sum() - gains[:count].sum())
        return kit.Bound(
            least if least > _ROUNDING else 0.0, "the best counts of each column alone"
        )

    def efficiency(self, problem: Problem, value: float, bound: float) -> float | None:
        """A ratio to 0 would rate every design alike, however near it comes."""
        return None if bound == 0 < value else super().efficiency(problem, value, bound)


@dataclass(frozen=True)
class _Conditioned(Clhs):
    """The criterion with the population of a whole domain, whatever part a problem has."""

    population: Population | None = None

    def _population(self, problem: Problem) -> Population:
        assert self.population is not None
        return self.population
