"""The best design, with a proof."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pointsmith import CapabilityError, Problem, Selection, Selector, kit
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.proofs.branching import branch_and_bound
from pointsmith_plugins.search.starts.designs import loss_of, scored
from pointsmith_plugins.selectors.auto import Auto

# Engines stop at a relative gap of about this, and so may a proof.
_CLOSED = 1e-6


@dataclass(frozen=True)
class Exact(Selector):
    """Starts from `auto`, and searches until the design is proved best or time runs out.

    A criterion may have a proof of its own, as the distance criteria have in integer programs.
    Others go to branch and bound.
    """

    honours = ALL_CONSTRAINTS
    takes_distances = True
    exhaustive = True

    def select(self, problem: Problem) -> Selection:
        if not problem.domain.finite or problem.remote:
            raise CapabilityError(
                "exact needs a finite domain in one process. Give a table of the candidates or a "
                "shape with grid=..., and no scheduler; or use auto."
            )
        best = scored(problem, Auto().select(problem))
        engines: set[str] = set()
        first_gap = None
        try:
            with problem.meter.bar("closing the gap", 1.0) as show:
                for step in _proof(problem, best):
                    if step.design is not None:
                        rival = None if best.value == math.inf else best  # it may reach more
                        best = scored(problem, step.design, rival)
                    if step.bound is not None:
                        problem.record.bound = step.bound
                        engines.update([step.engine] if step.engine else [])
                        gap = _gap(problem, best, step.bound)
                        first_gap = first_gap or gap
                        show(1 - gap / first_gap if first_gap else 1.0)
        finally:  # also after a time limit
            _note_verdict(problem, best, engines)
        return best


def _proof(problem: Problem, best: Selection) -> Iterator[kit.ProofStep]:
    own = problem.criterion.optimality_proof(problem, best)
    return branch_and_bound(problem, best) if own is None else own


def _gap(problem: Problem, best: Selection, bound: float) -> float:
    if best.value == bound:  # both may be infinite
        return 0.0
    return abs(loss_of(problem, best) - (-bound if problem.criterion.maximize else bound))


def _note_verdict(problem: Problem, best: Selection, engines: set[str]) -> None:
    bound, by = problem.record.bound, " and ".join(sorted(engines))
    if bound is None or _gap(problem, best, bound) > _CLOSED * abs(bound):
        problem.note("optimality is not proved" + (f", and the bound is {by}'s" if by else ""))
        return
    is_sized = problem.constraints.allow_fewer and not problem.criterion.monotone
    among = f" among designs of {len(best.points)} points" if is_sized else ""
    problem.note(f"proved optimal{among}" + (f", by the verdict of {by}" if by else ""))
