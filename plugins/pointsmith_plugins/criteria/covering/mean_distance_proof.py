"""The p-median problem, reduced to a variable for each candidate and one for each target.

Let cᵢⱼ be what target i costs if candidate j serves it, and xⱼ how often j is taken. For any level
L, the target's cost is θᵢ ≥ L − Σⱼ max(L − cᵢⱼ, 0)·xⱼ, with equality if L is that cost. These are
Benders' cuts. A program has only those that an earlier solution broke, so its optimum is a bound.
Linear programs gather most of them before the first integer program.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from pointsmith import Matrix, Problem, Selection, Vector, kit
from pointsmith_plugins.criteria.covering.service import Service, entries_of
from pointsmith_plugins.criteria.proofs.choices import Choices, Inequalities, refuse_large
from pointsmith_plugins.geometry.distances import between, to_existing

_ARGUMENT = "integer programs of the p-median problem"
# The relative gap that counts as closed.
_CLOSED = 1e-7
# The first design's mean cost in the programs, beside which an engine's tolerances are small.
_MEAN_COST = 100.0
# A cut is broken if a solution misses it by this much, in those units.
_BROKEN = 1e-6
# Fractions that sum to this much serve a target in full.
_SERVED = 1 - 1e-6
# Once the linear programs are done, a cut with more room than this share of its level is dropped.
_LOOSE = 0.1
# The programs are scaled anew once a design costs less than this share of the first.
_RESCALED = 1e-2


def median_proof(problem: Problem, best: Selection, p: float) -> Iterator[kit.ProofStep]:
    """Bounds and designs, until they meet."""

    def mean_of(design: Selection) -> float:
        return problem.criterion.loss(problem, problem.with_existing(design.points))

    return _steps(problem, best, lambda unit: _costs(problem, p, unit), mean_of, float)


def service_proof(
    problem: Problem, best: Selection, costs: Service, value_of: Callable[[float], float]
) -> Iterator[kit.ProofStep]:
    """The same for sparse costs. `value_of` gives the criterion from their sum."""
    count, known = len(costs.ceilings), problem.record.bound
    if isinstance(known, kit.Bound) and math.isclose(known, best.value or 0, rel_tol=_CLOSED):
        return iter([kit.ProofStep(known)])

    def scaled(unit: float) -> Service:
        table = costs.with_data(costs.table.data / unit)
        ceilings = np.minimum(costs.ceilings / unit, 2 * _MEAN_COST * count)
        return Service.of(table, ceilings, costs.weights)

    def mean_of(design: Selection) -> float:
        return float(costs.first(np.asarray(design.indices)).mean())

    return _steps(problem, best, scaled, mean_of, lambda mean: value_of(mean * count))


def _steps(
    problem: Problem,
    best: Selection,
    scaled: Callable[[float], Matrix | Service],
    mean_of: Callable[[Selection], float],
    value_of: Callable[[float], float],
) -> Iterator[kit.ProofStep]:
    """Each design that it gives has a lower mean cost than the last, or the same."""
    assert best.indices is not None
    choices, high = Choices.up_to_n(problem), mean_of(best)
    low, whole = 0.0, False
    if high == 0:
        yield kit.ProofStep(kit.Bound(value_of(0.0), "no distance is negative"))
        return
    unit = high / _MEAN_COST
    cuts = _Cuts(scaled(unit))
    count, columns = cuts.count, np.arange(choices.size)
    cost = np.concatenate([np.zeros(choices.size), np.ones(count)])
    start = np.bincount(best.indices, minlength=choices.size).astype(np.float64)
    cuts.add_broken(start, np.zeros(count))
    while low < high * (1 - _CLOSED):
        found = choices.solve(cost, cuts.rows(), columns, whole, _CLOSED / 2)
        design = None
        if whole and found.x is not None:
            design = choices.design(found.x[: choices.size])
            if mean_of(design) <= high:
                best, high = design, mean_of(design)
            design = best
        low = max(low, (found.bound or 0.0) * unit / count)
        yield kit.ProofStep(kit.Bound(value_of(min(low, high)), _ARGUMENT), design, found.engine)
        if high < _RESCALED * unit * _MEAN_COST:
            yield from _steps(problem, best, scaled, mean_of, value_of)
            return
        if found.status != "optimal" or found.x is None:
            problem.meter.check()
            return
        if not cuts.add_broken(*np.split(found.x, [choices.size])):
            if whole:
                return
            cuts.drop_loose(found.x)
            whole = True


def _costs(problem: Problem, p: float, unit: float) -> Matrix:
    """(targets, candidates). A cost that alone spoils a design is lowered, but still does."""
    count = problem.targets.sites.blocks.size
    refuse_large(count, problem.blocks.size)
    nodes, weights = problem.targets.nodes(count)
    table = between(problem, nodes, problem.candidates)
    np.minimum(table, to_existing(problem, nodes)[:, None], out=table)
    return np.asarray(np.minimum(weights[:, None] * table**p / unit, 2 * _MEAN_COST * len(nodes)))


class _Cuts:
    """The cuts so far, each known by its target and its level."""

    def __init__(self, costs: Matrix | Service) -> None:
        self._costs = costs
        self.count, size = (costs.table if isinstance(costs, Service) else costs).shape
        self._keys: list[tuple[int, float]] = []
        self._matrix = sparse.csr_array((0, self.count + size))

    def _columns(self, taken: kit.Indices) -> Matrix:
        costs = self._costs
        if isinstance(costs, Service):
            return costs.block(np.arange(self.count), taken).T
        return costs[:, taken]

    def _savings(self, targets: kit.Indices, levels: Vector) -> sparse.csr_array:
        if not isinstance(self._costs, Service):
            return sparse.csr_array(np.maximum(levels[:, None] - self._costs[targets], 0))
        rows = self._costs.by_target
        entries, owners = entries_of(rows.indptr, targets)
        saved = levels[owners] - rows.data[entries]
        places = owners[saved > 0], rows.indices[entries[saved > 0]]
        return sparse.csr_array((saved[saved > 0], places), (len(targets), rows.shape[1]))

    def rows(self) -> Inequalities:
        return Inequalities(self._matrix, least=np.array([level for _, level in self._keys]))

    def add_broken(self, counts: Vector, claimed: Vector) -> bool:
        """Add each target's deepest cut, if it is above the claimed cost. Say whether any was.

        Its level is the cost at which the candidates, from the nearest on, sum to one.
        """
        taken = np.flatnonzero(counts > 0)
        near = self._columns(taken)
        order = near.argsort(axis=1, kind="stable")
        last = (counts[taken][order].cumsum(1) < _SERVED).sum(1).clip(max=len(taken) - 1)
        every = np.arange(len(near))
        levels = near[every, order[every, last]]
        due = levels - np.maximum(levels[:, None] - near, 0) @ counts[taken]
        known = set(self._keys)
        above = np.flatnonzero(due > claimed + _BROKEN).tolist()
        broken = [i for i in above if (i, levels[i]) not in known]
        if not broken:
            return False
        savings = self._savings(np.array(broken), levels[broken])
        own = sparse.eye_array(len(near), format="csr")[broken]
        self._matrix = sparse.vstack([self._matrix, sparse.hstack([savings, own])], format="csr")
        self._keys += [(int(i), float(levels[i])) for i in broken]
        return True

    def drop_loose(self, x: Vector) -> None:
        """Keep the cuts that nearly bind at this solution."""
        levels = np.asarray(self.rows().least)
        kept = np.flatnonzero(self._matrix @ x <= levels * (1 + _LOOSE))
        self._matrix, self._keys = self._matrix[kept], [self._keys[k] for k in kept]
