"""The places on each face of a domain that are equally far from neighbouring sites.

With the corners, they include every Voronoi vertex. Some lie outside the domain or nearer to
another site, and `voronoi` drops those.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from pointsmith import Domain, Matrix, Points, Vector, kit

#: The owner of a corner of the domain, which no site defines.
NO_OWNER = -1
# Sites lie on a sphere if their distance from its centre has at most this relative error.
_SPHERE_TOLERANCE = 1e-9
# With the sites scaled into the unit ball, helpers this far out are nearest to no part of the
# domain, so they hide no vertex.
_HELPER_DISTANCE = 5
# Below this determinant, relative to the lengths of its rows, the owners define no single place.
_SINGULAR = 1e-12
# Edges are crossed with pairs of sites this many at a time, to bound the memory.
_CROSSINGS_AT_ONCE = 2**20
# A shift by this share of the radius picks a direction where all are equally far.
_TIE_BREAK = 1e-8


class Places(NamedTuple):
    """Places that are each defined by the same number of sites."""

    points: Points
    #: (places, sites): the sites that define each.
    owners: kit.Indices
    #: (places, directions, dimension): they span the directions in which each can slide.
    tangents: kit.Array


def equidistant_places(domain: Domain, outline: kit.Outline, sites: Points) -> Iterator[Places]:
    """The places inside the domain, and on its flat faces, its edges and its round boundary."""
    count, dim = sites.shape
    cells = _cells(sites, outline, domain)
    if outline.solid and dim > 1:
        owners = _neighbours(cells, dim + 1, count)
        yield _on_flat(sites, owners, sites[owners[:, 0]], np.eye(dim))
    if outline.faces is not None:
        triples = _neighbours(cells, 3, count)
        for face in outline.faces:
            basis, _ = np.linalg.qr((face[1:] - face[0]).T)
            yield _on_flat(sites, triples, face[0], basis.T)
    if outline.edges is not None:
        yield from _on_edges(sites, _neighbours(cells, 2, count), outline.edges)
    if outline.sphere is not None:
        middle, radius = outline.sphere
        for size in range(1, dim + 1):
            yield _on_sphere(sites, _neighbours(cells, size, count), middle, radius)


def _cells(sites: Points, outline: kit.Outline, domain: Domain) -> kit.Indices:
    """Delaunay simplices. Numbers past the sites are far-away helpers that make any set solid.

    Qhull's option QJ jiggles the sites, so that those of a regular grid give simplices too.
    """
    count, dim = sites.shape
    if count <= dim + 1:
        return np.arange(count)[None]
    if dim == 1:
        order = sites[:, 0].argsort()
        return np.column_stack([order[:-1], order[1:]])
    if outline.sphere and not outline.solid:
        middle, radius = outline.sphere
        norms = np.linalg.norm(sites - middle, axis=1)
        if np.allclose(norms, radius, rtol=_SPHERE_TOLERANCE, atol=0):
            # On a sphere, the triangulation is the convex hull.
            hull = ConvexHull(sites - sites.mean(0), qhull_options="QJ")
            return np.asarray(hull.simplices)
    shifted = sites - domain.bounds.mean(1)
    shifted /= max(domain.extent, np.linalg.norm(shifted, axis=1).max())
    helpers = _HELPER_DISTANCE * np.vstack([np.eye(dim), np.full(dim, -(dim**-0.5))])
    triangulation = Delaunay(np.vstack([shifted, helpers]), qhull_options="QJ Qbb")
    return np.asarray(triangulation.simplices)


def _neighbours(cells: kit.Indices, size: int, count: int) -> kit.Indices:
    """The distinct sets of `size` sites that share a cell. Numbers from `count` on are helpers."""
    cell_size = cells.shape[1]
    if size > cell_size:
        return np.zeros((0, size), np.intp)
    columns = list(combinations(range(cell_size), size))
    sets = np.sort(cells)[:, columns].reshape(-1, size)
    sets = sets[sets[:, -1] < count].astype(np.intp)
    if size == cell_size:
        return sets
    keys = sets @ count ** np.arange(size)  # one number for each set, which is quicker to sort
    _, firsts = np.unique(keys, return_index=True)
    return sets[firsts]


def _on_flat(sites: Points, owners: kit.Indices, origin: kit.Array, basis: Matrix) -> Places:
    """The place x = origin + t·basis at equal distance from the owners, or NaN if there is none.

    With a the first owner and s the span from it to another, s·(x − a) = |s|²/2.
    """
    first = sites[owners[:, 0]]
    spans = sites[owners[:, 1:]] - first[:, None]
    right = np.einsum("ikd,ikd->ik", spans, spans / 2 + (first - origin)[:, None])
    left = spans @ basis.T
    solvable = abs(np.linalg.det(left)) > _SINGULAR * np.linalg.norm(spans, axis=2).prod(1)
    left[~solvable] = np.eye(len(basis))
    right[~solvable] = np.nan
    coordinates = np.linalg.solve(left, right[..., None])[..., 0]
    tangents = np.broadcast_to(basis, (len(owners), *basis.shape))
    return Places(origin + coordinates @ basis, owners, tangents)


def corners(edges: kit.Array) -> Places:
    """The ends of the edges, which cannot slide."""
    dim = edges.shape[2]
    ends = np.unique(edges.reshape(-1, dim), axis=0)
    return Places(ends, np.full((len(ends), 1), NO_OWNER), np.zeros((len(ends), 0, dim)))


def _on_edges(sites: Points, pairs: kit.Indices, edges: kit.Array) -> Iterator[Places]:
    """Where the bisector of each pair a, b crosses each edge: (b − a)·x = (|b|² − |a|²)/2."""
    origin = edges[0, 0]  # subtracting it keeps the digits of large coordinates
    first = sites[pairs[:, 0]] - origin
    second = sites[pairs[:, 1]] - origin
    normals = second - first
    levels = (normals * (second + first)).sum(1) / 2
    at_once = _CROSSINGS_AT_ONCE // (len(pairs) + 1) + 1
    for begin in range(0, len(edges), at_once):
        part = edges[begin : begin + at_once]
        starts = part[:, 0] - origin
        spans = part[:, 1] - part[:, 0]
        along = (levels - starts @ normals.T) / (spans @ normals.T)
        edge, pair = np.nonzero((along > 0) & (along < 1))
        crossings = part[edge, 0] + along[edge, pair, None] * spans[edge]
        directions = spans / np.linalg.norm(spans, axis=1, keepdims=True)
        yield Places(crossings, pairs[pair], directions[edge, None])


def _on_sphere(sites: Points, owners: kit.Indices, middle: Vector, radius: float) -> Places:
    """Where the flat at equal distance from the owners meets the sphere, farthest from them.

    From the flat's foot, its point nearest to the middle, the way leads within the flat and away
    from the owners. If the flat is a line, both of its crossings count.
    """
    dim, size = len(middle), owners.shape[1]
    first = sites[owners[:, 0]] - middle
    spans = sites[owners[:, 1:]] - sites[owners[:, :1]]
    inverse = np.asarray(np.linalg.pinv(spans), float)
    levels = np.einsum("ikd,ikd->ik", spans, spans / 2 + first[:, None])
    foot = _applied(inverse, levels)

    onto_flat = np.eye(dim) - inverse @ spans
    uneven_shift = _TIE_BREAK * radius * np.sqrt(np.arange(2.0, dim + 2))
    way = _applied(onto_flat, uneven_shift - first)
    way = _applied(onto_flat, way)  # again, because a short result is largely rounding error
    way *= np.sqrt((radius**2 - np.square(foot).sum(1)) / np.square(way).sum(1))[:, None]

    crossings = [foot + way]
    if size == dim:
        crossings.append(foot - way)
    normals = np.vstack(crossings) / radius
    tangents = np.eye(dim) - normals[:, :, None] * normals[:, None, :]
    return Places(middle + radius * normals, np.resize(owners, (len(normals), size)), tangents)


def _applied(matrices: kit.Array, vectors: Matrix) -> Matrix:
    """Each matrix times its own vector."""
    return np.asarray((matrices @ vectors[..., None])[..., 0])
