"""A design of runs in groups, whose information follows its changes.

With each group's sum of rows s, the information is M = M₀ + FᵀQF = M₀ + FᵀF − Σ c·ssᵀ, where c is
the group's shrinkage over its size. If one row changes by d, then M changes by duᵀ + udᵀ + q·ddᵀ,
with u that row of QF and q that entry of Q's diagonal. A swap between groups has the same form.
"""

import math

import numpy as np
from scipy.linalg import lapack

from pointsmith import Matrix, Points, Vector, kit
from pointsmith_plugins.search.groups.faults import Faults
from pointsmith_plugins.search.groups.settings import SAME, Settings

#: The loss of one fault, which no gain in the logarithm of a criterion outweighs.
FAULT = 1e3
# Relative to what one group says of the intercept. With it a singular design gains from rank.
_RIDGE = 1e-6
# A group changes its held settings only for a gain above this.
_LEAST_GAIN = 1e-9
# The meter's work for a group's turn, and for each product in it.
_GROUP_CALL, _PRODUCT = 110, 1e-3


class Layout:
    """Its loss is −log det M / p or, given a `weight_root` G, log tr(GM⁻¹Gᵀ); plus its faults."""

    def __init__(self, settings: Settings, weight_root: Matrix | None, points: Points) -> None:
        problem, grouping = settings.problem, settings.rule.grouping
        self.settings, self.weight_root, self.points = settings, weight_root, points.copy()
        self.faults = Faults(problem)
        every = np.vstack([points, problem.existing])
        #: For the new runs, and then the existing ones.
        self.rows, self.groups = settings.rows(every), grouping.groups(every)
        sizes = np.bincount(self.groups)
        self.shares = grouping.shrinkage(sizes) / sizes
        #: The share of the sum of all rows that stands for an intercept which the groups absorb.
        self.common = 0.0 if problem.absorbed is None else 1 / len(every)
        self.sums = np.zeros((len(sizes), self.rows.shape[1]))
        np.add.at(self.sums, self.groups, self.rows)
        ridge = _RIDGE / (1 + grouping.ratio if grouping.held else 1)
        self.matrix = settings.information.base + ridge * np.eye(self.rows.shape[1])
        self.matrix += self.rows.T @ self.pulls(np.arange(len(every)))
        problem.meter.spend(_GROUP_CALL + _PRODUCT * self.rows.size * len(self.matrix))

    def pulls(self, runs: kit.Indices) -> Matrix:
        """These rows of QF."""
        groups = self.groups[runs]
        found = self.rows[runs] - self.shares[groups, None] * self.sums[groups]
        return np.asarray(found + self.common * self.sums.sum(0) if self.common else found)

    def factored(self) -> tuple[float, Matrix]:
        """The loss, and S with SSᵀ = M⁻¹."""
        root, failed = lapack.dpotrf(self.matrix)
        if failed:
            return math.inf, root
        inverse = lapack.dtrtri(root)[0]
        if self.weight_root is None:
            loss = 2 * float(np.log(inverse.diagonal()).sum()) / len(root)
        else:
            loss = math.log(np.square(self.weight_root @ inverse).sum())
        return loss + FAULT * self.faults.count(self.points), inverse

    def _after(self, runs: kit.Indices, rows: kit.Array) -> kit.Array:
        """M for each set of `rows` in place of those of `runs`, which are in one group."""
        changes, share = rows - self.rows[runs], self.shares[self.groups[runs[0]]] - self.common
        pulls = self.pulls(runs) + (changes - share * changes.sum(-2, keepdims=True)) / 2
        half = changes.swapaxes(-1, -2) @ pulls
        return np.asarray(self.matrix + half + half.swapaxes(-1, -2))

    def change(self, run: int, point: Vector, row: Vector) -> None:
        """Give a run other settings, in its own group."""
        group, step = self.groups[run], row - self.rows[run]
        middle = self.sums[group] + step / 2
        pull = self.rows[run] + step / 2 - self.shares[group] * middle
        if self.common:
            pull += self.common * (self.sums.sum(0) + step / 2)
        half = step[:, None] * pull
        self.matrix += half + half.T
        self.sums[group] += step
        self.rows[run] = row
        np.copyto(self.points[run], point, where=~self.settings.label)

    def change_group(self, runs: kit.Indices, points: Points, rows: Matrix) -> None:
        """Make one of a group's `held_changes`."""
        for own in zip(runs, points, rows, strict=True):
            self.change(*own)

    def free_groups(self) -> list[kit.Indices]:
        """The runs of each group that has no existing run to fix its held settings."""
        new, old = np.split(self.groups, [len(self.points)])
        return [np.flatnonzero(new == group) for group in np.setdiff1d(new, old)]

    def held_changes(self, runs: kit.Indices) -> tuple[kit.Array, kit.Array]:
        """For each change of the held settings that a group can make, its points and its rows."""
        settings = self.settings
        near = settings.near(self.points[runs])
        points, rows, is_open = (
            np.array(own).swapaxes(0, 1)[settings.easy :] for own in zip(*near, strict=True)
        )
        held = points[:, :, settings.held]
        agree = is_open.all(1) & (np.ptp(held, axis=1) <= SAME).all(1)
        points = np.where(settings.held, points[:, :1], points)
        return np.where(settings.label, self.points[runs], points)[agree], rows[agree]

    def improve_group(self, runs: kit.Indices) -> bool:
        """Make the best change of this group's held settings, and say whether any gains."""
        points, rows = self.held_changes(runs)
        matrices = np.concatenate([self.matrix[None], self._after(runs, rows)])
        work = matrices.size * (len(self.matrix) + len(runs)) * _PRODUCT
        self.settings.problem.meter.spend(_GROUP_CALL + 3 * len(runs) + work)
        signs, logs = np.linalg.slogdet(matrices)
        losses = np.where(signs > 0, -logs / len(self.matrix), np.inf)
        if self.weight_root is not None:
            inverses = np.linalg.inv(matrices[signs > 0])
            traces = (self.weight_root @ inverses * self.weight_root).sum((1, 2))
            losses[signs > 0] = np.log(np.where(traces > 0, traces, np.inf))
        if self.faults.are_possible:
            losses += FAULT * self._faults_after(runs, points)
        best = int(losses.argmin())
        if not losses[best] < losses[0] - _LEAST_GAIN:
            return False
        self.change_group(runs, points[best - 1], rows[best - 1])
        return True

    def _faults_after(self, runs: kit.Indices, choices: kit.Array) -> Vector:
        tried, counts = self.points.copy(), [self.faults.count(self.points)]
        for choice in choices:
            tried[runs] = choice
            counts.append(self.faults.count(tried))
        self.settings.problem.meter.spend(_GROUP_CALL * len(choices) / 2)
        return np.array(counts, float)
