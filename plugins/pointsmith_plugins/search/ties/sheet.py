"""A regression's runs as a table of settings, and the factors that its model leaves out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import helmert
from scipy.spatial import KDTree

from pointsmith import Matrix, Points, Problem, Selection, Vector, kit
from pointsmith_plugins.search.starts.designs import moves_freely

# As a share of the domain's extent, two places this near are one.
_SAME_PLACE = 1e-9


@dataclass(frozen=True)
class Column:
    """One factor, or the groups of quotas on something that is no factor."""

    #: Its labels' positions, its few levels, or else the ends of its range.
    levels: Vector
    #: Whether it has only those values.
    is_discrete: bool
    #: Whether its values lie along an axis, so that each has a mirror image.
    has_ends: bool

    def contrasts(self, settings: Vector) -> Matrix:
        """Columns with mean 0 and mean square I, if the levels occur equally often."""
        levels, count = self.levels, len(self.levels)
        if self.is_discrete:
            return np.asarray((settings[:, None] == levels) @ helmert(count).T * np.sqrt(count))
        return np.asarray((2 * settings - levels.sum())[:, None] / np.ptp(levels))


class Sheet:
    """A setting is an embedded number, or the position of a label or of a group."""

    def __init__(self, problem: Problem, aliasing: kit.Aliasing, design: Selection) -> None:
        self.problem, self.aliasing = problem, aliasing
        space, quotas = problem.domain.metric, problem.constraints.quotas
        self._space = space if isinstance(space, kit.FactorSpace) else None
        self._count = len(self._space.factors) if self._space else problem.domain.dim
        seen = self._settings(np.vstack([problem.region, design.points]))
        self.columns = [self._column(*each) for each in enumerate(seen.T)]
        #: Whether it is a table whose rows hardly share a setting, so that no two designs tie.
        self.is_scattered = problem.domain.finite and all(
            len(np.unique(own)) > max(len(problem.region) / 2, problem.total) for own in seen.T
        )
        self._groups = None
        #: The column whose counts are prescribed, by groups or by quotas, if there is one.
        self.counted = None
        if problem.grouping is not None:
            self.counted = problem.grouping.axis
        elif quotas is not None and quotas.column in space.names:
            self.counted = space.names.index(quotas.column)
        elif quotas is not None and not moves_freely(problem):
            self._groups, self.counted = quotas.groups, len(self.columns)
            self.columns.append(Column(np.unique(quotas.groups).astype(float), True, False))
        # The criterion itself allows for a factor that is groups.
        grouping = -1 if problem.grouping is None else problem.grouping.axis
        varied = [i for i, own in enumerate(self.columns) if len(own.levels) > 1 and i != grouping]
        #: The columns that the model reads, and the others that can vary.
        self.modelled = [i for i in varied if i in aliasing.factors]
        self.left_out = [i for i in varied if i not in aliasing.factors]
        #: The settings of the existing runs. They belong to no group.
        self.existing = self._beside(self._settings(problem.existing), None)

    @staticmethod
    def of(problem: Problem, design: Selection) -> "Sheet | None":
        """None unless the criterion judges a regression on the domain's own axes."""
        if problem.criterion.needs != "model" or problem.domain.metric.mixes_axes:
            return None
        aliasing = kit.Aliasing.of(problem)
        return None if aliasing is None else Sheet(problem, aliasing, design)

    def _column(self, number: int, seen: Vector) -> Column:
        factor = self._space.factors[number] if self._space else None
        levels = np.unique(seen)
        if factor and factor.is_grouping:
            return Column(levels, True, False)
        if factor and factor.labels:
            return Column(levels, True, factor.width == 1)
        # Levels that are too many to be tried twice each are as good as a range.
        is_listed = self.problem.domain.finite or bool(factor and factor.levels)
        if len(levels) == 1 or (is_listed and len(levels) <= max(self.problem.total // 2, 2)):
            return Column(levels, True, True)
        return Column(levels[[0, -1]], False, True)

    def _settings(self, points: Points) -> Matrix:
        if self._space is None:
            return points.copy()
        parts = (points[:, part] for part in self._space.slices)
        return np.column_stack([p.argmax(1) if p.shape[1] > 1 else p for p in parts]).astype(float)

    def _beside(self, settings: Matrix, indices: kit.Indices | None) -> Matrix:
        if self._groups is None:
            return settings
        groups = np.full(len(settings), -1) if indices is None else self._groups[indices]
        return np.column_stack([settings, groups])

    def settings(self, design: Selection) -> Matrix:
        """A row for each run, and a column for each of `columns`."""
        return self._beside(self._settings(design.points), design.indices)

    def points(self, settings: Matrix) -> Points:
        """The embedded runs that have these settings."""
        if self._space is None:
            return settings[:, : self._count]
        return np.hstack(
            [
                self._space.embed_factor(i, settings[:, i]) if f.width > 1 else settings[:, [i]]
                for i, f in enumerate(self._space.factors)
            ]
        )

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.settings(self.problem.selection(np.arange(self.problem.blocks.size))))

    def open_runs(self, settings: Matrix) -> tuple[Selection, kit.Mask]:
        """Those of the runs that the domain has, and which they are."""
        problem, near = self.problem, _SAME_PLACE * self.problem.domain.extent
        problem.meter.spend(200 + settings.size / 5)
        if not moves_freely(problem):
            gaps, indices = self._tree.query(settings, distance_upper_bound=near)
            return problem.selection(indices[gaps < near]), gaps < near
        wanted = self.points(settings)
        is_open = problem.domain.contains(wanted)
        if not is_open.any():
            return Selection(wanted[:0]), is_open
        points = problem.project(wanted[is_open])  # which knows the exclusions too
        stays = abs(points - wanted[is_open]).max(1) < near
        is_open[is_open] = stays
        return Selection(points[stays]), is_open

    def design(self, settings: Matrix) -> Selection | None:
        """These runs, if the domain has them all."""
        found, is_open = self.open_runs(settings)
        return found if is_open.all() else None

    def groups(self, settings: Matrix) -> Vector | None:
        """The group of each run, if their sizes are prescribed."""
        return None if self.counted is None else settings[:, self.counted]

    def contrasts(self, settings: Matrix) -> Matrix:
        """Those of all the columns that the model leaves out."""
        own = [self.columns[i].contrasts(settings[:, i]) for i in self.left_out]
        return np.hstack([settings[:, :0], *own])

    def imbalance(self, design: Selection) -> tuple[float, ...]:
        """How far the left-out columns are from varying evenly, whatever the others do.

        First comes a sum of squares: of their correlations with the model's terms, again with the
        main effects and the mean, and with each other. Then comes the worst of a main effect.
        """
        if not self.left_out:
            return ()
        every = self.problem.with_existing(design.points)
        spare = self.contrasts(np.vstack([self.existing, self.settings(design)]))
        spare = spare / np.sqrt(len(every))
        terms, mains = self.aliasing.terms(every, every), self.mean_and_mains(every)
        self.problem.meter.spend(400 + terms.size * (terms.shape[1] + spare.shape[1]) / 1000)
        shared = np.square(mains.T @ spare).sum(1)
        uneven = np.square(spare.T @ spare - np.eye(spare.shape[1])).sum()
        return float(np.square(terms.T @ spare).sum() + shared.sum() + uneven), float(shared.max())

    def mean_and_mains(self, points: Points) -> Matrix:
        """Columns that have length 1 in a design whose runs are all at the factors' ends."""
        mains = self.aliasing.main_effects(points)
        return np.asarray(np.hstack([self.means(points), mains]) / self.problem.total**0.5)

    def means(self, points: Points) -> Matrix:
        """A column of ones or, if the runs are made in groups, one that marks each group."""
        grouping = self.problem.grouping
        if grouping is None:
            return np.ones((len(points), 1))
        marks = grouping.levels(points)[:, None] == grouping.factor.levels
        return np.asarray(marks * np.sqrt(marks.shape[1]))
