"""The parts of a request that do not depend on how many points are chosen."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral

import numpy as np
from scipy.spatial import KDTree

from pointsmith import _checks
from pointsmith._caveats import caveat, collecting
from pointsmith._errors import CapabilityError, InputError, brief
from pointsmith._inference.agreement import with_sound_series
from pointsmith._inference.covariances import is_partly_flat
from pointsmith._inference.trend import UnknownConstant
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.model import Model
from pointsmith._interfaces.plugin import Plugin
from pointsmith._io.tables.table import Table
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.distances import Distances
from pointsmith._problem.distribution import Distribution
from pointsmith._problem.sites import SAME_SITE, Sites
from pointsmith._problem.targets import Targets, region_of
from pointsmith._registry.create import create, name_of
from pointsmith._registry.registry import registry
from pointsmith._request.inputs.averaging import over_ranges
from pointsmith._request.inputs.covariates import TableCovariates
from pointsmith._request.inputs.distances import (
    DistanceRegister,
    point_out_distances,
    read_table_of,
    read_table_targets,
)
from pointsmith._request.inputs.exclusions import Exclusions, read_exclusions
from pointsmith._request.inputs.grouping import check_grouping
from pointsmith._request.inputs.kernel_sites import (
    is_numbered,
    numbered_domain,
    site_kernels,
    site_order,
    written_names,
)
from pointsmith._request.inputs.kernels import kernel_for, read_kernel, stated_kernel
from pointsmith._request.inputs.laws import GivenLaw, read_law
from pointsmith._request.inputs.models import on_factors, on_places, takes_factors
from pointsmith._request.inputs.numbering import no_places
from pointsmith._request.inputs.places import (
    in_space,
    read_domain,
    scale_of,
    site_records,
    space_of,
)
from pointsmith._request.inputs.register import Register
from pointsmith._request.inputs.targets import Aim, read_targets
from pointsmith._request.keywords.request import Request
from pointsmith._request.lists.names import model_order, site_names, with_names
from pointsmith._request.lists.tables import regression_on
from pointsmith._rows.records import Records
from pointsmith._space.factors import FactorSpace
from pointsmith._space.metric import MetricSpace
from pointsmith._space.scaled import ScaledSpace
from pointsmith._space.space import Space
from pointsmith._types import Points

_EXAMPLES = {"kernel": "matern(nu=1.5)", "model": "polynomial(degree=2)"}

#: Even draws of this number give a distribution's deviations to about three digits.
_SCALING_DRAWS = 16_384
#: What a trip to the sphere and back may move a coordinate by, even near a pole.
_SAME_DEGREES = 1e-6


class NoDomainError(InputError):
    """Neither the request nor its model has a domain. Some jobs can do without."""


@dataclass(frozen=True)
class Scenario:
    """The domain, and what goes with it. Points here are embedded."""

    #: It reads any further points, such as those to be scored.
    register: Register
    existing_rows: Records
    kernel: Kernel | None
    model: Model | None
    #: From embedded points to those that the model takes.
    locate: Callable[[Points], Points]
    exclusions: Exclusions
    #: Where the criterion looks, if the request says.
    aim: Aim | None = None

    @property
    def domain(self) -> Domain:
        return self.register.domain

    @property
    def space(self) -> Space:
        return self.register.space

    @property
    def existing(self) -> Points:
        return self.existing_rows.points

    @property
    def targets(self) -> Targets | None:
        return None if self.aim is None else self.aim.targets

    @property
    def distances(self) -> Distances | None:
        """The table of distances, for all the points that have been read so far."""
        register = self.register
        return register.distances(self.aim) if isinstance(register, DistanceRegister) else None


def read_scenario(
    request: Request, domain: Domain | None = None, stand_in: bool = False
) -> Scenario:
    """The domain, unless it is given, and the kernel, model and points that go with it.

    With `stand_in`, the domain is only the points that are to be scored. Terms that a model drops
    are then the fault of those points, and get a warning.
    """
    if request.distances is not None:
        return _with_distances(request)
    model: Model | None = None if request.model is None else create("model", request.model)
    kernel = None if request.kernel is None else stated_kernel(request.kernel)
    law, boxed = read_law(request.targets), None
    has_sites = bool(site_kernels(kernel)) or (model is not None and model.sites() is not None)
    if law is not None and domain is None and request.domain is None and not has_sites:
        domain, boxed = read_domain(law.box(bool(request.latin)), request), law
    if domain is None:
        source: object = numbered_domain(kernel, request) if model is None else None
        source = source or (_own_domain(model) if request.domain is None else request.domain)
        variables = (model.variables() or []) if model and takes_factors(model) else None
        if variables is None and _takes_labels(request):
            variables = []
        with regression_on(variables):
            domain = read_domain(source, request)
        if model is None and not has_sites:
            point_out_distances(domain)
    unscaled = domain
    if is_numbered(domain, kernel) and (request.scale or request.min_distance):
        raise no_places("scale" if request.scale else "min_distance")
    if request.scale is not None:
        domain = in_space(domain, _scale(domain, request.scale, boxed))
    kernel = None if kernel is None else read_kernel(kernel, domain)
    register = _register(request, domain, kernel, model)
    domain, covariates = register.domain, register.covariates
    exclusions = read_exclusions(request.exclude, register, unscaled)
    listed = np.zeros((0, len(register.space.names)))
    existing = register.read("existing", listed if request.existing is None else request.existing)
    _point_out_row_numbers(request.existing, existing, domain)
    locate = _as_given(domain)
    if model is not None and register.model_sites is not None and _has_sites(model):
        own = _checks.points("The model's sites", model.sites())
        locate = partial(_on_model, register, own)
        locate(existing.points)  # refuses those that are not among the sites
        model = on_places(model, unscaled, request, register.model_sites)
        usable = model.usable()
        if usable is not None:
            exclusions = exclusions.with_rows(~usable[register.model_sites])
    if model is not None:
        with collecting() as noted:
            model = on_factors(model, domain, existing.coordinates, locate)
        for text in noted:
            hint = " The points stood in for the domain: give one to keep all the terms."
            caveat(text + hint if stand_in else text, warn=stand_in)
    aim = read_targets(request, register, unscaled, law)
    if kernel is not None and covariates is not None:
        covariates.places = np.vstack([covariates.places, existing.points])
        try:
            kernel = kernel_for(kernel, register, existing.points)
        except InputError:
            if not _cancels_constants(request):
                raise
            kernel = kernel_for(kernel + UnknownConstant(), register, existing.points)
        if aim is not None:
            targets = aim.targets
            kernel.check(targets.sites.points if targets.domain.finite else targets.region)
        kernel = with_sound_series(kernel, partial(_span, domain, existing.points, aim))
    return Scenario(register, existing, kernel, model, locate, exclusions, aim)


def _with_distances(request: Request) -> Scenario:
    for keyword in ("kernel", "model", "scale"):
        if keyword in request.given():
            raise CapabilityError(
                f"distances and {keyword} do not go together: the table replaces the coordinates "
                f"that a {keyword} works on. Leave one out."
            )
    register = read_table_of(request)
    domain, listed = register.domain, np.zeros((0, len(register.space.names)))
    exclusions = read_exclusions(request.exclude, register, domain)
    if exclusions.regions and register.is_numbered:
        raise no_places("A region in exclude")
    existing = register.read("existing", listed if request.existing is None else request.existing)
    aim = read_table_targets(request, register)
    return Scenario(register, existing, None, None, _as_given(domain), exclusions, aim)


def _takes_labels(request: Request) -> bool:
    given = request.criterion
    return given is not None and create("criterion", given).takes_labels is True


def _cancels_constants(request: Request) -> bool:
    given = request.criterion
    return given is not None and create("criterion", given).cancels_constants is True


def _scale(domain: Domain, scale: str, boxed: GivenLaw | None) -> ScaledSpace:
    """A box that was only put around a distribution has the spread of that distribution."""
    space = space_of(domain)
    if boxed is None or scale == "range":
        return scale_of(domain, space, scale)
    draws = Sites(Distribution(boxed.law, Space()).sample(_SCALING_DRAWS))
    return replace(scale_of(draws, space, scale), ends=domain.bounds)


def _span(domain: Domain, existing: Points, aim: Aim | None) -> Points:
    """Points that stand for wherever a kernel is evaluated."""
    return np.vstack([region_of(domain), existing, *([aim.targets.region] if aim else [])])


def _register(
    request: Request, domain: Domain, kernel: Kernel | None, model: Model | None
) -> Register:
    """The domain's rows, with what the kernel and the model know of each."""
    sites = site_records(domain, request)
    covariates = None if kernel is None else TableCovariates(domain, kernel)
    own = None if model is None or model.anywhere else model.sites()
    if own is None and (parts := site_kernels(kernel)):
        numbered = is_numbered(domain, kernel)
        order, names = site_order(parts[0], domain, numbered), written_names(parts[0])
        assert sites is not None
        sites = sites if names is None else _named(sites, [names[site] for site in order])
        return Register(domain, sites, request.columns, covariates, order, numbered, numbered)
    if model is None or own is None:
        return Register(domain, sites, request.columns, covariates)
    names, is_given = site_names(model), request.domain is not None
    order = model_order(domain, len(own), names if is_given else None)
    domain.candidates(0)  # refuses sites that are on a cluster
    assert sites is not None
    if names is not None:
        sites = _named(sites, [names[site] for site in order])
    by_name = names is not None and not is_given and model.domain() is None
    return Register(domain, sites, request.columns, covariates, order, by_name)


def _has_sites(model: Model) -> bool:
    return not model.anywhere and model.sites() is not None


def _named(sites: Records, names: list[str]) -> Records:
    table = sites.table or Table("The sites", list(sites.axes), list(sites.coordinates.T))
    return replace(sites, table=with_names(table, names))


def _on_model(register: Register, own: Points, points: Points) -> Points:
    return own[register.model_sites_at(points)]


def _point_out_row_numbers(source: object, existing: Records, domain: Domain) -> None:
    """`design.indices` is read as coordinates, which is seldom what was meant."""
    if not isinstance(domain, Sites) or domain.remote or not isinstance(source, list | np.ndarray):
        return
    is_flat = len(source) > 0 and all(isinstance(number, Integral) for number in source)
    could_be_rows = is_flat and min(source) >= 0 and max(source) < domain.source_size
    is_natural = isinstance(source, list) and existing.coordinates.shape[1] == 1
    if could_be_rows and not is_natural and not domain.contains(existing.points).all():
        caveat(
            f"existing: {brief(list(map(int, source)))} was read as coordinates, but is no site "
            "and could be row numbers. For rows, give the design or those rows of the table."
        )


def _own_domain(model: Model | None) -> Domain:
    """The model's sites, for a request that names no domain."""
    sites = None if model is None else model.sites()
    if model is None or sites is None:
        raise NoDomainError(
            "No domain was given. Name a table of sites, a GeoJSON region, or a spec such as "
            '"box(bounds=[[0,1],[0,1]])".'
        )
    located = model.domain()
    if located is not None:
        return located
    sites = _checks.points("The model's sites", sites)
    if not model.axes:
        return Sites(sites)
    # Sites that are known by their numbers are written as whole numbers.
    columns = [column if (column % 1).any() else column.astype(np.int64) for column in sites.T]
    table, names = Table("The model", list(model.axes), columns), site_names(model)
    return Sites(sites, with_names(table, names) if names else table, list(range(len(columns))))


def _as_given(domain: Domain) -> Callable[[Points], Points]:
    """From embedded points to the user's, with a site on a seam as its row has it."""
    space = domain.metric
    has_seams = space.geographic or isinstance(space, MetricSpace)
    if not (has_seams and isinstance(domain, Sites)) or domain.remote:
        return space.restore
    # A place has many longitudes: −180 is 180, and a pole has them all.
    renamed = (abs(space.restore(domain.points) - domain.coordinates) > _SAME_DEGREES).any(1)
    if not renamed.any():
        return space.restore
    tree, given = KDTree(domain.points[renamed]), domain.coordinates[renamed]
    reach = SAME_SITE * domain.extent

    def locate(points: Points) -> Points:
        distances, rows = tree.query(points)
        return np.where(distances[:, None] <= reach, given[rows], space.restore(points))

    return locate


def read_criterion(given: object, scenario: Scenario, relaxing: bool = False) -> Criterion:
    """The criterion that was named, or the default for the scenario."""
    if given is None:
        given = _default_criterion(scenario, relaxing)
    criterion = over_ranges(create("criterion", given), scenario.model, scenario.space)
    has_table = isinstance(scenario.register, DistanceRegister)
    if has_table and criterion.takes_distances is not True:
        raise takes_no_distances("criterion", criterion)
    check_grouping(scenario.space, scenario.model, criterion, relaxing)
    # A kernel's eigenfunctions can stand in for a model, but not the other way round.
    has_model = scenario.model is not None or scenario.kernel is not None
    available = {"kernel": scenario.kernel is not None, "model": has_model}
    if criterion.needs and not available.get(criterion.needs, has_model):
        example = _EXAMPLES.get(criterion.needs, _EXAMPLES["model"])
        raise CapabilityError(
            f'The criterion "{name_of("criterion", criterion)}" needs a {criterion.needs}. '
            f'Give one, such as {criterion.needs}="{example}", or choose another criterion.'
        )
    reads_places = criterion.needs is None and not (criterion.only_at_rows or has_table)
    if scenario.register.is_numbered and reads_places:
        raise no_places(f'The criterion "{name_of("criterion", criterion)}"')
    if (aim := scenario.aim) and aim.is_asked and not criterion.takes_targets:
        may_be_for_latin = aim.law is not None and aim.targets.importance is None
        if not may_be_for_latin:
            raise takes_no_targets(criterion)
    if criterion.only_at_rows and not scenario.domain.finite:
        raise CapabilityError(
            f'The criterion "{name_of("criterion", criterion)}" is defined only at the rows of a '
            "finite domain. Give a table of sites, or give the domain grid=..."
        )
    return criterion


def takes_no_targets(criterion: Criterion) -> CapabilityError:
    """The error for targets that nothing would look at."""
    able = [name for name, made in registry().working("criterion") if made.takes_targets]
    return CapabilityError(
        f'The criterion "{name_of("criterion", criterion)}" takes no targets or importance. '
        f"Leave them out, or choose one of {', '.join(able)}."
    )


def takes_no_distances(kind: str, plugin: Plugin) -> CapabilityError:
    """The error for a criterion or a selector that would ignore a table of distances."""
    able = [
        name
        for name, made in registry().working(kind)
        if inspect.getattr_static(made, "takes_distances") is True
    ]
    return CapabilityError(
        f'The {kind} "{name_of(kind, plugin)}" cannot use a table of distances. Leave distances '
        f"out, or choose one that declares takes_distances: {', '.join(able)}."
    )


def _default_criterion(scenario: Scenario, relaxing: bool) -> str:
    if scenario.model is not None and scenario.kernel is not None:
        raise InputError("Both a kernel and a model were given. Name the criterion, or drop one.")
    if scenario.model is not None:
        prior = scenario.model.prior()
        return "d-optimal" if prior is None or is_partly_flat(prior) else "a-optimal"
    if scenario.kernel is not None:
        if not relaxing:
            return "power"
        return "ivar" if "reading_variance" in scenario.kernel.capabilities() else "d-optimal"
    on_factors = isinstance(scenario.space, FactorSpace) and not scenario.domain.finite
    return "maxpro" if on_factors and not relaxing and scenario.targets is None else "minimax"
