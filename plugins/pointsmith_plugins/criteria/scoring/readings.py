"""A sum of variances, scored from tables over the candidates alone.

Let C be the covariance of the candidates' readings, B their covariance with the goals, and W = BBᵀ.
With G the inverse of C[X, X] and its noise, a design X explains tr(G·W[X, X]) of the goals'
variance. A candidate c has the cardinal weights u = G·C[X, c], and would explain

    (W[c, c] − 2u·W[X, c] + uᵀ·W[X, X]·u) / P²(c),   where P²(c) = C[c, c] + noise − u·C[X, c].

An option and a move each cost O(n²), however many goals or unknowns there are. The numerator is a
difference of the size of P⁴, so this form serves only while P²/C is above `LEAST_PIVOT`.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from pointsmith import Matrix, Problem, Scorer, Vector, kit

#: Relative to C[c, c], the least P² at which a fall keeps a few digits.
LEAST_PIVOT = 1e-6
#: The most candidates² × columns of B. The tables then take about a third of a second.
MOST_PRODUCTS = 1e10
#: The two tables of this many candidates take 100 MB.
MOST_CANDIDATES = 2500
# Relative to C[c, c], the least noise. It keeps G within what its updates can bear.
_JITTER = 1e-8
# This share of the candidates is wanted: those that would explain the most.
_WANTED_SHARE = 0.1
# The work of a product in a large matrix product, in a small one and in a pass over an array; of a
# look-up in a table; of a compiled step's calls; and of NumPy's calls for one edit of a design.
_LARGE_PRODUCT, _PRODUCT, _PASS, _LOOK_UP, _STEP_WORK, _CALL_WORK = 5e-5, 1e-4, 4e-4, 2e-3, 0.6, 35


class Tables(NamedTuple):
    """What all designs share."""

    #: C, without the noise.
    covariance: Matrix
    noise: Vector
    #: W.
    overlap: Matrix


def tables_of(problem: Problem, covariance: Matrix, noise: Vector, across: Matrix) -> Tables:
    """From C, the noise and B."""
    problem.meter.spend(_CALL_WORK + len(across) * across.size * _LARGE_PRODUCT / 2)
    noise = np.maximum(noise, _JITTER * covariance.diagonal())
    return Tables(np.ascontiguousarray(covariance), noise, across @ across.T)


class _State(NamedTuple):
    wanted: kit.Indices
    covariance: Matrix
    noise: Vector
    overlap: Matrix
    #: G and W[X, X].
    inverse: Matrix
    among: Matrix


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    """The point that leaves is scored as one more option, for the design without it."""
    count, last, inverse = len(chosen), len(options), state.inverse
    shared = np.empty((last + 1, count))
    cardinal = np.empty((last + 1, count))
    spread = np.empty((last + 1, count))
    for k in range(last + 1):
        option = options[k] if k < last else chosen[slot]
        for j in range(count):
            shared[k, j] = state.covariance[chosen[j], option]
    np.dot(shared, inverse, cardinal)
    for k in range(last + 1):
        share = cardinal[k, slot] / inverse[slot, slot]
        for j in range(count):
            cardinal[k, j] -= share * inverse[slot, j]
    np.dot(cardinal, state.among, spread)
    lost = 0.0
    for k in range(last, -1, -1):
        option = options[k] if k < last else chosen[slot]
        left, seen = state.covariance[option, option], state.overlap[option, option]
        for j in range(count):
            left -= cardinal[k, j] * shared[k, j]
            seen += cardinal[k, j] * (spread[k, j] - 2 * state.overlap[chosen[j], option])
        fall = seen / (max(left, 0.0) + state.noise[option])
        if k == last:
            lost = fall
        else:
            changes[k] = lost - fall
    return _STEP_WORK + 2 * shared.size * (count * _PRODUCT + _LOOK_UP)


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    """G loses the old point's row, by a Schur complement, and is bordered by the new point's."""
    count, inverse = len(chosen), state.inverse
    shared, old, new = np.empty(count), np.empty(count), np.empty(count)
    for j in range(count):
        shared[j], old[j] = state.covariance[option, chosen[j]], inverse[slot, j]
        overlap = state.overlap[option, option if j == slot else chosen[j]]
        state.among[slot, j] = state.among[j, slot] = overlap
    left, own = state.covariance[option, option], 1 / old[slot]
    for i in range(count):
        weight, factor = 0.0, old[i] * own
        for j in range(count):
            inverse[i, j] -= factor * old[j]
            weight += inverse[i, j] * shared[j]
        new[i] = weight
        left -= weight * shared[i]
    new[slot], own = -1.0, 1 / (max(left, 0.0) + state.noise[option])
    for i in range(count):
        factor = new[i] * own
        for j in range(count):
            inverse[i, j] += factor * new[j]
    return _STEP_WORK + count * (2 * count * _PASS + 4 * _LOOK_UP)


class _Falls:
    """What each candidate would explain beside a design. An edit of that costs O(N·n)."""

    def __init__(self, tables: Tables, chosen: kit.Indices) -> None:
        self._tables, self.chosen = tables, chosen.copy()
        #: The edits since it was computed afresh.
        self.age = 0
        shared, overlaps = tables.covariance[chosen], tables.overlap[chosen]
        root = _inverse_root(shared[:, chosen], tables.noise[chosen])
        newton = root @ shared
        self.inverse: Matrix = root.T @ root
        #: u, P² without the noise, and the numerator, for each candidate.
        self._cardinal: Matrix = root.T @ newton
        self._left = tables.covariance.diagonal() - np.einsum("ij,ij->j", newton, newton)
        spread = overlaps[:, chosen] @ self._cardinal - 2 * overlaps
        self._seen = tables.overlap.diagonal() + np.einsum("ij,ij->j", self._cardinal, spread)

    def values(self) -> Vector:
        pivots = np.maximum(self._left, 0.0) + self._tables.noise
        return np.asarray(np.maximum(self._seen, 0.0) / pivots)

    def add(self, index: int) -> None:
        covariance, cardinal = self._tables.covariance, self._cardinal
        pivot = max(self._left[index], 0.0) + self._tables.noise[index]
        function = (covariance[index] - covariance[index, self.chosen] @ cardinal) / pivot
        residual = np.append(-cardinal[:, index], 1.0)
        self.chosen = np.append(self.chosen, index)
        self._cardinal = np.vstack([cardinal, np.zeros(len(function))])
        inverse = np.outer(residual, residual / pivot)
        inverse[:-1, :-1] += self.inverse
        self.inverse = inverse
        self._shift(residual, function, pivot)

    def remove(self, index: int) -> None:
        slot = int((self.chosen == index).argmax())
        column, others = self.inverse[slot], np.arange(len(self.chosen)) != slot
        residual = column / column[slot]
        self._shift(residual, -self._cardinal[slot], -1 / column[slot])
        self.inverse = (self.inverse - np.outer(residual, column))[others][:, others]
        self.chosen, self._cardinal = self.chosen[others], self._cardinal[others]

    def _shift(self, residual: Vector, function: Vector, pivot: float) -> None:
        """Each candidate's prediction gains function × a point's `residual`, a sum of readings."""
        overlap = residual @ self._tables.overlap[self.chosen]
        own = overlap[self.chosen]
        overlap -= own @ self._cardinal
        self._seen += function * (function * (own @ residual) - 2 * overlap)
        self._left -= pivot * function * function
        self._cardinal = blas.dger(1.0, function, residual, a=self._cardinal.T, overwrite_a=True).T
        self.age += 1


def _inverse_root(covariance: Matrix, noise: Vector) -> Matrix:
    """R such that RᵀR inverts the covariance with its noise."""
    matrix = covariance + np.diag(noise)
    factor, failed = lapack.dpotrf(matrix, lower=True) if len(noise) else (matrix, True)
    if not failed:
        return np.asarray(lapack.dtrtri(factor, lower=True)[0])
    values, axes = np.linalg.eigh(matrix)  # rounding has left C short of definite
    return np.asarray((axes / np.sqrt(np.maximum(values, noise))).T)


class Readings(Scorer, ABC):
    """Changes and gains are in the unit of the loss."""

    score = staticmethod(score)
    move = staticmethod(move)
    compiles = True
    _falls: _Falls | None = None

    @abstractmethod
    def _make_tables(self) -> Tables:
        """Given the existing points."""

    @cached_property
    def _tables(self) -> Tables:
        return self.problem.memo("readings", self._make_tables)

    def _afresh_work(self, count: int) -> float:
        per_entry = 3 * count * _LARGE_PRODUCT + 8 * _PASS
        return 2 * _CALL_WORK + count * (len(self._tables.noise) + count) * per_entry

    def state(self, chosen: kit.Indices) -> _State:
        falls, tables = _Falls(self._tables, chosen), self._tables
        self.problem.meter.spend(_CALL_WORK + self._afresh_work(len(chosen)))
        order = np.argsort(-falls.values(), kind="stable")
        wanted = order[: 1 + int(_WANTED_SHARE * len(order))]
        return _State(wanted, *tables, falls.inverse, tables.overlap[np.ix_(chosen, chosen)])

    def wanted(self, state: _State) -> kit.Indices:
        return state.wanted

    def _falls_beside(self, chosen: kit.Indices) -> Vector:
        """By edits of the last design if that is quicker, until their errors may have added up."""
        falls, afresh = self._falls, self._afresh_work(len(chosen))
        each = _CALL_WORK + (len(chosen) + 2) * len(self._tables.noise) * 6 * _PASS
        edits = kit.edits(falls.chosen, chosen) if falls and 2 * each < afresh else None
        if falls is None or edits is None or len(edits) * each > afresh or falls.age > len(chosen):
            self._falls = _Falls(self._tables, chosen)
            self.problem.meter.spend(afresh)
            return self._falls.values()
        for index, sign in edits:
            (falls.add if sign > 0 else falls.remove)(index)
        self.problem.meter.spend(_CALL_WORK + len(edits) * each)
        return falls.values()

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        return -self._falls_beside(chosen)[options]

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        return self._falls_beside(chosen)
