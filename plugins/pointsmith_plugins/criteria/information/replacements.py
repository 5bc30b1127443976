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
from pointsmith_plugins.criteria.scoring.powers import TIE_BREAK, sum_of_sharp_powers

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
    posterior: Matrix | None
    #: For the largest variance alone, three rows: the diagonal of GCGᵀ, room for another, and ones.
    variances: Matrix | None
    #: Room for [g, Gg] and p of each step of a swap.
    gains: Matrix
    pivots: Vector
    #: One number: log det C, the trace, or the logarithm of a soft norm.
    level: Vector
    penalty: float
    #: The work of a swap with its new loss: for an option, and for a move with its summary.
    work: float
    move_work: float


def _products(rows: kit.Array, inverse: Matrix, sites: kit.Indices, last: int) -> Matrix:
    """The rows of the sites and then of the last site, times [C, CGᵀ]."""
    _, depth, size = rows.shape
    stacked = np.empty(((len(sites) + 1) * depth, size))
    for row in range(len(stacked)):
        site = sites[row // depth] if row < len(sites) * depth else last
        reading = row % depth
        for i in range(size):
            stacked[row, i] = rows[site, reading, i]
    products = np.empty((len(stacked), inverse.shape[1]))
    np.dot(stacked, inverse, products)
    return products


def _swap(state: _State, new: int, old: int, products: Matrix, new_at: int, old_at: int) -> float:
    """Fill in [g, Gg] and p of each step. Returns the ratio of det M.

    The two sites have these positions among those of `products`.
    """
    rows, gains, pivots = state.rows, state.gains, state.pivots
    _, depth, size = rows.shape
    ratio = 1.0
    for step in range(2 * depth):
        if step < depth:
            site, reading, source, sign = new, step, new_at * depth + step, 1.0
        else:
            site, reading, source, sign = old, step - depth, (old_at - 1) * depth + step, -1.0
        for i in range(gains.shape[1]):
            gains[step, i] = products[source, i]
        for earlier in range(step + 1):
            overlap = 0.0
            for i in range(size):
                overlap += gains[earlier, i] * rows[site, reading, i]
            if earlier == step:
                pivots[step] = overlap + sign
                break
            overlap /= pivots[earlier]
            for i in range(gains.shape[1]):
                gains[step, i] -= overlap * gains[earlier, i]
        ratio *= max(sign * pivots[step], 0.0)
    return ratio


def _trace_change(gains: Matrix, pivots: Vector, size: int) -> float:
    change = 0.0
    for step in range(len(pivots)):
        square = 0.0
        for i in range(size, gains.shape[1]):
            square += gains[step, i] * gains[step, i]
        change -= square / pivots[step]
    return change


def _update(matrix: Matrix, gains: Matrix, pivots: Vector, first: int) -> None:
    """Take ggᵀ/p of each step from a matrix whose rows and columns start at the entry `first`."""
    for step in range(len(pivots)):
        gain = gains[step, first:]
        for i in range(len(matrix)):
            factor = gain[i] / pivots[step]
            for j in range(matrix.shape[1]):
                matrix[i, j] -= factor * gain[j]


def _log_norm(posterior: Matrix, gains: Matrix, pivots: Vector, squarings: int) -> float:
    """log(Σ λ^q)/q for q = 2^(squarings + 1), of the posterior after these steps."""
    width = len(posterior)
    matrix, square = np.empty((width, width)), np.empty((width, width))
    _scale(matrix, posterior, 1.0)
    _update(matrix, gains, pivots, gains.shape[1] - width)
    result, share = 0.0, 1.0
    for done in range(squarings + 1):
        total = TINY
        for i in range(width):
            for j in range(width):
                total += matrix[i, j] * matrix[i, j]
        share /= 2
        result += share * math.log(total)
        if done < squarings:
            np.dot(matrix, matrix, square)
            _scale(matrix, square, 1 / total)  # so that no power overflows
    return result


def _scale(scaled: Matrix, matrix: Matrix, factor: float) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            scaled[i, j] = factor * matrix[i, j]


def _variance_norm(variances: Matrix, gains: Matrix, pivots: Vector) -> tuple[float, float]:
    """After these steps, the logarithms of the variances' soft norm and of the largest.

    It leaves the variances in row 1.
    """
    count = variances.shape[1]
    for i in range(count):
        variances[1, i] = variances[0, i]
    for step in range(len(pivots)):
        gain, factor = gains[step, gains.shape[1] - count :], 1 / pivots[step]
        for i in range(count):
            variances[1, i] -= factor * gain[i] * gain[i]
    top = TINY
    for i in range(count):
        top = max(top, variances[1, i])
    total = sum_of_sharp_powers(variances[1], variances[2], top, _VARIANCE_POWER)
    return math.log(top) + math.log(total) / _VARIANCE_POWER, math.log(top)


# The next three take two fields of the state as arguments too. Numba leaves out a branch if its
# test is that an argument is not None, so E and G are compiled only when they are asked for.


def _change(
    state: _State, ratio: float, posterior: Matrix | None, variances: Matrix | None
) -> float:
    """The change in the loss by the last swap, which multiplies det M by the ratio."""
    gains, pivots, level = state.gains, state.pivots, state.level[0]
    if posterior is not None:
        return float(_log_norm(posterior, gains, pivots, _SOFT_SQUARINGS) - level)
    if variances is not None:
        return float(_variance_norm(variances, gains, pivots)[0] - level)
    if state.kind == _DETERMINANT:
        return -math.log(ratio)
    left = 1 + _trace_change(gains, pivots, len(state.inverse)) / level
    return math.log(left) if left > 0 else np.inf


def _keep(state: _State, ratio: float, posterior: Matrix | None, variances: Matrix | None) -> int:
    """Make the last swap part of the state. Returns the entries of the matrices that change."""
    gains, pivots, inverse = state.gains, state.pivots, state.inverse
    _update(inverse, gains, pivots, 0)
    if posterior is not None:
        _update(posterior, gains, pivots, len(inverse))
        return inverse.size + posterior.size
    if variances is not None:
        _variance_norm(variances, gains, pivots)
        for i in range(variances.shape[1]):
            variances[0, i] = variances[1, i]
    elif state.kind == _DETERMINANT:
        state.level[0] -= math.log(ratio)
    else:
        state.level[0] += _trace_change(gains, pivots, len(inverse))
    return inverse.size


def _loss(state: _State, posterior: Matrix | None, variances: Matrix | None) -> float:
    level = state.level
    if posterior is not None:
        level[0] = _log_norm(posterior, state.gains, state.pivots[:0], _SOFT_SQUARINGS)
        return _log_norm(posterior, state.gains, state.pivots[:0], _SHARP_SQUARINGS)
    if variances is not None:
        level[0], largest = _variance_norm(variances, state.gains, state.pivots[:0])
        return float(largest + TIE_BREAK * level[0])
    return level[0] if state.kind == _DETERMINANT else math.log(max(level[0], TINY))


def score(
    state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
) -> float:
    count, old = len(options), chosen[slot]
    products = _products(state.rows, state.inverse, options, old)
    for k in range(count):
        ratio = _swap(state, options[k], old, products, k, count)
        changes[k] = np.inf
        if _LEAST_RATIO < ratio < np.inf:
            changes[k] = _change(state, ratio, state.posterior, state.variances)
    return 2 * _CALL_WORK + products.size * len(state.inverse) * _PRODUCT + count * state.work


def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
    products = _products(state.rows, state.inverse, chosen[slot : slot + 1], option)
    ratio = _swap(state, option, chosen[slot], products, 1, 0)
    entries = _keep(state, ratio, state.posterior, state.variances)
    work = 2 * _CALL_WORK + products.size * len(state.inverse) * _PRODUCT
    return work + len(state.pivots) * entries * _LOOP_PRODUCT + state.move_work


def summarise(state: _State, chosen: kit.Indices) -> float:
    return _loss(state, state.posterior, state.variances) + state.penalty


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
            self._weight @ weighted if kind == _EIGENVALUE else None,
            variances if kind == _LARGEST else None,
            np.zeros((2 * rows.shape[1], inverse.shape[1])),
            np.zeros(2 * rows.shape[1]),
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
