"""Checks of selectors. `select` itself refuses a result that breaks a constraint."""

from itertools import combinations
from typing import Any

import numpy as np

from pointsmith._errors import CapabilityError, InputError
from pointsmith._io.tables.table import Table
from pointsmith._jobs.select import select
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.problem import Problem
from pointsmith._problem.selector import Selector
from pointsmith._problem.sites import Sites
from pointsmith._process import muted_warnings
from pointsmith._results.design import Design
from pointsmith._types import Points
from pointsmith.testing._tools import SQUARE, NothingToTry, Request, expect, need, problem_of

_POINTS = np.random.default_rng(0).random((40, 2))
# The first rows are expensive and the last group is small, so a careless selector breaks both.
_COSTS = np.linspace(3, 1, len(_POINTS))
_GROUPS = ["a"] * 30 + ["b"] * 10
_INPUTS = {"kernel": "matern(length_scale=0.5)", "model": "polynomial(degree=1)"}
#: Relative to a loss, a smaller difference is rounding, or the gap at which a proof may stop.
_SAME_LOSS = 1e-5
#: The draws of a sample, and the standard errors by which a frequency may miss its probability.
_DRAWS, _STANDARD_ERRORS = 200, 5


class _ValueOnly(Criterion):
    """A criterion with no capability."""

    def value(self, problem: Problem, points: Points) -> float:
        return -float(points.var(0).sum())


class _ByTable(Criterion):
    """The same, for a table of distances."""

    takes_distances = True

    def value(self, problem: Problem, points: Points) -> float:
        assert problem.distances is not None
        return float(problem.distances.among(points, points).sum())


def _usual(selector: Selector) -> Request:
    """The sites, with what the selector says that it needs."""
    columns = [*_POINTS.T, _COSTS, _GROUPS]
    sites = Sites(_POINTS, Table("The sites", ["x", "y", "cost", "group"], columns), [0, 1])
    needed = "model" if list(selector.needs_any_input) == ["model"] else "kernel"
    usual: Request = {"domain": sites, needed: _INPUTS[needed], "effort": 0.02}
    if "relaxation" in selector.needs:
        usual["criterion"] = "d-optimal"
    elif selector.exhaustive:  # a kernel's criterion would leave millions of sets to try
        usual["criterion"] = "minimax"
    return usual


def _select(selector: Selector, request: Request, n: int = 6, **more: Any) -> Design:
    """Points of the usual sites, unless `request` or `more` says otherwise."""
    with muted_warnings("The model does not see the text"):  # the groups are there for quotas
        return select(n, selector=selector, **_usual(selector) | request | more)


def _select_unless_refused(selector: Selector, request: Request, n: int = 6) -> None:
    """A clear refusal breaks no rule, but leaves nothing to check."""
    try:
        _select(selector, request, n)
    except CapabilityError as refusal:
        raise NothingToTry(str(refusal)) from None


def _loss(problem: Problem, points: Points) -> float:
    return problem.criterion.loss(problem, problem.with_existing(points))


def _is_as_good(loss: float, rival: float) -> bool:
    return loss <= rival + _SAME_LOSS * abs(rival)


def check_chooses_distinct_candidates(selector: Selector, request: Request) -> None:
    _select(selector, request)


def check_stays_in_a_continuous_domain(selector: Selector, request: Request) -> None:
    _select_unless_refused(selector, {"domain": SQUARE} | request)


def check_repeats_for_a_seed(selector: Selector, request: Request) -> None:
    first, second = (_select(selector, request, seed=3).points for _ in range(2))
    expect(np.array_equal(first, second), "one seed gave two designs; draw from problem.seed")


def check_avoids_existing_and_excluded_places(selector: Selector, request: Request) -> None:
    need("domain" not in request, "these places fit only the usual sites")
    _select(selector, request, existing=_POINTS[:3], exclude=list(range(3, 10)))


def check_honours_what_it_claims(selector: Selector, request: Request) -> None:
    need(selector.honours, "it claims to honour no constraint")
    need("domain" not in request, "the constraints fit only the usual sites")
    constraints: dict[str, Request] = {
        "min_distance": {"min_distance": 0.3},
        "budget": {"cost": "cost", "budget": 8},
        "quotas": {"quotas": {"group": {"b": [4, 5]}}},
        "replicates": {"replicates": True},
        "latin": {"latin": True, "domain": SQUARE},
        "groups": {
            "domain": {"a": [0, 1], "b": [0, 1], "plot": {"groups": 2, "holds": ["a"]}},
            "model": "polynomial",
            "kernel": None,
            "criterion": "d-optimal",
        },
    }
    for name in sorted(selector.honours):
        expect(name in constraints, f"honours may list {', '.join(constraints)}, found {name}")
        _select(selector, request, **constraints[name])


def check_keeps_apart_by_a_table(selector: Selector, request: Request) -> None:
    need(selector.takes_distances is True, "it takes no table of distances")
    need(not request.keys() & {"domain", *_INPUTS}, "the table fits only the usual sites")
    # Sites are far apart on the map, and by the table all but the last two are close together.
    sites, table = 10 * _POINTS[:8], 0.01 * (1 - np.eye(8))
    table[-2:, :-2] = table[:-2, -2:] = table[-1, -2] = table[-2, -1] = 1.0
    tabled = {"domain": sites, "distances": table, "criterion": _ByTable()} | dict.fromkeys(_INPUTS)
    spacing = {"min_distance": 0.1} if "min_distance" in selector.honours else {}
    _select_unless_refused(selector, tabled | spacing | request, n=3)


def check_needs_only_the_capabilities_that_it_lists(selector: Selector, request: Request) -> None:
    unknown = sorted(set(selector.needs) - set(Criterion._optional))
    expect(not unknown, f"needs may list {', '.join(Criterion._optional)}, found {unknown}")
    if not selector.needs:
        need("criterion" not in request, "the request names the criterion")
        n = 2 if selector.exhaustive else 6  # with no bound, a proof tries every set
        _expect_no_crash(selector, request | {"criterion": _ValueOnly()}, "needs", n)


def check_needs_only_the_inputs_that_it_lists(selector: Selector, request: Request) -> None:
    listed = selector.needs_any_input
    expect(set(listed) <= set(_INPUTS), f"needs_any_input may list kernel, model, found {listed!r}")
    need(not request.keys() & _INPUTS, "the request names the kernel or the model")
    neither = request | dict.fromkeys(_INPUTS)
    for alone in [neither | {name: _INPUTS[name]} for name in listed] or [neither]:
        _expect_no_crash(selector, alone, "needs_any_input")


def _expect_no_crash(selector: Selector, request: Request, declaration: str, n: int = 6) -> None:
    try:
        _select_unless_refused(selector, request, n)
    except (AssertionError, AttributeError, NotImplementedError, TypeError) as error:
        raise AssertionError(
            f"it raised {error!r} when given only what {declaration} asks for; list what it uses"
        ) from error


def check_nested_points_are_a_design(selector: Selector, request: Request) -> None:
    # One size is enough, as a selector may add its points in batches or break ties at random.
    need(selector.nested, "it does not claim to be nested")
    request = _usual(selector) | request
    points = selector.select(problem_of(6, request)).points
    answers = []
    for count in (4, 5, 3, 2):
        try:
            problem = problem_of(count, request)
            problem.criterion.check(problem, problem.total)
            own = _loss(problem, selector.select(problem).points)
        except InputError:  # too few points for this model or selector
            continue
        answers.append(_is_as_good(_loss(problem, points[:count]), own))
        if answers[-1]:
            break
    need(answers, "it chooses no fewer than six points")
    expect(any(answers), "its first few points are always worse than its design of that many")


def check_exhaustive_search_finds_the_best(selector: Selector, request: Request) -> None:
    need(selector.exhaustive, "it does not claim to search until it has a proof")
    need("domain" not in request, "brute force fits only a few of the usual sites")
    request = request | {"domain": _POINTS[:12]}
    problem = problem_of(3, _usual(selector) | request)
    best = min(_loss(problem, np.array(points)) for points in combinations(problem.candidates, 3))
    found = _loss(problem, _select(selector, request, n=3).points)
    expect(_is_as_good(found, best), f"its loss is {found:.8g}, and brute force finds {best:.8g}")


def check_frequencies_match_the_probabilities(selector: Selector, request: Request) -> None:
    need(selector.draws_sample is True, "it does not claim to draw a probability sample")
    problem = problem_of(6, _usual(selector) | request)
    need(problem.domain.finite, "a region has no units to count")
    counts, stated = np.zeros((2, problem.blocks.size))
    for seed in range(_DRAWS):
        sample = selector.select(problem.aside(seed=seed))
        expect("probability" in sample.point_columns, 'its point_columns lack "probability"')
        counts[sample.indices] += 1
        stated[sample.indices] = sample.point_columns["probability"]
    # The 1 allows for the skew of a count that is seldom above 0.
    allowed = _STANDARD_ERRORS * np.sqrt(_DRAWS * abs(stated * (1 - stated))) + 1
    is_near = abs(counts - _DRAWS * stated) <= allowed
    expect(is_near.all(), "some units are drawn more or less often than their probabilities say")
