"""Several methods on one problem."""

import re
import time
from dataclasses import replace
from itertools import product

import numpy as np

from pointsmith import _checks
from pointsmith._errors import PointsmithError
from pointsmith._jobs.relax import run_relax
from pointsmith._jobs.select import run_select
from pointsmith._registry.create import create
from pointsmith._request.request import KEYWORDS, Request
from pointsmith._request.settings import how_many
from pointsmith._results.comparison import Comparison, Trial

#: How many sizes a curve has, if only the largest is given.
_CURVE_SIZES = 6


def compare(n: object, given: Request, curve: bool) -> Comparison:
    """Every selector with every solver; solvers alone solve the relaxation.

    Here the request's `selector` and `solver` may each list several. For a `curve`, a single n
    stands for several sizes up to it.
    """
    sizes = _sizes(how_many(n, given), curve)
    selectors, solvers = _listed(given.selector), _listed(given.solver)
    if not selectors and (not solvers or _is_constrained(given)):
        selectors = ["greedy", "auto"]
    for kind, specs in (("selector", selectors), ("solver", solvers)):
        for spec in specs:
            create(kind, spec)  # a misspelt name is refused before the work
    trials, errors, criterion = [], [], ""
    for selector, solver, size in product(_or_default(selectors), _or_default(solvers), sizes):
        method = " + ".join(filter(None, (selector, solver)))
        request = replace(given, selector=selector, solver=solver)
        began = time.perf_counter()
        try:
            found = run_select(size, request) if selector else run_relax(size, request)
        except PointsmithError as error:
            errors.append(error)
            seconds = time.perf_counter() - began
            trials.append(Trial(method, size, None, None, None, seconds, str(error)))
            continue
        seconds = time.perf_counter() - began
        criterion, share = found.criterion, getattr(found, "efficiency", None)
        trials.append(Trial(method, size, found.value, found.bound, share, seconds, found.status))
        if found.status.startswith("interrupted"):
            break
    if len(errors) == len(trials):
        raise errors[-1]
    return Comparison(criterion, trials)


def _or_default(specs: list[str]) -> list[str | None]:
    return list(specs) if specs else [None]


def _is_constrained(request: Request) -> bool:
    """Whether the request has a constraint that a relaxation would drop."""
    keywords = (KEYWORDS[name] for name in request.given())
    return any(keyword.local and "relax" not in keyword.jobs for keyword in keywords)


def _sizes(n: object, curve: bool) -> list[int]:
    sizes = [_checks.whole("n", int(size) if size.isdecimal() else size) for size in _listed(n)]
    if curve and len(sizes) == 1:
        steps = np.linspace(0, sizes[0], _CURVE_SIZES + 1)[1:]
        return [int(size) for size in np.unique(np.ceil(steps))]
    return sizes


def _listed(given: object) -> list[str]:
    """A value, a list, or text with commas outside any brackets."""
    if given is None:
        return []
    items = given if isinstance(given, list | tuple) else [given]
    return [part.strip() for item in items for part in re.split(r",(?![^()]*\))", str(item))]
