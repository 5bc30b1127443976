"""c-optimality: the variance of given combinations of a model's unknowns."""

import math
from collections.abc import Sequence
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import Criterion, InfeasibleError, InputError, Points, Problem, Scorer, kit
from pointsmith_plugins.criteria.information.averaged.criterion import AveragedTrace
from pointsmith_plugins.criteria.information.goals import (
    Goal,
    goal_row,
    point_out_coding,
    read_goals,
)
from pointsmith_plugins.criteria.information.optimal import Trace
from pointsmith_plugins.criteria.information.scorer import trace_scorer
from pointsmith_plugins.term_names import Rewritten

#: A design sees nothing of a direction whose singular value is below this share of the largest.
_UNSEEN = 1e-12
#: It estimates a combination that has less than this share of its length in such directions.
_ESTIMABLE = 1e-10
#: Relaxed weights are all but singular if their root has this condition,
_NEARLY_SINGULAR = 50
#: and a design falls short of them if its value is larger by this factor.
_SHORT = 1.01
#: The meter's work for a decomposition: a part for the call, and a part for each product.
_SVD_CALL, _SVD_PRODUCT = 250, 2e-3


class COptimal(Trace):
    """cᵀM⁻¹c: the variance of the estimate of cᵀθ, or the sum of those for the rows of a matrix.

    The best design often estimates cᵀθ without estimating all of θ. M is then singular, the value
    is cᵀM⁻c for any generalised inverse, and the status says so. A design that cannot estimate
    cᵀθ has an infinite value.

    For a regression, c may name terms, as in {'temp': 1} or {'oil[A]': 1, 'oil[B]': -1}, and a list
    of such has a row for each. Terms that are left out count 0. On a mixture, names mean
    Scheffé's terms, and positions count the terms as written, less the aliased ones.
    """

    meaning = "the variance of the stated combinations of the unknowns"

    def __init__(self, c: ArrayLike | PathLike[str] | Goal | Sequence[Goal]) -> None:
        self._named = read_goals(c)
        self._c = np.zeros((0, 0))
        if self._named:
            return
        given = kit.read_matrix("c", c)[0]
        given = given if isinstance(given, np.ndarray) else given.toarray()
        if given.ndim > 2 or not given.any():
            raise InputError("c: expected a vector or the rows of a matrix, and not all zeros.")
        self._c = np.atleast_2d(given)

    def averaged_over_ranges(self) -> Criterion:
        return AveragedTrace(self, self._information)

    def _information(self, problem: Problem) -> kit.Information:
        return problem.information.memo(
            ("contrasts", *self._key), lambda: problem.information.for_goals(self.goals(problem))
        )

    @property
    def _key(self) -> tuple[object, ...]:
        return repr(self._named), self._c.shape, self._c.tobytes()

    def goals(self, problem: Problem) -> kit.Array:
        """c, with a row for each combination and a column for each of the model's unknowns."""

        def made() -> kit.Array:
            point_out_coding(problem)
            return self._rows(problem)

        return problem.information.memo(("goals", *self._key), made)

    def _rows(self, problem: Problem) -> kit.Array:
        if self._named:
            return np.array([goal_row(problem, goal) for goal in self._named])
        information, rows = problem.information, self._c
        if rows.shape == (information.parameters, 1):  # a file with one column
            rows = rows.T
        if rows.shape[1] != information.parameters:
            raise InputError(
                f"c: expected {information.parameters} numbers in a row, one for each of the "
                f"model's unknowns, found {rows.shape[1]}."
            )
        if isinstance(model := information.model, Rewritten):
            written = model.written_coefficients(problem.locate(problem.region))
            return rows if written is None else rows @ written
        return rows

    def _rank(self, problem: Problem) -> int:
        information = self._information(problem)
        goals = information.real_goals(self.goals(problem))
        if 0 < information.flat < information.size:  # only what has no prior takes readings
            goals = goals @ information.spread[:, : information.flat]
        return min(int(np.linalg.matrix_rank(goals)), information.size)

    def check(self, problem: Problem, count: int) -> None:
        information, rank = self._information(problem), self._rank(problem)
        needed = math.ceil(rank / information.readings)
        if not information.has_prior and count < needed:
            raise InfeasibleError(
                f"Too few points: without a prior, the {rank} independent rows of c need at least "
                f"{needed}, and there are {count}. Raise n, or give a prior."
            )

    def value(self, problem: Problem, points: Points) -> float:
        information = self._information(problem)
        if information.has_prior:
            return super().value(problem, points)
        rows = information.rows(points).reshape(-1, information.size)
        rows = np.vstack([rows, information.base[information.flat :]])
        problem.meter.spend(_SVD_CALL + rows.size * information.size * _SVD_PRODUCT)
        _, singular, axes = np.linalg.svd(rows, full_matrices=False)
        is_seen = singular > _UNSEEN * singular[0]
        wanted = self._combinations(problem)
        parts = wanted @ axes[is_seen].T
        missed = np.linalg.norm(wanted - parts @ axes[is_seen], axis=1)
        if (missed > _ESTIMABLE * np.linalg.norm(wanted, axis=1)).any():
            return math.inf
        return float(np.square(parts / singular[is_seen]).sum())

    def _combinations(self, problem: Problem) -> kit.Array:
        """Each row of c on its own, so that a short one is not lost beside a long one."""
        information = problem.information
        return np.asarray(information.real_goals(self.goals(problem)) @ information.spread)

    def check_value(self, problem: Problem, points: Points) -> None:
        information = self._information(problem)
        if information.has_prior:
            super().check_value(problem, points)
            return
        value = self.value(problem, points)
        if math.isfinite(value) and information.root(information.rows(points)) is None:
            problem.note("the design estimates c, but not each of the model's unknowns")
        elif self._may_miss_a_singular_design(problem, value):
            problem.note(
                "a singular design may be better, but needs points at exact places: "
                "give a finite domain that holds them"
            )

    def _may_miss_a_singular_design(self, problem: Problem, value: float) -> bool:
        """Off the candidates a singular design ceases to estimate c, so descent finds none."""
        if problem.domain.finite or not problem.relaxed:
            return False
        optimum, information = problem.optimum(), self._information(problem)
        rows = information.rows(problem.with_existing(problem.blocks.take(optimum.indices)))
        weights = np.append(np.ones(len(problem.existing)), optimum.weights)
        root = information.root(rows * np.sqrt(weights)[:, None, None])
        is_singular = root is None or np.linalg.cond(root) > _NEARLY_SINGULAR
        return bool(is_singular and value > _SHORT * optimum.value)

    def move_scorer(self, problem: Problem) -> Scorer:
        information = self._information(problem)
        may_be_singular = not information.has_prior and self._rank(problem) < information.flat
        return trace_scorer(problem, information, may_be_singular)
