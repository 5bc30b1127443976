"""The points of a domain that may be farthest from a set of sites: its Voronoi vertices.

Each lies in a face of the domain, at equal distance from one more site than the face has
dimensions. Those sites are neighbours in the Delaunay triangulation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Domain, Matrix, Points, Vector, kit
from pointsmith_plugins.geometry.equidistant import NO_OWNER, Places, equidistant_places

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


def vertices(domain: Domain, sites: Points) -> Vertices:
    """The vertices for these sites. The covering radius is the largest of their radii.

    A place at equal distance from its owners is a vertex if no other site is nearer and it lies
    in the domain. The cost is that of a triangulation, plus the pairs of neighbours times the
    edges of the outline.
    """
    outline = domain.outline()
    assert outline is not None
    # A far site is nearest to no part of the domain, and would cost the triangulation its digits.
    from_middle = np.linalg.norm(sites - domain.bounds.mean(1), axis=1)
    in_reach = np.flatnonzero(from_middle <= from_middle.min() + domain.extent)
    sites = sites[in_reach]
    with np.errstate(all="ignore"):  # a place that does not exist is NaN, and fails the box test
        groups = list(equidistant_places(domain, outline, sites))
    places, owners, tangents = _stacked(groups, sites.shape[1])

    margin = domain.extent * _BOX_MARGIN
    low, high = domain.bounds.T
    in_box = (places > low - margin) & (places < high + margin)
    kept = np.flatnonzero(in_box.all(1))

    nearest, closest = KDTree(sites).query(places[kept])
    unowned = owners[kept, 0] == NO_OWNER  # corners belong to whichever site is nearest
    owners[kept[unowned]] = closest[unowned, None]
    to_owner = np.linalg.norm(places[kept] - sites[owners[kept, 0]], axis=1)
    error = _EXTENT_ERROR * domain.extent + _COORDINATE_ERROR * abs(sites).max()
    tolerance = _SAFETY_FACTOR * error
    jiggle = _SQUARED_ERROR * max(domain.extent, from_middle.min()) ** 2
    owner_is_nearest = to_owner**2 <= (nearest + tolerance) ** 2 + jiggle
    kept = kept[owner_is_nearest]
    radii = np.maximum(nearest[owner_is_nearest], _LEAST_RADIUS)

    allowed = tolerance if outline.exact else _INEXACT_OUTLINE_ERROR * domain.extent
    inside = abs(domain.project(places[kept]) - places[kept]).max(1) <= allowed
    kept, radii = kept[inside], radii[inside]

    rays = (sites[owners[kept]] - places[kept, None]) / radii[:, None, None]
    shares = _shares(rays, tangents[kept])
    return Vertices(radii, in_reach[owners[kept]], rays * shares[..., None])


def _stacked(groups: list[Places], dim: int) -> Places:
    """All the groups as one, padded by repeating the last owner and with tangents of zero."""
    owners, tangents = [], []
    for group in groups:
        missing_owners = dim + 1 - group.owners.shape[1]
        owners.append(np.pad(group.owners, ((0, 0), (0, missing_owners)), "edge"))
        missing_tangents = dim - group.tangents.shape[1]
        tangents.append(np.pad(group.tangents, ((0, 0), (0, missing_tangents), (0, 0))))
    points = np.vstack([group.points for group in groups])
    return Places(points, np.vstack(owners), np.vstack(tangents))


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
