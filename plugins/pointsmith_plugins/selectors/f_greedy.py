"""Greedy interpolation of values that are known."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pointsmith import (
    CapabilityError,
    InputError,
    Points,
    Problem,
    Selection,
    Selector,
    Vector,
    kit,
)
from pointsmith_plugins.criteria.kernel.newton_basis import RANK_EXHAUSTED, NewtonBasis
from pointsmith_plugins.search.declarations import ALL_CONSTRAINTS
from pointsmith_plugins.search.starts.greedy import exhausted

# Relative to the largest error at the start, a smaller one is rounding.
_MATCHED = 1e-14


@dataclass(frozen=True, eq=False)
class FGreedy(Selector):
    """Adds the point where the interpolant's error is largest ("f"), or error over power ("f/P").

    `values` is a column of the domain's table, a file or list with one number a row, or a function
    of the points.

    `rule` is "f" or "f/P".
    """

    values: str | Path | ArrayLike | Callable[[Points], ArrayLike]
    rule: str = "f"

    honours = ALL_CONSTRAINTS
    nested = True
    skips_costly_bounds = True
    needs_any_input = ("kernel",)

    def __post_init__(self) -> None:
        kit.one_of("rule", str(self.rule).replace("/p", "/P"), ("f", "f/P"))

    def select(self, problem: Problem) -> Selection:
        """Each pick adds one Newton basis function, and takes its share out of the errors.

        For N candidates that is O(N·n²) in all.
        """
        assert problem.kernel is not None
        if "reading_variance" in problem.kernel.capabilities():
            raise CapabilityError("f-greedy matches values exactly. Give a kernel with no noise.")
        errors = self._first_errors(problem)
        basis = NewtonBasis(problem, problem.existing[:0])
        ledger = problem.ledger()
        variance = basis.variance[: len(errors)]  # a view, which `basis.add` lowers
        matched = _MATCHED * abs(errors).max()
        while len(ledger.chosen) < problem.n:
            allowed = ledger.allowed()
            if not allowed.any():
                break
            problem.meter.check()
            allowed = allowed & (variance > basis.noise)
            if not allowed.any():
                return exhausted(problem, ledger.chosen, RANK_EXHAUSTED)
            if abs(errors[allowed]).max() <= matched:
                scores = variance  # only the power function still tells the candidates apart
            elif self.rule == "f":
                scores = abs(errors)
            else:
                scores = abs(errors) / np.sqrt(variance.clip(basis.noise))
            index = int(np.where(allowed, scores, -1).argmax())
            row = basis.add(index)
            assert row is not None
            errors = errors - row[: len(errors)] * (errors[index] / row[index])
            ledger.add(index)
            problem.offer(problem.selection(ledger.chosen))
        if len(ledger.chosen) < problem.n:
            return kit.spread(problem, ledger.chosen)
        return problem.selection(ledger.chosen, details={"largest_error": float(abs(errors).max())})

    def _first_errors(self, problem: Problem) -> Vector:
        """At the candidates, the values less their interpolant from the existing points."""
        values, known = np.split(self._values(problem), [len(problem.candidates)])
        if not len(known):
            return values
        assert problem.kernel is not None
        power = kit.power_function(
            problem.kernel, problem.existing, problem.region, precise_below=-1
        )
        return values - power.interpolant(known[:, None])(problem.candidates)[:, 0]

    def _values(self, problem: Problem) -> Vector:
        """At the candidates, then at the existing points."""
        domain = problem.domain
        points = np.vstack([problem.candidates, problem.existing])
        if callable(self.values):
            values = kit.array("values", self.values(domain.metric.restore(points))).ravel()
            count = len(points)
            rows = np.arange(count)
        elif isinstance(domain, kit.Sites):
            values = kit.read_values("values", self.values, domain.table)
            if len(values) == domain.source_size:  # one for each row, left out or not
                values = values[domain.source_rows()]
            count = domain.blocks.size
            rows = problem.rows_of(np.arange(len(problem.candidates)))
            rows = np.concatenate([rows, domain.locate(problem.existing)])
        else:
            raise InputError("On a continuous domain, f-greedy needs a function as its values.")
        if len(values) != count:
            raise InputError(f"values: expected {count} numbers, one a site, found {len(values)}.")
        if rows.min() < 0:
            raise InputError(
                "f-greedy needs values at the existing points. List them in the domain's table, "
                "or give a function."
            )
        return values[rows]
