"""Bounds for fewer readings than unknowns, where a prior or the existing points supply the rest."""

import numpy as np
from scipy.linalg import lapack

from pointsmith import Matrix, Points, Problem, kit
from pointsmith_plugins.criteria.proofs import low_rank
from pointsmith_plugins.criteria.proofs.ascent import LEAST_STEPS, Node, allowed_work, root_bound
from pointsmith_plugins.criteria.proofs.certificates import MARGIN

#: Up to this many unknowns their eigenvalues are always worth having. It takes a second or two.
_MOST_UNKNOWNS = 2000


class FewReadings:
    """`letter` is that of `kit.Optimality`. For G the largest variance is at least their mean."""

    def __init__(self, letter: str, information: kit.Information) -> None:
        self._letter, self._information = letter, information

    def bound(self, problem: Problem, count: int) -> kit.Bound | None:
        """The best plane among sites, or the tail of the eigenvalues, which holds on any domain."""
        found = self._tail(problem, count), root_bound(problem, count, self.planes)
        better = min if self._letter == "D" else max
        return better((bound for bound in found if bound is not None), default=None)

    def _inverse_root(self, taken: Points, count: int) -> Matrix | None:
        """S, where SSᵀ is the covariance that is left, if `count` points cannot see all of it."""
        information = self._information
        if count * information.readings >= information.size:
            return None
        if not len(taken):
            return information.base if information.has_prior else None
        root = information.root(information.rows(taken))
        return None if root is None else np.asarray(lapack.dtrtri(root)[0])

    def _goals(self, inverse: Matrix) -> Matrix:
        """A row for each combination whose variance counts."""
        rows = self._information.weight_root
        if self._letter == "G":
            rows = np.linalg.qr(rows, mode="r") / np.sqrt(len(rows))
        return np.asarray(rows[rows.any(1)] @ inverse)

    def _tail(self, problem: Problem, count: int) -> kit.Bound | None:
        """m readings lower a covariance by a matrix of rank m, and the eigenvalues interlace."""
        information = self._information
        is_slow = low_rank.DECOMPOSITION_WORK * information.size**3 > allowed_work(problem)
        if self._letter == "D" or (is_slow and information.size > _MOST_UNKNOWNS):
            return None
        inverse, rank = self._inverse_root(problem.existing, count), count * information.readings
        if inverse is None or len(goals := self._goals(inverse)) <= rank:
            return None
        left = low_rank.beyond(np.asarray(np.linalg.svd(goals, compute_uv=False)), rank) ** 2
        value = left[0] if self._letter == "E" else information.trace_offset + left.sum()
        return kit.Bound(value, low_rank.TAIL) if left[0] > 0 else None

    def planes(self, node: Node) -> low_rank.Planes | None:
        """For the readings that are still to be chosen, given all others."""
        information, problem = self._information, node.problem
        size, rank = information.size, node.likely * information.readings
        count = len(node.free) * information.readings
        setup = low_rank.PRODUCT_WORK * count * size**2
        if self._letter == "D":
            steps = LEAST_STEPS * low_rank.Factorisation.work_of(count, size, rank)
            width = size if setup + steps <= node.work else None
        else:
            setup += low_rank.DECOMPOSITION_WORK * size**3
            width = low_rank.Projection.width_for(count, size, rank, node.work - setup)
        if self._letter == "E" or width is None:
            return None
        taken, is_last = node.taken, node.left * information.readings == 1
        inverse = self._inverse_root(taken, node.likely)
        if inverse is None:
            return None
        problem.meter.spend(setup)
        rows = information.rows(problem.candidates[node.free])
        if len(taken):
            rows = (rows.reshape(-1, size) @ inverse).reshape(rows.shape)
        if self._letter == "D":
            offset = -information.log_det(-2 * float(np.log(abs(inverse.diagonal())).sum()))
            if is_last:
                gains = np.log1p(np.square(rows).sum((1, 2)))
                return low_rank.last_point(offset, gains, MARGIN * abs(offset))
            parts = information.parts  # the real form of a complex M has each eigenvalue twice
            planes = low_rank.Factorisation(rows, 0.0, rank, 1.0, parts * offset)
            return planes if parts == 1 else low_rank.Scaled(planes, 1 / parts)
        goals, offset = self._goals(inverse), information.trace_offset
        if is_last and self._letter == "A":
            gains = low_rank.one_reading(rows[:, 0] @ goals.T, 1 + np.square(rows).sum((1, 2)))
            trace = offset + float(np.square(goals).sum())
            return low_rank.last_point(trace, gains, MARGIN * trace)
        if len(goals) <= rank:  # the rank then adds nothing to the relaxation
            return None
        _, deviations, axes = np.linalg.svd(goals)
        rows = (rows.reshape(-1, size) @ axes[:width].T).reshape(len(rows), -1, width)
        return low_rank.Projection(
            rows, np.pad(deviations, (0, size - len(deviations))), rank, offset
        )
