"""From a request and its scenario to a Problem."""

import numpy as np

from pointsmith import _checks, _limits
from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.rule import SLACK
from pointsmith._constraints.spacing import MapSpacing, Spacing, TableSpacing
from pointsmith._meter import Meter
from pointsmith._numerics.blocks import LocalBlocks
from pointsmith._numerics.sampling import first_occurrences
from pointsmith._problem.bends import places_at_bends
from pointsmith._problem.completion import too_few_candidates
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.problem import Problem
from pointsmith._problem.sites import Sites, clear_of
from pointsmith._registry.create import create
from pointsmith._request.inputs.exclusions import avoiding
from pointsmith._request.inputs.kernels import is_confined
from pointsmith._request.keywords.request import BUILT_IN, Request
from pointsmith._request.rules.constraints import (
    places_for_quotas,
    read_constraints,
    read_replicates,
)
from pointsmith._request.rules.groups import read_groups, refuse_beside_groups
from pointsmith._request.rules.latin import read_latin, wants_latin
from pointsmith._request.rules.spacing import read_spacing
from pointsmith._request.scenario import Scenario, takes_no_targets
from pointsmith._types import Indices, Mask, Points

#: How many candidates stand for a continuous domain, unless n asks for more.
MESH = 4096
#: Candidates for each new point, at least, so that greedy has a choice to the end.
_CANDIDATES_A_POINT = 16
#: If exclusions leave under a quarter of the mesh, or under four candidates for each point, the
#: mesh is made four times finer, up to this many times its size.
_MOST_REFINEMENT = 64
#: Making and filtering candidates holds about this many copies of them.
_COPIES = 8


def scoring_problem(
    n: int, scenario: Scenario, criterion: Criterion, meter: Meter, request: Request = BUILT_IN
) -> Problem:
    """The problem of scoring n given points. It has no candidates."""
    domain = scenario.domain
    problem = Problem(
        n=n,
        domain=domain,
        criterion=criterion,
        solver=create("solver", request.solver),
        existing=scenario.existing,
        blocks=LocalBlocks(np.zeros((0, domain.dim))),
        meter=meter,
        project=domain.project,
        locate=scenario.locate,
        kernel=scenario.kernel,
        model=scenario.model,
        given_targets=scenario.targets if criterion.takes_targets else None,
        distances=scenario.distances,
        reads_cells=bool(scenario.register.variables) or is_confined(scenario.kernel),
        seed=_checks.whole("seed", request.seed, least=0),
        effort=_checks.number("effort", request.effort, least=0),
    )
    if problem.targets.estimated:
        problem.record.estimate = _as_estimate(problem, scenario)
        problem.note(problem.record.estimate)
    elif scenario.aim and scenario.aim.is_asked and not criterion.takes_targets:
        problem.note("the criterion does not look at the targets' distribution, though latin does")
    return problem


def _as_estimate(problem: Problem, scenario: Scenario) -> str:
    count = f"{problem.targets.sites.blocks.size:,}"
    if scenario.aim is None or scenario.aim.law is None:
        return f"importance was taken at {count} nodes, so the value is an estimate"
    if problem.criterion.kinked:
        return (
            f"the value is an estimate: the worst of {count} draws, and other inputs may be worse"
        )
    return f"the value is an estimate, from {count} draws of the targets"


def build_problem(
    n: int,
    scenario: Scenario,
    criterion: Criterion,
    meter: Meter,
    request: Request,
    mesh: int = MESH,
    keeps_twins: bool = False,
) -> Problem:
    """The problem of choosing n points. A continuous domain gives about `mesh` candidates.

    Rows that nothing tells apart are one candidate, unless it `keeps_twins`.
    """
    scoring, domain = scoring_problem(n, scenario, criterion, meter, request), scenario.domain
    if scoring.grouping:
        refuse_beside_groups(request, scoring.grouping)
    is_latin = wants_latin(request, domain)
    if scenario.aim and scenario.aim.is_asked and not (criterion.takes_targets or is_latin):
        raise takes_no_targets(criterion)
    if isinstance(domain, Sites) and domain.remote:
        problem = scoring.but(blocks=domain.blocks)
    else:
        problem = _with_candidates(scoring, scenario, request, mesh, keeps_twins)
    if problem.n > problem.blocks.size and not problem.constraints.replicates:
        raise too_few_candidates(problem.n, problem.blocks.size)
    if is_latin:
        rules = problem.constraints
        latin = read_latin(problem.n, request, scenario, rules.quotas)
        problem = problem.but(constraints=Constraints((*rules.rules, latin)))
    if problem.grouping:
        groups = read_groups(problem, problem.grouping, scenario.exclusions)
        problem = problem.but(constraints=Constraints((*problem.constraints.rules, groups)))
    return scoring._informing(problem)


def _with_candidates(
    problem: Problem, scenario: Scenario, request: Request, mesh: int, keeps_twins: bool
) -> Problem:
    domain, spacing = scenario.domain, read_spacing(request, scenario)
    recurs = read_replicates(request, scenario)  # so that an existing point closes no place
    likely = _likely_places(problem, mesh)
    even = mesh // 2 if len(likely) else mesh
    candidates, rows = _candidates(problem.n, even, scenario, recurs, spacing)
    more = places_for_quotas(problem.n, request, domain, candidates)
    more = np.vstack([more, places_at_bends(problem), likely])
    if len(more):
        is_clear = recurs | _clear_of_existing(more, scenario, spacing)
        candidates = np.vstack([candidates, more[is_clear & ~scenario.exclusions.covers(more)]])
        rows = np.arange(len(candidates))
    constraints = read_constraints(request, scenario, spacing, candidates, rows)
    if not len(candidates):
        raise too_few_candidates(problem.n, 0)
    register = scenario.register
    identities = candidates if register.map is None else register.identities()[rows]
    # Keep the first of each set of rows that are alike, to every constraint too.
    if traits := [rule.traits for rule in constraints.rules if rule.traits is not None]:
        identities = np.column_stack([identities, *traits])
    kept = np.flatnonzero(first_occurrences(identities))
    if len(kept) < len(candidates) and not keeps_twins:
        candidates, rows, constraints = candidates[kept], rows[kept], constraints.subset(kept)
    problem = problem.but(
        n=constraints.attainable(problem.n), blocks=LocalBlocks(candidates), constraints=constraints
    )
    if domain.finite:
        return problem.but(rows=rows)
    return problem.but(project=avoiding(domain, scenario.exclusions, candidates))


def _likely_places(problem: Problem, mesh: int) -> Points:
    """Where drawn targets have their mass, which an even mesh misses in many dimensions.

    Draws there lie on a shell, and a few points serve them best from inside it. So half of the
    places are moved part of the way to the middle.
    """
    if not problem.targets.drawn or problem.domain.finite:
        return problem.existing[:0]
    places = problem.targets.nodes(max(mesh // 2, _CANDIDATES_A_POINT * problem.n))[0]
    pulls = np.random.default_rng(0).uniform(-1, 1, (len(places), 1)).clip(0)
    return problem.domain.project(places + pulls * (np.median(places, axis=0) - places))


def _clear_of_existing(points: Points, scenario: Scenario, spacing: Spacing | None) -> Mask:
    """Which of the domain's candidates are no existing point, and keep their distance from all."""
    if not scenario.register.by_row and not isinstance(spacing, MapSpacing):
        chord = spacing.chord if spacing else 0.0
        return clear_of(points, scenario.existing, scenario.domain.extent, chord)
    clear = ~scenario.register.sites_among(scenario.existing_rows)
    if spacing is None:
        return clear
    if isinstance(spacing, TableSpacing) and (table := scenario.distances):
        least = table.among(points, scenario.existing).min(axis=1, initial=np.inf)
        return np.asarray(clear & (least >= spacing.distance * (1 - SLACK)))
    existing = spacing.of_existing if isinstance(spacing, MapSpacing) else scenario.existing
    places = spacing.places(points)
    is_placed = ~np.isnan(places).any(axis=1)
    return clear & is_placed & clear_of(np.nan_to_num(places), existing, 0.0, spacing.chord)


def _candidates(
    n: int, mesh: int, scenario: Scenario, recurs: bool, spacing: Spacing | None
) -> tuple[Points, Indices]:
    """The open candidates, and their positions among all the domain's candidates."""
    domain, count = scenario.domain, max(mesh, _CANDIDATES_A_POINT * n)
    before = -1
    while True:
        if not domain.finite:
            floats = _COPIES * count * domain.dim
            _limits.require_memory(floats, f"{count:,} candidates", "Lower n.")
        points = domain.candidates(count)
        open_ = ~scenario.exclusions.covers(points)
        if not recurs:
            open_ &= _clear_of_existing(points, scenario, spacing)
        if scenario.exclusions.rows is not None:
            open_ &= ~scenario.exclusions.rows
        rows = np.flatnonzero(open_)
        enough = len(rows) >= max(mesh // 4, 4 * n)
        is_all = domain.finite or (len(points) == before and open_.all())  # such as few levels
        before = len(points)
        if is_all or enough or count >= _MOST_REFINEMENT * max(mesh, n):
            return (points if open_.all() else points[rows]), rows
        count *= 4
