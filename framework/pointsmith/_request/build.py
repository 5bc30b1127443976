"""From a request's keywords to a Problem. Everything is validated here, once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._constraints.budget import Budget
from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.distinct import Distinct
from pointsmith._constraints.rule import Rule
from pointsmith._constraints.spacing import Spacing
from pointsmith._errors import CapabilityError, InputError, brief
from pointsmith._inference.power import check_kernel
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.kernel import Kernel
from pointsmith._interfaces.model import Model
from pointsmith._io.table import Table
from pointsmith._meter import Meter
from pointsmith._numerics.blocks import Blocks, LocalBlocks
from pointsmith._numerics.sampling import first_occurrences, sample_rows
from pointsmith._problem.completion import too_few_candidates
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.problem import Problem
from pointsmith._problem.sites import Sites, open_places
from pointsmith._registry.create import create, name_of
from pointsmith._request import allowances, places
from pointsmith._request.globe import RADIUS_KM, GreatCircle
from pointsmith._request.kernels import read_kernel
from pointsmith._types import Indices, Points

_CONSTRAINTS = ("exclude", "min_distance", "cost", "budget", "quotas")


class NoDomainError(InputError):
    """Neither the request nor its model has a domain. Some jobs can do without."""


@dataclass(frozen=True)
class Setting:
    """The parts of a request that do not depend on how many points are chosen."""

    domain: Domain
    existing: Points
    kernel: Kernel | None
    model: Model | None
    locate: Callable[[Points], Points]
    exclusions: places.Exclusions

    @property
    def names(self) -> list[str]:
        """What the user's coordinates are called."""
        return places.coordinate_names(self.domain)


def read_setting(request: Mapping[str, Any], domain: Domain | None = None) -> Setting:
    """The domain, unless it is given, and the kernel, model and points that go with it."""
    model = None if request.get("model") is None else create("model", request["model"])
    own = None if model is None else model.sites()
    if domain is None:
        source = request.get("domain")
        if source is None and model is not None and own is not None:
            source = _own_domain(model, own)
        if source is None:
            raise NoDomainError(
                "No domain was given. Name a table of sites, a GeoJSON region, or a spec such as "
                '"box(bounds=[[0,1],[0,1]])".'
            )
        domain = places.read_domain(source, request.get("columns"), request.get("geographic"))
    existing = np.zeros((0, domain.dim))
    if request.get("existing") is not None:
        names = places.coordinate_names(domain)
        given = places.read_points("existing", request["existing"], names, request.get("columns"))
        existing = domain.metric.embed(given)
    locate: Callable[[Points], Points] = domain.metric.restore
    exclusions = places.read_exclusions(request.get("exclude"), domain)
    if model is not None and own is not None and not model.anywhere:
        locate = _by_position(domain, _checks.points("The model's sites", own))
        locate(existing)
        if (usable := model.usable()) is not None:
            closed = ~usable if exclusions.rows is None else ~usable | exclusions.rows
            exclusions = places.Exclusions(exclusions.regions, closed)
    kernel = _kernel(request.get("kernel"), domain, existing)
    return Setting(domain, existing, kernel, model, locate, exclusions)


def _own_domain(model: Model, sites: Points) -> Sites:
    sites = _checks.points("The model's sites", sites)
    if not model.axes:
        return Sites(sites)
    columns = [column if (column % 1).any() else column.astype(np.int64) for column in sites.T]
    return Sites(sites, Table("The model", list(model.axes), columns), list(range(len(columns))))


def _by_position(domain: Domain, sites: Points) -> Callable[[Points], Points]:
    """Row i of the domain is the model's site i."""
    if not isinstance(domain, Sites) or domain.blocks.size != len(sites):
        found = f"{domain.blocks.size:,} rows" if isinstance(domain, Sites) else "a continuous one"
        raise InputError(
            f"The model has {len(sites):,} sites, so the domain must list {len(sites):,} rows in "
            f"the same order, found {found}. Fix the domain or leave it out."
        )
    # Sites that share their coordinates count as the first of them.
    rows = np.flatnonzero(first_occurrences(domain.candidates()))
    distinct = Sites(domain.candidates()[rows])

    def locate(points: Points) -> Points:
        found = distinct.locate(points)
        for point in domain.metric.restore(points[found < 0][:1]):
            raise InputError(
                f"The point {brief(point.tolist())} is not one of the model's sites. Use their "
                "coordinates, or their zero-based numbers if there is no domain."
            )
        return sites[rows[found]]

    return locate


def _kernel(given: Any, domain: Domain, existing: Points) -> Kernel | None:
    if given is None:
        return None
    kernel = read_kernel(given, domain.dim)
    if isinstance(domain.metric, GreatCircle):
        kernel = kernel.on_globe(RADIUS_KM)
    if isinstance(domain, Sites):
        domain.blocks.map(lambda block: kernel.check(block.points))
    else:
        kernel.check(domain.candidates(4096))
    if len(existing):
        kernel.check(existing)
    check_kernel(kernel, np.vstack([domain.sample(128), existing[sample_rows(len(existing), 32)]]))
    return kernel


def read_criterion(given: Any, setting: Setting, relaxing: bool = False) -> Criterion:
    """The criterion that was named, or the default for the setting."""
    model, kernel = setting.model, setting.kernel
    if given is None:
        if model is not None and kernel is not None:
            raise InputError(
                "Both a kernel and a model were given. Name the criterion, or drop one."
            )
        if model is not None:
            given = "d-optimal" if model.prior() is None else "a-optimal"
        else:
            given = "minimax" if kernel is None else "d-optimal" if relaxing else "power"
    criterion: Criterion = create("criterion", given)
    if criterion.needs and kernel is None and (criterion.needs == "kernel" or model is None):
        example = "matern(nu=1.5)" if criterion.needs == "kernel" else "polynomial(degree=2)"
        raise CapabilityError(
            f'The criterion "{name_of("criterion", criterion)}" needs a {criterion.needs}. '
            f'Give one, such as {criterion.needs}="{example}", or choose another criterion.'
        )
    return criterion


def build_problem(
    n: int,
    request: Mapping[str, Any],
    setting: Setting,
    criterion: Criterion,
    meter: Meter,
    mesh: int | None = 4096,
) -> Problem:
    """The problem of choosing n points from about `mesh` candidates; with None, of scoring them."""
    domain, constraints, rows = setting.domain, Constraints(), None
    blocks: Blocks = LocalBlocks(np.zeros((0, domain.dim)))
    project: Callable[[Points], Points] = domain.project
    if mesh is not None and isinstance(domain, Sites) and domain.remote:
        for name in (name for name in _CONSTRAINTS if request.get(name) is not None):
            raise CapabilityError(
                f"{name} needs all the candidates in one process. Leave out the scheduler, or "
                "filter the file first."
            )
        blocks = domain.blocks
    elif mesh is not None:
        separation = _separation(request, domain)
        candidates, rows = _candidates(n, mesh, setting, separation)
        blocks = LocalBlocks(candidates)
        constraints = _constraints(request, domain, separation, candidates, rows)
        if len(candidates):
            n = constraints.attainable(n)
            project = (
                project
                if domain.finite
                else places.avoiding(domain, setting.exclusions, candidates)
            )
    if mesh is not None and n > blocks.size:
        raise too_few_candidates(n, blocks.size)
    return Problem(
        n=n,
        domain=domain,
        criterion=criterion,
        solver=create("solver", request.get("solver") or "newton"),
        existing=setting.existing,
        blocks=blocks,
        meter=meter,
        project=project,
        locate=setting.locate,
        kernel=setting.kernel,
        model=setting.model,
        rows=rows if domain.finite else None,
        constraints=constraints,
        seed=_checks.whole("seed", request.get("seed", 0), least=0),
        effort=_checks.number("effort", request.get("effort", 1), least=0),
    )


def _separation(request: Mapping[str, Any], domain: Domain) -> float:
    given = request.get("min_distance")
    return (
        0.0
        if given is None
        else domain.metric.chord(_checks.number("min_distance", given, least=0))
    )


def _candidates(n: int, mesh: int, setting: Setting, separation: float) -> tuple[Points, Indices]:
    """The distinct open places, and their positions among all the domain's candidates."""
    domain, existing = setting.domain, setting.existing
    count = max(mesh, 16 * n)
    while True:
        if not domain.finite:
            _limits.require_memory(8 * count * domain.dim, f"{count:,} candidates", "Lower n.")
        points = domain.candidates(count)
        open_ = open_places(points, existing, domain.extent, separation)
        open_ &= ~setting.exclusions.covers(points)
        if setting.exclusions.rows is not None:
            open_ &= ~setting.exclusions.rows
        rows = np.flatnonzero(open_)
        if domain.finite or len(rows) >= max(mesh // 4, 4 * n) or count >= 64 * max(mesh, n):
            return points if open_.all() else points[rows], rows
        count *= 4


def _constraints(
    request: Mapping[str, Any], domain: Domain, separation: float, candidates: Points, rows: Indices
) -> Constraints:
    cost, budget, quotas = (request.get(name) for name in ("cost", "budget", "quotas"))
    if (cost is None) != (budget is None):
        raise InputError("cost and budget go together. Give both, or neither.")
    sites = domain if isinstance(domain, Sites) else None
    table, costs = sites.table if sites else None, None
    if cost is not None:
        budget = _checks.number("budget", budget, least=0)
        shown = sites.coordinates[rows] if sites else domain.metric.restore(candidates)
        costs = allowances.read_costs(cost, table, shown, rows, sites.blocks.size if sites else -1)
    rules: list[Rule] = [Spacing(request["min_distance"], separation)] if separation else []
    rules.append(Distinct())
    groups = None if quotas is None else allowances.read_quotas(quotas, table, rows)
    if groups is not None:
        rules.append(groups)
    if costs is not None:
        rules.append(Budget(costs, float(request["budget"]), groups))
    return Constraints(tuple(rules))
