"""A model's information at every node of a rule, as one stack of small matrices."""

from collections.abc import Callable

import numpy as np

from pointsmith import InfeasibleError, Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.information.averaged.rules import Rule

#: The places by which each node's unknowns are whitened.
_SAMPLE = 128
#: With columns of norm 1, a smaller pivot may be no more than the error of the derivatives.
_CONFOUNDED = 1e-9
#: A design's M counts as singular if a pivot of its root is below this share of its column.
_SINGULAR_PIVOT = 1e-13
#: The model is asked for this many nodes times points at once, which stay in the cache.
_CHUNK = 2**15
#: The meter's work: for a call of the model, and for factoring at a node and each of its entries.
_CALL, _FACTOR, _FACTOR_ENTRY = 900, 4.0, 0.02


class Stack:
    """At node q the unknowns of `problem.information` are u = T·v, and an average site gives v the
    information I. Arrays have the nodes on their first axis.

    `weighting` gives the roots G of a trace tr(G·M⁻¹·Gᵀ) in u. Without it the loss is −log det M.
    """

    def __init__(
        self,
        problem: Problem,
        uncertain: kit.Uncertain,
        rule: Rule,
        weighting: "Callable[[Stack], kit.Array] | None",
    ) -> None:
        information = problem.information
        self.rule, self.weights, self.size = rule, rule.weights, information.size
        self._uncertain, self._locate = uncertain, problem.locate
        self._values = uncertain.ends[:, 0] + rule.nodes * np.ptp(uncertain.ends, axis=1)
        self._transform = np.broadcast_to(
            information.spread, (len(self.weights), *information.spread.shape)
        )
        prior = information.base[information.flat :]
        goals = None if weighting is None else weighting(self)
        root = self._typical_root(problem, prior)
        whitening = inverted(root)
        self._transform = self._transform @ whitening
        #: Rows whose Gram matrix is the prior's information.
        self.prior: kit.Array = prior @ whitening
        #: G in v, or None.
        self.goals: kit.Array | None = None if goals is None else goals @ whitening
        #: What the loss in u exceeds that in v by.
        self.offset = 0.0 if goals is not None else -2 * float(self.weights @ _log_volumes(root))

    def _typical_root(self, problem: Problem, prior: Matrix) -> kit.Array:
        """Of an average site's information. A sample may miss a bend, and all places then count."""
        region = problem.region
        for count in (_SAMPLE, len(region)):
            places = problem.with_existing(region[kit.sample_rows(len(region), count)])
            if count > _SAMPLE:
                places = np.vstack([places, problem.frame.bends])
            root = _root(self.gram_root(places, np.full(len(places), 1 / len(places))), prior)
            is_lost = _is_singular(root, _CONFOUNDED)
            if not is_lost.any():
                return root
        pairs = zip(self._uncertain.names, self._values[is_lost.argmax()], strict=True)
        raise InfeasibleError(
            "No runs of this domain can tell the parameters apart at "
            f"{', '.join(f'{name} = {value:g}' for name, value in pairs)}. Narrow the ranges, "
            "widen the domain, or give a prior."
        )

    def work(self, points: int) -> float:
        """Of `rows`."""
        own = self._uncertain
        return _CALL + len(self.weights) * (own.node_work + points * own.point_work)

    def factor_work(self, points: int) -> float:
        """Of `inverse_root`."""
        return len(self.weights) * (_FACTOR + (points + self.size) * self.size * _FACTOR_ENTRY)

    def rows(self, points: Points, whiten: bool = True) -> kit.Array:
        """(nodes, points, size), divided by the noise's deviation if `whiten`."""
        found = np.empty((len(self.weights), len(points), self.size))
        if not len(points):
            return found
        sites, step = self._locate(points), max(_CHUNK // len(points), 1)
        for first in range(0, len(found), step):
            part = slice(first, first + step)
            rows, noise = self._uncertain.at(sites, self._values[part])
            np.matmul(rows, self._transform[part], out=found[part])
            if whiten:
                found[part] /= np.sqrt(noise)[..., None]
        return found

    def products(self, points: Points, vectors: kit.Array) -> Matrix:
        """(nodes, points): each row times a vector. Equal runs of points share one of `vectors`."""
        along, each = self._uncertain.along, len(points) // vectors.shape[1]
        if along is None:
            return np.asarray((self.rows(points) * vectors.repeat(each, axis=1)).sum(2))
        directions = vectors @ self._transform.swapaxes(1, 2)
        sites = self._locate(points)
        slopes, noise = along(sites.reshape(-1, each, sites.shape[1]), self._values, directions)
        return np.asarray(slopes / np.sqrt(noise)).reshape(len(vectors), -1)

    def products_work(self, points: int) -> float:
        """Of `products`. One slope costs about a share of a row."""
        return self.work(points if self._uncertain.along is None else points // self.size)

    def gram_root(self, points: Points, shares: Vector, whiten: bool = True) -> kit.Array:
        """A root of the weighted sum of the points' information, in little memory."""
        root = np.zeros((len(self.weights), self.size, self.size))
        step = max(64 * _CHUNK // (len(root) * self.size), self.size)
        for first in range(0, len(points), step):
            part = slice(first, first + step)
            root = _root(self.rows(points[part], whiten) * np.sqrt(shares[part])[:, None], root)
        return root

    def inverse_root(self, rows: kit.Array) -> kit.Array | None:
        """S with SSᵀ = M⁻¹ for these rows and the prior, or None if any M is singular."""
        if rows.shape[1] + self.prior.shape[1] < self.size:
            return None
        root = _root(rows, self.prior)
        return None if _is_singular(root, _SINGULAR_PIVOT).any() else inverted(root)

    def loss(self, inverse: kit.Array) -> tuple[float, kit.Array]:
        """The mean loss in u, and H such that a node's loss has the derivative −HHᵀ by its M."""
        if self.goals is None:
            return self.offset + 2 * float(self.weights @ _log_volumes(inverse)), inverse
        spread = self.goals @ inverse
        return float(self.weights @ np.square(spread).sum((1, 2))), inverse @ spread.swapaxes(1, 2)


def inverted(triangles: kit.Array) -> kit.Array:
    """Of upper triangles, by back substitution in all at once. LAPACK takes them one by one."""
    found = np.zeros_like(triangles)
    for row in range(triangles.shape[1] - 1, -1, -1):
        found[:, row, row] = 1.0
        found[:, row] -= np.einsum("qk,qks->qs", triangles[:, row, row + 1 :], found[:, row + 1 :])
        found[:, row] /= triangles[:, row, row, None]
    return found


def _root(rows: kit.Array, others: kit.Array) -> kit.Array:
    others = np.broadcast_to(others, (len(rows), *others.shape[-2:]))
    return np.asarray(np.linalg.qr(np.concatenate([rows, others], axis=1), mode="r"))


def _is_singular(roots: kit.Array, share: float) -> kit.Mask:
    pivots = abs(roots.diagonal(0, 1, 2))
    return np.asarray((pivots <= share * np.linalg.norm(roots, axis=1)).any(1))


def _log_volumes(triangles: kit.Array) -> Vector:
    return np.asarray(np.log(abs(triangles.diagonal(0, 1, 2))).sum(1))
