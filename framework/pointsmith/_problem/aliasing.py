"""What the terms that a regression leaves out would do to those that it fits.

If the runs give the model's columns F, and the truth also holds the columns Z, each unit of their
coefficients biases the estimates by a column of the alias matrix (FᵀF)⁻¹FᵀZ. A prior on every term
adds its precision to FᵀF. If only some have one, they are potential terms, and count as left out.
Runs in groups are fitted by generalised least squares.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from pointsmith._errors import PointsmithError
from pointsmith._inference.covariances import is_partly_flat
from pointsmith._interfaces.effects import Effect
from pointsmith._interfaces.model import Model, effects_of
from pointsmith._space.factors import FactorSpace
from pointsmith._types import Matrix, Points

if TYPE_CHECKING:
    from pointsmith._problem.problem import Problem

#: An alias matrix of this many multiplications takes about a second. A larger one is not formed.
_MOST_PRODUCTS = 1e10
#: An entry below this is rounding.
_ROUNDING = 1e-10


class Aliasing:
    """The main effects of a regression, and the interactions of two of them that it leaves out.

    `Aliasing.of(problem)` makes one. Numbers are coded to [−1, 1], and labels as in the model.
    Points are embedded, and include the existing runs.

    Parameters
    ----------
    problem : Problem
        One whose model states its `effects`.
    effects : list of Effect
        Those terms.

    Examples
    --------
    In the half of a cube on which c = ab, each main effect passes for an interaction:

    >>> class Aliased(ps.Criterion):
    ...     def value(self, problem, points):
    ...         return abs(kit.Aliasing.of(problem).matrix(points)).max()
    >>> half = [[-1, -1, 1], [-1, 1, -1], [1, -1, -1], [1, 1, 1]]
    >>> cube = {name: [-1, 1] for name in "abc"}
    >>> round(ps.evaluate(half, domain=cube, model="formula('.')", criterion=Aliased()), 6)
    1.0
    """

    def __init__(self, problem: Problem, effects: list[Effect]) -> None:
        assert problem.model is not None
        self._problem, self._model, self._information = problem, problem.model, problem.information
        #: The factors that any term of the model reads.
        self.factors = {axis for effect in effects for axis in effect.axes}
        effects = fitted_effects(problem.model, effects)
        mains = [effect for effect in effects if len(effect.axes) == 1]
        self._columns = [column for effect in mains for column in effect.columns]
        #: The name of the term of each main effect's column. A category has several columns.
        self.names = [effect.name for effect in mains for _ in effect.columns]
        #: The factor of each such column.
        self.axes = np.array([effect.axes[0] for effect in mains for _ in effect.columns], np.intp)
        is_out = self.axes[:, None] < self.axes
        for first, second in (sorted(effect.axes) for effect in effects if len(effect.axes) == 2):
            is_out[np.ix_(self.axes == first, self.axes == second)] = False
        #: Shape (interactions, 2): the main effects' columns whose product the model leaves out.
        self.pairs = np.argwhere(is_out)
        space = problem.domain.metric
        coded = space.names if isinstance(space, FactorSpace) else ()
        self._middle, self._half = np.zeros(len(self.names)), np.ones(len(self.names))
        seen = self.main_effects(problem.region)
        is_natural = ~np.isin(self.names, coded) & (np.ptp(seen, axis=0) > 0)
        self._middle[is_natural] = (seen.max(0) + seen.min(0))[is_natural] / 2
        self._half[is_natural] = np.ptp(seen, axis=0)[is_natural] / 2

    @staticmethod
    def of(problem: Problem) -> Aliasing | None:
        """That of the problem's model, or None if it is no regression with main effects."""
        model = problem.model
        effects = None if model is None or model.sites() is not None else effects_of(model)
        if model is None or not effects:
            return None
        count = sum(
            len(own.columns) for own in fitted_effects(model, effects) if len(own.axes) == 1
        )
        if not count or problem.total * count**3 / 2 > _MOST_PRODUCTS:
            return None
        try:
            if problem.information.readings > 1 or _is_mixture(problem):
                return None
        except PointsmithError:  # a criterion that ignores the model has not vetted it
            return None
        return Aliasing(problem, effects)

    def main_effects(self, points: Points) -> Matrix:
        """The coded columns of the main effects, with a row for each point."""
        rows = np.reshape(self._model.rows(self._problem.locate(points)), (len(points), -1))
        return np.asarray((rows[:, self._columns] - self._middle) / self._half)

    def terms(self, points: Points, at: Points) -> Matrix:
        """The model's rows at `at`, in coordinates where the points' information is I."""
        information = self._information
        root = information.root(information.full_rows(points))
        rows = information.full_rows(at)[:, 0]
        return rows if root is None else np.asarray(solve_triangular(root, rows.T, trans=1).T)

    def estimator(self, points: Points, at: Points | None = None) -> Matrix | None:
        """The weight of each run's result in each main effect, or None if the runs are singular.

        With `at`, the columns are those of runs there, in any design that has the same
        information and the same mean in each group.
        """
        problem, information = self._problem, self._information
        rows = information.full_rows(points)
        mixed = problem.decorrelated(rows, points)
        root = information.root(mixed)
        if root is None:
            return None
        weighted = problem.decorrelated(mixed, points)
        if at is not None:
            shifts, weighted = weighted - rows, information.full_rows(at)
            if (grouping := problem.grouping) is not None:
                weighted += shifts[
                    (grouping.levels(at)[:, None] == grouping.levels(points)).argmax(1)
                ]
            points = at
        fitted = slice(information.flat or None)
        weighted = information.whitened(problem.locate(points), weighted)[:, 0, fitted]
        wanted = information.spread[self._columns, fitted] * self._half[:, None]
        solved = cho_solve((root[fitted, fitted], False), wanted.T, check_finite=False)
        return np.asarray(solved.T @ weighted.T)

    def matrix(self, points: Points) -> Matrix | None:
        """A row for each of `names` and a column for each of `pairs`, or None if singular."""
        estimator = self.estimator(points)
        if estimator is None:
            return None
        columns, (first, second) = self.main_effects(points), self.pairs.T
        found = np.array([((columns.T * row) @ columns)[first, second] for row in estimator])
        return np.where(abs(found) < _ROUNDING, 0.0, found)


def fitted_effects(model: Model, effects: list[Effect]) -> list[Effect]:
    """The terms but for the potential ones, which have a prior where others have none."""
    prior = model.prior()
    if not is_partly_flat(prior):
        return effects
    return [own for own in effects if np.isinf(np.asarray(prior)[list(own.columns)]).all()]


def _is_mixture(problem: Problem) -> bool:
    """Whether some numbers follow from the others, so that no factor has an effect of its own."""
    space, places = problem.domain.metric, problem.with_existing(problem.region)
    if isinstance(space, FactorSpace):
        parts = zip(space.factors, space.slices, strict=True)
        places = places[:, [part.start for factor, part in parts if not factor.labels]]
    widths = np.ptp(places, axis=0)
    centred = (places - places.mean(0))[:, widths > 0] / widths[widths > 0]
    if not len(centred) > centred.shape[1] > 1:
        return False
    singular = np.linalg.svd(centred, compute_uv=False)
    return bool(singular[-1] < _ROUNDING * singular[0])
