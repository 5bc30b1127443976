"""The least effect that the test of every term finds: the criterion for "how many runs?".

A term with the coefficients δ·b is found with the wanted power once δ²·bᵀC⁻¹b reaches a
noncentrality λ, which depends only on the degrees of freedom. As 1 / bᵀC⁻¹b is the least aᵀCa with
aᵀb = 1, the square of the value is the largest variance of the contrasts √λ·a, one for each term.
That is G-optimality, whose scorer and duals serve. A term of several columns has its a renewed for
each design.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from pointsmith import (
    CapabilityError,
    InfeasibleError,
    Matrix,
    Points,
    Problem,
    Scorer,
    Vector,
    kit,
)
from pointsmith_plugins.criteria.calculus.smooth import TINY, Differentiable, soft_largest
from pointsmith_plugins.criteria.information.detectable_bound import least_detectable
from pointsmith_plugins.criteria.information.optimal import AOptimal
from pointsmith_plugins.criteria.information.scorer import InformationScorer
from pointsmith_plugins.criteria.information.slopes import RowSlopes

# The meter's work for a decomposition: for the call, for a product, and for each term.
_CALL_WORK, _PRODUCT, _TERM_WORK = 250, 4e-4, 15
#: A label with less than this share of an even number of runs has been slighted.
_FAIR_SHARE = 0.75
#: It has the checks and the measures of aliasing that all criteria on a regression share.
_REGRESSION = AOptimal()


def _tests(problem: Problem) -> kit.TermTests:
    def made() -> kit.TermTests:
        model = problem.model
        found = (
            kit.TermTests.of(problem, by_column=True) if model and model.prior() is None else None
        )
        if found is None or not found.effects:
            raise CapabilityError(
                "detectable-effect tests the terms of a regression that has no prior and no "
                "potential terms. Give such a model, as formula('a + b') or polynomial(2), or use "
                "d-optimal."
            )
        return found

    if problem.model is None:
        return made()
    return problem.information.memo("term tests", made)


def _held(problem: Problem) -> tuple[list[kit.Effect], list[int]]:
    """The terms of held factors alone, and their columns with the intercept's."""
    if problem.grouping is None or problem.model is None:
        return [], []
    held, names = set(problem.grouping.held), problem.model.term_names() or []
    effects = [own for own in _tests(problem).effects if own.axes and held.issuperset(own.axes)]
    intercept = [column for column, name in enumerate(names) if name == "1"]
    return effects, intercept + [column for effect in effects for column in effect.columns]


def _inverse_root(problem: Problem, rows: kit.Array) -> Matrix | None:
    """S, where SSᵀ = M⁻¹."""
    problem.meter.spend(_CALL_WORK + rows.size * rows.shape[-1] * _PRODUCT)
    root = problem.information.root(rows)
    return None if root is None else np.asarray(lapack.dtrtri(root)[0])


class _Contrasts:
    """For S with SSᵀ = M⁻¹, a row for each term whose variance is its detectable effect squared."""

    def __init__(self, tests: kit.TermTests, needed: dict[kit.Effect, float]) -> None:
        self._tests, self._scales = tests, np.sqrt(list(needed.values()))[:, None]
        self._first = tests.goals[[effect.columns[0] for effect in needed]]
        #: The columns of each term that has several.
        self.wide = {i: list(e.columns) for i, e in enumerate(needed) if len(e.columns) > 1}

    def __call__(self, inverse: Matrix) -> Matrix:
        rows = self._first.copy()
        for term, columns in self.wide.items():
            goals = self._tests.goals[columns]
            rows[term] = self._tests.contrast(goals @ inverse) @ goals
        return np.asarray(self._scales * rows)


class _ContrastScorer(InformationScorer):
    """With the contrasts that suit the design of its last state. Others can only look worse."""

    def __init__(self, problem: Problem, contrasts: _Contrasts) -> None:
        information = problem.information
        super().__init__(problem, information.watching(contrasts(np.eye(information.size))), "G")
        self._contrasts = contrasts

    def state(self, chosen: kit.Indices) -> Any:
        if self._contrasts.wide:
            problem = self.problem
            inverse = _inverse_root(problem, problem.information.rows(self.points(chosen)))
            if inverse is not None:
                self._weight = self._contrasts(inverse) @ self._whitened.transform
        return super().state(chosen)


@dataclass(frozen=True)
class DetectableEffect(Differentiable):
    """The least coefficient that the F test of every term but the intercept finds with this power.

    It is in standard deviations of a run. Ranges are coded −1 to 1, and labels have the
    coefficients 1, −1, 1, …, which sum to zero. With `until`, it gives the fewest runs for an
    effect of that size.

    `alpha` is the level of each test.
    """

    power: float = 0.8
    alpha: float = 0.05

    meaning = (
        "the least coefficient, in standard deviations of a run, that the test of every term finds "
        "with the stated power"
    )
    needs = "model"
    monotone = True
    takes_groups = True

    def __post_init__(self) -> None:
        kit.TermTests.check(self.power, self.alpha)

    @property
    def kinked(self) -> bool:
        return True

    def check(self, problem: Problem, count: int) -> None:
        if not _tests(problem).effects[0].axes:
            problem.note("the model states no terms, so each unknown is tested in its own unit")
        size, (effects, columns) = problem.information.size, _held(problem)
        if problem.grouping and effects and len(problem.grouping.factor.levels) <= len(columns):
            raise InfeasibleError(
                f"Too few groups: {kit.brief(effects[0].name)} is held, so its test needs an error "
                "between groups, which no number of runs within them gives. Give "
                f"{kit.brief(problem.grouping.factor.name)} {len(columns) + 1} groups or more."
            )
        if count <= size:
            raise InfeasibleError(
                f"Too few runs: the model has {size} terms, and a test needs one more run for the "
                f"noise, but there are {count}. Raise n to {size + 1} or more, or drop terms."
            )
        _REGRESSION.check(problem, count)

    def _of_terms(self, problem: Problem, points: Points) -> list[float]:
        """Each term's detectable effect."""
        tests, size = _tests(problem), problem.information.size
        if len(points) <= size:
            return [math.inf] * len(tests.effects)
        work = _CALL_WORK + len(points) * size**2 * _PRODUCT + _TERM_WORK * len(tests.effects)
        problem.meter.spend(work if problem.grouping is None else 3 * work)
        return [test.detectable(self.power, self.alpha) for test in tests.at(points).tests]

    def value(self, problem: Problem, points: Points) -> float:
        return max(self._of_terms(problem, points))

    def check_value(self, problem: Problem, points: Points) -> None:
        problem.information.require_precision(points)
        self._point_out_slighted_labels(problem, points)
        weakest = _tests(problem).effects[int(np.argmax(self._of_terms(problem, points)))]
        if weakest in _held(problem)[0]:
            problem.note(
                f"the weakest test, of {weakest.name}, is between groups, so more groups would "
                "gain more than larger ones"
            )

    def _point_out_slighted_labels(self, problem: Problem, points: Points) -> None:
        """The last of an odd number of labels has a coefficient of 0, and so needs few runs."""
        space = problem.domain.metric
        if not isinstance(space, kit.FactorSpace):
            return
        for axis in sorted({axis for effect in _tests(problem).effects for axis in effect.axes}):
            factor = space.factors[axis]
            count = len(factor.labels)
            last = np.count_nonzero(space.restore(points)[:, axis] == count - 1) if count % 2 else 0
            if 0 < last < math.floor(_FAIR_SHARE * len(points) / max(count, 1)):
                problem.note(
                    f"the coefficients 1, −1, … give {factor.name} = {factor.labels[-1]} no "
                    f"effect, and it has only {last} of the runs: to compare all labels alike, use "
                    "quotas or a-optimal"
                )

    def _contrasts(
        self, problem: Problem, error_dfs: dict[kit.Effect, int] | None = None
    ) -> _Contrasts:
        """For these terms. By default for all, and as many independent runs as the problem has."""
        tests = _tests(problem)
        dfs = error_dfs or dict.fromkeys(tests.effects, problem.total - problem.information.size)
        needed = {
            effect: tests.noncentrality(self.power, len(effect.columns), max(df, 1), self.alpha)
            for effect, df in dfs.items()
        }
        return _Contrasts(tests, needed)

    def _variances(self, problem: Problem) -> Callable[[Points], "_Variances | None"]:
        """The degrees of freedom are those of the first points, as small moves keep them."""
        contrasts = self._contrasts(problem) if problem.grouping is None else None

        def at(points: Points) -> _Variances | None:
            nonlocal contrasts
            slopes = RowSlopes(problem, problem.information, points)
            rows = problem.decorrelated(slopes.rows, points)
            inverse = _inverse_root(problem, rows)
            if inverse is None:
                return None
            if contrasts is None:
                tests = _tests(problem)
                pairs = zip(tests.effects, tests.at(points).tests, strict=True)
                contrasts = self._contrasts(problem, {own: test.error_df for own, test in pairs})
            spread = contrasts(inverse) @ inverse
            rows = problem.decorrelated(rows, points)[:, 0]
            return _Variances(np.square(spread).sum(1) + TINY, inverse @ spread.T, rows, slopes)

        return at

    def smooth(self, problem: Problem, sharpness: float) -> kit.Loss:
        """A soft maximum of the logarithms of the terms' detectable effects."""
        at = self._variances(problem)

        def loss(points: Points) -> tuple[float, Matrix]:
            found = at(points)
            if found is None:
                return math.inf, np.zeros_like(points)
            value, shares = soft_largest(np.log(found.values) / 2, sharpness)
            return value, found.gradient(shares / (2 * found.values))

        return loss

    def with_gradient(self, problem: Problem, points: Points) -> tuple[float, Matrix]:
        value = self.value(problem, points)
        gradient = self.smooth(problem, math.inf)(points)[1]
        return value, gradient * (value if math.isfinite(value) else 0.0)

    def pieces(self, problem: Problem, points: Points) -> tuple[Vector, Matrix] | None:
        found = self._variances(problem)(points)
        if found is None:
            return None
        effects = np.sqrt(found.values)
        return effects, found.jacobian() / (2 * effects[:, None])

    def move_scorer(self, problem: Problem) -> Scorer:
        if problem.grouping is not None:
            return Scorer(problem)
        return _ContrastScorer(problem, self._contrasts(problem))

    def tie_breaks(self, problem: Problem, points: Points) -> Sequence[float]:
        """The mean of the terms' detectable effects, or all but the weakest might be neglected."""
        effects = self._of_terms(problem, points)
        return sum(effects) / len(effects), *_REGRESSION.tie_breaks(problem, points)

    def bound(self, problem: Problem, count: int) -> float | None:
        """That of independent runs, or if it is higher, that of the terms of held factors."""
        error_df = count + len(problem.existing) - problem.information.size
        if error_df < 1:
            return None
        contrasts = self._contrasts(problem, dict.fromkeys(_tests(problem).effects, error_df))
        found = least_detectable(problem, contrasts, count), self._between_groups(problem, count)
        return max((bound for bound in found if bound is not None), default=None)

    def _between_groups(self, problem: Problem, count: int) -> kit.Bound | None:
        """Groups of equal size say most, as k/(1 + ratio·k) is concave."""
        grouping, (effects, columns) = problem.grouping, _held(problem)
        if grouping is None or not effects or len(problem.existing):
            return None
        groups = len(grouping.factor.levels)
        contrasts = self._contrasts(problem, dict.fromkeys(effects, groups - len(columns)))
        span = np.linalg.qr(np.linalg.inv(_tests(problem).goals)[:, columns])[0]
        found = least_detectable(problem, contrasts, count, span)
        loss = math.sqrt(1 + grouping.ratio * count / groups)
        return found and kit.Bound(found * loss, f"{found.argument}, for the held factors")


@dataclass(frozen=True)
class _Variances:
    """Those of the contrasts c. A run's row changes by da, and one of them by −2(da·p)(a·p)."""

    values: Vector
    #: A column p = M⁻¹c for each.
    pulled: Matrix
    #: The rows a, times V⁻¹ if they are in groups.
    rows: Matrix
    slopes: RowSlopes

    def gradient(self, weights: Vector) -> Matrix:
        """Of their weighted sum, by the points."""
        pulls = (self.rows @ self.pulled * weights) @ self.pulled.T
        return self.slopes.fitted(-2 * self.slopes.others[:, :, 0] @ pulls[:, :, None])[..., 0]

    def jacobian(self) -> Matrix:
        """A row for each, and a column for each coordinate of the points."""
        heights = self.slopes.others[:, :, 0] @ self.pulled * (self.rows @ self.pulled)[:, None]
        return self.slopes.fitted(-2 * heights).reshape(-1, len(self.values)).T
