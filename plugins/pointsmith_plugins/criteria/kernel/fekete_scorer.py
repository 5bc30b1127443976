"""How the determinant of the kernel matrix changes when one point moves.

Let C be the covariance that the existing points leave, and LLᵀ its matrix on the new points, noise
included. With z = L⁻¹C(X, c) and w = L⁻¹eᵢ, putting c in the place of point i multiplies the
determinant by |w|²·(C(c, c) − |z|²) + (w·z)². An option costs n²/2. A move factors the matrix
afresh, at n³/6, since updates of its inverse would lose all the digits of a smooth kernel.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pointsmith import Matrix, Problem, Vector, kit
from pointsmith_plugins.criteria.kernel.additions import PivotAdditions

# Relative to K(x, x), a noise just above what rounding leaves of a pivot.
_JITTER = 1e-14
# A state holds up to 140 MB of covariances, and this many points. Patches are faster beyond.
_MOST_CANDIDATES, _MOST_POINTS = 4200, 100
# The wanted candidates are this many with the largest P², of a sample of this many.
_WANTED, _SCREENED = 16, 1024
# The work of a kernel's entry, of a product in a large matrix product or in a loop, of a look-up
# in the table, and of NumPy's calls in setting up.
_ENTRY_WORK, _LARGE_PRODUCT, _PRODUCT, _LOOK_UP, _SETUP_WORK = 0.008, 4e-5, 4e-4, 4e-3, 300


class _State(NamedTuple):
    wanted: kit.Indices
    #: C on the candidates, and their noise.
    covariance: Matrix
    noise: Vector
    #: L, in the lower triangle.
    factor: Matrix


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    count, last, factor = len(chosen), len(options), state.factor
    solved = np.empty((last + 1, count))  # each option's z, and then w
    for i in range(count):
        for k in range(last + 1):
            if k < last:
                rest = state.covariance[chosen[i], options[k]]
            else:
                rest = 1.0 if i == slot else 0.0
            solved[k, i] = (rest - _product(factor[i], solved[k], i)) / factor[i, i]
    own = _product(solved[last], solved[last], count)
    for k in range(last):
        left = state.covariance[options[k], options[k]] - _product(solved[k], solved[k], count)
        left = max(left, 0.0) + state.noise[options[k]]
        changes[k] = -math.log(own * left + _product(solved[k], solved[last], count) ** 2)
    return solved.size * (count * _PRODUCT / 2 + 2 * _LOOK_UP)


def _product(first: Vector, second: Vector, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    """The rows of L above the slot stay. A zero pivot marks where `summarise` must begin."""
    state.factor[slot, slot] = 0.0
    count = len(chosen)
    return (count**3 - slot**3) * _PRODUCT / 6 + (count**2 - slot**2) * 1.5 * _LOOK_UP


def summarise(state: _State, chosen: kit.Indices) -> float:
    factor, loss, is_stale = state.factor, 0.0, False
    for i in range(len(chosen)):
        is_stale |= factor[i, i] == 0
        if is_stale:
            row = state.covariance[chosen[i]]
            for j in range(i):
                factor[i, j] = (row[chosen[j]] - _product(factor[i], factor[j], j)) / factor[j, j]
            left = row[chosen[i]] - _product(factor[i], factor[i], i)
            factor[i, i] = math.sqrt(max(left, 0.0) + state.noise[chosen[i]])
        loss -= 2 * math.log(factor[i, i])
    return loss


class FeketeScorer(PivotAdditions):
    """For −log det."""

    score = staticmethod(score)
    move = staticmethod(move)
    summarise = staticmethod(summarise)
    compiles = True

    @property
    def too_large(self) -> bool:
        return self.problem.n > _MOST_POINTS or self.problem.blocks.size > _MOST_CANDIDATES

    def wanted(self, state: _State) -> kit.Indices:
        return state.wanted

    def state(self, chosen: kit.Indices) -> _State:
        covariance, noise = self.problem.memo("covariance", partial(_tables, self.problem))
        screened = kit.sample_rows(len(noise), _SCREENED, seed=int(chosen.sum()))
        rows = covariance[chosen]
        values, axes = np.linalg.eigh(rows[:, chosen] + np.diag(noise[chosen]))
        newton = (axes / np.sqrt(np.maximum(values, noise.min()))).T @ rows[:, screened]
        variance = covariance.diagonal()[screened] - np.square(newton).sum(0)
        wanted = screened[np.argsort(-variance, kind="stable")[:_WANTED]]
        work = _SETUP_WORK + (rows.size + newton.size) * _LOOK_UP + len(chosen) ** 3 * 4 * _PRODUCT
        self.problem.meter.spend(work)
        return _State(wanted, covariance, noise, np.zeros((len(chosen), len(chosen))))


def _tables(problem: Problem) -> tuple[Matrix, Vector]:
    """C, and the noise. It costs the candidates squared, in entries of the kernel."""
    kernel, pool = problem.kernel, problem.candidates
    assert kernel is not None
    known = kit.power_function(kernel, problem.existing, pool, precise_below=-1).newton(pool)
    covariance = np.empty((len(pool), len(pool)))

    def fill(part: slice) -> None:
        covariance[part] = kernel.matrix(pool[part], pool)
        if known.size:
            covariance[part] -= known[part] @ known.T

    kit.in_chunks(fill, len(pool), len(pool))
    per_entry = _ENTRY_WORK + known.shape[1] * _LARGE_PRODUCT
    problem.meter.spend(
        2 * _SETUP_WORK + (len(pool) + len(problem.existing)) * len(pool) * per_entry
    )
    return covariance, kernel.reading_variance(pool) + _JITTER * kernel.diagonal(pool).max()
