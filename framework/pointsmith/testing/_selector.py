"""Checks of selectors. `select` itself refuses a result that breaks a constraint."""

from contextlib import suppress
from typing import Any

import numpy as np

from pointsmith._errors import CapabilityError
from pointsmith._io.tables.table import Table
from pointsmith._jobs.select import select
from pointsmith._problem.selector import Selector
from pointsmith._problem.sites import Sites
from pointsmith._results.design import Design
from pointsmith.testing._tools import SQUARE, Request, expect

_POINTS = np.random.default_rng(0).random((40, 2))
# The first rows are expensive and the last group is small, so a careless selector breaks both.
_COSTS = np.linspace(3, 1, len(_POINTS))
_GROUPS = ["a"] * 30 + ["b"] * 10


def _select(selector: Selector, request: Request, **more: Any) -> Design:
    """Six points of the usual sites, unless `request` or `more` says otherwise."""
    columns = [*_POINTS.T, _COSTS, _GROUPS]
    sites = Sites(_POINTS, Table("The sites", ["x", "y", "cost", "group"], columns), [0, 1])
    usual: Request = {"domain": sites, "kernel": "matern(length_scale=0.5)", "effort": 0.02}
    if "relaxation" in selector.needs:
        usual["criterion"] = "d-optimal"
    elif selector.exhaustive:  # a kernel's criterion would leave millions of sets to try
        usual["criterion"] = "minimax"
    return select(6, selector=selector, **usual | request | more)


def check_chooses_distinct_candidates(selector: Selector, request: Request) -> None:
    _select(selector, request)


def check_stays_in_a_continuous_domain(selector: Selector, request: Request) -> None:
    with suppress(CapabilityError):  # a clear refusal breaks no rule
        _select(selector, {"domain": SQUARE} | request)


def check_repeats_for_a_seed(selector: Selector, request: Request) -> None:
    first, second = (_select(selector, request, seed=3).points for _ in range(2))
    expect(np.array_equal(first, second), "one seed gave two designs; draw from problem.seed")


def check_avoids_existing_and_excluded_places(selector: Selector, request: Request) -> None:
    if "domain" not in request:
        _select(selector, request, existing=_POINTS[:3], exclude=list(range(3, 10)))


def check_honours_what_it_claims(selector: Selector, request: Request) -> None:
    if "domain" in request:  # the constraints below fit only the usual sites
        return
    constraints: dict[str, Request] = {
        "min_distance": {"min_distance": 0.3},
        "budget": {"cost": "cost", "budget": 8},
        "quotas": {"quotas": {"group": {"b": [4, 5]}}},
        "replicates": {"replicates": True},
        "latin": {"latin": True, "domain": SQUARE},
    }
    for name in sorted(selector.honours):
        expect(name in constraints, f"honours may list {', '.join(constraints)}, found {name}")
        _select(selector, request, **constraints[name])
