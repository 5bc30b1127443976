"""What the panels of an experiment share: the allowed region, the runs, and users' words."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from pointsmith._interfaces.domain import Domain
from pointsmith._plots import layers, shadows
from pointsmith._plots.scene import Scene
from pointsmith._space.factors import Factor
from pointsmith._types import Mask, Points

FILL, _RIM = "#cfe0ee", "#7fa6c9"
#: So many even places, beside the candidates, show where a domain is.
_SAMPLE = 512
#: More counts than these would run into each other.
_MOST_COUNTS = 60
#: In points: the width of a level's bar among a few, and the room that many bars share.
_BAR, _ALL_BARS = 7, 40
#: In points: an equality's line, which must show even on the side of a triangle.
_LINE = 3
#: Further digits of a setting are the noise of arithmetic.
_MOST_DIGITS = 10


@dataclass(frozen=True)
class Experiment:
    """A scene, seen as settings of factors."""

    scene: Scene
    factors: tuple[Factor, ...]

    @cached_property
    def runs(self) -> Points:
        """The existing ones, then the new."""
        return np.vstack([self.scene.existing, self.scene.points])

    @cached_property
    def known(self) -> Points:
        """Embedded points all over the domain, the new runs among them."""
        scene = self.scene
        if scene.domain.finite:
            return scene.backdrop.embedded
        new = scene.embedded[len(scene.existing) :][:_SAMPLE]
        return np.vstack([scene.backdrop.embedded, scene.domain.sample(_SAMPLE), new])

    @cached_property
    def smoothed(self) -> Domain | None:
        """The domain without its steps, if all that a condition limits are too fine to draw."""
        is_coarse = (
            factor.step and shadows.has_few_levels(factor) and not self.are_free([axis])
            for axis, factor in enumerate(self.factors)
        )
        return None if any(is_coarse) else self.scene.domain.continuum()

    def are_free(self, axes: list[int]) -> bool:
        """Whether these factors may take any of their settings, whatever the others are."""
        narrowed = self.scene.domain.narrowed_factors()
        if narrowed is None or self.scene.domain.finite:
            return False
        return narrowed.isdisjoint(self.factors[axis].name for axis in axes)

    def allowed(self, panels: list[Axes], axes: list[int], flatten: layers.Flatten) -> None:
        """Fill the settings of two factors that some allowed run has. A table has its rows."""
        scene, pair = self.scene, (self.factors[axes[0]], self.factors[axes[1]])
        if scene.domain.finite:
            for panel in panels:
                _rows(panel, scene, axes, flatten)
            return
        if self.are_free(axes):
            found = shadows.free_shadow(pair)
        elif self.smoothed is None:
            found = shadows.shadow(scene.domain, scene.space, self.known, axes, pair)
        else:
            x, y = (
                replace(f, step=0.0, levels=()) if f.step and not shadows.has_few_levels(f) else f
                for f in pair
            )
            found = shadows.shadow(self.smoothed, scene.space, self.known, axes, (x, y))
        levels = [len(factor.levels) for factor in pair if shadows.has_few_levels(factor)]
        width = np.clip(_ALL_BARS / max(levels), 1.5, _BAR) if levels else None
        for panel in panels:
            _fill(panel, found, flatten, width)

    def mark(
        self, panel: Axes, flatten: layers.Flatten, area: float, shown: Mask | None = None
    ) -> None:
        """The runs, or those that are `shown`, with a count beside any that coincide."""
        scene, runs = self.scene, self.runs
        if shown is not None:
            old, new = np.split(shown, [len(scene.existing)])
            scene = replace(scene, existing=scene.existing[old], points=scene.points[new])
            runs = runs[shown]
        if not len(runs):
            return
        layers.markers(panel, scene, flatten, area)
        places, counts = np.unique(flatten(runs), axis=0, return_counts=True)
        repeated = counts > 1
        if scene.weights is not None or repeated.sum() > _MOST_COUNTS:
            return
        # The counts of the outermost runs go inwards, clear of the frame, if there is room.
        has_room = [1 < len(np.unique(own)) <= 3 for own in places[repeated].T]
        is_last = (places == places.max(0)) & has_room
        for place, times, (right, top) in zip(
            places[repeated], counts[repeated], is_last[repeated], strict=True
        ):
            offset = (-4 if right else 4, -4 if top else 4)
            style = {"ha": "right" if right else "left", "va": "top" if top else "bottom"}
            text = panel.annotate(f"×{times:.0f}", place, offset, textcoords="offset points")
            text.set(size=7.5, zorder=5, in_layout=False, **style)


def _rows(panel: Axes, scene: Scene, axes: list[int], flatten: layers.Flatten) -> None:
    places, excluded = flatten(scene.backdrop.coordinates[:, axes]), scene.backdrop.excluded
    for which, colour, label in ((excluded, layers.EXCLUDED, None), (~excluded, _RIM, "allowed")):
        x, y = np.unique(places[which], axis=0).T
        panel.scatter(x, y, 12, colour, alpha=0.6, linewidths=0, rasterized=True, label=label)


def _fill(panel: Axes, found: shadows.Shadow, flatten: layers.Flatten, bar: float | None) -> None:
    """`bar` is the width of a level. Without levels, a line is an equality."""
    colour, width = (_RIM, _LINE) if bar is None else (FILL, bar)
    if found.loops:
        loops = (Path(flatten(np.vstack([loop, loop[:1]])), closed=True) for loop in found.loops)
        path = Path.make_compound_path(*loops)
        panel.add_patch(
            PathPatch(path, fc=FILL, ec=_RIM, joinstyle="round", zorder=0.9, label="allowed")
        )
    if len(found.lines):
        ends = flatten(found.lines.reshape(-1, 2)).reshape(-1, 2, 2)
        lines = LineCollection(
            list(ends),
            colors=colour,
            linewidths=width,
            capstyle="round",
            zorder=0.8,
            label="allowed",
        )
        panel.add_collection(lines)
    if len(found.dots):
        x, y = flatten(found.dots).T
        panel.scatter(
            x, y, (2 + width) ** 2, _RIM, alpha=0.6, linewidths=0, zorder=0.8, label="allowed"
        )


def short(text: str, longest: int) -> str:
    """On one line, and cut in the middle if it is long, since names often differ at their ends."""
    text = "".join(c if c.isprintable() else " " for c in text)
    if len(text) <= longest:
        return text
    tail = (longest - 1) // 3
    return f"{text[: longest - 1 - tail]}…{text[-tail:]}"


def word(factor: Factor, setting: float, longest: int) -> str:
    """A setting: its label, or as many of its digits as there is room for."""
    if factor.labels:
        return short(factor.labels[int(setting)], longest)
    texts = [f"{setting:.{digits}g}" for digits in range(_MOST_DIGITS, 0, -1)]
    return next((text for text in texts if len(text) <= longest), texts[-1])
