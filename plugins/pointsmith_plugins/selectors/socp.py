"""Tanaka's algorithms: points from the D-optimal weights of a kernel's first eigenfunctions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import dropwhile, pairwise

import numpy as np

from pointsmith import (
    CapabilityError,
    InfeasibleError,
    InputError,
    Problem,
    Selection,
    Selector,
    Vector,
    create,
    kit,
)
from pointsmith_plugins.search.rounding import by_criterion, local_maxima
from pointsmith_plugins.selectors.greedy import extend


@dataclass(frozen=True)
class Socp(Selector):
    """Algorithm 1: the n heaviest local maxima of the relaxed D-optimal weights.

    If there are too few, the determinant chooses the rest, or with `strict` it is an error.
    rounding="determinant" lets the determinant choose all n from the weights' support.
    """

    rounding: str = "maxima"
    strict: bool = False

    def __post_init__(self) -> None:
        kit.one_of("rounding", self.rounding, ("maxima", "determinant"))

    def select(self, problem: Problem) -> Selection:
        return _in_stages(problem, [problem.n], self)


@dataclass(frozen=True)
class SocpSequential(Selector):
    """Algorithm 2: Algorithm 1 for each of the running `totals`, keeping the earlier points.

    By default the totals are 4, 8, 12, …, less those too few for a model. They always end with n.
    """

    totals: Sequence[int] | None = None
    rounding: str = "maxima"
    strict: bool = False

    def __post_init__(self) -> None:
        Socp(self.rounding, self.strict)
        totals = [kit.whole("totals", total) for total in self.totals or ()]
        if any(a >= b for a, b in pairwise(totals)):
            raise InputError(f"totals: expected running totals that increase, found {totals}.")

    def select(self, problem: Problem) -> Selection:
        totals = self.totals
        if totals is None:
            totals = list(dropwhile(partial(_too_few, problem), range(4, problem.n, 4)))
        if max(totals, default=0) > problem.n:
            raise InputError(
                f"totals end at {max(totals)}, above n = {problem.n}. Raise n, or cut them."
            )
        stages = [*(total for total in totals if total < problem.n), problem.n]
        return _in_stages(problem, stages, Socp(self.rounding, self.strict))


def _stage(problem: Problem, total: int) -> Problem:
    stage = problem.aside(n=total, criterion=create("criterion", "d-optimal"))
    stage.criterion.check(stage, stage.total)
    return stage


def _too_few(problem: Problem, total: int) -> bool:
    """A kernel's expansion is cut to fit each total, but a model has its own number of unknowns."""
    if problem.model is not None:
        try:
            _stage(problem, total)
        except InputError:
            return True
    return False


def _in_stages(problem: Problem, totals: list[int], options: Socp) -> Selection:
    if problem.kernel is None and problem.model is None:
        raise CapabilityError(
            'The socp selectors need a kernel or a model, such as kernel="gaussian".'
        )
    chosen: list[int] = []
    for total in totals:
        stage = _stage(problem, total)
        lower = np.isin(np.arange(len(stage.candidates)), chosen).astype(np.float64)
        optimum = replace(stage.relaxation(), lower=lower if chosen else 0.0).solve(problem.solver)
        if not optimum.converged:
            problem.note(
                f"the solver stopped at a relative gap of {optimum.stationarity:.2g}", True
            )
        chosen = _rounded(problem, stage, optimum.dense(len(lower)), chosen, options)
        problem.offer(problem.selection(chosen))
    details = {"relaxed_log_det": optimum.value}
    details["log_det"] = stage.criterion.value(stage, stage.with_existing(stage.candidates[chosen]))
    return problem.selection(chosen, relaxed=optimum, details=details)


def _rounded(
    problem: Problem, stage: Problem, weights: Vector, earlier: list[int], options: Socp
) -> list[int]:
    if options.rounding == "determinant":
        return list(by_criterion(stage, weights, earlier))
    maxima = [int(index) for index in local_maxima(stage, weights) if index not in earlier]
    chosen = (earlier + maxima)[: stage.n]
    if len(chosen) == stage.n:
        return chosen
    shortfall = f"the weights had only {len(chosen)} local maxima for {stage.n} points"
    if options.strict:
        raise InfeasibleError(f"{shortfall.capitalize()}. Use a finer grid, or strict=False.")
    problem.note(f"{shortfall}, so the determinant completed the set")
    return list(np.asarray(extend(stage, chosen).indices))
