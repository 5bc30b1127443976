"""A bound that knows its argument, and the steps of a proof."""

from dataclasses import dataclass
from typing import Self

from pointsmith._problem.selection import Selection
from pointsmith._types import Vector


class Bound(float):
    """A number, with the name of the argument that proves it. `max` and `min` keep the name.

    A criterion returns one from `bound` in place of a plain float, so that the result can say why
    no design does better. Arithmetic on it gives a plain float.

    Parameters
    ----------
    value : float
        The bound, in the criterion's unit.
    argument : str
        A few words that name the proof.

    Examples
    --------
    >>> max(kit.Bound(1.5, "the volume of the balls"), kit.Bound(2.0, "a packing")).argument
    'a packing'
    """

    #: The name of the proof.
    argument: str

    def __new__(cls, value: float, argument: str) -> Self:
        made = super().__new__(cls, value)
        made.argument = argument
        return made

    def __getnewargs__(self) -> tuple[float, str]:  # type: ignore[override]
        return float(self), self.argument


@dataclass(frozen=True)
class ProofStep:
    """Where a proof stands. `Criterion.optimality_proof` yields one whenever it has news.

    Examples
    --------
    >>> kit.ProofStep(kit.Bound(2.0, "a packing")).bound.argument
    'a packing'
    """

    #: A limit on the value of every admissible design. At the end it is the best one's value.
    bound: Bound | None
    #: An admissible design that may be better than the best so far.
    design: Selection | None = None
    #: The engine on whose word the bound rests, if the criterion has not checked it.
    engine: str | None = None


@dataclass(frozen=True)
class NodeBound:
    """What `Criterion.node_bound` proves of the designs at a node of branch and bound.

    Examples
    --------
    No design has a value below 2, and none that takes the second candidate has one below 2.5:

    >>> node = kit.NodeBound(kit.Bound(2.0, "a plane"), np.array([0, 0.5]), np.array([1.0, 0]))
    >>> float(node.bound + node.penalties[1])
    2.5
    """

    #: A limit on the value of every admissible design at the node.
    bound: Bound
    #: For each candidate. A design is worse than the bound by this much if it is positive and the
    #: count is above its lower limit, or by minus this if the count is below its upper limit.
    penalties: Vector
    #: Counts, which need not be whole, near which good designs lie. The tree splits on them.
    weights: Vector
