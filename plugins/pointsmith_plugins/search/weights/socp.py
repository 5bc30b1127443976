"""Tanaka's stages: points from the D-optimal weights of a kernel's first eigenfunctions."""

from dataclasses import dataclass, replace

import numpy as np

from pointsmith import InfeasibleError, Problem, Selection, Vector, create, kit
from pointsmith_plugins.search.starts.greedy import extend
from pointsmith_plugins.search.weights.rounding import (
    FLOOR,
    apportioned,
    best_among,
    by_criterion,
    local_maxima,
)
from pointsmith_plugins.search.weights.stopped import rounding_if_stopped
from pointsmith_plugins.search.weights.ties import Ties

_NOT_UNIQUE = "the relaxed optimum is not unique and its local maxima depend on the solver"


@dataclass(frozen=True)
class Rounding:
    """How a stage's weights become points."""

    #: "maxima" takes the heaviest local maxima, and "determinant" searches the weights' support.
    method: str
    #: Whether too few maxima are an error. It also keeps to maxima that are not unique.
    strict: bool

    def __post_init__(self) -> None:
        kit.one_of("rounding", self.method, ("maxima", "determinant"))

    def apply(
        self,
        problem: Problem,
        stage: Problem,
        weights: Vector,
        earlier: list[int],
        ties: Ties,
    ) -> list[int]:
        """The `earlier` candidates, then more up to the stage's n. Notes go to `problem`."""
        if ties.ambiguous():
            if self.method == "determinant" or not self.strict:
                problem.note(f"{_NOT_UNIQUE}, so the determinant did the rounding")
                return list(best_among(stage, ties.candidates(), earlier))
            problem.note(_NOT_UNIQUE)
        if self.method == "determinant":
            return list(by_criterion(stage, weights, earlier))
        if stage.constraints.replicates and weights.max() > 1 + FLOOR:
            repeated = apportioned(weights, stage.n, earlier)
            if repeated is not None:
                return list(repeated)
            problem.note("the weights outnumber the points, so the determinant did the rounding")
            return list(by_criterion(stage, weights, earlier))
        maxima = [int(index) for index in local_maxima(stage, weights) if index not in earlier]
        chosen = (earlier + maxima)[: stage.n]
        if len(chosen) == stage.n:
            return chosen
        shortfall = f"the weights had only {len(chosen)} local maxima for {stage.n} points"
        if self.strict:
            raise InfeasibleError(f"{shortfall.capitalize()}. Use a finer grid, or strict=False.")
        problem.note(f"{shortfall}, so the determinant completed the set")
        return list(np.asarray(extend(stage, chosen).indices))


def stage_of(problem: Problem, total: int) -> Problem:
    """The D-optimal problem for `total` new points. An InputError if they are too few for it."""
    stage = problem.aside(n=total, criterion=create("criterion", "d-optimal"))
    stage.criterion.check(stage, stage.total)
    return stage


def in_stages(problem: Problem, totals: list[int], rounding: Rounding) -> Selection:
    """For each running total, solve one relaxation and round it.

    It maximises log det Σ wᵢφ(xᵢ)φ(xᵢ)ᵀ over 0 ≤ w ≤ 1 with Σ w = total, where the points of the
    earlier stages are held at w = 1. With replicates there is no upper limit, and a point is held
    at no less than its count.
    """
    chosen: list[int] = []
    for total in totals:
        stage = stage_of(problem, total)
        counts = np.bincount(np.array(chosen, np.intp), minlength=len(stage.candidates))
        held = counts.astype(np.float64)
        relaxation = replace(stage.relaxation(), lower=held if chosen else 0.0)
        with rounding_if_stopped(problem, stage, relaxation, chosen):
            optimum = relaxation.solve(problem.solver)
            if not optimum.converged:
                gap = optimum.stationarity
                problem.note(f"the solver stopped at a relative gap of {gap:.2g}", warn=True)
            weights = optimum.dense(len(held))
            ties = Ties(relaxation, weights, optimum.state)
            chosen = rounding.apply(problem, stage, weights, chosen, ties)
        problem.offer(problem.selection(chosen))
    log_det = stage.criterion.value(stage, stage.with_existing(stage.candidates[chosen]))
    details = {"relaxed_log_det": optimum.value, "log_det": log_det}
    return problem.selection(chosen, relaxed=optimum, details=details)
