"""Parameters of a model that are known only to lie in ranges."""

from collections.abc import Callable
from dataclasses import dataclass

from pointsmith._types import Array, Matrix, Points


@dataclass(frozen=True)
class Uncertain:
    """The ranges over which a criterion is averaged uniformly, and the model within them.

    `Model.uncertain_parameters` returns one. The model's own rows and noise are those at the middle
    of the ranges. It has no basis, and one reading at each point.

    Examples
    --------
    The slope of exp(−kx) in k, for k between 1 and 2:

    >>> decay = kit.Uncertain(("k",), np.array([[1.0, 2.0]]),
    ...     lambda points, values: ((-points.T * np.exp(-values * points.T))[:, :, None], 1.0))
    >>> decay.at(np.zeros((5, 1)), np.array([[1.2], [1.8]]))[0].shape
    (2, 5, 1)
    """

    #: The parameters that have a range.
    names: tuple[str, ...]
    #: (len(names), 2): the ends of each range.
    ends: Matrix
    #: For points, and a row of values of these parameters for each of some nodes: the rows, of
    #: shape (nodes, points, unknowns), and the noise's variance, which broadcasts to the first two.
    at: Callable[[Points, Matrix], tuple[Array, Array | float]]
    #: What `at` costs for each node, and for each node and point, in nominal microseconds.
    node_work: float = 0.0
    point_work: float = 0.1
    #: Optional, for a faster descent: as `at`, but with each row times a direction. It takes points
    #: of shape (groups, each, dimension), the values, and directions of shape (nodes, groups,
    #: unknowns). The products have the shape (nodes, groups, each).
    along: Callable[[Array, Matrix, Array], tuple[Array, Array | float]] | None = None
