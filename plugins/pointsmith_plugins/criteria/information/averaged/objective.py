"""The mean over the nodes as a function of weights. Each node's loss is convex, and so is it."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from pointsmith import Matrix, Points, Vector, kit
from pointsmith_plugins.criteria.information.averaged.stack import Stack

#: A bound allows for this many times the usual rounding error of a triangular solve.
_ROUNDING = 64 * float(np.finfo(float).eps)
#: The core spans the unknowns at this many nodes, and holds an even sample too.
_CORE_NODES, _CORE_SAMPLE = 4, 24


class _State(kit.State):
    def __init__(self, stack: Stack, inverse: kit.Array | None) -> None:
        self._weights, self._is_trace = stack.weights, stack.goals is not None
        if inverse is None:
            self.value = np.inf
            self._inverse = self._half = np.eye(stack.size)[None].repeat(len(stack.weights), 0)
            return
        self._inverse, (self.value, self._half) = inverse, stack.loss(inverse)
        sizes = np.linalg.norm(inverse, axis=(1, 2)), 1 / abs(inverse.diagonal(0, 1, 2)).min(1)
        self.rounding = _ROUNDING * stack.size * float((sizes[0] * sizes[1]).max())

    def gradient(self, atoms: kit.Array) -> Vector:
        pulled = atoms.swapaxes(0, 1) @ self._half
        return np.asarray(-self._weights @ np.einsum("qos,qos->qo", pulled, pulled))

    def curvature(self, atoms: kit.Array) -> kit.Curvature:
        """At a node it is (aᵀM⁻¹b)(aᵀHHᵀb), and twice that for a trace."""
        rows, total = atoms.swapaxes(0, 1), np.zeros((len(atoms), len(atoms)))
        pairs = zip(self._weights, rows @ self._inverse, rows @ self._half, strict=True)
        for weight, whitened, pulled in pairs:
            total += (whitened @ whitened.T) * (weight * pulled @ pulled.T)
        return kit.Curvature(2 * total if self._is_trace else total)

    def likeness(self, atoms: kit.Array, others: kit.Array) -> Matrix:
        def units(some: kit.Array) -> Matrix:
            whitened = (some.swapaxes(0, 1) @ self._inverse) * np.sqrt(self._weights)[:, None, None]
            flat = whitened.swapaxes(0, 1).reshape(len(some), -1)
            return np.asarray(flat / np.linalg.norm(flat, axis=1, keepdims=True).clip(1e-300))

        return np.square(units(atoms) @ units(others).T)


class AveragedObjective(kit.Objective):
    """An atom has a row for each node. `report` gives a loss in the criterion's own unit."""

    whole = 60

    def __init__(self, stack: Stack, existing: Points, report: Callable[[float], float]) -> None:
        self._stack, self._known, self._report = stack, stack.rows(existing), report
        self.width = len(stack.weights) * stack.size
        self.exponent = 1.0 if stack.goals is None else 0.5

    def atoms(self, points: Points) -> kit.Array:
        return self._stack.rows(points).swapaxes(0, 1)

    def at(self, atoms: kit.Array, weights: Vector, certificate: Matrix | None = None) -> kit.State:
        used = weights > 0
        rows = atoms[used].swapaxes(0, 1) * np.sqrt(weights[used])[:, None]
        rows = np.concatenate([self._known, rows], axis=1)
        return _State(self._stack, self._stack.inverse_root(rows))

    def report(self, value: float) -> float:
        return self._report(value)

    def margin(self, state: kit.State, fall: float) -> float:
        return state.rounding * (abs(state.value) + self._stack.size + fall)

    def core(self, atoms: kit.Array) -> kit.Indices:
        """A sample and the pivots of a QR at a few nodes, unless some node needs more."""
        chosen = [kit.sample_rows(len(atoms), _CORE_SAMPLE)]
        for node in kit.sample_rows(atoms.shape[1], _CORE_NODES):
            order = qr(atoms[:, node].T, mode="r", pivoting=True, check_finite=False)[1]
            chosen.append(order[: self._stack.size])
        core = np.unique(np.concatenate(chosen))
        is_regular = np.isfinite(self.at(atoms[core], np.ones(len(core))).value)
        return core if is_regular else np.arange(len(atoms))
