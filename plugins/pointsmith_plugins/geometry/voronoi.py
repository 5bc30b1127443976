"""The points of a domain that may be farthest from a set of sites: its Voronoi vertices.

Each lies in a face of the domain, at equal distance from one more site than the face has
dimensions. Those sites are neighbours in the Delaunay triangulation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pointsmith import Domain, Matrix, Points, Vector, kit
from pointsmith_plugins.geometry.equidistant import NO_OWNER, Places, corners, equidistant_places

# Above this dimension a triangulation is too large, and an outline does not list every face.
_MOST_DIM = 3
# Places beyond the bounding box by this share of the extent are dropped before the costly tests.
_BOX_MARGIN = 0.1
# The rounding error of a place: a share of the domain's extent, plus a share of the size of the
# coordinates, which matters far from the origin. The tests allow a multiple of it.
_EXTENT_ERROR = 1e-9
_COORDINATE_ERROR = 1e-15
_SAFETY_FACTOR = 10
# The triangulation jiggles squared distances by up to this share of the squared extent.
_SQUARED_ERROR = 1e-9
# An outline that only approximates curves may leave the domain by this share of the extent.
_INEXACT_OUTLINE_ERROR = 1e-3
# Radii are divided by, and a vertex may lie on a site.
_LEAST_RADIUS = 1e-300
# Repeated rays make the equations for the shares singular. A ridge this small mends that.
_RELATIVE_RIDGE = 1e-10
_ABSOLUTE_RIDGE = 1e-20
# Up to this many sites, measuring the distance to each is faster than building a tree.
_MOST_SITES_FOR_ALL_PAIRS = 100


@dataclass(frozen=True)
class Vertices:
    """The distance at each vertex, and how it changes with the sites that define it."""

    radii: Vector
    #: (vertices, dimension + 1), padded with sites whose slope is zero.
    owners: kit.Indices
    #: (vertices, dimension + 1, dimension): the gradient of the radius by each owner.
    slopes: kit.Array


def has_vertices(domain: Domain) -> bool:
    """Whether the domain's outline says enough to find its vertices."""
    return not domain.finite and domain.dim <= _MOST_DIM and domain.outline() is not None


class Voronoi:
    """Finds the vertices on one domain. It keeps what does not depend on the sites."""

    def __init__(self, domain: Domain) -> None:
        outline = domain.outline()
        assert outline is not None
        self.outline = outline
        self._domain = domain
        self._extent = domain.extent
        self._middle = domain.bounds.mean(1)
        self._half_sides = np.ptp(domain.bounds, axis=1) / 2 + _BOX_MARGIN * domain.extent
        self._corners = [] if outline.edges is None else [corners(outline.edges)]

    def vertices(self, sites: Points) -> Vertices:
        """The vertices for these sites. The covering radius is the largest of their radii.

        A place at equal distance from its owners is a vertex if no other site is nearer and it
        lies in the domain. The cost is that of a triangulation, plus the pairs of neighbours
        times the edges of the outline.
        """
        extent = self._extent
        # A far site is nearest to no part of the domain, and would cost the triangulation digits.
        from_middle = np.linalg.norm(sites - self._middle, axis=1)
        in_reach = np.flatnonzero(from_middle <= from_middle.min() + extent)
        sites = sites[in_reach]
        with np.errstate(all="ignore"):  # a place that does not exist is NaN, and is in no box
            groups = [*equidistant_places(self._domain, self.outline, sites), *self._corners]
        places, owners, tangents = _stacked(groups, sites.shape[1])
        kept = np.flatnonzero((abs(places - self._middle) < self._half_sides).all(1))

        nearest, closest = _nearest(sites, places[kept])
        unowned = owners[kept, 0] == NO_OWNER  # corners belong to whichever site is nearest
        owners[kept[unowned]] = closest[unowned, None]
        to_owner = np.linalg.norm(places[kept] - sites[owners[kept, 0]], axis=1)
        error = _EXTENT_ERROR * extent + _COORDINATE_ERROR * abs(sites).max()
        tolerance = _SAFETY_FACTOR * error
        jiggle = _SQUARED_ERROR * max(extent, from_middle.min()) ** 2
        owner_is_nearest = to_owner**2 <= (nearest + tolerance) ** 2 + jiggle
        kept = kept[owner_is_nearest]
        radii = np.maximum(nearest[owner_is_nearest], _LEAST_RADIUS)

        allowed = tolerance if self.outline.exact else _INEXACT_OUTLINE_ERROR * extent
        inside = abs(self._domain.project(places[kept]) - places[kept]).max(1) <= allowed
        kept, radii = kept[inside], radii[inside]

        rays = (sites[owners[kept]] - places[kept, None]) / radii[:, None, None]
        shares = _shares(rays, tangents[kept])
        return Vertices(radii, in_reach[owners[kept]], rays * shares[..., None])


def _nearest(sites: Points, places: Points) -> tuple[Vector, kit.Indices]:
    """For each place, the distance to the nearest site, and which that is."""
    if len(sites) > _MOST_SITES_FOR_ALL_PAIRS:
        distances, closest = KDTree(sites).query(places)
        return distances, closest
    squares = cdist(places, sites, "sqeuclidean")
    closest = squares.argmin(1)
    return np.sqrt(squares[np.arange(len(places)), closest]), closest


def _stacked(groups: list[Places], dim: int) -> Places:
    """All the groups as one, padded by repeating the last owner and with tangents of zero."""
    points = np.concatenate([group.points for group in groups])
    owners = np.empty((len(points), dim + 1), np.intp)
    tangents = np.zeros((len(points), dim, dim))
    begin = 0
    for group in groups:
        rows = slice(begin, begin + len(group.points))
        owners[rows] = group.owners[:, -1:]
        owners[rows, : group.owners.shape[1]] = group.owners
        tangents[rows, : group.tangents.shape[1]] = group.tangents
        begin = rows.stop
    return Places(points, owners, tangents)


def _shares(rays: kit.Array, tangents: kit.Array) -> Matrix:
    """Weights that sum to 1 and balance the rays along the face; a repeated ray gets none.

    With these weights the vertex's own movement cancels to first order, so the gradient of its
    radius by an owner is that owner's weight times its ray. They are found by least squares.
    """
    along = rays @ tangents.swapaxes(1, 2)
    spans = along[:, 1:] - along[:, :1]
    normal = spans @ spans.swapaxes(1, 2)
    ridge = _RELATIVE_RIDGE * normal.max((1, 2), keepdims=True) + _ABSOLUTE_RIDGE
    normal += np.eye(spans.shape[1]) * ridge
    others = np.linalg.solve(normal, -spans @ along[:, 0, :, None])[..., 0]
    return np.column_stack([1 - others.sum(1), others])
