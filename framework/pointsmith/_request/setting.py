"""The parts of a request that do not depend on how many points are chosen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pointsmith import _checks
from pointsmith._caveats import caveat, collecting
from pointsmith._errors import CapabilityError, InputError, brief
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.model import Model
from pointsmith._io.table import Table
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.sites import SAME_SITE, Sites
from pointsmith._problem.targets import Targets
from pointsmith._registry.create import create, name_of
from pointsmith._registry.registry import registry
from pointsmith._request.categories import regression_on
from pointsmith._request.covariates import TableCovariates
from pointsmith._request.exclusions import Exclusions, read_exclusions
from pointsmith._request.kernels import kernel_for, read_kernel
from pointsmith._request.models import on_factors, on_places, takes_factors
from pointsmith._request.places import read_domain, read_embedded, space_of
from pointsmith._request.request import Request
from pointsmith._request.scale import in_space, scale_of
from pointsmith._request.targets import read_targets
from pointsmith._request.twins import set_apart
from pointsmith._space.factors import FactorSpace
from pointsmith._space.space import Space
from pointsmith._types import Points

_EXAMPLES = {"kernel": "matern(nu=1.5)", "model": "polynomial(degree=2)"}

#: What a trip to the sphere and back may move a coordinate by, even near a pole.
_SAME_DEGREES = 1e-6


class NoDomainError(InputError):
    """Neither the request nor its model has a domain. Some jobs can do without."""


@dataclass(frozen=True)
class Setting:
    """The domain, and what goes with it. Points here are embedded."""

    domain: Domain
    space: Space
    existing: Points
    #: The existing points in the user's coordinates, exactly as they were read.
    existing_as_given: Points
    kernel: Kernel | None
    model: Model | None
    #: From embedded points to those that the model takes.
    locate: Callable[[Points], Points]
    exclusions: Exclusions
    #: What the kernel reads. Points that a job is given must be made known to it.
    covariates: TableCovariates | None = None
    #: Where the criterion looks, if the request says.
    targets: Targets | None = None


def read_setting(request: Request, domain: Domain | None = None, stand_in: bool = False) -> Setting:
    """The domain, unless it is given, and the kernel, model and points that go with it.

    With `stand_in`, the domain is only the points that are to be scored. Terms that a model drops
    are then the fault of those points, and get a warning.
    """
    model: Model | None = None if request.model is None else create("model", request.model)
    if domain is None:
        source = _own_domain(model) if request.domain is None else request.domain
        variables = (model.variables() or []) if model and takes_factors(model) else None
        with regression_on(variables):
            domain = read_domain(source, request)
    exclusions = read_exclusions(request.exclude, domain)
    unscaled = domain
    if request.scale is not None:
        scaled = scale_of(domain, space_of(domain), request.scale)
        domain = in_space(domain, scaled)
        regions = [in_space(region, scaled) for region in exclusions.regions]
        exclusions = Exclusions(regions, exclusions.rows)
    model_sites = None if model is None or model.anywhere else model.sites()
    kernel = None if request.kernel is None else read_kernel(request.kernel, domain)
    by_row = kernel is not None and bool(set(kernel.variables()) - set(space_of(domain).names))
    if (model_sites is not None or by_row) and isinstance(domain, Sites):
        domain = set_apart(domain)
    space = space_of(domain)
    listed = np.zeros((0, len(space.names))) if request.existing is None else request.existing
    given, existing = read_embedded("existing", listed, domain, request.columns)
    locate = _as_given(domain)
    if model is not None and model_sites is not None:
        locate = _by_position(domain, _checks.points("The model's sites", model_sites))
        locate(existing)  # refuses those that are not among the sites
        model = on_places(model, unscaled, request)
        usable = model.usable()
        if usable is not None and isinstance(domain, Sites):
            exclusions = exclusions.with_rows(~usable[domain.source_rows()])
    if model is not None:
        with collecting() as noted:
            model = on_factors(model, domain, given, locate)
        for text in noted:
            hint = " The points stood in for the domain: give one to keep all the terms."
            caveat(text + hint if stand_in else text, warn=stand_in)
    covariates = None if kernel is None else TableCovariates(domain, kernel.variables())
    targets = read_targets(request, domain, unscaled, covariates)
    if kernel is not None and covariates is not None:
        covariates.learn("existing", listed, existing)
        kernel = kernel_for(kernel, domain, existing, covariates)
        if targets is not None:
            kernel.check(targets.sites.points if targets.domain.finite else targets.region)
    return Setting(
        domain, space, existing, given, kernel, model, locate, exclusions, covariates, targets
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
    return Sites(sites, Table("The model", list(model.axes), columns), list(range(len(columns))))


def _as_given(domain: Domain) -> Callable[[Points], Points]:
    """From embedded points to the user's, with each site's longitude as its row has it."""
    space = domain.metric
    if not (space.geographic and isinstance(domain, Sites)) or domain.remote:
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


def _by_position(domain: Domain, sites: Points) -> Callable[[Points], Points]:
    """Row i of the domain is the model's site i."""
    if not isinstance(domain, Sites) or domain.source_size != len(sites):
        found = f"{domain.source_size:,} rows" if isinstance(domain, Sites) else "a continuous one"
        raise InputError(
            f"The model has {len(sites):,} sites, so the domain must list {len(sites):,} rows in "
            f"the same order, found {found}. Fix the domain or leave it out."
        )
    own = sites[domain.source_rows()]
    listed = Sites(domain.candidates())

    def locate(points: Points) -> Points:
        found = listed.locate(points)
        if (found < 0).any():
            stray = domain.metric.restore(points[found < 0])[0]
            raise InputError(
                f"The point {brief(stray.tolist())} is not one of the model's sites. Use their "
                "coordinates, or their zero-based numbers if there is no domain."
            )
        return own[found]

    return locate


def read_criterion(given: object, setting: Setting, relaxing: bool = False) -> Criterion:
    """The criterion that was named, or the default for the setting."""
    if given is None:
        given = _default_criterion(setting, relaxing)
    criterion: Criterion = create("criterion", given)
    # A kernel's eigenfunctions can stand in for a model, but not the other way round.
    has_model = setting.model is not None or setting.kernel is not None
    available = {"kernel": setting.kernel is not None, "model": has_model}
    if criterion.needs and not available.get(criterion.needs, has_model):
        example = _EXAMPLES.get(criterion.needs, _EXAMPLES["model"])
        raise CapabilityError(
            f'The criterion "{name_of("criterion", criterion)}" needs a {criterion.needs}. '
            f'Give one, such as {criterion.needs}="{example}", or choose another criterion.'
        )
    if setting.targets is not None and not criterion.takes_targets:
        able = [name for name, made in registry().working("criterion") if made.takes_targets]
        raise CapabilityError(
            f'The criterion "{name_of("criterion", criterion)}" takes no targets or importance. '
            f"Leave them out, or choose one of {', '.join(able)}."
        )
    return criterion


def _default_criterion(setting: Setting, relaxing: bool) -> str:
    if setting.model is not None and setting.kernel is not None:
        raise InputError("Both a kernel and a model were given. Name the criterion, or drop one.")
    if setting.model is not None:
        return "d-optimal" if setting.model.prior() is None else "a-optimal"
    if setting.kernel is not None:
        if not relaxing:
            return "power"
        return "ivar" if "reading_variance" in setting.kernel.capabilities() else "d-optimal"
    on_factors = isinstance(setting.space, FactorSpace) and not setting.domain.finite
    return "maxpro" if on_factors and not relaxing and setting.targets is None else "minimax"
