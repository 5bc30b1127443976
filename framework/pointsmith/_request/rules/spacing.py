"""Reading `min_distance`: in the coordinates, on the map, or by a table of distances."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pointsmith import _checks
from pointsmith._caveats import caveat
from pointsmith._constraints.rule import SLACK
from pointsmith._constraints.spacing import MapSpacing, Spacing, TableSpacing
from pointsmith._errors import InfeasibleError, InputError, brief
from pointsmith._io.tables.pairs import named_pairs
from pointsmith._io.tables.table import default_names
from pointsmith._request.geography.mapping import unplaced
from pointsmith._request.keywords.request import Request
from pointsmith._request.scenario import Scenario
from pointsmith._space.factors import CODED, FactorSpace, is_coded
from pointsmith._space.metric import MetricSpace
from pointsmith._space.space import Space


def read_spacing(request: Request, scenario: Scenario) -> Spacing | None:
    """It is read before the others, as it decides which places are candidates.

    One on a map of its own has the places of all the sites.
    """
    given, space = request.min_distance, scenario.space
    if given is None:
        return None
    if isinstance(given, Mapping) and set(given) != {"map"}:
        raise InputError(
            f'min_distance: expected a number, or {{"map": number}}, found {brief(given)}.'
        )
    on_map = isinstance(given, Mapping)
    number = given["map"] if isinstance(given, Mapping) else given
    distance = _checks.number("min_distance", number, least=0)
    if not distance:
        return None
    table = scenario.distances
    if table is not None and not on_map:
        if table.is_square:
            close = table._closer(scenario.domain.candidates(0), distance * (1 - SLACK))
            return TableSpacing(distance, distance, close)
        _leave_to_coordinates(scenario)
    is_remeasured = request.scale is not None or isinstance(space, MetricSpace)
    if on_map and (scenario.register.map is not None or is_remeasured):
        return _map_spacing(distance, scenario)
    if on_map and (isinstance(space, FactorSpace) or not _is_a_map(space)):
        raise _no_map()
    if is_coded(space):
        caveat(f"min_distance is {CODED}.", warn=False)
    return Spacing(distance, space.chord(distance))


@contextmanager
def naming_units(request: Request, scenario: Scenario) -> Iterator[None]:
    """A distance that cannot be kept between factors was most likely given in their own units."""
    try:
        yield
    except InfeasibleError as error:
        if request.min_distance and is_coded(scenario.space):
            error.args = (f"{error} Mind that min_distance is {CODED}.",)
        raise


def _leave_to_coordinates(scenario: Scenario) -> None:
    if scenario.register.is_numbered:
        raise InputError(
            "min_distance needs the distances between sites, and the table's targets are other "
            "things than its sites. Give a domain with the sites' coordinates, or a table that has "
            "the same names on both sides."
        )
    unit = f", in {scenario.space.unit}" if scenario.space.unit else ""
    caveat(f"min_distance is a straight line{unit}, as the table has none between sites.", False)


def _is_a_map(space: Space) -> bool:
    """Unnamed axes may be one, and covariates are not."""
    is_unnamed = list(space.names) == default_names(len(space.names))
    return is_unnamed or space.geographic or space.crs is not None or bool(named_pairs(space.names))


def _no_map() -> InputError:
    return InputError(
        "min_distance: the domain has no map beside its coordinates. Give a table of sites that "
        "has a geometry or columns such as x and y, or give a plain number."
    )


def _map_spacing(distance: float, scenario: Scenario) -> MapSpacing:
    sites, existing = scenario.register.sites, scenario.existing_rows
    if sites is None or (sites.map is None and not _is_a_map(scenario.space)):
        raise _no_map()
    if sites.map is None:  # the coordinates are the map, but are measured in another way
        return MapSpacing(distance, distance, sites.coordinates, existing.coordinates)
    assert existing.map is not None
    if not existing.map.known.all():
        raise InputError(
            f"existing, row {existing.map.known.argmin()}: min_distance needs its place on the "
            f"map. Give the points as a table with {sites.map.space.describe()} or a geometry."
        )
    unplaced("min_distance", sites.map)
    chord = sites.map.space.chord(distance)
    return MapSpacing(distance, chord, sites.map.points, existing.map.points)
