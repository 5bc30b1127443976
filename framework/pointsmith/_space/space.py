"""Plain coordinates, and the interface of every other space."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

from pointsmith._space.names import are_north_east, axes, positions
from pointsmith._types import Array, Points

#: A summary lists up to this many coordinates in full, and of more the first few and the last.
_MOST_LISTED, _FIRST_LISTED = 8, 3


@dataclass(frozen=True)
class Space:
    """Named axes, with Euclidean distance.

    Every algorithm works on straight chords between embedded points. A subclass supplies the
    embedding, and an increasing map from a chord to the distance that users see. A domain holds
    its space as `metric`.
    """

    #: What the user's coordinates are called. A domain that has no table leaves them out.
    names: tuple[str, ...] = ()
    #: The coordinate system that they are in, if one is known.
    crs: str | None = None

    #: Whether the coordinates are degrees on the Earth.
    geographic: ClassVar[bool] = False
    #: The unit of distances, if it is not that of the coordinates.
    unit: ClassVar[str] = ""

    def embed(self, points: Points) -> Points:
        """From the user's coordinates to those in which the work is done."""
        return points

    def restore(self, points: Points) -> Points:
        """The inverse of `embed`."""
        return points

    def length(self, chord: Array) -> Array:
        """The distance that belongs to a chord."""
        return chord

    def chord(self, length: float) -> float:
        """The inverse of `length`."""
        return length

    def slope(self, chord: Array) -> Array | float:
        """The derivative of `length`."""
        return 1.0

    @property
    def measures_chords(self) -> bool:
        """Whether a distance is the chord itself, so that `length` need not be called."""
        return type(self).length is Space.length

    @property
    def mixes_axes(self) -> bool:
        """False if each embedded axis is one of the user's, shifted and scaled, or a factor's."""
        return False

    def named(self, names: Sequence[str]) -> Self:
        """The same space, with these names for its axes."""
        return self._with(names=tuple(names))

    def in_system(self, crs: str | None) -> Self:
        """The same space, in this coordinate system."""
        return self._with(crs=crs)

    def _with(self, **labels: object) -> Self:
        """`dataclasses.replace` would call the constructor, which a subclass may have changed."""
        changed = copy(self)
        vars(changed).update(labels)
        return changed

    @property
    def latitude_first(self) -> bool:
        """Whether the axes must be swapped for a map, on which east comes first."""
        return bool(self.names) and axes(self.names)[0] == "lat"

    @property
    def north_first(self) -> bool:
        """The same, for a northing or a y as well."""
        if len(self.names) < 2:
            return False
        is_north = self.names[0].casefold() in ("y", "north", "northing")
        return self.latitude_first or is_north or are_north_east(self.names[:2])

    def east_first(self, points: Points) -> Points:
        """From our order of axes to a map's, or back."""
        return points[:, [1, 0, *range(2, points.shape[1])]] if self.north_first else points

    def arranged(self, points: Points, names: Sequence[str]) -> Points:
        """Points whose columns are called `names`, in our order if those are our axes."""
        order = positions(self.names, names)
        if order is None or len(set(order)) != len(names):
            return points
        return points[:, order]

    def describe(self) -> str:
        """Which coordinates are used, and how."""
        if len(self.names) <= _MOST_LISTED:
            return ", ".join(self.names)
        return ", ".join([*self.names[:_FIRST_LISTED], "...", self.names[-1]])
