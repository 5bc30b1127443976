"""Sites that are the cells of a raster, drawn as an image."""

from dataclasses import dataclass

import numpy as np

from pointsmith._types import Indices, Matrix, Points, Vector

#: Fewer sites than this are easier to count as discs.
_LEAST_CELLS = 200
#: Sites that fill less of their lattice are only rounded coordinates, and no raster.
LEAST_FILL = 0.1
#: How far from its lattice line a site may lie, in steps. Files round their coordinates.
_ROUNDING = 0.02
#: Coordinates that differ by less than this share of their range are one.
_SAME_LEVEL = 1e-7
#: The cells along one side of an image: about one for each pixel of the picture.
_MOST_ALONG = 600


@dataclass(frozen=True)
class Lattice:
    """A complete or masked lattice, and the sites that are shown on it."""

    #: The borders of the columns and of the rows.
    x: Vector
    y: Vector
    #: One site for each cell that has any, and the number of that cell, row by row.
    sites: Indices
    cells: Indices

    def image(self, values: Vector) -> Matrix:
        """One value for each of `sites`, with NaN in the empty cells."""
        image = np.full((len(self.y) - 1, len(self.x) - 1), np.nan)
        image.flat[self.cells] = values
        return image


def grid_of(flat: Points) -> Lattice | None:
    """The lattice that these places fill, coarsened if it is finer than a picture."""
    if len(flat) < _LEAST_CELLS:
        return None
    across, up = (lattice(axis, len(flat)) for axis in flat.T)
    if across is None or up is None:
        return None
    (x, columns), (y, rows) = across, up
    if len(flat) < LEAST_FILL * (len(x) - 1) * (len(y) - 1):
        return None
    (x, columns), (y, rows) = _coarsened(x, columns), _coarsened(y, rows)
    cells, sites = np.unique(rows * (len(x) - 1) + columns, return_index=True)
    return Lattice(x, y, sites, cells)


def lattice(values: Vector, most_steps: float) -> tuple[Vector, Indices] | None:
    """The borders of equal cells that have these values as centres, and the cell of each."""
    levels = np.unique(values)
    # A trip to the sphere and back leaves one level as several.
    levels = levels[np.diff(levels, prepend=-np.inf) > _SAME_LEVEL * np.ptp(levels)]
    if len(levels) < 2:
        return None
    gaps = np.diff(levels)
    steps = np.round(gaps / gaps.min()).sum()
    if steps > most_steps:
        return None
    step = (levels[-1] - levels[0]) / steps
    places = (values - levels[0]) / step
    if abs(places - places.round()).max() > _ROUNDING:
        return None
    return levels[0] + step * (np.arange(steps + 2) - 0.5), places.round().astype(np.intp)


def _coarsened(borders: Vector, cells: Indices) -> tuple[Vector, Indices]:
    merged = -(-(len(borders) - 1) // _MOST_ALONG)
    return np.append(borders[:-1:merged], borders[-1]), cells // merged
