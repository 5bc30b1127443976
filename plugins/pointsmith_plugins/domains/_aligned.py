"""What intervals and boxes share."""

from itertools import combinations

import numpy as np

from pointsmith import InputError, Points, kit
from pointsmith_plugins.domains._region import (
    FACE_SEED,
    LARGEST_LOG_VOLUME,
    RIM_SEED,
    Region,
    along,
    unit_sample,
)

# Edge points lie at least this many times (sum of the sides)/count apart, so that a long, thin box
# does not spend its candidates on its edges.
_EDGE_THINNING = 8


class Aligned(Region):
    """A product of intervals."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for low, high in self.box:
            if low >= high:
                raise InputError(f"each low must be below its high, found {low:g} and {high:g}.")

    def _scaled(self, unit: Points) -> Points:
        """From the unit cube to the box. 0 and 1 give the bounds exactly."""
        low, high = self.box.T
        return self.project(low * (1 - unit) + high * unit)

    def holds(self, points: Points) -> kit.Mask:
        return np.asarray((abs(points - self.project(points)) <= self.slack).all(1))

    def interior(self, count: int, seed: int) -> Points:
        return self._scaled(unit_sample(count, len(self.box), seed))

    def candidates(self, count: int) -> Points:
        if len(self.box) == 1 and not self.finite:
            odd_count = max(count, 2) | 1  # so that the midpoint is a candidate
            return kit.box_grid(self.box, odd_count)
        return super().candidates(count)

    def rim(self, count: int) -> Points:
        dim = len(self.box)
        centre = self.box.mean(1)[None]
        parts = [self._corners(count), centre]
        outline = self.outline()
        if outline is not None and outline.edges is not None:
            inner_spacing = (self.volume() / count) ** (1 / dim)
            least_spacing = _EDGE_THINNING * np.ptp(self.box, axis=1).sum() / count
            parts.append(along(outline.edges, max(inner_spacing, least_spacing)))
        if dim > 2:
            parts.append(self._on_faces(count))
        return np.vstack(parts)

    def _corners(self, count: int) -> Points:
        """All of them, or a sample if they would be more than a third of `count` candidates."""
        dim = len(self.box)
        if dim <= 3 or 2**dim <= count / 3:
            return kit.box_grid(self.box, 2)
        return self._scaled(unit_sample(count // 4, dim, RIM_SEED).round())

    def _on_faces(self, count: int) -> Points:
        """Up to count/3 points of a larger box. Pulled in, they land on faces of any dimension."""
        dim = len(self.box)
        margin = min(0.5, count ** (-1 / dim))
        unit = unit_sample(count, dim, FACE_SEED) * (1 + 2 * margin) - margin
        outside = unit[(abs(unit - 0.5) > 0.5).any(1)]
        return self._scaled(outside[: count // 3].clip(0, 1))

    def project(self, points: Points) -> Points:
        return np.minimum(np.maximum(points, self.box[:, 0]), self.box[:, 1])

    def nearest_boundary(self, points: Points) -> Points:
        # Faces 2a and 2a + 1 are the low and the high end of axis a.
        distances = abs(points[:, :, None] - self.box).reshape(len(points), -1)
        face = distances.argmin(1)
        moved = points.copy()
        moved[np.arange(len(points)), face // 2] = self.box.ravel()[face]
        return moved

    def outline(self) -> kit.Outline | None:
        dim = len(self.box)
        if dim > 3:
            return None
        # A corner's number has one bit for each axis, so flipping a bit walks along an edge.
        corners = kit.box_grid(self.box, 2)
        bits = [1 << axis for axis in range(dim)]
        edges = [(i, i | bit) for i in range(len(corners)) for bit in bits if not i & bit]
        if dim < 3:
            return kit.Outline(corners[edges], None)
        # Each face meets one of two opposite corners, and three of its corners give its plane.
        opposite = (0, len(corners) - 1)
        faces = [(i, i ^ a, i ^ b) for i in opposite for a, b in combinations(bits, 2)]
        return kit.Outline(corners[edges], corners[faces])

    def volume(self) -> float:
        log_volume = np.log(np.diff(self.box)).sum()
        return float(np.exp(min(log_volume, LARGEST_LOG_VOLUME)))
