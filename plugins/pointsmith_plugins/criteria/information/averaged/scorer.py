"""Swaps and additions at all the nodes at once.

With C = M⁻¹ and W = GᵀG, write d(a, b) = aᵀCb and φ(a, b) = aᵀCWCb. If the row o gives way to n,
det M is multiplied by r = (1 + d(n, n))(1 − d(o, o)) + d(n, o)², and tr(WC) falls by

    ((1 − d(o, o))·φ(n, n) + 2·d(n, o)·φ(n, o) − (1 + d(n, n))·φ(o, o)) / r.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pointsmith import Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.information.averaged.stack import Stack, inverted

#: A little information on every unknown ranks designs that are still singular.
_RIDGE = 1e-10
#: A swap that keeps less than this share of det M at some node is never a good one.
_LEAST_RATIO = 1e-12
#: Additions are scored for this many nodes times options at once, which stay in the cache.
_CHUNK = 2**15
#: The work of a call, of an entry of the options' rows, and of inverting at a node.
_CALL, _ENTRY, _INVERSE = 50, 0.008, 2.5


@dataclass
class _State:
    stack: Stack
    #: (nodes, candidates, size).
    rows: kit.Array
    #: The information of the prior, the existing points and the ridge.
    base: kit.Array
    #: S with SSᵀ = C, and (GS)ᵀ.
    inverse: kit.Array
    spread: kit.Array | None = None
    #: The mean of log det C, or else of the trace.
    level: float = 0.0

    def follow(self, chosen: kit.Indices) -> float:
        """Make it the state of this design. Returns the work."""
        own, stack = self.rows[:, chosen], self.stack
        matrix = self.base + own.swapaxes(1, 2) @ own
        matrix *= 1 + _RIDGE * np.eye(stack.size)  # so that rounding leaves it definite
        lower = np.linalg.cholesky(matrix)
        self.inverse = inverted(np.ascontiguousarray(lower.swapaxes(1, 2)))
        if stack.goals is None:
            losses = -2 * np.log(lower.diagonal(0, 1, 2)).sum(1)
        else:
            self.spread = (stack.goals @ self.inverse).swapaxes(1, 2)
            losses = np.square(self.spread).sum((1, 2))
        self.level = float(stack.weights @ losses)
        return 2 * _CALL + len(own) * _INVERSE + own.size * _ENTRY


def _squares(rows: kit.Array) -> kit.Array:
    return np.asarray(np.einsum("qos,qos->qo", rows, rows))


def _with_last(rows: kit.Array) -> tuple[kit.Array, kit.Array, kit.Array]:
    """The products of each row but the last with itself and with the last, and the last's."""
    squares, mixed = _squares(rows), (rows @ rows[:, -1, :, None])[:, :-1, 0]
    return squares[:, :-1], mixed, squares[:, -1:]


class AveragedScorer(Scorer):
    """For the mean over the nodes of `stack`."""

    def __init__(self, problem: Problem, stack: Stack) -> None:
        super().__init__(problem)
        self._stack = stack

    @cached_property
    def _rows(self) -> tuple[kit.Array, kit.Array]:
        """Those of the candidates, and the `base`."""
        problem, stack = self.problem, self._stack

        def made() -> tuple[kit.Array, kit.Array]:
            rows = stack.rows(problem.with_existing(problem.candidates))
            known = np.concatenate([rows[:, : len(problem.existing)], stack.prior], axis=1)
            base = known.swapaxes(1, 2) @ known + _RIDGE * np.eye(stack.size)
            return rows[:, len(problem.existing) :], base

        if not problem.domain.finite:  # searches make pool after pool, and a memo is free
            problem.meter.spend(stack.work(problem.blocks.size))
        return problem.memo("rows", made)

    def state(self, chosen: kit.Indices) -> _State:
        rows, base = self._rows
        state = _State(self._stack, rows, base, base)
        self.problem.meter.spend(state.follow(chosen))
        return state

    @staticmethod
    def score(
        state: _State, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
    ) -> float:
        whitened = state.rows[:, np.append(options, chosen[slot])] @ state.inverse
        new, mixed, old = _with_last(whitened)
        ratios, weights = (1 + new) * (1 - old) + mixed**2, state.stack.weights
        is_lost, ratios = (ratios < _LEAST_RATIO).any(0), ratios.clip(_LEAST_RATIO)
        if state.spread is None:
            changes[:] = -weights @ np.log(ratios)
        else:
            gain, cross, loss = _with_last(whitened @ state.spread)
            falls = weights @ (((1 - old) * gain + 2 * mixed * cross - (1 + new) * loss) / ratios)
            is_lost |= falls >= state.level
            changes[:] = np.log1p(-np.where(is_lost, 0.0, falls) / state.level)
        changes[is_lost] = np.inf
        return _CALL + whitened.size * _ENTRY * (2 if state.spread is None else 4)

    @staticmethod
    def move(state: _State, chosen: kit.Indices, slot: int, option: int) -> float:
        return state.follow(np.append(np.delete(chosen, slot), option))

    @staticmethod
    def summarise(state: _State, chosen: kit.Indices) -> float:
        return state.level if state.spread is None else float(np.log(state.level))

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        state, weights = self.state(chosen), self._stack.weights
        # The weight may ignore a direction, but the value is infinite until all are seen.
        lacks_rank = len(chosen) + len(self.problem.existing) < self.problem.information.flat
        found, step = np.empty(len(options)), max(_CHUNK // len(weights), 1)
        for first in range(0, len(options), step):
            self.problem.meter.check()
            part = slice(first, first + step)
            whitened = state.rows[:, options[part]] @ state.inverse
            self.problem.meter.spend(_CALL + whitened.size * _ENTRY)
            variances = _squares(whitened)
            if state.spread is None or lacks_rank:
                found[part] = -weights @ np.log1p(variances)
            else:
                found[part] = -weights @ (_squares(whitened @ state.spread) / (1 + variances))
        return found
