"""Domain: where points may go."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pointsmith._expressions.expression import Expression
from pointsmith._interfaces.plugin import Plugin, late_default
from pointsmith._numerics.sampling import sample_rows
from pointsmith._space.space import Space
from pointsmith._types import Array, Indices, Mask, Matrix, Points, Vector

#: How many candidates stand in for a domain that does not know its own projection or bounds.
STAND_INS = 4096


@dataclass(frozen=True)
class Outline:
    """The faces of a domain, for exact covering radii and for plots.

    `Domain.outline` returns one.

    Examples
    --------
    The sides of a triangle:

    >>> corners = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    >>> kit.Outline(edges=corners[[[0, 1], [1, 2], [2, 0]]]).edges.shape
    (3, 2, 2)
    """

    #: (count, 2, dimension): the ends of every straight edge.
    edges: Array | None = None
    #: (count, 3, dimension): three points that span each flat face of a solid in 3-D.
    faces: Array | None = None
    #: The centre and radius of a round boundary.
    sphere: tuple[Vector, float] | None = None
    #: False for a surface or for lines, which have no inside.
    solid: bool = True
    #: False if `edges` only approximate curves.
    exact: bool = True
    #: For a part of a sphere: its area, or less.
    area: float | None = None


def is_lines(domain: "Domain") -> bool:
    """Whether the domain is no more than the edges of its outline."""
    outline = domain.outline()
    if outline is None or outline.edges is None:
        return False
    return not outline.solid and outline.sphere is None and outline.faces is None


class Domain(Plugin, ABC):
    """A closed, bounded set. `candidates` and `contains` are required.

    Examples
    --------
    >>> class Diagonal(ps.Domain):
    ...     def candidates(self, count):
    ...         return np.linspace([0, 0], [3, 4], count)
    ...     def contains(self, points):
    ...         x, y = points.T
    ...         return np.isclose(4 * x, 3 * y) & (0 <= x) & (x <= 3)
    >>> Diagonal().dim, Diagonal().extent
    (2, 5.0)
    >>> ps.select(2, domain=Diagonal(), criterion="maximin", selector="greedy").value
    5.0
    """

    _optional = (
        "sample",
        "project",
        "nearest_boundary",
        "neighbours",
        "outline",
        "volume",
        "bounds",
    )

    #: Whether the candidates are all the points there are.
    finite: bool = False
    #: Whether the coordinates are longitude and latitude, unless the request says otherwise.
    geographic: bool = False
    #: The space that its points are embedded by. Every method takes and gives embedded points.
    #: To write a domain in the user's coordinates instead, see `kit.EmbeddedDomain`.
    metric: Space = Space()

    @abstractmethod
    def candidates(self, count: int) -> Points:
        """About `count` points, boundary and corners included, the same on every call.

        A finite domain returns all of its points.
        """

    @abstractmethod
    def contains(self, points: Points) -> Mask:
        """For each row of `points`, whether it lies in the domain, its boundary included."""

    def sample(self, count: int, seed: int = 0) -> Points:
        """At most `count` points, spread evenly by volume, to integrate with."""
        pool = self.candidates(count)
        if len(pool) <= count:
            return pool
        return pool[sample_rows(len(pool), count, seed)]

    def project(self, points: Points) -> Points:
        """The nearest points of the domain. By default outsiders go to the nearest candidate."""
        outside = ~self.contains(points)
        if not outside.any():
            return points
        from scipy.spatial import KDTree

        pool = self.candidates(STAND_INS)
        moved = points.copy()
        moved[outside] = pool[KDTree(pool).query(points[outside])[1]]
        return moved

    def nearest_boundary(self, points: Points) -> Points | None:
        """For points inside, the nearest points of the boundary. They leave exclusions by it."""
        return None

    def neighbours(self) -> Indices | None:
        """For a finite domain, (count, 2) pairs of rows that are next to each other."""
        return None

    def restricted(self, condition: Expression) -> "Domain | None":
        """The part that meets the keyword `where`, or None if the domain cannot tell."""
        return None

    def narrowed_factors(self) -> frozenset[str] | None:
        """If `metric` is a `kit.FactorSpace`, the names of the factors that a condition limits.

        With none, every combination of settings is in the domain. None means that it cannot tell.
        """
        return None

    @late_default
    def enclosing_vertices(self) -> Points | None:
        """Points whose convex hull holds the domain, such as a mixture's. Bounds rest on them.

        A column of NaN leaves that coordinate free.
        """
        return None

    def features(self) -> Any:
        """What `kit.read_shapes` gave, if the domain is made of it. Quotas group by its rows."""
        return None

    def continuum(self) -> "Domain | None":
        """For a grid or for factors with steps, the continuous domain that it was laid over."""
        return None

    def outline(self) -> Outline | None:
        """The faces of the domain."""
        return None

    def volume(self) -> float | None:
        """The volume of a solid, in its own dimension. A surface has none."""
        return None

    @cached_property
    def bounds(self) -> Matrix:
        """(dimension, 2): a box around the domain; by default only around its candidates."""
        pool = self.candidates(STAND_INS)
        return np.array([[column.min(), column.max()] for column in pool.T])

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.bounds)

    @cached_property
    def extent(self) -> float:
        """The diagonal of `bounds`: the length that tolerances are relative to."""
        return float(np.linalg.norm(np.diff(self.bounds))) or 1.0
