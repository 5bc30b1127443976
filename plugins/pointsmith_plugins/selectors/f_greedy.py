"""Greedy interpolation of values that are known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pointsmith import CapabilityError, InputError, Problem, Selection, Selector, Vector, kit
from pointsmith_plugins.criteria.kernel.newton_basis import NewtonBasis
from pointsmith_plugins.selectors.greedy import ALL_CONSTRAINTS, exhausted


@dataclass(frozen=True, eq=False)
class FGreedy(Selector):
    """Adds the point where the interpolant's error is largest ("f"), or error over power ("f/P").

    `values` is a column of the domain's table, a file or list with one number a row, or a function
    of the points.
    """

    values: Any
    rule: str = "f"

    honours = ALL_CONSTRAINTS

    def __post_init__(self) -> None:
        kit.one_of("rule", str(self.rule).replace("/p", "/P"), ("f", "f/P"))

    def select(self, problem: Problem) -> Selection:
        if problem.kernel is None:
            raise CapabilityError('f-greedy needs a kernel. Give one, such as "matern(nu=1.5)".')
        errors, known = np.split(self._values(problem), [len(problem.candidates)])
        if len(known):
            power = kit.power_function(problem.kernel, problem.existing, problem.region, -1)
            errors = errors - power.interpolant(known[:, None])(problem.candidates)[:, 0]
        basis, ledger = NewtonBasis(problem, problem.existing[:0]), problem.ledger()
        variance, floor = basis.variance[: len(errors)], 1e-14 * abs(errors).max()
        while len(ledger.chosen) < problem.n and (allowed := ledger.allowed()).any():
            problem.meter.check()
            if not (allowed := allowed & (variance > basis.noise)).any():
                return exhausted(problem, ledger.chosen)
            scores = abs(errors) / (1 if self.rule == "f" else np.sqrt(variance.clip(basis.noise)))
            # Once the values are matched, only the power function tells the candidates apart.
            index = int(
                np.where(
                    allowed, scores if abs(errors[allowed]).max() > floor else variance, -1
                ).argmax()
            )
            row = basis.add(index)
            assert row is not None
            errors = errors - row[: len(errors)] * (errors[index] / row[index])
            ledger.add(index)
            problem.offer(problem.selection(ledger.chosen))
        if len(ledger.chosen) < problem.n:
            return kit.spread(problem, ledger.chosen)
        return problem.selection(ledger.chosen, details={"largest_error": float(abs(errors).max())})

    def _values(self, problem: Problem) -> Vector:
        """At the candidates, then at the existing points."""
        domain, points = problem.domain, np.vstack([problem.candidates, problem.existing])
        if callable(self.values):
            values = kit.array("values", self.values(domain.metric.restore(points))).ravel()
            count = len(points)
            rows = np.arange(count)
        elif isinstance(domain, kit.Sites):
            values, count = kit.read_values("values", self.values, domain.table), domain.blocks.size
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
