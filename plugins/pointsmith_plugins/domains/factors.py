"""The factors of an experiment."""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pointsmith import Domain, InputError, LimitError, Matrix, Points, Vector, kit
from pointsmith_plugins.domains._conditions import Condition
from pointsmith_plugins.domains._factor_specs import every_step, read_factor
from pointsmith_plugins.domains._groups import check_groups
from pointsmith_plugins.domains._region import unit_sample
from pointsmith_plugins.domains._steps import Stepper, on_steps
from pointsmith_plugins.domains._walk import settled, settled_in_pieces, swept
from pointsmith_plugins.domains.box import Box

# The framework's limit on the dimension.
_MOST_COORDINATES = 1000
# The ends and the middle of a range.
_MARKS = np.array([0.0, 0.5, 1.0])
# Each use of even points has its own seed, so that no two sets coincide.
_ANCHOR_SEED, _MARK_SEED, _INNER_SEED, _FIRST_SAMPLE_SEED = 0, 1, 2, 3
# A sample is drawn from up to this many times as many places, if few meet the condition.
_MOST_OVERSAMPLING = 32
# Failing that, this many places walk within the condition.
_WALKERS = 1024
# Places that stand in where a projection finds none, and the draws that seek a first one.
_ANCHORS, _LAST_DRAWS = 2048, 2**17
# Candidates that agree to this many decimals differ by rounding alone.
_DECIMALS = 9
# In embedded coordinates, how far rounding may put a point from the domain.
_SLACK = 1e-12


class Factors(Domain):
    """Named ranges, numeric levels and categories, as in temp=[150, 200], catalyst=['A', 'B'].

    {'levels': [1, 2, 4]} lists numbers, and {'range': [0.01, 10], 'log': True} has a log scale.
    With 'step': 5, a range takes only its low end plus multiples of 5.
    Distances see each range as [0, 1]. The combinations are never listed, unless they are few.
    In Python, `factors` holds them all as a dict.
    """

    metric: kit.FactorSpace

    def __init__(self, **factors: Any) -> None:
        if not factors:
            raise InputError("there is no factor. Write factors(temp=[150, 200], oil=['A', 'B']).")
        self._factors = tuple(read_factor(name, given) for name, given in factors.items())
        check_groups(self._factors)
        if sum(factor.width for factor in self._factors) > _MOST_COORDINATES:
            raise LimitError(f"there may be {_MOST_COORDINATES:,} factors and labels. Use fewer.")
        self._given = factors
        self._set_up()

    def _set_up(self) -> None:
        """All that follows from the factors, with no condition."""
        for cached in ("_anchors", "_walkers", "_thin_walkers", "_every_run", "_continuum"):
            vars(self).pop(cached, None)
        self.metric = kit.FactorSpace(tuple(self._given), factors=self._factors)
        self._has_steps = any(factor.step for factor in self._factors)
        #: The unit coordinates of each factor's levels, or None for a range.
        self._levels = [f.to_unit(np.array(f.levels)) if f.levels else None for f in self._factors]
        #: Those at which most designs have their runs: every label, or the ends and the middle.
        self._marks = [
            _marks_among(levels, factor)
            for levels, factor in zip(self._levels, self._factors, strict=True)
        ]
        self._ranges = np.flatnonzero([not factor.count for factor in self._factors])
        self._where: kit.Expression | None = None
        self._condition: Condition | None = None
        self._stepper: Stepper | None = None
        self._narrowed: frozenset[str] = frozenset()

    def constructor_arguments(self) -> dict[str, Any]:
        return dict(self._given)

    @cached_property
    def bounds(self) -> Matrix:
        tops = [1.0 if f.width == 1 else math.sqrt(0.5) for f in self._factors]
        high = np.repeat(tops, [factor.width for factor in self._factors])
        return np.column_stack([np.zeros(len(high)), high])

    def _values(self, unit: Points) -> Points:
        """From one unit coordinate for each factor to the user's."""
        return np.column_stack([f.from_unit(u) for f, u in zip(self._factors, unit.T, strict=True)])

    def _embedded(self, unit: Points) -> Points:
        parts = [
            column[:, None] if f.width == 1 else self.metric.embed_factor(i, f.from_unit(column))
            for i, (f, column) in enumerate(zip(self._factors, unit.T, strict=True))
        ]
        return np.hstack(parts)

    def _unit(self, points: Points) -> Points:
        """From embedded points, each at its nearest levels. Ranges are not yet cut or stepped."""
        unit = np.empty((len(points), len(self._factors)))
        for i, (levels, part) in enumerate(zip(self._levels, self.metric.slices, strict=True)):
            own = points[:, part]
            if levels is None or self._factors[i].step:
                unit[:, i] = own[:, 0]
            elif own.shape[1] > 1:
                unit[:, i] = levels[own.argmax(1)]
            else:
                unit[:, i] = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, own[:, 0])]
        return unit

    def _named(self, unit: Points) -> dict[str, Any]:
        return self.metric.named_values(self._values(unit))

    def restricted(self, condition: kit.Expression) -> "Factors":
        part = copy(self)
        part._set_up()
        part._restrict(condition)
        if not len(part._anchors.data):
            raise InputError(
                f"where: no run was found that meets {condition.text!r}. Check its units and "
                "labels against the factors."
            )
        return part

    def _restrict(self, condition: kit.Expression) -> None:
        factors, self._where = self._factors, condition
        self._narrowed = frozenset(self.metric.names).intersection(condition.names)
        self._condition = Condition(condition, self._named, [_stepless(f) for f in factors])
        if any(factor.step and factor.name in self._narrowed for factor in factors):
            # A condition moves no factor that has levels, whichever they are.
            held = [replace(f, levels=(f.low, f.high)) if f.step else f for f in factors]
            self._stepper = Stepper(
                factors, self._condition, Condition(condition, self._named, held)
            )

    def continuum(self) -> "Factors | None":
        return self._continuum if self._has_steps else None

    @cached_property
    def _continuum(self) -> "Factors":
        whole = copy(self)
        whole._factors = tuple(map(_stepless, self._factors))
        whole._set_up()
        if self._where is not None:
            whole._restrict(self._where)
            whole._anchors = self._anchors
        return whole

    def _on_steps(self, unit: Points) -> Points:
        return on_steps(self._factors, unit) if self._has_steps else unit

    def _nearest(self, unit: Points) -> tuple[Points, kit.Mask]:
        """Places of the domain near these, and which of them were found."""
        if self._condition is None:
            return self._on_steps(unit.clip(0, 1)), np.ones(len(unit), bool)
        places, met = self._condition.nearest(unit)
        return self._stepper.rounded(places) if self._stepper else (self._on_steps(places), met)

    def narrowed_factors(self) -> frozenset[str]:
        return self._narrowed

    def enclosing_vertices(self) -> Points | None:
        found = None if self._condition is None else self._condition.vertices()
        if found is None:
            return None
        return found.repeat([factor.width for factor in self._factors], axis=1)

    def _drawn(self, count: int, seed: int, marked: bool = False) -> Points:
        """Even places, with all levels equally likely. If `marked`, they are on the marks."""
        unit = unit_sample(count, len(self._factors), seed)
        for i, taken in enumerate(self._marks if marked else self._levels):
            if taken is not None:
                unit[:, i] = taken[np.minimum(unit[:, i] * len(taken), len(taken) - 1).astype(int)]
        return self._on_steps(unit)

    def _grid(self, count: int, marked: bool = False) -> Points | None:
        """All combinations of the levels or of the marks, if there are no more than `count`."""
        sizes = map(len, self._marks) if marked else (factor.count for factor in self._factors)
        if not 0 < math.prod(sizes) <= count:
            return None
        taken = self._marks if marked else [_settings(factor) for factor in self._factors]
        return np.stack(np.meshgrid(*taken, indexing="ij"), -1).reshape(-1, len(taken))

    @cached_property
    def _every_run(self) -> Points | None:
        """All the places that meet the condition, if the combinations are few enough to test."""
        grid = self._grid(_LAST_DRAWS)
        return (
            grid if grid is None or self._condition is None else grid[self._condition.holds(grid)]
        )

    def _listed(self, count: int) -> Points | None:
        """All the places of the domain, if there are no more than `count`."""
        grid = self._grid(count)
        if grid is not None:
            return grid if self._condition is None else grid[self._condition.holds(grid)]
        every = self._every_run if self._stepper else None
        return every if every is not None and len(every) <= count else None

    def _meeting(self, unit: Points) -> Points:
        """The places, each moved to meet the condition or else left out, and each once."""
        unit, met = self._nearest(unit)
        unit = unit[met]
        return unit[np.sort(np.unique(unit.round(_DECIMALS), axis=0, return_index=True)[1])]

    def candidates(self, count: int) -> Points:
        every = self._listed(count)
        if every is not None:
            return self._embedded(every)
        marked = self._grid(2 * count, marked=True)
        if marked is None:
            marked = self._drawn(count // 2, _MARK_SEED, marked=True)
        parts = [marked, self._inside(count // 2, _INNER_SEED)]
        if self._condition is not None:
            parts.append(self._anchors.data[: count // 4])
        return self._embedded(self._meeting(np.vstack(parts)))

    def _around(self, count: int, seed: int) -> Points:
        """Places in the cube and ever farther outside. They project onto faces and vertices."""
        assert self._condition is not None
        unit, moving = self._drawn(count, seed), self._condition.movable
        shrinkage = 1 - np.random.default_rng(seed).random((count, 1))
        unit[:, moving] = 0.5 + (unit[:, moving] - 0.5) / shrinkage
        return unit

    @cached_property
    def _anchors(self) -> KDTree:
        """Places that meet the condition, most of them on its boundary."""
        assert self._condition is not None
        grid = self._every_run
        found = self._meeting(self._around(_ANCHORS, _ANCHOR_SEED)) if grid is None else grid
        if grid is None and self._thin_walkers:
            found = np.vstack([found, self._meeting(self._thin_walkers[0])])
        is_exact = grid is not None or (self._condition.is_polytope and not self._stepper)
        if len(found) < _ANCHORS // 4 and not is_exact:
            more = self._drawn(_LAST_DRAWS // len(self._factors), _MARK_SEED)
            found = self._meeting(np.vstack([found, more]))
        return KDTree(found[kit.sample_rows(len(found), _ANCHORS)])

    @cached_property
    def _walkers(self) -> Points:
        """Places that are spread evenly within the condition."""
        assert self._condition is not None
        rng, anchors = np.random.default_rng(_ANCHOR_SEED), self._anchors.data
        starts = anchors[np.resize(rng.permutation(len(anchors)), _WALKERS)]
        return settled(self._condition, starts, rng)

    @cached_property
    def _thin_walkers(self) -> tuple[Points, kit.Mask] | None:
        """If a choice leaves pieces with no volume: places in all pieces, and the piece of each.

        Such pieces count as levels do: each gets an equal share, whatever its size.
        """
        condition = self._condition
        if condition is None or condition.choices.is_plain:
            return None
        drawn = self._drawn(_WALKERS, _ANCHOR_SEED)
        if not condition.flats(drawn)[:, ~condition.choices.required].any():
            return None
        unit, pieces = settled_in_pieces(condition, drawn, np.random.default_rng(_ANCHOR_SEED))
        if not len(unit):
            return None
        order = np.resize(np.arange(len(unit)), _WALKERS)
        return unit[order], pieces[order]

    def sample(self, count: int, seed: int = 0) -> Points:
        every = self._listed(count)
        if every is not None:
            return self._embedded(every)
        return self._embedded(self._inside(count, seed + _FIRST_SAMPLE_SEED))

    def _inside(self, count: int, seed: int) -> Points:
        """Up to `count` even places that meet the condition."""
        condition = self._condition
        if condition is None:
            return self._drawn(count, seed)
        share = condition.holds(self._drawn(_ANCHORS, seed)).mean()
        if share * _MOST_OVERSAMPLING >= 1 and not self._thin_walkers:
            unit = self._drawn(max(int(count / share), _ANCHORS), seed)
            return unit[condition.holds(unit)][:count]
        walkers, pieces = self._thin_walkers or (self._walkers, None)
        rng, unit = np.random.default_rng(seed), self._drawn(count, seed)
        for part in np.split(unit, range(_WALKERS, count, _WALKERS)):
            walkers = swept(condition, walkers, rng, pieces)
            part[:, condition.limited] = walkers[: len(part), condition.limited]
        unit, met = self._nearest(unit)
        return unit[met] if met.any() or not count else self._anchors.data[:count]

    def project(self, points: Points) -> Points:
        places, met = self._nearest(self._unit(points))
        if not met.all():
            places[~met] = self._anchors.data[self._anchors.query(places[~met])[1]]
        return self._embedded(places)

    def contains(self, points: Points) -> kit.Mask:
        unit = self._on_steps(self._unit(points).clip(0, 1))
        inside = (abs(self._embedded(unit) - points) <= _SLACK).all(1)
        if self._condition is not None:
            inside &= self._condition.holds(unit)
        return np.asarray(inside)

    def outline(self) -> kit.Outline | None:
        return self._cube.outline() if self._cube else None

    def volume(self) -> float | None:
        return 1.0 if self._cube else None

    @property
    def _cube(self) -> Box | None:
        """The same domain as a box, if it is one."""
        is_cube = self._condition is None and len(self._ranges) == len(self._factors)
        return Box(self.bounds) if is_cube else None


def _stepless(factor: kit.Factor) -> kit.Factor:
    return replace(factor, step=0.0, levels=()) if factor.step else factor


def _settings(factor: kit.Factor) -> Vector:
    return factor.to_unit(every_step(factor) if factor.step else np.array(factor.levels))


def _marks_among(levels: Vector | None, factor: kit.Factor) -> Vector:
    if levels is None:
        return _MARKS
    if factor.labels:
        return levels
    return np.unique(levels[abs(levels - _MARKS[:, None]).argmin(1)])
