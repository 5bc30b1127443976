"""Several methods on one problem."""

import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._errors import CapabilityError, InputError, PointsmithError
from pointsmith._jobs.relax import run_relax
from pointsmith._jobs.select import run_select
from pointsmith._problem.selector import Selector
from pointsmith._registry.create import create, name_of, spec_of
from pointsmith._relaxation.solver import Solver
from pointsmith._request.keywords.described import describing_keywords
from pointsmith._request.keywords.request import KEYWORDS, Request
from pointsmith._request.keywords.settings import how_many
from pointsmith._results.comparison import Comparison, Trial
from pointsmith._results.design import Design

#: How many sizes a curve has, if only the largest is given.
_CURVE_SIZES = 6


@describing_keywords("select", but=("selector", "solver"))
def compare(
    n: int | Iterable[int] | None = None,
    *,
    selectors: Selector | str | Sequence[Selector | str] | None = None,
    solvers: Solver | str | Sequence[Solver | str] | None = None,
    **keywords: Any,
) -> Comparison:
    """Run several selectors or solvers on one problem, for one n or several.

    Parameters
    ----------
    n
        A number of points, or several.
    selectors
        Specs or instances. By default they are greedy, if it takes the request, and auto.
    solvers
        Each runs with each selector. With no selectors, they solve the relaxation.
    **keywords
        Those of `select`, which follow.

    Returns
    -------
    Comparison
        The table that `pointsmith compare` prints, with a row for each method and n. A method
        that fails has its error as its status, unless all fail.

    Examples
    --------
    >>> line = {"domain": "interval(-1, 1, grid=21)", "model": "polynomial(1)"}
    >>> found = ps.compare([2, 4], selectors=["greedy", "exchange"], **line)
    >>> [(row.method, row.n, round(row.value, 2)) for row in found.trials]
    [('greedy', 2, 1.39), ('greedy', 4, 2.67), ('exchange', 2, 1.39), ('exchange', 4, 2.67)]
    """
    for key, listed in (("selector", selectors), ("solver", solvers)):
        if listed is not None and keywords.setdefault(key, listed) is not listed:
            raise InputError(f"Give {key} or {key}s, not both.")
    return run_compare(n, Request.of(keywords), curve=False)


def run_compare(n: object, given: Request, curve: bool) -> Comparison:
    """Every selector with every solver; solvers alone solve the relaxation.

    Here the request's `selector` and `solver` may each list several. For a `curve`, a single n
    stands for several sizes up to it.
    """
    sizes = _sizes(how_many(n, given), curve)
    selectors, solvers = _listed(given.selector), _listed(given.solver)
    # A relaxation would drop these constraints.
    dropped = [k for k in given.given() if KEYWORDS[k].local and "relax" not in KEYWORDS[k].jobs]
    by_default = not selectors and (not solvers or bool(dropped))
    if by_default:
        selectors = ["greedy", "auto"]
    for kind, specs in (("selector", selectors), ("solver", solvers)):
        for spec in specs:
            create(kind, spec)  # a misspelt name is refused before the work
    trials, errors, criterion = [], [], ""
    for selector, solver, size in product(selectors or [None], solvers or [None], sizes):
        names = (_name("selector", selector), _name("solver", solver))
        method = " + ".join(filter(None, names))
        request = replace(given, selector=selector, solver=solver)
        began = time.perf_counter()
        try:
            found = run_select(size, request) if selector else run_relax(size, request)
        except PointsmithError as error:
            if by_default and selector == "greedy" and isinstance(error, CapabilityError):
                continue  # nobody asked for it
            errors.append(error)
            seconds = time.perf_counter() - began
            trials.append(Trial(method, size, None, None, None, seconds, str(error)))
            continue
        seconds = time.perf_counter() - began
        criterion = found.criterion
        share = found.efficiency if isinstance(found, Design) else None
        trials.append(Trial(method, size, found.value, found.bound, share, seconds, found.status))
        if found.status.startswith("interrupted"):
            break
    if len(errors) == len(trials):
        raise errors[-1]
    return Comparison(criterion, trials)


def _name(kind: str, method: object) -> str | None:
    if method is None or isinstance(method, str):
        return method
    return spec_of(kind, method) or name_of(kind, method)


def _sizes(n: object, curve: bool) -> list[int]:
    sizes = [
        _checks.whole("n", int(size) if str(size).isdecimal() else size) for size in _listed(n)
    ]
    if not sizes:
        raise InputError("n: expected at least one number of points, found none.")
    if curve and len(sizes) == 1:
        steps = np.linspace(0, sizes[0], _CURVE_SIZES + 1)[1:]
        return [int(size) for size in np.unique(np.ceil(steps))]
    return sizes


def _listed(given: object) -> list[Any]:
    """A value, several, or text with commas outside any brackets."""
    if given is None:
        return []
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parts = (
        re.split(r",(?![^()]*\))", item) if isinstance(item, str) else [item] for item in items
    )
    return [part.strip() if isinstance(part, str) else part for own in parts for part in own]
