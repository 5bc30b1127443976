"""The F test of each term of a regression.

A term's coefficients are taken to be δ·b, where b = (1, −1, 1, …) and δ is in standard deviations
of a run. If their estimates have the covariance C, the test's noncentrality is δ²·bᵀC⁻¹b.

Grouped runs have two errors. With F the model's columns and Z the groups' indicators, that within
the groups has N − rank [F Z] degrees of freedom, and that between them rank [F Z] − rank F. A term
that can be estimated within the groups is tested against the first, and any other against the
second. These tests are exact in a balanced split plot and with fixed blocks, and otherwise the
usual approximation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import lapack

from pointsmith._caveats import collecting
from pointsmith._errors import InputError, PointsmithError
from pointsmith._inference.f_test import ALPHA, POWER, chance, noncentrality_for, power_of
from pointsmith._interfaces.effects import Effect
from pointsmith._interfaces.model import Model, effects_of
from pointsmith._problem.sites import Sites
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._types import Indices, Mask, Matrix, Points, Vector

if TYPE_CHECKING:
    from pointsmith._problem.problem import Problem

#: Among columns of length 1, a pivot or a singular value below this is rounding.
_ROUNDING = 1e-10
#: A coefficient is estimable if all but this share of its square lies in the span of the rows.
_ESTIMABLE = 1e-9
#: So many places show whether a column is a coordinate as it stands.
_PROBES = 8


@dataclass(frozen=True)
class TermTest:
    """What a design can tell of one term."""

    name: str
    #: The term's degrees of freedom, and those of the error that it is tested against.
    df: int
    error_df: int
    #: (bᵀC⁻¹b)^(−1/2): for one column, its standard error. Infinite if it cannot be estimated.
    standard_error: float

    @property
    def is_possible(self) -> bool:
        """Whether there is a test at all."""
        return self.error_df > 0 and math.isfinite(self.standard_error)

    def power(self, effect: float, alpha: float = ALPHA) -> float:
        """The chance of finding this coefficient. It is 0 if there is no test."""
        if not self.is_possible:
            return 0.0
        ratio = effect / self.standard_error
        return power_of(ratio * ratio, self.df, self.error_df, alpha)

    def detectable(self, power: float = POWER, alpha: float = ALPHA) -> float:
        """The least coefficient that is found with this power."""
        if not self.is_possible:
            return math.inf
        needed = noncentrality_for(power, self.df, self.error_df, alpha)
        return self.standard_error * math.sqrt(needed)


class Analysis(NamedTuple):
    """The tests that some runs allow."""

    tests: tuple[TermTest, ...]
    #: The degrees of freedom of the error within groups, and of that between random ones.
    within: int
    between: int | None


class TermTests:
    """The tests of a regression's terms, for any runs. `TermTests.of(problem)` makes one.

    Numbers are coded to [−1, 1]. Terms that have a prior are not fitted. A term's coefficients are
    taken in the proportions 1, −1, 1, …, and in standard deviations of a run.

    Parameters
    ----------
    problem : Problem
        One whose model gives one reading for each run.
    is_fitted : Mask
        Which of the model's unknowns have no prior.
    by_column : bool
        Whether a model that states no `effects` has each column tested that is not constant.

    Examples
    --------
    >>> class Weakest(ps.Criterion):
    ...     def value(self, problem, points):
    ...         return min(test.power(1.0) for test in kit.TermTests.of(problem).at(points).tests)
    >>> runs, line = [[0], [1]] * 4, {"x": [0, 1]}
    >>> round(ps.evaluate(runs, domain=line, model="formula('x')", criterion=Weakest()), 3)
    0.657
    """

    def __init__(self, problem: Problem, is_fitted: Mask, by_column: bool = False) -> None:
        assert problem.model is not None
        self._problem, self._is_fitted = problem, is_fitted
        tested = [effect for effect in effects_of(problem.model) or () if effect.axes]
        #: The terms that are tested: all that have factors and no prior.
        self.effects: list[Effect] = [e for e in tested if is_fitted[list(e.columns)].all()]
        coded = _in_coded_units(problem, self.effects)
        if coded is None:
            self.effects = []
        self._coded = coded or problem.model
        if by_column and not tested:
            rows = self._columns(problem.locate(problem.with_existing(problem.region)))
            varies = is_fitted & (np.ptp(rows, axis=0) > _ROUNDING * abs(rows).max(0))
            names = problem.model.term_names() or [f"term {i + 1}" for i in range(len(varies))]
            self.effects = [Effect(names[i], (i,)) for i in np.flatnonzero(varies).tolist()]

    @staticmethod
    def of(problem: Problem, by_column: bool = False) -> TermTests | None:
        """Those of the problem's model, or None if least squares would not fit it."""
        model, domain = problem.model, problem.domain
        if model is None or model.sites() is not None:
            return None
        prior = model.prior()
        is_diagonal = isinstance(prior, np.ndarray) and prior.ndim == 1
        is_flat = np.isinf(prior) if prior is not None and is_diagonal else np.array(prior is None)
        if not is_flat.any() or (isinstance(domain, Sites) and domain.remote):
            return None
        try:
            information = problem.information
            if information.readings > 1 or information.parts > 1:
                return None
            return TermTests(problem, np.broadcast_to(is_flat, information.parameters), by_column)
        except PointsmithError:  # a criterion that ignores the model has not vetted it
            return None

    @staticmethod
    def check(power: object, alpha: object) -> tuple[float, float]:
        """A user's `power` and `alpha` as numbers, or an InputError."""
        wanted, level = chance("power", power), chance("alpha", alpha)
        if wanted <= level:
            raise InputError(
                f"power: expected more than alpha, {level:g}, which a test has with no effect at "
                f"all, found {wanted:g}. Raise it, as to 0.8."
            )
        return wanted, level

    @staticmethod
    def noncentrality(power: float, df: int, error_df: int, alpha: float) -> float:
        """The one at which F(`df`, `error_df`) has this `power` at the level `alpha`."""
        return noncentrality_for(power, df, error_df, alpha)

    @staticmethod
    def contrast(root: Matrix) -> Vector:
        """The a of least variance with aᵀb = 1, for a term's covariance RRᵀ, where R is `root`.

        That variance is 1 / bᵀC⁻¹b, so the term's power is as good as that of one coefficient.
        """
        if len(root) == 1:
            return np.ones(1)
        pattern = (-1.0) ** np.arange(len(root))
        solved = np.linalg.lstsq(root.T, np.linalg.lstsq(root, pattern)[0])[0]
        return np.asarray(solved / (pattern @ solved))

    @cached_property
    def goals(self) -> Matrix:
        """The coefficients as combinations of the u of `problem.information`, one in each row."""
        problem = self._problem
        places = problem.with_existing(problem.region)
        if self._coded is problem.model:
            noise = self._coded.noise(problem.locate(places[:2]))
            return np.asarray(problem.information.spread / np.sqrt(1 if np.ndim(noise) else noise))
        whitened = problem.information.full_rows(places)[:, 0]
        return np.asarray(np.linalg.lstsq(self._rows(places), whitened, rcond=None)[0])

    def _columns(self, sites: Points) -> Matrix:
        is_own = self._coded is self._problem.model
        model = self._problem.information.model if is_own else self._coded
        rows, basis = np.reshape(model.rows(sites), (len(sites), -1)), model.basis()
        return np.asarray(rows if basis is None else rows @ basis.T)

    def _rows(self, points: Points) -> Matrix:
        """F. If the noise differs from run to run, each row is divided by its deviation."""
        problem, model = self._problem, self._coded
        if not self.effects and self._is_fitted.all():  # only its rank matters
            return problem.information.full_rows(points)[:, 0]
        sites = problem.locate(points)
        rows, noise = self._columns(sites), model.noise(sites)
        return np.asarray(rows / np.sqrt(np.reshape(noise, (-1, 1))) if np.ndim(noise) else rows)

    def at(self, points: Points) -> Analysis:
        """The tests that these embedded `points` allow, the existing runs included."""
        rows = self._rows(points) * self._is_fitted
        lengths = np.linalg.norm(rows, axis=0)
        lengths[lengths == 0] = 1.0
        rows = rows / lengths
        grouping, between = self._problem.grouping, None
        if grouping is None:
            fit = inner = _Fit.of(rows)
            within = len(rows) - fit.rank
        else:
            groups = grouping.groups(points)
            fit = inner = _Fit.of(_centred(rows, groups))
            within = len(rows) - int(groups.max() + 1) - inner.rank
            if grouping.ratio < math.inf:
                fit = _Fit.of(grouping.whitened(rows, points))
                between = len(rows) - fit.rank - within
        tests = []
        for effect in self.effects:
            own, error = list(effect.columns), math.inf
            if fit.is_estimable[own].all():
                root = fit.root[own] / lengths[own, None]
                error = float(np.linalg.norm(self.contrast(root) @ root))
            error_df = within if between is None or inner.is_estimable[own].all() else between
            tests.append(TermTest(effect.name, len(own), error_df, error))
        return Analysis(tuple(tests), within, between)


def confounded_terms(tests: TermTests, found: Analysis, points: Points) -> list[str]:
    """The terms that the runs cannot tell from the others, or from fixed groups.

    Fixed groups absorb the constant. A mixture's components sum to it, so that none has a test,
    yet nothing is confounded if they can be estimated once the groups' effects sum to zero.
    """
    problem = tests._problem
    is_lost = np.array([math.isinf(test.standard_error) for test in found.tests], bool)
    if is_lost.any() and problem.grouping is not None and problem.grouping.ratio == math.inf:
        rows = tests._rows(np.vstack([points, problem.region])) * tests._is_fitted
        lengths = np.linalg.norm(rows, axis=0)
        rows = rows / np.where(lengths > 0, lengths, 1.0)
        if _Fit.of(rows - rows.mean(0)).rank < _Fit.of(rows).rank:  # the terms span the constant
            runs = rows[: len(points)]
            fit = _Fit.of(_centred(runs, problem.grouping.groups(points)) + runs.mean(0))
            is_lost &= [not fit.is_estimable[list(term.columns)].all() for term in tests.effects]
    return [test.name for test, lost in zip(found.tests, is_lost, strict=True) if lost]


def _centred(rows: Matrix, groups: Indices) -> Matrix:
    """Each row, less the mean of its group."""
    sums = np.zeros((groups.max() + 1, rows.shape[1]))
    np.add.at(sums, groups, rows)
    return np.asarray(rows - (sums / np.bincount(groups)[:, None])[groups])


class _Fit(NamedTuple):
    """Least squares on columns of length 1 or less, which need not be independent."""

    #: S, where SSᵀ is the covariance of the estimable coefficients.
    root: Matrix
    is_estimable: Mask
    rank: int

    @staticmethod
    def of(rows: Matrix) -> _Fit:
        """By QR, or if that shows a dependence, by the SVD."""
        is_seen = np.linalg.norm(rows, axis=0) > _ROUNDING
        if not is_seen.any():
            return _Fit(np.zeros((len(is_seen), 0)), is_seen, 0)
        triangle, is_estimable = np.linalg.qr(rows[:, is_seen], mode="r"), is_seen.copy()
        if len(triangle) == is_seen.sum() and abs(np.diagonal(triangle)).min() > _ROUNDING:
            inverse = lapack.dtrtri(triangle)[0]
        else:
            _, singular, axes = np.linalg.svd(triangle, full_matrices=False)
            axes = axes[singular > _ROUNDING]
            inverse = axes.T / singular[: len(axes)]
            is_estimable[is_seen] = np.square(axes).sum(0) > 1 - _ESTIMABLE
        root = np.zeros((len(is_seen), inverse.shape[1]))
        root[is_seen] = inverse
        return _Fit(root, is_estimable, inverse.shape[1])


def _in_coded_units(problem: Problem, effects: list[Effect]) -> Model | None:
    """The model, or if it takes a box's or a table's own units, the same one on coded factors.

    None if there is no such model, as for a polynomial of a very high degree.
    """
    model, space = problem.model, problem.domain.metric
    assert model is not None
    if isinstance(space, FactorSpace) or not effects or "for_factors" not in model.capabilities():
        return model
    sites = problem.locate(problem.region)
    ends = sites if space.mixes_axes else problem.locate(problem.domain.bounds.T)
    low: Vector = ends.min(0)
    high: Vector = ends.max(0)
    rows = np.reshape(model.rows(sites[:_PROBES]), (len(sites[:_PROBES]), -1))
    is_natural = any(
        np.array_equal(rows[:, effect.columns[0]], sites[:_PROBES, effect.axes[0]])
        for effect in effects
        if (low[effect.axes[0]], high[effect.axes[0]]) != (-1, 1)
    )
    if not is_natural or model.variables():  # a formula's expression is meant as it is written
        return model
    mains = {effect.axes[0]: effect.name for effect in effects if len(effect.axes) == 1}
    names = [mains.get(axis, f"x{axis + 1}") for axis in range(len(low))]
    places = problem.locate(problem.with_existing(problem.region))
    try:
        with collecting():  # what it has to say was said the first time
            coded = model.for_factors(tuple(map(Factor, names, low, high)), places, True)
    except InputError:
        return None
    return coded if coded.term_names() == model.term_names() else None
