"""The points of a domain that may be farthest from a set of sites: its Voronoi vertices.

Each lies in a face of the domain, at equal distance from one more site than the face has
dimensions. Those sites are neighbours in the Delaunay triangulation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, KDTree

from pointsmith import Domain, Matrix, Points, Vector, kit

#: Places, the sites that define each, and a basis of the directions in which each can slide.
_Found = tuple[Points, kit.Indices, kit.Array]


@dataclass(frozen=True)
class Vertices:
    """The distance at each vertex, and how it changes with the sites that define it."""

    radii: Vector
    #: (vertices, dimension + 1), padded with sites whose slope is zero.
    owners: kit.Indices
    slopes: kit.Array


def has_vertices(domain: Domain) -> bool:
    """Whether the domain's outline says enough."""
    return not domain.finite and domain.dim <= 3 and domain.outline() is not None


def vertices(domain: Domain, sites: Points) -> Vertices:
    """The covering radius is the largest of their radii."""
    outline, dim = domain.outline(), sites.shape[1]
    assert outline is not None
    with np.errstate(all="ignore"):
        groups = list(_candidates(domain, outline, sites))
    places = np.vstack([group[0] for group in groups])
    owners = np.vstack(
        [np.pad(g[1], ((0, 0), (0, dim + 1 - g[1].shape[1])), "edge") for g in groups]
    )
    tangents = np.vstack([np.pad(g[2], ((0, 0), (0, dim - g[2].shape[1]), (0, 0))) for g in groups])
    low, high = domain.bounds.T + domain.extent * np.array([[-0.1], [0.1]])
    kept = np.flatnonzero(((places > low) & (places < high)).all(1))
    nearest, closest = KDTree(sites).query(places[kept])
    lone = owners[kept, 0] < 0  # corners belong to whichever site is nearest
    owners[kept[lone]] = closest[lone, None]
    radii = np.linalg.norm(places[kept] - sites[owners[kept, 0]], axis=1)
    slack = 1e-9 * domain.extent + 1e-15 * abs(sites).max()
    true = radii <= nearest + 10 * slack
    kept, radii = kept[true], np.maximum(nearest[true], 1e-300)
    allowed = 10 * slack if outline.exact else 1e-3 * domain.extent
    inside = abs(domain.project(places[kept]) - places[kept]).max(1) <= allowed
    kept, radii = kept[inside], radii[inside]
    rays = (sites[owners[kept]] - places[kept, None]) / radii[:, None, None]
    return Vertices(radii, owners[kept], rays * _shares(rays, tangents[kept])[..., None])


def _shares(rays: kit.Array, tangents: kit.Array) -> Matrix:
    """Weights that sum to 1 and balance the rays along the face; a repeated ray gets none."""
    along = rays @ tangents.swapaxes(1, 2)
    spans = along[:, 1:] - along[:, :1]
    normal = spans @ spans.swapaxes(1, 2)
    normal += np.eye(spans.shape[1]) * (1e-10 * normal.max((1, 2), keepdims=True) + 1e-20)
    others = np.linalg.solve(normal, -spans @ along[:, 0, :, None])[..., 0]
    return np.column_stack([1 - others.sum(1), others])


def _cells(sites: Points, outline: kit.Outline, domain: Domain) -> kit.Indices:
    """Delaunay simplices. Numbers past the sites are far-away helpers that make any set solid."""
    count, dim = sites.shape
    if count <= dim + 1:
        return np.arange(count)[None]
    if dim == 1:
        order = sites[:, 0].argsort()
        return np.column_stack([order[:-1], order[1:]])
    if outline.sphere and not outline.solid:
        norms = np.linalg.norm(sites - outline.sphere[0], axis=1)
        if np.allclose(norms, outline.sphere[1], rtol=1e-9, atol=0):
            return np.asarray(ConvexHull(sites - sites.mean(0), qhull_options="QJ").simplices)
    shifted = sites - domain.bounds.mean(1)
    shifted /= max(domain.extent, np.linalg.norm(shifted, axis=1).max())
    helpers = 5 * np.vstack([np.eye(dim), np.full(dim, -(dim**-0.5))])
    return np.asarray(Delaunay(np.vstack([shifted, helpers]), qhull_options="QJ Qbb").simplices)


def _faces(cells: kit.Indices, size: int, count: int) -> kit.Indices:
    """The distinct sets of `size` true sites within the cells."""
    if size > cells.shape[1]:
        return np.zeros((0, size), np.intp)
    faces = np.sort(cells)[:, list(combinations(range(cells.shape[1]), size))].reshape(-1, size)
    faces = faces[faces[:, -1] < count].astype(np.intp)
    if size == cells.shape[1]:
        return faces
    return faces[np.unique(faces @ count ** np.arange(size), return_index=True)[1]]


def _candidates(domain: Domain, outline: kit.Outline, sites: Points) -> Iterator[_Found]:
    (count, dim), cells = sites.shape, _cells(sites, outline, domain)
    if outline.solid and dim > 1:
        owners = _faces(cells, dim + 1, count)
        yield _on_flat(sites, owners, sites[owners[:, 0]], np.eye(dim))
    for face in () if outline.faces is None else outline.faces:
        basis = np.linalg.qr((face[1:] - face[0]).T)[0].T
        yield _on_flat(sites, _faces(cells, 3, count), face[0], basis)
    if outline.edges is not None:
        yield from _on_edges(sites, _faces(cells, 2, count), outline.edges)
    if outline.sphere is not None:
        for size in range(1, dim + 1):
            yield _on_sphere(sites, _faces(cells, size, count), *outline.sphere)


def _on_flat(sites: Points, owners: kit.Indices, origin: kit.Array, basis: Matrix) -> _Found:
    first = sites[owners[:, 0]]
    spans = sites[owners[:, 1:]] - first[:, None]
    right = np.einsum("ikd,ikd->ik", spans, spans / 2 + (first - origin)[:, None])
    left = spans @ basis.T
    solid = abs(np.linalg.det(left)) > 1e-12 * np.linalg.norm(spans, axis=2).prod(1)
    left[~solid], right[~solid] = np.eye(len(basis)), np.nan
    places = origin + np.linalg.solve(left, right[..., None])[..., 0] @ basis
    return places, owners, np.broadcast_to(basis, (len(owners), *basis.shape))


def _on_edges(sites: Points, pairs: kit.Indices, edges: kit.Array) -> Iterator[_Found]:
    corners = np.unique(edges.reshape(-1, edges.shape[2]), axis=0)
    yield corners, np.full((len(corners), 1), -1), np.zeros((len(corners), 0, corners.shape[1]))
    origin = edges[0, 0]
    first, second = sites[pairs[:, 0]] - origin, sites[pairs[:, 1]] - origin
    level = ((second - first) * (second + first)).sum(1) / 2
    for part in np.array_split(edges, len(edges) * len(pairs) // 2**20 + 1):
        starts, spans = part[:, 0] - origin, part[:, 1] - part[:, 0]
        share = (level - starts @ (second - first).T) / (spans @ (second - first).T)
        edge, pair = np.nonzero((share > 0) & (share < 1))
        units = spans / np.linalg.norm(spans, axis=1, keepdims=True)
        yield part[edge, 0] + share[edge, pair, None] * spans[edge], pairs[pair], units[edge, None]


def _on_sphere(sites: Points, owners: kit.Indices, middle: Vector, radius: float) -> _Found:
    """Where the flat at equal distance from the owners meets the sphere, farthest and nearest."""
    dim, first = len(middle), sites[owners[:, 0]] - middle
    spans = sites[owners[:, 1:]] - sites[owners[:, :1]]
    inverse = np.linalg.pinv(spans)
    foot = (inverse @ np.einsum("ikd,ikd->ik", spans, spans / 2 + first[:, None])[..., None])[
        ..., 0
    ]
    free = np.eye(dim) - inverse @ spans
    # The small, uneven shift picks a direction where all are equally far.
    way = (free @ (1e-8 * radius * np.sqrt(np.arange(2.0, dim + 2)) - first)[..., None])[..., 0]
    way = (free @ way[..., None])[..., 0]
    way *= np.sqrt((radius**2 - np.square(foot).sum(1)) / np.square(way).sum(1))[:, None]
    units = np.vstack([foot + way, foot - way][: 1 + (owners.shape[1] == dim)]) / radius
    tangents = np.eye(dim) - units[:, :, None] * units[:, None, :]
    return middle + radius * units, np.resize(owners, (len(units), owners.shape[1])), tangents
