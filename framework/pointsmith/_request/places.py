"""Reading `domain`, `existing` and `exclude`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pointsmith import _checks
from pointsmith._errors import InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._io import geojson
from pointsmith._io.columns import axis, coordinate_columns, matching_columns
from pointsmith._io.paths import locate
from pointsmith._io.readers import is_frame, is_path, read_table, suffix
from pointsmith._io.table import default_names
from pointsmith._problem.sites import Sites, read_sites
from pointsmith._registry.create import create
from pointsmith._registry.specs import looks_like_spec, parse_literal
from pointsmith._request.globe import Globe, GreatCircle
from pointsmith._types import Mask, Points

_JSON = (".geojson", ".json")


def is_spec(source: object) -> bool:
    """Whether `source` is a spec and not the path of a file."""
    if not (isinstance(source, str) and looks_like_spec(source)):
        return False
    return "(" in source or not locate(source).is_file()


def _as_region(source: Any, **parameters: Any) -> Domain | None:
    """The domain that an instance, a spec or a file of polygons describes."""
    found: Domain | None = None
    if isinstance(source, Domain) or is_spec(source):
        found = create("domain", source, **parameters)
    elif suffix(source) in _JSON:
        path, document = geojson.read_json(source)
        if not is_design(document) and geojson.has_polygons(path, document):
            found = create("domain", "polygon", path=source)
    elif hasattr(source, "__geo_interface__") and not is_frame(source):
        found = create("domain", "polygon", path=source)
    return found


def is_design(document: Any) -> bool:
    """Whether a JSON document lists points as a saved design or `--json` does."""
    return isinstance(document, dict) and "points" in document and "type" not in document


def read_domain(source: Any, columns: Any, geographic: bool | None) -> Domain:
    """A domain whose points are embedded. Every finite one is a `Sites`."""
    if columns is not None and is_spec(source) and source.lstrip().startswith("points"):
        domain = _as_region(source, columns=columns)
    else:
        domain = _as_region(source) or read_sites(source, columns)
    assert domain is not None
    if domain.finite and not isinstance(domain, Sites):
        domain = Sites(_checks.points("domain", domain.candidates(0)), origin=domain)
    if not isinstance(domain, Sites):
        _checks.points("The domain's candidates", domain.candidates(16))
    return on_earth(domain, geographic)


def on_earth(domain: Domain, geographic: bool | None) -> Domain:
    """The domain on the Earth, if the request or else the domain says that it is geographic."""
    if geographic not in (None, True, False):
        raise InputError(f"geographic: expected True or False, found {brief(geographic)}.")
    if not (domain.geographic if geographic is None else geographic):
        return domain
    if isinstance(domain, Sites):
        first = axis(domain.names[0]) if domain.names else ""
        return domain.measured_by(GreatCircle(latitude_first=first == "lat"))
    return Globe(domain)


def coordinate_names(domain: Domain) -> list[str]:
    """What the user's coordinates are called."""
    if isinstance(domain, Sites) and domain.names:
        return domain.names
    return ["lon", "lat"] if isinstance(domain.metric, GreatCircle) else default_names(domain.dim)


def read_points(name: str, source: Any, names: list[str], columns: Any = None) -> Points:
    """Points with the coordinates `names`, from an array, a design, a data frame or a file."""
    own = earlier = None
    if suffix(source) in _JSON:
        path, document = geojson.read_json(source)
        if not is_design(document):
            table, _ = geojson.point_table(path, document)
            return table.matrix(matching_columns(table, names))
        own, source = document.get("columns"), document["points"]
        earlier = document.get("existing")
    elif is_path(source) or is_frame(source):
        table = read_table(source)
        known = {axis(column) for column in table.names}
        if columns is not None and not {axis(column) for column in names} <= known and table.headed:
            return _checks.points(
                name, table.matrix(coordinate_columns(table, columns)), len(names)
            )
        return _checks.points(name, table.matrix(matching_columns(table, names)))
    elif hasattr(source, "points"):
        own, earlier = getattr(source, "columns", None), getattr(source, "existing", None)
        source = source.points
    points = _checks.points(name, source, len(names))
    if name == "existing" and earlier is not None:  # a design that extended others brings them
        points = np.vstack([_checks.points(name, earlier, len(names)), points])
    axes = [axis(str(column)) for column in own] if isinstance(own, list | tuple) else []
    if len(set(axes)) == len(names) and set(axes) == set(map(axis, names)):
        return points[:, [axes.index(axis(column)) for column in names]]
    return points


@dataclass(frozen=True)
class Exclusions:
    """Where no new point may go."""

    regions: list[Domain]
    #: For a finite domain, the rows that are excluded by number or by their coordinates.
    rows: Mask | None = None

    def covers(self, points: Points) -> Mask:
        """Which points lie in an excluded region."""
        covered = np.zeros(len(points), bool)
        for region in self.regions:
            covered |= region.contains(points)
        return covered


def read_exclusions(exclude: Any, domain: Domain) -> Exclusions:
    """Regions, tables or arrays of sites, row numbers and masks; one of them, or a list."""
    if exclude is None:
        return Exclusions([])
    mixed = isinstance(exclude, list | tuple) and any(
        is_path(item) or is_frame(item) or isinstance(item, Domain) or hasattr(item, "geom_type")
        for item in exclude
    )
    regions, rows = [], None
    for item in exclude if mixed else [exclude]:
        if isinstance(item, str) and item.strip("[]0123456789, ") == "":
            item = parse_literal(item)
        region = _as_region(item)
        if region is not None and not region.finite:
            regions.append(_beside(region, domain))
            continue
        if not isinstance(domain, Sites):
            raise InputError(
                "exclude: rows can be excluded from a finite domain only. For a continuous "
                'domain give regions, such as a GeoJSON file or "ball(center=[0,0], radius=1)".'
            )
        found = _excluded_rows(item if region is None else region.candidates(0), domain)
        rows = found if rows is None else rows | found
    return Exclusions(regions, rows)


def _beside(region: Domain, domain: Domain) -> Domain:
    """An excluded region in the domain's embedding."""
    expected = len(coordinate_names(domain))
    if region.dim != expected:
        raise InputError(
            f"exclude: expected a region of dimension {expected}, found dimension {region.dim}."
        )
    return Globe(region) if isinstance(domain.metric, GreatCircle) else region


def _excluded_rows(item: Any, domain: Sites) -> Mask:
    size, marked = domain.blocks.size, np.zeros(domain.blocks.size, bool)
    listed = not (is_path(item) or is_frame(item) or hasattr(item, "points"))
    if listed and (values := _checks.array("exclude", item)).ndim < 2:
        if np.asarray(item).dtype == bool:
            if values.shape != (size,):
                raise InputError(f"exclude: a mask needs {size} entries, found {values.size}.")
            return values > 0
        for value in values.ravel()[
            (values.ravel() % 1 != 0) | (values.ravel() < 0) | (values.ravel() >= size)
        ][:1]:
            raise InputError(
                f"exclude: expected row numbers from 0 to {size - 1}, found {value:g}."
            )
        marked[values.astype(np.intp)] = True
        return marked
    points = read_points("exclude", item, coordinate_names(domain))
    if not len(points):
        return marked
    marked = KDTree(domain.metric.embed(points)).query(domain.points)[0] <= 1e-9 * domain.extent
    if not marked.any():
        raise InputError("exclude: none of its points is a site of the domain. Check its columns.")
    return np.asarray(marked)


def avoiding(domain: Domain, exclusions: Exclusions, open_: Points) -> Callable[[Points], Points]:
    """The projection onto what the excluded regions leave of the domain."""
    if not exclusions.regions:
        return domain.project
    margin, tree = 1e-8 * domain.extent, KDTree(open_)

    def project(points: Points) -> Points:
        points = domain.project(points).copy()
        for region in exclusions.regions:
            inside = region.contains(points)
            edge = region.nearest_boundary(points[inside]) if inside.any() else None
            if edge is not None:
                way = edge - points[inside]
                length = np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1e-300)
                points[inside] = domain.project(edge + margin * way / length)
        stuck = exclusions.covers(points)
        if stuck.any():
            # In a corner between boundaries: bisect towards the nearest open candidate.
            bad, good = points[stuck], open_[tree.query(points[stuck])[1]]
            for _ in range(12):
                middle = domain.project((bad + good) / 2)
                covered = exclusions.covers(middle)[:, None]
                bad, good = np.where(covered, middle, bad), np.where(covered, good, middle)
            points[stuck] = good
        return points

    return project
