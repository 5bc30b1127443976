"""The fast form of the criteria on an information matrix."""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from pointsmith import Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.information import additions as batches
from pointsmith_plugins.criteria.information.replacements import Replacements
from pointsmith_plugins.criteria.scoring import readings
from pointsmith_plugins.criteria.scoring.likeness import positions_from

_BATCHES: dict[str, type[batches.TraceAdditions | batches.DeterminantAdditions]] = {
    "A": batches.TraceAdditions,
    "D": batches.DeterminantAdditions,
    "E": batches.EigenvalueAdditions,
    "G": batches.LargestAdditions,
}
# The work of a product in a large matrix product.
_PRODUCT = 5e-5


def _positions(problem: Problem, rows: kit.Array) -> Points:
    """Two sites are alike if their rows, laid end to end, are nearly parallel."""
    flat = rows.reshape(len(rows), -1)

    def covariance(some: kit.Indices, others: kit.Indices) -> Matrix:
        problem.meter.spend(len(some) * len(others) * flat.shape[1] * _PRODUCT)
        return np.asarray(flat[some] @ flat[others].T)

    return positions_from(problem, covariance, lambda some: np.square(flat[some]).sum(1))


class InformationScorer(Replacements):
    """Replacements update M⁻¹. Additions factor M afresh, and so serve if it `may_be_singular`."""

    def __init__(
        self,
        problem: Problem,
        information: kit.Information,
        letter: str,
        may_be_singular: bool = False,
    ) -> None:
        super().__init__(problem, information, letter)
        self._letter, self._may_be_singular = letter, may_be_singular

    @property
    def replaces(self) -> bool:
        return not self._may_be_singular and super().replaces

    def positions(self) -> Points:
        return self.problem.memo("positions", lambda: _positions(self.problem, self._whitened.rows))

    @cached_property
    def _batch(self) -> batches.Additions:
        return _BATCHES[self._letter](self.problem, self._information, self._may_be_singular)

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        self._batch.follow(chosen)
        return self._batch.scores(options, self.sharpness)

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """One site hardly moves the largest variance until all directions are seen, so G sums."""
        sharpness = self.sharpness
        self.sharpness = 1.0 if self._letter == "G" else sharpness
        try:
            return super().gains(chosen, allowed)
        finally:
            self.sharpness = sharpness


class TraceReadings(readings.Readings):
    """For tr(WM⁻¹) with a prior. With SSᵀ = M⁻¹ of the existing points, C = (AS)(AS)ᵀ."""

    def __init__(self, problem: Problem, information: kit.Information) -> None:
        super().__init__(problem)
        self._information = information

    def positions(self) -> Points:
        def made() -> Points:
            return _positions(self.problem, self._information.rows(self.problem.candidates))

        return self.problem.memo("positions", made)

    def _make_tables(self) -> readings.Tables:
        problem, information = self.problem, self._information
        rows, goals = information.rows(problem.candidates)[:, 0], information.weight_root
        goals = goals[goals.any(1)]
        if len(problem.existing):
            root = information.root(information.rows(problem.existing))
            rows, goals = (solve_triangular(root, x.T, trans=1).T for x in (rows, goals))
        problem.meter.spend(rows.size * (len(rows) + information.size) * _PRODUCT)
        return readings.tables_of(problem, rows @ rows.T, np.ones(len(rows)), rows @ goals.T)


def trace_scorer(
    problem: Problem, information: kit.Information, may_be_singular: bool = False
) -> Scorer:
    """On the side of the readings if they are fewer than the unknowns, and else on theirs."""
    sites, size = problem.blocks.size, information.size

    def keeps_digits() -> bool:
        """The noise is 1, and no pivot is below it."""
        variances = np.square(information.rows(problem.candidates)).sum(2)
        return bool(variances.max() * readings.LEAST_PIVOT < 1)

    is_cheaper = information.has_prior and information.readings == 1 and problem.n < size
    fits = sites <= readings.MOST_CANDIDATES and 2 * sites**2 * size <= readings.MOST_PRODUCTS
    if is_cheaper and fits and not problem.remote and problem.memo("keeps digits", keeps_digits):
        return TraceReadings(problem, information)
    return InformationScorer(problem, information, "A", may_be_singular)
