"""Reading `domain`, and points that go with it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import _checks
from pointsmith._errors import CapabilityError, InputError
from pointsmith._expressions.expression import Expression
from pointsmith._interfaces.domain import Domain
from pointsmith._io import geojson
from pointsmith._io.columns import coordinate_columns, matching_columns
from pointsmith._io.frames import is_frame
from pointsmith._io.geometry import has_shape, kinds_of
from pointsmith._io.paths import locate
from pointsmith._io.readers import read_table
from pointsmith._io.shapes import read_shapes
from pointsmith._io.sources import is_path, suffix
from pointsmith._io.table import Table, default_names
from pointsmith._problem.sites import Sites
from pointsmith._registry.create import create
from pointsmith._registry.specs import looks_like_spec
from pointsmith._request.forms import Columns
from pointsmith._request.globe import on_earth
from pointsmith._request.request import Request
from pointsmith._request.sheets import (
    factor_domain,
    labelled,
    read_factors,
    rows_with_labels,
    runs_in,
)
from pointsmith._request.systems import check_distortion, points_in, target_for
from pointsmith._request.tables import read_sites
from pointsmith._request.twins import as_rows
from pointsmith._space.crs import PRESUMED_WGS84, read_crs
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.names import LON_LAT, are_lon_lat, positions
from pointsmith._space.space import Space
from pointsmith._types import Indices, Points

#: This many candidates of a continuous domain are enough to see that it gives points.
_TRIAL_CANDIDATES = 16
#: The fields of `Listed`, as a saved design and as a design name them.
_LISTED_KEYS = ("points", "columns", "existing", "crs", "indices", "existing_rows")
_LISTED_ATTRIBUTES = (*_LISTED_KEYS[:-1], "_existing_rows", "_factors")
_VECTOR_FILES = (".shp", ".gpkg", ".kml", ".kmz", ".fgb", ".gml", ".zip", ".geoparquet")


def is_spec(source: object) -> bool:
    """Whether `source` is a spec and not the path of a file."""
    if not (isinstance(source, str) and looks_like_spec(source)):
        return False
    return "(" in source or not locate(source).exists()


def is_design(document: object) -> bool:
    """Whether a JSON document lists points as a saved design or `--json` does."""
    return isinstance(document, dict) and "points" in document and "type" not in document


def _may_have_shapes(source: object) -> bool:
    if suffix(source) in geojson.SUFFIXES:
        return not is_design(geojson.read_json(source)[1])
    return suffix(source) in _VECTOR_FILES or geojson.is_geojson(source)


def as_region(source: object) -> Domain | None:
    """The domain that an instance, a spec, a geometry or a file of polygons or lines describes."""
    found: Domain | None = None
    if isinstance(source, Domain) or is_spec(source):
        found = create("domain", source)
    elif _may_have_shapes(source):
        found = _shaped(source, kinds_of(read_shapes(source)))
    return found


def read_domain(source: object, request: Request) -> Domain:
    """A domain whose points are embedded. Every finite one is a `Sites`."""
    domain, columns = None, request.columns
    if columns is not None and is_spec(source) and str(source).lstrip().startswith("points"):
        domain = create("domain", source, columns=columns)
    domain = domain or factor_domain(source) or as_region(source) or _tabled(source, columns)
    if request.where is not None:
        domain = _restricted(domain, Expression(request.where, "where"))
    domain = on_earth(_checked(domain), request.geographic, request.crs)
    check_distortion(domain)
    return domain


def _tabled(source: object, columns: Columns | None) -> Domain:
    """A table's sites or, if its rows turn out to be polygons or lines, their domain."""
    try:
        sites = read_sites(source, columns)
    except InputError:
        shaped = shapes_domain(source) if columns is None else None
        if shaped is None:
            raise
        return shaped
    if columns is None and sites.table is not None:
        return _shaped(source, kinds_of(sites.table)) or sites
    return sites


def _shaped(source: object, kinds: list[str]) -> Domain | None:
    """The domain of a source's polygons or, if it has none, of its lines."""
    found: Domain | None = None
    if "polygons" in kinds:
        found = create("domain", "polygon", path=source)
    elif "lines" in kinds:
        found = create("domain", "lines", path=source)
    return found


def shapes_domain(source: object) -> Domain | None:
    """The domain of the polygons or lines in a file or a frame, if it can be read and has any."""
    if not (is_path(source) or is_frame(source)):
        return None
    try:
        kinds = kinds_of(read_shapes(source))
    except InputError:
        return None
    return _shaped(source, kinds)


def _checked(domain: Domain) -> Domain:
    if not domain.finite:
        _checks.points("The domain's candidates", domain.candidates(_TRIAL_CANDIDATES))
    elif not isinstance(domain, Sites):
        return Sites(_checks.points("domain", domain.candidates(0)), origin=domain)
    return domain


def _restricted(domain: Domain, condition: Expression) -> Domain:
    """The domain answers if it can. Failing that, the condition is on a finite one's points."""
    part = domain.restricted(condition) or _checked(domain).restricted(condition)
    if part is None:
        raise CapabilityError(
            "where needs a domain with rows, features or factors, and this one is continuous. "
            "Give it as factors(...), give it grid=..., or cut a region out of it with exclude."
        )
    return part


def space_of(domain: Domain) -> Space:
    """The domain's space, with x1, x2, … for axes that have no names."""
    if domain.metric.names:
        return domain.metric
    return domain.metric.named(default_names(domain.dim))


@dataclass(frozen=True)
class Listed:
    """Points that come without a table, and what a design would know besides."""

    points: object
    columns: object = None
    existing: object = None
    crs: object = None
    #: The rows of a finite domain that `points` and `existing` are, where that is known.
    rows: ArrayLike | None = None
    existing_rows: ArrayLike | None = None
    #: The factors of the design that they come from.
    factors: tuple[Factor, ...] | None = None


def read_points(name: str, source: object, space: Space, columns: Columns | None = None) -> Points:
    """Points in the user's coordinates, from an array, a design, a data frame or a file.

    For `existing`, a design that extended others brings those too.
    """
    return _coordinates(name, _opened(source), space, columns)


def read_embedded(
    name: str, source: object, domain: Domain, columns: Columns | None = None
) -> tuple[Points, Points]:
    """The points as `read_points` gives them, and embedded as the rows that they mean."""
    found, space = _opened(source), space_of(domain)
    given = _coordinates(name, found, space, columns)
    embedded = space.embed(given)
    if isinstance(domain, Sites) and domain.reach_of_twins and len(given):
        embedded = as_rows(name, embedded, domain, _hint(name, found, len(given)))
    return given, embedded


def _hint(name: str, found: Table | Listed, count: int) -> Indices | Table | None:
    """What a source says of the rows that its `count` points are. −1 says nothing."""
    if isinstance(found, Table):
        return found if len(found) == count else None
    rows = np.full(count, -1)
    if found.rows is not None and np.size(found.rows) <= count:
        rows[count - np.size(found.rows) :] = found.rows
    if name == "existing" and found.existing_rows is not None:
        rows[: np.size(found.existing_rows)] = found.existing_rows
    return rows


def _coordinates(name: str, found: Table | Listed, space: Space, columns: Columns | None) -> Points:
    if isinstance(found, Table):
        return _from_table(name, found, space, columns)
    if isinstance(space, FactorSpace):
        written = rows_with_labels(name, found.points, space)
        if written is not None:
            return _from_table(name, written, space, columns)
    dim = len(found.factors or space.names)
    points = _checks.points(name, found.points, dim)
    if name == "existing" and found.existing is not None:
        points = np.vstack([_checks.points(name, found.existing, dim), points])
    if found.factors:
        return _from_table(name, labelled(name, points, found.factors), space, columns)
    crs = read_crs(found.crs, name) if found.crs else None
    names = list(map(str, found.columns)) if isinstance(found.columns, list | tuple) else []
    if crs is None and space.crs is not None and not space.geographic and are_lon_lat(names):
        crs = PRESUMED_WGS84
    if crs is not None and target_for(name, crs, space) is not None:
        return points_in(name, Space(LON_LAT).arranged(points, names), crs, space)
    if isinstance(found.columns, list | tuple):
        return space.arranged(points, [str(column) for column in found.columns])
    return points


def table_of(source: object) -> Table | None:
    """The table that some points came in, if any."""
    found = _opened(source)
    return found if isinstance(found, Table) else getattr(source, "_table", None)


def _opened(source: object) -> Table | Listed:
    if isinstance(source, Listed):
        return source
    if isinstance(source, str) and source.lstrip().startswith("points("):
        source = create("domain", source)  # the spec says how its file is to be read
    if isinstance(source, Sites) and source.table is not None:
        return replace(source.table, kept=None)
    if suffix(source) in geojson.SUFFIXES:
        path, document = geojson.read_json(source)
        if not is_design(document):
            return geojson.point_table(path, document)[0]
        listed = Listed(*map(document.get, _LISTED_KEYS))
        return replace(listed, factors=read_factors(document.get("factors")))
    if is_path(source) or is_frame(source):
        return read_table(source)
    if geojson.is_geojson(source):
        return geojson.read_geojson(source)
    if hasattr(source, "points"):
        return Listed(*(getattr(source, key, None) for key in _LISTED_ATTRIBUTES))
    return Listed(source)


def _placed(table: Table, space: Space) -> tuple[str | None, list[int]]:
    """The system of a table's places, if it is known, and their columns, east first."""
    if table.coordinates is not None:
        return table.crs, table.coordinates
    degrees = positions(LON_LAT, table.names)
    if degrees is not None and not space.geographic and positions(space.names, table.names) is None:
        return PRESUMED_WGS84, list(degrees)
    return None, []


def _from_table(name: str, table: Table, space: Space, columns: Columns | None) -> Points:
    """The columns that have the space's names; failing that, those that `columns` names."""
    if isinstance(space, FactorSpace):
        return _checks.points(name, runs_in(table, space), len(space.names))
    if table.geometry is not None and table.coordinates is not None:
        table = table.keeping(has_shape(table))
    crs, placed = _placed(table, space)
    if crs is not None and target_for(name, crs, space) is not None:
        return points_in(
            name, _checks.points(name, table.matrix(placed), len(space.names)), crs, space
        )
    if columns is not None and table.headed and positions(space.names, table.names) is None:
        found = coordinate_columns(table, columns)
    else:
        found = matching_columns(table, space.names)
    return _checks.points(name, table.matrix(found), len(space.names))
