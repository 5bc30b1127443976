"""Changes of the squared error among the candidates, from a table of the kernel."""

from typing import Any, ClassVar

import numpy as np
from scipy.linalg import solve_triangular

from pointsmith import Matrix, Points, Problem, Scorer, Vector, kit
from pointsmith_plugins.criteria.quadrature.additions import Herding, SequentialQuadrature
from pointsmith_plugins.criteria.quadrature.rule import JITTER, cholesky, gram_of
from pointsmith_plugins.criteria.quadrature.sums import ENTRY_WORK, Nodes
from pointsmith_plugins.criteria.quadrature.targets import TargetMeans
from pointsmith_plugins.criteria.scoring.likeness import kernel_positions

# The table of so many candidates takes 300 MB. It holds the working sets of up to so many points.
_MOST_CANDIDATES, _MOST_POINTS = 6144, 1900
# Greedy looks at so many candidates, times any effort above 1.
_GREEDY_CANDIDATES = 16_384
# The work of NumPy's calls, of a multiplication in a loop, and of a look-up that misses the cache.
_CALL_WORK, _PRODUCT_WORK, _LOOKUP_WORK = 60, 4e-4, 0.04


class _Squares(Scorer):
    """What the two kinds of weights share: greedy, exchange, and the table."""

    compiles = True
    _additions: ClassVar[type[Herding] | type[SequentialQuadrature]]

    def __init__(self, problem: Problem, targets: TargetMeans) -> None:
        super().__init__(problem)
        self._targets, self._kernel = targets, targets.kernel
        self._known = np.full(problem.blocks.size, np.nan)
        #: Greedy's candidates, the design that it has taken in, and what each would add.
        self._greedy: tuple[kit.Indices, kit.Indices, Herding | SequentialQuadrature] | None = None

    @property
    def replaces(self) -> bool:
        return self.problem.total <= _MOST_POINTS

    @property
    def too_large(self) -> bool:
        return self.replaces and self.problem.blocks.size > _MOST_CANDIDATES

    def positions(self) -> Points:
        return kernel_positions(self.problem)

    def _means(self, indices: kit.Indices) -> Vector:
        if len(new := indices[np.isnan(self._known[indices])]):
            self._known[new] = self._targets.at_candidates(self.problem, new)
        return self._known[indices]

    def _with_existing(self, means: Vector) -> Vector:
        existing, form = self.problem.existing, self._targets.searched.form
        if not len(existing):
            return means
        return np.append(self.problem.memo("at existing", lambda: form.values(existing)), means)

    def _beside(self, chosen: kit.Indices, options: kit.Indices) -> Herding | SequentialQuadrature:
        problem, points = self.problem, self.points(chosen)
        problem.meter.spend(_CALL_WORK + len(options) * len(points) * ENTRY_WORK)
        most = max(problem.total, len(points))
        each = self._additions(
            self._kernel, problem.candidates[options], self._means(options), most
        )
        if len(points):
            each.add(points, self._with_existing(self._means(chosen)))
        return each

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        losses = np.empty(len(options))
        for first in range(0, len(options), _MOST_CANDIDATES):
            self.problem.meter.check()
            part = slice(first, first + _MOST_CANDIDATES)
            losses[part] = self._beside(chosen, options[part]).losses()
        return losses

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """Each step updates what the last has left, if the design has only grown."""
        pool, before, each = self._greedy or (chosen[:0], chosen, None)
        # Constraints may close most of a sample, while many other candidates are open.
        left = int(np.count_nonzero(allowed[pool]))
        is_open = left >= len(pool) / 4 or left == np.count_nonzero(allowed)
        has_grown = len(chosen) <= self.problem.n and np.array_equal(before, chosen[: len(before)])
        if each is None or not (is_open and has_grown):
            pool = self._pool(allowed)
            each = self._beside(chosen, pool)
        elif len(new := chosen[len(before) :]):
            self.problem.meter.spend(_CALL_WORK + len(pool) * len(new) * ENTRY_WORK)
            each.add(self.problem.candidates[new], self._means(new))
        self._greedy = pool, chosen.copy(), each
        gains, losses = np.full(len(allowed), -np.inf), each.losses()
        gains[pool] = losses.max() - losses
        return gains

    def _pool(self, allowed: kit.Mask) -> kit.Indices:
        problem = self.problem
        most = int(_GREEDY_CANDIDATES * max(problem.effort, 1))
        if len(allowed) <= most:
            return np.arange(len(allowed))
        rows = np.flatnonzero(allowed)
        if len(rows) > most:
            problem.note(f"greedy looked at a sample of {most:,} candidates")
        return rows[kit.sample_rows(len(rows), most, problem.seed)]

    def _tables(self) -> tuple[Matrix, Vector, Vector]:
        """The kernel among the candidates, and each one's noise and kernel mean."""
        problem, kernel, sites = self.problem, self._kernel, self.problem.candidates

        def made() -> tuple[Matrix, Vector, Vector]:
            problem.meter.spend(len(sites) ** 2 * ENTRY_WORK)
            table = kit.by_rows(lambda some: kernel.matrix(some, sites), sites, len(sites))
            noise, means = kernel.reading_variance(sites), self._means(np.arange(len(sites)))
            return np.ascontiguousarray(table, float), np.array(noise, float), means

        return problem.memo("tables", made)


class EqualWeights(_Squares):
    """It keeps ΣK(x, xᵢ) − Nμ(x) at each candidate. A score costs O(1), and a move one pass."""

    _additions = Herding

    def state(self, chosen: kit.Indices) -> tuple[Matrix, Vector, Vector]:
        problem, existing = self.problem, self.problem.existing
        table, noise, means = self._tables()
        problem.meter.spend(_CALL_WORK + 4 * len(chosen) * len(table) * _PRODUCT_WORK)
        sums = table[chosen].sum(0) - (len(chosen) + len(existing)) * means
        if len(existing):
            ones = Nodes(existing, np.ones(len(existing)))
            sums += problem.memo("sums", lambda: ones.means(self._kernel, problem.candidates))
        return table, table.diagonal() + noise, sums

    @staticmethod
    def score(
        state: Any, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
    ) -> float:
        table, variances, sums = state
        leaving = chosen[slot]
        row = table[leaving]
        staying = variances[leaving] + 2 * (sums[leaving] - row[leaving])
        for k in range(len(options)):
            option = options[k]
            changes[k] = variances[option] + 2 * (sums[option] - row[option]) - staying
        return len(options) * _LOOKUP_WORK

    @staticmethod
    def move(state: Any, chosen: kit.Indices, slot: int, option: int) -> float:
        table, _, sums = state
        coming, leaving = table[option], table[chosen[slot]]
        for k in range(len(sums)):
            sums[k] += coming[k] - leaving[k]
        return 3 * len(sums) * _PRODUCT_WORK


class BestWeights(_Squares):
    """It keeps an orthonormal basis of the design's span, as coefficients M with MᵀM = K⁻¹.

    Without one point, the span loses the direction of that point's column of M. An option adds its
    own remainder in that place. A score and a move both cost O(n²).
    """

    _additions = SequentialQuadrature

    def state(self, chosen: kit.Indices) -> tuple[Any, ...]:
        problem, kernel, existing = self.problem, self._kernel, self.problem.existing
        table, noise, means = self._tables()
        across = np.zeros((len(table), 0))
        if len(existing):
            across = problem.memo("across", lambda: kernel.matrix(problem.candidates, existing))
        gram = gram_of(kernel, self.points(chosen))
        problem.meter.spend(_CALL_WORK + gram.size * (ENTRY_WORK + len(gram) * _PRODUCT_WORK / 4))
        size = float(gram.diagonal().mean()) or 1.0
        basis = solve_triangular(cholesky(kernel, gram, size), np.eye(len(gram)), lower=True)
        coordinates = basis @ self._with_existing(means[chosen])
        variances = table.diagonal() + noise + JITTER * size
        # Row i of `columns` is column i of M, and `room` holds an option's coordinates.
        columns, room = np.ascontiguousarray(basis.T), np.empty(len(gram))
        across = np.ascontiguousarray(across, float)
        return table, across, variances, means, columns, coordinates, room, JITTER * size

    @staticmethod
    def score(
        state: Any, chosen: kit.Indices, slot: int, options: kit.Indices, changes: Vector
    ) -> float:
        _, across, _, _, columns, coordinates, _, _ = state
        own = columns[across.shape[1] + slot]
        lost = _dot(own, coordinates) ** 2 / _dot(own, own)
        for k in range(len(options)):
            variance, left = _remainder(state, chosen, slot, options[k])
            changes[k] = lost - left**2 / variance
        return float(len(options) * len(own) * (len(own) * _PRODUCT_WORK + _LOOKUP_WORK / 2))

    @staticmethod
    def move(state: Any, chosen: kit.Indices, slot: int, option: int) -> float:
        _, across, _, _, columns, coordinates, room, _ = state
        variance, left = _remainder(state, chosen, slot, option)
        place, root = across.shape[1] + slot, np.sqrt(variance)
        unit = columns[place] / np.sqrt(_dot(columns[place], columns[place]))
        for i in range(len(columns)):
            step = ((i == place) - _dot(room, columns[i])) / root - _dot(unit, columns[i])
            for j in range(len(unit)):
                columns[i, j] += step * unit[j]
        coordinates += (left / root - _dot(unit, coordinates)) * unit
        return float(6 * columns.size * _PRODUCT_WORK)


def _dot(first: Vector, second: Vector) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


def _remainder(state: Any, chosen: kit.Indices, slot: int, option: int) -> tuple[float, float]:
    """P² and r at an option, given the points but one. Its coordinates are left in `room`."""
    table, across, variances, means, columns, coordinates, room, jitter = state
    fixed = across.shape[1]
    room[:] = 0.0
    for i in range(len(columns)):
        entry = across[option, i] if i < fixed else table[chosen[i - fixed], option]
        for j in range(len(room)):
            room[j] += entry * columns[i, j]
    own = columns[fixed + slot]
    along = _dot(own, room) / _dot(own, own)
    for j in range(len(room)):
        room[j] -= along * own[j]
    variance = max(variances[option] - _dot(room, room), jitter)
    return variance, means[option] - _dot(room, coordinates)
