"""Reading `domain`, and `scale`, which brings its axes to one scale."""

from dataclasses import replace

from pointsmith import _checks
from pointsmith._caveats import caveat
from pointsmith._errors import CapabilityError, InputError
from pointsmith._expressions.expression import Expression
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.embedded import EmbeddedDomain, coordinate_bounds
from pointsmith._interfaces.grid import Grid, first_at_each_place
from pointsmith._interfaces.scaled import Scaled
from pointsmith._io.files.paths import locate
from pointsmith._io.files.sources import is_path, suffix
from pointsmith._io.formats import geojson
from pointsmith._io.formats.frames import is_frame
from pointsmith._io.readers import is_table, read_shapes
from pointsmith._io.tables.columns import split_columns
from pointsmith._io.tables.geometry import kinds_of
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import Table, default_names
from pointsmith._problem.sites import Sites
from pointsmith._registry.create import create
from pointsmith._registry.specs import looks_like_spec
from pointsmith._request.geography.globe import on_earth
from pointsmith._request.geography.mapping import off_the_map, read_map, with_own_map
from pointsmith._request.geography.systems import check_distortion, region_beside
from pointsmith._request.keywords.forms import Columns
from pointsmith._request.keywords.request import Request
from pointsmith._request.lists.listed import is_design
from pointsmith._request.lists.sheets import factor_domain
from pointsmith._request.lists.tables import sites_of
from pointsmith._rows.records import Records
from pointsmith._space.factors import FactorSpace
from pointsmith._space.metric import MetricSpace
from pointsmith._space.scaled import SCALES, ScaledSpace, scaled_space
from pointsmith._space.space import Space
from pointsmith._types import Points

#: This many candidates of a continuous domain are enough to see that it gives points.
_TRIAL_CANDIDATES = 16
_VECTOR_FILES = (".shp", ".gpkg", ".kml", ".kmz", ".fgb", ".gml", ".zip", ".geoparquet")
#: An even sample of this size gives a continuous domain's deviations to about four digits.
_SAMPLE = 16_384


def is_spec(source: object) -> bool:
    """Whether `source` is a spec and not the path of a file."""
    if not (isinstance(source, str) and looks_like_spec(source)):
        return False
    return "(" in source or not locate(source).exists()


def as_region(source: object) -> Domain | None:
    """The domain that an instance, a spec, a geometry or a file of polygons or lines describes."""
    if isinstance(source, Domain) or is_spec(source):
        found: Domain = create("domain", source)
        return found
    if suffix(source) in geojson.SUFFIXES:
        may_have_shapes = not is_design(geojson.read_json(source)[1])
    else:
        may_have_shapes = suffix(source) in _VECTOR_FILES or geojson.is_geojson(source)
    return _shaped(source, kinds_of(read_shapes(source))) if may_have_shapes else None


def read_domain(source: object, request: Request) -> Domain:
    """A domain whose points are embedded. Every finite one is a `Sites`."""
    domain, columns = None, request.columns
    condition = None if request.where is None else Expression(request.where, "where")
    if columns is not None and is_spec(source) and str(source).lstrip().startswith("points"):
        domain = create("domain", source, columns=columns)
    domain = domain or factor_domain(source) or as_region(source)
    if domain is not None and is_table(source) and _are_attributes(columns, domain):
        domain = None  # each feature is a site
    domain = domain or _tabled(source, columns, condition)
    domain = _checked(domain if condition is None else _restricted(domain, condition))
    if isinstance(domain.metric, MetricSpace):
        unit = f", in {domain.metric.unit}" if domain.metric.unit else ""
        caveat(f"Distances are {domain.metric.meaning}{unit}.", warn=False)
    table = with_own_map(domain, request)
    if table is not None and isinstance(domain, Sites):
        return off_the_map(domain, table, request)
    domain = on_earth(domain, request.geographic, request.crs)
    check_distortion(domain)
    return domain


def _are_attributes(columns: Columns | None, region: Domain) -> bool:
    """Whether `columns` names attributes of a region's features.

    Names such as x and y are those of the request's other tables.
    """
    features, keys = region.features(), split_columns(columns)
    if keys is None or not isinstance(features, Table) or named_pairs(list(map(str, keys))):
        return False
    return all(isinstance(key, str) and features.has(key) for key in keys)


def _tabled(source: object, columns: Columns | None, condition: Expression | None) -> Domain:
    """A table's sites or, if its rows turn out to be polygons or lines, their domain."""
    try:
        sites = sites_of(source, columns, None, condition)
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
        return _as_sites(domain)
    return domain


def _as_sites(domain: Domain) -> Sites:
    """A finite domain's points, with the exact coordinates that it has for them."""
    space, points = domain.metric, _checks.points("domain", domain.candidates(0))
    if not isinstance(space, MetricSpace):
        return Sites(points, origin=domain)
    if isinstance(domain, EmbeddedDomain) and isinstance(domain.region, Sites):
        return domain.region.measured_by(space)
    if isinstance(domain, EmbeddedDomain):
        # A grid may hold both ends of a seam, which differ by rounding once they are embedded.
        places = domain.region.candidates(0)
        places = places[first_at_each_place(points, domain.extent)]
    else:
        places = domain.coordinates if isinstance(domain, Grid) else space.restore(points)
    return Sites(places, origin=domain, metric=space)


def listed_points(domain: Domain) -> Points:
    """A finite domain that is given as a list of points, in the user's coordinates."""
    if not isinstance(domain.metric, MetricSpace):
        return domain.candidates(0)
    return (domain if isinstance(domain, Sites) else _as_sites(domain)).coordinates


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
    return domain.metric.named(default_names(len(coordinate_bounds(domain))))


def site_records(domain: Domain, request: Request) -> Records | None:
    """The rows of a finite domain that is held here."""
    if not isinstance(domain, Sites) or domain.remote:
        return None
    table, found = with_own_map(domain, request), None
    if table is None:
        table = domain.table
    else:
        found = read_map(table, request)
        table = replace(table, crs=found.space.crs)
    labels = None if table is None else table.row_labels()
    # An index that has a name is a column already, and bare whole numbers only count rows.
    if table and labels is not None and labels.names == [None] and labels.dtype.kind not in "iu":
        name = "index_label" if table.has("index") else "index"
        table = table.with_columns({name: labels.to_numpy(object)})
    numbers = None if domain.source_size == len(domain.points) else domain.source_rows()
    return Records(domain.coordinates, domain.points, table, found, numbers, space_of(domain).names)


def scale_of(domain: Domain, space: Space, scale: str) -> ScaledSpace:
    """The space that `scale` asks for, from the spread of the whole domain."""
    _checks.one_of("scale", scale, SCALES)
    if space.geographic:
        raise InputError(
            "scale does not apply to longitude and latitude, whose distances are in km. Leave it "
            "out, or turn geographic off (--no-geographic)."
        )
    if isinstance(space, MetricSpace):
        raise InputError("scale would replace the domain's own distance. Leave it out.")
    if isinstance(space, FactorSpace) and space.keeps_units:
        raise InputError(
            "scale does not apply to a table with categories. Leave it out, and rescale the "
            "columns in the table if their units differ."
        )
    if isinstance(space, FactorSpace):
        raise InputError("scale does not apply to factors, whose ranges count alike. Leave it out.")
    sample = domain.points if isinstance(domain, Sites) else domain.sample(_SAMPLE)
    return scaled_space(space, scale, sample, domain.bounds)


def in_space(domain: Domain, space: ScaledSpace) -> Domain:
    """The same domain, with its points embedded by `space`."""
    return domain.measured_by(space) if isinstance(domain, Sites) else Scaled(domain, space)


def placed_region(name: str, region: Domain, domain: Domain, unscaled: Domain) -> Domain:
    """A region in the embedding of a domain, which was `unscaled` before `scale` applied."""
    region = region_beside(name, region, unscaled, space_of(unscaled))
    return in_space(region, domain.metric) if isinstance(domain.metric, ScaledSpace) else region
