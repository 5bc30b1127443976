"""Tanaka's first algorithm: all the points from one relaxation."""

from dataclasses import dataclass

from pointsmith import Problem, Selection, Selector
from pointsmith_plugins.search.weights.socp import Rounding, in_stages


@dataclass(frozen=True)
class Socp(Selector):
    """Algorithm 1: the n heaviest local maxima of the relaxed D-optimal weights.

    If there are too few, the determinant chooses the rest, or with `strict` it is an error.
    If the optimal weights are not unique, the determinant chooses them all, unless `strict`.
    rounding="determinant" lets the determinant choose all n from the weights' support.
    With replicates, weights above 1 become repeats, by efficient apportionment.
    """

    rounding: str = "maxima"
    strict: bool = False

    needs_any_input = ("kernel", "model")
    honours = frozenset({"replicates"})

    def __post_init__(self) -> None:
        Rounding(self.rounding, self.strict)

    def select(self, problem: Problem) -> Selection:
        problem.note_eigenfunctions()
        return in_stages(problem, [problem.n], Rounding(self.rounding, self.strict))
