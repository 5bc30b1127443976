"""How the criteria on an information matrix change when one site gives way to another.

With C = M⁻¹, adding (s = 1) or removing (s = −1) a row a changes C by −ggᵀ/p, where g = Ca and
p = s + aᵀg, and multiplies det M by |p|. A swap is a few such steps. The new site's rows go first,
so that M never passes through a singular matrix. With G the root of the weight, the state keeps
[C, CGᵀ], and one product gives both g and Gg. An option costs size² for each reading, and for the
largest eigenvalue of GCGᵀ a few products of size³. For the largest variance G has a row for each
target, and the state keeps the diagonal of GCGᵀ.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pointsmith import Matrix, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.calculus.smooth import TINY
from pointsmith_plugins.criteria.scoring.powers import TIE_BREAK, sum_of_powers

_TRACE, _DETERMINANT, _EIGENVALUE, _LARGEST = range(4)
_KINDS = {"A": _TRACE, "D": _DETERMINANT, "E": _EIGENVALUE, "G": _LARGEST}
# Moves are scored by the 32-norm of the eigenvalues. Designs are ranked by the 4096-norm, which is
# within 0.1% of the largest and breaks its ties. The norm 2^(k + 1) takes k squarings.
_SOFT_SQUARINGS, _SHARP_SQUARINGS = 4, 11
# Moves are scored by this norm of the variances, and designs are ranked by the largest.
_VARIANCE_POWER = 32.0

# Coordinates are those in which an average design has M = I, found from this many candidates.
_WHITENING_SAMPLE = 1024
# There, less information than this in some direction is more than the updates can bear.
_SINGULAR = 1e-8
# A state of such a design is given this much instead, and ranks below all others by this loss.
_RIDGE, _RIDGE_PENALTY = 1e-4, 1e4
# If a design must leave directions to a prior weaker than this, additions do better.
_WEAKEST_PRIOR = 1e-6
# A swap that keeps less than this share of det M would spoil the inverse, and is never a good one.
_LEAST_RATIO = 1e-6

# The wanted candidates are those of most gain in a sample that takes this work to score.
_WANTED_SHARE, _MOST_WANTED, _SCREENING_WORK = 0.1, 256, 2500
# The work of a product in a large or a small matrix product and in a loop, of a call of BLAS from
# compiled code, of a step's logarithms, and of NumPy's calls in setting up.
_LARGE_PRODUCT, _PRODUCT, _LOOP_PRODUCT = 5e-5, 1e-4, 4e-4
_CALL_WORK, _OPTION_WORK, _SETUP_WORK = 0.2, 0.08, 250
# The work of an entry of an eigendecomposition, for each unknown.
_EIGEN_PRODUCT = 2e-3


class _State(NamedTuple):
    wanted: kit.Indices
    kind: int
    #: (candidates, readings, size).
    rows: kit.Array
    #: [C, CGᵀ], or C alone for the determinant.
    inverse: Matrix
    #: GCGᵀ, for the eigenvalue alone.
    posterior: Matrix
    #: For the largest variance alone, three rows: the diagonal of GCGᵀ, room for another, and ones.
    variances: Matrix
    #: One number: log det C, the trace, or the logarithm of a soft norm.
    level: Vector
    penalty: float
    #: The work of a swap with its new loss: for an option, and for a move with its summary.
    work: float
    move_work: float


def _products(state: _State, leaving: int, options: kit.Indices) -> Matrix:
    """The rows of each option and then of the leaving site, times [C, CGᵀ]."""
    _, depth, size = state.rows.shape
    stacked = np.empty(((len(options) + 1) * depth, size))
    for k in range(len(options) + 1):
        site = options[k] if k < len(options) else leaving
        for reading in range(depth):
            for i in range(size):
                stacked[k * depth + reading, i] = state.rows[site, reading, i]
    products = np.empty((len(stacked), state.inverse.shape[1]))
    np.dot(stacked, state.inverse, products)
    return products


def _products_work(state: _State, products: Matrix) -> float:
    return 2 * _CALL_WORK + products.size * len(state.inverse) * _PRODUCT


def _swap(
    state: _State,
    leaving: int,
    option: int,
    products: Matrix,
    k: int,
    gains: Matrix,
    pivots: Vector,
) -> float:
    """Fill in [g, Gg] and p of each step for the k-th option. Returns the ratio of det M."""
    _, depth, size = state.rows.shape
    ratio = 1.0
    for step in range(2 * depth):
        adding, reading = step < depth, step % depth
        site = option if adding else leaving
        source = (k * depth if adding else len(products) - depth) + reading
        for i in range(gains.shape[1]):
            gains[step, i] = products[source, i]
        for earlier in range(step + 1):
            overlap = 0.0
            for i in range(size):
                overlap += gains[earlier, i] * state.rows[site, reading, i]
            if earlier == step:
                pivots[step] = overlap + (1.0 if adding else -1.0)
                break
            overlap /= pivots[earlier]
            for i in range(gains.shape[1]):
                gains[step, i] -= overlap * gains[earlier, i]
        ratio *= max(pivots[step] if adding else -pivots[step], 0.0)
    return ratio


def _trace_change(gains: Matrix, pivots: Vector, size: int) -> float:
    change = 0.0
    for step in range(len(pivots)):
        square = 0.0
        for i in range(size, gains.shape[1]):
            square += gains[step, i] ** 2
        change -= square / pivots[step]
    return change


def _update(matrix: Matrix, gains: Matrix, pivots: Vector, first: int) -> None:
    """Take ggᵀ/p of each step from a matrix whose rows and columns start at the entry `first`."""
    for step in range(len(pivots)):
        gain = gains[step, first:]
        for i in range(len(matrix)):
            factor, row = gain[i] / pivots[step], matrix[i]
            for j in range(len(row)):
                row[j] -= factor * gain[j]


def _log_norm(state: _State, gains: Matrix, pivots: Vector, squarings: int) -> float:
    """log(Σ λ^q)/q for q = 2^(squarings + 1), of the posterior after these steps."""
    width = len(state.posterior)
    matrix, square = np.empty((width, width)), np.empty((width, width))
    for i in range(width):
        for j in range(width):
            matrix[i, j] = state.posterior[i, j]
    _update(matrix, gains, pivots, len(state.inverse))
    result, share = 0.0, 1.0
    for done in range(squarings + 1):
        total = TINY
        for i in range(width):
            for j in range(width):
                total += matrix[i, j] ** 2
        share /= 2
        result += share * math.log(total)
        if done < squarings:
            np.dot(matrix, matrix, square)
            scale = 1 / total  # so that no power overflows
            for i in range(width):
                for j in range(width):
                    matrix[i, j] = square[i, j] * scale
    return result


def _variance_norm(state: _State, gains: Matrix, pivots: Vector) -> float:
    """The logarithm of the variances' soft norm after these steps. It leaves them in row 1."""
    now, after, size = state.variances[0], state.variances[1], len(state.inverse)
    for i in range(len(now)):
        after[i] = now[i]
    for step in range(len(pivots)):
        gain, factor = gains[step, size:], 1 / pivots[step]
        for i in range(len(now)):
            after[i] -= factor * gain[i] ** 2
    top = TINY
    for i in range(len(now)):
        top = max(top, after[i])
    total = sum_of_powers(after, state.variances[2], top, _VARIANCE_POWER)
    return math.log(top) + math.log(total) / _VARIANCE_POWER


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    _, depth, size = state.rows.shape
    products = _products(state, chosen[slot], options)
    gains, pivots = np.empty((2 * depth, products.shape[1])), np.empty(2 * depth)
    for k in range(len(options)):
        ratio = _swap(state, chosen[slot], options[k], products, k, gains, pivots)
        if not _LEAST_RATIO < ratio < np.inf:
            changes[k] = np.inf
        elif state.kind == _DETERMINANT:
            changes[k] = -math.log(ratio)
        elif state.kind == _TRACE:
            left = 1 + _trace_change(gains, pivots, size) / state.level[0]
            changes[k] = math.log(left) if left > 0 else np.inf
        elif state.kind == _LARGEST:
            changes[k] = _variance_norm(state, gains, pivots) - state.level[0]
        else:
            changes[k] = _log_norm(state, gains, pivots, _SOFT_SQUARINGS) - state.level[0]
    return _products_work(state, products) + len(options) * state.work


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    _, depth, size = state.rows.shape
    options = np.empty(1, np.intp)
    options[0] = option
    products = _products(state, chosen[slot], options)
    gains, pivots = np.empty((2 * depth, products.shape[1])), np.empty(2 * depth)
    ratio = _swap(state, chosen[slot], option, products, 0, gains, pivots)
    if state.kind == _DETERMINANT:
        state.level[0] -= math.log(ratio)
    elif state.kind == _TRACE:
        state.level[0] += _trace_change(gains, pivots, size)
    elif state.kind == _LARGEST:
        _variance_norm(state, gains, pivots)
        for i in range(state.variances.shape[1]):
            state.variances[0, i] = state.variances[1, i]
    _update(state.inverse, gains, pivots, 0)
    _update(state.posterior, gains, pivots, size)
    updates = 2 * depth * (state.inverse.size + state.posterior.size) * _LOOP_PRODUCT
    return float(_products_work(state, products) + updates + state.move_work)


def summarise(state: _State, chosen: kit.Indices) -> float:
    if state.kind == _DETERMINANT:
        loss = state.level[0]
    elif state.kind == _TRACE:
        loss = math.log(max(state.level[0], TINY))
    elif state.kind == _LARGEST:
        state.level[0] = _variance_norm(state, np.empty((0, 0)), np.empty(0))
        loss = math.log(max(state.variances[0].max(), TINY)) + TIE_BREAK * state.level[0]
    else:
        gains, pivots = np.empty((0, 0)), np.empty(0)
        state.level[0] = _log_norm(state, gains, pivots, _SOFT_SQUARINGS)
        loss = _log_norm(state, gains, pivots, _SHARP_SQUARINGS)
    return float(loss + state.penalty)


class _Whitened(NamedTuple):
    """A problem in the coordinates in which an average design has M = I."""

    #: From the rows of `Information` to the rows here.
    transform: Matrix
    rows: kit.Array
    #: The information of the prior and the existing points.
    base: Matrix
    #: The least eigenvalue of the prior's, if there is one.
    weakest: float


def _whitened(problem: Problem, information: kit.Information) -> _Whitened:
    size = information.size
    rows = information.rows(problem.candidates)
    sample = rows[kit.sample_rows(len(rows), max(_WHITENING_SAMPLE, 4 * size))]
    typical = sample.reshape(-1, size) * math.sqrt(problem.n / len(sample))
    known = information.rows(problem.existing).reshape(-1, size)
    # The sample may miss the few sites that see some direction. Without a prior, the mean
    # information of a site of the domain is I as well.
    root = np.linalg.qr(np.vstack([np.eye(size), known, typical]), mode="r")
    transform = lapack.dtrtri(root)[0]
    whitened = (rows.reshape(-1, size) @ transform).reshape(rows.shape)
    problem.meter.spend(_SETUP_WORK + 2 * rows.size * size * _PRODUCT)
    fixed = known @ transform
    base = transform.T @ information.base @ transform + fixed.T @ fixed
    return _Whitened(transform, whitened, base, float(np.linalg.norm(root, 2)) ** -2)


class Replacements(Scorer):
    """For the criterion of this letter, with the weight of `information`."""

    score = staticmethod(score)
    move = staticmethod(move)
    summarise = staticmethod(summarise)
    compiles = True

    def __init__(self, problem: Problem, information: kit.Information, letter: str) -> None:
        super().__init__(problem)
        self._information, self._kind = information, _KINDS[letter]
        self._rng = np.random.default_rng(0)

    @cached_property
    def _whitened(self) -> _Whitened:
        problem, information = self.problem, self._information
        key = "whitened rows", information.size
        return problem.memo(key, lambda: _whitened(problem, information))

    @cached_property
    def _weight(self) -> Matrix:
        weight = self._information.weight_root @ self._whitened.transform
        return weight[:0] if self._kind == _DETERMINANT else weight

    @property
    def replaces(self) -> bool:
        """False if the readings are too few to see all unknowns, and far outweigh the prior."""
        _, depth, size = self._whitened.rows.shape
        return self.problem.total * depth >= size or self._whitened.weakest > _WEAKEST_PRIOR

    def wanted(self, state: _State) -> kit.Indices:
        return state.wanted

    def state(self, chosen: kit.Indices) -> _State:
        rows, base, kind = self._whitened.rows, self._whitened.base, self._kind
        size = len(base)
        own = rows[chosen].reshape(-1, size)
        values, axes = np.linalg.eigh(base + own.T @ own)
        is_lost = values < _SINGULAR * max(values[-1], 1.0)
        values[is_lost] += _RIDGE
        covariance = axes / values @ axes.T
        weighted = covariance @ self._weight.T
        inverse = np.hstack([covariance, weighted])
        variances = np.ones((3, len(self._weight)))
        variances[0] = np.einsum("ij,ji->i", self._weight, weighted)
        level = -np.log(values).sum() if kind == _DETERMINANT else variances[0].sum()

        site_work = rows[0].size * (inverse.shape[1] * _LARGE_PRODUCT + 8 * _LOOP_PRODUCT)
        count = min(math.ceil(_SCREENING_WORK / (site_work + _OPTION_WORK)), len(rows))
        screened = self._rng.choice(len(rows), count, replace=False)
        work = _SETUP_WORK + size**3 * _EIGEN_PRODUCT + own.size * size * _PRODUCT
        self.problem.meter.spend(work + count * (site_work + _OPTION_WORK))
        return _State(
            screened[_of_most_gain(rows[screened], inverse)],
            kind,
            rows,
            inverse,
            self._weight @ weighted if kind == _EIGENVALUE else np.zeros((0, 0)),
            variances,
            np.array([level]),
            _RIDGE_PENALTY if is_lost.any() else 0.0,
            *_swap_work(kind, rows.shape[1], size, len(self._weight)),
        )


def _swap_work(kind: int, depth: int, size: int, width: int) -> tuple[float, float]:
    """The work of an option's swap with its loss, and of a move's with its summary."""
    swap = _OPTION_WORK + 2 * depth * (size + width) * (depth + 1) * _LOOP_PRODUCT
    if kind == _LARGEST:
        norm = width * (2 * depth + 6) * _LOOP_PRODUCT
        return swap + norm, swap + 2 * norm
    if kind == _EIGENVALUE:
        squaring = _CALL_WORK + width**2 * (width * _LARGE_PRODUCT + 2 * _LOOP_PRODUCT)
        soft = swap + (_SOFT_SQUARINGS + 1) * squaring
        return soft, soft + (_SHARP_SQUARINGS + 1) * squaring
    return swap, swap


def _of_most_gain(rows: kit.Array, inverse: Matrix) -> kit.Indices:
    """The sites on which more weight would lower log det C, or else the trace, the fastest."""
    count, _, size = rows.shape
    if inverse.shape[1] == size:
        slopes = (rows.reshape(-1, size) @ inverse) * rows.reshape(-1, size)
    else:
        slopes = np.square(rows.reshape(-1, size) @ inverse[:, size:])
    order = np.argsort(-slopes.reshape(count, -1).sum(1), kind="stable")
    return order[: min(math.ceil(_WANTED_SHARE * count), _MOST_WANTED)]
