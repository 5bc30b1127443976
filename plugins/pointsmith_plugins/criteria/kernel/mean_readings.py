"""The mean of P², from the covariance of the candidates' readings."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.kernel.power_function import FINITE_BATCH_NODES, power_of
from pointsmith_plugins.criteria.scoring.likeness import kernel_positions
from pointsmith_plugins.criteria.scoring.readings import (
    LEAST_PIVOT,
    MOST_CANDIDATES,
    MOST_PRODUCTS,
    Readings,
    Tables,
    tables_of,
)

# Relative to K(x, x), what rounding may leave of a covariance that the existing points explain.
_ROUNDING = 1e-13
# The tables look at no more nodes than this, however few the candidates.
_MOST_NODES = 20_000
# The work of a kernel's entry, and of a product in a large matrix product.
_ENTRY_WORK, _LARGE_PRODUCT = 0.012, 5e-5


def _conditioned(problem: Problem, points: Points) -> Callable[[Points], Matrix]:
    """The covariance with these points that the existing ones leave, as a function of others."""
    kernel = problem.kernel
    assert kernel is not None
    known = power_of(problem, problem.existing, precise_below=-1)
    basis = known.newton(points)

    def covariance(others: Points) -> Matrix:
        per_entry = _ENTRY_WORK + basis.shape[1] * _LARGE_PRODUCT
        problem.meter.spend(len(others) * (len(points) * per_entry + known.cost))
        result = np.empty((len(others), len(points)))

        def fill(part: slice) -> None:
            result[part] = kernel.matrix(others[part], points)
            if basis.size:
                result[part] -= known.newton(others[part]) @ basis.T

        kit.in_chunks(fill, len(others), len(points))
        return result

    return covariance


def keeps_digits(problem: Problem) -> bool:
    """Whether P² stays large enough for `Readings`, if points spread over the sites or the targets.

    The n-th pivot of twice as many places stands for the P² of a good design.
    """
    kernel, count = problem.kernel, problem.n
    assert kernel is not None
    sites = problem.blocks.take(kit.sample_rows(problem.blocks.size, 2 * count))
    noise = float(kernel.reading_variance(sites).min())
    for places in (sites, problem.targets.nodes(2 * count)[0]):
        matrix = _conditioned(problem, places)(places)
        problem.meter.spend(len(matrix) ** 3 * _LARGE_PRODUCT)
        factor, _, rank, _ = lapack.dpstrf(matrix)
        pivot = factor[count - 1, count - 1] ** 2 if rank >= count else 0.0
        scale = matrix.diagonal().max() + kernel.diagonal(places).max() * _ROUNDING**0.5
        if not pivot + noise > LEAST_PIVOT * scale:
            return False
    return True


def affordable_nodes(problem: Problem, whole: int) -> int:
    """How many of so many nodes the tables can look at, or 0 if that would be too few."""
    size = problem.blocks.size
    count = min(whole, _MOST_NODES, int(MOST_PRODUCTS / size**2))
    return count if size <= MOST_CANDIDATES and count >= min(whole, FINITE_BATCH_NODES) else 0


class MeanReadings(Readings):
    """The goals are the field's values at the nodes, times the roots of their shares."""

    def __init__(self, problem: Problem, nodes: Callable[[], tuple[Points, Vector]]) -> None:
        super().__init__(problem)
        self._nodes = nodes

    def positions(self) -> Points:
        return kernel_positions(self.problem)

    def _make_tables(self) -> Tables:
        kernel, sites = self.problem.kernel, self.problem.candidates
        assert kernel is not None
        nodes, weights = self._nodes()
        with_sites = _conditioned(self.problem, sites)
        covariance = with_sites(sites)
        across = covariance.copy() if np.array_equal(nodes, sites) else with_sites(nodes)
        across *= np.sqrt(weights / len(nodes))[:, None]
        noise = kernel.reading_variance(sites) + _ROUNDING * kernel.diagonal(sites).max() + TINY
        return tables_of(self.problem, covariance, noise, across.T)
